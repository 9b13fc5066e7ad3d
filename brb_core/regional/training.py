"""Train a station's forecaster: add one stage at a time, and keep those that validation supports."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.util import find_spec

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from brb_core.arrays import Floats
from brb_core.data.timestep import time_step
from brb_core.deep import INSTALL_COMMAND, require_deep
from brb_core.errors import InputError
from brb_core.metrics import rmse
from brb_core.regional.archive import pack
from brb_core.regional.baselines import baselines
from brb_core.regional.correction import issue_days
from brb_core.regional.features import (
    DAY,
    Rows,
    day_start,
    regional_power,
    seconds_of,
    station_rows,
    times_of,
)
from brb_core.regional.fitter import Attempt, EnsembleFitter, Plan, UnworkableError
from brb_core.regional.forecaster import HeldOutErrors, Past, Plant, StationForecaster, corrected
from brb_core.regional.learners import LearnerBudget
from brb_core.regional.region import REANALYSIS, Region
from brb_core.regional.report import ENSEMBLE, Findings, Report, StageTrial
from brb_core.regional.settings import STAGES, Settings, Stage
from brb_core.text import counted, quantity

# Takes the share that is done and a phrase that names the stage. Returning True stops the training.
Watcher = Callable[[float, str], object]
MIN_DAYS, MIN_ROWS = 9, 150
MIN_GAIN = 0.005  # the share of the validation error that a stage must remove to be kept
_COST: dict[Stage | None, float] = {
    None: 2,
    "dynamic": 3,
    "ceemdan": 5,
    "regional": 2,
    "regimes": 2,
    "correction": 0.2,
}


class StoppedError(Exception):
    """Training was stopped before any forecaster was complete."""


@dataclass(frozen=True)
class Trained:
    """A forecaster and its report.

    Attributes
    ----------
    forecaster : makes forecasts from new weather.
    report : what each stage found, and the scores on the test rows.
    """

    forecaster: StationForecaster
    report: Report

    def to_bytes(self) -> bytes:
        """The file that `load_forecaster` and `load_report` open."""
        return pack({"forecaster": self.forecaster, "report": self.report})


@dataclass(frozen=True)
class _Trial:
    stage: Stage | None
    attempt: Attempt
    forecaster: StationForecaster
    step: StageTrial


def require_libraries() -> None:
    """Refuse, with the install command, unless the whole of the deep extra is there."""
    require_deep("The regional forecaster")
    if not (find_spec("PyEMD") and find_spec("pysdkit")):
        raise InputError(f"The regional forecaster needs EMD-signal and PySDKit. Run: {INSTALL_COMMAND}")


def divide(region: Region, settings: Settings) -> tuple[Region, Plant, Rows, Rows]:
    """The region within the chosen period, the plant, its training rows, and all its later rows."""
    end = pd.Timestamp(settings.end) + pd.Timedelta(days=1) if settings.end else None
    region = region.between(pd.Timestamp(settings.start) if settings.start else None, end)
    frame = region.station(settings.station)
    first_hour = day_start(frame, region.layout.daylight or "")
    rows = station_rows(region, settings.station, first_hour)
    measured = rows.take(np.isfinite(rows.power))
    until = int(seconds_of(measured.times).max(initial=0)) + 1
    if test_rows := round(len(measured) * settings.test_share):
        until = int(measured.days[-test_rows]) * DAY + first_hour * 3600
    training = measured.take(seconds_of(measured.times) < until)
    if (days := len(np.unique(training.days))) < MIN_DAYS or len(training) < MIN_ROWS:
        raise InputError(
            f"“{settings.station}” has {counted(len(training), 'complete row')} on {counted(days, 'day')} "
            f"to train on, and at least {MIN_ROWS} rows on {MIN_DAYS} days are needed."
        )
    low, peak = float(training.power.min()), float(training.power.max())
    if peak <= max(low, 0):
        raise InputError(f"The power of “{settings.station}” is constant or never above zero in training.")
    plant = Plant(
        station=settings.station, stations=tuple(region.stations), layout=region.layout,
        directions=region.directions, unit=region.unit,
        capacity=settings.capacity or peak, capacity_given=settings.capacity is not None,
        limits=(min(0.0, low), max(settings.capacity or 1.2 * peak, peak)), first_hour=first_hour,
        step=max(1, round(time_step(frame.index).total_seconds())), trained_until=until,
    )  # fmt: skip
    return region, plant, training, rows.take(seconds_of(rows.times) >= until)


def train(region: Region, settings: Settings, watch: Watcher | None = None) -> Trained:
    """Train, then score on the test rows. A stop keeps the best forecaster so far, if there is one.

    Parameters
    ----------
    region : from `read_region`.
    settings : the station, period and stages.
    watch : called with the share that is done, and a phrase. Returning True stops the training; StoppedError
        is raised if no forecaster is complete by then.
    """
    require_libraries()
    region, plant, training, later = divide(region, settings)
    regional, scaled = regional_power(
        region.between(None, times_of([plant.trained_until])[0]), training.times
    )
    with threadpool_limits(1):  # the matrices are small, and threads would only wait for each other
        ladder = _Ladder(plant, training, regional, settings, watch)
        ladder.climb()
        notes = [*region.notes, *_cautions(region, plant, training, regional, scaled), *ladder.notes]
        return Trained(ladder.best.forecaster, _report(ladder, region, later, notes))


class _Ladder:
    """Starts from the stages that are set on, and tries each automatic one on top of the best so far."""

    def __init__(
        self, plant: Plant, rows: Rows, regional: Floats, settings: Settings, watch: Watcher | None
    ) -> None:
        self.fitter = EnsembleFitter(plant, rows, regional, settings, self._tell)
        self.settings, self.watch = settings, watch
        self.trials: list[_Trial] = []
        self.notes: list[str] = []
        self.stopped = False
        automatic = [stage for stage in STAGES if settings.switch(stage) == "auto"]
        self._order = [None, *(s for s in automatic if s != "vmd" or settings.switch("ceemdan") != "off")]
        self._position, self._shown = 0, 0.0

    @property
    def best(self) -> _Trial:
        return next(trial for trial in reversed(self.trials) if trial.step.kept)

    def climb(self) -> None:
        try:
            for position, stage in enumerate(self._order):
                self._position = position
                self._try(stage)
            if self.settings.switch("regional") != "off" and not self.best.forecaster.trend:
                self._add_trend()
        except StoppedError:
            if not self.trials:
                raise
            self.stopped = True

    def _try(self, stage: Stage | None) -> None:
        plan: Plan = frozenset(s for s in STAGES if self.settings.switch(s) == "on")
        if stage:
            plan = self.best.attempt.plan | {stage, "ceemdan" if stage == "vmd" else stage}
        try:
            attempt = self.fitter.attempt(plan)
        except UnworkableError as error:
            if stage is None:
                raise
            self.notes.append(f"{STAGES[stage]} could not be tried. {error}")
            return
        forecaster = self._forecaster(attempt)
        error_now = rmse(forecaster.errors.predicted, forecaster.errors.actual)
        before = self.best.step.validation if stage else None
        kept = before is None or error_now < before * (1 - MIN_GAIN)
        step = StageTrial(stage=stage, kept=kept, before=before, validation=error_now)
        self.trials.append(_Trial(stage, attempt, forecaster, step))

    def _add_trend(self) -> None:
        """A rule base may use the regional forecast even where the ensemble does not."""
        best = self.best
        if self.fitter.has_trend(best.attempt.plan):
            forecaster = best.forecaster.but(trend=self.fitter.trend(best.attempt.plan)[0])
            self.trials = [replace(t, forecaster=forecaster) if t is best else t for t in self.trials]

    def _forecaster(self, attempt: Attempt) -> StationForecaster:
        fitter, past = self.fitter, None
        rows, plant = fitter.rows, fitter.plant
        trend, unseen = fitter.trend(attempt.plan) if "regional" in attempt.plan else (None, None)
        errors = HeldOutErrors(predicted=attempt.predicted, actual=rows.power)
        if "correction" in attempt.plan:
            with fitter.timed("Similar-day correction"):
                seconds, profile = seconds_of(rows.times), attempt.ensemble.inputs.profile(rows, unseen)
                past = Past(seconds=seconds, profile=profile, errors=errors)
                moved = corrected(
                    plant, errors, seconds, profile, attempt.predicted, rows.power, issue_days(rows.days)
                )
                errors = errors.but(predicted=moved)
        return StationForecaster(
            plant=plant, trend=trend, ensemble=attempt.ensemble, past=past, errors=errors
        )

    def _tell(self, fraction: float, doing: str) -> None:
        costs, stage = [_COST.get(stage, 1) for stage in self._order], self._order[self._position]
        done = (sum(costs[: self._position]) + fraction * costs[self._position]) / sum(costs)
        self._shown = max(self._shown, 0.95 * done)
        title = f"step {self._position + 1} of {len(costs)}, {STAGES[stage] if stage else 'the start'}"
        if self.watch and self.watch(self._shown, f"{title}: {doing}"):
            raise StoppedError


def _cautions(region: Region, plant: Plant, training: Rows, regional: Floats, scaled: int) -> list[str]:
    notes = [REANALYSIS] if region.layout.reanalysis else []
    if len(region.stations) == 1 and region.total is None:
        notes.append("There is one station and no total, so the region is the station itself.")
    if scaled:
        notes.append(f"For {counted(scaled, 'training row')} a station is missing, and the sum is scaled up.")
    if unknown := int(np.isnan(regional).sum()):
        notes.append(f"For {counted(unknown, 'training row')} the region's power is not known.")
    if (peak := float(training.power.max())) > plant.capacity:
        notes.append(f"The power reaches {quantity(peak, plant.unit)}, which is above the capacity given.")
    return notes


def _findings(ladder: _Ladder) -> Findings:
    """Each stage as the forecaster uses it, or else as it was last tried."""
    fitter = ladder.fitter
    attempts = [ladder.best.attempt, *(trial.attempt for trial in reversed(ladder.trials))]

    def using(*stages: Stage) -> Attempt | None:
        return next((attempt for stage in stages for attempt in attempts if stage in attempt.plan), None)

    clustered, split, contested = using("regimes"), using("vmd", "ceemdan"), using("dynamic")
    return Findings(
        correlations=fitter.correlations,
        screened=fitter.screened,
        regime_errors=clustered.regime_errors if clustered else {},
        regimes=clustered.regimes if clustered else None,
        decompositions=split.decompositions if split else (),
        contests=contested.contests if contested else (),
        top_weights=tuple(stack.top_weight for stacks in attempts[0].ensemble.stacks for stack in stacks),
    )


def _report(ladder: _Ladder, region: Region, later: Rows, notes: list[str]) -> Report:
    """The only place where the test rows are read. Every choice has been made by now."""
    fitter, best = ladder.fitter, ladder.best
    plant, training, measured = fitter.plant, fitter.rows, np.isfinite(later.power)
    test, tested, steps = later.take(measured), {}, [trial.step for trial in ladder.trials]
    trend = fitter.trend(best.attempt.plan)[1] if best.forecaster.trend else None
    regional = fitter.regional
    if len(test):
        if ladder.watch:
            ladder.watch(0.95, "scoring on the test rows")
        with fitter.timed("Test forecasts and baselines"):
            for position, trial in enumerate(ladder.trials):
                predicted, ahead = trial.forecaster.predict(later, issue_days(later.days))
                steps[position] = trial.step.but(test=rmse(predicted[measured], test.power))
                if trial is best:
                    tested[ENSEMBLE] = predicted[measured]
                    trend = None if trend is None or ahead is None else np.append(trend, ahead[measured])
            effort = LearnerBudget(ladder.settings.epochs, ladder.settings.seed)
            tested |= {k: v[measured] for k, v in baselines(region, plant, training, later, effort).items()}
            regional = np.append(regional, regional_power(region, test.times)[0])
    return Report(
        plant=plant, settings=ladder.settings, units=region.units, notes=tuple(notes), stopped=ladder.stopped,
        stages=tuple(stage for stage in STAGES if stage in best.attempt.plan), steps=tuple(steps),
        findings=_findings(ladder), seconds=fitter.seconds, errors=best.forecaster.errors,
        times=seconds_of(training.times.append(test.times)), weather=np.vstack([training.weather, test.weather]),
        power=np.append(training.power, test.power), regional=regional, trend=trend, tested=tested,
    )  # fmt: skip
