"""DWDS: the most typical row of each interval. Values are scaled to [0, 1]."""

import numpy as np

from brb_core.arrays import Floats
from brb_core.rules.matching import interval_of

BANDWIDTH = 0.05


def density(ordered: Floats) -> Floats:
    """How crowded its interval is around each value, shape (rows,).

    ρ[i] = Σk exp(−|x[i] − x[k]| / 0.05). DD-IBRB paper, section 3.2, step 1. On sorted values one
    running sum from each side gives it exactly.

    Parameters
    ----------
    ordered : one interval's values, shape (rows,), sorted and scaled to [0, 1].
    """
    rising = np.exp((ordered - ordered[0]) / BANDWIDTH)  # at most e²⁰ on [0, 1]
    from_left = np.cumsum(rising) / rising
    from_right = np.cumsum(1 / rising[::-1])[::-1] * rising
    return np.asarray(from_left + from_right - 1)


def typicality(ordered: Floats, centre: float) -> Floats:
    """How well each value would represent its interval: high where rows are dense and the centre near.

    S = ρ / (1 + |x − u|). DD-IBRB paper, section 3.2, steps 2 and 3.

    Parameters
    ----------
    ordered : one interval's values, shape (rows,), sorted and scaled to [0, 1].
    centre : its cluster's centre u, on the same scale.
    """
    return np.asarray(density(ordered) / (1 + np.abs(ordered - centre)))


def dwds_scores(values: Floats, boundaries: Floats, centres: Floats) -> list[tuple[Floats, Floats]]:
    """For each interval, its sorted values and their `typicality`.

    Parameters
    ----------
    values : shape (rows,), scaled to [0, 1].
    boundaries, centres : shapes (intervals + 1,) and (intervals,), on the same scale.
    """
    ordered = np.sort(values)
    interval = interval_of(boundaries, ordered)
    members = np.split(ordered, np.searchsorted(interval, np.arange(1, len(centres))))
    return [
        (own, typicality(own, centre) if len(own) else own)
        for own, centre in zip(members, centres, strict=True)
    ]


def representative_points(values: Floats, boundaries: Floats, centres: Floats) -> Floats:
    """The best-scoring value in each interval, or the centre of an interval with no rows.

    R = the x with the largest S. DD-IBRB paper, section 3.2, step 4.

    Parameters
    ----------
    values : shape (rows,), scaled to [0, 1].
    boundaries, centres : shapes (intervals + 1,) and (intervals,), on the same scale.
    """
    scored = zip(dwds_scores(values, boundaries, centres), centres, strict=True)
    return np.array([own[scores.argmax()] if len(own) else centre for (own, scores), centre in scored])
