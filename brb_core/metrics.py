"""The two error measures that the rest of the package relies on."""

import numpy as np

from brb_core.arrays import Floats


def rmse(predicted: Floats, actual: Floats) -> float:
    """The root mean squared error, or NaN for no rows."""
    return float(np.sqrt(np.mean((predicted - actual) ** 2))) if len(actual) else np.nan


def r_squared(predicted: Floats, actual: Floats) -> float:
    """The share of the actual values' variance that is explained, or NaN if they do not vary."""
    spread = float(np.var(actual)) if len(actual) else 0.0
    return 1 - rmse(predicted, actual) ** 2 / spread if spread > 0 else np.nan
