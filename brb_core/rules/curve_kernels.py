"""The curve family, compiled: predictions, and the sums that Gauss-Newton needs.

`grades` is a tuple, whose length is known when a kernel is compiled, so that the loops over it are
unrolled. The price is one compilation for each number of grades.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.compiled import kernel
from brb_core.rules.fusion import er_normalise, expected_value
from brb_core.rules.tilts import WIDEST_TILT

_BATCH = 256  # rows


class Pieces(NamedTuple):
    """Rows matched to pieces of evidence. A table's rule is the sum of an entry from each of its axes."""

    lower: Ints  # (axes, rows)
    upper: Ints
    share: Floats  # the membership in `upper`
    first: Ints  # (pieces + 1,): where each piece's axes start. A piece has one axis, or two.


class Derivatives(NamedTuple):
    """How the rules' factors change with the numbers that are trained."""

    slopes: Floats  # (rules, most numbers of a rule, grades)
    column: Ints  # (rules,): where a rule's numbers start in the vector
    counts: Ints  # (rules,): how many it has


def blended_rules(pieces: Pieces, piece: int) -> tuple[Ints, Floats]:
    """The two or four rules that each row blends into one piece, and their shares; shape (rows, rules).

    Parameters
    ----------
    pieces : the matched rows.
    piece : the index of a piece.
    """
    rules, shares = np.zeros((1, 1), dtype=np.int64), np.ones((1, 1))
    for axis in range(pieces.first[piece], pieces.first[piece + 1]):
        rules = np.vstack([rules + side[axis] for side in (pieces.lower, pieces.upper)])
        shares = np.vstack([shares * (1 - pieces.share[axis]), shares * pieces.share[axis]])
    return rules.T, shares.T


def predict_from_factors(factors: Floats, pieces: Pieces, grades: Floats) -> Floats:
    """The twin of `fuse_factors`: blend each piece, multiply the pieces, and take the expected value.

    Parameters
    ----------
    factors : from `rule_factors`, shape (rules, grades + 2).
    pieces : the matched rows.
    grades : shape (grades,), rising.
    """
    products = np.ones((pieces.share.shape[1], factors.shape[1]))
    for piece in range(len(pieces.first) - 1):
        rules, shares = blended_rules(pieces, piece)
        products *= (shares[:, :, None] * factors[rules]).sum(axis=1)
    beliefs, ignorance, _ = er_normalise(products[:, :-2], products[:, -2], products[:, -1])
    return expected_value(beliefs, ignorance, grades)


def jacobian(
    factors: Floats, derivatives: Derivatives, pieces: Pieces, grades: Floats, numbers: int
) -> Floats:
    """The twin of `add_jacobian`: J, each prediction's slope by each number; shape (rows, numbers).

    ∂ŷ/∂θ = μ·Σn (A[n] / f[n])·(g[n] − ŷ)/Z · ∂factor[n]/∂θ, for a rule with share μ in a piece f.

    Parameters
    ----------
    factors, pieces, grades : as for `predict_from_factors`.
    derivatives : the slopes of those factors.
    numbers : the length of the vector.
    """
    reached = [blended_rules(pieces, piece) for piece in range(len(pieces.first) - 1)]
    blends = [(shares[:, :, None] * factors[rules]).sum(axis=1) for rules, shares in reached]
    products = np.prod(blends, axis=0)
    total = er_normalise(products[:, :-2], products[:, -2], products[:, -1])[2]
    pull = (
        products[:, :-2] * (grades - predict_from_factors(factors, pieces, grades)[:, None]) / total[:, None]
    )
    out = np.zeros((len(pull), numbers))
    for (rules, shares), blend in zip(reached, blends, strict=True):
        for (row, corner), rule in np.ndenumerate(rules):
            at, count = derivatives.column[rule], derivatives.counts[rule]
            slopes = derivatives.slopes[rule, :count] @ (pull[row] / blend[row, :-2])
            out[row, at : at + count] += shares[row, corner] * slopes
    return out


def fuse_factors_uncompiled(factors: Floats, pieces: Pieces, grades: tuple[float, ...], out: Floats) -> None:
    """`fuse_factors` with no numba to load. It keeps that order of operations, so every bit is the same.

    Parameters
    ----------
    factors, pieces, grades : as for `predict_from_factors`.
    out : receives the predictions, shape (rows,).
    """
    lower, upper, shares, first = pieces
    middle, product = (grades[0] + grades[-1]) / 2, np.ones((factors.shape[1], len(out)))
    for i, end in pairwise(first):
        a, b, s = lower[i], upper[i], shares[i]
        if end - i == 1:
            product *= (1 - s) * factors[a].T + s * factors[b].T
            continue
        near, far = ((1 - s) * factors[a + c].T + s * factors[b + c].T for c in (lower[i + 1], upper[i + 1]))
        product *= (1 - shares[i + 1]) * near + shares[i + 1] * far
    total = product[-2] - product[-1]
    moment = total * middle
    for assigned, grade in zip(product[:-2] - product[-2], grades, strict=True):
        total, moment = total + assigned, moment + assigned * grade
    out[:] = np.divide(moment, total, out=np.full(len(out), middle), where=total > 0).clip(
        grades[0], grades[-1]
    )


@kernel
def fuse_factors(factors: Floats, pieces: Pieces, grades: tuple[float, ...], out: Floats) -> None:
    """Predict every row. Twin: `predict_from_factors`."""
    lower, upper, shares, first = pieces
    count = len(grades)
    middle, product = (grades[0] + grades[count - 1]) / 2, np.empty(count + 2)
    for row in range(len(out)):
        for n in range(count + 2):
            product[n] = 1.0
        for piece in range(len(first) - 1):
            i = np.uint64(first[piece])
            a, b, s = np.uint64(lower[i, row]), np.uint64(upper[i, row]), shares[i, row]
            if first[piece + 1] - first[piece] == 1:
                for n in range(count + 2):
                    product[n] *= (1 - s) * factors[a, n] + s * factors[b, n]
                continue
            j = i + np.uint64(1)
            c, d, t = np.uint64(lower[j, row]), np.uint64(upper[j, row]), shares[j, row]
            for n in range(count + 2):
                near = (1 - s) * factors[a + c, n] + s * factors[b + c, n]
                far = (1 - s) * factors[a + d, n] + s * factors[b + d, n]
                product[n] *= (1 - t) * near + t * far
        total = product[count] - product[count + 1]
        moment = total * middle
        for n in range(count):
            total += product[n] - product[count]
            moment += (product[n] - product[count]) * grades[n]
        out[row] = min(max(moment / total, grades[0]), grades[count - 1]) if total > 0 else middle


@kernel
def add_jacobian(
    factors: Floats, derivatives: Derivatives, pieces: Pieces, grades: tuple[float, ...], start: int, stop: int,
    values: Floats, slots: Ints, out: Floats, sums: Floats, squares: Floats,
) -> None:  # fmt: skip
    """Predict rows `start` to `stop` into `out`, and add up their slopes J. Twin: `jacobian`.

    With no `slots`, `values` are targets: sums[0] gains Jᵀ(target − ŷ), and `squares` gains a matrix
    whose sum with its own transpose is JᵀJ. It has four rows or more, or none if that is not wanted.
    Otherwise a row adds value × J to sums[its slot].
    """
    lower, upper, shares, first = pieces
    slopes, column, counts = derivatives
    count, total_pieces = len(grades), len(first) - 1
    middle, product, pull = (grades[0] + grades[count - 1]) / 2, np.empty(count + 2), np.empty(count)
    blends = np.empty((total_pieces, count + 2))
    rules, parts = np.empty((total_pieces, 4), np.uint64), np.empty((total_pieces, 4))
    # A batch of J, as runs of neighbouring columns: their values, and where each starts.
    width = 4 if slopes.shape[1] == 2 else 3  # one run holds a rule of three numbers, or two rules of two
    squaring = len(squares) > 0 and len(slots) == 0
    most, longest = 4 * total_pieces * (slopes.shape[1] // 3 + 1) * squaring, 0
    runs, places = np.zeros((most, _BATCH, width)), np.zeros((most, _BATCH), np.uint32)
    for row in range(start, stop):
        for n in range(count + 2):
            product[n] = 1.0
        for piece in range(total_pieces):
            i = first[piece]
            a, b, s = lower[i, row], upper[i, row], shares[i, row]
            c, d, t, table = 0, 0, 0.0, first[piece + 1] - i == 2
            if table:
                c, d, t = lower[i + 1, row], upper[i + 1, row], shares[i + 1, row]
            rules[piece, 0], rules[piece, 1], rules[piece, 2], rules[piece, 3] = a + c, a + d, b + c, b + d
            parts[piece, 0], parts[piece, 1] = (1 - s) * (1 - t), (1 - s) * t
            parts[piece, 2], parts[piece, 3] = s * (1 - t), s * t
            for n in range(count + 2):
                blend = (
                    parts[piece, 0] * factors[rules[piece, 0], n]
                    + parts[piece, 2] * factors[rules[piece, 2], n]
                )
                if table:
                    blend += parts[piece, 1] * factors[rules[piece, 1], n]
                    blend += parts[piece, 3] * factors[rules[piece, 3], n]
                blends[piece, n] = blend
                product[n] *= blend
        total = product[count] - product[count + 1]
        moment = total * middle
        for n in range(count):
            total += product[n] - product[count]
            moment += (product[n] - product[count]) * grades[n]
        out[row] = value = moment / total if total > 0 else middle
        for n in range(count):
            product[n] *= (grades[n] - value) / total

        slot, weight = (slots[row], values[row]) if len(slots) else (0, values[row] - value)
        line, used, place = (row - start) % _BATCH, 0, -width
        for piece in range(total_pieces if total > 0 else 0):
            for n in range(count):
                pull[n] = product[n] / blends[piece, n]
            for corner in range(4):
                rule, part = rules[piece, corner], parts[piece, corner]
                for k in range(counts[rule] if part > 0 else 0):
                    slope, at = 0.0, column[rule] + k
                    for n in range(count):
                        slope += slopes[rule, k, n] * pull[n]
                    sums[np.uint64(slot), np.uint64(at)] += weight * part * slope
                    if squaring:
                        if not place <= at < place + width:
                            place, used = min(at, len(squares) - width), used + 1
                            places[used - 1, line] = place
                        runs[np.uint64(used - 1), np.uint64(line), np.uint64(at - place)] += part * slope
        longest = max(longest, used)
        if line == _BATCH - 1 or row == stop - 1:
            _add_products(runs[:longest], places, line + 1, squares)
            runs[:longest], longest = 0.0, 0


@kernel
def _add_products(runs: Floats, places: Ints, rows: int, squares: Floats) -> None:
    """One pair of runs at a time, over all rows, so that the part of `squares` in use stays in the cache."""
    one, two, three, wide = np.uint64(1), np.uint64(2), np.uint64(3), runs.shape[2] == 4
    for p in range(len(runs)):
        for q in range(p, len(runs)):
            share = 0.5 if p == q else 1.0
            for row in range(rows):
                i, j = np.uint64(places[p, row]), np.uint64(places[q, row])
                a, b, c = share * runs[q, row, 0], share * runs[q, row, 1], share * runs[q, row, 2]
                d = share * runs[q, row, 3] if wide else 0.0
                for k in range(4):
                    if k == 3 and not wide:
                        break
                    at, slope = i + np.uint64(k), runs[p, row, k]
                    squares[at, j] += slope * a
                    squares[at, j + one] += slope * b
                    squares[at, j + two] += slope * c
                    if wide:
                        squares[at, j + three] += slope * d


def plus_transpose(matrix: Floats) -> Floats:
    """The twin of `add_transpose`: M + Mᵀ.

    Parameters
    ----------
    matrix : M, shape (size, size).
    """
    return matrix + matrix.T


@kernel
def add_transpose(matrix: Floats) -> None:
    """M + Mᵀ, in place. Twin: `plus_transpose`."""
    for corner in range(0, len(matrix), 8):  # eight columns at a time share their cache lines
        for row in range(corner, len(matrix)):
            for column in range(corner, min(corner + 8, row + 1)):
                matrix[row, column] = matrix[column, row] = matrix[row, column] + matrix[column, row]


@kernel
def solve_tilts(logs: Floats, grades: Floats, goals: Floats) -> Floats:
    """Newton's method on the log odds of the expected value, kept inside a bracket. Twin: `tilt_for`."""
    count, tilts = len(grades), np.zeros(len(goals))
    bottom, span = grades[0], grades[count - 1] - grades[0]
    for rule in range(len(goals)):
        goal, low, high, tilt = (goals[rule] - bottom) / span, -WIDEST_TILT, WIDEST_TILT, 0.0
        for _ in range(200):
            top = -np.inf
            for n in range(count):
                top = max(top, logs[rule, n] + tilt * n / (count - 1))
            above = below = above_slope = below_slope = 1e-300
            for n in range(count):
                position, level = n / (count - 1), (grades[n] - bottom) / span
                belief = np.exp(logs[rule, n] + tilt * position - top)
                above, below = above + belief * level, below + belief * (1 - level)
                above_slope += belief * level * position
                below_slope += belief * (1 - level) * position
            miss = np.log(above / below) - np.log(goal / (1 - goal))
            if abs(miss) < 1e-13 or high - low < 1e-12:
                break
            low, high = (tilt, high) if miss < 0 else (low, tilt)
            tilt -= miss / (above_slope / above - below_slope / below)
            if not low < tilt < high:
                tilt = (low + high) / 2
        tilts[rule] = tilt
    return tilts
