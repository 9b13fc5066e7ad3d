"""Open-Meteo's variables as the columns of a file that the ordinary reader understands."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brb_core.data.meteo.settings import HOME, LICENCE
from brb_core.data.options import zone_named
from brb_core.data.reading.statements import zone_in
from brb_core.data.recipe import Site
from brb_core.errors import InputError

CREDIT = "Weather data by Open-Meteo.com"
_SITE = re.compile(rf"# {CREDIT}.*\n# Latitude: (\S+)\r?\n# Longitude: (\S+)\r?\n# Time zone: (.+?)\r?\n")


@dataclass(frozen=True)
class Column:
    """One variable. The service gives it at the `instant`, or else for the hour before."""

    variable: str
    name: str
    unit: str
    instant: bool = True


# Each is in the forecasts and in both archives, so that a model is trained on what it will be given.
COLUMNS = (
    Column("shortwave_radiation", "global irradiance", "W/m²", instant=False),
    Column("direct_normal_irradiance", "direct irradiance", "W/m²", instant=False),
    Column("diffuse_radiation", "diffuse irradiance", "W/m²", instant=False),
    Column("cloud_cover", "cloud cover", "%"),
    Column("temperature_2m", "temperature", "°C"),
    Column("relative_humidity_2m", "humidity", "%"),
    Column("surface_pressure", "pressure", "hPa"),
    Column("precipitation", "precipitation", "mm", instant=False),
    Column("wind_speed_10m", "wind speed 10m", "m/s"),
    Column("wind_speed_80m", "wind speed 80m", "m/s"),
    Column("wind_speed_120m", "wind speed 120m", "m/s"),
    Column("wind_direction_80m", "wind direction 80m", "°"),
)


def over_the_hour(values: pd.DataFrame) -> pd.DataFrame:
    """Every column for the hour that ends at its row, so that one label is true of them all.

    A value at an instant becomes x̄ = (x(t − 1 h) + x(t)) / 2, and a direction that of the two's mean
    vector. `values` has the columns of COLUMNS, in order, and a row for every hour.
    """
    columns = {}
    for column, (_, own) in zip(COLUMNS, values.items(), strict=True):
        before = own.shift()
        if column.unit == "°":
            own = (before + ((own - before + 180) % 360 - 180) / 2) % 360
        elif column.instant:
            own = (before + own) / 2
        columns[column.name] = np.round(own, 3)
    return pd.DataFrame(columns)


def as_file(hours: pd.DataFrame, site: Site, about: str) -> bytes:
    """CSV in the site's zone, under the credit, the place and a line `about` the forecasts."""
    zone = site.zone or "UTC"
    units = {column.name: column.unit for column in COLUMNS}
    table = hours.rename(columns=lambda name: f"Forecast {name} [{units[name]}]")
    times = pd.DatetimeIndex(hours.index).tz_convert(zone_named(zone))
    if (
        "/" in zone and zone_in(zone) == zone
    ):  # with offsets, a summer's file would seem to have no winter time
        times = times.tz_localize(None)
    table.index = pd.Index([time.isoformat(timespec="minutes") for time in times], name="Hour ending")
    preamble = (
        f"{CREDIT} ({HOME}) under CC BY 4.0 ({LICENCE})",
        f"Latitude: {site.latitude:.4f}",
        f"Longitude: {site.longitude:.4f}",
        f"Time zone: {zone}",
        about,
        "Changed from the original: values at an instant are averaged across each hour",
    )
    return "".join([*(f"# {line}\n" for line in preamble), table.to_csv(lineterminator="\n")]).encode()


def site_of(content: bytes) -> Site | None:
    """The place and zone of a file that `as_file` made; None for any other file."""
    found = _SITE.match(content[:1000].decode(errors="replace"))
    try:
        return Site.checked(latitude=found[1], longitude=found[2], zone=found[3]) if found else None
    except InputError:
        return None
