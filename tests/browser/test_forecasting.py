"""From a file of raw weather runs to a forecast and its trace, as a visitor goes."""

from playwright.sync_api import expect

from tests.forecasting.made_up import POWER, runs, wind


def test_a_forecast_is_built_from_raw_runs_and_traced_to_them(workspace, project, visitor, tmp_path):
    frame = runs(20).join(wind(23)[["Nacelle wind [m/s]", "U10"]]).rename(columns={"U10": "**Odd** [x]"})
    frame.to_csv(tmp_path / "farm.csv")
    frame[frame["Issued"] == frame["Issued"].max()].drop(columns=POWER).to_csv(tmp_path / "tomorrow.csv")

    visitor.open("data").upload(tmp_path / "farm.csv").pick("A forecast")
    visitor.sees("Measured, so left out: “Nacelle wind [m/s]”").sees("Is “**Odd** [x]” known in advance?")
    visitor.press("Measured").pick("Built inputs").sees("from 1 raw column")
    visitor.press("Train a model on this data")
    expect(visitor.page).to_have_title("Home · BRB Workbench")
    recipe = workspace.model(workspace.projects()[0].id, 1).recipe
    assert (recipe.purpose, recipe.columns, recipe.steps.unit) == ("forecast", ("Forecast wind [m/s]",), None)

    visitor.go("Evaluate").pick("Where it is wrong").sees("hours after the weather was issued")
    visitor.go("Forecast").upload(tmp_path / "tomorrow.csv").sees("48 rows from tomorrow.csv").click_point()
    visitor.pick("From the weather").sees("The weather is from the run issued").sees("From the weather file.")
    assert "no values" not in visitor.main.inner_text()
