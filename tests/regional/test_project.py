"""The forecaster in a workspace, beside a rule base, and on the command line."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from brb_core import InputError, load
from brb_core.regional.fitter import EnsembleFitter
from brb_core.regional.forecaster import load_forecaster
from brb_core.regional.training import divide
from brb_core.services.projects import prepared_data
from brb_core.services.regional import RegionRequest
from brb_core.services.station_rules import joined_table, rule_base_change, rule_base_forecast
from brb_core.services.worker import run_job
from brb_core.workspace import jobs
from brb_core.workspace.archive import export_project, import_project
from brb_core.workspace.regional import RegionalStore, Setup
from brb_core.workspace.store import Workspace
from brb_ui.cli import cli
from tests.regional.made_up import ALL_OFF, POWER, QUICK, needs_deep, region_of, sources_of

pytestmark = needs_deep


def test_a_job_keeps_every_run_for_after_a_restart(workspace, project, frames):
    setup = Setup(files=RegionalStore(workspace, project).put_files(sources_of(frames)))
    for station in ("north", "south"):
        request = RegionRequest(setup=setup, settings=QUICK.but(station=station, stages=ALL_OFF))
        job = jobs.add_job(workspace, project, 1, "region", "Forecaster", request.model_dump(mode="json"))
        run_job(workspace, job)
    assert jobs.get_job(workspace, job).message == "Saved as run 2."
    store = RegionalStore(Workspace(workspace.folder), project)
    south, north = store.runs()
    forecaster = load_forecaster(store.content(south.id))
    assert (
        20 < forecaster.forecast(forecaster.read(store.sources(setup.files))).frame["prediction"].max() < 65
    )
    copied = RegionalStore(workspace, import_project(workspace, export_project(workspace, project)).id)
    assert (copied.runs(), copied.content(south.id)) == (store.runs(), store.content(south.id))
    store.remove(south)
    assert store.runs() == [north]


def test_files_that_were_replaced_can_be_brought_back(workspace, project, frames):
    store, sources = RegionalStore(workspace, project), sources_of(frames)
    first, second = Setup(files=store.put_files(sources)), Setup(files=store.put_files(sources[:1]))
    for setup in (first, second, second.but(layout={"unit": "MW"})):
        store.set_setup(setup)
    assert store.sources(store.earlier().files) == sources


def test_the_regional_input_of_a_training_row_never_saw_that_row(frames):
    _, plant, rows, _ = divide(region_of(frames), QUICK)
    usual = EnsembleFitter(plant, rows, 2 * rows.power, QUICK, lambda *_: None)
    held = usual.folds == 1
    changed = EnsembleFitter(plant, rows, np.where(held, 0, 2 * rows.power), QUICK, lambda *_: None)
    before, after = (shop.trend(frozenset({"screening"}))[1] for shop in (usual, changed))
    np.testing.assert_array_equal(before[held], after[held])
    assert not np.allclose(before[~held], after[~held])


def test_the_joined_rule_base_is_an_ordinary_project_with_the_same_test_rows(workspace, full):
    report = full.report
    project = workspace.create_project("Joined", rule_base_change(report)).id
    model = workspace.model(project, 1)
    data = prepared_data(workspace, workspace.revision(project, 1), model)
    assert model.base.inputs[0].name == "Regional forecast [kW]"
    np.testing.assert_allclose(data.rows.X[:, 0], report.trend)
    np.testing.assert_allclose(data.test.y, report.actual)
    predicted = rule_base_forecast(model, joined_table(report)[report.training_rows :])
    np.testing.assert_allclose(predicted, model.predict(data.test.X))
    assert report.share(predicted) < report.share(report.tested["Persistence"])
    with pytest.raises(InputError, match="no regional forecast"):
        rule_base_change(report.but(trend=None))


def test_the_command_trains_and_then_forecasts_from_its_file(frames, tmp_path):
    for name, frame in frames.items():
        frame.to_csv(tmp_path / f"{name}.csv")
    files, kept, rules = (
        [str(tmp_path / f"{name}.csv") for name in frames],
        tmp_path / "f.npz",
        tmp_path / "r.json",
    )
    flags = ["--off", "all", "--on", "regional", "--on", "screening", "--epochs", "5"]
    trained = CliRunner().invoke(
        cli, ["region", *files, *flags, "--out", str(kept), "--rule-base", str(rules)]
    )
    assert trained.exit_code == 0, trained.exception
    assert all(words in trained.stdout for words in ("Persistence", "Rule base", "Adaptive KDE", "Set off"))

    out = tmp_path / "forecast.csv"
    flags = ["--model", str(kept), "--issued", "2024-05-01", "--days", "2", "--out", str(out)]
    assert CliRunner().invoke(cli, ["region", *files, *flags], catch_exceptions=False).exit_code == 0
    forecast = pd.read_csv(out, index_col="time", parse_dates=True)
    actual = frames["north"][POWER][forecast.index]
    assert len(forecast) == 48
    assert np.corrcoef(forecast["prediction"], actual)[0, 1] > 0.9
    assert np.corrcoef(load(rules).predict(forecast), actual)[0, 1] > 0.9

    for wrong, cause in (
        (["--off", "weather"], "no stage called"),
        (["--out", files[0]], "also an input"),
        (["--model", files[0]], "cannot be opened"),
        (["--model", str(kept), "--station", "south"], "is for “north”"),
    ):
        with pytest.raises(InputError, match=cause):
            CliRunner().invoke(cli, ["region", *files, *wrong], catch_exceptions=False)
