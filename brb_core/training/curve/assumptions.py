"""What a new curve model takes for granted: more power with wind or sun, less with heat, and none in a storm.

Each assumption is an ordinary statement, marked as assumed, so that people see it and can remove it.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression

from brb_core.arrays import Floats
from brb_core.construction.curve import plain_curve, spread_references
from brb_core.data.quantities import is_module_temperature, quantity_of
from brb_core.rules.constraints import Constraint
from brb_core.rules.matching import match
from brb_core.rules.rulebase import find_input
from brb_core.rules.statements import Curve, Effect, Fixed, Slope, Trend
from brb_core.rules.variables import TrainingData, Variable
from brb_core.training.curve.overrides import overlap

_STOPPED = 0.03  # of the range
_FEWEST_STOPS = 3
_ABOVE_RATED = 1.25  # times the wind speed at which full power is reached. Below that, a stop is an outage
_REAL_FALL = 0.1  # of the range


def assumed_statements(data: TrainingData, lead: int, constraints: Sequence[Constraint]) -> list[Constraint]:
    """The cut-out, the trend of the curve's input and a module's loss with heat, unless a person has stated them.

    Parameters
    ----------
    data : the training rows.
    lead : the position of the curve's input.
    constraints : what a person has stated.
    """
    variable = data.inputs[lead]
    if variable.period or variable.categories:
        return []
    kind, found = quantity_of(variable.name, variable.unit), list[Constraint]()
    fixed = [own for own in constraints if isinstance(own, Fixed)]
    if kind in ("wind", "") and (speed := cut_out(data.X[:, lead], data.y)) is not None:
        stop = Fixed(value=0, when={variable.name: (speed, None)}, assumed=True)
        if not is_overruled(stop, constraints, data.inputs):
            found, fixed = [stop], [*fixed, stop]
    free = data.take(
        ~np.any(
            [own.applies(data.inputs, data.X) for own in fixed] or [np.zeros(len(data), dtype=bool)], axis=0
        )
    )
    trend = _trend(free, lead, kind) if len(free) > 1 else None
    for own in constraints:
        if not trend or not isinstance(own, Trend | Curve) or find_input(data.inputs, own.input) != lead:
            continue
        if isinstance(own, Trend):
            trend = trend if own.direction == trend.direction and own.between else None
            continue
        marks, values = np.array(own.points).T
        if trend.direction == "rising" and values[-1] < values.max():
            trend = trend.but(between=(None, float(marks[values == values.max()][-1])))
    return [
        *found,
        *filter(None, [trend]),
        *(_heat_losses(data, constraints) if kind == "irradiance" else ()),
    ]


def _heat_losses(data: TrainingData, constraints: Sequence[Constraint]) -> list[Trend]:
    """Modules are hot because the sun shines. Left free, their rules would learn that heat gives power."""
    stated = {
        find_input(data.inputs, own.input) for own in constraints if isinstance(own, Trend | Slope | Effect)
    }
    return [
        Trend(input=own.name, direction="falling", assumed=True)
        for source, own in enumerate(data.inputs)
        if source not in stated
        and not (own.categories or own.period)
        and is_module_temperature(own.name, own.unit)
    ]


def is_overruled(
    constraint: Constraint, constraints: Sequence[Constraint], inputs: Sequence[Variable]
) -> bool:
    """Whether an assumed cut-out gives way: to a person's own, or to another output that a person fixes there.

    Parameters
    ----------
    constraint : of any kind.
    constraints : all of a model's.
    inputs : its inputs.
    """
    if not (isinstance(constraint, Fixed) and constraint.assumed):
        return False
    stated = (own for own in constraints if isinstance(own, Fixed) and not own.assumed)
    return any(
        overlap(inputs, constraint, own) and (own.value or own.sources(inputs) == constraint.sources(inputs))
        for own in stated
    )


def cut_out(speeds: Floats, y: Floats) -> float | None:
    """The wind speed from which a turbine that has long been at full power stands still, if the rows show one.

    Parameters
    ----------
    speeds, y : the wind speed and the power, shape (rows,).
    """
    full = float(np.quantile(y, 0.99))
    if full <= 0 or np.quantile(y, 0.01) < -0.1 * full or not (rated := _rated_speed(speeds, y, full)):
        return None
    strong = np.flatnonzero(speeds >= rated)
    strong = strong[np.argsort(-speeds[strong], kind="stable")]
    stopped = np.abs(y[strong]) <= _STOPPED * full
    count = (
        int(np.cumsum(np.where(stopped, 1, -2)).argmax()) + 1
    )  # the windiest rows, nearly all of them stopped
    running = y[strong[count : count + 20]]
    if (
        stopped[:count].sum() < max(_FEWEST_STOPS, 0.85 * count)
        or not len(running)
        or np.median(running) < 0.25 * full
    ):
        return None
    first, last = float(speeds[strong[count - 1]]), float(speeds[strong[count]])
    if first < _ABOVE_RATED * rated or first == last:
        return None
    steps = (step * 10.0**power for power in range(math.floor(math.log10(first)), -12, -1) for step in (5, 1))
    return next(
        (at for step in steps if last < (at := round(math.floor(first / step) * step, 12)) <= first), first
    )


def _rated_speed(speeds: Floats, y: Floats, full: float) -> float:
    """Where full power begins, or 0."""
    return max(0.0, float(np.quantile(speeds[y >= 0.9 * full], 0.1))) if full > 0 else 0.0


def _trend(data: TrainingData, lead: int, kind: str) -> Trend | None:
    """Wind and sunshine raise power unless the data plainly says otherwise. Any other input has to show its trend."""
    data = data.spaced(20_000)
    variable, values = data.inputs[lead], data.X[:, lead]
    axis = spread_references(lead, variable, values, int(np.clip(len(data) ** 0.5 / 2, 4, 20)), 0.7)
    marks, means = np.array(axis.references), plain_curve(axis, variable, values, data.y)
    lower, upper, share, _ = match(axis, None, values)
    rows = np.bincount(lower, 1 - share, len(marks)) + np.bincount(upper, share, len(marks)) + 1e-6
    noise = float(np.mean((np.interp(values, marks, means) - data.y) ** 2))
    explained = float(rows @ (means - data.y.mean()) ** 2)

    def cost(*, rising: bool, until: int | None = None) -> float:
        ordered = isotonic_regression(means[:until], weights=rows[:until], increasing=rising).x
        return float(rows[:until] @ (ordered - means[:until]) ** 2)

    if kind == "wind":
        peak = int(np.flatnonzero(means >= means.max() - 0.03 * data.target.span)[-1])
        fallen = (np.arange(len(marks)) > peak) & (means < means.max() - _REAL_FALL * data.target.span)
        late = _ABOVE_RATED * _rated_speed(values, data.y, float(np.quantile(data.y, 0.99)))
        if (
            peak > 0 and rows[fallen & (marks > late)].sum() >= 10 and cost(rising=True) > 30 * noise
        ):  # storm control
            return Trend(input=variable.name, between=(None, float(marks[peak])), assumed=True)
    allowed = 0.2 * explained if kind in ("wind", "irradiance") else 0.002 * explained + 10 * noise
    rising = cost(rising=True) <= cost(rising=False)
    if cost(rising=rising) > allowed or (explained < 30 * noise and kind not in ("wind", "irradiance")):
        return None
    return Trend(input=variable.name, direction="rising" if rising else "falling", assumed=True)
