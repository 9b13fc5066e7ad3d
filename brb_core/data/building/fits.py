"""The few numbers that the main input takes from measured power: a blend's weights, the panels' angles, a curve."""

from collections.abc import Callable

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.building.plant import blend
from brb_core.data.building.sun import on_panels

_MOST_TERMS, _LEAST_WEIGHT = 5, 0.05
_CLOUDY_SHARE = 0.6
_MARKS = 16
_RISE = 0.02  # of the mean slope, which a flat stretch of the curve is given so that it can be read backwards


def rising_curve(main: Floats, power: Floats) -> tuple[tuple[float, float], ...]:
    """Pairs of the main input and the mean power near it, both strictly rising.

    Parameters
    ----------
    main, power : shape (rows,), with no NaN.
    """
    from scipy.optimize import isotonic_regression

    ends = np.quantile(main, [0, 0.998])
    edges = np.unique(
        (np.quantile(main, np.linspace(0, 1, _MARKS + 1)) + np.linspace(ends[0], ends[1], _MARKS + 1)) / 2
    )
    group = np.searchsorted(edges[1:-1], main)
    rows = np.bincount(group)
    marks, means = (np.bincount(group, own)[rows > 0] / rows[rows > 0] for own in (main, power))
    means = isotonic_regression(means, weights=rows[rows > 0]).x
    span = float(np.ptp(power)) or 1.0
    if len(marks) < 2:
        return (float(ends[0]), float(power.min())), (float(ends[0]) + 1, float(power.min()) + span)
    # The outermost means lie inside the range, so the line is carried on to its ends.
    first, last = (np.diff(means) / np.diff(marks))[[0, -1]]
    low, high = min(ends[0], marks[0] - 0.01 * np.ptp(marks)), max(ends[1], marks[-1] + 0.01 * np.ptp(marks))
    means = np.array([means[0] - first * (marks[0] - low), *means, means[-1] + last * (high - marks[-1])])
    marks = np.array([low, *marks, high])
    means = means.clip(power.min(), power.max()) + _RISE * span * (marks - low) / (high - low)
    return tuple((float(f"{x:.6g}"), float(f"{y:.6g}")) for x, y in zip(marks, means, strict=True))


def blend_weights(columns: Floats, power: Floats, main_of: Callable[[Floats], Floats]) -> Floats:
    """Weights that add up to 1, at most five above 0, whose blend gives the best curve. By Gauss-Newton steps.

    Parameters
    ----------
    columns : shape (rows, columns), in one unit, with no NaN.
    power : shape (rows,).
    main_of : turns a blend into the main input.
    """
    from scipy.optimize import nnls

    weights, kept = np.full(columns.shape[1], 1 / columns.shape[1]), np.ones(columns.shape[1], bool)
    for round_ in range(4):
        mixed = blend(columns, weights)
        marks, means = np.array(rising_curve(main_of(mixed), power)).T
        nudge = 0.15 * mixed.std()
        below, expected, above = (
            np.interp(main_of(mixed + side * nudge), marks, means) for side in (-1, 0, 1)
        )
        slope = (above - below) / (2 * nudge)
        wanted, design = power - expected + slope * mixed, columns * slope[:, None]
        # A little ridge shares the weight among columns that are nearly the same.
        ridge = 0.03 * np.linalg.norm(design - design.mean(axis=1, keepdims=True), axis=0).mean()
        design = np.vstack([design, ridge * np.eye(len(weights))])
        solved = nnls(design[:, kept], np.append(wanted, np.zeros(len(weights))), maxiter=100 * len(weights))[
            0
        ]
        if not solved.sum() > 0:
            break
        weights = np.zeros(len(weights))
        weights[kept] = solved / solved.sum()
        if round_:
            kept = weights >= max(min(_LEAST_WEIGHT, weights.max()), np.sort(weights)[-_MOST_TERMS:][0])
    weights = np.where(kept, weights, 0)
    weights = (weights / weights.sum()).round(2)
    weights[weights.argmax()] += 1 - weights.sum()
    return np.asarray(weights.round(2))


def panel_angles(index: Floats, sun: Floats, power: Floats, latitude: float) -> tuple[float, float]:
    """The tilt and the facing, in whole degrees, at which irradiance on the panels is most like the power.

    Parameters
    ----------
    index : the clear-sky index, shape (rows,), 1 for a clear sky.
    sun : from `sun_path`.
    power : shape (rows,).
    latitude : in degrees north. The search starts from panels that face the equator.
    """
    from scipy.optimize import least_squares

    # On clear rows the angles matter most, and the forecast's errors least.
    clear = index >= np.quantile(index, _CLOUDY_SHARE)
    index, sun, power = index[clear], sun[:, :, clear], power[clear] / np.abs(power).max()

    def angles(lean: Floats) -> tuple[float, float]:
        return min(float(np.hypot(*lean)), 90.0), float(np.degrees(np.arctan2(*lean)) % 360)

    start = np.array([0.0, -0.8 * latitude])

    def misses(lean: Floats) -> Floats:
        light = on_panels(index, sun, *angles(lean))
        return np.append(light * (light @ power) / max(light @ light, 1e-12) - power, 0.01 * (lean - start))

    tilt, facing = angles(
        least_squares(misses, start + 0.5, loss="soft_l1", f_scale=0.1, x_scale=10, ftol=1e-5).x
    )
    return round(tilt), round(facing) % 360
