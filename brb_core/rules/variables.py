"""The quantities a model relates, and the rows it learns from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.errors import InputError
from brb_core.text import counted, number, quantity, split_unit, titled

MIN_ROWS = 10
# Fusion multiplies one factor per input, each as small as 1e-9. More would underflow a float.
MAX_INPUTS = 32
MAX_CATEGORIES = 50
_MAX_MAGNITUDE = 1e100


@dataclass(frozen=True)
class Variable:
    """An input or the target.

    Parameters
    ----------
    name : the column that it is read from.
    unit : such as "kW"; empty if unknown.
    low, high : its range on the training rows, in that unit.
    period : set for a circular input: 360 for a direction in degrees, 24 for an hour.
    label : what a person chose to call it; empty to use the name.
    categories : the labels of a categorical input, such as turbines' names. Its value is a label's
        position, from 0.
    capacity : the most that a target can be, if that was stated. No grade lies above it.
    """

    name: str
    unit: str = ""
    low: float = 0.0
    high: float = 1.0
    period: float | None = None
    label: str = ""
    categories: tuple[str, ...] = ()
    capacity: float | None = None

    @property
    def title(self) -> str:
        """The name to show, without a unit."""
        return self.label or split_unit(self.name)[0]

    @property
    def heading(self) -> str:
        """The name to show on an axis or above a column, with its unit."""
        return titled(self.title, self.unit)

    @property
    def span(self) -> float:
        """The width of the training range."""
        return self.high - self.low

    @property
    def reachable(self) -> "Variable":
        """The same variable, with its range cut off at its capacity."""
        return replace(self, high=min(self.high, self.capacity or np.inf))

    def error_heading(self, measure: str = "RMSE") -> str:
        """The heading for an error in this variable's unit.

        Parameters
        ----------
        measure : the name of the error.
        """
        return titled(measure, self.unit)

    def written(self, value: float) -> str:
        """A value as people read it: the category's name, or else the number with its unit.

        Parameters
        ----------
        value : in the variable's unit, or a category's position.
        """
        if self.categories and np.isfinite(value) and 0 <= round(value) < len(self.categories):
            return self.categories[round(value)]
        return quantity(value, self.unit)

    def wrap(self, values: Floats) -> Floats:
        """Bring circular values into [0, period).

        Parameters
        ----------
        values : of any shape, in the variable's unit.
        """
        return values % self.period if self.period else values

    def scale(self, values: Floats) -> Floats:
        """Map the training range to [0, 1].

        (x − min) / (max − min). BRB-f paper, section 5.1, preprocessing step 2.

        Parameters
        ----------
        values : of any shape, in the variable's unit.
        """
        return (values - self.low) / self.span

    def unscale(self, fractions: Floats) -> Floats:
        """Map [0, 1] back to the variable's own unit, with both ends exact.

        Parameters
        ----------
        fractions : of any shape; 0 is `low` and 1 is `high`.
        """
        return self.low * (1 - fractions) + self.high * fractions


@dataclass(frozen=True)
class TrainingData:
    """Complete rows in their own units, in time order, with the ranges they cover.

    Make one with `TrainingData.of`, which checks the rows.

    Parameters
    ----------
    X : shape (rows, inputs), in the inputs' units.
    y : shape (rows,), in the target's unit.
    inputs : one variable for each column of X.
    target : the variable for y.
    """

    X: Floats
    y: Floats
    inputs: tuple[Variable, ...]
    target: Variable

    @classmethod
    def of(
        cls,
        X: Floats,
        y: Floats,
        names: Sequence[str] | None = None,
        target: str = "target",
        *,
        units: Mapping[str, str] | None = None,
        circular: Mapping[str, float] | None = None,
        categories: Mapping[str, Sequence[str]] | None = None,
        capacity: float | None = None,
    ) -> "TrainingData":
        """Check the rows and measure their ranges. InputError names what cannot be learnt from.

        Parameters
        ----------
        X : shape (rows, inputs), in the inputs' units: at least 10 rows, with no gap and no constant column.
        y : shape (rows,), in the target's unit.
        names : the inputs' column names; by default x0, x1 and so on.
        target : the target's column name.
        units : units by column name. Otherwise a unit is read from a name such as "Power (kW)".
        circular : the period of each circular input, by column name, such as 360 for a direction.
        categories : the 2 to 50 labels of each categorical input, by column name. X holds their positions.
        capacity : the most that the target can be, in its unit, if that is known.
        """
        names = list(names or (f"x{column}" for column in range(X.shape[1])))
        units, circular, categories = units or {}, circular or {}, categories or {}
        if len(y) < MIN_ROWS:
            raise InputError(
                f"Too few rows: only {counted(len(y), 'sample')} to train on, "
                f"and at least {MIN_ROWS} complete rows are needed."
            )
        if not 1 <= len(names) <= MAX_INPUTS:
            raise InputError(f"A model takes 1 to {MAX_INPUTS} inputs, not {len(names)}.")
        for name, period in circular.items():
            if name not in names:
                raise InputError(f"“{name}” is marked as circular, but it is not an input.")
            if not 0 < period < np.inf:
                raise InputError(f"The period of “{name}” must be above 0, such as 360 or 24.")

        for name in categories:
            if name not in names:
                raise InputError(f"“{name}” is marked as categorical, but it is not an input.")
            if name in circular:
                raise InputError(f"“{name}” cannot be both categorical and circular.")

        def measure(name: str, values: Floats, period: float | None) -> Variable:
            if not np.all(np.abs(values) < _MAX_MAGNITUDE):
                raise InputError(f"“{name}” holds a value that is missing, infinite or huge.")
            if name in categories:
                return _categorical(name, values, tuple(categories[name]))
            variable = Variable(name, units.get(name) or split_unit(name)[1], period=period)
            values = variable.wrap(values)
            low, high = float(values.min()), float(values.max())
            if high - low <= max(1e-12 * max(abs(low), abs(high)), 1 / _MAX_MAGNITUDE):
                raise InputError(
                    f"“{name}” is constant: it is {number(low)} in every training row, "
                    "so nothing can be learnt from it. Choose another column."
                )
            return replace(variable, low=low, high=high)

        X, y = np.array(X, dtype=float, order="C"), np.array(y, dtype=float)
        inputs = [measure(name, X[:, i], circular.get(name)) for i, name in enumerate(names)]
        measured = measure(target, y, None)
        if capacity is not None and not max(0.0, measured.low) < capacity < np.inf:
            raise InputError(
                f"The capacity, {number(capacity)}, must be above 0 and above the lowest value of “{target}”, "
                f"{number(measured.low)}. Is it in the same unit?"
            )
        return cls(X, y, tuple(inputs), replace(measured, capacity=capacity))

    def __len__(self) -> int:
        return len(self.y)

    def column(self, index: int) -> Floats:
        """One input's values, wrapped if it is circular.

        Parameters
        ----------
        index : the input's position, from 0.
        """
        return self.inputs[index].wrap(self.X[:, index])

    def take(self, rows: Bools | Ints) -> "TrainingData":
        """Some of the rows, on the same scale.

        Parameters
        ----------
        rows : a mask of shape (rows,), or row indices.
        """
        return replace(self, X=self.X[rows], y=self.y[rows])

    def spaced(self, most: int) -> "TrainingData":
        """At most this many rows, evenly spaced.

        Parameters
        ----------
        most : the largest number of rows to keep.
        """
        return self if most >= len(self) else self.take(np.linspace(0, len(self) - 1, most).astype(np.int64))


def _categorical(name: str, positions: Floats, labels: tuple[str, ...]) -> Variable:
    if len(labels) == 1:
        raise InputError(
            f"“{name}” is constant: it is “{labels[0][:40]}” in every training row, "
            "so nothing can be learnt from it. Choose another column."
        )
    if len(labels) > MAX_CATEGORIES:
        raise InputError(
            f"“{name}” has {len(labels):,} different values, such as “{labels[0][:40]}”, and a categorical "
            f"input takes at most {MAX_CATEGORIES}. Group them, or choose another column."
        )
    if len(set(labels)) < len(labels) or not np.isin(positions, np.arange(len(labels))).all():
        raise InputError(f"“{name}” must hold positions, from 0, among labels that all differ.")
    return Variable(name, high=float(len(labels) - 1), categories=labels)
