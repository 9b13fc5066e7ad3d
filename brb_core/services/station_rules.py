"""Join the regional forecast to a belief rule base, so that a station's forecast can be traced and edited."""

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.data.columns import pick_columns
from brb_core.data.prepare import Source
from brb_core.data.recipe import Night, Recipe, Steps
from brb_core.data.splits import SplitSettings
from brb_core.errors import InputError
from brb_core.exports import csv_text
from brb_core.model.model import Model
from brb_core.regional.features import hours
from brb_core.regional.forecaster import HOUR
from brb_core.regional.report import Report
from brb_core.rules.variables import MAX_INPUTS
from brb_core.services.projects import first_change
from brb_core.training.trainer import Observer
from brb_core.workspace.store import Change


def _power_name(report: Report) -> str:
    return report.plant.heading("Station power")


def joined_table(report: Report) -> pd.DataFrame:
    """The station's rows with the regional forecast, which no network made for a row it was fitted on.

    Parameters
    ----------
    report : of a trained regional forecaster.
    """
    plant = report.plant
    table = pd.DataFrame(report.weather, report.index.rename("Time"), list(plant.weather))
    table[HOUR] = hours(report.index, plant.first_hour)
    if report.trend is not None:
        table[plant.heading("Regional forecast")] = report.trend
    table[_power_name(report)] = report.power
    return table


def rule_base_change(report: Report, *, regional: bool = True, observer: Observer | None = None) -> Change:
    """The first revision of an ordinary project, with the same test rows as the ensemble.

    Parameters
    ----------
    report : of a trained regional forecaster.
    regional : whether the regional forecast is an input.
    observer : is told how the rule base's training goes.
    """
    plant, table = report.plant, joined_table(report)
    if regional and report.trend is None:
        raise InputError(
            "This run made no regional forecast. Train again with the regional LSTM not set off."
        )
    strength = dict(zip(plant.weather, np.abs(report.findings.correlations[-1]), strict=False))
    varying = table.iloc[: report.training_rows].nunique() > 1
    weather = sorted(plant.weather, key=lambda name: -strength[name])[: MAX_INPUTS - 2]
    inputs = [
        name for name in [plant.heading("Regional forecast")] * regional + [*weather, HOUR] if varying[name]
    ]
    circular = {name: 360.0 for name in inputs if name in plant.directions}
    if HOUR in inputs and not plant.layout.daylight:
        circular[HOUR] = 24.0
    night = Night(column=plant.layout.daylight, threshold=0) if plant.layout.daylight else None
    recipe = Recipe(
        target=_power_name(report), inputs=tuple(dict.fromkeys(inputs)), circular=circular, steps=Steps(night=night),
        capacity=plant.capacity if plant.capacity_given else None,
        split=SplitSettings(test_share=len(report.actual) / len(table)),
    )  # fmt: skip
    content = csv_text(table.reset_index()).encode()
    return first_change([Source(f"{plant.station} with its region.csv", content)], recipe, observer)


def rule_base_forecast(model: Model, table: pd.DataFrame) -> Floats:
    """A joined rule base's predictions for rows of `joined_table`, or of a forecast.

    Parameters
    ----------
    model : the joined rule base.
    table : rows with a column for each of its inputs.
    """
    return model.predict(pick_columns(table, [variable.name for variable in model.base.inputs]))
