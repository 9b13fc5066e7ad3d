"""The usual population methods: a genetic algorithm, a particle swarm, and CMA-ES."""

from collections.abc import Iterator

import numpy as np

from brb_core.training.problem import Problem

_START_SPREAD = 0.3
# A full covariance matrix costs the cube of the parameter count; above this only its diagonal adapts.
_FULL_COVARIANCE = 250


def genetic(problem: Problem, iterations: int, size: int, random: np.random.Generator) -> Iterator[int]:
    """Tournaments of three, blend crossover, Gaussian mutation; the best always survives.

    Parameters
    ----------
    problem : scores candidates, and keeps the best.
    iterations : how many to run. The number of each is yielded once it is done.
    size : the number of candidates.
    random : the source of every random number.
    """
    population, losses = problem.scatter(size, _START_SPREAD, random)
    width = problem.upper - problem.lower
    for iteration in range(1, iterations + 1):
        entrants = random.integers(0, size, (2, size, 3))
        winners = np.take_along_axis(entrants, losses[entrants].argmin(axis=2)[..., None], axis=2)
        mother, father = population[winners[..., 0]]
        children = mother + random.uniform(-0.25, 1.25, mother.shape) * (father - mother)
        mutated = random.random(children.shape) < max(0.02, 1 / len(width))
        strength = 0.2 * (1.05 - iteration / iterations)
        children += mutated * strength * width * random.standard_normal(children.shape)
        population, losses = problem.evaluate(children)
        worst = losses.argmax()
        population[worst], losses[worst] = problem.best, problem.best_loss
        yield iteration


def swarm(problem: Problem, iterations: int, size: int, random: np.random.Generator) -> Iterator[int]:
    """Global-best PSO, with inertia falling from 0.9 to 0.4 and speed limited to a fifth of the range.

    Parameters
    ----------
    problem : scores candidates, and keeps the best.
    iterations : how many to run. The number of each is yielded once it is done.
    size : the number of candidates.
    random : the source of every random number.
    """
    positions, losses = problem.scatter(size, _START_SPREAD, random)
    own_best, velocity = positions.copy(), np.zeros_like(positions)
    top_speed = 0.2 * (problem.upper - problem.lower)
    for iteration in range(1, iterations + 1):
        to_own, to_best = 1.5 * random.random((2, *positions.shape))
        velocity *= 0.9 - 0.5 * iteration / iterations
        velocity += to_own * (own_best - positions) + to_best * (problem.best - positions)
        velocity = np.clip(velocity, -top_speed, top_speed)
        positions, new_losses = problem.evaluate(positions + velocity)
        better = new_losses < losses
        own_best[better], losses[better] = positions[better], new_losses[better]
        yield iteration


def projected_cma(problem: Problem, iterations: int, size: int, random: np.random.Generator) -> Iterator[int]:
    """CMA-ES from the starting table, with half the samples as parents, and every sample repaired.

    The strategy learns from the samples as drawn, with a small charge for the distance that repair
    moved them. Learning from the repaired ones would collapse the covariance along each sum.

    DBRB-I paper, equations (20) and (27) to (32), which the `cmaes` package computes in their usual
    form; BRB-f paper, section 4.2.

    Parameters
    ----------
    problem : scores candidates, and keeps the best.
    iterations : how many to run. The number of each is yielded once it is done.
    size : the number of candidates.
    random : the source of every random number.
    """
    from cmaes import CMA, SepCMA

    width, dim = problem.upper - problem.lower, len(problem.seed)
    strategy = (CMA if dim <= _FULL_COVARIANCE else SepCMA)(
        mean=np.zeros(max(dim, 2)), sigma=0.1, population_size=size, seed=int(random.integers(2**31))
    )
    for iteration in range(1, iterations + 1):
        samples = np.array([strategy.ask() for _ in range(size)])
        drawn = problem.seed + samples[:, :dim] * width
        repaired, losses = problem.evaluate(drawn)
        charge = problem.best_loss * np.square((drawn - repaired) / width).mean(axis=1)
        strategy.tell(list(zip(samples, losses + charge, strict=True)))
        yield iteration
        if iteration % 20 == 0 and strategy.should_stop():
            return
