import io
import json
import subprocess
import sys
import zipfile
from datetime import date

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from brb_core import InputError
from brb_core.services.plants import last_measured, measured_power, plant_of, present
from brb_core.workspace import database
from brb_core.workspace.archive import export_project, import_project
from brb_core.workspace.plants import Plant, plants
from brb_core.workspace.store import Workspace
from tests.conftest import ROOT
from tests.core.conftest import FIXTURES
from tests.plants.made_up import FLAGS, POWER, ZONE, run


def test_a_new_plant_has_its_settings_and_every_row(workspace, roof, rows):
    assert plant_of(workspace, roof) == Plant(
        zone=ZONE, capacity=110, unit="kW", latitude=52.5, longitude=13.4
    )
    history, power = rows[:"2024-10-19"], measured_power(workspace, roof)
    assert list(power.index) == list(history.index)
    assert str(power.index.tz) == ZONE
    assert_allclose(power, history[POWER])
    assert workspace.model(roof, 1).training.rows == (history[POWER] > 0).sum()
    assert last_measured(workspace, roof) == history.index[-1]
    day = measured_power(workspace, roof, *plant_of(workspace, roof).day(date(2024, 10, 3)))
    assert list(day.index) == list(rows.loc["2024-10-03"].index)


def test_days_and_times_follow_summer_time():
    plant = Plant(zone=ZONE, capacity=1)
    lengths = [plant.day(day) for day in (date(2024, 3, 31), date(2024, 6, 1), date(2024, 10, 27))]
    assert [(end - start) / pd.Timedelta(hours=1) for start, end in lengths] == [23, 24, 25]
    assert plant.moment("2024-06-01 12:00") == plant.moment("2024-06-01T10:00Z")
    twice = plant.local(pd.DatetimeIndex(["2024-10-27 02:30"] * 2))
    assert twice[1] - twice[0] == pd.Timedelta(hours=1)
    for bad in ("", "noon", "03/04/2024"):
        with pytest.raises(InputError, match="not a time"):
            plant.moment(bad)


def test_the_clock_can_be_set_for_a_replay(monkeypatch):
    monkeypatch.setenv("BRB_NOW", "2024-06-01T12:00+02:00")
    assert present() == pd.Timestamp("2024-06-01 10:00", tz="UTC")


def test_a_plant_that_cannot_be_made_leaves_nothing(workspace, first_month, rows, tmp_path):
    rows.to_csv(untimed := tmp_path / "untimed.csv", index=False)
    for name, file, cause in [
        ("Roof", first_month / "history.csv", "already"),
        ("Shed", untimed, "need times"),
    ]:
        ran = run("new", name, file, *FLAGS)
        assert (ran.status, cause in ran.err) == (2, True), ran.err
    assert len(workspace.projects()) == 1


def test_any_project_can_be_made_a_plant(workspace, project, plant):
    assert "not a plant yet" in run("plant", "Plant").err
    assert run("plant", "Plant", "--zone", "Mars/Olympus").status == 2
    assert run("plant", "Plant", "--zone", "UTC+8", "--refit-days", 0).status == 0
    assert json.loads(run("plant", "Plant", "--json").out)["refit_days"] is None
    assert list(measured_power(workspace, project).index) == list(plant.index.tz_localize("Etc/GMT-8"))
    assert [own.name for own, _ in plants(workspace)] == ["Plant", "Roof"]


@pytest.mark.parametrize(
    ("member", "change", "cause"),
    [
        ("records/plants.json", lambda old: old.replace(b"Berlin", b"Nowhere"), "plants.json"),
        ("records/measurements.bin", lambda old: old[:-9], "measurements.json"),
        ("records/measurements.bin", lambda old: old[::-1], "measurements.json"),
        ("records/additions.json", lambda old: old.replace(b'"undone"', b'"other"'), "additions.json"),
        (
            "records/additions.json",
            lambda old: old.replace(b'"undone": 0', b'"undone": "no"'),
            "additions.json",
        ),
        ("project.json", lambda old: old.replace(b'"plants"', b'"turbines"'), "turbines.*newer"),
    ],
)
def test_damaged_records_add_nothing(workspace, roof, member, change, cause):
    whole, spoilt = zipfile.ZipFile(io.BytesIO(export_project(workspace, roof))), io.BytesIO()
    with zipfile.ZipFile(spoilt, "w") as archive:
        for name in whole.namelist():
            archive.writestr(name, change(whole.read(name)) if name == member else whole.read(name))
    with pytest.raises(InputError, match=cause):
        import_project(workspace, spoilt.getvalue())
    assert len(workspace.projects()) == 1


def test_a_workspace_gains_a_table_that_it_lacks(workspace):
    with database.transaction(workspace.path, write=True) as db:
        db.execute("DROP TABLE uploads")
    with Workspace(workspace.folder).reading() as db:
        assert db.execute("SELECT count(*) FROM uploads").fetchone()[0] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="The writers are forked.")
def test_kills_while_adding_issuing_and_migrating_lose_nothing(workspace, roof, tmp_path):
    old = FIXTURES / "released" / "0.1.0" / database.FILE_NAME
    command = [sys.executable, "-m", "tests.plants.killer", workspace.folder, roof, old, tmp_path]
    finished = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    assert finished.returncode == 0, finished.stderr
    result = json.loads(finished.stdout)
    assert result["operating"]["lost"] == []
    assert result["operating"]["mid_write"] > 0
    assert result["migrating"]["undone"] > 0
