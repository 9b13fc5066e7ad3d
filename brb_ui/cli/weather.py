"""brb weather, and the flags that turn the weather service on."""

import os
import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import check_output, progress
from brb_ui.cli.preparing import site_fields
from brb_ui.cli.reading import printable, with_reading

if TYPE_CHECKING:
    from brb_core.data.meteo.settings import WeatherSettings
    from brb_core.data.options import ReadOptions

WeatherOn = Annotated[
    bool,
    typer.Option(
        "--open-meteo",
        help="Allow weather to be fetched from Open-Meteo, which is sent the plant's coordinates. It is free for "
        "non-commercial use; put a paid key in BRB_WEATHER_KEY.",
    ),
]
WeatherAddress = Annotated[
    str | None,
    typer.Option(
        "--weather-address", metavar="URL", help="Fetch it from your own Open-Meteo server instead."
    ),
]


def weather_settings(on: bool, address: str | None, file: Path | None = None) -> "WeatherSettings | None":
    """The service as the flags and the settings file give it; None if neither turns it on."""
    if not on and address is None and file is None:
        return None
    from brb_core.data.meteo.settings import WeatherSettings, read_weather_settings

    found = read_weather_settings(file) if file else None
    if found is None and not on and address is None:
        return None
    settings = found or WeatherSettings()
    return settings.but(
        address=settings.address if address is None else address,
        api_key=settings.api_key or os.environ.get("BRB_WEATHER_KEY") or None,
    )


@with_reading
def run(
    site: Annotated[
        str, typer.Option(metavar="LAT,LON[,ZONE]", help="Degrees north and east, and the plant's time zone.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Where to write the weather.")],
    days: Annotated[
        int | None, typer.Option(metavar="N", help="Days to forecast, today first. Default: 3.")
    ] = None,
    power: Annotated[
        Path | None,
        typer.Option("--past-for", metavar="FILE", help="Fetch past forecasts for the days of this file."),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Fetch past forecasts from this day.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The last of those days. Default: today.")
    ] = None,
    lead_days: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="How many days earlier those forecasts were made. Default: 1, or 0 for days mostly before 2024.",
        ),
    ] = None,
    weather: WeatherOn = False,
    weather_address: WeatherAddress = None,
    settings: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", envvar="BRB_SETTINGS", help="A file with a [weather] table."),
    ] = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Fetch a weather forecast for a place, or past forecasts to train on."""
    from brb_core.data.meteo.columns import CREDIT
    from brb_core.data.meteo.settings import HOME
    from brb_core.data.reader import read_table
    from brb_core.data.recipe import Site
    from brb_core.files import write_bytes
    from brb_core.services import weather as service

    check_output(out, *filter(None, (power, settings)))
    place, allowed = Site.checked(**site_fields(site)), weather_settings(weather, weather_address, settings)
    where, zone = (allowed, place.latitude, place.longitude), place.zone or reading.zone
    if power and (first or last):
        raise InputError("Give --past-for, or --from and --to, not both.")
    if power or first:
        if days is not None:
            raise InputError("--days is for the coming days, and does not go with --past-for or --from.")
        if power:
            since, until, zone = service.days_of(read_table(power, reading), zone)
            if zone is None:
                raise InputError(
                    f"“{power}” does not say which zone its times are in. "
                    f"Add it to the site, as in --site {site},Europe/Berlin."
                )
        else:
            since, until = _day("--from", first or ""), _day("--to", last) if last else date.today()
        lead = service.usual_lead(since, until) if lead_days is None else lead_days
        with progress() as show:
            fetched = service.past_weather(
                *where, since, until, zone=zone or "UTC", lead_days=lead, progress=show
            )
        notes = [*fetched.notes, *([] if lead else [service.NO_LEAD])]
    elif last or lead_days is not None:
        raise InputError(f"{'--to needs' if last else '--lead-days needs --past-for or'} --from.")
    else:
        fetched = service.forecast_weather(*where, zone=zone or "UTC", days=3 if days is None else days)
        notes = [*fetched.notes]
    write_bytes(out, fetched.source.content)
    for note in notes:
        print(printable(f"Note: {note}"), file=sys.stderr)
    print(printable(f"Wrote {out}, with times in {zone or 'UTC'}. {CREDIT} ({HOME}), under CC BY 4.0."))


def _day(flag: str, text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{flag} takes a day such as 2025-03-01, not “{text}”.") from None
