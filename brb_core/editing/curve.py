"""Edits to a curve model that do what they say, and keep its statements."""

from collections.abc import Iterable, Sequence

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.errors import InputError
from brb_core.families import family_named
from brb_core.families.curve import tilts_to_expect
from brb_core.families.curve_reading import rule_places, with_groups
from brb_core.model.model import Model
from brb_core.rules.constraints import Constraint, described, is_assumed
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Claim, Curve, Effect, Slope, Statement, Trend
from brb_core.rules.tilts import has_ordered_ratios, log_beliefs, tilted_beliefs
from brb_core.rules.variables import TrainingData
from brb_core.rules.where import is_within
from brb_core.training.curve.layout import for_statements, stated_range
from brb_core.training.curve.obeying import COMFORTABLY, nearest_obeying, unmet
from brb_core.training.curve.problem import locked_rules
from brb_core.training.limits import ClashError
from brb_core.training.verdicts import stand_in_rows, verdict

_HALVINGS = 9
_LEVEL = 0.05  # two rules whose beliefs differ by less belong to a level stretch
_ROUNDS = 30  # one is enough where every rule is wholly reliable


def retilted(
    base: RuleBase, rules: Sequence[int], values: Floats, *, relative: bool = False, at: float | None = None
) -> RuleBase:
    """Tilt rules until each reads as a value, or until the prediction where it speaks has moved by one.

    An end grade stops a rule short. Rules that are switched off, or fix an output, stay as they are.

    Parameters
    ----------
    base : a rule base of the curve family. A new one is returned.
    rules : the rules' indices, from 0.
    values : one for each of `rules`, in the target's unit.
    relative : whether they are amounts to move the prediction by, or else the `Readings.power` to reach.
    at : the point of the curve at which effects are read; by default `reading_point`.
    """
    family, beliefs, wanted = family_named(base.family), base.beliefs.copy(), np.full(len(base), np.nan)
    wanted[list(rules)] = values
    groups = {base.group_of(rule) for rule in rules}
    if groups and groups <= set(base.overrides):
        raise InputError(
            "These rules carry out a statement that fixes the output. Change that on Constraints."
        )
    soft = [group for group in range(len(base.groups)) if group not in base.overrides]
    for group in sorted(groups - set(base.overrides)):
        own = base.grid(group).ravel()
        chosen = np.isfinite(wanted[own]) & base.active[own]
        own, rows = own[chosen], rule_places(base, group, at)[chosen]
        now = with_groups(base, soft if group or relative else [0])
        goals = wanted[own] + relative * family.predict(now, rows)
        for _ in range(_ROUNDS if len(own) else 0):
            fused = family.infer(now, rows)[0].fused()
            assigned = 1 - fused.ignorance[:, 0, -1]
            misses = goals - family.predict(now, rows)
            aims = (fused.beliefs[:, 0, -1] @ base.grades + misses) / np.maximum(assigned, 1e-12)
            tilts = tilts_to_expect(np.log(np.maximum(fused.beliefs[:, 0, -1], 1e-300)), base.grades, aims)
            if np.abs(tilts).max() < 1e-9:
                break
            logs = log_beliefs(now.beliefs[own]) + np.outer(tilts, np.linspace(0, 1, len(base.grades)))
            moved = now.beliefs.copy()
            moved[own] = tilted_beliefs(logs) * (1 - base.unassigned[own, None])
            now = now.but(beliefs=moved)
        beliefs[own] = now.beliefs[own]
    return base.but(beliefs=beliefs)


def edited_rules(before: RuleBase, after: RuleBase) -> Bools:
    """Which rules of `after` are new, or differ from the rule with the same condition in `before`.

    Parameters
    ----------
    before, after : the rule bases.
    """

    def rows(base: RuleBase) -> list[tuple[object, ...]]:
        table = np.column_stack([base.beliefs, base.weights, base.reliabilities, base.active]).round(12)
        names = range(len(base)) if before.groups == after.groups else base.labels
        return [(name, *row) for name, row in zip(names, table.tolist(), strict=True)]

    unchanged = set(rows(before))
    return np.array([row not in unchanged for row in rows(after)])


def within_statements(before: Model, edited: Model, data: TrainingData | None = None) -> Model:
    """An edit, with as little else changed as keeps the statements that held before it.

    Other rules give way first, and then the edited ones. Only the curve family can do this, so an
    edit of any other comes back as it is. ClashError refuses an edit that cannot be reconciled.

    Parameters
    ----------
    before, edited : the model before and after the edit.
    data : the training rows. Without them, statements are measured on the few rows that the model keeps.
    """
    if not edited.family.has_curve:
        return edited
    edited = for_statements(edited, data)
    X = data.X if data else stand_in_rows(edited.base, edited.calibration)
    locked, changed = locked_rules(edited.expert, edited.constraints), edited_rules(before.base, edited.base)
    if not (broken := unmet(edited, X, COMFORTABLY)):
        return edited
    already = unmet(before, X)
    if all(own in already or _as_tight_before(own, before, edited, X) for own in broken):
        return edited
    statements = tuple(own for own in edited.constraints if isinstance(own, Statement) and own not in already)
    base = _with_neighbours(
        edited.base, [own for own in statements if isinstance(own, Trend)], changed, locked
    )
    if drawn := [own for own in statements if isinstance(own, Curve) and own in broken]:
        base = _as_far_as_allowed(before.base, base, drawn, X)
    if before.base.groups == base.groups:
        base = base.but(active=base.active | (before.base.active & _carrying(base, broken)))
    pushed = edited.but(base=base, expert=base)
    if base != edited.base and set(unmet(pushed, X, COMFORTABLY)) <= set(already):
        return pushed
    attempts = [base]
    if before.base.groups == base.groups:  # a rule that a statement needs cannot be switched off
        for named in (broken, statements):
            subjects = {s for own in named if isinstance(own, Statement) for s in own.sources(base.inputs)}
            reads = [bool(subjects & {axis.source for axis in axes}) for axes in base.groups]
            active = base.active | (np.repeat(reads, np.diff(base.starts)) & before.base.active)
            attempts += [base.but(active=active)] * bool((active != attempts[-1].active).any())
    for base in attempts:
        result = nearest_obeying(
            edited.but(base=base, expert=base, constraints=statements), data, locked & ~changed, changed
        )
        if not (left := [own for own in unmet(result, X) if not is_assumed(own)]):
            return edited.but(base=result.base, expert=result.base)
    raise ClashError(f"This edit cannot be made while {described(left, edited.base)} holds.")


def _as_tight_before(statement: Constraint, before: Model, edited: Model, X: Floats) -> bool:
    """Whether a statement with little room left had as little before the edit, and still holds."""
    return (
        isinstance(statement, Claim)
        and statement in before.constraints
        and not verdict(statement, before.base, X, COMFORTABLY)[0]
        and verdict(statement, edited.base, X)[0]
    )


def _carrying(base: RuleBase, statements: Iterable[Constraint]) -> Bools:
    """The rules in the range of a stated slope or effect. With those off, all the others would have to bend."""
    carrying = np.zeros(len(base), dtype=bool)
    for own in statements:
        if isinstance(own, Slope | Effect):
            source = base.input_index(own.input)
            marks = np.array(base.axis_of(source).references)
            carrying[base.grid(base.locate(source)[0])] |= is_within(
                base.inputs[source], stated_range(own, base), marks
            )
    return carrying


def _with_neighbours(base: RuleBase, trends: Sequence[Trend], moved: Bools, locked: Bools) -> RuleBase:
    """A rule that was moved past its neighbours in a trend takes them along.

    Rules of a level stretch that move together each take a slightly different tilt. They are kept level.
    """
    beliefs, pushing = base.beliefs.copy(), moved.copy()
    for pairs in (trend.pairs(base) for trend in trends):
        for before, after in [*pairs, *reversed(pairs)]:
            source, other = (before, after) if pushing[before] else (after, before)
            free = pushing[source] and not (pushing[other] or locked[other])
            if moved[before] and moved[after] and not locked[after]:
                free = np.abs(beliefs[before] - beliefs[after]).max() < _LEVEL
            if free and not has_ordered_ratios(beliefs[[before]], beliefs[[after]])[0]:
                beliefs[other], pushing[other] = beliefs[source], True
    return base.but(beliefs=beliefs)


def _as_far_as_allowed(before: RuleBase, edited: RuleBase, curves: Sequence[Curve], X: Floats) -> RuleBase:
    """An edit stops at the edge of a stated curve. If other rules gave way, they would carry it past."""
    if before.groups != edited.groups or (before.grades != edited.grades).any():
        return edited
    start, end = (log_beliefs(own.beliefs + 1e-300) for own in (before, edited))
    moved, totals = (
        (before.beliefs != edited.beliefs).any(axis=1, keepdims=True),
        1 - edited.unassigned[:, None],
    )

    def partly(share: float) -> RuleBase:
        beliefs = tilted_beliefs(start + share * (end - start)) * totals
        return edited.but(beliefs=np.where(moved, beliefs, edited.beliefs))

    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        base = partly(middle := (low + high) / 2)
        holds = all(verdict(own, base, X, COMFORTABLY)[0] for own in curves)
        low, high = (middle, high) if holds else (low, middle)
    return partly(low) if low else edited
