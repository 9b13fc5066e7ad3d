"""The fusion kernels in plain NumPy, put together from the equations. Only tests call these.

A kernel also gives the exact gradient of its error. The twin of that is `central_differences`.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.rules.activation import (
    activation_weight,
    average_of_fusions,
    blend_neighbours,
    classic_activation,
    combination_shares,
    joint_match,
)
from brb_core.rules.fusion import MAX_RELIABILITY, Evidence, expected_value, fuse
from brb_core.rules.kernels import Rules
from brb_core.rules.matching import Matching


def predict_pieces(rules: Rules, matching: Matching, floor: float) -> Floats:
    """The twin of `fuse_pieces`: one prediction for each row, in the target's unit.

    Parameters
    ----------
    rules : the rules' numbers.
    matching : shape (inputs, rows), with rule indices as positions.
    floor : ψ, the least that an activated rule weighs.
    """
    neighbours = np.stack([matching.lower.T, matching.upper.T], axis=-1)  # (rows, inputs, 2)
    memberships = np.stack([1 - matching.share.T, matching.share.T], axis=-1)
    weights = activation_weight(matching.closeness.T[..., None], rules.weights[neighbours], floor)
    each = _evidence(rules, neighbours, weights, rules.reliabilities[neighbours])
    return _fused_value(blend_neighbours(each, memberships), rules.grades)


def predict_combinations(rules: Rules, matching: Matching) -> Floats:
    """The twin of `fuse_combinations`: one prediction for each row, in the target's unit.

    Parameters
    ----------
    rules : the rules' numbers.
    matching : shape (inputs, rows), with rule indices as positions.
    """
    chosen, share = _every_choice(matching), matching.share.T[:, None]
    memberships = np.where(_takes_upper(matching), share, 1 - share)
    evidence = _evidence(rules, chosen, rules.weights[chosen], rules.reliabilities[chosen])
    return average_of_fusions(_fused_value(evidence, rules.grades), combination_shares(memberships))


def predict_grid(rules: Rules, matching: Matching, strides: Ints, exponents: Floats) -> Floats:
    """The twin of `fuse_grid`: one prediction for each row, in the target's unit.

    Parameters
    ----------
    rules : the numbers of one grid of rules.
    matching : shape (axes, rows), with positions along each axis.
    strides : how far the rule index moves for one step along each axis, shape (axes,).
    exponents : the attribute weights, shape (axes,).
    """
    corners = _every_choice(matching) @ strides
    matched = joint_match(list(matching.share), exponents.tolist())
    activation = classic_activation(matched, (rules.weights * rules.active)[corners])
    return _fused_value(_evidence(rules, corners, activation, activation), rules.grades)


def population_errors(
    candidates: Sequence[Rules], matching: Matching, floor: float, target: Floats
) -> Floats:
    """The twin of `score_population`: each candidate's sum of squared errors.

    Parameters
    ----------
    candidates : the rules' numbers, once for each candidate.
    matching, floor : as for `predict_pieces`.
    target : the measured values, shape (rows,), in the target's unit.
    """
    return np.array([np.sum((predict_pieces(own, matching, floor) - target) ** 2) for own in candidates])


def central_differences(loss: Callable[[Floats], float], at: Floats, step: float = 1e-6) -> Floats:
    """The gradient by its definition, (f(x + h) − f(x − h)) / 2h, one entry at a time.

    Parameters
    ----------
    loss : the function f, of an array shaped like `at`.
    at : the point x, in any shape. The gradient has the same shape.
    step : h.
    """
    nudges = step * np.eye(at.size).reshape(-1, *at.shape)
    return np.reshape([(loss(at + nudge) - loss(at - nudge)) / (2 * step) for nudge in nudges], at.shape)


def _takes_upper(matching: Matching) -> Ints:
    """Every way to take the lower (0) or upper (1) neighbour on each axis, shape (choices, axes)."""
    return np.array(list(itertools.product((0, 1), repeat=len(matching.lower))))


def _every_choice(matching: Matching) -> Ints:
    """The positions that each of those choices takes, shape (rows, choices, axes)."""
    return np.where(_takes_upper(matching), matching.upper.T[:, None], matching.lower.T[:, None])


def _evidence(rules: Rules, chosen: Ints, weights: Floats, reliabilities: Floats) -> Evidence:
    """Like `Evidence.of`, but each rule's ignorance is fixed, as it is in training."""
    on = rules.active[chosen]
    return Evidence(
        masses=(on * weights)[..., None] * rules.beliefs[chosen],
        unassigned=on * weights * rules.unassigned[chosen],
        doubt=1 - np.minimum(on * reliabilities, MAX_RELIABILITY),
    )


def _fused_value(evidence: Evidence, grades: Floats) -> Floats:
    """The expected value once every piece is fused."""
    fused = fuse(evidence)
    return expected_value(fused.beliefs[..., -1, :], fused.ignorance[..., -1], grades)
