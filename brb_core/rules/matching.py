"""Which rules a value reaches, and how well. Values beyond either end use the end rule."""

from typing import NamedTuple

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.compiled import kernel
from brb_core.rules.rulebase import Axis


class Matching(NamedTuple):
    """One entry per value: two positions along the axis, and how the value is shared."""

    lower: Ints
    upper: Ints
    share: Floats  # the membership in `upper`; the rest belongs to `lower`
    closeness: Floats  # γ, the match to an interval's representative point; otherwise 1


def match(axis: Axis, period: float | None, values: Floats) -> Matching:
    """Match values to an axis, in plain NumPy."""
    values = values % period if period else values
    if axis.boundaries is not None:
        return match_intervals(np.array(axis.boundaries), np.array(axis.references), values)
    knots, positions = _unrolled(np.array(axis.references), period)
    left = np.clip(np.searchsorted(knots, values, side="right") - 1, 0, len(knots) - 2)
    share = np.clip((values - knots[left]) / (knots[left + 1] - knots[left]), 0, 1)
    return Matching(positions[left], positions[left + 1], share, np.ones(len(values)))


def interval_of(boundaries: Floats, values: Floats) -> Ints:
    """The interval that holds each value. A boundary belongs to the interval on its right."""
    return np.searchsorted(boundaries[1:-1], values, side="right").astype(np.int64)


def match_intervals(boundaries: Floats, points: Floats, values: Floats) -> Matching:
    """One interval per value, with γ = exp(−(x − R)² / σ²) and σ = width / 4."""
    interval = interval_of(boundaries, values)
    spread = np.diff(boundaries)[interval] / 4
    distance = np.clip((values - points[interval]) / spread, -40, 40)
    return Matching(interval, interval, np.zeros(len(values)), np.exp(-(distance**2)))


def match_fast(references: Floats, period: float | None, values: Floats, out: Matching) -> None:
    """The compiled twin of `match` for reference values, written into `out`."""
    knots, positions = _unrolled(references, period)
    values = np.array(values % period if period else values)
    _match_neighbours(knots, positions, values, out.lower, out.upper, out.share)


def empty_matching(axes: int, rows: int) -> Matching:
    """Room for a matching of shape (axes, rows)."""
    lower, upper = np.empty((2, axes, rows), dtype=np.int64)
    return Matching(lower, upper, np.empty((axes, rows)), np.ones((axes, rows)))


def row_of(matching: Matching, axis: int) -> Matching:
    """One axis of a matching of shape (axes, rows), as views."""
    lower, upper, share, closeness = matching
    return Matching(lower[axis], upper[axis], share[axis], closeness[axis])


def grade_membership(grades: Floats, values: Floats) -> Floats:
    """Share each value between its two neighbouring grades; shape (values, grades)."""
    return np.column_stack([np.interp(values, grades, unit) for unit in np.eye(len(grades))])


def _unrolled(references: Floats, period: float | None) -> tuple[Floats, Ints]:
    """Knots along a straight line. On a circle, each end gains its neighbour across the seam."""
    positions = np.arange(len(references), dtype=np.int64)
    if not period:
        return references, positions
    knots = np.concatenate([references[-1:] - period, references, references[:1] + period])
    return knots, np.concatenate([positions[-1:], positions, positions[:1]])


@kernel
def _match_neighbours(
    knots: Floats, positions: Ints, values: Floats, lower: Ints, upper: Ints, share: Floats
) -> None:
    for row in range(len(values)):
        value, left = values[row], 0
        for knot in range(1, len(knots) - 1):  # counting has no branch to mispredict
            left += int(knots[knot] <= value)
        lower[row], upper[row] = positions[left], positions[left + 1]
        share[row] = min(1.0, max(0.0, (value - knots[left]) / (knots[left + 1] - knots[left])))
