"""Quantiles: as a fan over time, and against what happened."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from brb_core.arrays import Floats, Ints
from brb_core.rules.variables import Variable
from brb_core.uncertainty.quantiles import levels_in
from brb_ui.charts.series import prediction_chart
from brb_ui.charts.style import BLUE, GREY, figure

_DRAWN = (0.5, 0.8, 0.9, 0.98)  # more bands than these cannot be told apart


def fan_bands(table: pd.DataFrame) -> dict[float, Floats]:
    """The ranges between a table's quantiles that a fan shows, by the share that each should hold."""
    names = {level: name for name, level in levels_in(table.columns).items() if table[name].notna().any()}
    pairs = {
        round(1 - 2 * level, 6): [name, names[round(1 - level, 6)]]
        for level, name in names.items()
        if level < 0.5 and round(1 - level, 6) in names
    }
    shown = {min(pairs, key=lambda share: abs(share - wanted)) for wanted in _DRAWN if pairs}
    return {share: table[pairs[share]].to_numpy(float) for share in shown}


def fan_chart(
    table: pd.DataFrame, target: Variable, height: int = 340, rows: Ints | None = None
) -> go.Figure:
    """The prediction inside its quantiles, darkest where the actual value is likeliest.

    The table has "prediction" and columns such as "q05", and may have "time" and "actual". `rows` are the
    positions to draw, in order, and are what a click returns.
    """
    rows = np.arange(len(table), dtype=np.int64) if rows is None else rows
    shown = table.iloc[rows]
    index = pd.DatetimeIndex(shown["time"]) if "time" in shown else pd.Index(rows)
    actual = shown["actual"].to_numpy(float) if "actual" in shown else None
    predicted = shown["prediction"].to_numpy(float)
    return prediction_chart(index, rows, target, predicted, actual, fan_bands(shown), height)


def coverage_chart(
    levels: Sequence[float] | Floats, shares: Sequence[float] | Floats, height: int = 340
) -> go.Figure:
    """How often the actual value fell below each quantile, against how often it should."""
    ideal = go.Scatter(
        x=[0, 100], y=[0, 100], mode="lines", name="As stated", hoverinfo="skip",
        line={"color": GREY, "width": 1, "dash": "dash"},
    )  # fmt: skip
    observed = go.Scatter(
        x=100 * np.asarray(levels), y=100 * np.asarray(shares), mode="lines+markers", name="Observed",
        line={"color": BLUE}, marker={"size": 6 if len(shares) < 30 else 3},
        hovertemplate="Stated %{x:.3~g}%, observed %{y:.1f}%<extra></extra>",
    )  # fmt: skip
    return figure([observed, ideal], "Stated level of the quantile [%]", "Rows below it [%]", height=height)
