"""Rule bases as contenders: fitting them, and the measures that only they have."""

import hashlib
from collections.abc import Callable

import numpy as np

from brb_core.arrays import Floats
from brb_core.evaluation.design import RuleBaseRecipe
from brb_core.evaluation.scores import mae
from brb_core.explain.sensitivity import reduced, silent_rows, weight_sweep
from brb_core.model.model import Model
from brb_core.rules.shapes import is_single_peaked
from brb_core.rules.variables import TrainingData
from brb_core.training.fitting import build_model, train_model

BOUNDARY_INTERVALS = 5  # as many as the IBRB of the BRB-f study has
_NEAR = 0.005  # of an input's range, as in the BRB-f paper
_NUDGE = 1e-7

# The reduced variants all start from the same trained model, so the latest one is remembered.
_latest: dict[bytes, Model] = {}


def fit_rule_base(
    family: str, recipe: RuleBaseRecipe, data: TrainingData, seed: int, stop: Callable[[], bool] | None = None
) -> Model:
    """Build and train on all of `data`, and on nothing else."""
    recipe = recipe.but(options=recipe.options.but(seed=seed), training=recipe.training.but(seed=seed))
    observer = None if stop is None else lambda _: stop()
    described = f"{family}{recipe.model_dump_json()}{data.inputs}{data.target}"
    key = hashlib.sha256(described.encode() + data.X.tobytes() + data.y.tobytes()).digest()
    if known := _latest.get(key):
        return known
    model = build_model(
        data, family, recipe.options, constraints=recipe.constraints,
        default_constraints=recipe.default_constraints, observer=observer,
    ).model  # fmt: skip
    if recipe.reduction is not None:
        # As in the DBRB-I paper, the constrained model decides which rules go.
        whole = recipe.but(
            reduction=None, default_constraints=True, training=recipe.training.but(start="expert")
        )
        trained = fit_rule_base(family, whole, data, seed, stop).base
        active = reduced(trained, weight_sweep(trained, data), recipe.reduction).active
        model = model.but(base=model.base.but(active=active), expert=model.expert.but(active=active))
    if recipe.training.optimizer != "none":
        model = train_model(model, data, recipe.training, observer=observer).model
    if recipe.reduction is None and recipe.training.start == "expert" and not (stop and stop()):
        _latest.clear()
        _latest[key] = model
    return model


def rule_measures(model: Model, X: Floats) -> dict[str, float]:
    """How large and how readable the rules are, and on what share of the rows none of them speaks."""
    base, on = model.base, model.base.active
    moved = np.abs(base.beliefs - model.expert.beliefs)[on].sum(axis=1) / 2
    return {
        "Rules": float(on.sum()),
        "Single-peaked": 100 * float(is_single_peaked(base.beliefs[on], 1e-6).mean()) if on.any() else np.nan,
        "Belief moved": 100 * float(moved.mean()) if on.any() else np.nan,
        "No rule fires": 100 * float(silent_rows(base, X).mean()),
    }


def boundary_measures(predict: Callable[[Floats], Floats], test: TrainingData) -> dict[str, float]:
    """Errors near the inner boundaries of equal intervals, and how far the prediction jumps across them.

    The boundaries come from the training range alone, so every model is measured on the same rows.
    """
    inner = np.arange(1, BOUNDARY_INTERVALS) / BOUNDARY_INTERVALS
    near, jumps = np.zeros(len(test), dtype=bool), []
    for source, variable in enumerate(test.inputs):
        rows, edges = np.nonzero(np.abs(variable.scale(test.column(source))[:, None] - inner) <= _NEAR)
        if len(rows) and not variable.categories:
            near[rows] = True
            below, above = test.X[rows], test.X[rows]
            below[:, source], above[:, source] = (
                variable.unscale(inner[edges] + n) for n in (-_NUDGE, _NUDGE)
            )
            jumps.append(np.abs(predict(above) - predict(below)))
    if not jumps:
        return {"Rows near": 0}
    predicted, every = predict(test.X), np.concatenate(jumps)
    return {
        "Rows near": float(near.sum()),
        "MAE near": mae(predicted[near], test.y[near]),
        "SD near": float(np.abs(predicted - test.y)[near].std()),
        "MAE elsewhere": mae(predicted[~near], test.y[~near]),
        "Mean jump": float(every.mean()),
        "Largest jump": float(every.max()),
    }
