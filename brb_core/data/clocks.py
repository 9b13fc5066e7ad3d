"""Put rows on a known clock: their zone, the middles of their intervals, and corrections to either."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.options import offset_name, zone_named
from brb_core.data.reading.stamps import MINUTE, NO_TIME
from brb_core.data.reading.zones import Localiser, as_index, as_numbers
from brb_core.data.recipe import Shift
from brb_core.data.series import Series

# One zone for each common pattern of summer time. Only the offsets matter, and they are checked row by row.
_WITH_SUMMER_TIME = (
    "Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago", "America/Denver",
    "America/Los_Angeles", "America/Halifax", "America/Anchorage", "America/Santiago", "America/Sao_Paulo",
    "America/Mexico_City", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "Atlantic/Azores",
    "Asia/Jerusalem", "Africa/Cairo",
)  # fmt: skip


def zoned(series: Series, stated: str | None = None) -> Series:
    """The rows with their offsets in the index, if one zone gives them all. The clock times stay as they are."""
    if series.offsets is None or not series.has_time:
        return series
    moments = series.moments()
    timed = moments != NO_TIME
    offsets = series.offsets[timed]
    if not len(offsets) or np.isnan(offsets).any():
        return series
    instants = as_index(moments).tz_localize("UTC").rename(series.frame.index.name)
    fixed = [offset_name(offsets[0])] if np.ptp(offsets) == 0 and abs(offsets[0]) <= 14 * 60 else []
    for name in [stated] if stated else fixed or _WITH_SUMMER_TIME:
        index = instants.tz_convert(zone_named(name))
        if (
            stated
            or fixed
            or np.array_equal(as_numbers(index.tz_localize(None))[timed] - moments[timed], offsets * MINUTE)
        ):
            return replace(series, frame=series.frame.set_axis(index), offsets=None)
    return series


def zone_of(series: Series) -> str | None:
    """The name of the index's zone, if it has one."""
    zone = getattr(series.frame.index, "tz", None)
    if zone is None:
        return None
    offset = zone.utcoffset(None)
    return str(zone) if offset is None else offset_name(offset.total_seconds() / 60)


def in_zone(series: Series, zone: str) -> Series:
    """Rows whose zone is known, with their times shown in this one."""
    index = as_index(series.moments()).tz_localize("UTC").tz_convert(zone_named(zone))
    return replace(series, frame=series.frame.set_axis(index.rename(series.frame.index.name)), offsets=None)


def with_shared_stamp(files: Sequence[Series]) -> list[Series]:
    """A file that does not say what its times mark is taken to be like the first that does."""
    known = next((file.stamp for file in files if file.stamp not in ("", "instant")), "")
    return [file if file.stamp else replace(file, stamp=known) for file in files]


def wall_clock(series: Series) -> Ints:
    """Microseconds since 1970 as the rows' own clock shows them."""
    return as_numbers(series.times("This step").tz_localize(None))


def moved(moments: Ints, by: Ints | int) -> Ints:
    """Times that are later by so many microseconds. A missing one stays missing."""
    return np.where(moments == NO_TIME, NO_TIME, moments + by)


def from_time(series: Series, time: str) -> np.ndarray:
    """Which rows lie at or after a time on their own clock."""
    return np.asarray(wall_clock(series) >= as_numbers(pd.DatetimeIndex([time]))[0])


def moment_of(series: Series, time: pd.Timestamp) -> int:
    """A time as `series.moments` would have it. If only one of them has a zone, both are on the same clock."""
    zone = getattr(series.frame.index, "tz", None)
    if time.tzinfo is None and zone is not None:
        time = time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return int(as_numbers(pd.DatetimeIndex([time if series.in_utc else time.tz_localize(None)]))[0])


def lateness(series: Series, shifts: Sequence[Shift]) -> Ints:
    """For each row, the shift that is in force at its time, in microseconds."""
    minutes: Floats = np.zeros(len(series))
    for shift in shifts:
        minutes[from_time(series, shift.since) if shift.since else slice(None)] = shift.minutes
    return np.rint(minutes * MINUTE).astype(np.int64)


def placed(times: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    """Times in a zone. Those that have none are its clock's, in the order of their file."""
    if times.tz is not None:
        return times.tz_convert(zone)
    falling = len(times) > 1 and bool(times[0] > times[-1])
    return Localiser(zone, falling=falling).place(as_numbers(times)).rename(times.name)


def on_clock(series: Series, zone: tzinfo) -> Series:
    """Rows with their times in a zone, whether they had offsets, another zone or none."""
    times = (series if series.offsets is None else in_zone(series, "UTC")).times("Placing rows in time")
    return replace(series, frame=series.frame.set_axis(placed(times, zone)), offsets=None)
