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
    """How much each value belongs to each cluster, shape (values, clusters). Each row sums to 1.

    U[i, j] = 1 / Σk ((x[i] − u[j])² / (x[i] − u[k])²), for fuzzifier 2. DD-IBRB paper, section 3.1, step 2.

    Parameters
    ----------
    values : shape (values,), scaled to [0, 1].
    centres : u, shape (clusters,), on the same scale.
    """
    nearness = 1 / np.maximum((values[:, None] - centres) ** 2, 1e-30)
    return np.asarray(nearness / nearness.sum(axis=1, keepdims=True))


def cluster_centres(values: Floats, pull: Floats) -> Floats:
    """Each cluster's weighted mean, shape (clusters,).

    u[j] = Σi U[i, j]²·x[i] / Σi U[i, j]². DD-IBRB paper, section 3.1, step 2.

    Parameters
    ----------
    values : shape (values,), scaled to [0, 1].
    pull : U² times the rows that each value stands for, shape (values, clusters).
    """
    return np.asarray(values @ pull / pull.sum(axis=0))


def fcm_objective(values: Floats, centres: Floats, pull: Floats) -> float:
    """What fuzzy c-means minimises.

    F = Σi Σj U[i, j]²·(x[i] − u[j])². DD-IBRB paper, section 3.1, step 1.

    Parameters
    ----------
    values : shape (values,), scaled to [0, 1].
    centres : shape (clusters,), on the same scale.
    pull : U² times the rows that each value stands for, shape (values, clusters).
    """
    return float((pull * (values[:, None] - centres) ** 2).sum())


def clustering_sse(values: Floats, counts: Floats, centres: Floats) -> float:
    """The sum of squared errors of a finished clustering.

    SSE = Σi Σj U[i, j]²·(x[i] − u[j])², with U from these centres. DD-IBRB paper, section 3.1, step 3.

    Parameters
    ----------
    values : shape (values,), scaled to [0, 1].
    counts : the rows that each value stands for, shape (values,).
    centres : shape (clusters,), on the same scale as the values.
    """
    return float(
        counts @ (memberships(values, centres) * (values[:, None] - centres)) ** 2 @ np.ones(len(centres))
    )


def information_criterion(sse: float, clusters: int, rows: float) -> float:
    """The Bayesian information criterion of a clustering. Smaller is better.

    BIC = K·ln W + W·ln(SSE / W). DD-IBRB paper, section 3.1, step 3.

    Parameters
    ----------
    sse : from `clustering_sse`. A perfect fit counts as 1e-20.
    clusters : K.
    rows : W.
    """
    return float(clusters * np.log(rows) + rows * np.log(max(sse, 1e-20) / rows))


def interval_boundaries(centres: Floats, lowest: float, highest: float) -> Floats:
    """The edges of one interval for each centre, shape (clusters + 1,).

    b = [min x, (u[1] + u[2]) / 2, …, max x]. DD-IBRB paper, section 3.1, step 4.

    Parameters
    ----------
    centres : shape (clusters,), rising.
    lowest, highest : the ends of the data, on the same scale.
    """
    return np.concatenate([[lowest], (centres[1:] + centres[:-1]) / 2, [highest]])


def fuzzy_c_means(
    values: Floats, counts: Floats, clusters: int, *, tolerance: float = 1e-5, rounds: int = 300
) -> Floats:
    """Rising cluster centres, by updating memberships and centres in turn.

    DD-IBRB paper, section 3.1, step 2. Departure: the start is fixed, at evenly spaced quantiles.

    Parameters
    ----------
    values : sorted distinct values, shape (values,), scaled to [0, 1].
    counts : the rows that each stands for, shape (values,).
    clusters : K. Centres that coincide are returned once.
    tolerance : stop when the objective moves by less than this.
    rounds : stop after this many updates at the latest.
    """
    centres = np.quantile(values, (np.arange(clusters) + 0.5) / clusters)
    previous = np.inf
    for _ in range(rounds):
        pull = memberships(values, centres) ** 2 * counts[:, None]
        centres = cluster_centres(values, pull)
        objective = fcm_objective(values, centres, pull)
        if abs(previous - objective) < tolerance:
            break
        previous = objective
    return np.unique(centres)


def cluster(values: Floats, clusters: int, *, tolerance: float = 1e-5) -> Clustering:
    """Cluster into at most `clusters` intervals, each with at least two rows.

    Parameters
    ----------
    values : shape (rows,), scaled to [0, 1].
    clusters : K.
    tolerance : as for `fuzzy_c_means`.
    """
    return _cluster(*_condense(values), clusters, (values.min(), values.max()), tolerance)


def bic_curve(values: Floats, most: int = MAX_CLUSTERS) -> dict[int, Clustering]:
    """The clustering for each K from 2 to `most`, or to the count of distinct values.

    Parameters
    ----------
    values : shape (rows,), scaled to [0, 1].
    most : the largest K to try.
    """
    points, counts = _condense(values)
    ends = (values.min(), values.max())
    return {k: _cluster(points, counts, k, ends, 1e-5) for k in range(2, min(most, len(points)) + 1)}


def best_size(curve: dict[int, Clustering]) -> int:
    """The K with the smallest BIC.

    Parameters
    ----------
    curve : from `bic_curve`.
    """
    return min(curve, key=lambda size: curve[size].bic)


def _cluster(
    points: Floats, counts: Floats, clusters: int, ends: tuple[float, float], tolerance: float
) -> Clustering:
    centres = fuzzy_c_means(points, counts, min(clusters, len(points)), tolerance=tolerance)
    while True:
        boundaries = interval_boundaries(centres, *ends)
        rows = np.bincount(interval_of(boundaries, points), counts, len(centres))
        if rows.min() >= MIN_INTERVAL_ROWS or len(centres) == 1:
            break
        centres = np.delete(centres, rows.argmin())
    sse = clustering_sse(points, counts, centres)
    return Clustering(centres, boundaries, sse, information_criterion(sse, len(centres), counts.sum()))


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
