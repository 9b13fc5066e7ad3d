"""What an operator knows and the weather does not: outages, export limits and overrides."""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import Literal, Self

import numpy as np
from pydantic import AwareDatetime, Field, model_validator

from brb_core.arrays import Bools, Floats, Ints
from brb_core.forecast.issued import LOWER, UPPER, Points, span_in_words, spells_of
from brb_core.forecast.weather_run import HOUR
from brb_core.records import Record
from brb_core.text import number, quantity

Kind = Literal["outage", "limit", "override", "normal"]
TITLES: dict[Kind, str] = {
    "outage": "Outage", "limit": "Export limit", "override": "Override", "normal": "Normal running",
}  # fmt: skip
_FOR_EVER = 2**40


class Adjustment(Record):
    """Some hours of a plant, and what holds in them.

    Parameters
    ----------
    kind : an "outage" or an export "limit" caps the forecast, and an "override" replaces it. "normal"
        changes nothing: it says that what looked like an outage was none.
    start, end : it holds from `start` until just before `end`. A cap with no end holds until it is withdrawn.
    value : the cap, or the power to issue, in the target's unit. An outage with none stops the plant.
    share : for an override, in place of `value`: what the model's number is multiplied by.
    reason : why. An override needs one.
    """

    kind: Kind
    start: AwareDatetime
    end: AwareDatetime | None = None
    value: float | None = None
    share: float | None = None
    reason: str = Field(default="", max_length=500)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.end is not None and self.end.timestamp() <= self.start.timestamp():
            raise ValueError("The end must come after the start")
        if min(self.value or 0, self.share or 0) < 0:
            raise ValueError("The power cannot be below zero")
        if self.kind == "limit" and self.value is None:
            raise ValueError("An export limit needs the most that may be exported")
        if self.kind != "override" and self.share is not None:
            raise ValueError("Only an override takes a share of the model's number")
        if self.kind == "override":
            if (self.value is None) == (self.share is None):
                raise ValueError("An override needs either a power or a share of the model's number")
            if self.end is None:
                raise ValueError("An override needs an end")
            if not self.reason.strip():
                raise ValueError("An override needs a reason")
        return self

    @property
    def caps(self) -> bool:
        """Whether it is an outage or an export limit."""
        return self.kind in ("outage", "limit")

    @property
    def span(self) -> tuple[int, int]:
        """Its start and end, in seconds since 1970."""
        return int(self.start.timestamp()), int(self.end.timestamp()) if self.end else _FOR_EVER

    def covers(self, begins: Ints, steps: Ints) -> Bools:
        """The rows in which it holds, for any part of their interval.

        Parameters
        ----------
        begins, steps : when each row's interval begins, since 1970, and its length, both in seconds.
        """
        start, end = self.span
        return (begins + steps > start) & (begins < end)

    def when(self, zone: tzinfo) -> str:
        """Its hours in words.

        Parameters
        ----------
        zone : the plant's.
        """
        return (
            span_in_words(*self.span, zone)
            if self.end
            else f"from {self.start.astimezone(zone):%Y-%m-%d %H:%M} on"
        )

    def effect(self, unit: str) -> str:
        """What it does, such as "at most 5 MW".

        Parameters
        ----------
        unit : the target's.
        """
        if self.share is not None:
            return f"{number(100 * self.share)}% of the model's number"
        if self.caps:
            return f"at most {quantity(self.value, unit)}" if self.value else "no output"
        return "no change" if self.value is None else f"set to {quantity(self.value, unit)}"


def adjusted(
    points: Points, quantiles: Floats, adjustments: Sequence[Adjustment], highest: float
) -> tuple[Points, Floats]:
    """The rows and quantiles to issue: overrides, of which the last counts, and then the lowest cap.

    A power moves the quantiles with the prediction, and a share multiplies them. The range is that from
    the 5% to the 95% quantile, stretched to hold the prediction.

    Parameters
    ----------
    points : with their times, `model` and `model_lower`, in the target's unit.
    quantiles : the model's, shape (rows, 99), in the same unit.
    adjustments : the oldest first.
    highest : the most that an override can lead to.
    """
    points, predicted = points.copy(), points["model"]
    issued, edges = predicted.copy(), quantiles.copy()
    cap, overridden = np.full(len(points), np.inf), np.zeros(len(points), bool)
    for own in adjustments:
        rows = own.covers(points["begins"], points["step"])
        if own.caps:
            cap[rows] = np.minimum(cap[rows], own.value or 0)
        elif own.kind == "override":
            overridden |= rows
            if own.share is None:
                issued[rows] = own.value
                moved = quantiles[rows] + (issued - predicted)[rows, None]
            else:
                issued[rows], moved = own.share * predicted[rows], own.share * quantiles[rows]
            ceiling = np.maximum(highest, predicted[rows])
            issued[rows] = np.minimum(issued[rows], ceiling)
            edges[rows] = np.clip(moved, np.minimum(0, quantiles[rows, :1]), ceiling[:, None])
    issued, edges = np.minimum(issued, cap), np.minimum(edges, cap[:, None])
    standby = np.where(edges[:, LOWER] <= 0, points["model_lower"], np.inf)  # a plant at rest may draw power
    points["lower"] = np.minimum(np.minimum(edges[:, LOWER], standby), issued)
    points["upper"] = np.maximum(edges[:, UPPER], issued)
    points["prediction"], points["planned"] = issued, np.minimum(predicted, cap)
    points["cap"], points["overridden"] = cap, overridden
    return points, edges


def held_back_rows(
    begins: Ints, steps: Ints, adjustments: Sequence[Adjustment], actual: Floats | None = None
) -> Bools:
    """The rows whose power says nothing about the weather.

    Parameters
    ----------
    begins, steps : when each row's interval begins, since 1970, and its length, both in seconds.
    adjustments : the plant's.
    actual : the measured power, shape (rows,). With it, a row well below an export limit is not held
        back, so that a standing limit does not take every row.
    """
    held = np.zeros(len(begins), bool)
    for own in adjustments:
        if own.kind == "limit" and actual is not None:
            held |= own.covers(begins, steps) & ~(actual < 0.95 * (own.value or 0))
        elif own.caps:
            held |= own.covers(begins, steps)
    return held


def suggest_caps(points: Points, actual: Floats, capacity: float) -> list[Adjustment]:
    """Outages and export limits that the measurements show, in time order.

    An outage is at least 90 minutes without output, of which an hour was expected to give a fifth of capacity
    and was unlikely to give nothing. A limit is at least 90 minutes on one level, well below what was expected.

    Parameters
    ----------
    points : the rows that were forecast and measured, in time order.
    actual : their measured power, shape (rows,), in the same unit.
    capacity : the plant's, in that unit.
    """
    found, points = [], points.copy()
    points["prediction"] = actual  # so that each spell carries its measurements

    def during(spell: Points, kind: Kind, reason: str, value: float | None = None) -> Adjustment:
        start, end = int(spell["begins"][0]), int(spell["begins"][-1] + spell["step"][-1])
        times = {"start": datetime.fromtimestamp(start, UTC), "end": datetime.fromtimestamp(end, UTC)}
        return Adjustment.checked(kind=kind, value=value, reason=reason, **times)

    for spell in spells_of(points, actual <= 0.002 * capacity):
        sure = spell[(spell["model"] >= 0.2 * capacity) & (spell["model_lower"] > 0.01 * capacity)]
        due = spell[spell["model"] > 0.02 * capacity]
        if sure["step"].sum() >= HOUR and due["step"].sum() >= 1.5 * HOUR:
            reason = f"No output, where up to {spell['model'].max() / capacity:.0%} of capacity was expected"
            found.append(during(due, "outage", reason))
    level = (np.abs(np.diff(actual)) <= 0.003 * capacity) & (np.diff(points["second"]) <= points["step"][1:])
    edges = np.flatnonzero(np.diff(level, prepend=False, append=False)).reshape(-1, 2)
    for spell in (points[first : last + 1] for first, last in edges):
        power, expected = spell["prediction"], spell["model"]
        flat = np.ptp(power) <= 0.005 * capacity and 0.05 * capacity < power.max() < 0.95 * capacity
        held = expected.max() > power.max() + 0.1 * capacity and np.ptp(expected) > 0.02 * capacity
        if flat and held and len(spell) >= 3 and spell["step"].sum() >= 1.5 * HOUR:
            reason = "The output stayed on one level, where more was expected"
            found.append(during(spell, "limit", reason, float(power.max())))
    return sorted(found, key=lambda own: own.span)
