"""Initial beliefs: what the target did on the rows that reach each rule."""

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.rules.matching import grade_membership, interval_of

_PRIOR_ROWS = 1e-3


def gibm_match(values: Floats, point: Floats | float, width: Floats | float) -> Floats:
    """How much each row counts towards its interval's first beliefs, from 0 to 1.

    h = exp(−(x − R)² / 2σ²), with σ = width / 4. DD-IBRB paper, section 3.3, step 2.

    Parameters
    ----------
    values : shape (rows,), in the input's unit.
    point : the representative point R, in the same unit; one, or one for each row.
    width : the interval's width, likewise.
    """
    return np.asarray(np.exp(-((values - point) ** 2) / (2 * (width / 4) ** 2)))


def tally_beliefs(rules: Ints, weights: Floats, membership: Floats, count: int) -> Floats:
    """What the rows say for each rule and grade, shape (count, grades).

    β[k, n] = Σ h·membership[n], over the rows of rule k. DD-IBRB paper, section 3.3, step 4.

    Parameters
    ----------
    rules : each row's rule, shape (rows,).
    weights : h, how much each row counts, shape (rows,).
    membership : its target's membership in the grades, shape (rows, grades).
    count : the number of rules.
    """
    columns = [np.bincount(rules, weights * grade, count) for grade in membership.T]
    return np.column_stack(columns).astype(float)


def normalised_beliefs(tally: Floats) -> Floats:
    """Beliefs that sum to 1 in each rule.

    β[k, n] / Σn β[k, n]. DD-IBRB paper, section 3.3, step 5.

    Parameters
    ----------
    tally : shape (rules, grades), with a positive sum in each row.
    """
    return np.asarray(tally / tally.sum(axis=1, keepdims=True))


def gibm(x: Floats, y: Floats, boundaries: Floats, points: Floats, grades: Floats) -> Floats:
    """First beliefs for one input's intervals, shape (intervals, grades). DD-IBRB paper, section 3.3.

    A row exactly on an inner boundary counts for both intervals, with the mean of its two matches.
    Departure: an interval with no rows gets equal beliefs.

    Parameters
    ----------
    x, y : the input and the target, shape (rows,), each in its own unit.
    boundaries : shape (intervals + 1,), rising, in the input's unit.
    points : the representative points, shape (intervals,), in the input's unit.
    grades : shape (grades,), rising, in the target's unit.
    """
    widths, interval = np.diff(boundaries), interval_of(boundaries, x)
    weight = gibm_match(x, points[interval], widths[interval])
    shared = np.flatnonzero((interval > 0) & (x == boundaries[interval]))
    before = interval[shared] - 1
    weight[shared] = (weight[shared] + gibm_match(x[shared], points[before], widths[before])) / 2

    membership = grade_membership(grades, y)
    tally = tally_beliefs(interval, weight, membership, len(points))
    tally += tally_beliefs(before, weight[shared], membership[shared], len(points))
    tally[tally.sum(axis=1) == 0] = 1.0
    return normalised_beliefs(tally)


def observed_beliefs(rules: Ints, shares: Floats, y: Floats, grades: Floats, prior: Floats) -> Floats:
    """The target's grades, averaged over the rows that reach each rule; shape (rules, grades).

    β[k] ∝ Σ share·membership + 0.001·prior[k]. Ours.

    Parameters
    ----------
    rules, shares : the rules that each row reaches and its membership in them, shape (rows, reached).
    y : shape (rows,), in the target's unit.
    grades : shape (grades,), rising, in the target's unit.
    prior : shape (rules, grades). It decides only where almost no row reaches a rule.
    """
    membership = grade_membership(grades, y)
    tally = _PRIOR_ROWS * prior
    for reached, share in zip(rules.T, shares.T, strict=True):
        tally = tally + tally_beliefs(reached, share, membership, len(prior))
    return normalised_beliefs(tally)


def leaning_beliefs(positions: Floats, correlation: float, grades: Floats) -> Floats:
    """Beliefs that follow an input's correlation with the target, shape (rules, grades).

    β ∝ exp(12·ρ·(x − ½)·(grade − ½)): above the input's middle they lean towards high grades if ρ is
    positive, and the more steeply the stronger it is. Ours: the BRB-f paper gives no formula.

    Parameters
    ----------
    positions : the reference values x, shape (rules,), scaled to [0, 1].
    correlation : Pearson's ρ, from −1 to 1.
    grades : shape (grades,), scaled to [0, 1].
    """
    return normalised_beliefs(np.exp(12 * correlation * np.outer(positions - 0.5, grades - 0.5)))


def correlation(x: Floats, y: Floats) -> float:
    """Pearson's r, or 0 if either column is constant.

    Parameters
    ----------
    x, y : shape (rows,), in any units.
    """
    return float(np.corrcoef(x, y)[0, 1]) if np.ptp(x) > 0 and np.ptp(y) > 0 else 0.0
