"""The usual time from one row to the next."""

import numpy as np
import pandas as pd

from brb_core.arrays import Ints
from brb_core.data.reading.stamps import HOUR, NO_TIME
from brb_core.data.reading.zones import as_numbers


def usual_step(moments: Ints, *, observed: bool = False) -> int:
    """The median step between distinct times, in microseconds; 0 if there are fewer than two.

    Parameters
    ----------
    moments : shape (rows,), microseconds in any order. Repeats and NO_TIME are passed over.
    observed : of two middle steps take the shorter, not their mean, so that the step is one that occurs.
    """
    steps = np.diff(np.sort(moments[moments != NO_TIME]))
    if not len(steps := steps[steps > 0]):
        return 0
    return int(np.quantile(steps, 0.5, method="lower") if observed else np.median(steps))


def time_step(times: "pd.Index | pd.Series[pd.Timestamp]") -> pd.Timedelta:
    """`usual_step` as a duration; an hour if there are fewer than two distinct times.

    Parameters
    ----------
    times : in any order, with or without a zone.
    """
    return pd.Timedelta(usual_step(as_numbers(pd.DatetimeIndex(times))) or HOUR, "us")
