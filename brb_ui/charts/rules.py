"""Pictures of a rule base."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from brb_core.arrays import Floats
from brb_core.explain.table import sayings
from brb_core.families import family_named
from brb_core.families.curve_reading import readings
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.variables import Variable
from brb_core.text import counted, distinct_numbers, quantity
from brb_ui.charts.style import BLUE, FAINT, GREY, ORANGE, SERIES, SKY, figure, grade_colours, tint
from brb_ui.safe import plain

_LEAST_SPAN = 0.05  # of the target's range: a flat curve must look flat


def short_labels(base: RuleBase, group: int) -> list[str]:
    """Each rule's place in its group, without names or units."""
    labels = [""]
    for axis in base.groups[group]:
        labels = [
            f"{before} | {place}" if before else place for before in labels for place in base.places(axis)
        ]
    return labels


def beliefs_chart(
    base: RuleBase, group: int, height: int = 270, highlight: Sequence[int] = (), at: float | None = None
) -> go.Figure:
    """One stacked bar of beliefs per rule. A rule that is switched off is pale."""
    rules, x = base.grid(group).ravel(), np.arange(base.grid(group).size)
    if family_named(base.family).has_curve:
        says = sayings(base, readings(base, at))
    else:
        says = [f"expects {quantity(value, base.target.unit, 3)}" for value in base.expected]
    hover = [
        plain(f"Rule {rule + 1}: {base.labels[rule]} · {says[rule]}")
        + f" · {counted(round(base.support[rule]), 'row')}"
        for rule in rules
    ]
    picked = np.isin(rules, highlight) | (not np.isin(rules, highlight).any())
    opacity = np.where(base.active[rules], np.where(picked, 1, 0.55), 0.3)
    layers = list(zip(base.grade_names, base.beliefs[rules].T, grade_colours(len(base.grades)), strict=True))
    if base.unassigned[rules].any():
        layers.append(("Ignorance", base.unassigned[rules], FAINT))
    bars: list[object] = [
        go.Bar(
            x=x, y=values, name=plain(name), marker={"color": colour, "opacity": opacity}, hovertext=hover,
            hovertemplate="%{hovertext}<br>%{fullData.name}: %{y:.3f}<extra></extra>",
        )
        for name, values, colour in layers
    ]  # fmt: skip
    title = " | ".join(base.variable(axis).heading for axis in base.groups[group])
    drawn = figure(bars, title, "Belief", height=height, barmode="stack", bargap=0.12)
    drawn.update_layout(meta={"x_names": list(enumerate(map(plain, short_labels(base, group))))})
    if not base.overrides and (
        edges := base.groups[group][0].boundaries
    ):  # mark the boundaries, between the bars
        every = -(-len(edges) // 9)
        ticks = {
            "tickvals": np.arange(len(edges))[::every] - 0.5,
            "ticktext": distinct_numbers(edges)[::every],
        }
        drawn.update_xaxes(ticks, ticks="outside", tickangle=0)
    else:
        every = -(-len(x) // 24)
        drawn.update_xaxes(tickvals=x[::every], ticktext=short_labels(base, group)[::every])
    return drawn.update_yaxes(range=[0, 1])


def paired_beliefs_chart(bases: Mapping[str, RuleBase], group: int, height: int) -> go.Figure:
    """Each rule's bar from several tables of the same layout, side by side."""
    first = next(iter(bases.values()))
    rules, labels = first.grid(group).ravel(), short_labels(first, group)
    x = [[label for label in labels for _ in bases], list(bases) * len(labels)]
    beliefs = np.stack([base.beliefs[rules] for base in bases.values()], axis=1).reshape(len(x[0]), -1)
    bars: list[object] = [
        go.Bar(x=x, y=values, name=plain(name), marker_color=colour)
        for name, values, colour in zip(
            first.grade_names, beliefs.T, grade_colours(len(first.grades)), strict=True
        )
    ]
    title = " | ".join(first.variable(axis).heading for axis in first.groups[group])
    drawn = figure(bars, title, "Belief", height=height, barmode="stack", bargap=0.12)
    return drawn.update_xaxes(
        tickangle=0, tickfont_size=11, title_standoff=18, showdividers=False
    ).update_yaxes(range=[0, 1])


def response_chart(
    variable: Variable,
    target: Variable,
    values: Floats,
    curves: Mapping[str, Floats],
    *,
    rows: tuple[Floats, Floats] | None = None,
    marker: tuple[float, float] | None = None,
    height: int = 270,
) -> go.Figure:
    """Predictions along one input. The last curve is the strong one; `rows` are measured points."""
    traces: list[object] = []
    if rows is not None:
        dots = {"size": 3, "color": tint(ORANGE, 0.35)}
        traces.append(
            go.Scatter(x=rows[0], y=rows[1], name="Measured", mode="markers", marker=dots, hoverinfo="skip")
        )
    for order, (name, curve) in enumerate(curves.items(), start=1):
        line = {"color": BLUE, "width": 2.5} if order == len(curves) else {"color": GREY, "dash": "dash"}
        traces.append(go.Scatter(x=values, y=curve, name=name, mode="lines", line=line))
    if marker is not None:
        dot = {"size": 11, "color": ORANGE}
        traces.append(go.Scatter(x=[marker[0]], y=[marker[1]], name="This row", mode="markers", marker=dot))
    drawn = figure(
        traces,
        variable.heading,
        target.heading,
        height=height,
        showlegend=len(curves) > 1 or rows is not None,
    )
    if variable.categories:
        drawn.update_traces(mode="markers", selector={"mode": "lines"}, marker_size=10)
        drawn.update_xaxes(
            tickvals=list(range(len(variable.categories))), ticktext=list(map(plain, variable.categories))
        )
    every, least = np.concatenate(list(curves.values())), _LEAST_SPAN * target.span
    if rows is None and np.ptp(every) < least:
        drawn.update_yaxes(range=[every.mean() - least, every.mean() + least])
    return drawn


def allowed_chart(
    base: RuleBase, expert: RuleBase, lower: Floats, upper: Floats, rules: Sequence[int]
) -> go.Figure:
    """Each rule's beliefs, grade by grade, inside the band that the constraints allow."""
    count, chosen = len(base.grades), list(rules)
    x = (np.arange(len(chosen))[:, None] * (count + 1.5) + np.arange(count)).ravel()
    low, high = lower[chosen].ravel(), upper[chosen].ravel()
    now, locked = base.beliefs[chosen].ravel(), high - low < 1e-9
    hover = [
        plain(f"Rule {rule + 1}: {base.labels[rule]} · {grade}")
        for rule in chosen
        for grade in base.grade_names
    ]
    outside = (now < low - 1e-9) | (now > high + 1e-9)
    shown = {"hovertext": hover, "hovertemplate": "%{hovertext}<br>%{fullData.name}: %{y:.3f}<extra></extra>"}
    traces: list[object] = [
        go.Bar(
            x=x,
            y=high - low,
            base=low,
            name="Allowed",
            marker_color=tint(SKY, 0.3),
            width=1,
            hoverinfo="skip",
        ),
        *(
            go.Bar(
                x=x[n::count],
                y=now[n::count],
                name=plain(name),
                marker_color=colour,
                width=0.55,
                **shown | {"hovertext": hover[n::count]},
            )
            for n, (name, colour) in enumerate(zip(base.grade_names, grade_colours(count), strict=True))
        ),
        go.Scatter(
            x=x,
            y=expert.beliefs[chosen].ravel(),
            name="Expert's table",
            mode="markers",
            marker={"symbol": "line-ew", "size": 7, "line": {"width": 1.5, "color": GREY}},
            **shown,
        ),
    ]
    for name, cells, symbol in (("Locked", locked, "square-open"), ("Outside", outside, "x")):
        if cells.any():
            mark = {"symbol": symbol, "size": 9, "color": ORANGE}
            traces.append(
                go.Scatter(x=x[cells], y=now[cells], name=name, mode="markers", marker=mark, cliponaxis=False)
            )
    drawn = figure(traces, "Rule", "Belief", height=290, barmode="overlay")
    drawn.update_layout(meta={"x_names": list(zip(x.tolist(), hover, strict=True))})
    drawn.update_xaxes(
        tickvals=x.reshape(-1, count).mean(axis=1),
        ticktext=[str(rule + 1) for rule in chosen],
        zeroline=False,
    )
    return drawn.update_yaxes(range=[0, 1.02])


def per_rule_chart(
    base: RuleBase, values: Floats, title: str, *, log: bool = False, height: int = 260
) -> go.Figure:
    """One bar per rule, coloured by its group."""
    bars: list[object] = []
    for group in range(len(base.groups)):
        rules = base.grid(group).ravel()
        bars.append(
            go.Bar(
                x=rules + 1,
                y=values[rules],
                name=plain(base.group_name(group)),
                marker_color=SERIES[group % len(SERIES)],
                hovertext=[plain(base.labels[rule]) for rule in rules],
                hovertemplate="Rule %{x}: %{hovertext}<br>%{y:.3~g}<extra></extra>",
            )
        )
    drawn = figure(bars, "Rule", title, height=height, barmode="overlay", showlegend=True)
    drawn.update_yaxes(exponentformat="none")
    return drawn.update_yaxes(type="log", dtick=1) if log else drawn
