"""Weather for a plant's coordinates: the coming days' forecast, and past forecasts to train on."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import pandas as pd

from brb_core.data.clocks import zone_of, zoned
from brb_core.data.meteo.client import Request, hourly
from brb_core.data.meteo.columns import COLUMNS, as_file, over_the_hour, site_of
from brb_core.data.meteo.settings import TURNED_OFF, Api
from brb_core.data.meteo.settings import WeatherSettings as WeatherSettings
from brb_core.data.options import zone_named
from brb_core.data.prepare import Source
from brb_core.data.recipe import Site
from brb_core.data.series import Series
from brb_core.data.table import Table
from brb_core.errors import InputError
from brb_core.text import counted, listing
from brb_core.workspace.store import Revision, Workspace

MOST_DAYS = 14  # the service reaches 16 days in UTC, which a zone's days may overhang at either end
MOST_LEAD_DAYS = 7
# The service's documentation says that most weather models are archived from these days on.
EARLIER_RUNS_SINCE, FIRST_HOURS_SINCE = date(2024, 1, 1), date(2022, 1, 1)
NO_LEAD = (
    "With a lead of 0 days, the weather is nearly as good as measured, so a model's errors on it will be "
    "smaller, and its ranges narrower, than tomorrow's forecast deserves."
)
_EARLIEST = date(2016, 1, 1)  # it refuses any day before this
_FRESH_SECONDS, _SETTLED_SECONDS = 30 * 60, 90 * 86_400
_HOUR, _DAY = pd.Timedelta(hours=1), timedelta(days=1)


@dataclass(frozen=True)
class Fetched:
    """Weather from the service.

    Parameters
    ----------
    source : a CSV file, to be read like any other. Each row is the hour that ends at its time.
    notes : sentences on what the service lacked.
    """

    source: Source
    notes: tuple[str, ...] = ()


def forecast_weather(
    settings: WeatherSettings | None,
    latitude: float,
    longitude: float,
    *,
    zone: str = "UTC",
    days: int = 3,
    now: datetime | None = None,
) -> Fetched:
    """The newest forecast for a place. A failure is an InputError, and changes nothing.

    Parameters
    ----------
    settings : of the service; None if it is turned off.
    latitude, longitude : in degrees north and east.
    zone : the plant's, such as "Europe/Berlin". The file's times are written in it.
    days : how many whole days in that zone, today first; at most 14.
    now : the present, with its offset; None for the clock's.
    """
    settings, site = _turned_on(settings), Site.checked(latitude=latitude, longitude=longitude, zone=zone)
    if not 1 <= days <= MOST_DAYS:
        raise InputError(f"A forecast covers 1 to {MOST_DAYS} days, not {days}.")
    today = (now or datetime.now(UTC)).astimezone(zone_named(zone)).date()
    start, end = _span(today, today + (days - 1) * _DAY, zone)
    request = _request("api", site, start.date(), end.date(), 0)
    hours, notes = _usable(hourly(settings, request, _FRESH_SECONDS), start, end)
    if hours.empty:
        raise InputError(f"The weather service has no forecast for this place from “{settings.model}”.")
    about = f"The newest forecast of {settings.model}"
    return Fetched(Source(f"open-meteo-{today}.csv", as_file(hours, site, about)), notes)


def past_weather(
    settings: WeatherSettings | None,
    latitude: float,
    longitude: float,
    first: date,
    last: date,
    *,
    zone: str = "UTC",
    lead_days: int = 1,
    progress: Callable[[float, str], object] | None = None,
) -> Fetched:
    """What was forecast for past days, with the columns of `forecast_weather`.

    Parameters
    ----------
    settings : of the service; None if it is turned off.
    latitude, longitude : in degrees north and east.
    first, last : the days to cover, in the plant's zone. Days still to come are left out.
    zone : the plant's. The file's times are written in it.
    lead_days : how many days before each hour its forecast was made, up to 7. With 0, it is the first
        hours of each run, which go further back but are nearly as good as measurements.
    progress : called before each request with the share that is done, and a phrase.
    """
    settings, site = _turned_on(settings), Site.checked(latitude=latitude, longitude=longitude, zone=zone)
    if not 0 <= lead_days <= MOST_LEAD_DAYS:
        raise InputError(
            f"The archive has forecasts from 0 to {MOST_LEAD_DAYS} days before, not {lead_days}."
        )
    if last < first:
        raise InputError(f"The last day, {last}, is before the first, {first}.")
    today = datetime.now(UTC).date()
    if first > today:
        raise InputError(f"The archive has past forecasts, and {first} is still to come.")
    lacking = InputError(
        f"The archive has no forecasts for this place from {first} to {last}. {_reach(lead_days)}"
    )
    if last < _EARLIEST:
        raise lacking
    start, end = _span(max(first, _EARLIEST), min(last, today), zone)
    start, end = start - _HOUR, end + _HOUR  # so that shorter steps at either end lie between two hours
    api: Api = "previous-runs-api" if lead_days else "historical-forecast-api"
    # Whole quarters are asked for, so that a longer history later finds most of itself in the cache.
    quarters, parts = pd.period_range(max(start.date(), _EARLIEST), end.date(), freq="Q"), []
    for done, quarter in enumerate(quarters):
        if progress:
            progress(done / len(quarters), f"Fetching {quarter.year}, quarter {quarter.quarter}")
        until = min(quarter.end_time.date(), today + 2 * _DAY)
        request = _request(api, site, quarter.start_time.date(), until, lead_days)
        parts.append(hourly(settings, request, _SETTLED_SECONDS if until < today - _DAY else _FRESH_SECONDS))
    hours, notes = _usable(pd.concat(parts), start, end)
    if hours.empty:
        raise lacking
    if first < _EARLIEST or hours.index[0] > start + _DAY:
        notes = (f"The archive starts on {hours.index[0]:%Y-%m-%d} here. {_reach(lead_days)}", *notes)
    made = f"made {counted(lead_days, 'day')} before" if lead_days else "from the first hours of each run"
    content = as_file(hours, site, f"Past forecasts of {settings.model} {made}")
    return Fetched(Source(f"open-meteo-{first}-to-{last}.csv", content), notes)


def days_of(series: Series | Table, zone: str | None = None) -> tuple[date, date, str | None]:
    """The first and last day of some rows, and the zone in which to write weather for them.

    The zone is None if neither the rows nor the caller give one: it cannot be guessed, and weather
    that is hours out would spoil the model.

    Parameters
    ----------
    series : the measured power.
    zone : of its clock, if that is known.
    """
    series = zoned(Series.of(series), series.zone) if isinstance(series, Table) else series
    times = series.times("Fetching weather").dropna()
    if not len(times):
        raise InputError("Fetching weather needs rows with readable times.")
    if series.in_utc and not zone_of(series):  # offsets that no one zone explains
        return times.min().date() - _DAY, times.max().date() + _DAY, zone or "UTC"
    own = zone_of(series)
    times = times.tz_convert(zone_named(zone)) if own and zone else times
    return times.min().date(), times.max().date(), zone or own


def usual_lead(first: date, last: date) -> int:
    """1 day, as for a day-ahead forecast, unless most of the days are older than that archive; then 0.

    Parameters
    ----------
    first, last : the days to cover.
    """
    return int(first + (last - first) / 2 >= EARLIER_RUNS_SINCE)


def fetched_site(workspace: Workspace, revision: Revision) -> Site | None:
    """The place and zone for which a revision's training weather was fetched, if it was.

    Parameters
    ----------
    workspace : the one that holds the revision's files.
    revision : any of a project's.
    """
    return next(filter(None, (site_of(workspace.source(own).content) for own in revision.given[1:])), None)


def _turned_on(settings: WeatherSettings | None) -> WeatherSettings:
    if settings is None:
        raise InputError(TURNED_OFF)
    return settings


def _reach(lead_days: int) -> str:
    if not lead_days:
        return f"Most weather models are kept from {FIRST_HOURS_SINCE.year} on."
    return (
        f"Forecasts made days before are mostly kept from {EARLIER_RUNS_SINCE.year} on, "
        f"and those with a lead of 0 days from {FIRST_HOURS_SINCE.year}."
    )


def _span(first: date, last: date, zone: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The whole hours in UTC between which these days lie."""
    start, end = (
        pd.Timestamp(datetime(day.year, day.month, day.day, tzinfo=zone_named(zone)).astimezone(UTC))
        for day in (first, last + _DAY)
    )
    return start.floor("h"), end.ceil("h")


def _request(api: Api, site: Site, first: date, last: date, lead_days: int) -> Request:
    ending = f"_previous_day{lead_days}" if lead_days else ""
    units = {column.variable + ending: column.unit for column in COLUMNS}
    return Request(api, site.latitude, site.longitude, first, last, units)


def _usable(
    values: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The hours that have sunlight or wind, the columns that have values, and notes on the rest."""
    wanted = over_the_hour(values).loc[start + _HOUR : end]
    known = wanted.dropna(subset=["global irradiance", "wind speed 10m"], how="all")
    hours, notes = known.dropna(axis="columns", how="all"), []
    if missing := len(wanted) - len(hours):
        notes.append(f"The service has no weather for {missing:,} of {counted(len(wanted), 'hour')}.")
    if empty := [str(name) for name in wanted if name not in hours]:
        notes.append(f"The service has no {listing(empty, 12)} here.")
    return hours, tuple(notes)
