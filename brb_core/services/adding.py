"""Add measurements to a plant's history, and take them back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from brb_core.data.added import NIGHT, POWER, AddedRows
from brb_core.data.measured import NoPowerError, measured_rows, on_plant_grid
from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.data.rereading import read_joined, read_near, with_known_clock
from brb_core.errors import InputError
from brb_core.model.model import Model
from brb_core.services.pairing import lacks_weather, with_kept_weather
from brb_core.services.plants import checksum, last_measured, plant_of, present
from brb_core.text import counted, listing, quantity
from brb_core.workspace import measurements
from brb_core.workspace.lineage import find_project, next_number
from brb_core.workspace.plant_tables import Addition, Plant
from brb_core.workspace.store import ConflictError, Workspace

_CLOCK_DOUBT = pd.Timedelta(days=1)  # more than any zone can be mistaken by
_OVER, _UNDER = 1.5, 0.003  # shares of the capacity that suggest another unit
_OVER_A_GUESS = 20  # a first history from midwinter shows little of what a plant can do
_SUSPECT_SHARE = 0.1
_SAME = 1e-9


class DoubtfulError(InputError):
    """Measurements that can be read, but would probably spoil the history."""


@dataclass(frozen=True)
class Measurements:
    """Files that have been read for a plant, and not yet added.

    Parameters
    ----------
    sources : the files, the one with the power first.
    model : the model in use, whose recipe read them.
    rows : by time in the plant's zone, those with a measured power.
    ahead : the times after those that have weather and no power.
    notes : what was understood and done in reading.
    doubts : reasons not to add them, in sentences.
    """

    sources: tuple[Source, ...]
    model: Model
    rows: pd.DataFrame
    ahead: pd.DatetimeIndex
    notes: tuple[str, ...]
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class Added:
    """What adding some measurements did, or would do.

    Parameters
    ----------
    addition : the counts of rows. Its number is 0 if nothing was stored.
    earlier : the addition of the very same file, if there was one.
    paired : how many of the rows have no weather of their own, and take what an issued forecast kept.
    unpaired : how many have neither. They are scored, but a refit cannot use them.
    corrections : for each power that is replaced, by time, the value "before" and "after".
    """

    addition: Addition
    earlier: Addition | None
    paired: int
    unpaired: int
    corrections: pd.DataFrame

    def sentences(self) -> list[str]:
        """What the files hold for the history, in words."""
        own = self.addition
        if self.earlier:
            when = "is the one that the plant began with" if not self.earlier.number else "was added before"
            return [f"This file {when}, so nothing changes."]
        if not own.changes:
            return [f"All {counted(own.unchanged, 'row')} are in the history already, so nothing changes."]
        counts = [
            counted(own.new, "new row") * bool(own.new),
            f"{own.corrected:,} corrected" * bool(own.corrected),
            f"{own.weather:,} with other weather" * bool(own.weather),
            f"{own.unchanged:,} unchanged" * bool(own.unchanged),
        ]
        said = [
            f"{listing(filter(None, counts))}, from {own.first:%Y-%m-%d %H:%M} to {own.last:%Y-%m-%d %H:%M}.",
            f"Paired with the weather of issued forecasts: {counted(self.paired, 'row')}."
            * bool(self.paired),
            f"With no weather, so scored but not trained on: {counted(self.unpaired, 'row')}."
            * bool(self.unpaired),
        ]
        return list(filter(None, said))


def read_measurements(
    workspace: Workspace, project: str, sources: Sequence[Source], *, reading: ReadOptions | None = None,
    joined: ReadOptions | None = None, renamed: Mapping[str, str] | None = None, at: pd.Timestamp | None = None,
) -> Measurements:  # fmt: skip
    """Read and check files as the plant's first ones were. NoPowerError if they hold no measured power.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    sources : the file with the power, then any to join to it. Time and power are enough.
    reading, joined : overrides for reading the first file, and the others.
    renamed : by the model's name for a column, the file's, where they differ.
    at : the present time, with a zone. Rows from long after it are doubted.
    """
    plant, model = plant_of(workspace, project), workspace.model(project, workspace.project(project).in_use)
    if (recipe := model.recipe) is None:
        raise InputError(
            "This plant's model has no data yet. Give it some on the Data page, and add to that."
        )
    latest, now = last_measured(workspace, project), present() if at is None else at
    main = read_near(sources[0], recipe.for_file(0) if sources[1:] else recipe, reading, latest)
    tables = [main, *read_joined(sources[1:], recipe, joined)]
    recipe = with_known_clock(recipe, main, plant.zone)
    series, read = measured_rows(tables, model.base.inputs, model.base.target, recipe, plant.tz, renamed)
    notes = list(read)
    frame = series.frame if latest is None else on_plant_grid(series, recipe, latest, notes)
    coming = frame[POWER][frame.index > now].dropna()
    if len(coming) and not coming.any() and (latest is None or latest <= now):  # a portal fills up the day
        notes.append(
            f"The zeros of {counted(len(coming), 'row')} that are still to come were taken as blanks."
        )
        frame = frame.assign(**{POWER: frame[POWER].where(frame.index <= now)})
    rows = frame[frame[POWER].notna()]
    if not len(rows):
        raise NoPowerError(" ".join(["No row has both a time and a measured power.", *notes]))
    if blank := len(frame) - len(rows):
        notes.append(f"Left out {counted(blank, 'row')} with no power.")
    ahead = frame.index[(frame.index > rows.index[-1]) & ~lacks_weather(frame, model)]
    unsettled = [own.text for own in main.questions if own.option == "day_first" and recipe.day_first is None]
    doubts = (*unsettled, *_doubts(rows, plant, latest, now, notes))
    notes = [note for note in notes if note not in unsettled]
    return Measurements(tuple(sources), model, rows, pd.DatetimeIndex(ahead), tuple(notes), doubts)


def preview_addition(workspace: Workspace, project: str, found: Measurements) -> Added:
    """What `add_measurements` would do.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    found : from `read_measurements`.
    """
    return _added(workspace, project, found, store=False)


def add_measurements(
    workspace: Workspace, project: str, found: Measurements, *, force: bool = False
) -> Added:
    """Put rows into the history, all or none. A value replaces an older one; a missing value does not.

    A file that was added before changes nothing, even if its values have been corrected since.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    found : from `read_measurements`.
    force : add them even if there are doubts, which otherwise raise DoubtfulError.
    """
    if found.doubts and not force:
        raise DoubtfulError(f"{' '.join(found.doubts)} Nothing was added.")
    return _added(workspace, project, found, store=True)


def undo_addition(workspace: Workspace, project: str, number: int | None = None) -> Addition:
    """Take back the latest added file: its rows go, and the values that it corrected return.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    number : the addition that the caller takes to be the latest. If it is not, ConflictError is raised.
    """
    with workspace.writing() as db:
        if (last := measurements.last_addition(db, project)) is None:
            raise InputError("No measurements have been added, so there is nothing to undo.")
        if number not in (None, last.number):
            raise ConflictError(
                f"The latest addition is now “{last.name}”, by {last.author}. Nothing was undone."
            )
        measurements.mark_undone(db, project, undone := last.but(undone_by=workspace.actor.name))
    return undone


def additions(workspace: Workspace, project: str, limit: int = 200) -> list[Addition]:
    """The files that were added to a plant, the newest first. Number 0 is the one that it began with.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    limit : the most to give.
    """
    with workspace.reading() as db:
        return measurements.list_additions(db, project, limit)


def _added(workspace: Workspace, project: str, found: Measurements, *, store: bool) -> Added:
    plant, rows, known_as = plant_of(workspace, project), found.rows, checksum(found.sources)
    first, last = rows.index[0], rows.index[-1]
    with workspace.writing() if store else workspace.reading() as db:
        find_project(db, project)
        earlier = measurements.find_addition(db, project, known_as)
        old = measurements.read_rows(db, project, plant, first, last + pd.Timedelta(1, "us")).reindex(
            rows.index
        )
        new, corrected, weather = _changes(old, rows) if earlier is None else np.zeros((3, len(rows)), bool)
        changed = new | corrected | weather
        addition = Addition(
            created=datetime.now(UTC), author=workspace.actor.name, name=found.sources[0].name, first=first,
            last=last, new=int(new.sum()), corrected=int(corrected.sum()), weather=int(weather.sum()),
            unchanged=int((~changed).sum()),
        )  # fmt: skip
        if store and changed.any():
            addition = addition.but(number=next_number(db, "additions", project))
            measurements.write_addition(
                db, project, addition, AddedRows(rows[changed], plant.zone, plant.unit), known_as,
                found.sources[0].content,
            )  # fmt: skip
    powers = pd.DataFrame({"before": old[POWER], "after": rows[POWER]})[corrected]
    result = Added(addition, earlier, 0, 0, powers)
    whole = rows.combine_first(old)[changed]
    if not len(bare := whole[lacks_weather(whole, found.model)]):
        return result
    unpaired = int(lacks_weather(with_kept_weather(workspace, project, bare, found.model), found.model).sum())
    return replace(result, paired=len(bare) - unpaired, unpaired=unpaired)


def _changes(old: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """Shape (3, rows): those that are new, that replace a power, and that only give or change the weather."""
    new, weather = old[POWER].isna().to_numpy(), np.zeros(len(rows), bool)
    corrected = ~new & _differs(old[POWER], rows[POWER])
    for name in (own for own in rows if own not in (POWER, NIGHT)):
        weather |= rows[name].notna().to_numpy() & (_differs(old[name], rows[name]) if name in old else True)
    return np.array([new, corrected, weather & ~new & ~corrected])


def _differs(old: "pd.Series[float]", new: "pd.Series[float]") -> np.ndarray:
    if old.dtype.kind == new.dtype.kind == "f":
        return ~np.isclose(old, new, rtol=_SAME, atol=0)
    return np.asarray(old.to_numpy(object) != new.to_numpy(object))


def _doubts(
    rows: pd.DataFrame, plant: Plant, latest: pd.Timestamp | None, now: pd.Timestamp, notes: list[str]
) -> tuple[str, ...]:
    """Why the rows should not be added. A lesser doubt joins the `notes`."""
    power, doubts = rows[POWER].to_numpy(), []
    capacity, highest = quantity(plant.capacity, plant.unit), quantity(power.max(), plant.unit)
    producing = power[np.abs(power) > 0]
    unit = "If it has another unit, set that: on the page, or with --column-unit."
    most = (_OVER if plant.capacity_known else _OVER_A_GUESS) * plant.capacity
    if len(producing) and np.mean(producing > most) > _SUSPECT_SHARE:
        doubts.append(f"The power reaches {highest}, but the plant's capacity is {capacity}. {unit}")
    elif len(producing) and np.mean(producing < -_SUSPECT_SHARE * plant.capacity) > _SUSPECT_SHARE > (
        power.max() / plant.capacity
    ):
        doubts.append(
            f"The power is negative, down to {quantity(power.min(), plant.unit)}. Is its sign reversed?"
        )
    elif len(np.unique(producing[producing > 0])) > 5 and power.max() < _UNDER * plant.capacity:
        notes.append(f"The power reaches only {highest}, of a capacity of {capacity}. {unit}")
    elif over := int((power > most).sum()):
        notes.append(f"Far above the capacity of {capacity}, up to {highest}: {counted(over, 'row')}.")
    if rows.index[-1] > now + _CLOCK_DOUBT and (latest is None or latest <= now + _CLOCK_DOUBT):
        doubts.append(
            f"The rows run until {rows.index[-1]:%Y-%m-%d %H:%M}, which is still to come. "
            "Is this a forecast, or are the day and the month swapped?"
        )
    return tuple(doubts)
