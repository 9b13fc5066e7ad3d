"""The nearest beliefs of a given shape, by isotonic regression. Each row keeps its sum."""

import numpy as np
import scipy

from brb_core.arrays import Bools, Floats


def monotone(beliefs: Floats, *, rising: bool) -> Floats:
    """Rows that never fall, or never rise, from the first grade to the last.

    Parameters
    ----------
    beliefs : shape (rules, grades).
    rising : True for rows that never fall.
    """
    return np.array([scipy.optimize.isotonic_regression(row, increasing=rising).x for row in beliefs])


def is_single_peaked(beliefs: Floats, tolerance: float = 1e-9) -> Bools:
    """Whether each row is free of a dip between two higher beliefs.

    β[1] ≤ … ≤ max β ≥ … ≥ β[N], with the peak at any grade. DBRB-I paper, equation (6).

    Parameters
    ----------
    beliefs : shape (rules, grades).
    tolerance : the depth of a dip that does not count.
    """
    from_left = np.maximum.accumulate(beliefs, axis=1)
    from_right = np.maximum.accumulate(beliefs[:, ::-1], axis=1)[:, ::-1]
    return np.asarray((beliefs >= np.minimum(from_left, from_right) - tolerance).all(axis=1))


def single_peaked(beliefs: Floats) -> Floats:
    """Rows that rise to one peak and then fall. The peak may be at either end.

    Parameters
    ----------
    beliefs : shape (rules, grades).
    """
    shaped = beliefs.copy()
    for rule in np.flatnonzero(~is_single_peaked(beliefs, 0)):
        row = beliefs[rule]
        fits = np.array([_peak_near(row, cut) for cut in range(1, len(row))])
        shaped[rule] = fits[np.square(fits - row).sum(axis=1).argmin()]
    return shaped


def _peak_near(row: Floats, cut: int) -> Floats:
    rising, falling = (
        scipy.optimize.isotonic_regression(row[:cut]),
        scipy.optimize.isotonic_regression(row[cut:], increasing=False),
    )
    return np.concatenate([rising.x, falling.x])
