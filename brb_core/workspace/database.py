"""The workspace's SQLite file: its schema, migrations, transactions and failures."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from brb_core.errors import InputError
from brb_core.workspace.schema import TABLES

FILE_NAME = "workspace.sqlite"
APPLICATION_ID = 0x42524257  # "BRBW"

# MIGRATIONS[v] takes a file from schema version v to v + 1. Never change a released entry.
MIGRATIONS: list[tuple[str, ...]] = [
    (
        "CREATE TABLE files (id TEXT PRIMARY KEY, content BLOB NOT NULL)",
        """CREATE TABLE projects (
            id TEXT PRIMARY KEY, name TEXT NOT NULL, created TEXT NOT NULL, changed TEXT NOT NULL,
            head INTEGER NOT NULL, redo TEXT NOT NULL DEFAULT '[]')""",
        """CREATE TABLE revisions (
            project TEXT NOT NULL REFERENCES projects ON DELETE CASCADE, number INTEGER NOT NULL,
            parent INTEGER, created TEXT NOT NULL, author TEXT NOT NULL, kind TEXT NOT NULL,
            note TEXT NOT NULL, sources TEXT NOT NULL, scores TEXT NOT NULL, model BLOB NOT NULL,
            PRIMARY KEY (project, number))""",
        """CREATE TABLE events (
            id INTEGER PRIMARY KEY, project TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
            created TEXT NOT NULL, author TEXT NOT NULL, action TEXT NOT NULL, revision INTEGER)""",
        """CREATE TABLE jobs (
            id TEXT PRIMARY KEY, project TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
            kind TEXT NOT NULL, title TEXT NOT NULL, author TEXT NOT NULL, created TEXT NOT NULL,
            revision INTEGER NOT NULL, request TEXT NOT NULL, owner TEXT NOT NULL,
            status TEXT NOT NULL, stop INTEGER NOT NULL DEFAULT 0, fraction REAL NOT NULL DEFAULT 0,
            message TEXT NOT NULL DEFAULT '', result INTEGER, state TEXT NOT NULL DEFAULT '{}',
            checkpoint BLOB)""",
        """CREATE TABLE artifacts (
            project TEXT NOT NULL REFERENCES projects ON DELETE CASCADE, key TEXT NOT NULL,
            content BLOB NOT NULL, PRIMARY KEY (project, key))""",
    ),
    (
        "CREATE INDEX events_by_project ON events (project, id)",
        "CREATE INDEX projects_by_name ON projects (name)",
        *(statement for table in TABLES for statement in table.statements),
    ),
]
SCHEMA_VERSION = len(MIGRATIONS)
_DAILY = ("additions", "measurements", "issues")


class StorageError(InputError):
    """The workspace could not be read or written. What was saved before is unchanged."""


@contextmanager
def transaction(path: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """A connection whose work is on disk, whole, when the block ends, or else not at all.

    The rollback journal keeps the workspace in one file and, unlike WAL, works on network folders.
    """
    try:
        with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as connection:
            connection.row_factory = sqlite3.Row
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute("PRAGMA trusted_schema = OFF")
            connection.execute(f"PRAGMA query_only = {not write}")
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
            connection.execute("COMMIT")
    except sqlite3.DatabaseError as error:
        raise StorageError(_explain(error)) from error


def check(path: Path, *, thorough: bool = False) -> int:
    """The schema version of an existing file, which is refused if damaged, foreign or newer.

    Unless `thorough`, each table is checked in a transaction of its own, so that writers get in between.
    Data files and results are then not read: they are large, and have checksums that are checked on use.
    Nor are a plant's daily records, so that opening costs no more as they grow.
    """
    with transaction(path) as connection:
        version: int = connection.execute("PRAGMA user_version").fetchone()[0]
        if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return 0
        if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise StorageError("The file is a database, but not a BRB workspace. It was left untouched.")
        if version > SCHEMA_VERSION:
            raise StorageError(
                f"The workspace has schema version {version}, and this release reads up to "
                f"{SCHEMA_VERSION}. It was left untouched: open it with a newer BRB Workbench."
            )
        tables = [
            name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        ]
    for part in ["1"] if thorough else ["'" + name.replace("'", "''") + "'" for name in tables]:
        with transaction(path) as connection:
            if part.strip("'") in _DAILY:
                connection.execute(f"SELECT max(rowid) FROM {part}")
            elif part in ("'files'", "'artifacts'"):
                connection.execute(f"SELECT sum(length(content)) FROM {part}")
            elif connection.execute(f"PRAGMA quick_check({part})").fetchone()[0] != "ok":
                raise StorageError(DAMAGED)
    return version


def open_file(path: Path) -> None:
    """Create the file, or check it and bring it up to this release's schema."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageError(f"The workspace folder cannot be made: {error.strerror}.") from None
    if check(path) == SCHEMA_VERSION:
        _add_missing_tables(path)
        return
    with transaction(path, write=True) as connection:
        version = connection.execute("PRAGMA user_version").fetchone()[0]  # again, now under the lock
        for statements in MIGRATIONS[version:]:
            for statement in statements:
                connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")


def _add_missing_tables(path: Path) -> None:
    """A table of its own changes nothing that is stored, so one can be added within a schema version."""
    with transaction(path) as connection:
        present = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    if missing := [table for table in TABLES if table.name not in present]:
        with transaction(path, write=True) as connection:
            for statement in (own for table in missing for own in table.statements):
                connection.execute(statement)


DAMAGED = "The workspace file is damaged, and was left untouched. `brb restore` brings back a backup."


def _explain(error: sqlite3.DatabaseError) -> str:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    kept = "Everything saved before is safe."
    return {
        sqlite3.SQLITE_FULL: f"The disk is full, so this change was not saved. {kept} Free some space and try again.",
        sqlite3.SQLITE_IOERR: f"The disk failed or is full, so this change was not saved. {kept}",
        sqlite3.SQLITE_READONLY: f"The workspace is read-only, so this change was not saved. {kept}",
        sqlite3.SQLITE_CANTOPEN: "The workspace file cannot be opened. Check the folder's permissions and free space.",
        sqlite3.SQLITE_BUSY: "Another program is holding the workspace. Try again in a moment.",
        sqlite3.SQLITE_CORRUPT: DAMAGED,
        sqlite3.SQLITE_NOTADB: DAMAGED,
    }.get(code, f"The workspace could not be used: {error}.")
