"""What an optimiser sees: a start, bounds, a repair and a loss. It knows nothing of families."""

from collections.abc import Callable

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.compiled import CORES, in_chunks, kernel
from brb_core.rules.evaluators import Evaluator
from brb_core.training.feasible import FeasibleSet
from brb_core.training.penalty import Penalty, add_penalty_gradient

_WORK_PER_THREAD = 30_000  # rows × candidates below which another thread does not pay


class Problem:
    """Minimise scaled training MSE plus the penalty. It remembers the best vector it has scored.

    Population methods work on *candidates*: the entries of the vector that are free to move.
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
        """Take note of a whole vector that already meets the constraints."""
        self._note(vector[None], self._losses(0, vector[None]))

    def evaluate(self, candidates: Floats) -> tuple[Floats, Floats]:
        """Repair candidates, and return them with their losses. Cores share the work."""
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
        """The seed and `count − 1` candidates around it, within `spread` of each range; evaluated."""
        offsets = spread * random.uniform(-1, 1, (count, len(self.seed))) * (self.upper - self.lower)
        offsets[0] = 0
        return self.evaluate(self.seed + offsets)

    def gradient(self, vector: Floats, start: int, stop: int) -> Floats:
        """The loss's exact gradient on rows `start` to `stop`, which are in random order."""
        gradient = self._evaluators[0].gradient(vector, self._target, start, stop)
        add_penalty_gradient(self._penalty, vector, gradient)
        self.evaluations += (stop - start) / self.rows
        return gradient


@kernel
def _spread(candidates: Floats, free: Ints, rest: Floats, vectors: Floats) -> None:
    """Write candidates into whole vectors. Wild values are reined in, so that repair stays exact."""
    for row in range(len(vectors)):
        for k in range(len(rest)):
            vectors[row, k] = rest[k]
        for k in range(len(free)):
            vectors[row, free[k]] = min(10.0, max(-10.0, candidates[row, k]))


@kernel
def _gather(vectors: Floats, free: Ints, candidates: Floats) -> None:
    """The reverse of `_spread`."""
    for row in range(len(vectors)):
        for k in range(len(free)):
            candidates[row, k] = vectors[row, free[k]]
