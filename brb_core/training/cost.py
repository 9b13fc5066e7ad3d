"""What constraints cost in accuracy."""

from brb_core.metrics import rmse
from brb_core.model.model import Model
from brb_core.model.settings import TrainSettings
from brb_core.rules.constraints import Constraints
from brb_core.rules.variables import TrainingData
from brb_core.training.fitting import train_model


def constraint_cost(
    model: Model, training: TrainingData, validation: TrainingData
) -> dict[str, tuple[float, float]]:
    """Training and validation RMSE after the same gradient run under each set of constraints.

    Parameters
    ----------
    model : the model, with its constraints.
    training, validation : the rows to fit, and the rows to judge on.
    """
    own = model.family.default_constraints(model.base)
    sets: dict[str, Constraints] = {"With all the constraints": model.constraints}
    if (defaults := tuple(c for c in model.constraints if c in own)) and defaults != model.constraints:
        sets["With only the family's own"] = defaults
    sets["With none"] = ()
    errors = {}
    for name, constraints in sets.items():
        trained = train_model(model.but(constraints=constraints), training, TrainSettings()).model
        errors[name] = (
            rmse(trained.predict(training.X), training.y),
            rmse(trained.predict(validation.X), validation.y),
        )
    return errors
