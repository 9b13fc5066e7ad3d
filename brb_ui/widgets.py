"""Small pieces that many pages share."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime, timedelta, timezone
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from brb_core.data.prepare import Source
from brb_core.exports import to_csv, to_excel
from brb_ui.browser import run_script
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.scrolling import reveal

Made = TypeVar("Made")
_CONFIG = {
    "displaylogo": False,
    "modeBarButtonsToRemove": ["lasso2d", "select2d", "autoScale2d", "sendChartToCloud"],
    "toImageButtonOptions": {"format": "svg"},  # the frame turns this button into a menu of formats
}
_NOISE = 1e-12  # of a column's largest value

_SPELT_OUT = {
    "BIC": "Bayesian information criterion",
    "BRB-f": "belief rule base with fuzzy reference values",
    "CMA-ES": "covariance matrix adaptation evolution strategy",
    "DBRB-I": "deep belief rule base with interpretability",
    "DD-IBRB": "data-driven interval belief rule base",
    "DWDS": "density-weighted distance selection",
    "FCM": "fuzzy c-means",
    "GIBM": "Gaussian membership interval function",
    "IBRB": "interval belief rule base",
    "KDE": "kernel density estimate",
    "MEAOO": "multi-population evolution animated oat optimisation",
    "RMSE": "root mean squared error",
}


def chart(figure: go.Figure, key: str | None = None, *, clickable: bool = False) -> list[dict[str, Any]]:
    """Show a figure. If it is `clickable`, return the points that were clicked."""
    if not clickable:
        st.plotly_chart(figure, key=key, config=_CONFIG)
        return []
    event = st.plotly_chart(figure, key=key, config=_CONFIG, on_select="rerun", selection_mode="points")
    return [dict(point) for point in event.selection.points]


@st.cache_resource(max_entries=96, show_spinner=False)
def kept(key: str, _make: Callable[[], Made]) -> Made:
    """A figure or another small thing, made once for all visitors. `key` names it, and all that it rests on."""
    return _make()


def live_chart(figure: go.Figure, key: str) -> None:
    """Show a figure of lines that grow from run to run, without drawing it afresh.

    Streamlit replaces a chart whose figure has changed. So it is given the first figure each time, and
    a script hands the newest points to the chart that is already there.
    """
    identity = (key, len(figure.data))
    if st.session_state.get("live-chart", (None,))[0] != identity:
        st.session_state["live-chart"] = (identity, figure)
    chart(st.session_state["live-chart"][1], key)
    lines = {part: [trace[part] for trace in figure.data] for part in ("x", "y", "mode")}
    run_script("live_chart", key=key, data={"key": key, "lines": lines, "scale": figure.layout.yaxis.type})


def downloads(table: Callable[[], pd.DataFrame], stem: str, latex: Callable[[], str] | None = None) -> None:
    """CSV and Excel buttons, and one for `latex` if given. A file is made only when its button is pressed."""
    icon = ":material/download:"
    with st.container(horizontal=True, width="content"):
        st.download_button(
            "CSV",
            lambda: to_csv(table()),
            f"{stem}.csv",
            "text/csv",
            f"{stem}-csv",
            icon=icon,
            on_click="ignore",
        )
        st.download_button(
            "Excel",
            lambda: to_excel({stem: table()}),
            f"{stem}.xlsx",
            key=f"{stem}-xlsx",
            icon=icon,
            on_click="ignore",
        )
        if latex:
            st.download_button(
                "LaTeX",
                latex,
                f"{stem}.tex",
                "application/x-tex",
                f"{stem}-tex",
                icon=icon,
                on_click="ignore",
            )


def pick_one(label: str, names: Sequence[str], key: str, first: int = 0) -> int:
    """Choose among users' names, remembered across pages: a row of buttons, or a list if they are many."""
    options, key = (
        range(len(names)),
        f"{key}-{hash(tuple(names))}",
    )  # a browser keeps a keyed list's old labels
    if len(names) == 1:
        return 0
    if sum(map(len, names)) + 4 * len(names) > 110:
        return st.selectbox(label, options, first, names.__getitem__, key, width=420, persist_state="session")
    return st.segmented_control(
        label, options, default=first, required=True, format_func=lambda k: md(names[k]), key=key,
        label_visibility="collapsed", persist_state="session",
    )  # fmt: skip


def kept_upload(label: str, key: str, types: list[str] | None = None) -> Source | None:
    """An upload that survives a page switch."""
    slot = f"kept-{key}"

    def changed() -> None:
        file = st.session_state[key]
        st.session_state[slot] = file and Source(file.name, file.getvalue())

    showing = st.file_uploader(label, types, key=key, on_change=changed)
    source: Source | None = st.session_state.get(slot)
    if source and not showing:
        st.button(
            md(f"Stop using {source.name}"),
            f"drop-{key}",
            icon=":material/close:",
            on_click=st.session_state.pop,
            args=(slot,),
        )
    return source


def keep_upload(key: str, source: Source) -> None:
    """Put a file in the place of a `kept_upload`, as if the visitor had given it."""
    st.session_state[f"kept-{key}"] = source


def query_number(name: str, lowest: int, highest: int) -> int | None:
    """A whole number from the link, if it has one in this range."""
    text = st.query_params.get(name, "")
    return int(text) if text.isdecimal() and len(text) < 12 and lowest <= int(text) <= highest else None


def local_time(moment: datetime) -> str:
    """A stored moment on the clock of the open plant, or else on the visitor's."""
    if (context := st.session_state.get("context")) and context.plant:
        return f"{moment.astimezone(context.plant.tz):%Y-%m-%d %H:%M}"
    offset = st.context.timezone_offset
    zone = None if offset is None else timezone(-timedelta(minutes=offset))
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M}"


def text_table(rows: Iterable[Mapping[str, str]]) -> None:
    """A small table of text that wraps, and is never read as Markdown."""
    st.table(
        pd.DataFrame([{md(name): md(cell) for name, cell in row.items()} for row in rows]),
        hide_index=True,
        border="horizontal",
    )


def plain_table(lines: Sequence[Sequence[str]], right: Sequence[bool], above: str = "") -> None:
    """A small table of text under its headings. As one piece of Markdown, it shows much sooner than `text_table`.

    `right` says which columns keep to the right, and `above` is Markdown to put before it.
    """
    head, *body = (f"| {' | '.join(map(md, line))} |" for line in lines)
    rule = "|" + "".join("--:|" if own else ":--|" for own in right)
    st.markdown("\n".join([above, "", head, rule, *body]))


def denoised(table: pd.DataFrame) -> pd.DataFrame:
    """For a grid, whose cells open, copy and read aloud in full: six figures, and 0 for a rounding error."""
    clean = table.copy()
    for name in table.select_dtypes(float):
        values = table[name].to_numpy()
        sizes = np.where(np.isfinite(values), np.abs(values), np.nan)
        real = sizes > _NOISE * np.nanmax(sizes, initial=0)
        shift = 10 ** np.clip(5 - np.floor(np.log10(np.where(real, sizes, 1))), 0, 300)
        clean[name] = np.where(real | np.isnan(sizes), np.round(values * shift) / shift, 0.0)
    return clean


def spelt_out(text: str) -> str:
    """What the abbreviations in some text stand for, for a caption or a help tip; empty if it has none."""
    found = (short for short in _SPELT_OUT if re.search(rf"(?<!DD-)\b{short}\d?\b", text, re.IGNORECASE))
    return " ".join(f"{short}: {_SPELT_OUT[short]}." for short in found)


def show_tabs(
    key: str, views: Mapping[str, Callable[..., object]], *arguments: object, first: str | None = None
) -> None:
    """Tabs of which only the open one is drawn, by calling its view with `arguments`."""
    picked = f"{key}-picked"
    tabs = st.tabs(
        list(views), key=key, default=first, on_change=lambda: st.session_state.update({picked: True})
    )
    for tab, show in zip(tabs, views.values(), strict=True):
        if tab.open:
            with tab:
                with guarded():
                    show(*arguments)
                if st.session_state.pop(picked, False):
                    reveal()
