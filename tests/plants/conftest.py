import shutil

import pytest

from brb_core.workspace.access import Actor
from brb_core.workspace.store import Workspace
from tests.plants.made_up import FLAGS, ZONE, as_logged, run, weather_and_power


@pytest.fixture(scope="session")
def rows():
    return weather_and_power()


@pytest.fixture(scope="session")
def first_month(tmp_path_factory, rows):
    """A workspace with the plant "Roof", which has measured until 19 October."""
    folder = tmp_path_factory.mktemp("roof")
    (folder / "history.csv").write_bytes(as_logged(rows[:"2024-10-19"]))
    made = run(
        "new", "Roof", folder / "history.csv", *FLAGS, "--zone", ZONE, "--capacity", 110, "--site", "52.5,13.4",
        "--workspace", folder / "workspace",
    )  # fmt: skip
    assert made.status == 0, made.err
    return folder


@pytest.fixture
def workspace(first_month, tmp_path, monkeypatch):
    """A copy of `first_month`, which the commands use by default."""
    folder = shutil.copytree(first_month / "workspace", tmp_path / "workspace")
    monkeypatch.setenv("BRB_WORKSPACE", str(folder))
    return Workspace(folder, Actor("tester"))


@pytest.fixture
def roof(workspace):
    return workspace.find("Roof").id
