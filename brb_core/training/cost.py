"""What constraints cost in accuracy."""

from collections.abc import Sequence

from brb_core.metrics import rmse
from brb_core.model.model import Model
from brb_core.model.settings import TrainSettings
from brb_core.rules.constraints import Constraint, Constraints, is_assumed
from brb_core.rules.statements import Statement
from brb_core.rules.variables import TrainingData
from brb_core.training.curve.layout import without
from brb_core.training.fitting import train_model


def constraint_cost(
    model: Model, training: TrainingData, validation: TrainingData
) -> dict[str, tuple[float, float]]:
    """Training and validation RMSE after the same run of the family's own optimiser, under each set of constraints.

    Parameters
    ----------
    model : the model, with its constraints.
    training, validation : the rows to fit, and the rows to judge on.
    """
    own = model.family.default_constraints(model.base)
    sets: dict[str, Constraints] = {"With all the constraints": model.constraints}
    if (
        defaults := tuple(c for c in model.constraints if c in own or is_assumed(c))
    ) and defaults != model.constraints:
        sets["With only the family's own"] = defaults
    sets["With none"] = ()
    errors = {}
    for name, constraints in sets.items():
        trained = _trained_without(model, training, [c for c in model.constraints if c not in constraints])
        errors[name] = (
            rmse(trained.predict(training.X), training.y),
            rmse(trained.predict(validation.X), validation.y),
        )
    return errors


def statement_costs(
    model: Model, training: TrainingData, validation: TrainingData
) -> dict[Constraint, float]:
    """How much each statement adds to the validation RMSE of a model that is trained with all the others.

    Parameters
    ----------
    model : of the curve family, with its constraints.
    training, validation : the rows to fit, and the rows to judge on.
    """

    def error(*dropped: Constraint) -> float:
        return rmse(_trained_without(model, training, dropped).predict(validation.X), validation.y)

    with_all = error()
    return {own: with_all - error(own) for own in model.constraints if isinstance(own, Statement)}


def _trained_without(model: Model, training: TrainingData, dropped: Sequence[Constraint]) -> Model:
    return train_model(without(model, training, dropped), training, TrainSettings()).model
