import json
import re
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from brb_core import load
from brb_core.workspace.store import Workspace
from brb_ui.cli import main
from tests.conftest import INPUTS, TARGET, brb
from tests.workspace.test_store import edit


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run the command in this process, from an empty folder: (status, output, errors)."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["brb", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return command


@pytest.fixture(scope="module")
def files(tmp_path_factory, plant):
    folder = tmp_path_factory.mktemp("files")
    plant.to_csv(folder / "plant.csv")
    fitted = brb("fit", folder / "plant.csv", "--target", "power", "--out", folder / "model.json")
    assert fitted.returncode == 0, fitted.stderr
    return folder / "model.json", folder / "plant.csv"


def test_predict_writes_the_promised_columns(run, files, plant):
    status, output, _ = run("predict", *files, "--out", "out.csv", "--no-adapt")
    table, model = pd.read_csv("out.csv", parse_dates=["time"]), load(files[0])
    assert (status, list(table)) == (0, ["time", "prediction", "lower", "upper", "flags"])
    assert table["time"].tolist() == plant.index.tolist()
    assert_allclose(table["prediction"], model.predict(plant))
    assert_allclose(table[["lower", "upper"]], model.predict_interval(plant))
    assert re.search(r"90% range held \d+", output)


def test_predict_needs_no_target_or_time_and_loses_no_row(run, files, plant):
    weather = plant[list(INPUTS[::-1])].head(20).rename(columns=str.lower)
    weather.iloc[3, 0] = np.nan
    weather.to_csv("weather.csv", index=False)
    assert run("predict", files[0], "weather.csv", "--out", "out.xlsx", "--bands")[0] == 0
    table = pd.read_excel("out.xlsx")
    assert (len(table), table["flags"][3]) == (20, "missing Wind")
    assert {"lower_50", "upper_95", "p10", "p50", "p90"} < set(table)
    assert "time" not in table


def test_predict_writes_daily_energy_and_ramps(run, files):
    run(
        "predict",
        *files,
        "--out",
        "out.csv",
        "--daily",
        "days.csv",
        "--ramps",
        "ramps.csv",
        "--ramp-threshold",
        40,
    )
    assert pd.read_csv("days.csv")["energy"].sum() == pytest.approx(
        pd.read_csv("out.csv")["prediction"].sum()
    )
    assert pd.read_csv("ramps.csv")["change"].abs().min() >= 40


def test_predict_from_a_project_uses_the_approved_revision_and_says_so(run, files, workspace, project, data):
    edit(workspace, project, 1, 20)
    workspace.approve(project, 1)
    _, _, said = run("predict", "Plant", files[1], "--workspace", workspace.folder, "--out", "out.csv")
    assert "revision 1 of “Plant”: the approved one" in said
    assert_allclose(pd.read_csv("out.csv")["prediction"], workspace.model(project, 1).predict(data.X))


def test_explain_ends_at_the_prediction(run, files, plant):
    traced = json.loads(run("explain", *files, "--row", 5, "--json")[1])
    assert traced["prediction"] == pytest.approx(load(files[0]).predict(plant)[5], abs=1e-9)
    assert traced["baseline"] + sum(traced["contributions"].values()) == pytest.approx(
        traced["prediction"], abs=1e-9
    )
    assert run("explain", *files, "--row", 5)[1].startswith(traced["summary"][0])


def test_every_family_fits_and_explains_from_the_command(run, files):
    for family in ("dd-ibrb", "ibrb", "ibrb1", "brb-f", "classic", "dbrb-i"):
        flags = [
            "--input",
            INPUTS[0],
            "--input",
            "wind",
            "--family",
            family,
            "--optimizer",
            "ga",
            "--iterations",
            2,
        ]
        assert run("fit", files[1], "--target", TARGET, *flags, "--out", "m.json")[0] == 0
        assert json.loads(run("explain", "m.json", files[1], "--row", 0, "--json")[1])["family"] == family


def test_report_has_every_section_and_keeps_names_as_text(run, workspace, project, tmp_path):
    workspace.rename(project, "<img src=x onerror=alert(1)>")
    assert run("report", "--workspace", workspace.folder, "--out", "r.html", "--row", 7)[0] == 0
    body = (tmp_path / "r.html").read_text(encoding="utf-8").partition("<body>\n")[2]
    assert re.findall("<h2>(.*)</h2>", body) == [
        "Data",
        "Scores",
        "Coverage",
        "Constraint audit",
        "Rules",
        "Traces",
        "History",
    ]
    assert "<h3>2024-03-01 07:00</h3>" in body
    assert "<img" not in body
    assert "&lt;img" in body


def test_report_on_a_model_file_with_or_without_its_data(run, files, tmp_path):
    for given, scored in ((files, True), (files[:1], False)):
        assert run("report", *given)[0] == 0
        assert ("<h2>Scores" in (tmp_path / "report.html").read_text(encoding="utf-8")) == scored


def test_backup_and_restore(run, workspace, project):
    assert run("backup", "copy.sqlite", "--workspace", workspace.folder)[0] == 0
    assert run("restore", "copy.sqlite", "--workspace", "new")[0] == 0
    assert Workspace("new").model(project, 1) == workspace.model(project, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fit empty.csv --target y --out m.json", "empty"),
        ("fit text.csv --target y --input x --out m.json", "“y” holds text"),
        ("fit flat.csv --target y --input x --out m.json", "“x” is constant"),
        ("fit short.csv --target y --out m.json", "Too few rows"),
        ("fit absent.csv --target y --out m.json", "absent.csv"),
        ("fit flat.csv --target z --out m.json", "“z” is missing"),
        ("fit flat.csv --target y --out flat.csv", "also an input"),
        ("predict MODEL flat.csv --out out.csv", "Irradiance.*missing"),
        ("predict flat.csv DATA --out out.csv", "not a model file"),
        ("predict MODEL DATA --out nowhere/out.csv", "folder does not exist"),
        ("predict MODEL DATA --out out.csv --level 90", "between 0 and 1"),
        ("explain MODEL DATA --row 600", "no row 600"),
        ("backup --workspace nowhere", "no workspace"),
        ("restore flat.csv", "not restored"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(run, files, tmp_path, arguments, cause):
    tables = {
        "empty.csv": "",
        "text.csv": "x,y\n" + "".join(f"{k},{'on' if k % 2 else 'off'}\n" for k in range(50)),
        "flat.csv": "x,y\n" + "".join(f"7,{k}\n" for k in range(50)),
        "short.csv": "x,y\n1,2\n2,3\n3,5\n",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    status, output, errors = run(
        *({"MODEL": files[0], "DATA": files[1]}.get(word, word) for word in arguments.split())
    )
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert re.search(cause, errors)
    assert {path.name for path in tmp_path.iterdir() if path.is_file()} == set(tables)


def test_predict_adds_quantiles(run, files):
    assert run("predict", *files, "--quantiles", 99, "--out", "out.csv")[0] == 0
    table, names = pd.read_csv("out.csv"), [f"q{percent:02}" for percent in range(1, 100)]
    assert list(table) == ["time", "prediction", "lower", "upper", "flags", *names]
    assert (np.diff(table[names]) >= 0).all()
    assert (table["q99"] > table["q01"]).mean() > 0.95
    status, _, errors = run("predict", *files, "--quantiles", 0, "--out", "out.csv")
    assert (status, errors) == (2, "Error: The number of quantiles must be from 1 to 999, not 0.\n")
