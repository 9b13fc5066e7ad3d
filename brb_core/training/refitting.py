"""Refit a model around something that must stay: an edit, a new statement, or a repair."""

from dataclasses import replace

import numpy as np

from brb_core.arrays import Bools
from brb_core.families.curve_reading import rule_places
from brb_core.model.model import Model
from brb_core.model.settings import TrainSettings
from brb_core.rules.constraints import Lock, Start, described
from brb_core.rules.variables import TrainingData
from brb_core.training.curve.layout import for_statements
from brb_core.training.curve.obeying import nearest_obeying, reconciled, refitted, unmet
from brb_core.training.feasible import repaired
from brb_core.training.limits import ClashError
from brb_core.training.probes import pinned
from brb_core.training.trainer import train
from brb_core.training.verdicts import stand_in_rows


def mended(model: Model, data: TrainingData | None, *, keep_edits: bool = False) -> Model:
    """The model, made to meet its constraints, with its other rules refitted around the fix.

    ClashError names statements that cannot hold together.

    Parameters
    ----------
    model : with its constraints.
    data : the training rows. Without any, the predictions are kept as far as they can be.
    keep_edits : fit to the model's own predictions instead of the measured values, so that what a
        person has put into the rules is not trained away.
    """
    if model.family.has_curve:
        X = data.X if data else stand_in_rows(model.base, model.calibration)
        rows = data or TrainingData(X, model.predict(X), model.base.inputs, model.base.target)

        def attempt(own: Model) -> Model:
            return (
                nearest_obeying(for_statements(own, data), data)
                if keep_edits or not data
                else refitted(own, data)
            )

        return reconciled(model, rows, attempt)
    fixed = repaired(model.base, model.expert, model.constraints)
    if not data or fixed == model.base:
        return model.but(base=fixed)
    rows = replace(data, y=model.predict(data.X)) if keep_edits else data
    limits = tuple(own for own in model.constraints if not isinstance(own, Start))
    return model.but(
        base=train(
            fixed, rows, TrainSettings(), expert=model.expert, constraints=limits, smoothing=model.smoothing
        ).base
    )


def refitted_around(model: Model, data: TrainingData, edited: Bools) -> Model:
    """The model with some rules as they are, and the rest fitted to the data again.

    In a curve model the prediction stays too, where those rules speak: the others cannot undo the edit.

    Parameters
    ----------
    model : after an edit.
    data : the training rows.
    edited : the rules to keep, shape (rules,).
    """
    base = model.base
    if model.family.has_curve:
        soft = [group for group in range(len(base.groups)) if group not in base.overrides]
        places = np.vstack(
            [rule_places(base, group)[(edited & base.active)[base.grid(group).ravel()]] for group in soft]
        )
        places = places[~model.family.fixed_rows(base, places)]
        result = refitted(model, data, held=edited, pins=[pinned(base, places, model.predict(places))])
        if broken := set(unmet(result, data.X)) - set(unmet(model, data.X)):
            raise ClashError(
                f"The rest cannot be refitted around this edit without breaking {described(broken, base)}."
            )
    else:
        locks = [Lock(rules=tuple((np.flatnonzero(edited) + 1).tolist()))] if edited.any() else []
        limits = (*model.constraints, *locks)
        result = model.but(
            base=train(base, data, TrainSettings(), constraints=limits, smoothing=model.smoothing).base
        )
    return result.but(expert=result.base)
