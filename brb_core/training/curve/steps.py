"""One step of Gauss-Newton under inequalities: a small quadratic programme."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from brb_core.arrays import Floats
from brb_core.rules.curve_kernels import add_transpose

_MOST_ROUNDS = 40
_NEW_AT_ONCE = 120


class Inequalities(NamedTuple):
    """slack + slopes·step ≥ 0."""

    slopes: Floats  # (inequalities, numbers)
    slack: Floats


def stacked(parts: Sequence[Inequalities], numbers: int) -> Inequalities:
    """Several sets of inequalities as one.

    Parameters
    ----------
    parts : the sets.
    numbers : the length of a vector.
    """
    slopes = np.vstack([np.empty((0, numbers)), *(part.slopes for part in parts)])
    return Inequalities(slopes, np.concatenate([np.empty(0), *(part.slack for part in parts)]))


class Cholesky:
    """The factor of a symmetric, positive definite matrix. One that rounding has spoilt is nudged until it is.

    Parameters
    ----------
    matrix : shape (size, size).
    """

    def __init__(self, matrix: Floats) -> None:
        for nudge in (0, *(10.0**power for power in range(-13, 2, 2))):
            with suppress(np.linalg.LinAlgError):  # NumPy's lets other threads run; SciPy's does not
                own = matrix + np.diag(nudge * (np.abs(matrix.diagonal()) + nudge)) if nudge else matrix
                self.upper: Floats = np.asarray(np.linalg.cholesky(own.T).T, dtype=np.float64)
                return
        self.upper = np.diag(np.sqrt(np.abs(matrix.diagonal()) + 1e-300))

    def solve(self, right: Floats) -> Floats:
        """matrix⁻¹ · right.

        Parameters
        ----------
        right : shape (size,) or (size, columns).
        """
        return np.asarray(lapack.dpotrs(self.upper, right)[0])

    def inverse(self) -> Floats:
        """matrix⁻¹."""
        half = lapack.dpotri(self.upper)[0]
        whole = np.ascontiguousarray(half.T)
        add_transpose(whole)
        whole.flat[:: len(whole) + 1] /= 2
        return whole


def solve_step(curvature: Floats | Cholesky, downhill: Floats, limits: Inequalities, give: Floats) -> Floats:
    """The step δ that minimises δᵀHδ − 2gᵀδ + Σ min(0, slack + slopes·δ)² / give.

    An inequality with no give is exact. The dual problem is non-negative least squares, and only
    inequalities that a trial step breaks enter it.

    Parameters
    ----------
    curvature, downhill : H, shape (numbers, numbers), or its factor; and g.
    limits : the inequalities.
    give : for each, 1 ÷ its stiffness.
    """
    factor = curvature if isinstance(curvature, Cholesky) else Cholesky(curvature)
    step = free = factor.solve(downhill)
    entered, responses = np.empty(0, dtype=np.int64), np.empty((len(downhill), 0))
    for _ in range(_MOST_ROUNDS):
        short = -(limits.slack + limits.slopes @ step)
        short[entered] = 0
        new = np.argsort(-short)[: min(_NEW_AT_ONCE, int((short > 1e-11).sum()))]
        if not len(new):
            break
        entered, responses = (
            np.append(entered, new),
            np.hstack([responses, factor.solve(limits.slopes[new].T)]),
        )
        slopes = limits.slopes[entered]
        dual = slopes @ responses + np.diag(give[entered])
        scale = np.sqrt(dual.diagonal()) + 1e-150
        root = Cholesky(dual / scale / scale[:, None] + 1e-12 * np.eye(len(dual))).upper
        wanted = lapack.dtrtrs(root, -(limits.slack[entered] + slopes @ free) / scale, trans=1)[0]
        forces = nnls(root, wanted, maxiter=100 * len(dual))[0] / scale
        step = free + responses @ forces
    return step


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    # Once glibc has freed a block this large, it reuses memory for a fit's matrices and stops mapping each afresh.
    np.empty(31_000_000, np.uint8)
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On matrices this small, more threads are slower, and would make the sums depend on the computer."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield
