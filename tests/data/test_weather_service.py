"""Weather from coordinates, against a stand-in on 127.0.0.1. Nothing here contacts Open-Meteo."""

import os
import sys
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from brb_core.data.meteo import client
from brb_core.data.meteo.columns import site_of
from brb_core.data.meteo.settings import WeatherSettings, read_weather_settings
from brb_core.data.quantities import quantity_of
from brb_core.data.reader import read_table
from brb_core.data.recipe import Site
from brb_core.errors import InputError
from brb_core.services.weather import forecast_weather, past_weather, usual_lead
from brb_ui.cli import main
from brb_ui.cli.weather import weather_settings
from tests.meteo_stand_in import StandIn, power_file, sunlight, values

BERLIN, ZONE = (52.52, 13.41), "Europe/Berlin"
NOW = datetime(
    2025, 3, 28, 23, 30, tzinfo=UTC
)  # already the 29th in Berlin, the day before its clocks change
HOUR = pd.Timedelta(hours=1)


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setattr(client, "_resting", {})
    with StandIn() as started:
        yield started


@pytest.fixture
def waits(monkeypatch):
    """The seconds that the client would have slept."""
    slept = []
    monkeypatch.setattr(client.time, "sleep", slept.append)
    return slept


def forecast(settings, **more):
    return forecast_weather(settings, *BERLIN, **{"zone": ZONE, "now": NOW, **more})


def test_the_ordinary_reader_finds_the_files_clock_units_and_values(service):
    source = forecast(service.settings).source
    table = read_table(source.content)
    assert (table.zone, table.stamp, table.questions) == (ZONE, "end", ())
    assert site_of(source.content) == Site(latitude=52.52, longitude=13.41, zone=ZONE)
    assert b"Weather data by Open-Meteo.com" in source.content.splitlines()[0]
    frame = read_table(source.content, zone="UTC").frame
    ends = pd.date_range("2025-03-29 01:00", "2025-04-01 00:00", freq="h", tz=ZONE).tz_convert("UTC")
    assert len(ends) == 71 and list(frame.index) == list(ends)
    kinds = [quantity_of(name, table.units[name]) for name in frame]
    assert kinds == [
        *["irradiance"] * 3,
        "air",
        "temperature",
        "humidity",
        "air",
        "air",
        *["wind"] * 3,
        "direction",
    ]

    def both_ends(variable):
        return np.array([values(variable, own, BERLIN[1]) for own in (ends - HOUR, ends)])

    light, wind, turns = (frame.filter(like=part).iloc[:, 0] for part in ("global", "speed 80m", "direction"))
    np.testing.assert_allclose(light, sunlight(ends - HOUR / 2, BERLIN[1]), atol=0.01)
    np.testing.assert_allclose(wind, both_ends("wind_speed_80m").mean(axis=0) / 3.6, atol=0.01)
    directions = both_ends("wind_direction_80m")
    assert np.ptp(directions, axis=0).max() > 300  # some hour passes through north
    vectors = np.exp(1j * np.radians(directions)).sum(axis=0)
    np.testing.assert_allclose(np.exp(1j * np.radians(turns)), vectors / abs(vectors), atol=1e-3)


def test_the_hour_that_autumn_repeats_stays_two_hours(service):
    source = forecast(service.settings, days=1, now=datetime(2025, 10, 26, 12, tzinfo=UTC)).source
    ends = read_table(source.content, zone="UTC").frame.index
    assert list(ends) == list(pd.date_range("2025-10-25 23:00", periods=25, freq="h", tz="UTC"))


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata", "Pacific/Kiritimati", "UTC-12"])
def test_the_longest_forecast_is_in_reach_and_covers_its_days_in_any_zone(service, zone):
    table = read_table(forecast(service.settings, zone=zone, days=14, now=None).source.content)
    assert len(table.frame) == 14 * 24 + (zone == "Asia/Kolkata")
    assert table.frame.notna().all().all()


def test_past_forecasts_have_the_same_columns_and_come_from_the_archive_of_their_lead(service):
    days = date(2025, 3, 20), date(2025, 4, 10)
    past = past_weather(service.settings, *BERLIN, *days, zone=ZONE, lead_days=2)
    assert [(own["start_date"], own["end_date"]) for own in service.requests] == [
        ("2025-01-01", "2025-03-31"), ("2025-04-01", "2025-06-30"),
    ]  # fmt: skip
    assert all(name.endswith("_previous_day2") for name in service.requests[0]["hourly"].split(","))
    frame, coming = (
        read_table(own.source.content, zone="UTC").frame for own in (past, forecast(service.settings))
    )
    pd.testing.assert_frame_equal(frame.loc[coming.index], coming)  # across the seam between two quarters
    assert not past.notes
    past_weather(service.settings, *BERLIN, *days, lead_days=0)
    assert "previous" not in service.requests[-1]["hourly"]
    assert (usual_lead(*days), usual_lead(date(2022, 5, 1), date(2024, 2, 1))) == (1, 0)
    assert (
        WeatherSettings().url("previous-runs-api") == "https://previous-runs-api.open-meteo.com/v1/forecast"
    )
    assert WeatherSettings(api_key="k").url("api") == "https://customer-api.open-meteo.com/v1/forecast"


def test_what_the_archive_lacks_is_said_and_never_filled_in(service):
    service.since, service.lacks = pd.Timestamp("2024-01-10", tz="UTC"), ("wind_speed_120m",)
    past = past_weather(service.settings, *BERLIN, date(2023, 12, 25), date(2024, 1, 20))
    frame = read_table(past.source.content).frame
    assert f"{frame.index[0]:%F %H}" == "2024-01-10 00" and not len(frame.filter(like="120m").columns)
    assert "starts on 2024-01-10" in past.notes[0] and "no wind speed 120m" in past.notes[-1]
    for year in (2012, 2023):
        with pytest.raises(InputError, match=r"has no forecasts .* lead of 0 days from 2022"):
            past_weather(service.settings, *BERLIN, date(year, 5, 1), date(year, 5, 9))


def test_an_answer_is_kept_until_it_runs_out_and_a_damaged_one_is_fetched_again(service):
    settings = service.settings.but(api_key="s3cret")
    first = forecast(settings)
    assert forecast(settings) == first and len(service.requests) == 1
    (kept,) = settings.cache.iterdir()
    assert service.requests[0]["apikey"] == "s3cret" and "s3cret" not in kept.name + repr(settings)
    os.utime(kept, (0, kept.stat().st_mtime - 1801))
    assert forecast(settings) == first and len(service.requests) == 2
    until = kept.stat().st_mtime
    kept.write_text("{")
    os.utime(kept, (0, until))
    assert forecast(settings) == first and len(service.requests) == 3
    assert forecast(settings.but(cache=kept / "no folder")) == first


def test_passing_faults_are_retried_after_growing_waits(service, waits):
    service.fail(503, "Busy")
    service.next.append((200, b'{"hourly":{"time":[1,Unexpected error while streaming data', {}))
    assert forecast(service.settings.but(wait=2)).source.content and waits == [2, 8]
    service.fail(429, "Minutely API request limit exceeded. Please try again in one minute.")
    service.fail(429, "Too many concurrent requests", Retry_After=20)
    assert forecast(service.settings.but(wait=2), days=5).source.content and waits[2:] == [60, 20]


@pytest.mark.parametrize(
    ("status", "reason", "requests", "message"),
    [
        (500, "Broken", 3, "has a fault: Broken. Nothing was changed"),
        (
            429,
            "Daily API request limit exceeded. Please try again tomorrow.",
            1,
            "limit .* try again tomorrow",
        ),
    ],
)
def test_a_service_that_stays_down_is_left_alone(service, waits, status, reason, requests, message):
    service.fail(status, reason, times=9)
    for days in (1, 2):
        with pytest.raises(InputError, match=message):
            forecast(service.settings.but(wait=2), days=days)
        assert len(service.requests) == requests
    assert not list(service.settings.cache.iterdir())


def test_refusals_silence_and_redirects_are_named_without_the_key(service):
    settings = service.settings.but(api_key="s3cret")
    service.fail(400, "The key s3cret\x1b[2J is invalid.")
    service.fail(302, "Moved", Location=f"{service.address}/elsewhere")
    for message in ("refused the request: The key the key", "another address"):
        with pytest.raises(InputError, match=message) as refusal:
            forecast(settings)
        assert str(refusal.value).isprintable()
    assert len(service.requests) == 2
    service.delay = 0.5
    with pytest.raises(InputError, match=r"did not answer within 0\.05 seconds"):
        forecast(settings.but(timeout=0.05))
    service.stop()
    with pytest.raises(InputError, match="cannot be reached") as refusal:
        forecast(settings)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("hourly_units", {"wind_speed_80m": "km/h"}, "wind_speed_80m in “km/h”, not in m/s"),
        ("hourly", {"time": [0]}, "other hours"),
        ("hourly", {"cloud_cover": [1, 2]}, "lacks the values"),
        ("hourly", {"cloud_cover": "many"}, "lacks the values"),
        ("hourly", {"cloud_cover": None}, "lacks the values"),
    ],
)
def test_an_answer_that_is_not_what_was_asked_for_is_refused(service, part, change, message):
    service.alter = lambda answer: answer | {part: answer[part] | change}
    with pytest.raises(InputError, match=message):
        forecast(service.settings)
    assert not list(service.settings.cache.iterdir())


def test_only_flags_or_the_settings_file_turn_it_on(tmp_path, monkeypatch):
    monkeypatch.setenv("BRB_WEATHER_KEY", "paid")
    file = tmp_path / "brb.toml"
    file.write_text("[roles]\n")
    assert weather_settings(False, None) is None and weather_settings(False, None, file) is None
    with pytest.raises(InputError, match=r"turned off.*non-commercial"):
        forecast(None)
    file.write_text('[weather]\nmodel = "icon_seamless"\n')
    assert weather_settings(False, "http://127.0.0.1:1/v1/forecast/", file) == WeatherSettings(
        address="http://127.0.0.1:1", api_key="paid", model="icon_seamless"
    )
    for line in (
        'address = "127.0.0.1"',
        'address = "http://me:pw@127.0.0.1"',
        'model = "a,b"',
        "adress = 1",
    ):
        file.write_text(f"[weather]\n{line}\n")
        with pytest.raises(InputError, match=rf"brb\.toml”, weather\.{line.split()[0]}"):
            read_weather_settings(file)


@pytest.fixture
def command(service, tmp_path, monkeypatch, capsys):
    """Run `brb` in this process, with a settings file that names the stand-in. Gives its status and its errors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "brb.toml").write_text(
        f"[weather]\naddress = '{service.address}'\nwait = 0\ncache = 'cache'\n"
    )
    (tmp_path / "power.csv").write_bytes(power_file("2025-05-01", 30, ZONE, BERLIN[1]))

    def run(line):
        monkeypatch.setattr(sys, "argv", ["brb", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, capsys.readouterr().err

    return run


def test_a_file_of_power_alone_becomes_a_forecast_through_the_ordinary_commands(command):
    weather = f"weather --settings brb.toml --site 52.52,13.41,{ZONE}"
    for line in (
        f"{weather} --past-for power.csv --out past.csv",
        "fit power.csv --join past.csv --target Power --suggest --out model.json",
        f"{weather} --days 2 --out coming.csv",
        "predict model.json coming.csv --out forecast.csv",
    ):
        status, errors = command(line)
        assert not status, errors
    made = pd.read_csv("forecast.csv")
    ends = read_table("coming.csv", zone="UTC").frame.index
    truth = 0.05 * sunlight(ends - HOUR / 2, BERLIN[1])
    assert len(made) == len(truth) >= 47
    assert np.sqrt(np.mean((made["prediction"] - truth) ** 2)) < 0.05 * truth.max()


def test_a_forecast_model_takes_the_suns_place_from_fetched_weather_so_winter_time_is_right(command, service):
    command(f"weather --settings brb.toml --site 52.52,13.41,{ZONE} --past-for power.csv --out past.csv")
    Path("coming.csv").write_bytes(
        forecast(service.settings, days=1, now=datetime(2025, 12, 21, 9, tzinfo=UTC)).source.content
    )
    assert not command("fit power.csv --join past.csv --target Power --for forecast --out model.json")[0]
    assert not command("predict model.json coming.csv --out forecast.csv")[0]
    made = pd.read_csv("forecast.csv")
    lit = made["time"][made["flags"] != "night"].str[11:16]
    assert (lit.iloc[0], lit.iloc[-1]) == ("09:00", "16:00")  # the sun is up from 08:15 to 15:54


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--site 52,13", "turned off"),
        ("--settings brb.toml --site 95,13", "latitude"),
        ("--settings brb.toml --site 52,13,Mars/Olympus", "not a time zone"),
        ("--settings brb.toml --site 52,13 --days 15", "1 to 14 days"),
        ("--settings brb.toml --site 52,13 --past-for power.csv", "does not say which zone"),
        ("--settings brb.toml --site 52,13 --from March", "--from takes a day"),
        ("--settings brb.toml --site 52,13 --from 2025-03-02 --to 2025-03-01", "before the first"),
        ("--settings brb.toml --site 52,13 --from 9999-12-01 --to 9999-12-31", "still to come"),
        ("--settings brb.toml --site 52,13 --from 2025-03-02 --lead-days 8", "0 to 7 days"),
        ("--settings brb.toml --site 52,13 --lead-days 1", "needs --past-for or --from"),
        ("--settings brb.toml --site 52,13 --days 1", "has a fault"),
    ],
)
def test_a_failed_command_names_the_cause_and_leaves_the_output(command, service, tmp_path, flags, message):
    service.fail(500, "Broken", times=3)
    (tmp_path / "out.csv").write_text("kept")
    status, errors = command(f"weather {flags} --out out.csv")
    assert status == 2 and message in errors
    assert (tmp_path / "out.csv").read_text() == "kept"
    assert bool(service.requests) == (message == "has a fault")
