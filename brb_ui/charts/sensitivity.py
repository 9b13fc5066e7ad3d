"""Weight sweeps, global indices and rule reduction."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from brb_core.explain.sensitivity import Sweep
from brb_core.rules.rulebase import RuleBase
from brb_ui.charts.style import BLUE, GREY, ORANGE, SKY, figure
from brb_ui.safe import plain


def sweep_chart(base: RuleBase, sweep: Sweep, rule: int) -> go.Figure:
    """The training error as one rule's weight goes from 0 to 1."""
    span = base.target.span
    curve = go.Scatter(
        x=sweep.weights,
        y=np.sqrt(sweep.errors[rule]) * span,
        mode="lines",
        line_color=BLUE,
        name=f"Rule {rule + 1}",
    )
    off = go.Scatter(
        x=[0, 1],
        y=[np.sqrt(sweep.without[rule]) * span] * 2,
        mode="lines",
        name="Off",
        line={"color": GREY, "dash": "dash"},
    )
    now = go.Scatter(
        x=[base.weights[rule]],
        y=[np.sqrt(sweep.initial) * span],
        mode="markers",
        name="Now",
        marker={"size": 11, "color": ORANGE},
    )
    return figure([curve, off, now], "Weight", base.target.error_heading("Training RMSE"), height=260)


def sobol_chart(indices: pd.DataFrame) -> go.Figure:
    """Each input's share of the variance, with 95% confidence bars."""
    ordered = indices.sort_values("total", ascending=False)
    bars: list[object] = [
        go.Bar(
            y=list(map(plain, ordered.index)),
            x=ordered[column].clip(lower=0),
            orientation="h",
            name=name,
            marker_color=colour,
            error_x={"array": ordered[f"{column} ±"], "color": GREY, "thickness": 1},
            hovertemplate="%{x:.1%}",
        )
        for column, name, colour in (("alone", "On its own", BLUE), ("total", "With its interactions", SKY))
    ]
    drawn = figure(bars, "Share of the prediction's variance", height=120 + 55 * len(ordered))
    return drawn.update_xaxes(tickformat=".0%").update_yaxes(autorange="reversed", type="category")


def reduction_chart(base: RuleBase, curve: pd.DataFrame, rules: int, error: float, rows: str) -> go.Figure:
    """Error against the number of rules kept, with the chosen threshold marked."""
    line = go.Scatter(
        x=curve["rules"],
        y=curve["rmse"],
        customdata=curve["threshold"],
        mode="lines+markers",
        line_color=BLUE,
        showlegend=False,
        hovertemplate="%{x} rules: %{y:,.4~r}<br>threshold %{customdata:.2~e}<extra></extra>",
    )
    chosen = go.Scatter(
        x=[rules], y=[error], mode="markers", name="This threshold", marker={"size": 13, "color": ORANGE}
    )
    return figure([line, chosen], "Rules kept", base.target.error_heading(f"{rows} RMSE"), height=290)
