"""Rows in which the plant did not do what the weather allowed: outages, curtailment and outliers.

Each is judged against a rough power curve: the median of the target along its strongest input.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from brb_core.arrays import Bools, Floats
from brb_core.data.ranking import spearman
from brb_core.data.recipe import Fault

REASONS: dict[Fault, str] = {
    "outages": "An outage",
    "curtailment": "Curtailment",
    "outliers": "An outlier",
}
_MIN_ROWS = 40
_MIN_CORRELATION = 0.5
_FLAT_ROWS = 4
_STORM_OVER_RATED = 1.7  # turbines reach rated power at 10 to 14 m/s, and cut out at 20 to 28


@dataclass(frozen=True)
class Faults:
    rows: dict[Fault, Bools]  # no row is in two
    driver: int | None = None  # the input that the curve follows, if any is strong enough
    storm_stops: int = 0  # rows that were not judged


def _far_out(values: Floats, known: int) -> Bools:
    low, high = np.quantile(values[:known], [0.01, 0.99])
    return np.asarray((high > low) & ((values < low - 2 * (high - low)) | (values > high + 2 * (high - low))))


def _in_flat_stretch(y: Floats, tolerance: float) -> Bools:
    flat = np.ptp(sliding_window_view(y, _FLAT_ROWS), axis=1) <= tolerance
    return np.asarray(np.convolve(flat, np.ones(_FLAT_ROWS)) > 0)


def storm_stops(wind: Floats, y: Floats) -> Bools:
    """The rows in which a turbine has shut down, or is held back, because the wind is too strong.

    That is so from the least speed, well above the rated one, beyond which most rows have lost their
    output. A stop lasts while the wind stays near that speed, as a turbine restarts only below it.
    """
    peak, stops = np.quantile(y, 0.99), np.zeros(len(y), bool)
    if peak <= 0:
        return stops
    rated, down = np.quantile(wind[y >= 0.9 * peak], 0.05), y < 0.8 * peak
    strong = np.flatnonzero(wind >= _STORM_OVER_RATED * rated)
    strong = strong[np.argsort(-wind[strong], kind="stable")]
    mostly = (np.cumsum(down[strong]) >= 0.8 * np.arange(1, len(strong) + 1)) & down[strong]
    if not mostly.any():
        return stops
    cut_out = wind[strong[mostly][-1]]
    stops = down & (wind >= 0.75 * cut_out)
    spells = np.cumsum(~stops)
    return np.asarray(stops & np.isin(spells, spells[stops & (wind >= cut_out)]))


def find_faults(
    X: Floats, y: Floats, test_share: float, drivers: Sequence[int] = (), winds: Sequence[int] = ()
) -> Faults:
    """Judge complete rows in time order. The curve and all thresholds come from before the test period.

    `drivers` are the inputs known to be irradiance or wind speed. `winds` are those that are wind
    speeds: a turbine that stops in a storm does as it should, so those rows are no fault.
    """
    known = len(y) - round(len(y) * test_share)
    stops = np.zeros(len(y), bool)
    for wind in winds if known >= _MIN_ROWS else ():
        own = storm_stops(X[:, wind], y)
        sunlight = [np.nan_to_num(spearman(X[:, at], y)) for at in drivers if at not in winds]
        if own.any() and spearman(X[~own, wind], y[~own]) >= max([_MIN_CORRELATION, *sunlight]):
            stops |= own
    calm = _faults(X[~stops], y[~stops], int((~stops[:known]).sum()), drivers)
    rows = {fault: np.zeros(len(y), bool) for fault in calm.rows}
    for fault, found in calm.rows.items():
        rows[fault][~stops] = found
    return Faults(rows, calm.driver, int(stops.sum()))


def _faults(X: Floats, y: Floats, known: int, drivers: Sequence[int]) -> Faults:
    none = np.zeros(len(y), bool)
    if known < _MIN_ROWS:
        return Faults(dict.fromkeys(REASONS, none))
    far = np.any([_far_out(values, known) for values in (*X.T, y)], axis=0)
    strength = {i: np.nan_to_num(spearman(X[:known, i], y[:known])) for i in drivers or range(X.shape[1])}
    driver, peak = max(strength, key=lambda i: strength[i]), float(np.quantile(y[:known], 0.99))
    if strength[driver] < _MIN_CORRELATION or peak <= 0:
        return Faults({"outages": none, "curtailment": none, "outliers": far})

    x = X[:, driver]
    bins = np.array_split(np.argsort(x[:known], kind="stable"), int(np.clip(known // 15, 3, 40)))
    centres = [np.median(x[rows]) for rows in bins]
    expected = np.interp(x, centres, [np.median(y[rows]) for rows in bins])
    spread = np.interp(x, centres, [1.4826 * np.median(np.abs(y - expected)[rows]) for rows in bins])
    outages = (y <= 0.02 * peak) & (expected >= 0.15 * peak) & (expected > 2 * spread)
    held_down = (y > 0.02 * peak) & (y < 0.95 * peak) & (expected - y > np.maximum(0.1 * peak, 2 * spread))
    curtailment = held_down & _in_flat_stretch(y, 0.015 * peak)
    outliers = far | (np.abs(y - expected) > np.maximum(6 * spread, 0.25 * peak))
    return Faults(
        {"outages": outages, "curtailment": curtailment, "outliers": outliers & ~outages & ~curtailment},
        driver,
    )
