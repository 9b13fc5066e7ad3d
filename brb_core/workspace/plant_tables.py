"""The tables of a plant, its measurements and its refits, and the records that their rows hold."""

import zlib
from datetime import date, tzinfo
from typing import Self

import pandas as pd
from pydantic import AwareDatetime, Field, model_validator

from brb_core.data.added import rows_from_json
from brb_core.data.clocks import placed
from brb_core.data.options import ZoneName, zone_named
from brb_core.errors import InputError
from brb_core.records import Record
from brb_core.text import counted
from brb_core.workspace.tables import ProjectTable

_LARGEST_DAY = 2**27  # bytes of one day's rows, unpacked


class Plant(Record):
    """What makes a project a plant.

    Parameters
    ----------
    zone : of its days and times, such as "Europe/Berlin" or "UTC+8".
    capacity : its rated power, in `unit`.
    capacity_known : False if the highest measured power stands in for it. Each refit then looks again.
    unit : the unit of its power, which is the model's.
    latitude, longitude : in degrees north and east, if they are known.
    refit_days : `brb run` refits once this many days of new measurements have come; None for never.
    """

    zone: ZoneName
    capacity: float = Field(gt=0)
    capacity_known: bool = True
    unit: str = Field(default="", max_length=24)
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)
    refit_days: int | None = Field(default=14, ge=1, le=3660)

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("Give both the latitude and the longitude, or neither")
        return self

    @property
    def tz(self) -> tzinfo:
        """The zone, for pandas and datetime."""
        return zone_named(self.zone)

    def local(self, times: pd.Index) -> pd.DatetimeIndex:
        """Times in the plant's zone. Those with no zone are taken as its clock shows them.

        Parameters
        ----------
        times : in the order of their file, which tells the two passes through autumn's repeated hour apart.
        """
        return placed(pd.DatetimeIndex(times), self.tz)

    def moment(self, time: str | date) -> pd.Timestamp:
        """One time in the plant's zone. InputError if it is not a time.

        Parameters
        ----------
        time : a datetime, or text such as "2024-03-25 14:30", with or without an offset.
        """
        try:
            read = (
                pd.to_datetime(time.strip(), format="ISO8601")
                if isinstance(time, str)
                else pd.Timestamp(time)
            )
        except ValueError:
            read = None
        if not isinstance(read, pd.Timestamp) or not 1800 <= read.year <= 2250:
            raise InputError(f"“{time}” is not a time such as 2024-03-25 14:30 or 2024-03-25T14:30+01:00.")
        return self.local(pd.DatetimeIndex([read]))[0]

    def day(self, day: date) -> tuple[pd.Timestamp, pd.Timestamp]:
        """When a day begins at the plant, and when the next does: 23, 24 or 25 hours later.

        Parameters
        ----------
        day : on the plant's calendar.
        """
        start, end = self.local(pd.date_range(date(day.year, day.month, day.day), periods=2))
        return start, end


class Addition(Record):
    """One file of measurements that joined a plant's history.

    Parameters
    ----------
    number : from 1. Number 0 is the data that the plant began with.
    created, author : when it was added, and by whom.
    name : the file's name.
    first, last : the times of its first and last rows.
    new : how many of its rows were not in the history.
    corrected : how many replaced a power with another.
    weather : how many only gave or changed the weather.
    unchanged : how many were there already.
    undone_by : who took it back, if anyone did.
    """

    number: int = Field(default=0, ge=0)
    created: AwareDatetime
    author: str
    name: str
    first: AwareDatetime
    last: AwareDatetime
    new: int = Field(ge=0)
    corrected: int = Field(default=0, ge=0)
    weather: int = Field(default=0, ge=0)
    unchanged: int = Field(default=0, ge=0)
    undone_by: str | None = None

    @property
    def changes(self) -> int:
        """How many rows it changed in the history."""
        return self.new + self.corrected + self.weather


class RefitRule(Record):
    """When a refit replaces the model in use without waiting for a person.

    Parameters
    ----------
    gain : the least share by which its root mean squared error must be lower, such as 0.02.
    days : the fewest days that it must have been judged on.
    author : the approver who set the rule.
    """

    gain: float = Field(default=0.0, ge=0, lt=1)
    days: int = Field(default=3, ge=1, le=366)
    author: str = ""

    def describe(self) -> str:
        """The condition, in words."""
        error = f"at least {100 * self.gain:g}% lower" if self.gain else "no higher"
        return f"its error is {error}, over {counted(self.days, 'day')} or more"


class Refit(Record):
    """A candidate model, and how it did against the one in use.

    Parameters
    ----------
    revision : the candidate, fitted on every row.
    against : the revision that was in use.
    rows : how many rows the candidate was fitted on.
    until : the time of the latest measurement when it was made.
    first, last : the times of the first and last rows that both were judged on.
    days, judged : how many days and rows those are.
    error, error_before : the root mean squared error there of a fit that stopped short of those days,
        and of the revision in use, in the plant's unit.
    daily : for each of those days, its date and the same two errors.
    kept : how many edited rules were held as they were.
    broken : the constraints that the candidate does not meet, in words.
    by_rule : whether an approver's rule put it in use.
    """

    revision: int = Field(ge=0)
    against: int = Field(ge=1)
    rows: int = Field(ge=0)
    until: AwareDatetime
    first: AwareDatetime
    last: AwareDatetime
    days: int = Field(ge=1)
    judged: int = Field(ge=1)
    error: float = Field(ge=0)
    error_before: float = Field(ge=0)
    daily: tuple[tuple[date, float, float], ...] = ()
    kept: int = Field(default=0, ge=0)
    broken: str = ""
    by_rule: bool = False

    @property
    def gain(self) -> float:
        """The share by which the error fell: 1 − error ÷ error_before. It is negative if the error rose."""
        return 1 - self.error / self.error_before if self.error_before else -float(self.error > 0)

    def passes(self, rule: RefitRule) -> bool:
        """Whether a rule lets it replace the model in use.

        Parameters
        ----------
        rule : an approver's.
        """
        return self.days >= rule.days and self.gain >= rule.gain and not self.broken


def _check_day(content: bytes) -> None:
    rows_from_json(zlib.decompressobj().decompress(content, _LARGEST_DAY))


TABLES = (
    ProjectTable("plants", "plant TEXT NOT NULL", check=lambda row: Plant.model_validate_json(row["plant"])),
    ProjectTable(
        "additions",
        "number INTEGER NOT NULL, checksum TEXT NOT NULL, undone INTEGER NOT NULL, addition TEXT NOT NULL, "
        "content BLOB",
        key="number",
        indexes=("checksum",),
        check=lambda row: Addition.model_validate_json(row["addition"]),
    ),
    # One row for each day in UTC that an addition touches, so that a day costs the same in a history of any length.
    ProjectTable(
        "measurements",
        "day INTEGER NOT NULL, addition INTEGER NOT NULL, content BLOB NOT NULL",
        key="day, addition",
        check=lambda row: _check_day(row["content"]),
    ),
    ProjectTable(
        "refits",
        "revision INTEGER NOT NULL, refit TEXT NOT NULL, "
        "FOREIGN KEY (project, revision) REFERENCES revisions ON DELETE CASCADE",
        key="revision",
        check=lambda row: Refit.model_validate_json(row["refit"]),
    ),
    ProjectTable(
        "refit_rules",
        "rule TEXT NOT NULL",
        check=lambda row: RefitRule.model_validate_json(row["rule"]),
        role="approver",
    ),
    ProjectTable(
        "uploads",
        "owner TEXT NOT NULL, position INTEGER NOT NULL, name TEXT NOT NULL, content BLOB NOT NULL",
        key="owner, position",
        exported=False,
    ),
)
