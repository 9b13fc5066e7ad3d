"""A trial: one model, fitted on one split with one seed, and scored."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.data.prepare import Prepared
from brb_core.errors import InputError
from brb_core.evaluation import scores
from brb_core.evaluation.baselines import BASELINES, REFERENCES, fit_baseline
from brb_core.evaluation.design import SAVED, Contender
from brb_core.evaluation.protocols import Fold, spaced
from brb_core.evaluation.references import climatology, persistence
from brb_core.evaluation.rulebases import boundary_measures, fit_rule_base, rule_measures
from brb_core.model.model import Model
from brb_core.model.modelfile import to_json
from brb_core.records import Record
from brb_core.rules.variables import TrainingData
from brb_core.uncertainty.methods import fit_offsets, tails
from brb_core.version import __version__


@dataclass(frozen=True)
class Subject:
    """The rows that an experiment runs on, and the project's model if there is one.

    Parameters
    ----------
    name : for the report, such as the file's.
    data : the rows, from `prepare`.
    saved : the model that the contender SAVED stands for.
    """

    name: str
    data: Prepared
    saved: Model | None = None

    @cached_property
    def digest(self) -> str:
        """Changes whenever anything that a score depends on does."""
        data, rows = self.data, self.data.rows
        clock = data.index.to_numpy(dtype="datetime64[s]").tobytes() if data.has_time else b""
        about = ([v.period for v in rows.inputs], data.recipe.capacity, str(getattr(data.index, "tz", None)))
        return hashlib.sha256(rows.X.tobytes() + rows.y.tobytes() + clock + repr(about).encode()).hexdigest()


class TrialResult(Record):
    """A trial's measures by name, or why there are none. An undefined measure is left out.

    Attributes
    ----------
    measures : such as "RMSE". Shares are in percent.
    failure : why the fit failed; empty if it did not.
    """

    measures: dict[str, float] = {}  # noqa: RUF012 (pydantic copies it)
    failure: str = ""


@dataclass(frozen=True)
class Trial:
    """One model, one split and one seed: everything that a worker needs.

    Attributes
    ----------
    subject : the rows.
    contender : the model.
    fold : which rows train, calibrate and test.
    seed : of the fit.
    level : of the ranges to score, such as 0.9; None for no ranges.
    slow_rows : the most rows that a slow baseline trains on.
    stop_file : the trial gives up once this file exists.
    """

    subject: Subject
    contender: Contender
    fold: Fold
    seed: int
    level: float | None = None
    slow_rows: int = 5_000
    stop_file: Path | None = None

    @property
    def training(self) -> Ints:
        """The rows that it is fitted on: the fold's, thinned for a slow baseline."""
        baseline = BASELINES.get(self.contender.key)
        limit = baseline.row_limit * self.slow_rows if baseline and baseline.row_limit else None
        return spaced(self.fold.training, limit)

    @cached_property
    def key(self) -> str:
        """Equal for trials that must give the same outcome, in whichever study they stand."""
        contender, saved = self.contender, self.subject.saved
        what = (
            contender.model_dump_json(exclude={"name"}),
            contender.describe(),
            to_json(saved) if saved and contender.key == SAVED else None,
            self.seed if contender.seeded else None,
        )
        rows = (self.subject.digest, self.fold.digest, len(self.training))
        return hashlib.sha256(repr((__version__, what, rows, self.level)).encode()).hexdigest()[:32]

    def stopped(self) -> bool:
        """Whether Stop has been pressed."""
        return self.stop_file is not None and self.stop_file.exists()


@dataclass(frozen=True)
class Fitted:
    """A fitted contender."""

    predict: Callable[[Floats], Floats] | None  # None for persistence and climatology
    model: Model | None = None


def training_rows(data: Prepared, rows: Ints) -> TrainingData:
    """Some rows, with ranges measured on them alone."""
    inputs = data.rows.inputs
    return TrainingData.of(
        data.rows.X[rows], data.rows.y[rows], [v.name for v in inputs], data.rows.target.name,
        circular={v.name: v.period for v in inputs if v.period},
        categories={v.name: v.categories for v in inputs if v.categories}, capacity=data.rows.target.capacity,
    )  # fmt: skip


def fit(cell: Trial) -> Fitted:
    """Fit the contender. It is shown the training rows and nothing else."""
    contender, stop = cell.contender, cell.stopped if cell.stop_file else None
    if contender.key in REFERENCES:
        return Fitted(None)
    if contender.key == SAVED:
        if cell.subject.saved is None:
            raise InputError("There are no saved rules to score.")
        return Fitted(cell.subject.saved.predict, cell.subject.saved)
    rows = training_rows(cell.subject.data, cell.training)
    if contender.rules:
        model = fit_rule_base(contender.key, contender.rules, rows, cell.seed, stop)
        return Fitted(model.predict, model)
    return Fitted(fit_baseline(contender.key, rows, cell.seed, contender.epochs, stop))


def run_trial(cell: Trial) -> TrialResult | None:
    """Fit and score. A failure is an outcome like any other; a stopped trial has none."""
    if cell.stopped():
        return None
    try:
        fitted = fit(cell)
        if cell.stopped():
            return None
        measures = _measure(cell, fitted)
    except Exception as error:
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return None if cell.stopped() else TrialResult(failure=reason[:400] or "It failed.")
    return TrialResult(
        measures={name: float(value) for name, value in measures.items() if np.isfinite(value)}
    )


def _measure(trial: Trial, fitted: Fitted) -> dict[str, float]:
    data, fold = trial.subject.data, trial.fold
    X, y = data.rows.X, data.rows.y
    references = {
        "persistence": persistence(data.index, y),
        "climatology": climatology(data.index, y, fold.training),
    }

    def predict(rows: Ints) -> Floats:
        if fitted.predict is None:
            own = references[trial.contender.key][rows]
            return np.where(np.isnan(own), references["climatology"][rows], own)
        values = fitted.predict(X[rows])
        if not np.isfinite(values).all():
            raise InputError("Some of its predictions are not numbers.")
        return values

    known, predicted, actual = y[fold.training], predict(fold.test), y[fold.test]
    point = scores.point_scores(predicted, actual, capacity=data.recipe.capacity or float(known.max()))
    measures = {name: score.value for name, score in point.items()}
    measures |= {"MAPE rows": point["MAPE"].rows, "SMAPE rows": point["SMAPE"].rows}
    for name, reference in references.items():
        measures[f"Skill over {name}"] = 100 * scores.skill(predicted, reference[fold.test], actual)
    if span := float(np.ptp(known)):
        sample = spaced(trial.training, 5_000)
        measures["Scaled MSE"] = measures["MSE"] / span**2
        measures["Scaled training MSE"] = scores.mse(predict(sample), y[sample]) / span**2
    if trial.level and len(fold.calibration):
        offsets = fit_offsets("conformal", predict(fold.calibration), y[fold.calibration], tails(trial.level))
        lower, upper = predicted + offsets.at(predicted).T
        measures |= {
            name: s.value for name, s in scores.interval_scores(lower, upper, actual, trial.level).items()
        }
    if model := fitted.model:
        test = replace(training_rows(data, fold.training), X=X[fold.test], y=actual)
        measures |= rule_measures(model, test.X) | boundary_measures(model.predict, test)
    return measures
