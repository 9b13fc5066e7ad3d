"""Inputs worked out from the time: the hour, the sun's position and clear-sky irradiance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.data.clocks import moved
from brb_core.data.options import zone_named
from brb_core.data.reading.stamps import DAY, HOUR, NO_TIME
from brb_core.data.reading.zones import as_index, as_numbers
from brb_core.data.recipe import Added, Site
from brb_core.data.series import Series
from brb_core.errors import InputError

HOUR_OF_DAY, ELEVATION, AZIMUTH = "Hour of day [h]", "Sun elevation [°]", "Sun azimuth [°]"
CLEAR_SKY = "Clear-sky GHI [W/m²]"
ADDED_COLUMNS: dict[Added, tuple[str, ...]] = {
    "hour": (HOUR_OF_DAY,),
    "sun": (ELEVATION, AZIMUTH),
    "clear-sky": (CLEAR_SKY,),
}


def _instants(series: Series, site: Site) -> pd.DatetimeIndex:
    """The middle of each row's interval."""
    index, to_middle = series.times("The sun's position"), pd.Timedelta(series.to_middle(), "us")
    if series.in_utc:
        return as_index(series.moments()).tz_localize("UTC") + to_middle
    if site.zone is None:
        raise InputError(
            "The sun's position needs the time zone of the file's clock, such as Europe/Berlin or UTC+8."
        )
    return to_middle + index.tz_localize(
        zone_named(site.zone), ambiguous=np.ones(len(index), bool), nonexistent="shift_forward"
    )


def hour_of_day(series: Series) -> Floats:
    """Hours since midnight on the rows' own clock, at the middle of each one's interval."""
    clock = moved(as_numbers(series.times("The hour of day").tz_localize(None)), series.to_middle())
    return np.where(clock == NO_TIME, np.nan, clock % DAY / HOUR)


def with_derived(series: Series, add: Sequence[Added], site: Site | None) -> Series:
    """Add the columns. A table with no time may bring its own instead."""
    if not series.has_time:
        add = [kind for kind in add if not all(map(series.find, ADDED_COLUMNS[kind]))]
    if "hour" in add:
        series = series.with_column(HOUR_OF_DAY, hour_of_day(series), "h")
    if site is None or not set(add) - {"hour"}:
        return series
    from pvlib import clearsky, solarposition

    times = _instants(series, site)
    elevation, azimuth, clear = np.full((3, len(series)), np.nan)
    if (known := np.asarray(times.notna())).any():
        sun = solarposition.ephemeris(times[known], site.latitude, site.longitude)
        elevation[known], azimuth[known] = sun["apparent_elevation"], sun["azimuth"]
        clear[known] = clearsky.haurwitz(sun["apparent_zenith"])["ghi"]
    if "sun" in add:
        series = series.with_column(ELEVATION, elevation, "°").with_column(AZIMUTH, azimuth, "°")
    return series.with_column(CLEAR_SKY, clear, "W/m²") if "clear-sky" in add else series
