"""The two forecasts that need no model: persistence and climatology."""

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints


def persistence(index: pd.Index, y: Floats) -> Floats:
    """For each row, the latest earlier actual value; NaN for the first. Rows are in time order.

    Parameters
    ----------
    index : each row's time, or its position.
    y : shape (rows,), the actual values, in the target's unit.
    """
    earlier = index.searchsorted(index) - 1 if isinstance(index, pd.DatetimeIndex) else np.arange(len(y)) - 1
    return np.where(earlier >= 0, y[earlier], np.nan)


def day_before(index: pd.DatetimeIndex, y: Floats) -> Floats:
    """For each row, the actual value exactly 24 hours earlier, or NaN.

    Parameters
    ----------
    index : each row's time, in rising order.
    y : shape (rows,), the actual values, in the target's unit.
    """
    wanted = index - pd.Timedelta(hours=24)
    found = index.searchsorted(wanted)
    return np.where(index[found] == wanted, y[found], np.nan)


def climatology(index: pd.Index, y: Floats, training: Ints) -> Floats:
    """For each row, the training rows' mean at that hour of the day, or their overall mean.

    Parameters
    ----------
    index : each row's time, or its position.
    y : shape (rows,), the actual values, in the target's unit.
    training : the positions of the rows that the means come from.
    """
    overall = float(y[training].mean())
    if not isinstance(index, pd.DatetimeIndex):
        return np.full(len(y), overall)
    hours = index.hour.to_numpy()
    counts, sums = np.bincount(hours[training], minlength=24), np.bincount(hours[training], y[training], 24)
    return np.asarray(np.where(counts > 0, sums / np.maximum(counts, 1), overall)[hours])
