"""DWDS: the most typical row of each interval. Values are scaled to [0, 1]."""

import numpy as np

from brb_core.arrays import Floats
from brb_core.rules.matching import interval_of

BANDWIDTH = 0.05


def density(ordered: Floats) -> Floats:
    """ρ[i] = Σk exp(−|x[i] − x[k]| / 0.05) for sorted values, by one running sum from each side."""
    rising = np.exp((ordered - ordered[0]) / BANDWIDTH)  # at most e²⁰ on [0, 1]
    from_left = np.cumsum(rising) / rising
    from_right = np.cumsum(1 / rising[::-1])[::-1] * rising
    return np.asarray(from_left + from_right - 1)


def dwds_scores(values: Floats, boundaries: Floats, centres: Floats) -> list[tuple[Floats, Floats]]:
    """For each interval, its sorted values and their scores ρ / (1 + |x − centre|)."""
    ordered = np.sort(values)
    interval = interval_of(boundaries, ordered)
    members = np.split(ordered, np.searchsorted(interval, np.arange(1, len(centres))))
    return [
        (own, density(own) / (1 + np.abs(own - centre)) if len(own) else own)
        for own, centre in zip(members, centres, strict=True)
    ]


def representative_points(values: Floats, boundaries: Floats, centres: Floats) -> Floats:
    """The best-scoring value in each interval, or the centre of an interval with no rows."""
    scored = zip(dwds_scores(values, boundaries, centres), centres, strict=True)
    return np.array([own[scores.argmax()] if len(own) else centre for (own, scores), centre in scored])
