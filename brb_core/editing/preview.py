"""What an edit would do, judged on validation rows so that editing never tunes on the test rows."""

from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Floats
from brb_core.explain.attribution import background
from brb_core.explain.response import response, sweep_values
from brb_core.families.curve_reading import reading_point, usual_along
from brb_core.metrics import rmse
from brb_core.model.model import Model
from brb_core.rules.constraints import Lock
from brb_core.rules.parameters import to_vector
from brb_core.rules.rulebase import RuleBase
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
    before, after : the prediction at each value, in the target's unit: for a curve model with the other
        inputs as usual, and else the mean over some typical rows.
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
    original: Model,
    previous: Model,
    edited: Model,
    source: int,
    rows: TrainingData | None,
    at: float | None = None,
) -> Preview:
    """Compare an edit with the model before it, and with the one that editing began from.

    Parameters
    ----------
    original : the model that this run of edits began from.
    previous : the model before the edit.
    edited : the model after it.
    source : the index of the input whose response is drawn.
    rows : the rows to judge on, or None for a model with no data.
    at : the point of a curve at which another input's response is drawn; by default near half power.
    """
    values, before, after = _responses(previous, edited, source, at)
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


def _responses(
    previous: Model, edited: Model, source: int, at: float | None
) -> tuple[Floats, Floats, Floats]:
    """A curve model is swept through a row in which its rules are read, so that an edit shows at its size."""
    base, models = edited.base, (previous, edited)
    values = np.union1d(sweep_values(previous.base, source, 40), sweep_values(base, source, 2))
    if base.inputs[source].categories:
        values = np.array(base.axis_of(source).references, dtype=float)
    if not edited.family.has_curve:
        typical = background(previous)[0]
        typical = typical[((np.arange(_CURVE_ROWS) + 0.5) * len(typical) / _CURVE_ROWS).astype(int)]
        before, after = (response(model.base, source, values, typical) for model in models)
        return values, before, after
    if source == base.groups[0][0].source:
        values = np.union1d(previous.base.axis_of(source).references, curve_values(base))
        rows = usual_along(base, values)
        row = rows[[np.abs(edited.predict(rows) - previous.predict(rows)).argmax()]]
    else:
        row = usual_along(base, np.array([reading_point(base) if at is None else at]))
    before, after = (response(model.base, source, values, row) for model in models)
    return values, before, after


def curve_values(base: RuleBase) -> Floats:
    """Where a power curve bends: at its reference values, and on each side of a fixed region's edge.

    Parameters
    ----------
    base : a rule base of the curve family.
    """
    (axis,) = base.groups[0]
    cuts = [own.boundaries[1:-1] for own in base.axes if own.boundaries and own.source == axis.source]
    edges, step = np.concatenate([[], *cuts]), 1e-6 * base.variable(axis).span
    return np.unique(np.concatenate([axis.references, edges - step, edges + step]))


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
