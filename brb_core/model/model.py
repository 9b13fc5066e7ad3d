"""A model: a rule base with everything needed to retrain it, apply it and put ranges on it."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from brb_core.arrays import Floats
from brb_core.data.recipe import Recipe
from brb_core.errors import InputError
from brb_core.families import Family, family_named
from brb_core.families.missing import predict
from brb_core.families.options import BuildOptions
from brb_core.model.settings import Smoothing, TrainSettings
from brb_core.records import Record
from brb_core.rules.constraints import Constraints, Lock, Scoped, is_assumed
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Statement
from brb_core.uncertainty.calibration import Calibration
from brb_core.uncertainty.methods import tails
from brb_core.uncertainty.quantiles import SIMILAR, ErrorQuantiles, checked_levels

_STANDBY = 0.05  # of capacity: a plant draws no more than this at rest


class TrainingRecord(Record):
    """The last training run.

    Parameters
    ----------
    settings : what the run was asked to do.
    rows : how many rows it trained on.
    from_expert : whether it began at the expert's table.
    stopped : whether it was stopped early.
    """

    settings: TrainSettings
    rows: int
    from_expert: bool
    stopped: bool


@dataclass(frozen=True)
class Model:
    """A rule base with what it takes to retrain and apply it. It is immutable; see `but`.

    Parameters
    ----------
    base : the rules that predict.
    expert : the same rules as a person last built, edited or imported them.
    constraints : what training must respect.
    options : how the rules were built.
    smoothing : training's penalty on rough rules, if any.
    calibration : the past errors that ranges come from. With None, there are no ranges.
    recipe : how a file becomes this model's inputs.
    training : the last training run, if any.
    """

    base: RuleBase
    expert: RuleBase
    constraints: Constraints = ()
    options: BuildOptions = field(default_factory=BuildOptions)
    smoothing: Smoothing | None = None
    calibration: Calibration | None = None
    recipe: Recipe | None = None
    training: TrainingRecord | None = None

    def __post_init__(self) -> None:
        self.family.check(self.base)
        if self.expert.starts != self.base.starts or len(self.expert.grades) != len(self.base.grades):
            raise InputError("The expert's table does not have the same rules as the model.")
        past = self.calibration
        by_input: tuple[Sized, ...] = (past.missing_cost, *past.background) if past else ()
        by_input += (past.forest.conditions[1:],) if past and past.forest else ()
        if any(len(own) != len(self.base.inputs) for own in by_input):
            raise InputError("The calibration does not have the same inputs as the model.")
        for constraint in self.constraints:  # each raises if it names something that is not there
            if isinstance(constraint, Scoped):
                constraint.cells(self.base, None, getattr(constraint, "grade", None))
            elif isinstance(constraint, Statement):
                constraint.check(self.base.inputs)

    def but(self, **changes: Any) -> "Model":
        """A checked copy with some fields changed.

        Parameters
        ----------
        changes : new values by field name.
        """
        return replace(self, **changes)

    @property
    def family(self) -> Family:
        """How the rules are matched and fused."""
        return family_named(self.base.family)

    @property
    def capacity(self) -> float:
        """The plant's capacity if it was given, or else the highest value in the training rows."""
        stated = self.base.target.capacity or (self.recipe and self.recipe.capacity)
        return stated or max(abs(self.base.target.high), abs(self.base.target.low))

    @property
    def limits(self) -> tuple[float, float]:
        """What the plant can produce: from zero, or its standby draw, to its capacity if known."""
        target, grades = self.base.target, self.base.grades
        capacity = self.recipe.capacity if self.recipe else None
        floor = min(0.0, target.low, float(grades[0]))
        # A model from release 0.1.0 has its capacity only in the recipe, and grades that may lie above it.
        return floor, target.capacity or (max(capacity, target.high) if capacity else np.inf)

    def predict(self, X: Floats) -> Floats:
        """Predictions in the target's unit, shape (rows,). NaN marks a missing input.

        Parameters
        ----------
        X : shape (rows, inputs), in the inputs' units. NaN marks a missing input.
        """
        return predict(self.base, X)

    def widened(self, X: Floats, probabilities: Floats, offsets: Floats) -> Floats:
        """Error quantiles, shape (rows, probabilities), widened by what each missing sensor costs.

        Parameters
        ----------
        X : shape (rows, inputs), in the inputs' units. NaN marks a missing input.
        probabilities : shape (probabilities,), each between 0 and 1.
        offsets : the error quantiles with no input missing, shape (rows, probabilities), in the target's
            unit.
        """
        missing = ~np.isfinite(X)
        if not self.calibration or not missing.any():
            return offsets
        cost = np.sqrt(missing @ np.square(self.calibration.missing_cost))[:, None]
        side = scipy.special.ndtri(probabilities)
        return np.where((cost > 0) & (side != 0), np.sign(side) * np.hypot(offsets, cost * side), offsets)

    def bounded(self, X: Floats, predicted: Floats, edges: Floats) -> Floats:
        """Edges of ranges, kept within `limits`. Where a statement fixes the output, they equal it.

        Parameters
        ----------
        X : shape (rows, inputs), in the inputs' units.
        predicted : shape (rows,), in the target's unit.
        edges : shape (rows, edges), in the same unit.
        """
        fixed = self.family.fixed_rows(self.base, X)
        return np.where(fixed[:, None], predicted[:, None], np.clip(edges, *self.limits))

    def interval(self, X: Floats, level: float = 0.9, method: str = SIMILAR) -> Floats:
        """Lower and upper ends, shape (rows, 2), within `limits`. The range always holds the prediction.

        Parameters
        ----------
        X : shape (rows, inputs), in the inputs' units. NaN marks a missing input.
        level : the chance that the range holds the actual value, between 0 and 1.
        method : a key of `brb_core.uncertainty.quantiles.RANGE_METHODS`.
        """
        predicted, ends = self._edges(X, tails(level), method)
        low, high = ends.T
        return np.column_stack([np.minimum(low, predicted), np.maximum(high, predicted)])

    def predict_quantiles(self, X: Floats, levels: Sequence[float] | Floats, method: str = SIMILAR) -> Floats:
        """Quantiles of the target, shape (rows, levels). They never cross; see also `as_output`.

        Parameters
        ----------
        X : shape (rows, inputs), in the inputs' units. NaN marks a missing input.
        levels : for each quantile, the chance that the actual value falls below it, between 0 and 1.
        method : a key of `brb_core.uncertainty.quantiles.RANGE_METHODS`.
        """
        rising, places = np.unique(checked_levels(levels), return_inverse=True)
        return self.as_output(X, self._edges(X, rising, method)[1])[:, places]

    def as_output(self, X: Floats, edges: Floats) -> Floats:
        """Edges of ranges as quantiles of output: in order, and from zero to `capacity` unless they are fixed.

        A target that goes well below zero, such as a net load, keeps its own lower limit.

        Parameters
        ----------
        X : shape (rows, inputs), in the inputs' units.
        edges : from `bounded`, for rising levels, shape (rows, levels), in the target's unit.
        """
        floor, top = self.limits
        floor = 0.0 if floor >= -_STANDBY * self.capacity else floor
        top = self.capacity if np.isfinite(top) else max(self.capacity, self.base.grades[-1])
        fixed = self.family.fixed_rows(self.base, X)
        return np.where(fixed[:, None], edges, np.sort(edges, axis=1).clip(floor, top))

    def _edges(self, X: Floats, probabilities: Floats, method: str) -> tuple[Floats, Floats]:
        """The predictions, and the edges around them."""
        if self.calibration is None:
            raise InputError(
                "This model has no ranges, because it has never been checked against data. "
                "Give it data on the Data page."
            )
        errors, predicted = ErrorQuantiles(self.calibration, method, probabilities), self.predict(X)
        offsets = self.widened(X, probabilities, errors.at(X, predicted))
        return predicted, self.bounded(X, predicted, predicted[:, None] + offsets)


def carried_constraints(model: Model) -> Constraints:
    """The constraints that a person added and that still mean something once the rules are rebuilt.

    Parameters
    ----------
    model : the model before it is rebuilt.
    """
    own = model.family.default_constraints(model.base)
    return tuple(
        c
        for c in model.constraints
        if c not in own
        and not is_assumed(c)
        and not isinstance(c, Lock)
        and not getattr(c, "rules", None)
        and not getattr(c, "grade", None)
    )


def dropped_constraints(model: Model) -> Constraints:
    """The constraints that a person added and that rebuilding the rules would lose.

    Parameters
    ----------
    model : the model before it is rebuilt.
    """
    kept = (*model.family.default_constraints(model.base), *carried_constraints(model))
    return tuple(c for c in model.constraints if c not in kept and not is_assumed(c))
