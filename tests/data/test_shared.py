"""The time step, and the completion of a recipe, which pages, commands and fleets all use."""

import numpy as np
import pandas as pd

from brb_core.data.reader import read_table
from brb_core.data.reading.stamps import NO_TIME
from brb_core.data.recipe import Night, Recipe, Steps
from brb_core.data.samples import SAMPLES
from brb_core.data.series import Series
from brb_core.data.suggest import complete_recipe
from brb_core.data.timestep import time_step, usual_step

DIRECTION = "Wind direction [°]"


def series_of(sample):
    return Series.of(read_table(SAMPLES[sample].path))


def test_the_step_passes_over_order_repeats_gaps_and_missing_times():
    assert usual_step(np.array([20, 0, 10, 10, 10, NO_TIME, 500, 30])) == 10
    assert usual_step(np.array([5, 5, NO_TIME])) == 0
    assert (usual_step(np.array([0, 10, 40])), usual_step(np.array([0, 10, 40]), observed=True)) == (20, 10)


def test_the_step_of_times_is_elapsed_time_or_else_an_hour():
    times = pd.date_range("2024-03-31 01:45", periods=2, freq="15min", tz="Europe/Berlin")  # a clock change
    assert time_step(times) == time_step(pd.Series(times)) == pd.Timedelta(minutes=15)
    assert time_step(times[:1]) == time_step(times[:0]) == pd.Timedelta(hours=1)


def test_without_suggestions_only_the_inputs_are_filled_in():
    series, bare = series_of("haute_borne_turbine"), Recipe(target="Power [kW]", inputs=())
    others = [name for name in series.numeric if name not in (bare.target, "Wind speed [m/s]")]
    assert complete_recipe(bare, series, ["Wind speed [m/s]"], suggest=False) == bare.but(inputs=others)
    assert complete_recipe(bare, series).circular == {DIRECTION: 360}


def test_what_a_recipe_states_is_kept():
    steps = Steps(night=Night(column="Wind speed [m/s]", threshold=1))
    stated = Recipe(target="Power [kW]", inputs=(DIRECTION,), circular={DIRECTION: 400}, steps=steps)
    assert complete_recipe(stated, series_of("haute_borne_turbine")) == stated


def test_only_new_inputs_are_judged():
    series, light = series_of("serf_east"), "Irradiance [W/m²]"
    chosen = Recipe(target="Power [W]", inputs=(light,))
    assert complete_recipe(chosen, series, new=[]) == chosen
    assert complete_recipe(chosen, series, new=[light]).steps.night.column == light
    assert complete_recipe(chosen.but(inputs=()), series, new=[]).inputs == ()
