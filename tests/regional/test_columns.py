"""Region tells columns apart as Data does, and a stored forecaster keeps the answers it was trained with."""

import numpy as np
import pandas as pd
import pytest

from brb_core.data.prepare import Source
from brb_core.regional.features import station_rows
from brb_core.regional.forecaster import load_forecaster
from brb_core.regional.region import read_region
from brb_core.regional.report import load_report
from brb_core.regional.training import train
from tests.conftest import ROOT
from tests.regional.made_up import ALL_OFF, POWER, QUICK, SUN, needs_deep, region_of, sources_of

STORED = ROOT / "tests" / "fixtures" / "regional" / "0.1.0"


def renamed(frames, old, new):
    return {station: frame.rename(columns={old: new}) for station, frame in frames.items()}


def with_column(frames, name):
    """A column of degrees, placed first so that it wins any tie."""
    degrees = np.random.default_rng(0).uniform(0, 360, len(frames["north"])).round()
    return {station: frame.assign(**{name: degrees})[[name, *frame]] for station, frame in frames.items()}


@pytest.mark.parametrize("name", ["Globalstrahlung", "GTI", "ssrd", "G [W/m²]"])
def test_an_irradiance_marks_the_daylight(frames, name):
    assert region_of(renamed(frames, SUN, name)).layout.daylight == name


@pytest.mark.parametrize("name", ["DNI", "Diffuse irradiance", "Longwave radiation", "Heat flux [W/m²]"])
def test_a_part_of_the_light_or_heat_does_not(frames, name):
    assert region_of(with_column(frames, name)).layout.daylight == SUN
    assert region_of(renamed(frames, SUN, name)).layout.daylight == ""


@pytest.mark.parametrize("name", ["Potencia", "P_AC", "Leistung", "Yield", "Meter [kW]"])
def test_power_is_found_and_is_not_weather(frames, name):
    region = region_of(renamed(frames, POWER, name))
    assert (region.power, region.weather) == (name, (SUN, "Pressure [hPa]"))


@pytest.mark.parametrize("name", ["Load [kW]", "Yield", "Total energy [kWh]", "Reactive power", "Power SD"])
def test_what_follows_the_output_is_neither_the_power_nor_weather_nor_the_total(frames, name):
    region = region_of(with_column(frames, name))
    assert (region.power, region.weather, region.total) == (POWER, (SUN, "Pressure [hPa]"), None)


@pytest.mark.parametrize("name", ["Total P_AC", "Potencia total", "RegionalPower"])
def test_the_total_is_found_by_the_same_words(frames, name):
    assert region_of(with_column(frames, name)).layout.total == name


@pytest.mark.parametrize("name", ["Windrichtung", "WD", "Wind direction", "Dir_100m", "Sun azimuth"])
def test_a_direction_enters_as_its_sine_and_cosine(frames, name):
    region = region_of(with_column(frames, name))
    assert region.directions == (name,)
    rows = station_rows(region, "north", 0)
    angle = np.radians(rows.weather[:, 0])
    np.testing.assert_allclose(rows.around[:, :2], np.column_stack([np.sin(angle), np.cos(angle)]))


@needs_deep
def test_a_forecaster_is_stored_with_its_directions(frames):
    files = with_column(frames, "WD")
    content = train(region_of(files), QUICK.but(stages=ALL_OFF | {"regional": "on"}, epochs=1)).to_bytes()
    forecaster = load_forecaster(content)
    assert forecaster.plant.directions == forecaster.ensemble.inputs.directions == ("WD",)
    assert forecaster.forecast(forecaster.read(sources_of(files))).frame["prediction"].notna().all()


@needs_deep
@pytest.mark.parametrize("reading", ["by the forecaster", "afresh", "in lower case"])
def test_a_forecaster_of_0_1_0_predicts_as_it_did(reading):
    """It took “Dir temperature” for a direction, and knew neither “WD” nor “Globalstrahlung”."""
    content, weather = (STORED / "forecaster.npz").read_bytes(), (STORED / "weather.csv").read_bytes()
    forecaster = load_forecaster(content)
    assert forecaster.plant.directions == load_report(content).plant.directions == ("Dir temperature",)
    sources = [Source("weather.csv", weather.replace(b"WD", b"wd") if "lower" in reading else weather)]
    region = read_region(sources) if reading == "afresh" else forecaster.read(sources)
    expected = pd.read_csv(STORED / "expected.csv", index_col="time")
    found = forecaster.forecast(region, pd.Timestamp("2024-04-11"), days=2).frame
    np.testing.assert_allclose(found[list(expected)], expected, atol=1e-3)  # networks use single precision
