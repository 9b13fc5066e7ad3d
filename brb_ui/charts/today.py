"""A plant's or a portfolio's days: the forecast with its range, what happened, and the scores."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta, tzinfo

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from brb_core.forecast.issued import LEVEL, Spell
from brb_core.rules.variables import Variable
from brb_core.text import titled
from brb_ui.charts.series import prediction_chart, x_values
from brb_ui.charts.style import ACTUAL, FAINT, GREY, PREDICTED, PURPLE, figure, tint
from brb_ui.safe import plain


def forecast_chart(table: pd.DataFrame, unit: str, height: int = 270) -> go.Figure:
    """The columns `prediction`, `lower`, `upper`, and any `actual` and `model`. A click gives a row's label."""
    table = table.dropna(subset="prediction")
    times, actual = pd.DatetimeIndex(table["time"]), table.get("actual")
    ends = table[["lower", "upper"]].to_numpy(float)
    drawn = prediction_chart(
        times, table.index.to_numpy(np.int64), Variable("Power", unit), table["prediction"].to_numpy(float),
        actual.to_numpy(float) if actual is not None and actual.notna().any() else None,
        {LEVEL: ends} if np.isfinite(ends).all() else None, height,
    )  # fmt: skip
    drawn.update_traces(name="Forecast", selector={"name": "Predicted"})
    drawn.update_traces(name="Measured", selector={"name": "Actual"})
    if "model" in table and (changed := table["model"] != table["prediction"]).any():
        near = changed | changed.shift(1, fill_value=False) | changed.shift(-1, fill_value=False)
        drawn.add_scatter(
            x=x_values(times), y=table["model"].where(near), name="The model alone", mode="lines",
            line={"color": GREY, "width": 1.4, "dash": "dot"}, hoverinfo="skip",
        )  # fmt: skip
    return drawn


def mark_days(
    drawn: go.Figure,
    names: dict[date, str],
    day: date,
    now: pd.Timestamp,
    spells: Sequence[Spell],
    zone: tzinfo,
) -> go.Figure:
    """Show the days that `names` has, in order, with `day` picked out, the present, and the hours to watch."""

    def clock(second: float) -> datetime:
        return datetime.fromtimestamp(second, zone).replace(tzinfo=None)

    starts = [datetime(own.year, own.month, own.day) for own in names]
    end, whole = starts[-1] + timedelta(days=1), {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    shapes = [
        {"type": "line", "x0": own, "x1": own, "line": {"color": FAINT, "width": 1}, **whole}
        for own in starts[1:]
    ]
    labels = [
        {"x": start + timedelta(hours=12), "text": f"<b>{plain(name)}</b>" if own == day else plain(name)}
        for start, (own, name) in zip(starts, names.items(), strict=True)
    ]
    if starts[0] < (present := clock(now.timestamp())) < end:
        line = {"color": GREY, "width": 1.2, "dash": "dash"}
        shapes.append({"type": "line", "x0": present, "x1": present, "line": line, **whole, "y1": 0.92})
        drawn.add_scatter(x=[None], y=[None], name="Now", mode="lines", line=line)
    for start, stop in sorted({(own.start, own.end) for own in spells})[:60]:
        band = {"type": "rect", "x0": clock(start), "x1": clock(stop), "line": {"width": 0}}
        shapes.append({**band, **whole, "fillcolor": tint(PURPLE, 0.16), "y1": 0.92})
    if spells:
        marker = {"symbol": "square", "size": 11, "color": tint(PURPLE, 0.35)}
        drawn.add_scatter(x=[None], y=[None], name="Hours to watch", mode="markers", marker=marker)
    above = {"yref": "paper", "y": 1, "yanchor": "top", "showarrow": False}
    # A swipe over the chart scrolls a phone's page, and the toolbar leaves room for the legend.
    drawn.update_layout(dragmode=False, modebar_remove=["zoom", "pan", "zoomin", "zoomout", "resetscale"])
    drawn.update_layout(shapes=shapes, annotations=[own | above for own in labels if len(names) < 8])
    values = np.concatenate([np.asarray(trace.y, dtype=float) for trace in drawn.data])
    top = float(np.nanmax(values, initial=0)) or 1
    drawn.update_yaxes(range=[min(0, float(np.nanmin(values, initial=0))) - 0.02 * top, 1.14 * top])
    return drawn.update_xaxes(
        range=[starts[0], end],
        tickformat="%H:%M" if len(names) < 5 else "%d %b",
        hoverformat="%a %d %b %H:%M",
    )


def score_chart(scores: pd.DataFrame, unit: str) -> go.Figure:
    """The error by day or by lead, with the bias, and the model's own error where overrides changed it."""
    by = str(scores.columns[0])
    x, hover = scores[by], "%{x}: %{y:,.3~r}"
    traces: list[object] = [
        go.Bar(
            x=x,
            y=scores["rmse"],
            name="Error (RMSE)",
            marker_color=tint(PREDICTED, 0.75),
            hovertemplate=hover,
        ),
        go.Scatter(
            x=x, y=scores["bias"], name="Bias", mode="markers", marker_color=ACTUAL, hovertemplate=hover
        ),
    ]
    if (changed := scores["model_rmse"] != scores["rmse"]).any():
        marker = {"symbol": "diamond-open", "size": 9, "color": PURPLE}
        traces.append(
            go.Scatter(
                x=x[changed], y=scores["model_rmse"][changed], name="Without overrides", mode="markers", marker=marker,
                hovertemplate=hover,
            )
        )  # fmt: skip
    drawn = figure(traces, "Hours from issue to time" * (by == "lead"), titled("Error", unit), height=230)
    if by == "day" and len(scores) <= 10:
        drawn.update_xaxes(tickvals=x, tickformat="%d %b")
    return drawn
