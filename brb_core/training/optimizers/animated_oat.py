"""The animated oat optimiser (AOO), and the DD-IBRB paper's two-population form (MEAOO).

The equations are in `oat_equations.py`; docs/methods.md gives our reading of what the paper leaves open.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.compiled import kernel
from brb_core.training.optimizers import oat_equations as oat
from brb_core.training.problem import Problem

ROLL, EJECT, DISPERSE, EXPAND, INTERPOLATE = range(5)
_START_SPREAD = 0.1
_STOCK = 2**16


class Plan(NamedTuple):
    """Each candidate's next move: `growth·origin + scatter·U(−1, 1)∘ub + flight·Lévy∘best`."""

    origin: Ints  # a row of the population; one past the last row is the population's mean
    growth: Floats
    scatter: Floats
    flight: Floats
    others: Ints  # (candidates, 2): if not −1, move instead to the vertex through these and the best
    draws: Ints  # where in the noise each candidate's random numbers start


class Noise(NamedTuple):
    """A stock of random numbers. Taking random stretches of it is far faster than drawing afresh."""

    uniform: Floats  # between −1 and 1
    levy: Floats  # by Mantegna's method, with exponent 1.5


def make_plan(moves: Ints, losses: Floats, dim: int, progress: float, random: np.random.Generator) -> Plan:
    """Turn each rank's move into coefficients.

    Parameters
    ----------
    moves : ROLL, EJECT, DISPERSE, EXPAND or INTERPOLATE for each rank, best first.
    losses : each candidate's error, shape (candidates,).
    dim : the number of free parameters.
    progress : t/T, from 0 to 1.
    random : the source of every random number.
    """
    size, order = len(losses), np.argsort(losses, kind="stable")
    rank = np.argsort(order)
    move, decay = moves[rank], oat.step_decay(progress)
    q = 1 - random.random((6, size))  # never 0, so safe to divide by

    # A candidate makes one move only, so different moves can share a row of q.
    mass, awn, eccentricity = oat.seed_traits(q[0], q[2], q[1], size, dim)
    roll = oat.rolling_scale(mass, awn, eccentricity, oat.rolling_reach(q[3], progress), dim)
    stiffness, stretch, angle = oat.ejection_traits(q[1], q[2], q[4], dim)
    drag, reach = oat.air_resistance(q[5], progress), oat.ejection_reach(q[3], progress)
    eject = oat.ejection_scale(mass, stiffness, stretch, angle, drag, reach, dim)

    dispersing = move == DISPERSE
    own_origin = np.where(dispersing, oat.dispersal_origin(rank, order[0]), np.arange(size))
    from_best = (move == ROLL) | (move == EJECT)
    second = random.integers(0, size - 1, size)
    third = (second + random.integers(1, size - 1, size)) % (size - 1)
    return Plan(
        origin=np.where(from_best, order[0], own_origin),
        growth=np.where(move == EXPAND, oat.expansion_factor(q[0]), 1.0),
        scatter=roll * (move == ROLL) + eject * (move == EJECT) + oat.dispersal_scale(decay) * dispersing,
        flight=decay * from_best,
        others=np.where((move == INTERPOLATE)[:, None], order[1 + np.column_stack([second, third])], -1),
        draws=random.integers(0, _STOCK, size),
    )


def moved_population(origins: Floats, losses: Floats, upper: Floats, plan: Plan, noise: Noise) -> Floats:
    """The twin of `make_moves`: every candidate after its move, shape (candidates, dim).

    Parameters
    ----------
    origins : the population, then its mean, shape (candidates + 1, dim).
    losses : each candidate's error, shape (candidates,).
    upper : the upper bounds ub, shape (dim,).
    plan : from `make_plan`.
    noise : the stock of random numbers that the plan draws on.
    """
    top, dim, moved = losses.argmin(), len(upper), []
    best = origins[top]
    for origin, growth, scatter, flight, others, draw in zip(*plan, strict=True):
        uniform, levy = noise.uniform[draw : draw + dim], noise.levy[draw : draw + dim]
        if others[0] < 0:
            moved.append(
                oat.displaced(growth * origins[origin], scatter * uniform * upper, flight, levy, best)
            )
        else:
            three, anywhere = [top, *others], np.minimum(dim - 1, ((uniform + 1) / 2 * dim).astype(int))
            moved.append(oat.parabola_vertex(origins[three], losses[three], best[anywhere]))
    return np.array(moved)


@kernel
def make_moves(origins: Floats, losses: Floats, upper: Floats, plan: Plan, noise: Noise, out: Floats) -> None:
    """Carry out a plan, and write the new candidates into `out`.

    Twin: `moved_population`, which describes the other arguments.
    """
    top, dim = 0, len(upper)
    for row in range(len(losses)):
        top = row if losses[row] < losses[top] else top
    best = origins[top]
    for row in range(len(out)):
        uniform, levy = noise.uniform[plan.draws[row] :], noise.levy[plan.draws[row] :]
        second, third = plan.others[row, 0], plan.others[row, 1]
        if second < 0:
            origin, growth, scatter, flight = (
                origins[plan.origin[row]],
                plan.growth[row],
                plan.scatter[row],
                plan.flight[row],
            )
            for k in range(dim):
                out[row, k] = (
                    growth * origin[k] + scatter * uniform[k] * upper[k] + flight * levy[k] * best[k]
                )
            continue
        for k in range(dim):  # the vertex of a parabola, coordinate by coordinate
            to_second, to_third = origins[second, k] - best[k], origins[third, k] - best[k]
            by_second = to_second * (losses[third] - losses[top])
            by_third = to_third * (losses[second] - losses[top])
            if by_second == by_third:
                out[row, k] = best[min(dim - 1, int((uniform[k] + 1) / 2 * dim))]
            else:
                out[row, k] = best[k] + (to_second * by_second - to_third * by_third) / (
                    2 * (by_second - by_third)
                )


def _search(
    problem: Problem, iterations: int, size: int, random: np.random.Generator, choose: Callable[[], Ints]
) -> Iterator[int]:
    """`choose` gives the move for each rank, best first. A candidate gives way only to a better one."""
    dim = len(problem.seed)
    u, v = random.standard_normal((2, _STOCK + dim))
    noise = Noise(random.uniform(-1, 1, _STOCK + dim), oat.levy_steps(u, v))
    origins, proposals = np.empty((size + 1, dim)), np.empty((size, dim))
    population = origins[:size]
    population[:], losses = problem.scatter(size, _START_SPREAD, random)
    for iteration in range(1, iterations + 1):
        origins[size] = population.mean(axis=0)
        plan = make_plan(choose(), losses, dim, iteration / iterations, random)
        make_moves(origins, losses, problem.upper, plan, noise, proposals)
        repaired, new_losses = problem.evaluate(proposals)
        better = new_losses < losses
        np.copyto(population, repaired, where=better[:, None])
        losses[better] = new_losses[better]
        yield iteration


def meaoo(problem: Problem, iterations: int, size: int, random: np.random.Generator) -> Iterator[int]:
    """The better half rolls, ejects or interpolates; the worse half disperses or expands.

    DD-IBRB paper, section 4.2, steps 1 to 7.

    Parameters
    ----------
    problem : scores candidates, and keeps the best.
    iterations : how many to run. The number of each is yielded once it is done.
    size : the number of candidates.
    random : the source of every random number.
    """

    def choose() -> Ints:
        better = random.choice([ROLL, EJECT, INTERPOLATE], size // 2)
        return np.concatenate([better, random.choice([DISPERSE, EXPAND], size - size // 2)])

    return _search(problem, iterations, size, random, choose)


def aoo(problem: Problem, iterations: int, size: int, random: np.random.Generator) -> Iterator[int]:
    """One population: disperse half of the time, else roll or eject.

    Parameters
    ----------
    problem : scores candidates, and keeps the best.
    iterations : how many to run. The number of each is yielded once it is done.
    size : the number of candidates.
    random : the source of every random number.
    """
    return _search(
        problem, iterations, size, random, lambda: random.choice([ROLL, EJECT, DISPERSE, DISPERSE], size)
    )
