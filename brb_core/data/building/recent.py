"""The last measured power: how far it was from what was expected, and how much of that lasts."""

from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.data.reading.stamps import HOUR, NO_TIME

_AGES = (0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0)
_FORGOTTEN = 8.0  # hours
_DIM = 100.0  # W/m², added to a clear sky so that a few watts at dawn are not a large share
_FULL_SUN = 1000.0  # W/m²
Pairs = Sequence[tuple[float, float]]


def last_measured(moments: Ints, power: Floats, ahead: float | None, at: int | None) -> Ints:
    """For each row, the position of the last measurement that it may use; −1 if there is none.

    Parameters
    ----------
    moments : the rows' times, in microseconds.
    power : shape (rows,); NaN where it is not measured.
    ahead : every row uses what was measured at least so many hours before it. With None, only a row
        that has no measurement of its own uses one.
    at : the moment after which nothing is measured.
    """
    measured = np.isfinite(power) & (moments != NO_TIME) & (True if at is None else moments <= at)
    rows = np.flatnonzero(measured)
    if not len(rows):
        return np.full(len(moments), -1)
    rows = rows[np.argsort(moments[rows], kind="stable")]
    timed = np.where(moments == NO_TIME, moments[rows[0]], moments)
    before = np.searchsorted(moments[rows], timed - max(1, round((ahead or 0) * HOUR)), "right") - 1
    usable = (before >= 0) & (timed - moments[rows[before]] < _FORGOTTEN * HOUR)
    if ahead is None:
        usable &= ~np.isin(moments, moments[rows])
    return np.where(usable, rows[before], -1)


def room(curve: Pairs, clear: Floats | None) -> Floats | float:
    """The power that a surplus is a share of: the curve's top, or for PV about what a clear sky would give."""
    top = curve[-1]
    return top[1] if clear is None else top[1] * (clear + _DIM) / (_FULL_SUN + _DIM)


def surplus(power: Floats, main: Floats, curve: Pairs, clear: Floats | None) -> Floats:
    """How far each row's power lies above the expected, in percent: 100·(power − curve(main)) / room.

    Parameters
    ----------
    power, main : the measured power and the main input, shape (rows,), in their own units.
    curve : pairs of the main input and the power expected at it.
    clear : for PV, the irradiance on the panels under a clear sky, in W/m².
    """
    marks, expected = np.array(curve).T
    return np.asarray(
        np.clip(100 * (power - np.interp(main, marks, expected)) / room(curve, clear), -150, 150)
    )


def corrected(main: Floats, lasting: Floats, curve: Pairs, clear: Floats | None) -> Floats:
    """The main input, moved along the curve by the surplus that lasts: curve⁻¹(curve(main) + lasting·room / 100).

    Parameters
    ----------
    main : shape (rows,), in its own unit.
    lasting : the part of the last surplus that is left, in percent. NaN changes nothing.
    curve : pairs of the main input and the power expected at it, both strictly rising.
    clear : as for `surplus`.
    """
    marks, expected = np.array(curve).T
    power = np.interp(main, marks, expected)
    wanted = power + np.nan_to_num(lasting / 100 * room(curve, clear))
    return np.asarray(main + (np.interp(wanted, expected, marks) - np.interp(power, expected, marks)))


def fade_of(moments: Ints, surpluses: Floats, weights: Floats, step: int) -> tuple[tuple[float, float], ...]:
    """For some ages in hours, the share of a surplus that is left: the slope of later ones on earlier ones.

    Parameters
    ----------
    moments : the rows' times, rising, in microseconds.
    surpluses : shape (rows,), NaN where there is none.
    weights : how much an error in each row's surplus counts.
    step : between rows, in microseconds.
    """
    fade, least = [], 1.0
    for age in sorted({max(1, round(age * HOUR / step)) * step for age in _AGES}):
        earlier = np.searchsorted(moments, moments - age)
        both = (moments[earlier] == moments - age) & np.isfinite(surpluses + surpluses[earlier] + weights)
        then, now, counts = surpluses[earlier][both], surpluses[both], weights[both]
        if age < _FORGOTTEN * HOUR and (spread := counts @ then**2) > 0:
            least = float(np.clip(counts @ (then * now) / spread, 0, least))
            fade.append((age / HOUR, round(least, 3)))
    return (*fade, (_FORGOTTEN, 0.0))
