"""A plant whose files are in UTC shows its own clock on the pages."""

import numpy as np

from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe
from brb_core.forecast.forecaster import own_rows
from brb_core.forecast.night import around_noon
from brb_core.services.plants import new_plant
from brb_core.services.projects import first_change, prepared_data
from brb_core.workspace.plants import Plant
from brb_core.workspace.store import Workspace
from tests.pages.test_every_view import opened
from tests.plants.made_up import HEAT, POWER, SUN, weather_and_power


def test_a_plant_shows_its_own_zone_and_still_knows_its_noon():
    history = weather_and_power(days=20, zone="Asia/Shanghai").tz_convert("UTC")
    change = first_change(
        [Source("utc.csv", history.to_csv().encode())], Recipe(target=POWER, inputs=(SUN, HEAT))
    )
    workspace = Workspace()
    project = new_plant(workspace, "Roof", change, Plant(zone="Asia/Shanghai", capacity=100)).id

    app = opened("trace", row="13")
    assert app.datetime_input[0].value.hour == 12
    context = app.session_state["context"]
    as_trained = prepared_data(workspace, workspace.revision(project, 1), context.model)
    assert (as_trained.index[12].hour, context.data.index[12].hour) == (4, 12)
    noon = around_noon(context.model, own_rows(context.data, np.arange(24)))
    assert noon[12]
    assert not noon[:8].any()
