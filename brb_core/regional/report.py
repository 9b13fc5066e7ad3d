"""What each stage found, and how the forecaster did. Showing it needs no neural network."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from brb_core.arrays import Floats
from brb_core.evaluation.scores import interval_score, mae, picp, pinaw, r_squared, rmse
from brb_core.records import Record
from brb_core.regional.archive import Array, require_shape, unpack
from brb_core.regional.features import times_of
from brb_core.regional.forecaster import HeldOutErrors, Plant
from brb_core.regional.settings import STAGES, Settings, Stage
from brb_core.regional.stacking import Contest
from brb_core.uncertainty.methods import METHODS

ENSEMBLE = "Ensemble"


class StageTrial(Record):
    """One trial. Errors are RMSE in the unit of power; the test error is worked out after every choice."""

    stage: Stage | None  # None for the start
    kept: bool
    before: float | None  # the best validation error so far
    validation: float
    test: float | None = None


class Spectrum(Record):
    """Modes with their fuzzy entropy. Only the first rows of each are kept, to draw."""

    values: Array  # (modes, rows)
    entropy: Array

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        require_shape((self.entropy.size, self.values.shape[-1] if self.values.ndim else 0), self.values)
        require_shape((max(1, len(self.values)),), self.entropy)
        return self


class Decomposition(Record):
    """One regime's CEEMDAN modes and, if VMD was tried, the modes of their high part."""

    modes: Spectrum
    parts: tuple[Literal["High", "Middle", "Low"], ...]
    refined: Spectrum | None = None
    information: tuple[float, ...] = ()
    chosen: int = 0

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        require_shape((len(self.parts),), self.modes.entropy)
        require_shape((len(self.information),), self.refined.entropy if self.refined else None)
        return self


class Findings(Record):
    """What the stages found, whether or not they were kept. A stage that was off leaves nothing."""

    correlations: Array  # among the weather columns and power, which is last
    screened: tuple[str, ...]
    regime_errors: dict[int, float] = Field(default_factory=dict)  # a quick model's RMSE for each count
    regimes: Array | None = None  # of each training row
    decompositions: tuple[Decomposition, ...] = ()
    contests: tuple[dict[str, Contest], ...] = ()  # by regime and part
    top_weights: tuple[float, ...] = ()  # of the LSTM on top of each of the forecaster's stacks


class Report(Record):
    """How a forecaster was trained, and how it did.

    The rows come in time order: `training_rows` of them, then the test rows.

    Attributes
    ----------
    plant : the station, and its columns and limits.
    settings : what was asked for.
    units : by column.
    notes : cautions for the reader.
    stopped : whether training was cut short.
    stages : those that the forecaster uses.
    steps : each stage that was tried, in order.
    findings : what the stages found.
    seconds : of training, by stage.
    errors : the training rows' out-of-fold predictions.
    times : shape (rows,), in seconds since 1970.
    weather : shape (rows, columns), at the station.
    power, regional : shape (rows,), the station's and the region's measured power.
    trend : shape (rows,), the region's forecast, by networks that did not see the row.
    tested : each model's predictions for the test rows.
    """

    plant: Plant
    settings: Settings
    units: dict[str, str]
    notes: tuple[str, ...]
    stopped: bool
    stages: tuple[Stage, ...]
    steps: tuple[StageTrial, ...] = Field(min_length=1)
    findings: Findings
    seconds: dict[str, float]
    errors: HeldOutErrors
    times: Array
    weather: Array
    power: Array
    regional: Array | None
    trend: Array | None
    tested: dict[str, Array]

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        rows, columns = self.power.size, len(self.plant.weather)
        require_shape((rows,), self.times, self.power, self.trend)
        require_shape((rows,), self.regional, gaps=True)
        require_shape((rows, columns), self.weather)
        require_shape((rows - self.training_rows,), *self.tested.values(), gaps=True)
        require_shape((columns + 1, columns + 1), self.findings.correlations)
        require_shape((self.training_rows,), self.findings.regimes)
        if rows < self.training_rows or (rows > self.training_rows) != (ENSEMBLE in self.tested):
            raise ValueError("the test rows and their forecasts do not match")
        return self

    @property
    def training_rows(self) -> int:
        """How many rows trained."""
        return len(self.errors.actual)

    @property
    def index(self) -> pd.DatetimeIndex:
        """Every row's time."""
        return times_of(self.times)

    @property
    def actual(self) -> Floats:
        """The power of the test rows."""
        return self.power[self.training_rows :]

    @property
    def scale_name(self) -> str:
        """What errors are divided by."""
        return "capacity" if self.plant.capacity_given else "peak"

    def share(self, predicted: Floats) -> float:
        """RMSE ÷ capacity, on the test rows that have a prediction."""
        known = np.isfinite(predicted)
        return rmse(predicted[known], self.actual[known]) / self.plant.capacity

    def accuracy(self, others: dict[str, Floats] | None = None) -> pd.DataFrame:
        """Every model's scores on the test rows, the best first.

        Parameters
        ----------
        others : more models' predictions for the test rows, by name, in the unit of power.
        """
        rows = []
        for name, predicted in {**self.tested, **(others or {})}.items():
            known = np.isfinite(predicted)
            pair = predicted[known], self.actual[known]
            rows.append((name, self.share(predicted), rmse(*pair), mae(*pair), r_squared(*pair), known.sum()))
        share, heading = f"RMSE ÷ {self.scale_name}", self.plant.heading
        columns = ["Model", share, heading("RMSE"), heading("MAE"), "R²", "Rows"]
        return pd.DataFrame(rows, columns=columns).sort_values(share, kind="stable", ignore_index=True)

    def intervals(self, level: float = 0.9) -> pd.DataFrame:
        """Every interval method's scores on the test rows.

        Parameters
        ----------
        level : the promised coverage, between 0 and 1.
        """
        rows = []
        for key, method in METHODS.items():
            ends = self.errors.interval(self.tested[ENSEMBLE], self.plant.limits, level, key)
            given = ends[:, 0], ends[:, 1], self.actual
            rows.append((method.title, picp(*given), pinaw(*given), interval_score(*given, level)))
        return pd.DataFrame(rows, columns=["Method", "PICP", "PINAW", self.plant.heading("IS")])

    def ladder(self) -> pd.DataFrame:
        """What each stage added, and what became of it. Errors are shares of capacity."""
        tried, scale = {step.stage: step for step in self.steps}, self.plant.capacity
        rows = []
        for stage in (None, *STAGES):
            step = tried.get(stage)
            errors = [step.validation, step.test] if step else [None, None]
            change = step.validation / step.before - 1 if step and step.before else np.nan
            shares = [np.nan if error is None else error / scale for error in errors]
            rows.append(
                (STAGES[stage] if stage else "Start", self.verdict(stage), shares[0], change, shares[1])
            )
        return pd.DataFrame(rows, columns=["Stage", "Outcome", "Validation", "Change", "Test"])

    def verdict(self, stage: Stage | None) -> str:
        """What became of a stage, in a few words."""
        if stage is None:
            return "Stacking, with any stages set on"
        if (switch := self.settings.switch(stage)) != "auto":
            return f"Set {switch}"
        step = next((step for step in self.steps if step.stage == stage), None)
        if step is None:
            return "Not tried"
        if stage in self.stages:
            return "Kept" if step.kept else "Kept, with VMD"
        return "Dropped: it hurts" if step.validation > (step.before or 0) else "Dropped: too little gain"


def load_report(content: bytes) -> Report:
    """The report in a stored forecaster's file.

    Parameters
    ----------
    content : the file's bytes, from `Trained.to_bytes`.
    """
    return unpack(content, "report", Report)
