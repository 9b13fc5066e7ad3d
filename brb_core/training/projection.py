"""Compiled repair: move a parameter vector to a nearby one that meets every constraint at once.

Bounds, sums and shapes concern one rule each and are met directly. Trends and distances tie rules
together, so they are met by rounds of correction. If those fail, the vector moves towards a known
good one, the anchor, which always succeeds: with the peaks fixed, the allowed set is convex.
The plain NumPy twins are in `projection_twins.py`.
"""

from typing import NamedTuple

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.compiled import kernel

TOLERANCE = 1e-11
MIN_REFERENCE_GAP = 1e-4
_ANY_PEAK = -1
_FAR = 100.0


class RuleLimits(NamedTuple):
    """The limits that concern one rule or one axis each."""

    lower: Floats  # laid out like the vector
    upper: Floats
    totals: Floats  # (rules,): what each rule's beliefs sum to
    shaped: Bools  # (rules,): whether the beliefs must have one peak
    peaks: Bools  # (rules, grades): where that peak can be
    floors: Floats  # (rules, peak, grades): the bounds, tightened to that shape
    ceilings: Floats
    ordered: Ints  # (runs, 2): stretches of the vector that must rise


class Ties(NamedTuple):
    """The limits that tie rules together."""

    grades: Floats  # scaled, and centred on their middle so that ignorance adds nothing
    pairs: Ints  # (pairs, 2): the first rule must not expect more than the second
    expert: Floats
    balls: Bools  # (distances, vector): the entries that each distance covers
    radii: Floats
    anchor: Floats
    anchor_peaks: Ints


@kernel
def _shift_into_bounds(work: Floats, total: float) -> None:
    """Set work[0] to clip(work[0] − shift, work[1], work[2]), with the shift that gives `total`."""
    count = work.shape[1]
    for n in range(count):
        work[3, n] = 0.0  # 1 once an entry is pinned to a bound
    for _ in range(count):
        excess, free = -total, 0
        for n in range(count):
            excess += work[0, n]
            free += int(work[3, n] == 0)
        shift, under, over = excess / free, 0.0, 0.0
        for n in range(count):
            if work[3, n] == 0:
                work[0, n] -= shift
                under += max(0.0, work[1, n] - work[0, n])
                over += max(0.0, work[0, n] - work[2, n])
        if under == over:
            break
        for n in range(count):
            if work[3, n] == 0 and under > over and work[0, n] < work[1, n]:
                work[0, n], work[3, n] = work[1, n], 1.0
            elif work[3, n] == 0 and over > under and work[0, n] > work[2, n]:
                work[0, n], work[3, n] = work[2, n], 1.0
    for n in range(count):
        work[0, n] = min(work[2, n], max(work[1, n], work[0, n]))


@kernel
def _pool_towards_peak(work: Floats, peak: int) -> None:
    """Isotonic regression of work[0]: rising up to `peak`, and falling after it."""
    count = work.shape[1]
    for side in range(2):  # pool adjacent violators, from each end towards the peak
        first, step = (0, 1) if side == 0 else (count - 1, -1)
        for done in range(1, peak if side == 0 else count - 1 - peak):
            pooled, size = work[0, first + step * done], 1
            while size <= done and work[0, first + step * (done - size)] * size > pooled:
                pooled += work[0, first + step * (done - size)]
                size += 1
            for back in range(size):
                work[0, first + step * (done - back)] = pooled / size
    left, right, pooled = peak, peak, work[0, peak]
    while True:  # the peak takes in whichever neighbour stands highest above it
        before = work[0, left - 1] if left > 0 else -np.inf
        after = work[0, right + 1] if right < count - 1 else -np.inf
        if max(before, after) * (right - left + 1) <= pooled:
            break
        pooled += max(before, after)
        left, right = (left - 1, right) if before >= after else (left, right + 1)
    for n in range(left, right + 1):
        work[0, n] = pooled / (right - left + 1)


@kernel
def _project_rules(vector: Floats, cells: RuleLimits, fixed: Ints, chosen: Ints, work: Floats) -> None:
    """Meet the bounds, sum and shape of every rule. `chosen` receives each rule's peak."""
    lower, upper, totals, shaped, peaks, floors, ceilings, _ = cells
    count = work.shape[1]
    for rule in range(len(totals)):
        at, top = rule * count, 0
        if not shaped[rule]:
            for n in range(count):
                work[0, n], work[1, n], work[2, n] = vector[at + n], lower[at + n], upper[at + n]
            _shift_into_bounds(work, totals[rule])
            for n in range(count):
                vector[at + n] = work[0, n]
            continue
        for n in range(count):
            if vector[at + n] > vector[at + top]:
                top = n
        in_shape = peaks[rule, top]
        for n in range(count - 1):
            step = vector[at + n + 1] - vector[at + n]
            in_shape = in_shape and (step >= 0 if n < top else step <= 0)
        only = fixed[rule] if fixed[rule] != _ANY_PEAK else top if in_shape else _ANY_PEAK
        nearest = np.inf
        for peak in range(count):
            if not peaks[rule, peak] or only not in (_ANY_PEAK, peak):
                continue
            if only == _ANY_PEAK and peaks[rule, top]:  # then only a local maximum can be nearest
                here = vector[at + peak]
                if (peak > 0 and vector[at + peak - 1] > here) or (
                    peak < count - 1 and vector[at + peak + 1] > here
                ):
                    continue
            for n in range(count):
                work[0, n] = vector[at + n]
                work[1, n], work[2, n] = floors[rule, peak, n], ceilings[rule, peak, n]
            if not (in_shape and peak == top):
                _pool_towards_peak(work, peak)
            _shift_into_bounds(work, totals[rule])
            distance = 0.0
            for n in range(count):
                distance += (work[0, n] - vector[at + n]) ** 2
            if distance < nearest:
                nearest, chosen[rule] = distance, peak
                for n in range(count):
                    work[4, n] = work[0, n]
        for n in range(count):
            vector[at + n] = work[4, n]


@kernel
def _project(vector: Floats, cells: RuleLimits, fixed: Ints, chosen: Ints, work: Floats) -> None:
    """Meet every limit in `cells`."""
    lower, upper = cells.lower, cells.upper
    _project_rules(vector, cells, fixed, chosen, work)
    for k in range(cells.peaks.size, len(vector)):
        vector[k] = min(upper[k], max(lower[k], vector[k]))
    for run in range(len(cells.ordered)):
        first, last = cells.ordered[run, 0], cells.ordered[run, 1] - 1
        for k in range(first + 1, last):
            vector[k] = max(vector[k], vector[k - 1] + MIN_REFERENCE_GAP)
        for k in range(last - 1, first, -1):
            vector[k] = min(vector[k], vector[k + 1] - MIN_REFERENCE_GAP)


@kernel
def repair_rules(vectors: Floats, cells: RuleLimits) -> None:
    """Repair each vector in place, where no constraint ties rules together. Twin: `within_rule_limits`.

    Parameters
    ----------
    vectors : shape (candidates, entries).
    cells : the limits on single rules and axes.
    """
    free = np.empty(len(cells.totals), np.int64)
    for rule in range(len(free)):
        free[rule] = _ANY_PEAK
    chosen, work = np.empty(len(free), np.int64), np.empty((5, cells.peaks.shape[1]))
    for row in range(len(vectors)):
        _project(vectors[row], cells, free, chosen, work)


@kernel
def _expected(vector: Floats, rule: int, grades: Floats) -> float:
    """One rule's expected value."""
    value = 0.0
    for n in range(len(grades)):
        value += vector[rule * len(grades) + n] * grades[n]
    return value


@kernel
def _trends_hold(vector: Floats, ties: Ties) -> bool:
    """Whether every pair of rules is in order."""
    pairs, grades = ties.pairs, ties.grades
    for k in range(len(pairs)):
        if _expected(vector, pairs[k, 0], grades) > _expected(vector, pairs[k, 1], grades) + TOLERANCE:
            return False
    return True


@kernel
def _within_distances(vector: Floats, cells: RuleLimits, ties: Ties, pull: float) -> bool:
    """Whether every distance holds. With `pull` above 0, shrink one that does not by that margin."""
    lower, upper, expert, balls = cells.lower, cells.upper, ties.expert, ties.balls
    holds = True
    for ball in range(len(balls)):
        stuck = movable = 0.0
        for k in range(len(vector)):
            if balls[ball, k] and lower[k] == upper[k]:
                stuck += (vector[k] - expert[k]) ** 2
            elif balls[ball, k]:
                movable += (vector[k] - expert[k]) ** 2
        if np.sqrt(stuck + movable) <= ties.radii[ball] + TOLERANCE:
            continue
        holds = False
        if pull > 0 and movable > 0:
            keep = pull * np.sqrt(max(0.0, ties.radii[ball] ** 2 - stuck) / movable)
            for k in range(len(vector)):
                if balls[ball, k] and lower[k] < upper[k]:
                    vector[k] = expert[k] + keep * (vector[k] - expert[k])
    return holds


@kernel
def _ease_trends(vector: Floats, ties: Ties) -> None:
    """Tilt rules that are out of order towards each other, without regard to their bounds."""
    pairs, grades = ties.pairs, ties.grades
    count, mean, spread = len(grades), 0.0, 0.0
    for n in range(count):
        mean += grades[n] / count
    for n in range(count):
        spread += (grades[n] - mean) ** 2
    for _ in range(8):
        for k in range(len(pairs)):
            a, b = pairs[k, 0], pairs[k, 1]
            gap = _expected(vector, a, grades) - _expected(vector, b, grades)
            for n in range(count if gap > 0 else 0):
                vector[a * count + n] -= gap * (grades[n] - mean) / (2 * spread)
                vector[b * count + n] += gap * (grades[n] - mean) / (2 * spread)


@kernel
def _settle_trends(vector: Floats, cells: RuleLimits, ties: Ties, peaks: Ints, work: Floats) -> None:
    """Put the expected values exactly in order, by mixing each rule with an extreme of its own."""
    pairs, grades, rules = ties.pairs, ties.grades, len(cells.totals)
    count = len(grades)
    lowest, highest = np.empty(len(vector)), np.empty(len(vector))
    for k in range(rules * count):
        lowest[k], highest[k] = -_FAR * grades[k % count], _FAR * grades[k % count]
    _project_rules(lowest, cells, peaks, peaks, work)
    _project_rules(highest, cells, peaks, peaks, work)
    cap, goal = np.empty(rules), np.empty(rules)
    for rule in range(rules):
        goal[rule] = _expected(vector, rule, grades)
        cap[rule] = max(goal[rule], _expected(highest, rule, grades))
    changed = True
    while changed:
        changed = False
        for k in range(len(pairs) - 1, -1, -1):
            if cap[pairs[k, 0]] > cap[pairs[k, 1]]:
                cap[pairs[k, 0]], changed = cap[pairs[k, 1]], True
    for rule in range(rules):
        goal[rule] = min(goal[rule], cap[rule])
    changed = True
    while changed:
        changed = False
        for k in range(len(pairs)):
            if goal[pairs[k, 1]] < goal[pairs[k, 0]]:
                goal[pairs[k, 1]], changed = goal[pairs[k, 0]], True
    for rule in range(rules):
        now = _expected(vector, rule, grades)
        extreme = highest if goal[rule] > now else lowest
        room = _expected(extreme, rule, grades) - now
        if goal[rule] != now and room != 0:
            mix = min(1.0, max(0.0, (goal[rule] - now) / room))
            for k in range(rule * count, (rule + 1) * count):
                vector[k] += mix * (extreme[k] - vector[k])


@kernel
def _correct(vector: Floats, cells: RuleLimits, ties: Ties, fixed: Ints, chosen: Ints, work: Floats) -> bool:
    """Try to meet everything by rounds of correction, and say whether that worked."""
    margin = 1e-9
    for _ in range(12):
        _project(vector, cells, fixed, chosen, work)
        for _round in range(4):
            if _trends_hold(vector, ties):
                break
            _ease_trends(vector, ties)
            _project(vector, cells, fixed, chosen, work)
        if not _trends_hold(vector, ties):
            _settle_trends(vector, cells, ties, chosen, work)
        if _trends_hold(vector, ties) and _within_distances(vector, cells, ties, np.float64(0)):
            return True
        _within_distances(vector, cells, ties, 1 - margin)
        margin = min(0.5, max(0.002, 2 * margin))
    return False


@kernel
def repair_tied(vectors: Floats, cells: RuleLimits, ties: Ties, chosen: Ints) -> int:
    """Repair each vector in place, and count those that fell back on the anchor. Twin: `within_all_limits`.

    Parameters
    ----------
    vectors : shape (candidates, entries).
    cells : the limits on single rules and axes.
    ties : the limits that tie rules together.
    chosen : receives the peaks of the last vector, shape (rules,).
    """
    free, work = np.empty(len(chosen), np.int64), np.empty((5, len(ties.grades)))
    for rule in range(len(free)):
        free[rule] = _ANY_PEAK
    wanted, anchor, fallbacks = np.empty(vectors.shape[1]), ties.anchor, 0
    for row in range(len(vectors)):
        vector = vectors[row]
        for k in range(len(vector)):
            wanted[k] = vector[k]
        if _correct(vector, cells, ties, free, chosen, work):
            continue
        fallbacks += 1
        _correct(wanted, cells, ties, ties.anchor_peaks, chosen, work)
        _project(wanted, cells, ties.anchor_peaks, chosen, work)
        good, bad = 0.0, 1.0
        for attempt in range(21):
            mix = (good + bad) / 2 if attempt < 20 else good
            for k in range(len(vector)):
                vector[k] = anchor[k] + mix * (wanted[k] - anchor[k])
            if _trends_hold(vector, ties) and _within_distances(vector, cells, ties, np.float64(0)):
                good = mix
            else:
                bad = mix
    return fallbacks
