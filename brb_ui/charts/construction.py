"""How an input is divided: the BIC curve, memberships and DWDS scores."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from brb_core.arrays import Floats
from brb_core.construction.clustering import memberships
from brb_core.construction.points import dwds_scores
from brb_core.rules.matching import match
from brb_core.rules.rulebase import Axis
from brb_core.rules.variables import Variable
from brb_ui.charts.style import BLUE, FAINT, GREEN, GREY, ORANGE, PURPLE, figure, thin
from brb_ui.safe import plain


def size_chart(scores: Mapping[int, float], chosen: int | None, title: str, height: int = 250) -> go.Figure:
    """A score against the number of intervals, with its lowest point and the number in use."""
    best = min(scores, key=scores.__getitem__)
    traces: list[object] = [
        go.Scatter(
            x=list(scores),
            y=list(scores.values()),
            mode="lines+markers",
            line_color=BLUE,
            showlegend=False,
            name=title,
        ),
        go.Scatter(
            x=[best],
            y=[scores[best]],
            name="Lowest",
            mode="markers",
            marker={"size": 10, "color": GREEN, "symbol": "diamond"},
        ),
    ]
    if chosen is not None and chosen in scores:
        ring = {"size": 17, "color": ORANGE, "symbol": "circle-open", "line": {"width": 2}}
        traces.append(go.Scatter(x=[chosen], y=[scores[chosen]], name="Shown", mode="markers", marker=ring))
    return figure(traces, "Number of intervals or reference values, K", title, height=height)


def with_errors(drawn: go.Figure, errors: Mapping[int, float], title: str) -> go.Figure:
    """Add the validation error to a `size_chart`, on an axis of its own."""
    line = {"color": PURPLE, "dash": "dash"}
    drawn.add_scatter(x=list(errors), y=list(errors.values()), name="Validation", line=line, yaxis="y2")
    axis = {"title": plain(title), "overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
    return drawn.update_layout(yaxis2=axis)


def membership_chart(
    variable: Variable, axis: Axis, values: Floats | None, centres: Floats | None = None, height: int = 280
) -> go.Figure:
    """The rows' histogram, with how well each value matches each rule.

    With `centres`, the curves are the fuzzy c-means memberships that placed the boundaries.
    """
    ends = (0, variable.period) if variable.period else (variable.low, variable.high)
    marks = axis.boundaries or axis.references
    x = np.union1d(np.linspace(min(ends[0], marks[0]), max(ends[1], marks[-1]), 200), axis.references)
    if centres is not None:
        curves = memberships(variable.scale(x), variable.scale(centres))
    else:
        lower, upper, share, closeness = match(axis, variable.period, x)
        unit = np.eye(len(axis))
        curves = closeness[:, None] * ((1 - share)[:, None] * unit[lower] + share[:, None] * unit[upper])
    traces: list[object] = []
    if values is not None:
        counts, edges = np.histogram(values, 60)
        traces.append(
            go.Scatter(
                x=(edges[1:] + edges[:-1]) / 2, y=counts, name="Training rows", mode="lines", yaxis="y2",
                line={"shape": "hvh", "width": 0}, fill="tozeroy", fillcolor=FAINT,
            )
        )  # fmt: skip
    near = [np.flatnonzero(np.convolve(curve > 0.01, [1, 1, 1], "same")) for curve in curves.T]
    spans = [slice(own[0], own[-1] + 1) if len(own) else slice(0) for own in near]
    traces += _alternating(
        [(x[span], curve[span]) for span, curve in zip(spans, curves.T, strict=True)], "Membership"
    )
    traces += _boundary_lines(axis, 1.0)
    name = "Representative point" if axis.boundaries else "Reference value"
    traces.append(
        go.Scatter(
            x=axis.references,
            y=[1.04] * len(axis),
            name=name,
            mode="markers",
            marker={"color": ORANGE, "size": 9, "symbol": "triangle-down"},
        )
    )
    rows_axis = {
        "title": "Rows",
        "overlaying": "y",
        "side": "right",
        "showgrid": False,
        "visible": values is not None,
        "tickmode": "auto",
    }
    drawn = figure(traces, variable.heading, "Membership", height=height, yaxis2=rows_axis)
    return drawn.update_layout(yaxis_range=[0, 1.1], margin={"t": 42, "r": 8 if values is None else 76})


def dwds_chart(
    variable: Variable, axis: Axis, values: Floats, centres: Floats, height: int = 250
) -> go.Figure:
    """Every row's DWDS score within its interval. The best-scoring row represents the interval."""
    assert axis.boundaries is not None
    scored = dwds_scores(
        variable.scale(values), variable.scale(np.array(axis.boundaries)), variable.scale(centres)
    )
    curves, heights = [], []
    for (own, scores), point in zip(scored, axis.references, strict=True):
        heights.append(np.interp(point, variable.unscale(own), scores) if len(own) else 0)
        kept = thin(scores, most=40)
        curves.append((variable.unscale(own[kept]), scores[kept]))
    traces = _alternating(curves, "Score")
    traces += _boundary_lines(axis, 1.05 * max(heights))
    traces.append(
        go.Scatter(
            x=axis.references,
            y=heights,
            name="Representative point",
            mode="markers",
            marker={"color": ORANGE, "size": 8},
        )
    )
    return figure(traces, variable.heading, "DWDS score", height=height)


def _alternating(curves: list[tuple[Floats, Floats]], name: str) -> list[object]:
    """Curves in two alternating colours. One trace for each colour draws far faster than one for each curve."""
    traces: list[object] = []
    for first, colour in enumerate((BLUE, GREEN)[: len(curves)]):
        x, y = (
            np.concatenate([np.append(part, np.nan) for part in parts])
            for parts in zip(*curves[first::2], strict=True)
        )
        traces.append(
            go.Scatter(
                x=x, y=y, mode="lines", name=name, showlegend=not first, line={"color": colour, "width": 1.6}
            )
        )
    return traces


def _boundary_lines(axis: Axis, top: float) -> list[object]:
    if axis.boundaries is None:
        return []
    x, y = np.repeat(axis.boundaries, 3), np.tile([0, top, np.nan], len(axis.boundaries))
    return [
        go.Scatter(
            x=x,
            y=y,
            name="Boundary",
            mode="lines",
            line={"color": GREY, "width": 1, "dash": "dot"},
            hoverinfo="x",
        )
    ]
