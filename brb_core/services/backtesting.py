"""A backtest of a project's recipe and settings, as a background job. The project keeps its latest one."""

import io
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from brb_core.data.checks import VALUE_CHECKS, with_corrections, with_value_fixes
from brb_core.data.clocks import from_time
from brb_core.data.pipeline import select_and_unfold
from brb_core.data.prepare import Prepared, prepare, read_sources
from brb_core.data.reader import Table
from brb_core.data.recipe import Recipe
from brb_core.data.series import Ledger
from brb_core.data.splits import SplitSettings
from brb_core.data.timeline import Timeline
from brb_core.errors import InputError
from brb_core.evaluation.backtest import Fitter, Period, Schedule, Tell, walk_forward
from brb_core.evaluation.backtest_scores import forecasts
from brb_core.exports import csv_text
from brb_core.model.model import Model, carried_constraints
from brb_core.rules.constraints import is_assumed
from brb_core.services.projects import revision_with_data
from brb_core.services.runner import JobRunner
from brb_core.services.training import fit_prepared
from brb_core.text import counted
from brb_core.workspace.jobs import JobContext
from brb_core.workspace.store import Revision, Workspace

_KEY = "backtest"
_COLUMNS = {"time", "prediction", "lower", "upper", "flags", "actual", "day_before", "climatology", "period"}
_MOST_PROBLEMS = 20


class _StoppedError(Exception):
    """Ends a fit that is under way."""


def prepared_afresh(tables: list[Table], recipe: Recipe, *, keep_inputs: bool = False) -> Prepared:
    """Prepare files by a recipe's choices, learning again from them whatever it had learnt from others.

    That is the limits for cleaning, a lag, changes of capacity, categories and a forecast's inputs. Every row trains.

    Parameters
    ----------
    tables : the main file, then any to join to it.
    recipe : a project's.
    keep_inputs : a forecast keeps the inputs that it has.
    """
    had = recipe.steps
    recipe = recipe if keep_inputs else recipe.afresh()
    steps = recipe.steps.but(realign=None, rescale=())
    files = select_and_unfold(tables, steps, Ledger())
    if steps.since and not from_time(files[0], steps.since).any():
        steps = steps.but(since=None)
    recipe = recipe.but(
        steps=steps,
        categories={},
        keeps_categories=False,
        split=SplitSettings(test_share=0, validation_share=0),
    )
    fixes = [key for key, kind in VALUE_CHECKS.items() if getattr(had, kind)]
    recipe = with_value_fixes(files, recipe, fixes)
    if had.realign or had.rescale:
        recipe = recipe if recipe.inputs else prepare(tables[0], recipe, tables[1:]).recipe
        files = select_and_unfold(tables, recipe.steps, Ledger())
        recipe = with_corrections(
            files, recipe, align=bool(had.realign), change="rescale" * bool(had.rescale)
        )
    return prepare(tables[0], recipe, tables[1:])


def keeps_inputs(model: Model) -> bool:
    """Whether a backtest must keep a forecast's built inputs, because a person's constraints name them.

    Parameters
    ----------
    model : the project's.
    """
    return bool(model.recipe and model.recipe.steps.built and carried_constraints(model))


def fitter_like(model: Model) -> Fitter:
    """Fits as a model was fitted: its recipe, family, settings and statements. Edited rules are not repeated.

    Parameters
    ----------
    model : one that has a recipe.
    """
    recipe, labels = model.recipe, {own.name: own.label for own in model.base.inputs}
    if recipe is None:
        raise InputError("This model has no recipe, so a backtest cannot prepare rows for it.")

    def fit(tables: list[Table], tell: Tell) -> Model:
        data = prepared_afresh(tables, recipe, keep_inputs=keeps_inputs(model))
        inputs = tuple(replace(own, label=labels.get(own.name, "")) for own in data.rows.inputs)
        return fit_prepared(
            replace(data, rows=replace(data.rows, inputs=inputs)), model.base.family, model.options,
            model.training.settings if model.training else None, constraints=carried_constraints(model),
            assume=any(map(is_assumed, model.constraints)),
            observer=lambda step: bool(tell(step.fraction, step.message)),
        )  # fmt: skip

    return fit


def _setup(workspace: Workspace, project: str, number: int) -> tuple[Model, list[Table]]:
    revision, model, data = revision_with_data(workspace, project, number, "backtest on")
    return model, read_sources([workspace.source(file) for file in revision.sources], data.recipe)


def start_backtest(runner: JobRunner, workspace: Workspace, revision: Revision, schedule: Schedule) -> str:
    """Queue a backtest, and return the job's id. A schedule that the files cannot meet is refused at once.

    Parameters
    ----------
    runner : the queue.
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : gives the files, and the model whose fitting is repeated.
    schedule : the periods. Its `ahead` is taken from the model's recipe.
    """
    model, tables = _setup(workspace, revision.project, revision.number)
    schedule = schedule.but(ahead=(model.recipe and model.recipe.steps.ahead) or 0)
    schedule.periods(Timeline(tables))
    title = f"Backtest from {schedule.start}, refitted each {schedule.refit}"
    return runner.submit(
        workspace, revision.project, revision.number, "backtest", title, schedule.model_dump(mode="json")
    )


def run(context: JobContext) -> str:
    """Walk forward, and keep the forecasts. Stop keeps those of the periods that are done.

    Parameters
    ----------
    context : the job, whose request is a `Schedule`.
    """
    workspace, job = context.workspace, context.job
    model, tables = _setup(workspace, job.project, job.revision)

    def progress(fraction: float, message: str) -> None:
        if context.report(fraction, message):
            raise _StoppedError

    periods: list[Period] = []
    with suppress(_StoppedError):
        periods.extend(walk_forward(tables, fitter_like(model), Schedule.checked(**job.request), progress))
    stopped = context.stopped
    if stopped and not any(len(own.table) for own in periods):
        return "Stopped before the first period was forecast."
    table = forecasts(periods)
    workspace.put_artifact(job.project, _KEY, csv_text(table).encode())
    problems = [own.problem for own in periods if own.problem][:_MOST_PROBLEMS]
    context.report(1, "Saving", {"kept": True, "problems": problems}, force=True)
    context.stopped = stopped
    done = f"{counted(len(table), 'row')} in {counted(len(periods), 'period')}"
    return f"Stopped after {done}, which are kept." if stopped else f"Forecast {done}."


def kept_forecasts(workspace: Workspace, project: str) -> pd.DataFrame | None:
    """The rows of the project's latest backtest, as `forecasts` gives them, with times on the file's clock.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the project's id.
    """
    if (content := workspace.artifact(project, _KEY)) is None:
        return None
    with suppress(ValueError):
        table = pd.read_csv(io.BytesIO(content), dtype={"time": str, "flags": str, "period": str})
        if _COLUMNS.issubset(table.columns):
            times = pd.to_datetime(table["time"].str[:19], format="ISO8601")
            return table.assign(time=times, flags=table["flags"].fillna(""))
    raise InputError("The backtest that this project keeps is damaged. Run it again.")
