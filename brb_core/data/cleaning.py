"""Blank bad values, fill short holes, and settle repeated times."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats
from brb_core.data.quantities import HIGH_SENTINELS, LOW_SENTINELS, possible_range
from brb_core.data.reading.stamps import HOUR, NO_TIME
from brb_core.data.reading.zones import change_hours
from brb_core.data.recipe import Steps, Stuck
from brb_core.data.reshape import interpolated, merged, periods
from brb_core.data.series import Ledger, Series, run_lengths

BLANKED = {
    "sentinels": "Sentinel values blanked",
    "limits": "Impossible values blanked",
    "stuck": "Stuck values blanked",
}


def sentinel_values(values: Floats, sentinels: Sequence[float]) -> Bools:
    """Compared in single precision, as loggers often store them."""
    return np.isin(values.clip(-3e38, 3e38).astype(np.float32), np.array(sentinels, np.float32))


def sentinels_in(values: Floats) -> tuple[float, ...]:
    """The codes for "no value" that this column could hold without their being real readings."""
    codes = (*LOW_SENTINELS, *HIGH_SENTINELS)
    coded = sentinel_values(values, codes)
    real = values[np.isfinite(values) & ~coded]
    if not len(real):
        return LOW_SENTINELS
    low, high = np.quantile(real, [0.001, 0.999])
    present = [code for code in HIGH_SENTINELS if sentinel_values(values[coded], [code]).any()]
    far_above = [code for code in present if code > 1.5 * high or (code > 1.02 * real.max() and code > 999)]
    return tuple(map(float, [*(code for code in LOW_SENTINELS if code < 1.1 * min(low, 0)), *far_above]))


def is_counter(values: Floats) -> bool:
    """Whether values in time order only ever rise, but for resets to near zero."""
    values = values[np.isfinite(values) & ~sentinel_values(values, LOW_SENTINELS)]
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), steps < 0
    resets = falls & (values[1:] <= 0.1 * values[:-1])
    return rises >= 10 and (falls & ~resets).sum() <= 0.01 * rises and resets.sum() <= 0.25 * rises


def limits_for(name: str, unit: str, values: Floats) -> tuple[float, float] | None:
    """What a working sensor can report. If a quarter of the values are outside, the unit is not what it seemed."""
    ends = possible_range(name, unit)
    return (
        ends
        if ends and (not len(values) or np.mean((values < ends[0]) | (values > ends[1])) < 0.25)
        else None
    )


def stuck_values(series: Series, values: Floats, rule: Stuck) -> Bools:
    order = series.order()
    own = values[order]
    long = run_lengths(np.concatenate([[True], own[1:] != own[:-1]])[: len(own)]) >= rule.rows
    low, high = -np.inf if rule.low is None else rule.low, np.inf if rule.high is None else rule.high
    stuck = np.zeros(len(values), bool)
    stuck[order] = long & (own != 0) & (own > low) & (own < high)
    return stuck


def bad_values(series: Series, steps: Steps) -> Iterator[tuple[str, str, Bools]]:
    """Each rule's kind, its column, and the values that it is the first to catch."""
    caught: dict[str, Bools] = {}
    for kind in BLANKED:
        for name, rule in getattr(steps, kind).items():
            if (column := series.find(name)) is None or column not in series.numeric:
                continue
            values = series.values(column)
            if kind == "sentinels":
                bad = sentinel_values(values, rule)
            else:
                bad = (
                    (values < rule[0]) | (values > rule[1])
                    if kind == "limits"
                    else stuck_values(series, values, rule)
                )
            earlier = caught.get(column, np.zeros(len(bad), bool))
            caught[column] = earlier | bad
            yield kind, column, bad & ~earlier


def blanked(series: Series, steps: Steps, ledger: Ledger) -> Series:
    result = series
    for kind, column, bad in bad_values(series, steps):
        if bad.any():
            result = result.with_column(column, np.where(bad, np.nan, result.values(column)))
            ledger.change(BLANKED[kind], bad)
    return result


def repeated_rows(series: Series, apart: str | None = None) -> Bools:
    """Rows whose time an earlier row of the same plant has. The hour that a clock change repeats does not count."""
    if apart and (column := series.find(apart)):
        plants, found = series.frame[column].factorize()[0], np.zeros(len(series), bool)
        for plant in np.unique(plants):
            found[plants == plant] = repeated_rows(series.take(plants == plant))
        return found
    moments = series.moments()
    repeated = pd.Index(moments).duplicated() & (moments != NO_TIME)
    if repeated.any() and not series.in_utc:
        index = series.times("Finding repeats")
        rows = np.flatnonzero(repeated)
        hours, counts = np.unique(moments[rows] // HOUR, return_counts=True)
        # A clock change repeats one whole hour once, and leaves the hours beside it alone.
        whole = (
            (counts == HOUR // max(series.step(), 1))
            & ~np.isin(hours - 1, hours)
            & ~np.isin(hours + 1, hours)
        )
        repeated[rows] = ~(change_hours(index[rows]) & np.isin(moments[rows] // HOUR, hours[whole]))
    return np.asarray(repeated)


def without_repeats(series: Series, how: str, circular: Mapping[str, float], ledger: Ledger) -> Series:
    if how == "keep" or not (repeated := repeated_rows(series)).any():
        return series
    ledger.leave(
        f"The time is repeated{'' if how == 'first' else ', and the rows were averaged'}",
        series.frame.index[repeated],
    )
    if how == "first":
        return series.take(~repeated)
    _, first, group = np.unique(series.moments(), return_index=True, return_inverse=True)
    return merged(series, np.where(repeated, first[group], np.arange(len(series))), circular)


def filled(
    series: Series, names: Sequence[str], longest: int, circular: Mapping[str, float], ledger: Ledger
) -> Series:
    """Interpolate across holes of at most `longest` steps."""
    order, moments, step, angles = series.order(), series.moments(), series.step(), periods(series, circular)
    for name in filter(None, map(series.find, names)):
        if name not in series.numeric:
            continue
        values = series.values(name).copy()
        known = np.isfinite(values[order])
        holes, anchors = np.flatnonzero(~known), np.flatnonzero(known)
        place = np.searchsorted(anchors, holes)
        inside = (place > 0) & (place < len(anchors))
        holes, before, after = (
            order[holes[inside]],
            order[anchors[place[inside] - 1]],
            order[anchors[place[inside]]],
        )
        span = moments[after] - moments[before]
        short = (span > 0) & (span <= (longest + 1) * step)
        share = (moments[holes] - moments[before]) / np.maximum(span, 1)
        values[holes[short]] = interpolated(values, before, after, share, angles.get(name))[short]
        series = series.with_column(name, values)
        ledger.change("Missing inputs interpolated", short)
    return series
