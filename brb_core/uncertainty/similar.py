"""Error quantiles from the past rows whose conditions were most like a new row's.

A quantile regression forest (Meinshausen, 2006) sorts the held-out errors by the inputs and the
predicted level. It never moves the prediction.
"""

import string
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from brb_core.arrays import Floats, Ints
from brb_core.records import Record
from brb_core.uncertainty.methods import fit_offsets
from brb_core.uncertainty.trees import CLASSES, LEAF, grow_tree, leaves_reached, leaves_reached_compiled

_FEWEST_ROWS = 300  # with fewer, the predicted level alone tells more
_TREES, _TREE_ROWS, _LEAF_ROWS, _TRIES = 32, 2_000, 10, 6
# Neighbouring rows share their errors, so the trees take turns to leave out whole stretches of them.
_BLOCKS, _TURNS = 40, 4
_POOLED = 0.03  # the share of all rows' errors in every distribution, which keeps rare misses possible
_RANKED_ROWS = 2_000
_ROWS_AT_ONCE = 2_048
_BANDS = 64
_SHARES = (1 - np.cos(np.linspace(0, np.pi, _BANDS + 1))) / 2  # a grid of probabilities, finest in the tails
# The numbers 0 to 63, as one character each. The last stands for −1.
_SYMBOLS = np.frombuffer(f"{string.digits}{string.ascii_letters}+/.".encode(), np.uint8)
_NUMBERS = np.full(128, LEAF)
_NUMBERS[_SYMBOLS[:-1]] = np.arange(_BANDS)

_OnGrid = Annotated[tuple[float, ...], Field(min_length=len(_SHARES), max_length=len(_SHARES))]


def _written(numbers: Ints) -> str:
    return _SYMBOLS[numbers].tobytes().decode()


def _read(text: str) -> Ints:
    return _NUMBERS[np.frombuffer(text.encode(), np.uint8)]


def inverse_distribution(knots: Floats, below: Floats, probabilities: Floats) -> Floats:
    """Quantiles of distributions that are straight between knots, shape (rows, probabilities).

    q = k[j] + (k[j + 1] − k[j])·(p − F[j]) / (F[j + 1] − F[j]), where F[j] < p ≤ F[j + 1].

    Parameters
    ----------
    knots : k, shape (knots,), rising.
    below : F, the share of each distribution below each knot, shape (rows, knots), from 0 to 1.
    probabilities : p, shape (probabilities,), between 0 and 1.
    """
    step = np.column_stack([(below[:, 1:-1] < p).sum(axis=1) for p in probabilities])
    start, end = np.take_along_axis(below, step, 1), np.take_along_axis(below, step + 1, 1)
    share = ((probabilities - start) / np.maximum(end - start, 1e-300)).clip(0, 1)
    return np.asarray(knots[step] + np.diff(knots)[step] * share)


class Condition(Record):
    """An input, cut into up to 64 bands that hold about as many rows each.

    Parameters
    ----------
    cuts : where each band ends, rising, in the input's unit. The last band has no end.
    period : set for a circular input.
    """

    cuts: tuple[float, ...] = Field(max_length=_BANDS - 1)
    period: float | None = Field(default=None, gt=0)

    @classmethod
    def of(cls, values: Floats, period: float | None = None) -> Self:
        """Cut an input's values into bands.

        Parameters
        ----------
        values : shape (rows,), in the input's unit.
        period : set for a circular input.
        """
        ordered = np.sort(values % period if period else values)
        last = ordered[np.arange(1, _BANDS) * len(values) // _BANDS]
        # Halfway to the next value, so that rounding cannot move the rows of one value into the next band.
        cuts = (last + ordered[np.searchsorted(ordered, last, "right").clip(max=len(values) - 1)]) / 2
        cuts = np.unique(cuts.round(6 - int(np.log10(np.ptp(ordered) or 1))))
        return cls(cuts=tuple(cuts.tolist()), period=period)

    def band_of(self, values: Floats) -> Ints:
        """The band of each value, from 0.

        Parameters
        ----------
        values : shape (rows,), in the input's unit.
        """
        return np.searchsorted(self.cuts, values % self.period if self.period else values).astype(np.int64)


class Tree(Record):
    """One tree as text. Each character is a number from 0 to 63: 0 to 9, a to z, A to Z, + and /.

    Parameters
    ----------
    conditions : for each node, breadth first, the condition that it asks about; "." for a leaf.
    cuts : for each node, the last band that goes left.
    errors : for each leaf, the step between knots in which each of its rows' errors lies, and then ".".
    """

    conditions: str = Field(pattern=r"^[0-9a-zA-Z+/.]+$")
    cuts: str = Field(pattern=r"^[0-9a-zA-Z+/]+$")
    errors: str = Field(pattern=r"^([0-9a-zA-Z+/]+\.)+$")

    @model_validator(mode="after")
    def _whole(self) -> Self:
        splits = np.cumsum(_read(self.conditions) != LEAF)
        waiting = 2 * splits - np.arange(len(splits))  # nodes that have a parent, and have not come yet
        counted = len(self.cuts) == len(splits) and self.errors.count(".") == self.conditions.count(".")
        if waiting[-1] or not (waiting[:-1] > 0).all() or not counted:
            raise ValueError("a tree's nodes and leaves do not fit together")
        return self


class ErrorForest(Record):
    """The distribution of the error, given the conditions: the mean of those in the leaves that a row reaches.

    Errors are measured in widths of the 80% range at their predicted level, so that rows of unlike
    levels can share a leaf.

    Parameters
    ----------
    conditions : the predicted level, and then each input.
    levels, widths : that width at some predicted levels, in the target's unit.
    knots : the errors' quantiles over all rows, in widths, on a grid of 65 probabilities.
    ranks : on the same grid, the quantiles of where an error fell in the distribution from the trees that
        never saw it. Distributions are read there, so that a stated level holds as often as it says.
    trees : the trees.
    """

    conditions: tuple[Condition, ...]
    levels: tuple[float, ...] = Field(min_length=1)
    widths: tuple[Annotated[float, Field(gt=0)], ...]
    knots: _OnGrid
    ranks: _OnGrid
    trees: tuple[Tree, ...] = Field(min_length=1, max_length=200)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        rising = (self.levels, self.knots, (0, *self.ranks, 1), *(own.cuts for own in self.conditions))
        if any((np.diff(own) < 0).any() for own in rising) or len(self.levels) != len(self.widths):
            raise ValueError("its levels, knots, ranks and cuts must rise, and each level needs a width")
        if max(_read(tree.conditions).max() for tree in self.trees) >= len(self.conditions):
            raise ValueError("a tree asks about a condition that is not there")
        return self

    def offsets(self, X: Floats, predicted: Floats, probabilities: Floats) -> Floats:
        """Quantiles of actual − predicted, shape (rows, probabilities), in the target's unit.

        Parameters
        ----------
        X : shape (rows, inputs), in the inputs' units, with none missing.
        predicted : shape (rows,), in the target's unit.
        probabilities : shape (probabilities,), between 0 and 1.
        """
        out, read_at = np.empty((len(X), len(probabilities))), np.interp(probabilities, _SHARES, self.ranks)
        # Loading the compiler takes longer than a few rows do.
        reached = leaves_reached_compiled if len(X) > 10 * _ROWS_AT_ONCE else leaves_reached
        trees = _opened(self.trees)
        for start in range(0, len(X), _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            bands = _banded(self.conditions, X[some], predicted[some])
            shares = np.zeros((bands.shape[1], _BANDS))
            for inputs, cuts, leaves in trees:
                shares += leaves[reached(bands, inputs, cuts)]
            below = np.pad(shares.cumsum(axis=1), ((0, 0), (1, 0)))
            below = (1 - _POOLED) * below / below[:, -1:] + _POOLED * _SHARES
            out[some] = inverse_distribution(np.array(self.knots), below, read_at)
        return np.asarray(out * np.interp(predicted, self.levels, self.widths)[:, None])


@lru_cache(maxsize=8)
def _opened(trees: tuple[Tree, ...]) -> list[tuple[Ints, Ints, Floats]]:
    return [(_read(tree.conditions), _read(tree.cuts), _leaf_shares(_read(tree.errors))) for tree in trees]


def _leaf_shares(steps: Ints) -> Floats:
    """Each leaf's share of errors in each step, shape (leaves, steps), from the list that a tree holds."""
    ends = steps == LEAF
    leaf = ends.cumsum()[~ends]
    shares = np.bincount(leaf * _BANDS + steps[~ends], (1 / np.bincount(leaf))[leaf], (leaf[-1] + 1) * _BANDS)
    return np.asarray(shares.reshape(-1, _BANDS), float)


def _banded(conditions: Sequence[Condition], X: Floats, predicted: Floats) -> Ints:
    columns = zip(conditions, (predicted, *X.T), strict=True)
    return np.array([own.band_of(values) for own, values in columns], dtype=np.uint8)


def grow_forest(
    X: Floats, predicted: Floats, actual: Floats, periods: Sequence[float | None]
) -> ErrorForest | None:
    """Learn how the error depends on the conditions. None with under 300 rows in which the plant works.

    Parameters
    ----------
    X : shape (rows, inputs), in the inputs' units: stretches of rows that the model was not fitted on.
    predicted, actual : shape (rows,), in the target's unit.
    periods : for each input, its period if it is circular.
    """
    usual = fit_offsets("conformal", predicted, actual, np.array([0.1, 0.9]))
    working, span = predicted > usual.idle, float(np.ptp(actual))
    if working.sum() < _FEWEST_ROWS or not span:
        return None
    X, predicted, actual, count = X[working], predicted[working], actual[working], int(working.sum())
    widths = np.ptp(usual.offsets, axis=1) + 0.005 * span
    misses = (actual - predicted) / np.interp(predicted, usual.levels, widths)
    knots = _on_grid(misses)
    random = np.random.default_rng(0)
    shuffled, places = random.permutation(count), np.empty(count)  # places in the distribution of all errors
    places[shuffled[np.argsort(misses[shuffled])]] = (np.arange(count) + 0.5) / count  # equal ones at random
    conditions = tuple(map(Condition.of, (predicted, *X.T), (None, *periods)))
    trees, ranks = _grown(_banded(conditions, X, predicted), places, random)
    return ErrorForest.model_construct(
        conditions=conditions, levels=tuple(usual.levels.tolist()), widths=tuple(widths.tolist()),
        knots=tuple(knots.round(6).tolist()), ranks=tuple(_on_grid(ranks).round(6).tolist()), trees=tuple(trees),
    )  # fmt: skip


def _on_grid(values: Floats) -> Floats:
    return np.asarray(np.interp(_SHARES * (len(values) - 1), np.arange(len(values)), np.sort(values)))


def _grown(bands: Ints, places: Floats, random: np.random.Generator) -> tuple[list[Tree], Floats]:
    """The trees; and for some rows, where the error fell in the distribution from the trees that never saw it."""
    count, classes = len(places), (places * CLASSES).astype(np.int64)
    steps, within = np.divmod(np.interp(places, _SHARES, np.arange(len(_SHARES))), 1)
    steps = np.append(steps.astype(np.int64), LEAF)  # so that the end of a leaf stays one
    block, ranked = np.arange(count) * _BLOCKS // count, np.arange(0, count, -(-count // _RANKED_ROWS))
    trees, ranks = [], _POOLED * places
    for _ in range(_TREES // _TURNS):
        turns, shuffled = (random.permutation(_BLOCKS) % _TURNS)[block], random.permutation(count)
        for turn in range(_TURNS):
            offered = np.roll(shuffled, turn * count // _TURNS)[: 2 * _TREE_ROWS]
            seen, unseen = offered[turns[offered] != turn][:_TREE_ROWS], ranked[turns[ranked] == turn]
            draws = random.random((len(seen) // _LEAF_ROWS, _TRIES, 2))
            inputs, cuts, rows = grow_tree(bands, classes, seen, draws, _LEAF_ROWS)
            trees.append(
                Tree.model_construct(
                    conditions=_written(inputs), cuts=_written(cuts), errors=_written(steps[rows])
                )
            )
            shares = _leaf_shares(steps[rows])
            own = (leaves_reached_compiled(bands.take(unseen, axis=1), inputs, cuts), steps[unseen])
            below = shares.cumsum(axis=1)[own] - shares[own] * (1 - within[unseen])
            ranks[unseen] += (1 - _POOLED) * below * _TURNS / _TREES
    return trees, ranks[ranked]
