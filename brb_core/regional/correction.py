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
    """For each row, the mean miss (actual − predicted) in its slot of the day, on five similar days.

    Days are compared by their mean `profile`. Only days before `issued` count, and a row gets 0 until
    there are five of them. `misses` is NaN where power is not known.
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
