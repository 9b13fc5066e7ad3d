"""Plain JavaScript that runs in the visitor's browser, through Streamlit's component interface."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import streamlit as st


@cache
def _source(names: tuple[str, ...], ending: str = "js") -> str:
    return "\n".join(
        (Path(__file__).parent / f"{name}.{ending}").read_text(encoding="utf-8") for name in names
    )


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


def show_component(*names: str, style: str, key: str, data: object, **callbacks: Callable[[], None]) -> None:
    """Show a script that draws in its own place, and may send values back.

    Parameters
    ----------
    names, key, data : as for `run_script`.
    style : a file of this folder, without ".css". It applies to this component only.
    callbacks : such as `on_gesture_change`, called when the script sends a value named "gesture".
    """
    shown = st.components.v2.component(f"brb_{names[-1]}", js=_source(names), css=_source((style,), "css"))
    shown(key=key, data=data, **callbacks)  # type: ignore[arg-type]
