"""The similar-day correction: repeat what was missed at this time of day in weather like this."""

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.regional.settings import MAX_DAYS

SIMILAR_DAYS = 5


def issue_days(days: Ints) -> Ints:
    """For a run of three-day forecasts laid end to end, the day on which each row's was issued."""
    return np.asarray(days - (days - days[:1]) % MAX_DAYS)


def similar_day_misses(days: Ints, slots: Ints, profile: Floats, misses: Floats, issued: Ints) -> Floats:
    """For each row, the mean miss in its slot of the day on five similar days, shape (rows,).

    miss = mean(actual − predicted), the bracket of the multi-level paper's equation (19). Similar days are
    those whose mean profile is nearest. A row gets 0 until there are five days to compare with.

    Parameters
    ----------
    days : shape (rows,), each row's day.
    slots : shape (rows,), its step within the day.
    profile : shape (rows, features), its standardised weather.
    misses : shape (rows,), actual − predicted in the unit of power; NaN where power is not known.
    issued : shape (rows,), the day on which its forecast is made. Only earlier days count.
    """
    weather = pd.DataFrame(profile).groupby(days).mean()
    table = pd.Series(misses).groupby([days, slots]).mean().unstack()
    calendar, means, past = weather.index.to_numpy(), weather.to_numpy(), table.to_numpy()
    known, columns = np.isfinite(past).any(axis=1), table.columns.get_indexer(pd.Index(slots))
    shift = np.zeros(len(days))
    for position, day in enumerate(calendar):
        rows = np.flatnonzero(days == day)
        earlier = np.flatnonzero(known & (calendar < issued[rows[0]]))
        if len(earlier) >= SIMILAR_DAYS:
            distance = np.linalg.norm(means[earlier] - means[position], axis=1)
            similar = past[earlier[np.argsort(distance, kind="stable")[:SIMILAR_DAYS]]][:, columns[rows]]
            shift[rows] = np.nansum(similar, axis=0) / np.maximum(np.isfinite(similar).sum(axis=0), 1)
    return shift


def limited_correction(predicted: Floats, miss: Floats, lower: Floats, upper: Floats) -> Floats:
    """Predictions moved by the similar days' miss, but not out of their range.

    corrected = min(max(predicted + miss, lower), upper). This stands for the multi-level paper's
    equation (19), whose operators are not legible in the text that was available.

    Parameters
    ----------
    predicted : shape (rows,), in the unit of power.
    miss : shape (rows,), from `similar_day_misses`, in the same unit.
    lower, upper : shape (rows,), the ends of each prediction's range, in the same unit.
    """
    return np.asarray(np.clip(predicted + miss, lower, upper))
