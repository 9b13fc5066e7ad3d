"""The five base learners and the LSTM. A fitted learner is plain arrays, and predicts from them.

Inputs are standardised windows, shape (rows, steps, features). The CNN and the LSTM read the whole
window; the others read its last step.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from brb_core.arrays import Floats
from brb_core.deep import NetworkRegressor

Arrays = dict[str, NDArray[Any]]
Fitted = Mapping[str, NDArray[Any]]
_UNITS, _NEIGHBOURS, _TREES, _MAX_DEPTH = 10, 5, 50, 24
_BATCH = 256
_EPOCH_ROWS = 1_000  # fewer rows are gone through more often, or a network would take too few steps
_BP_ITERATIONS = 100
_BP_DECAY = 0.3  # × √rows, on BP's squared weights, for a standardised target
_MAX_ROWS = 5_000  # the SVM's time grows faster than the square of the rows
_CHUNK = 2_000


class LearnerBudget(NamedTuple):
    """`stop` is asked between epochs, and may raise."""

    epochs: int
    seed: int
    stop: Callable[[], bool] | None = None


def _network(kind: str) -> Callable[[Floats, Floats, LearnerBudget], Arrays]:
    def fit(X: Floats, y: Floats, effort: LearnerBudget) -> Arrays:
        epochs = round(effort.epochs * max(1, _EPOCH_ROWS / max(len(y), _BATCH)))
        network = NetworkRegressor(kind, hidden=(_UNITS,), epochs=epochs, batch_size=_BATCH, seed=effort.seed)
        return network.fit(X, y, stop=effort.stop).to_arrays()

    return fit


def _apply_network(fitted: Fitted, X: Floats) -> Floats:
    return NetworkRegressor.from_arrays(fitted).predict(X)


def _with_ones(X: Floats) -> Floats:
    return np.column_stack([X, np.ones(len(X))])


def _fit_bp(X: Floats, y: Floats, effort: LearnerBudget) -> Arrays:
    """One tanh layer by Levenberg–Marquardt. SciPy's factorises the whole Jacobian, which is far slower."""
    inputs, centre, spread = _with_ones(X[:, -1]), y.mean(), y.std() or 1.0
    target, cut = (y - centre) / spread, inputs.shape[1] * _UNITS
    decay = _BP_DECAY * np.sqrt(len(y))

    def state(weights: Floats) -> tuple[Floats, Floats, float]:
        hidden = _with_ones(np.tanh(inputs @ weights[:cut].reshape(-1, _UNITS)))
        miss = hidden @ weights[cut:] - target
        return hidden, miss, float(miss @ miss + decay * weights @ weights)

    weights, damping = np.random.default_rng(effort.seed).normal(0, 0.3, cut + _UNITS + 1), 10.0
    hidden, miss, loss = state(weights)
    for _ in range(_BP_ITERATIONS):
        slopes = (1 - hidden[:, :-1] ** 2) * weights[cut:-1]
        jacobian = np.column_stack([(inputs[:, :, None] * slopes[:, None]).reshape(len(y), cut), hidden])
        curvature, gradient = jacobian.T @ jacobian, jacobian.T @ miss + decay * weights
        while True:
            trial = weights - np.linalg.solve(curvature + (decay + damping) * np.eye(len(weights)), gradient)
            hidden, miss, reached = state(trial)
            if reached < loss or damping > 1e9:
                break
            damping *= 5
        weights, gain, loss, damping = trial, loss - reached, reached, damping / 3
        if gain < 3e-4 * loss:
            break
    output = weights[cut:] * spread
    output[-1] += centre
    return {"hidden": weights[:cut].reshape(-1, _UNITS), "output": output}


def _apply_bp(fitted: Fitted, X: Floats) -> Floats:
    return np.asarray(_with_ones(np.tanh(_with_ones(X[:, -1]) @ fitted["hidden"])) @ fitted["output"])


def _fit_knn(X: Floats, y: Floats, effort: LearnerBudget) -> Arrays:
    return {"points": X[:, -1].astype(np.float32), "values": y.astype(np.float32)}


def _apply_knn(fitted: Fitted, X: Floats) -> Floats:
    nearest = KDTree(fitted["points"]).query(X[:, -1], _NEIGHBOURS)[1]
    return np.asarray(fitted["values"][nearest].mean(axis=1, dtype=np.float64))


def _fit_svm(X: Floats, y: Floats, effort: LearnerBudget) -> Arrays:
    from sklearn.svm import SVR

    gamma, spread = 0.5 / X.shape[2], y.std() or 1.0
    machine = SVR(gamma=gamma, C=0.5, epsilon=0.25, tol=0.01).fit(X[:, -1], y / spread)
    return {
        "points": machine.support_vectors_.astype(np.float32),
        "weights": machine.dual_coef_[0] * spread,
        "constants": np.array([gamma, machine.intercept_[0] * spread]),
    }


def _apply_svm(fitted: Fitted, X: Floats) -> Floats:
    gamma, intercept = fitted["constants"]
    kernel = np.exp(-gamma * cdist(X[:, -1], fitted["points"], "sqeuclidean"))
    return np.asarray(kernel @ fitted["weights"] + intercept)


def forest_arrays(forest: Any) -> Arrays:
    """All the trees of a scikit-learn forest as one list of nodes, in which a leaf leads to itself."""
    trees = [estimator.tree_ for estimator in forest.estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = []
    for root, tree in zip(roots, trees, strict=True):
        pairs = np.column_stack([tree.children_left, tree.children_right])
        children.append(root + np.where(pairs < 0, np.arange(tree.node_count)[:, None], pairs))
    return {
        "roots": roots.astype(np.int32),
        "children": np.concatenate(children).astype(np.int32),
        "feature": np.concatenate([tree.feature for tree in trees]).clip(0).astype(np.int16),
        "threshold": np.concatenate([tree.threshold for tree in trees]),
        "value": np.concatenate([tree.value[:, 0, 0] for tree in trees]).astype(np.float32),
    }


def _fit_forest(X: Floats, y: Floats, effort: LearnerBudget) -> Arrays:
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(
        _TREES, max_depth=_MAX_DEPTH, min_samples_leaf=8, max_features=0.4, max_samples=0.5,
        random_state=effort.seed,
    )  # fmt: skip
    return forest_arrays(forest.fit(X[:, -1], y))


def _apply_forest(fitted: Fitted, X: Floats) -> Floats:
    values, rows = X[:, -1].astype(np.float32), np.arange(len(X))[:, None]  # the precision it was fitted in
    node = np.tile(fitted["roots"][:_TREES], (len(X), 1))
    for _ in range(_MAX_DEPTH):
        right = values[rows, fitted["feature"][node]] > fitted["threshold"][node]
        node, before = fitted["children"][node, right.astype(np.intp)], node
        if np.array_equal(node, before):
            break
    return np.asarray(fitted["value"][node].mean(axis=1, dtype=np.float64))


_KINDS = {
    "CNN": (_network("cnn"), _apply_network),
    "BP": (_fit_bp, _apply_bp),
    "KNN": (_fit_knn, _apply_knn),
    "SVM": (_fit_svm, _apply_svm),
    "RF": (_fit_forest, _apply_forest),
    "LSTM": (_network("lstm"), _apply_network),
}


def fit_learner(name: str, X: Floats, y: Floats, effort: LearnerBudget) -> Arrays:
    """Fit on the rows, or on evenly spaced ones if they are many."""
    if effort.stop:
        effort.stop()
    rows = np.linspace(0, len(y) - 1, min(len(y), _MAX_ROWS)).round().astype(np.int64)
    return _KINDS[name][0](X[rows], y[rows], effort)


def apply_learner(name: str, fitted: Fitted, X: Floats) -> Floats:
    """Predictions, shape (rows,)."""
    chunks = [_KINDS[name][1](fitted, X[start : start + _CHUNK]) for start in range(0, len(X), _CHUNK)]
    return np.concatenate([np.empty(0), *chunks])
