"""Make a curve model obey its statements, or say which of them clash."""

from collections.abc import Callable, Sequence

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.model.model import Model
from brb_core.model.settings import Smoothing
from brb_core.rules.constraints import Constraint, Constraints, is_assumed
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Claim, Effect, Slope, Trend
from brb_core.rules.variables import TrainingData
from brb_core.training.curve.assumptions import is_overruled
from brb_core.training.curve.layout import for_statements, without
from brb_core.training.curve.problem import CurveProblem
from brb_core.training.curve.steps import one_blas_thread
from brb_core.training.limits import ClashError
from brb_core.training.probes import Probe
from brb_core.training.verdicts import stand_in_rows, verdict

COMFORTABLY = 0.8  # of a tolerance: what is left of it covers rows other than those measured
_STEPS = 20
_PROBINGS = 2  # a large move shifts rows between levels of output, so the statements are measured again
_NEAREST_ROWS = 12_000


def unmet(model: Model, X: Floats, share: float = 1.0) -> dict[Constraint, str]:
    """The statements that a model's predictions break, each with what was measured.

    Parameters
    ----------
    model : of any family.
    X : the training rows, shape (rows, inputs), in the inputs' units.
    share : how much of its tolerance a statement may use.
    """
    verdicts = {
        own: verdict(own, model.base, X, share) for own in model.constraints if isinstance(own, Claim)
    }
    return {own: detail for own, (met, detail) in verdicts.items() if not met}


def refitted(
    model: Model, data: TrainingData, *, held: Bools | None = None, pins: Sequence[Probe] = ()
) -> Model:
    """The model, laid out for its statements and fitted by Gauss-Newton from where it is.

    Parameters
    ----------
    model : of the curve family.
    data : the training rows.
    held : rules to leave as they are, shape (rules,), in a model that is laid out already.
    pins : predictions to keep.
    """
    model = for_statements(model, data)
    return model.but(
        base=_fitted(model.base, data, model.expert, model.constraints, model.smoothing, held=held, pins=pins)
    )


def refitted_rules(base: RuleBase, data: TrainingData, chosen: Bools) -> RuleBase:
    """Some rules fitted to the data, with the others held.

    Parameters
    ----------
    base : a rule base of the curve family.
    data : the training rows.
    chosen : the rules to fit, shape (rules,).
    """
    return _fitted(base, data, base, (), None, held=~chosen)


def _fitted(
    base: RuleBase, data: TrainingData, expert: RuleBase, constraints: Constraints, smoothing: Smoothing | None, *,
    held: Bools | None, pins: Sequence[Probe] = (),
) -> RuleBase:  # fmt: skip
    with one_blas_thread():
        problem = CurveProblem(base, data, expert, constraints, smoothing, held=held, pins=pins)
        for _ in problem.newton_steps(_STEPS):
            pass
        return problem.rules()


def reconciled(model: Model, data: TrainingData, attempt: Callable[[Model], Model]) -> Model:
    """The result of an attempt to obey, without any assumption that stands in the way of a person's statement.

    ClashError names a statement that cannot be met, and the constraint that prevents it. A trend that
    only locks or bounds prevent is left for the audit to report.

    Parameters
    ----------
    model : of the curve family.
    data : the training rows.
    attempt : trains or mends a model.
    """
    model = without(
        model,
        data,
        [own for own in model.constraints if is_overruled(own, model.constraints, model.base.inputs)],
    )
    result = attempt(model)
    if not (broken := unmet(result, data.X)):
        return result

    def trial(dropped: Sequence[Constraint]) -> dict[Constraint, str]:
        return unmet(refitted(without(model, data, dropped), data), data.X)

    assumed = [own for own in model.constraints if is_assumed(own)]
    for dropped in dict.fromkeys([*((own,) for own in assumed), tuple(assumed)]):
        if dropped and not set(trial(dropped)) & (
            set(broken) | {c for c in model.constraints if not isinstance(c, Trend)}
        ):
            return reconciled(without(model, data, dropped), data, attempt)
    if all(isinstance(own, Trend) for own in broken):
        return result.but(
            constraints=tuple(own for own in result.constraints if not (own in broken and is_assumed(own)))
        )
    failed = next(own for own in reversed(broken) if not isinstance(own, Trend))
    for other in reversed(model.constraints):
        if other != failed and not is_assumed(other) and failed not in trial([other, *assumed]):
            raise ClashError(
                f"The statements clash: “{failed.describe(model.base)}” cannot hold together with "
                f"“{other.describe(model.base)}”. Change or remove one of them."
            )
    raise ClashError(f"“{failed.describe(model.base)}” cannot be met by this model. {broken[failed]}")


def nearest_obeying(
    model: Model, data: TrainingData | None, held: Bools | None = None, edited: Bools | None = None
) -> Model:
    """The model whose predictions are nearest to this one's, among those that meet its constraints.

    The target's values play no part, so whatever a person has put into the rules is kept as far as it can be.

    Parameters
    ----------
    model : of the curve family, laid out for its statements.
    data : the training rows. Without any, rows that the model keeps stand in for them.
    held : rules that must stay as they are, besides the locked ones; shape (rules,).
    edited : rules that stay too, unless a person's statement then cannot hold.
    """
    base, X = (
        model.base,
        data.spaced(_NEAREST_ROWS).X if data else stand_in_rows(model.base, model.calibration),
    )
    # Half as many rows again have their inputs mixed, or a rule could do anything where no row lies.
    swept = np.vstack([X, np.random.default_rng(0).permuted(X[::2], axis=0)])
    rows, nothing = (
        TrainingData(swept, model.predict(swept), base.inputs, base.target),
        np.zeros(len(base), dtype=bool),
    )
    held = nothing if held is None else held
    attempts = [] if edited is None else [(base, held | edited)]
    if edited is not None and all(isinstance(own, Slope | Effect) for own in unmet(model, X, COMFORTABLY)):
        attempts.insert(
            0, (base, held | edited | (np.arange(len(base)) < base.starts[1]))
        )  # the curve can stay
    for start, still in [*attempts, (base, held), (_wholly_reliable(base, ~held), held)]:
        result = model.but(base=start)
        for _ in range(_PROBINGS):
            with one_blas_thread():
                problem = CurveProblem(
                    result.base,
                    rows,
                    model.expert,
                    model.constraints,
                    model.smoothing,
                    held=still,
                    as_written=True,
                )
                result = model.but(base=problem.rules())
            left = unmet(result, data.X if data else X, COMFORTABLY)
            if all(is_assumed(own) and edited is not None for own in left):
                return result
    return result


def _wholly_reliable(base: RuleBase, rules: Bools) -> RuleBase:
    totals = np.where(rules, np.maximum(base.beliefs.sum(axis=1), 1e-300), 1)[:, None]
    return base.but(
        beliefs=np.clip(base.beliefs / totals, 0, 1), reliabilities=np.where(rules, 1, base.reliabilities)
    )
