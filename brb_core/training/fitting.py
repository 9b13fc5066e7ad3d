"""From rows to a calibrated model: choose settings, build, train, and measure the errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.data.splits import held_out_blocks
from brb_core.families import DEFAULT_FAMILY, family_named
from brb_core.families.options import BuildOptions
from brb_core.model.model import Model, TrainingRecord
from brb_core.model.settings import TrainSettings
from brb_core.rules.constraints import Constraint, Scoped
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.variables import TrainingData
from brb_core.training.curve.layout import for_statements
from brb_core.training.curve.obeying import reconciled
from brb_core.training.curve.steps import one_blas_thread
from brb_core.training.curve.tuning import built_curve, smoothing_for
from brb_core.training.feasible import FeasibleSet
from brb_core.training.optimizers import optimizer_named
from brb_core.training.selection import Choice, Selector, reporting, settled_folds, switch_off
from brb_core.training.trainer import ConvergencePoint, Observer, TrainingRun, train
from brb_core.uncertainty.calibration import calibrate

_MIN_ROWS_TO_HOLD_OUT = 30
_SELECTION_SHARE = 0.7  # of the progress bar


@dataclass(frozen=True)
class Fit:
    """A model with the story of its training.

    Parameters
    ----------
    model : the result.
    curve : the errors as training went on; empty unless it was observed.
    choice : what validation chose, if the family tunes itself or the size was left to validation.
    tuned : for a curve model that is built but not trained, its rules as tuning left them.
    folds : for one that is trained, as in `TrainingRun`.
    """

    model: Model
    curve: tuple[ConvergencePoint, ...] = ()
    choice: Choice | None = None
    tuned: RuleBase | None = None
    folds: Callable[[], list[tuple[RuleBase, TrainingData]]] | None = field(default=None, compare=False)


def build_model(
    data: TrainingData,
    family: str = DEFAULT_FAMILY,
    options: BuildOptions | None = None,
    *,
    constraints: Sequence[Constraint] = (),
    default_constraints: bool = True,
    observer: Observer | None = None,
) -> Fit:
    """An untrained model. InputError names a request that is too large, or constraints that clash.

    Parameters
    ----------
    data : the training rows.
    family : a name in `FAMILIES`.
    options : the choices for building; None takes the family's defaults.
    constraints : limits to add to the family's own.
    default_constraints : False drops the family's own limits, and a curve's assumptions.
    observer : is told of progress while settings are validated, and returns True to stop.
    """
    kind, options = family_named(family), options or BuildOptions()
    kind.check_request(data.inputs, options)
    data = _without_outliers(data, options)

    if kind.has_curve:
        with one_blas_thread():
            model, tuned = built_curve(
                data, options, constraints, assume=default_constraints, report=reporting(observer)
            )
        if any(isinstance(constraint, Scoped) for constraint in constraints):
            FeasibleSet.of(model.base, model.base, model.constraints)
        return Fit(model, tuned=tuned)

    choice = None
    if kind.self_tuning or options.size == "validation":
        selector = Selector(kind, data, options, reporting(observer))
        # A constraint on an input says that it matters, and rule numbers could mean any input.
        named = {getattr(constraint, "input", None) for constraint in constraints}
        numbered = any(getattr(constraint, "rules", None) for constraint in constraints)
        protected = {i for i, v in enumerate(data.inputs) if numbered or {v.name, v.title} & named}
        choice = selector.tune(protected) if kind.self_tuning else selector.best_size()
    base = kind.build(data, choice.options if choice else options)
    base = switch_off(base, choice.switched_off if choice else ())
    defaults = kind.default_constraints(base) if default_constraints else ()
    model = Model(
        base,
        base,
        tuple(dict.fromkeys((*defaults, *constraints))),
        options,
        choice.smoothing if choice else None,
    )
    FeasibleSet.of(base, base, model.constraints)
    return Fit(model, choice=choice)


def train_model(
    model: Model,
    data: TrainingData,
    settings: TrainSettings,
    *,
    validation: TrainingData | None = None,
    observer: Observer | None = None,
) -> Fit:
    """Train within the model's constraints. The result is not yet calibrated; see `measured`.

    A curve model gains the rules that its statements need. ClashError names statements that clash.

    Parameters
    ----------
    model : the model, with its constraints.
    data : the training rows.
    settings : the optimiser and its effort.
    validation : rows whose error is reported in the curve, and never fitted or chosen on.
    observer : is told of progress, and returns True to stop.
    """
    data = replace(_without_outliers(data, model.options), inputs=model.base.inputs, target=model.base.target)
    settings = settings.but(optimizer=optimizer_named(settings.optimizer, model.family).name)
    runs: list[TrainingRun] = []

    def trained(own: Model) -> Model:
        if own.family.has_curve:
            own = for_statements(own, data)
            if not (own.smoothing and own.smoothing.groups):
                with one_blas_thread():
                    own = own.but(smoothing=smoothing_for(own, data))
        run = train(
            own.base, data, settings, expert=own.expert, constraints=own.constraints,
            smoothing=own.smoothing, validation=validation, observer=observer,
        )  # fmt: skip
        runs.append(run)
        record = TrainingRecord(
            settings=settings, rows=len(data), from_expert=run.from_expert, stopped=run.stopped
        )
        return own.but(base=run.base, training=record, calibration=None)

    model = reconciled(model, data, trained) if model.family.has_curve else trained(model)
    return Fit(model, runs[-1].curve, folds=runs[-1].folds)


def measured(model: Model, training: TrainingData, validation: TrainingData | None) -> Model:
    """The model with its rules' support counted afresh, and its ranges calibrated.

    Parameters
    ----------
    model : a trained or edited model.
    training : the rows that it was fitted on.
    validation : rows that it was not fitted on. With None, the ranges come out too narrow.
    """
    support = model.family.support(model.base, training.X)
    calibration = calibrate(model.base, training, [(model.base, validation)] if validation else [])
    base, expert = model.base.but(support=support), model.expert.but(support=support)
    return model.but(base=base, expert=expert, calibration=calibration)


def fit_model(
    data: TrainingData,
    family: str = DEFAULT_FAMILY,
    options: BuildOptions | None = None,
    settings: TrainSettings | None = None,
    *,
    constraints: Sequence[Constraint] = (),
    default_constraints: bool = True,
    validation: TrainingData | float = 0.2,
    observer: Observer | None = None,
) -> Fit:
    """Build, train and calibrate.

    Parameters
    ----------
    data : the training rows.
    family : a name in `FAMILIES`.
    options : the choices for building; None takes the family's defaults.
    settings : the optimiser and its effort; None takes the family's own.
    constraints : limits to add to the family's own.
    default_constraints : False drops the family's own limits, and a curve's assumptions.
    validation : the rows that ranges are calibrated on, or the share of `data` to keep back for that.
        A curve under gauss-newton, and smooth under its defaults, keep none back: they have out-of-fold errors.
    observer : is told of progress, and returns True to stop.
    """
    kind, settings = family_named(family), settings or TrainSettings()
    optimizer = optimizer_named(settings.optimizer, kind)
    settings, usual = (
        settings.but(optimizer=optimizer.name),
        TrainSettings(optimizer=kind.default_optimizer, seed=settings.seed),
    )
    as_validated = optimizer.needs_curve or (settings == usual and default_constraints and not constraints)
    out_of_fold = kind.self_tuning and as_validated and not isinstance(validation, TrainingData)
    held: TrainingData | None = None
    if isinstance(validation, TrainingData):
        held = validation
    elif not out_of_fold and len(data) >= _MIN_ROWS_TO_HOLD_OUT:
        kept_back = held_out_blocks(len(data), validation)
        data, held = data.take(~kept_back), data.take(kept_back)

    share = _SELECTION_SHARE if kind.self_tuning and optimizer.name == kind.default_optimizer else 0.05
    built = build_model(
        data, family, options, constraints=constraints, default_constraints=default_constraints,
        observer=_part_of(observer, 0, share),
    )  # fmt: skip
    start = built.model.but(base=built.tuned) if built.tuned and optimizer.needs_curve else built.model
    fit = train_model(start, data, settings, validation=held, observer=_part_of(observer, share, 1))
    if not out_of_fold:
        return Fit(measured(fit.model, data, held), fit.curve, built.choice)
    with one_blas_thread():
        folds = settled_folds(built.choice) if built.choice else fit.folds() if fit.folds else []
    return Fit(fit.model.but(calibration=calibrate(fit.model.base, data, folds)), fit.curve, built.choice)


def is_outlier(X: Floats) -> Bools:
    """Which values lie over three standard deviations from their column's mean.

    |x − μ| > 3σ. BRB-f paper, section 5.1, preprocessing step 1. Departure: σ divides by n, not n − 1.

    Parameters
    ----------
    X : shape (rows, inputs), in the inputs' units. The result has the same shape.
    """
    return np.asarray(np.abs(X - X.mean(axis=0)) > 3 * X.std(axis=0))


def _part_of(observer: Observer | None, start: float, end: float) -> Observer | None:
    if observer is None:
        return None
    return lambda progress: observer(replace(progress, fraction=start + (end - start) * progress.fraction))


def _without_outliers(data: TrainingData, options: BuildOptions) -> TrainingData:
    if not options.replace_outliers:
        return data
    mean = data.X.mean(axis=0)
    far = is_outlier(data.X) & [not v.period for v in data.inputs]
    X = np.where(far, mean, data.X)
    inputs = tuple(
        replace(variable, low=float(column.min()), high=float(column.max())) if changed.any() else variable
        for variable, column, changed in zip(data.inputs, X.T, far.T, strict=True)
    )
    return replace(data, X=X, inputs=inputs)
