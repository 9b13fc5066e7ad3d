"""The registry of optimisers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from brb_core.errors import InputError
from brb_core.families import Family
from brb_core.model.settings import AUTO, TrainSettings
from brb_core.training.optimizers import animated_oat, evolution, gauss_newton, gradient
from brb_core.training.problem import Problem

# A search scores candidates through the problem, and yields its iteration number now and then.
Search = Callable[[Problem, int, int, np.random.Generator], Iterator[int]]


@dataclass(frozen=True)
class Optimizer:
    """A search with its default settings. List one in `OPTIMIZERS` to offer it everywhere.

    Parameters
    ----------
    name : what users and model files call it.
    summary : a sentence about it.
    search : a generator, called with a `Problem`, the iterations, the population and a random
        generator. It scores candidates through the problem, which keeps the best. It yields its
        iteration number now and then, and can be stopped there.
    iterations, population : the defaults for those two arguments.
    population_label : what the population means to this search, for a form; empty if it has none.
    gist : a few words, for a list.
    needs_curve : it trains only a family with a curve.
    """

    name: str
    summary: str
    search: Search
    iterations: int
    population: int
    population_label: str = "Candidates"
    gist: str = "another search"
    needs_curve: bool = False


OPTIMIZERS = {
    optimizer.name: optimizer
    for optimizer in (
        Optimizer(
            "gauss-newton", "Solves for a whole curve model at each step. It needs only a few.",
            gauss_newton.solve, 20, 4, "", gist="the fastest for a curve", needs_curve=True,
        ),
        Optimizer(
            "gradient", "Follows the exact slope of the error. Far faster than the population methods.",
            gradient.descend, 3000, 512, "Rows per step", gist="follows the slope",
        ),
        Optimizer(
            "meaoo", "The DD-IBRB paper's two-population oat optimiser.",
            animated_oat.meaoo, 300, 180, gist="two-population oats",
        ),
        Optimizer(
            "aoo", "The animated oat optimiser that MEAOO extends.", animated_oat.aoo, 300, 180, gist="animated oats"
        ),
        Optimizer(
            "p-cma-es", "CMA-ES with every sample repaired, as in the BRB-f and DBRB-I papers.",
            evolution.projected_cma, 500, 25, gist="evolution strategy",
        ),
        Optimizer(
            "ga", "A real-coded genetic algorithm.", evolution.genetic, 300, 180, gist="genetic algorithm"
        ),
        Optimizer("pso", "A particle swarm.", evolution.swarm, 300, 180, gist="particle swarm"),
        Optimizer(
            "none", "No search: the rules only move as far as the constraints demand.",
            lambda *_: iter(()), 1, 4, gist="only meet the constraints",
        ),
    )
}  # fmt: skip

PRESETS = {
    "DD-IBRB paper": TrainSettings(optimizer="meaoo", population=180, iterations=300),
    "BRB-f paper": TrainSettings(optimizer="p-cma-es", population=25, iterations=500),
    # The paper gives 400 generations but no population size; 25 is the BRB-f paper's.
    "DBRB-I paper": TrainSettings(optimizer="p-cma-es", population=25, iterations=400, start="expert"),
}


def optimizer_named(name: str, family: Family | None = None) -> Optimizer:
    """The optimiser with this name.

    Parameters
    ----------
    name : a key of `OPTIMIZERS`, or "auto" for the family's own.
    family : the one to be trained. InputError says if the optimiser cannot train it.
    """
    name = (family or Family).default_optimizer if name == AUTO else name
    if not isinstance(name, str) or name not in OPTIMIZERS:
        raise InputError(f"There is no optimiser called “{name}”. Choose from {', '.join(OPTIMIZERS)}.")
    if family and OPTIMIZERS[name].needs_curve and not family.has_curve:
        raise InputError(
            f"{name} trains only the curve family. For {family.name}, use {family.default_optimizer}."
        )
    return OPTIMIZERS[name]
