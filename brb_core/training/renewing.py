"""Fit a model again on more rows, keeping what people have put into it."""

from dataclasses import replace

import numpy as np

from brb_core.arrays import Bools
from brb_core.data.splits import held_out_blocks
from brb_core.model.model import Model, TrainingRecord, carried_constraints
from brb_core.model.settings import TrainSettings
from brb_core.rules.constraints import Lock
from brb_core.rules.variables import TrainingData
from brb_core.training.fitting import fit_model, measured, train_model
from brb_core.training.refitting import refitted_around
from brb_core.uncertainty.calibration import calibrate

_HELD_OUT = 0.2


def built_again(model: Model, data: TrainingData) -> Model:
    """New rules of the same family, placed and trained on every row, with the same statements and names.

    Parameters
    ----------
    model : one whose rules nobody has edited or locked.
    data : the rows, with the ranges that they have now.
    """
    base, has_curve = model.base, model.family.has_curve
    rows = replace(
        data,
        inputs=tuple(
            replace(new, label=old.label) for old, new in zip(base.inputs, data.inputs, strict=True)
        ),
        target=replace(data.target, label=base.target.label),
    )
    own = model.family.default_constraints(base)
    usual = not has_curve and all(constraint in model.constraints for constraint in own)
    fresh = fit_model(
        rows, base.family, model.options, _settings(model),
        constraints=carried_constraints(model) if usual else model.constraints, default_constraints=usual,
    ).model  # fmt: skip
    if fresh.training and fresh.training.rows < len(rows):  # some were kept back, to measure the ranges
        whole = train_model(fresh, rows, _settings(model)).model
        fresh = measured(whole, rows, None).but(calibration=fresh.calibration)
    return fresh


def trained_again(model: Model, data: TrainingData, held: Bools, *, ranges: bool = True) -> Model:
    """The same rules trained on every row, within the model's statements and locks.

    Parameters
    ----------
    model : the model to start from.
    data : the rows.
    held : the rules to leave as they are, shape (rules,).
    ranges : whether to measure the ranges, on rows that a second fit leaves out.
    """
    if model.family.has_curve:  # its rules do not depend on these ranges, but its flags do
        inputs = tuple(
            replace(old, low=min(old.low, new.low), high=max(old.high, new.high))
            for old, new in zip(model.base.inputs, data.inputs, strict=True)
        )
        model = model.but(base=model.base.but(inputs=inputs), expert=model.expert.but(inputs=inputs))
    rows = replace(data, inputs=model.base.inputs, target=model.base.target)
    fresh = measured(_trained(model, rows, held), rows, None)
    if not ranges:
        return fresh
    out = held_out_blocks(len(rows), _HELD_OUT)
    without = _trained(model, rows.take(~out), held)
    return fresh.but(calibration=calibrate(fresh.base, rows, [(without.base, rows.take(out))]))


def _settings(model: Model) -> TrainSettings:
    return model.training.settings.but(start="current") if model.training else TrainSettings()


def _trained(model: Model, rows: TrainingData, held: Bools) -> Model:
    settings = _settings(model)
    if not held.any():
        return train_model(model, rows, settings).model
    if not model.family.has_curve:
        lock = Lock(rules=tuple((np.flatnonzero(held) + 1).tolist()))
        locked = model.but(constraints=(*model.constraints, lock))
        return train_model(locked, rows, settings).model.but(constraints=model.constraints)
    record = TrainingRecord(settings=settings, rows=len(rows), from_expert=False, stopped=False)
    fresh = refitted_around(model, rows, held)
    same_rules = fresh.base.starts == model.expert.starts
    return fresh.but(expert=model.expert if same_rules else fresh.expert, training=record)
