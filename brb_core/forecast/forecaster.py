"""Turn new rows into a forecast table. No row vanishes: each gets a prediction, ranges and flags."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.new_rows import NewRows
from brb_core.data.prepare import Prepared
from brb_core.forecast.drift import DriftWatch
from brb_core.forecast.flags import Flag, flag_rows, flag_text
from brb_core.forecast.night import around_noon, with_night
from brb_core.model.model import Model
from brb_core.uncertainty.adaptive import FROZEN_REPEATS, Adapter, frozen_rows
from brb_core.uncertainty.methods import tails
from brb_core.uncertainty.quantiles import SIMILAR, ErrorQuantiles, checked_levels, quantile_columns

LEVELS = (0.5, 0.8, 0.9, 0.95)
PERCENTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}  # the chance that the actual value is below
_BLOCK_SECONDS = 6 * 3600
_BLOCKS_A_DAY = 4
_BLOCK_ROWS = 25
_RECALLED_DAYS = 60  # older errors belong to another season


def band_columns(level: float) -> list[str]:
    """The names of a range's two columns, such as lower_80 and upper_80.

    Parameters
    ----------
    level : between 0 and 1.
    """
    return [f"{side}_{100 * level:g}" for side in ("lower", "upper")]


def own_rows(data: Prepared, positions: Ints) -> NewRows:
    """Some of a project's rows, as if they were new.

    Parameters
    ----------
    data : the project's prepared rows.
    positions : which of them, from 0.
    """
    night = np.zeros(len(positions), dtype=bool)
    return NewRows(
        data.index[positions],
        data.rows.X[positions],
        data.rows.y[positions],
        night,
        stamp=data.stamp,
        workings=None if data.workings is None else data.workings.iloc[positions],
    )


class Forecaster:
    """Forecasts rows in one piece or several; the pieces of a file in time order give the same result.

    Where rows have actual values and `adapt` is on, ranges follow errors that are at least a day
    old, or with no times, those of earlier rows.

    Parameters
    ----------
    model : the model to forecast with. With no calibration, its ranges are NaN.
    method : how ranges are made: a key of `brb_core.uncertainty.quantiles.RANGE_METHODS`.
    levels : the ranges to give, each between 0 and 1.
    adapt : whether ranges follow recent errors.
    quantiles : the levels of quantiles to give as well, each between 0 and 1.
    """

    def __init__(
        self, model: Model, method: str = SIMILAR, levels: Sequence[float] = LEVELS, *, adapt: bool = True,
        quantiles: Sequence[float] | Floats = (),
    ) -> None:  # fmt: skip
        self._model, self._method, self._adapt = model, method, adapt
        self.quantiles = np.unique(checked_levels(quantiles)) if len(quantiles) else np.empty(0)
        self.levels = tuple(sorted(set(levels)))
        wanted = [*PERCENTILES.values(), *(p for level in (*self.levels, *LEVELS) for p in tails(level))]
        self._probabilities = np.unique(np.round([*wanted, *self.quantiles], 12))
        past = model.calibration
        self._offsets = ErrorQuantiles(past, method, self._probabilities) if past else None
        self._adapter: Adapter | None = None
        self._latest = np.empty(0)  # the last actual values of the previous piece
        self._drift = DriftWatch(model)
        self._rows = self._checked = self._noons = self._dark_noons = 0
        self._held = dict.fromkeys(self.levels, 0)

    @property
    def checked_rows(self) -> int:
        """How many rows so far had an actual value and a range, night aside."""
        return self._checked

    @property
    def coverage(self) -> dict[float, float]:
        """For each level, the share of those rows whose actual value fell inside the range."""
        return {level: held / self._checked for level, held in self._held.items() if self._checked}

    @property
    def notices(self) -> list[str]:
        """Sentences on drift in the error or the inputs, and on a dark midday, from the rows so far."""
        dark = (
            f"Around midday, {self._dark_noons:,} of {self._noons:,} rows count as night. Check that irradiance is "
            "in the unit that the model was trained on, and that the times are on the same clock."
        )
        return [dark] * (2 * self._dark_noons > self._noons) + self._drift.notices()

    @property
    def adapted(self) -> bool:
        """Whether past errors have moved the ranges."""
        return self._adapter is not None and self._adapter.has_learnt

    def recall(self, data: Prepared, coming: NewRows) -> None:
        """Before any table: adapt to a project's test rows from the weeks before the `coming` rows.

        Parameters
        ----------
        data : the project's prepared rows.
        coming : the rows about to be forecast. Without times, nothing is recalled.
        """
        if not (self._adapt and isinstance(data.index, pd.DatetimeIndex)):
            return
        if not isinstance(coming.index, pd.DatetimeIndex):
            return
        known, first = data.index[data.split.test], coming.index.min()
        if (coming.index.tz is None) != (
            data.index.tz is None
        ):  # the one with no zone is on the other's clock
            known, first = known.tz_localize(None), coming.index.tz_localize(None).min()
        age = first - known
        recent = data.split.test[(age > pd.Timedelta(0)) & (age <= pd.Timedelta(days=_RECALLED_DAYS))]
        if len(recent):
            past = own_rows(data, recent)
            self._edges(past, self._model.predict(past.X), data.rows.y[recent])

    def predict_quantiles(self, rows: NewRows, levels: Sequence[float] | Floats) -> Floats:
        """Quantiles of the target, shape (rows, levels), which are zero at night. They do not adapt.

        Parameters
        ----------
        rows : from `prepare_new`.
        levels : for each quantile, the chance that the actual value falls below it, between 0 and 1.
        """
        quantiles = self._model.predict_quantiles(rows.X, levels, self._method)
        return np.where(with_night(self._model, rows).night[:, None], 0.0, quantiles)

    def table(self, rows: NewRows) -> pd.DataFrame:
        """A frame of time (if any), prediction, each range, p10, p50, p90, any quantiles, actual (if any), flags.

        Parameters
        ----------
        rows : from `prepare_new`, or the next piece from `stream_new`.
        """
        rows = with_night(self._model, rows)
        day, count = ~rows.night, len(rows.X)
        predicted, edges = np.zeros(count), np.zeros((count, len(self._probabilities)))
        actual = np.full(count, np.nan) if rows.actual is None else rows.actual
        predicted[day] = self._model.predict(rows.X[day])
        edges[day] = self._edges(rows, predicted[day], actual[day])
        self._drift.see(rows.X[day], predicted[day], actual[day])
        self._rows += count
        noon = around_noon(self._model, rows)
        self._noons += int(noon.sum())
        self._dark_noons += int((noon & rows.night).sum())

        def edge(probability: float) -> Floats:
            return edges[:, np.abs(self._probabilities - probability).argmin()]

        columns: dict[str, object] = {"time": rows.index} if isinstance(rows.index, pd.DatetimeIndex) else {}
        columns["prediction"] = predicted
        checked = day & np.isfinite(actual) & (self._offsets is not None)
        self._checked += int(checked.sum())
        for level in self.levels:
            low, high = (
                np.minimum(edge(tails(level)[0]), predicted),
                np.maximum(edge(tails(level)[1]), predicted),
            )
            columns |= dict(zip(band_columns(level), (low, high), strict=True))
            self._held[level] += int((checked & (low <= actual) & (actual <= high)).sum())
        columns |= {name: edge(probability) for name, probability in PERCENTILES.items()}
        if len(self.quantiles):
            quantiles = edges[:, np.searchsorted(self._probabilities, self.quantiles.round(12))]
            quantiles[day] = self._model.as_output(rows.X[day], quantiles[day])
            columns |= dict(zip(quantile_columns(self.quantiles), quantiles.T, strict=True))
        if rows.actual is not None:
            columns["actual"] = rows.actual
        text = np.full(count, "night", dtype=object)
        unranged = Flag("no range", "", np.full(int(day.sum()), self._offsets is None))
        text[day] = flag_text([*flag_rows(self._model, rows.X[day]), unranged], int(day.sum()))
        return pd.DataFrame(columns | {"flags": text})

    def _edges(self, rows: NewRows, predicted: Floats, actual: Floats) -> Floats:
        if self._offsets is None:
            return np.full((len(predicted), len(self._probabilities)), np.nan)
        model, day = self._model, ~rows.night
        X = rows.X[day]
        usual = self._offsets.at(X, predicted)
        offsets = model.widened(X, self._probabilities, usual)

        def finish(some: Ints, own: Floats) -> Floats:
            return model.bounded(X[some], predicted[some], predicted[some, None] + own)

        if not self._adapt or (rows.actual is None and self._adapter is None):
            return finish(np.arange(len(predicted), dtype=np.int64), offsets)
        readings = np.concatenate([self._latest, actual])
        actual = np.where(frozen_rows(readings, model.capacity)[len(self._latest) :], np.nan, actual)
        self._latest = readings[-FROZEN_REPEATS:]
        timed = isinstance(rows.index, pd.DatetimeIndex)
        blocks = (self._rows + np.arange(len(day), dtype=np.int64)) // _BLOCK_ROWS
        if isinstance(rows.index, pd.DatetimeIndex):
            blocks = rows.index.as_unit("s").astype("int64").to_numpy() // _BLOCK_SECONDS
            actual = np.where(
                rows.index.isna()[day], np.nan, actual
            )  # an undated error may lie in the future
        self._adapter = self._adapter or Adapter(self._probabilities, _BLOCKS_A_DAY if timed else 0)
        low, high = (np.abs(self._probabilities - p).argmin() for p in tails(0.9))
        # A missing sensor's error says nothing about the model, and its wide range must not magnify the shift.
        widths = np.maximum(usual[:, high] - usual[:, low], 1e-4 * model.base.target.span)
        actual = np.where(
            np.isfinite(X).all(axis=1) & ~model.family.fixed_rows(model.base, X), actual, np.nan
        )
        actual = np.where(predicted > self._offsets.idle, actual, np.nan)  # a plant at rest teaches nothing
        return self._adapter.run(blocks[day], offsets, widths, predicted, actual, finish)
