"""What an edit would do, judged on validation rows so that editing never tunes on the test rows."""

from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Floats
from brb_core.explain.attribution import background
from brb_core.explain.response import response, sweep_values
from brb_core.metrics import rmse
from brb_core.model.model import Model
from brb_core.rules.constraints import Lock
from brb_core.rules.parameters import to_vector
from brb_core.rules.variables import TrainingData

_CURVE_ROWS = 8


@dataclass(frozen=True)
class PreviewErrors:
    """One model's root mean squared error, in the target's unit; NaN where there are no such rows.

    Parameters
    ----------
    all_rows : over every row.
    touched_rows : over the rows whose prediction the edit changes.
    """

    all_rows: float
    touched_rows: float


@dataclass(frozen=True)
class Preview:
    """The response to one input before and after, and the errors of three models.

    Parameters
    ----------
    values : the input's values along the curves, in its unit.
    before, after : the mean prediction at each value, in the target's unit.
    rows : how many rows were judged.
    touched : how many of them have another prediction.
    errors : for "original", "previous" and "edited"; empty with no data.
    """

    values: Floats
    before: Floats
    after: Floats
    rows: int
    touched: int
    errors: dict[str, PreviewErrors]


def preview(
    original: Model, previous: Model, edited: Model, source: int, rows: TrainingData | None
) -> Preview:
    """Compare an edit with the model before it, and with the one that editing began from.

    Parameters
    ----------
    original : the model that this run of edits began from.
    previous : the model before the edit.
    edited : the model after it.
    source : the index of the input whose response is drawn.
    rows : the rows to judge on, or None for a model with no data.
    """
    values = np.union1d(sweep_values(previous.base, source, 40), sweep_values(edited.base, source, 2))
    typical = background(previous)[0]
    typical = typical[((np.arange(_CURVE_ROWS) + 0.5) * len(typical) / _CURVE_ROWS).astype(int)]
    before, after = (response(model.base, source, values, typical) for model in (previous, edited))
    if not rows:
        return Preview(values, before, after, 0, 0, {})
    predicted = {"previous": previous.predict(rows.X), "edited": edited.predict(rows.X)}
    predicted = {
        "original": predicted["previous"] if original is previous else original.predict(rows.X),
        **predicted,
    }
    touched = np.abs(predicted["edited"] - predicted["previous"]) > 1e-7 * previous.base.target.span
    errors = {
        name: PreviewErrors(rmse(own, rows.y), rmse(own[touched], rows.y[touched]))
        for name, own in predicted.items()
    }
    return Preview(values, before, after, len(rows), int(touched.sum()), errors)


def same_predictions(previous: Model, edited: Model) -> bool:
    """Whether an edit, such as a new name, leaves the predictions on typical rows as they were.

    Parameters
    ----------
    previous : the model before the edit.
    edited : the model after it.
    """
    rows = background(previous)[0]
    return bool(np.allclose(previous.predict(rows), edited.predict(rows), rtol=1e-9, atol=0))


def moved_locks(previous: Model, edited: Model) -> list[Lock]:
    """The locks whose cells an edit changes, blends or removes. Once it is applied, they hold what is there.

    Parameters
    ----------
    previous : the model before the edit.
    edited : the model after it.
    """

    def held(model: Model) -> dict[Lock, Floats]:
        locks = (c for c in model.constraints if isinstance(c, Lock))
        return {lock: to_vector(model.base)[lock.own_cells(model.base)] for lock in locks}

    after = held(edited).values()
    return [
        lock
        for lock, values in held(previous).items()
        if not any(len(own) == len(values) and np.allclose(own, values, rtol=0, atol=1e-9) for own in after)
    ]
