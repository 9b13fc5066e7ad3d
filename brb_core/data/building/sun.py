"""The sun's path, a clear sky, the light on tilted panels, and a place inferred from the daylight."""

from functools import cache

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats
from brb_core.data.building.steps import Place
from brb_core.data.clocks import wall_clock, zone_of
from brb_core.data.options import zone_named
from brb_core.data.reading.stamps import DAY, HOUR, MINUTE, NO_TIME
from brb_core.data.reading.zones import as_numbers
from brb_core.data.recipe import Site
from brb_core.data.series import Series

_YEAR = 365.2422  # days
_LOWEST_BEAM = 0.05  # sine of the sun's elevation
_OVERCAST, _CLEAR_BEAM = (
    0.3,
    0.85,
)  # the index below which all light is diffuse; the beam's share at an index of 1
_DAYS_TOGETHER = 12  # whose brightest value at each time of day stands for a clear sky
_ABOVE_CLEAR = 4  # how much more it counts to lie above the clear sky than below it


@cache
def _seasons() -> tuple[Floats, Floats, Floats]:
    """Days of the year, with the declination and the equation of time in radians (Spencer 1971)."""
    from pvlib import solarposition

    days = np.arange(0.0, 368.0)
    minutes = solarposition.equation_of_time_spencer71(days + 0.5)
    return days, solarposition.declination_spencer71(days + 0.5), np.radians(minutes / 4)


def sun_direction(days: Floats, latitude: float, longitude: float) -> Floats:
    """The unit vector towards the sun: east, north and up, shape (3, *days.shape).

    up = sin φ sin δ + cos φ cos δ cos ω, with the latitude φ, the declination δ and the hour angle ω.

    Parameters
    ----------
    days : since 1970, in UTC.
    latitude, longitude : in degrees north and east.
    """
    known, declinations, equations = _seasons()
    season, north = days % _YEAR, np.radians(latitude)
    declination = np.interp(season, known, declinations)
    angle = 2 * np.pi * (days % 1 - 0.5) + np.radians(longitude) + np.interp(season, known, equations)
    along, across = np.sin(declination), np.cos(declination)
    towards = across * np.cos(angle)
    return np.stack(
        [
            -across * np.sin(angle),
            np.cos(north) * along - np.sin(north) * towards,
            np.sin(north) * along + np.cos(north) * towards,
        ]
    )


def clear_sky(up: Floats) -> Floats:
    """Global horizontal irradiance under a clear sky, in W/m²: 1098·up·exp(−0.059 / up) (Haurwitz 1945).

    Parameters
    ----------
    up : the sine of the sun's elevation, of any shape.
    """
    risen = np.maximum(up, 1e-4)
    return np.asarray(np.where(up <= 1e-4, 0.0, 1098 * risen * np.exp(-0.059 / risen)))


def on_panels(index: Floats, sun: Floats, tilt: float, facing: float) -> Floats:
    """Irradiance on tilted panels, in W/m², shape (rows,).

    k·G·(b·cos θ / up + (1 − b)·(1 + cos tilt) / 2), with the clear sky G, the angle of incidence θ, and
    the beam's share b, which rises from 0 at k = 0.3 to 0.85 at k = 1. The diffuse sky is isotropic.

    Parameters
    ----------
    index : the clear-sky index k, shape (rows,), 1 for a clear sky.
    sun : from `sun_path`.
    tilt, facing : in degrees from level, and clockwise from north.
    """
    slope, turn = np.radians(tilt), np.radians(facing)
    incidence = np.sin(slope) * (np.sin(turn) * sun[0] + np.cos(turn) * sun[1]) + np.cos(slope) * sun[2]
    clear = clear_sky(sun[2])
    beam = (clear * np.maximum(incidence, 0) / np.maximum(sun[2], _LOWEST_BEAM)).mean(axis=0)
    share = _CLEAR_BEAM * np.clip((index - _OVERCAST) / (1 - _OVERCAST), 0, 1)
    return np.asarray(index * (share * beam + (1 - share) * clear.mean(axis=0) * (1 + np.cos(slope)) / 2))


def _days(series: Series, place: Place) -> Floats:
    """Some moments within each row's interval, in days since 1970, shape (moments, rows)."""
    if place.zone is None:
        moments = wall_clock(series)
    elif series.in_utc:
        moments = series.moments()
    else:
        times, early = series.times("The sun's position"), np.ones(len(series), bool)
        moments = as_numbers(
            times.tz_localize(zone_named(place.zone), ambiguous=early, nonexistent="shift_forward")
        )
    span = series.span()
    regular = 0 < span <= max(HOUR, place.minutes * MINUTE)
    late = series.to_middle() if place.stamped and series.stamp and regular else place.late * MINUTE
    span = 0 if series.stamp == "instant" else span if regular else round(place.minutes * MINUTE)
    parts = int(np.clip(span // (20 * MINUTE), 1, 24))
    within = ((np.arange(parts) + 0.5) / parts - 0.5) * span
    return np.asarray((np.where(moments == NO_TIME, np.nan, moments) + late + within[:, None]) / DAY)


def sun_path(series: Series, place: Place) -> Floats:
    """`sun_direction` at some moments within each row's interval, shape (3, moments, rows)."""
    days = _days(series, place)
    _, first, same = np.unique(days[0], return_index=True, return_inverse=True)
    return sun_direction(days[:, first], place.latitude, place.longitude)[:, :, same]


def elevation(sun: Floats) -> Floats:
    """Degrees above the horizon, shape (rows,), from a `sun_path`."""
    return np.asarray(np.degrees(np.arcsin(sun[2].mean(axis=0).clip(-1, 1))))


def west_of_noon(sun: Floats, latitude: float) -> Floats:
    """The sun's azimuth in degrees west of the direction of the equator, shape (rows,), from a `sun_path`."""
    east, north = sun[0].mean(axis=0), sun[1].mean(axis=0)
    return np.asarray(np.degrees(np.arctan2(-east, north if latitude < 0 else -north)))


def has_nights(series: Series, values: Floats) -> bool:
    """Whether values are next to nothing for at least four hours of every day, and well above that at others."""
    known = np.isfinite(values) & (series.moments() != NO_TIME)
    if known.sum() < 24 or (top := np.quantile(values[known], 0.99)) <= 0:
        return False
    hour = wall_clock(series)[known] % DAY // HOUR
    rows, lit = np.bincount(hour, minlength=24), np.bincount(hour, np.abs(values[known]) > 0.01 * top, 24)
    dark = (lit <= 0.03 * rows) & (rows > 0)
    if series.step() <= HOUR and (rows == 0).sum() >= 4:  # a file of daylight alone
        means = np.bincount(hour, values[known], 24)[rows > 0] / rows[rows > 0]
        return bool(means.min() < 0.3 * means.max())
    return bool(dark.sum() >= (rows > 0).sum() / 6 and (lit > 0.5 * rows).any())


def _brightest(days: Floats, light: Floats) -> Bools:
    """The row with the most light at each time of day, in each stretch of days."""
    known = np.flatnonzero(np.isfinite(light) & np.isfinite(days))
    slot = (days[known] - days[known].min()) // _DAYS_TOGETHER * 48 + (days[known] % 1 * 48 + 1e-6) // 1
    best = np.zeros(len(light), bool)
    best[known[pd.Series(light[known]).groupby(slot).idxmax().to_numpy()]] = True
    return best


def find_place(series: Series, light: Floats, site: Site | None, *, in_watts: bool) -> Place:
    """The place whose clear sky best covers the brightest values; or `site`, with any unknown offset of the clock.

    Parameters
    ----------
    series : gives the times.
    light : an irradiance, or failing that the power, shape (rows,). NaN is passed over.
    site : the plant's coordinates, if they were given.
    in_watts : whether `light` is in W/m².
    """
    from scipy.optimize import least_squares

    zone = zone_of(series) or ("UTC" if series.in_utc else site.zone if site else None)
    place = Place(
        latitude=site.latitude if site else 0, longitude=site.longitude if site else 0, zone=zone,
        late=series.to_middle() / MINUTE, stamped=bool(series.stamp), minutes=min(series.span() / MINUTE, 1440),
        inferred=site is None,
    )  # fmt: skip
    days = _days(series, place)
    rows = _brightest(days.mean(axis=0), light)
    days, light = days[:, rows], light[rows]
    unit = 1.0 if in_watts else float(light.max()) / 1000
    light = light / unit
    noon = np.angle((light.clip(min=0) * np.exp(2j * np.pi * (days.mean(axis=0) % 1 - 0.5))).sum(), deg=True)
    settled = bool(site and zone and series.stamp)

    def misses(guess: Floats) -> Floats:
        latitude, longitude = site.latitude if site else guess[0], place.longitude if settled else guess[1]
        miss = guess[2] * clear_sky(sun_direction(days, latitude, longitude)[2]).mean(axis=0) - light
        # Near an equinox the days are as long everywhere, and only the light's strength tells the latitude.
        return np.append(np.where(miss < 0, _ABOVE_CLEAR * miss, miss), 100 * (guess[2] - 1))

    settings = {"bounds": ([-66, -400, 0.1], [66, 400, 10]), "x_scale": [10, 10, 0.2], "ftol": 1e-4}
    fits = [
        least_squares(misses, [start, -noon, 1], loss="soft_l1", f_scale=30, **settings)
        for start in ((0,) if site else (-35, 35))
    ]
    latitude, longitude, clearness = min(fits, key=lambda fit: fit.cost).x
    place = place.but(clearness=round(clearness, 3) if in_watts else 1)
    if site is None:
        return place.but(latitude=round(latitude, 1), longitude=round((longitude + 180) % 360 - 180, 1))
    offset = 4 * ((longitude - site.longitude + 180) % 360 - 180)
    return place if settled else place.but(late=round(place.late + offset), stamped=False)
