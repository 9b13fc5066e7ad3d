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
    """Weighted pieces of evidence. Any leading axes are independent cases.

    Parameters
    ----------
    masses : weight × belief, shape (..., pieces, grades).
    unassigned : weight × the belief given to no grade, shape (..., pieces).
    doubt : 1 − reliability, shape (..., pieces).
    """

    masses: Floats
    unassigned: Floats
    doubt: Floats

    @classmethod
    def of(cls, beliefs: Floats, weights: Floats, reliabilities: Floats) -> "Evidence":
        """Evidence from beliefs, weights and reliabilities.

        m = w·β and c = 1 − r. DD-IBRB paper, section 4.1, step 3. Departure: r is capped at 1 − 1e-9.

        Parameters
        ----------
        beliefs : β, shape (..., pieces, grades). Each row sums to at most 1.
        weights, reliabilities : w and r, shape (..., pieces), from 0 to 1.
        """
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
    """The state after each piece. The last entry along the piece axis is the result.

    Parameters
    ----------
    support : A, shape (..., pieces, grades).
    undecided, doubt, total : B, C and Z, shape (..., pieces).
    beliefs : shape (..., pieces, grades).
    ignorance : the belief left to no grade, shape (..., pieces).
    conflict : the share of joint mass that each piece set against those before it.
    """

    support: Floats
    undecided: Floats
    doubt: Floats
    total: Floats
    beliefs: Floats
    ignorance: Floats
    conflict: Floats


def unassigned_belief(beliefs: Floats) -> Floats:
    """1 − the sum of each row. Rounding noise counts as 0, or it would rival the capped doubt.

    Parameters
    ----------
    beliefs : shape (..., grades).
    """
    rest = 1 - beliefs.sum(axis=-1)
    return np.where(rest > SUM_TOLERANCE, rest, 0.0)


def er_products(evidence: Evidence) -> tuple[Floats, Floats, Floats]:
    """The running products A, B and C of the ER rule, after each piece.

    With c = 1 − r and b = c + w·(1 − Σβ): A[n] = Π(b + w·β[n]), B = Πb and C = Πc.
    BRB-f paper, section 4.1 (the normalisation factor, steps 1 to 3); with r = w, the products in
    the DBRB-I paper's equations (14) and (15).

    Parameters
    ----------
    evidence : the pieces, with masses of shape (..., pieces, grades).

    Returns
    -------
    A, shape (..., pieces, grades), then B and C, shape (..., pieces).
    """
    open_mass = evidence.doubt + evidence.unassigned
    support = np.cumprod(open_mass[..., None] + evidence.masses, axis=-2, dtype=np.float64)
    undecided = np.cumprod(open_mass, axis=-1, dtype=np.float64)
    doubt = np.cumprod(evidence.doubt, axis=-1, dtype=np.float64)
    return support, undecided, doubt


def er_normalise(support: Floats, undecided: Floats, doubt: Floats) -> tuple[Floats, Floats, Floats]:
    """Turn the ER products into beliefs and ignorance that sum to 1.

    Z = Σ(A[n] − B) + (B − C), belief[n] = (A[n] − B) / Z and ignorance = (B − C) / Z.
    DBRB-I paper, equations (14) and (15), and BRB-f paper, section 4.1, where Z = 1/μ − C.
    Departure: Z = 0 gives total ignorance.

    Parameters
    ----------
    support : A, shape (..., grades).
    undecided, doubt : B and C, shape (...).

    Returns
    -------
    The beliefs, shape (..., grades), then the ignorance and Z, shape (...).
    """
    assigned = support - undecided[..., None]
    total = assigned.sum(axis=-1) + (undecided - doubt)
    divisor = np.where(total > 0, total, 1.0)
    return assigned / divisor[..., None], np.where(total > 0, (undecided - doubt) / divisor, 1.0), total


def er_conflict(kept: Floats, offered: Floats) -> Floats:
    """The share of joint mass that each piece set against those before it, from 0 to 1.

    conflict[k] = 1 − kept[k] / (kept[k − 1] · offered[k]). Ours: the papers normalise it away unseen.

    Parameters
    ----------
    kept : Z + C after each piece, shape (..., pieces).
    offered : each piece's whole mass, w + 1 − r, in the same shape.
    """
    kept_before = np.concatenate([np.ones_like(kept[..., :1]), kept[..., :-1]], axis=-1)
    return np.asarray(np.clip(1 - kept / (kept_before * offered), 0, 1))


def fuse(evidence: Evidence) -> Fused:
    """Fuse the pieces in turn. This equals the recursion of the DD-IBRB paper, section 4.1, step 3.

    Parameters
    ----------
    evidence : the pieces, with masses of shape (..., pieces, grades).
    """
    support, undecided, doubt = er_products(evidence)
    beliefs, ignorance, total = er_normalise(support, undecided, doubt)
    conflict = er_conflict(total + doubt, evidence.doubt + evidence.weights)
    return Fused(support, undecided, doubt, total, beliefs, ignorance, conflict)


def expected_value(beliefs: Floats, ignorance: Floats | float, grades: Floats) -> Floats:
    """The prediction from fused beliefs, shape (...), in the target's unit.

    y = Σ belief[n]·grade[n] + ignorance·(lowest + highest grade) / 2. DBRB-I paper, equation (17);
    DD-IBRB and BRB-f papers, section 4.1. Departure: they leave open what ignorance is worth.

    Parameters
    ----------
    beliefs : shape (..., grades).
    ignorance : shape (...).
    grades : shape (grades,), rising, in the target's unit.
    """
    return np.asarray(beliefs @ grades + ignorance * (grades[0] + grades[-1]) / 2)


def combine(belief_rows: ArrayLike, weights: ArrayLike, reliabilities: ArrayLike) -> tuple[Floats, float]:
    """Fuse pieces of evidence by the ER rule. Their order does not matter.

    Parameters
    ----------
    belief_rows : shape (pieces, grades), from 0 to 1. What a row lacks of summing to 1 is its ignorance.
    weights : how much each piece counts, shape (pieces,), from 0 to 1.
    reliabilities : how far each can be trusted, likewise. With all at 1, the weights cancel.

    Returns
    -------
    The fused beliefs, shape (grades,), and the ignorance. Together they sum to 1.

    Raises
    ------
    InputError : for a value outside [0, 1], a row that sums to over 1, or shapes that differ.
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
