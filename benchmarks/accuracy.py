"""The default model's test MSE ÷ that of scikit-learn's default gradient boosting (HGB), beside tuned LightGBM's."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks.common import DataSet, data_folder, data_sets, geometric_mean, report
from brb_core import BRBRegressor
from brb_core.data.samples import SAMPLES
from brb_core.data.splits import blocked_folds

SEEDS = (0, 1, 2)
Split = Callable[[DataSet, int], DataSet]


def mean_squared_error(model: Any, data: DataSet) -> float:
    X, y = data.test
    return float(np.mean((model.predict(X) - y.to_numpy()) ** 2))


def tuned_lightgbm(data: DataSet) -> Any:
    """Leaves, leaf size and the number of trees are chosen by three folds of blocks of the training rows."""
    import lightgbm

    X, y = (part.to_numpy() for part in data.train)
    fold = blocked_folds(len(y), 3)
    folds = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(3)]
    trials = []
    for leaves, rows in itertools.product((4, 16, 64), (10, 80)):
        settings = {
            "num_leaves": leaves,
            "min_data_in_leaf": rows,
            "learning_rate": 0.07,
            "metric": "l2",
            "verbose": -1,
        }
        stop = lightgbm.early_stopping(30, verbose=False)
        errors: Any = lightgbm.cv(settings, lightgbm.Dataset(X, y), 800, folds, callbacks=[stop])[
            "valid l2-mean"
        ]
        trials.append((errors[-1], len(errors), settings))
    _, trees, settings = min(trials, key=lambda trial: trial[0])
    return lightgbm.train(settings, lightgbm.Dataset(X, y), trees)


def compare(
    sets: list[DataSet], name: str, split: Split, target: float | None, worst: float | None = None
) -> None:
    """Each seed sets HGB and the shuffle. LightGBM runs with the first seed only."""
    means, rivals = [], []
    for whole in sets:
        parts = [split(whole, seed) for seed in SEEDS]
        boosted = [
            mean_squared_error(HistGradientBoostingRegressor(random_state=seed).fit(*data.train), data)
            for seed, data in zip(SEEDS, parts, strict=True)
        ]
        ratios = [
            mean_squared_error(BRBRegressor().fit(*data.train), data) / own
            for data, own in zip(parts, boosted, strict=True)
        ]
        means.append(geometric_mean(ratios))
        rivals.append(mean_squared_error(tuned_lightgbm(parts[0]), parts[0]) / boosted[0])
        by_seed = " ".join(f"{ratio:.3f}" for ratio in ratios)
        report(
            f"{whole.name}, {name}",
            means[-1],
            at_most=worst,
            detail=f"by seed {by_seed}; LightGBM {rivals[-1]:.3f}",
        )
    report(
        f"Geometric mean, {name}",
        geometric_mean(means),
        at_most=target,
        detail=f"LightGBM {geometric_mean(rivals):.3f}",
    )


def largest_gap(data: DataSet) -> float:
    """Between what a rule of the curve expects and the mean of the rows nearest to it, if they are 50 or more."""
    (X, y), base = data.train, BRBRegressor().fit(*data.train).model_.base
    (axis,) = base.groups[0]
    nearest = np.abs(X.to_numpy()[:, [axis.source]] - np.array(axis.references)).argmin(axis=1)
    rows, sums = np.bincount(nearest, minlength=len(axis)), np.bincount(nearest, y, len(axis))
    gaps = np.abs(sums / np.maximum(rows, 1) - base.expected[: len(axis)])
    return float(gaps[rows >= 50].max() / np.ptp(y))


def measured_samples() -> Iterator[DataSet]:
    """The measured samples, prepared as the dashboard does; the first two thirds train."""
    for sample in SAMPLES.values():
        if sample.measured and sample.recipe and sample.recipe.inputs:
            prepared = sample.prepare()
            X = pd.DataFrame(prepared.rows.X, columns=[v.name for v in prepared.rows.inputs])
            yield DataSet(sample.key, X, pd.Series(prepared.rows.y), len(X) * 2 // 3)


def main() -> None:
    sets = list(data_sets(data_folder(__doc__)))
    compare(sets, "by blocks", lambda data, _: data.by_blocks(), 0.96, 1.2)
    compare(sets, "in order", lambda data, _: data, 0.98)
    compare(sets, "shuffled", DataSet.shuffled, 1.05)
    for data in sets:
        report(f"{data.name}: the curve's largest gap ÷ the range", largest_gap(data), at_most=0.05)
    print("The measured samples:")
    compare(list(measured_samples()), "in order", lambda data, _: data, None, 1.5)


if __name__ == "__main__":
    main()
