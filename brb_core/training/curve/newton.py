"""Damped Gauss-Newton on a curve model's numbers, within its demands."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from brb_core.arrays import Floats
from brb_core.training.curve.demands import HARMLESS_STRETCH, Demands
from brb_core.training.curve.rows import FoldedRows, Sums
from brb_core.training.curve.steps import Cholesky, Inequalities, solve_step, stacked

_CONVERGED = 3e-3  # a step that lowers the loss by a smaller share is the last
_STUCK = 0.03  # and while a spring is stretched, one that gains less makes the springs stiffer
_DAMPING = (1.0, 0.4, 0.1, 0.02)  # the shares of a step that are tried
_SMALL_STEP = 0.1  # one that promises a smaller share of the error keeps its curvature
_CAUTION = 0.4  # Levenberg's term, in units of the noise. Few rows would allow a tilt to overshoot
_STIFFNESS = 2e-3  # of a spring, for each row
_STIFFENING, _STIFFEST = 30.0, 30.0**3
_HOLDING = 1e-5  # an inequality with less slack is taken to bind


@dataclass(frozen=True)
class State:
    """The loss about one vector, as a quadratic in the step δ: loss − 2·downhillᵀδ + δᵀ·curvature·δ.

    Parameters
    ----------
    vector : the model's numbers.
    loss, curvature, downhill : without the springs.
    springs : the inequalities that may stretch.
    sums : the pass over the rows, if there was one.
    """

    vector: Floats
    loss: float
    curvature: Floats
    downhill: Floats
    springs: Inequalities
    sums: Sums | None = None

    @property
    def stretch(self) -> Floats:
        """How far each spring is stretched, in tolerances."""
        return np.maximum(-self.springs.slack, 0)


class Newton:
    """Minimises Σ residual² + θᵀΛθ − 2·pullᵀθ, or after `toward`, the distance from one vector.

    Parameters
    ----------
    rows : the training rows.
    demands : what the result must meet.
    penalty, pull : Λ, and its linear term.

    Attributes
    ----------
    passes : how many times it has gone over the rows.
    """

    def __init__(self, rows: FoldedRows, demands: Demands, penalty: Floats, pull: Floats) -> None:
        self.rows, self.space, self.demands, self.penalty, self.pull = (
            rows,
            rows.space,
            demands,
            penalty,
            pull,
        )
        self.passes = 0
        self._goal: State | None = None
        self._factor: tuple[Floats, Cholesky] | None = None
        self._usual = self._stiffness = _STIFFNESS * max(len(rows), 200)

    def toward(self, goal: State) -> "Newton":
        """The problem of staying as near to a state's predictions as the demands allow. It needs no more passes.

        Parameters
        ----------
        goal : from `state`.
        """
        other = Newton(self.rows, self.demands, self.penalty, self.pull)
        other._goal = goal
        return other

    def state(self, vector: Floats, sums: Sums | None = None, near: State | None = None) -> State:
        """The loss about a vector.

        Parameters
        ----------
        vector : shape (numbers,).
        sums : the pass over the rows at that vector, if it has been made already.
        near : a state whose curvature is good enough here too.
        """
        beliefs = self.space.beliefs(vector)
        slopes = self.space.slopes(beliefs)
        springs = self.demands.springs(vector, beliefs, slopes)
        if self._goal:
            back = self._goal.curvature @ (self._goal.vector - vector)
            return State(
                vector, float(back @ (self._goal.vector - vector)), self._goal.curvature, back, springs
            )
        self.passes += sums is None
        sums = sums or self.rows.sums(beliefs, slopes, near.sums.squares if near and near.sums else None)
        held_back = self.penalty @ vector
        loss = sums.error + float(vector @ (held_back - 2 * self.pull))
        downhill = sums.pulls.sum(axis=0) - held_back + self.pull
        if near:
            return State(vector, loss, near.curvature, downhill, springs, sums)
        curvature = sums.squares.sum(axis=0)
        curvature += self.penalty
        tilts = np.arange(self.space.size, len(vector))
        curvature[tilts, tilts] += _CAUTION * sums.error / max(1, len(self.rows))
        return State(vector, loss, curvature, downhill, springs, sums)

    def steps(self, state: State, most: int) -> Iterator[State]:
        """Each state on the way down. The first step meets the exact inequalities, whatever that costs.

        Parameters
        ----------
        state : where to begin.
        most : the most steps to take once everything holds. A few more may be needed until then.
        """
        if not self.space.free.any():
            return
        if self.demands.exact(state.vector).slack.min(initial=0) < -1e-9:
            yield (state := self.state(state.vector + self._step(state, only_exact=True), near=state))
        for done in range(most + 40):
            holds = state.stretch.max(initial=0) <= HARMLESS_STRETCH
            if done >= most and holds:
                return
            step, merit, gain = self._step(state), self._merit(state), 0.0
            size = (state.sums.error if state.sums else state.loss) + merit - state.loss
            stretched = np.maximum(-(state.springs.slack + state.springs.slopes @ step), 0)
            hoped = step @ (2 * state.downhill - state.curvature @ step) + merit - state.loss
            if hoped - self._stiffness * stretched @ stretched > _CONVERGED / 3 * size + 1e-14:
                for share in _DAMPING:
                    small = share == 1 and holds and hoped < _SMALL_STEP * size
                    trial = self.state(state.vector + share * step, near=state if small else None)
                    if (gain := merit - self._merit(trial)) > 0:
                        yield (state := trial)
                        break
            holds = state.stretch.max(initial=0) <= HARMLESS_STRETCH
            if gain <= (_CONVERGED if holds else _STUCK) * size:
                if holds or self._stiffness >= _STIFFEST * self._usual:
                    return
                self._stiffness *= _STIFFENING

    def solved(self, state: State, most: int) -> State:
        """The last of `steps`.

        Parameters
        ----------
        state, most : as for `steps`.
        """
        return deque(chain([state], self.steps(state, most)), maxlen=1)[0]

    def ahead(self, state: State) -> Floats:
        """Where the next step leads, untried. It costs no pass, and is a start for a later search.

        Parameters
        ----------
        state : where to begin.
        """
        return state.vector + self._step(state)

    def binding(self, state: State, *, springs_only: bool = False) -> Floats:
        """A curvature that stops a step from leaving the inequalities that bind, shape (numbers, numbers).

        Parameters
        ----------
        state : one that meets them.
        springs_only : leave out the exact ones.
        """
        exact = self.demands.exact(state.vector)
        held = np.vstack(
            [
                exact.slopes[(exact.slack < _HOLDING) & (not springs_only)],
                state.springs.slopes[state.springs.slack < 0],
            ]
        )
        held /= np.linalg.norm(held, axis=1, keepdims=True)
        return np.asarray(max(len(self.rows), 200) * 5.0 * held.T @ held)

    def _merit(self, state: State) -> float:
        return state.loss + self._stiffness * float(state.stretch @ state.stretch)

    def _step(self, state: State, *, only_exact: bool = False) -> Floats:
        free, exact = self.space.free, self.demands.exact(state.vector)
        limits = exact if only_exact else stacked([exact, state.springs], len(free))
        give = (np.arange(len(limits.slack)) >= len(exact.slack)) / self._stiffness
        if self._factor is None or self._factor[0] is not state.curvature:
            curvature = state.curvature if free.all() else state.curvature[np.ix_(free, free)]
            self._factor = state.curvature, Cholesky(curvature)
        step = np.zeros(len(free))
        step[free] = solve_step(
            self._factor[1],
            state.downhill[free] * (not only_exact),
            Inequalities(limits.slopes[:, free], limits.slack),
            give,
        )
        return step
