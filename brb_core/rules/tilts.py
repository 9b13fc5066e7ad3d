"""The equations of the curve family: rules that tilt beliefs towards higher or lower grades. All are ours.

With wholly reliable, complete rules, the ER rule multiplies the pieces' beliefs and normalises the
product, which is Bayes' rule. So a rule with even beliefs has no effect, and a grade that one rule
excludes stays excluded.
"""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from brb_core.arrays import Bools, Floats

# Stands for 1 − r at full reliability. It is far below any belief, so it cannot disturb a trend.
LEAST_DOUBT = 1e-60
_NARROWNESS = 16.0
WIDEST_TILT = 2_000.0


@cache
def tilt_basis(grades: int) -> Floats:
    """The shapes that a rule's log beliefs are made of, shape (grades − 1, grades).

    φ[k] = P[k](2u) / (4k − 2), for the Legendre polynomials P and the grade's position u, from −½
    to ½. So φ[1] = u leans towards high grades, φ[2] = u² less a constant, and later shapes let an
    effect differ more finely from one level of power to the next.

    Parameters
    ----------
    grades : how many grades there are.
    """
    order = np.arange(1, grades)
    return np.asarray(legvander(np.linspace(-1, 1, grades), grades - 1).T[1:] / (4 * order - 2)[:, None])


def curve_shape(grades: int) -> Floats:
    """The log beliefs that every rule of the power curve is a tilt of: −16·u², shape (grades,).

    Rules that share a shape have ordered ratios whenever their expected values are in order.

    Parameters
    ----------
    grades : how many grades there are.
    """
    return -_NARROWNESS * np.linspace(-0.5, 0.5, grades) ** 2


def tilted_beliefs(logs: Floats) -> Floats:
    """β[n] = exp(z[n]) / Σ exp(z): beliefs from their logarithms, which need not be normalised.

    Parameters
    ----------
    logs : z, shape (..., grades).
    """
    raised = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return np.asarray(raised / raised.sum(axis=-1, keepdims=True))


def log_beliefs(beliefs: Floats) -> Floats:
    """The logarithms of beliefs, with a belief of 0 taken as the least doubt.

    Parameters
    ----------
    beliefs : shape (..., grades).
    """
    return np.log(np.maximum(beliefs, LEAST_DOUBT))


def tilt_for(logs: Floats, grades: Floats, goals: Floats) -> Floats:
    """The tilt a for which beliefs β[n] ∝ exp(z[n] + a·u[n]) expect a goal, shape (rules,).

    The expected value rises with a, so bisection finds it.

    Parameters
    ----------
    logs : z, shape (rules, grades).
    grades : shape (grades,), rising.
    goals : shape (rules,), in the grades' unit, strictly between the end grades.
    """
    position = np.linspace(-0.5, 0.5, len(grades))
    low, high = np.full(len(goals), -WIDEST_TILT), np.full(len(goals), WIDEST_TILT)
    for _ in range(60):
        middle = (low + high) / 2
        short = tilted_beliefs(logs + middle[:, None] * position) @ grades < goals
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.asarray((low + high) / 2)


def belief_slopes(beliefs: Floats, shapes: Floats) -> Floats:
    """How beliefs change with the weight θ[k] of each shape in their logarithms.

    ∂β[n]/∂θ[k] = β[n]·(φ[k, n] − Σm β[m]·φ[k, m]), shape (rules, shapes, grades).

    Parameters
    ----------
    beliefs : β, shape (rules, grades). Each row sums to 1.
    shapes : φ, shape (shapes, grades).
    """
    return np.asarray(beliefs[:, None, :] * (shapes - (beliefs @ shapes.T)[:, :, None]))


def has_ordered_ratios(before: Floats, after: Floats) -> Bools:
    """Whether after[n] / before[n] never falls with the grade n, for each pair of rules.

    Then the prediction never falls from the one rule to the other, whatever the other pieces say.

    Parameters
    ----------
    before, after : the rules' factors 1 − r + w·β, shape (pairs, grades).
    """
    ratios = log_beliefs(after) - log_beliefs(before)
    return np.asarray((np.maximum.accumulate(ratios, axis=1) - ratios <= 1e-8).all(axis=1))


def rule_factors(beliefs: Floats, weights: Floats, doubts: Floats, unassigned: Floats) -> Floats:
    """Each rule's factors of the ER products A[0..N), B and C, shape (..., rules, grades + 2).

    They are b + w·β[n], then b = c + w·ignorance, then c. A piece's factors are a blend of its rules'.

    Parameters
    ----------
    beliefs : β, shape (..., rules, grades).
    weights, doubts, unassigned : w, c = 1 − r and each rule's ignorance, shape (rules,).
    """
    factors = np.empty((*beliefs.shape[:-1], beliefs.shape[-1] + 2))
    factors[..., -2], factors[..., -1] = doubts + weights * unassigned, doubts
    factors[..., :-2] = factors[..., -2:-1] + weights[:, None] * beliefs
    return factors
