"""Each check finds what was planted, and nothing in sound data."""

import numpy as np
import pandas as pd
import pytest

from brb_core import InputError
from brb_core.data.checks import run_checks, with_value_fixes
from brb_core.data.new_rows import prepare_new
from brb_core.data.pipeline import select_and_unfold
from brb_core.data.prepare import prepare
from brb_core.data.ranking import rank_inputs
from brb_core.data.recipe import Recipe, Steps
from brb_core.data.samples import SAMPLES
from brb_core.data.series import Ledger
from brb_core.data.suggest import suggest_recipe
from tests.data.plants import LIGHT, POWER, WIND, solar, table, turbine


def found(frame, target=POWER, **settings):
    recipe = Recipe(target=target, inputs=tuple(frame.columns.drop(target)), **settings)
    findings = run_checks(select_and_unfold([table(frame)], recipe.steps, Ledger()), recipe)
    assert len(findings) == 12 + bool(recipe.capacity)
    assert all(finding.marked for finding in findings if finding.count)
    return {finding.key: finding.count for finding in findings if finding.count}


def test_night_zeros_and_rated_power_are_no_faults():
    assert (turbine()[POWER] == 2000).rolling(30).sum().max() == 30
    assert found(solar()) == found(turbine(), capacity=2000) == {}


def test_gaps_and_repeats():
    frame = turbine()
    frame.iloc[5, 0] = np.nan
    assert found(pd.concat([frame.iloc[:100], frame.iloc[107:], frame.iloc[300:303]])) == {
        "gaps": 8,
        "repeats": 3,
    }


def test_the_hour_that_autumn_repeats_is_not_a_repeated_time():
    frame = turbine()
    frame.index = pd.date_range("2024-10-20", periods=len(frame), freq="10min", tz="Europe/Berlin")
    assert found(frame) == found(frame.tz_localize(None)) == {}


def test_bad_values_are_found_blanked_and_blanked_again_in_new_rows():
    frame = turbine()
    frame.iloc[[3, 4], 0], frame.iloc[9, 2], frame.iloc[10, 2] = -99.99, -9999, 65535
    frame.iloc[20, 0], frame.iloc[21, 2], frame.iloc[500:530, 1] = 140, 3000, 123.4
    counts = found(frame, capacity=2000)
    assert (counts["sentinels"], counts["impossible"], counts["stuck"]) == (4, 2, 30)

    read, recipe = table(frame), Recipe(target=POWER, inputs=(WIND, "Wind direction"), capacity=2000)
    recipe = with_value_fixes(
        select_and_unfold([read], recipe.steps, Ledger()), recipe, ["sentinels", "impossible", "stuck"]
    )
    assert prepare(read, recipe).dropped == {"A value is missing or was blanked": 36}
    new = pd.DataFrame({WIND: [-999, 5, 200], "Wind direction": [1, 2, 3]}, frame.index[:3])
    np.testing.assert_array_equal(
        prepare_new(table(new), recipe.inputs, POWER, recipe).X[:, 0], [np.nan, 5, np.nan]
    )


def test_a_code_within_the_real_range_is_not_a_sentinel():
    frame = turbine()
    frame.iloc[np.argmin(np.abs(frame[POWER] - 999)), 2] = 999
    assert found(frame) == {}


def test_outages_curtailment_and_outliers():
    frame = turbine()
    windy = np.flatnonzero(frame[WIND] > 13)
    frame.iloc[windy[:10], 2], frame.iloc[windy[20:32], 2] = 0, 800
    frame.iloc[np.argmin(frame[WIND]), 2] = 1500
    assert found(frame) == {"outages": 10, "curtailment": 12, "outliers": 1}
    recipe = Recipe(target=POWER, inputs=(WIND,), steps=Steps(leave_out=("outages", "outliers")))
    assert prepare(table(frame), recipe).dropped == {"An outage": 10, "An outlier": 1}


@pytest.mark.parametrize("daily", [False, True])
def test_a_counter_is_noticed_and_turned_into_power(daily):
    frame = solar()
    power = frame.pop(POWER)
    frame["Yield [kWh]"] = (power / 4).groupby(frame.index.day * daily).cumsum()
    assert found(frame, "Yield [kWh]")["counter"] == 1
    data = prepare(table(frame), suggest_recipe([table(frame)]))
    assert (data.rows.target.name, data.rows.target.unit) == ("Power from Yield [kW]", "kW")
    np.testing.assert_allclose(data.rows.y, power[data.index], atol=1e-6)


def test_current_gives_the_target_away_but_irradiance_does_not():
    frame = solar().assign(**{"DC current [A]": lambda own: own[POWER] / 0.6})
    assert found(frame) == {"giveaway": 1}
    recipe = suggest_recipe([table(frame)])
    assert (recipe.target, recipe.inputs) == (POWER, (LIGHT, "Air temperature [°C]"))
    assert recipe.steps.night.column == LIGHT


def test_wind_gets_a_circular_direction_and_no_night_filter():
    frame = turbine().assign(**{LIGHT: np.tile(solar()[LIGHT], 3)[:2000]})
    recipe = suggest_recipe([table(frame)])
    assert (recipe.circular, recipe.steps.night) == ({"Wind direction": 360}, None)


def test_a_constant_column_is_not_suggested_unless_it_is_all_there_is():
    frame = turbine().assign(Pressure=1000)
    assert "Pressure" not in suggest_recipe([table(frame)]).inputs
    alone = table(frame[["Pressure", POWER]])
    with pytest.raises(InputError, match="“Pressure” is constant"):
        prepare(alone, suggest_recipe([alone]))


def test_trees_find_an_input_that_correlation_misses():
    X = np.random.default_rng(0).uniform(-1, 1, (600, 4))
    X[:, 3] = 1
    ranking = rank_inputs(X, 3 * X[:, 0] ** 2 + 0.5 * X[:, 1], ["bowl", "line", "noise", "constant"])
    assert list(ranking.index) == ["bowl", "line", "noise", "constant"]
    assert ranking.loc["line", "Pearson"] == pytest.approx(
        np.corrcoef(X[:, 1], 3 * X[:, 0] ** 2 + 0.5 * X[:, 1])[0, 1]
    )
    assert abs(ranking.loc["bowl", "Spearman"]) < 0.15 < ranking.loc["line", "Spearman"]


@pytest.mark.parametrize("key", SAMPLES)
def test_every_row_of_a_sample_is_used_or_counted(key):
    data = SAMPLES[key].prepare()
    assert len(data.rows) + sum(data.dropped.values()) == len(pd.read_csv(SAMPLES[key].path))
    assert ("Night" in data.dropped) == ("haute" not in key)
