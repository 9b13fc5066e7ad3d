"""A prediction in plain sentences."""

import numpy as np

from brb_core.arrays import Floats
from brb_core.explain.attribution import Attribution
from brb_core.forecast.flags import flag_rows
from brb_core.model.model import Model
from brb_core.text import listing, number, quantity

_WORTH_NAMING = 0.005  # of the target's range


def narrate(
    model: Model,
    x: Floats,
    attribution: Attribution,
    *,
    night: bool = False,
    ends: tuple[float, float] | None = None,
) -> list[str]:
    """The prediction with its range, then what pushed it up and down, then any warning.

    Parameters
    ----------
    model : the model that predicts.
    x : one row, shape (inputs,), in the inputs' units. NaN marks a missing input.
    attribution : from `attribute`, for the same row.
    night : whether the row counts as night.
    ends : a 90% range to state in place of the model's own, such as one that has adapted.
    """
    base, unit = model.base, model.base.target.unit
    if night:
        return [f"It is night, so the forecast is {quantity(0, unit)} and the rules are not consulted."]
    first = f"The model predicts {quantity(attribution.prediction, unit)}"
    if model.calibration:
        low, high = ends or model.interval(x[None])[0]
        first += f", with a 90% range of {number(low, 3)} to {quantity(high, unit, 3)}"

    def reading(i: int) -> str:
        variable = base.inputs[i]
        return variable.written(x[i]) if variable.categories else quantity(x[i], variable.unit, 3)

    def pushes(sign: int) -> str:
        sizes = np.where(np.isfinite(x), sign * attribution.contributions, 0)
        strongest = [i for i in np.argsort(-sizes)[:2] if sizes[i] > _WORTH_NAMING * base.target.span]
        phrases = [
            f"{base.inputs[i].title} ({reading(int(i))}) "
            f"{'raises' if sign > 0 else 'lowers'} it by {quantity(sizes[i], unit, 3)}"
            for i in strongest
        ]
        return listing(phrases)

    order = (1, -1) if attribution.prediction >= attribution.baseline else (-1, 1)
    reasons = ", while ".join(filter(None, map(pushes, order))) or "no input moves it far"
    second = f"Against an average of {quantity(attribution.baseline, unit, 3)}, {reasons}."
    warnings = [flag.sentence for flag in flag_rows(model, x[None]) if flag.rows[0]]
    return [f"{first}.", second, *([f"Take care: {listing(warnings)}."] if warnings else [])]
