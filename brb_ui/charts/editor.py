"""What curve_editor.js and marks_editor.js draw, as plain values. They write all text as text."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from brb_core.arrays import Floats
from brb_core.editing.dragging import curve_gains, locked, overruled, pinned_marks
from brb_core.editing.outcome import decimals_of
from brb_core.editing.stretches import statement_kinds
from brb_core.explain.table import sayings
from brb_core.families import family_named
from brb_core.families.curve_reading import readings
from brb_core.model.model import Model
from brb_core.rules.rulebase import Axis, RuleBase
from brb_core.rules.statements import Claim, Curve, Effect, Fixed, Point, Trend
from brb_core.rules.variables import TrainingData, Variable
from brb_core.rules.where import category_codes, ends_of
from brb_core.text import quantity, titled
from brb_ui.charts.rules import short_labels
from brb_ui.charts.style import grade_colours

_CELLS = (72, 40)
_SHADES = 6
_DENSITY_ROWS = 200_000
_NEAR = 0.2  # the share of the rows that count as near a point of the curve


def rule_values(base: RuleBase, group: int, at: float | None) -> Floats:
    """Where each rule of a group is drawn: at its power, its effect, or what it expects."""
    rules = base.grid(group).ravel()
    if not family_named(base.family).has_curve:
        return base.expected[rules]
    read = readings(base, at)
    return (read.effect if group else read.power)[rules]


def same_inputs(base: RuleBase, other: RuleBase, group: int) -> bool:
    """Whether another revision has this group, reading the same inputs."""
    names = [
        [own.variable(axis).name for axes in own.groups[group : group + 1] for axis in axes]
        for own in (base, other)
    ]
    return names[0] == names[1]


def _span(variable: Variable, axis: Axis) -> tuple[float, float]:
    if variable.categories:
        return -0.5, len(variable.categories) - 0.5
    marks = axis.boundaries or axis.references
    return (
        (0, variable.period)
        if variable.period
        else (min(variable.low, marks[0]), max(variable.high, marks[-1]))
    )


def density(model: Model, group: int, at: float | None, data: TrainingData) -> dict[str, Any]:
    """The training rows as shaded cells. Behind an effect, rows near the point: the effect plus their errors."""
    base, data = model.base, data.spaced(_DENSITY_ROWS)
    (axis,), name = base.groups[group], "Training rows"
    x, y = data.column(axis.source), data.y
    ends = (y.min(), y.max())
    if model.family.has_curve and group:
        gaps = np.abs(data.column(base.groups[0][0].source) - (at or 0))
        near = (gaps <= np.quantile(gaps, _NEAR)) & ~model.family.fixed_rows(base, data.X)
        if not near.any():
            return {}
        effects, errors = rule_values(base, group, at), y[near] - model.predict(data.X[near])
        x, name = x[near], "Nearby rows"
        y = np.interp(x, axis.references, effects, period=base.variable(axis).period) + errors
        below, above = np.quantile(errors, [0.02, 0.98])
        ends = (effects.min() + min(below, 0), effects.max() + max(above, 0))
    variable = base.variable(axis)
    across = 3 * len(axis) if variable.categories else _CELLS[0]
    counts, xs, ys = np.histogram2d(x, y, (across, _CELLS[1]), (_span(variable, axis), ends))
    shades = np.ceil(_SHADES * np.log1p(counts) / np.log1p(max(counts.max(), 1))).astype(int)
    rows = ["".join(map(str, column)) for column in shades.tolist()]
    return {"name": name, "x": [xs[0], xs[-1]], "y": [ys[0], ys[-1]], "columns": rows, "shades": _SHADES}


def _statements(model: Model, axis: Axis, *, as_power: bool) -> list[dict[str, Any]]:
    """Each statement that mentions an input: its stretches, and on a picture of power its values."""
    base, drawn = model.base, []
    variable = base.variable(axis)
    low, high = _span(variable, axis)
    for own in (c for c in model.constraints if isinstance(c, Claim)):
        sources = own.sources(base.inputs)
        if axis.source not in sources:
            continue
        when = {base.input_index(name): where for name, where in getattr(own, "when", {}).items()}
        where = when.get(axis.source, (None, None) if not variable.categories else variable.categories)
        mark: dict[str, Any] = {"text": own.describe(base) + " (assumed)" * own.assumed}
        if isinstance(own, Trend | Effect) and sources[0] == axis.source:
            where = own.between or where
        elif isinstance(own, Curve):
            where = (own.points[0][0], own.points[-1][0])
            mark |= {"points": own.points, "within": own.tolerance * base.target.span} if as_power else {}
        elif isinstance(own, Point):
            place = own.place(base.inputs)[axis.source]
            where = variable.written(place) if variable.categories else (place, place)
            mark |= {"points": [(place, own.value)]} if as_power else {}
        elif isinstance(own, Fixed) and as_power and len(when) == 1:
            mark["level"] = own.value
        if variable.categories:
            spans = [(code - 0.5, code + 0.5) for code in category_codes(variable, where)]
        else:
            start, end = ends_of(variable, where)
            spans = [(start, high), (low, end)] if start > end else [(max(start, low), min(end, high))]
        drawn.append(mark | {"spans": [span for span in spans if span[0] <= span[1]]})
    return drawn


def _across(base: RuleBase, axis: Axis) -> dict[str, Any]:
    variable = base.variable(axis)
    return {
        "title": variable.heading, "unit": variable.unit, "range": _span(variable, axis), "period": variable.period,
        "names": variable.categories, "at": axis.references, "edges": axis.boundaries,
    }  # fmt: skip


def curve_drawing(model: Model, group: int, at: float | None, earlier: Mapping[str, Model]) -> dict[str, Any]:
    """One group's rules, as a line or as a heat map, with those of `earlier` models that differ."""
    base, has_curve = model.base, model.family.has_curve
    rules, axes = base.grid(group).ravel(), base.groups[group]
    effects, unit, decimals = has_curve and group > 0, base.target.unit, decimals_of(base)
    if has_curve:
        read = readings(base, at)
        says, power = np.array(sayings(base, read))[rules].tolist(), read.power[rules]
        values = read.effect[rules] if group else power
    else:
        values = base.expected[rules]
        says, power = [quantity(round(value, decimals), unit) for value in values], values
    held, fixed = locked(model)[rules], overruled(model)[rules]
    drawn = {
        "first": int(rules[0]), "values": values.round(decimals + 3).tolist(), "labels": short_labels(base, group),
        "conditions": [base.labels[rule] for rule in rules],
        "says": [own if on else "no effect" for own, on in zip(says, base.active[rules], strict=True)],
        "gains": (curve_gains(base) if has_curve and not group else np.ones(len(rules))).round(4).tolist(),
        "on": base.active[rules].tolist(),
        "held": np.where(held, "locked", np.where(fixed, "fixed by a statement", "")).tolist(),
        "room": np.column_stack([base.grades[0] - power, base.grades[-1] - power]).round(decimals + 3).tolist(),
        "beliefs": base.beliefs[rules].round(3).tolist(),
        "grades": [
            {"name": name, "value": quantity(value, unit), "colour": colour}
            for name, value, colour in zip(base.grade_names, base.grades, grade_colours(len(base.grades)), strict=True)
        ],
        "title": titled("Effect", unit) if effects else base.target.heading,
        "name": "Effect" if effects else "Power curve" if has_curve else "Each rule expects",
        "unit": unit, "decimals": decimals, "effects": effects,
        "step": float(10 ** np.floor(np.log10(np.ptp(base.grades) / 100))),
        "range": (np.array([-0.03, 0.03]) * np.ptp(base.grades) if effects else base.grades[[0, -1]]).tolist(),
        "x": _across(base, axes[-1]), "kinds": statement_kinds(model, group), "lines": [], "statements": [],
    }  # fmt: skip
    if len(axes) > 1:
        rows = [label.rpartition(" | ")[0] for label in short_labels(base, group)[:: len(axes[-1])]]
        title = " | ".join(base.variable(axis).heading for axis in axes[:-1])
        return drawn | {"map": {"title": title, "rows": rows, "columns": base.places(axes[-1])}}
    lines, seen, models = [], [(axes[0].references, values)], {id(model)}
    for name, other in earlier.items():
        if (
            id(other) in models
            or other.base.family != base.family
            or not same_inputs(base, other.base, group)
        ):
            continue
        models.add(id(other))
        (axis,), own = other.base.groups[group], rule_values(other.base, group, at)
        if not any(
            marks == axis.references and np.allclose(own, y, atol=10.0**-decimals) for marks, y in seen
        ):
            seen.append((axis.references, own))
            lines.append(
                {"name": name, "at": axis.references, "edges": axis.boundaries, "values": own.tolist()}
            )
    return drawn | {"lines": lines, "statements": _statements(model, axes[0], as_power=not effects)}


def marks_drawing(model: Model, group: int, position: int, values: Floats | None) -> dict[str, Any]:
    """An axis's boundaries and reference values, over a histogram of `values`."""
    base = model.base
    axis = base.groups[group][position]
    span = _span(base.variable(axis), axis)
    return {
        "x": _across(base, axis),
        "counts": [] if values is None else np.histogram(values, _CELLS[0], span)[0].tolist(),
        "heldPoints": pinned_marks(model, group, position, boundary=False).tolist(),
        "heldEdges": pinned_marks(model, group, position, boundary=True).tolist(),
        "step": float(10 ** np.floor(np.log10((span[1] - span[0]) / 100))),
        "statements": _statements(model, axis, as_power=False),
    }
