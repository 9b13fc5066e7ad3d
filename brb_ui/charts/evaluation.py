"""Errors, reliability and comparisons."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from brb_core.arrays import Floats, Ints
from brb_core.rules.variables import Variable
from brb_core.text import number, titled
from brb_ui.charts.style import BLUE, GREY, ORANGE, SERIES, figure, tint
from brb_ui.safe import plain

_SAMPLE, _WORST = 400, 100  # more dots would only be slower to draw
_GUIDE = {"color": GREY, "width": 1, "dash": "dash"}


def _points(x: Floats, y: Floats, error: Floats, rows: Ints, names: tuple[str, str]) -> go.Scatter:
    """An even sample of the rows, and always the worst of them. Each carries its row number."""
    even = np.linspace(0, len(x) - 1, min(len(x), _SAMPLE)).astype(np.int64)
    kept = np.union1d(even, np.argsort(np.abs(error))[-_WORST:])
    return go.Scatter(
        x=x[kept], y=y[kept], customdata=rows[kept], mode="markers", name="", showlegend=False,
        marker={"color": tint(BLUE, 0.45), "size": 5},
        hovertemplate=f"{plain(names[0])}: %{{x:,.4~r}}<br>{plain(names[1])}: %{{y:,.4~r}}",
    )  # fmt: skip


def predicted_against_actual(predicted: Floats, actual: Floats, rows: Ints, unit: str) -> go.Figure:
    """A perfect model would put every point on the diagonal."""
    names = (titled("Actual", unit), titled("Predicted", unit))
    low, high = min(predicted.min(), actual.min()), max(predicted.max(), actual.max())
    drawn = figure([_points(actual, predicted, predicted - actual, rows, names)], *names, height=400)
    return drawn.add_shape(type="line", x0=low, y0=low, x1=high, y1=high, line=_GUIDE).update_layout(
        margin_t=8
    )


def residuals(
    variable: Variable, values: Floats, error: Floats, rows: Ints, trend: pd.DataFrame, unit: str
) -> go.Figure:
    """Each row's error against one input, with the mean error along it."""
    names = (variable.heading, titled("Predicted − actual", unit))
    mean = go.Scatter(
        x=trend.index, y=trend["Bias"], name="Mean error", mode="lines", line={"color": ORANGE, "width": 2.5},
        hoverinfo="skip", showlegend=True,
    )  # fmt: skip
    return figure([_points(values, error, error, rows, names), mean], *names, height=300).add_hline(
        0, line=_GUIDE
    )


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
