"""Make a project a plant, and read what the plant has measured."""

import hashlib
import os
import sqlite3
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import pandas as pd

from brb_core.data.added import POWER, AddedRows, overlaid
from brb_core.data.measured import measured_rows
from brb_core.data.prepare import Prepared, Source, prepare_sources, read_sources
from brb_core.data.recipe import Recipe
from brb_core.data.units import factor
from brb_core.errors import InputError
from brb_core.metrics import rmse
from brb_core.model.model import Model
from brb_core.services.projects import scored_change
from brb_core.text import counted, quantity
from brb_core.workspace import measurements
from brb_core.workspace.lineage import add_project, find_project, packed
from brb_core.workspace.plant_tables import Addition, Plant
from brb_core.workspace.plants import read_plant, write_plant
from brb_core.workspace.store import Change, Project, Workspace, new_id


def present() -> pd.Timestamp:
    """Now, in UTC. The environment variable BRB_NOW sets another time, to replay past days."""
    if not (said := os.environ.get("BRB_NOW")):
        return pd.Timestamp.now("UTC")
    try:
        return moment_in_utc(said)
    except InputError as error:
        raise InputError(f"In BRB_NOW, {error}") from None


def moment_in_utc(text: str) -> pd.Timestamp:
    """A time that holds for every plant. InputError if it is not a time.

    Parameters
    ----------
    text : such as "2024-03-25T14:30+01:00". With no offset, it is in UTC.
    """
    return Plant(zone="UTC", capacity=1).moment(text)


def plant_of(workspace: Workspace, project: str) -> Plant:
    """A project's plant record. InputError says how to make one.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the project's id.
    """
    with workspace.reading() as db:
        return _plant(db, project)


def suggested_plant(model: Model) -> Plant:
    """A plant with the zone, capacity and place that a model knows. Where it knows no zone, that is UTC.

    Parameters
    ----------
    model : a model with its recipe.
    """
    recipe = model.recipe
    site = recipe.steps.site if recipe else None
    return Plant.checked(
        zone=known_zone(recipe) or "UTC", capacity=model.capacity or 1.0,
        capacity_known=bool(model.base.target.capacity or (recipe and recipe.capacity)), unit=model.base.target.unit,
        latitude=site and site.latitude, longitude=site and site.longitude,
    )  # fmt: skip


def known_zone(recipe: Recipe | None) -> str | None:
    """The zone that a model's data stated, or was said to be in.

    Parameters
    ----------
    recipe : the model's.
    """
    if recipe is None:
        return None
    return recipe.reading.zone or recipe.zone or (recipe.steps.site.zone if recipe.steps.site else None)


def fitted_change(model: Model, data: Prepared, sources: Sequence[Source]) -> Change:
    """The first revision for a model from `fit_prepared`, with the ranges that it has.

    Its recipe keeps no rows back for validation if the model was trained on them all.

    Parameters
    ----------
    model : the trained model.
    data : the rows that it was trained on.
    sources : the files that they came from.
    """
    note = f"Trained {model.base.family} on {sources[0].name}"
    if model.recipe and model.training and model.training.rows < len(data.training):
        return scored_change(model, prepare_sources(sources, model.recipe), sources, "data", note)
    model = model.but(recipe=data.recipe)
    return Change(
        model, "data", note, sources, {"training": rmse(model.predict(data.training.X), data.training.y)}
    )


def new_plant(workspace: Workspace, name: str, change: Change, plant: Plant) -> Project:
    """A new project that is a plant, made whole or not at all. InputError if the name is taken.

    Parameters
    ----------
    workspace : where the project is made.
    name : the project's name.
    change : its first revision, with the data files themselves.
    plant : its zone, capacity and place.
    """
    plant = plant.but(unit=change.model.base.target.unit)
    first = _first_rows(
        workspace, [own for own in change.sources if isinstance(own, Source)], change.model, plant
    )
    change = packed(change)
    with workspace.writing() as db:
        project = add_project(db, new_id(), name, change, workspace.actor.name)
        if project.name != name.strip()[:120]:
            raise name_taken(name)
        write_plant(db, project.id, plant)
        if first:
            measurements.write_addition(db, project.id, *first)
    return project


def require_one_plant(recipe: Recipe, *, timed: bool) -> None:
    """Refuse data that cannot be one plant's history.

    Parameters
    ----------
    recipe : how the data is prepared.
    timed : whether its rows have times.
    """
    if not timed:
        raise InputError("A plant's rows need times, and this data has no time column.")
    if recipe.steps.apart:
        raise InputError(
            f"This model covers several plants, told apart by “{recipe.steps.apart}”. A plant needs one of them, "
            "or their sum: choose on the Data page, or with --unit or --sum."
        )


def name_taken(name: str) -> InputError:
    """The refusal of a new plant whose name a project has.

    Parameters
    ----------
    name : the name that was wanted.
    """
    return InputError(
        f"There is a project called “{name.strip()}” already. `brb add` adds measurements to it, "
        "and `brb plant` changes its settings."
    )


def make_plant(workspace: Workspace, project: str, plant: Plant) -> Plant:
    """Make a project a plant, or change a plant's settings. The data of the revision in use begins its history.

    Measurements that were added stay as they are.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the project's id.
    plant : its zone, capacity and place. The unit is taken from the model.
    """
    workspace.actor.require("editor")
    number = workspace.project(project).in_use
    model, files = workspace.model(project, number), workspace.revision(project, number).given
    plant = plant.but(unit=model.base.target.unit)
    sources = [workspace.source(file) for file in files]
    first = _first_rows(workspace, sources, model, plant)
    # A project that was trained on another plant's data may have that plant's added rows.
    later = [own for own in workspace.revision(project, number).sources if own not in files]
    rows = overlaid((workspace.source(own).content for own in later), plant.unit, plant.zone).frame
    with workspace.writing() as db:
        is_new = read_plant(db, project) is None
        write_plant(db, project, plant)
        if first:
            measurements.write_addition(db, project, *first)
        if first and is_new and len(rows):
            addition = first[0].but(
                number=1,
                name="Rows that came with the data",
                first=rows.index[0],
                last=rows.index[-1],
                new=len(rows),
            )
            measurements.write_addition(db, project, addition, AddedRows(rows, plant.zone, plant.unit), "")
    return plant


def follow_data(workspace: Workspace, project: str) -> Plant:
    """The plant, once its history begins with the data of the revision in use. That changes if the data is replaced.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the project's id.
    """
    plant, number = plant_of(workspace, project), workspace.project(project).in_use
    files, unit = workspace.revision(project, number).given, workspace.model(project, number).base.target.unit
    with workspace.reading() as db:
        known = measurements.find_addition(db, project, _of_ids(file.id for file in files))
    if (known and not known.number and unit == plant.unit) or not files:
        return plant
    return make_plant(
        workspace, project, plant.but(capacity=plant.capacity * (factor(plant.unit, unit) or 1))
    )


def measured_power(
    workspace: Workspace, project: str, start: pd.Timestamp | None = None, end: pd.Timestamp | None = None
) -> "pd.Series[float]":
    """A plant's measured power in its unit, by time in its zone. Only the days asked for are read.

    Night rows are there too. Each time is there once, in order, and has a value.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the project's id.
    start, end : with a zone. Rows from `start` until before `end` are given; None sets no limit.
    """
    with workspace.reading() as db:
        rows = measurements.read_rows(db, project, _plant(db, project), start, end, only=[POWER])
    return rows[POWER].rename("power")


def last_measured(workspace: Workspace, project: str) -> pd.Timestamp | None:
    """The time of a plant's latest measured power, in its zone.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the project's id.
    """
    with workspace.reading() as db:
        return measurements.last_time(db, project, _plant(db, project))


def capacity_doubt(workspace: Workspace, project: str) -> str:
    """A warning if the plant has often given more than its capacity in its last 90 days; else empty.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the project's id.
    """
    plant, last = plant_of(workspace, project), last_measured(workspace, project)
    if last is None or not plant.capacity_known:
        return ""
    power = measured_power(workspace, project, last - pd.Timedelta(days=90))
    above = power[power > 1.05 * plant.capacity]
    if len(above) <= 0.001 * len(power):
        return ""
    return (
        f"The capacity is {quantity(plant.capacity, plant.unit)}, but the last 90 days of measurements have "
        f"{counted(len(above), 'row')} well above it, up to {quantity(above.max(), plant.unit)}. Check the number "
        "and its unit: overrides and the next refit are held to it."
    )


def checksum(sources: Sequence[Source]) -> str:
    """What tells some files' content from any other.

    Parameters
    ----------
    sources : the files, in order.
    """
    return _of_ids(hashlib.sha256(own.content).hexdigest() for own in sources)


def _of_ids(ids: Iterable[str]) -> str:
    return hashlib.sha256(bytes.fromhex("".join(ids))).hexdigest()


def _plant(db: sqlite3.Connection, project: str) -> Plant:
    if plant := read_plant(db, project):
        return plant
    raise InputError(
        f"“{find_project(db, project).name}” is not a plant yet. Give it a zone and a capacity: on the Data page, "
        "or with `brb plant PROJECT --zone ZONE`."
    )


def _first_rows(
    workspace: Workspace, sources: Sequence[Source], model: Model, plant: Plant
) -> tuple[Addition, AddedRows, str] | None:
    """Addition 0, from a revision's data files. None for a model with no data."""
    if not sources or (recipe := model.recipe) is None:
        return None
    tables = read_sources(sources, recipe)
    require_one_plant(recipe, timed=tables[0].has_time)
    frame = measured_rows(tables, model.base.inputs, model.base.target, recipe, plant.tz)[0].frame
    frame = frame[frame[POWER].notna()]
    if not len(frame):
        raise InputError("A plant's rows need times, and no row of this data has both a time and a power.")
    addition = Addition(
        created=datetime.now(UTC), author=workspace.actor.name, name=sources[0].name, first=frame.index[0],
        last=frame.index[-1], new=len(frame),
    )  # fmt: skip
    return addition, AddedRows(frame, plant.zone, plant.unit), checksum(sources)
