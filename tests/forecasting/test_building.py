"""Inputs are built from raw weather, learnt without the test rows, and built again the same from a saved recipe."""

import re

import numpy as np
import pandas as pd
import pvlib
import pytest

from brb_core import InputError
from brb_core.data.building.choice import Candidate, choose_inputs
from brb_core.data.building.steps import Built, Raw
from brb_core.data.building.workings import workings_for
from brb_core.data.new_rows import prepare_new, stream_new
from brb_core.data.prepare import prepare
from brb_core.data.reading import delimited
from brb_core.data.recipe import Recipe, Site, Steps
from brb_core.metrics import rmse
from brb_core.services.training import fit_prepared
from tests.data.plants import table
from tests.forecasting.made_up import FACING, LATITUDE, LONGITUDE, POWER, TILT, learn, rebuilt, solar, wind


def step_of(data, how):
    return next(step for step in data.recipe.steps.built if step.how == how)


def test_nameless_columns_are_understood_and_accumulation_is_undone(pv):
    raw, truth = pv.recipe.steps.raw, solar(truth=True).query("Site == 'A'")
    assert {name: (own.kind, own.accumulates) for name, own in raw.items()} == {
        "c1": ("irradiance", True),
        "c2": ("temperature", False),
    }
    for name, true in (
        ("Irradiance [W/m²]", truth["forecast"]),
        ("Air temperature [°C]", truth["c2"] - 273.15),
    ):
        np.testing.assert_allclose(pv.workings[name], true[pv.index], atol=0.01)
    assert pv.recipe.inputs[0] == "Irradiance on the panels [W/m²]"
    assert all(variable.unit for variable in pv.rows.inputs)


def test_the_sun_and_the_panels_are_found_without_coordinates(pv):
    middles = (pv.index - pd.Timedelta(minutes=30)).tz_localize("UTC")
    true = pvlib.solarposition.get_solarposition(middles, LATITUDE, LONGITUDE)["elevation"]
    assert np.abs(pv.workings["Sun elevation [°]"].to_numpy() - true.to_numpy()).max() < 2
    panels = step_of(pv, "panels")
    assert (panels.tilt, panels.facing) == (pytest.approx(TILT, abs=8), pytest.approx(FACING, abs=8))
    everything = rebuilt(solar(), pv)
    assert everything.actual[everything.night].max() < 0.01 * everything.actual.max()
    assert everything.night.mean() > 0.5


def test_daily_means_have_no_night():
    days = solar(truth=True).query("Site == 'A'")[["forecast", POWER]].resample("D").mean()
    days = days.rename(columns={"forecast": "GHI [W/m²]"})
    assert not rebuilt(days, learn(days)).night.any()


def test_given_coordinates_are_kept_and_the_clock_is_found():
    local = solar(30).query("Site == 'A'").drop(columns="Site").shift(10, "h")
    place = learn(local, site=Site(latitude=LATITUDE, longitude=LONGITUDE)).recipe.steps.place
    assert (place.latitude, place.longitude, place.inferred) == (LATITUDE, LONGITUDE, False)
    assert place.late == pytest.approx(-630, abs=8)


def test_neighbouring_sites_and_hours_are_averaged_and_help(pv):
    step = next(own for own in pv.recipe.steps.built if own.how == "index" and own.sites)
    assert step.sites == ("B", "C")
    alone = learn(solar().query("Site == 'A'"))
    assert np.corrcoef(pv.test.X[:, 0], pv.test.y)[0, 1] > np.corrcoef(alone.test.X[:, 0], alone.test.y)[0, 1]
    lacking = rebuilt(solar().query("Site == 'A'"), pv)
    assert np.isfinite(lacking.X).all()
    assert "“B” and “C”, which the file lacks" in " ".join(lacking.notes)


def test_wind_components_give_speed_direction_and_a_model_that_knows_the_wake(farm, farm_model):
    frame, own = wind().loc[farm.index], farm.workings
    np.testing.assert_allclose(
        own["Wind speed at 100 m, as forecast [m/s]"], np.hypot(frame["U100"], frame["V100"])
    )
    direction = step_of(farm, "direction")
    from_north = (frame[direction.of[1]] < -10 * frame[direction.of[0]].abs()).to_numpy()
    assert (np.cos(np.radians(own[direction.name][from_north])) > 0.99).all()
    assert "Nacelle wind [m/s]" not in farm.recipe.columns
    assert farm_model.base.groups[0][0].source == 0
    source = next(at for at, variable in enumerate(farm.rows.inputs) if variable.period == 360)
    X = np.tile(np.median(farm.rows.X, axis=0), (2, 1))
    X[:, 0], X[:, source] = 10, (0, 180)
    assert farm_model.predict(X)[0] < 0.9 * farm_model.predict(X)[1]


def test_means_over_hours_stop_at_gaps_and_ends_and_take_directions_as_angles():
    times = pd.to_datetime(["2024-01-01 00:00", "2024-01-01 01:00", "2024-01-01 02:00", "2024-01-01 09:00"])
    frame = pd.DataFrame({"x": [350.0, 10, 30, 200]}, times.rename("Time"))
    built = [
        Built(name="plain", how="mean", of=("x",), hours=(-1, 1)),
        Built(name="angle", how="mean", of=("x",), hours=(-1, 1), period=360),
        Built(name="later", how="mean", of=("x",), hours=(0.5, 1.5)),
    ]
    recipe = Recipe(
        target=POWER, inputs=("plain", "angle", "later"), steps=Steps(raw={"x": Raw()}, built=built)
    )
    rows = prepare_new(table(frame), recipe.inputs, POWER, recipe)
    np.testing.assert_allclose(
        rows.X, [[180, 0, 10], [130, 10, 30], [20, 20, 20], [200, 200, 200]], atol=1e-6
    )


def test_shear_is_chosen_where_it_matters():
    frame = wind()
    ratio = np.hypot(frame["U100"], frame["V100"]) / np.hypot(frame["U10"], frame["V10"])
    frame[POWER] *= 1 - 3 * (ratio - ratio.median()).abs().clip(upper=0.25)
    data = learn(frame)
    assert "Wind shear [%]" in data.recipe.inputs
    windy = (np.hypot(frame["U10"], frame["V10"]) > 1).to_numpy()
    np.testing.assert_allclose(data.workings["Wind shear [%]"][windy], 100 * (ratio[windy] - 1))


def test_validation_keeps_what_helps_and_never_more_than_twelve():
    random = np.random.default_rng(0)
    X = random.normal(size=(3000, 30))
    candidates = {f"x{at}": Candidate(X[:, at], f"family {at}") for at in range(30)}
    few = X[:, 0] + np.abs(X[:, 3]) + 0.5 * X[:, 7] + random.normal(0, 0.5, 3000)
    assert set(choose_inputs(candidates, few, "x0", ["x9"])) == {"x0", "x3", "x7", "x9"}
    assert len(choose_inputs(candidates, X.sum(axis=1), "x0", [])) == 12


def test_the_test_rows_teach_nothing(pv):
    frame = solar()
    late = frame.index >= pv.index[pv.split.test[0]]
    frame.loc[late, POWER] = np.random.default_rng(0).uniform(0, 500, late.sum()).round(2)
    changed = learn(frame)
    assert (changed.recipe.inputs, changed.recipe.steps) == (pv.recipe.inputs, pv.recipe.steps)
    np.testing.assert_array_equal(changed.rows.X, pv.rows.X)


def test_a_saved_recipe_needs_only_raw_weather_and_fills_the_first_and_last_rows(pv):
    weather = solar().drop(columns=[POWER, "c3"])
    whole = rebuilt(weather, pv)
    np.testing.assert_allclose(whole.X[~whole.night], pv.rows.X)
    day = rebuilt(weather[(weather.index > "2023-05-01") & (weather.index <= "2023-05-02")], pv)
    assert (len(day.X), day.night[0], day.night[-1]) == (24, False, False)
    assert np.isfinite(day.X).all()
    np.testing.assert_allclose(day.X[4:-4], whole.X[whole.index.isin(day.index[4:-4])])
    again = prepare(table(solar()), pv.recipe.afresh())
    assert again.recipe == pv.recipe


def test_raw_columns_are_mapped_converted_and_missed_by_name():
    frame = wind(20)[["U100", "V100", POWER]].rename(columns={"U100": "u [m/s]", "V100": "v [m/s]"})
    data = learn(frame)
    other = pd.DataFrame({"u [km/h]": 3.6 * frame["u [m/s]"], "northward [m/s]": frame["v [m/s]"]})
    np.testing.assert_allclose(
        rebuilt(other, data, renamed={"v [m/s]": "northward"}).X, data.rows.X, atol=1e-6
    )
    with pytest.raises(InputError, match=r"“v \[m/s\]” is missing"):
        rebuilt(other, data)
    frame.iloc[100, 0] = -9999
    assert rebuilt(frame.drop(columns=POWER), data).X[100, 0] < 30


def test_weather_on_another_clock_or_in_another_form_is_pointed_out(pv):
    truth = solar(truth=True).query("Site == 'A'").iloc[:72]
    weather = truth[["Site", "c1", "c2"]]
    assert "sun is down" in " ".join(rebuilt(weather.shift(10, "h"), pv).notes)
    assert "often falls" in " ".join(rebuilt(weather.assign(c1=3600 * truth["forecast"]), pv).notes)
    assert not re.search("sun is down|often falls", " ".join(rebuilt(weather, pv).notes))


def test_a_long_file_is_streamed_to_the_same_inputs(pv, monkeypatch):
    frame = solar().sort_index(kind="stable")
    frame.loc[frame.index.day % 3 == 0, POWER] = np.nan
    whole = rebuilt(frame, pv)
    monkeypatch.setattr(delimited, "BLOCK_SIZE", 30_000)
    pieces = list(stream_new(frame.to_csv().encode(), pv.recipe.inputs, POWER, pv.recipe))
    assert max(len(piece.X) for piece in pieces) < len(whole.X) / 3
    for part in ("index", "X", "night"):
        np.testing.assert_array_equal(
            np.concatenate([getattr(own, part) for own in pieces]), getattr(whole, part)
        )
    (unordered,) = stream_new(solar().to_csv().encode(), pv.recipe.inputs, POWER, pv.recipe)
    assert "not in time order" in unordered.notes[-1]


def test_the_workings_lead_from_raw_columns_to_the_input(pv):
    row = pv.workings.iloc[200].to_dict()
    lines = workings_for("Clear-sky index [%]", pv.recipe.steps, row)
    assert (lines[0].name, lines[-1].name) == ("c1", "Clear-sky index [%]")
    assert "“c1” accumulates within each weather run. This is its gain per hour ÷ 3,600." in lines[1].said
    blend = step_of(pv, "blend")
    assert lines[-1].value == pytest.approx(np.dot(blend.weights, [row[name] for name in blend.of]))
    for name in pv.recipe.inputs:
        assert all(np.isfinite(line.value) and line.said for line in workings_for(name, pv.recipe.steps, row))


@pytest.mark.parametrize("change", [{"of": ()}, {"hours": (1, -1)}, {"how": "guess"}])
def test_a_damaged_recipe_is_refused(pv, change):
    stored = pv.recipe.model_dump()
    stored["steps"]["built"][0].update(change)
    with pytest.raises(InputError):
        Recipe.checked(**stored)


def test_the_last_measured_power_corrects_the_next_hours_and_then_fades(farm, farm_model):
    frame, alone = wind(), farm_model.predict(rebuilt(wind().drop(columns=POWER), farm).X)
    np.testing.assert_array_equal(farm_model.predict(rebuilt(frame, farm).X), alone)
    since = np.arange(len(frame)) % 12
    given = farm_model.predict(rebuilt(frame.assign(**{POWER: frame[POWER].where(since == 0)}), farm).X)
    actual = frame[POWER].to_numpy()
    hourly = farm_model.predict(rebuilt(frame.assign(**{POWER: frame[POWER].where(since % 2 == 0)}), farm).X)
    assert rmse(hourly[1::2], actual[1::2]) < 0.95 * rmse(alone[1::2], actual[1::2])
    np.testing.assert_array_equal(given[since >= 8], alone[since >= 8])
    issued = farm_model.predict(rebuilt(frame, farm, at=frame.index[500]).X)
    assert set(np.flatnonzero(issued != alone)) <= set(range(501, 508))
    assert issued[501] != alone[501]


def test_a_model_for_an_hour_ahead_never_sees_later_power_and_does_without_any(farm, farm_model):
    frame = wind()
    data = learn(frame, ahead=1)
    model, test = fit_prepared(data), data.index[data.split.test]
    day_ahead = rmse(farm_model.predict(farm.test.X), farm.test.y)
    assert rmse(model.predict(data.test.X), data.test.y) < 0.9 * day_ahead
    changed = frame.assign(**{POWER: frame[POWER].where(frame.index < frame.index[600], 0)})
    before, after = rebuilt(frame, data).X, rebuilt(changed, data).X
    np.testing.assert_array_equal(before[:601], after[:601])
    assert (before[601:] != after[601:]).any()
    without = rebuilt(frame.loc[test].drop(columns=POWER), data)
    assert "rests on the weather alone" in " ".join(without.notes)
    assert rmse(model.predict(without.X), data.test.y) < 1.1 * day_ahead
