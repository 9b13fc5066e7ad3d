"""Plain JavaScript that runs in the visitor's browser, through Streamlit's component interface."""

from functools import cache
from pathlib import Path

import streamlit as st


@cache
def _source(names: tuple[str, ...]) -> str:
    return "\n".join((Path(__file__).parent / f"{name}.js").read_text(encoding="utf-8") for name in names)


def run_script(*names: str, key: str, data: object = None) -> None:
    """Run a script that shows nothing in its own place, and sends nothing back.

    Parameters
    ----------
    names : files of this folder, without ".js". They are joined into one module, whose default export is
        called on arrival and whenever `data` changes.
    key : tells this use from any other on the page.
    data : anything that JSON can hold.
    """
    # Registered at each use, because the registry belongs to the running server and not to this module.
    script = st.components.v2.component(f"brb_{names[-1]}", js=_source(names), isolate_styles=False)
    script(key=f"unseen-{key}", data=data)
