"""A plant's issued forecasts and adjustments, inside a transaction that the caller holds.

Issues are only ever added. Each read names a window of time and follows an index, so it costs the
same however long the record is. Times are seconds since 1970 in UTC.
"""

import sqlite3
import zlib
from dataclasses import dataclass
from datetime import date

import numpy as np

from brb_core.data.units import factor
from brb_core.errors import InputError
from brb_core.forecast.issued import POINT, POWERS, Points
from brb_core.workspace.contents import unpack
from brb_core.workspace.issue_tables import Details as Details
from brb_core.workspace.issue_tables import Entry as Entry
from brb_core.workspace.issue_tables import Issue as Issue
from brb_core.workspace.issue_tables import Quantiles as Quantiles
from brb_core.workspace.issue_tables import pack_quantiles, unpack_points, unpack_quantiles
from brb_core.workspace.store import Workspace

EVER = 2**40
_OVERLAP = "WHERE project = ? AND last >= ? AND first < ?"


@dataclass(frozen=True)
class Kept:
    """An issue with all that it holds, in its own unit."""

    issue: Issue
    points: Points
    quantiles: Quantiles
    details: Details
    weather: bytes
    checksum: str


class IssueStore:
    """The records of a workspace's issues, each read in a transaction of its own."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def recent(self, project: str, limit: int) -> list[Issue]:
        """A plant's latest issues, the newest first."""
        with self._workspace.reading() as db:
            return list_issues(db, project, limit)

    def latest(self, project: str) -> Issue | None:
        """A plant's latest issue, if it has one."""
        return next(iter(self.recent(project, 1)), None)


def write_issue(db: sqlite3.Connection, project: str, kept: Kept, decimals: int) -> Issue:
    """Store an issue under the next number, and as the next version for its day."""
    day, points = kept.issue.day.isoformat(), kept.points.copy()
    earlier = db.execute(
        "SELECT count(*) FROM issues WHERE project = ? AND day = ?", (project, day)
    ).fetchone()[0]
    issue = kept.issue.but(number=_next_number(db, "issues", project), version=earlier + 1)
    points["number"], points["row"], points["issued"] = (
        issue.number,
        range(len(points)),
        issue.issued.timestamp(),
    )
    db.execute(
        "INSERT INTO issues VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            project, issue.number, day, int(points["second"][0]), int(points["second"][-1]), issue.revision,
            kept.checksum, issue.unit, zlib.compress(points.tobytes()), issue.model_dump_json(),
            zlib.compress(kept.details.model_dump_json().encode()), pack_quantiles(kept.quantiles, decimals),
            zlib.compress(kept.weather),
        ),
    )  # fmt: skip
    return issue


def read_issue(db: sqlite3.Connection, project: str, number: int) -> Issue:
    """One issue's record. InputError if there is none."""
    return Issue.model_validate_json(_column(db, project, number, "issue"))


def read_rows(db: sqlite3.Connection, project: str, number: int) -> Points:
    """One issue's rows, in its own unit."""
    return unpack_points(unpack(_column(db, project, number, "points")))


def read_quantiles(db: sqlite3.Connection, project: str, number: int) -> Quantiles:
    """One issue's quantiles, in its own unit."""
    return unpack_quantiles(unpack(_column(db, project, number, "quantiles")))


def read_details(db: sqlite3.Connection, project: str, number: int) -> Details:
    """What one issue's rows were made from."""
    return Details.model_validate_json(unpack(_column(db, project, number, "details")))


def read_kept(db: sqlite3.Connection, project: str, number: int) -> Kept:
    """All of one issue."""
    return Kept(
        read_issue(db, project, number), read_rows(db, project, number),
        read_quantiles(db, project, number), read_details(db, project, number),
        unpack(_column(db, project, number, "weather")), str(_column(db, project, number, "checksum")),
    )  # fmt: skip


def scale_of(db: sqlite3.Connection, project: str, number: int, unit: str) -> float:
    """What turns an issue's power into `unit`."""
    return factor(str(_column(db, project, number, "unit")), unit) or 1.0


def read_points(
    db: sqlite3.Connection, project: str, unit: str, start: int = -EVER, end: int = EVER
) -> Points:
    """Every issue's rows from `start` until before `end`, with their power in `unit`."""
    parts = [np.empty(0, POINT)]
    found = db.execute(
        f"SELECT unit, points FROM issues INDEXED BY issues_index_1 {_OVERLAP}", (project, start, end)
    )
    for own, content in found:
        parts.append(unpack_points(unpack(content)))
        for name in POWERS if own != unit else ():
            parts[-1][name] *= factor(own, unit) or 1.0
    points = np.frombuffer(b"".join(part.tobytes() for part in parts), POINT)
    return points[(points["second"] >= start) & (points["second"] < end)]


def list_issues(db: sqlite3.Connection, project: str, limit: int) -> list[Issue]:
    """The latest issues, the newest first."""
    found = db.execute(
        "SELECT issue FROM issues WHERE project = ? ORDER BY number DESC LIMIT ?", (project, limit)
    )
    return [Issue.model_validate_json(own) for (own,) in found]


def issues_within(db: sqlite3.Connection, project: str, start: int, end: int) -> list[Issue]:
    """The issues that have rows from `start` until before `end`, the newest first."""
    found = db.execute(
        f"SELECT issue FROM issues INDEXED BY issues_index_1 {_OVERLAP}", (project, start, end)
    )
    return sorted((Issue.model_validate_json(own) for (own,) in found), key=lambda own: -own.number)


def latest_day(db: sqlite3.Connection, project: str) -> date | None:
    """The last day that an issue is mainly for."""
    found = db.execute("SELECT max(day) FROM issues WHERE project = ?", (project,)).fetchone()[0]
    return date.fromisoformat(found) if found else None


def issue_of_file(db: sqlite3.Connection, project: str, checksum: str) -> Issue | None:
    """The latest issue from a weather file with this content."""
    found = db.execute(
        "SELECT number FROM issues INDEXED BY issues_index_3 WHERE project = ? AND checksum = ?",
        (project, checksum),
    ).fetchall()
    return read_issue(db, project, max(number for (number,) in found)) if found else None


def write_entry(db: sqlite3.Connection, project: str, entry: Entry) -> None:
    """Store an adjustment, or its withdrawal."""
    db.execute(
        "REPLACE INTO adjustments VALUES (?, ?, ?, ?, ?, ?)",
        (project, entry.number, *entry.adjustment.span, bool(entry.withdrawn_by), entry.model_dump_json()),
    )


def next_entry(db: sqlite3.Connection, project: str) -> int:
    """The number for a new adjustment."""
    return _next_number(db, "adjustments", project)


def read_entry(db: sqlite3.Connection, project: str, number: int) -> Entry:
    """One adjustment. InputError if there is none."""
    row = db.execute(
        "SELECT entry FROM adjustments WHERE project = ? AND number = ?", (project, min(abs(number), EVER))
    ).fetchone()
    if row is None or number < 0:
        raise InputError(f"This plant has no outage, limit or override with the number {number}.")
    return Entry.model_validate_json(row[0])


def read_entries(
    db: sqlite3.Connection, project: str, unit: str, start: int = -EVER, end: int = EVER
) -> list[Entry]:
    """The adjustments that hold at some time from `start` until `end`, the oldest first, with values in `unit`."""
    found = db.execute(
        f"SELECT entry FROM adjustments INDEXED BY adjustments_index_1 {_OVERLAP} AND NOT withdrawn",
        (project, start, end),
    )
    entries = sorted((Entry.model_validate_json(own) for (own,) in found), key=lambda own: own.number)
    return [_in_unit(entry, unit) for entry in entries]


def _in_unit(entry: Entry, unit: str) -> Entry:
    if entry.unit == unit or entry.adjustment.value is None:
        return entry
    value = entry.adjustment.value * (factor(entry.unit, unit) or 1.0)
    return entry.but(unit=unit, adjustment=entry.adjustment.but(value=value))


def _next_number(db: sqlite3.Connection, table: str, project: str) -> int:
    return 1 + (
        db.execute(f"SELECT max(number) FROM {table} WHERE project = ?", (project,)).fetchone()[0] or 0
    )


def _column(db: sqlite3.Connection, project: str, number: int, name: str) -> bytes:
    query = f"SELECT {name} FROM issues WHERE project = ? AND number = ?"
    if not 0 < number < EVER or (row := db.execute(query, (project, number)).fetchone()) is None:
        raise InputError(f"This plant has no issue {number}.")
    value: bytes = row[0]
    return value
