"""FCM-BIC: divide one input into intervals by fuzzy c-means. Values are scaled to [0, 1]."""

from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Floats
from brb_core.rules.matching import interval_of

MAX_CLUSTERS = 15
MIN_INTERVAL_ROWS = 2
_HISTOGRAM_BINS = 512


@dataclass(frozen=True)
class Clustering:
    """The result for one number of clusters."""

    centres: Floats
    boundaries: Floats  # the minimum, the midpoints between centres, and the maximum
    sse: float
    bic: float


def memberships(values: Floats, centres: Floats) -> Floats:
    """Fuzzy memberships with fuzzifier 2, shape (values, centres). Each row sums to 1."""
    nearness = 1 / np.maximum((values[:, None] - centres) ** 2, 1e-30)
    return np.asarray(nearness / nearness.sum(axis=1, keepdims=True))


def fuzzy_c_means(
    values: Floats, counts: Floats, clusters: int, *, tolerance: float = 1e-5, rounds: int = 300
) -> Floats:
    """Rising centres for sorted distinct `values`, each standing for `counts` rows.

    The start is evenly spaced among the values, so the result is repeatable. Iteration stops when
    the objective moves by less than `tolerance`.
    """
    centres = np.quantile(values, (np.arange(clusters) + 0.5) / clusters)
    previous = np.inf
    for _ in range(rounds):
        pull = memberships(values, centres) ** 2 * counts[:, None]
        centres = values @ pull / pull.sum(axis=0)
        objective = (pull * (values[:, None] - centres) ** 2).sum()
        if abs(previous - objective) < tolerance:
            break
        previous = objective
    return np.unique(centres)


def cluster(values: Floats, clusters: int, *, tolerance: float = 1e-5) -> Clustering:
    """Cluster into at most `clusters` intervals, each with at least two rows."""
    return _cluster(*_condense(values), clusters, (values.min(), values.max()), tolerance)


def bic_curve(values: Floats, most: int = MAX_CLUSTERS) -> dict[int, Clustering]:
    """The clustering for each K from 2 to `most`, or to the count of distinct values."""
    points, counts = _condense(values)
    ends = (values.min(), values.max())
    return {k: _cluster(points, counts, k, ends, 1e-5) for k in range(2, min(most, len(points)) + 1)}


def best_size(curve: dict[int, Clustering]) -> int:
    """The K with the smallest BIC."""
    return min(curve, key=lambda size: curve[size].bic)


def _cluster(
    points: Floats, counts: Floats, clusters: int, ends: tuple[float, float], tolerance: float
) -> Clustering:
    centres = fuzzy_c_means(points, counts, min(clusters, len(points)), tolerance=tolerance)
    while True:
        boundaries = np.concatenate([ends[:1], (centres[1:] + centres[:-1]) / 2, ends[1:]])
        rows = np.bincount(interval_of(boundaries, points), counts, len(centres))
        if rows.min() >= MIN_INTERVAL_ROWS or len(centres) == 1:
            break
        centres = np.delete(centres, rows.argmin())
    total = counts.sum()
    sse = float(
        counts @ (memberships(points, centres) * (points[:, None] - centres)) ** 2 @ np.ones(len(centres))
    )
    bic = len(centres) * np.log(total) + total * np.log(max(sse, 1e-20) / total)
    return Clustering(centres, boundaries, sse, float(bic))


def _condense(values: Floats) -> tuple[Floats, Floats]:
    """Distinct values and their counts; for a long column, the means of a fine histogram.

    The bins follow both the range and the quantiles, so neither a dense core nor a tail is lost.
    """
    points, counts = np.unique(values, return_counts=True)
    if len(points) <= 2 * _HISTOGRAM_BINS:
        return points, counts.astype(float)
    even = np.linspace(points[0], points[-1], _HISTOGRAM_BINS)
    bins = np.searchsorted(np.union1d(even, points[:: len(points) // _HISTOGRAM_BINS]), points)
    rows, sums = np.bincount(bins, counts), np.bincount(bins, counts * points)
    return sums[rows > 0] / rows[rows > 0], rows[rows > 0].astype(float)
