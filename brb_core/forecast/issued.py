"""The rows of issued forecasts, and which issue stands for each time."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from brb_core.arrays import Bools, Floats, Ints
from brb_core.forecast.summaries import ramps
from brb_core.records import Record
from brb_core.text import quantity

# One issued row. Times are seconds since 1970 in UTC, and the row stands for `step` seconds from `begins`.
# `model` is the model's own number and `model_lower` its range's lower end; `planned` is `model` under the caps.
POWERS = ("prediction", "lower", "upper", "planned", "model", "model_lower", "cap")
POINT = np.dtype(
    [(name, "<i8") for name in ("second", "begins", "step", "issued", "number", "row")]
    + [(name, "<f8") for name in POWERS]
    + [("overridden", "?"), ("night", "?")]
)
Points = NDArray[Any]
LEVEL = 0.9  # of `lower` and `upper`
QUANTILES = 99
LOWER, UPPER = 4, 94  # their places among the quantiles
_STEEP = 0.4  # of capacity, within an hour
_WIDE = 0.25  # of capacity


class Spell(Record):
    """Hours that need attention.

    Parameters
    ----------
    start, end : in seconds since 1970.
    kind : such as "Outage", "Ramp" or "Wide range".
    detail : the facts, in words.
    """

    start: int
    end: int
    kind: str
    detail: str


def times_of(seconds: Ints, zone: Any) -> pd.DatetimeIndex:
    """Seconds since 1970 as times in a zone.

    Parameters
    ----------
    seconds : shape (rows,).
    zone : a tzinfo, or its name.
    """
    moments = np.ascontiguousarray(seconds).view("datetime64[s]").astype("datetime64[us]")
    return pd.DatetimeIndex(moments, name="time").tz_localize("UTC").tz_convert(zone)


def span_in_words(start: int, end: int, zone: tzinfo, *, dated: bool = True) -> str:
    """A stretch of time on a zone's clock, such as "2024-03-25 10:00–14:00".

    Parameters
    ----------
    start, end : in seconds since 1970.
    zone : the clock's.
    dated : whether to give the date of a stretch that lies within one day.
    """
    first, last, after = (datetime.fromtimestamp(own, zone) for own in (start, end - 1, end))
    if first.date() != last.date():
        return f"{first:%Y-%m-%d %H:%M} to {after:%Y-%m-%d %H:%M}"
    until = f"{after:%H:%M}" if after.date() == first.date() else "24:00"
    return f"{first:%Y-%m-%d }" * dated + f"{first:%H:%M}–{until}"


def interval_starts(seconds: Ints, step: int, stamp: str | None) -> Ints:
    """When each row's interval begins.

    Parameters
    ----------
    seconds : the rows' times, since 1970.
    step : the interval's length, in seconds.
    stamp : what a time marks, as in `Recipe`. Unless that is the middle or the end, it is the start.
    """
    return seconds - {"end": step, "middle": step // 2}.get(stamp or "", 0)


def standing(points: Points, *, late: bool = False) -> Points:
    """Each time once, from the latest issue before it, in time order.

    Parameters
    ----------
    points : the rows of any number of issues.
    late : where no issue came before a time, take the first that came after it.
    """
    ahead = points["issued"] < points["second"]
    if not late:
        points, ahead = points[ahead], ahead[ahead]
    sign = np.where(ahead, 1, -1)
    points = points[np.lexsort((sign * points["number"], sign * points["issued"], ahead, points["second"]))]
    return np.asarray(points[np.diff(points["second"], append=2**62) != 0])


def values_at(wanted: Ints, seconds: Ints, values: Floats) -> Floats:
    """A series' values at some times, with NaN where it has none.

    Parameters
    ----------
    wanted : the times, in seconds since 1970.
    seconds, values : the series, with its times rising.
    """
    if not len(seconds):
        return np.full(len(wanted), np.nan)
    places = np.searchsorted(seconds, wanted).clip(max=len(seconds) - 1)
    return np.where(seconds[places] == wanted, values[places], np.nan)


def spells_of(points: Points, rows: Bools) -> list[Points]:
    """The unbroken stretches among some rows.

    Parameters
    ----------
    points : in time order.
    rows : shape (rows,); True for those wanted.
    """
    own = points[rows]
    return np.split(own, np.flatnonzero(np.diff(own["second"]) > own["step"][1:]) + 1) if len(own) else []


def attention(
    points: Points, reasons: Sequence[tuple[str, str, Bools]], capacity: float, unit: str, usual_width: float
) -> tuple[Spell, ...]:
    """The hours of one issue that an operator should look at, in time order.

    Parameters
    ----------
    points : the issue's rows.
    reasons : a kind, a detail and the rows concerned, for each adjustment and flag.
    capacity : the plant's, in `unit`.
    unit : the target's.
    usual_width : few recent ranges were wider than this, in `unit`.
    """

    def spell(own: Points, kind: str, detail: str) -> Spell:
        return Spell(
            start=own["begins"][0], end=own["begins"][-1] + own["step"][-1], kind=kind, detail=detail
        )

    found = [spell(own, kind, detail) for kind, detail, rows in reasons for own in spells_of(points, rows)]
    width = points["upper"] - points["lower"]
    for own in spells_of(points, width > max(usual_width, _WIDE * capacity)):
        widest = quantity(float((own["upper"] - own["lower"]).max()), unit, 3)
        if own["step"].sum() >= 3600:
            found.append(spell(own, "Wide range", f"The range is wider than usual, up to {widest}"))
    table = pd.DataFrame({"time": times_of(points["second"], "UTC"), "prediction": points["model"]})
    for start, end, before, after, change in ramps(
        table, _STEEP * capacity, pd.Timedelta(hours=1)
    ).to_numpy():
        detail = f"{'Rises' if change > 0 else 'Falls'} from {quantity(before, unit, 3)} to {quantity(after, unit, 3)}"
        during = points[(points["second"] >= start.timestamp()) & (points["second"] <= end.timestamp())]
        if (during["prediction"] == during["model"]).all():
            found.append(spell(during, "Ramp", detail))
    return tuple(sorted(found, key=lambda own: own.start))
