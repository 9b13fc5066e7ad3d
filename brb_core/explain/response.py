"""How the prediction answers to one input, and which past rows resemble a given one."""

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.families.missing import predict
from brb_core.rules.rulebase import RuleBase


def sweep_values(base: RuleBase, source: int, points: int = 80) -> Floats:
    """Values along an input that show every bend and step of its rules.

    Parameters
    ----------
    base : the rule base.
    source : the input's index.
    points : how many evenly spaced values to give, besides the reference values and boundaries.
    """
    variable, axis = base.inputs[source], base.axis_of(source)
    low, high = (0, variable.period) if variable.period else (variable.low, variable.high)
    edges = np.array(axis.boundaries or ())
    marks = [
        np.linspace(low, high, points),
        np.array(axis.references),
        edges,
        edges[1:] - 1e-6 * variable.span,
    ]
    return np.unique(np.concatenate(marks))


def response(base: RuleBase, source: int, values: Floats, rows: Floats) -> Floats:
    """The mean prediction over `rows` as one input takes each of `values`.

    Parameters
    ----------
    base : the rule base.
    source : the input's index.
    values : shape (values,), in the input's unit.
    rows : shape (rows, inputs); they supply the other inputs.
    """
    grid = np.repeat(rows, len(values), axis=0)
    grid[:, source] = np.tile(values, len(rows))
    return np.asarray(predict(base, grid).reshape(len(rows), -1).mean(axis=0))


def nearest_rows(base: RuleBase, x: Floats, X: Floats, count: int = 8) -> Ints:
    """The indices of the rows nearest to `x`, by the inputs known and in use, each in its standard deviations.

    Parameters
    ----------
    base : the rule base.
    x : one row, shape (inputs,), in the inputs' units. NaN marks a missing input.
    X : the complete rows to search, shape (rows, inputs).
    count : how many to give, the nearest first.
    """
    distance = np.zeros(len(X))
    for source, variable in enumerate(base.inputs):
        if np.isfinite(x[source]) and base.uses(source):
            gap = np.abs(X[:, source] - x[source])
            if variable.period:
                gap = np.minimum(gap % variable.period, -gap % variable.period)
            distance += (gap / (X[:, source].std() or 1)) ** 2
    return np.argsort(distance, kind="stable")[:count].astype(np.int64)
