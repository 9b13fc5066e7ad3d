import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from brb_core import Fixed, Lock
from brb_core.editing.rules import shift
from brb_core.editing.structure import with_constraint, with_expert_rules
from brb_core.services import refitting
from brb_core.services.editing import apply_edit, edits_in_force, refit_the_rest
from brb_core.services.plants import measured_power
from brb_core.services.projects import open_revision, save_model
from brb_core.services.refitting import is_due, refit
from brb_core.training.refitting import mended
from brb_core.workspace.access import Actor, NotAllowedError
from brb_core.workspace.archive import export_project, import_project
from brb_core.workspace.plant_tables import RefitRule
from brb_core.workspace.refits import approve_refit, find_rule, set_rule
from brb_core.workspace.store import Change, ConflictError
from tests.plants.made_up import FLAGS, HEAT, POWER, SUN, ZONE, ran_well, run, written


@pytest.fixture
def later(workspace, rows, tmp_path):
    """Two more weeks, added, in which the plant gives 15% less."""
    weeks = rows["2024-10-20":"2024-11-02"].assign(**{POWER: lambda own: (own[POWER] * 0.85).round(3)})
    ran_well("add", "Roof", written(tmp_path / "later.csv", weeks))
    return weeks


def test_a_refit_needs_new_rows(workspace, roof):
    ran = run("refit", "Roof")
    assert (ran.status, "add measurements first" in ran.err) == (2, True)
    assert not is_due(workspace, roof)
    assert len(workspace.revisions(roof)) == 1


def test_it_takes_every_row_but_the_outages_and_is_judged_on_unseen_days(
    workspace, roof, rows, later, monkeypatch
):
    ran_well("outage", "Roof", "--from", "2024-10-01", "--to", "2024-10-02", "--reason", "Inverter")
    ran_well("outage", "Roof", "--from", "2024-11-01 10:00", "--to", "2024-11-01 14:00", "--reason", "Grid")
    fitted, real = [], refitting.built_again
    monkeypatch.setattr(
        refitting,
        "built_again",
        lambda model, data: fitted.append((data, real(model, data))) or fitted[-1][1],
    )
    assert is_due(workspace, roof)
    said = json.loads(ran_well("refit", "Roof", "--json"))

    usable = pd.concat([rows[:"2024-10-19"], later]).query(f"`{SUN}` > 5")
    usable = usable.drop(usable.loc["2024-10-01"].index).drop(
        usable["2024-11-01 10:00":"2024-11-01 13:00"].index
    )
    judged = usable["2024-10-27":]
    (short, trial), (whole, _) = fitted
    assert_allclose(whole.y, usable[POWER])
    assert_allclose(short.y, usable[:"2024-10-26"][POWER])
    for name, model in (("error", trial), ("error_before", workspace.model(roof, 1))):
        errors = model.predict(judged[[SUN, HEAT]].to_numpy()) - judged[POWER]
        assert said[name] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert (said["days"], said["rows"], said["in_use"]) == (7, len(usable), False)
    assert said["gain"] > 0.05

    _, candidate, data = open_revision(workspace, roof, 2)
    assert list(data.index) == list(usable.index)
    assert candidate.calibration.held_out
    assert (workspace.project(roof).in_use, is_due(workspace, roof)) == (1, False)
    ran_well("refit", "Roof", "--approve")
    assert (workspace.project(roof).approved, workspace.project(roof).head) == (2, 2)
    assert "add measurements first" in run("refit", "Roof").err

    files = workspace.revision(roof, 2).sources
    twin = workspace.create_project("Twin", Change(candidate, "data", "The same data", files)).id
    ran_well("plant", "Twin", "--zone", ZONE)
    assert measured_power(workspace, twin).equals(measured_power(workspace, roof))


def test_power_alone_is_trained_with_the_latest_weather_issued_before_it(workspace, roof, rows, tmp_path):
    days = rows["2024-10-20":"2024-10-21"]
    for at, scale in (("2024-10-19 10:00", 1.0), ("2024-10-20 22:00", 0.9)):
        weather = days[[SUN, HEAT]].assign(**{SUN: days[SUN] * scale})
        ran_well("issue", "Roof", written(tmp_path / "weather.csv", weather), "--at", at)
    ran_well("add", "Roof", written(tmp_path / "power.csv", days[[POWER]]))
    data, lit = open_revision(workspace, roof, refit(workspace, roof).revision)[2], days[days[SUN] > 5]
    assert_allclose(data.rows.y[-len(lit) :], lit[POWER])
    assert_allclose(data.rows.X[-len(lit) :, 0], lit[SUN] * np.where(lit.index.day == 21, 0.9, 1))


@pytest.mark.parametrize("family", ["curve", "smooth"])
def test_statements_locks_and_edits_last_through_two_refits(workspace, first_month, rows, tmp_path, family):
    ran_well("new", "Shed", first_month / "history.csv", *FLAGS, "--zone", ZONE, "--family", family)
    shed = workspace.find("Shed").id
    revision, model, data = open_revision(workspace, shed, 1)
    stated = [Lock(rules=(1,)), *[Fixed(value=0, when={HEAT: (45, None)})] * (family == "curve")]
    for constraint in stated:
        model = mended(with_constraint(model, constraint), data.training, keep_edits=True)
    revision = save_model(workspace, revision, model, "constraints", "Stated")
    by_hand = with_expert_rules(model, shift(model.base, [2], 2.0), data.training)
    edited = refit_the_rest(model, by_hand, data)
    revision = apply_edit(workspace, revision, edited, "Raised rule 3", by_hand=by_hand)
    assert list(np.flatnonzero(edits_in_force(workspace, revision))) == [2]

    before = workspace.model(shed, revision.number)
    for first, last in (("2024-10-20", "2024-10-29"), ("2024-10-30", "2024-11-08")):
        weeks = rows[first:last].assign(**{POWER: lambda own: own[POWER] * 0.85})
        ran_well("add", "Shed", written(tmp_path / "weeks.csv", weeks))
        record = refit(workspace, shed)
        approve_refit(workspace, shed, record)
        after = workspace.model(shed, record.revision)
        assert (record.kept, record.broken, after.constraints) == (1, "", before.constraints)
        assert_allclose(after.base.beliefs[[0, 2]], before.base.beliefs[[0, 2]], atol=1e-9)
        assert np.abs(after.base.beliefs - before.base.beliefs).max() > 1e-3
    if family == "curve":
        assert_array_equal(after.predict(np.array([[600.0, 50.0]])), [0])


def test_only_an_approvers_rule_puts_a_refit_in_use(workspace, roof, later):
    editor = workspace.acting_as(Actor("Eve", "editor"))
    with pytest.raises(NotAllowedError):
        set_rule(editor, roof, RefitRule())
    assert run("refit", "Roof", "--rule", "lots").status == 2
    ran_well("refit", "Roof", "--rule", "90%")
    strict = refit(editor, roof)
    with pytest.raises(NotAllowedError):
        approve_refit(editor, roof, strict)
    assert (strict.by_rule, workspace.project(roof).in_use) == (False, 1)

    workspace.approve(roof, 1)
    draft = save_model(workspace, workspace.revision(roof, 1), workspace.model(roof, 1), "edit", "A draft")
    set_rule(workspace, roof, RefitRule(gain=0.02))
    passed = refit(editor, roof)
    assert (workspace.project(roof).approved, workspace.project(roof).head) == (passed.revision, draft.number)
    assert workspace.events(roof)[0].author == "the refit rule of tester"
    with pytest.raises(ConflictError, match="now in use"):
        approve_refit(workspace, roof, strict)
    assert find_rule(workspace, import_project(editor, export_project(editor, roof)).id) is None


def test_an_edited_curve_follows_the_season_beyond_its_end(workspace, rows, tmp_path):
    dull = written(tmp_path / "dull.csv", (rows[:"2024-10-09"] * [0.4, 1, 0.4]).round(3))
    ran_well("new", "Shed", dull, *FLAGS, "--zone", ZONE, "--capacity", 110)
    shed = workspace.find("Shed").id
    revision, model, data = open_revision(workspace, shed, 1)
    edited = with_expert_rules(model, shift(model.base, [1], 1.0), data.training)
    before = workspace.model(shed, apply_edit(workspace, revision, edited, "Raised rule 2").number)
    ran_well("add", "Shed", written(tmp_path / "bright.csv", rows["2024-10-10":"2024-10-29"]))
    after, noon = workspace.model(shed, refit(workspace, shed).revision), np.array([[800.0, 17.0]])
    assert before.predict(noon) < 45
    assert after.predict(noon) == pytest.approx(80 * 1.032, rel=0.05)
    assert_allclose(after.base.beliefs[1], before.base.beliefs[1], atol=1e-9)
    assert after.base.inputs[0].high > 800


def test_a_forecast_model_is_refitted_with_the_inputs_that_it_built(workspace, rows, tmp_path):
    history, days = written(tmp_path / "history.csv", rows[:"2024-10-19"]), rows["2024-10-20":"2024-10-23"]
    ran_well("new", "Shed", history, "--target", "Power", "--for", "forecast", "--zone", ZONE, "--size", 4)
    ran_well(
        "issue", "Shed", written(tmp_path / "weather.csv", days[:48][[SUN, HEAT]]), "--at", "2024-10-19 10:00"
    )
    assert "forecasts: 48 rows" in ran_well(
        "add", "Shed", written(tmp_path / "power.csv", days[:48][[POWER]])
    )
    ran_well("add", "Shed", written(tmp_path / "both.csv", days[48:]))
    shed = workspace.find("Shed").id
    record = refit(workspace, shed)
    _, model, data = open_revision(workspace, shed, record.revision)
    assert model.recipe.steps.built == workspace.model(shed, 1).recipe.steps.built != ()
    assert set(days[days[POWER] > 0].index) <= set(data.index)
    assert record.error < 0.1 * days[POWER].max()
