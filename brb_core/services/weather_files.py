"""Read a weather file for a plant, and check it against the plant's own past."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.data.added import ENDING
from brb_core.data.building.steps import Built
from brb_core.data.matching import match_column
from brb_core.data.new_rows import NewRows, prepare_new
from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source, read_sources
from brb_core.data.reader import Table
from brb_core.data.recipe import Steps
from brb_core.data.rereading import read_near, with_known_clock
from brb_core.data.units import factor
from brb_core.errors import InputError
from brb_core.forecast.issued import times_of
from brb_core.forecast.night import with_night
from brb_core.forecast.weather_checks import check_weather, repeated_times
from brb_core.forecast.weather_norms import WeatherNorms, learn_norms
from brb_core.forecast.weather_run import Problem, Weather
from brb_core.model.model import Model
from brb_core.rules.variables import Variable
from brb_core.services.plants import measured_power
from brb_core.text import counted, split_unit
from brb_core.workspace import issues
from brb_core.workspace.plants import Plant
from brb_core.workspace.store import Workspace

_COMPARED_ISSUES = 4
_PLAIN_WEATHER = ("rate", "scaled", "speed", "direction")


@dataclass(frozen=True)
class CheckedWeather:
    """A weather file, ready to be forecast.

    Parameters
    ----------
    rows : the model's inputs, once for each time, in order and in the plant's zone.
    columns : the values that were checked, and any that the inputs are built from, by name, each of shape (rows,).
    problems : what the checks found.
    norms : what it was compared with.
    """

    rows: NewRows
    columns: dict[str, Floats]
    problems: tuple[Problem, ...]
    norms: WeatherNorms


def checked_weather(
    workspace: Workspace, project: str, revision: int, model: Model, plant: Plant, weather: Source, at: pd.Timestamp,
    reading: ReadOptions | None = None, renamed: Mapping[str, str] | None = None,
) -> CheckedWeather:  # fmt: skip
    """Read and check a weather file. InputError is for one that cannot be forecast at all.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    revision, model : the revision that will forecast, and its model.
    plant : its record.
    weather : the file.
    at : the issue time.
    reading : reading options that count for more than the recipe's.
    renamed : by the model's name for a column, the file's, where they differ.
    """
    table = read_near(weather, model.recipe, reading, at)
    if not table.has_time:
        raise InputError(f"“{weather.name}” has no time column, so its rows cannot be issued.")
    table, at = _with_last_power(workspace, project, model, plant, table, at), at.tz_convert(plant.tz)
    recipe = model.recipe and with_known_clock(model.recipe, table, plant.zone)
    rows = prepare_new(table, model.base.inputs, model.base.target, recipe, (), renamed, at)
    times, (variables, values) = plant.local(rows.index), _judged(model, rows, table)
    timed = np.asarray(times.notna())
    if not timed.any():
        raise InputError(f"No row of “{weather.name}” has a time, so there is nothing to issue.")
    problems = repeated_times(times[timed], rows.X[timed])
    kept = np.flatnonzero(timed & ~times.duplicated(keep="last"))
    kept = kept[times[kept].argsort()]
    untimed = [f"Left out {counted(int((~timed).sum()), 'row')} with no time."] * (not timed.all())
    rows, times = with_night(model, rows).take(kept), times[kept]
    rows = replace(rows, index=times, actual=None, notes=(*rows.notes, *untimed))
    run = None if rows.lead is None else (times - pd.to_timedelta(rows.lead, "h")).max()
    names = [own.name for own in variables]
    norms = _norms(workspace, project, revision, model, plant, variables)
    earlier = _earlier_weather(workspace, project, names, plant, at)
    problems += check_weather(
        Weather(times, values[kept]), variables, norms, at, earlier, run if pd.notna(run) else None
    )
    columns = (
        {}
        if rows.workings is None
        else {str(name): own.to_numpy(float) for name, own in rows.workings.items()}
    )
    return CheckedWeather(
        rows, columns | dict(zip(names, values[kept].T, strict=True)), tuple(problems), norms
    )


def _with_last_power(
    workspace: Workspace, project: str, model: Model, plant: Plant, table: Table, at: pd.Timestamp
) -> Table:
    """For a model that follows the last measured power: the file's earlier rows, with what the plant measured."""
    target, built = model.base.target, model.recipe.steps.built if model.recipe else ()
    if all(step.how != "age" for step in built) or match_column(list(table.frame), target.name):
        return table
    if table.offsets is not None and not np.isnan(table.offsets).any():
        times = pd.DatetimeIndex(table.frame.index - pd.to_timedelta(table.offsets, "min")).tz_localize("UTC")
    else:
        times = plant.local(table.frame.index)
    power = measured_power(workspace, project, at - pd.Timedelta(days=1), at + pd.Timedelta(seconds=1))
    known = power.reindex(times).to_numpy() * (factor(plant.unit, target.unit) or 1.0)
    return (
        replace(table, frame=table.frame.assign(**{target.name: known}))
        if np.isfinite(known).any()
        else table
    )


def _judged(model: Model, rows: NewRows, table: Table) -> tuple[list[Variable], Floats]:
    """The columns to check: the inputs, or the plain weather that they are built from.

    One that the recipe has blanked, as stuck or impossible, is taken as it was written.
    """
    steps = model.recipe.steps if model.recipe else Steps()
    built = {step.name: step for step in steps.built}
    columns = {
        own: values for own, values in zip(model.base.inputs, rows.X.T, strict=True) if own.name not in built
    }
    for step in steps.built:
        if step.how in _PLAIN_WEATHER and rows.workings is not None and step.name in rows.workings:
            variable = Variable(step.name, split_unit(step.name)[1], period=step.period)
            columns[variable] = rows.workings[step.name].to_numpy(float)
    columns = columns or dict(zip(model.base.inputs, rows.X.T, strict=True))
    for variable, values in columns.items():
        step = built.get(variable.name, Built(name=variable.name, how="scaled", of=(variable.name,)))
        column = match_column(list(table.frame), step.of[0]) if step.how == "scaled" else None
        if (
            column
            and np.isnan(values).mean() > 0.2
            and len(table.frame) == len(values)
            and not variable.categories
        ):
            written = pd.to_numeric(table.frame[column], errors="coerce").to_numpy(float)
            if not np.isin(written, steps.sentinels.get(step.of[0], ())).any():
                columns[variable] = written * step.scale + step.offset
    return list(columns), np.column_stack(list(columns.values()))


def _norms(
    workspace: Workspace,
    project: str,
    revision: int,
    model: Model,
    plant: Plant,
    variables: Sequence[Variable],
) -> WeatherNorms:
    """What is usual in the plant's first files. It is measured once, and kept with the project."""
    files = [own for own in workspace.revision(project, revision).sources if not own.name.endswith(ENDING)]
    recipe = model.recipe
    about = repr((files, plant.zone, [(own.name, own.unit) for own in variables], recipe and recipe.reading))
    key = f"weather-norms/{hashlib.sha256(about.encode()).hexdigest()[:16]}"
    try:
        norms = WeatherNorms.model_validate_json(workspace.artifact(project, key) or b"")
        if len(norms.columns) == len(variables) > (norms.sun or 0):
            return norms
    except ValueError:
        pass
    times, values, power = pd.DatetimeIndex([], tz="UTC"), np.empty((0, len(variables))), np.empty(0)
    if files and recipe:
        main, *others = read_sources([workspace.source(own) for own in files], recipe)
        rows = prepare_new(main, model.base.inputs, model.base.target, recipe, others)
        if rows.actual is not None:
            times = plant.local(rows.index)
            kept = np.flatnonzero(times.notna() & ~times.duplicated())
            kept = kept[times[kept].argsort()]
            times, power = times[kept], rows.actual[kept]
            values = _judged(model, rows, replace(main, frame=main.frame.iloc[:0]))[1][kept]
    norms = learn_norms(variables, times, values, power)
    if workspace.actor.can("editor"):
        workspace.put_artifact(project, key, norms.model_dump_json().encode())
    return norms


def _earlier_weather(
    workspace: Workspace, project: str, names: list[str], plant: Plant, at: pd.Timestamp
) -> list[Weather]:
    """The weather of the last few issues, the newest first, if it has the same columns."""
    found = []
    with workspace.reading() as db:
        before = [own for own in issues.list_issues(db, project, 4 * _COMPARED_ISSUES) if own.issued <= at]
        for issue in [own for own in before if not own.note][:_COMPARED_ISSUES]:
            details = issues.read_details(db, project, issue.number)
            columns = details.inputs | details.weather
            # A file that was forced through is no measure of the next one, unless the clock has moved for good.
            wrong = {problem.cause for problem in issue.problems if problem.stops} - {"shifted"}
            if set(names) <= set(columns) and not wrong:
                seconds = issues.read_rows(db, project, issue.number)["second"]
                values = np.array([columns[name] for name in names], dtype=float).T
                found.append(Weather(times_of(seconds, plant.tz), values))
    return found
