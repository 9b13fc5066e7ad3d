"""A trained forecaster, and its forecast from a weather file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from brb_core.arrays import Floats, Ints
from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.data.timestep import time_step
from brb_core.errors import InputError
from brb_core.records import Record
from brb_core.regional.archive import Array, damaged, require_shape, unpack
from brb_core.regional.correction import limited_correction, similar_day_misses
from brb_core.regional.ensemble import Ensemble, RegionalNetwork
from brb_core.regional.features import (
    DAY,
    Rows,
    day_numbers,
    directions_when_unstated,
    hours,
    is_night,
    seconds_of,
    station_rows,
    times_of,
    unrolled,
)
from brb_core.regional.region import Region, RegionColumns, assemble, read_files
from brb_core.regional.settings import MAX_DAYS
from brb_core.text import counted, listing, titled
from brb_core.uncertainty.methods import fit_offsets, tails

HOUR = "Hour of the day [h]"
DEFAULT_METHOD = "adaptive-kde"
_CORRECTION_LEVEL = 0.9
_LAST_SECOND = 253_402_300_799  # of the year 9999


def _unstated_directions(fields: dict[str, Any]) -> tuple[str, ...]:
    return directions_when_unstated(fields.get("layout", RegionColumns()).weather or ())


class Plant(Record):
    """The station that is forecast, and its place in the region.

    Attributes
    ----------
    station : its name.
    stations : every station of the region.
    layout : which column was what in training.
    directions : the weather columns that are read as compass degrees.
    unit : of power.
    capacity : in that unit.
    capacity_given : False if it is the peak of the training rows.
    limits : the lowest and highest power that is forecast.
    first_hour : the clock hour at which a day begins.
    step : the usual time between rows, in seconds.
    trained_until : in seconds since 1970. No power from then on was seen.
    """

    station: str
    stations: tuple[str, ...]
    layout: RegionColumns
    directions: tuple[str, ...] = Field(default_factory=_unstated_directions)
    unit: str
    capacity: float = Field(gt=0)
    capacity_given: bool
    limits: tuple[float, float]
    first_hour: int = Field(ge=0, le=23)
    step: int = Field(ge=1, le=_LAST_SECOND)
    trained_until: int = Field(ge=-_LAST_SECOND // 10, le=_LAST_SECOND)

    @property
    def weather(self) -> tuple[str, ...]:
        """The weather columns."""
        return self.layout.weather or ()

    def heading(self, name: str) -> str:
        """A column or axis of power, with its unit."""
        return titled(name, self.unit)

    def days(self, seconds: Ints) -> Ints:
        """Each time's day."""
        return day_numbers(seconds, self.first_hour)


class HeldOutErrors(Record):
    """Out-of-fold predictions for the training rows: the source of every range."""

    predicted: Array
    actual: Array

    @model_validator(mode="after")
    def _paired(self) -> Self:
        require_shape((max(1, self.actual.size),), self.predicted, self.actual)
        return self

    def interval(
        self, predicted: Floats, limits: tuple[float, float], level: float, method: str = DEFAULT_METHOD
    ) -> Floats:
        """Lower and upper ends, shape (rows, 2)."""
        offsets = fit_offsets(method, self.predicted, self.actual, tails(level), idle_apart=False).at(
            predicted
        )
        offsets = np.clip(offsets, [-np.inf, 0], [0, np.inf])  # a range always holds its prediction
        return np.asarray(np.clip(predicted[:, None] + offsets, *limits))


class Past(Record):
    """The training days, for the similar-day correction."""

    seconds: Array
    profile: Array
    errors: HeldOutErrors  # before correction

    @model_validator(mode="after")
    def _paired(self) -> Self:
        require_shape(self.errors.actual.shape, self.seconds)
        return self


def corrected(
    plant: Plant,
    errors: HeldOutErrors,
    seconds: Ints,
    profile: Floats,
    raw: Floats,
    actual: Floats,
    issued: Ints,
) -> Floats:
    """Predictions moved by the misses of similar days before `issued`, but not out of their 90% range."""
    shift = similar_day_misses(
        plant.days(seconds), seconds % DAY // plant.step, profile, actual - raw, issued
    )
    ends = errors.interval(raw, plant.limits, _CORRECTION_LEVEL)
    return limited_correction(raw, shift, ends[:, 0], ends[:, 1])


@dataclass(frozen=True)
class Forecast:
    """One row for each time of the weather file within the horizon.

    Attributes
    ----------
    issued : the time from which no power was read.
    frame : by time: day, prediction, lower, upper, flags, then the inputs of a joined rule base.
    actual : shape (rows,), the power where the file has it. It played no part.
    notes : what was doubtful or missing.
    """

    issued: pd.Timestamp
    frame: pd.DataFrame
    actual: Floats
    notes: tuple[str, ...]


class StationForecaster(Record):
    """Everything that a forecast needs. `train` makes one, and `load_forecaster` opens one.

    Attributes
    ----------
    plant : the station, and its columns and limits.
    trend : the network that forecasts the region's power, if there is one.
    ensemble : the stacks that forecast the station's.
    past : the training days; None if the similar-day correction is off.
    errors : the out-of-fold errors that ranges come from.
    """

    plant: Plant
    trend: RegionalNetwork | None
    ensemble: Ensemble
    past: Past | None
    errors: HeldOutErrors

    def predict(self, rows: Rows, issued: Ints) -> tuple[Floats, Floats | None]:
        """The station's and the region's power for rows after the training period.

        `issued` gives the day on which each row's forecast is made. Only power before it is used.
        """
        trend = self.trend.predict(rows) if self.trend else None
        raw = np.clip(self.ensemble.predict(rows, trend), *self.plant.limits)
        if (past := self.past) is None or not len(rows):
            return raw, trend
        pairs = (
            (past.seconds, seconds_of(rows.times)),
            (past.profile, self.ensemble.inputs.profile(rows, trend)),
            (past.errors.predicted, raw),
            (past.errors.actual, rows.power),
            (self.plant.days(past.seconds), issued),
        )
        joined: list[Any] = [np.concatenate(pair) for pair in pairs]
        return corrected(self.plant, past.errors, *joined)[-len(rows) :], trend

    def read(self, sources: Sequence[Source], reading: ReadOptions | None = None) -> Region:
        """New weather, laid out like the training files. A lone file is taken to be this station's.

        Parameters
        ----------
        sources : the files, with every station if possible. Power is optional.
        reading : overrides for reading them.
        """
        layout = self.plant.layout
        tables = read_files(sources, reading or ReadOptions(), layout)
        if len(tables) == 1 and not set(tables) & set(self.plant.stations):
            tables = {self.plant.station: next(iter(tables.values()))}
        return assemble(tables, layout.but(total=""), only=self.plant.stations)

    def forecast(
        self,
        region: Region,
        issued: pd.Timestamp | None = None,
        days: int = MAX_DAYS,
        level: float = 0.9,
        method: str = DEFAULT_METHOD,
    ) -> Forecast:
        """Forecast the days that follow the issue time. Power from that time on is never read.

        Parameters
        ----------
        region : new weather, from `read`.
        issued : a time after the training period. None means where the file's measured power ends, if its
            weather goes on from there, and otherwise the file's first time after the training period.
        days : from 1 to 3.
        level : the coverage of the ranges, between 0 and 1.
        method : of the ranges, a key of `brb_core.uncertainty.methods.METHODS`.
        """
        plant, begins = self.plant, times_of([self.plant.trained_until])[0]
        if not 1 <= days <= MAX_DAYS:
            raise InputError(f"A forecast covers 1 to {MAX_DAYS} days, not {days}.")
        issued = self._issue_time(region, begins) if issued is None else issued
        issued = issued.tz_convert("UTC").tz_localize(None) if issued.tzinfo else issued
        if issued < begins:
            raise InputError(
                f"The forecaster has seen power up to {begins:%Y-%m-%d %H:%M}, so it cannot issue "
                f"a forecast at {issued:%Y-%m-%d %H:%M}. Give a later time."
            )
        end = issued + pd.Timedelta(days=days)
        region = replace(region, layout=region.layout.but(daylight=plant.layout.daylight))
        # A day more at the end, so that the last day is judged on all its weather.
        region = region.between(begins, end + pd.Timedelta(days=1))
        own = region.between(issued, end).station(plant.station)
        if own.empty:
            raise InputError(
                f"The files have no weather for the {counted(days, 'day')} from {issued:%Y-%m-%d %H:%M}."
            )
        rows = station_rows(region, plant.station, plant.first_hour, plant.directions).known_before(issued)
        today = plant.days(seconds_of(pd.DatetimeIndex([issued])))
        predicted, trend = self.predict(rows, np.repeat(today, len(rows)))
        ends = self.errors.interval(predicted, plant.limits, level, method)

        times, night = pd.DatetimeIndex(own.index, name="time"), is_night(own, plant.layout.daylight or "")
        columns = {"prediction": predicted, "lower": ends[:, 0], "upper": ends[:, 1]}
        columns |= {} if trend is None else {plant.heading("Regional forecast"): trend}
        frame = pd.DataFrame(columns, rows.times).reindex(times)
        frame.loc[night] = 0.0
        frame.insert(0, "day", (times - issued).days + 1)
        missing = frame["prediction"].isna().to_numpy()
        frame.insert(4, "flags", np.where(night, "night", np.where(missing, "weather missing", "")))
        inputs = own[list(plant.weather)].assign(**{HOUR: hours(times, plant.first_hour)})
        inputs = inputs.drop(columns=["time", *frame.columns], errors="ignore")
        frame = pd.concat([frame, inputs.set_axis(times)], axis=1)
        notes = self._cautions(region.between(issued, end), int(missing.sum()), end)
        return Forecast(issued, frame, own[region.power].to_numpy(), (*region.notes, *notes))

    def _issue_time(self, region: Region, begins: pd.Timestamp) -> pd.Timestamp:
        later = region.station(self.plant.station).loc[begins:]
        if later.empty:
            raise InputError(
                f"The weather ends before {begins:%Y-%m-%d %H:%M}, within the training period. Give later weather."
            )
        measured = np.flatnonzero(later[region.power].notna())
        return pd.DatetimeIndex(later.index)[int(measured[-1] + 1) % len(later) if len(measured) else 0]

    def _cautions(self, horizon: Region, missing: int, end: pd.Timestamp) -> list[str]:
        plant, notes = self.plant, []
        times = horizon.station(plant.station).index
        absent = [n for n in plant.stations if n not in horizon.stations or horizon.stations[n].empty]
        if absent and self.trend:
            notes.append(
                f"There is no weather for {listing(absent)}, so the regional trend rests on the other "
                "stations, and the ranges may be too narrow."
            )
        if missing:
            notes.append(f"No forecast is made for {counted(missing, 'row')} with missing weather.")
        if times[-1] + time_step(times) < end:
            notes.append(f"The weather ends at {times[-1]:%Y-%m-%d %H:%M}, so the forecast does too.")
        if len(times) > 1 and (step := time_step(times).total_seconds()) != plant.step:
            notes.append(
                f"Rows are {step / 60:g} min apart, but were {plant.step / 60:g} min apart in training."
            )
        return notes


def load_forecaster(content: bytes) -> StationForecaster:
    """Open a stored forecaster, and try every learner in it, so that damage shows now.

    Parameters
    ----------
    content : the file's bytes, from `Trained.to_bytes`.
    """
    forecaster = unpack(content, "forecaster", StationForecaster)
    plant, ensemble = forecaster.plant, forecaster.ensemble
    try:
        seconds, weather = np.array([plant.trained_until]), np.zeros((1, len(plant.weather)))
        days = plant.days(seconds)
        rows = Rows(
            times_of(seconds), days, weather, unrolled(weather, plant.weather, plant.directions), np.zeros(1)
        )
        predicted, trend = forecaster.predict(rows, days)
        X = ensemble.inputs.windows(rows, trend)
        tried = [predicted, *(stack.predict(X, days) for stacks in ensemble.stacks for stack in stacks)]
        require_shape((1,), trend, *tried)
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, TypeError):
        raise damaged("its arrays do not fit together") from None
    return forecaster
