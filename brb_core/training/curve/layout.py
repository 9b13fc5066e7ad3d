"""Give a curve model the grades, reference values, tables and fixed regions that its statements need.

Rules that a constraint names by number are never removed, and the constraint follows them.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.errors import InputError
from brb_core.families.curve import curve_beliefs
from brb_core.model.model import Model
from brb_core.rules.constraints import Constraint, Scoped
from brb_core.rules.rulebase import Axis, Group, RuleBase
from brb_core.rules.statements import Curve, Effect, Fixed, Point, Slope, Statement, Trend
from brb_core.rules.variables import TrainingData, Variable
from brb_core.rules.where import Where, ends_of, is_within
from brb_core.text import quantity
from brb_core.training.curve.overrides import fixed_along, override_groups
from brb_core.training.probes import output_range

_RAMP = 0.01  # of an input's range: how far outside its stated range an effect fades in
_SLOPE_MARGIN = 0.03  # and how far beyond it a slope goes on, so that it holds at the very ends
_MOST_CURVE_POINTS = 30


def needed_outputs(constraints: Sequence[Constraint]) -> list[float]:
    """The values of the target that statements name.

    Parameters
    ----------
    constraints : of any kinds.
    """
    values = [own.value for own in constraints if isinstance(own, Fixed | Point)]
    return values + [value for own in constraints if isinstance(own, Curve) for _, value in own.points]


def stated_range(statement: Slope | Effect, base: RuleBase) -> Where:
    """The stretch of its own input over which a slope is kept straight, or an effect level.

    Parameters
    ----------
    statement : the slope or effect.
    base : gives the inputs.
    """
    if isinstance(statement, Effect):
        return statement.between
    variable = statement.variable(base.inputs)
    low, high = ends_of(
        variable, next(iter(_ranges(statement, base, base.input_index(statement.input))), (None, None))
    )
    margin = float(f"{_SLOPE_MARGIN * variable.span:.1g}")
    return round(low - margin, 9), round(high + margin, 9)


def for_statements(
    model: Model, data: TrainingData | None = None, *, freed: Sequence[Constraint] = ()
) -> Model:
    """The model, laid out for its statements, with the rules that fix an output as they should be.

    Its predictions change little, except in fixed regions. If nothing is needed, it is returned as it is.

    Parameters
    ----------
    model : of the curve family.
    data : the training rows, if there are any.
    freed : constraints that were just removed. The curve gets rules again where they fixed the output.
    """
    base, pinned = model.base, _numbered_rules(model)
    statements = [own for own in model.constraints if isinstance(own, Statement)]
    grades = _grades(base, model.constraints)
    groups: list[Group] = [(_axis(model, group, pinned, data, freed),) for group in range(len(base.inputs))]
    groups += _tables(base, statements, pinned)
    fixing, fixed_beliefs = override_groups(
        base, [own for own in statements if isinstance(own, Fixed)], grades
    )
    wanted = (*groups, *fixing)
    if wanted != base.groups or (grades != base.grades).any():
        model = relaid(model, wanted, grades, data)

    first, named = (
        model.base.starts[len(groups)],
        {
            s
            for own in statements
            if not isinstance(own, Fixed | Trend)
            for s in own.sources(base.inputs)[: None if isinstance(own, Point) else 1]
        },
    )

    def restored(own: RuleBase) -> RuleBase:
        table, active = np.column_stack([own.beliefs, own.weights, own.reliabilities]), own.active.copy()
        table[first:], active[first:] = np.column_stack([fixed_beliefs, np.ones((len(own) - first, 2))]), True
        for rules in (own.grid(own.locate(source)[0]) for source in named):
            if not active[rules].any():
                table[rules, :-2], active[rules] = 1 / len(grades), True
        return own.but(beliefs=table[:, :-2], weights=table[:, -2], reliabilities=table[:, -1], active=active)

    if not (fixing or named) or (rules := restored(model.base)) == model.base:
        return model
    return model.but(base=rules, expert=restored(model.expert))


def without(model: Model, data: TrainingData | None, dropped: Sequence[Constraint]) -> Model:
    """The model without some constraints, nor the fixed regions that came with them.

    Parameters
    ----------
    model : of any family.
    data : the training rows, if there are any.
    dropped : the constraints to remove.
    """
    rest = (
        model.but(constraints=tuple(own for own in model.constraints if own not in dropped))
        if dropped
        else model
    )
    return for_statements(rest, data, freed=dropped) if dropped and model.family.has_curve else rest


def relaid(model: Model, groups: Sequence[Group], grades: Floats, data: TrainingData | None = None) -> Model:
    """The model with other groups. A new rule blends the old ones around it, or else has no effect.

    Parameters
    ----------
    model : of the curve family.
    groups : the new groups, the curve first.
    grades : as many as before. The curve goes on expecting what it did.
    data : the training rows, to count each rule's support on.
    """
    old, family = model.base, model.family
    sources = {_key(axes): group for group, axes in enumerate(old.groups)}
    mix = np.zeros((sum(math.prod(map(len, axes)) for axes in groups), len(old)))
    first = 0
    for axes in groups:
        count, was = math.prod(map(len, axes)), sources.get(_key(axes))
        if was is not None and old.groups[was] == axes:
            mix[first + np.arange(count), old.grid(was).ravel()] = 1
        elif was is not None and axes[0].boundaries is None:
            X = np.zeros((count, len(old.inputs)))
            X[:, [axis.source for axis in axes]] = list(
                itertools.product(*(axis.references for axis in axes))
            )
            rules, shares = family.reach(old, X, was)
            np.add.at(mix, (first + np.arange(count)[:, None], rules), shares)
        first += count
    fresh, size = ~mix.any(axis=1), len(groups[0][0])
    copied = mix == 1
    unlocked = np.flatnonzero(~(copied @ _numbered_rules(model))[:size])

    def carried(base: RuleBase) -> RuleBase:
        table = np.clip(mix @ np.column_stack([base.beliefs, base.weights, base.reliabilities]), 0, 1)
        table[fresh] = [*np.full(len(grades), 1 / len(grades)), 1, 1]
        blended = unlocked if (grades != base.grades).any() else unlocked[~copied[unlocked].any(axis=1)]
        table[blended, :-2] = curve_beliefs(grades, (mix @ base.expected)[blended])
        return base.but(
            groups=tuple(groups), grades=grades, beliefs=table[:, :-2], weights=table[:, -2],
            reliabilities=table[:, -1], active=fresh | (mix @ base.active > 0), support=copied @ base.support,
        )  # fmt: skip

    base, constraints = carried(old), list[Constraint]()
    for own in model.constraints:
        if isinstance(own, Scoped) and own.rules:
            heirs = tuple((np.flatnonzero(copied[:, np.array(own.rules) - 1].any(axis=1)) + 1).tolist())
            constraints += [own.but(rules=heirs)] if heirs else []
        else:
            constraints.append(own)
    base = base.but(support=family.support(base, data.X)) if data else base
    expert = base if model.expert is old else carried(model.expert).but(support=base.support)
    return model.but(base=base, expert=expert, constraints=tuple(constraints))


def _key(axes: Group) -> tuple[bool, tuple[int, ...]]:
    return axes[0].boundaries is None, tuple(axis.source for axis in axes)


def _numbered_rules(model: Model) -> Bools:
    numbers = [number for own in model.constraints if isinstance(own, Scoped) for number in own.rules or ()]
    return np.isin(np.arange(1, len(model.base) + 1), numbers)


def _grades(base: RuleBase, constraints: Sequence[Constraint]) -> Floats:
    """The grades reach every stated value, and a fixed output is one of them."""
    needed, target = needed_outputs(constraints), base.target
    for own in constraints:
        slack = own.tolerance * output_range(base)[1] if isinstance(own, Curve) else 0
        if target.capacity and max(needed_outputs([own]), default=0) > target.capacity + slack:
            raise InputError(
                f"“{own.describe(base)}” needs more than the plant's capacity, "
                f"{quantity(target.capacity, target.unit)}."
            )
    grades = base.grades.copy()
    exact = {own.value for own in constraints if isinstance(own, Fixed)} | ({0.0} & set(grades.tolist()))
    grades[0], grades[-1] = (
        min([grades[0], *needed]),
        min(max([grades[-1], *needed]), target.capacity or np.inf),
    )
    for value in sorted(exact - set(grades.tolist())):
        spare = [n for n in range(1, len(grades) - 1) if grades[n] not in exact]
        if not spare:
            raise InputError(
                f"Each fixed output needs a grade of its own, and {len(grades)} grades are too few. Use more grades."
            )
        grades[min(spare, key=lambda n: abs(grades[n] - value))] = value
        grades.sort()
    return grades


def _axis(
    model: Model, group: int, pinned: Bools, data: TrainingData | None, freed: Sequence[Constraint]
) -> Axis:
    """One input's reference values: those that statements need, and the present ones that are not in their way."""
    base = model.base
    (axis,) = base.groups[group]
    variable, marks = base.variable(axis), np.array(axis.references)
    if variable.categories:
        return axis
    needed, cleared = list[float](), np.zeros(len(marks), dtype=bool)
    for own in model.constraints:
        if isinstance(own, Point) and axis.source in (place := own.place(base.inputs)):
            beyond = not variable.period and not marks[0] <= place[axis.source] <= marks[-1]
            needed += [place[axis.source]] * (group == 0 or beyond)
        if not isinstance(own, Trend | Slope | Effect | Curve) or base.input_index(own.input) != axis.source:
            continue
        if isinstance(own, Curve):
            needed += _corners(own, own.tolerance * output_range(base)[1] / 8)
        elif isinstance(own, Effect):
            needed += (edges := _edges(variable, own.between))
            cleared |= is_within(variable, own.between, marks) & (group > 0) & (len(edges) == 4)
        else:
            where = own.between or (None, None) if isinstance(own, Trend) else stated_range(own, base)
            needed += [end for end in ends_of(variable, where) if marks[0] < end < marks[-1]]

    def is_fixed(values: Floats, constraints: Sequence[Constraint] = model.constraints) -> Bools:
        return fixed_along(base, constraints, axis.source, values) & (group == 0)

    covered = is_fixed(marks) & ~pinned[base.grid(group)]
    wanted = np.array(needed)
    if covered.any() or is_fixed(wanted).any():  # the curve now ends just short of the region, not inside it
        inside = np.union1d(marks[covered], wanted[is_fixed(wanted)])
        everything, step = np.union1d(marks, wanted), 10.0 ** math.floor(math.log10(variable.span / 100))
        ends = [
            e
            for own in model.constraints
            if isinstance(own, Fixed)
            for w in _ranges(own, base, axis.source)
            for e in ends_of(variable, w)
        ]
        beside = np.array(
            [round(end + side * step, 9) for end in ends for side in (-1, 1) if np.isfinite(end)]
        )
        reached = (beside > everything[0]) & (beside < everything[-1]) & bool(len(inside))
        wanted = np.union1d(wanted, variable.wrap(beside[reached]))
    if data and is_fixed(column := data.column(axis.source), freed).any():
        afresh = np.array(model.family.axis(data, axis.source, model.options).references)
        wanted = np.union1d(wanted, [*afresh[is_fixed(afresh, freed)], *column[is_fixed(column, freed)][:1]])
    wanted = np.unique(wanted[~is_fixed(wanted)])
    if len(new := np.setdiff1d(wanted, marks)):
        crowding = np.abs(marks[:, None] - new).min(axis=1) < np.median(np.diff(marks)) / 4
        cleared |= crowding & (bool(variable.period) | ((marks > marks[0]) & (marks < marks[-1])))
    kept = np.union1d(marks[~(cleared | covered) | pinned[base.grid(group)]], wanted)
    return replace(axis, references=tuple(kept.tolist())) if len(kept) > 1 else axis


def _ranges(statement: Fixed | Slope | Effect, base: RuleBase, source: int) -> list[Where]:
    return [where for name, where in statement.when.items() if base.input_index(name) == source]


def _edges(variable: Variable, where: Where) -> list[float]:
    """A range's ends, each with a reference value just outside it."""
    ramp = float(f"{_RAMP * (variable.period or variable.span):.1g}")
    ends = [
        (end, side) for end, side in zip(ends_of(variable, where), (-1, 1), strict=True) if np.isfinite(end)
    ]
    marks = np.array([at for end, side in ends for at in (end, round(end + side * ramp, 9))])
    return list(map(float, variable.wrap(marks)))


def _corners(curve: Curve, tolerance: float) -> list[float]:
    """The fewest of a curve's points, taken the worst first, whose broken line stays near all of them."""
    marks, values = np.array(curve.points).T
    kept = [0, len(marks) - 1]
    while len(kept) < _MOST_CURVE_POINTS:
        misses = np.abs(np.interp(marks, marks[kept], values[kept]) - values)
        if misses.max() <= tolerance:
            break
        kept = sorted([*kept, int(misses.argmax())])
    return marks[kept].tolist()  # type: ignore[no-any-return]


def _tables(base: RuleBase, statements: Sequence[Statement], pinned: Bools) -> list[Group]:
    """A table could undo a trend or blur an effect, so none reads such an input unless a condition needs it."""
    trends = {base.input_index(own.input) for own in statements if isinstance(own, Trend)}
    needed: dict[tuple[int, int], list[set[float]]] = {}
    subjects = set()
    for own in (own for own in statements if isinstance(own, Slope | Effect)):
        subject, *conditions = own.sources(base.inputs)
        subjects.add(subject)
        for other, where in zip(conditions, own.when.values(), strict=True):
            if other != subject and not {subject, other} & trends:
                marks = needed.setdefault((subject, other), [set(), set()])
                marks[0] |= _table_marks(
                    base, subject, stated_range(own, base), straight=isinstance(own, Slope)
                )
                marks[1] |= _table_marks(base, other, where)
    tables: dict[tuple[int, ...], Group] = {
        tuple(axis.source for axis in axes): axes
        for group, axes in enumerate(base.groups)
        if len(axes) == 2
        and group not in base.overrides
        and (pinned[base.grid(group)].any() or not {axis.source for axis in axes} & (trends | subjects))
    }
    for pair, marks in needed.items():
        tables.setdefault(
            pair, tuple(Axis(s, tuple(sorted(own))) for s, own in zip(pair, marks, strict=True))
        )
    return list(tables.values())


def _table_marks(base: RuleBase, source: int, where: Where, *, straight: bool = False) -> set[float]:
    variable, marks = base.inputs[source], base.axis_of(source).references
    if variable.categories:
        return set(marks)
    if not straight and (edges := _edges(variable, where)):
        return set(edges)
    low, high = np.clip(ends_of(variable, where), marks[0], marks[-1]).tolist()
    return {marks[0], marks[-1], *np.linspace(low, high, 6)[1:-1].round(9).tolist(), low, high}
