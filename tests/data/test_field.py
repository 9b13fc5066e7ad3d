"""Files that say something about themselves, from the command line to the predictions."""

import json

import numpy as np
import pandas as pd
import pytest

from brb_core import BRBRegressor, InputError, read_table
from brb_core.data.columns import require_column
from brb_core.data.new_rows import NewRows
from brb_core.data.prepare import Source, prepare_sources
from brb_core.data.recipe import Recipe, with_saved_meaning
from brb_core.forecast.forecaster import Forecaster
from brb_core.model.modelfile import from_json
from brb_core.uncertainty.methods import METHODS
from tests.conftest import ROOT
from tests.data.test_commands import run

FIELD = ROOT / "tests" / "fixtures" / "field"
EXPECTED = json.loads((FIELD / "expected.json").read_text(encoding="utf-8"))
QUICK = ("--family", "smooth", "--size", 8, "--iterations", 60)


def at(name):
    return FIELD / f"{name}.csv"


def inspected(*arguments):
    return json.loads(run("inspect", *arguments, "--json").stdout)


@pytest.fixture
def fit(tmp_path):
    def fitted(file, *flags, target="Power"):
        result = run("fit", file, "--target", target, *QUICK, *flags, "--out", tmp_path / "model.json")
        return from_json((tmp_path / "model.json").read_bytes()), result.stderr

    return fitted


@pytest.fixture
def predict(tmp_path):
    def predicted(*arguments):
        result = run("predict", tmp_path / "model.json", *arguments, "--out", tmp_path / "out.csv")
        return pd.read_csv(tmp_path / "out.csv"), result.stderr

    return predicted


def rows_of(recipe, *names):
    return prepare_sources([Source(name, at(name).read_bytes()) for name in names], recipe)


@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_gives_its_rows_times_and_sum(name):
    frame, entry = read_table(FIELD / name).frame, EXPECTED[name]
    assert (len(frame), str(frame.index[0]), str(frame.index[-1])) == (
        entry["rows"],
        entry["first"],
        entry["last"],
    )
    assert frame[require_column(list(frame), entry["column"])].sum() == pytest.approx(entry["sum"])


JOINS = [
    ("hourly_power_start_labels", "weather_labelled_by_period_end", "ghi"),
    ("power_with_offset_plus2", "weather_utc_named_in_header", "GHI"),
    ("power_with_offset_plus2", "weather_zone_in_preamble", "shortwave_radiation"),
]


@pytest.mark.parametrize(("power", "weather", "light"), JOINS)
def test_a_join_follows_what_the_files_say_but_a_released_recipe_does_not(power, weather, light):
    recipe = Recipe(target="Power", inputs=(light,))
    rows = rows_of(recipe, power, weather).rows
    assert len(rows) == 288
    np.testing.assert_allclose(rows.y, rows.X[:, 0] * 0.005, atol=0.001)

    stored = recipe.model_dump(mode="json")
    del stored["reading"]["literal"]
    released = rows_of(Recipe.model_validate(with_saved_meaning(stored)), power, weather)
    as_written = pd.concat([read_table(at(name)).frame for name in (weather, power)], axis=1, join="inner")
    np.testing.assert_array_equal(np.column_stack([released.rows.X, released.rows.y]), as_written)
    assert released.index.tz is None


def test_weather_in_utc_is_forecast_on_the_plants_clock_with_its_offset(fit, predict):
    fit(at("power_with_offset_plus2"), "--join", at("weather_utc_named_in_header"), "--suggest")
    table, _ = predict(at("weather_utc_named_in_header"))
    measured = pd.read_csv(at("power_with_offset_plus2"))
    assert table["time"].tolist() == measured["Time"].tolist()
    np.testing.assert_allclose(table["prediction"], measured["Power (kW)"], atol=0.2)


@pytest.mark.parametrize(
    ("history", "forecast"),
    [
        ("wind_training_m_per_s", "wind_forecast_km_per_h"),
        ("wind_training_units_row", "wind_forecast_units_row_km_per_h"),
    ],
)
def test_kilometres_an_hour_are_converted_and_that_is_said(fit, predict, history, forecast):
    model, _ = fit(at(history), "--size", 15)
    table, said = predict(at(forecast))
    np.testing.assert_allclose(
        table["prediction"], model.predict(read_table(at(forecast)).frame.to_numpy() / 3.6)
    )
    assert table["prediction"].mean() == pytest.approx(42, abs=20)
    assert "converted from km/h to m/s" in said


def test_a_renamed_column_is_mapped_and_a_wrong_unit_refused(fit, predict, tmp_path):
    model, _ = fit(at("wind_training_units_row"))
    (new := tmp_path / "new.csv").write_text("Time,ws100 (knots),Wind speed (kg)\n2031-02-01 00:00,10,1\n")
    table, _ = predict(new, "--map", "Wind speed=ws100 (knots)")
    assert table["prediction"][0] == pytest.approx(model.predict(np.array([[10 * 1852 / 3600]]))[0])
    new.write_text("Time,Wind speed [kg]\n2031-02-01 00:00,10\n")
    with pytest.raises(
        InputError, match=r"“Wind speed \[kg\]” is in kg, which cannot be converted to the model's m/s"
    ):
        predict(new)
    assert predict(new, "--column-unit", "Wind speed=m/s")[0]["prediction"][0] == pytest.approx(
        model.predict(np.array([[10.0]]))[0]
    )


def test_an_enlarged_plant_is_noticed_and_either_remedy_works(fit):
    name = "plant_enlarged_on_day_13"
    _, said = fit(at(name))
    assert "times as much from 2031-05-13" in said
    assert "--rescale" in said
    later = read_table(at(name)).frame["2031-05-13":].sum()
    for flags, rows in ((["--since", "change"], 18 * 24), (["--rescale"], 720)):
        model, said = fit(at(name), *flags)
        assert "Change of capacity" not in said
        assert len(rows_of(model.recipe, name).rows) == rows
        assert model.predict(np.array([[500.0]]))[0] == pytest.approx(
            500 * later.iloc[1] / later.iloc[0], rel=0.04
        )


def test_stops_in_a_storm_are_no_fault_but_one_in_a_fair_wind_is(tmp_path):
    def counts(file):
        return {own["check"]: own["count"] for own in inspected(file)["checks"] if own["count"]}

    assert counts(at("turbine_storm_cut_out")) == {}
    frame = pd.read_csv(at("turbine_storm_cut_out"))
    frame.loc[frame.index[frame.iloc[:, 1].between(13, 15)][:3], "Power (kW)"] = 0
    frame.to_csv(tmp_path / "stopped.csv", index=False)
    assert counts(tmp_path / "stopped.csv") == {"outages": 3}


def test_inverters_are_summed_or_chosen_and_a_missing_one_is_not_zero(fit, predict, tmp_path):
    frame, weather = pd.read_csv(at("inverters_long_with_device_id")), at("weather_with_its_own_device_id")
    frame.drop(index=37).to_csv(power := tmp_path / "power.csv", index=False)
    sources = [Source(path.name, path.read_bytes()) for path in (power, weather)]
    model, _ = fit(power, "--join", weather, "--suggest", target="AC power")
    data, total = prepare_sources(sources, model.recipe), frame.groupby("Stamp")["AC power (kW)"].sum()
    assert pd.Timestamp(frame["Stamp"][37]) not in data.index
    np.testing.assert_allclose(data.rows.y, total[data.index.astype(str)])
    assert len(predict(weather)[0]) == 72

    model, _ = fit(power, "--join", weather, "--unit", "Device=INV-C", target="AC power")
    assert prepare_sources(sources, model.recipe).rows.y.tolist() == frame.iloc[2::3, 2].tolist()
    assert len(predict(weather)[0]) == 72


def test_accumulated_weather_keeps_every_row_and_the_site_is_no_input(fit, predict, tmp_path):
    names = ("two_sites_power", "two_sites_accumulated_radiation_coded_names")
    both = (at(names[0]), "--join", at(names[1]), "--unit", "Site=2")
    assert fit(*both)[0].recipe.inputs == ("VAR11", "VAR12")
    assert "Power from VAR11" in fit(*both, "--suggest")[0].recipe.inputs
    model, _ = fit(*both, "--counter", "VAR11")
    data = rows_of(model.recipe, *names)
    assert len(data.rows) == 288
    assert np.corrcoef(data.rows.X[:, -1], data.rows.y)[0, 1] > 0.98
    assert (
        len(rows_of(model.recipe.but(steps=model.recipe.steps.but(restarts=None)), *names).rows) == 288 - 12
    )

    pd.read_csv(at(names[1])).query("Site == 2")[24:48].to_csv(tmp_path / "one run.csv", index=False)
    np.testing.assert_allclose(
        predict(tmp_path / "one run.csv")[0]["prediction"], model.predict(data.rows.X[24:48])
    )


@pytest.mark.parametrize(
    ("name", "targets", "wanted", "unwanted"),
    [
        ("several_powers_with_phases", ["ac_power_inverter"], [], ["dc_power_pv", "ac_power_grid"]),
        ("forecast_and_actual_columns", ["Actual"], [], ["Pct Max"]),
        ("grid_mix_solar_and_wind_columns", ["Solaire", "Eolien"], [], ["Solaire", "Eolien"]),
        ("plane_letter_taken_as_unit", ["Power (kW)"], ["G(h)"], []),
        ("hourly_power_start_labels", ["Power (kW)"], ["Hour of day [h]"], []),
    ],
)
def test_the_measured_output_is_suggested_and_fit_agrees(fit, name, targets, wanted, unwanted):
    suggested = inspected(at(name))["suggested"]
    assert suggested["target"] in targets
    assert set(wanted) <= set(suggested["inputs"])
    assert not set(unwanted) & set(suggested["inputs"])
    model, _ = fit(at(name), "--suggest", "--optimizer", "none", target=suggested["target"])
    assert list(model.recipe.inputs) == suggested["inputs"]
    assert "h" not in [v.unit for v in model.base.inputs if v.name == "G(h)"]


@pytest.mark.parametrize("flags", [[], ["--stamp", "start"], ["--add", "clear-sky"]])
def test_dawn_hours_with_output_are_not_night(fit, predict, flags):
    file = at("hourly_dawn_rows_with_output")
    fit(file, "--suggest", "--add", "sun", "--site", "48,0,UTC", "--optimizer", "none", *flags)
    night = predict(file)[0]["flags"] == "night"
    assert night.sum() > 100
    assert not night[pd.read_csv(file)["Power (kW)"] > 0].any()


def test_every_range_holds_the_producing_rows_of_a_plant_that_mostly_rests():
    random = np.random.default_rng(1)
    wind = random.weibull(2, (6000, 1)) * 2.6
    power = np.clip(wind[:, 0] - 3.2, 0, None) ** 2 * 20 * random.lognormal(0, 0.25, 6000)
    made = NewRows(
        pd.date_range("2031", periods=4000, freq="10min"), wind[2000:], power[2000:], np.zeros(4000, bool)
    )
    frame = read_table(at("mostly_zero_output")).frame
    given = NewRows(frame.index, frame.to_numpy()[:, :1], frame.to_numpy()[:, 1], np.zeros(900, bool))
    for X, y, rows in ((wind[:2000], power[:2000], made), (given.X[:720], given.actual[:720], given)):
        model = BRBRegressor("smooth").fit(X, y).model_
        for method in METHODS:
            for adapt in (False, True):
                table = Forecaster(model, method, adapt=adapt).table(rows).query("actual > 0")
                assert 0.86 <= table["actual"].between(table["lower_90"], table["upper_90"]).mean() <= 0.96, (
                    method
                )


def test_inspect_names_each_assumption_with_its_flag():
    said = run(
        "inspect", at("hourly_power_start_labels"), "--join", at("weather_labelled_by_period_end")
    ).stdout
    assert "Each time marks the start of its interval, as the heading “period_start” says. (--stamp)" in said
    assert "Joined file: Each time marks the end of its interval" in said
    assert "“ghi” names no unit, and looks like W/m²." in said
