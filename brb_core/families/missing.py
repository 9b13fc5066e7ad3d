"""Predict with a sensor missing: spread that input over its rules as in the training rows."""

import itertools
import math

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.families import family_named
from brb_core.rules.rulebase import RuleBase

_MAX_STAND_INS = 256
_ROWS_AT_ONCE = 1_000


def stand_ins(base: RuleBase, missing: Bools) -> tuple[Floats, Floats]:
    """Values to try for the missing inputs, shape (cases, missing inputs), and each case's share.

    Parameters
    ----------
    base : the rule base.
    missing : which inputs are missing, shape (inputs,).
    """
    values, shares = [], []
    for source in np.flatnonzero(missing):
        rows = base.support[base.lines(*base.locate(int(source)))].sum(axis=0)
        rows = rows if rows.sum() > 0 else np.ones(len(rows))
        values.append(np.array(base.axis_of(int(source)).references))
        shares.append(rows / rows.sum())
    if math.prod(map(len, values)) <= _MAX_STAND_INS:
        joint = np.prod(list(itertools.product(*shares)), axis=1)
        return np.array(list(itertools.product(*values))), joint
    random = np.random.default_rng(0)  # a fixed Latin hypercube, so that a prediction is repeatable
    levels = (np.arange(_MAX_STAND_INS) + 0.5) / _MAX_STAND_INS
    columns = [
        random.permutation(own[np.searchsorted(np.cumsum(share), levels)])
        for own, share in zip(values, shares, strict=True)
    ]
    return np.column_stack(columns), np.full(_MAX_STAND_INS, 1 / _MAX_STAND_INS)


def filled(X: Floats, missing: Bools, values: Floats) -> Floats:
    """Each row once for every stand-in, shape (rows × cases, inputs).

    Parameters
    ----------
    X : shape (rows, inputs), in the inputs' units.
    missing : which inputs are missing, shape (inputs,).
    values : from `stand_ins`, shape (cases, missing inputs).
    """
    rows = np.repeat(X, len(values), axis=0)
    rows[:, missing] = np.tile(values, (len(X), 1))
    return rows


def predict(base: RuleBase, X: Floats) -> Floats:
    """Predictions in the target's unit. A value that is not finite counts as missing.

    Parameters
    ----------
    base : the rule base.
    X : shape (rows, inputs), in the inputs' units.
    """
    family = family_named(base.family)
    known = np.isfinite(X)
    if known.all():
        return family.predict(base, X)
    out, complete = np.empty(len(X)), known.all(axis=1)
    if complete.any():
        out[complete] = family.predict(base, X[complete])
    patterns = ~known @ (1 << np.arange(X.shape[1], dtype=np.int64))
    for pattern in np.unique(patterns[~complete]):
        rows = np.flatnonzero(patterns == pattern)
        missing = ~known[rows[0]]
        values, shares = stand_ins(base, missing)
        for some in np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE)):
            each = family.predict(base, filled(X[some], missing, values))
            out[some] = each.reshape(len(some), -1) @ shares
    return out
