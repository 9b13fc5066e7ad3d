"""Six ways to turn past errors into a range around a prediction. None moves the prediction."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.special import ndtr, ndtri

from brb_core.arrays import Floats
from brb_core.errors import InputError

_MAX_BANDS = 16
_MIN_BAND_ROWS = 150


@dataclass(frozen=True)
class Offsets:
    """Quantiles of actual − predicted, as a function of the predicted level.

    Parameters
    ----------
    levels : predicted levels, shape (knots,), rising, in the target's unit.
    offsets : the quantiles at each, shape (knots, probabilities), in the same unit.
    """

    levels: Floats
    offsets: Floats

    def at(self, predicted: Floats) -> Floats:
        """The offsets for each prediction, shape (rows, probabilities).

        Parameters
        ----------
        predicted : the predictions, shape (rows,), in the target's unit.
        """
        return np.column_stack([np.interp(predicted, self.levels, column) for column in self.offsets.T])


def bands(predicted: Floats, misses: Floats) -> list[tuple[float, Floats]]:
    """Misses grouped by predicted level into bands of equal count, each with its median level.

    Parameters
    ----------
    predicted : the predictions, shape (rows,), in the target's unit.
    misses : the errors, actual − predicted, shape (rows,), in the target's unit.
    """
    count = int(np.clip(len(predicted) // _MIN_BAND_ROWS, 1, _MAX_BANDS))
    order = np.argsort(predicted, kind="stable")
    return [(float(np.median(predicted[rows])), misses[rows]) for rows in np.array_split(order, count)]


def bandwidth(misses: Floats) -> float:
    """The width of the kernel by Silverman's rule, in the target's unit.

    d = 1.06·min(SD, IQR / 1.34)·N^(−1/5). Multi-level paper, equation (18). Departure: SD divides by N,
    not N − 1, and stands alone where the interquartile range (IQR) is 0.

    Parameters
    ----------
    misses : the errors, actual − predicted, shape (rows,), in the target's unit.
    """
    spread, quartiles = float(np.std(misses)), float(np.ptp(np.quantile(misses, [0.25, 0.75]))) / 1.34
    return float(1.06 * (min(spread, quartiles) or spread) * len(misses) ** -0.2)


def kde_distribution(at: Floats, misses: Floats, width: float) -> Floats:
    """The share of a Gaussian kernel density that lies below each point, shape (points,).

    F(x) = Σ Φ((x − e) / d) / N, the integral of the multi-level paper's equations (16) and (17).

    Parameters
    ----------
    at : the points x, shape (points,), in the target's unit.
    misses : the errors e, actual − predicted, shape (rows,), in the same unit.
    width : the bandwidth d, in the same unit, above 0.
    """
    return np.asarray(ndtr((at[:, None] - misses) / width).mean(axis=1))


def conformal_quantiles(misses: Floats, probabilities: Floats) -> Floats:
    """Quantiles of the errors, each rounded outwards as split conformal prediction requires.

    The k-th smallest error, with k = ⌊p·(N + 1)⌋ below the median and ⌈p·(N + 1)⌉ from it on, kept
    within 1 to N. None of the four papers has it.

    Parameters
    ----------
    misses : the errors, actual − predicted, shape (rows,), in the target's unit.
    probabilities : shape (probabilities,), rising, between 0 and 1.
    """
    rank = probabilities * (len(misses) + 1)
    rank = np.where(probabilities < 0.5, np.floor(rank + 1e-9), np.ceil(rank - 1e-9))
    return np.asarray(np.sort(misses)[np.clip(rank.astype(int), 1, len(misses)) - 1])


def gaussian_quantiles(misses: Floats, probabilities: Floats) -> Floats:
    """Quantiles of a normal distribution fitted to the errors.

    mean + SD·Φ⁻¹(p). The multi-level paper compares with it in section 4.3, and gives no formula.

    Parameters
    ----------
    misses : the errors, actual − predicted, shape (rows,), in the target's unit.
    probabilities : shape (probabilities,), rising, between 0 and 1.
    """
    return np.asarray(misses.mean() + misses.std() * ndtri(probabilities))


def bootstrap_quantiles(misses: Floats, probabilities: Floats) -> Floats:
    """Quantiles of the errors, averaged over 200 resamples with a fixed seed.

    The multi-level paper compares with it in section 4.3, and gives no formula.

    Parameters
    ----------
    misses : the errors, actual − predicted, shape (rows,), in the target's unit.
    probabilities : shape (probabilities,), rising, between 0 and 1.
    """
    resampled = np.random.default_rng(0).choice(misses, (200, len(misses)))
    return np.asarray(np.quantile(resampled, probabilities, axis=1).mean(axis=1))


def kde_quantiles(misses: Floats, probabilities: Floats) -> Floats:
    """Quantiles of the errors' kernel density: the x at which `kde_distribution` reaches each probability.

    Multi-level paper, section 2.3.

    Parameters
    ----------
    misses : the errors, actual − predicted, shape (rows,), in the target's unit.
    probabilities : shape (probabilities,), rising, between 0 and 1.
    """
    width = bandwidth(misses)
    if width == 0:
        return np.full(len(probabilities), misses[0])
    centres = np.quantile(misses, np.linspace(0, 1, 120))
    grid = np.unique(centres[:, None] + width * np.array([-4, -2, 0, 2, 4]))
    return np.asarray(np.interp(probabilities, kde_distribution(grid, misses, width), grid))


def quantile_regression(predicted: Floats, misses: Floats, probabilities: Floats) -> Offsets:
    """Quantiles of the errors as a broken line f in the predicted level.

    Minimises the pinball loss Σ max(p·(e − f), (p − 1)·(e − f)), through its dual linear programme.
    The multi-level paper compares with it in section 4.3, and gives no formula.

    Parameters
    ----------
    predicted : the predictions, shape (rows,), in the target's unit.
    misses : the errors, actual − predicted, shape (rows,), in the target's unit.
    probabilities : shape (probabilities,), rising, between 0 and 1.
    """
    knots = np.unique(np.quantile(predicted, np.linspace(0, 1, 2 if len(misses) < 300 else 5)))
    basis = np.array([np.interp(predicted, knots, unit) for unit in np.eye(len(knots))])
    scale = float(np.std(misses)) or 1.0
    fits = [
        linprog(-misses / scale, A_eq=basis, b_eq=(1 - p) * basis.sum(axis=1), bounds=(0, 1))
        for p in probabilities
    ]
    return Offsets(knots, np.column_stack([-scale * fit.eqlin.marginals for fit in fits]))


Fit = Callable[[Floats, Floats, Floats], Offsets]


def _by_band(quantiles: Callable[[Floats, Floats], Floats]) -> Fit:
    def fit(predicted: Floats, misses: Floats, probabilities: Floats) -> Offsets:
        levels, groups = zip(*bands(predicted, misses), strict=True)
        return Offsets(np.array(levels), np.array([quantiles(group, probabilities) for group in groups]))

    return fit


def _pooled_density(predicted: Floats, misses: Floats, probabilities: Floats) -> Offsets:
    return Offsets(np.zeros(1), kde_quantiles(misses, probabilities)[None])


@dataclass(frozen=True)
class Method:
    """An interval method.

    Parameters
    ----------
    title, summary : its name for people, and a sentence about it.
    fit : gives `Offsets` from the predictions, the errors (actual − predicted) and the probabilities.
    """

    title: str
    summary: str
    fit: Fit


METHODS = {
    "conformal": Method(
        "Conformal", "Ranks of past errors at a similar power level.", _by_band(conformal_quantiles)
    ),
    "gaussian": Method(
        "Gaussian", "A bell curve fitted to the errors at each power level.", _by_band(gaussian_quantiles)
    ),
    "bootstrap": Method(
        "Bootstrap",
        "Error quantiles averaged over resamples, at each power level.",
        _by_band(bootstrap_quantiles),
    ),
    "quantile": Method(
        "Quantile regression", "Lines fitted to the edges of the errors.", quantile_regression
    ),
    "kde": Method("KDE", "One smoothed error density for all power levels.", _pooled_density),
    "adaptive-kde": Method(
        "Adaptive KDE", "A smoothed error density for each power level.", _by_band(kde_quantiles)
    ),
}


def fit_offsets(method: str, predicted: Floats, actual: Floats, probabilities: Floats) -> Offsets:
    """Learn the error quantiles from past predictions. They never cross.

    Parameters
    ----------
    method : a name in `METHODS`.
    predicted, actual : shape (rows,), in the target's unit, on rows that the model was not fitted on.
    probabilities : shape (probabilities,), rising, between 0 and 1.
    """
    if method not in METHODS:
        raise InputError(f"There is no interval method called “{method}”. Choose from {', '.join(METHODS)}.")
    found = METHODS[method].fit(predicted, actual - predicted, probabilities)
    return Offsets(found.levels, np.sort(found.offsets, axis=1))


def tails(level: float) -> Floats:
    """The two probabilities that bound a central interval.

    Parameters
    ----------
    level : the share that the interval should hold, between 0 and 1.
    """
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.9, not {level:g}.")
    return np.array([(1 - level) / 2, (1 + level) / 2])
