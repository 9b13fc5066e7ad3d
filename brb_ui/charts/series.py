"""Predictions over time. Each point carries its row number, so that a click can be traced."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from brb_core.arrays import Floats, Ints
from brb_core.data.prepare import Prepared
from brb_core.rules.variables import Variable
from brb_core.text import quantity
from brb_ui.charts.style import ACTUAL, GREY, PREDICTED, PURPLE, SKY, figure, thin, tint
from brb_ui.safe import plain

_MARKERS = 40  # every point takes a click, but each one that is drawn slows the page


def x_values(index: pd.Index) -> Any:
    """Clock times, or row numbers from 1."""
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy().astype("datetime64[s]")
    return index.to_numpy() + 1


def x_title(index: pd.Index) -> str:
    return "" if isinstance(index, pd.DatetimeIndex) else "Row"


def row_title(data: Prepared, row: int) -> str:
    """A row's time, or its number."""
    return (
        f"{data.index[row]:%Y-%m-%d %H:%M}"
        if data.has_time and pd.notna(data.index[row])
        else f"Row {row + 1:,}"
    )


def prediction_chart(
    index: pd.Index,
    rows: Ints,
    target: Variable,
    predicted: Floats,
    actual: Floats | None = None,
    bands: Mapping[float, Floats] | None = None,
    height: int = 340,
) -> go.Figure:
    """Predicted and actual values, with ranges by level. All arguments have one entry per row."""
    kept = thin(predicted, *([] if actual is None else [actual]))
    x, ids = x_values(index)[kept], rows[kept]
    breaks = _breaks(index, kept)
    x_line, id_line = np.insert(x, breaks, x[breaks - 1]), np.insert(ids, breaks, ids[breaks - 1])

    def line(values: Floats) -> Floats:
        return np.insert(values[kept], breaks, np.nan)

    traces = _band_traces(x, {level: ends[kept] for level, ends in (bands or {}).items()}, breaks)
    # Only predictions take the pointer, from some way off, so that a click near either line can be traced.
    hover = f"%{{x}}<br>Predicted: %{{y:,.4~r}} {plain(target.unit)}<br>%{{hovertext}}<extra></extra>"
    measured = None
    if actual is not None:
        measured = [plain(f"Actual: {quantity(value, target.unit)}") for value in line(actual).tolist()]
        traces.append(
            go.Scatter(
                x=x_line,
                y=line(actual),
                name="Actual",
                mode="lines",
                line={"color": ACTUAL, "width": 1.4},
                hoverinfo="skip",
            )
        )
    traces.append(
        go.Scatter(
            x=x_line,
            y=line(predicted),
            customdata=id_line,
            name="Predicted",
            mode="lines+markers",
            line={"color": PREDICTED, "width": 1.8},
            marker={"size": 2.5, "maxdisplayed": _MARKERS},
            hovertext=measured or " ",
            hovertemplate=hover,
        )
    )
    drawn = figure(
        traces, x_title(index), target.heading, height=height, hovermode="closest", hoverdistance=80
    )
    return drawn.update_xaxes(range=[x[0], x[-1]]) if len(x) > 1 and x[0] < x[-1] else drawn


def _band_traces(x: Any, bands: Mapping[float, Floats], breaks: Ints) -> list[object]:
    """Each range is drawn only outside the next narrower one, so it has its legend's colour and lines stay visible."""
    levels, spans = sorted(bands, reverse=True), np.split(np.arange(len(x)), breaks)
    traces: list[object] = []
    for order, level in enumerate(levels):
        low, high = bands[level].T
        strips = [(low, high)]
        if order + 1 < len(levels):
            inner = bands[levels[order + 1]]
            strips = [(low, inner[:, 0]), (inner[:, 1], high)]
        outline = [np.concatenate([span, span[::-1], span[:1]]) for _ in strips for span in spans]
        edge = [np.concatenate([a[span], b[span[::-1]], [np.nan]]) for a, b in strips for span in spans]
        opacity = 0.3 if len(levels) == 1 else 0.17 + 0.23 * order / (len(levels) - 1)
        traces.append(
            go.Scatter(
                x=x[np.concatenate(outline)], y=np.concatenate(edge), name=f"{level:.0%} range", mode="lines",
                line={"width": 0}, fill="toself", fillcolor=tint(SKY, opacity), hoverinfo="skip",
                meta={"range": True},
            )
        )  # fmt: skip
    return traces


def _breaks(index: pd.Index, kept: Ints) -> Ints:
    """Where a line must lift: before each kept point that follows a long gap in time."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return np.empty(0, dtype=np.int64)
    steps = np.diff(index.to_numpy(dtype="datetime64[s]")).astype(float)
    longest = max(4 * np.nanmedian(steps), np.abs(steps).sum() / 300)
    gaps_so_far = np.concatenate([[0], np.cumsum(np.abs(steps) > longest)])
    return np.flatnonzero(np.diff(gaps_so_far[kept])).astype(np.int64) + 1


def mark_rows(
    drawn: go.Figure, index: pd.Index, rows: Ints, values: Floats, flags: list[str], name: str = "Flagged"
) -> None:
    """Add a cross on each of some rows."""
    if len(rows):
        drawn.add_scatter(
            x=x_values(index),
            y=values,
            customdata=rows,
            name=name,
            mode="markers",
            hovertext=list(map(plain, flags)),
            marker={"symbol": "x", "size": 7 if len(rows) > 1 else 12, "color": PURPLE},
            hovertemplate="%{x}<br>%{hovertext}<extra></extra>",
        )


def energy_chart(days: pd.DataFrame, unit: str) -> go.Figure:
    """Each day's predicted energy, with its range and any actual total."""
    spread = {"array": days["high"] - days["energy"], "arrayminus": days["energy"] - days["low"]}
    traces: list[object] = [
        go.Bar(
            x=days["day"],
            y=days["energy"],
            name="Predicted",
            marker_color=tint(PREDICTED, 0.75),
            customdata=days["hours"],
            error_y={**spread, "color": GREY, "thickness": 1, "width": 2},
            hovertemplate="%{x|%d %b}: %{y:,.4~r}<br>from %{customdata:.3~g} hours of rows",
        )
    ]
    if "actual" in days:
        traces.append(
            go.Scatter(x=days["day"], y=days["actual"], name="Actual", mode="markers", marker_color=ACTUAL)
        )
    drawn = figure(traces, "", f"Energy [{unit}]", height=250)
    if 0 < len(days) <= 10:  # or Plotly would mark hours, and one day's bar would fill the chart
        first, last, margin = (
            days["day"].min(),
            days["day"].max(),
            pd.Timedelta(days=max(0.6, (7 - len(days)) / 2)),
        )
        drawn.update_xaxes(tickvals=days["day"], tickformat="%a %d %b", range=[first - margin, last + margin])
        drawn.update_traces(width=0.8 * 86_400_000, selector={"type": "bar"})
    return drawn
