"""Projected Adam on exact gradients, in batches of rows."""

from collections.abc import Iterator

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.compiled import kernel
from brb_core.training.curve.problem import CurveProblem
from brb_core.training.problem import Problem

_RATE = 0.06
_WARM_UP = 20
_STEPS_PER_CHECK = 100
_MOMENTUM, _MEMORY = 0.9, 0.95
_REFERENCE_PACE = 0.1


def descend(problem: Problem, steps: int, batch: int, random: np.random.Generator) -> Iterator[int]:
    """Projected Adam, at a rate that falls to zero.

    Parameters
    ----------
    problem : scores candidates, and keeps the best.
    steps : how many to take. The number of a step is yielded now and then.
    batch : the rows in each step.
    random : the source of every random number.
    """
    if isinstance(problem, CurveProblem):
        yield from _descend_curve(problem, steps, min(batch, problem.rows), random)
        return
    cells = problem.feasible.cells
    vectors = problem.best_vector[None].copy()
    vector, free = vectors[0], cells.lower < cells.upper
    pace = np.ones(len(vector))
    for first, last in cells.ordered:
        pace[first:last] = _REFERENCE_PACE
    mean, square = np.zeros((2, len(vector)))
    batch = min(batch, problem.rows)
    starts = random.integers(0, problem.rows - batch + 1, steps).tolist()
    every = max(1, min(_STEPS_PER_CHECK * max(1, problem.rows // 20_000), steps // 8))
    start, (rules, grades) = 0, cells.peaks.shape
    for step in range(1, steps + 1):
        if start + batch > problem.rows:  # a new pass, with its batches cut at other rows
            start = starts[step - 1] % batch
        gradient = problem.gradient(vector, start, start + batch)
        start += batch
        rate = _RATE * min(1, step / _WARM_UP) * (1 - (step - 1) / steps)
        _adam_step(vector, gradient, mean, square, free, pace, rules, grades, rate, step)
        problem.feasible.repair(vectors)
        if step % every == 0 or step == steps:
            problem.score(vector)
            yield step


def _descend_curve(
    problem: CurveProblem, steps: int, batch: int, random: np.random.Generator
) -> Iterator[int]:
    """A curve's candidates are scaled so that the loss curves alike in every direction: plain steps suit them."""
    candidate, every = problem.seed.copy(), max(1, min(_STEPS_PER_CHECK, steps // 8))
    curvature = 2 * float(problem.evaluate(candidate[None])[1][0])
    for step, start in enumerate(random.integers(0, problem.rows - batch + 1, steps).tolist(), start=1):
        rate = max(_RATE, min(0.5, 10 / steps)) * (1 - (step - 1) / steps) * min(1, batch / len(candidate))
        move = rate * problem.gradient(candidate, start, start + batch) / curvature
        candidate = np.clip(candidate - move * min(1, 0.1 / (np.linalg.norm(move) + 1e-300)), 0, 1)
        if step % every == 0 or step == steps:
            problem.evaluate(candidate[None])
            yield step


def adam_update(
    vector: Floats, gradient: Floats, mean: Floats, square: Floats, free: Bools, pace: Floats,
    rules: int, grades: int, rate: float, step: int,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """The twin of `_adam_step`: the next vector, mean and square, before any repair.

    m ← m + 0.1·(g − m), v ← v + 0.05·(g² − v) and x ← x − rate·caution·m / √v, with Adam's
    correction for starting m and v at 0. Ours: none of the papers uses a gradient.

    Parameters
    ----------
    vector, gradient : x and g, shape (entries,): beliefs, weights, reliabilities, then the rest.
    mean, square : the running means m and v, in the same shape.
    free : which entries may move.
    pace : the caution for the entries after the reliabilities.
    rules, grades : the shape of the table of beliefs.
    rate : the size of this step.
    step : its number, from 1.
    """
    beliefs = np.arange(rules * grades).reshape(rules, grades)
    weights = beliefs.size + np.arange(rules)
    reliabilities = weights + rules

    # A push that is common to a rule's beliefs cannot change them, since their sum is fixed.
    movable = (free * vector)[beliefs]
    mass = movable.sum(axis=1, keepdims=True)
    slope = gradient.copy()
    slope[beliefs] -= (movable * gradient[beliefs]).sum(axis=1, keepdims=True) / np.where(mass > 0, mass, 1)
    slope *= free

    mean = mean + (1 - _MOMENTUM) * (slope - mean)
    square = square + (1 - _MEMORY) * (slope**2 - square)
    size = square.copy()
    size[beliefs] = square[beliefs].mean(axis=1, keepdims=True)

    caution = pace.copy()
    caution[beliefs] = 1
    caution[weights] = np.sqrt(0.003 + vector[weights])
    caution[reliabilities] = np.sqrt(1.003 - vector[reliabilities])
    corrected = rate * np.sqrt(1 - _MEMORY**step) / (1 - _MOMENTUM**step)
    return vector - corrected * caution * mean / (np.sqrt(size) + 1e-12), mean, square


@kernel
def _adam_step(
    vector: Floats, gradient: Floats, mean: Floats, square: Floats, free: Bools, pace: Floats,
    rules: int, grades: int, rate: float, step: int,
) -> None:  # fmt: skip
    """Adam, with one step size for all the beliefs of a rule so that projecting is sound. Twin: `adam_update`."""
    for at in range(0, rules * grades, grades):
        common = mass = 0.0  # a push that is common to a rule's beliefs cannot change them
        for k in range(at, at + grades):
            common += free[k] * gradient[k] * vector[k]
            mass += free[k] * vector[k]
        for k in range(at, at + grades):
            gradient[k] -= common / mass if mass > 0 else 0.0
    for k in range(len(vector)):
        slope = gradient[k] * free[k]
        mean[k] += (1 - _MOMENTUM) * (slope - mean[k])
        square[k] += (1 - _MEMORY) * (slope * slope - square[k])
    rate *= np.sqrt(1 - _MEMORY ** float(step)) / (1 - _MOMENTUM ** float(step))
    for at in range(0, rules * grades, grades):
        size = 0.0
        for k in range(at, at + grades):
            size += square[k] / grades
        scale = rate / (np.sqrt(size) + 1e-12)
        for k in range(at, at + grades):
            vector[k] -= scale * mean[k]
    for k in range(rules * grades, len(vector)):
        caution = pace[k]  # fusion is touchy where a weight nears 0 or a reliability nears 1
        if k < rules * (grades + 1):
            caution = np.sqrt(0.003 + vector[k])
        elif k < rules * (grades + 2):
            caution = np.sqrt(1.003 - vector[k])
        vector[k] -= rate * caution * mean[k] / (np.sqrt(square[k]) + 1e-12)
