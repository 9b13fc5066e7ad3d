"""The smoothness penalty: neighbouring rules should differ only as far as the data insists."""

from typing import NamedTuple

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.compiled import kernel
from brb_core.construction.curve import strongest_input as strongest_input
from brb_core.model.settings import Smoothing
from brb_core.rules.matching import match
from brb_core.rules.parameters import split, to_vector
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.variables import TrainingData

_TIME_BLOCKS = 12
_DRIFT_POWER = 6
_MAX_DRIFT_FACTOR = 3_000
_LEAD = Smoothing(slope=10, curvature=10, drift=False, noise=0)


class Penalty(NamedTuple):
    """Σ slope·(a − b)² + curvature·(a − 2b + c)² over runs a, b, c of neighbouring rules, plus an anchor.

    Many tables fuse to the same predictions, since one input's tilt can undo another's. The anchor
    picks a readable one: it holds what the leading input's rules expect near the expert's table.
    """

    cells: Ints  # (runs, 3): entries of the parameter vector
    slopes: Floats  # (runs,)
    curvatures: Floats  # (runs,)
    anchored: Ints  # (rules, grades): entries of the parameter vector
    grades: Floats  # scaled, and times the square root of the anchor's strength
    goals: Floats  # (rules,): the expert's beliefs times those grades

    def of(self, vectors: Floats) -> Floats:
        """The penalty of each candidate, in scaled MSE. Ours.

        Parameters
        ----------
        vectors : shape (candidates, entries).
        """
        if not len(self.cells) and not len(self.anchored):
            return np.zeros(len(vectors))
        a, b, c = (vectors[:, column] for column in self.cells.T)
        rough = (a - b) ** 2 * self.slopes + (a - 2 * b + c) ** 2 * self.curvatures
        moved = (vectors[:, self.anchored] * self.grades).sum(axis=2) - self.goals
        return np.asarray(rough.sum(axis=1) + (moved**2).sum(axis=1))


def penalty_for(base: RuleBase, expert: RuleBase, data: TrainingData, smoothing: Smoothing | None) -> Penalty:
    """The penalty on a base with one group per input. It shrinks as 1/rows, like a prior.

    Parameters
    ----------
    base : the rule base.
    expert : the expert's table, a rule base with the same layout.
    data : the training rows.
    smoothing : the strengths, or None for no penalty.
    """
    runs, slopes, curvatures = [np.empty((0, 3), dtype=np.int64)], [np.empty(0)], [np.empty(0)]
    parts = split(base, np.arange(len(to_vector(base)), dtype=np.int64))
    cells = np.column_stack([parts.beliefs, parts.weights, parts.reliabilities])
    lead = strongest_input(data) if smoothing else 0
    for group, (axis, *_) in enumerate(base.groups if smoothing else ()):
        assert smoothing is not None
        count, period = len(axis), base.variable(axis).period
        first = np.arange(count if period else count - 1)
        rules = base.starts[group] + (first[:, None] + np.arange(3)) % count
        on = base.active[rules]
        # The leading input's rules must change along it, and reach even the rarest storm.
        own = _LEAD if axis.source == lead else smoothing
        slope = own.slope * on[:, :2].all(axis=1)
        if own.drift:
            gaps = match(axis, period, data.X[:, axis.source]).lower
            bunched = bunching(gaps, len(first))
            slope = slope * np.minimum(bunched**_DRIFT_POWER, _MAX_DRIFT_FACTOR)
        curvature = own.curvature * (on.all(axis=1) & (bool(period) | (first < count - 2)))
        scale = smoothing.noise / len(data)
        runs.append(cells[rules].transpose(0, 2, 1).reshape(-1, 3))
        slopes.append(np.repeat(slope * scale, cells.shape[1]))
        curvatures.append(np.repeat(curvature * scale, cells.shape[1]))
    anchored, strength = np.empty(0, dtype=np.int64), 0.0
    if smoothing and smoothing.anchor:
        anchored = base.grid(base.locate(lead)[0]).ravel()
        strength = smoothing.anchor * smoothing.noise / len(data)
    grades = np.sqrt(strength) * base.target.scale(base.grades)
    return Penalty(
        np.ascontiguousarray(np.concatenate(runs)), np.concatenate(slopes), np.concatenate(curvatures),
        parts.beliefs[anchored], grades, expert.beliefs[anchored] @ grades,
    )  # fmt: skip


def bunching(gaps: Ints, count: int) -> Floats:
    """For each gap between rules: 1 if its rows are spread over time, up to 12 if all are together.

    Rows from one spell of weather are hardly independent, so they count for less than they seem.

    Parameters
    ----------
    gaps : the gap that each row lies in, shape (rows,), in time order.
    count : how many gaps there are.
    """
    block = np.arange(len(gaps)) * _TIME_BLOCKS // len(gaps)
    rows = np.bincount(gaps * _TIME_BLOCKS + block, minlength=count * _TIME_BLOCKS).reshape(count, -1)
    total = rows.sum(axis=1)
    same_block = (rows * (rows - 1.0)).sum(axis=1) / np.maximum(total * (total - 1.0), 1)
    return np.asarray(np.maximum(_TIME_BLOCKS * same_block, 1))


def penalty_gradient(penalty: Penalty, vector: Floats) -> Floats:
    """The twin of `add_penalty_gradient`: the gradient of `penalty.of`, laid out like the vector.

    Parameters
    ----------
    penalty : from `penalty_for`.
    vector : the parameters, shape (entries,).
    """
    a, b, c = vector[penalty.cells.T]
    by_slope = np.outer(2 * penalty.slopes * (a - b), [1, -1, 0])
    by_curvature = np.outer(2 * penalty.curvatures * (a - 2 * b + c), [1, -2, 1])
    moved = vector[penalty.anchored] @ penalty.grades - penalty.goals
    gradient = np.zeros_like(vector)
    np.add.at(gradient, penalty.cells, by_slope + by_curvature)
    np.add.at(gradient, penalty.anchored, np.outer(2 * moved, penalty.grades))
    return gradient


@kernel
def add_penalty_gradient(penalty: Penalty, vector: Floats, gradient: Floats) -> None:
    """Add the gradient of `penalty.of` at `vector` to `gradient`. Twin: `penalty_gradient`.

    Parameters
    ----------
    penalty : from `penalty_for`.
    vector, gradient : shape (entries,).
    """
    cells, slopes, curvatures, anchored, grades, goals = penalty
    for rule in range(len(goals)):
        moved = -goals[rule]
        for n in range(len(grades)):
            moved += vector[anchored[rule, n]] * grades[n]
        for n in range(len(grades)):
            gradient[anchored[rule, n]] += 2 * moved * grades[n]
    for run in range(len(cells)):
        a, b, c = cells[run, 0], cells[run, 1], cells[run, 2]
        tilt = 2 * slopes[run] * (vector[a] - vector[b])
        bend = 2 * curvatures[run] * (vector[a] - 2 * vector[b] + vector[c])
        gradient[a] += bend + tilt
        gradient[b] -= 2 * bend + tilt
        gradient[c] += bend
