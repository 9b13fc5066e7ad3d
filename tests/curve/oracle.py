"""Measure statements from predictions alone, with none of the product's code for doing so."""

import numpy as np


def anywhere(X, random, rows=300):
    """Rows with every input drawn on its own, from a little beyond its range."""
    low, high = X.min(axis=0), X.max(axis=0)
    return random.uniform(low - 0.1 * (high - low), high + 0.1 * (high - low), (rows, X.shape[1]))


def with_column(X, column, values):
    changed = np.array(X, dtype=float)
    changed[:, column] = values
    return changed


def largest_fall(predict, rows, column, values):
    curves = np.array([predict(with_column(rows, column, value)) for value in values])
    return float((np.maximum.accumulate(curves) - curves).max())


def by_fifths(values, predicted, y):
    level = (predicted - y.min()) / np.ptp(y)
    fifth = np.where((level > 0.1) & (level < 0.9), np.floor(5 * level), -1)
    means = [values[fifth == k].mean() for k in range(5) if (fifth == k).any()]
    assert len(means) >= 2
    return np.array(means)


def slopes(predict, X, y, column, rows=slice(None)):
    """Percent for each unit, in each fifth of the range."""
    step, X = np.ptp(X[:, column]) / 200, X[rows]
    above, below = (predict(with_column(X, column, X[:, column] + side * step)) for side in (1, -1))
    with np.errstate(all="ignore"):
        return by_fifths(100 * (above - below) / (2 * step) / predict(X), predict(X), y)


def effects(predict, X, y, column, inside, value, rows=slice(None)):
    """Percent against the input's other training values, in each fifth of the range."""
    others = np.quantile(X[~inside, column], (np.arange(150) + 0.5) / 150, method="nearest")
    X = X[rows][:: max(1, len(X) // 1500)]
    usual = np.mean([predict(with_column(X, column, other)) for other in others], axis=0)
    with np.errstate(all="ignore"):
        return by_fifths(100 * (predict(with_column(X, column, value)) / usual - 1), predict(X), y)
