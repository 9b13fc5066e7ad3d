"""Initial beliefs: what the target did on the rows that reach each rule."""

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.rules.matching import grade_membership, interval_of

_PRIOR_ROWS = 1e-3


def gibm(x: Floats, y: Floats, boundaries: Floats, points: Floats, grades: Floats) -> Floats:
    """GIBM beliefs for one input's intervals, shape (intervals, grades).

    A row counts by exp(−(x − R)² / 2σ²), with σ = width / 4. A row exactly on an inner boundary
    counts for both intervals, with the mean of its two matches. An interval with no rows gets
    equal beliefs.
    """
    spread = np.diff(boundaries) / 4

    def closeness(values: Floats, interval: Ints) -> Floats:
        return np.asarray(np.exp(-((values - points[interval]) ** 2) / (2 * spread[interval] ** 2)))

    interval = interval_of(boundaries, x)
    weight = closeness(x, interval)
    shared = np.flatnonzero((interval > 0) & (x == boundaries[interval]))
    weight[shared] = (weight[shared] + closeness(x[shared], interval[shared] - 1)) / 2

    membership = grade_membership(grades, y)
    tally = _tally(interval, weight, membership, len(points))
    tally += _tally(interval[shared] - 1, weight[shared], membership[shared], len(points))
    tally[tally.sum(axis=1) == 0] = 1.0
    return np.asarray(tally / tally.sum(axis=1, keepdims=True))


def observed_beliefs(rules: Ints, shares: Floats, y: Floats, grades: Floats, prior: Floats) -> Floats:
    """The target's grades, averaged over the rows that reach each rule.

    `rules` and `shares` have shape (rows, rules reached). `prior`, shape (rules, grades), decides
    only where almost no row reaches a rule.
    """
    membership = grade_membership(grades, y)
    tally = _PRIOR_ROWS * prior
    for reached, share in zip(rules.T, shares.T, strict=True):
        tally = tally + _tally(reached, share, membership, len(prior))
    return np.asarray(tally / tally.sum(axis=1, keepdims=True))


def leaning_beliefs(positions: Floats, correlation: float, grades: Floats) -> Floats:
    """Beliefs that follow an input's Pearson correlation; positions and grades are in [0, 1].

    Above the input's middle they lean towards high grades if the correlation is positive, and
    towards low grades if it is negative. The stronger it is, the steeper the lean.
    """
    lean = np.exp(12 * correlation * np.outer(positions - 0.5, grades - 0.5))
    return np.asarray(lean / lean.sum(axis=1, keepdims=True))


def correlation(x: Floats, y: Floats) -> float:
    """Pearson's r, or 0 if either column is constant."""
    return float(np.corrcoef(x, y)[0, 1]) if np.ptp(x) > 0 and np.ptp(y) > 0 else 0.0


def _tally(rules: Ints, weights: Floats, membership: Floats, count: int) -> Floats:
    columns = [np.bincount(rules, weights * grade, count) for grade in membership.T]
    return np.column_stack(columns).astype(float)
