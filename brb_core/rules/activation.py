"""From matches to evidence: how much each family lets a matched rule weigh."""

from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Floats
from brb_core.rules.fusion import Evidence


def activation_weight(closeness: Floats, weights: Floats, minimum: float) -> Floats:
    """The weight of an interval's rule as evidence, from `minimum` to 1.

    θ = ψ + (1 − ψ)·γ·w. DD-IBRB paper, section 4.1, step 2.

    Parameters
    ----------
    closeness : the match γ, from 0 to 1, in any shape.
    weights : the matched rules' weights w, from 0 to 1, in a shape that broadcasts with it.
    minimum : ψ, the least that an activated rule weighs. The paper takes 0.5.
    """
    return minimum + (1 - minimum) * closeness * weights


def joint_match(shares: Sequence[Floats], attribute_weights: Sequence[float]) -> Floats:
    """How well each row matches the rules at the corners of its grid cell, shape (rows, 2^axes).

    Π match[i]^(δ[i] / max δ), with the last axis changing fastest. DBRB-I paper, equation (13).

    Parameters
    ----------
    shares : for each axis, the membership in the upper reference value, shape (rows,).
    attribute_weights : δ for each axis, above 0.
    """
    rows, largest = len(shares[0]), max(attribute_weights)
    matched = np.ones((rows, 1))
    for share, weight in zip(shares, attribute_weights, strict=True):
        degrees = np.column_stack([1 - share, share]) ** (weight / largest)
        matched = (matched[:, :, None] * degrees[:, None]).reshape(rows, -1)
    return matched


def classic_activation(matched: Floats, weights: Floats) -> Floats:
    """Each rule's activation. A row's activations sum to 1, or are all 0 where no rule fires.

    w[k] = θ[k]·match[k] / Σ θ[l]·match[l]. DBRB-I paper, equation (13).

    Parameters
    ----------
    matched : the joint matches, shape (rows, rules reached).
    weights : those rules' weights θ, in the same shape; 0 for a rule that is switched off.
    """
    fired = matched * weights
    total = fired.sum(axis=1, keepdims=True)
    return np.asarray(fired / np.where(total > 0, total, 1))


def combination_shares(memberships: Floats) -> Floats:
    """What each choice of one rule per input counts for, shape (rows, combinations). A row sums to 1.

    w[j] = Πi μ[i, j]. BRB-f paper, section 4.1 (the activation weight of a combination).

    Parameters
    ----------
    memberships : μ in each chosen rule, shape (rows, combinations, inputs).
    """
    return np.asarray(memberships.prod(axis=-1))


def average_of_fusions(values: Floats, shares: Floats) -> Floats:
    """The prediction from several fusions, shape (rows,).

    y = Σ w[j]·y[j] / Σ w[j], where the divisor is 1. BRB-f paper, section 4.1 (the final output).

    Parameters
    ----------
    values : each fusion's expected value, shape (rows, fusions), in the target's unit.
    shares : w, in the same shape. Each row sums to 1.
    """
    return np.asarray((shares * values).sum(axis=1))


def blend_neighbours(each: Evidence, memberships: Floats) -> Evidence:
    """Mix neighbouring rules into one piece of evidence.

    The masses are Σ μ·w·β, the weight Σ μ·w and the reliability Σ μ·r. Ours, for the `smooth` family.

    Parameters
    ----------
    each : the rules as separate evidence, with masses of shape (..., neighbours, grades).
    memberships : μ, shape (..., neighbours), summing to 1 along the last axis.
    """
    return Evidence(
        masses=(memberships[..., None] * each.masses).sum(axis=-2),
        unassigned=(memberships * each.unassigned).sum(axis=-1),
        doubt=(memberships * each.doubt).sum(axis=-1),
    )
