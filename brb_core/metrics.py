"""The error measures that the rest of the package relies on."""

from collections.abc import Sequence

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


def pinball(quantile: Floats, actual: Floats, probability: float | Sequence[float] | Floats) -> float:
    """The mean pinball loss of predicted quantiles, in the target's unit; NaN for no rows. Lower is better.

    loss = mean(max(τ · e, (τ − 1) · e)), with e = actual − quantile. It is in none of the papers.

    Parameters
    ----------
    quantile : shape (rows,) for one level, or (rows, levels), in the target's unit.
    actual : shape (rows,), in the same unit.
    probability : τ, from 0 to 1, such as 0.9 for the 90% quantile; or one for each level.
    """
    above, level = (actual - np.transpose(quantile)).T, np.asarray(probability)
    return float(np.mean(np.maximum(level * above, (level - 1) * above))) if len(actual) else np.nan


def observed_shares(quantiles: Floats, actual: Floats, levels: Sequence[float] | Floats) -> Floats:
    """The share of the actual values that fell below each quantile, shape (levels,). It should equal the level.

    A value that equals several quantiles, as zero output often does, is shared out evenly over their levels.
    Where the quantiles stop at zero, a standby draw counts as zero output.

    Parameters
    ----------
    quantiles : shape (rows, levels), in the target's unit.
    actual : shape (rows,), in the same unit.
    levels : shape (levels,), rising, between 0 and 1.
    """
    if not len(actual):
        return np.full(len(levels), np.nan)
    ends = np.concatenate([[0], levels, [1]])
    truth = (np.maximum(actual, 0) if quantiles.min() == 0 else actual)[:, None]
    start, end = ends[(quantiles < truth).sum(axis=1)], ends[(quantiles <= truth).sum(axis=1) + 1]
    return np.asarray(((ends[1:-1] - start[:, None]) / (end - start)[:, None]).clip(0, 1).mean(axis=0))
