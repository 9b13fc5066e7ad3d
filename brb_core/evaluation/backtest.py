"""Walk forward through a file: fit on what was known, forecast the next period, and move on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count, pairwise
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from brb_core.data.new_rows import NewRows, prepare_new
from brb_core.data.reader import Table
from brb_core.data.recipe import Recipe
from brb_core.data.timeline import Timeline
from brb_core.errors import InputError
from brb_core.evaluation.references import climatology, day_before
from brb_core.forecast.forecaster import Forecaster, band_columns
from brb_core.model.model import Model
from brb_core.records import Record
from brb_core.uncertainty.quantiles import MOST_LEVELS, even_levels, quantile_columns

LEVEL = 0.9  # of the range between `lower` and `upper`
REFERENCES = {
    "day_before": "Persistence: 24 hours earlier",
    "climatology": "Climatology: the mean at that hour",
}
_RUN_UP = pd.Timedelta(days=7)  # of earlier rows, for the steps that look back
_DAY = pd.Timedelta(days=1)

Tell = Callable[[float, str], object]  # is told the share done, and what is being done
Fitter = Callable[[list[Table], Tell], Model]  # makes a model, with its recipe, from raw files


class Schedule(Record):
    """When a backtest refits, and what it forecasts.

    Parameters
    ----------
    start : the first time to forecast. With no zone, it is on the main file's clock.
    refit : the length of a period: "day", "week" or "month", counted from `start`.
    until : the time before which it ends. None goes on to the end of the files.
    quantiles : how many evenly spaced quantiles to forecast.
    ahead : how many hours before a period its model is fitted.
    """

    start: str
    refit: Literal["day", "week", "month"] = "month"
    until: str | None = None
    quantiles: int = Field(default=99, ge=1, le=MOST_LEVELS)
    ahead: float = Field(default=0, ge=0, le=1100)

    def periods(self, timeline: Timeline) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
        """Each period's start, and the time before which it ends. InputError if the files have none.

        Parameters
        ----------
        timeline : the files.
        """
        start = timeline.on_clock(_time(self.start))
        covered = f"The rows run from {timeline.first:%Y-%m-%d %H:%M} to {timeline.last:%Y-%m-%d %H:%M}."
        if not timeline.first < start <= timeline.last:
            lacking = "to fit on before" if start <= timeline.first else "to forecast from"
            raise InputError(f"There are no rows {lacking} {start:%Y-%m-%d %H:%M}. {covered}")
        end = timeline.last + pd.Timedelta(seconds=1)
        if self.until and (end := min(end, timeline.on_clock(_time(self.until)))) <= start:
            raise InputError(
                f"The backtest must end after it starts, and {self.until} is not after {self.start}."
            )
        edges = [start]
        for number in count(1):  # by the clock, so that a day may have 23 or 25 hours
            step = pd.DateOffset(**{f"{self.refit}s": number})  # type: ignore[arg-type]
            edges.append(min(end, timeline.on_clock(start.tz_localize(None) + step)))
            if edges[-1] == end:
                break
        return list(pairwise(edges))


@dataclass(frozen=True)
class Period:
    """One fit, and what it forecast.

    Parameters
    ----------
    start : the period's first time.
    model : fitted on the rows before it.
    table : time, prediction, lower, upper, flags, the quantiles, actual, any lead in hours, and `REFERENCES`.
    problem : why the period has no model of its own, or no rows; else empty.
    """

    start: pd.Timestamp
    model: Model
    table: pd.DataFrame
    problem: str = ""


def walk_forward(
    tables: Sequence[Table], fit: Fitter, schedule: Schedule,
    progress: Tell | None = None,
) -> Iterator[Period]:  # fmt: skip
    """Each period in turn. `fit` gets the raw rows before it and no others, so nothing can be learnt from later ones.

    A period's own power plays no part in its forecasts, unless the model is fitted to use the power of
    the last hours. If a refit fails, the model before it goes on, as it would at a plant.

    Parameters
    ----------
    tables : the main file, then any to join to it, as they were read.
    fit : prepares such files, and returns a model that has its recipe.
    schedule : the periods, and the quantiles.
    progress : is told the share done and what is being done.
    """
    timeline, levels = Timeline(tables), even_levels(schedule.quantiles)
    periods, model = schedule.periods(timeline), None
    history: pd.DataFrame | None = None
    for number, (start, end) in enumerate(periods):
        known, problem = start - pd.Timedelta(hours=schedule.ahead), ""

        def tell(fraction: float, message: str, number: int = number, start: pd.Timestamp = start) -> None:
            if progress:
                said = f"Fit {number + 1:,} of {len(periods):,}, for {start:%Y-%m-%d}: {message}"
                progress((number + fraction) / len(periods), said)

        tell(0, "Preparing the rows")
        if not any(len(own.frame) for own in timeline.between(start, end)):
            continue
        try:
            model = fit(timeline.before(known), tell)
        except InputError as error:
            problem = f"With the rows before {known:%Y-%m-%d %H:%M}: {error}"
            if model is None:
                raise InputError(problem) from None
            problem += " The model before it went on."
        since = timeline.first if history is None else known - _RUN_UP
        try:
            rows, measured = _new_rows(timeline, model, (since, end), known)
        except InputError as error:
            problem = f"The period from {start:%Y-%m-%d %H:%M} was not forecast: {error}"
            yield Period(start, model, pd.DataFrame(), problem)
            continue
        times = measured.index
        fresh = (times < _like(end, times)) & (history is None or times >= _like(start, times))
        history = pd.concat([history, measured[fresh]]).sort_index(kind="stable")
        own = np.flatnonzero((times >= _like(start, times)) & (times < _like(end, times)))
        own = own[times[own].argsort(kind="stable")]
        rows = replace(rows.take(own), actual=None)
        table = Forecaster(model, levels=[LEVEL], adapt=False, quantiles=levels).table(rows)
        table = table.rename(columns=dict(zip(band_columns(LEVEL), ("lower", "upper"), strict=True)))
        table = table[["time", "prediction", "lower", "upper", "flags", *quantile_columns(levels)]]
        extras = {"actual": measured["actual"].to_numpy()[own]} | (
            {} if rows.lead is None else {"lead": rows.lead}
        )
        references = _references(history, _like(known, times))[history.index >= _like(start, times)]
        yield Period(
            start, model, table.join(pd.DataFrame(extras)).join(references.reset_index(drop=True)), problem
        )


def _time(text: str) -> pd.Timestamp:
    try:
        return pd.Timestamp(datetime.fromisoformat(text.strip()))
    except ValueError:
        raise InputError(f"“{text}” is not a time such as 2024-03-25 or 2024-03-25 14:30.") from None


def _like(time: pd.Timestamp, index: pd.Index) -> pd.Timestamp:
    """A time that can be compared with the index. If only one of them has a zone, both are on the same clock."""
    zone = getattr(index, "tz", None)
    if (zone is None) == (time.tzinfo is None):
        return time
    return time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


def _new_rows(
    timeline: Timeline, model: Model, stretch: tuple[pd.Timestamp, pd.Timestamp], known: pd.Timestamp
) -> tuple[NewRows, pd.DataFrame]:
    """The rows to forecast; and by their times, the actual value and the plant, in a table that has several."""
    recipe, base = model.recipe, model.base
    assert recipe is not None
    steps = recipe.steps
    # The last rows need the next reading, where times are moved or averaged.
    end = stretch[1] + _DAY if steps.resample or steps.realign or timeline.tables[1:] else stretch[1]

    def prepared(hidden: tuple[Recipe, pd.Timestamp] | None) -> NewRows:
        main, *others = timeline.between(stretch[0], end, hidden)
        return prepare_new(main, base.inputs, base.target, recipe, others)

    whole = rows = prepared(None)
    if not steps.power_ahead and any(step.how == "age" for step in steps.built):
        rows = prepared(
            (recipe, known)
        )  # or a gap in the period's power would let the model see what came before it
    names = [variable.name for variable in base.inputs]
    plant = ""
    if steps.apart in names:
        variable = base.inputs[names.index(steps.apart)]
        plant = list(map(variable.written, whole.X[:, names.index(steps.apart)]))  # type: ignore[assignment]
    actual = np.full(len(whole.X), np.nan) if whole.actual is None else whole.actual
    return rows, pd.DataFrame({"actual": actual, "plant": plant}, whole.index)


def _references(history: pd.DataFrame, known: pd.Timestamp) -> pd.DataFrame:
    """What persistence and climatology say for every row so far. Climatology learns from those before `known`."""
    found = np.full((len(history), len(REFERENCES)), np.nan)
    for rows in history.groupby("plant").indices.values():
        times, actual = pd.DatetimeIndex(history.index[rows]), history["actual"].to_numpy()[rows]
        found[rows, 0] = day_before(times, actual)
        if len(past := np.flatnonzero((times < known) & np.isfinite(actual))):
            found[rows, 1] = climatology(times, actual, past)
    return pd.DataFrame(found, columns=list(REFERENCES))
