"""From a station's rows to power: the regional trend, the regime, then one stack for each part."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial.distance import cdist

from brb_core.arrays import Bools, Floats, Ints
from brb_core.data.quantities import is_direction
from brb_core.records import Record
from brb_core.regional.archive import Array, require_shape
from brb_core.regional.features import Rows, clock, directions_when_unstated, unrolled, unrolled_mask, windows
from brb_core.regional.learners import apply_learner
from brb_core.regional.settings import FOLDS
from brb_core.regional.stacking import Stack

STEPS = 4  # rows in the window that a station's network reads
_TREND_STEPS = 8
_FAR = 6.0  # standard deviations; weather beyond it counts as this far


class RegionalNetwork(Record):
    """The regional LSTM, once for each fold. It reads the stations' mean weather and the time of day."""

    columns: Array  # positions in `Rows.around`
    networks: tuple[dict[str, Array], ...] = Field(max_length=FOLDS)

    def inputs(self, rows: Rows) -> Floats:
        """Windows, shape (rows, steps, features)."""
        table = np.column_stack([rows.around[:, self.columns], clock(rows.times)])
        return table[windows(rows.days, _TREND_STEPS)]

    def predict(self, rows: Rows) -> Floats:
        """The region's power."""
        X = self.inputs(rows)
        return np.asarray(np.mean([apply_learner("LSTM", fitted, X) for fitted in self.networks], axis=0))


class Inputs(Record):
    """Which columns a station's learners read, and how they are standardised."""

    weather: tuple[str, ...]  # every column of `Rows.weather`
    directions: tuple[str, ...] = Field(
        default_factory=lambda fields: directions_when_unstated(fields.get("weather", ()))
    )
    kept: tuple[str, ...]
    regional: bool
    scale: Array  # (2, features): mean and standard deviation

    @classmethod
    def fitted(
        cls,
        rows: Rows,
        weather: tuple[str, ...],
        kept: tuple[str, ...],
        trend: Floats | None,
        directions: tuple[str, ...] | None = None,
    ) -> Self:
        """Standardised on these rows. Without `directions`, they are told by name."""
        directions = tuple(filter(is_direction, weather)) if directions is None else directions
        unscaled = cls(
            weather=weather, directions=directions, kept=kept, regional=trend is not None, scale=np.zeros(0)
        )
        raw = unscaled._raw(rows, trend)
        spread = np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), 1.0)
        return unscaled.but(scale=np.array([raw.mean(axis=0), spread]))

    @property
    def read(self) -> Bools:
        """Which of the unrolled weather columns are kept."""
        return unrolled_mask(self.weather, self.kept, self.directions)

    def profile(self, rows: Rows, trend: Floats | None) -> Floats:
        """Weather and regional trend, shape (rows, features). Regimes and similar days are found in it."""
        return np.asarray(np.clip((self._raw(rows, trend) - self.scale[0]) / self.scale[1], -_FAR, _FAR))

    def windows(self, rows: Rows, trend: Floats | None) -> Floats:
        """The profile and the time of day, shape (rows, steps, features)."""
        table = np.column_stack([self.profile(rows, trend), np.sqrt(2) * clock(rows.times)])
        return table[windows(rows.days, STEPS)]

    def _raw(self, rows: Rows, trend: Floats | None) -> Floats:
        own = unrolled(rows.weather, self.weather, self.directions)[:, self.read]
        return np.column_stack([own, trend]) if self.regional and trend is not None else own


def nearest_regime(profile: Floats, centres: Floats) -> Ints:
    """Each row's weather regime, shape (rows,).

    regime = argmin_k ‖profile − centre_k‖, the assignment of K-means. Multi-level paper, section 4.1.

    Parameters
    ----------
    profile : shape (rows, features), standardised weather and regional forecast.
    centres : shape (regimes, features), on the same scale.
    """
    return np.asarray(cdist(profile, centres).argmin(axis=1))


class Ensemble(Record):
    """For each regime, the stacks whose predictions add up to the station's power."""

    inputs: Inputs
    centres: Array  # (regimes, features)
    stacks: tuple[tuple[Stack, ...], ...] = Field(min_length=1, max_length=8)

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        features = int(self.inputs.read.sum()) + self.inputs.regional
        require_shape((2, features), self.inputs.scale)
        require_shape((len(self.stacks), features), self.centres)
        return self

    def predict(self, rows: Rows, trend: Floats | None) -> Floats:
        """The station's power, before any correction."""
        X, predicted = self.inputs.windows(rows, trend), np.zeros(len(rows))
        regimes = nearest_regime(self.inputs.profile(rows, trend), self.centres)
        for regime in np.unique(regimes):
            own = regimes == regime
            predicted[own] = sum(stack.predict(X[own], rows.days[own]) for stack in self.stacks[regime])
        return predicted
