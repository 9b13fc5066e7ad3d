"""A rule base's structure bound to a set of rows, ready to be run with any parameters.

Matching does not depend on the trained numbers, so an evaluator does it once.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from itertools import pairwise

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.rules import kernels
from brb_core.rules.matching import Matching, empty_matching, match, match_fast, row_of
from brb_core.rules.parameters import split, to_vector
from brb_core.rules.population_kernel import Sums, score_population
from brb_core.rules.rulebase import RuleBase

_NO_TARGET = np.empty(0)
_POPULATION = 8  # fewer candidates are scored one by one


def scaled_mse(squared_errors: Floats, rows: int, span: float) -> Floats:
    """The objective of training: the mean squared error, with the target scaled to [0, 1].

    MSE = Σ(prediction − actual)² / (rows·span²). DBRB-I paper, equation (19); BRB-f paper, section 4.2.
    Departure: the DD-IBRB paper, section 4.2, sums over the test rows, and we over the training rows.

    Parameters
    ----------
    squared_errors : the sum for each candidate, shape (candidates,), in the target's unit squared.
    rows : how many rows were summed.
    span : the width of the target's training range, in its unit.
    """
    return squared_errors / (rows * span**2)


class Evaluator(ABC):
    """Predictions, errors and gradients as functions of the parameter vector.

    It keeps buffers, so each thread needs an evaluator of its own.

    Parameters
    ----------
    base : gives the structure, and the numbers until a vector replaces them.
    rows : how many rows it predicts.
    rules : the rules that its kernel reads.
    axes : how many axes have an attribute weight and reference values to train.
    """

    def __init__(self, base: RuleBase, rows: int, rules: slice, axes: int) -> None:
        self._base = base
        self._vector = to_vector(base)
        self._gradient = np.zeros_like(self._vector)
        self._out = np.empty(rows)
        now, slope = split(base, self._vector), split(base, self._gradient)
        self._rules = kernels.Rules(
            now.beliefs[rules], now.weights[rules], now.reliabilities[rules],
            base.unassigned[rules].copy(), base.active[rules].copy(), base.grades.copy(),
        )  # fmt: skip
        self._slopes = kernels.Slopes(
            slope.beliefs[rules], slope.weights[rules], slope.reliabilities[rules],
            np.zeros(axes), np.zeros((axes, max(map(len, base.axes)))),
        )  # fmt: skip

    @abstractmethod
    def _run(self, start: int, stop: int, target: Floats, scale: float) -> None:
        """Call the kernel with the current vector."""

    def predict(self, vector: Floats | None = None) -> Floats:
        """Predictions for every row, in a buffer that the next call overwrites."""
        if vector is not None:
            self._vector[:] = vector
        self._run(0, len(self._out), _NO_TARGET, 0.0)
        return self._out

    def gradient(self, vector: Floats, target: Floats, start: int, stop: int) -> Floats:
        """The gradient of the scaled MSE on some rows, in a buffer that the next call overwrites.

        Parameters
        ----------
        vector : the parameters, shape (entries,), laid out as by `to_vector`.
        target : the measured values of all rows, shape (rows,), in the target's unit.
        start, stop : the rows to use.
        """
        self._vector[:] = vector
        self._gradient.fill(0.0)
        self._run(start, stop, target, 1 / ((stop - start) * self._base.target.span**2))
        return self._gradient

    def errors(self, vectors: Floats, target: Floats) -> Floats:
        """The MSE of each row of `vectors`, with the target scaled to [0, 1].

        Parameters
        ----------
        vectors : shape (candidates, entries).
        target : the measured values, shape (rows,), in the target's unit.
        """
        return scaled_mse(self._squared_errors(vectors, target), len(target), self._base.target.span)

    def _squared_errors(self, vectors: Floats, target: Floats) -> Floats:
        return np.array([np.square(self.predict(vector) - target).sum() for vector in vectors])


def match_inputs(base: RuleBase, X: Floats, *, graded: bool = True) -> Matching:
    """Match rows to a base with one group per input; positions become rule indices.

    Parameters
    ----------
    base : the rule base.
    X : shape (rows, inputs), in the inputs' units.
    graded : whether intervals give their match γ, or 1.
    """
    matching = empty_matching(len(base.groups), len(X))
    for index, (axis,) in enumerate(base.groups):
        out, period = row_of(matching, index), base.variable(axis).period
        if axis.boundaries is None:
            match_fast(np.array(axis.references), period, X[:, axis.source], out)
        else:
            found = match(axis, period, X[:, axis.source])
            out.lower[:], out.upper[:], out.share[:] = found.lower, found.upper, found.share
            out.closeness[:] = found.closeness if graded else 1.0
        out.lower[:] += base.starts[index]
        out.upper[:] += base.starts[index]
    return matching


class PieceEvaluator(Evaluator):
    """One piece of evidence per input.

    Parameters
    ----------
    base : the rule base.
    X : shape (rows, inputs), in the inputs' units.
    floor : ψ, the least that an activated rule weighs. At 0 the match γ is not used.
    """

    def __init__(self, base: RuleBase, X: Floats, floor: float) -> None:
        super().__init__(base, len(X), slice(None), 0)
        self._matching = match_inputs(base, X, graded=floor > 0)
        self._floor = floor

    def _run(self, start: int, stop: int, target: Floats, scale: float) -> None:
        kernels.fuse_pieces(
            self._rules, self._matching, self._floor, start, stop, target, scale, self._out, self._slopes
        )  # fmt: skip

    @cached_property
    def _like_rows_together(self) -> tuple[Ints, Matching]:
        """An order of the rows, and their matching in that order, so that the kernel reads straight through."""
        order = np.lexsort(self._matching.lower)
        return order, Matching._make(part.take(order, axis=1) for part in self._matching)

    @cached_property
    def _sums(self) -> Sums:
        return Sums.of(self._rules.grades, complete=not self._rules.unassigned[self._rules.active].any())

    def _squared_errors(self, vectors: Floats, target: Floats) -> Floats:
        if len(vectors) < _POPULATION:
            return super()._squared_errors(vectors, target)
        order, matching = self._like_rows_together
        return score_population(
            vectors, self._rules.unassigned, self._rules.active, self._sums,
            matching, self._floor, np.arange(len(order)), target[order],
        )  # fmt: skip


class CombinationEvaluator(Evaluator):
    """Every choice of one neighbouring rule per input.

    Parameters
    ----------
    base : the rule base.
    X : shape (rows, inputs), in the inputs' units.
    """

    def __init__(self, base: RuleBase, X: Floats) -> None:
        super().__init__(base, len(X), slice(None), 0)
        self._matching = match_inputs(base, X)

    def _run(self, start: int, stop: int, target: Floats, scale: float) -> None:
        kernels.fuse_combinations(
            self._rules, self._matching, start, stop, target, scale, self._out, self._slopes
        )


class GridEvaluator(Evaluator):
    """One group of rules on a grid.

    Parameters
    ----------
    base : the rule base.
    group : the index of a group of rules.
    columns : the values that each of its axes reads, shape (rows,), in their own units.
    """

    def __init__(self, base: RuleBase, group: int, columns: list[Floats]) -> None:
        axes = base.groups[group]
        rules = slice(base.starts[group], base.starts[group + 1])
        super().__init__(base, len(columns[0]), rules, len(axes))
        first = sum(map(len, base.groups[:group]))
        ends = np.cumsum([0, *map(len, base.axes)])[first : first + len(axes) + 1]
        self._axes, self._columns = axes, columns
        self._variables = [base.variable(axis) for axis in axes]
        self._own_axes = slice(first, first + len(axes))
        self._own_knots = [slice(a, b) for a, b in pairwise(ends)]
        self._now, self._slope = split(base, self._vector), split(base, self._gradient)
        self._strides = np.array(base.grid(group).strides, dtype=np.int64) // np.int64().itemsize
        self._built_references = self._now.references.copy()
        self._gaps = np.zeros_like(self._slopes.knots)
        self._matching = empty_matching(len(axes), len(columns[0]))
        self._rematch(0, len(columns[0]))
        self._moved = False

    def _rematch(self, start: int, stop: int) -> None:
        moves = self._now.references - self._built_references
        for i, (axis, variable) in enumerate(zip(self._axes, self._variables, strict=True)):
            knots = axis.references + moves[self._own_knots[i]] * variable.span
            self._gaps[i, : len(axis) - 1] = knots[1:] - knots[:-1]
            self._gaps[i, len(axis) - 1] = knots[0] + (variable.period or 0) - knots[-1]
            lower, upper, share, closeness = row_of(self._matching, i)
            out = Matching(lower[start:stop], upper[start:stop], share[start:stop], closeness)
            match_fast(knots, variable.period, self._columns[i][start:stop], out)

    def _run(self, start: int, stop: int, target: Floats, scale: float) -> None:
        self._moved = self._moved or bool((self._now.references != self._built_references).any())
        if self._moved:
            self._rematch(start, stop)
        weights = self._now.attribute_weights[self._own_axes]
        top = weights.argmax()
        exponents = weights / weights[top]
        self._slopes.exponents.fill(0.0)
        self._slopes.knots.fill(0.0)
        kernels.fuse_grid(
            self._rules, self._matching, self._strides, exponents, self._gaps,
            start, stop, target, scale, self._out, self._slopes,
        )  # fmt: skip
        if scale:
            by_weight = self._slope.attribute_weights[self._own_axes]
            by_weight[:] = self._slopes.exponents / weights[top]
            by_weight[top] -= by_weight @ exponents
            for i, (axis, variable) in enumerate(zip(self._axes, self._variables, strict=True)):
                by_knot = self._slopes.knots[i, : len(axis)]
                self._slope.references[self._own_knots[i]] = by_knot * variable.span
