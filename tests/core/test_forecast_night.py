"""Night by the clock, and a midday that is dark."""

import numpy as np
import pytest

from brb_core.data.new_rows import prepare_new
from brb_core.data.prepare import prepare
from brb_core.data.recipe import Night, Recipe, Steps
from brb_core.families.options import BuildOptions
from brb_core.forecast.forecaster import Forecaster
from brb_core.model.settings import TrainSettings
from brb_core.training.fitting import fit_model
from tests.data.plants import LIGHT, POWER, WIND, solar, table, turbine

NIGHT = Steps(night=Night(column=LIGHT, threshold=5))


def forecast(frame, new, steps=NIGHT):
    data = prepare(table(frame), Recipe(target=POWER, inputs=(LIGHT,), steps=steps))
    model = fit_model(data.training, "brb-f", BuildOptions(size=3), TrainSettings(iterations=200)).model
    forecaster = Forecaster(model.but(recipe=data.recipe))
    return forecaster, forecaster.table(prepare_new(table(new[[LIGHT]]), [LIGHT], POWER, data.recipe))


@pytest.mark.parametrize("steps", [NIGHT, Steps()], ids=["filter", "no filter"])
@pytest.mark.parametrize("clock", ["0h", "-9h"])
def test_a_missing_irradiance_is_night_at_midnight_and_not_at_noon(steps, clock):
    frame = solar().shift(freq=clock)
    day = frame.iloc[-96:].copy()
    day.iloc[[1, 48], 0] = np.nan
    _, made = forecast(frame, day, steps)
    assert (made["flags"][1], made["prediction"][1]) == ("night", 0)
    assert made["flags"][48] == "missing Irradiance"
    assert made["prediction"][48] > 10


def test_irradiance_in_the_wrong_unit_raises_a_notice():
    assert forecast(solar(), solar(1))[0].notices == []
    assert "13 of 13 rows count as night" in forecast(solar(), solar(1) / 1000)[0].notices[0]


def test_a_plant_that_runs_at_night_has_no_dark_hours():
    frame = turbine().assign(**{LIGHT: np.arange(2000) % 900})
    assert prepare(table(frame), Recipe(target=POWER, inputs=(WIND, LIGHT))).recipe.dark_hours is None
