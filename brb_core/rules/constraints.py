"""What training may not change. Rules and grades are numbered from 1, as people see them.

Several constraints refer to the expert's table: the rule base as a person last built, edited or
imported it. Training never changes that table. `statements` has those that bind the prediction.
"""

from collections.abc import Callable, Iterable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from brb_core.arrays import Bools
from brb_core.errors import InputError
from brb_core.records import Record
from brb_core.rules.parameters import split, to_vector
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Curve, Effect, Fixed, Point, Slope, Statement
from brb_core.rules.statements import Trend as Trend
from brb_core.text import listing, number

Parameter = Literal["belief", "weight", "reliability", "attribute weight"]
Fraction = Annotated[float, Field(ge=0, le=1)]


class Scoped(Record):
    """A constraint on the whole model, on one input's rules, or on the rules listed.

    Parameters
    ----------
    input : the column name or title of an input, to cover only its rules.
    rules : rule numbers, from 1, to cover only those. With neither, the whole model is covered.
    """

    input: str | None = None
    rules: Annotated[tuple[PositiveInt, ...], Field(min_length=1)] | None = None

    def rule_mask(self, base: RuleBase) -> Bools:
        """Which rules the constraint covers.

        Parameters
        ----------
        base : the rule base.
        """
        covered = np.ones(len(base), dtype=bool)
        if self.input is not None:
            group, _ = base.locate(base.input_index(self.input))
            covered &= np.isin(np.arange(len(base)), base.grid(group))
        if self.rules is not None:
            if max(self.rules) > len(base):
                raise InputError(
                    f"A constraint names rule {max(self.rules)}, but the model has {len(base)} rules."
                )
            covered &= np.isin(np.arange(1, len(base) + 1), self.rules)
        return covered

    def cells(self, base: RuleBase, parameter: Parameter | None, grade: int | None = None) -> Bools:
        """Which entries of the parameter vector it covers.

        Parameters
        ----------
        base : the rule base.
        parameter : the kind of number to cover, or None for all kinds.
        grade : a grade's number, from 1, to cover only the belief in it.
        """
        if grade is not None and grade > len(base.grades):
            raise InputError(
                f"A constraint names grade {grade}, but the model has {len(base.grades)} grades."
            )
        cells = np.zeros(len(to_vector(base)), dtype=bool)
        parts, rules = split(base, cells), self.rule_mask(base)
        if grade is not None:
            parts.beliefs[rules, grade - 1] = True
            return cells
        parts.beliefs[rules] = parameter in (None, "belief")
        parts.weights[rules] = parameter in (None, "weight")
        parts.reliabilities[rules] = parameter in (None, "reliability")
        if parameter in (None, "attribute weight") and self.rules is None:
            source = None if self.input is None else base.input_index(self.input)
            parts.attribute_weights[:] = [source in (None, axis.source) for axis in base.axes]
        return cells

    def scope(self, base: RuleBase) -> str:
        """The covered rules, in words.

        Parameters
        ----------
        base : the rule base.
        """
        if self.rules is not None:
            one = len(self.rules) == 1
            return base.rule_name(self.rules[0] - 1) if one else f"rules {listing(self.rules)}"
        if self.input is not None:
            return f"the rules of {base.inputs[base.input_index(self.input)].title}"
        return "all rules"


class _OnCells(Scoped):
    parameter: Parameter | None = None
    grade: PositiveInt | None = None

    @model_validator(mode="after")
    def _grade_needs_belief(self) -> Self:
        if self.grade is not None and self.parameter not in (None, "belief"):
            raise ValueError(f"a {self.parameter} has no grade")
        if self.parameter == "attribute weight" and self.rules is not None:
            raise ValueError("an attribute weight belongs to an input, not to a rule")
        return self

    def own_cells(self, base: RuleBase) -> Bools:
        """Which entries of the parameter vector it covers.

        Parameters
        ----------
        base : the rule base.
        """
        return self.cells(base, self.parameter, self.grade)

    def subject(self, base: RuleBase) -> str:
        """The covered cells, in words.

        Parameters
        ----------
        base : the rule base.
        """
        if self.grade is not None:
            return f"The belief in {base.grade_names[self.grade - 1]} of {self.scope(base)}"
        where = f" of {self.scope(base)}" if self.rules or self.input else ""
        return f"Every {self.parameter or 'number'}{where}"


class Bounds(_OnCells):
    """A parameter stays between two values. DBRB-I paper, equation (8).

    Parameters
    ----------
    low, high : the bounds, from 0 to 1.
    parameter : "belief" (the default), "weight", "reliability" or "attribute weight".
    grade : a grade's number, from 1, to cover only the belief in it.
    input : the column name or title of an input, to cover only its rules.
    rules : rule numbers, from 1, to cover only those. With neither, the whole model is covered.
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["bounds"] = "bounds"
    parameter: Parameter = "belief"
    low: Fraction = 0.0
    high: Fraction = 1.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"the lower bound {self.low:g} is above the upper bound {self.high:g}")
        return self

    def describe(self, base: RuleBase) -> str:
        """The constraint in words.

        Parameters
        ----------
        base : gives the names of rules, inputs and grades.
        """
        return f"{self.subject(base)} stays between {number(self.low)} and {number(self.high)}"


class Band(_OnCells):
    """A parameter stays near its value in the expert's table. DD-IBRB paper, section 4.2.

    Parameters
    ----------
    width : how far it may move either way, from 0 to 1.
    parameter : "belief" (the default), "weight", "reliability" or "attribute weight".
    grade : a grade's number, from 1, to cover only the belief in it.
    input : the column name or title of an input, to cover only its rules.
    rules : rule numbers, from 1, to cover only those. With neither, the whole model is covered.
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["band"] = "band"
    parameter: Parameter = "belief"
    width: Fraction = 0.15

    def describe(self, base: RuleBase) -> str:
        """The constraint in words.

        Parameters
        ----------
        base : gives the names of rules, inputs and grades.
        """
        return f"{self.subject(base)} stays within ±{number(self.width)} of the expert's table"


class Lock(_OnCells):
    """Numbers keep their values in the expert's table. Ours.

    Parameters
    ----------
    parameter : "belief", "weight", "reliability" or "attribute weight". With no `parameter` and no
        `grade`, whole rules are locked.
    grade : a grade's number, from 1, to cover only the belief in it.
    input : the column name or title of an input, to cover only its rules.
    rules : rule numbers, from 1, to cover only those. With neither, the whole model is covered.
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["lock"] = "lock"

    def describe(self, base: RuleBase) -> str:
        """The constraint in words.

        Parameters
        ----------
        base : gives the names of rules, inputs and grades.
        """
        return f"{self.subject(base)} is locked"


class Distance(Scoped):
    """The covered numbers, taken together, stay near the expert's table. DBRB-I paper, equation (9).

    Parameters
    ----------
    limit : the largest Euclidean distance, 0 or more. Each number runs from 0 to 1.
    input : the column name or title of an input, to cover only its rules.
    rules : rule numbers, from 1, to cover only those. With neither, the whole model is covered.
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["distance"] = "distance"
    limit: float = Field(ge=0)

    def describe(self, base: RuleBase) -> str:
        """The constraint in words.

        Parameters
        ----------
        base : gives the names of rules, inputs and grades.
        """
        return f"The distance of {self.scope(base)} from the expert's table is at most {number(self.limit)}"


class Shape(Scoped):
    """Each rule's beliefs have a plausible shape over the grades. DBRB-I paper, equation (6).

    Parameters
    ----------
    shape : "peak" (the default: one peak, which may be at an end), "rising" or "falling".
    input : the column name or title of an input, to cover only its rules.
    rules : rule numbers, from 1, to cover only those. With neither, the whole model is covered.
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["shape"] = "shape"
    shape: Literal["peak", "rising", "falling"] = "peak"

    def describe(self, base: RuleBase) -> str:
        """The constraint in words.

        Parameters
        ----------
        base : gives the names of rules, inputs and grades.
        """
        verb = {"peak": "have one peak", "rising": "rise over the grades", "falling": "fall over the grades"}
        return f"The beliefs of {self.scope(base)} {verb[self.shape]}"


class Start(Record):
    """The search starts at the expert's table, not at the current model or at random.

    DBRB-I paper, equations (7) and (21).

    Parameters
    ----------
    kind : names the constraint in a model file; leave it out.
    """

    kind: Literal["start"] = "start"

    def describe(self, base: RuleBase) -> str:
        """The constraint in words.

        Parameters
        ----------
        base : gives the names of rules, inputs and grades.
        """
        return "Training starts at the expert's table"


Constraint = Annotated[
    Bounds | Band | Lock | Distance | Shape | Start | Fixed | Trend | Point | Slope | Effect | Curve,
    Field(discriminator="kind"),
]
Constraints = tuple[Constraint, ...]


def described(constraints: Iterable[Constraint], base: RuleBase, limit: int = 3) -> str:
    """Constraints in words, each in quotes; empty if there are none.

    Parameters
    ----------
    constraints : the limits to describe.
    base : gives the names of rules, inputs and grades.
    limit : how many to spell out.
    """
    return listing((f"“{constraint.describe(base)}”" for constraint in constraints), limit)


def is_assumed(constraint: Constraint) -> bool:
    """Whether the model made this statement itself.

    Parameters
    ----------
    constraint : of any kind.
    """
    return isinstance(constraint, Statement) and constraint.assumed


def converted(
    constraints: Iterable[Constraint], rename: Callable[[str], str], scale: float = 1.0
) -> Constraints:
    """The same constraints, for inputs with other names and a target in another unit.

    Parameters
    ----------
    constraints : of any kinds.
    rename : gives each input's new name.
    scale : what turns the target's old unit into its new one.
    """

    def convert(own: Constraint) -> Constraint:
        if isinstance(own, Statement):
            return own.converted(rename, scale)
        return own.but(input=rename(own.input)) if isinstance(own, Scoped) and own.input else own

    return tuple(map(convert, constraints))


def dd_ibrb_limits() -> Constraints:
    """The DD-IBRB paper's limits."""
    return (
        Band(width=0.15),
        Bounds(parameter="weight", low=0.5),
        Bounds(parameter="reliability", low=0.5),
    )


def dbrb_i_limits(base: RuleBase) -> Constraints:
    """The DBRB-I paper's four kinds of limit. It leaves their sizes to the expert; these are ours.

    Parameters
    ----------
    base : its number of rules sets the distance.
    """
    return (Start(), Band(width=0.3), Distance(limit=round(0.35 * len(base) ** 0.5, 2)), Shape())
