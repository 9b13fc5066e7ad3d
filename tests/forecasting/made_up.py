"""Made-up plants with raw weather forecasts. pvlib gives the true sun and the true light on the panels."""

from functools import cache

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter

from brb_core.data.new_rows import prepare_new
from brb_core.data.prepare import prepare
from brb_core.data.recipe import Recipe, Steps, UnitChoice
from tests.data.plants import table

POWER = "Power [kW]"
LATITUDE, LONGITUDE, TILT, FACING = -33.0, 151.0, 30, 20


def wander(random, rows, memory):
    """Noise of unit spread that keeps this share of itself from row to row."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=rows))


@cache
def _solar(days):
    random, ends = np.random.default_rng(0), pd.date_range("2023-04-01 01:00", periods=24 * days, freq="h")
    sun = pvlib.solarposition.get_solarposition(
        (ends - pd.Timedelta(minutes=30)).tz_localize("UTC"), LATITUDE, LONGITUDE
    ).set_axis(ends)
    clear = pvlib.clearsky.haurwitz(sun["apparent_zenith"])["ghi"]
    sky = wander(random, len(ends), 0.95)

    def light(error):
        return clear * (0.8 + 0.3 * (sky + error)).clip(0.1, 1)

    true = light(0.35 * wander(random, len(ends), 0.8))
    parts = pvlib.irradiance.erbs(true, sun["zenith"], ends.day_of_year.to_numpy())
    panels = pvlib.irradiance.get_total_irradiance(
        TILT, FACING, sun["apparent_zenith"], sun["azimuth"], parts["dni"], true, parts["dhi"], albedo=0
    )["poa_global"].fillna(0)
    kelvin, sites = 288 + 6 * wander(random, len(ends), 0.9), []
    for site in "ABC":
        forecast = light(0.6 * random.normal(size=len(ends)))
        columns = {
            "Site": site,
            "c1": (3600 * forecast).groupby(np.arange(len(ends)) // 24).cumsum(),
            "c2": kelvin,
            "c3": random.normal(50, 5, len(ends)),
            "forecast": forecast,
            "true": true,
            POWER: 0.1 * panels * (1 - 0.01 * (kelvin - 288)),
        }
        sites.append(pd.DataFrame(columns, ends.rename("Time")))
    return pd.concat(sites).round(3)


def solar(days=70, truth=False):
    """Three sites, in UTC with hour-ending times. c1 accumulates J/m² each day, c2 is in kelvin, and c3 is noise."""
    return _solar(days).drop(columns=[] if truth else ["forecast", "true"]).copy()


def wind(days=90):
    """Raw components at two heights, with the nacelle's own reading. Wind from the north gives a quarter less."""
    random, times = (
        np.random.default_rng(1),
        pd.date_range("2023-01-01", periods=24 * days, freq="h", name="Time"),
    )
    east, north = (6 * wander(random, len(times), 0.93) for _ in range(2))
    true = (np.hypot(east, north) + 1.2 * wander(random, len(times), 0.85)).clip(0)
    wake = 1 - 0.25 * (north < -np.abs(east))
    slower = 0.7 + 0.08 * wander(random, len(times), 0.8)
    blurred = [own + random.normal(0, 1.2, len(times)) for own in (east, north)]
    columns = {
        "U10": blurred[0] * slower, "V10": blurred[1] * slower, "U100": blurred[0], "V100": blurred[1],
        "Nacelle wind [m/s]": true, POWER: 2000 * ((true - 3) / 9).clip(0, 1) ** 2 * wake,
    }  # fmt: skip
    return pd.DataFrame(columns, times).round(3)


def runs(days=30, hours=48):
    """A run of the wind at each midnight, whose error grows with the lead. The power is in every row."""
    random, frame, made = np.random.default_rng(2), wind(days + 3), []
    for day in range(days):
        rows, lead = frame.iloc[24 * day + 1 : 24 * day + 1 + hours], np.arange(1, hours + 1)
        speed = (rows["Nacelle wind [m/s]"] + lead / 12 * wander(random, hours, 0.7)).clip(lower=0)
        columns = {"Issued": frame.index[24 * day], "Lead [h]": lead, "Forecast wind [m/s]": speed.round(3)}
        made.append(pd.DataFrame(columns | {POWER: rows[POWER]}))
    return pd.concat(made)


def learn(frame, *others, known=(), measured=(), **steps):
    unit = UnitChoice(column="Site", value="A") if "Site" in frame else None
    recipe = Recipe(
        target=POWER,
        inputs=(),
        purpose="forecast",
        known=known,
        measured=measured,
        steps=Steps(unit=unit, **steps),
    )
    return prepare(table(frame), recipe, [table(other) for other in others])


def rebuilt(frame, data, *others, **settings):
    """New rows by the recipe that was learnt."""
    recipe = Recipe.model_validate_json(data.recipe.model_dump_json())
    return prepare_new(table(frame), recipe.inputs, POWER, recipe, [table(own) for own in others], **settings)
