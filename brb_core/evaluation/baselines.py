"""The black boxes that a rule base is compared with. Settings are the papers', where they give them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from brb_core.arrays import Floats
from brb_core.deep import NetworkRegressor, require_deep
from brb_core.rules.variables import TrainingData

Predictor = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Baseline:
    """A model to compare with."""

    title: str
    settings: str
    seeded: bool = True
    row_limit: int | None = None  # in multiples of `Effort.slow_rows`
    network: dict[str, Any] | None = None  # the settings of a NetworkRegressor


BASELINES = {
    "persistence": Baseline("Persistence", "the latest earlier measured value, which no other model sees", False),
    "climatology": Baseline("Climatology", "the training mean, by hour of day if there is a time column", False),
    "linear": Baseline("Linear", "least squares", False),
    "svr": Baseline("SVR", "RBF kernel, C 1, epsilon 0.08", False, 1),
    "bp": Baseline("BP network", "10 tanh units, Adam, learning rate 0.01, 300 epochs", row_limit=2),
    "forest": Baseline("Random forest", "100 trees, 2 features per split", row_limit=10),
    "adaboost": Baseline("AdaBoost", "50 trees, at least 5 rows per leaf", row_limit=10),
    "knn": Baseline("KNN", "5 neighbours", False),
    "elm": Baseline("ELM", "25 sigmoid units"),
    "boosting": Baseline("Gradient boosting", "scikit-learn's HistGradientBoostingRegressor, as it comes"),
    "lstm": Baseline(
        "LSTM", "layers of 256 and 128 units, learning rate 0.003", row_limit=1,
        network={"hidden": (256, 128), "epochs": 300, "learning_rate": 0.003},
    ),
    "cnn": Baseline(
        "CNN", "2 layers of 10 kernels, learning rate 0.01", row_limit=1, network={"hidden": (10, 10), "epochs": 100}
    ),
    "attention": Baseline(
        "Attention", "32 LSTM units pooled by attention, learning rate 0.01", row_limit=1,
        network={"hidden": (32,), "epochs": 100},
    ),
    "transformer": Baseline(
        "Transformer", "2 layers of width 32, 8 heads, dropout 0.1, learning rate 0.01", row_limit=1,
        network={"hidden": (32, 32), "heads": 8, "dropout": 0.1, "epochs": 100},
    ),
}  # fmt: skip
REFERENCES = ("persistence", "climatology")  # these read the clock, not the inputs; see references.py
CLASSIC = tuple(key for key, baseline in BASELINES.items() if not baseline.network)
DEEP = tuple(key for key, baseline in BASELINES.items() if baseline.network)


def fit_baseline(
    key: str, data: TrainingData, seed: int, epochs: int | None = None, stop: Callable[[], bool] | None = None
) -> Predictor:
    """Fit with inputs and target scaled to [0, 1] on these rows, as in the papers.

    A network reads a row's inputs as its sequence, so it knows exactly what the other models know.

    Parameters
    ----------
    key : of BASELINES, other than persistence and climatology.
    data : the training rows.
    seed : of the fit.
    epochs : for a deep network; None for its default.
    stop : asked before each of a deep network's epochs; True ends the training.
    """

    def features(X: Floats) -> Floats:
        columns = []
        for variable, values in zip(data.inputs, X.T, strict=True):
            if variable.period:
                angle = 2 * np.pi * values / variable.period
                columns += [(1 + np.sin(angle)) / 2, (1 + np.cos(angle)) / 2]
            elif variable.categories:  # they have no order, so each gets a column of its own
                columns += [1.0 * (values == code) for code in range(len(variable.categories))]
            else:
                columns.append(variable.scale(values))
        return np.column_stack(columns)

    known, y = features(data.X), data.target.scale(data.y)
    if settings := BASELINES[key].network:
        require_deep(BASELINES[key].title)
        network = NetworkRegressor(key, **{**settings, "epochs": epochs or settings["epochs"]}, seed=seed)
        network.fit(known[:, :, None], y, stop=stop)
        return lambda X: data.target.unscale(network.predict(features(X)[:, :, None]))

    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the epochs are fixed
        fitted = _estimator(key, known.shape[1], seed).fit(known, y)
    return lambda X: data.target.unscale(fitted.predict(features(X)))


def _estimator(key: str, features: int, seed: int) -> Any:
    from sklearn.ensemble import AdaBoostRegressor, HistGradientBoostingRegressor, RandomForestRegressor
    from sklearn.linear_model import LinearRegression
    from sklearn.neighbors import KNeighborsRegressor
    from sklearn.neural_network import MLPRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVR
    from sklearn.tree import DecisionTreeRegressor

    from brb_core.evaluation.elm import ELMRegressor

    perceptron = MLPRegressor(
        hidden_layer_sizes=(10,), activation="tanh", learning_rate_init=0.01, max_iter=300, n_iter_no_change=300,
        random_state=seed,
    )  # fmt: skip
    return {
        "linear": LinearRegression(),
        "svr": SVR(C=1, epsilon=0.08),
        "bp": make_pipeline(StandardScaler(), perceptron),
        "forest": RandomForestRegressor(100, max_features=min(2, features), random_state=seed),
        "adaboost": AdaBoostRegressor(
            DecisionTreeRegressor(min_samples_leaf=5), n_estimators=50, random_state=seed
        ),
        "knn": KNeighborsRegressor(5),
        "elm": ELMRegressor(25, seed=seed),
        "boosting": HistGradientBoostingRegressor(random_state=seed),
    }[key]
