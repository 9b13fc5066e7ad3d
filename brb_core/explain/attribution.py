"""How much each input pushed a prediction up or down: Shapley values."""

import math
from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.families.missing import stand_ins
from brb_core.model.model import Model

EXACT_INPUTS = 12
_ORDERS = 40


@dataclass(frozen=True)
class Attribution:
    """`baseline` plus the contributions equals `prediction`.

    Parameters
    ----------
    baseline : the mean prediction over the background rows, in the target's unit.
    contributions : shape (inputs,), in the same unit.
    prediction : the row's prediction.
    exact : False beyond 12 inputs, where orders are sampled.
    """

    baseline: float
    contributions: Floats
    prediction: float
    exact: bool


def background(model: Model) -> tuple[Floats, Floats]:
    """Typical rows of inputs with their shares: measured ones if the model has seen data.

    Parameters
    ----------
    model : the model to explain.
    """
    if model.calibration and model.calibration.background:
        rows = np.array(model.calibration.background)
        return rows, np.full(len(rows), 1 / len(rows))
    return stand_ins(model.base, np.ones(len(model.base.inputs), dtype=bool))


def attribute(model: Model, x: Floats) -> Attribution:
    """Share out prediction − baseline for one row. An input not yet revealed takes the background's values.

    Parameters
    ----------
    model : the model to explain.
    x : one row, shape (inputs,), in the inputs' units. NaN marks a missing input.
    """
    rows, shares = background(model)
    count = len(x)

    def worth(revealed: Bools) -> Floats:
        mixed = np.where(revealed[:, None, :], x, rows).reshape(-1, count)
        return np.asarray(model.predict(mixed).reshape(len(revealed), -1) @ shares)

    contributions = np.zeros(count)
    if count <= EXACT_INPUTS:
        sets = np.arange(2**count)
        revealed = (sets[:, None] >> np.arange(count) & 1).astype(bool)
        values, sizes = worth(revealed), revealed.sum(axis=1)
        chance = np.array([1 / (count * math.comb(count - 1, size)) for size in range(count)])
        for source in range(count):
            before = sets[~revealed[:, source]]
            contributions[source] = chance[sizes[before]] @ (values[before + (1 << source)] - values[before])
    else:
        random = np.random.default_rng(0)
        for order in (random.permutation(count) for _ in range(_ORDERS // 2)):
            for turn in (order, order[::-1]):
                values = worth(np.arange(count + 1)[:, None] > np.argsort(turn))
                contributions[turn] += np.diff(values) / _ORDERS
    return Attribution(float(values[0]), contributions, float(values[-1]), count <= EXACT_INPUTS)
