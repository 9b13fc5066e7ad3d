"""Night for a PV model, where its night filter cannot tell or it has none."""

from dataclasses import replace

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats
from brb_core.data.daylight import between, clock_hours, sunlight_inputs
from brb_core.data.new_rows import NewRows
from brb_core.data.options import zone_named
from brb_core.model.model import Model
from brb_core.text import counted

_ABOUT_NOTHING = 0.05  # of capacity
_AROUND_NOON = 1.5  # hours


def dark_rows(model: Model, X: Floats) -> Bools:
    """The rows that their inputs alone show to be night, unless a statement fixes the output there.

    Parameters
    ----------
    model : gives the irradiance inputs, and any night filter.
    X : shape (rows, inputs), in the inputs' units.
    """
    names, night = [v.name for v in model.base.inputs], model.recipe and model.recipe.steps.night
    filtered = night and night.column in names
    dark = X[:, names.index(night.column)] <= night.threshold if night and filtered else _sunless(model, X)
    return np.asarray(dark & ~model.family.fixed_rows(model.base, X))


def _sunless(model: Model, X: Floats) -> Bools:
    sun = sunlight_inputs(model.base.inputs)
    dark = np.asarray((X[:, sun] <= 0).all(axis=1) & bool(sun))
    # Asking the rules keeps a wind model that happens to have an irradiance input from being zeroed.
    dark[dark] = model.predict(X[dark]) <= _ABOUT_NOTHING * model.capacity
    return dark


def with_night(model: Model, rows: NewRows) -> NewRows:
    """Mark as night the rows that are dark by their irradiance, or if that is missing, by the clock.

    Parameters
    ----------
    model : gives the irradiance inputs, and the hours that were dark in training.
    rows : from `prepare_new`.
    """
    if not (sun := sunlight_inputs(model.base.inputs)):
        return rows
    dark = np.zeros(len(rows.X), dtype=bool)
    if not (model.recipe and model.recipe.steps.night):
        dark = _sunless(model, rows.X)
    notes = rows.notes
    if (hours := model.recipe and model.recipe.dark_hours) and isinstance(rows.index, pd.DatetimeIndex):
        unlit = np.isnan(rows.X[:, sun]).any(axis=1) & ~(rows.X[:, sun] > 0).any(axis=1) & ~rows.night
        unlit &= between(_trained_hours(model, rows.index), *hours)
        if unlit.any():
            start, end = (f"{round(60 * hour) // 60 % 24:02}:{round(60 * hour) % 60:02}" for hour in hours)
            said = (
                f"Irradiance is missing on {counted(int(unlit.sum()), 'row')} between {start} and {end}, "
                "when the plant never produced in training. That counts as night."
            )
            dark, notes = dark | unlit, (*notes, said)
    return replace(rows, night=rows.night | dark, notes=notes)


def around_noon(model: Model, rows: NewRows) -> Bools:
    """The rows at the middle of the plant's day. Night there means a wrong unit or a wrong clock.

    Parameters
    ----------
    model : gives the irradiance inputs, and the hours that were dark in training.
    rows : from `prepare_new`.
    """
    hours = model.recipe and model.recipe.dark_hours
    if not hours or not isinstance(rows.index, pd.DatetimeIndex):
        return np.zeros(len(rows.X), dtype=bool)
    noon = hours[1] + (hours[0] - hours[1]) % 24 / 2
    return between(_trained_hours(model, rows.index), noon - _AROUND_NOON, noon + _AROUND_NOON)


def _trained_hours(model: Model, times: pd.DatetimeIndex) -> Floats:
    """The hours on the clock that the model was trained on. A plant's pages may show another."""
    zone = model.recipe and (model.recipe.reading.zone or model.recipe.zone)
    return clock_hours(times.tz_convert(zone_named(zone)) if zone and times.tz else times)
