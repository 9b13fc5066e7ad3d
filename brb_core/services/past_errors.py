"""A plant's issued rows beside its measurements, and its recent errors, which ranges are learnt from."""

import sqlite3
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats, Ints
from brb_core.data.added import NIGHT, POWER
from brb_core.data.categories import input_matrix
from brb_core.data.new_rows import NewRows
from brb_core.data.units import factor
from brb_core.forecast.adjustments import held_back_rows
from brb_core.forecast.forecaster import Forecaster, band_columns
from brb_core.forecast.issued import LEVEL, POINT, QUANTILES, Points, interval_starts, standing, values_at
from brb_core.forecast.portfolio import ERROR, Errors, hourly_errors
from brb_core.forecast.weather_norms import DAY, seconds_of
from brb_core.model.model import Model
from brb_core.uncertainty.adaptive import frozen_rows
from brb_core.workspace import issues, measurements
from brb_core.workspace.contents import unpack
from brb_core.workspace.plants import Plant
from brb_core.workspace.store import Workspace

WINDOW = 28 * DAY  # older errors belong to another season
_KEY = "recent-errors"


@dataclass(frozen=True)
class Outcomes:
    """Issued rows that have been measured, each time once.

    Parameters
    ----------
    points : from the latest issue before each time, in the plant's unit.
    actual : the measured power, shape (rows,), in the same unit.
    held : shape (rows,); True in an outage, at an export limit, or where the meter was frozen.
    """

    points: Points
    actual: Floats
    held: Bools


def moment(second: int) -> pd.Timestamp:
    """A time in UTC.

    Parameters
    ----------
    second : since 1970.
    """
    return pd.Timestamp(int(second), unit="s", tz="UTC")


def read_power(
    db: sqlite3.Connection, project: str, plant: Plant, start: int, end: int
) -> tuple[Ints, Floats]:
    """The times of some measurements, in seconds since 1970, and their power.

    Parameters
    ----------
    db : a connection from `Workspace.reading`.
    project, plant : the plant's id and record.
    start, end : in seconds since 1970; the end is left out.
    """
    rows = measurements.read_rows(db, project, plant, moment(start), moment(end), only=[POWER])
    return seconds_of(rows.index), rows[POWER].to_numpy(float)


def read_outcomes(db: sqlite3.Connection, project: str, plant: Plant, start: int, end: int) -> Outcomes:
    """What was issued and what happened.

    Parameters
    ----------
    db : a connection from `Workspace.reading`.
    project, plant : the plant's id and record.
    start, end : in seconds since 1970; the end is left out.
    """
    points = standing(issues.read_points(db, project, plant.unit, start, end))
    if not len(points):
        return Outcomes(points, np.empty(0), np.empty(0, bool))
    first, last = int(points["second"][0]), int(points["second"][-1])
    actual = values_at(points["second"], *read_power(db, project, plant, first, last + 1))
    points, actual = points[np.isfinite(actual)], actual[np.isfinite(actual)]
    return Outcomes(points, actual, _held(db, project, plant, points, actual))


def read_quantiles(db: sqlite3.Connection, project: str, unit: str, points: Points) -> issues.Quantiles:
    """The quantiles of some issued rows.

    Parameters
    ----------
    db : a connection from `Workspace.reading`.
    project : the plant's id.
    unit : the one that is wanted.
    points : rows of any of its issues.
    """
    found = np.empty((3, len(points), QUANTILES))
    for number in np.unique(points["number"]).tolist():
        own, rows = issues.read_quantiles(db, project, number), points["number"] == number
        stacked = np.array([part[points["row"][rows]] for part in (own.calibrated, own.model, own.issued)])
        found[:, rows] = stacked * issues.scale_of(db, project, number, unit)
    return issues.Quantiles(*found)


def recent_errors(
    workspace: Workspace, project: str, plant: Plant, model: Model, until: int, known: Outcomes | None = None
) -> Errors:
    """A plant's hourly errors in the four weeks before a time, without those that were held back or overridden.

    Where nothing was issued yet, the model's errors on the plant's history stand in.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project, plant : the plant's id and record.
    model : the one in use.
    until : in seconds since 1970.
    known : `read_outcomes` for those weeks, if it is at hand.
    """
    if known is None:
        with workspace.reading() as db:
            known = read_outcomes(db, project, plant, until - WINDOW, until)
    first = int(known.points["second"][0]) if len(known.points) else until
    parts = [known]
    if first - (until - WINDOW) > 2 * DAY:
        parts.insert(0, history_outcomes(workspace, project, plant, model, until - WINDOW, first))
    kept = [_free(own) for own in parts]
    return hourly_errors(
        np.concatenate([own.points[rows] for own, rows in zip(parts, kept, strict=True)]),
        np.concatenate([own.actual[rows] for own, rows in zip(parts, kept, strict=True)]),
    )


def keep_errors(db: sqlite3.Connection, project: str, until: int, errors: Errors) -> None:
    """Keep the errors that were known at the latest issue, so that a large portfolio need not work them out.

    Parameters
    ----------
    db : a connection from `Workspace.writing`.
    project : the plant's id.
    until : the issue time, in seconds since 1970.
    errors : from `recent_errors`.
    """
    content = np.array([until], "<i8").tobytes() + errors.tobytes()
    db.execute("REPLACE INTO artifacts VALUES (?, ?, ?)", (project, _KEY, zlib.compress(content, 1)))


def kept_errors(db: sqlite3.Connection, project: str, until: int) -> Errors | None:
    """Those of the kept errors that lie before a time; None if they were kept more than three days from it.

    Parameters
    ----------
    db : a connection from `Workspace.reading`.
    project : the plant's id.
    until : in seconds since 1970.
    """
    row = db.execute(
        "SELECT content FROM artifacts WHERE project = ? AND key = ?", (project, _KEY)
    ).fetchone()
    content = unpack(row[0]) if row else b""
    if len(content) % ERROR.itemsize != 8 or abs(int(np.frombuffer(content[:8], "<i8")[0]) - until) > 3 * DAY:
        return None
    errors = np.frombuffer(content[8:], ERROR)
    return np.asarray(errors[errors["hour"] + 3600 <= until])


def _free(own: Outcomes) -> Bools:
    """The rows that nobody overrode, and in which neither the range nor the plant reached a cap."""
    return np.asarray(~own.held & ~own.points["overridden"] & (own.points["upper"] < own.points["cap"]))


def _held(db: sqlite3.Connection, project: str, plant: Plant, points: Points, actual: Floats) -> Bools:
    if not len(points):
        return np.empty(0, bool)
    start, end = int(points["begins"][0]), int(points["begins"][-1] + points["step"][-1])
    caps = [entry.adjustment for entry in issues.read_entries(db, project, plant.unit, start, end)]
    return held_back_rows(points["begins"], points["step"], caps, actual) | frozen_rows(
        actual, plant.capacity
    )


def history_outcomes(
    workspace: Workspace, project: str, plant: Plant, model: Model, start: int, end: int
) -> Outcomes:
    """The model's numbers for the measured rows that have their weather, as if they had been issued.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project, plant : the plant's id and record.
    model : the one in use.
    start, end : in seconds since 1970; the end is left out.
    """
    names, recipe = [own.name for own in model.base.inputs], model.recipe
    with workspace.reading() as db:
        rows = measurements.read_rows(db, project, plant, moment(start), moment(end))
    rows = rows.reindex(columns=[*names, POWER, NIGHT]).dropna(subset=[*names, POWER])
    points = np.zeros(len(rows), POINT)
    if len(rows) < 2:
        return Outcomes(points[:0], np.empty(0), np.empty(0, bool))
    X = input_matrix(rows, names, {own.name: own.categories for own in model.base.inputs if own.categories})[
        0
    ]
    table = Forecaster(model, levels=[LEVEL], adapt=False).table(
        NewRows(rows.index, X, None, (rows[NIGHT] == 1).to_numpy())
    )
    values = table[["prediction", *band_columns(LEVEL)]].to_numpy().T * (
        factor(model.base.target.unit, plant.unit) or 1
    )
    points["second"] = seconds = seconds_of(rows.index)
    points["step"] = step = max(1, int(np.quantile(np.diff(seconds), 0.5, method="lower")))
    points["begins"] = interval_starts(seconds, step, recipe.stamp if recipe else None)
    points["prediction"], points["lower"], points["upper"] = values
    points["model"], points["model_lower"], points["cap"] = values[0], values[1], np.inf
    actual = rows[POWER].to_numpy(float)
    with workspace.reading() as db:
        return Outcomes(points, actual, _held(db, project, plant, points, actual))
