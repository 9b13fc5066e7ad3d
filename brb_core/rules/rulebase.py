"""The rule base: an immutable table of belief rules, held in the user's own units."""

import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.errors import InputError
from brb_core.rules.fusion import SUM_TOLERANCE, expected_value, unassigned_belief
from brb_core.rules.variables import MAX_INPUTS, Variable
from brb_core.text import distinct_numbers, number, quantity, with_unit

PREVIOUS = -1  # an axis with this source reads the output of the group before it
MAX_GRADES = 15
MIN_ATTRIBUTE_WEIGHT = 0.01

_GRADE_NAMES = {
    2: ("Low", "High"),
    3: ("Low", "Medium", "High"),
    4: ("Low", "Mid-low", "Mid-high", "High"),
    5: ("Very low", "Low", "Medium", "High", "Very high"),
    6: ("Very low", "Low", "Mid-low", "Mid-high", "High", "Very high"),
    7: ("Very low", "Low", "Mid-low", "Medium", "Mid-high", "High", "Very high"),
}


def default_grade_names(count: int) -> tuple[str, ...]:
    """Names for `count` grades, from low to high."""
    return _GRADE_NAMES.get(count, tuple(f"Grade {n}" for n in range(1, count + 1)))


def find_input(inputs: Sequence[Variable], name: str) -> int:
    """The position of the input with this column name or title.

    Parameters
    ----------
    inputs : a model's inputs.
    name : exactly as it is written.
    """
    for names in ([v.name for v in inputs], [v.title for v in inputs]):
        if name in names:
            return names.index(name)
    raise InputError(f"The model has no input called “{name}”.")


@dataclass(frozen=True)
class Axis:
    """How one quantity is divided among rules.

    Parameters
    ----------
    source : the index of the input that it reads, or PREVIOUS for the output of the group before.
    references : rising, in the quantity's unit. Without `boundaries`, a value is shared between the
        two reference values beside it. With them, these are the intervals' representative points.
    boundaries : the intervals' edges, rising, one more than the references. Each rule owns an interval.
    weight : the attribute weight δ, from 0.01 to 1, used where a rule has several conditions.
    """

    source: int
    references: tuple[float, ...]
    boundaries: tuple[float, ...] | None = None
    weight: float = 1.0

    def __len__(self) -> int:
        return len(self.references)


# A group has one rule for each combination of its axes' positions; the last axis changes fastest.
Group = tuple[Axis, ...]


@dataclass(frozen=True, eq=False)
class RuleBase:
    """Rules in group order. An edit returns a new rule base; see `but`. InputError names any fault.

    Parameters
    ----------
    family : the name of the family that matches and fuses these rules.
    inputs : 1 to 32 variables, in the order of the columns of X.
    target : the variable that is predicted.
    grades : 2 to 15 values, rising, in the target's unit.
    grade_names : a different name for each grade.
    groups : tuples of axes, which between them read every input. A group has one rule for each
        combination of its axes' positions, and the last axis changes fastest.
    beliefs : shape (rules, grades), from 0 to 1. What a row lacks of summing to 1 is its ignorance.
    weights : how much each rule counts, shape (rules,), from 0 to 1.
    reliabilities : how far each can be trusted, shape (rules,), from 0 to 1.
    active : shape (rules,). A rule that is switched off gives no evidence.
    support : how many training rows stand behind each rule, shape (rules,).
    usual : rows of inputs that are typical along the power curve, where a family has one. Its rules
        are read, and shifted, at these.
    """

    family: str
    inputs: tuple[Variable, ...]
    target: Variable
    grades: Floats
    grade_names: tuple[str, ...]
    groups: tuple[Group, ...]
    beliefs: Floats
    weights: Floats
    reliabilities: Floats
    active: Bools
    support: Floats
    usual: tuple[tuple[float, ...], ...] = ()

    def __post_init__(self) -> None:
        for name in ("grades", "beliefs", "weights", "reliabilities", "active", "support"):
            array = np.array(getattr(self, name), dtype=bool if name == "active" else float)
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        self._check_variables()
        for axis in self.axes:
            self._check_axis(axis)
        self._check_rules()

    def __len__(self) -> int:
        return len(self.beliefs)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RuleBase):
            return NotImplemented
        pairs = [(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)]
        return all(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b for a, b in pairs)

    def but(self, **changes: Any) -> "RuleBase":
        """A checked copy with some fields changed.

        Parameters
        ----------
        changes : new values, by field name.
        """
        return replace(self, **changes)

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """Every axis of every group."""
        return tuple(axis for group in self.groups for axis in group)

    @cached_property
    def starts(self) -> tuple[int, ...]:
        """The index of each group's first rule, then the rule count."""
        return (0, *itertools.accumulate(math.prod(map(len, group)) for group in self.groups))

    @cached_property
    def overrides(self) -> tuple[int, ...]:
        """The groups that fix the output in stated regions: those with intervals, where the first has none."""
        sharp = [group[0].boundaries is not None for group in self.groups]
        return () if sharp[0] else tuple(np.flatnonzero(sharp).tolist())

    @cached_property
    def unassigned(self) -> Floats:
        """Each rule's ignorance: the belief that it gives to no grade."""
        return unassigned_belief(self.beliefs)

    @cached_property
    def expected(self) -> Floats:
        """What each rule would predict on its own."""
        return expected_value(self.beliefs, self.unassigned, self.grades)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """Each rule's condition, such as "Irradiance 610–700 W/m²"."""
        return tuple(
            " and ".join(conditions)
            for group in self.groups
            for conditions in itertools.product(*map(self.conditions, group))
        )

    def rule_name(self, rule: int) -> str:
        """A rule's number and condition, for messages.

        Parameters
        ----------
        rule : the rule's index, from 0.
        """
        return f"rule {rule + 1} ({self.labels[rule]})"

    def variable(self, axis: Axis) -> Variable:
        """The quantity that an axis reads.

        Parameters
        ----------
        axis : one of this base's axes.
        """
        if axis.source == PREVIOUS:
            return replace(self.target, label="Estimate so far")
        return self.inputs[axis.source]

    def input_index(self, name: str) -> int:
        """The position of the input with this column name or title.

        Parameters
        ----------
        name : a column name or a title. InputError says if there is none such.
        """
        return find_input(self.inputs, name)

    def places(self, axis: Axis) -> list[str]:
        """Each position along an axis, as "610–700" or "655".

        Parameters
        ----------
        axis : one of this base's axes.
        """
        variable = self.variable(axis)
        if variable.categories:
            return [variable.written(code) for code in axis.references]
        if axis.boundaries is None:
            return distinct_numbers(axis.references)
        if self.overrides:
            cuts = [number(edge, 6) for edge in axis.boundaries[1:-1]]
            inner = [a if a == b else f"{a} to {b}" for a, b in itertools.pairwise(cuts)]
            return [f"up to {cuts[0]}", *inner, f"from {cuts[-1]}"] if cuts else ["any"]
        edges = itertools.pairwise(distinct_numbers(axis.boundaries))
        return [f"{a} to {b}" if a.startswith("-") else f"{a}–{b}" for a, b in edges]

    def conditions(self, axis: Axis) -> list[str]:
        """Each position along an axis, with the quantity's name and unit.

        Parameters
        ----------
        axis : one of this base's axes.
        """
        variable = self.variable(axis)
        about = "is " if variable.categories else "≈ " if axis.boundaries is None else ""
        return [with_unit(f"{variable.title} {about}{at}", variable.unit) for at in self.places(axis)]

    def group_of(self, rule: int) -> int:
        """The group that a rule belongs to.

        Parameters
        ----------
        rule : the rule's index, from 0.
        """
        return int(np.searchsorted(self.starts, rule, "right")) - 1

    def group_name(self, group: int) -> str:
        """The quantities that a group's rules depend on.

        Parameters
        ----------
        group : the index of a group of rules.
        """
        name = " × ".join(self.variable(axis).title for axis in self.groups[group])
        return f"Fixed by {name}" if group in self.overrides else name

    def grid(self, group: int) -> Ints:
        """A group's rule indices, with one array axis per axis of the group.

        Parameters
        ----------
        group : the index of a group of rules.
        """
        shape = [len(axis) for axis in self.groups[group]]
        return np.arange(self.starts[group], self.starts[group + 1], dtype=np.int64).reshape(shape)

    def locate(self, source: int) -> tuple[int, int]:
        """The first group that reads an input, and the axis's position in that group.

        Parameters
        ----------
        source : the input's index.
        """
        return next(
            (g, a)
            for g, group in enumerate(self.groups)
            for a, axis in enumerate(group)
            if axis.source == source
        )

    def axis_of(self, source: int) -> Axis:
        """The axis that reads an input.

        Parameters
        ----------
        source : the input's index.
        """
        group, position = self.locate(source)
        return self.groups[group][position]

    def uses(self, source: int) -> bool:
        """Whether any rule that reads an input is switched on.

        Parameters
        ----------
        source : the input's index.
        """
        reading = (g for g, group in enumerate(self.groups) if any(axis.source == source for axis in group))
        return any(self.active[self.starts[g] : self.starts[g + 1]].any() for g in reading)

    def lines(self, group: int, position: int) -> Ints:
        """Rule indices, shape (lines, axis length): along a line only that axis changes.

        Parameters
        ----------
        group : the index of a group of rules.
        position : the axis's position in that group.
        """
        grid = self.grid(group)
        return np.moveaxis(grid, position, -1).reshape(-1, grid.shape[position])

    def _check_variables(self) -> None:
        if not 1 <= len(self.inputs) <= MAX_INPUTS:
            raise InputError(f"A model takes 1 to {MAX_INPUTS} inputs, not {len(self.inputs)}.")
        for variable in (*self.inputs, self.target):
            if not 0 < variable.span < np.inf or not 0 < (variable.period or 1) < np.inf:
                raise InputError(f"“{variable.name}” needs a range whose top is above its bottom.")
        if len({variable.name for variable in self.inputs}) < len(self.inputs):
            raise InputError("Two inputs have the same name.")
        sources = {axis.source for axis in self.axes if axis.source != PREVIOUS}
        if sources != set(range(len(self.inputs))) or not all(self.groups):
            raise InputError("Each input must be read by a group of rules.")
        if any(len(row) != len(self.inputs) for row in self.usual):
            raise InputError("Each usual row needs one value for each input.")
        if self.grades.ndim != 1 or not 2 <= len(self.grades) <= MAX_GRADES:
            raise InputError(f"A model needs 2 to {MAX_GRADES} grades.")
        if not _rising(self.grades.tolist()):
            raise InputError("Grade values must rise from the first grade to the last.")
        if (capacity := self.target.capacity) is not None and self.grades[-1] > capacity:
            raise InputError(
                f"The highest grade, {quantity(self.grades[-1], self.target.unit)}, is above the plant's "
                f"capacity of {quantity(capacity, self.target.unit)}."
            )
        names = {name.strip() for name in self.grade_names} - {""}
        if not len(names) == len(self.grade_names) == len(self.grades):
            raise InputError("Each grade needs a name of its own.")

    def _check_axis(self, axis: Axis) -> None:
        variable = self.variable(axis)
        name, points = variable.title, axis.references
        if not MIN_ATTRIBUTE_WEIGHT <= axis.weight <= 1:
            raise InputError(f"The attribute weight of “{name}” must lie between 0.01 and 1.")
        if variable.categories and axis.references != tuple(range(len(variable.categories))):
            raise InputError(f"“{name}” is categorical, so it has one rule for each category, and no others.")
        if axis.boundaries is None:
            if len(points) < 2 or not _rising(points):
                raise InputError(f"“{name}” needs two or more reference values, in rising order.")
            if variable.period and not (points[0] >= 0 and points[-1] < variable.period):
                raise InputError(
                    f"“{name}” is circular, so its reference values must be at least 0 "
                    f"and below {variable.period:g}."
                )
            return
        edges = np.array(axis.boundaries)
        if len(points) == 0 or len(edges) != len(points) + 1 or not _rising(axis.boundaries):
            raise InputError(f"The interval boundaries of “{name}” must rise from left to right.")
        outside = ~((edges[:-1] <= np.array(points)) & (np.array(points) <= edges[1:]))
        if outside.any():
            at = int(outside.argmax())
            raise InputError(
                f"The representative point {points[at]:g} of “{name}” lies outside its interval, "
                f"{edges[at]:g} to {edges[at + 1]:g}."
            )

    def _check_rules(self) -> None:
        count = self.starts[-1]
        columns = (self.weights, self.reliabilities, self.active, self.support)
        if self.beliefs.shape != (count, len(self.grades)) or any(c.shape != (count,) for c in columns):
            raise InputError(f"The model needs {count} rules, each with {len(self.grades)} beliefs.")
        table = np.column_stack([self.beliefs, self.weights, self.reliabilities])
        for rule, column in np.argwhere(~((table >= 0) & (table <= 1))):
            what = [*(f"belief in {name}" for name in self.grade_names), "weight", "reliability"]
            raise InputError(
                f"The {what[column]} of {self.rule_name(rule)} is {table[rule, column]:g}. "
                "It must lie between 0 and 1."
            )
        for rule in np.flatnonzero(self.beliefs.sum(axis=1) > 1 + SUM_TOLERANCE).tolist():
            raise BeliefSumError(
                f"The beliefs of {self.rule_name(rule)} sum to "
                f"{distinct_numbers([self.beliefs[rule].sum(), 1], 4)[0]}, "
                "which is above 1."
            )


class BeliefSumError(InputError):
    """A rule's beliefs sum to more than 1. Normalising the rule would put it right."""


def _rising(values: Sequence[float]) -> bool:
    return all(map(operator.lt, (-math.inf, *values), (*values, math.inf)))
