"""Evidential reasoning (ER): the one fusion rule that every family uses, in plain NumPy.

The closed form multiplies one factor per piece of evidence, so the order does not matter, and
stopping the products after k pieces gives step k of a trace. docs/methods.md has the equations.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from brb_core.arrays import Floats
from brb_core.errors import InputError

# Fully reliable pieces that share no grade would give 0/0, so reliability stops just short of 1.
MAX_RELIABILITY = 1 - 1e-9
SUM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Evidence:
    """Weighted pieces of evidence. Any leading axes are independent cases."""

    masses: Floats  # (..., pieces, grades): weight × belief
    unassigned: Floats  # (..., pieces): weight × the belief given to no grade
    doubt: Floats  # (..., pieces): 1 − reliability

    @classmethod
    def of(cls, beliefs: Floats, weights: Floats, reliabilities: Floats) -> "Evidence":
        """Evidence from beliefs (..., pieces, grades), and a weight and reliability for each."""
        return cls(
            weights[..., None] * beliefs,
            weights * unassigned_belief(beliefs),
            1 - np.minimum(reliabilities, MAX_RELIABILITY),
        )

    @property
    def weights(self) -> Floats:
        """The weight of each piece, shape (..., pieces)."""
        return np.asarray(self.masses.sum(axis=-1) + self.unassigned)

    @property
    def influence(self) -> Floats:
        """weight ÷ (weight + 1 − reliability): how much of a piece's mass takes sides, from 0 to 1."""
        return self.weights / (self.weights + self.doubt)


@dataclass(frozen=True)
class Fused:
    """The state after each piece. The last entry along the piece axis is the result."""

    support: Floats  # (..., pieces, grades): A
    undecided: Floats  # (..., pieces): B
    doubt: Floats  # (..., pieces): C
    total: Floats  # (..., pieces): Z
    beliefs: Floats  # (..., pieces, grades)
    ignorance: Floats  # (..., pieces)
    conflict: Floats  # (..., pieces): the share of joint mass that this piece set against the rest


def unassigned_belief(beliefs: Floats) -> Floats:
    """1 − the sum of each row. Rounding noise counts as 0, or it would rival the capped doubt."""
    rest = 1 - beliefs.sum(axis=-1)
    return np.where(rest > SUM_TOLERANCE, rest, 0.0)


def fuse(evidence: Evidence) -> Fused:
    """Fuse the pieces in turn. Where no piece has any weight, the result is total ignorance."""
    open_mass = evidence.doubt + evidence.unassigned
    support = np.cumprod(open_mass[..., None] + evidence.masses, axis=-2, dtype=np.float64)
    undecided = np.cumprod(open_mass, axis=-1, dtype=np.float64)
    doubt = np.cumprod(evidence.doubt, axis=-1, dtype=np.float64)
    assigned = support - undecided[..., None]
    total = assigned.sum(axis=-1) + (undecided - doubt)
    divisor = np.where(total > 0, total, 1.0)

    kept = total + doubt
    kept_before = np.concatenate([np.ones_like(kept[..., :1]), kept[..., :-1]], axis=-1)
    offered = kept_before * (evidence.doubt + evidence.weights)
    return Fused(
        support=support,
        undecided=undecided,
        doubt=doubt,
        total=total,
        beliefs=assigned / divisor[..., None],
        ignorance=np.where(total > 0, (undecided - doubt) / divisor, 1.0),
        conflict=np.clip(1 - kept / offered, 0, 1),
    )


def expected_value(beliefs: Floats, ignorance: Floats | float, grades: Floats) -> Floats:
    """Σ belief × grade, with the ignorance placed midway between the lowest and highest grade."""
    return np.asarray(beliefs @ grades + ignorance * (grades[0] + grades[-1]) / 2)


def combine(belief_rows: ArrayLike, weights: ArrayLike, reliabilities: ArrayLike) -> tuple[Floats, float]:
    """Fuse pieces of evidence by the ER rule, and return the beliefs and the ignorance.

    `belief_rows` has one row per piece and one column per grade, and each row sums to at most 1.
    `weights` and `reliabilities` have one value in [0, 1] per piece.
    """
    beliefs = _fractions(belief_rows, "Beliefs")
    weight, reliability = _fractions(weights, "Weights"), _fractions(reliabilities, "Reliabilities")
    if beliefs.ndim != 2 or beliefs.size == 0:
        raise InputError("Beliefs need one row per piece of evidence and one column per grade.")
    if weight.shape != (len(beliefs),) or reliability.shape != (len(beliefs),):
        raise InputError(f"Give one weight and one reliability for each of the {len(beliefs)} rows.")
    for row, total in enumerate(beliefs.sum(axis=1), start=1):
        if total > 1 + SUM_TOLERANCE:
            raise InputError(f"The beliefs in row {row} sum to {total:.10g}, which is above 1.")
    fused = fuse(Evidence.of(beliefs, weight, reliability))
    return fused.beliefs[-1], float(fused.ignorance[-1])


def _fractions(values: ArrayLike, what: str) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in rows of equal length.") from None
    if not np.all((array >= 0) & (array <= 1)):
        raise InputError(f"{what} must lie between 0 and 1.")
    return array
