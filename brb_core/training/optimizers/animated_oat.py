"""The animated oat optimiser (AOO), and the DD-IBRB paper's two-population form (MEAOO).

docs/methods.md gives the moves, and our reading of what the paper leaves open.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.compiled import kernel
from brb_core.training.problem import Problem

ROLL, EJECT, DISPERSE, EXPAND, INTERPOLATE = range(5)
_START_SPREAD = 0.1
_LEVY_SCALE = 0.01
_MANTEGNA = (math.gamma(2.5) * math.sin(0.75 * math.pi) / (math.gamma(1.25) * 1.5 * 2**0.25)) ** (2 / 3)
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
    """Turn each rank's move into coefficients. `progress` is t/T, and `q` are the paper's uniform numbers."""
    size, order = len(losses), np.argsort(losses, kind="stable")
    rank = np.argsort(order)
    move, decay = moves[rank], (1 - progress) ** 3
    q = 1 - random.random((6, size))  # never 0, so safe to divide by
    mass = 0.5 * q[0] / dim

    eccentricity, awn = 0.5 * q[1] / dim, size * q[2] / dim
    roll = (mass * eccentricity + awn**2) * (1 - np.abs(progress * np.sin(2 * np.pi * q[3]))) / dim

    stiffness, stretch, angle, gravity = 0.5 + 0.5 * q[1], 3 * q[2] / dim, np.pi * q[4], 9.8 / dim
    drag = np.exp(q[5] * progress) / np.pi
    throw = 2 * stiffness * stretch**2 * np.sin(2 * angle) / (mass * gravity) * (1 - drag)
    eject = throw * (1 - np.abs(progress * np.cos(2 * np.pi * q[3]))) / dim

    turn = np.where(move == DISPERSE, rank % max(1, size // 10), -1)
    from_best = (move == ROLL) | (move == EJECT)
    second = random.integers(0, size - 1, size)
    third = (second + random.integers(1, size - 1, size)) % (size - 1)
    return Plan(
        origin=np.where(from_best | (turn == 1), order[0], np.where(turn == 0, size, np.arange(size))),
        growth=1 + q[0] * (move == EXPAND),
        scatter=roll * (move == ROLL) + eject * (move == EJECT) + decay / np.pi * (move == DISPERSE),
        flight=decay * from_best,
        others=np.where((move == INTERPOLATE)[:, None], order[1 + np.column_stack([second, third])], -1),
        draws=random.integers(0, _STOCK, size),
    )


@kernel
def make_moves(origins: Floats, losses: Floats, upper: Floats, plan: Plan, noise: Noise, out: Floats) -> None:
    """Carry out a plan. `origins` is the population, then its mean."""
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
    noise = Noise(random.uniform(-1, 1, _STOCK + dim), _LEVY_SCALE * _MANTEGNA * u / np.cbrt(v * v + 1e-300))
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
    """The better half rolls, ejects or interpolates; the worse half disperses or expands."""

    def choose() -> Ints:
        better = random.choice([ROLL, EJECT, INTERPOLATE], size // 2)
        return np.concatenate([better, random.choice([DISPERSE, EXPAND], size - size // 2)])

    return _search(problem, iterations, size, random, choose)


def aoo(problem: Problem, iterations: int, size: int, random: np.random.Generator) -> Iterator[int]:
    """One population: disperse half of the time, else roll or eject."""
    return _search(
        problem, iterations, size, random, lambda: random.choice([ROLL, EJECT, DISPERSE, DISPERSE], size)
    )
