"""`fuse_pieces` for many candidate rule bases at once, with the candidates on the innermost axis.

Matching is the same for every candidate, so the inner loops are plain vector arithmetic.
"""

from typing import NamedTuple

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.compiled import kernel
from brb_core.rules.fusion import MAX_RELIABILITY
from brb_core.rules.matching import Matching

_PASS = 4  # inputs multiplied in one sweep over the candidates, which saves most of the memory traffic
_BLOCK = 96  # candidates at a time, so that the rules of neighbouring rows stay in the fastest cache
_LANES = 8  # a block is filled up to a multiple of this, which fills the vector registers


class Sums(NamedTuple):
    """Z and Z × (prediction − middle) are both sums of the products A₁ … Aₙ, B and C.

    These are their coefficients. A tuple's length is known when the kernel is compiled, so the loop
    over it is unrolled and the sums stay in registers. The price is one compilation for each length.
    """

    total: tuple[float, ...]
    moment: tuple[float, ...]
    middle: float
    grades: int

    @classmethod
    def of(cls, grades: Floats, *, complete: bool) -> "Sums":
        """With no ignorance, C equals B and is left out."""
        count, middle = len(grades), float(grades[0] + grades[-1]) / 2
        total = [*[1] * count, *([-count] if complete else [1 - count, -1])]
        moment = [*(grades - middle), -(grades - middle).sum(), *([] if complete else [0])]
        return cls(tuple(map(float, total)), tuple(map(float, moment)), middle, count)


@kernel
def score_population(
    vectors: Floats, unassigned: Floats, active: Bools, sums: Sums,
    matching: Matching, floor: float, order: Ints, target: Floats,
) -> Floats:  # fmt: skip
    """The sum of squared errors of each row of `vectors`. It is fastest if `order` puts like rows together.

    An input's factors are `doubt + (floor + gain × weight) × profile`. A lone rule uses its stored
    numbers, and two neighbouring rules are first blended into the input's scratch slot. While more than
    four slots remain, four are multiplied into a new one. The last four give the error, with nothing stored.

    Twin: `population_errors`.

    Parameters
    ----------
    vectors : the candidates, shape (candidates, entries).
    unassigned, active : each rule's ignorance, and whether it is switched on, shape (rules,).
    sums : from `Sums.of`.
    matching : shape (inputs, rows), with rule indices as positions.
    floor : ψ, the least that an activated rule weighs.
    order : the rows' indices, in the order to visit them.
    target : the measured values, shape (rows,), in the target's unit.
    """
    lower, upper, shares, closeness = matching
    in_total, in_moment, middle, count = sums
    rules, inputs, columns = len(active), lower.shape[0], len(in_total)
    folds = max(0, inputs - 2) // (_PASS - 1)
    slots = (folds + 1) * _PASS  # spare slots keep doubt 1 and profile 0, which changes nothing
    profiles = np.zeros((rules + slots, columns, _BLOCK))
    weights, doubts = np.zeros((rules + slots, _BLOCK)), np.ones((rules + slots, _BLOCK))
    held_at, floors, gains = np.empty(slots, np.int64), np.ones(slots), np.zeros(slots)
    for i in range(slots):
        held_at[i] = rules + i
    doubts[rules + slots - folds :] = 0.0  # a product is held as its slot's profile
    weight_a, weight_b = np.zeros(_BLOCK), np.zeros(_BLOCK)
    errors, block_errors = np.zeros(len(vectors)), np.zeros(_BLOCK)

    for first in range(0, len(vectors), _BLOCK):
        filled = min(_BLOCK, len(vectors) - first)
        size = filled + -filled % _LANES
        for p in range(size):
            own, block_errors[p] = first + min(p, filled - 1), 0.0
            for rule in range(rules):
                if active[rule]:
                    for n in range(count):
                        profiles[rule, n, p] = vectors[own, rule * count + n] + unassigned[rule]
                    profiles[rule, count, p] = unassigned[rule]
                    weights[rule, p] = vectors[own, rules * count + rule]
                    doubts[rule, p] = 1 - min(vectors[own, rules * (count + 1) + rule], MAX_RELIABILITY)

        for row in order:
            for i in range(inputs):
                a, b, share = lower[i, row], upper[i, row], shares[i, row]
                gain = (1 - floor) * closeness[i, row]
                if share == 0:
                    held_at[i], floors[i], gains[i] = a, floor, gain
                    continue
                held_at[i], floors[i], gains[i] = rules + i, 1.0, 0.0
                for p in range(size):
                    weight_a[p] = (1 - share) * (floor + gain * weights[a, p])
                    weight_b[p] = share * (floor + gain * weights[b, p])
                for p in range(size):
                    doubts[rules + i, p] = (1 - share) * doubts[a, p] + share * doubts[b, p]
                for n in range(columns):
                    for p in range(size):
                        profiles[rules + i, n, p] = (
                            weight_a[p] * profiles[a, n, p] + weight_b[p] * profiles[b, n, p]
                        )
            for i in range(0, slots, _PASS):
                a, floor_a, gain_a = held_at[i], floors[i], gains[i]
                b, floor_b, gain_b = held_at[i + 1], floors[i + 1], gains[i + 1]
                c, floor_c, gain_c = held_at[i + 2], floors[i + 2], gains[i + 2]
                d, floor_d, gain_d = held_at[i + 3], floors[i + 3], gains[i + 3]
                if i + _PASS < slots:
                    into = rules + slots - folds + i // _PASS
                    for n in range(columns):
                        for p in range(size):
                            by_a = doubts[a, p] + (floor_a + gain_a * weights[a, p]) * profiles[a, n, p]
                            by_b = doubts[b, p] + (floor_b + gain_b * weights[b, p]) * profiles[b, n, p]
                            by_c = doubts[c, p] + (floor_c + gain_c * weights[c, p]) * profiles[c, n, p]
                            by_d = doubts[d, p] + (floor_d + gain_d * weights[d, p]) * profiles[d, n, p]
                            profiles[into, n, p] = (by_a * by_b) * (by_c * by_d)
                    continue
                offset = middle - target[row]
                for p in range(size):
                    doubt_a, of_a = doubts[a, p], floor_a + gain_a * weights[a, p]
                    doubt_b, of_b = doubts[b, p], floor_b + gain_b * weights[b, p]
                    doubt_c, of_c = doubts[c, p], floor_c + gain_c * weights[c, p]
                    doubt_d, of_d = doubts[d, p], floor_d + gain_d * weights[d, p]
                    total = moment = -0.0  # adding to this zero costs nothing
                    for n in range(columns):
                        front = (doubt_a + of_a * profiles[a, n, p]) * (doubt_b + of_b * profiles[b, n, p])
                        back = (doubt_c + of_c * profiles[c, n, p]) * (doubt_d + of_d * profiles[d, n, p])
                        product = front * back
                        total += product if n < columns - 2 else in_total[n] * product  # the others are 1
                        moment += in_moment[n] * product
                    error = (moment / total if total > 0 else 0.0) + offset
                    block_errors[p] += error * error

        for p in range(filled):
            errors[first + p] = block_errors[p]
    return errors
