"""Notice a lasting change in what a plant gives for the same weather, as when it is enlarged."""

from itertools import pairwise

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.reading.stamps import DAY
from brb_core.data.recipe import Rescale

_FEWEST_DAYS = 5  # on each side
_NEAR_DAYS, _FAR_DAYS = 7, 30
_LEAST_CHANGE = np.log(1.15)
_BANDS = 12


def find_changes(clock: Ints, x: Floats, y: Floats) -> tuple[Rescale, ...]:
    """Each sudden and lasting change, in time order. The seasons and soiling are not sudden; snow does not last.

    `clock` has the rows' times, rising; `x` is the weather that drives the output `y`.
    """
    peak = np.quantile(y, 0.99) if len(y) else 0
    producing = y > 0.02 * peak
    if producing.sum() < 40:
        return ()
    clock, x, y = clock[producing], x[producing], y[producing]
    level = _log_ratios(x, y, np.ones(len(y), bool))
    strong = np.isfinite(level)
    daily = pd.Series(level[strong]).groupby(clock[strong] // DAY).agg(["median", "size"])
    daily = daily[daily["size"] >= 2]
    days, changes = daily.index.to_numpy(), []
    edges = [0, *_splits(daily["median"].to_numpy()), len(days)]
    for first, at, end in zip(edges, edges[1:], edges[2:], strict=False):
        near = (clock >= days[max(first, at - _FAR_DAYS)] * DAY) & (
            clock < (days[min(end, at + _FAR_DAYS) - 1] + 1) * DAY
        )
        times, later = clock[near], clock[near] >= days[at] * DAY
        ratios = _log_ratios(x[near], y[near], ~later)
        if not np.isfinite(ratios[later]).any():
            continue
        change = float(np.nanmedian(ratios[later]))
        close = (times >= days[at - 1] * DAY) & (times < (days[at] + 1) * DAY) & np.isfinite(ratios)
        gain = np.abs(ratios[close]) - np.abs(ratios[close] - change)
        start = np.append(times[close], days[at] * DAY)[np.argmin(np.concatenate([[0], np.cumsum(gain)]))]
        overnight = not (close & (times < start) & (times >= start // DAY * DAY)).any()
        when = pd.Timestamp(start // DAY * DAY if overnight else start, unit="us")
        if abs(change) >= _LEAST_CHANGE:
            changes.append(Rescale(before=f"{when:%Y-%m-%d %H:%M}", factor=round(float(np.exp(change)), 3)))
    return tuple(changes)


def _log_ratios(x: Floats, y: Floats, known: np.ndarray) -> Floats:
    """log(output ÷ the usual output in that weather), by the known rows. NaN in weak or unseen weather."""
    order = np.flatnonzero(known)[np.argsort(x[known], kind="stable")]
    bands = np.array_split(order, int(np.clip(len(order) // 10, 1, _BANDS)))
    centres, usual = ([np.median(own[rows]) for rows in bands] for own in (x, y))
    expected = np.interp(x, centres, usual, left=np.nan, right=np.nan)
    return np.where(expected >= 0.25 * max(usual), np.log(y / expected), np.nan)


def _splits(levels: Floats) -> list[int]:
    """The days on which the level steps. A step that is undone later was a spell, and no change of capacity."""
    steps = _steps(levels)
    edges = [0, *steps, len(levels)]
    medians = [np.median(levels[start:end]) for start, end in pairwise(edges)] if steps else []
    return [
        at
        for n, at in enumerate(steps, 1)
        if all(abs(after - before) >= _LEAST_CHANGE for before in medians[:n] for after in medians[n:])
    ]


def _steps(levels: Floats) -> list[int]:
    count = len(levels)
    if count < 2 * _FEWEST_DAYS:
        return []
    places = np.arange(_FEWEST_DAYS, count - _FEWEST_DAYS + 1)
    steady = np.asarray(pd.Series(levels).rolling(3, center=True, min_periods=1).median())
    strength = np.abs(np.cumsum(steady - steady.mean())[places - 1]) / np.sqrt(places * (count - places))
    at = int(places[strength.argmax()])
    before, after = levels[max(0, at - _FAR_DAYS) : at], levels[at : at + _FAR_DAYS]
    change, middle = np.median(after) - np.median(before), (np.median(after) + np.median(before)) / 2
    if abs(change) < _LEAST_CHANGE:
        return []
    sudden = (np.median(after[:_NEAR_DAYS]) - np.median(before[-_NEAR_DAYS:])) / change >= 0.7
    apart = min(np.mean((before - middle) * change < 0), np.mean((after - middle) * change > 0)) >= 0.85
    earlier, later = _steps(levels[:at]), [at + own for own in _steps(levels[at:])]
    lasting = (np.median(levels[at:]) - np.median(levels[:at])) / change >= 0.6
    return [*earlier, *[at] * bool(sudden and apart and lasting), *later]
