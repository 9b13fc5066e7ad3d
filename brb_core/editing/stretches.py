"""Turn a stretch of rules into a statement about the prediction there."""

from collections.abc import Sequence

import numpy as np

from brb_core.errors import InputError
from brb_core.families.curve_reading import power_curve, readings
from brb_core.model.model import Model
from brb_core.rules.constraints import Constraint
from brb_core.rules.statements import Curve, Effect, Fixed, Point, Trend
from brb_core.rules.variables import TrainingData
from brb_core.training.probes import probe_for
from brb_core.training.verdicts import stand_in_rows


def statement_kinds(model: Model, group: int) -> list[str]:
    """What `stretch_statement` can say about a group's rules.

    Parameters
    ----------
    model : of any family.
    group : the index of a group.
    """
    axis, *others = model.base.groups[group]
    if others or axis.source < 0 or group in model.base.overrides:
        return []
    variable = model.base.variable(axis)
    trends = [] if variable.period or variable.categories else ["rising", "falling"]
    if not model.family.has_curve:
        return trends
    return ["as drawn", *trends] if group else [*["as drawn"] * bool(trends), *trends, "fixed"]


def stretch_statement(
    model: Model, rules: Sequence[int], kind: str, data: TrainingData | None, at: float | None = None
) -> Constraint:
    """A statement about the stretch of one input that some rules cover.

    Parameters
    ----------
    model : of any family.
    rules : indices of rules of one group, from 0.
    kind : one of `statement_kinds`. "as drawn" keeps the curve, or the mean effect, as it is there.
        "fixed" sets the output to the stretch's mean.
    data : the training rows, if there are any.
    at : the point of a curve at which effects are read; by default near half power.
    """
    base = model.base
    groups = {base.group_of(rule) if 0 <= rule < len(base) else -1 for rule in rules}
    if len(groups) != 1 or (group := min(groups)) < 0 or kind not in statement_kinds(model, group):
        raise InputError("That statement cannot be made about these rules.")
    (axis,), own = base.groups[group], np.unique(rules) - base.starts[group]
    variable, first, last = base.variable(axis), int(own[0]), int(own[-1])
    ends = (axis.references[first], axis.references[last])
    if axis.boundaries:
        ends = (axis.boundaries[first], axis.boundaries[last + 1])
    names = tuple(variable.categories[k] for k in own) if variable.categories else ()
    if kind == "as drawn" and not group:
        return _as_drawn(model, slice(first, last + 1), data)
    if first == last and not names:
        raise InputError("Select a stretch of two or more points for this statement.")
    if kind in ("rising", "falling"):
        return Trend(input=variable.name, direction="rising" if kind == "rising" else "falling", between=ends)
    power, support = readings(base, at).power[base.grid(group)], base.support[base.grid(group)] + 1e-9
    inside = np.isin(np.arange(len(axis)), own if names else range(first, last + 1))
    mean = float(np.average(power[inside], weights=support[inside]))
    if kind == "fixed":
        if not variable.period:  # the curve is level beyond its ends
            where = (
                None if first == 0 else ends[0],
                None if first > 0 and last == len(axis) - 1 else ends[1],
            )
        value = min(
            _rounded(round(mean / (step := np.ptp(base.grades) / 1e4)) * step), float(base.grades[-1])
        )
        return Fixed(value=value, when={variable.name: names or (ends if variable.period else where)})
    if inside.all() or (rest := np.average(power[~inside], weights=support[~inside])) <= 0:
        raise InputError("An effect is measured against the rest of the input, so leave some points out.")
    return Effect(input=variable.name, between=names or ends, percent=round(100 * float(mean / rest - 1), 1))


def _as_drawn(model: Model, stretch: slice, data: TrainingData | None) -> Point | Curve:
    """A statement that the model meets already: its tolerance leaves room for the usual effects."""
    base = model.base
    (axis,), X = base.groups[0], data.X if data else stand_in_rows(base, model.calibration)
    name, marks = base.variable(axis).name, axis.references[stretch]
    if len(marks) == 1:
        point = Point(at={name: marks[0]}, value=0)
        return point.but(value=_rounded(model.predict(probe_for(point, base, X).X)[0]))
    points = tuple(zip(marks, map(_rounded, power_curve(base, np.array(marks))), strict=True))
    probe = probe_for(Curve(input=name, points=points, tolerance=1), base, X)
    values, goals, *_ = probe.read(model.predict(probe.X))
    percent = np.ceil(100 * np.abs(values - goals).max(initial=0) / probe.tolerance + 0.5)
    return Curve(input=name, points=points, tolerance=min(1, float(percent) / 100))


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
