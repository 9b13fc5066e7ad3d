"""Damped Gauss-Newton, for the curve family. `brb_core.training.curve.newton` has the method."""

from collections.abc import Iterator

import numpy as np

from brb_core.training.curve.problem import CurveProblem
from brb_core.training.problem import Problem


def solve(problem: Problem, steps: int, population: int, random: np.random.Generator) -> Iterator[int]:
    """Step until the loss stops falling.

    Parameters
    ----------
    problem : a curve model's.
    steps : the most to take. The number of each is yielded.
    population, random : not used: every step takes every row, and nothing is left to chance.
    """
    assert isinstance(problem, CurveProblem)
    return problem.newton_steps(steps)
