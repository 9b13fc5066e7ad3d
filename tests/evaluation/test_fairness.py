"""No fitted model may depend on a test row."""

from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from brb_core import InputError
from brb_core.deep import deep_available
from brb_core.evaluation import rulebases
from brb_core.evaluation.baselines import BASELINES, DEEP, REFERENCES
from brb_core.evaluation.design import SAVED, Contender, Effort
from brb_core.evaluation.experiment import plan
from brb_core.evaluation.protocols import Protocol, make_folds
from brb_core.evaluation.references import climatology
from brb_core.evaluation.studies import PAPERS, comparison, paper_study
from brb_core.evaluation.trials import Trial, fit, run_trial
from brb_core.rules.variables import TrainingData

LIGHT = Effort(repeats=1, search=0.01, epochs=1)
CONTENDERS = {
    (c.key, c.rules): c.under(LIGHT)
    for c in [
        *(Contender.named(key) for key in ("smooth", "classic", *BASELINES) if key not in REFERENCES),
        *(c for paper in PAPERS.values() for part in paper.parts() for c in part.contenders),
    ]
}


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """As when a study runs."""
    import sklearn.ensemble  # noqa: F401 (loads the OpenMP library that is to be limited)

    with threadpool_limits(1):
        yield


def with_wild_rows(subject, rows):
    """Other values in these rows, which also stretch the ranges that the whole table has."""
    old = subject.data.rows
    X, y = old.X.copy(), old.y.copy()
    X[rows], y[rows] = X[rows] * -7 + 3, y[rows] * 11 + 500
    changed = TrainingData.of(X, y, [v.name for v in old.inputs], old.target.name)
    return replace(subject, data=replace(subject.data, rows=changed))


def middle_fold(subject):
    return make_folds(Protocol(kind="k-fold", folds=3), 300, subject.data.split, calibrate=True)[1]


@pytest.mark.parametrize("contender", CONTENDERS.values(), ids=lambda c: c.name)
def test_changing_the_test_rows_changes_nothing_in_a_fitted_model(subject, contender):
    if contender.key in DEEP and not deep_available():
        pytest.skip("needs the deep extra")
    fold, probe = middle_fold(subject), subject.data.rows.X
    first = fit(Trial(subject, contender, fold, 0))
    rulebases._latest.clear()
    second = fit(Trial(with_wild_rows(subject, fold.test), contender, fold, 0))
    np.testing.assert_array_equal(first.predict(probe), second.predict(probe))
    assert first.model == second.model
    assert np.ptp(first.predict(probe)) > 0


def test_changing_a_training_row_does_change_the_model(subject):
    fold, probe, linear = middle_fold(subject), subject.data.rows.X, Contender.named("linear")
    first, second = (
        fit(Trial(s, linear, fold, 0)) for s in (subject, with_wild_rows(subject, fold.training[:1]))
    )
    assert not np.allclose(first.predict(probe), second.predict(probe))


def test_ranges_and_climatology_ignore_the_test_targets(subject):
    fold, rows = middle_fold(subject), subject.data.rows
    y = rows.y.copy()
    y[fold.test] += 1000
    shifted = replace(subject, data=replace(subject.data, rows=replace(rows, y=y)))
    before, after = (
        run_trial(Trial(s, Contender.named("linear"), fold, 0, 0.9)).measures for s in (subject, shifted)
    )
    assert after["PINAW"] == pytest.approx(before["PINAW"])
    assert after["PICP"] == 0 < before["PICP"]
    np.testing.assert_array_equal(
        *(climatology(subject.data.index, own, fold.training) for own in (rows.y, y))
    )


@pytest.mark.parametrize("key", PAPERS)
def test_every_model_of_a_study_gets_the_same_rows(subject, key):
    seen = {}
    for part, cell in plan(paper_study(key, Effort(repeats=2, max_rows=200), shuffled=True), subject):
        place = (part.key, cell.fold.setting, cell.fold.number, cell.seed)
        seen.setdefault(place, []).append((cell.training.tobytes(), cell.fold.test.tobytes()))
    assert all(len(rows) > 1 and len(set(rows)) == 1 for rows in seen.values())


def test_saved_rules_are_scored_only_on_their_own_split_and_rows():
    saved = [Contender(name="This model", key=SAVED)]
    with pytest.raises(InputError, match="only on their own split"):
        comparison(saved, Protocol(kind="k-fold"), Effort())
    with pytest.raises(InputError, match="unfair"):
        comparison(saved, Protocol(kind="project"), Effort(max_rows=100))
