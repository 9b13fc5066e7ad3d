"""A neural network with `fit` and `predict`, that is saved as plain arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from brb_core.arrays import Floats
from brb_core.deep.architecture import DEFAULT_HIDDEN, Architecture
from brb_core.deep.extra import require_deep
from brb_core.errors import InputError

if TYPE_CHECKING:
    from brb_core.deep.engine import Engine


class NetworkRegressor:
    """A neural network. Inputs and target are standardised on the rows given to `fit`.

    Parameters
    ----------
    kind : "lstm", "cnn", "attention", "transformer" or "mlp".
    hidden : each layer's width; None for the kind's default. A Transformer's must all be the same.
    epochs : passes over the rows.
    batch_size : rows in each step of Adam.
    learning_rate : at the start. It falls as a cosine.
    heads : of a Transformer's attention. They must divide its width.
    dropout : the share of a Transformer's units that are dropped in training.
    seed : the same seed gives the same network.
    """

    def __init__(
        self,
        kind: str = "lstm",
        *,
        hidden: Sequence[int] | None = None,
        epochs: int = 30,
        batch_size: int = 64,
        learning_rate: float = 0.01,
        heads: int = 4,
        dropout: float = 0.0,
        seed: int = 0,
    ) -> None:
        if kind not in DEFAULT_HIDDEN:
            raise InputError(f"There is no network called “{kind}”. Choose from {', '.join(DEFAULT_HIDDEN)}.")
        if epochs < 1 or batch_size < 1 or not learning_rate > 0:
            raise InputError("The epochs, batch size and learning rate must all be above zero.")
        self.kind, self.hidden = kind, tuple(hidden or DEFAULT_HIDDEN[kind])
        self.epochs, self.batch_size, self.learning_rate = epochs, batch_size, learning_rate
        self.heads, self.dropout, self.seed = heads, dropout, seed

    def fit(self, X: Floats, y: Floats, *, stop: Callable[[], bool] | None = None) -> Self:
        """Train, and return the network.

        Parameters
        ----------
        X : shape (rows, steps, features); shape (rows, features) counts as one step. Every value is finite.
        y : shape (rows,), in the target's unit.
        stop : asked before each epoch; True keeps the weights so far, and sets `stopped_`.
        """
        X, y = _sequences(X), np.asarray(y, dtype=np.float64)
        if y.shape != (len(X),) or not len(y) or not np.isfinite(y).all():
            raise InputError("A network needs at least one row, and one finite target for each.")
        self.architecture_ = Architecture.checked(
            kind=self.kind, steps=X.shape[1], features=X.shape[2], hidden=self.hidden, heads=self.heads,
            dropout=self.dropout,
        )  # fmt: skip
        self.input_scale_, self.target_scale_ = _scale(X.reshape(-1, X.shape[2])), _scale(y)
        self.weights_, epochs = self._engine().train(
            _standard(X, self.input_scale_), _standard(y, self.target_scale_), epochs=self.epochs,
            batch=self.batch_size, rate=self.learning_rate, seed=self.seed, stop=stop,
        )  # fmt: skip
        self.stopped_ = epochs < self.epochs
        return self

    def predict(self, X: Floats) -> Floats:
        """Predictions in the target's unit, shape (rows,).

        Parameters
        ----------
        X : finite, with the steps and features of `fit`.
        """
        X, expected = _sequences(X), (self.architecture_.steps, self.architecture_.features)
        if X.shape[1:] != expected:
            raise InputError(f"This network takes (steps, features) = {expected}, not {X.shape[1:]}.")
        outputs = self._engine().predict(self.weights_, _standard(X, self.input_scale_))
        return np.asarray(self.target_scale_[0] + self.target_scale_[1] * outputs.astype(np.float64))

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Everything that `predict` needs, as numeric arrays for `numpy.savez`."""
        return {
            "architecture": np.frombuffer(self.architecture_.model_dump_json().encode(), dtype=np.uint8),
            "weights": self.weights_,
            "input_scale": self.input_scale_,
            "target_scale": self.target_scale_,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """The fitted network that `to_arrays` described.

        Parameters
        ----------
        arrays : from `to_arrays`, or from `numpy.load` of their file.
        """
        try:
            shape = Architecture.model_validate_json(np.asarray(arrays["architecture"], np.uint8).tobytes())
            network = cls(shape.kind, hidden=shape.hidden, heads=shape.heads, dropout=shape.dropout)
            network.weights_ = np.asarray(arrays["weights"], np.float32)
            network.input_scale_ = np.asarray(arrays["input_scale"], np.float64).reshape(2, shape.features)
            network.target_scale_ = np.asarray(arrays["target_scale"], np.float64).reshape(2)
        except (KeyError, ValueError):
            raise InputError("These arrays do not describe a network.") from None
        network.architecture_, network.stopped_ = shape, False
        if network.weights_.shape != (network._engine().size,):
            raise InputError("The network's weights do not match its architecture.")
        return network

    def _engine(self) -> "Engine":
        require_deep()
        from brb_core.deep.engine import engine_for

        return engine_for(self.architecture_)


def _sequences(X: Floats) -> Floats:
    X = np.asarray(X, dtype=np.float64)
    if X.ndim not in (2, 3) or not np.isfinite(X).all():
        raise InputError("A network takes finite inputs of shape (rows, steps, features).")
    return X[:, None, :] if X.ndim == 2 else X


def _scale(values: Floats) -> Floats:
    """The mean and the standard deviation, stacked. A constant is left unscaled."""
    return np.array([values.mean(axis=0), np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)])


def _standard(values: Floats, scale: Floats) -> NDArray[np.float32]:
    return np.asarray((values - scale[0]) / scale[1], dtype=np.float32)
