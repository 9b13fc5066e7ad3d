"""Test from the data whether the weather and the power are on the same clock.

Passing clouds and gusts show in both at once, whichever way a plant faces. So the lag is sought in
each step's change, less the same change a day earlier, which takes out the sun's daily round.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.clocks import wall_clock
from brb_core.data.ranking import pearson
from brb_core.data.reading.stamps import DAY, HOUR, MINUTE, NO_TIME
from brb_core.data.recipe import Shift
from brb_core.data.series import Series

_REACH = 14 * HOUR  # the widest gap between a zone and UTC
_GRIDS = (5, 10, 15, 20, 30, 60, 120, 180)  # minutes
_MOST_WORK = 20_000_000  # places on the grid, times lags
_FEWEST_DAYS = 3
_JUMP_COST = 4.0  # what a jump must gain, in days' log(1 − r²)


def find_shifts(series: Series, weather: str, target: str) -> tuple[Shift, ...]:
    """How much later the weather's times are than the power's, from each time on. None if they agree."""
    clock = wall_clock(series)
    rows = np.flatnonzero(clock != NO_TIME)
    if len(rows) < 48 or not 0 < series.step() <= _GRIDS[-1] * MINUTE:
        return ()
    rows = rows[clock[rows] > np.quantile(clock[rows], 0.99) - 3000 * DAY]
    rows = rows[
        clock[rows] < np.quantile(clock[rows], 0.99) + 100 * DAY
    ]  # a stray date would stretch the grid
    origin = clock[rows].min() // DAY * DAY
    days = int((clock[rows].max() - origin) // DAY) + 1
    grids = [g * MINUTE for g in _GRIDS if g * MINUTE >= 0.9 * series.step()]
    grid = next((g for g in grids if days * (DAY // g) * 2 * (_REACH // g) <= _MOST_WORK), grids[-1])
    per_day, places = DAY // grid, (clock[rows] - origin) // grid
    x, y = (_on_grid(series.values(name)[rows], places, days * per_day) for name in (weather, target))
    x = _as_output(x, y)
    lags = np.array(sorted(range(-(_REACH // grid), _REACH // grid + 1), key=abs))
    stretches, per_hour = _stretches(x, y, lags, per_day, 1), HOUR // grid
    if per_hour > 1 and not any(lag for _, lag in stretches):  # a satellite sees clouds only hour by hour
        stretches = _stretches(x, y, lags[lags % per_hour == 0], per_day, per_hour)
    if not any(lag for _, lag in stretches):
        stretches = [(0, _lag_of_levels(x, y, lags, grid) if days >= _FEWEST_DAYS else 0)]
    shifts = [Shift(minutes=stretches[0][1] * grid / MINUTE)]
    for (_, before), (place, after) in pairwise(stretches):
        if after != before:
            since = pd.Timestamp(origin + _jump_at(x, y, before, after, place, per_day) * grid, unit="us")
            shifts.append(Shift(since=f"{since:%Y-%m-%d %H:%M}", minutes=after * grid / MINUTE))
    return tuple(shifts) if any(shift.minutes for shift in shifts) else ()


def _stretches(x: Floats, y: Floats, lags: Ints, per_day: int, over: int) -> list[tuple[int, int]]:
    """The place at which each lag starts to hold, judged by changes over so many places. An unclear lag is 0."""
    dx, dy = _surprises(x, per_day, over), _surprises(y, per_day, over)
    costs = np.column_stack([_daily_cost(_later(dx, lag), dy, per_day) for lag in lags])
    stretches = []
    for start, end, at in _cheapest_stretches(costs):
        part = slice(start * per_day, end * per_day)
        clear = end - start >= _FEWEST_DAYS and _is_clear(x, y, dx, dy, int(lags[at]), part)
        stretches.append((start * per_day, int(lags[at]) if clear else 0))
    return stretches


def _on_grid(values: Floats, places: Ints, size: int) -> Floats:
    known = np.isfinite(values)
    if known.any():
        values = values.clip(*np.quantile(values[known], [0.001, 0.999]))
    counts = np.bincount(places[known], minlength=size)
    return np.where(
        counts > 0, np.bincount(places[known], values[known], size) / np.maximum(counts, 1), np.nan
    )


def _as_output(x: Floats, y: Floats) -> Floats:
    """Each weather value as the output of the same rank, which straightens a power curve whatever the lag."""
    if not (np.isfinite(x).any() and np.isfinite(y).any()):
        return x
    shares = np.linspace(0, 1, 101)
    ranks = np.asarray(pd.Series(x).rank(pct=True), float)
    return np.asarray(np.interp(ranks, shares, np.nanquantile(y, shares)))


def _later(values: Floats, lag: int) -> Floats:
    """At each place, the value `lag` places on."""
    return np.asarray(pd.Series(values).shift(-lag), float)


def _surprises(values: Floats, per_day: int, over: int) -> Floats:
    changes = values - _later(values, -over)
    return changes - _later(changes, -per_day)


def _daily_cost(x: Floats, y: Floats, per_day: int) -> Floats:
    """log(1 − r²) for each day, with r taken about zero; 0 for a day that shows nothing."""
    both = np.isfinite(x) & np.isfinite(y)
    x, y = (np.where(both, own, 0).reshape(-1, per_day) for own in (x, y))
    scale = np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))
    r = np.divide((x * y).sum(axis=1), scale, out=np.zeros(len(x)), where=scale > 0).clip(0, 1)
    return np.where(((x != 0) & (y != 0)).sum(axis=1) >= 4, np.log(1 - 0.95 * r**2), 0)


def _cheapest_stretches(costs: Floats) -> list[tuple[int, int, int]]:
    """The first day, the day after the last, and the lag's column, for each stretch of the cheapest path."""
    total, came_from = np.zeros(costs.shape[1]), np.empty(costs.shape, np.int64)
    for day, own in enumerate(costs):
        stays = total <= total.min() + _JUMP_COST
        came_from[day] = np.where(stays, np.arange(len(total)), total.argmin())
        total = np.minimum(total, total.min() + _JUMP_COST) + own
    path = [int(total.argmin())]
    for day in range(len(costs) - 1, 0, -1):
        path.append(int(came_from[day, path[-1]]))
    path.reverse()
    edges = [0, *(np.flatnonzero(np.diff(path)) + 1).tolist(), len(path)]
    return [(start, end, path[start]) for start, end in pairwise(edges)]


def _fit(x: Floats, y: Floats, lag: int, part: slice = slice(None)) -> float:
    return max(0.0, float(np.nan_to_num(pearson(_later(x, lag)[part], y[part]))))


def _is_clear(x: Floats, y: Floats, dx: Floats, dy: Floats, lag: int, part: slice) -> bool:
    """Whether a lag plainly explains the changes better than none, and the levels too."""
    changes, unshifted = _fit(dx, dy, lag, part), _fit(dx, dy, 0, part)
    left, left_unshifted = (1 - _fit(x, y, own, part) ** 2 for own in (lag, 0))
    long = np.isfinite(dy[part]).sum() >= 1000  # then a weak correlation is no accident
    plain = changes >= 0.4 or (long and changes >= max(0.25, 2 * unshifted))
    return bool(plain) and changes - unshifted >= 0.15 and left <= 0.85 * left_unshifted


def _lag_of_levels(x: Floats, y: Floats, lags: Ints, grid: int) -> int:
    """For smooth weather, such as a forecast: a lag too long, or a fit too close, for the plant's aspect to give."""
    lags = lags[(np.abs(lags) * grid <= 12 * HOUR) & (lags * grid % min(30 * MINUTE, grid * 6) == 0)]
    fits = np.array([_fit(x, y, lag) for lag in lags])
    lag, best = int(lags[fits.argmax()]), fits.max()
    plain = best >= 0.7 and 1 - best**2 <= 0.6 * (1 - fits[0] ** 2)
    return lag if plain and (abs(lag) * grid >= 2 * HOUR or (best >= 0.998 and fits[0] < 0.99)) else 0


def _jump_at(x: Floats, y: Floats, before: int, after: int, place: int, per_day: int) -> int:
    """The place near this one from which the later lag fits better."""
    part = slice(max(0, place - 2 * per_day), place + 2 * per_day)
    gain = np.nan_to_num(np.abs(_later(x, before) - y) - np.abs(_later(x, after) - y))[part]
    return int(part.start + np.argmin(np.concatenate([[0], np.cumsum(gain)])))
