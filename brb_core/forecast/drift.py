"""Notice when recent rows no longer look like those that the model learnt from."""

import numpy as np

from brb_core.arrays import Floats
from brb_core.metrics import rmse
from brb_core.model.model import Model
from brb_core.rules.matching import match
from brb_core.text import quantity
from brb_core.uncertainty.methods import bands

_RECENT_ROWS = 1_000
_MIN_ERRORS = 50
_ERROR_GROWTH = 1.5
_BIAS = 0.75  # of the usual error
_OUTSIDE = 0.1
_MIN_ROWS_FOR_SHIFT = 500  # a few days never look like a whole season
_SHIFT = 0.5


class DriftWatch:
    """Remembers the latest rows.

    Parameters
    ----------
    model : the model whose training rows and past errors count as usual.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._inputs, self._pairs = np.empty((0, len(model.base.inputs))), np.empty((0, 2))

    def see(self, X: Floats, predicted: Floats, actual: Floats) -> None:
        """Take in more rows. NaN marks an actual value that is not known.

        Parameters
        ----------
        X : shape (rows, inputs), in the inputs' units. NaN marks a missing input.
        predicted, actual : shape (rows,), in the target's unit.
        """
        judged = np.isfinite(actual) & np.isfinite(X).all(axis=1)
        self._inputs = np.vstack([self._inputs, X])[-_RECENT_ROWS:]
        self._pairs = np.vstack([self._pairs, np.column_stack([predicted, actual])[judged]])[-_RECENT_ROWS:]

    def notices(self) -> list[str]:
        """A sentence for each kind of drift that is present."""
        found = [self._in_error(), *map(self._in_input, range(len(self._model.base.inputs)))]
        return [sentence for sentence in found if sentence]

    def _in_error(self) -> str | None:
        past, unit = self._model.calibration, self._model.base.target.unit
        if past is None or len(self._pairs) < _MIN_ERRORS:
            return None
        levels, groups = zip(
            *bands(np.array(past.predicted), np.subtract(past.predicted, past.actual)), strict=True
        )
        predicted, actual = self._pairs.T
        usual = np.sqrt(np.interp(predicted, levels, [np.mean(group**2) for group in groups]).mean())
        error, bias = rmse(predicted, actual), float(np.mean(predicted - actual))
        if error <= _ERROR_GROWTH * usual and abs(bias) <= _BIAS * usual:
            return None
        return (
            f"The error has drifted. Over the last {len(actual):,} rows it is {quantity(error, unit, 3)}, against "
            f"a usual {quantity(usual, unit, 3)} at these power levels, and predictions run "
            f"{quantity(abs(bias), unit, 3)} too {'high' if bias > 0 else 'low'}. Consider retraining."
        )

    def _in_input(self, source: int) -> str | None:
        base = self._model.base
        variable, values = base.inputs[source], self._inputs[:, source]
        values = values[np.isfinite(values)]
        if len(values) < _MIN_ERRORS or not base.support.any() or not base.uses(source):
            return None
        outside = 0 if variable.period else np.mean((values < variable.low) | (values > variable.high))
        if outside > _OUTSIDE:
            return (
                f"{variable.title} has drifted: {outside:.0%} of its last "
                f"{len(values):,} values are outside the training range."
            )
        trained = base.support[base.lines(*base.locate(source))].sum(axis=0)
        lower, upper, share, _ = match(base.axis_of(source), variable.period, values)
        recent = np.bincount(lower, 1 - share, len(trained)) + np.bincount(upper, share, len(trained))
        moved = np.abs(recent / recent.sum() - trained / trained.sum()).sum() / 2
        if len(values) < _MIN_ROWS_FOR_SHIFT or moved <= _SHIFT:
            return None
        return (
            f"{variable.title} has drifted: {moved:.0%} of its last {len(values):,} "
            "values fall on other rules than in training."
        )
