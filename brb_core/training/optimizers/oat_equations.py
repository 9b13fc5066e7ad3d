"""The equations of MEAOO, from section 4.2 of the DD-IBRB paper. Nothing here has a unit.

Each q is a uniform random number from 0 to 1, with one value for each candidate. `dim` is the number
of free parameters, and `progress` is t/T, the share of the iterations done.
"""

import math

import numpy as np

from brb_core.arrays import Floats, Ints


def seed_traits(
    q_mass: Floats, q_awn: Floats, q_spin: Floats, size: int, dim: int
) -> tuple[Floats, Floats, Floats]:
    """Each seed's mass m, awn length l and eccentricity ξ.

    m = 0.5·q / dim, l = P·q / dim and ξ = 0.5·q / dim. DD-IBRB paper, equation (44).

    Parameters
    ----------
    q_mass, q_awn, q_spin : the q of each, shape (candidates,).
    size : P, the number of candidates.
    dim : the number of free parameters.
    """
    return 0.5 * q_mass / dim, size * q_awn / dim, 0.5 * q_spin / dim


def step_decay(progress: float) -> float:
    """The factor that shrinks flights and dispersal as the search goes on, from 1 to 0.

    κ = (1 − t/T)³. DD-IBRB paper, equation (44).

    Parameters
    ----------
    progress : t/T, from 0 to 1.
    """
    return (1 - progress) ** 3


def rolling_reach(q: Floats, progress: float) -> Floats:
    """How far a seed can roll, as a share of the upper bound ub.

    X / ub = 1 − |t·sin(2πq) / T|. DD-IBRB paper, equation (47).

    Parameters
    ----------
    q : shape (candidates,).
    progress : t/T, from 0 to 1.
    """
    return np.asarray(1 - np.abs(progress * np.sin(2 * np.pi * q)))


def rolling_scale(mass: Floats, awn: Floats, eccentricity: Floats, reach: Floats, dim: int) -> Floats:
    """The size of a roll: G is this times U(−1, 1)∘ub.

    G = (m·ξ + l²)·U(−X, X) / dim. DD-IBRB paper, equation (46).

    Parameters
    ----------
    mass, awn, eccentricity : m, l and ξ from `seed_traits`, shape (candidates,).
    reach : X / ub from `rolling_reach`.
    dim : the number of free parameters.
    """
    return (mass * eccentricity + awn**2) * reach / dim


def levy_sigma(exponent: float) -> float:
    """The scale of Lévy steps, by Mantegna's method.

    σ = [Γ(1 + β)·sin(πβ/2) / (Γ((1 + β)/2)·β·2^((β − 1)/2))]^(1/β). DD-IBRB paper, equation (49).

    Parameters
    ----------
    exponent : β, between 0 and 2. The smaller it is, the more often a step is long.
    """
    above = math.gamma(1 + exponent) * math.sin(math.pi * exponent / 2)
    below = math.gamma((1 + exponent) / 2) * exponent * 2 ** ((exponent - 1) / 2)
    return float((above / below) ** (1 / exponent))


def levy_steps(u: Floats, v: Floats) -> Floats:
    """Random steps that are mostly tiny and now and then long.

    Lévy = 0.01·u·σ / |v|^(1/β). DD-IBRB paper, equation (48). Departure: it leaves β and the
    distribution of u and v open. We take β = 1.5, and normal numbers.

    Parameters
    ----------
    u, v : standard normal numbers, of one shape.
    """
    return np.asarray(0.01 * levy_sigma(1.5) * u / np.cbrt(v * v + 1e-300))


def ejection_reach(q: Floats, progress: float) -> Floats:
    """How far a seed can be thrown, as a share of the upper bound ub.

    Y / ub = 1 − |t·cos(2πq) / T|. DD-IBRB paper, equation (52).

    Parameters
    ----------
    q : shape (candidates,).
    progress : t/T, from 0 to 1.
    """
    return np.asarray(1 - np.abs(progress * np.cos(2 * np.pi * q)))


def ejection_traits(
    q_stiffness: Floats, q_stretch: Floats, q_angle: Floats, dim: int
) -> tuple[Floats, Floats, Floats]:
    """Each awn's stiffness ϑ and stretch Δl, and the angle φ of the throw in radians.

    ϑ = 0.5 + 0.5·q, Δl = 3·q / dim and φ = π·q. DD-IBRB paper, equation (52).

    Parameters
    ----------
    q_stiffness, q_stretch, q_angle : the q of each, shape (candidates,).
    dim : the number of free parameters.
    """
    return 0.5 + 0.5 * q_stiffness, 3 * q_stretch / dim, np.pi * q_angle


def air_resistance(q: Floats, progress: float) -> Floats:
    """The share of a throw that the air takes, from 1/π to e/π.

    ι = exp(q′/T) / π. DD-IBRB paper, equation (52). Departure: the paper draws q′ between 0 and T.
    We take q′ = q·t, between 0 and t, so resistance grows as the search goes on.

    Parameters
    ----------
    q : shape (candidates,).
    progress : t/T, from 0 to 1.
    """
    return np.asarray(np.exp(q * progress) / np.pi)


def ejection_scale(
    mass: Floats, stiffness: Floats, stretch: Floats, angle: Floats, drag: Floats, reach: Floats, dim: int
) -> Floats:
    """The size of a throw: H is this times U(−1, 1)∘ub.

    H = 2ϑ·Δl²·sin(2φ) / (m·g) · U(−Y, Y) / dim · (1 − ι). DD-IBRB paper, equation (51).
    Departure: it gives no value for gravity. We take g = 9.8 / dim.

    Parameters
    ----------
    mass : m from `seed_traits`, shape (candidates,), above 0.
    stiffness, stretch, angle : ϑ, Δl and φ from `ejection_traits`.
    drag : ι from `air_resistance`.
    reach : Y / ub from `ejection_reach`.
    dim : the number of free parameters.
    """
    gravity = 9.8 / dim
    throw = 2 * stiffness * stretch**2 * np.sin(2 * angle) / (mass * gravity) * (1 - drag)
    return np.asarray(throw * reach / dim)


def dispersal_scale(decay: float) -> float:
    """The size of a dispersal: Z is this times U(−1, 1)∘ub.

    Z = κ/π·(2q − 1)∘ub. DD-IBRB paper, section 4.2, step 5.1. Departure: the text we read has a
    second π after ub, with no operator, which we leave out.

    Parameters
    ----------
    decay : κ from `step_decay`.
    """
    return decay / np.pi


def dispersal_origin(rank: Ints, best: int) -> Ints:
    """The row that each candidate disperses from. One past the last row is the population's mean.

    The mean if i mod (P/10) is 0, the best if it is 1, and else the candidate itself. DD-IBRB paper,
    section 4.2, step 5.1. Departure: i is the rank, from 0, and P/10 is rounded down, to at least 1.

    Parameters
    ----------
    rank : each candidate's place by error, shape (candidates,).
    best : the best candidate's row.
    """
    size = len(rank)
    turn = rank % max(1, size // 10)
    return np.where(turn == 0, size, np.where(turn == 1, best, np.arange(size)))


def expansion_factor(q: Floats) -> Floats:
    """What an expanding candidate is multiplied by.

    Ω ← Ω·(1 + q). DD-IBRB paper, section 4.2, step 5.2.

    Parameters
    ----------
    q : shape (candidates,).
    """
    return 1 + q


def displaced(origin: Floats, offset: Floats, decay: float, levy: Floats, best: Floats) -> Floats:
    """A candidate after rolling or ejection; with `decay` at 0, after dispersal or expansion.

    Ω = origin + (G or H) + κ·Lévy∘best. DD-IBRB paper, equations (45) and (50), where the origin is the best.

    Parameters
    ----------
    origin : where the move starts, shape (dim,).
    offset : G, H or Z, shape (dim,).
    decay : κ from `step_decay`.
    levy : from `levy_steps`, shape (dim,).
    best : the best candidate, shape (dim,).
    """
    return origin + offset + decay * levy * best


def parabola_vertex(points: Floats, losses: Floats, fallback: Floats) -> Floats:
    """Coordinate by coordinate, the vertex of the parabola through three candidates; shape (dim,).

    [(b² − c²)·f(a) + (c² − a²)·f(b) + (a² − b²)·f(c)] / 2[(b − c)·f(a) + (c − a)·f(b) + (a − b)·f(c)].
    DD-IBRB paper, equation (53). Measuring from a and f(a) gives the same, and loses fewer digits.

    Parameters
    ----------
    points : the best candidate a, then two others b and c, shape (3, dim).
    losses : their errors f, shape (3,).
    fallback : the result where the divisor is 0, shape (dim,): random coordinates of the best.
    """
    b, c = points[1:] - points[0]
    rise_b, rise_c = losses[1:] - losses[0]
    divisor = 2 * (b * rise_c - c * rise_b)
    vertex = points[0] + (b**2 * rise_c - c**2 * rise_b) / np.where(divisor == 0, 1, divisor)
    return np.where(divisor == 0, fallback, vertex)
