"""Choose inputs one at a time by blocked validation of a cheap stand-in for the rule base."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.data.splits import blocked_folds

MOST_INPUTS = 12
_FOLDS, _BLOCKS = 5, 4
_MARKS, _MAIN_MARKS = 5, 10
_WORTH_AN_INPUT = 0.002  # of the squared error
_DOUBT = 1.0  # standard errors across the folds, which are taken off a gain
_RIDGE = 25.0  # rows' worth of belief that an input has no effect
_ROWS_AN_INPUT = 40


@dataclass(frozen=True)
class Candidate:
    """A column that may become an input.

    Attributes
    ----------
    values : shape (rows,).
    family : the same for other forms of one quantity. Only one of them is chosen.
    period : if it is circular.
    """

    values: Floats
    family: str
    period: float | None = None


def _hats(values: Floats, count: int, period: float | None = None) -> Floats:
    """Each row's shares in `count` evenly filled reference values, less their means; shape (rows, count)."""
    known = np.isfinite(values)
    if period:
        place = np.where(known, values, 0) % period / period * count
    else:
        marks = np.unique(np.quantile(values[known], np.linspace(0.005, 0.995, 4 * count)))
        place = np.interp(np.where(known, values, 0), marks, np.linspace(0, count - 1, len(marks)))
    distance = np.abs(place[:, None] - np.arange(count))
    shares = np.maximum(1 - (np.minimum(distance, count - distance) if period else distance), 0)
    return np.asarray((shares - shares[known].mean(axis=0)) * known[:, None])


def choose_inputs(
    candidates: Mapping[str, Candidate],
    power: Floats,
    main: str,
    first: Sequence[str],
    most: int = MOST_INPUTS,
) -> dict[str, float]:
    """The inputs in the order chosen, each with the share of the validation error that it removed.

    The stand-in is a broken line along the main input, plus one for each other input, scaled by how much
    room the power has to move there. It is linear in its numbers, so one pass over the rows serves every trial.

    Parameters
    ----------
    candidates : by name, with rows in time order.
    power : shape (rows,), with no NaN.
    main : the input of the power curve.
    first : inputs that are taken whatever they gain.
    most : how many to choose at most.
    """
    power = (power - power.min()) / np.ptp(power)
    curve = np.column_stack([np.ones(len(power)), _hats(candidates[main].values, _MAIN_MARKS)])
    level = (curve @ np.linalg.lstsq(curve, power, rcond=None)[0]).clip(0, 1)
    room = (level + 0.03) * (1.1 - level)
    room = room / np.sqrt(np.mean(room**2))
    names = [name for name in candidates if name != main]
    parts = [
        _hats(candidates[name].values, _MARKS, candidates[name].period) * room[:, None] for name in names
    ]
    design, fold = np.column_stack([curve, *parts, power]), blocked_folds(len(power), _FOLDS, _BLOCKS)
    held = np.array([(rows := design[fold == own]).T @ rows for own in range(_FOLDS)])
    ridge = np.where(np.arange(design.shape[1]) < curve.shape[1], 1e-3, _RIDGE / _MARKS)
    trained = held.sum(axis=0) - held + np.diag(ridge)
    places = {name: curve.shape[1] + _MARKS * at + np.arange(_MARKS) for at, name in enumerate(names)}

    def errors(columns: Ints) -> Floats:
        """Each fold's squared error, fitted on the others."""
        square = (slice(None), columns[:, None], columns)
        fitted = np.linalg.solve(trained[square], trained[:, columns, -1, None])
        squares = (fitted.transpose(0, 2, 1) @ held[square] @ fitted)[:, 0, 0]
        return np.asarray(held[:, -1, -1] - 2 * (fitted[..., 0] * held[:, columns, -1]).sum(axis=1) + squares)

    def sure_gain(trial: Floats) -> float:
        """The share of the error that a trial removes, less what may be chance."""
        gains = (least - trial) / max(least.mean(), 1e-12)
        return float(gains.mean() - _DOUBT * gains.std(ddof=1) / np.sqrt(_FOLDS))

    used = np.arange(curve.shape[1])
    least, most = errors(used), min(most, max(2, len(power) // _ROWS_AN_INPUT))
    chosen = {main: 1 - float(least.sum() / (len(power) * power.var()))}
    while len(chosen) < most:
        families = {candidates[name].family for name in chosen}
        owed = [name for name in first if name not in chosen and name in places]
        trials = {
            name: errors(np.append(used, places[name]))
            for name in owed[:1] or [name for name in names if candidates[name].family not in families]
        }
        best = max(trials, key=lambda name: sure_gain(trials[name]), default=None)
        if best is None or (not owed and sure_gain(trials[best]) < _WORTH_AN_INPUT):
            break
        chosen[best] = 1 - float(trials[best].sum() / max(least.sum(), 1e-12))
        used, least = np.append(used, places[best]), trials[best]
    return chosen
