"""A plant's measurements, inside a transaction that the caller holds.

Each added file is a layer over the earlier ones, with only the rows that it changed. Nothing is
overwritten, so taking a file back brings the old values back.
"""

import sqlite3
import zlib
from collections.abc import Collection

import pandas as pd

from brb_core.data.added import POWER, AddedRows, overlaid
from brb_core.data.reading.stamps import DAY
from brb_core.data.reading.zones import as_numbers
from brb_core.workspace.contents import unpack
from brb_core.workspace.plant_tables import Addition as Addition
from brb_core.workspace.plant_tables import Plant

_EVER = 10**6  # days either side of 1970
_STANDING = """FROM measurements AS m CROSS JOIN additions AS a ON a.project = m.project AND a.number = m.addition
    WHERE m.project = ? AND NOT a.undone"""


def read_rows(
    db: sqlite3.Connection, project: str, plant: Plant, start: pd.Timestamp | None = None,
    end: pd.Timestamp | None = None, *, only: Collection[str] | None = None, since: int = 0,
) -> pd.DataFrame:  # fmt: skip
    """The history from `start` until before `end`, in the plant's zone and unit.

    `only` names the columns wanted, and `since` is the first addition that counts.
    """
    days = (-_EVER if start is None else _day(start), _EVER if end is None else _day(end))
    found = db.execute(
        f"SELECT m.content {_STANDING} AND day BETWEEN ? AND ? AND m.addition >= ? ORDER BY day, m.addition",
        (project, *days, since),
    )
    frame = overlaid((unpack(content) for (content,) in found), plant.unit, plant.zone, only).frame
    first = 0 if start is None else frame.index.searchsorted(start)
    return frame.iloc[first : len(frame) if end is None else frame.index.searchsorted(end)]


def last_time(db: sqlite3.Connection, project: str, plant: Plant) -> pd.Timestamp | None:
    """The time of the latest measured power."""
    for (day,) in db.execute(f"SELECT day {_STANDING} ORDER BY day DESC", (project,)):
        start = pd.Timestamp(day * DAY, unit="us", tz="UTC")
        if len(rows := read_rows(db, project, plant, start, only=[POWER])):
            return pd.DatetimeIndex(rows.index)[-1]
    return None


def write_addition(
    db: sqlite3.Connection, project: str, addition: Addition, rows: AddedRows, checksum: str,
    content: bytes | None = None,
) -> None:  # fmt: skip
    """Store an addition with its rows, in time order, and the file that they came from. Number 0 is replaced."""
    if addition.number == 0:
        db.execute("DELETE FROM measurements WHERE project = ? AND addition = 0", (project,))
    db.execute(
        "REPLACE INTO additions VALUES (?, ?, ?, 0, ?, ?)",
        (
            project,
            addition.number,
            checksum,
            addition.model_dump_json(),
            content and zlib.compress(content, 1),
        ),
    )
    days = rows.packed(as_numbers(pd.DatetimeIndex(rows.frame.index)) // DAY)
    db.executemany(
        "INSERT INTO measurements VALUES (?, ?, ?, ?)",
        ((project, day, addition.number, zlib.compress(own, 1)) for day, own in days.items()),
    )


def find_addition(db: sqlite3.Connection, project: str, checksum: str) -> Addition | None:
    """The addition of a file with this content, unless it was taken back."""
    # The plus keeps SQLite from going through every addition by number, instead of finding the checksum.
    return _first(db, "project = ? AND checksum = ? AND NOT undone ORDER BY +number", project, checksum)


def first_addition(db: sqlite3.Connection, project: str) -> Addition | None:
    """The data that the plant began with."""
    return _first(db, "project = ? AND number = 0", project)


def last_addition(db: sqlite3.Connection, project: str) -> Addition | None:
    """The latest added file that has not been taken back."""
    return _first(db, "project = ? AND number > 0 AND NOT undone ORDER BY number DESC", project)


def list_additions(db: sqlite3.Connection, project: str, limit: int) -> list[Addition]:
    """The latest additions, the newest first."""
    found = db.execute(
        "SELECT addition FROM additions WHERE project = ? ORDER BY number DESC LIMIT ?", (project, limit)
    )
    return [Addition.model_validate_json(own) for (own,) in found]


def mark_undone(db: sqlite3.Connection, project: str, addition: Addition) -> None:
    """Store an addition whose `undone_by` has been set. Its rows stay, and no longer count."""
    db.execute(
        "UPDATE additions SET undone = 1, addition = ? WHERE project = ? AND number = ?",
        (addition.model_dump_json(), project, addition.number),
    )


def _first(db: sqlite3.Connection, condition: str, *values: str) -> Addition | None:
    row = db.execute(f"SELECT addition FROM additions WHERE {condition} LIMIT 1", values).fetchone()
    return Addition.model_validate_json(row[0]) if row else None


def _day(moment: pd.Timestamp) -> int:
    return int(as_numbers(pd.DatetimeIndex([moment]))[0] // DAY)
