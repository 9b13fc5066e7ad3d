"""The work for one site. It takes and returns plain content, so a worker needs no shared disk."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brb_core.data.checks import unfixed_faults, with_value_fixes
from brb_core.data.columns import require_column
from brb_core.data.new_rows import NewRows, prepare_new, read_for_model
from brb_core.data.options import ReadOptions
from brb_core.data.pipeline import clean_and_join, select_and_unfold
from brb_core.data.prepare import Prepared, prepare
from brb_core.data.reader import Table, read_table
from brb_core.data.recipe import Recipe
from brb_core.data.series import Ledger
from brb_core.data.suggest import DEFAULT_FIXES, complete_recipe, constant_columns, not_inputs
from brb_core.errors import InputError
from brb_core.evaluation import scores
from brb_core.exports import csv_text
from brb_core.families import DEFAULT_FAMILY, family_named
from brb_core.families.options import BuildOptions
from brb_core.fleet.sites import Rows
from brb_core.forecast.forecaster import Forecaster, band_columns
from brb_core.model.model import Model
from brb_core.model.modelfile import from_json, to_json
from brb_core.model.settings import TrainSettings
from brb_core.records import Record
from brb_core.rules.constraints import Trend
from brb_core.text import counted
from brb_core.training.audit import warnings_for
from brb_core.training.fitting import fit_model
from brb_core.training.optimizers import optimizer_named

LEVEL = 0.9
_log = logging.getLogger(__name__)


class FleetSettings(Record):
    """What every site is fitted with.

    Parameters
    ----------
    recipe : the columns, steps and split. Without inputs, it takes every other column of numbers.
    capacity_column : a column whose largest value is each site's own capacity.
    suggest : choose inputs and cleaning for each site, as the Data page would.
    family : of the rule bases.
    options : how they are built.
    training : how they are trained.
    trends : inputs along which the prediction must rise or fall.
    """

    recipe: Recipe
    capacity_column: str | None = None
    suggest: bool = False
    family: str = DEFAULT_FAMILY
    options: BuildOptions = BuildOptions()
    training: TrainSettings = TrainSettings()
    trends: tuple[Trend, ...] = ()

    def check(self) -> None:
        """Refuse what would fail at every site."""
        optimizer_named(self.training.optimizer, family_named(self.family))


@dataclass(frozen=True)
class Task:
    """A site's rows, any new rows to predict, and its model if that is still good."""

    settings: FleetSettings
    rows: Rows
    new_rows: Rows | None = None
    own_rows: bool = True  # without new rows, whether to predict the site's own
    model: bytes | None = None


@dataclass(frozen=True)
class SiteResult:
    """The files to write, and the site's line of the summary. A model can outlive a later `problem`."""

    model: bytes | None = None
    scores: dict[str, Any] | None = None
    predictions: bytes | None = None
    remarks: str = ""  # on the reading of the new rows
    problem: str = ""


def process(task: Task) -> SiteResult:
    """Fit, score and predict. A failure is a result too, so that the other sites go on."""
    model_file, figures = task.model, None
    reading = task.settings.recipe.reading
    try:
        own = None
        if model_file is None:
            table = _table(task.rows, reading)
            model, data = _fit(table, task.settings)
            model_file, figures, own = to_json(model).encode(), _score(model, data, table), table
        model = from_json(model_file)
        if task.new_rows is not None:
            predictions, remarks = _predict_new(model, task.new_rows)
        elif task.own_rows:
            predictions, remarks = _predict_own(model, own or _table(task.rows, reading)), ""
        else:
            return SiteResult(model_file, figures)
        return SiteResult(model_file, figures, csv_text(predictions).encode(), remarks)
    except InputError as error:
        return SiteResult(model_file, figures, problem=str(error))
    except Exception as error:
        _log.exception("A site failed")
        return SiteResult(model_file, figures, problem=f"Unexpected {type(error).__name__}: {error}")


def _table(rows: Rows, reading: ReadOptions) -> Table:
    return read_table(rows, reading) if isinstance(rows, bytes) else rows


def _recipe(table: Table, settings: FleetSettings) -> Recipe:
    """The fleet's recipe, completed from one site's own columns."""
    recipe = settings.recipe
    files = select_and_unfold([table], recipe.steps, Ledger())
    series = clean_and_join(files, recipe.steps, Ledger())
    target, skip = require_column(series.names, recipe.target), not_inputs([table], recipe.steps)
    if settings.capacity_column:
        skip.append(require_column(series.names, settings.capacity_column))
        if not ((capacities := series.values(skip[-1])) > 0).any():
            raise InputError(f"“{skip[-1]}” holds no capacity above zero.")
        recipe = recipe.but(capacity=float(np.nanmax(capacities)))
    inputs = [require_column(series.names, name) for name in recipe.inputs]
    if recipe.purpose == "forecast":  # `prepare` builds the inputs, from the named columns if there are any
        known = [*recipe.known, *inputs]
        recipe = recipe.but(target=target, inputs=(), known=known, only_known=bool(inputs))
        return with_value_fixes(files, recipe, DEFAULT_FIXES)
    skip += constant_columns(series, [target]) if not inputs else []
    recipe = complete_recipe(recipe.but(target=target, inputs=inputs), series, skip, suggest=settings.suggest)
    return with_value_fixes(files, recipe, DEFAULT_FIXES) if settings.suggest else recipe


def _fit(table: Table, settings: FleetSettings) -> tuple[Model, Prepared]:
    recipe = _recipe(table, settings)
    # Fitting keeps back its own rows for the ranges.
    data = prepare(table, recipe.but(split=recipe.split.but(validation_share=0)))
    names = [variable.name for variable in data.rows.inputs]
    trends = [trend.but(input=require_column(names, trend.input)) for trend in settings.trends]
    fit = fit_model(data.training, settings.family, settings.options, settings.training, constraints=trends)
    return fit.model.but(recipe=data.recipe.but(split=recipe.split)), data


def _score(model: Model, data: Prepared, table: Table) -> dict[str, Any]:
    """Figures from the test rows. One that is not defined is None."""
    test, target = data.test, model.base.target
    left_out = [
        f"Left out {counted(n, 'row')}: {why[0].lower()}{why[1:]}." for why, n in data.dropped.items()
    ]
    faults = [
        f"{finding.title}: {finding.text}"
        for finding in unfixed_faults(select_and_unfold([table], data.recipe.steps, Ledger()), data.recipe)
    ]
    line: dict[str, Any] = {
        "training_rows": len(data.training),
        "test_rows": len(test),
        "rules": int(model.base.active.sum()),
        "inputs": "; ".join(variable.name for variable in model.base.inputs),
        "unit": target.unit,
        "capacity": data.recipe.capacity,
        "note": " ".join(
            [
                *(question.text for question in table.questions),
                *left_out,
                *(data.notes if data.recipe.purpose == "forecast" else ()),
                *faults,
                *warnings_for(model, data.training),
            ]
        ),
    }
    if not test:
        return line
    predicted, (lower, upper) = model.predict(test.X), model.interval(test.X, LEVEL).T
    error, scale = scores.rmse(predicted, test.y), data.recipe.capacity or target.high
    figures = {
        "rmse": error,
        "mae": scores.mae(predicted, test.y),
        "bias": scores.bias(predicted, test.y),
        "r2": scores.r_squared(predicted, test.y),
        "nrmse": error / scale if scale > 0 else np.nan,
        "coverage": scores.picp(lower, upper, test.y),
    }
    return line | {name: value if np.isfinite(value) else None for name, value in figures.items()}


def _predict(model: Model, table: Table, *, adapt: bool) -> tuple[pd.DataFrame, NewRows]:
    base = model.base
    rows = prepare_new(table, base.inputs, base.target, model.recipe)
    forecast = Forecaster(model, levels=[LEVEL], adapt=adapt).table(rows)
    forecast = forecast.rename(columns=dict(zip(band_columns(LEVEL), ("lower", "upper"), strict=True)))
    return forecast.filter(["time", "prediction", "lower", "upper", "flags", "actual"]), rows


def _predict_new(model: Model, rows: Rows) -> tuple[pd.DataFrame, str]:
    try:
        table = read_for_model(rows, model.recipe) if isinstance(rows, bytes) else rows
        forecast, read = _predict(model, table, adapt=True)
        return forecast, f"In the rows to predict: {' '.join(read.notes)}" if read.notes else ""
    except InputError as error:
        raise InputError(f"In the rows to predict: {error}") from None


def _predict_own(model: Model, table: Table) -> pd.DataFrame:
    """Errors on training rows flatter the model, so each row is labelled, and the ranges do not adapt."""
    assert model.recipe is not None
    forecast, rows = _predict(model, table, adapt=False)
    data = prepare(table, model.recipe)
    parts = [rows.index.isin(data.index[data.split.test]), rows.index.isin(data.index)]
    return forecast.assign(part=np.select(parts, ["test", "training"], ""))
