"""One look for every chart. The colours are safe for colour-blind readers, on light and dark."""

import numpy as np
import plotly.graph_objects as go
from plotly.colors import make_colorscale, sample_colorscale, sequential

from brb_core.arrays import Floats, Ints
from brb_ui.safe import plain

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GOLD = (
    "#1f83bd",
    "#e07b00",
    "#009e73",
    "#d55e00",
    "#b669a0",
    "#56b4e9",
    "#c9a800",
)
GREY, FAINT = "#8a9099", "rgba(138,144,153,0.35)"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GOLD, GREY)
PREDICTED, ACTUAL = BLUE, ORANGE
MAX_POINTS = 2_000
BELOW_TOOLBAR = 54  # a top margin in pixels, for a legend so long that the toolbar would cover its end
_GRADES = make_colorscale(sequential.Viridis)  # by name, every call would search all of Plotly's scales


def grade_colours(count: int) -> list[str]:
    """The ordered scale for grades, from low to high."""
    return list(sample_colorscale(_GRADES, np.linspace(0.14, 0.96, count).tolist()))


def tint(colour: str, opacity: float) -> str:
    """A see-through form of a "#rrggbb" colour."""
    return f"rgba({int(colour[1:3], 16)},{int(colour[3:5], 16)},{int(colour[5:7], 16)},{opacity})"


def figure(
    traces: list[object], x: str = "", y: str = "", *, height: int = 320, **layout: object
) -> go.Figure:
    """A figure with axis titles, which may hold users' text, and the legend above it."""
    dated = any(np.asarray(getattr(own, "x", None)).dtype.kind == "M" for own in traces[:1])
    shared = {
        "height": height,
        # Plotly draws a chart again if it has to widen a margin, so these have room for the usual labels.
        "margin": {"l": 78 if y else 8, "r": 8, "t": 37, "b": 57 if x or dated else 8},
        "legend": {"orientation": "h", "yanchor": "bottom", "y": 1.0, "x": 0, "traceorder": "normal"},
        "xaxis": {"title": {"text": plain(x), "standoff": 8 if x else 0}},
        "yaxis": {"title": {"text": plain(y)}},
    }
    return go.Figure(traces, shared).update_layout(layout)


def thin(*series: Floats, most: int = MAX_POINTS) -> Ints:
    """Positions to draw of long series: each stretch keeps its highest and lowest point."""
    count = len(series[0])
    if count <= most:
        return np.arange(count, dtype=np.int64)
    width = -(-count * 2 * len(series) // most)
    kept = [np.array([0, count - 1])]
    for values in series:
        stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
        starts, gaps = np.arange(len(stretches)) * width, np.isnan(stretches)
        kept.append(starts + np.where(gaps, -np.inf, stretches).argmax(axis=1))
        kept.append(starts + np.where(gaps, np.inf, stretches).argmin(axis=1))
    return np.unique(np.minimum(np.concatenate(kept), count - 1)).astype(np.int64)
