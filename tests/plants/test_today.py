"""The portfolio: rows on one clock, the total's range, its table, and the page."""

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe
from brb_core.forecast.portfolio import ERROR, interval_means, learn_reaches
from brb_core.services import issuing, today, today_words
from brb_core.services.past_errors import read_outcomes
from brb_core.services.plants import new_plant, plant_of
from brb_core.services.projects import first_change
from brb_core.services.refitting import refit
from brb_core.text import quantity
from brb_core.uncertainty.joint import Reach, joint_reach
from brb_core.workspace.access import Actor
from brb_core.workspace.archive import export_project, import_project
from brb_core.workspace.plants import Plant
from brb_core.workspace.refits import approve_refit
from brb_ui import identity
from tests.conftest import ROOT
from tests.plants.issued import at, issue_days, measure, weather_of
from tests.plants.made_up import HEAT, POWER, SUN, ZONE, as_logged, run, weather_and_power


def test_rows_keep_their_energy_on_another_grid_and_a_gap_stays_one():
    begins, values = np.array([0, 10, 20, 40]) * 60, np.array([[3.0], [6.0], [12.0], [9.0]])
    means = interval_means(begins, np.full(4, 600), values, np.arange(-15, 61, 15) * 60)
    np.testing.assert_allclose(means[:, 0], [np.nan, 4, 10, np.nan, np.nan])


@pytest.mark.parametrize("shared", [0, 0.5, 1])
def test_the_range_of_a_sum_follows_how_alike_the_errors_are(shared):
    random, parts, moments = np.random.default_rng(0), 9, 6000
    errors = np.sqrt(shared) * random.normal(size=(moments, 1))
    errors = errors + np.sqrt(1 - shared) * random.normal(size=(moments, parts))
    predicted, days = np.full((moments, parts), 10.0), np.arange(moments) // 10
    given = days, predicted, predicted - 1.645, predicted + 1.645, predicted + errors
    reach, exact = joint_reach(*given), np.sqrt(shared + (1 - shared) / parts)
    assert (reach.below, reach.above) == pytest.approx((exact, exact), rel=0.06)
    assert joint_reach(*(own[:60] for own in given)) == Reach()


@pytest.fixture(scope="module")
def field():
    """A plant in MW with quarter hours, whose weather files leave out the night."""
    rows = weather_and_power(seed=5, capacity=0.2, step="15min").rename(columns={POWER: "Power [MW]"})
    recipe = Recipe(target="Power [MW]", inputs=(SUN, HEAT), reading=ReadOptions(zone=ZONE))
    return rows, first_change([Source("field.csv", as_logged(rows[:"2024-10-25"]))], recipe)


@pytest.fixture
def both(workspace, roof, rows, field, monkeypatch):
    """On 26 October: the 25 hours of the 27th are issued for Roof, and not yet for the other."""
    monkeypatch.setenv("BRB_NOW", "2024-10-26 12:00")
    issue_days(workspace, roof, rows, "2024-10-25", "2024-10-27")
    measure(workspace, roof, rows.loc["2024-10-25"])
    other = new_plant(workspace, "=*Field*", field[1], Plant(zone=ZONE, capacity=0.22)).id
    day = field[0].loc["2024-10-27", [SUN, HEAT]]
    return other, Source("field.csv", as_logged(day[day[SUN] > 0]))


def test_one_table_for_plants_with_other_steps_and_units(both, workspace, roof, rows, tmp_path):
    found = today.portfolio(workspace)
    assert today_words.headline(found)[0] == "Tomorrow is issued for 1 of 2 plants, but not for =*Field*."
    assert found.result.measured == pytest.approx(rows.loc["2024-10-25", POWER].sum() / 1000)
    issuing.issue(workspace, both[0], both[1])
    tables = {}
    for step in (15, 60):
        ran = run("portfolio", "--step", step, "--out", tmp_path / "table.csv")
        assert "Tomorrow is issued for both plants." in ran.out
        tables[step] = pd.read_csv(tmp_path / "table.csv", index_col="time")
    hourly, own = tables[60], issuing.issued_table(workspace, roof, 3)
    assert (len(hourly), len(tables[15]), set(hourly["plants"])) == (25, 100, {2})
    assert list(hourly.index[2:4]) == ["2024-10-27 02:00:00+02:00", "2024-10-27 02:00:00+01:00"]
    assert np.allclose(hourly["Roof [MW]"], own["prediction"] / 1000)
    assert np.allclose(hourly["total [MW]"], hourly["Roof [MW]"] + hourly["'=*Field* [MW]"])
    assert np.allclose(hourly["total [MW]"], tables[15]["total [MW]"].to_numpy().reshape(-1, 4).mean(axis=1))
    other = issuing.issued_table(workspace, both[0], 1)
    added = (own["upper"] - own["lower"]).sum() / 1000 + (other["upper"] - other["lower"]).sum() / 4
    assert 0.3 * added < (hourly["total upper [MW]"] - hourly["total lower [MW]"]).sum() < 0.9 * added
    for flags in (["--step", 30], ["--day", "soon"], ["--day", "2024-12-01", "--out", tmp_path / "none.csv"]):
        assert run("portfolio", *flags).status == 2


def test_every_tab_opens_and_a_viewer_can_change_nothing(both, workspace, roof, rows, monkeypatch):
    broken = rows.loc["2024-10-26"].assign(**{POWER: 0.0})
    monkeypatch.setenv("BRB_NOW", "2024-10-27 06:00")
    measure(workspace, roof, broken)
    monkeypatch.setattr(identity, "actor", lambda: Actor("guest", "viewer"))
    issuing.issue(workspace, roof, weather_of(rows, "2024-10-28"))
    app = AppTest.from_file(ROOT / "app.py", default_timeout=200).run().switch_page("pages/today.py")
    said, enabled = {}, set()
    for tab in (
        "",
        "issue",
        "outages-and-overrides",
        "add-measurements",
        "scores",
        "record",
        "refit",
        "settings",
    ):
        app.query_params.update({"plant": roof, "tab": tab} if tab else {})
        app.run()
        assert (list(app.exception), list(app.error)) == ([], [])
        said[tab] = " ".join(own.value for own in (*app.markdown, *app.info)).replace("\\", "")
        enabled |= {own.label for own in app.button if not own.disabled and not own.label.startswith(":")}
    assert "Suspected outage" in said[""]
    assert "takes an editor" in said["issue"]
    assert "The measurements suggest" in said["outages-and-overrides"]
    assert "Over 2 days and 48 rows" in said["scores"]
    assert (
        f"Version 1 for 2024-10-28 was issued on {at('2024-10-27 07:00'):%F at %R} by tester"
        in said["record"]
    )
    assert enabled == {"Open", "Trace it"}

    for _ in range(5):
        import_project(workspace, export_project(workspace, roof))
    app.query_params.clear()
    plants = app.run().dataframe[-1].value
    assert list(plants["Status"]) == ["Not issued", *["Issued"] * 6]
    app.session_state["portfolio-tab"] = "Recent scores"
    assert list(app.run().dataframe[-1].value["Rows"]) == [0, *[48] * 6]


def test_one_wild_day_does_not_carry_the_energy_past_the_added_ranges():
    errors = np.zeros(24 * 25, ERROR)
    errors["hour"] = 3600 * np.arange(len(errors))
    errors["prediction"], errors["lower"], errors["upper"] = 5, 4, 6
    errors["actual"] = 5 + np.random.default_rng(0).normal(0, 0.6, len(errors))
    errors["actual"][:24] = 15
    reach = learn_reaches([errors], [1.0], 0).energy
    assert (reach.above, reach.below < 0.5) == (1, True)


def test_a_frozen_meter_teaches_no_range_and_a_low_capacity_is_doubted(workspace, roof, rows):
    issue_days(workspace, roof, rows, "2024-10-25", "2024-10-25")
    plant, day = plant_of(workspace, roof), rows.loc["2024-10-25"]
    frozen = day.assign(**{POWER: day[POWER].mask(day.index.hour >= 10, 0.5 * plant.capacity)})
    measure(workspace, roof, frozen)
    with workspace.reading() as db:
        found = read_outcomes(db, roof, plant, *today.day_span(plant.tz, day.index[0].date()))
    assert np.flatnonzero(found.held).tolist() == list(range(15, 24))
    assert "well above" not in run("plant", "Roof").err
    assert "well above" in run("plant", "Roof", "--capacity", plant.capacity / 10).err


def test_home_judges_a_refit_by_days_that_its_trial_had_not_seen(workspace, roof, rows):
    issue_days(workspace, roof, rows, "2024-10-25", "2024-10-26")
    measure(workspace, roof, rows["2024-10-25":"2024-10-26"])
    record = refit(workspace, roof)
    approve_refit(workspace, roof, record)
    app = AppTest.from_file(ROOT / "app.py", default_timeout=200).run()
    figures = {own.label: own.value.replace("\\", "") for own in app.metric}
    assert figures["Typical error"] == quantity(record.error, "kW", 3)
    assert figures["Rows judged"] == str(record.judged)
