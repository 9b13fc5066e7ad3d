"""Six ways to turn past errors into a range around a prediction. None moves the prediction."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from brb_core.arrays import Floats
from brb_core.errors import InputError

_MAX_BANDS = 16
_MIN_BAND_ROWS = 150
_MOSTLY_IDLE = 0.3  # of the rows
_NO_OUTPUT = 0.002  # of the peak
_FEWEST_ROWS = 20


@dataclass(frozen=True)
class Offsets:
    """Quantiles of actual − predicted, as a function of the predicted level.

    Parameters
    ----------
    levels : predicted levels, shape (knots,), rising, in the target's unit.
    offsets : the quantiles at each, shape (knots, probabilities), in the same unit.
    idle : up to this predicted level, a plant that mostly stands still is taken to do so.
    """

    levels: Floats
    offsets: Floats
    idle: float = -np.inf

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
    return np.asarray(scipy.special.ndtr((at[:, None] - misses) / width).mean(axis=1))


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
    return np.asarray(misses.mean() + misses.std() * scipy.special.ndtri(probabilities))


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
        scipy.optimize.linprog(-misses / scale, A_eq=basis, b_eq=(1 - p) * basis.sum(axis=1), bounds=(0, 1))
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
    banded : whether it looks at each power level alone.
    """

    title: str
    summary: str
    fit: Fit
    banded: bool = True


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
        "Quantile regression", "Lines fitted to the edges of the errors.", quantile_regression, banded=False
    ),
    "kde": Method("KDE", "One smoothed error density for all power levels.", _pooled_density, banded=False),
    "adaptive-kde": Method(
        "Adaptive KDE", "A smoothed error density for each power level.", _by_band(kde_quantiles)
    ),
}


def idle_level(predicted: Floats, actual: Floats) -> float:
    """The predicted level up to which a plant stands still, if it does so in many rows; else −∞.

    It is the level below which lie 1% of the rows with output.

    Parameters
    ----------
    predicted, actual : shape (rows,), in the target's unit.
    """
    nothing = _NO_OUTPUT * np.quantile(actual, 0.995)
    producing = actual > 0 if np.mean(actual <= 0) >= _MOSTLY_IDLE else actual > nothing
    if np.mean(~producing) < _MOSTLY_IDLE or producing.sum() < _FEWEST_ROWS or actual.min() < -50 * nothing:
        return -np.inf
    level = max(float(np.quantile(predicted[producing], 0.01)), float(np.quantile(predicted, 0.1)))
    return level if min((predicted <= level).sum(), (predicted > level).sum()) >= _FEWEST_ROWS else -np.inf


def _idle_apart(
    method: Method, predicted: Floats, misses: Floats, probabilities: Floats, idle: float
) -> Offsets:
    """The many tiny errors of a plant at rest would narrow its ranges at work, so each has its own."""
    resting = predicted <= idle
    rest = method.fit(predicted[resting], misses[resting], probabilities).at(np.array([idle]))
    working = np.flatnonzero(~resting)[np.argsort(predicted[~resting], kind="stable")]
    few = method.banded and len(working) < 3 * _MIN_BAND_ROWS
    parts = np.array_split(working, int(np.clip(len(working) // 50, 1, 3)) if few else 1)
    fits = [method.fit(predicted[rows], misses[rows], probabilities) for rows in parts]
    start = np.nextafter(idle, np.inf)
    levels = np.concatenate([fit.levels for fit in fits]).clip(min=start)
    offsets = np.vstack([fit.offsets for fit in fits])
    return Offsets(np.concatenate([[idle, start], levels]), np.vstack([rest, offsets[:1], offsets]))


def fit_offsets(
    method: str, predicted: Floats, actual: Floats, probabilities: Floats, *, idle_apart: bool = True
) -> Offsets:
    """Learn the error quantiles from past predictions. They never cross.

    Where the plant often stands still, the rows in which it works are learnt from alone.

    Parameters
    ----------
    method : a name in `METHODS`.
    predicted, actual : shape (rows,), in the target's unit, on rows that the model was not fitted on.
    probabilities : shape (probabilities,), rising, between 0 and 1.
    idle_apart : False learns from all the rows together, however often the plant stands still.
    """
    if method not in METHODS:
        raise InputError(f"There is no interval method called “{method}”. Choose from {', '.join(METHODS)}.")
    misses, idle = actual - predicted, idle_level(predicted, actual) if idle_apart else -np.inf
    if np.isfinite(idle):
        found = _idle_apart(METHODS[method], predicted, misses, probabilities, idle)
    else:
        found = METHODS[method].fit(predicted, misses, probabilities)
    return Offsets(found.levels, np.sort(found.offsets, axis=1), idle)


def tails(level: float) -> Floats:
    """The two probabilities that bound a central interval.

    Parameters
    ----------
    level : the share that the interval should hold, between 0 and 1.
    """
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.9, not {level:g}.")
    return np.array([(1 - level) / 2, (1 + level) / 2])
