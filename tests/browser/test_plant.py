import pandas as pd

from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe
from brb_core.services.plants import measured_power
from brb_core.services.projects import first_change
from tests.plants.made_up import HEAT, POWER, SUN, as_logged, weather_and_power, written


def test_a_project_becomes_a_plant_takes_measurements_and_is_refitted(workspace, visitor, tmp_path):
    rows = weather_and_power(days=40)
    history = [Source("history.csv", as_logged(rows[:"2024-10-19"]))]
    project = workspace.create_project(
        "Roof", first_change(history, Recipe(target=POWER, inputs=(SUN, HEAT)))
    ).id
    later = rows["2024-10-19":].copy()
    later.loc["2024-10-19 12:00":, POWER] *= 0.85
    later = later.round(3)

    visitor.open("data").pick("Make this project a plant, to add measurements day by day")
    visitor.press("Make it a plant").sees("Choose the time zone")
    visitor.choose("Time zone", "Europe/Berlin").press("Make it a plant").sees(
        "measured until 2024-10-19 23:00"
    )

    visitor.upload(written(tmp_path / "later.csv", later)).sees("241 new rows, 6 corrected and 18 unchanged")
    visitor.open(f"data?project={project}").sees("241 new rows")  # a refresh
    assert len(measured_power(workspace, project)) == 30 * 24
    visitor.press("Add to the history").sees("measured until 2024-10-29 23:00")
    assert list(measured_power(workspace, project)) == list(pd.concat([rows[:"2024-10-18"], later])[POWER])
    assert len(workspace.revisions(project)) == 1

    visitor.go("Train").press("Refit now").sees("awaits approval")
    assert workspace.project(project).in_use == 1
    visitor.press("Approve").sees("is in use")
    assert workspace.project(project).approved == 2

    visitor.open(f"data?project={project}").sees("961 rows are used")
    visitor.pick(
        "The plant “Roof”, measured until 2024-10-29 23:00 (Europe/Berlin). Upload a file to add to its history"
    )
    visitor.press("Undo").sees("measured until 2024-10-19 23:00")
    assert not visitor.sideways()
