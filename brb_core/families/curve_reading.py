"""What each rule of a curve model says, in the target's unit: the power, or the effect on it.

Every figure is a prediction, or the difference of two, so a trace of the same row bears it out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.families import family_named
from brb_core.rules.rulebase import RuleBase


@dataclass(frozen=True)
class Readings:
    """One entry for each rule.

    Parameters
    ----------
    at : the point of the curve at which effects are read, in the unit of the curve's input.
    power : for a rule of the curve, what it expects. For an effect, the prediction at that point with
        the rule's inputs as it says, and the others as usual. For a fixed output, that output.
    effect : how much lower or higher that is than without the rule's group; NaN for the curve, and
        for a fixed output.
    percent : the same, as a share of the prediction without the group; NaN where that is about nothing.
    """

    at: float
    power: Floats
    effect: Floats
    percent: Floats


def power_curve(base: RuleBase, values: Floats) -> Floats:
    """The curve alone, with no effects, but with any output that its input fixes.

    Parameters
    ----------
    base : a rule base of the curve family.
    values : of the curve's input, shape (points,).
    """
    lead = base.groups[0][0].source
    own = [g for g in base.overrides if [axis.source for axis in base.groups[g]] == [lead]]
    return family_named(base.family).predict(with_groups(base, [0, *own]), usual_along(base, values))


def usual_along(base: RuleBase, values: Floats) -> Floats:
    """Rows with the curve's input at these values, and the others as usual there; shape (points, inputs).

    Parameters
    ----------
    base : a rule base of the curve family. If it has never seen data, a middle reference value is usual.
    values : of the curve's input, shape (points,).
    """
    lead = base.groups[0][0].source
    middles = [
        (marks := base.axis_of(source).references)[len(marks) // 2] for source in range(len(base.inputs))
    ]
    known = np.array(base.usual or [middles])
    rows: Floats = known[np.abs(known[:, lead] - values[:, None]).argmin(axis=1)]
    rows[:, lead] = values
    return rows


def reading_point(base: RuleBase) -> float:
    """Where effects are read unless another point is chosen: the reference value nearest to half power.

    Parameters
    ----------
    base : a rule base of the curve family.
    """
    (axis,) = base.groups[0]
    expected = family_named(base.family).as_fused(base).expected[: len(axis)]
    return axis.references[int(np.abs(expected - (expected.min() + expected.max()) / 2).argmin())]


def rule_places(base: RuleBase, group: int, at: float | None = None) -> Floats:
    """For each rule of a group, the row in which it speaks alone for that group; shape (rules, inputs).

    Parameters
    ----------
    base : a rule base of the curve family.
    group : the index of a group.
    at : the value of the curve's input, for a group that does not read it; by default `reading_point`.
    """
    axes, lead = base.groups[group], base.groups[0][0].source
    grids = np.meshgrid(*(axis.references for axis in axes), indexing="ij")
    columns = {axis.source: grid.ravel() for axis, grid in zip(axes, grids, strict=True)}
    along = (
        columns[lead]
        if lead in columns
        else np.full(grids[0].size, reading_point(base) if at is None else at)
    )
    rows = usual_along(base, along)
    rows[:, list(columns)] = np.column_stack(list(columns.values()))
    return rows


def with_groups(base: RuleBase, groups: Sequence[int]) -> RuleBase:
    """The base with the rules of every other group switched off.

    Parameters
    ----------
    base : a rule base.
    groups : the indices of the groups to keep.
    """
    return base.but(
        active=base.active & np.repeat(np.isin(np.arange(len(base.groups)), groups), np.diff(base.starts))
    )


def readings(base: RuleBase, at: float | None = None) -> Readings:
    """Read every rule. One that is switched off reads as what the model does without it.

    Parameters
    ----------
    base : a rule base of the curve family.
    at : the point of the curve at which to read the effects; by default `reading_point`.
    """
    family, at = family_named(base.family), reading_point(base) if at is None else at
    fused, soft = family.as_fused(base), [g for g in range(len(base.groups)) if g not in base.overrides]
    power, (without, effect) = fused.expected.copy(), np.full((2, len(base)), np.nan)
    whole = with_groups(fused, soft)
    for group in soft[1:]:
        rules, rows = base.grid(group).ravel(), rule_places(base, group, at)
        power[rules] = family.predict(whole, rows)
        without[rules] = family.predict(with_groups(fused, [g for g in soft if g != group]), rows)
        effect[rules] = power[rules] - without[rules]
    for group in base.overrides:
        rules = base.grid(group).ravel()
        silent = rules[(np.ptp(fused.beliefs[rules], axis=1) < 1e-12) | ~base.active[rules]]
        power[silent], effect[silent], without[silent] = np.nan, 0.0, np.inf
    effect[np.abs(effect) < 1e-9 * np.ptp(base.grades)] = 0.0
    worth_dividing = np.abs(without) > 1e-3 * np.ptp(base.grades)
    return Readings(float(at), power, effect, 100 * effect / np.where(worth_dividing, without, np.nan))


def expectations(base: RuleBase) -> Floats:
    """What each rule stands for, in the target's unit: a curve model's `Readings.power`, or else its expected value.

    Parameters
    ----------
    base : a rule base of any family.
    """
    return readings(base).power if family_named(base.family).has_curve else base.expected.copy()


def needed_rules(base: RuleBase, leaving: Sequence[int]) -> Bools:
    """Which rules a curve model cannot do without: those that fix an output, and those that hold the curve's shape.

    Parameters
    ----------
    base : a rule base of the curve family.
    leaving : rules that might be switched off, the least useful first. The curve may lose each in
        turn, as long as it stays within 1% of its range of where it was.
    """
    (axis,), needed = (
        base.groups[0],
        np.repeat(np.isin(np.arange(len(base.groups)), base.overrides), np.diff(base.starts)),
    )
    marks, period = np.array(axis.references), base.variable(axis).period
    curve, on = (
        family_named(base.family).as_fused(base).expected[: len(axis)],
        base.active[: len(axis)].copy(),
    )
    for rule in (rule for rule in leaving if rule < len(axis) and on[rule]):
        on[rule] = False
        inner = (
            on.sum() >= 2
            and not base.variable(axis).categories
            and (period or (on[:rule].any() and on[rule:].any()))
        )
        on[rule] = not inner or np.abs(
            np.interp(marks, marks[on], curve[on], period=period) - curve
        ).max() > 0.01 * np.ptp(curve)
    needed[: len(axis)] = on
    return needed
