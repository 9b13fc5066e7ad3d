"""Quantiles of a model's error, which every range and every forecast quantile is read from."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from brb_core.arrays import Floats
from brb_core.errors import InputError
from brb_core.uncertainty.calibration import Calibration
from brb_core.uncertainty.methods import METHODS, fit_offsets

SIMILAR = "similar"
MOST_LEVELS = 999
# `METHODS` need only predictions and errors. A rule base also learns how its errors depend on its inputs.
RANGE_METHODS = {
    SIMILAR: replace(
        METHODS["conformal"],
        title="Similar conditions",
        summary="Past errors on the rows whose inputs and power level were most alike.",
    ),
    **METHODS,
}


def even_levels(count: int) -> Floats:
    """Evenly spaced levels: 99 gives 0.01 to 0.99, and 9 gives 0.1 to 0.9.

    Parameters
    ----------
    count : how many, from 1 to 999.
    """
    if not 1 <= count <= MOST_LEVELS:
        raise InputError(f"The number of quantiles must be from 1 to {MOST_LEVELS}, not {count}.")
    return np.arange(1, count + 1) / (count + 1)


def checked_levels(levels: Sequence[float] | Floats) -> Floats:
    """The levels as an array, in the order given. InputError names one that is no probability.

    Parameters
    ----------
    levels : each the chance that the actual value falls below the quantile.
    """
    try:
        found = np.atleast_1d(np.asarray(levels, dtype=float))
    except (TypeError, ValueError):
        found = np.empty(0)
    if found.ndim != 1 or not len(found):
        raise InputError("Give the quantiles' levels as a list of numbers, such as [0.1, 0.5, 0.9].")
    for level in found[~((found > 0) & (found < 1))]:
        raise InputError(f"A quantile's level must lie between 0 and 1, such as 0.9, not {level:g}.")
    return found


def quantile_columns(levels: Sequence[float] | Floats) -> list[str]:
    """The quantiles' names in a table, by percent: q01, q02.5, q50.

    Parameters
    ----------
    levels : each between 0 and 1.
    """
    return [f"q{100 * level:07.4f}".rstrip("0").rstrip(".") for level in levels]


def levels_in(columns: Iterable[object]) -> dict[str, float]:
    """The columns that hold quantiles, each with its level, rising.

    Parameters
    ----------
    columns : a table's column names.
    """
    names = [name for name in map(str, columns) if re.fullmatch(r"q\d\d(\.\d+)?", name)]
    return {name: round(float(name[1:]) / 100, 6) for name in sorted(names)}


class ErrorQuantiles:
    """Quantiles of actual − predicted, for any rows. They never cross.

    With "similar", they depend on every input. They are conformal, by the predicted level alone, where
    an input is missing, where the plant is at rest, and if the calibration has no forest.

    Parameters
    ----------
    past : the model's errors.
    method : a key of `RANGE_METHODS`.
    probabilities : shape (probabilities,), rising, between 0 and 1.

    Attributes
    ----------
    idle : up to this predicted level, a plant that mostly stands still is taken to do so.
    """

    def __init__(self, past: Calibration, method: str, probabilities: Floats) -> None:
        if method not in RANGE_METHODS:
            raise InputError(
                f"There is no interval method called “{method}”. Choose from {', '.join(RANGE_METHODS)}."
            )
        self._by_level = fit_offsets(
            "conformal" if method == SIMILAR else method, np.array(past.predicted), np.array(past.actual),
            probabilities,
        )  # fmt: skip
        self._probabilities, self.idle = probabilities, self._by_level.idle
        self._forest = past.forest if method == SIMILAR else None

    def at(self, X: Floats, predicted: Floats) -> Floats:
        """The quantiles for each row, shape (rows, probabilities), in the target's unit.

        Parameters
        ----------
        X : shape (rows, inputs), in the inputs' units. NaN marks a missing input.
        predicted : shape (rows,), in the target's unit.
        """
        if self._forest is None:
            return self._by_level.at(predicted)
        known = np.isfinite(X).all(axis=1) & (predicted > self.idle)
        offsets = np.empty((len(X), len(self._probabilities)))
        offsets[~known] = self._by_level.at(predicted[~known])
        offsets[known] = self._forest.offsets(X[known], predicted[known], self._probabilities)
        return offsets
