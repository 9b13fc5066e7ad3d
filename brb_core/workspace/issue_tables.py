"""The tables of issued forecasts and of adjustments, and the stored form of their rows."""

import json
import zlib
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from pydantic import AwareDatetime, Field

from brb_core.arrays import Floats
from brb_core.forecast.adjustments import Adjustment
from brb_core.forecast.issued import POINT, QUANTILES, Points, Spell
from brb_core.forecast.weather_run import Problem
from brb_core.records import Record
from brb_core.workspace.tables import ProjectTable

_LARGEST = 2**29  # bytes of one part of an issue, unpacked
_FIGURES = 6


class Entry(Record):
    """An adjustment, as the plant's record has it.

    Parameters
    ----------
    number : from 1.
    adjustment : what holds, and when.
    unit : of its value.
    created, author : when it was entered, and by whom.
    withdrawn_by : who took it back, if anyone did.
    """

    number: int = Field(ge=1)
    adjustment: Adjustment
    unit: str
    created: AwareDatetime
    author: str
    withdrawn_by: str | None = None


class Issue(Record):
    """A forecast that was issued. It never changes.

    Parameters
    ----------
    number : among the plant's issues, from 1.
    day : the day that it is mainly for, on the plant's calendar.
    version : among the issues for that day, from 1.
    issued : its issue time. Only later rows are scored.
    created, author : when it was really saved, and by whom.
    revision : of the model that made it.
    source : the weather file's name.
    first, last : the times of its first and last rows.
    unit : of its power.
    note : why it was issued again, if no new weather was the reason.
    problems : what the weather checks found. Any that stops a file was overridden.
    notes : doubts in reading the weather, and what the recipe did to it.
    applied : the outages, limits and overrides that it carries.
    attention : the hours to look at.
    adapted_days : how many days of past errors its ranges follow.
    noon : for a plant with a night, as in `WeatherNorms`.
    """

    number: int = Field(default=0, ge=0)
    day: date
    version: int = Field(default=0, ge=0)
    issued: AwareDatetime
    created: AwareDatetime
    author: str
    revision: int = Field(ge=1)
    source: str
    first: AwareDatetime
    last: AwareDatetime
    unit: str
    note: str = ""
    problems: tuple[Problem, ...] = ()
    notes: tuple[str, ...] = ()
    applied: tuple[Entry, ...] = ()
    attention: tuple[Spell, ...] = ()
    adapted_days: int = 0
    noon: float | None = None

    @property
    def forced(self) -> bool:
        """Whether it was issued although its weather failed a check."""
        return any(problem.stops for problem in self.problems)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the weather checks found, in sentences."""
        return tuple(problem.sentence for problem in self.problems)


class Details(Record):
    """What each row of an issue was made from.

    Parameters
    ----------
    inputs : the model's, by name; a category's position stands for its label. None marks a missing value.
    weather : by name, the raw columns and the steps from which the inputs were built.
    flags : the model's, for each row.
    """

    inputs: dict[str, list[float | None]]
    weather: dict[str, list[float | None]] = Field(default_factory=dict)
    flags: list[str]

    @property
    def X(self) -> Floats:
        """The inputs, shape (rows, inputs). NaN marks a missing value."""
        return np.array(list(self.inputs.values()), dtype=float).T

    def take(self, rows: list[int]) -> "Details":
        """Some of the rows.

        Parameters
        ----------
        rows : their positions.
        """
        inputs, weather = (
            {name: [values[at] for at in rows] for name, values in own.items()}
            for own in (self.inputs, self.weather)
        )
        return Details(inputs=inputs, weather=weather, flags=[self.flags[at] for at in rows])


@dataclass(frozen=True)
class Quantiles:
    """An issue's quantiles at 1% to 99%, each of shape (rows, 99), in its unit.

    Parameters
    ----------
    calibrated : from the model's calibration alone.
    model : those, adapted to the errors of earlier issues.
    issued : those, with overrides and caps.
    """

    calibrated: Floats
    model: Floats
    issued: Floats


def decimals_for(capacity: float) -> int:
    """How many decimals a plant's quantiles are kept to: six figures of its capacity."""
    return _FIGURES - 1 - int(np.floor(np.log10(capacity)))


def pack_quantiles(quantiles: Quantiles, decimals: int) -> bytes:
    """Whole numbers, each stored as its difference from a like one, which compresses well."""
    stacked = np.array([quantiles.calibrated, quantiles.model, quantiles.issued])
    whole = np.rint(np.nan_to_num(stacked) * 10.0**decimals).astype("<i8")
    steps = np.diff(np.diff(whole, axis=0, prepend=0), axis=2, prepend=0).astype("<i4")
    head = np.array([decimals, np.isnan(stacked).any()], "<i4")
    return zlib.compress(np.concatenate([head, steps.ravel()]).view(np.uint8).reshape(-1, 4).T.tobytes())


def unpack_quantiles(content: bytes) -> Quantiles:
    """The reverse of `pack_quantiles`, on decompressed bytes. A model with no ranges has NaN."""
    numbers = np.frombuffer(content, np.uint8).reshape(4, -1).T.copy().view("<i4").ravel()
    whole = numbers[2:].reshape(3, -1, QUANTILES).cumsum(axis=2, dtype=np.int64).cumsum(axis=0)
    return Quantiles(*(whole * np.nan if numbers[1] else whole / 10.0 ** int(numbers[0])))


def unpack_points(content: bytes) -> Points:
    """An issue's rows, from decompressed bytes."""
    return np.frombuffer(content, POINT).copy()


def _check_issue(row: dict[str, Any]) -> None:
    points, quantiles, details, _ = (
        zlib.decompressobj().decompress(row[name], _LARGEST)
        for name in ("points", "quantiles", "details", "weather")
    )
    issue, rows, made = (
        Issue.model_validate_json(row["issue"]),
        unpack_points(points),
        Details(**json.loads(details)),
    )
    lengths = {len(own) for own in (*made.inputs.values(), *made.weather.values())}
    lengths |= {len(rows), len(unpack_quantiles(quantiles).issued), len(made.flags)}
    if len(lengths) > 1 or not len(rows) or not made.inputs:
        raise ValueError("its parts differ in length")
    in_order = np.array_equal(rows["row"], np.arange(len(rows))) and (np.diff(rows["second"]) > 0).all()
    timed = all(np.abs(rows[name]).max() < 9e9 for name in ("second", "begins", "step", "issued"))
    if not (
        in_order and timed and (rows["step"] > 0).all() and {issue.number, *rows["number"]} == {row["number"]}
    ):
        raise ValueError("its rows are not its own")
    if row["day"] != issue.day.isoformat():
        raise ValueError("its day is not its own")


TABLES = (
    # The small columns come first, so that reading them does not touch the pages of the large ones.
    ProjectTable(
        "issues",
        "number INTEGER NOT NULL, day TEXT NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL, "
        "revision INTEGER NOT NULL, checksum TEXT NOT NULL, unit TEXT NOT NULL, points BLOB NOT NULL, "
        "issue TEXT NOT NULL, details BLOB NOT NULL, quantiles BLOB NOT NULL, weather BLOB NOT NULL, "
        "FOREIGN KEY (project, revision) REFERENCES revisions ON DELETE CASCADE",
        key="number",
        indexes=("last, first", "day", "checksum"),
        check=_check_issue,
    ),
    ProjectTable(
        "adjustments",
        "number INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL, withdrawn INTEGER NOT NULL, "
        "entry TEXT NOT NULL",
        key="number",
        indexes=("last, first",),
        check=lambda row: Entry.model_validate_json(row["entry"]),
    ),
)
