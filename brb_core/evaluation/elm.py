"""The extreme learning machine."""

from typing import Self

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator, RegressorMixin

from brb_core.arrays import Floats


class ELMRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """An extreme learning machine: a random sigmoid layer that is never trained, under a ridge regression.

    Parameters
    ----------
    hidden : units in the layer.
    ridge : the penalty on the squared output weights.
    seed : of the layer's weights.
    """

    def __init__(self, hidden: int = 100, *, ridge: float = 1e-2, seed: int = 0) -> None:
        self.hidden = hidden
        self.ridge = ridge
        self.seed = seed

    def fit(self, X: Floats, y: Floats) -> Self:
        """Fit on X, shape (rows, features), which is standardised here."""
        X, y = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64)
        random = np.random.default_rng(self.seed)
        spread = X.std(axis=0)
        self.weights_ = random.uniform(-1, 1, (X.shape[1], self.hidden))
        self.weights_ /= np.where(spread > 1e-12, spread, 1)[:, None]
        self.biases_ = random.uniform(-1, 1, self.hidden) - X.mean(axis=0) @ self.weights_
        layer = self._layer(X)
        centred = layer - layer.mean(axis=0)
        gram = centred.T @ centred + self.ridge * np.eye(self.hidden)
        self.coef_ = np.linalg.solve(gram, centred.T @ (y - y.mean()))
        self.intercept_ = float(y.mean() - layer.mean(axis=0) @ self.coef_)
        return self

    def predict(self, X: Floats) -> Floats:
        """Predictions, shape (rows,)."""
        return np.asarray(self._layer(np.asarray(X, dtype=np.float64)) @ self.coef_ + self.intercept_)

    def _layer(self, X: Floats) -> Floats:
        return np.asarray(expit(X @ self.weights_ + self.biases_))
