import io
import threading
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

from brb_core import InputError
from brb_core.deep import extra
from brb_core.evaluation import experiment, tables, trials
from brb_core.evaluation.baselines import CLASSIC
from brb_core.evaluation.design import Contender, Effort, RuleBaseRecipe
from brb_core.evaluation.experiment import FolderTrialStore, run_study
from brb_core.evaluation.protocols import Protocol
from brb_core.evaluation.report import to_markdown
from brb_core.evaluation.rulebases import boundary_measures
from brb_core.evaluation.studies import comparison, own_contender, paper_study
from brb_core.exports import to_csv
from brb_core.model.settings import TrainSettings
from brb_core.rules.variables import TrainingData, Variable
from brb_core.services.studies import job_results
from brb_core.services.worker import run_job
from brb_core.workspace import jobs


def compared(*keys, protocol=None, level=None, **effort):
    return comparison([Contender.named(key) for key in keys], protocol or Protocol(), Effort(**effort), level)


def summary(results, part=0):
    return tables.summary(results, results.study.parts[part]).set_index("Model")


@pytest.fixture
def fitted(monkeypatch):
    """The name and seed of each trial that is run."""
    seen = []

    def counting(trial):
        seen.append((trial.contender.name, trial.seed))
        return trials.run_trial(trial)

    monkeypatch.setattr(experiment, "run_trial", counting)
    return seen


def test_baselines_learn_and_linear_equals_scikit_learn(subject):
    table, rows = summary(run_study(compared(*CLASSIC, repeats=1), subject, jobs=1)), subject.data.rows
    errors = LinearRegression().fit(rows.X[:200], rows.y[:200]).predict(rows.X[200:]) - rows.y[200:]
    assert table.loc["Linear", "MSE"] == pytest.approx(np.mean(errors**2))
    assert table.loc["Persistence", "MAE"] == pytest.approx(np.abs(np.diff(rows.y)[199:]).mean())
    assert table.loc["Persistence", "Skill over persistence"] == 0
    assert (table["R²"].drop(["Persistence", "Climatology"]) > 0.9).tolist() == [True] * 8


@pytest.mark.parametrize(
    ("protocol", "sample"), [(Protocol(), "Seed"), (Protocol(kind="rolling", folds=4), "Fold")]
)
def test_statistics_run_over_seeds_or_else_over_folds(subject, protocol, sample):
    results = run_study(compared("linear", "elm", protocol=protocol, repeats=3), subject, jobs=1)
    errors = tables.runs(results).groupby(["Model", sample])[["MSE", "RMSE"]].mean()
    elm, ours, theirs = summary(results).loc["ELM"], errors.loc["ELM"], errors.loc["Linear"]
    assert (elm["RMSE"], elm["SD of RMSE"]) == pytest.approx((ours["RMSE"].mean(), ours["RMSE"].std()))
    assert elm["p (paired t)"] == pytest.approx(stats.ttest_rel(ours["MSE"], theirs["MSE"]).pvalue)
    assert elm["p (Mann-Whitney)"] == pytest.approx(stats.mannwhitneyu(ours["MSE"], theirs["MSE"]).pvalue)


def test_a_loss_is_reported_as_a_loss(subject):
    report = to_markdown(run_study(compared("climatology", "linear", repeats=1), subject, jobs=1))
    assert "Climatology is number 2 of 2" in report
    assert "The best is Linear" in report


def test_a_stopped_study_resumes_where_it_was(subject, tmp_path, fitted):
    study, store, stop = (
        compared("linear", "elm", repeats=3),
        FolderTrialStore(tmp_path / "fits"),
        tmp_path / "stop",
    )
    partial = run_study(
        study, subject, store, jobs=1, stop_file=stop, progress=lambda done, _: done >= 0.5 and stop.touch()
    )
    assert (len(partial.outcomes), partial.total) == (
        2,
        4,
    )  # the linear model has no seed, so it is fitted once
    assert "Not finished: 2 of 6 runs" in to_markdown(partial)
    fitted.clear()
    resumed = run_study(study, subject, store, jobs=1)
    assert fitted == [("ELM", 1), ("ELM", 2)]
    assert resumed.outcomes == run_study(study, subject, jobs=1).outcomes


def test_a_kept_fit_is_not_used_once_it_is_damaged_or_the_data_differ(subject, fitted):
    study, store, rows = compared("linear", repeats=1), {}, subject.data.rows
    run_study(study, subject, store, jobs=1)
    run_study(
        study, replace(subject, data=replace(subject.data, rows=replace(rows, y=rows.y + 1))), store, jobs=1
    )
    run_study(study, subject, dict.fromkeys(store, b"{broken"), jobs=1)
    assert len(fitted) == 3


def test_one_failing_model_does_not_sink_the_rest_and_is_tried_again(subject, monkeypatch):
    study, store, real = compared("linear", "svr", "knn", repeats=1), {}, trials.fit_baseline
    with monkeypatch.context() as patch:
        patch.setattr(trials, "fit_baseline", lambda key, *rest: 1 / 0 if key == "svr" else real(key, *rest))
        results = run_study(study, subject, store, jobs=1)
    assert summary(results).index.tolist() == ["Linear", "KNN"]
    assert "SVR failed in 1 run: ZeroDivisionError" in to_markdown(results)
    assert run_study(study, subject, store, jobs=1).failed == 0


def test_a_model_that_missed_a_fold_is_not_ranked(subject):
    results = run_study(
        compared("climatology", "linear", protocol=Protocol(kind="k-fold"), repeats=1), subject, jobs=1
    )
    del results.outcomes[results.trials[-1][1].key]
    assert summary(results)["Ranked"].to_dict() == {"Climatology": True, "Linear": False}


def test_slow_baselines_are_subsampled_and_say_so(subject):
    results = run_study(compared("linear", "svr", repeats=1, slow_rows=80), subject, jobs=1)
    assert summary(results)["Training rows"].to_dict() == {"Linear": 200, "SVR": 80}
    assert "to 80 of 200 training rows: SVR." in to_markdown(results)


def test_exports_hold_settings_and_seeds_and_keep_names_as_text(subject):
    named = replace(subject, name="=cmd|<b>[x](y).csv")
    results = run_study(
        compared("elm", protocol=Protocol(shuffled=True), level=0.9, repeats=2, seed=7), named, jobs=1
    )
    frame, report = pd.read_csv(io.BytesIO(to_csv(tables.export_frame(results)))), to_markdown(results)
    assert frame["Seed"].tolist() == [7, 8]
    assert {"RMSE [kW]", "PICP [%]", "MAPE rows"} <= set(frame)
    assert frame.loc[0, ["Settings", "Data"]].tolist() == ["25 sigmoid units", "'=cmd|<b>[x](y).csv"]
    for text in ("Seeds: 7 and 8", "25 sigmoid units", "Shuffled splits flatter", r"=cmd\|\<b\>[x]\(y)"):
        assert text in report


def test_boundary_measures_worked_by_hand():
    X = np.array([[2.04], [3.97], [2.06], [9.0]])
    rows = TrainingData(X, np.array([3.0, 5, 2, 8]), (Variable("x", high=10),), Variable("y"))
    assert boundary_measures(lambda X: X[:, 0] // 2 * 2, rows) == pytest.approx(
        {"Rows near": 2, "MAE near": 2, "SD near": 1, "MAE elsewhere": 0, "Mean jump": 2, "Largest jump": 2}
    )


def test_the_dd_ibrb_study_shares_fits_between_its_parts(subject, fitted):
    study = paper_study("dd-ibrb", Effort(repeats=1, search=0.03), only=["rule-bases", "optimisers"])
    results = run_study(study, subject, jobs=1)
    assert (len(results.trials), len(fitted), results.failed) == (9, 8, 0)
    errors = summary(results)["Scaled training MSE"]
    assert errors["DD-IBRB"] < errors["DD-IBRB, untrained"]
    assert summary(results, 1)["MSE"].nunique() == 5


def test_the_dbrb_i_study_constrains_and_reduces(subject):
    table = summary(
        run_study(
            paper_study("dbrb-i", Effort(repeats=1, search=0.02), only=["constraints"]), subject, jobs=1
        )
    )
    whole, lean, leaner, free, free_lean = table["Rules"]
    assert whole == free == 32
    assert leaner < lean == free_lean <= whole
    assert table.loc["DBRB-I", "Single-peaked"] == 100 > table.loc["Unconstrained", "Single-peaked"]


def test_the_brb_f_study_finds_jumps_only_in_the_interval_models(subject):
    results = run_study(
        paper_study("brb-f", Effort(repeats=1, search=0.01), only=["boundaries", "folds"]), subject, jobs=1
    )
    table = summary(results)
    assert table["Rows near"].nunique() == 1
    assert table.loc["BRB-f", "Largest jump"] < 1e-3 < 0.1 < table.loc["IBRB", "Mean jump"]
    assert tables.by_fold(results, results.study.parts[1]).shape == (2, 6)


def test_without_the_extra_the_install_command_is_named(monkeypatch):
    monkeypatch.setattr(extra, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'LSTM needs .*pip install "\.\[deep\]"'):
        compared("linear", "lstm")
    study = paper_study("dbrb-i", Effort())
    assert [c.key for c in study.parts[1].contenders] == ["dbrb-i", "curve", "bp"]
    assert 'pip install ".[deep]"' in study.notes[0]


def queue(workspace, project, study):
    return jobs.add_job(workspace, project, 1, "study", study.title, study.model_dump(mode="json"))


def test_a_job_scores_the_saved_model_and_keeps_its_cells(workspace, project, monkeypatch, fitted):
    monkeypatch.setattr("brb_core.services.studies.cpu_count", lambda: 1)
    model, protocol = workspace.model(project, 1), Protocol(kind="project")
    study = comparison([own_contender(model, protocol), Contender.named("linear")], protocol, Effort(), 0.9)
    for _ in range(2):
        run_job(workspace, job := queue(workspace, project, study))
    results = job_results(workspace, jobs.get_job(workspace, job))
    test = results.subject.data.test
    assert summary(results).loc["This model", "MSE"] == pytest.approx(
        np.mean((model.predict(test.X) - test.y) ** 2)
    )
    assert (jobs.get_job(workspace, job).status, len(fitted)) == ("done", 2)


def test_stop_interrupts_a_long_fit_and_keeps_the_finished_ones(workspace, project, monkeypatch):
    monkeypatch.setattr("brb_core.services.studies.cpu_count", lambda: 1)
    endless = RuleBaseRecipe(training=TrainSettings(optimizer="ga", iterations=1_000_000))
    contenders = [Contender.named("linear"), Contender(name="Endless", key="ibrb", rules=endless)]
    job = queue(workspace, project, comparison(contenders, Protocol(), Effort(repeats=1)))
    worker = threading.Thread(target=run_job, args=(workspace, job), daemon=True)
    worker.start()
    while worker.is_alive() and jobs.get_job(workspace, job).fraction < 0.5:
        time.sleep(0.05)
    jobs.request_stop(workspace, job)
    worker.join()
    ended = jobs.get_job(workspace, job)
    assert (ended.status, ended.message) == ("stopped", "Stopped after 1 of 2 fits, which are kept.")
    assert summary(job_results(workspace, ended)).index.tolist() == ["Linear"]
