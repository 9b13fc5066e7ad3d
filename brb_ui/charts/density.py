"""Many rows in one picture. As dots they would hide each other, and be slow to draw."""

import numpy as np
import plotly.graph_objects as go

from brb_core.arrays import Floats
from brb_ui.charts.style import tint

MOST_DOTS = 500


def count_map(counts: Floats, x_edges: Floats, y_edges: Floats, name: str, colour: str) -> go.Heatmap:
    """What `np.histogram2d` gives, shaded by the logarithm of each cell's count."""
    most = max(counts.max(), 2)
    ticks = [tick for tick in (1, 3, 10, 30, 100, 300, *(10**power for power in range(3, 9))) if tick <= most]
    return go.Heatmap(
        x=(x_edges[:-1] + x_edges[1:]) / 2, y=(y_edges[:-1] + y_edges[1:]) / 2, name=name,
        z=np.log10(np.where(counts > 0, counts, np.nan)).T.astype(np.float32), zmin=0, zmax=np.log10(most),
        customdata=counts.T.astype(np.int32), meta={"values": "customdata", "heading": "Rows"},
        colorscale=[(0, tint(colour, 0.16)), (1, tint(colour, 1))], hoverinfo="skip",
        colorbar={"title": {"text": "Rows"}, "tickvals": np.log10(ticks), "ticktext": [f"{n:,}" for n in ticks],
                  "thickness": 8, "outlinewidth": 0, "xpad": 2},
    )  # fmt: skip
