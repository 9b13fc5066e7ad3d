import pandas as pd
import pytest
from typer.testing import CliRunner

from brb_core import InputError
from brb_ui.cli import cli
from tests.conftest import TARGET, brb

MODELS = ["--model", "elm", "--model", "linear", "--repeats", "2"]


@pytest.fixture
def file(plant, tmp_path):
    plant.iloc[:200].to_csv(path := tmp_path / "plant.csv")
    return path


def compare(file, *flags):
    arguments = ["compare", file, "--target", TARGET, *flags]
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False).stdout


def test_worker_processes_give_the_same_report_as_one_job(file, tmp_path):
    flags = [*MODELS, "--ratio", "1:1", "--ratio", "3:1"]
    csv, markdown = tmp_path / "runs.csv", tmp_path / "report.md"
    done = brb("compare", file, "--target", TARGET, *flags, "--jobs", 2, "--out", csv, "--out", markdown)
    assert done.returncode == 0, done.stderr
    assert done.stdout == markdown.read_text(encoding="utf-8") == compare(file, *flags, "--jobs", 1)
    assert pd.read_csv(csv)["Training rows"].value_counts().to_dict() == {100: 4, 150: 4}


def test_the_tables_are_written_as_latex(file, tmp_path):
    compare(file, *MODELS, "--jobs", 1, "--out", tmp_path / "runs.csv", "--out", tmp_path / "tables.TEX")
    lines = (tmp_path / "tables.TEX").read_text(encoding="utf-8").splitlines()
    written = next(line for line in lines if line.startswith("ELM &")).split(" & ")[1]
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert float(written) == pytest.approx(runs.loc[runs["Model"] == "ELM", "RMSE [kW]"].mean(), rel=2e-3)


def test_a_scheduler_gives_the_same_runs(file, tmp_path):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        compare(file, *MODELS, "--scheduler", cluster.scheduler_address, "--out", tmp_path / "there.csv")
        assert cluster.workers[0].state.executed_count == 3
    compare(file, *MODELS, "--jobs", 1, "--out", tmp_path / "here.csv")
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model gru", "no model called “gru”"),
        ("--study nature", "no study called"),
        ("--study brb-f --part nine", "no part called “nine”"),
        ("--study brb-f --without knn", "cannot be left out"),
        ("--study brb-f --model svr", "--model does not go with --study"),
        ("--part folds", "--part needs --study"),
        ("--protocol project", "no protocol called"),
        ("--protocol rolling --shuffle", "--shuffle does not go with"),
        ("--folds 3", "--folds does not go with"),
        ("--ratio 2/1", "TRAIN:TEST"),
        ("--ratio 1:99", "Too few rows"),
        ("--repeats 0", "repeats"),
        ("--level 95", "level"),
        ("--jobs 0", "at least 1"),
        ("--out runs.txt", "ends in .csv or .md"),
    ],
)
def test_bad_flags_are_refused_by_name(file, flags, message):
    with pytest.raises(InputError, match=message):
        compare(file, *flags.split())


def test_the_input_is_never_overwritten(file):
    with pytest.raises(InputError, match="also an input"):
        compare(file, "--out", file)
