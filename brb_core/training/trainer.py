"""Run an optimiser on a rule base: stage by stage, with a live curve, stoppable at any moment."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.errors import InputError
from brb_core.families import family_named
from brb_core.metrics import rmse
from brb_core.model.settings import Smoothing, TrainSettings
from brb_core.rules.constraints import Constraints, Start
from brb_core.rules.parameters import from_vector, split, to_vector
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.variables import TrainingData
from brb_core.training.curve.problem import CurveProblem
from brb_core.training.curve.steps import one_blas_thread
from brb_core.training.feasible import FeasibleSet
from brb_core.training.optimizers import optimizer_named
from brb_core.training.penalty import penalty_for
from brb_core.training.problem import Problem

_CURVE_POINTS = 100


class ConvergencePoint(NamedTuple):
    """The best model at one moment of a run. Errors are RMSE, in the target's unit."""

    evaluations: float
    seconds: float
    training: float
    validation: float | None


@dataclass(frozen=True)
class Progress:
    """How far a run has come.

    Parameters
    ----------
    fraction : the share done, from 0 to 1.
    message : what is being done.
    best : the best rules so far, or None until there are any to keep.
    curve : the errors so far.
    """

    fraction: float
    message: str
    best: RuleBase | None = None
    curve: tuple[ConvergencePoint, ...] = ()


# Told of progress. Returning True stops the run, which keeps the best model so far.
Observer = Callable[[Progress], bool | None]


@dataclass(frozen=True)
class TrainingRun:
    """A finished or stopped run.

    Parameters
    ----------
    base : the best rules found.
    curve : the errors as it went on; empty unless the run was observed.
    from_expert : whether it started at the expert's table.
    stopped : whether the observer ended it early.
    folds : for a curve model, gives the rules as they would be without each fold, with that fold's rows.
    """

    base: RuleBase
    curve: tuple[ConvergencePoint, ...]
    from_expert: bool
    stopped: bool
    folds: Callable[[], list[tuple[RuleBase, TrainingData]]] | None = field(default=None, compare=False)


def train(
    base: RuleBase,
    data: TrainingData,
    settings: TrainSettings,
    *,
    expert: RuleBase | None = None,
    constraints: Constraints = (),
    smoothing: Smoothing | None = None,
    validation: TrainingData | None = None,
    observer: Observer | None = None,
) -> TrainingRun:
    """Train a rule base within its constraints.

    Parameters
    ----------
    base : the rule base.
    data : the training rows.
    settings : the optimiser and its effort.
    expert : the table that constraints refer to; by default `base` itself.
    constraints : the limits to meet.
    smoothing : the penalty on differences between neighbouring rules, if any.
    validation : rows whose error is reported in the curve, and never fitted or chosen on.
    observer : is told of progress, and returns True to stop.
    """
    began = time.perf_counter()
    family = family_named(base.family)
    optimizer = optimizer_named(settings.optimizer, family)
    expert, random = expert or base, np.random.default_rng(settings.seed)
    vector, from_expert = _starting_vector(base, expert, constraints, settings, random)
    iterations, population = (
        settings.iterations or optimizer.iterations,
        settings.population or optimizer.population,
    )
    if family.has_curve:
        keeper = _Keeper(data, validation, observer, began, chained=False)
        with one_blas_thread():
            curve = CurveProblem(_as_start(base, vector), data, expert, constraints, smoothing, sound=base)
            steps = optimizer.search(curve, iterations, population, random) if len(curve.seed) else iter(())
            stopped = _follow(curve, steps, iterations, keeper if observer else None)
            best = curve.rules()
        keeper.note(best, to_vector(best), curve.evaluations, 1.0)
        return TrainingRun(best, tuple(keeper.curve), from_expert, stopped, curve.fold_rules)

    feasible = FeasibleSet.of(base, expert, constraints, move_references=settings.move_references)
    feasible.repair(vector[None])
    penalty = penalty_for(base, expert, data, smoothing)
    data = data.take(random.permutation(len(data)))
    stages, spent = family.stages(base), 0.0
    keeper = _Keeper(data, validation, observer, began, chained=len(stages) > 1)
    stopped = keeper.note(base, vector, 0.0, 0.0)
    for stage, groups in enumerate(stages):
        if stopped:
            break
        evaluator = partial(family.evaluator, from_vector(base, vector), data.X, stage)
        later = ~_outside(base, [group for after in stages[stage + 1 :] for group in after])
        own = feasible.holding(base, vector, _outside(base, groups), later)
        problem, noted = Problem(evaluator, data.y, own, penalty, vector), 0
        search = optimizer.search(problem, iterations, population, random) if len(problem.seed) else ()
        for done in search:
            if observer and (done - noted) * _CURVE_POINTS >= min(iterations, 10 * _CURVE_POINTS):
                noted, fraction = done, (stage + done / iterations) / len(stages)
                if stopped := keeper.note(base, problem.best_vector, spent + problem.evaluations, fraction):
                    break
        vector, spent = problem.best_vector, spent + problem.evaluations
    keeper.note(base, vector, spent, 1.0, final=not stopped)
    assert keeper.best is not None
    return TrainingRun(keeper.best, tuple(keeper.curve), from_expert, stopped)


class _Keeper:
    """Keeps the model to return, and the curve of its errors."""

    def __init__(
        self, data: TrainingData, validation: TrainingData | None, observer: Observer | None,
        began: float, *, chained: bool,
    ) -> None:  # fmt: skip
        self._data, self._validation, self._observer = data, validation, observer
        self._began, self._chained = began, chained
        self._vector: Floats | None = None
        self._errors: tuple[float, float | None] = (np.inf, None)
        self._first: tuple[RuleBase, tuple[float, float | None]] | None = None
        self.best: RuleBase | None = None
        self.curve: list[ConvergencePoint] = []

    def note(
        self, base: RuleBase, vector: Floats, evaluations: float, fraction: float, *, final: bool = False
    ) -> bool:
        """Take in the search's best vector, tell the observer, and say whether to stop."""
        if vector is not self._vector or final:
            self._vector, candidate = vector, from_vector(base, vector)
            errors = self._measure(candidate)
            self._first = self._first or (candidate, errors)
            # Improving an early link of a chain can spoil the later ones until they are retrained.
            if self._chained and final and errors[0] > self._first[1][0]:
                self.best, self._errors = self._first
            elif not self._chained or final or errors[0] < self._errors[0]:
                self.best, self._errors = candidate, errors
        if self._observer is None:
            return False
        self.curve.append(ConvergencePoint(evaluations, time.perf_counter() - self._began, *self._errors))
        return bool(self._observer(Progress(fraction, "Training", self.best, tuple(self.curve))))

    def _measure(self, base: RuleBase) -> tuple[float, float | None]:
        if not (self._observer or self._chained):
            return 0.0, None
        return _rmse(base, self._data), _rmse(base, self._validation) if self._validation else None


def _follow(problem: CurveProblem, search: Iterator[int], iterations: int, keeper: _Keeper | None) -> bool:
    """Run a search on a curve model to its end, or until the observer stops it."""
    noted, vector, rules = -iterations, None, problem.space.base
    for done in itertools.chain([0], search):
        if keeper and (done - noted) * _CURVE_POINTS >= min(iterations, 10 * _CURVE_POINTS):
            if problem.best_vector is not vector:
                vector, rules = problem.best_vector, problem.rules()
            noted = done
            if keeper.note(rules, to_vector(rules), problem.evaluations, done / iterations):
                return True
    return False


def _as_start(base: RuleBase, vector: Floats) -> RuleBase:
    """A curve model's rules from a starting vector. Those that fix an output, or are off, stay as they are."""
    parts, fixing = split(base, vector), np.isin(np.arange(len(base.groups)), base.overrides)
    kept = np.repeat(fixing, np.diff(base.starts)) | ~base.active
    return base.but(beliefs=np.where(kept[:, None], base.beliefs, parts.beliefs))


def _rmse(base: RuleBase, data: TrainingData) -> float:
    return rmse(family_named(base.family).predict(base, data.X), data.y)


def _starting_vector(
    base: RuleBase,
    expert: RuleBase,
    constraints: Constraints,
    settings: TrainSettings,
    random: np.random.Generator,
) -> tuple[Floats, bool]:
    required = any(isinstance(constraint, Start) for constraint in constraints)
    if required and settings.start == "random":
        raise InputError(
            "A random start clashes with the constraint “Training starts at the expert's table”."
        )
    vector = to_vector(expert if required or settings.start == "expert" else base)
    if settings.start == "random":
        parts = split(base, vector)
        parts.beliefs[:] = random.dirichlet(np.ones(len(base.grades)), len(base))
        parts.weights[:], parts.reliabilities[:] = random.uniform(0.1, 1, (2, len(base)))
    return vector, bool(np.array_equal(vector, to_vector(expert)))


def _outside(base: RuleBase, groups: list[int]) -> Bools:
    """The entries of the vector that belong to other groups."""
    mask = np.zeros(len(to_vector(base)), dtype=bool)
    parts = split(base, mask)
    other = np.array([group not in groups for group in range(len(base.groups))])
    rules, axes = np.repeat(other, np.diff(base.starts)), np.repeat(other, [len(g) for g in base.groups])
    parts.beliefs[rules], parts.weights[:], parts.reliabilities[:] = True, rules, rules
    parts.attribute_weights[:], parts.references[:] = axes, np.repeat(axes, [len(a) for a in base.axes])
    return mask
