"""Blocked validation of the linearised model. It needs only each fold's sums, and no further pass over the rows."""

from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Floats
from brb_core.compiled import in_chunks
from brb_core.training.curve.newton import Newton, State
from brb_core.training.curve.penalty import CurvePenalty
from brb_core.training.curve.rows import FOLDS
from brb_core.training.curve.steps import Cholesky

_TRAINED = 1 - 1 / FOLDS  # a fold's model sees this share of the rows, and gets this share of the penalty
_ROWS_PER_FACT = (1.5, 5.0)  # neighbouring rows with like errors count as one: the fewest, and the most
_WORTH_KEEPING = 3.0  # the squared errors, in units of the noise, that a group must save
_WORTH_THREADS = 150  # numbers
_FEW_ROWS = 30  # with fewer, the noise itself is underestimated, and a group must save much more


class Validation:
    """What each fold's model would be, and its error on the rows that it has not seen.

    Parameters
    ----------
    newton : the problem.
    state : near its solution, with its sums.
    """

    def __init__(self, newton: Newton, state: State) -> None:
        assert state.sums is not None
        self._newton, self._vector, self._sums = newton, state.vector, state.sums
        self._whole = newton.binding(state)
        for squares in state.sums.squares:
            self._whole += squares
        if len(held := np.flatnonzero(~newton.space.free)):
            self._whole[held, held] += 1e12
        errors = state.sums.residuals
        alike = min(0.99, float(errors[1:] @ errors[:-1]) / max(state.sums.error, 1e-300))
        self._rows_per_fact = float(np.clip((1 + alike) / (1 - alike), *_ROWS_PER_FACT))
        self._pulls = state.sums.pulls.sum(axis=0) - state.sums.pulls

    def steps(self, penalty: Floats) -> tuple[Floats, list[Cholesky]]:
        """Each fold's step from the present vector, shape (folds, numbers), and the factors that gave them.

        δ[f] = (H − H[f] + Λ)⁻¹ (g − g[f] − Λθ + pull), with a share of Λ and of the pull.

        Parameters
        ----------
        penalty : Λ.
        """
        back, shared = _TRAINED * (penalty @ self._vector - self._newton.pull), _TRAINED * penalty
        shared += self._whole
        found: dict[int, Cholesky] = {}

        def work(folds: slice) -> None:
            for fold in range(folds.start, folds.stop):
                found[fold] = Cholesky(shared - self._sums.squares[fold])

        in_chunks(work, FOLDS, FOLDS // 2 if len(shared) > _WORTH_THREADS else FOLDS)
        factors = [found[fold] for fold in range(FOLDS)]
        return np.array([f.solve(pull - back) for f, pull in zip(factors, self._pulls, strict=True)]), factors

    def error(self, steps: Floats) -> float:
        """Σf (residuals[f] − J[f]·δ[f])²: the squared error of every row, from the model that has not seen it.

        Parameters
        ----------
        steps : from `steps`.
        """
        moved = (self._sums.squares @ steps[:, :, None])[:, :, 0]
        return max(self._sums.error + float((steps * (moved - 2 * self._sums.pulls)).sum()), 1e-300)

    def tuned(
        self, penalty: CurvePenalty, strengths: Floats, noise: float, rounds: int, descents: int
    ) -> Floats:
        """Better strengths: first by the evidence, and from there down the validation error.

        Parameters
        ----------
        penalty : the terms.
        strengths : one for each, to start from.
        noise : the scaled mean squared error that they are measured against.
        rounds, descents : how many updates by the evidence, and how many steps down.
        """
        for _ in range(rounds):
            strengths = self._by_evidence(penalty, strengths, noise)
        # Few rows make the validation error itself noisy, so they may move the strengths less far.
        caution = 1e-3 * (2_000 / max(1, len(self._sums.residuals))) ** 0.5
        moves, pace, before = np.zeros((3, len(strengths)))
        best, pace = (np.inf, moves), pace + 1
        for step in range(descents + 1):
            own = strengths * np.exp(moves)
            steps, factors = self.steps(penalty.matrix(own, noise))
            error = self.error(steps)
            best = min(best, (np.log(error) + caution * moves @ moves / 2, moves), key=lambda pair: pair[0])
            if step == descents:
                break
            misses = 2 * ((self._sums.squares @ steps[:, :, None])[:, :, 0] - self._sums.pulls)
            adjoint = np.array([factor.solve(miss) for factor, miss in zip(factors, misses, strict=True)])
            fitted = self._vector + steps
            slopes = np.array(
                [((adjoint[:, t.span] @ t.matrix) * fitted[:, t.span]).sum() for t in penalty.terms]
            )
            uphill = np.sign(-_TRAINED * noise * own * slopes / error + caution * moves)
            pace = pace * np.where(uphill * before < 0, 0.5, np.where(uphill * before > 0, 1.2, 1))
            moves, before = moves - uphill * pace, uphill
        return strengths * np.exp(best[1])

    def idle(self, penalty: Floats, groups: Sequence[int], noise: float) -> list[int]:
        """The groups that do not earn their place, found one at a time, the least useful first.

        Parameters
        ----------
        penalty : Λ.
        groups : those that may go.
        noise : the scaled mean squared error.
        """
        if not groups:
            return []
        steps, factors = self.steps(penalty)
        inverses = np.array([factor.inverse() for factor in factors])
        spans, error = {group: self._newton.space.span(group) for group in groups}, self.error(steps)
        gone: list[int] = []
        while spans:
            without = {}
            for group, span in spans.items():
                forces = np.linalg.solve(inverses[:, span, span], (self._vector + steps)[:, span, None])
                without[group] = steps - (inverses[:, :, span] @ forces)[:, :, 0]
            tried = np.stack(list(without.values()), axis=2)
            errors = self._sums.error + (
                tried * (self._sums.squares @ tried - 2 * self._sums.pulls[:, :, None])
            ).sum(axis=(0, 1))
            if errors.min() > error + _WORTH_KEEPING * noise * (
                1 + (_FEW_ROWS / len(self._newton.rows)) ** 2
            ):
                break
            group, error = list(without)[errors.argmin()], errors.min()
            span, steps = spans.pop(group), without[group]
            gone.append(group)
            inverses -= inverses[:, :, span] @ np.linalg.solve(inverses[:, span, span], inverses[:, span])
        return gone

    def _by_evidence(self, penalty: CurvePenalty, strengths: Floats, noise: float) -> Floats:
        """One Fellner-Schall update: a strength grows by its term's degrees of freedom ÷ its penalty."""
        matrix = penalty.matrix(strengths, noise)
        spread = Cholesky(self._whole + matrix).inverse()
        fitted = self._vector + spread @ (
            self._sums.pulls.sum(axis=0) - matrix @ self._vector + self._newton.pull
        )
        spans = {term.span.start: term.span for term in penalty.terms}
        learnt = {
            at: Cholesky(matrix[span, span]).inverse() - spread[span, span] for at, span in spans.items()
        }
        freedom = np.array([np.vdot(learnt[term.span.start], term.matrix) for term in penalty.terms])
        size = np.array([fitted[term.span] @ term.matrix @ fitted[term.span] for term in penalty.terms])
        doubt = 0.3 * np.sqrt(strengths / [term.usual for term in penalty.terms])
        growth = (np.maximum(noise * strengths * freedom, 0) + 0.3) / (
            strengths * np.abs(size) / self._rows_per_fact + doubt
        )
        return np.asarray(strengths * np.clip(growth, np.exp(-3), np.exp(3)))
