"""Copy a whole workspace to one file, and bring one back."""

import shutil
import sqlite3
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from brb_core.errors import InputError
from brb_core.files import copy_access, replacing
from brb_core.workspace import database
from brb_core.workspace.store import Workspace, new_id

_ONE_FILE = "SELECT * FROM files WHERE id = ?"
_MARKS = ("application_id", "user_version")


def back_up(workspace: Workspace, out: Path) -> None:
    """Write a consistent copy, even while the dashboard is running.

    Data files are most of a workspace, and never change. They are copied first, one at a time, so that
    writers wait only while the rest is copied, as it stands at one moment.
    """
    with replacing(out) as scratch:
        try:
            with closing(sqlite3.connect(scratch, isolation_level=None)) as copy:
                _fill(copy, workspace)
        except sqlite3.Error as error:
            raise InputError(f"Cannot write “{out}”: {error}.") from None


def _fill(copy: sqlite3.Connection, workspace: Workspace) -> None:
    copy.executescript(
        "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN"
    )  # `replacing` makes it safe
    with workspace.reading() as db:
        early, made = (
            _file_ids(db),
            db.execute("SELECT sql FROM sqlite_master WHERE name = 'files'").fetchone(),
        )
    copy.execute(made[0])
    for file in early:
        with workspace.reading() as db:
            rows = db.execute(_ONE_FILE, (file,)).fetchall()
        copy.executemany("INSERT INTO files VALUES (?, ?)", rows)
    failure, copied = None, _file_ids(copy)
    with workspace.reading() as db:
        files = _file_ids(db)
        try:
            for file in files - copied:
                copy.executemany("INSERT INTO files VALUES (?, ?)", db.execute(_ONE_FILE, (file,)))
            indexes = _copy_tables(db, copy)
        except (
            sqlite3.OperationalError
        ) as error:  # of the copy's disk, which `reading` would take for its own
            failure = error
    if failure:
        raise failure
    copy.executemany("DELETE FROM files WHERE id = ?", [(file,) for file in copied - files])
    for statement in indexes:
        copy.execute(statement)
    copy.execute("COMMIT")


def _file_ids(db: sqlite3.Connection) -> set[str]:
    return {file for (file,) in db.execute("SELECT id FROM files")}


def _copy_tables(db: sqlite3.Connection, copy: sqlite3.Connection) -> list[str]:
    """Copy every table but `files`, and return the statements that finish the schema."""
    later = [f"PRAGMA {mark} = {db.execute(f'PRAGMA {mark}').fetchone()[0]}" for mark in _MARKS]
    for kind, name, statement in db.execute("SELECT type, name, sql FROM sqlite_master").fetchall():
        if name == "files" or name.startswith("sqlite_"):
            continue
        if kind != "table":
            later.append(statement)
            continue
        copy.execute(statement)
        rows = db.execute(f'SELECT * FROM "{name}" NOT INDEXED')  # in the order that they were added
        copy.executemany(f'INSERT INTO "{name}" VALUES ({", ".join("?" * len(rows.description))})', rows)
    return later


def restore(backup: Path, folder: Path) -> Path | None:
    """Make a backup the workspace in `folder`. What was there is kept beside it, at the path returned."""
    if not backup.is_file():
        raise InputError(f"Cannot read “{backup}”: there is no such file.")
    path = folder / database.FILE_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The workspace folder cannot be made: {error.strerror}.") from None
    kept = folder / f"before-restore-{datetime.now():%Y%m%d-%H%M%S-%f}.sqlite" if path.exists() else None
    scratch = folder / f".restoring-{new_id()}.part"
    try:
        _copy_checked(backup, scratch)
        if kept and _is_sound(path):
            _exchange(path, scratch, kept)
            return kept
        with replacing(path) as new:
            scratch.replace(new)
            if kept:
                # A journal left by a crash belongs to the old file, and would corrupt the new one.
                with suppress(FileNotFoundError):
                    shutil.move(f"{path.resolve()}-journal", f"{kept}-journal")
                shutil.copy2(path, kept)
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"“{backup}” was not restored: {getattr(error, 'strerror', None) or error}."
        ) from None
    finally:
        scratch.unlink(missing_ok=True)
    return kept


def _copy_checked(backup: Path, scratch: Path) -> None:
    shutil.copyfile(backup, scratch)
    try:
        if database.check(scratch, thorough=True) == 0:
            raise InputError(f"“{backup}” is empty, so it is not a backup. Nothing was restored.")
        database.open_file(scratch)
    except database.StorageError as error:
        reason = "It is damaged, or not a backup." if str(error) == database.DAMAGED else error
        raise InputError(f"“{backup}” was not restored. {reason}") from None


def _is_sound(path: Path) -> bool:
    """Whether a server could be using the workspace. If one is holding it, the refusal is passed on."""
    try:
        return database.check(path) > 0
    except database.StorageError as error:
        if getattr(error.__cause__, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY:
            raise
        return False


def _exchange(path: Path, new: Path, kept: Path) -> None:
    """Copy the workspace out and `new` in, under SQLite's own lock: each change is in one of the two."""
    with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as live:
        live.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        with replacing(kept) as scratch, closing(sqlite3.connect(scratch)) as copy:
            copy_access(path, scratch)
            live.backup(copy)
        with closing(sqlite3.connect(new)) as source:
            source.backup(live)


def generation(workspace: Workspace) -> tuple[int, int]:
    """What changes when a workspace is restored, and not when it is used."""
    with workspace.reading() as db:
        return workspace.path.stat().st_ino, db.execute("PRAGMA schema_version").fetchone()[0]
