"""The hours of the clock in which a PV plant is always dark."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats
from brb_core.data.quantities import quantity_of
from brb_core.rules.variables import TrainingData, Variable

_PRODUCING = 0.02  # of the peak
_FEWEST_DAYS = 3
_MARGIN = 1.0  # hours at each end, for longer days than those seen
_SHORTEST_NIGHT = 4.0
_COARSEST_STEP = 3.0


def sunlight_inputs(inputs: Sequence[Variable]) -> list[int]:
    """The positions of the inputs that are irradiances."""
    return [source for source, v in enumerate(inputs) if quantity_of(v.name, v.unit) == "irradiance"]


def clock_hours(index: pd.DatetimeIndex) -> Floats:
    """Hours since midnight, or NaN for a row with no time."""
    return np.asarray(index.hour + index.minute / 60, dtype=float)


def dark_hours(index: pd.Index, rows: TrainingData) -> tuple[float, float] | None:
    """The longest stretch with no output, less a margin. None if the rows show no clear day and night."""
    if not isinstance(index, pd.DatetimeIndex) or not sunlight_inputs(rows.inputs):
        return None
    lit = index[(rows.y > _PRODUCING * rows.target.high) & index.notna()]
    if lit.tz_localize(None).normalize().nunique() < _FEWEST_DAYS:
        return None
    hours = np.unique(clock_hours(lit))
    gaps = np.diff(hours, append=hours[0] + 24)
    if gaps.max() < _SHORTEST_NIGHT or np.median(gaps) > _COARSEST_STEP:
        return None
    dusk = float(hours[gaps.argmax()])
    return round((dusk + _MARGIN) % 24, 2), round((dusk + float(gaps.max()) - _MARGIN) % 24, 2)


def between(hours: Floats, start: float, end: float) -> Bools:
    """Which clock hours lie in a stretch, which may run over midnight."""
    return np.asarray((hours - start) % 24 <= (end - start) % 24)
