"""Whatever a release stored must open, whole, in this one."""

import json
import shutil
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from brb_core import Lock, load
from brb_core.editing.exchange import read_rules
from brb_core.families.missing import predict
from brb_core.metrics import rmse
from brb_core.model import modelfile
from brb_core.services.plants import make_plant, measured_power, plant_of, suggested_plant
from brb_core.services.projects import prepared_data
from brb_core.workspace import archive, database
from brb_core.workspace.jobs import list_jobs
from brb_core.workspace.plants import plants
from brb_core.workspace.store import Workspace
from scripts.build_plant_fixture import facts
from tests.core.conftest import FIXTURES

PLANTS = sorted((FIXTURES / "plants").iterdir())
RELEASES = sorted((FIXTURES / "released").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    folder = shutil.copytree(request.param, tmp_path / "release")
    expected = json.loads((folder / "expected.json").read_text())
    return folder, expected, np.array(expected["rows"])


def test_todays_formats_have_a_fixture():
    stored = {
        (
            json.loads((folder / "model-smooth.json").read_bytes())["version"],
            database.check(folder / database.FILE_NAME),
        )
        for folder in RELEASES
    }
    assert {(1, 1), (modelfile.VERSION, database.SCHEMA_VERSION)} <= stored
    assert database.check(PLANTS[-1] / database.FILE_NAME) == database.SCHEMA_VERSION
    with zipfile.ZipFile(PLANTS[-1] / "project.brbproj") as project:
        assert json.loads(project.read("project.json"))["version"] == archive.VERSION


def test_a_migrated_workspace_has_todays_schema_and_its_project_can_be_a_plant(release, tmp_path):
    def schema(workspace):
        with workspace.reading() as db:
            return sorted(map(tuple, db.execute("SELECT name, coalesce(sql, '') FROM sqlite_master")))

    workspace = Workspace(release[0])
    assert database.check(workspace.path) == database.SCHEMA_VERSION
    assert schema(workspace) == schema(Workspace(tmp_path / "fresh"))
    imported = archive.import_project(workspace, (release[0] / "project.brbproj").read_bytes())
    for project in workspace.projects():
        model = workspace.model(project.id, 2)
        make_plant(workspace, project.id, suggested_plant(model))
        power, data = (
            measured_power(workspace, project.id),
            prepared_data(workspace, workspace.revision(project.id, 2), model),
        )
        assert len(power) > len(data.rows)  # the night is measured too
        assert_allclose(power[plant_of(workspace, project.id).local(data.index)], data.rows.y)
    assert imported.id in [project.id for project, _ in plants(workspace)]


@pytest.mark.parametrize("stored", PLANTS, ids=lambda folder: folder.name)
def test_a_stored_plant_opens_whole(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "plants")
    workspace, expected = Workspace(folder), json.loads((folder / "expected.json").read_text())
    archive.import_project(workspace, (folder / "project.brbproj").read_bytes())
    assert len(plants(workspace)) == 2
    for project, _ in plants(workspace):
        assert facts(workspace, project.id) == expected


def test_model_files_predict_as_they_did(release):
    folder, expected, X = release
    files = list(folder.glob("model-*.json"))
    assert len(files) >= 7
    for file in files:
        model = load(file)
        assert_allclose(
            np.column_stack([model.predict(X), model.predict_interval(X)]), expected[model.family], atol=1e-6
        )


def test_rule_tables_predict_as_they_did(release):
    folder, expected, X = release
    for name in ("rules.csv", "rules.xlsx"):
        base = read_rules((folder / name).read_bytes()).base
        columns = list(load(folder / "model-dbrb-i.json").feature_names_in_)
        assert_allclose(
            predict(base, X[:, [columns.index(v.name) for v in base.inputs]]), expected["rules"], atol=1e-6
        )


def test_the_workspace_and_the_project_file_open_whole(release):
    folder, expected, X = release
    workspace = Workspace(folder)
    for project in (
        workspace.projects()[0],
        archive.import_project(workspace, (folder / "project.brbproj").read_bytes()),
    ):
        assert (project.head, project.approved, project.redo) == (2, 2, (3,))
        assert Lock(rules=(2,), parameter="weight") in workspace.model(project.id, 3).constraints
        assert list_jobs(workspace, project.id)[0].state["curve"]
        for revision, was in zip(workspace.revisions(project.id), expected["revisions"], strict=True):
            model = workspace.model(project.id, revision.number)
            rows = prepared_data(workspace, revision, model).validation
            assert (revision.note, revision.scores) == (was["note"], was["scores"])
            assert_allclose(model.predict(X), was["predictions"], atol=1e-6)
            assert rmse(model.predict(rows.X), rows.y) == pytest.approx(was["scores"]["validation"])
