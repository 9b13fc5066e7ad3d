"""A plant's measurements as they are added, and a refit's errors."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from brb_core.data.timestep import time_step
from brb_core.text import titled
from brb_core.workspace.plant_tables import Plant, Refit
from brb_ui.charts.style import ACTUAL, BLUE, GREY, PURPLE, figure, thin
from brb_ui.safe import plain


def addition_chart(
    history: "pd.Series[float]", given: "pd.Series[float]", replaced: "pd.Series[float]", plant: Plant
) -> go.Figure:
    """A file's power over the history around it, with the values that it would replace, on the plant's clock."""
    hover = f"%{{x|%Y-%m-%d %H:%M}}: %{{y:,.4~r}} {plain(plant.unit)}"
    lines = (
        (history, "In the history", {"mode": "lines", "line": {"color": GREY, "width": 1.5}}),
        (given, "In the file", {"mode": "lines+markers", "line": {"color": ACTUAL}, "marker": {"size": 4}}),
        (replaced, "Replaced", {"mode": "markers", "marker": {"color": PURPLE, "symbol": "x", "size": 9}}),
    )
    traces: list[object] = []
    for power, name, look in (own for own in lines if len(own[0])):
        times = pd.DatetimeIndex(power.index)
        step = time_step(times)
        gaps = times[:-1][np.asarray(times[1:] - times[:-1] > 2 * step)] + step  # no line is drawn across one
        shown = power.reindex(times.union(gaps))
        shown = shown.iloc[thin(np.asarray(shown, np.float64))].tz_localize(None)
        traces.append(go.Scatter(x=shown.index, y=shown, name=name, hovertemplate=hover, **look))
    return figure(traces, f"Time [{plant.zone}]", titled("Power", plant.unit), height=270, showlegend=True)


def refit_chart(record: Refit, unit: str) -> go.Figure:
    """Each judged day's error, of the revision that was in use and of the refit."""
    days = [f"{own[0]:%a %d %b}" for own in record.daily]
    bars = (
        (f"Revision {record.against}", [own[2] for own in record.daily], GREY),
        ("The refit", [own[1] for own in record.daily], BLUE),
    )
    traces: list[object] = [
        go.Bar(x=days, y=errors, name=name, marker_color=colour, hovertemplate=f"%{{y:,.4~r}} {plain(unit)}")
        for name, errors, colour in bars
    ]
    return figure(traces, "", titled("RMSE", unit), height=260, barmode="group", showlegend=True)
