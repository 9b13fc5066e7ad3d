"""What an expert says about the prediction itself. The other constraints bind cells of the rule table.

Inputs are named by their column name or title, and every number is in its variable's own unit.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from brb_core.arrays import Bools, Floats
from brb_core.errors import InputError
from brb_core.records import Record
from brb_core.rules.rulebase import RuleBase, find_input
from brb_core.rules.variables import Variable
from brb_core.rules.where import DIGITS, Range, Where, category_codes, ends_of, in_words, is_within
from brb_core.text import counted, number, quantity


class Statement(Record):
    """A claim about what the model predicts.

    Parameters
    ----------
    assumed : True if the model made the claim itself, from physics and the data. A person's own
        statement takes the place of an assumed one that it contradicts.
    """

    assumed: bool = False

    def __hash__(self) -> int:
        return hash(repr({k: sorted(v.items()) if isinstance(v, dict) else v for k, v in self}))

    @property
    def names(self) -> list[str]:
        """The inputs that it mentions, its own subject first."""
        own = [getattr(self, "input")] if hasattr(self, "input") else []  # noqa: B009
        return [*own, *getattr(self, "at", ()), *getattr(self, "when", ())]

    def sources(self, inputs: Sequence[Variable]) -> list[int]:
        """The positions of those inputs. InputError names one that is not there.

        Parameters
        ----------
        inputs : a model's inputs.
        """
        return [find_input(inputs, name) for name in self.names]

    def applies(self, inputs: Sequence[Variable], X: Floats) -> Bools:
        """Which rows meet every condition in `when`; all of them, if there is none.

        Parameters
        ----------
        inputs : a model's inputs.
        X : shape (rows, inputs), in the inputs' units.
        """
        met = np.ones(len(X), dtype=bool)
        for name, where in getattr(self, "when", {}).items():
            source = find_input(inputs, name)
            met &= is_within(inputs[source], where, X[:, source])
        return met

    def check(self, inputs: Sequence[Variable]) -> None:
        """Refuse a statement that makes no sense for these inputs.

        Parameters
        ----------
        inputs : a model's inputs.
        """
        self.applies(inputs, np.empty((0, len(inputs))))
        for field in ("at", "when"):
            found = [find_input(inputs, name) for name in getattr(self, field, ())]
            if len(set(found)) < len(found):
                raise InputError("A statement names the same input twice.")
        self.sources(inputs)

    def converted(self, rename: Callable[[str], str], scale: float = 1.0) -> Self:
        """The same claim, for inputs with other names and a target in another unit.

        Parameters
        ----------
        rename : gives each input's new name.
        scale : what turns the target's old unit into its new one.
        """
        changes: dict[str, Any] = {}
        for field, value in self:
            if field in ("at", "when"):
                changes[field] = {rename(name): own for name, own in value.items()}
            elif field == "input":
                changes[field] = rename(value)
            elif field == "value":
                changes[field] = value * scale
            elif field == "points":
                changes[field] = tuple((at, own * scale) for at, own in value)
        return self.but(**changes)

    def _conditions(self, base: RuleBase, lead_in: str = " when ") -> str:
        when: Mapping[str, Where] = getattr(self, "when", {})
        named = [(base.inputs[base.input_index(name)], where) for name, where in when.items()]
        return lead_in * bool(when) + " and ".join(f"{v.title} is {in_words(v, where)}" for v, where in named)


class _AlongInput(Statement):
    input: str

    def variable(self, inputs: Sequence[Variable]) -> Variable:
        """The input that the statement is about.

        Parameters
        ----------
        inputs : a model's inputs.
        """
        return inputs[find_input(inputs, self.input)]

    def _require_line(self, inputs: Sequence[Variable], what: str) -> None:
        if (variable := self.variable(inputs)).period or variable.categories:
            kind = "circular" if variable.period else "categorical"
            raise InputError(f"“{self.input}” is {kind}, so it cannot have a {what}.")


class _Conditional(Statement):
    when: dict[str, Where] = Field(default_factory=dict)

    @field_validator("when", mode="before")
    @classmethod
    def _none_is_always(cls, when: Any) -> Any:
        return {} if when is None else when


class Fixed(_Conditional):
    """The prediction, and both ends of its range, equal a value wherever some conditions hold.

    It holds exactly, whatever the other inputs are, and overrides a `Trend` that runs into it.

    Parameters
    ----------
    value : in the target's unit.
    when : a range for each of some inputs, such as {"Wind": (25, None)}. Both ends are included, and
        None is an open end. A categorical input takes a name, or several.
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["fixed"] = "fixed"
    value: float

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if not self.when or (None, None) in self.when.values():
            raise ValueError("a fixed output needs a condition, such as a wind speed of 25 or more")
        return self

    def describe(self, base: RuleBase) -> str:
        """The statement in words.

        Parameters
        ----------
        base : gives the names and units.
        """
        return (
            f"{base.target.title} is {quantity(self.value, base.target.unit, DIGITS)}{self._conditions(base)}"
        )


class Trend(_AlongInput):
    """The prediction never falls, or never rises, along one input, whatever the other inputs are.

    The curve family guarantees it. The others put their rules in order, which is no proof, so the
    audit sweeps their predictions.

    Parameters
    ----------
    input : an input that is neither circular nor categorical.
    direction : "rising" (the default) or "falling".
    between : the stretch of the input in which it holds, such as (3, 25); by default everywhere.
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["trend"] = "trend"
    direction: Literal["rising", "falling"] = "rising"
    between: Range | None = None

    def check(self, inputs: Sequence[Variable]) -> None:
        self._require_line(inputs, "trend")
        self.stretch(inputs)

    def stretch(self, inputs: Sequence[Variable]) -> tuple[float, float]:
        """The two ends of `between`, infinite where open.

        Parameters
        ----------
        inputs : a model's inputs.
        """
        return ends_of(self.variable(inputs), self.between or (None, None))

    def pairs(self, base: RuleBase) -> list[tuple[int, int]]:
        """Neighbouring active rules, as (the one that must expect less, the one that expects more).

        Parameters
        ----------
        base : the rule base.
        """
        self.check(base.inputs)
        source, (low, high) = base.input_index(self.input), self.stretch(base.inputs)
        axis, found = base.axis_of(source), []
        for line in base.lines(*base.locate(source)):
            for a, b in pairwise(np.flatnonzero(base.active[line]).tolist()):
                if axis.boundaries is None:
                    crossed = axis.references[a] < high and axis.references[b] > low
                else:
                    crossed = axis.boundaries[a + 1] <= high and axis.boundaries[b] > low
                found += [(int(line[a]), int(line[b]))] * crossed
        return found if self.direction == "rising" else [(b, a) for a, b in reversed(found)]

    def describe(self, base: RuleBase) -> str:
        """The statement in words.

        Parameters
        ----------
        base : gives the names and units.
        """
        variable, (low, high) = self.variable(base.inputs), self.stretch(base.inputs)
        ends = [
            f" {word} {quantity(end, variable.unit, DIGITS)}" for word, end in (("from", low), ("to", high))
        ]
        stretch = ends[0] * bool(np.isfinite(low)) + ends[1] * bool(np.isfinite(high))
        never = "falls" if self.direction == "rising" else "rises"
        return f"{base.target.title} never {never} as {variable.title} rises{stretch}"


class Point(Statement):
    """The prediction at one point, to within 0.5% of the target's range.

    Parameters
    ----------
    at : a value for each of some inputs, such as {"Irradiance": 800, "Module": 25}. The inputs that
        are not named take their medians over the training rows nearest to that point.
    value : in the target's unit.
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["point"] = "point"
    at: dict[str, float | str] = Field(min_length=1)
    value: float

    def check(self, inputs: Sequence[Variable]) -> None:
        super().check(inputs)
        self.place(inputs)

    def place(self, inputs: Sequence[Variable]) -> dict[int, float]:
        """The named values by input position, with a category as its code.

        Parameters
        ----------
        inputs : a model's inputs.
        """
        values = {}
        for source, value in zip(self.sources(inputs), self.at.values(), strict=True):
            variable = inputs[source]
            if variable.categories:
                values[source] = float(
                    category_codes(variable, value if isinstance(value, str) else f"{value:g}")[0]
                )
            elif isinstance(value, str):
                raise InputError(f"“{variable.title}” holds numbers, not names such as “{value}”.")
            else:
                values[source] = value % variable.period if variable.period else value
        return values

    def describe(self, base: RuleBase) -> str:
        """The statement in words.

        Parameters
        ----------
        base : gives the names and units.
        """
        place = [(base.inputs[source], value) for source, value in self.place(base.inputs).items()]
        at = " and ".join(f"{variable.title} is {variable.written(value)}" for variable, value in place)
        return (
            f"{base.target.title} is {quantity(self.value, base.target.unit, DIGITS)} at the point where {at}"
        )


class Slope(_AlongInput, _Conditional):
    """How the prediction changes with each unit of an input, to within a quarter of that slope.

    It is judged as a mean over the training rows in each fifth of the target's range. Rows predicted
    in the lowest or highest tenth are left out.

    Parameters
    ----------
    input : an input that is neither circular nor categorical.
    percent : the change for each unit, as a share of the prediction, such as -0.4.
    when : the conditions under which it holds, as for `Fixed`; by default always.
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["slope"] = "slope"
    percent: float

    def check(self, inputs: Sequence[Variable]) -> None:
        super().check(inputs)
        self._require_line(inputs, "slope")

    def describe(self, base: RuleBase) -> str:
        """The statement in words.

        Parameters
        ----------
        base : gives the names and units.
        """
        variable, verb = self.variable(base.inputs), "falls" if self.percent < 0 else "rises"
        return (
            f"{base.target.title} {verb} {number(abs(self.percent))}% for each {variable.unit or 'unit'} "
            f"of {variable.title}{self._conditions(base)}"
        )


class Effect(_AlongInput, _Conditional):
    """How much more, or less, is predicted in one range of an input, to within 2 percentage points.

    It is measured against the mean prediction over that input's training values outside the range,
    with the other inputs unchanged, and judged on the same rows as a `Slope`.

    Parameters
    ----------
    input : any input.
    between : the range, such as (140, 180). A categorical input takes a name, or several.
    percent : such as -15, for 15% less.
    when : the conditions under which it holds, as for `Fixed`; by default always.
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["effect"] = "effect"
    between: Where
    percent: float = Field(gt=-100)

    def check(self, inputs: Sequence[Variable]) -> None:
        super().check(inputs)
        is_within(self.variable(inputs), self.between, np.empty(0))

    def describe(self, base: RuleBase) -> str:
        """The statement in words.

        Parameters
        ----------
        base : gives the names and units.
        """
        variable, side = self.variable(base.inputs), "less" if self.percent < 0 else "more"
        return (
            f"{base.target.title} is {number(abs(self.percent))}% {side} when {variable.title} is "
            f"{in_words(variable, self.between)}{self._conditions(base, ' and ')}"
        )


class Curve(_AlongInput):
    """The prediction along one input stays near a given curve, such as a maker's power curve.

    The other inputs are as usual at each point of it.

    Parameters
    ----------
    input : an input that is neither circular nor categorical.
    points : two or more pairs of that input's value and the target's, joined by straight lines.
    tolerance : how far the prediction may stray, as a share of the target's range.
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["curve"] = "curve"
    points: tuple[tuple[float, float], ...] = Field(min_length=2, max_length=1_000)
    tolerance: float = Field(default=0.05, gt=0, le=1)

    @field_validator("points")
    @classmethod
    def _in_order(cls, points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        ordered = tuple(sorted(points))
        for (at, _), (following, _) in pairwise(ordered):
            if at == following:
                raise ValueError(f"the curve has two values at {at:g}")
        return ordered

    def check(self, inputs: Sequence[Variable]) -> None:
        self._require_line(inputs, "curve")

    def describe(self, base: RuleBase) -> str:
        """The statement in words.

        Parameters
        ----------
        base : gives the names and units.
        """
        variable = self.variable(base.inputs)
        return (
            f"{base.target.title} stays within {number(100 * self.tolerance)}% of its range of a curve of "
            f"{counted(len(self.points), 'point')}, for {variable.title} "
            f"{in_words(variable, (self.points[0][0], self.points[-1][0]))}"
        )


Claim = Fixed | Trend | Point | Slope | Effect | Curve
