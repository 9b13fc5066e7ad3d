"""The regional forecaster's stages and forecasts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from brb_core.arrays import Floats
from brb_core.data.timestep import time_step
from brb_core.regional.features import hours
from brb_core.regional.region import Region
from brb_core.regional.report import Report, Spectrum
from brb_core.regional.settings import LEARNERS, SUBSETS
from brb_core.regional.stacking import Contest
from brb_core.rules.variables import Variable
from brb_core.text import number, split_unit
from brb_core.uncertainty.methods import bands, bandwidth
from brb_ui.charts.series import prediction_chart, x_values
from brb_ui.charts.style import BLUE, FAINT, GREEN, GREY, MAX_POINTS, PURPLE, SERIES, figure, grade_colours
from brb_ui.safe import plain

PART_COLOURS = {"High": PURPLE, "Middle": BLUE, "Low": GREEN}
_DENSITIES = 5


def stations_chart(region: Region) -> go.Figure:
    """Each station's daily mean power. A missing day is a gap."""
    traces: list[object] = []
    for position, (name, frame) in enumerate(region.stations.items()):
        daily = frame[region.power].resample("D").mean()
        line = {"color": SERIES[position % len(SERIES)], "width": 1.2}
        traces.append(go.Scatter(x=x_values(daily.index), y=daily.to_numpy(), name=plain(name), line=line))
    heading = Variable("Daily mean power", region.unit).heading
    return figure(traces, y=heading, height=230, showlegend=len(traces) <= 12)


def forecast_chart(
    index: pd.DatetimeIndex,
    target: Variable,
    predicted: Floats,
    actual: Floats | None,
    ranges: Mapping[float, Floats] | None = None,
    others: Mapping[str, Floats] | None = None,
) -> go.Figure:
    """A forecast with its ranges, and other models' forecasts beside it."""
    known = np.isfinite(predicted)
    drawn = prediction_chart(
        index[known], np.flatnonzero(known), target, predicted[known], None if actual is None else actual[known],
        {level: ends[known] for level, ends in (ranges or {}).items()}, 320,
    )  # fmt: skip
    gaps = np.flatnonzero(np.diff(index.to_numpy()) > 4 * time_step(index).to_numpy()) + 1
    x = np.insert(x_values(index), gaps, x_values(index)[gaps - 1])
    for name, values in (others or {}).items():
        line = {"color": GREEN, "width": 1.8, "dash": "dot"}
        drawn.add_scatter(x=x, y=np.insert(values, gaps, np.nan), name=plain(name), mode="lines", line=line)
    return drawn


def ranking_chart(names: Sequence[str], values: Floats, marked: Sequence[bool], axis: str) -> go.Figure:
    """Bars from the top down. The marked ones are in colour."""
    places = np.arange(len(names))
    bars = go.Bar(
        x=values, y=places, orientation="h", marker_color=[BLUE if mark else FAINT for mark in marked],
        text=[number(value, 3) for value in values], textposition="outside", cliponaxis=False,
        hoverinfo="skip",
    )  # fmt: skip
    ticks = {"tickvals": places, "ticktext": [plain(name) for name in names], "autorange": "reversed"}
    return figure([bars], axis, height=max(280, 80 + 30 * len(names)), yaxis=ticks, margin={"r": 36})


def correlation_chart(report: Report) -> go.Figure:
    """Each weather column's rank correlation with power, against the threshold."""
    values, names = report.findings.correlations[-1, :-1], report.plant.weather
    order = np.argsort(-np.abs(values))
    drawn = ranking_chart(
        [split_unit(names[n])[0] for n in order], values[order],
        [names[n] in report.findings.screened for n in order], "Spearman correlation with power",
    )  # fmt: skip
    for side in (-1, 1):
        drawn.add_vline(side * report.settings.threshold, line={"color": GREY, "dash": "dot", "width": 1})
    return drawn.update_xaxes(range=[-1, 1])


def correlation_map(report: Report) -> go.Figure:
    """Every pair of columns."""
    names = [plain(split_unit(name)[0]) for name in (*report.plant.weather, "Power")]
    cells = go.Heatmap(
        z=report.findings.correlations, zmin=-1, zmax=1, colorscale="RdBu", showscale=False,
        texttemplate="%{z:.2f}" if len(names) <= 12 else "", hovertemplate="%{z:.2f}<extra></extra>",
    )  # fmt: skip
    ticks = {"tickvals": list(range(len(names))), "ticktext": names}
    return figure(
        [cells], height=max(300, 60 + 30 * len(names)), xaxis=ticks, yaxis=ticks | {"autorange": "reversed"}
    )


def regime_charts(report: Report) -> tuple[go.Figure, go.Figure]:
    """Training rows by regime: power against the strongest weather column, and the calendar."""
    regimes, plant, count = report.findings.regimes, report.plant, report.training_rows
    assert regimes is not None
    strongest = int(np.abs(report.findings.correlations[-1, :-1]).argmax())
    shown = np.unique(np.linspace(0, count - 1, MAX_POINTS).astype(int))
    colours = [SERIES[regime % len(SERIES)] for regime in range(int(regimes.max()) + 1)]
    against: list[object] = [
        go.Scatter(
            x=report.weather[rows, strongest], y=report.power[rows], name=f"Regime {regime + 1}", mode="markers",
            marker={"size": 4, "opacity": 0.75, "color": colour},
        )
        for regime, colour in enumerate(colours)
        if len(rows := shown[regimes[shown] == regime])
    ]  # fmt: skip
    index = report.index[:count]
    days = (index - pd.Timedelta(hours=plant.first_hour)).normalize()
    grid = (
        pd.Series(regimes + 1).groupby([days, hours(index, plant.first_hour)]).first().unstack().asfreq("D")
    )
    calendar = go.Heatmap(
        x=x_values(grid.index), y=grid.columns, z=grid.to_numpy().T, zmin=0.5, zmax=len(colours) + 0.5,
        colorscale=[((n + end) / len(colours), colour) for n, colour in enumerate(colours) for end in (0, 1)],
        showscale=False, hovertemplate="%{x}<br>Regime %{z}<extra></extra>", hoverongaps=False,
    )  # fmt: skip
    name = plant.weather[strongest]
    heading = Variable(name, report.units.get(name, "")).heading
    return (
        figure(against, heading, plant.heading("Power"), height=310, legend={"itemsizing": "constant"}),
        figure([calendar], "", "Hour of the day [h]", height=310),
    )


def modes_chart(modes: Spectrum, labels: Sequence[str], colours: Sequence[str], unit: str) -> go.Figure:
    """One lane for each mode, each on its own scale, which its label gives."""
    traces: list[object] = []
    ticks = []
    for lane, (values, label, colour) in enumerate(zip(modes.values, labels, colours, strict=True)):
        swing = float(np.ptp(values)) / 2
        y = 0.45 * (values - values.min() - swing) / (swing or 1) - lane
        traces.append(
            go.Scatter(
                x0=1, y=y, customdata=values, mode="lines", line={"color": colour, "width": 1.1},
                hovertemplate=f"%{{customdata:.3~g}} {plain(unit)}<extra></extra>",
                meta={"series": plain(label), "values": "customdata"},
            )
        )  # fmt: skip
        ticks.append(plain(f"{label} · ±{number(swing, 2)} {unit}"))
    axis = {"tickvals": -np.arange(len(ticks)), "ticktext": ticks, "zeroline": False}
    return figure(
        traces, "Training row (the first ones)", height=90 + 30 * len(ticks), showlegend=False, yaxis=axis
    )


def contest_chart(contest: Contest, heading: str) -> go.Figure:
    """Each learner's error on each subset. The three that won are starred."""
    colours = grade_colours(len(SUBSETS))
    bars: list[object] = [
        go.Bar(
            x=LEARNERS, y=errors, name=subset, marker_color=colours[position], textposition="outside",
            text=["★" * (position == contest.subset and name in contest.learners) for name in LEARNERS],
            cliponaxis=False, hovertemplate="%{y:.4~g}",
        )
        for position, (subset, errors) in enumerate(zip(SUBSETS, contest.errors, strict=True))
    ]  # fmt: skip
    return figure(bars, "Learner", heading, height=280)


def density_chart(report: Report) -> go.Figure:
    """The smoothed validation errors in some of the bands of predicted power, and over all of them."""
    misses, unit = report.errors.actual - report.errors.predicted, report.plant.unit
    groups = bands(report.errors.predicted, misses)
    shown = np.unique(np.linspace(0, len(groups) - 1, _DENSITIES).round().astype(int))
    low, high = np.quantile(misses, [0.005, 0.995])
    grid = np.linspace(low, high, 300)

    def curve(values: Floats, name: str, line: dict[str, object]) -> go.Scatter:
        width = bandwidth(values) or 1.0
        density = np.exp(-0.5 * ((grid[:, None] - values) / width) ** 2).mean(axis=1)
        label = plain(f"{name}, bandwidth {number(width, 2)} {unit}")
        return go.Scatter(x=grid, y=density / (width * np.sqrt(2 * np.pi)), name=label, line=line)

    traces: list[object] = [
        curve(groups[band][1], f"Near {number(groups[band][0], 2)} {unit}".strip(), {"color": colour})
        for band, colour in zip(shown, grade_colours(_DENSITIES), strict=False)
    ]
    traces.append(curve(misses, "All rows", {"color": GREY, "dash": "dot"}))
    legend = {"orientation": "v", "x": 1, "xanchor": "right", "yanchor": "top", "bgcolor": "rgba(0,0,0,0)"}
    density = f"Density [1/{unit}]" if unit else "Density"
    return figure(traces, report.plant.heading("Actual − predicted"), density, legend=legend)
