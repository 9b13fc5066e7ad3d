"""The scikit-learn estimator."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, column_or_1d

from brb_core.arrays import Floats
from brb_core.data.categories import categories_of, holds_names, input_matrix, unseen_notes
from brb_core.data.columns import numeric_column
from brb_core.errors import InputError
from brb_core.explain.table import rules_frame
from brb_core.explain.trace import Trace, trace
from brb_core.families import DEFAULT_FAMILY
from brb_core.families.options import BuildOptions
from brb_core.files import FilePath, write_bytes
from brb_core.forecast.night import dark_rows
from brb_core.model.model import Model
from brb_core.model.modelfile import read_model, to_json
from brb_core.model.settings import AUTO, TrainSettings
from brb_core.rules.constraints import Constraint, is_assumed
from brb_core.rules.variables import TrainingData
from brb_core.text import counted
from brb_core.training.audit import warnings_for
from brb_core.training.fitting import fit_model
from brb_core.training.trainer import Observer
from brb_core.uncertainty.quantiles import SIMILAR


class BRBRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A belief rule base that is built from data, then trained within constraints.

    Rows are taken to be in time order. An input beyond the training range uses the nearest rule.
    A missing input (NaN) is spread over its rules when predicting; when fitting, its row is left
    out, with a warning.

    Parameters
    ----------
    family : "curve", "smooth", "dd-ibrb", "ibrb", "ibrb1", "brb-f", "classic" or "dbrb-i".
    optimizer : "gauss-newton", "gradient", "meaoo", "aoo", "p-cma-es", "ga", "pso" or "none". "auto"
        takes "gauss-newton" for "curve", and "gradient" for the others.
    size : rules per input: a number, a mapping by input, "validation", or None for the default.
    grades : a number of evenly spaced grades, or their values in the target's unit.
    placement : where reference values go: "fcm", "dwds" or "even".
    circular : the period of each circular input, by name or position, such as {"direction": 360}.
    categorical : inputs, by name or position, whose numbers are codes, such as a status. A frame's
        text and category columns are categorical without this. A new category is a missing input.
    capacity : the most that the plant can produce. No prediction or range passes it.
    constraints : statements about the prediction (`Fixed`, `Trend`, `Point`, `Slope`, `Effect`, `Curve`),
        and limits on the rule table (`Bounds`, `Band`, `Lock`, `Distance`, `Shape`, `Start`).
        Fitting warns of any that the family cannot obey.
    default_constraints : whether the family's own constraints, or a curve's assumptions, apply as well.
    iterations, population : the optimiser's effort. For "gradient", steps and rows per step.
    move_references : whether "classic" and "dbrb-i" also train their reference values.
    replace_outliers : replace training inputs beyond three standard deviations by the mean.
    validation_share : the share of rows kept back to calibrate intervals. The default model needs
        none, because it has out-of-fold errors.
    random_state : the seed. The same seed gives the same model.

    Attributes
    ----------
    model_ : the fitted, immutable `Model`.
    """

    def __init__(
        self,
        family: str = DEFAULT_FAMILY,
        optimizer: str = AUTO,
        *,
        size: int | Mapping[str, int] | str | None = None,
        grades: int | Sequence[float] | None = None,
        placement: str | None = None,
        circular: Mapping[str, float] | Mapping[int, float] | None = None,
        categorical: Sequence[str | int] | None = None,
        capacity: float | None = None,
        constraints: Sequence[Constraint] | None = None,
        default_constraints: bool = True,
        iterations: int | None = None,
        population: int | None = None,
        move_references: bool = False,
        replace_outliers: bool = False,
        validation_share: float = 0.2,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.family = family
        self.optimizer = optimizer
        self.size = size
        self.grades = grades
        self.placement = placement
        self.circular = circular
        self.categorical = categorical
        self.capacity = capacity
        self.constraints = constraints
        self.default_constraints = default_constraints
        self.iterations = iterations
        self.population = population
        self.move_references = move_references
        self.replace_outliers = replace_outliers
        self.validation_share = validation_share
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """A fitted estimator around a model, with the settings that made it.

        Parameters
        ----------
        model : such as an edited copy of another estimator's `model_`.
        """
        settings = model.training.settings if model.training else TrainSettings(optimizer="none")
        estimator = cls(
            model.base.family,
            settings.optimizer,
            size=model.options.size,
            grades=model.options.grades,
            placement=model.options.placement,
            circular={v.name: v.period for v in model.base.inputs if v.period} or None,
            categorical=[v.name for v in model.base.inputs if v.categories] or None,
            capacity=model.base.target.capacity,
            iterations=settings.iterations,
            population=settings.population,
            move_references=settings.move_references,
            replace_outliers=model.options.replace_outliers,
            random_state=settings.seed,
        )
        if model.family.has_curve:
            estimator.constraints = [own for own in model.constraints if not is_assumed(own)] or None
        elif model.constraints != model.family.default_constraints(model.base):
            estimator.constraints, estimator.default_constraints = list(model.constraints), False
        return estimator._holding(model)

    def fit(self, X: Any, y: Any, *, progress: Observer | None = None) -> Self:
        """Build, train and calibrate, and return this estimator.

        Parameters
        ----------
        X : a frame or array, shape (rows, inputs), in time order. A frame's columns name the inputs.
        y : the measured target, shape (rows,).
        progress : called with a `Progress` as work goes on. Returning True stops it.
        """
        if not 0 <= self.validation_share <= 0.5:
            raise InputError(f"validation_share must lie between 0 and 0.5, not {self.validation_share}.")
        for constraint in self.constraints or ():
            if not hasattr(constraint, "describe"):
                raise InputError(f"{constraint!r} is not a constraint, such as Trend(input=…).")
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = int(check_random_state(seed).randint(2**31 - 1))
        options = BuildOptions.checked(
            size=self.size, placement=self.placement, replace_outliers=self.replace_outliers, seed=seed,
            grades=self.grades,
        )  # fmt: skip
        settings = TrainSettings.checked(
            optimizer=self.optimizer, iterations=self.iterations, population=self.population,
            seed=seed, move_references=self.move_references,
        )  # fmt: skip
        data = self._training_data(X, y)
        fit = fit_model(
            data, self.family, options, settings, constraints=self.constraints or (),
            default_constraints=self.default_constraints, validation=self.validation_share, observer=progress,
        )  # fmt: skip
        for warning in warnings_for(fit.model, data):
            warnings.warn(warning, stacklevel=2)
        return self._holding(fit.model)

    def predict(self, X: Any) -> Floats:
        """Predictions in the target's unit, shape (rows,).

        Parameters
        ----------
        X : shape (rows, inputs). A frame's columns are matched by name. NaN marks a missing input.
        """
        rows = self._rows(X)
        return self.model_.predict(rows)

    def predict_interval(self, X: Any, level: float = 0.9, *, method: str = SIMILAR) -> Floats:
        """The range expected to hold the actual value with probability `level`, shape (rows, 2).

        Parameters
        ----------
        X : shape (rows, inputs). A frame's columns are matched by name. NaN marks a missing input.
        level : between 0 and 1, such as 0.9 for a 90% range.
        method : "similar", "conformal", "gaussian", "bootstrap", "quantile", "kde" or "adaptive-kde".
        """
        rows = self._rows(X)
        return self.model_.interval(rows, level, method)

    def predict_quantiles(self, X: Any, levels: Sequence[float] | Floats, *, method: str = SIMILAR) -> Floats:
        """Quantiles of the target, shape (rows, levels). They never cross, and lie from zero to the capacity.

        Where every irradiance input is zero and the rules expect about nothing, it is night, and they are zero.

        Parameters
        ----------
        X : shape (rows, inputs). A frame's columns are matched by name. NaN marks a missing input.
        levels : for each quantile, the chance that the actual value falls below it, such as [0.1, 0.5, 0.9].
        method : as for `predict_interval`.
        """
        rows = self._rows(X)
        quantiles = self.model_.predict_quantiles(rows, levels, method)
        return np.where(dark_rows(self.model_, rows)[:, None], 0.0, quantiles)

    def explain(self, X: Any) -> Trace:
        """Trace one row through matching, activation and each step of fusion.

        Parameters
        ----------
        X : one row: a frame, a Series, a mapping by input name, or the values in order.
        """
        if isinstance(X, pd.Series | Mapping):
            X = pd.DataFrame([dict(X)])
        rows = self._rows(X if np.ndim(X) != 1 else [list(X)])
        if len(rows) != 1:
            raise InputError(f"explain takes one row, not {len(rows)}. Try X.iloc[[0]].")
        return trace(self.model_.base, rows[0])

    def rules(self) -> pd.DataFrame:
        """The rule table, one rule a row."""
        check_is_fitted(self)
        return rules_frame(self.model_.base)

    def save(self, path: FilePath) -> None:
        """Write the model as JSON.

        Parameters
        ----------
        path : the file to write. One that exists is replaced.
        """
        check_is_fitted(self)
        write_bytes(path, to_json(self.model_).encode())

    def _holding(self, model: Model) -> Self:
        self.model_ = model
        names = [variable.name for variable in model.base.inputs]
        self.n_features_in_ = len(names)
        if names != [f"x{position}" for position in range(len(names))]:
            self.feature_names_in_ = np.array(names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def _training_data(self, X: Any, y: Any) -> TrainingData:
        if y is None:
            raise InputError("BRBRegressor requires y to be passed, but the target y is None.")
        named = _has_names(X)
        if named and X.columns.has_duplicates:
            raise InputError(f"Two inputs are called “{X.columns[X.columns.duplicated()][0]}”.")
        categories: dict[str, tuple[str, ...]] = {}
        if isinstance(X, pd.DataFrame) or self.categorical is not None:
            frame = X if named else _frame(X, self)
            categories = {name: categories_of(frame[name]) for name in self._categorical(frame)}
        values = _matrix(
            input_matrix(frame, list(frame.columns), categories)[0] if named or categories else X, self
        )
        names = list(X.columns) if named else [f"x{i}" for i in range(values.shape[1])]
        if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
            y = y.iloc[:, 0]
        target_name = y.name if isinstance(y, pd.Series) and isinstance(y.name, str) else "target"
        column = y if isinstance(y, pd.Series) else pd.Series(_refusing(column_or_1d, y, warn=True))
        target = numeric_column(column.rename(target_name))
        if len(target) != len(values):
            raise InputError(f"X has {counted(len(values), 'row')} but y has {len(target):,}.")
        complete = ~(np.isnan(values).any(axis=1) | np.isnan(target))
        if not complete.all():
            warnings.warn(
                f"Left out {counted(int((~complete).sum()), 'row')} with missing values.", stacklevel=3
            )
        by_position: dict[Any, str] = dict(enumerate(names))
        circular = {by_position.get(key, str(key)): period for key, period in (self.circular or {}).items()}
        units = X.attrs.get("units") if named else None
        values = values[complete]
        for name, labels in categories.items():  # one that only incomplete rows have is not learnt
            seen, values[:, names.index(name)] = np.unique(values[:, names.index(name)], return_inverse=True)
            categories[name] = tuple(labels[int(position)] for position in seen)
        return TrainingData.of(
            values,
            target[complete],
            names,
            target_name,
            units=units,
            circular=circular,
            categories=categories,
            capacity=self.capacity,
        )

    def _categorical(self, frame: pd.DataFrame) -> list[str]:
        given = [self.categorical] if isinstance(self.categorical, str | int) else self.categorical
        by_position: dict[Any, str] = dict(enumerate(frame.columns))
        stated = [by_position.get(key, str(key)) for key in (() if given is None else given)]
        for unknown in set(stated) - set(frame):
            raise InputError(f"“{unknown}” is marked as categorical, but it is not an input.")
        return [str(name) for name in frame if name in stated or holds_names(frame[name])]

    def _rows(self, X: Any) -> Floats:
        check_is_fitted(self)
        names = [variable.name for variable in self.model_.base.inputs]
        categories = {v.name: v.categories for v in self.model_.base.inputs if v.categories}
        by_name = _has_names(X) and hasattr(self, "feature_names_in_")
        values = X if by_name else _frame(X, self) if categories else _matrix(X, self)
        if not by_name and values.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {values.shape[1]} features, but BRBRegressor is expecting "
                f"{self.n_features_in_} features as input."
            )
        if not isinstance(values, pd.DataFrame):
            return np.asarray(values)
        rows, unseen = input_matrix(values if by_name else values.set_axis(names, axis=1), names, categories)
        for note in unseen_notes(unseen):
            warnings.warn(note, stacklevel=3)
        return rows


def load(path: FilePath) -> BRBRegressor:
    """Open a model file as a fitted estimator.

    Parameters
    ----------
    path : a file from `BRBRegressor.save`, `brb fit` or the dashboard.
    """
    return BRBRegressor.from_model(read_model(path))


def _has_names(X: Any) -> bool:
    return isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns)


def _frame(X: Any, estimator: BRBRegressor) -> pd.DataFrame:
    """Rows that may hold text, with their columns called x0, x1 and so on."""
    if not isinstance(X, pd.DataFrame):
        cells = _refusing(check_array, X, dtype=object, ensure_all_finite=False, estimator=estimator)
        X = pd.DataFrame(cells).infer_objects()
    return pd.DataFrame(X.set_axis([f"x{position}" for position in range(X.shape[1])], axis=1))


def _matrix(X: Any, estimator: BRBRegressor) -> Floats:
    checked = _refusing(
        check_array, X, dtype=np.float64, ensure_all_finite="allow-nan", estimator=estimator, input_name="X"
    )
    return np.asarray(checked)


def _refusing(check: Any, *arguments: Any, **settings: Any) -> Any:
    """Run one of scikit-learn's checks, with its refusal raised as InputError."""
    try:
        return check(*arguments, **settings)
    except ValueError as error:
        raise InputError(str(error)) from None
