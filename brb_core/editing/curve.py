"""Edits to a curve model that do what they say, and keep its statements."""

from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.errors import InputError
from brb_core.families import family_named
from brb_core.families.curve import tilts_to_expect
from brb_core.families.curve_reading import rule_places, with_groups
from brb_core.model.model import Model
from brb_core.rules.constraints import described, is_assumed
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Statement
from brb_core.rules.tilts import log_beliefs, tilted_beliefs
from brb_core.rules.variables import TrainingData
from brb_core.training.curve.layout import for_statements
from brb_core.training.curve.obeying import nearest_obeying, unmet
from brb_core.training.curve.problem import locked_rules
from brb_core.training.limits import ClashError
from brb_core.training.verdicts import stand_in_rows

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
    broken = unmet(edited, X)
    if not broken or not set(broken) - set(already := unmet(before, X)):
        return edited
    statements = tuple(own for own in edited.constraints if isinstance(own, Statement) and own not in already)
    locked, changed = locked_rules(edited.expert, edited.constraints), edited_rules(before.base, edited.base)
    attempts = [edited.base]
    if before.base.groups == edited.base.groups:  # a rule that a statement needs cannot be switched off
        subjects = {
            s for own in broken if isinstance(own, Statement) for s in own.sources(edited.base.inputs)
        }
        reads = [bool(subjects & {axis.source for axis in axes}) for axes in edited.base.groups]
        needed = np.repeat(reads, np.diff(edited.base.starts)) & before.base.active
        attempts += [edited.base.but(active=edited.base.active | needed)] * bool(
            (needed & ~edited.base.active).any()
        )
    for base in attempts:
        result = nearest_obeying(
            edited.but(base=base, expert=base, constraints=statements), data, locked & ~changed, changed
        )
        if not (left := [own for own in unmet(result, X) if not is_assumed(own)]):
            return edited.but(base=result.base, expert=result.base)
    raise ClashError(f"This edit cannot be made while {described(left, edited.base)} holds.")
