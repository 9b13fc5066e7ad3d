"""Training curves."""

from collections.abc import Mapping, Sequence

import plotly.graph_objects as go

from brb_core.rules.variables import Variable
from brb_core.training.trainer import ConvergencePoint
from brb_ui.charts.style import BLUE, ORANGE, SERIES, figure
from brb_ui.safe import plain


def curves_chart(
    runs: Mapping[str, Sequence[ConvergencePoint]], target: Variable, *, by_time: bool = False
) -> go.Figure:
    """Training error (solid) and validation error (dashed) of the best model so far."""
    several, traces = len(runs) > 1, list[object]()
    for order, (name, curve) in enumerate(runs.items()):
        x = [point.seconds if by_time else max(1.0, point.evaluations) for point in curve]
        parts: dict[str, list[float | None]] = {
            "Training": [point.training for point in curve],
            "Validation": [point.validation for point in curve],
        }
        for (part, errors), colour, dash in zip(
            parts.items(), (BLUE, ORANGE), ("solid", "dash"), strict=True
        ):
            if None not in errors:
                traces.append(
                    go.Scatter(
                        x=x,
                        y=errors,
                        name=plain(name) if several else f"{part} rows",
                        mode="lines" if len(curve) > 3 else "lines+markers",
                        legendgroup=str(order) if several else part,
                        showlegend=not several or part == "Training",
                        meta={"series": plain(f"{name}, {part.lower()} rows")} if several else None,
                        line={"color": SERIES[order % len(SERIES)] if several else colour, "dash": dash},
                        hovertemplate=f"{part}: %{{y:,.4~r}} {plain(target.unit)}",
                    )
                )
    x_title = "Time [s]" if by_time else "Evaluations [passes over the training rows]"
    drawn = figure(traces, x_title, target.error_heading(), height=310, showlegend=True)
    drawn_errors = [point.training for curve in runs.values() for point in curve]
    steep = bool(drawn_errors) and max(drawn_errors) > 4 * min(drawn_errors) > 0
    drawn.update_yaxes(type="log" if steep else "linear", minorloglabels="complete")
    return drawn.update_xaxes(type="log", dtick=1) if several else drawn
