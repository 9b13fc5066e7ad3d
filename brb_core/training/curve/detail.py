"""Where the errors call for more rules: closer reference values of an input, and tables of two inputs.

Each is judged by how much of the squared error one tilt for each of its cells would save, out of fold.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.construction.curve import spread_references
from brb_core.rules.curve_kernels import blended_rules
from brb_core.rules.rulebase import Axis, Group
from brb_core.training.curve.rows import FOLDS, FoldedRows

MOST_TABLES = 4
_FINER, _MOST_REFERENCES, _ROWS_FOR_A_RULE, _EVENNESS = 5, 56, 30, 0.5
_CHANCE = 3.0  # the squared errors that a cell may save by luck, in units of its noise
_WORTH_REFINING = 0.01  # of the squared error
_ROWS_FOR_TABLES = 400
_WORTH_A_TABLE, _WORTH_A_FINE_ONE = 0.004, 0.015  # of the squared error
_BINS, _COARSE, _FINE = 10, 6, 14  # to judge a pair of inputs; and a table's reference values along each
_SHRINK = 2 / 3  # of an average cell's weight: what holds each tilt back


class Errors:
    """What is left to explain. Each input that is refined takes its part away.

    Parameters
    ----------
    rows : the training rows.
    vector : the model's numbers.
    residuals : its errors on those rows.
    """

    def __init__(self, rows: FoldedRows, vector: Floats, residuals: Floats) -> None:
        self._rows, self._base, self._error = rows, rows.space.base, float(residuals @ residuals) + 1e-300
        # A tilt moves the prediction most where the curve's beliefs are most spread.
        space, (rules, shares) = rows.space, blended_rules(rows.pieces, 0)
        beliefs, position = space.beliefs(vector)[: space.size], np.linspace(0, 1, len(space.levels))
        spread = beliefs @ (space.levels * position) - (beliefs @ space.levels) * (beliefs @ position)
        gains = (spread[rules] * shares).sum(axis=1)
        self._residuals, self._pulls, self._squares = residuals, gains * residuals, gains**2

    def refined(self, axis: Axis) -> Axis:
        """An axis with closer reference values if they pay, as they do across narrow wakes; or else the same.

        Parameters
        ----------
        axis : of an input that is not the curve's.
        """
        variable, values = self._base.variable(axis), self._rows.data.column(axis.source)
        size = min(_MOST_REFERENCES, _FINER * len(axis), len(values) // _ROWS_FOR_A_RULE)
        if variable.categories or size < 1.5 * len(axis):
            return axis
        finer = spread_references(axis.source, variable, values, size, _EVENNESS)
        cells = np.searchsorted(finer.references, values)
        pulls, squares = self._sums(cells, size + 1).reshape(2, FOLDS, -1)
        noise = np.bincount(cells, self._residuals**2, size + 1) / np.maximum(
            np.bincount(cells, None, size + 1), 1
        )
        # A few cells may hold all the detail, so those that save no more than chance would are left out.
        if np.maximum(_saved(pulls, squares) - _CHANCE * noise, 0).sum() < _WORTH_REFINING * self._error:
            return axis
        self._pulls = self._pulls - self._squares * _tilts(pulls.sum(axis=0), squares.sum(axis=0))[cells]
        return finer

    def tables(self, sources: Sequence[int]) -> list[Group]:
        """Tables for the pairs of inputs on which a grid explains most.

        Parameters
        ----------
        sources : the inputs that a table may read.
        """
        base, rows = self._base, self._rows
        if len(rows) < _ROWS_FOR_TABLES:
            return []
        columns = {s: rows.data.column(s) for s in sources if len(base.inputs[s].categories) <= _BINS}
        bins = {
            source: values.astype(int)
            if base.inputs[source].categories
            else np.searchsorted(np.sort(values)[np.arange(1, _BINS) * len(values) // _BINS], values)
            for source, values in columns.items()
        }
        scores = {}
        for a, b in itertools.combinations(columns, 2):
            fine = self._sums(bins[a] * _BINS + bins[b], _BINS**2)
            coarse = fine.reshape(2, FOLDS, _BINS // 2, 2, _BINS // 2, 2).sum(axis=(3, 5))
            scores[a, b] = [_saved(*own.reshape(2, FOLDS, -1)).sum() / self._error for own in (coarse, fine)]
        best = sorted(scores, key=lambda pair: -max(scores[pair]))[:MOST_TABLES]
        pairs = [pair for pair in best if max(scores[pair]) > _WORTH_A_TABLE]
        finer = [pair for pair in pairs if scores[pair][1] > max(1.1 * scores[pair][0], _WORTH_A_FINE_ONE)]
        size = int(np.clip((len(rows) / 12) ** 0.5, _COARSE, _FINE))
        return [
            tuple(
                spread_references(s, base.inputs[s], columns[s], size if pair in finer else _COARSE, 0.3)
                for s in pair
            )
            for pair in pairs
        ]

    def _sums(self, cells: Ints, count: int) -> Floats:
        places = self._rows.fold * count + cells
        return np.array([np.bincount(places, own, FOLDS * count) for own in (self._pulls, self._squares)])


def _tilts(pulls: Floats, squares: Floats) -> Floats:
    """The tilt that best explains each cell's errors."""
    return np.asarray(pulls / (squares + _SHRINK * squares.mean() + 1e-300))


def _saved(pulls: Floats, squares: Floats) -> Floats:
    """The squared error that each cell's tilt, fitted on the other folds, saves. From shapes (folds, cells)."""
    tilts = _tilts(pulls.sum(axis=0) - pulls, squares.sum(axis=0) - squares)
    return np.asarray((2 * tilts * pulls - tilts**2 * squares).sum(axis=0))
