"""Compiled fusion with exact gradients. Their plain NumPy twins are in `twins.py`.

A piece of evidence is a row of N + 2 factors, `doubt + weight × profile`. A rule's profile is its
beliefs plus its ignorance, then its ignorance, then 0. Multiplying the pieces' rows gives
A[0..N), B and C of the ER rule at once.

Each kernel predicts rows `start` to `stop` into `out`. With `scale` above 0 it also adds the
gradient of `scale × Σ (prediction − target)²` to `slopes`. Training keeps each rule's ignorance
fixed, so the gradient treats it as a constant.
"""

from typing import NamedTuple

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.compiled import kernel
from brb_core.rules.fusion import MAX_RELIABILITY
from brb_core.rules.matching import Matching


class Rules(NamedTuple):
    """The rules that a kernel reads."""

    beliefs: Floats
    weights: Floats
    reliabilities: Floats
    unassigned: Floats
    active: Bools
    grades: Floats


class Slopes(NamedTuple):
    """Where a kernel adds the gradient."""

    beliefs: Floats
    weights: Floats
    reliabilities: Floats
    exponents: Floats  # (axes,): by δ / max δ
    knots: Floats  # (axes, positions): by the reference values


@kernel
def _profiles(rules: Rules) -> tuple[Floats, Floats]:
    """Each rule's profile, and its doubt 1 − r."""
    count, grades = rules.beliefs.shape
    profiles, doubts = np.zeros((count, grades + 2)), np.ones(count)
    for rule in range(count):
        if rules.active[rule]:
            for n in range(grades):
                profiles[rule, n] = rules.beliefs[rule, n] + rules.unassigned[rule]
            profiles[rule, grades] = rules.unassigned[rule]
            doubts[rule] = 1 - min(rules.reliabilities[rule], MAX_RELIABILITY)
    return profiles, doubts


@kernel
def _read_out(products: Floats, at: int, grades: Floats) -> tuple[float, float]:
    """The expected value of row `at` of the products, and its normaliser Z."""
    count = len(grades)
    middle = (grades[0] + grades[count - 1]) / 2
    total = products[at, count] - products[at, count + 1]
    moment = total * middle
    for n in range(count):
        assigned = products[at, n] - products[at, count]
        total += assigned
        moment += assigned * grades[n]
    return (moment / total if total > 0 else middle), total


@kernel
def _pull_back(products: Floats, at: int, grades: Floats, value: float, pull: float) -> None:
    """Replace row `at` by `pull × Z × ∂value/∂log(product)`."""
    count = len(grades)
    from_middle = (grades[0] + grades[count - 1]) / 2 - value
    by_undecided = from_middle
    for n in range(count):
        products[at, n] *= pull * (grades[n] - value)
        by_undecided -= grades[n] - value
    products[at, count] *= pull * by_undecided
    products[at, count + 1] *= -pull * from_middle


@kernel
def fuse_pieces(
    rules: Rules, matching: Matching, floor: float, start: int, stop: int,
    target: Floats, scale: float, out: Floats, slopes: Slopes,
) -> None:  # fmt: skip
    """One piece per input, blended from two rules; a rule weighs `floor + (1 − floor)·γ·w`.

    Twin: `predict_pieces`, which describes the first three arguments.
    """
    profiles, doubts = _profiles(rules)
    weights, grades = rules.weights, rules.grades
    lower, upper, shares, closeness = matching
    inputs, width = lower.shape[0], len(grades) + 2
    factors, product = np.empty((inputs, width)), np.empty((1, width))
    by_profile = np.zeros_like(profiles)
    by_weight, by_reliability = slopes.weights, slopes.reliabilities
    for row in range(start, stop):
        for n in range(width):
            product[0, n] = 1.0
        for i in range(inputs):
            a, b, share = lower[i, row], upper[i, row], shares[i, row]
            gain = (1 - floor) * closeness[i, row]
            weight_a = (1 - share) * (floor + gain * weights[a])
            weight_b = share * (floor + gain * weights[b])
            doubt = (1 - share) * doubts[a] + share * doubts[b]
            for n in range(width):
                factor = doubt + weight_a * profiles[a, n] + weight_b * profiles[b, n]
                factors[i, n] = factor
                product[0, n] *= factor
        value, total = _read_out(product, 0, grades)
        out[row] = value
        if scale == 0 or total <= 0:
            continue
        _pull_back(product, 0, grades, value, 2 * scale * (value - target[row]) / total)
        for i in range(inputs):
            a, b, share = lower[i, row], upper[i, row], shares[i, row]
            gain = (1 - floor) * closeness[i, row]
            weight_a = (1 - share) * (floor + gain * weights[a])
            weight_b = share * (floor + gain * weights[b])
            by_doubt = along_a = along_b = 0.0
            for n in range(width):
                by_factor = product[0, n] / factors[i, n]
                by_doubt += by_factor
                along_a += by_factor * profiles[a, n]
                along_b += by_factor * profiles[b, n]
                by_profile[a, n] += by_factor * weight_a
                by_profile[b, n] += by_factor * weight_b
            by_weight[a] += (1 - share) * gain * along_a
            by_weight[b] += share * gain * along_b
            by_reliability[a] -= (1 - share) * by_doubt
            by_reliability[b] -= share * by_doubt
    if scale != 0:
        for rule in range(len(weights)):
            if not rules.active[rule]:
                by_reliability[rule] = 0.0
                continue
            for n in range(width - 2):
                slopes.beliefs[rule, n] += by_profile[rule, n]


@kernel
def fuse_combinations(
    rules: Rules, matching: Matching, start: int, stop: int,
    target: Floats, scale: float, out: Floats, slopes: Slopes,
) -> None:  # fmt: skip
    """Fuse every choice of one rule per input, and average by the product of memberships.

    The choices form a binary tree, stored as a heap, so that partial products are shared.

    Twin: `predict_combinations`, which describes the first two arguments.
    """
    profiles, doubts = _profiles(rules)
    weights, grades = rules.weights, rules.grades
    lower, upper, shares, _ = matching
    inputs, width = lower.shape[0], len(grades) + 2
    leaves = 1 << inputs
    factors = np.empty_like(profiles)
    for rule in range(len(weights)):
        for n in range(width):
            factors[rule, n] = doubts[rule] + weights[rule] * profiles[rule, n]
    tree, reach = np.ones((2 * leaves, width)), np.ones(2 * leaves)
    values, totals = np.empty(2 * leaves), np.empty(2 * leaves)
    by_log_factor = np.zeros_like(profiles)
    for row in range(start, stop):
        for i in range(inputs):
            a, b, share = lower[i, row], upper[i, row], shares[i, row]
            for node in range(1 << i, 2 << i):
                reach[2 * node], reach[2 * node + 1] = reach[node] * (1 - share), reach[node] * share
                for n in range(width):
                    above = tree[node, n] if i else 1.0
                    tree[2 * node, n] = above * factors[a, n]
                    tree[2 * node + 1, n] = above * factors[b, n]
        value = 0.0
        for leaf in range(leaves, 2 * leaves):
            values[leaf], totals[leaf] = _read_out(tree, leaf, grades)
            value += reach[leaf] * values[leaf]
        out[row] = value
        if scale == 0:
            continue
        error = 2 * scale * (value - target[row])
        for leaf in range(leaves, 2 * leaves):
            pull = error * reach[leaf] / totals[leaf] if totals[leaf] > 0 else 0.0
            _pull_back(tree, leaf, grades, values[leaf], pull)
        for i in range(inputs - 1, -1, -1):
            a, b = lower[i, row], upper[i, row]
            for node in range(1 << i, 2 << i):
                for n in range(width):
                    by_log_factor[a, n] += tree[2 * node, n]
                    by_log_factor[b, n] += tree[2 * node + 1, n]
                    tree[node, n] = tree[2 * node, n] + tree[2 * node + 1, n]
    for rule in range(len(weights)):
        if scale != 0 and rules.active[rule]:
            for n in range(width):
                by_factor = by_log_factor[rule, n] / factors[rule, n]
                slopes.reliabilities[rule] -= by_factor
                slopes.weights[rule] += by_factor * profiles[rule, n]
                if n < width - 2:
                    slopes.beliefs[rule, n] += by_factor * weights[rule]


@kernel
def fuse_grid(
    rules: Rules, matching: Matching, strides: Ints, exponents: Floats, gaps: Floats,
    start: int, stop: int, target: Floats, scale: float, out: Floats, slopes: Slopes,
) -> None:  # fmt: skip
    """Classic BRB: the rules at the corners of a grid cell, with reliability equal to activation.

    `gaps` holds the distance from each reference value to the next.

    Twin: `predict_grid`, which describes the first four arguments.
    """
    profiles, _ = _profiles(rules)
    weights, grades, active = rules.weights, rules.grades, rules.active
    lower, upper, shares, _closeness = matching
    axes, width = lower.shape[0], len(grades) + 2
    corners = 1 << axes
    rule_at, matched = np.empty(corners, np.int64), np.empty(corners)
    activation, by_activation = np.empty(corners), np.empty(corners)
    factors, product = np.empty((corners, width)), np.empty((1, width))
    by_belief, by_weight, _by_reliability, by_exponent, by_knot = slopes
    for row in range(start, stop):
        rule_at[0], matched[0] = 0, 1.0
        for i in range(axes):
            below, above = 1 - shares[i, row], shares[i, row]
            if exponents[i] != 1:
                below, above = below ** exponents[i], above ** exponents[i]
            for k in range(1 << i):
                rule_at[k + (1 << i)] = rule_at[k] + upper[i, row] * strides[i]
                matched[k + (1 << i)] = matched[k] * above
                rule_at[k] += lower[i, row] * strides[i]
                matched[k] *= below
        fired = 0.0
        for k in range(corners):
            matched[k] *= active[rule_at[k]]
            fired += matched[k] * weights[rule_at[k]]
        for n in range(width):
            product[0, n] = 1.0
        for k in range(corners):
            activation[k] = matched[k] * weights[rule_at[k]] / fired if fired > 0 else 0.0
            doubt = 1 - min(activation[k], MAX_RELIABILITY)
            for n in range(width):
                factors[k, n] = doubt + activation[k] * profiles[rule_at[k], n]
                product[0, n] *= factors[k, n]
        value, total = _read_out(product, 0, grades)
        out[row] = value
        if scale == 0 or total <= 0:
            continue
        _pull_back(product, 0, grades, value, 2 * scale * (value - target[row]) / total)
        common = 0.0
        for k in range(corners):
            slope = 0.0
            for n in range(width):
                by_factor = product[0, n] / factors[k, n]
                slope += by_factor * (profiles[rule_at[k], n] - 1)
                if n < width - 2:
                    by_belief[rule_at[k], n] += by_factor * activation[k]
            by_activation[k] = slope
            common += slope * activation[k]
        for k in range(corners):
            by_weight[rule_at[k]] += (by_activation[k] - common) * matched[k] / fired
        for i in range(axes):
            share, a, b = shares[i, row], lower[i, row], upper[i, row]
            if not 0 < share < 1:
                continue
            by_log_above = 0.0  # the slope by log(1 − share) is its negative: activations sum to 1
            for k in range(corners):
                if k >> i & 1:
                    by_log_above += (by_activation[k] - common) * activation[k]
            if axes > 1:
                by_exponent[i] += by_log_above * np.log(share / (1 - share))
            by_knots = by_log_above * exponents[i] / gaps[i, a]
            by_knot[i, a] -= by_knots / share
            by_knot[i, b] -= by_knots / (1 - share)
