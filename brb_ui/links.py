"""Links from one page into another."""

import math
from typing import Any

import numpy as np
import streamlit as st

from brb_core.arrays import Floats
from brb_ui.session import Context


def clicked_row(points: list[dict[str, Any]]) -> int | None:
    """The row number that a clicked point carries as its `customdata`."""
    for point in points:
        carried = point.get("customdata")
        if carried is not None:
            return int(carried[0] if isinstance(carried, list) else carried)
    return None


def joined_numbers(values: list[float]) -> str:
    """Numbers for a link. A missing one is left empty."""
    return "_".join(repr(value) if math.isfinite(value) else "" for value in values)


def linked_numbers(name: str) -> Floats:
    """The reverse, for a part of the page's link. It is empty if that is absent or garbled."""
    try:
        return np.array([float(value or "nan") for value in st.query_params[name].split("_")])
    except (KeyError, ValueError):
        return np.empty(0)


def keep_tab_in_link(key: str, labels: list[str]) -> None:
    """Open the tab that the link names, and name in the link any tab that is picked. Call it before the tabs."""
    names = {label: label.lower().replace(" ", "-") for label in labels}
    linked, known = st.query_params.get("tab"), f"{key}-linked"
    if key not in st.session_state or linked != st.session_state.get(known):
        st.session_state[key] = next((label for label in labels if names[label] == linked), labels[0])
    if st.session_state[key] == labels[0]:
        st.query_params.pop("tab", None)
    elif linked != names[st.session_state[key]]:
        st.query_params["tab"] = names[st.session_state[key]]
    st.session_state[known] = st.query_params.get("tab")


def linked_parts(*names: str) -> dict[str, str]:
    """Those of these parts that the page's link has."""
    return {name: st.query_params[name] for name in names if name in st.query_params}


def trace_link(
    context: Context, *, row: int | None = None, x: Floats | None = None, pin: bool = False,
    when: str = "", night: bool = False,
) -> dict[str, str]:  # fmt: skip
    """The query for the trace of a position in `context.data.rows`, or else of the values `x`."""
    link = {"project": context.project.id} | ({"revision": str(context.revision.number)} if pin else {})
    if row is not None or x is None:
        return link | {"row": str((row or 0) + 1)}
    link["x"] = joined_numbers(x.tolist())
    return link | ({"when": when} if when else {}) | ({"night": "1"} if night else {})


def trace_clicked(context: Context, points: list[dict[str, Any]]) -> None:
    """Open the trace of a clicked point, whose `customdata` is a position in `context.data.rows`."""
    if (row := clicked_row(points)) is not None:
        st.switch_page("pages/trace.py", query_params=trace_link(context, row=row))
