"""The papers' optimisers against rivals in the same run, and how time and memory grow with the rows."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.common import DataSet, data_folder, data_set, report, seconds
from brb_core import BRBRegressor
from brb_core.arrays import Floats
from brb_core.families import family_named
from brb_core.families.options import BuildOptions
from brb_core.model.settings import TrainSettings
from brb_core.rules.matching import match
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.variables import TrainingData
from brb_core.training.optimizers import PRESETS
from brb_core.training.trainer import train


def plain_evaluation_seconds(base: RuleBase, data: TrainingData) -> float:
    """One candidate's error in vectorised NumPy, with the matching already done."""
    found = [match(axis, None, data.X[:, axis.source]) for axis in base.axes]
    rules = [own.lower + start for own, start in zip(found, base.starts, strict=False)]

    def error() -> float:
        support, doubt = np.ones((len(data), len(base.grades))), np.ones((len(data), 1))
        for own, rule in zip(found, rules, strict=True):
            weight = 0.5 + 0.5 * own.closeness * base.weights[rule]
            own_doubt = 1 - np.minimum(base.reliabilities[rule], 1 - 1e-9)[:, None]
            support *= own_doubt + weight[:, None] * base.beliefs[rule]
            doubt *= own_doubt
        assigned = support - doubt
        return float(np.mean((assigned @ base.grades / assigned.sum(axis=1) - data.y) ** 2))

    expected = np.mean((family_named(base.family).predict(base, data.X) - data.y) ** 2)
    assert np.isclose(error(), expected), "the plain evaluation must compute the same model"
    return seconds(lambda: [error() for _ in range(1_000)]) / 1_000


def paper_sized_run(source: DataSet) -> None:
    data = TrainingData.of(source.X.to_numpy()[:2_938, :4], np.asarray(source.y)[:2_938])
    family = family_named("dd-ibrb")
    base = family.build(data, BuildOptions(size=15))
    assert base.beliefs.shape == (60, 6)
    limits = family.default_constraints(base)

    def error_after(settings: TrainSettings) -> float:
        trained = train(base, data, settings, constraints=limits).base
        return float(np.mean((family.predict(trained, data.X) - data.y) ** 2)) / data.target.span**2

    paper = PRESETS["DD-IBRB paper"]
    goal = error_after(paper)
    for run in range(1, 6):
        meaoo, plain = seconds(lambda: error_after(paper), 3), 54_000 * plain_evaluation_seconds(base, data)
        measure = f"54,000 NumPy evaluations ÷ meaoo 180 × 300, run {run}"
        report(measure, plain / meaoo, at_least=25, detail=f"{plain:.1f} s, {meaoo:.2f} s")
    steps = next(
        n for n in (25, 50, 100, 200, 400, 800, 3000) if error_after(TrainSettings(iterations=n)) <= goal
    )
    gradient = seconds(lambda: error_after(TrainSettings(iterations=steps)))
    report(
        "gradient's time to meaoo's final error ÷ meaoo's", gradient / meaoo, at_most=0.05,
        detail=f"{steps} steps, {gradient:.3f} s, scaled MSE {goal:.5f}",
    )  # fmt: skip


def against_desdeo() -> None:
    from desdeo_brb import BRBModel

    X = np.linspace(0, 3, 1_000)[:, None]
    y, grades = X[:, 0] * np.sin(X[:, 0] ** 2), [-2.5, -1, 1, 2, 3]
    theirs = BRBModel(
        [np.linspace(0, 3, 7)], np.array(grades), initial_rule_fn=lambda x: x[0] * np.sin(x[0] ** 2)
    )
    ours = BRBRegressor(
        "classic",
        size=7,
        grades=grades,
        placement="even",
        move_references=True,
        iterations=1_000,
        population=256,
        validation_share=0,
    ).fit(X, y)
    own, rival = seconds(lambda: ours.fit(X, y)), seconds(lambda: theirs.fit(X, y), 1)
    errors = [
        np.mean((ours.set_params(random_state=seed).fit(X, y).predict(X) - y) ** 2) for seed in range(5)
    ]
    own_error, rival_error = np.median(errors), np.mean((theirs.predict_values(X) - y) ** 2)
    report(
        "classic's training MSE ÷ desdeo-brb's",
        own_error / rival_error,
        at_most=1,
        detail=f"{own_error:.4f} (median of 5 seeds, {min(errors):.4f} to {max(errors):.4f}), {rival_error:.4f}",
    )
    report("desdeo-brb's fit ÷ classic's", rival / own, at_least=50, detail=f"{rival:.1f} s, {own:.3f} s")


def fit_and_predict(X: Floats, y: Floats, rows: int) -> tuple[float, float]:
    """Seconds and peak gigabytes for resampled, jittered rows. Runs in a process of its own."""
    random = np.random.default_rng(0)
    BRBRegressor().fit(X[:500], y[:500])
    picked = np.sort(random.integers(0, len(y), rows))
    X, y = X[picked] * random.normal(1, 0.002, (rows, X.shape[1])), y[picked]
    began = time.perf_counter()
    BRBRegressor().fit(X, y).predict(X)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def scaling(data: DataSet) -> None:
    results = {}
    for rows in (10_000, 100_000, 1_000_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            results[rows] = pool.submit(fit_and_predict, data.X.to_numpy(), np.asarray(data.y), rows).result()
        if rows // 10 in results:
            now, before = results[rows][0], results[rows // 10][0]
            report(
                f"Fit and predict, {rows:,} rows ÷ {rows // 10:,}",
                now / before,
                at_most=12,
                detail=f"{now:.1f} s, {before:.1f} s",
            )
    report("Peak memory at 1,000,000 rows, GB", results[1_000_000][1], at_most=2)


def main() -> None:
    folder = data_folder(__doc__)
    paper_sized_run(data_set(folder, "pv_forecast"))
    against_desdeo()
    scaling(data_set(folder, "pv_measured"))


if __name__ == "__main__":
    main()
