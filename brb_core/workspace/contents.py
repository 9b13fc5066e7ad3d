"""What every part of the workspace stores: moments, identifiers, compressed bytes and data files."""

import hashlib
import json
import sqlite3
import uuid
import zlib
from datetime import UTC, datetime

from brb_core.workspace import database


def now() -> str:
    """The present moment, as the workspace stores it."""
    return datetime.now(UTC).isoformat(timespec="microseconds")


def new_id() -> str:
    """An identifier for a project or a job."""
    return uuid.uuid4().hex[:12]


def unpack(blob: bytes) -> bytes:
    """Decompress something stored; the checksum shows damage that SQLite cannot see.

    Parameters
    ----------
    blob : the compressed bytes.
    """
    try:
        return zlib.decompress(blob)
    except zlib.error:
        raise database.StorageError(database.DAMAGED) from None


def put_file(db: sqlite3.Connection, content: bytes) -> str:
    """Store a data file once, however many revisions use it, and return its id.

    Parameters
    ----------
    db : a connection from `Workspace.writing`.
    content : the file's bytes.
    """
    file = hashlib.sha256(content).hexdigest()
    if not db.execute("SELECT 1 FROM files WHERE id = ?", (file,)).fetchone():
        db.execute("INSERT INTO files VALUES (?, ?)", (file, zlib.compress(content, 1)))
    return file


def drop_unused_files(db: sqlite3.Connection) -> None:
    """Remove the data files that no revision names.

    Parameters
    ----------
    db : a connection from `Workspace.writing`.
    """
    used = {
        file for (row,) in db.execute("SELECT DISTINCT sources FROM revisions") for _, file in json.loads(row)
    }
    stored = {file for (file,) in db.execute("SELECT id FROM files")}
    db.executemany("DELETE FROM files WHERE id = ?", [(file,) for file in stored - used])
