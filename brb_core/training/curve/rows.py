"""The training rows, matched once, and what a pass over them gives."""

from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Floats
from brb_core.compiled import in_chunks
from brb_core.data.splits import blocked_folds
from brb_core.families import family_named
from brb_core.rules.curve_kernels import add_jacobian, add_transpose, fuse_factors
from brb_core.rules.variables import TrainingData
from brb_core.training.curve.space import TiltSpace

FOLDS = 4
MOST_ROWS = 200_000  # a few hundred numbers gain nothing from more
_BLOCKS_PER_FOLD = 5
_WORTH_THREADS = 2_000  # rows
NO_SLOTS = np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class Sums:
    """One pass over the rows. The target is scaled to the grades' range.

    Parameters
    ----------
    residuals : target − prediction, shape (rows,), in the order of `FoldedRows`.
    squares : each fold's JᵀJ, shape (folds, numbers, numbers).
    pulls : each fold's Jᵀ·residuals, shape (folds, numbers).
    """

    residuals: Floats
    squares: Floats
    pulls: Floats

    @property
    def error(self) -> float:
        """The sum of squared residuals."""
        return float(self.residuals @ self.residuals)


class FoldedRows:
    """Rows sorted into folds, each made of a few stretches of time. Those with a fixed output are left out.

    Parameters
    ----------
    space : the model's numbers.
    data : the training rows, in time order.

    Attributes
    ----------
    data : the rows that are used, fold after fold.
    moment : where each lay in time, from 0 to 1.
    ends : where each fold starts, then the row count.
    """

    def __init__(self, space: TiltSpace, data: TrainingData) -> None:
        data = data.spaced(MOST_ROWS) if len(data) > MOST_ROWS else data
        kept = np.flatnonzero(~family_named(space.base.family).fixed_rows(space.base, data.X))
        self.fold = blocked_folds(max(1, len(kept)), FOLDS, _BLOCKS_PER_FOLD)[: len(kept)]
        order = np.argsort(self.fold, kind="stable")
        self.space, self.data, self.fold = space, data.take(kept[order]), self.fold[order]
        self.moment = order / max(1, len(order))
        self.ends = np.searchsorted(self.fold, np.arange(FOLDS + 1)).tolist()
        self.pieces, self.target = space.pieces(self.data.X), space.scaled(self.data.y)
        self._levels = tuple(space.levels.tolist())

    def __len__(self) -> int:
        return len(self.target)

    def sums(self, beliefs: Floats, slopes: Floats, squares: Floats | None = None) -> Sums:
        """Predict every row, and build each fold's normal equations. The cores share the folds.

        Parameters
        ----------
        beliefs, slopes : from `TiltSpace`.
        squares : those of rules nearby, to be kept. They are most of the work.
        """
        numbers, factors, derivatives = (
            len(self.space.start),
            self.space.factors(beliefs),
            self.space.derivatives(slopes),
        )
        predicted, pulls = np.empty(len(self)), np.zeros((FOLDS, 1, numbers))
        fresh = np.zeros((FOLDS, *(max(4, numbers) * (squares is None),) * 2))

        def work(folds: slice) -> None:
            for fold in range(folds.start, folds.stop):
                add_jacobian(
                    factors, derivatives, self.pieces, self._levels, self.ends[fold], self.ends[fold + 1],
                    self.target, NO_SLOTS, predicted, pulls[fold], fresh[fold],
                )  # fmt: skip
                add_transpose(fresh[fold])

        in_chunks(work, FOLDS, FOLDS // 2 if len(self) > _WORTH_THREADS else FOLDS)
        return Sums(
            self.target - predicted, fresh[:, :numbers, :numbers] if squares is None else squares, pulls[:, 0]
        )

    def error(self, factors: Floats) -> float:
        """The sum of squared residuals alone.

        Parameters
        ----------
        factors : from `TiltSpace`.
        """
        predicted = np.empty(len(self))
        fuse_factors(factors, self.pieces, self._levels, predicted)
        return float(np.square(predicted - self.target).sum())
