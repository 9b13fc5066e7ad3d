"""Where one model is wrong."""

import calendar

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.prepare import Prepared
from brb_core.evaluation import scores
from brb_core.evaluation.baselines import fit_baseline
from brb_core.evaluation.references import climatology, day_before, persistence
from brb_core.model.model import Model
from brb_core.text import distinct_numbers
from brb_core.uncertainty.quantiles import SIMILAR

LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
LINEAR = "Linear: a straight-line fit to the same inputs"


def grouped_errors(groups: "Ints | Floats", predicted: Floats, actual: Floats) -> pd.DataFrame:
    """Rows, RMSE, MAE and bias, indexed by group in rising order."""
    error = pd.Series(predicted - actual)
    return pd.DataFrame({
        "Rows": error.groupby(groups).size(), "RMSE": (error**2).groupby(groups).mean() ** 0.5,
        "MAE": error.abs().groupby(groups).mean(), "Bias": error.groupby(groups).mean(),
    })  # fmt: skip


def by_hour(times: pd.DatetimeIndex, predicted: Floats, actual: Floats) -> pd.DataFrame:
    """Errors by hour of the day, on the file's clock."""
    return grouped_errors(times.hour.to_numpy(), predicted, actual).rename(index=lambda hour: f"{hour:02}:00")


def by_month(times: pd.DatetimeIndex, predicted: Floats, actual: Floats) -> pd.DataFrame:
    """Errors in each month."""
    table = grouped_errors((times.year * 12 + times.month - 1).to_numpy(), predicted, actual)
    return table.rename(index=lambda month: f"{calendar.month_abbr[month % 12 + 1]} {month // 12}")


def by_level(predicted: Floats, actual: Floats, bands: int = 10) -> pd.DataFrame:
    """Errors in round bands of predicted power. Bands of actual power would show a bias in any model."""
    if not np.ptp(predicted):
        return grouped_errors(np.zeros(len(actual)), predicted, actual).rename(index=lambda _: "all")
    rough = np.ptp(predicted) / bands
    power = 10 ** np.floor(np.log10(rough))
    step = next(power * size for size in (1, 2, 2.5, 5, 10, 20) if power * size >= rough)
    edges = step * np.arange(np.floor(predicted.min() / step), np.ceil(predicted.max() / step) + 1)
    written = distinct_numbers(edges.tolist())
    table = grouped_errors(np.digitize(predicted, edges[1:-1]), predicted, actual)
    return table.rename(index=lambda band: f"{written[band]} to {written[band + 1]}")


def error_trend(values: Floats, predicted: Floats, actual: Floats, bands: int = 12) -> pd.DataFrame:
    """Errors in bands of one input that hold about equal counts, indexed by each band's mean value."""
    band = np.searchsorted(np.unique(np.quantile(values, np.linspace(0, 1, bands + 1)[1:-1])), values)
    return grouped_errors(band, predicted, actual).set_axis(pd.Series(values).groupby(band).mean().to_numpy())


def skill_table(
    data: Prepared, predicted: Floats, rows: Ints, *, linear: bool = False, latest: bool = True
) -> pd.DataFrame:
    """Skill over each reference. Both RMSEs come from the rows on which the reference exists.

    Parameters
    ----------
    data : the project's rows.
    predicted : shape (all rows,), in the target's unit.
    rows : the positions of the rows to score.
    linear : start with least squares on the model's own inputs and training rows: the one reference that
        knows just what the model knows.
    latest : include the last measured value, which nobody has when forecasting a day ahead.
    """
    y, index = data.rows.y, data.index
    if isinstance(index, pd.DatetimeIndex):
        references = {
            **({"Persistence: the last measured value": persistence(index, y)} if latest else {}),
            "Persistence: 24 hours earlier": day_before(index, y),
            "Climatology: the training mean at that hour": climatology(index, y, data.split.training),
        }
    else:
        references = {
            **({"Persistence: the row above": persistence(index, y)} if latest else {}),
            "Climatology: the training mean": climatology(index, y, data.split.training),
        }
    if linear:
        references = {LINEAR: fit_baseline("linear", data.training, 0)(data.rows.X)} | references
    found = []
    for name, reference in references.items():
        if len(both := rows[np.isfinite(reference[rows])]):
            ours, theirs, actual = predicted[both], reference[both], y[both]
            skill = 100 * scores.skill(ours, theirs, actual)
            found.append((name, skill, scores.rmse(ours, actual), scores.rmse(theirs, actual), len(both)))
    return pd.DataFrame(found, columns=["Reference", "Skill", "Model RMSE", "Reference RMSE", "Rows"])


def reliability(model: Model, X: Floats, actual: Floats, method: str = SIMILAR) -> pd.DataFrame:
    """Every interval score of the model's ranges, at each promised level in percent."""
    rows = []
    for level in LEVELS:
        lower, upper = model.interval(X, level, method).T
        found = scores.interval_scores(lower, upper, actual, level)
        rows.append({"Promised": 100 * level} | {name: score.value for name, score in found.items()})
    return pd.DataFrame(rows)
