"""Daily energy and ramps, from a forecast table that has times."""

import numpy as np
import pandas as pd

from brb_core.data.quantities import quantity_of
from brb_core.data.timestep import time_step


def energy_unit(unit: str) -> str:
    """The unit of a day's total.

    Parameters
    ----------
    unit : the target's. "kW" gives "kWh", and a unit of energy stays.
    """
    if quantity_of("", unit) == "energy":
        return unit
    return f"{unit}h" if quantity_of("", unit) == "power" else f"{unit or '(unit of power)'} × h"


def daily_energy(table: pd.DataFrame, unit: str, stamp: str = "") -> pd.DataFrame:
    """Each day's total. A row stands for one usual step, so a gap adds nothing; `hours` shows gaps.

    `low` and `high` add up P10 and P90, as if the whole day erred the same way. `actual` is given
    for days on which every row has one.

    Parameters
    ----------
    table : a forecast table, with `time` and `prediction`, and perhaps `p10`, `p90` and `actual`.
    unit : the target's. Energy per row is summed, and power is multiplied by the step in hours.
    stamp : what a time marks. If it is the "end" of an interval, midnight's row belongs to the day before.
    """
    hours = time_step(table["time"]) / pd.Timedelta(hours=1)
    names = {"prediction": "energy", "p10": "low", "p90": "high", "actual": "actual"}
    values = table.groupby("time")[[name for name in names if name in table]].mean().rename(columns=names)
    middles = pd.DatetimeIndex(values.index) - pd.Timedelta(hours=hours / 2 * (stamp == "end"))
    days = values.groupby(middles.tz_localize(None).normalize().rename("day"))
    totals = days.sum(skipna=False) * (1 if quantity_of("", unit) == "energy" else hours)
    return totals.assign(hours=days.size() * hours).reset_index()


def ramps(table: pd.DataFrame, threshold: float, window: pd.Timedelta) -> pd.DataFrame:
    """Spells in which the prediction moves by at least `threshold` within `window`, in time order.

    Parameters
    ----------
    table : a forecast table, with `time` and `prediction`.
    threshold : the least change, up or down, in the target's unit.
    window : the longest time that the change may take.

    Returns
    -------
    One row a spell: `start`, `end`, and the prediction's `from`, `to` and `change`.
    """
    power = table.groupby("time")["prediction"].mean()
    seconds = pd.DatetimeIndex(power.index).as_unit("s").astype("int64").to_numpy()
    values, first = power.to_numpy(), np.searchsorted(seconds, seconds - window.total_seconds())
    spells: list[tuple[int, int]] = []
    for sign in (1, -1):
        signed, own = sign * values, list[tuple[int, int]]()
        lowest = pd.Series(signed, power.index).rolling(window, closed="both").min().to_numpy()
        for end in np.flatnonzero((signed - lowest >= threshold) & (signed > lowest)).tolist():
            start = end - int(signed[first[end] : end + 1][::-1].argmin())
            if not own or start > own[-1][1]:
                own.append((start, end))
            elif signed[end] > signed[own[-1][1]]:
                own[-1] = (own[-1][0], end)
        spells += own
    starts, ends = np.array(sorted(spells), dtype=int).reshape(-1, 2).T
    return pd.DataFrame(
        {
            "start": power.index[starts],
            "end": power.index[ends],
            "from": values[starts],
            "to": values[ends],
            "change": values[ends] - values[starts],
        }
    )
