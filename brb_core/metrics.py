"""The two error measures that the rest of the package relies on."""

import numpy as np

from brb_core.arrays import Floats


def rmse(predicted: Floats, actual: Floats) -> float:
    """The root mean squared error, in the target's unit; NaN for no rows.

    RMSE = √(mean((predicted − actual)²)). Multi-level paper, equation (20), before its division by capacity.

    Parameters
    ----------
    predicted, actual : shape (rows,), in the target's unit.
    """
    return float(np.sqrt(np.mean((predicted - actual) ** 2))) if len(actual) else np.nan


def r_squared(predicted: Floats, actual: Floats) -> float:
    """The share of the actual values' variance that is explained; NaN if they do not vary.

    R² = 1 − Σ (predicted − actual)² / Σ (actual − mean(actual))². Multi-level paper, equation (23).

    Parameters
    ----------
    predicted, actual : shape (rows,), in the target's unit.
    """
    spread = float(np.var(actual)) if len(actual) else 0.0
    return 1 - rmse(predicted, actual) ** 2 / spread if spread > 0 else np.nan
