"""Errors, reliability and comparisons."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from brb_core.arrays import Floats, Ints
from brb_core.rules.variables import Variable
from brb_core.text import number, titled
from brb_ui.charts.density import MOST_DOTS, count_map
from brb_ui.charts.style import BELOW_TOOLBAR, BLUE, GREY, ORANGE, PURPLE, SERIES, figure, tint
from brb_ui.safe import plain

_CELLS, _WORST = 44, 20
_GUIDE = {"color": GREY, "width": 1, "dash": "dash"}


def _density(x: Floats, y: Floats, rows: Ints, hover: str) -> list[object]:
    """Every row, counted in a grid. A heat map takes no clicks, so one unseen row in each cell does."""
    counts, x_edges, y_edges = np.histogram2d(x, y, _CELLS)
    across, up = np.digitize(x, x_edges[1:-1]), np.digitize(y, y_edges[1:-1])
    first = np.unique(across * _CELLS + up, return_index=True)[1]
    handles = go.Scatter(
        x=x[first], y=y[first], customdata=rows[first], text=counts[across[first], up[first]].astype(np.int32),
        mode="markers", marker={"opacity": 0, "size": 7, "maxdisplayed": 9}, name="", showlegend=False,
        meta={"unseen": True}, hovertemplate=f"{hover}<br>Rows in this cell: %{{text:,}}",
    )  # fmt: skip
    return [count_map(counts, x_edges, y_edges, "All rows", BLUE), handles]


def _points(x: Floats, y: Floats, error: Floats, rows: Ints, names: tuple[str, str]) -> list[object]:
    """All rows, as dots or as a density, with a ring on the worst. Each point carries its row number."""
    hover = f"{plain(names[0])}: %{{x:,.4~r}}<br>{plain(names[1])}: %{{y:,.4~r}}"

    def dots(kept: Ints, name: str, marker: dict[str, object]) -> go.Scatter:
        return go.Scatter(
            x=x[kept], y=y[kept], customdata=rows[kept], mode="markers", name=name, marker=marker,
            hovertemplate=f"{hover}<extra></extra>", showlegend=True,
        )  # fmt: skip

    if len(x) > MOST_DOTS:
        traces = _density(x, y, rows, hover)
    else:
        traces = [dots(np.arange(len(x)), "All rows", {"color": tint(BLUE, 0.45), "size": 5})]
    if count := min(_WORST, len(x) // 40):
        worst = np.argpartition(np.abs(error), -count)[-count:]
        name = f"The {'worst' if count == 1 else f'{count} worst'} of {len(x):,} rows"
        traces.append(dots(worst, name, {"color": PURPLE, "size": 7, "symbol": "circle-open"}))
    return traces


def predicted_against_actual(predicted: Floats, actual: Floats, rows: Ints, unit: str) -> go.Figure:
    """A perfect model would put every point on the diagonal."""
    names = (titled("Actual", unit), titled("Predicted", unit))
    low, high = min(predicted.min(), actual.min()), max(predicted.max(), actual.max())
    drawn = figure(
        _points(actual, predicted, predicted - actual, rows, names),
        *names,
        height=424,
        margin={"l": 83, "r": 53, "t": BELOW_TOOLBAR, "b": 62},
    )
    return drawn.add_shape(type="line", x0=low, y0=low, x1=high, y1=high, line=_GUIDE)


def residuals(
    variable: Variable, values: Floats, error: Floats, rows: Ints, trend: pd.DataFrame, unit: str
) -> go.Figure:
    """Each row's error against one input, with the mean error along it."""
    names = (variable.heading, titled("Predicted − actual", unit))
    mean = go.Scatter(
        x=trend.index, y=trend["Bias"], name="Mean error", mode="lines", line={"color": ORANGE, "width": 2.5},
        hoverinfo="skip", showlegend=True,
    )  # fmt: skip
    drawn = figure([*_points(values, error, error, rows, names), mean], *names, height=300)
    if variable.categories:
        labels = list(map(plain, variable.categories))
        drawn.update_xaxes(tickvals=list(range(len(labels))), ticktext=labels)
        drawn.update_traces(mode="markers", marker={"color": ORANGE, "size": 9}, selector={"name": mean.name})
    return drawn.add_hline(0, line=_GUIDE)


def grouped(table: pd.DataFrame, x: str, unit: str) -> go.Figure:
    """RMSE and bias in each group."""
    hover = f"%{{x}}: %{{y:,.3~r}} {plain(unit)}<br>%{{customdata:,}} rows"
    shared = {"x": table.index, "customdata": table["Rows"], "hovertemplate": hover}
    traces: list[object] = [
        go.Bar(y=table["RMSE"], name="RMSE", marker_color=BLUE, **shared),
        go.Scatter(
            y=table["Bias"], name="Bias", mode="markers", marker={"color": ORANGE, "size": 8}, **shared
        ),
    ]
    return figure(
        traces,
        x,
        titled("Error", unit),
        height=300,
        xaxis_type="category",
        bargap=0.2 if len(table) > 2 else 0.6,
    )


def reliability_chart(table: pd.DataFrame) -> go.Figure:
    """Coverage against what was promised."""
    held = go.Scatter(
        x=table["Promised"], y=table["PICP"], mode="lines+markers", name="Measured", line={"color": BLUE},
        hovertemplate="Promised %{x:.0f}%, held %{y:.1f}%",
    )  # fmt: skip
    ideal = go.Scatter(
        x=[0, 100], y=[0, 100], mode="lines", name="As promised", line=_GUIDE, hoverinfo="skip"
    )
    return figure([held, ideal], "Promised coverage [%]", "Measured coverage, PICP [%]", height=380)


def ranking(table: pd.DataFrame, measure: str, title: str, own: str, goal: float | None = None) -> go.Figure:
    """One bar for each model, the lowest RMSE on top, with the SD where there is one."""
    table = table.sort_values("RMSE", ascending=False)
    spread = table.get(f"SD of {measure}", pd.Series(np.nan, table.index))
    names = [plain(name) for name in table["Model"]]
    bars = go.Bar(
        x=table[measure], y=names, orientation="h", name="", hovertemplate="%{y}: %{x:,.4~r}",
        marker_color=[BLUE if name == own else tint(GREY, 0.6) for name in table["Model"]],
        error_x={"array": spread.where(spread > 0), "color": ORANGE, "thickness": 1.5},
    )  # fmt: skip
    ends = (table[measure] + spread.fillna(0)).fillna(0)
    labels = go.Scatter(
        x=ends, y=names, text=[f"  {number(value, 3)}" for value in table[measure]], mode="text",
        textposition="middle right", hoverinfo="skip", cliponaxis=False,
    )  # fmt: skip
    drawn = figure(
        [bars, labels], title, height=80 + 26 * max(len(table), 4), showlegend=False, margin_t=8,
        xaxis_range=[0, 1.18 * max(float(ends.max()), goal or 0) or 1], yaxis_type="category", yaxis_dtick=1,
    )  # fmt: skip
    return drawn if goal is None else drawn.add_vline(goal, line=_GUIDE)


def by_ratio(table: pd.DataFrame, title: str) -> go.Figure:
    """Each model's RMSE as the training share grows."""
    traces: list[object] = [
        go.Scatter(
            x=own["Ratio"], y=own["RMSE"], name=plain(name), mode="lines+markers",
            line={"color": SERIES[n % len(SERIES)], "width": 1.5 if n else 3.5},
            line_dash="dot" if n >= len(SERIES) else "solid",
            error_y={"array": own["SD of RMSE"], "thickness": 1},
        )
        for n, (name, own) in enumerate(table.groupby("Model", sort=False))
    ]  # fmt: skip
    return figure(traces, "Training rows : test rows", title, height=340, xaxis_type="category")
