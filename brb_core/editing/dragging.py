"""Edits made by dragging. Every value is checked here, and no drag breaks a lock or a statement."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.editing.curve import retilted
from brb_core.editing.effects import woken
from brb_core.editing.outcome import Outcome, outcome
from brb_core.editing.rules import shift
from brb_core.editing.structure import move_axis
from brb_core.errors import InputError
from brb_core.families.curve_reading import rule_places
from brb_core.model.model import Model
from brb_core.rules.constraints import Constraint, Lock, described
from brb_core.rules.parameters import split
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Trend
from brb_core.rules.variables import TrainingData
from brb_core.training.curve.obeying import unmet
from brb_core.training.limits import ClashError
from brb_core.training.verdicts import stand_in_rows

_HALVINGS = 6


def locked(model: Model) -> Bools:
    """Which rules have a locked belief; shape (rules,).

    Parameters
    ----------
    model : of any family.
    """
    base, found = model.base, np.zeros(len(model.base), dtype=bool)
    for lock in (c for c in model.constraints if isinstance(c, Lock)):
        found |= split(base, lock.own_cells(base)).beliefs.any(axis=1)
    return found


def overruled(model: Model) -> Bools:
    """Which rules carry out a fixed output, or are rules of the curve where one holds; shape (rules,).

    Parameters
    ----------
    model : of any family.
    """
    base = model.base
    found = np.repeat(np.isin(np.arange(len(base.groups)), base.overrides), np.diff(base.starts))
    if base.overrides:
        found[: base.starts[1]] = model.family.fixed_rows(base, rule_places(base, 0))
    return found


def curve_gains(base: RuleBase) -> Floats:
    """How far each rule of the curve moves for a small shift of the prediction there, as a ratio.

    It is 1 where the usual effects cancel. With it, a dragged point stays under the pointer.

    Parameters
    ----------
    base : a rule base of the curve family.
    """
    rules = range(base.starts[1])
    base = woken(base, rules)
    before = base.expected[rules]
    steps = np.where(before < base.grades.mean(), 0.02, -0.02) * np.ptp(base.grades)
    return np.asarray(
        np.clip((retilted(base, rules, steps, relative=True).expected[rules] - before) / steps, 0.2, 5)
    )


def dragged(
    model: Model, rules: Sequence[int], amount: float, data: TrainingData | None, at: float | None = None
) -> Outcome:
    """Shift rules by an amount, or as far as the statements allow. Locked rules stay where they are.

    Parameters
    ----------
    model : the model to edit.
    rules : the rules' indices, from 0. One that is switched off is switched on.
    amount : in the target's unit; negative for less.
    data : the training rows, if there are any.
    at : the point of a curve at which effects are read; by default near half power.
    """
    if not rules or not all(0 <= rule < len(model.base) for rule in rules):
        raise InputError("Select rules of this model to move.")
    if not abs(amount) <= np.ptp(model.base.grades) * (1 + 1e-9):
        raise InputError("A rule cannot move by more than the range of the grades.")
    still = locked(model) | overruled(model)
    if not (free := [rule for rule in rules if not still[rule]]):
        raise InputError(
            "These rules are locked, or a statement fixes the output there, so they cannot move."
        )

    def moved(share: float) -> Model:
        base = shift(woken(model.base, free), free, share * amount, at=at)
        return model.but(base=base, expert=base)

    return _as_far_as_allowed(model, moved, data, at)


def dragged_mark(
    model: Model,
    group: int,
    position: int,
    index: int,
    value: float,
    data: TrainingData | None,
    *,
    boundary: bool,
) -> Outcome:
    """Move one boundary or reference value between its neighbours, as far as the statements allow.

    Parameters
    ----------
    model : the model to edit.
    group, position : the axis's group, and its position in that group, both from 0.
    index : which boundary or reference value, from 0.
    value : where to, in the input's unit.
    data : the training rows, if there are any.
    boundary : whether it is a boundary. One that passes a representative point takes the point along.
    """
    axis = model.base.groups[group][position]
    marks = (axis.boundaries or ()) if boundary else axis.references
    if not 0 <= index < len(marks) or not np.isfinite(value):
        raise InputError("There is no such boundary or reference value to move.")
    if pinned_marks(model, group, position, boundary=boundary)[index]:
        raise InputError("This belongs to a locked rule, so it cannot move. Unlock the rule on Rules first.")

    def moved(share: float) -> Model:
        new = (*marks[:index], value * share + marks[index] * (1 - share), *marks[index + 1 :])
        if not boundary:
            return move_axis(model, group, position, replace(axis, references=new))
        points = tuple(np.clip(axis.references, new[:-1], new[1:]).tolist())
        return move_axis(model, group, position, replace(axis, references=points, boundaries=new))

    return _as_far_as_allowed(model, moved, data, None)


def pinned_marks(model: Model, group: int, position: int, *, boundary: bool) -> Bools:
    """Which reference values, or boundaries, of an axis belong to a locked rule.

    Parameters
    ----------
    model : of any family.
    group, position : the axis's group, and its position in that group, both from 0.
    boundary : True for the boundaries, of which there is one more.
    """
    held = np.asarray(locked(model)[model.base.lines(group, position)].any(axis=0))
    return np.append(held, False) | np.append(False, held) if boundary else held


def _put_out_of_order(before: Model, after: Model) -> list[Constraint]:
    """The trends whose order of rules an edit spoils. That order is all that most families can keep."""

    def worst(trend: Trend, base: RuleBase) -> float:
        return max([0.0, *(base.expected[low] - base.expected[high] for low, high in trend.pairs(base))])

    if before.family.has_curve:
        return []
    trends, noise = (c for c in before.constraints if isinstance(c, Trend)), 1e-9 * np.ptp(before.base.grades)
    return [own for own in trends if worst(own, after.base) > worst(own, before.base) + noise]


def _as_far_as_allowed(
    model: Model, moved: Callable[[float], Model], data: TrainingData | None, at: float | None
) -> Outcome:
    """`moved` gives the model after a share of the drag. Find the largest share that breaks nothing."""
    X = data.X if data else stand_in_rows(model.base, model.calibration)

    def attempt(share: float) -> tuple[Outcome, list[Constraint]]:
        made = outcome(model, moved(share), data, at)
        broken = unmet(made.model, X)
        already = unmet(model, X) if broken else {}
        newly = [own for own in broken if own not in already]
        return made, newly or _put_out_of_order(model, made.model)

    try:
        made, broken = attempt(1)
        if not broken:
            return made
        why = f"to keep {described(broken, model.base)}"
    except ClashError:
        why = "to keep the statements"
    low, high, best = 0.0, 1.0, Outcome(model)
    for _ in range(_HALVINGS):
        share = (low + high) / 2
        try:
            made, broken = attempt(share)
        except ClashError:
            high = share
            continue
        low, high, best = (low, share, best) if broken else (share, high, made)
    return replace(best, besides=(f"The drag was held back to {low:.0%} of the way, {why}.", *best.besides))
