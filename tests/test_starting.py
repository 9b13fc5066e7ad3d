"""Small jobs load no heavy library, and kernels run wherever their cache can or cannot be kept."""

import json
import subprocess
import sys

import pandas as pd
import pytest

from brb_core import load
from tests.conftest import ROOT

HEAVY = [
    "numba",
    "scipy.optimize",
    "scipy.special",
    "scipy.stats",
    "sklearn",
    "pvlib",
    "openpyxl",
    "streamlit",
]
KERNELS = """
from brb_core.compiled import announce_compiling, kernel

@kernel
def twice(x):
    return 2 * x

@kernel
def four_times(x):
    return twice(twice(x))

print(four_times(3), sum(four_times.dispatcher.stats.cache_hits.values()))
"""


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_a_small_prediction_loads_nothing_heavy_and_gives_the_kernels_numbers(tmp_path, monkeypatch):
    model, rows = ROOT / "tests/fixtures/released/0.2.0/model-curve.json", ROOT / "sample_data/serf_west.csv"
    script = f"""
import json, sys, pandas
from brb_ui.cli import cli
from brb_ui.cli.models import open_model
cli(["predict", *sys.argv[1:]], standalone_mode=False)
model = open_model(sys.argv[1])
predicted = model.predict(pandas.read_csv(sys.argv[2])[[own.name for own in model.base.inputs]].to_numpy())
print(json.dumps([[name for name in {HEAVY} if name in sys.modules], predicted.tolist()]))
"""
    loaded, predicted = json.loads(python("-c", script, model, rows, "--out", tmp_path / "out.csv", cwd=ROOT))
    assert loaded == []
    monkeypatch.setattr("brb_core.compiled._ROWS_WITHOUT_NUMBA", 0)
    assert predicted == load(model).predict(pd.read_csv(rows).iloc[:, 1:-1]).tolist()


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "kernels.py").write_text(KERNELS)
    return tmp_path / "kernels.py"


def test_kernels_call_each_other_and_are_kept_for_the_next_process(kernels):
    assert [python(kernels), python(kernels)] == ["12 0", "12 1"]


def test_kernels_run_with_no_writable_place_for_their_cache(kernels, tmp_path, monkeypatch):
    (blocked := tmp_path / "__pycache__").touch()  # no folder can be made here, even by root
    for name in ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(blocked))
    assert python(kernels) == "12 0"
