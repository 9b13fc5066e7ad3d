"""The Data page, as a visitor uses it."""

import pandas as pd
from playwright.sync_api import expect

from brb_core.data.samples import SAMPLES
from brb_core.workspace.store import Change
from tests.data.plants import LIGHT, POWER, solar

TRAIN = "Train a model on this data"


def test_an_awkward_upload_is_questioned_checked_joined_and_trained(workspace, project, visitor, tmp_path):
    frame = solar(1).set_axis(pd.date_range("2024-03-04", periods=96, freq="15min", name="Time"))
    frame.iloc[50, 2] = -9999
    odd = "![x](a.png) **T** temp"
    (tmp_path / "empty.csv").touch()
    frame[[POWER]].to_csv(tmp_path / "meter.csv", sep=";", decimal=",", date_format="%m/%d/%Y %H:%M")
    frame.drop(columns=POWER).set_axis([LIGHT, odd], axis=1).to_csv(tmp_path / "weather.csv")

    visitor.open("data").sees("600 rows are used")
    for count in range(60, 64):  # replacing an upload passes through the project's own data
        solar(1).iloc[:count].add_prefix(f"{count} ").to_csv(path := tmp_path / f"first-{count}.csv")
        visitor.upload(path).sees(f"{count} Irradiance")
    visitor.upload(tmp_path / "empty.csv").sees("The file is empty")
    visitor.upload(tmp_path / "meter.csv").sees("The dates are ambiguous").press("Month first: 4 March 2024")
    visitor.sees("from 2024-03-04").pick("Checks").sees("1 value of -9999")
    visitor.sees("No column looks like irradiance").pick("Preparation")
    visitor.main.locator("input[type=file]").nth(1).set_input_files(tmp_path / "weather.csv")
    visitor.sees("Joined on time").sees("49 (night)").pick("Correlations").sees("says most about Power")
    assert not visitor.main.locator("img[src='a.png']").count()

    visitor.go("Home").go("Data").sees("46 rows are used").press(TRAIN)
    expect(visitor.page).to_have_title("Home · BRB Workbench")
    made = workspace.projects()[0]
    recipe = workspace.model(made.id, 1).recipe
    assert (made.name, recipe.target, recipe.inputs) == ("meter", POWER, (LIGHT, odd))
    assert (recipe.reading.day_first, recipe.steps.night.column) == (False, LIGHT)


def test_a_hand_written_model_gets_data_and_keeps_its_rules(workspace, plant_change, visitor):
    model = plant_change.model.but(recipe=None, calibration=None)
    project = workspace.create_project("By hand", Change(model, "edit", "Written by hand")).id
    visitor.open("data").sees("has no data yet").choose("Or choose data", "SERF West")
    visitor.press("Use in this project")
    for label, column in (("Temperature [°C]", "Air temperature"), ("Wind [m/s]", "Voltage")):
        box = (
            visitor.page.get_by_test_id("stPopoverBody").get_by_test_id("stSelectbox").filter(has_text=label)
        )
        box.locator("input").click()
        visitor.page.get_by_role("option").filter(has_text=column).first.click()
        visitor.settle()
    visitor.sees("The rules have Wind in m/s").press("Keep the rules").sees("Saved as revision 2")
    saved = workspace.model(project, 2)
    assert saved.recipe.inputs == (LIGHT, "Air temperature [°C]", "Voltage [V]")
    assert saved.recipe.steps == SAMPLES["serf_west"].recipe.steps
    assert (saved.base.beliefs == model.base.beliefs).all()


def test_monthly_files_with_late_weather_and_a_larger_plant_are_put_right(
    workspace, project, visitor, tmp_path
):
    frame = solar(24)
    frame.loc["2024-06-13":, POWER] *= 2
    files = {
        "weather.csv": frame[[LIGHT]].shift(2, "h"),
        "early.csv": frame[[POWER]][:1000],
        "late.csv": frame[[POWER]][1000:],
    }
    for name, part in files.items():
        part.to_csv(tmp_path / name)
    visitor.open("data").upload([tmp_path / name for name in files]).sees("joined with weather.csv")
    visitor.sees("2 hours later throughout").press("Correct the clock")
    visitor.sees("times as much from 2024-06-13").press("Train on the time since").sees("from 2024-06-13 to")
    visitor.pick("Assumptions").sees("2 files are read as one table").fill(f"Unit of {LIGHT}", "W/m2").press(
        TRAIN
    )
    expect(visitor.page).to_have_title("Home · BRB Workbench")
    recipe = workspace.model(workspace.projects()[0].id, 1).recipe
    assert (recipe.steps.realign.shifts[0].minutes, recipe.steps.since) == (120, "2024-06-13 00:00")
    assert recipe.steps.night.column == LIGHT
    assert recipe.joined[0].units == {LIGHT: "W/m2"}
