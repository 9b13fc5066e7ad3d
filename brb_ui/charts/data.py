"""Charts of the data itself: the split, what a check found, and how the inputs rank."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from brb_core.arrays import Floats
from brb_core.data.checks import Marked
from brb_core.data.prepare import Prepared
from brb_core.rules.variables import Variable
from brb_core.text import split_unit
from brb_ui.charts.series import x_title, x_values
from brb_ui.charts.style import BLUE, GREEN, GREY, MAX_POINTS, ORANGE, PURPLE, RED, SERIES, figure, thin
from brb_ui.safe import plain


def _heading(name: str, units: Mapping[str, str]) -> str:
    return Variable(name, units.get(name) or split_unit(name)[1]).heading


def _some(count: int, most: int = MAX_POINTS) -> np.ndarray:
    """At most `most` positions, in order."""
    return (
        np.sort(np.random.default_rng(0).choice(count, most, replace=False))
        if count > most
        else np.arange(count)
    )


def split_chart(data: Prepared, values: Floats, variable: Variable) -> go.Figure:
    """One column over time, coloured by what its rows are for."""
    parts = (
        ("Training", data.split.training, BLUE),
        ("Validation", data.split.validation, GREEN),
        ("Test", data.split.test, ORANGE),
    )
    x, traces = x_values(data.index), list[object]()
    steps = np.diff(x).astype(float)
    gaps = np.concatenate([[0], np.cumsum(steps > max(4 * np.median(steps), steps.sum() / 300))])
    scattered = data.recipe.split.order == "shuffled" or not data.has_time
    for name, rows, colour in parts:
        if not len(rows):
            continue
        kept = thin(values[rows], most=max(200, MAX_POINTS * len(rows) // len(values)))
        spans = (rows - np.arange(len(rows)) + gaps[rows])[kept]  # the line lifts wherever this changes
        breaks, shown = np.flatnonzero(np.diff(spans)) + 1, rows[kept]
        traces.append(
            go.Scatter(
                x=np.insert(x[shown], breaks, x[shown][breaks]), y=np.insert(values[shown], breaks, np.nan),
                name=f"{name}: {len(rows):,} rows", line={"color": colour, "width": 1}, marker={"size": 3},
                mode="markers" if scattered else "lines+markers" if len(values) < 1000 else "lines",
                hovertemplate=f"%{{x}}<br>%{{y:,.4~r}} {plain(variable.unit)}<extra></extra>",
            )
        )  # fmt: skip
    return figure(traces, x_title(data.index), variable.heading, height=250, showlegend=True)


def marked_chart(marked: Marked, label: str) -> go.Figure:
    """A column with the rows that a check found. A missing value is marked along the bottom."""
    series = marked.series
    order = series.order()
    y, found = series.values(marked.column)[order], marked.rows[order]
    x = series.values(marked.against)[order] if marked.against else x_values(series.frame.index[order])
    rest = np.where(found, np.nan, y)
    kept = _some(len(y)) if marked.against else thin(rest)
    flagged = np.flatnonzero(found)[_some(int(found.sum()), 1000)]
    floor = np.nanmin(y) if np.isfinite(y).any() else 0
    traces: list[object] = [
        go.Scatter(x=x[kept], y=rest[kept], name="Other rows", mode="markers", marker={"size": 3, "color": GREY}),
        go.Scatter(
            x=x[flagged], y=np.nan_to_num(y[flagged], nan=floor), name=label, mode="markers",
            marker={"size": 6, "color": RED, "symbol": "x"},
        ),
    ]  # fmt: skip
    across = _heading(marked.against, series.units) if marked.against else x_title(series.frame.index)
    return figure(
        traces, across, _heading(marked.column, series.units), height=250, showlegend=bool(len(flagged))
    )


def left_out_chart(left_out: Mapping[str, pd.Index]) -> go.Figure:
    """When the rows that are left out fall, a line for each reason."""
    traces: list[object] = []
    for number, rows in enumerate(left_out.values()):
        x = x_values(rows[_some(len(rows), 1000)])
        marker = {
            "symbol": "line-ns",
            "size": 12,
            "line": {"width": 1, "color": SERIES[number % len(SERIES)]},
        }
        traces.append(
            go.Scatter(x=x, y=np.full(len(x), number), mode="markers", marker=marker, hoverinfo="x")
        )
    labels = [plain(f"{reason}: {len(rows):,}") for reason, rows in left_out.items()]
    drawn = figure(
        traces, x_title(next(iter(left_out.values()))), height=90 + 32 * len(labels), showlegend=False
    )
    return drawn.update_yaxes(
        tickvals=list(range(len(labels))), ticktext=labels, autorange="reversed", zeroline=False
    )


def _short(name: str) -> str:
    title = split_unit(name)[0]
    return plain(title if len(title) <= 28 else f"{title[:16]}…{title[-11:]}")


def ranking_chart(ranking: pd.DataFrame) -> go.Figure:
    """Three measures of each input's bearing on the target."""
    measures = (
        ("Trees", "Boosted-tree importance", BLUE),
        ("Spearman", "Spearman", PURPLE),
        ("Pearson", "Pearson", GREY),
    )
    places = list(range(len(ranking)))
    traces: list[object] = [
        go.Bar(
            x=ranking[column],
            y=places,
            name=name,
            orientation="h",
            marker_color=colour,
            hovertemplate="%{x:.3f}",
        )
        for column, name, colour in measures
    ]
    drawn = figure(traces, "Correlation, or share of importance", height=max(260, 90 + 34 * len(places)))
    return drawn.update_yaxes(
        tickvals=places, ticktext=[_short(name) for name in ranking.index], autorange="reversed"
    )


def correlation_chart(data: Prepared) -> go.Figure:
    """Pearson's correlation between the chosen columns, on the training rows."""
    rows = data.training
    values = np.column_stack([rows.X, rows.y])[_some(len(rows), 20_000)]
    names = [f"{_short(own.name)} ({number})" for number, own in enumerate((*rows.inputs, rows.target), 1)]
    places = list(range(len(names)))
    heat = go.Heatmap(
        z=pd.DataFrame(values).corr().to_numpy(), zmin=-1, zmax=1, colorscale="RdBu", showscale=False, xgap=2, ygap=2,
        texttemplate="%{z:.2f}" if len(names) <= 9 else None, hovertemplate="%{z:.3f}<extra></extra>",
    )  # fmt: skip
    drawn = figure([heat], height=max(240, 70 + 36 * len(names)))
    drawn.update_xaxes(tickvals=places, ticktext=[f"({place + 1})" for place in places])
    return drawn.update_yaxes(tickvals=places, ticktext=names, autorange="reversed")
