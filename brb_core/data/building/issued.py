"""Files that hold several runs of a weather model: which columns say so, and when each row was issued."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.building.steps import Runs
from brb_core.data.categories import as_labels
from brb_core.data.clocks import moved, wall_clock
from brb_core.data.options import ReadOptions
from brb_core.data.quantities import quantity_of
from brb_core.data.reader import Table, read_table
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import DAY, HOUR, NO_TIME
from brb_core.data.reading.timenames import words
from brb_core.data.series import Series
from brb_core.data.timestep import usual_step
from brb_core.errors import InputError
from brb_core.text import split_unit

_ISSUED = re.compile(
    r"issue|\binit|\brun\b|\bref(?:erence)? ?(?:date)?time|\bbase ?(?:time|date)|creat|\bmade\b|publish|origin"
    r"|cycle|analysis|vintage|as of|lauf|起报|发布"
)
_SURELY_ISSUED = re.compile(r"issue|\binit|forecast|\bmodel run|起报")
_LEAD = re.compile(
    r"\blead|horizon(?!t)|^(?:forecast |fc |time )?step\b|^(?:fhr|fxx|fh)$"
    r"|forecast (?:hour|period)|(?:hours?|days|minutes|steps) ahead|时效"
)
_LEAD_UNITS = {r"\bmin(?:ute)?s?\b": 1 / 60, r"\b(?:s|sec(?:ond)?s?)\b": 1 / 3600, r"\b(?:d|days?)\b": 24.0}
_LONGEST_LEAD = 46 * DAY
_OVERLAPPING = 1.25  # runs for each time, on average


def _times_in(series: Series, table: Table, name: str) -> Ints | None:
    """A second column of times, as `series.moments` would have them. None if it holds something else."""
    cells = series.frame[name]
    codes, labels = (cells.astype("str") if cells.dtype.kind == "M" else as_labels(cells)).factorize()
    if not len(labels) or not re.search(r"\d{4}|\d[./-]\d+[./-]\d", str(labels[0])):
        return None
    text = pd.DataFrame({"Time": labels, "Row": np.arange(len(labels)) + 0.5}).to_csv(index=False)
    options = ReadOptions(
        separator=",", header_line=1, units_line=0, data_line=2, time="Time", sensors="",
        day_first=table.read_as.day_first, written_in=table.zone,
    )  # fmt: skip
    try:
        own = Series.of(read_table(text.encode(), options))
    except InputError:
        return None
    if not own.has_time:
        return None
    distinct = np.full(len(labels) + 1, NO_TIME)
    distinct[own.values("Row").astype(int)] = own.moments() if series.in_utc else wall_clock(own)
    if series.in_utc and not own.in_utc:  # it is on the same clock as the rows' own times
        return moved(distinct[codes], series.moments() - wall_clock(series))
    return np.asarray(distinct[codes])


def _leads_in(series: Series, name: str, hours: float) -> Floats:
    """A column of leads, in microseconds. It holds numbers, or durations such as "1 days 03:00:00"."""
    if name in series.numeric:
        return series.values(name) * hours * HOUR
    durations = pd.to_timedelta(series.frame[name].astype(object), errors="coerce")
    return np.asarray(durations / pd.Timedelta(1, "us"), float)


def _lead_hours(series: Series, name: str) -> float:
    said = f"{words(name)} {split_unit(name)[1]} {series.units.get(name, '')}".lower()
    return next((hours for unit, hours in _LEAD_UNITS.items() if re.search(unit, said)), 1.0)


def _are_runs(issued: Ints, valid: Ints) -> bool:
    """Whether rows mostly come after their issue time, and several share each one."""
    both = (issued != NO_TIME) & (valid != NO_TIME)
    leads = (valid - issued)[both]
    return bool(both.mean() > 0.5 and np.mean((leads >= 0) & (leads <= _LONGEST_LEAD)) > 0.7 and leads.any())


def _overlap(issued: Ints, valid: Ints) -> bool:
    """Whether many times are in more than one run."""
    pairs = pd.DataFrame({"issued": issued, "valid": valid}).drop_duplicates()
    return len(pairs) >= _OVERLAPPING * pairs["valid"].nunique()


def evident_runs(table: Table) -> Runs | None:
    """A file's runs, if they show it to be a weather forecast: they overlap, or a column is named as their issue.

    A column of dates beside the times would also pass for the runs of a file that is said to be a forecast.
    """
    series = Series.of(table)
    if (runs := find_runs(series, table)) is None:
        return None
    placed, issued = with_issue_times(series, table, runs)
    names = table.time_columns if runs.valid else runs.columns
    named = any(_SURELY_ISSUED.search(words(name)) for name in names)
    return runs if issued is not None and (named or _overlap(issued, placed.moments())) else None


def find_runs(series: Series, table: Table, stated: Runs | None = None) -> Runs | None:
    """The columns that tell a file's weather runs apart, if it has any. `stated` ones are checked instead."""
    if not series.has_time or not len(series):
        return None
    own = series.moments()
    if stated and (issued := stated.issued and series.find(stated.issued)):
        if _times_in(series, table, issued) is None:
            raise InputError(f"{quoted(issued)} cannot be read as the times at which the runs were issued.")
        return Runs(issued=issued)
    if stated and (lead := stated.lead and series.find(stated.lead)):
        if not np.isfinite(_leads_in(series, lead, 1)).any():
            raise InputError(f"{quoted(lead)} cannot be read as leads, such as 24 for 24 hours.")
        return Runs(lead=lead, lead_hours=_lead_hours(series, lead))
    if stated and not set(stated.columns) & set(table.time_columns):
        return None
    for name in series.names:
        named = bool(_ISSUED.search(words(name)))
        if (name in series.numeric and not named) or (times := _times_in(series, table, name)) is None:
            continue
        if _are_runs(times, own) and (named or usual_step(times) > usual_step(own)):
            return Runs(issued=name)
        by_issue = any(_ISSUED.search(words(column)) for column in table.time_columns)
        more = len(np.unique(times)) / len(np.unique(own))
        # Runs that come as often as their rows give about as many valid times as issue times.
        if _are_runs(own, times) and (more > 2 or (by_issue and _overlap(own, times))):
            return Runs(valid=name)
    for name in filter(names_lead, series.names):
        runs = Runs(lead=name, lead_hours=_lead_hours(series, name))
        placed, issues = with_issue_times(series, table, runs)
        whole = name not in series.numeric or len(np.unique(series.values(name))) <= 2000
        if issues is not None and whole and _are_runs(issues, placed.moments()):
            return runs
    return None


def names_lead(name: str) -> bool:
    """Whether a column of this name may say how far ahead its row was forecast."""
    return bool(_LEAD.search(words(name))) and not quantity_of(name)


def _later(series: Series, by: Floats) -> Series:
    return replace(
        series, frame=series.frame.set_axis(series.frame.index + pd.to_timedelta(by.round(), "us"))
    )


def with_issue_times(series: Series, table: Table, runs: Runs | None) -> tuple[Series, Ints | None]:
    """The rows under the times that they are for, and when each was issued; None if the file does not say."""
    if runs is None or not series.has_time:
        return series, None
    own = series.moments()
    if (name := runs.issued and series.find(runs.issued)) and (
        times := _times_in(series, table, name)
    ) is not None:
        return series, times
    if (name := runs.valid and series.find(runs.valid)) and (
        times := _times_in(series, table, name)
    ) is not None:
        return _later(series, np.where((times == NO_TIME) | (own == NO_TIME), np.nan, times - own)), own
    if name := runs.lead and series.find(runs.lead):
        leads = _leads_in(series, name, runs.lead_hours)
        known = (np.abs(leads) <= _LONGEST_LEAD) & (own != NO_TIME)
        whole = np.where(known, leads, 0).round().astype(np.int64)
        # Runs are further apart than the rows within one, which tells whether the times are those of the runs.
        if (
            len(np.unique(own[known]))
            < min(len(np.unique((own + sign * whole)[known])) for sign in (-1, 1)) / 2
        ):
            return _later(series, np.where(known, leads, np.nan)), own
        return series, np.where(known, own - whole, NO_TIME)
    return series, None
