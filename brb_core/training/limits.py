"""Turn constraints into bounds on each cell, refusing those that contradict each other."""

from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.errors import InputError
from brb_core.families import family_named
from brb_core.rules.constraints import Band, Bounds, Constraints, Lock, Shape
from brb_core.rules.parameters import split, to_vector
from brb_core.rules.rulebase import MIN_ATTRIBUTE_WEIGHT, RuleBase
from brb_core.text import listing, number
from brb_core.training.projection import MIN_REFERENCE_GAP, RuleLimits

_SLACK = 1e-10


class ClashError(InputError):
    """No rule base can meet all the constraints."""


@dataclass(frozen=True)
class Box:
    """The bounds that constraints put on each entry of the parameter vector."""

    lower: Floats
    upper: Floats


def box_of(constraint: Bounds | Band | Lock, expert: RuleBase) -> Box:
    """The bounds from one constraint; infinite where it says nothing."""
    if isinstance(constraint, Bounds):
        low, high = np.array(constraint.low), np.array(constraint.high)
    else:
        width = constraint.width if isinstance(constraint, Band) else 0.0
        low, high = to_vector(expert) - width, to_vector(expert) + width
    cells = constraint.own_cells(expert)
    return Box(np.where(cells, low, -np.inf), np.where(cells, high, np.inf))


def allowed_box(expert: RuleBase, constraints: Constraints) -> Box:
    """The bounds from all constraints together, within [0, 1].

    Parameters
    ----------
    expert : the expert's table.
    constraints : only bounds, bands and locks count.
    """
    lower, upper = np.zeros_like(to_vector(expert)), np.ones_like(to_vector(expert))
    split(expert, lower).attribute_weights[:] = MIN_ATTRIBUTE_WEIGHT
    for constraint in constraints:
        if isinstance(constraint, Bounds | Band | Lock):
            box = box_of(constraint, expert)
            lower, upper = np.maximum(lower, box.lower), np.minimum(upper, box.upper)
    return Box(lower, upper)


def rule_of_cells(base: RuleBase) -> Floats:
    """For each entry of the parameter vector, its rule's index, or −1."""
    owner = np.full_like(to_vector(base), -1)
    parts, rules = split(base, owner), np.arange(len(base))
    parts.beliefs[:], parts.weights[:], parts.reliabilities[:] = rules[:, None], rules, rules
    return owner


def rule_limits(
    base: RuleBase, expert: RuleBase, constraints: Constraints, *, move_references: bool = False
) -> RuleLimits:
    """The limits on each rule of `base`. Numbers that cannot affect a prediction are held still.

    Parameters
    ----------
    base : the rule base.
    expert : the expert's table, a rule base with the same layout.
    constraints : the limits to meet.
    move_references : whether a grid's inner reference values may move.
    """
    box = allowed_box(expert, constraints)
    lower, upper = box.lower, box.upper
    _refuse_crossed_bounds(expert, constraints, lower > upper + _SLACK)
    lower = np.minimum(lower, upper)
    low, high = split(base, lower), split(base, upper)
    totals = 1 - expert.unassigned

    shaped, peaks = np.zeros(len(base), dtype=bool), np.ones(base.beliefs.shape, dtype=bool)
    for shape in (c for c in constraints if isinstance(c, Shape)):
        rules = shape.rule_mask(base)
        shaped |= rules
        peaks[rules, :-1] &= shape.shape != "rising"
        peaks[rules, 1:] &= shape.shape != "falling"
    level = peaks.sum(axis=1) == 0  # beliefs that must both rise and fall are all equal
    low.beliefs[level] = np.maximum(low.beliefs, totals[:, None] / len(base.grades))[level]
    peaks[level, 0] = True

    floors, ceilings = _bounds_by_peak(low.beliefs, high.beliefs)
    peaks &= _can_sum(floors, ceilings, totals[:, None])
    for rule in np.flatnonzero(~_can_sum(low.beliefs, high.beliefs, totals) | (shaped & ~peaks.any(axis=1))):
        least, most = low.beliefs[rule].sum(), high.beliefs[rule].sum()
        reason = f"no beliefs of that shape fit the bounds and sum to {number(totals[rule])}"
        if not level[rule] and not least - _SLACK <= totals[rule] <= most + _SLACK:
            limit = f"at least {number(least)}" if least > totals[rule] else f"at most {number(most)}"
            reason = f"its beliefs must sum to {number(totals[rule])}, but the bounds give {limit}"
        raise clash(expert, constraints, int(rule), reason)

    still, ordered = _held_still(base, move_references)
    now = to_vector(base)
    held = np.clip(now, lower, upper)
    split(base, held).references[:] = split(base, now).references
    lower[still], upper[still] = held[still], held[still]
    return RuleLimits(
        lower, upper, totals, shaped, peaks, np.minimum(floors, ceilings), ceilings,
        np.array(ordered, dtype=np.int64).reshape(-1, 2),
    )  # fmt: skip


def clash(expert: RuleBase, constraints: Constraints, rule: int, reason: str) -> ClashError:
    """The error for a rule whose beliefs cannot be met, quoting the constraints on them."""
    on_beliefs = [
        f"“{c.describe(expert)}”"
        for c in constraints
        if (isinstance(c, Shape) and c.rule_mask(expert)[rule])
        or (isinstance(c, Bounds | Band | Lock) and split(expert, c.own_cells(expert)).beliefs[rule].any())
    ]
    return ClashError(
        f"The constraints clash in {expert.rule_name(rule)}: {reason}. See {listing(on_beliefs)}."
    )


def _refuse_crossed_bounds(expert: RuleBase, constraints: Constraints, crossed: Bools) -> None:
    for cell in np.flatnonzero(crossed):
        boxes = [(c, box_of(c, expert)) for c in constraints if isinstance(c, Bounds | Band | Lock)]
        floor, floor_box = max(boxes, key=lambda item: item[1].lower[cell])
        ceiling, ceiling_box = min(boxes, key=lambda item: item[1].upper[cell])
        rule = int(rule_of_cells(expert)[cell])
        place = expert.rule_name(rule) if rule >= 0 else "an attribute weight"
        needs = f"“{floor.describe(expert)}” needs at least {number(floor_box.lower[cell])}"
        if floor is ceiling:
            needs = f"it cannot be below {MIN_ATTRIBUTE_WEIGHT}"
        raise ClashError(
            f"The constraints clash in {place}: {needs}, but “{ceiling.describe(expert)}” "
            f"allows at most {number(ceiling_box.upper[cell])}."
        )


def _bounds_by_peak(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """With the peak at each grade in turn: a floor lifts all nearer the peak, a ceiling caps all beyond."""
    rules, count = lower.shape
    floors, ceilings = np.empty((2, rules, count, count))
    for peak in range(count):
        left, right = np.arange(peak + 1), np.arange(count - 1, peak - 1, -1)
        for inward in (left, right):
            floors[:, peak, inward] = np.maximum.accumulate(lower[:, inward], axis=1)
            ceilings[:, peak, inward[::-1]] = np.minimum.accumulate(upper[:, inward[::-1]], axis=1)
        floors[:, peak, peak] = lower.max(axis=1)
    return floors, ceilings


def _can_sum(lower: Floats, upper: Floats, totals: Floats) -> Bools:
    fits = (lower.sum(axis=-1) <= totals + _SLACK) & (totals <= upper.sum(axis=-1) + _SLACK)
    return np.asarray(fits & (lower <= upper + _SLACK).all(axis=-1))


def _held_still(base: RuleBase, move_references: bool) -> tuple[Bools, list[tuple[int, int]]]:
    """The entries that training leaves alone, and the stretches of reference values that may move."""
    family = family_named(base.family)
    still = np.zeros(len(to_vector(base)), dtype=bool)
    parts = split(base, still)
    parts.reliabilities[:] = not family.has_reliability
    parts.attribute_weights[:] = [len(group) == 1 for group in base.groups for _ in group]
    parts.references[:] = True
    ordered, first = [], len(still) - len(parts.references)
    for axis in base.axes:
        variable = base.variable(axis)
        scaled = variable.scale(np.array(axis.references))
        roomy = scaled[0] >= 0 and scaled[-1] <= 1 and np.ptp(scaled) > 2 * len(axis) * MIN_REFERENCE_GAP
        if move_references and family.has_grids and not variable.period and roomy:
            still[first + 1 : first + len(axis) - 1] = False
            ordered.append((first, first + len(axis)))
        first += len(axis)
    return still, ordered
