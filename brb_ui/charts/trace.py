"""Pictures of one prediction."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from brb_core.arrays import Floats
from brb_core.explain.attribution import Attribution
from brb_core.explain.trace import Stage
from brb_core.families import family_named
from brb_core.rules.rulebase import RuleBase
from brb_core.text import number
from brb_ui.charts.rules import short_labels
from brb_ui.charts.style import BLUE, FAINT, GREEN, GREY, ORANGE, RED, figure, grade_colours
from brb_ui.safe import plain

_FAINTEST_FLOW = 0.004
_IGNORANCE = "#b4b9c0"  # solid, so that Plotly can choose a readable colour for the number on it


def _two_lines(title: str, reading: str) -> str:
    """A long label is broken, which leaves room for the bars on a phone."""
    return f"{plain(title)}:{'<br>' if len(title + reading) > 20 else ' '}{plain(reading)}"


def waterfall_chart(base: RuleBase, x: Floats, attribution: Attribution) -> go.Figure:
    """From the average prediction to this one, by each input that the model uses, the strongest first."""
    order = [
        i for i in np.argsort(-np.abs(attribution.contributions), kind="stable").tolist() if base.uses(i)
    ]
    readings = [base.inputs[i].written(x[i]) if np.isfinite(x[i]) else "missing" for i in order]
    labels = [_two_lines(base.inputs[i].title, reading) for i, reading in zip(order, readings, strict=True)]
    steps = attribution.contributions[order]
    bars = go.Waterfall(
        orientation="h",
        y=list(range(len(steps) + 2)),
        x=[attribution.baseline, *steps, 0],
        measure=["absolute", *["relative"] * len(steps), "total"],
        text=[
            number(attribution.baseline),
            *(f"{'+' if step >= 0 else '−'}{number(abs(step), 3)}" for step in steps),
            number(attribution.prediction),
        ],
        textposition="outside",
        cliponaxis=False,
        increasing_marker_color=GREEN,
        decreasing_marker_color=RED,
        totals_marker_color=BLUE,
        connector_line={"color": GREY, "width": 1},
        hoverinfo="skip",
    )
    drawn = figure([bars], base.target.heading, height=max(260, 100 + 34 * (len(steps) + 2)))
    drawn.update_yaxes(
        tickvals=bars.y,
        ticktext=["Average prediction", *labels, "This prediction"],
        autorange="reversed",
        zeroline=False,
        showgrid=False,
    )
    return drawn.update_layout(margin={"r": 50, "t": 8})


def _influences(base: RuleBase, stage: Stage) -> dict[int, float]:
    """Each rule's influence before fusion, in rule order, without the faintest or any with no effect."""
    strength = np.zeros(len(base))
    for fusion in stage.fusions:
        for step in (own for own in fusion.steps if own.says != "no effect"):
            strength[np.array(step.rules) - 1] += fusion.share * np.array(step.blend) * step.influence
    strength *= base.active
    shown = np.flatnonzero(strength > _FAINTEST_FLOW * strength.sum())
    return dict(zip(shown.tolist(), (strength[shown] / strength[shown].sum()).tolist(), strict=True))


def _condition(base: RuleBase, rule: int) -> str:
    """A rule with several conditions gets their values alone, or its label would cross the picture."""
    group = base.group_of(rule)
    return (
        base.labels[rule]
        if len(base.groups[group]) == 1
        else short_labels(base, group)[rule - base.starts[group]]
    )


def _stacked(sizes: Floats) -> list[float]:
    """The middles of nodes that stand one above the other, from 0 to 1."""
    slots = sizes / sizes.sum() + (0.1 if len(sizes) > 1 else 0)
    return list((np.cumsum(slots) - slots / 2) / slots.sum())


def flow_chart(base: RuleBase, stage: Stage) -> go.Figure:
    """Inputs to rules by influence, rules into the fusion by belief, and out of it the fused beliefs."""
    base = family_named(base.family).as_fused(base)
    rules = _influences(base, stage)
    readings = {found.input: f"{found.input}: {found.written}" for found in stage.matches}
    inflows = np.zeros((len(readings), len(rules)))
    for column, (rule, size) in enumerate(rules.items()):
        axes = base.groups[base.group_of(rule)]
        for axis in axes:
            inflows[list(readings).index(base.variable(axis).title), column] = size / len(axes)
    inputs, fused = np.flatnonzero(inflows.any(axis=1)), np.array([*stage.beliefs, stage.ignorance])
    grades, names = np.flatnonzero(fused > _FAINTEST_FLOW), (*base.grade_names, "Ignorance")
    solid = [*grade_colours(len(base.grades)), GREY]
    pale = [*(colour.replace("rgb", "rgba").replace(")", ", 0.45)") for colour in solid[:-1]), FAINT]

    fusion = len(inputs) + len(rules)
    links = [
        (node, len(inputs) + column, inflows[source, column], FAINT)
        for node, source in enumerate(inputs)
        for column in np.flatnonzero(inflows[source]).tolist()
    ]
    for node, (rule, size) in enumerate(rules.items(), start=len(inputs)):
        beliefs = enumerate([*base.beliefs[rule], base.unassigned[rule]])
        links += [(node, fusion, size * belief, pale[n]) for n, belief in beliefs if belief > _FAINTEST_FLOW]
    links += [(fusion, node, fused[n], pale[n]) for node, n in enumerate(grades, start=fusion + 1)]
    labels = [
        *(list(readings.values())[source] for source in inputs),
        *(f"Rule {rule + 1}: {_condition(base, rule)}" for rule in rules),
        "Fusion",
        *(f"{names[n]}: {fused[n]:.0%}" for n in grades),
    ]
    columns = [inflows.sum(axis=1)[inputs], np.array(list(rules.values())), np.ones(1), fused[grades]]
    sankey = go.Sankey(
        arrangement="fixed",
        node={
            "label": list(map(plain, labels)),
            "color": [BLUE] * len(inputs) + [GREY] * len(rules) + [ORANGE, *(solid[n] for n in grades)],
            "x": np.repeat([0.001, 0.26, 0.72, 0.999], list(map(len, columns))),
            "y": [middle for sizes in columns for middle in _stacked(sizes)],
            "sort": "input",
            "pad": 22,
            "thickness": 12,
            "line": {"width": 0},
        },
        link=dict(
            zip(("source", "target", "value", "color"), zip(*links, strict=True), strict=False), sort="input"
        ),
        textfont={"size": 13, "weight": 600, "shadow": "auto"},
        valueformat=".1%",
    )
    return figure([sankey], height=max(320, 40 * len(rules)), margin={"t": 10, "b": 14})


def belief_rows_chart(
    grade_names: Sequence[str], rows: Mapping[str, tuple[Sequence[float], float]]
) -> go.Figure:
    """One horizontal bar for each named (beliefs, ignorance)."""
    table = np.array([[*beliefs, ignorance] for beliefs, ignorance in rows.values()])
    layers = zip(
        (*grade_names, "Ignorance"), table.T, (*grade_colours(len(grade_names)), _IGNORANCE), strict=True
    )
    bars: list[object] = [
        go.Bar(
            y=list(map(plain, rows)),
            x=values,
            name=plain(name),
            orientation="h",
            marker_color=colour,
            text=[f"{value:.2f}" if value >= 0.05 else "" for value in values],
            textposition="inside",
            insidetextanchor="middle",
            textangle=0,
            hovertemplate="%{fullData.name}: %{x:.4f}<extra></extra>",
        )
        for name, values, colour in layers
    ]
    drawn = figure(bars, "Belief", height=105 + 42 * len(rows), barmode="stack", showlegend=True)
    return drawn.update_xaxes(range=[0, 1]).update_yaxes(autorange="reversed", type="category")
