"""Scores of predictions and of ranges. Error is prediction minus actual.

Point scores take `(predicted, actual)`, and interval scores `(lower, upper, actual)`. Shares are
fractions, except in a `Score` whose unit is "%". A score that is not defined is NaN, never 0.

The papers cited are the multi-level paper (doi:10.3390/electronics14153068), DBRB-I
(doi:10.1038/s41598-022-18820-6) and BRB-f (doi:10.3390/machines14010058).
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.errors import InputError
from brb_core.metrics import pinball, r_squared, rmse
from brb_core.text import quantity

__all__ = [
    "Score", "accuracy", "bias", "interval_score", "interval_scores", "mae", "mape", "mse", "picp", "pinaw",
    "pinball", "point_scores", "r_squared", "rmse", "scores_frame", "skill", "smape", "winkler",
]  # fmt: skip


def _mean(values: Floats) -> float:
    return float(np.mean(values)) if len(values) else np.nan


def _alpha(level: float) -> float:
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.9, not {level:g}.")
    return 1 - level


def mse(predicted: Floats, actual: Floats) -> float:
    """The mean squared error, in the square of the target's unit.

    MSE = mean((predicted − actual)²). DBRB-I paper, equation (19).

    Parameters
    ----------
    predicted, actual : shape (rows,), in the target's unit.
    """
    return _mean((predicted - actual) ** 2)


def mae(predicted: Floats, actual: Floats) -> float:
    """The mean absolute error, in the target's unit.

    MAE = mean(|predicted − actual|). Multi-level paper, equation (21), before its division by capacity.

    Parameters
    ----------
    predicted, actual : shape (rows,), in the target's unit.
    """
    return _mean(np.abs(predicted - actual))


def bias(predicted: Floats, actual: Floats) -> float:
    """The mean error, in the target's unit: positive when the predictions are too high.

    bias = mean(predicted − actual). It is in none of the papers.

    Parameters
    ----------
    predicted, actual : shape (rows,), in the target's unit.
    """
    return _mean(predicted - actual)


def mape(predicted: Floats, actual: Floats) -> float:
    """The mean absolute percentage error, as a fraction.

    MAPE = mean(|predicted − actual| / |actual|), over the rows whose actual value is not zero.
    Multi-level paper, equation (22).

    Parameters
    ----------
    predicted, actual : shape (rows,), in the target's unit.
    """
    counted = actual != 0
    return _mean(np.abs((predicted - actual)[counted] / actual[counted]))


def smape(predicted: Floats, actual: Floats) -> float:
    """The symmetric mean absolute percentage error, as a fraction from 0 to 2.

    SMAPE = mean(|predicted − actual| / ((|predicted| + |actual|) / 2)), over the rows where the divisor
    is not zero. BRB-f paper, section 5.1, the last of the evaluation metrics.

    Parameters
    ----------
    predicted, actual : shape (rows,), in the target's unit.
    """
    size = (np.abs(predicted) + np.abs(actual)) / 2
    return _mean(np.abs(predicted - actual)[size != 0] / size[size != 0])


def accuracy(predicted: Floats, actual: Floats, capacity: float) -> float:
    """The accuracy rate, as a fraction; NaN unless the capacity is above zero.

    accuracy = 1 − RMSE / capacity. Multi-level paper, equations (20) and (24).

    Parameters
    ----------
    predicted, actual : shape (rows,), in the target's unit.
    capacity : the plant's, in the same unit.
    """
    return 1 - rmse(predicted, actual) / capacity if capacity > 0 else np.nan


def skill(predicted: Floats, reference: Floats, actual: Floats) -> float:
    """The share of a reference forecast's error that is removed; negative if the reference is better.

    skill = 1 − RMSE / the reference's RMSE, on the rows where both have a value. It is in none of the papers.

    Parameters
    ----------
    predicted, reference, actual : shape (rows,), in the target's unit; NaN for a missing value.
    """
    both = np.isfinite(predicted) & np.isfinite(reference) & np.isfinite(actual)
    theirs = rmse(reference[both], actual[both])
    return 1 - rmse(predicted[both], actual[both]) / theirs if theirs > 0 else np.nan


def picp(lower: Floats, upper: Floats, actual: Floats) -> float:
    """The prediction interval coverage probability: the fraction of actual values inside their range.

    PICP = mean(lower ≤ actual ≤ upper). Multi-level paper, equations (25) and (26).

    Parameters
    ----------
    lower, upper : shape (rows,), the ends of each row's range, in the target's unit.
    actual : shape (rows,), in the same unit.
    """
    return _mean(((lower <= actual) & (actual <= upper)).astype(float))


def pinaw(lower: Floats, upper: Floats, actual: Floats) -> float:
    """The prediction interval normalised average width, as a fraction.

    PINAW = mean(upper − lower) / (max(actual) − min(actual)). Multi-level paper, equations (27) and (28),
    which give the widths but not the divisor.

    Parameters
    ----------
    lower, upper : shape (rows,), the ends of each row's range, in the target's unit.
    actual : shape (rows,), in the same unit.
    """
    spread = float(np.ptp(actual)) if len(actual) else 0.0
    return _mean(upper - lower) / spread if spread > 0 else np.nan


def winkler(lower: Floats, upper: Floats, actual: Floats, level: float) -> float:
    """The Winkler score, in the target's unit. Lower is better.

    Winkler = mean(upper − lower + 2/α · miss), where miss is how far the actual value lies outside its
    range. The papers use it only in the form of `interval_score`.

    Parameters
    ----------
    lower, upper : shape (rows,), the ends of each row's range, in the target's unit.
    actual : shape (rows,), in the same unit.
    level : 1 − α, the promised coverage, such as 0.9.
    """
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return _mean(upper - lower + 2 / _alpha(level) * miss)


def interval_score(lower: Floats, upper: Floats, actual: Floats, level: float) -> float:
    """The interval score, in the target's unit. It is never positive, and closer to zero is better.

    IS = mean(−2α · (upper − lower) − 4 · miss) = −2α · Winkler. Multi-level paper, equations (29) and
    (30), in which α stands for the level itself.

    Parameters
    ----------
    lower, upper : shape (rows,), the ends of each row's range, in the target's unit.
    actual : shape (rows,), in the same unit.
    level : 1 − α, the promised coverage, such as 0.9.
    """
    return -2 * _alpha(level) * winkler(lower, upper, actual, level)


@dataclass(frozen=True)
class Score:
    """A score with what is needed to read it.

    Attributes
    ----------
    name : such as "RMSE".
    value : in `unit`; NaN if it is not defined.
    unit : the target's, its square, "%", or empty.
    denominator : what the value is a share of; empty if it is not a share.
    rows : how many rows it rests on.
    """

    name: str
    value: float
    unit: str
    denominator: str
    rows: int


def point_scores(
    predicted: Floats,
    actual: Floats,
    *,
    unit: str = "",
    capacity: float | None = None,
    capacity_name: str = "capacity",
) -> dict[str, Score]:
    """Every point score by name, on the rows where both values are known.

    Parameters
    ----------
    predicted, actual : shape (rows,), in the target's unit.
    unit : the target's, to label the scores with.
    capacity : in the same unit. It adds Accuracy, and nRMSE, nMAE and nBias: each error / capacity, as in the
        multi-level paper's equations (20) and (21).
    capacity_name : what that number is, such as "peak".

    Returns
    -------
    RMSE, MAE, Bias, MSE, R², MAPE and SMAPE, then those that need the capacity. Shares are in percent.
    """
    predicted, actual = _known(predicted, actual)
    rows = len(actual)
    squared = f"({unit})²" if "/" in unit else f"{unit}²" if unit else ""
    sized = int(((predicted != 0) | (actual != 0)).sum())
    scores = [
        Score("RMSE", rmse(predicted, actual), unit, "", rows),
        Score("MAE", mae(predicted, actual), unit, "", rows),
        Score("Bias", bias(predicted, actual), unit, "", rows),
        Score("MSE", mse(predicted, actual), squared, "", rows),
        Score("R²", r_squared(predicted, actual), "", "variance of the actual values", rows),
        Score(
            "MAPE", 100 * mape(predicted, actual), "%", "each non-zero actual value", int((actual != 0).sum())
        ),
        Score("SMAPE", 100 * smape(predicted, actual), "%", "mean size of predicted and actual", sized),
    ]
    if capacity is not None and capacity > 0:
        whole = f"{capacity_name}, {quantity(capacity, unit)}"
        scores += [Score(f"n{s.name}", 100 * s.value / capacity, "%", whole, rows) for s in scores[:3]]
        scores.append(Score("Accuracy", 100 * accuracy(predicted, actual, capacity), "%", whole, rows))
    return {score.name: score for score in scores}


def interval_scores(
    lower: Floats, upper: Floats, actual: Floats, level: float, *, unit: str = ""
) -> dict[str, Score]:
    """Every interval score by name, on the rows where all three values are known.

    Parameters
    ----------
    lower, upper : shape (rows,), the ends of each row's range, in the target's unit.
    actual : shape (rows,), in the same unit.
    level : 1 − α, the promised coverage, such as 0.9.
    unit : the target's, to label the scores with.

    Returns
    -------
    PICP and PINAW in percent; Winkler, IS, and Pinball as the mean over the range's two ends.
    """
    lower, upper, actual = _known(lower, upper, actual)
    rows, tail = len(actual), _alpha(level) / 2
    spread = f"range of the actual values, {quantity(float(np.ptp(actual)) if rows else np.nan, unit)}"
    ends = (pinball(lower, actual, tail) + pinball(upper, actual, 1 - tail)) / 2
    scores = [
        Score("PICP", 100 * picp(lower, upper, actual), "%", "rows", rows),
        Score("PINAW", 100 * pinaw(lower, upper, actual), "%", spread, rows),
        Score("Winkler", winkler(lower, upper, actual, level), unit, "", rows),
        Score("IS", interval_score(lower, upper, actual, level), unit, "", rows),
        Score("Pinball", ends, unit, "", rows),
    ]
    return {score.name: score for score in scores}


def scores_frame(scores: Iterable[Score]) -> pd.DataFrame:
    """Scores as a table, one a row.

    Parameters
    ----------
    scores : such as the values of `point_scores`.
    """
    return pd.DataFrame(
        [(s.name, s.value, s.unit, s.denominator, s.rows) for s in scores],
        columns=["Score", "Value", "Unit", "Denominator", "Rows"],
    )


def _known(*columns: Floats) -> list[Floats]:
    arrays = [np.asarray(column, dtype=np.float64) for column in columns]
    if arrays[0].ndim != 1 or len({array.shape for array in arrays}) > 1:
        raise InputError("Scores need one prediction for each actual value.")
    known = np.isfinite(arrays).all(axis=0)
    return [array[known] for array in arrays]
