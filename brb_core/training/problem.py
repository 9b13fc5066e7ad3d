"""What an optimiser sees: a start, bounds, a repair and a loss. It knows nothing of families."""

from collections.abc import Callable

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.compiled import CORES, in_chunks, kernel
from brb_core.rules.evaluators import Evaluator
from brb_core.training.feasible import FeasibleSet
from brb_core.training.penalty import Penalty, add_penalty_gradient

_WORK_PER_THREAD = 30_000  # rows × candidates below which another thread does not pay
_WILD = 10.0  # no candidate strays further from 0


def seeded_population(seed: Floats, uniform: Floats, spread: float, lower: Floats, upper: Floats) -> Floats:
    """First candidates, scattered around a seed; shape (candidates, dim).

    Ω[i] = Ω + α·(2q − 1)·(ub − lb). DD-IBRB paper, equation (43). Departure: the first is the seed itself.

    Parameters
    ----------
    seed : Ω, shape (dim,).
    uniform : 2q − 1, random numbers from −1 to 1, shape (candidates, dim).
    spread : α, as a share of each parameter's range.
    lower, upper : the bounds lb and ub, shape (dim,).
    """
    offsets = spread * uniform * (upper - lower)
    offsets[0] = 0
    return seed + offsets


class Problem:
    """Minimise scaled training MSE plus the penalty. It remembers the best vector it has scored.

    Population methods work on *candidates*: the entries of the vector that are free to move.

    Parameters
    ----------
    evaluator : makes an evaluator on the training rows; it is called once for each thread.
    target : the measured values of those rows, shape (rows,), in the target's unit.
    feasible : the constraints, and the repair that meets them.
    penalty : added to the error.
    start : a whole vector that meets the constraints, shape (entries,).

    Attributes
    ----------
    seed, lower, upper : the starting candidate and its bounds, shape (dim,).
    best_vector, best_loss : the best whole vector so far, and its loss.
    rows : the number of training rows.
    evaluations : the work done so far, in passes over those rows.
    """

    def __init__(
        self,
        evaluator: Callable[[], Evaluator],
        target: Floats,
        feasible: FeasibleSet,
        penalty: Penalty,
        start: Floats,
    ) -> None:
        self._new_evaluator, self._evaluators = evaluator, [evaluator()]
        self._target, self._penalty = target, penalty
        self.feasible = feasible
        self.rows = len(target)
        self.evaluations = 0.0  # in passes over the training rows
        self.best_vector, self.best_loss = start, np.inf
        self.score(start)
        self._free = np.flatnonzero(feasible.cells.lower < feasible.cells.upper)
        self.seed = start[self._free]
        self.lower, self.upper = feasible.cells.lower[self._free], feasible.cells.upper[self._free]

    @property
    def best(self) -> Floats:
        """The best candidate so far."""
        return self.best_vector[self._free]

    def score(self, vector: Floats) -> None:
        """Take note of a whole vector that already meets the constraints.

        Parameters
        ----------
        vector : shape (entries,).
        """
        self._note(vector[None], self._losses(0, vector[None]))

    def evaluate(self, candidates: Floats) -> tuple[Floats, Floats]:
        """Repair candidates, and return them with their losses. Cores share the work.

        Parameters
        ----------
        candidates : shape (candidates, dim). They need not meet any constraint.

        Returns
        -------
        The repaired candidates in the same shape, and their losses, shape (candidates,).
        """
        count = len(candidates)
        vectors, repaired, losses = (
            np.empty((count, len(self.best_vector))),
            np.empty_like(candidates),
            np.empty(count),
        )
        threads = min(CORES, max(1, count * self.rows // _WORK_PER_THREAD))
        self._evaluators += [self._new_evaluator() for _ in range(threads - len(self._evaluators))]
        size = -(-count // threads)

        def work(chunk: slice) -> None:
            _spread(candidates[chunk], self._free, self.best_vector, vectors[chunk])
            self.feasible.repair(vectors[chunk])
            _gather(vectors[chunk], self._free, repaired[chunk])
            losses[chunk] = self._losses(chunk.start // size, vectors[chunk])

        in_chunks(work, count, size)
        self._note(vectors, losses)
        return repaired, losses

    def _losses(self, thread: int, vectors: Floats) -> Floats:
        return self._evaluators[thread].errors(vectors, self._target) + self._penalty.of(vectors)

    def _note(self, vectors: Floats, losses: Floats) -> None:
        self.evaluations += len(vectors)
        if losses.min() < self.best_loss:
            self.best_vector, self.best_loss = vectors[losses.argmin()].copy(), float(losses.min())

    def scatter(self, count: int, spread: float, random: np.random.Generator) -> tuple[Floats, Floats]:
        """A first population around the seed, with its losses, as from `evaluate`.

        Parameters
        ----------
        count : the number of candidates, the seed among them.
        spread : how far they may lie from it, as a share of each range.
        random : the source of every random number.
        """
        uniform = random.uniform(-1, 1, (count, len(self.seed)))
        return self.evaluate(seeded_population(self.seed, uniform, spread, self.lower, self.upper))

    def gradient(self, vector: Floats, start: int, stop: int) -> Floats:
        """The loss's exact gradient on some rows, in a buffer that the next call overwrites.

        Parameters
        ----------
        vector : a whole vector, shape (entries,).
        start, stop : the rows to use. Rows are in random order, so any stretch is a fair sample.
        """
        gradient = self._evaluators[0].gradient(vector, self._target, start, stop)
        add_penalty_gradient(self._penalty, vector, gradient)
        self.evaluations += (stop - start) / self.rows
        return gradient


def whole_vectors(candidates: Floats, free: Ints, rest: Floats) -> Floats:
    """The twin of `_spread`: candidates as whole vectors, shape (candidates, entries).

    Parameters
    ----------
    candidates : shape (candidates, dim). Wild values are reined in, so that repair stays exact.
    free : the entries that they fill, shape (dim,).
    rest : the vector that gives the other entries, shape (entries,).
    """
    vectors = np.tile(rest, (len(candidates), 1))
    vectors[:, free] = np.clip(candidates, -_WILD, _WILD)
    return vectors


def free_entries(vectors: Floats, free: Ints) -> Floats:
    """The twin of `_gather`: whole vectors as candidates, shape (candidates, dim).

    Parameters
    ----------
    vectors : shape (candidates, entries).
    free : the entries that may move, shape (dim,).
    """
    return vectors[:, free]


@kernel
def _spread(candidates: Floats, free: Ints, rest: Floats, vectors: Floats) -> None:
    """Write candidates into whole vectors. Twin: `whole_vectors`."""
    for row in range(len(vectors)):
        for k in range(len(rest)):
            vectors[row, k] = rest[k]
        for k in range(len(free)):
            vectors[row, free[k]] = min(_WILD, max(-_WILD, candidates[row, k]))


@kernel
def _gather(vectors: Floats, free: Ints, candidates: Floats) -> None:
    """The reverse of `_spread`. Twin: `free_entries`."""
    for row in range(len(vectors)):
        for k in range(len(free)):
            candidates[row, k] = vectors[row, free[k]]
