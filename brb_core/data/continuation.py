"""Whether new measurements look like more of a plant's history, or like another plant's."""

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.text import quantity

_PRODUCING = 0.05  # of the peak
_FEWEST_ROWS = 6
_SAME, _FAR_OFF = 0.01, 0.25  # shares by which two readings of one time differ
_HIGHER, _LOWER = 1.3, 0.4  # times the history's peak
_OFF_MODEL = 1.7  # times the expected energy, either way
_IN_THE_DARK = 0.2  # of the energy
_FEW_DAYS, _WEEK = pd.Timedelta(days=3), pd.Timedelta(days=7)


def unlike_history(
    power: "pd.Series[float]", near: "pd.Series[float]", expected: Floats, capacity: float, unit: str = ""
) -> str:
    """A sentence that says why measurements seem to be another plant's; empty if nothing does.

    A few corrected hours, a dull day or a short gap are no reason.

    Parameters
    ----------
    power : the new measurements, by time in the plant's zone, in order and with no blank.
    near : likewise, the plant's history from a month before them until a month after.
    expected : shape (rows,), the plant's model's prediction for each; NaN where there is no weather.
    capacity, unit : the plant's.
    """
    if not len(near):
        return "Its times are over a month from any that the plant has measured."
    pairs = pd.DataFrame({"new": power, "old": near}).dropna()
    pairs = pairs[pairs.max(axis=1) > _PRODUCING * near.max()]
    if len(pairs) >= _FEWEST_ROWS:
        apart = (pairs["new"] - pairs["old"]).abs() / pairs.max(axis=1)
        if apart.median() <= _SAME:
            return ""
        if apart.median() > _FAR_OFF or _span(pairs.index) >= _FEW_DAYS:
            return (
                f"It has another power for {(apart > _SAME).mean():.0%} of the producing rows "
                "that the history has already."
            )
    peak, usual = float(power.quantile(0.99)), float(near.quantile(0.99))
    higher = peak > _HIGHER * max(capacity, usual)
    if higher or (_span(power.index) >= _WEEK and 0 < peak < _LOWER * usual):
        return f"Its power peaks at {quantity(peak, unit, 3)}, and the plant's at {quantity(usual, unit, 3)}."
    if _in_the_dark(power, near):
        return "Much of its output comes at hours when the plant gives none."
    known = np.isfinite(expected) & (power.to_numpy() > 0)  # an outage is no sign of another plant
    if known.sum() >= _FEWEST_ROWS and _span(power.index[known]) >= _WEEK and expected[known].sum() > 0:
        share = power.to_numpy()[known].sum() / expected[known].sum()
        if not 1 / _OFF_MODEL < share < _OFF_MODEL:
            return f"Its output is {share:.0%} of what the plant's model gives for its weather."
    return ""


def _span(times: pd.Index) -> pd.Timedelta:
    span: pd.Timedelta = times[-1] - times[0]
    return span


def _in_the_dark(power: "pd.Series[float]", near: "pd.Series[float]") -> bool:
    """Whether much of the energy comes at hours of the day in which a week or more of history has none."""
    if _span(near.index) < _WEEK or power.max() <= _PRODUCING * near.max():
        return False
    most = near.groupby(pd.DatetimeIndex(near.index).hour).max()
    dark = pd.DatetimeIndex(power.index).hour.isin(most.index[most < 0.01 * near.max()])
    energy = power.clip(lower=0)
    return bool(energy[dark].sum() > _IN_THE_DARK * energy.sum())
