"""Refit a plant's model on its whole history, and judge the candidate against the model in use."""

from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd
from pydantic import Field

from brb_core.arrays import Bools
from brb_core.data.prepare import Prepared, prepare_sources
from brb_core.data.splits import SplitSettings
from brb_core.editing.structure import reaching
from brb_core.errors import InputError
from brb_core.metrics import rmse
from brb_core.model.model import Model, dropped_constraints
from brb_core.records import Record
from brb_core.rules.constraints import described, is_assumed
from brb_core.rules.variables import MIN_ROWS, TrainingData
from brb_core.services.editing import edits_in_force
from brb_core.services.pairing import added_sources
from brb_core.services.plants import follow_data, last_measured, plant_of
from brb_core.services.projects import revision_with_data
from brb_core.services.runner import JobRunner
from brb_core.text import counted, quantity
from brb_core.training.audit import audit_model
from brb_core.training.renewing import built_again, trained_again
from brb_core.workspace import measurements
from brb_core.workspace.jobs import JobContext
from brb_core.workspace.plant_tables import Plant, Refit
from brb_core.workspace.plants import note_highest
from brb_core.workspace.refits import add_refit, find_rule, list_refits
from brb_core.workspace.store import Change, Workspace

JUDGED_DAYS = 7


class NothingNewError(InputError):
    """The history has no rows on which a refit could be judged."""


class RefitRequest(Record):
    """What a refit job is asked to do.

    Parameters
    ----------
    days : the most days to judge on.
    """

    days: int = Field(default=JUDGED_DAYS, ge=1, le=366)


def refit(
    workspace: Workspace,
    project: str,
    days: int | None = None,
    report: Callable[[float, str], object] | None = None,
) -> Refit:
    """Fit a candidate on every row, and store it beside the current revision with its verdict.

    It starts from the revision in use, and keeps its statements, locks and edited rules. Past outages
    and export limits are left out. To judge it, the same fit is first made without the latest days;
    the model in use has not seen those either. It goes into use only if an approver's rule says so.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    days : the most days to judge on; by default 7, or as many as the rule asks for. At most half of
        the new days are taken, so that the fit which is judged has learnt something.
    report : is given the fraction done and a message. If it returns True, InputError ends the work.
    """

    def tell(fraction: float, message: str) -> None:
        if report and report(fraction, message):
            raise InputError("The refit was stopped, and nothing was saved.")

    workspace.actor.require("editor")
    tell(0, "Gathering the history")
    plant, number = follow_data(workspace, project), workspace.project(project).in_use
    revision, model, before = revision_with_data(workspace, project, number, "refit on")
    added, until = added_sources(workspace, project, model), last_measured(workspace, project)
    recipe = before.recipe.but(split=SplitSettings(test_share=0, validation_share=0), keeps_categories=True)
    recipe = recipe.but(capacity=plant.capacity) if plant.capacity_known else recipe
    data = prepare_sources([*map(workspace.source, revision.given), *added], recipe)
    times, rows = plant.local(data.index), data.training
    rule = find_rule(workspace, project)
    note_highest(workspace, project, float(rows.y.max()))
    judged = _judged_rows(
        times, _fitted_until(before, plant), days or max(JUDGED_DAYS, rule.days if rule else 0)
    )
    held = edits_in_force(workspace, revision)
    in_place = held is not None or bool(dropped_constraints(model))
    held = np.zeros(len(model.base), bool) if held is None else held

    def fitted(own: TrainingData, *, ranges: bool) -> Model:
        if not in_place:
            return built_again(model, own)
        wider, kept = reaching(model, held, own.X)
        return trained_again(wider, own, kept, ranges=ranges)

    tell(0.2, "Fitting without the latest days")
    trial = fitted(_with_own_ranges(rows.take(~judged)), ranges=False)
    tell(0.6, "Fitting on every row")
    candidate = fitted(rows, ranges=True).but(
        recipe=data.recipe.but(keeps_categories=before.recipe.keeps_categories)
    )
    tell(0.95, "Saving")

    recent, dates = rows.take(judged), np.asarray(times[judged].date)
    now, was = trial.predict(recent.X), model.predict(recent.X)
    daily: list[tuple[date, float, float]] = [
        (
            day,
            rmse(now[dates == day], recent.y[dates == day]),
            rmse(was[dates == day], recent.y[dates == day]),
        )
        for day in sorted(set(dates))
    ]
    unmet = (own.constraint for own in audit_model(candidate, rows.X) if not own.met)
    record = Refit(
        revision=0, against=number, rows=len(rows), until=until or times[-1], first=times[judged][0],
        last=times[judged][-1], days=len(daily), judged=len(recent), error=rmse(now, recent.y),
        error_before=rmse(was, recent.y), daily=tuple(daily), kept=int(held.sum()),
        broken=described((own for own in unmet if not is_assumed(own)), candidate.base),
    )  # fmt: skip
    note = f"Refitted revision {number} on {counted(len(rows), 'row')}, until {times[-1]:%Y-%m-%d}"
    scores = {"training": rmse(candidate.predict(rows.X), rows.y)}
    return add_refit(
        workspace, project, Change(candidate, "refit", note, [*revision.given, *added], scores), record
    )


def is_due(workspace: Workspace, project: str) -> bool:
    """Whether the plant's `refit_days` of measurements have come since its last refit, or its first data.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    """
    plant, latest = plant_of(workspace, project), last_measured(workspace, project)
    with workspace.reading() as db:
        first = measurements.first_addition(db, project)
    if not plant.refit_days or latest is None or first is None:
        return False
    since = max([first.last, *(own.until for own in list_refits(workspace, project, 1))])
    return (latest.date() - since.astimezone(plant.tz).date()).days >= plant.refit_days


def verdict(record: Refit, plant: Plant) -> str:
    """How a candidate did against the revision that was in use, in sentences.

    Parameters
    ----------
    record : from `refit`.
    plant : gives the zone and the unit.
    """
    first, last = (f"{own.astimezone(plant.tz):%Y-%m-%d}" for own in (record.first, record.last))
    change = f"{abs(record.gain):.1%} {'lower' if record.gain > 0 else 'higher'}"
    return (
        f"On {counted(record.days, 'day')} that neither was fitted on ({first}{f' to {last}' * (last != first)}), "
        f"the refit's root mean squared error was {quantity(record.error, plant.unit)}, against "
        f"{quantity(record.error_before, plant.unit)} for revision {record.against}: "
        f"{change if abs(record.gain) >= 0.0005 else 'the same'}."
        + f" It keeps {counted(record.kept, 'edited rule')}." * bool(record.kept)
        + f" It breaks {record.broken}." * bool(record.broken)
    )


def start_refit(runner: JobRunner, workspace: Workspace, project: str, request: RefitRequest) -> str:
    """Queue a refit as a background job, and return the job's id.

    Parameters
    ----------
    runner : the queue.
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    request : how to judge it.
    """
    in_use = workspace.project(project).in_use
    return runner.submit(workspace, project, in_use, "refit", "Refit", request.model_dump(mode="json"))


def run(context: JobContext) -> str:
    """Refit as a job.

    Parameters
    ----------
    context : the job, whose request is a `RefitRequest`.
    """
    days = RefitRequest.model_validate(context.job.request).days
    try:
        record = refit(
            context.workspace,
            context.job.project,
            days,
            lambda done, said: context.report(done, said, force=True),
        )
    except InputError as refusal:
        if context.stopped:
            return str(refusal)
        raise
    context.result = record.revision
    return f"Saved as revision {record.revision}."


def _fitted_until(data: Prepared, plant: Plant) -> pd.Timestamp:
    """The time of the last row that a revision was trained or calibrated on."""
    return plant.local(data.index)[int(np.union1d(data.split.training, data.split.validation)[-1])]


def _judged_rows(times: pd.DatetimeIndex, fitted_until: pd.Timestamp, most: int) -> Bools:
    """The rows of the latest days, among those after `fitted_until`."""
    unseen, dates = np.asarray(times > fitted_until), np.asarray(times.date)
    if not (days := sorted(set(dates[unseen]))):
        raise NothingNewError(
            f"The model in use was fitted on rows until {fitted_until:%Y-%m-%d %H:%M}, and no later row has both "
            "power and weather, outside the night and any outage. A refit could not be judged: add measurements first."
        )
    judged = np.asarray(unseen & (dates >= days[-min(most, (len(days) + 1) // 2)]))
    if (~judged).sum() < MIN_ROWS:
        raise NothingNewError(
            "Too few rows are left to refit on, outside the outages and the days to judge on."
        )
    return judged


def _with_own_ranges(rows: TrainingData) -> TrainingData:
    """So that the rows which a fit is judged on do not place its rules."""
    return TrainingData.of(
        rows.X, rows.y, [own.name for own in rows.inputs], rows.target.name,
        units={own.name: own.unit for own in (*rows.inputs, rows.target)},
        circular={own.name: own.period for own in rows.inputs if own.period},
        categories={own.name: own.categories for own in rows.inputs if own.categories},
        capacity=rows.target.capacity,
    )  # fmt: skip
