"""Fit an ensemble with any choice of stages. Work that two choices share is done once."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn.cluster import KMeans

from brb_core.arrays import Floats, Ints
from brb_core.data.splits import blocked_folds
from brb_core.errors import InputError
from brb_core.metrics import rmse
from brb_core.regional.decomposition import Modes, Refined, decompose, refine
from brb_core.regional.ensemble import Ensemble, Inputs, RegionalNetwork, nearest_regime
from brb_core.regional.features import Rows, screened, spearman, unrolled_mask
from brb_core.regional.forecaster import Plant
from brb_core.regional.learners import LearnerBudget, apply_learner, fit_learner
from brb_core.regional.report import Decomposition, Spectrum
from brb_core.regional.settings import FOLDS, PARTS, WHOLE, Settings, Stage
from brb_core.regional.stacking import Contest, Stack, fit_stack

Plan = frozenset[Stage]
MIN_FIT_ROWS = 40  # outside each fold, in each regime
_BLOCKS_PER_FOLD = 4
_REGIME_COUNTS = (2, 3, 4, 5)
_DRAWN_ROWS = 400


class UnworkableError(InputError):
    """The data cannot support a stage."""


@dataclass(frozen=True)
class Attempt:
    """An ensemble, its out-of-fold predictions, and what its stages found."""

    plan: Plan
    ensemble: Ensemble
    predicted: Floats
    regimes: Ints
    regime_errors: dict[int, float]
    decompositions: tuple[Decomposition, ...]
    contests: tuple[dict[str, Contest], ...]


class EnsembleFitter:
    """Holds the training rows, and nothing later. `tell` takes progress, and may raise to stop the work."""

    def __init__(
        self,
        plant: Plant,
        rows: Rows,
        regional: Floats,
        settings: Settings,
        tell: Callable[[float, str], None],
    ) -> None:
        self.plant, self.rows, self.regional, self.settings, self._tell = (
            plant,
            rows,
            regional,
            settings,
            tell,
        )
        calendar, day = np.unique(rows.days, return_inverse=True)
        self.folds = blocked_folds(len(calendar), FOLDS, min(_BLOCKS_PER_FOLD, len(calendar) // FOLDS))[day]
        self.seconds: dict[str, float] = {}
        self._doing = (0.0, "")
        self.effort = LearnerBudget(settings.epochs, settings.seed, self._tick)
        self._centres: dict[tuple[object, ...], tuple[Floats, dict[int, float]]] = {}
        self._modes: dict[bytes, Modes] = {}
        self._refined: dict[bytes, Refined] = {}
        self._stacks: dict[tuple[object, ...], tuple[Stack, Floats, Contest | None]] = {}
        self._trends: dict[tuple[str, ...], tuple[RegionalNetwork, Floats]] = {}

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Add the block's time to a stage's."""
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + time.perf_counter() - began

    @cached_property
    def correlations(self) -> Floats:
        """Spearman's, among the weather columns and power."""
        with self.timed("Spearman screening"):
            return spearman(self.rows, self.plant.weather, self.plant.directions)

    @property
    def screened(self) -> tuple[str, ...]:
        """The columns that pass screening."""
        return screened(self.plant.weather, self.correlations[-1, :-1], self.settings.threshold)

    def enough(self, rows: Ints) -> bool:
        """Whether these rows can be fitted on, whichever fold is left out."""
        return len(rows) - int(np.bincount(self.folds[rows], minlength=FOLDS).max()) >= MIN_FIT_ROWS

    def trend(self, plan: Plan) -> tuple[RegionalNetwork, Floats]:
        """The regional LSTM, and its out-of-fold forecast for every training row."""
        kept = self._kept(plan)
        if kept not in self._trends:
            known = np.isfinite(self.regional)
            if not self.enough(np.flatnonzero(known)):
                raise UnworkableError("The region's power is known for too few of this station's rows.")
            self._say(0, "the regional LSTM")
            shell = RegionalNetwork(
                columns=np.flatnonzero(unrolled_mask(self.plant.weather, kept, self.plant.directions)),
                networks=(),
            )
            X, unseen, networks = shell.inputs(self.rows), np.empty(len(known)), []
            with self.timed("Regional LSTM"):
                for fold in range(FOLDS):
                    held, effort = self.folds == fold, self.effort._replace(seed=self.settings.seed + fold)
                    networks.append(
                        fit_learner("LSTM", X[known & ~held], self.regional[known & ~held], effort)
                    )
                    unseen[held] = apply_learner("LSTM", networks[-1], X[held])
            self._trends[kept] = shell.but(networks=networks), unseen
        return self._trends[kept]

    def has_trend(self, plan: Plan) -> bool:
        """Whether `trend` would answer without training."""
        return self._kept(plan) in self._trends

    def attempt(self, plan: Plan) -> Attempt:
        """Fit an ensemble with these stages."""
        rows, trend = self.rows, self.trend(plan)[1] if "regional" in plan else None
        inputs = Inputs.fitted(rows, self.plant.weather, self._kept(plan), trend, self.plant.directions)
        X, profile = inputs.windows(rows, trend), inputs.profile(rows, trend)
        y, key = rows.power, (inputs.kept, inputs.regional)
        centres, regime_errors = np.zeros((1, profile.shape[1])), dict[int, float]()
        if "regimes" in plan:
            if key not in self._centres:
                with self.timed("Weather regimes"):
                    self._centres[key] = self._cluster(X, profile, y)
            centres, regime_errors = self._centres[key]
        regimes, predicted = nearest_regime(profile, centres), np.zeros(len(y))
        stacks, decompositions, contests = [], [], []
        for regime in range(len(centres)):
            own, where = regimes == regime, f"regime {regime + 1} of {len(centres)}, " * (len(centres) > 1)
            parts = {WHOLE: rows.power[own]}
            if "ceemdan" in plan:
                self._say(regime / len(centres), f"{where}decomposing")
                parts, found = self._split(rows.power[own], vmd="vmd" in plan)
                decompositions.append(found)
            fitted = {}
            for done, (part, target) in enumerate(parts.items()):
                self._say(
                    (regime + done / len(parts)) / len(centres),
                    f"{where}stacking{f' the {part.lower()} part' * (part != WHOLE)}",
                )
                name = (key, "dynamic" in plan, own.tobytes(), target.tobytes())
                if name not in self._stacks:
                    self._stacks[name] = fit_stack(
                        X[own], target, rows.days[own], self.folds[own], self.effort,
                        dynamic="dynamic" in plan, timed=self.timed,
                    )  # fmt: skip
                fitted[part] = self._stacks[name]
                predicted[own] += fitted[part][1]
            stacks.append(tuple(stack for stack, _, _ in fitted.values()))
            contests.append({part: contest for part, (_, _, contest) in fitted.items() if contest})
        ensemble = Ensemble(inputs=inputs, centres=centres, stacks=tuple(stacks))
        predicted = np.clip(predicted, *self.plant.limits)
        return Attempt(
            plan, ensemble, predicted, regimes, regime_errors, tuple(decompositions), tuple(contests)
        )

    def _kept(self, plan: Plan) -> tuple[str, ...]:
        return self.screened if "screening" in plan else self.plant.weather

    def _say(self, fraction: float, message: str) -> None:
        self._doing = (fraction, message)
        self._tick()

    def _tick(self) -> bool:
        self._tell(*self._doing)
        return False

    def _cluster(self, X: Floats, profile: Floats, y: Floats) -> tuple[Floats, dict[int, float]]:
        """K-means centres. The count is the one with which the BP network does best out of fold."""
        centres, errors = {}, {}
        for count in [self.settings.regimes] if self.settings.regimes else _REGIME_COUNTS:
            self._say(0, f"trying {count} regimes")
            if len(np.unique(profile, axis=0)) < count:
                continue
            found = KMeans(count, n_init=3, random_state=self.settings.seed).fit(profile).cluster_centers_
            found = found[np.argsort([y[nearest_regime(profile, found) == n].mean() for n in range(count)])]
            regimes, unseen = nearest_regime(profile, found), np.empty(len(y))
            if not all(self.enough(np.flatnonzero(regimes == regime)) for regime in range(count)):
                continue
            for regime, fold in np.ndindex(count, FOLDS):
                rest, held = ((regimes == regime) & side for side in (self.folds != fold, self.folds == fold))
                unseen[held] = apply_learner("BP", fit_learner("BP", X[rest], y[rest], self.effort), X[held])
            centres[count], errors[count] = found, rmse(unseen, y)
        if not errors:
            raise UnworkableError(
                f"There are too few rows for {self.settings.regimes or 2} weather regimes: each needs "
                f"{MIN_FIT_ROWS} rows whichever fold is left out."
            )
        return centres[min(errors, key=errors.__getitem__)], errors

    def _split(self, series: Floats, *, vmd: bool) -> tuple[dict[str, Floats], Decomposition]:
        key = series.tobytes()
        if key not in self._modes:
            with self.timed("CEEMDAN and fuzzy entropy"):
                self._modes[key] = decompose(series, self.settings.trials, self.settings.seed, self._tick)
        modes = self._modes[key]
        parts = modes.parts()
        found = Decomposition.checked(modes=_drawn(modes), parts=[PARTS[part] for part in modes.part])
        if not vmd:
            return parts, found
        if key not in self._refined:
            with self.timed("VMD and FE–MI"):
                self._refined[key] = refine(parts["High"])
        refined = self._refined[key]
        found = found.but(
            refined=_drawn(refined), information=refined.information.tolist(), chosen=refined.chosen
        )
        return parts | {"High": refined.values[refined.chosen]}, found


def _drawn(modes: Modes | Refined) -> Spectrum:
    return Spectrum(values=modes.values[:, :_DRAWN_ROWS].astype(np.float32), entropy=modes.entropy)
