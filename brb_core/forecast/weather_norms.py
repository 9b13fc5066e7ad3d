"""What a plant's weather usually looks like, so that a broken file can be told from an unusual day."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.daylight import sunlight_inputs
from brb_core.data.derived import ADDED_COLUMNS
from brb_core.data.quantities import is_total_sunlight
from brb_core.data.timestep import time_step
from brb_core.records import Record
from brb_core.rules.variables import Variable

DAY = 86_400  # seconds
_FROM_TIME = {name for names in ADDED_COLUMNS.values() for name in names}
DAWN, FIRST_LIGHT = 0.04, 1e-6  # of the day's peak
_BRIGHT = 0.25  # of the day's peak
_OFTEN = 0.02  # of the rows
_RECENT_DAYS = 60


class ColumnNorm(Record):
    """One input, in the rows that the model was made from.

    Parameters
    ----------
    low, high : its range, in its unit.
    least_peak : the smallest of the days' largest absolute values.
    rests : whether it can stay the same for a day, as snow depth does.
    resting : the values that it often holds, such as no rain.
    repeats : whether one day can equal the next, as the hour does.
    """

    low: float
    high: float
    least_peak: float = 0
    rests: bool = False
    resting: tuple[float, ...] = ()
    repeats: bool = False


class WeatherNorms(Record):
    """What new weather is compared with.

    Parameters
    ----------
    columns : one for each of the model's inputs; None for one that is not weather.
    step : the usual time from row to row, in seconds.
    sun : the position of the input that shows daylight; None for a plant that has no night.
    noon : the middle of that input's daylight, in hours of UTC, less the equation of time.
    offset : how many hours the plant's clock was ahead of UTC when that was measured.
    """

    columns: tuple[ColumnNorm | None, ...]
    step: int = 3600
    sun: int | None = None
    noon: float | None = None
    offset: float = 0


def seconds_of(times: "pd.Index | pd.Series[pd.Timestamp]") -> Ints:
    """Whole seconds since 1970 in UTC, shape (rows,).

    Parameters
    ----------
    times : with a zone.
    """
    return np.asarray(pd.DatetimeIndex(times).as_unit("s").astype("int64"))


def utc_offset(time: pd.Timestamp) -> float:
    """How many hours a time's clock is ahead of UTC.

    Parameters
    ----------
    time : with a zone.
    """
    return (time.utcoffset() or pd.Timedelta(0)).total_seconds() / 3600


def equation_of_time(seconds: Floats | Ints) -> Floats:
    """How far a sundial is ahead of the clock, in hours, within a minute.

    E = (9.87·sin 2B − 7.53·cos B − 1.5·sin B) / 60, with B = 2π·(day of the year − 81) / 365.

    Parameters
    ----------
    seconds : since 1970 in UTC, of any shape.
    """
    season = 2 * np.pi * (seconds / DAY - 80) / 365.2425
    return np.asarray((9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)) / 60)


def hours_apart(hours: Floats | float, other: Floats | float) -> Floats:
    """How much later one time of day is than another, from −12 to 12.

    Parameters
    ----------
    hours, other : times of day, in hours.
    """
    return np.asarray((hours - other + 12) % 24 - 12)


def from_noon(seconds: Ints, noon: float) -> Floats:
    """Hours after the nearest noon, from −12 to 12, shape (rows,).

    Parameters
    ----------
    seconds : since 1970 in UTC, shape (rows,).
    noon : as in `WeatherNorms`.
    """
    return hours_apart(seconds % DAY / 3600 + equation_of_time(seconds), noon)


def middle_of_daylight(seconds: Ints, light: Floats, step: int, dawn: float = DAWN) -> float | None:
    """The hour of UTC halfway between dawn and dusk, less the equation of time.

    It is None if the rows do not show both dawn and dusk.

    Parameters
    ----------
    seconds : since 1970 in UTC, shape (rows,).
    light : an irradiance, shape (rows,), in any unit. NaN marks a missing value.
    step : the time from row to row, in seconds.
    dawn : the share of the peak from which a row counts fully as day.
    """
    known = np.isfinite(light)
    slots, where = np.unique(seconds[known] % DAY, return_inverse=True)
    level = np.zeros(len(slots))
    np.maximum.at(level, where, light[known])
    if not level.any():
        return None
    before_gap = np.diff(slots, append=slots[0] + DAY) > 1.5 * step
    if (level[before_gap | np.roll(before_gap, 1)] > _BRIGHT * level.max()).any():
        return None
    lit = np.clip(level / (dawn * level.max()), 0, 1)
    direction = (lit * np.exp(2j * np.pi * slots / DAY)).sum()
    if abs(direction) < 0.1 * lit.sum():  # light all day
        return None
    return float((np.angle(direction) * 12 / np.pi + equation_of_time(seconds[known]).mean()) % 24)


def learn_norms(inputs: Sequence[Variable], times: pd.DatetimeIndex, X: Floats, y: Floats) -> WeatherNorms:
    """Measure what is usual.

    Parameters
    ----------
    inputs : the model's.
    times : with a zone, shape (rows,), rising. With none, only the inputs' ranges are known.
    X : shape (rows, inputs), in the inputs' units, night included. NaN marks a missing value.
    y : the measured power, shape (rows,), with NaN where it is not known.
    """
    seconds, step = seconds_of(times), max(1, round(time_step(times).total_seconds()))
    suns = [at for at in sunlight_inputs(inputs) if inputs[at].name not in _FROM_TIME]
    whole = [at for at in suns if is_total_sunlight(inputs[at].name, inputs[at].unit)]
    likeness = {at: _correlation(X[:, at], y) for at in whole or suns}
    sun = max(likeness, key=lambda at: likeness[at], default=None)
    if sun is not None and likeness[sun] < 0.5:  # a wind plant, with an irradiance among its inputs
        sun = None
    # A day begins in the dark, whatever the zone.
    middle = None if sun is None else middle_of_daylight(seconds, X[:, sun], step)
    dates = (seconds - round(3600 * (12 if middle is None else middle) - DAY / 2)) // DAY
    days = np.split(np.arange(len(seconds)), np.flatnonzero(np.diff(dates)) + 1)
    usual = np.median([len(rows) for rows in days])
    days = [rows for rows in days if len(rows) >= max(2, 0.8 * usual)]
    noon, offset = None, 0.0
    if sun is not None:
        found = [middle_of_daylight(seconds[rows], X[rows, sun], step) for rows in days[-_RECENT_DAYS:]]
        if middles := [own for own in found if own is not None]:
            noon = float(middles[-1] + np.median(hours_apart(np.array(middles), middles[-1]))) % 24
            offset = utc_offset(times[days[-_RECENT_DAYS:][len(found) // 2][0]])
    awake = np.ones(len(X), bool) if sun is None else X[:, sun] > 0.05 * np.nanmax(X[:, sun])
    columns = [
        None if own.categories or own.name in _FROM_TIME else _column_norm(own, X[:, at], days, awake)
        for at, own in enumerate(inputs)
    ]
    return WeatherNorms(
        columns=tuple(columns), step=step, sun=None if noon is None else sun, noon=noon, offset=offset
    )


def _correlation(values: Floats, y: Floats) -> float:
    both = np.isfinite(values) & np.isfinite(y)
    if both.sum() < 3 or not np.ptp(values[both]) or not np.ptp(y[both]):
        return 0.0
    return float(np.corrcoef(values[both], y[both])[0, 1])


def _column_norm(variable: Variable, values: Floats, days: list[Ints], awake: np.ndarray) -> ColumnNorm:
    whole = [values[rows] for rows in days if np.isfinite(values[rows]).all()]
    if not whole:
        return ColumnNorm(low=variable.low, high=variable.high)
    held, counts = np.unique(values[awake & np.isfinite(values)], return_counts=True)
    # Only a value at an end of the range is a state of rest. One in the middle is common through rounding.
    ends = [at for at in {0, len(held) - 1} if len(held) and counts[at] >= _OFTEN * counts.sum()]
    return ColumnNorm(
        low=float(np.nanmin(values)),
        high=float(np.nanmax(values)),
        least_peak=float(np.quantile([np.abs(day).max() for day in whole], 0.02)),
        rests=bool(np.mean([not np.ptp(day) for day in whole]) >= 0.05),
        resting=tuple(sorted(float(held[at]) for at in ends)),
        repeats=sum(map(np.array_equal, whole, whole[1:])) > 0.2 * len(whole),
    )
