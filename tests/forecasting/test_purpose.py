"""A forecast uses only what was known in advance: forecast columns, and the newest weather run at the time."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from brb_core import InputError, read_table
from brb_core.data.assumptions import assumptions
from brb_core.data.building.issued import evident_runs
from brb_core.data.building.learning import learn_forecast
from brb_core.data.building.purpose import UnclearColumnsError
from brb_core.data.building.steps import Runs
from brb_core.data.recipe import Recipe
from brb_core.data.suggest import suggest_recipe, suggest_shape
from brb_core.evaluation.leads import errors_by_lead
from brb_core.model.modelfile import from_json
from brb_core.services.training import fit_prepared
from brb_ui.cli import cli
from tests.data import plants
from tests.data.plants import table
from tests.data.test_commands import run
from tests.forecasting.made_up import POWER, learn, rebuilt, runs, solar, wind

SPEED = "Forecast wind [m/s]"


def both(forecast, measured, **more):
    """One PV site with its forecast and its pyranometer under these names, and with other columns."""
    frame = solar(30, truth=True).query("Site == 'A'")
    smooth = frame["forecast"].rolling(3, center=True, min_periods=1).mean().where(frame["forecast"] > 0, 0)
    columns = {forecast: smooth, measured: frame["true"]} | {name: frame[own] for name, own in more.items()}
    return pd.DataFrame(columns | {POWER: frame[POWER]}).round(2)


@pytest.mark.parametrize(
    ("forecast", "measured"),
    [
        ("nwp_globalirrad", "lmd_totalirrad"),
        ("GHI (forecast)", "GHI"),
        ("Irradiance", "Measured irradiance"),
        ("预测辐照度", "实测辐照度"),
        ("irradiance_b", "irradiance_a"),
        ("x1", "x2"),
    ],
)
def test_measured_weather_is_told_from_the_forecast_and_left_out(forecast, measured):
    data = learn(both(forecast, measured))
    assert data.recipe.columns == (forecast,)
    assert f"left out: “{measured}”" in " ".join(data.notes)


def test_a_column_that_says_nothing_goes_with_its_like_or_is_asked_about():
    frame = both("ghi_model", "ghi_site", temp_model="c2", temp_site="c2", humidity="c3")
    verdict = learn_forecast([table(frame)], Recipe(target=POWER, inputs=(), purpose="forecast")).verdict
    assert (verdict.known, verdict.measured) == (["ghi_model", "temp_model"], ["ghi_site", "temp_site"])
    assert "Is “humidity” known in advance?" in verdict.questions[0]
    assert "known in advance?" not in " ".join(learn(frame, known=("humidity",)).notes)


def test_two_columns_that_cannot_be_told_apart_are_asked_about():
    frame = both("ghi_1", "ghi_2")
    frame["ghi_1"] = 0.97 * frame["ghi_2"]
    with pytest.raises(UnclearColumnsError, match="which of “ghi_1” and “ghi_2”"):
        learn(frame)
    assert learn(frame, known=("ghi_2",), measured=("ghi_1",)).recipe.columns == ("ghi_2",)
    assert "Is “ghi_2” really a forecast?" in " ".join(learn(frame.drop(columns="ghi_1")).notes)


def verdict_of(*tables):
    return learn_forecast(tables, Recipe(target=POWER, inputs=(), purpose="forecast")).verdict


def mostly_at_rated_power():
    frame, random = (
        wind(20)[["Nacelle wind [m/s]"]].set_axis([plants.WIND], axis=1) + 6,
        np.random.default_rng(0),
    )
    power = 2000 * ((frame[plants.WIND] - 3) / 9).clip(0, 1) ** 2 + random.normal(0, 8, len(frame))
    return frame.assign(**{POWER: power.mask(random.random(len(frame)) < 0.1, -99.99)})


def curtailed_beside_a_mast():
    frame = wind(20)
    speed, limit = frame["Nacelle wind [m/s]"], np.random.default_rng(0).uniform(0, 300, len(frame))
    return pd.DataFrame(
        {"Mast wind speed": speed, plants.WIND: 0.97 * speed, POWER: frame[POWER].clip(0, limit)}
    )


def daily_totals():
    frame = plants.solar(6)
    total = frame[plants.LIGHT].groupby(frame.index.date).cumsum() / 4
    return frame.assign(**{"Irradiation [Wh/m²]": total}).drop(columns=plants.LIGHT)


@pytest.mark.parametrize(
    "made", [lambda: plants.solar(1), mostly_at_rated_power, curtailed_beside_a_mast, daily_totals]
)
def test_weather_that_behaves_as_measured_is_said_to_be(made):
    said = " ".join(verdict_of(table(made())).questions)
    assert "looks like on-site measurement" in said
    assert "real forecasts will err much more" in said


def test_a_loggers_weather_is_doubted_and_gives_way_to_a_joined_forecast():
    frame = both("GHI", "unused", Temperature="c2").drop(columns="unused")
    assert verdict_of(table(frame)).questions == []
    logged = read_table(f"TOA5,Roof,CR1000,1,Std.27,CPU:roof.CR1,2,Hourly\n{frame.to_csv()}".encode())
    assert "a data logger wrote it" in verdict_of(logged).questions[0]
    weather = solar(30, truth=True).query("Site == 'B'")[["forecast"]].set_axis(["Model GHI"], axis=1)
    verdict = verdict_of(logged, table(weather))
    assert (verdict.known, verdict.measured, verdict.questions) == (["Model GHI"], ["GHI", "Temperature"], [])


def test_a_factor_that_follows_the_sun_is_no_forecast_of_the_irradiance():
    frame = both("unused", "GlobHor", TArray="c2").drop(columns="unused")
    dip = np.random.default_rng(0).uniform(0.4, 0.7, len(frame))
    frame["GlobInc"], frame["Shade"] = 1.1 * frame["GlobHor"], np.where(frame.index.hour % 10 == 7, dip, 1)
    frame["Angle"] = (frame["GlobHor"].groupby(frame.index.hour).transform("mean") / 1000).round(3)
    learnt = learn_forecast([table(frame)], Recipe(target=POWER, inputs=(), purpose="forecast"))
    assert learnt.verdict.measured == ["TArray"]
    assert "looks like on-site measurement" in learnt.verdict.questions[0]
    assert not any(own.accumulates for own in learnt.recipe.steps.raw.values())


def test_a_forecast_without_the_weather_that_drives_the_plant_says_so():
    verdict = verdict_of(table(both("unused", "Measured GHI", Temperature="c2").drop(columns="unused")))
    assert verdict.questions == [verdict.lacking]
    assert "on-site measurement, which a forecast cannot use. No irradiance is known" in verdict.lacking
    frame = wind(10)
    assert verdict_of(table(frame)).questions == []
    frame = frame[["Nacelle wind [m/s]", POWER]].assign(Temperature=np.sin(np.arange(len(frame))))
    assert "wind speed is known in advance" in verdict_of(table(frame)).lacking


def test_runs_name_no_plant_and_a_column_of_dates_names_no_runs():
    frame = runs(8).drop(columns="Lead [h]").reset_index().set_index("Issued")
    recipe = suggest_recipe([table(frame)])
    assert recipe.steps.unit is None
    assert "for" in [own.key for own in assumptions([table(frame)], recipe)]
    assert verdict_of(table(frame.rename(columns={SPEED: "Wind speed"}))).questions == []
    two = pd.concat([frame.assign(Farm=name) for name in "AB"])
    assert suggest_shape(table(two)).unit.column == "Farm"
    hourly = pd.concat(
        wind(2).reset_index().assign(issue_time=lambda own, lead=lead: own["Time"] - pd.Timedelta(hours=lead))
        for lead in (1, 2, 3)
    )
    assert evident_runs(table(hourly.set_index("issue_time"))) == Runs(valid="Time")
    sites = solar(5).assign(Day=lambda own: own.index.date)
    assert evident_runs(table(sites)) is None


def test_a_joined_forecast_is_used_and_serves_alone_later():
    frame = both("forecast", "GHI [W/m²]")
    weather = frame[["forecast"]].set_axis(["GHI [W/m²]"], axis=1)
    data = learn(frame.drop(columns="forecast"), weather)
    assert data.recipe.columns == ("GHI (file 2) [W/m²]",)
    new = rebuilt(weather, data)
    np.testing.assert_allclose(new.X[~new.night], data.rows.X)
    past = frame[[POWER]].iloc[:-24]
    assert len(rebuilt(past, data, weather).X) == len(weather)


@pytest.mark.parametrize(
    ("columns", "said"),
    [(["Nacelle wind [m/s]", POWER], "No column is known in advance"), ([POWER], "nothing to forecast from")],
)
def test_a_file_with_no_forecast_is_refused(columns, said):
    with pytest.raises(InputError, match=said):
        learn(wind(10)[columns])


@pytest.fixture(scope="module")
def by_runs():
    return learn(runs().drop(columns="Lead [h]"))


def test_the_newest_run_is_used_however_the_file_names_its_runs(by_runs):
    frame = runs()
    newest = frame.sort_values("Lead [h]").groupby("Time").first()
    assert by_runs.recipe.steps.runs == Runs(issued="Issued")
    assert suggest_shape(table(frame), "forecast").unit is None
    assert len(by_runs.index) + sum(by_runs.dropped.values()) == len(frame)
    layouts = [
        frame.drop(columns="Issued"),
        frame.drop(columns="Issued")
        .rename(columns={"Lead [h]": "lead_minutes"})
        .eval("lead_minutes = 60 * lead_minutes"),
        frame.set_index("Issued").rename_axis("Time"),
        frame.drop(columns="Lead [h]").sample(frac=1, random_state=0),
    ]
    for layout in layouts:
        new = rebuilt(layout, by_runs)
        np.testing.assert_array_equal(new.lead, newest["Lead [h]"])
        np.testing.assert_array_equal(new.workings[SPEED], newest[SPEED])
        np.testing.assert_allclose(new.X, by_runs.rows.X)
    np.testing.assert_array_equal(learn(layouts[2]).lead, newest["Lead [h]"])


def test_a_run_that_came_too_late_changes_nothing_not_even_through_neighbouring_hours(by_runs):
    frame, at = runs(), pd.Timestamp("2023-01-10 12:00")
    spoilt = frame.assign(**{SPEED: frame[SPEED].where(frame["Issued"] <= at, 30)})
    known, same = rebuilt(frame, by_runs, at=at), rebuilt(spoilt, by_runs, at=at)
    np.testing.assert_array_equal(known.X, same.X)
    assert (known.index[-1], known.lead[-1]) == (pd.Timestamp("2023-01-12"), 48)
    early = rebuilt(frame, by_runs).index <= "2023-01-11"
    np.testing.assert_array_equal(rebuilt(frame, by_runs).X[early], rebuilt(spoilt, by_runs).X[early])
    day_ahead = learn(frame, ahead=24)
    assert (day_ahead.lead.min(), day_ahead.lead[:-1].max()) == (24, 47)
    with pytest.raises(InputError, match="issued by 2022-01-01"):
        rebuilt(frame, by_runs, at=pd.Timestamp("2022-01-01"))


def test_accumulation_is_undone_within_overlapping_runs():
    one, made = solar(30, truth=True).query("Site == 'A'"), []
    for start in range(0, len(one) - 48, 24):
        rows = one.iloc[start : start + 48]
        columns = {
            "run": rows.index[0] - pd.Timedelta(hours=1),
            "ssrd [J/m²]": 3600 * rows["forecast"].cumsum(),
        }
        made.append(pd.DataFrame(columns | {POWER: rows[POWER]}))
    data = learn(pd.concat(made), ahead=12)
    np.testing.assert_allclose(data.workings["Irradiance [W/m²]"], one["forecast"][data.index], atol=0.01)


def test_errors_are_shown_by_lead_beyond_the_newest_run(by_runs):
    every = np.arange(len(by_runs.index))
    errors = errors_by_lead(fit_prepared(by_runs), by_runs, every, [table(runs())])
    assert (errors.index[0], errors.index[-1], errors["Rows"].sum()) == ("0 to 6", "42 to 48", len(runs()))
    assert errors["RMSE"].iloc[-1] > 1.5 * errors["RMSE"].iloc[0]


def test_the_commands_forecast_from_raw_weather(tmp_path):
    frame, model, out = wind(25), tmp_path / "model.json", tmp_path / "out.csv"
    (sites := tmp_path / "sites").mkdir()
    frame.to_csv(file := sites / "farm.csv")
    frame[["U10", "V10", "U100", "V100"]].iloc[-24:].to_csv(weather := tmp_path / "weather.csv")
    fit = ("fit", file, "--target", POWER, "--out", model)
    assert "left out: “Nacelle wind [m/s]”" in run(*fit, "--for", "forecast").stdout
    run("predict", model, weather, "--out", out)
    assert pd.read_csv(out)["prediction"].notna().sum() == 24
    built = json.loads(run("explain", model, weather, "--row", 0, "--json").stdout)["built"]
    assert {own["column"]: own["value"] for own in built}["U100"] == frame["U100"].iloc[-24]

    run("fleet", sites, "--target", POWER, "--for", "forecast", "--jobs", 1, "--out", tmp_path / "fleet")
    fitted = tmp_path / "fleet" / "models" / "farm.json"
    assert from_json(fitted.read_bytes()).recipe.inputs == from_json(model.read_bytes()).recipe.inputs
    run(*fit, "--for", "forecast", "--input", "U10", "--input", "V10")
    assert from_json(model.read_bytes()).recipe.columns == ("U10", "V10")
    run(*fit, "--for", "plant", "--family", "ibrb", "--optimizer", "none", "--size", 3)
    assert from_json(model.read_bytes()).recipe.inputs == tuple(frame.columns[:-1])
    for flags, said in (
        (("--for", "fun"), "forecast or plant"),
        (("--ahead", "1"), "Add --for forecast"),
        (("--for", "forecast", "--ahead", "-1"), "greater than 0"),
        (("--for", "forecast", "--known", "U9"), "“U9” is missing"),
        (("--for", "forecast", "--issue-time", "U10"), "cannot be read as the times"),
    ):
        with pytest.raises(InputError, match=said):
            CliRunner().invoke(cli, [*map(str, fit), *flags], catch_exceptions=False)
