"""Repair in plain NumPy: the twins of the kernels in `projection.py`. Only tests call these.

Each function returns a new array. Vectors are laid out as in `brb_core.rules.parameters`.
"""

import numpy as np
import scipy

from brb_core.arrays import Bools, Floats, Ints
from brb_core.rules.shapes import is_single_peaked
from brb_core.training.audit import expert_distance, trend_gaps
from brb_core.training.projection import MIN_REFERENCE_GAP, TOLERANCE, RuleLimits, Ties

_FAR = 100.0


def project_on_sum(beliefs: Floats, lower: Floats, upper: Floats, total: float) -> Floats:
    """The nearest beliefs that keep their bounds and have the right sum.

    β ← clip(β − s, lower, upper), with the one shift s that makes Σβ the total. Departure from the
    DBRB-I paper's equations (25) and (26), which shift without clipping and can leave a belief negative.

    Parameters
    ----------
    beliefs : one rule's, shape (grades,).
    lower, upper : their bounds, in the same shape.
    total : 1, or less for an incomplete rule.
    """
    bends = np.sort(np.concatenate([beliefs - lower, beliefs - upper]))[::-1]  # the sum is linear between
    sums = np.clip(beliefs - bends[:, None], lower, upper).sum(axis=1)
    return np.asarray(np.clip(beliefs - np.interp(total, sums, bends), lower, upper))


def project_on_peak(beliefs: Floats, peak: int) -> Floats:
    """The nearest beliefs that rise up to one grade and fall after it, with the same sum.

    Isotonic regression on each side, then the peak is pooled with whatever stands above it.
    Departure from the DBRB-I paper's equation (24), which samples again until the shape is right.

    Parameters
    ----------
    beliefs : one rule's, shape (grades,).
    peak : the index of the grade that must be highest.
    """
    rising = scipy.optimize.isotonic_regression(beliefs[:peak]).x
    falling = scipy.optimize.isotonic_regression(beliefs[peak + 1 :], increasing=False).x
    pooled = np.concatenate([beliefs[peak : peak + 1], np.sort(np.concatenate([rising, falling]))[::-1]])
    height = (np.cumsum(pooled) / np.arange(1, len(pooled) + 1)).max()
    return np.asarray(np.minimum(np.concatenate([rising, [height], falling]), height))


def pull_towards_expert(vector: Floats, expert: Floats, movable: Bools, radius: float, pull: float) -> Floats:
    """Parameters that are too far from the expert's table, drawn back along the straight line to it.

    x ← x′ + pull·(x − x′)·√(d² − fixed²) / |x − x′|, where `fixed` is the distance that locked entries use.
    Departure from the DBRB-I paper's equation (23), which is met by sampling again.

    Parameters
    ----------
    vector, expert : x and x′, the entries that the distance covers, shape (entries,).
    movable : which of them are not locked.
    radius : the limit d.
    pull : just under 1, to land inside the limit.
    """
    away = vector - expert
    fixed, free = np.sum(away[~movable] ** 2), np.sum(away[movable] ** 2)
    keep = pull * np.sqrt(max(0.0, radius**2 - fixed) / free) if free > 0 else 1.0
    return np.where(movable, expert + keep * away, vector)


def within_rule_limits(vector: Floats, cells: RuleLimits, peaks: Ints | None = None) -> tuple[Floats, Ints]:
    """The twin of `repair_rules`: a vector that meets every bound, sum and shape, and each rule's peak.

    Parameters
    ----------
    vector : shape (entries,).
    cells : the limits on single rules and axes.
    peaks : the grade at which each rule must peak, shape (rules,). None or −1 takes the nearest.
    """
    chosen = np.full(len(cells.totals), -1) if peaks is None else peaks.copy()
    repaired = np.clip(vector, cells.lower, cells.upper)
    for rule, own in enumerate(np.arange(cells.peaks.size).reshape(cells.peaks.shape)):
        beliefs, total = vector[own], cells.totals[rule]
        if not cells.shaped[rule]:
            repaired[own] = project_on_sum(beliefs, cells.lower[own], cells.upper[own], total)
            continue
        tried = [chosen[rule]] if chosen[rule] >= 0 else _likely_peaks(beliefs, cells.peaks[rule])
        fits = [
            project_on_sum(
                project_on_peak(beliefs, at), cells.floors[rule, at], cells.ceilings[rule, at], total
            )
            for at in tried
        ]
        nearest = np.square(np.array(fits) - beliefs).sum(axis=1).argmin()
        repaired[own], chosen[rule] = fits[nearest], tried[nearest]
    for start, stop in cells.ordered:  # reference values stay in order, between their fixed ends
        for k in range(start + 1, stop - 1):
            repaired[k] = max(repaired[k], repaired[k - 1] + MIN_REFERENCE_GAP)
        for k in range(stop - 2, start, -1):
            repaired[k] = min(repaired[k], repaired[k + 1] - MIN_REFERENCE_GAP)
    return repaired, chosen


def within_all_limits(vector: Floats, cells: RuleLimits, ties: Ties) -> Floats:
    """The twin of `repair_tied`: a vector that meets the trends and distances too.

    Parameters
    ----------
    vector : shape (entries,).
    cells : the limits on single rules and axes.
    ties : the limits that tie rules together, with an anchor that meets everything.
    """
    corrected, worked = _corrected(vector, cells, ties, None)
    if worked:
        return corrected
    wanted, _ = _corrected(vector, cells, ties, ties.anchor_peaks)
    wanted, _ = within_rule_limits(wanted, cells, ties.anchor_peaks)
    good, bad = 0.0, 1.0
    for _ in range(20):  # go from the anchor towards it as far as the ties allow
        mix = (good + bad) / 2
        good, bad = (
            (mix, bad) if _ties_hold(ties.anchor + mix * (wanted - ties.anchor), ties) else (good, mix)
        )
    return ties.anchor + good * (wanted - ties.anchor)


def _likely_peaks(beliefs: Floats, allowed: Bools) -> list[int]:
    """The peaks worth trying: the present one if the shape is right, else the local maxima, else all."""
    top = int(beliefs.argmax())
    if allowed[top] and is_single_peaked(beliefs[None], 0)[0]:
        return [top]
    padded = np.pad(beliefs, 1, constant_values=-np.inf)
    local = (beliefs >= padded[:-2]) & (beliefs >= padded[2:])
    return [int(peak) for peak in np.flatnonzero(allowed & local if allowed[top] else allowed)]


def _corrected(vector: Floats, cells: RuleLimits, ties: Ties, peaks: Ints | None) -> tuple[Floats, bool]:
    """Up to twelve rounds of meeting each kind of limit in turn, and whether all then hold."""
    margin, movable = 1e-9, cells.lower < cells.upper
    for _ in range(12):
        vector, chosen = within_rule_limits(vector, cells, peaks)
        for _round in range(4):
            if not _trends_hold(vector, ties):
                vector, chosen = within_rule_limits(_eased(vector, ties), cells, peaks)
        if not _trends_hold(vector, ties):
            vector = _settled(vector, cells, ties, chosen)
        if _ties_hold(vector, ties):
            return vector, True
        for ball, radius in zip(ties.balls, ties.radii, strict=True):
            own, expert = vector[ball], ties.expert[ball]
            if expert_distance(own, expert) > radius + TOLERANCE:
                vector[ball] = pull_towards_expert(own, expert, movable[ball], radius, 1 - margin)
        margin = min(0.5, max(0.002, 2 * margin))
    return vector, False


def _beliefs(vector: Floats, ties: Ties) -> Floats:
    """A view of the table of beliefs, shape (rules, grades)."""
    rules, grades = len(ties.anchor_peaks), len(ties.grades)
    return vector[: rules * grades].reshape(rules, grades)


def _trends_hold(vector: Floats, ties: Ties) -> bool:
    """Whether every pair of rules is in order."""
    return bool((trend_gaps(_beliefs(vector, ties) @ ties.grades, ties.pairs) <= TOLERANCE).all())


def _ties_hold(vector: Floats, ties: Ties) -> bool:
    """Whether every trend and every distance holds."""
    distances = np.array([expert_distance(vector[ball], ties.expert[ball]) for ball in ties.balls])
    return _trends_hold(vector, ties) and bool((distances <= ties.radii + TOLERANCE).all())


def _eased(vector: Floats, ties: Ties) -> Floats:
    """Rules that are out of order, tilted towards each other without regard to their bounds."""
    vector = vector.copy()
    beliefs, centred = _beliefs(vector, ties), ties.grades - ties.grades.mean()
    tilt = centred / (centred @ centred)  # raises a rule's expected value by 1, and keeps its sum
    for _ in range(8):
        for first, second in ties.pairs:
            gap = max(0.0, (beliefs[first] - beliefs[second]) @ ties.grades)
            beliefs[first] -= gap / 2 * tilt
            beliefs[second] += gap / 2 * tilt
    return vector


def _settled(vector: Floats, cells: RuleLimits, ties: Ties, peaks: Ints) -> Floats:
    """Expected values put exactly in order, by mixing each rule with its lowest or highest beliefs."""

    def extreme(direction: float) -> Floats:
        far = vector.copy()
        _beliefs(far, ties)[:] = direction * _FAR * ties.grades
        return _beliefs(within_rule_limits(far, cells, peaks)[0], ties)

    lowest, highest, settled = extreme(-1), extreme(1), vector.copy()
    beliefs, (first, second) = _beliefs(settled, ties), ties.pairs.T
    now = beliefs @ ties.grades
    cap = np.maximum(now, highest @ ties.grades)
    while (cap[first] > cap[second]).any():  # no rule may expect more than those after it can
        np.minimum.at(cap, first, cap[second])
    goal = np.minimum(now, cap)
    while (goal[second] < goal[first]).any():  # nor less than those before it do
        np.maximum.at(goal, second, goal[first])
    towards = np.where((goal > now)[:, None], highest, lowest)
    room = towards @ ties.grades - now
    mix = np.clip((goal - now) / np.where(room == 0, np.inf, room), 0, 1)
    beliefs += mix[:, None] * (towards - beliefs)
    return settled
