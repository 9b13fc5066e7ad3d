"""Many plants on one clock: their rows at a common step, and their total with its range."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from brb_core.arrays import Floats, Ints
from brb_core.forecast.issued import LEVEL, Points
from brb_core.forecast.weather_norms import DAY, from_noon
from brb_core.forecast.weather_run import HOUR
from brb_core.uncertainty.joint import Reach, joint_reach

_NIGHT_ENDS = 15  # hours from one noon, well before the next sunrise
RANGE = ("prediction", "lower", "upper")
# One hour of a plant's past: when it begins, in seconds since 1970, and the mean of its rows.
ERROR = np.dtype([("hour", "<i8")] + [(name, "<f4") for name in (*RANGE, "actual")])
Errors = NDArray[Any]


def interval_means(begins: Ints, steps: Ints, values: Floats, edges: Ints) -> Floats:
    """Rows brought to other intervals, keeping their energy. An interval that they do not fill is NaN.

    mean = Σ value · (the time that its row shares with the interval) / the interval's length.

    Parameters
    ----------
    begins, steps : when each row's interval begins, rising, and its length, in seconds, shape (rows,).
    values : shape (rows, columns).
    edges : of the intervals, rising, in seconds, shape (intervals + 1,).

    Returns
    -------
    Shape (intervals, columns).
    """
    if not len(begins):
        return np.full((len(edges) - 1, values.shape[1]), np.nan)
    lengths = np.minimum(
        steps, np.diff(begins, append=begins[-1] + steps[-1])
    )  # a row ends when the next begins
    known = np.isfinite(values)
    both = np.hstack([np.where(known, values, 0), known])
    before = np.cumsum(both * lengths[:, None], axis=0) - both * lengths[:, None]
    rows = (np.searchsorted(begins, edges, side="right") - 1).clip(min=0)
    so_far = before[rows] + both[rows] * (edges - begins[rows]).clip(0, lengths[rows])[:, None]
    means, filled = np.hsplit(np.diff(so_far, axis=0) / np.diff(edges)[:, None], 2)
    return np.where(filled > 0.999, means, np.nan)


def on_grid(points: Points, values: Floats, edges: Ints, noon: float | None) -> Floats:
    """As `interval_means`, for issued rows. A PV plant's night is zero, even if its weather file left it out.

    Parameters
    ----------
    points : the rows, in time order.
    values : shape (rows, columns).
    edges : of the intervals, rising, in seconds since 1970.
    noon : for a plant with a night, as in `WeatherNorms`.
    """
    begins, steps = points["begins"], points["step"]
    if noon is None or not len(points):
        return interval_means(begins, steps, values, edges)
    ends, hours = begins + steps, from_noon(points["second"], noon)
    after, before = np.append(begins[1:], 2**40), np.append(-(2**40), ends[:-1])
    # A file that stops in the evening, or starts in the morning, stands for the night on that side.
    dim = points["model"] <= 0.4 * points["model"].max()
    dusk, dawn = (
        dim & (after > ends) & (hours > 3) & (hours < 10),
        dim & (before < begins) & (hours < -3) & (hours > -10),
    )
    night = ((_NIGHT_ENDS - np.abs(hours)) * HOUR).astype(np.int64)
    dawns = np.maximum(begins - night, before + np.roll(dusk, 1))
    begins, ends = (
        np.concatenate([begins, ends[dusk], dawns[dawn]]),
        np.concatenate([ends, (ends + night)[dusk], begins[dawn]]),
    )
    order = np.argsort(begins, kind="stable")
    padded = np.concatenate([values, 0 * values[dusk], 0 * values[dawn]])
    return interval_means(begins[order], (ends - begins)[order], padded[order], edges)


def hourly_errors(points: Points, actual: Floats) -> Errors:
    """The whole hours among some measured rows.

    Parameters
    ----------
    points : in time order.
    actual : their measured power, shape (rows,).
    """
    if not len(points):
        return np.empty(0, ERROR)
    edges = (
        np.arange(points["begins"][0] // HOUR, (points["begins"][-1] + points["step"][-1]) // HOUR + 1) * HOUR
    )
    values = np.column_stack([*(points[name] for name in RANGE), actual])
    means = interval_means(points["begins"], points["step"], values, edges)
    whole = np.isfinite(means).all(axis=1)
    errors = np.empty(int(whole.sum()), ERROR)
    errors["hour"] = edges[:-1][whole]
    for name, column in zip((*RANGE, "actual"), means[whole].T, strict=True):
        errors[name] = column
    return errors


@dataclass(frozen=True)
class Reaches:
    """How much of the plants' added ranges their total needs.

    Parameters
    ----------
    power : at one time.
    energy : over a day.
    """

    power: Reach
    energy: Reach


def learn_reaches(errors: Sequence[Errors], scales: Sequence[float], midnight: int) -> Reaches:
    """Learn from the errors that some plants made together. One plant's power keeps its own range.

    A day's energy never needs more than the added ranges: with so few days, its reach is that of the worst one.

    Parameters
    ----------
    errors : each plant's recent ones.
    scales : what turns each plant's values into the common unit.
    midnight : the start of any one day, in seconds since 1970.
    """
    hours = np.unique(np.concatenate([np.empty(0, np.int64), *(own["hour"] for own in errors)]))
    if not len(hours):
        return Reaches(Reach(), Reach())
    table = np.full((4, len(hours), len(errors)), np.nan)
    for plant, (own, scale) in enumerate(zip(errors, scales, strict=True)):
        table[:, np.searchsorted(hours, own["hour"]), plant] = [
            scale * own[name] for name in (*RANGE, "actual")
        ]
    days = (hours - midnight) // DAY
    dates, starts = np.unique(days, return_index=True)
    sums = np.add.reduceat(np.nan_to_num(table), starts, axis=1)
    counts = np.add.reduceat(np.isfinite(table[0]).astype(int), starts, axis=0)
    sums[:, (counts < 0.75 * np.median(counts, axis=0)) | (counts == 0)] = np.nan  # part of a day errs more
    power = joint_reach(days, table[0], table[1], table[2], table[3], LEVEL) if len(errors) > 1 else Reach()
    energy = joint_reach(dates, sums[0], sums[1], sums[2], sums[3], LEVEL)
    return Reaches(power, Reach(min(energy.below, 1.0), min(energy.above, 1.0), energy.days))


def total_range(parts: Floats, reach: Reach, ceiling: Floats | float = np.inf) -> Floats:
    """The sum of some forecasts with its range, shape (3, ...). It is NaN where no part has a value.

    Parameters
    ----------
    parts : shape (parts, 3, ...): each part's prediction, lower and upper end. NaN where it has none.
    reach : from `learn_reaches`.
    ceiling : the most that the parts can give together.
    """
    present = np.isfinite(parts[:, 0])
    predicted, lower, upper = np.where(present[:, None], parts, 0).sum(axis=0)
    low, high = reach.around(predicted, lower, upper)
    ends = np.maximum(low, np.minimum(lower, 0)), np.minimum(high, np.maximum(ceiling, upper))
    return np.where(present.any(axis=0), np.array([predicted, *ends]), np.nan)
