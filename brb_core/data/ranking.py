"""Rank possible inputs by how much they say about the target."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.data.quantities import WEATHER, quantity_of

_MOST_ROWS = 20_000
_TREE_ROWS, _TREE_INPUTS = 4_000, 40


def _pairs(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    both = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(both) > _MOST_ROWS:
        both = np.random.default_rng(0).choice(both, _MOST_ROWS, replace=False)
    return x[both], y[both]


def pearson(x: Floats, y: Floats) -> float:
    """Pearson's correlation, from −1 to 1; NaN if either series is constant.

    r = cov(x, y) / (SD(x) · SD(y)), over the rows that have both, up to 20,000 of them.

    Parameters
    ----------
    x, y : shape (rows,), each in any unit; NaN for a missing value.
    """
    x, y = _pairs(x, y)
    if len(x) < 3 or not np.ptp(x) or not np.ptp(y):
        return np.nan
    return float(np.corrcoef(x / np.abs(x).max(), y / np.abs(y).max())[0, 1])


def spearman(x: Floats, y: Floats) -> float:
    """Spearman's correlation, from −1 to 1: `pearson` of the ranks, with ties given their mean rank.

    Parameters
    ----------
    x, y : shape (rows,), each in any unit; NaN for a missing value.
    """
    x, y = (np.asarray(pd.Series(values).rank(), float) for values in _pairs(x, y))
    return pearson(x, y)


def gives_away(name: str, unit: str, x: Floats, y: Floats) -> float | None:
    """The correlation of an input that is just another reading of the target; otherwise None."""
    kind = quantity_of(name, unit)
    if kind in WEATHER:
        return None
    correlation = pearson(x, y)
    return (
        correlation
        if abs(correlation) >= (0.95 if kind in ("current", "power", "energy") else 0.995)
        else None
    )


def rank_inputs(X: Floats, y: Floats, names: Sequence[str]) -> pd.DataFrame:
    """Pearson, Spearman and Trees for each input, the most important first. Give it training rows only.

    Trees is the input's share of the gain in a boosted-tree model of the target. Beyond 40 inputs,
    those with the weakest rank correlation are left out of that model.

    Parameters
    ----------
    X : shape (rows, inputs); NaN for a missing value.
    y : shape (rows,), the target.
    names : of the inputs.
    """
    from sklearn.ensemble import GradientBoostingRegressor

    table = pd.DataFrame(
        {"Pearson": [pearson(x, y) for x in X.T], "Spearman": [spearman(x, y) for x in X.T], "Trees": np.nan},
        pd.Index(names, name="Input"),
    )
    strength = table["Spearman"].abs().to_numpy()
    usable = [i for i in np.argsort(-strength)[:_TREE_INPUTS] if np.isfinite(strength[i])]
    if usable:
        rows = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(y)))[:_TREE_ROWS]
        inputs = pd.DataFrame(X[rows][:, usable]).rank().fillna(0)  # trees see only the order
        trees = GradientBoostingRegressor(n_estimators=60, subsample=0.5, random_state=0).fit(inputs, y[rows])
        shares = np.full(len(names), np.nan)
        shares[usable] = np.nan_to_num(trees.feature_importances_)
        table["Trees"] = shares
    return table.sort_values("Trees", ascending=False, kind="stable")
