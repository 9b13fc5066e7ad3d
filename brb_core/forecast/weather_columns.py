"""Checks of one column of weather: whether it is stuck, or in another unit."""

from collections.abc import Callable, Sequence

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.data.quantities import likely_unit, quantity_of
from brb_core.forecast.weather_norms import (
    DAY,
    ColumnNorm,
    WeatherNorms,
    from_noon,
)
from brb_core.forecast.weather_run import HOUR, MIDDAY, Problem, Weather, in_hours
from brb_core.rules.variables import Variable
from brb_core.text import number, quantity


def constant_column(
    weather: Weather, source: int, variable: Variable, norm: ColumnNorm, norms: WeatherNorms
) -> Problem | None:
    """A column that stays the same throughout, or for half a day.

    Parameters
    ----------
    weather : the new run.
    source, variable, norm : the column's position, what it is, and what is usual for it.
    norms : what is usual at the plant.
    """
    seconds, values = weather.seconds, weather.X[:, source]
    judged: Bools = np.isfinite(values)
    sunlight = quantity_of(variable.name, variable.unit) == "irradiance"
    if sunlight and norms.noon is not None:
        judged &= np.abs(from_noon(seconds, norms.noon)) <= 3
    seconds, values = seconds[judged], values[judged]
    if norm.rests or len(values) < 4:
        return None
    longest = max(np.split(np.arange(len(values)), np.flatnonzero(np.diff(values)) + 1), key=len)
    value, length = float(values[longest[0]]), len(longest) * weather.step
    throughout = len(longest) == len(values) and length >= 4 * HOUR
    if (not throughout and length < 12 * HOUR) or (value in norm.resting and source != norms.sun):
        return None
    where = "throughout" if throughout else f"from {weather.when(seconds[longest[0]])} for {in_hours(length)}"
    return Problem(
        cause="constant",
        sentence=f"{variable.title} is constant: it is {quantity(value, variable.unit)} {where}.",
        # Under thick cloud there is no direct light all day.
        stops=(throughout or length >= 20 * HOUR) and not (sunlight and value == 0 and source != norms.sun),
    )


Conversion = Callable[[Floats], Floats]
_TEMPERATURES: dict[str, dict[str, Conversion]] = {
    "°C": {"kelvin": lambda t: t - 273.15, "°F": lambda t: (t - 32) / 1.8},
    "K": {"°C": lambda t: t + 273.15, "°F": lambda t: (t - 32) / 1.8 + 273.15},
    "°F": {"kelvin": lambda t: (t - 273.15) * 1.8 + 32, "°C": lambda t: t * 1.8 + 32},
}


def wrong_unit(
    weather: Weather, source: int, variable: Variable, norm: ColumnNorm, norms: WeatherNorms,
    earlier: Sequence[Weather],
) -> Problem | None:  # fmt: skip
    """A column whose size fits another unit better than its own.

    Parameters
    ----------
    weather : the new run.
    source, variable, norm : the column's position, what it is, and what is usual for it.
    norms : what is usual at the plant.
    earlier : the weather of the last few issues, the newest first.
    """
    known = np.isfinite(weather.X[:, source])
    values, kind = weather.X[known, source], quantity_of(variable.name, variable.unit)
    if len(np.unique(values)) < 3:
        return None
    span, peak, top = norm.high - norm.low, float(np.abs(values).max()), max(abs(norm.low), abs(norm.high))
    middle, like, stops = float(np.median(values)), "", True
    if kind == "temperature":
        last = [old.X[:, source][np.isfinite(old.X[:, source])] for old in earlier[:1]]
        fresh = last and len(last[0]) and abs(weather.seconds[0] - earlier[0].seconds[-1]) <= 3 * DAY
        like = _other_temperature(middle, variable, norm, float(np.median(last[0])) if fresh else None)
        if not like:
            return None
    elif kind == "irradiance":
        by_day = norms.noon is None or (np.abs(from_noon(weather.seconds[known], norms.noon)) <= MIDDAY).any()
        faint = by_day and peak < 0.003 * top and peak < 0.1 * norm.least_peak
        if not faint and peak <= 3 * top:
            return None
    elif kind == "wind":
        # A gale lifts the whole day. Another unit also lifts its peak far above any that was seen.
        if peak <= 1.5 * top and peak >= 0.1 * norm.least_peak:
            return None
        like = "km/h" * (top < peak <= 3.6 * 1.2 * top)
        stops = peak > 2 * top or middle > top or peak < top
    elif variable.period:
        if peak > 0.02 * variable.period or norm.least_peak < 0.05 * variable.period:
            return None
        like, stops = "radians", bool(np.ptp(weather.seconds) >= 6 * HOUR)
    elif not (peak < 0.03 * norm.least_peak or (abs(middle) > 8 * top and abs(middle) > top + 8 * span)):
        return None
    elif norm.rests or norm.resting:  # rain has no usual size
        stops = False
    said = (
        f"{variable.title} seems to be in the wrong unit{f', such as {like}' * bool(like)}: it runs from "
        f"{number(values.min(), 3)} to {number(values.max(), 3)}, and in the model's data from "
        f"{number(norm.low, 3)} to {quantity(norm.high, variable.unit, 3)}."
    )
    return Problem(cause="units", sentence=said, stops=stops)


def _other_temperature(middle: float, variable: Variable, norm: ColumnNorm, last: float | None) -> str:
    """The unit that a day's median temperature is more likely in. A new season is no reason."""
    unit = variable.unit if variable.unit in _TEMPERATURES else ""
    unit = unit or likely_unit("temperature", np.array([norm.low, norm.high])) or "°C"
    degree = 1.8 if unit == "°F" else 1.0
    for other, convert in _TEMPERATURES[unit].items():
        meant = float(convert(np.array(middle)))
        if last is not None and abs(middle - last) > 20 * degree and abs(meant - last) < 8 * degree:
            return other
        unheard = middle > norm.high + 20 * degree or middle < norm.low - 60 * degree
        sudden = last is None or abs(middle - last) > 15 * degree
        if unheard and sudden and norm.low - 50 * degree <= meant <= norm.high + 30 * degree:
            return other
    return ""
