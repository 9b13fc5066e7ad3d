"""Enter and withdraw outages, export limits and overrides, and find those that the measurements show."""

import sqlite3
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from brb_core.arrays import Bools
from brb_core.errors import InputError
from brb_core.forecast.adjustments import TITLES, Adjustment, held_back_rows, suggest_caps
from brb_core.forecast.issued import interval_starts, standing, values_at
from brb_core.forecast.weather_norms import DAY, seconds_of
from brb_core.services.issuing import entries_for, with_adjustments, write
from brb_core.services.past_errors import history_outcomes, moment, read_outcomes, read_power
from brb_core.services.plants import last_measured, plant_of, present
from brb_core.text import quantity
from brb_core.workspace import issues
from brb_core.workspace.issues import EVER, Entry, Issue, Quantiles
from brb_core.workspace.plants import Plant
from brb_core.workspace.store import Workspace


@dataclass(frozen=True)
class Adjusted:
    """What entering or withdrawing an adjustment did.

    Parameters
    ----------
    entry : its record.
    reissued : the new versions of the forecasts whose coming hours it changes.
    """

    entry: Entry
    reissued: tuple[Issue, ...]


def adjust(
    workspace: Workspace, project: str, adjustment: Adjustment, at: pd.Timestamp | None = None
) -> Adjusted:
    """Enter an adjustment. Coming hours that are issued already are issued again, with it.

    Later issues carry it too. Hours that have passed stay as they were issued.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    adjustment : with its value in the plant's unit.
    at : when it is entered, with a zone. The default is now.
    """
    plant, at = plant_of(workspace, project), at or present()
    if adjustment.kind == "override" and adjustment.span[1] <= at.timestamp():
        raise InputError(
            f"Those hours had passed by {at.tz_convert(plant.tz):%Y-%m-%d %H:%M}, so they cannot be overridden. "
            "What was issued stays as it was."
        )
    if adjustment.kind == "override" and (adjustment.value or 0) > plant.capacity:
        raise InputError(
            f"{quantity(adjustment.value or 0, plant.unit)} is above the plant's capacity of "
            f"{quantity(plant.capacity, plant.unit)}."
        )
    with workspace.writing() as db:
        standing_now = issues.read_entries(db, project, plant.unit, *adjustment.span)
        if standing_now and standing_now[-1].adjustment == adjustment:  # entered twice
            return Adjusted(standing_now[-1], ())
        entry = Entry(
            number=issues.next_entry(db, project), adjustment=adjustment, unit=plant.unit,
            created=datetime.now(UTC), author=workspace.actor.name,
        )  # fmt: skip
        issues.write_entry(db, project, entry)
        note = f"{TITLES[adjustment.kind]} entered"
        return Adjusted(entry, _reissue(db, project, plant, adjustment, at, workspace.actor.name, note))


def withdraw(workspace: Workspace, project: str, number: int, at: pd.Timestamp | None = None) -> Adjusted:
    """Take an adjustment back. Coming hours that carried it are issued again, without it.

    A cap with no end that has begun is ended instead, so that its past hours stay out of training.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    number : the entry's.
    at : when it is withdrawn, with a zone. The default is now.
    """
    plant, at, author = plant_of(workspace, project), (at or present()).floor("s"), workspace.actor.name
    with workspace.writing() as db:
        entry = issues.read_entry(db, project, number)
        if entry.withdrawn_by:
            raise InputError(f"Number {number} was withdrawn already, by {entry.withdrawn_by}.")
        was = entry.adjustment
        ended = was.end is None and was.start < at
        entry = entry.but(adjustment=was.but(end=at)) if ended else entry.but(withdrawn_by=author)
        issues.write_entry(db, project, entry)
        note = f"{TITLES[was.kind]} {'ended' if ended else 'withdrawn'}"
        return Adjusted(entry, _reissue(db, project, plant, was, at, author, note))


def adjustments(workspace: Workspace, project: str, start: pd.Timestamp | None = None) -> list[Entry]:
    """A plant's outages, limits and overrides that were not withdrawn, the oldest first, in its unit.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    start : leave out those that ended before this time.
    """
    plant = plant_of(workspace, project)
    with workspace.reading() as db:
        found = issues.read_entries(
            db, project, plant.unit, -EVER if start is None else int(start.timestamp())
        )
    return [entry for entry in found if entry.adjustment.kind != "normal"]


def held_back(workspace: Workspace, project: str, times: pd.DatetimeIndex) -> Bools:
    """Which of a plant's rows were in an outage or at an export limit, and so say nothing about the weather.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    times : with a zone, shape (rows,).
    """
    if not len(times):
        return np.empty(0, bool)
    plant, seconds = plant_of(workspace, project), seconds_of(times)
    window = int(seconds.min()), int(seconds.max()) + 1
    with workspace.reading() as db:
        found = issues.read_entries(db, project, plant.unit, window[0] - DAY, window[1] + DAY)
        if not (caps := [entry.adjustment for entry in found if entry.adjustment.caps]):
            return np.zeros(len(times), bool)
        actual = values_at(seconds, *read_power(db, project, plant, *window))
    recipe = workspace.model(project, workspace.project(project).in_use).recipe
    step = round((recipe and (60 * (recipe.steps.resample or 0) or recipe.step)) or 1)
    begins = interval_starts(seconds, step, recipe.stamp if recipe else None)
    return held_back_rows(begins, np.full(len(times), step), caps, actual)


def suggestions(workspace: Workspace, project: str, days: int = 28) -> list[Adjustment]:
    """Outages and export limits that the latest measurements show, and that nobody has entered or dismissed.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    days : how far back to look from the last measurement.
    """
    plant, last = plant_of(workspace, project), last_measured(workspace, project)
    if last is None:
        return []
    end = int(last.timestamp()) + 1
    start, model = end - days * DAY, workspace.model(project, workspace.project(project).in_use)
    with workspace.reading() as db:
        issued = read_outcomes(db, project, plant, start, end)
        known = [own.adjustment for own in issues.read_entries(db, project, plant.unit, start, end)]
    others = history_outcomes(workspace, project, plant, model, start, end)
    first = np.unique(np.concatenate([issued.points["second"], others.points["second"]]), return_index=True)[
        1
    ]
    points = np.concatenate([issued.points, others.points])[first]
    actual = np.concatenate([issued.actual, others.actual])[first]
    return unexplained(suggest_caps(points, actual, plant.capacity), known)


def unexplained(found: list[Adjustment], known: list[Adjustment]) -> list[Adjustment]:
    """The suggestions of which less than half is covered by what was entered.

    Parameters
    ----------
    found : from `suggest_caps`.
    known : the plant's adjustments. An override explains nothing.
    """

    def shared(own: Adjustment) -> float:
        start, end = own.span
        spans = [
            other.span for other in known if other.kind != "override" and (other.kind != "limit" or own.value)
        ]
        return sum(max(0, min(end, last) - max(start, first)) for first, last in spans) / (end - start)

    return [own for own in found if shared(own) < 0.5]


def _reissue(
    db: sqlite3.Connection,
    project: str,
    plant: Plant,
    changed: Adjustment,
    at: pd.Timestamp,
    author: str,
    note: str,
) -> tuple[Issue, ...]:
    """New versions of the issues that stand for coming hours in which `changed` holds, with just those that stand."""
    if changed.kind == "normal":
        return ()
    now, made = int(at.timestamp()), []
    coming = standing(issues.read_points(db, project, plant.unit, now + 1))
    for number in np.unique(coming["number"][changed.covers(coming["begins"], coming["step"])]).tolist():
        old, rows = issues.read_kept(db, project, number), coming["row"][coming["number"] == number]
        points, every = old.points[rows], old.quantiles
        start, end = int(points["begins"][0]), int(points["second"][-1])
        record = old.issue.but(
            issued=max(moment(now), old.issue.issued), created=datetime.now(UTC), author=author, note=note,
            first=moment(points["second"][0]), last=moment(end),
            attention=tuple(own for own in old.issue.attention if own.end > start and own.start <= end),
        )  # fmt: skip
        quantiles = Quantiles(every.calibrated[rows], every.model[rows], every.issued[rows])
        kept = replace(
            old, issue=record, points=points, quantiles=quantiles, details=old.details.take(rows.tolist())
        )
        kept = with_adjustments(kept, entries_for(db, project, record.unit, points), plant)
        made.append(write(db, project, plant, kept))
    return tuple(made)
