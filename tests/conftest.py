import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe
from brb_core.rules.variables import TrainingData
from brb_core.services.projects import first_change
from brb_core.workspace.access import Actor
from brb_core.workspace.store import Workspace

ROOT = Path(__file__).resolve().parent.parent
INPUTS = ("Irradiance [W/m²]", "Temperature [°C]", "Wind [m/s]")
TARGET = "Power [kW]"
RECIPE = Recipe(target=TARGET, inputs=INPUTS)

# `-m quick` runs these folders and files: some of each layer, with no browser, server or neural network.
QUICK = (
    "core", "data", "evaluation/test_protocols.py", "evaluation/test_scores.py", "pages/test_charts.py",
    "regional/test_region.py", "workspace/test_projects.py", "workspace/test_released.py",
    "workspace/test_services.py", "test_docstrings.py", "test_former_names.py",
)  # fmt: skip


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the quick tests, before `-m` chooses among them."""
    places = [ROOT / "tests" / name for name in QUICK]
    for place in places:
        if not place.exists():
            raise pytest.UsageError(f"QUICK in tests/conftest.py lists {place.name}, which is not there.")
    for item in items:
        if any(map(item.path.resolve().is_relative_to, places)):
            item.add_marker(pytest.mark.quick)


def made_up_plant(rows=600, seed=0):
    """A PV plant whose power follows irradiance, and falls as the module warms."""
    random = np.random.default_rng(seed)
    irradiance, temperature = random.uniform(20, 1000, rows), random.uniform(-5, 35, rows)
    wind = random.gamma(2, 1.5, rows)
    module = temperature + irradiance / (25 + 7 * wind)
    power = 0.05 * irradiance * (1 - 0.006 * (module - 25)) * random.normal(1, 0.02, rows)
    columns = dict(zip((*INPUTS, TARGET), (irradiance, temperature, wind, power), strict=True))
    return pd.DataFrame(columns, pd.date_range("2024-03-01", periods=rows, freq="h", name="Time")).round(3)


def plant_rows():
    plant = made_up_plant()
    return TrainingData.of(plant[list(INPUTS)].to_numpy(), plant[TARGET].to_numpy(), INPUTS, TARGET)


def brb(*arguments, cwd=ROOT):
    """Run the command as a user would."""
    command = [sys.executable, "-m", "brb_ui.cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, encoding="utf-8", cwd=cwd, check=False)


@pytest.fixture(autouse=True)
def private_workspace(tmp_path, monkeypatch):
    """No test touches the user's own workspace."""
    monkeypatch.setenv("BRB_WORKSPACE", str(tmp_path / "default-workspace"))


@pytest.fixture(scope="session")
def plant():
    return made_up_plant()


@pytest.fixture(scope="session")
def data():
    return plant_rows()


@pytest.fixture(scope="session")
def plant_change(plant):
    """The first revision of a project on the made-up plant."""
    return first_change([Source("plant.csv", plant.to_csv().encode())], RECIPE)


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace", Actor("tester"))


@pytest.fixture
def project(workspace, plant_change):
    return workspace.create_project("Plant", plant_change).id
