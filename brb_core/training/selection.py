"""Choose a model's size, smoothness and inputs by blocked validation on the training rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.splits import blocked_folds
from brb_core.errors import InputError
from brb_core.families import Family, family_named
from brb_core.families.options import BuildOptions
from brb_core.model.model import Model
from brb_core.model.settings import Smoothing, TrainSettings
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.variables import TrainingData
from brb_core.training.penalty import strongest_input
from brb_core.training.trainer import Observer, Progress, train

_FOLDS = 3
_MAX_ROWS = 30_000
_STEPS, _BATCH = 600, 256
_SETTLING_STEPS = 1_500
# From stiff to supple: rules per input, slope penalty, curvature penalty, caution about drift.
_LADDER = ((6, 400, 100, True), (9, 150, 60, True), (12, 40, 20, True), (15, 10, 5, True), (15, 10, 5, False))
_ANCHOR = 500
_LEAD_SIZE = 12  # the strongest input draws the power curve, so it never gets fewer rules
_SIZES = (3, 4, 6, 9, 12, 15)
_FIRST_NOISE = 0.05  # of the target's variance, until a validation error is known
_WORTH_GROWING = 0.995  # a larger model must bring the error below this share
_WORTH_DROPPING = 0.98  # and so must switching an input off
_HOPELESS = 1.25  # times the rival's error on the folds done so far

# Told the share done and what is being tried. Returning True ends the search early.
Report = Callable[[float, str], bool | None]


@dataclass(frozen=True)
class Choice:
    """Settings, with the errors that they gave on rows left out of the fit."""

    options: BuildOptions
    smoothing: Smoothing | None
    switched_off: tuple[int, ...]  # inputs that did more harm than good
    rows: TrainingData
    predicted: Floats  # out of fold, for `rows`
    fold_models: tuple[tuple[RuleBase, RuleBase], ...]  # each fold's rules, as built and as trained

    @property
    def error(self) -> float:
        """The scaled out-of-fold MSE."""
        return float(np.mean((self.predicted - self.rows.y) ** 2)) / self.rows.target.span**2


def settled_folds(choice: Choice) -> list[tuple[RuleBase, TrainingData]]:
    """Each fold's model, trained on until its errors are like the final model's, and its unseen rows.

    The short runs that compare settings stop early, and would make every range too wide.
    """
    fold_of = blocked_folds(len(choice.rows), _FOLDS)
    settings = TrainSettings(iterations=_SETTLING_STEPS, seed=choice.options.seed)
    settled = []
    for fold, (built, base) in enumerate(choice.fold_models):
        limits, known = family_named(base.family).default_constraints(base), choice.rows.take(fold_of != fold)
        trained = train(
            base, known, settings, expert=built, constraints=limits, smoothing=choice.smoothing
        ).base
        settled.append((trained, choice.rows.take(fold_of == fold)))
    return settled


def switch_off(base: RuleBase, sources: tuple[int, ...]) -> RuleBase:
    """The base with every rule of these inputs switched off.

    Parameters
    ----------
    base : the rule base.
    sources : the inputs' indices.
    """
    active = base.active.copy()
    for source in sources:
        active[base.grid(base.locate(source)[0])] = False
    return base.but(active=active)


class Selector:
    """Compares settings on the same folds.

    Parameters
    ----------
    family : the family to build.
    data : the training rows, of which at most 30,000 are used.
    options : the choices that are not up for comparison.
    report : is told the share done and what is being tried, and returns True to stop.
    """

    def __init__(self, family: Family, data: TrainingData, options: BuildOptions, report: Report) -> None:
        self._family, self._options, self._report = family, options, report
        self._data = data.spaced(_MAX_ROWS)
        self._fold = blocked_folds(len(self._data), _FOLDS)
        self._built: dict[tuple[str, int], RuleBase] = {}

    def tune(self, protected: set[int]) -> Choice:
        """Climb from a stiff model to a supple one, then try each input off, except those `protected`."""
        inputs = self._data.inputs
        steps = len(_LADDER) + len(inputs)
        noise = _FIRST_NOISE * float(np.var(self._data.y)) / self._data.target.span**2
        lead = strongest_input(self._data)
        best: Choice | None = None
        for step, (size, slope, curvature, drift) in enumerate(_LADDER):
            if self._report(step / steps, f"Validating {size} rules per input") and best:
                return best
            own = [max(size, _LEAD_SIZE) if source == lead else size for source in range(len(inputs))]
            sizes = {v.name: self._options.size_of(v.name) or n for v, n in zip(inputs, own, strict=True)}
            smoothing = Smoothing(slope=slope, anchor=_ANCHOR, curvature=curvature, drift=drift, noise=noise)
            trial = self._trial(self._options.but(size=sizes), smoothing, ())
            noise = trial.error if best is None else min(noise, trial.error)
            if best is None or trial.error < _WORTH_GROWING * best.error:
                best = trial
        assert best is not None
        for source, variable in enumerate(inputs):
            if source in protected or len(best.switched_off) == len(inputs) - 1:
                continue
            if self._report((len(_LADDER) + source) / steps, f"Validating without {variable.title}"):
                break
            off = (*best.switched_off, source)
            trial = self._trial(best.options, best.smoothing, off, rival=best)
            if trial.error < _WORTH_DROPPING * best.error:
                best = trial
        return best

    def by_size(
        self, options_for: Callable[[int], BuildOptions], smoothing: Smoothing | None = None
    ) -> dict[int, Choice]:
        """A trial for each of several numbers of rules, as far as the family allows."""
        trials: dict[int, Choice] = {}
        for step, size in enumerate(_SIZES):
            if self._report(step / len(_SIZES), f"Validating {size} rules") and trials:
                break
            options = options_for(size)
            try:
                self._family.check_request(self._data.inputs, options)
            except InputError:
                if not trials:
                    raise
                break
            trials[size] = self._trial(options, smoothing, ())
        return trials

    def best_size(self) -> Choice:
        """The fewest rules per input whose validation error is as good as any."""
        trials = self.by_size(lambda size: self._options.but(size=size)).values()
        return next(trial for trial in trials if _WORTH_GROWING * trial.error <= min(t.error for t in trials))

    def _trial(
        self,
        options: BuildOptions,
        smoothing: Smoothing | None,
        off: tuple[int, ...],
        rival: Choice | None = None,
    ) -> Choice:
        """Fit each fold. A trial far behind its `rival` is abandoned, with an infinite error."""
        data, family = self._data, self._family
        settings = TrainSettings(iterations=_STEPS, population=_BATCH, seed=options.seed)
        choice = Choice(options, smoothing, off, data, np.full(len(data), np.inf), ())
        for fold in range(_FOLDS):
            held = self._fold == fold
            known, key = data.take(~held), (str(options.size), fold)
            if key not in self._built:
                self._built[key] = family.build(known, options)
            base = switch_off(self._built[key], off)
            constraints = family.default_constraints(base)
            trained = train(base, known, settings, constraints=constraints, smoothing=smoothing).base
            choice.predicted[held] = family.predict(trained, data.X[held])
            choice = replace(choice, fold_models=(*choice.fold_models, (base, trained)))
            so_far = self._fold <= fold
            lost = [np.sum((c.predicted - data.y)[so_far] ** 2) for c in (choice, rival or choice)]
            if lost[0] > _HOPELESS * lost[1]:
                break
        return choice


def reporting(observer: Observer | None) -> Report:
    """Pass a search's progress on to an observer."""
    return lambda done, what: observer and observer(Progress(done, what))


def errors_by_size(
    model: Model, data: TrainingData, source: int, observer: Observer | None = None
) -> dict[int, float]:
    """The out-of-fold RMSE as one input's number of rules changes, and the others keep theirs.

    Parameters
    ----------
    model : the model, with its constraints.
    data : the training rows.
    source : the input's index.
    observer : is told of progress, and returns True to stop.
    """
    sizes = {v.name: max(2, len(model.base.axis_of(i))) for i, v in enumerate(data.inputs)}
    trials = Selector(model.family, data, model.options, reporting(observer)).by_size(
        lambda size: model.options.but(size=sizes | {data.inputs[source].name: size}), model.smoothing
    )
    return {size: float(np.sqrt(trial.error) * data.target.span) for size, trial in trials.items()}
