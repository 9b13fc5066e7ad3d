"""A curve model as every optimiser sees it."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from brb_core.arrays import Bools, Floats
from brb_core.compiled import CORES, in_chunks
from brb_core.model.settings import Smoothing
from brb_core.rules.constraints import Bounds, Constraint, Constraints, Scoped
from brb_core.rules.curve_kernels import Pieces, add_jacobian
from brb_core.rules.parameters import split
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Curve, Effect, Point, Slope, Trend
from brb_core.rules.variables import TrainingData
from brb_core.training.curve.demands import HARMLESS_STRETCH, Demands
from brb_core.training.curve.newton import Newton, State
from brb_core.training.curve.penalty import CurvePenalty
from brb_core.training.curve.rows import FOLDS, NO_SLOTS, FoldedRows
from brb_core.training.curve.space import TiltSpace
from brb_core.training.curve.steps import Cholesky
from brb_core.training.curve.validation import Validation
from brb_core.training.feasible import repaired
from brb_core.training.limits import allowed_box
from brb_core.training.probes import Probe
from brb_core.training.problem import Problem

_SETTLING_STEPS = 8


def locked_rules(expert: RuleBase, constraints: Constraints) -> Bools:
    """The rules whose beliefs cannot move. A rule of the curve has one number, so one locked cell holds it.

    Parameters
    ----------
    expert : the expert's table.
    constraints : of any kinds.
    """
    if not any(isinstance(own, Scoped) for own in constraints):
        return np.zeros(len(expert), dtype=bool)
    box = allowed_box(expert, constraints)
    locked = split(expert, box.lower >= box.upper).beliefs
    return np.where(np.arange(len(expert)) < expert.starts[1], locked.any(axis=1), locked.all(axis=1))


def floors_beliefs(constraint: Constraint) -> bool:
    """Whether a constraint keeps beliefs above zero.

    Parameters
    ----------
    constraint : of any kind.
    """
    return isinstance(constraint, Bounds) and constraint.parameter == "belief" and constraint.low > 0


class CurveProblem(Problem):
    """Minimise the penalised training error of a curve model, within its constraints.

    Gauss-Newton steps meet the constraints as they go. The other searches work on candidates from 0
    to 1, scaled so that the loss curves alike in every direction, and their best is then moved to
    the nearest rules that meet the constraints.

    Parameters
    ----------
    base : the rules to start from.
    data : the training rows, in time order.
    expert : the table that constraints refer to.
    constraints : the limits to meet.
    smoothing : the penalty's strengths; with None, the usual ones.
    held : further rules to leave as they are, shape (rules,).
    pins : predictions to keep.
    as_written : keep the rules' weights, reliabilities and shapes, and do not draw the curve to the data.
    sound : as for `Demands`.
    """

    def __init__(
        self, base: RuleBase, data: TrainingData, expert: RuleBase, constraints: Constraints,
        smoothing: Smoothing | None, *, held: Bools | None = None, pins: Sequence[Probe] = (), as_written: bool = False,
        sound: RuleBase | None = None,
    ) -> None:  # fmt: skip
        self._expert, self._constraints = expert, constraints
        still = np.zeros(len(base), dtype=bool) if held is None else held
        if not as_written:  # a trend is certain only between wholly reliable rules
            reset = base.active & ~still
            base = base.but(
                weights=np.where(reset, 1, base.weights), reliabilities=np.where(reset, 1, base.reliabilities)
            )
        base = self._within_table_limits(base)
        space = TiltSpace(
            base,
            still | locked_rules(expert, constraints),
            _rich_groups(base, constraints),
            keep_shapes=as_written,
            flat_curve=any(map(floors_beliefs, constraints)),
        )
        self._rows = FoldedRows(space, data)
        penalty, demands = (
            CurvePenalty(self._rows, constraints),
            Demands(space, expert, constraints, data.X, pins, sound),
        )
        if not as_written:
            curve, lead = demands.drawn_curve(penalty.plain, penalty.support), base.groups[0][0].source
            stated = (
                own for own in constraints if isinstance(own, Trend | Curve | Point) and not own.assumed
            )
            if space.held[: space.size].any() or any(
                isinstance(own, Point) or lead in own.sources(base.inputs) for own in stated
            ):
                penalty.draw_to(curve)
            for own in constraints:
                if isinstance(own, Effect) and base.input_index(own.input) != lead:
                    penalty.draw_effect(own)
        noise = smoothing.noise if smoothing and smoothing.groups else penalty.plain_noise / 2
        self._newton = Newton(
            self._rows, demands, penalty.matrix(penalty.strengths(smoothing), noise), penalty.pull
        )
        self.space, self.rows, self._evaluated = space, len(self._rows), 0.0
        self._state = self._newton.state(space.start)
        self.best_vector = space.start
        self.seed, self.lower, self.upper = np.outer([0.5, 0, 1], np.ones(space.free.sum()))
        self._best, self.best_loss = self.seed, np.inf

    @property
    def evaluations(self) -> float:  # type: ignore[override]
        """The work done so far, in passes over the rows."""
        return self._evaluated + self._newton.passes

    @property
    def best(self) -> Floats:
        """The best candidate so far."""
        return np.asarray(self._best)

    def newton_steps(self, most: int) -> Iterator[int]:
        """Take Gauss-Newton steps until the loss stops falling, and yield the number of each.

        Parameters
        ----------
        most : the most steps. A few more are taken if a statement does not hold by then.
        """
        for done, state in enumerate(self._newton.steps(self._state, most), start=1):
            self._state, self.best_vector = state, state.vector
            yield min(done, most)

    def evaluate(self, candidates: Floats) -> tuple[Floats, Floats]:
        candidates = np.clip(candidates, 0, 1)
        vectors, losses = self._vectors(candidates), np.empty(len(candidates))

        def work(chunk: slice) -> None:
            losses[chunk] = [
                self._rows.error(own) for own in self.space.factors(self.space.beliefs(vectors[chunk]))
            ]

        in_chunks(work, len(candidates), -(-len(candidates) // CORES))
        origin, penalty = self._frame[0], self._newton.penalty
        moves = vectors - origin.vector
        losses += ((moves @ self._frame[2]) * moves).sum(axis=1) + 2 * moves @ (
            penalty @ origin.vector - self._newton.pull
        )
        losses /= max(1, self.rows)
        self._evaluated += len(candidates)
        if losses.min() < self.best_loss:
            best = int(losses.argmin())
            self._best, self.best_vector, self.best_loss = (
                candidates[best].copy(),
                vectors[best],
                float(losses[best]),
            )
        return candidates, losses

    def gradient(self, vector: Floats, start: int, stop: int) -> Floats:
        """The loss's slope by each entry of a candidate, estimated from some rows.

        Parameters
        ----------
        vector : a candidate, shape (dim,).
        start, stop : the rows to use, counted in a random order.
        """
        space, (origin, transform, stiffness), own = self.space, self._frame, self._vectors(vector[None])[0]
        beliefs, pulls, rows = space.beliefs(own), np.zeros((1, len(own))), self._shuffled
        add_jacobian(
            space.factors(beliefs), space.derivatives(space.slopes(beliefs)), rows[0], tuple(space.levels.tolist()),
            start, stop, rows[1], NO_SLOTS, rows[2], pulls, np.zeros((0, 0)),
        )  # fmt: skip
        self._evaluated += (stop - start) / self.rows
        uphill = stiffness @ (own - origin.vector) + self._newton.penalty @ origin.vector - self._newton.pull
        return np.asarray(
            2 * transform @ (uphill - pulls[0] * self.rows / (stop - start))[space.free] / self.rows
        )

    def rules(self) -> RuleBase:
        """The best rules so far, moved as little as is needed to meet every constraint."""
        state = (
            self._state if self.best_vector is self._state.vector else self._newton.state(self.best_vector)
        )
        return self._within_table_limits(self.space.rule_base(self._settled(state).vector))

    def fold_rules(self) -> list[tuple[RuleBase, TrainingData]]:
        """For each fold, the rules as they would be without it, and its rows."""
        steps = Validation(self._newton, self._state).steps(self._newton.penalty)[0] * self.space.free
        folds = [fold for fold in range(FOLDS) if (self._rows.fold == fold).any()]
        return [
            (self.space.rule_base(self._state.vector + steps[f]), self._rows.data.take(self._rows.fold == f))
            for f in folds
        ]

    def _settled(self, state: State) -> State:
        exact = self._newton.demands.exact(state.vector).slack.min(initial=0) >= -1e-9
        if exact and state.stretch.max(initial=0) <= HARMLESS_STRETCH:
            return state
        nearest = self._newton.toward(state)
        return nearest.solved(nearest.state(state.vector), _SETTLING_STEPS)

    def _within_table_limits(self, base: RuleBase) -> RuleBase:
        if not any(isinstance(own, Scoped) for own in self._constraints):
            return base
        mended = repaired(base, self._expert, self._constraints)
        moved = np.abs(mended.beliefs - base.beliefs).max(axis=1, keepdims=True) > 1e-11
        return mended.but(
            beliefs=np.where(moved, mended.beliefs, base.beliefs)
        )  # rounding would spoil faint beliefs

    @cached_property
    def _frame(self) -> tuple[State, Floats, Floats]:
        """Where candidates are measured from, the matrix that turns one into a move, and what holds a move back."""
        origin = self._newton.state(self._settled(self._state).vector)
        assert origin.sums is not None
        held = self._newton.binding(origin, springs_only=True)
        upper = Cholesky((origin.curvature + held)[np.ix_(self.space.free, self.space.free)]).upper
        return origin, np.sqrt(origin.sums.error) * lapack.dtrtri(upper)[0].T, self._newton.penalty + held

    @cached_property
    def _shuffled(self) -> tuple[Pieces, Floats, Floats]:
        data = self._rows.data.take(np.random.default_rng(0).permutation(self.rows))
        return self.space.pieces(data.X), self.space.scaled(data.y), np.empty(self.rows)

    def _vectors(self, candidates: Floats) -> Floats:
        origin, transform, _ = self._frame
        vectors = np.tile(origin.vector, (len(candidates), 1))
        vectors[:, self.space.free] += (candidates - 0.5) @ transform
        vectors[:, : self.space.size] = np.clip(vectors[:, : self.space.size], 0, 1)
        for before, after in self._ordered:
            vectors[:, after] = np.maximum(vectors[:, after], vectors[:, before])
        return vectors

    @cached_property
    def _ordered(self) -> list[tuple[int, int]]:
        pairs = (
            pair for own in self._constraints if isinstance(own, Trend) for pair in own.pairs(self.space.base)
        )
        return [
            (before, after) for before, after in pairs if after < self.space.size and self.space.free[after]
        ]


def _rich_groups(base: RuleBase, constraints: Sequence[Constraint]) -> set[int]:
    """A stated slope or effect has to hold at every level of power, which takes every shape."""
    subjects = {base.input_index(own.input) for own in constraints if isinstance(own, Slope | Effect)}
    return {group for group, axes in enumerate(base.groups) if axes[0].source in subjects}
