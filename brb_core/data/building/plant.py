"""Build the columns that need the plant's own rows: the sun, the blend, the panels and the last measured power."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.building import recent, sun
from brb_core.data.building.steps import WITHIN_RUNS, Built
from brb_core.data.clocks import moment_of
from brb_core.data.derived import hour_of_day
from brb_core.data.reading.stamps import HOUR
from brb_core.data.recipe import Steps
from brb_core.data.series import Ledger, Series
from brb_core.text import split_unit


def blend(columns: Floats, weights: Floats) -> Floats:
    """Σ w·x / Σ w over the columns that have a value, shape (rows,).

    Parameters
    ----------
    columns : x, shape (rows, columns), in one unit. NaN is passed over.
    weights : w, shape (columns,).
    """
    known = np.isfinite(columns)
    total = (known * weights).sum(axis=1)
    return np.asarray(
        (np.where(known, columns, 0) * weights).sum(axis=1) / np.where(total > 0, total, np.nan)
    )


def with_built(series: Series, steps: Steps, ledger: Ledger, at: pd.Timestamp | None = None) -> Series:
    """The joined rows with the rest of `steps.built`. A step whose weather is not there is passed over."""
    todo = [step for step in steps.built if step.how not in WITHIN_RUNS]
    if not todo or not series.has_time:
        return series
    builder = _Builder(series, steps, None if at is None else moment_of(series, at))
    for step in todo:
        if (values := builder.values(step)) is not None:
            builder.made[step.name] = values
            if step.how == "age" and np.isfinite(values).any():
                ledger.once["recent"] = (
                    "The last measured power corrects the forecast for the hours after it."
                )
            elif step.how == "age" and steps.power_ahead:
                ledger.once["recent"] = (
                    "No recent power is given, so the forecast rests on the weather alone."
                )
    frame = series.frame.drop(columns=list(builder.made), errors="ignore")
    frame = pd.concat([frame, pd.DataFrame(builder.made, frame.index)], axis=1)
    return replace(
        series, frame=frame, units=series.units | {name: split_unit(name)[1] for name in builder.made}
    )


class _Builder:
    """Works out one step after another, and keeps what several of them need."""

    def __init__(self, series: Series, steps: Steps, at: int | None) -> None:
        self.series, self.steps, self.at = series, steps, at
        self.made: dict[str, Floats] = {}

    @cached_property
    def path(self) -> Floats:
        assert self.steps.place is not None
        return sun.sun_path(self.series, self.steps.place)

    def column(self, name: str) -> Floats | None:
        if name in self.made:
            return self.made[name]
        return self.series.values(name) if name in self.series.numeric else None

    def values(self, step: Built) -> Floats | None:
        found, place = [self.column(name) for name in step.of], self.steps.place
        lacking = np.full(len(self.series), np.nan)
        optional = step.how == "blend" and any(own is not None for own in found)
        if any(own is None for own in found[step.how in ("age", "surplus") :]) and not optional:
            return None
        sources = [lacking if own is None else own for own in found]
        match step.how:
            case "hour":
                return hour_of_day(self.series)
            case "elevation":
                return sun.elevation(self.path)
            case "azimuth" if place:
                return sun.west_of_noon(self.path, place.latitude)
            case "blend":
                return blend(np.column_stack(sources), np.array(step.weights))
            case "panels" if place:
                index = sources[0] / 100 if sources else np.ones(len(self.series))
                return place.clearness * sun.on_panels(index, self.path, step.tilt, step.facing)
            case "age":
                last, moments = self.last(sources[0]), self.series.moments()
                return np.where(last >= 0, (moments - moments[last]) / HOUR, np.nan)
            case "surplus":
                return self.surplus(step, *sources)
        main, surplus, age, *clear = sources
        lasting = surplus * np.interp(age, *np.array(step.fade).T)
        return recent.corrected(main, lasting, step.curve, clear[0] if clear else None)

    def last(self, power: Floats) -> Ints:
        return recent.last_measured(self.series.moments(), power, self.steps.power_ahead, self.at)

    def surplus(self, step: Built, power: Floats, main: Floats, clear: Floats | None = None) -> Floats:
        """Over the step's hours up to the last measurement; for PV, bright rows count for more."""
        last, each = self.last(power), recent.surplus(power, main, step.curve, clear)
        if step.hours[0] < 0:
            order = self.series.order()
            counts = np.isfinite(each) * np.nan_to_num(recent.room(step.curve, clear))
            parts = pd.DataFrame({"sum": np.nan_to_num(each) * counts, "count": counts}).iloc[order]
            window = pd.Timedelta(hours=-step.hours[0])
            sums = (
                parts.set_axis(pd.to_datetime(self.series.moments()[order], unit="us")).rolling(window).sum()
            )
            each = np.full(len(each), np.nan)
            each[order] = sums["sum"] / sums["count"].where(sums["count"] > 1e-9 * counts.max())
        return np.where(last >= 0, each[last], np.nan)
