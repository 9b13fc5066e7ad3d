"""Ways to lay rules along one input. Values go in and come out in the input's own unit."""

from typing import Literal

import numpy as np

from brb_core.arrays import Floats
from brb_core.construction.clustering import best_size, bic_curve, cluster, fuzzy_c_means
from brb_core.construction.points import representative_points
from brb_core.rules.rulebase import Axis
from brb_core.rules.variables import Variable

Placement = Literal["fcm", "dwds", "even"]
_SKETCH = 512


def clustered_intervals(source: int, variable: Variable, values: Floats, size: int | None) -> Axis:
    """FCM intervals with DWDS points. DD-IBRB paper, algorithm 1.

    Parameters
    ----------
    source : the input's index.
    variable : the input, with its range.
    values : shape (rows,), in the input's unit.
    size : the most intervals to make, or None to let BIC choose.
    """
    scaled = variable.scale(values)
    curve = bic_curve(scaled) if size is None else {}
    found = curve[best_size(curve)] if curve else cluster(scaled, size or 1)
    edges = variable.unscale(np.concatenate([[0], found.boundaries[1:-1], [1]]))
    points = variable.unscale(representative_points(scaled, found.boundaries, found.centres))
    return Axis(source, tuple(np.clip(points, edges[:-1], edges[1:]).tolist()), tuple(edges.tolist()))


def even_intervals(source: int, variable: Variable, size: int) -> Axis:
    """Intervals of equal width, each represented by its midpoint.

    Parameters
    ----------
    source : the input's index.
    variable : the input, with its range.
    size : the number of intervals.
    """
    edges = variable.unscale(np.linspace(0, 1, size + 1))
    return Axis(source, tuple(((edges[1:] + edges[:-1]) / 2).tolist()), tuple(edges.tolist()))


def reference_values(
    source: int, variable: Variable, values: Floats, size: int, placement: Placement
) -> Axis:
    """At most `size` reference values: both ends of the range, and the rest by `placement`.

    A circle has no ends, so all of its reference values are placed.

    Parameters
    ----------
    source : the input's index.
    variable : the input, with its range.
    values : shape (rows,), in the input's unit.
    size : 2 or more.
    placement : "fcm" for cluster centres, "dwds" for representative points, or "even".
    """
    if placement == "even" and variable.period:
        return Axis(source, tuple(np.linspace(0, variable.period, size, endpoint=False).tolist()))
    scaled = variable.scale(values)
    inner = size if variable.period else size - 2
    if placement == "even":
        points = np.linspace(0, 1, size)
    elif len(distinct := np.unique(scaled)) <= inner:
        points = distinct
    elif inner == 0:
        points = np.empty(0)
    elif placement == "dwds":
        found = cluster(scaled, inner)
        points = representative_points(scaled, found.boundaries, found.centres)
    else:
        # Clustering the quantiles keeps a few wild values from drawing centres to themselves.
        sketch = np.quantile(scaled, (np.arange(_SKETCH) + 0.5) / _SKETCH)
        levels, counts = np.unique(sketch, return_counts=True)
        clusters = min(inner, len(levels))
        points = fuzzy_c_means(levels, counts.astype(float), clusters, tolerance=0, rounds=40)
    if not variable.period or len(points) < 2:
        points = np.concatenate([[0], points[(points > 1e-9) & (points < 1 - 1e-9)], [1]])
    points = points[np.diff(points, prepend=-1) > 1e-9]
    return Axis(source, tuple(np.unique(variable.unscale(points)).tolist()))
