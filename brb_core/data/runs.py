"""Amounts that accumulate within each run of a weather forecast, and start again with the next."""

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.data.reading.stamps import DAY, HOUR, MINUTE
from brb_core.data.series import Series
from brb_core.data.timestep import usual_step

_MOST_RUNS = 4  # a day
_AT_CEILING = 0.6  # of the rows
ROUNDING = 1e-3  # of the largest total


def _known(series: Series, name: str) -> tuple[Ints, Ints, Floats]:
    order, totals = series.order(), series.values(name)
    order = order[np.isfinite(totals[order])]
    return order, series.moments()[order], totals[order]


def run_starts(series: Series, name: str) -> tuple[int, ...]:
    """The minutes of the day at which a column starts again, if it only rises between those. Else none.

    They are in UTC where the zone is known.
    """
    _, moments, totals = (
        _known(series, name) if series.has_time else (None, np.empty(0, np.int64), np.empty(0))
    )
    if len(totals) < 6 or totals.min() < -ROUNDING * totals.max():
        return ()
    gained, noise = np.diff(totals), ROUNDING * totals.max()
    next_row = np.diff(moments) <= 1.5 * usual_step(moments)
    minutes = (moments[1:] % DAY // MINUTE)[next_row & (gained < -noise)]
    starts, counts = np.unique(minutes, return_counts=True)
    starts = starts[counts >= 0.25 * counts.max(initial=0)]
    rises = gained[gained > noise]
    steady = len(rises) < 3 * len(minutes) * (len(starts) == 1) or len(np.unique(rises.round(9))) < 3
    # A factor that dips from its ceiling at the same hours, as shading does, has gathered nothing.
    steady |= len(minutes) > _MOST_RUNS and np.mean(totals == totals.max()) > _AT_CEILING
    spaced = len(starts) == 1 or (len(starts) and np.diff(starts, append=starts[0] + 1440).min() >= 300)
    if not spaced or len(starts) > _MOST_RUNS or steady or np.isin(minutes, starts).mean() < 0.9:
        return ()
    return tuple(map(int, starts))


def rate_within_runs(series: Series, name: str, starts: tuple[int, ...]) -> Floats:
    """The amount gained per hour since the row before; in a run's first row, since the run began."""
    order, moments, totals = _known(series, name)
    step = usual_step(moments) or series.interval
    gained, elapsed = np.diff(totals, prepend=np.nan), np.diff(moments, prepend=moments[:1]).astype(float)
    runs = sum((moments - start * MINUTE) // DAY for start in starts)
    gained[np.diff(runs, prepend=-1) != 0] = np.nan  # the row before is of another run
    first = np.isin(moments % DAY // MINUTE, starts)
    gained[first], elapsed[first] = totals[first], step
    sound = (gained >= -ROUNDING * totals.max(initial=0)) & (elapsed > 0) & (elapsed <= 3 * step)
    rate = np.full(len(series), np.nan)
    rate[order[sound]] = gained[sound].clip(min=0) / elapsed[sound] * HOUR
    return rate
