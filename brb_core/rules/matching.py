"""Which rules a value reaches, and how well. Values beyond either end use the end rule."""

from typing import NamedTuple

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.compiled import kernel, worth_compiling
from brb_core.rules.rulebase import Axis


class Matching(NamedTuple):
    """One entry per value: two positions along the axis, and how the value is shared.

    Parameters
    ----------
    lower, upper : the positions on either side of the value; for an interval, both are its own.
    share : the membership in `upper`. The rest belongs to `lower`.
    closeness : γ, the match to an interval's representative point; otherwise 1.
    """

    lower: Ints
    upper: Ints
    share: Floats
    closeness: Floats


def gaussian_match(values: Floats, point: Floats | float, width: Floats | float) -> Floats:
    """How well each value matches an interval's representative point, from 0 to 1.

    γ = exp(−(x − R)² / σ²), with σ = width / 4. DD-IBRB paper, section 4.1, step 1.

    Parameters
    ----------
    values : shape (rows,), in the input's unit.
    point : the representative point R, in the same unit; one, or one for each row.
    width : the interval's width, likewise.
    """
    distance = np.clip((values - point) / (width / 4), -40, 40)  # γ is 0 long before; the square stays finite
    return np.asarray(np.exp(-(distance**2)))


def triangular_membership(values: Floats, left: Floats | float, right: Floats | float) -> Floats:
    """Each value's membership in the reference value on its right. The rest belongs to the left one.

    μ = (x − left) / (right − left), kept within [0, 1]. DBRB-I paper, equation (12); BRB-f paper,
    section 3.2, step 2.

    Parameters
    ----------
    values : shape (rows,), in the input's unit.
    left, right : the neighbouring reference values, in the same unit; one pair, or one for each row.
    """
    return np.asarray(np.clip((values - left) / (right - left), 0, 1))


def match(axis: Axis, period: float | None, values: Floats) -> Matching:
    """Match values to an axis, in plain NumPy.

    Parameters
    ----------
    axis : the intervals or reference values.
    period : the length of a circular input's circle, or None.
    values : shape (rows,), in the input's unit.
    """
    values = values % period if period else values
    if axis.boundaries is not None:
        return match_intervals(np.array(axis.boundaries), np.array(axis.references), values)
    return Matching(*_neighbours(np.array(axis.references), period, values), np.ones(len(values)))


def _neighbours(references: Floats, period: float | None, values: Floats) -> tuple[Ints, Ints, Floats]:
    """The positions on either side of each value, and its share in the upper one."""
    knots, positions = _unrolled(references, period)
    left = np.clip(np.searchsorted(knots, values, side="right") - 1, 0, len(knots) - 2)
    return positions[left], positions[left + 1], triangular_membership(values, knots[left], knots[left + 1])


def interval_of(boundaries: Floats, values: Floats) -> Ints:
    """The interval that holds each value. A boundary belongs to the interval on its right.

    DD-IBRB paper, section 3.3, step 1. Departure: its intervals overlap at their boundaries.

    Parameters
    ----------
    boundaries : shape (intervals + 1,), rising.
    values : shape (rows,), in the same unit.
    """
    return np.searchsorted(boundaries[1:-1], values, side="right").astype(np.int64)


def match_intervals(boundaries: Floats, points: Floats, values: Floats) -> Matching:
    """One interval per value, with its `gaussian_match`.

    Parameters
    ----------
    boundaries : shape (intervals + 1,), rising.
    points : the representative points, shape (intervals,), in the same unit.
    values : shape (rows,), in the same unit.
    """
    interval = interval_of(boundaries, values)
    closeness = gaussian_match(values, points[interval], np.diff(boundaries)[interval])
    return Matching(interval, interval, np.zeros(len(values)), closeness)


def match_fast(references: Floats, period: float | None, values: Floats, out: Matching) -> None:
    """`match` for reference values, compiled.

    Parameters
    ----------
    references : shape (positions,), rising.
    period : the length of a circular input's circle, or None.
    values : shape (rows,), in the same unit as the references.
    out : receives the positions and shares.
    """
    values = np.array(values % period if period else values)
    if worth_compiling(len(values)):
        _match_neighbours(*_unrolled(references, period), values, out.lower, out.upper, out.share)
    else:
        out.lower[:], out.upper[:], out.share[:] = _neighbours(references, period, values)


def empty_matching(axes: int, rows: int) -> Matching:
    """Room for a matching of shape (axes, rows)."""
    lower, upper = np.empty((2, axes, rows), dtype=np.int64)
    return Matching(lower, upper, np.empty((axes, rows)), np.ones((axes, rows)))


def row_of(matching: Matching, axis: int) -> Matching:
    """One axis of a matching of shape (axes, rows), as views."""
    lower, upper, share, closeness = matching
    return Matching(lower[axis], upper[axis], share[axis], closeness[axis])


def grade_membership(grades: Floats, values: Floats) -> Floats:
    """Share each value between its two neighbouring grades; shape (values, grades).

    The triangular membership of the DD-IBRB paper, section 3.3, step 3.

    Parameters
    ----------
    grades : shape (grades,), rising, in the target's unit.
    values : shape (values,), in the same unit.
    """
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
    """Write each value's two neighbours and its share. Twin: `match`."""
    for row in range(len(values)):
        value, left = values[row], 0
        for knot in range(1, len(knots) - 1):  # counting has no branch to mispredict
            left += int(knots[knot] <= value)
        lower[row], upper[row] = positions[left], positions[left + 1]
        share[row] = min(1.0, max(0.0, (value - knots[left]) / (knots[left + 1] - knots[left])))
