"""Ranges that learn from actual values as they arrive, and from past ones only.

Each edge of a range is moved by the recent quantile of its own errors, measured in local range
widths. The level of that quantile is steered by how often the edge has been crossed, which is
adaptive conformal inference (Gibbs and Candès, 2021).
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from brb_core.arrays import Bools, Floats, Ints

_WINDOW = 2_000  # recent errors remembered
_PRIOR_ROWS = 100  # what the calibrated range is worth against them
_PRIOR_DAYS = 4  # the same, against whole days of issued forecasts
_STEERING = 0.001  # per row
_MAX_STEP_ROWS = 100  # a crowded block is hardly more independent evidence than this
FROZEN_REPEATS = 5


def frozen_rows(actual: Floats, capacity: float) -> Bools:
    """The readings that repeat each of the five before them exactly, which say nothing about the model's errors.

    A plant at rest or at its rated power really does stand still, so those do not count.

    Parameters
    ----------
    actual : measured values in time order, shape (rows,).
    capacity : the plant's, in the same unit.
    """
    padded = np.concatenate([np.full(FROZEN_REPEATS + 1, np.nan), actual])
    still = np.ptp(sliding_window_view(padded, FROZEN_REPEATS + 1)[1:], axis=1) == 0
    return np.asarray(still & (actual > 0.01 * capacity) & (actual < 0.97 * capacity))


def steered_levels(levels: Floats, probabilities: Floats, below: Floats) -> Floats:
    """Quantile levels, raised where too few actual values fell below an edge and lowered where too many did.

    level ← level + step·(p − share below). Adaptive conformal inference; none of the four papers has it.
    The step is ours: 0.001·√min(p, 1 − p) for each row, counting at most 100 rows.

    Parameters
    ----------
    levels : the levels in use, shape (edges,).
    probabilities : p, the share that should fall below each edge, shape (edges,).
    below : 1 where an actual value fell below an edge and else 0, shape (rows, edges).
    """
    tail = np.minimum(probabilities, 1 - probabilities)
    surplus = probabilities - below.mean(axis=0)
    return np.asarray(levels + _STEERING * min(len(below), _MAX_STEP_ROWS) * np.sqrt(tail) * surplus)


class Adapter:
    """Keeps its state between calls, so a long file can be fed in pieces."""

    def __init__(self, probabilities: Floats, delay: int) -> None:
        """Start with the calibrated range, and no errors seen.

        Parameters
        ----------
        probabilities : the share of actual values that should fall below each edge, shape (edges,), rising.
        delay : an error may be used once its block lies more than this many blocks in the past.
        """
        self._probabilities, self._delay = probabilities, delay
        self._levels, self._shift = probabilities.copy(), np.zeros(len(probabilities))
        self._recent = np.empty((0, len(probabilities)))
        self._waiting: deque[tuple[int, Floats, Floats]] = deque()
        self._block: int | None = None

    @property
    def has_learnt(self) -> bool:
        """Whether any error has been used yet."""
        return len(self._recent) > 0

    def run(
        self, blocks: Ints, offsets: Floats, widths: Floats, predicted: Floats, actual: Floats,
        finish: Callable[[Ints, Floats], Floats],
    ) -> Floats:  # fmt: skip
        """The adapted quantiles of each row, shape (rows, edges).

        Parameters
        ----------
        blocks : each row's block of time, shape (rows,).
        offsets : the calibrated edges less the prediction, shape (rows, edges), in the target's unit.
        widths : the local range width that errors are measured in, shape (rows,), in the same unit.
        predicted, actual : shape (rows,), in the same unit. An unknown actual value is NaN.
        finish : turns some rows' indices and offsets into final values.
        """
        out = np.empty_like(offsets)
        order = np.argsort(blocks, kind="stable").astype(np.int64)
        for rows in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1) if len(order) else ():
            block = int(blocks[rows[0]])
            if self._block is not None and block < self._block:  # its future has been seen already
                out[rows] = finish(rows, offsets[rows])
                continue
            self._advance(block)
            out[rows] = finish(rows, np.sort(offsets[rows] + widths[rows, None] * self._shift, axis=1))
            known = rows[np.isfinite(actual[rows])]
            scores = ((actual - predicted)[known, None] - offsets[known]) / widths[known, None]
            edges, truth = out[known], actual[known, None]
            below = np.where(self._probabilities < 0.5, truth < edges, truth <= edges).astype(float)
            if self._waiting and self._waiting[-1][0] == block:
                _, earlier_scores, earlier_below = self._waiting.pop()
                scores, below = np.vstack([earlier_scores, scores]), np.vstack([earlier_below, below])
            self._waiting.append((block, scores, below))
        return out

    def _advance(self, block: int) -> None:
        self._block, learnt = block, False
        while self._waiting and self._waiting[0][0] < block - self._delay:
            _, scores, below = self._waiting.popleft()
            if len(scores):
                self._levels = steered_levels(self._levels, self._probabilities, below)
                self._recent, learnt = np.vstack([self._recent, scores])[-_WINDOW:], True
        if learnt:
            self._levels = _within_reason(self._levels, self._probabilities)
            count = len(self._recent)
            self._shift = _own_quantiles(self._recent, self._levels) * count / (count + _PRIOR_ROWS)


def _within_reason(levels: Floats, probabilities: Floats) -> Floats:
    """Short of the very worst error in the window, or one outage would blow up every range."""
    tail = np.minimum(probabilities, 1 - probabilities)
    return np.clip(
        levels,
        np.maximum(probabilities - 2 * tail, probabilities / 3),
        np.minimum(probabilities + 2 * tail, 1 - (1 - probabilities) / 3),
    )


def _own_quantiles(scores: Floats, levels: Floats) -> Floats:
    """Each column's quantile at its own level."""
    ranks = np.clip((levels * len(scores)).astype(int), 0, len(scores) - 1)
    return np.asarray(np.sort(scores, axis=0)[ranks, np.arange(len(ranks))])


def shift_from_issues(
    probabilities: Floats, days: Ints, calibrated: Floats, issued: Floats, widths: Floats, actual: Floats
) -> Floats:
    """How far to move each calibrated edge, in range widths, shape (edges,), given how recent issues did.

    It is what `Adapter` learns, in one step, and steered by the edges that were really issued. The errors of
    one day go together, so the shift is weighted by days / (days + 4), and not by rows.

    Parameters
    ----------
    probabilities : the share of actual values that should fall below each edge, shape (edges,), rising.
    days : each past row's day, shape (rows,).
    calibrated, issued : its edges before and after they were adapted, shape (rows, edges), in the target's unit.
    widths : the local range width that its error is measured in, shape (rows,), in the same unit, above 0.
    actual : shape (rows,), in the same unit.
    """
    if not len(actual):
        return np.zeros(len(probabilities))
    truth, levels, dates = actual[:, None], probabilities, np.unique(days)
    below = np.where(probabilities < 0.5, truth < issued, truth <= issued).astype(float)
    for day in dates:
        levels = _within_reason(steered_levels(levels, probabilities, below[days == day]), probabilities)
    shift = _own_quantiles((truth - calibrated) / widths[:, None], levels)
    return shift * len(dates) / (len(dates) + _PRIOR_DAYS)
