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


class Packed(bytes):
    """A data file's bytes, with the slow part of storing them done, so that no other writer waits for it.

    Parameters
    ----------
    content : the file's bytes.
    """

    def __init__(self, content: bytes) -> None:
        self.id, self.blob = hashlib.sha256(content).hexdigest(), zlib.compress(content, 1)


def put_file(db: sqlite3.Connection, content: bytes) -> str:
    """Store a data file once, however many revisions use it, and return its id.

    Parameters
    ----------
    db : a connection from `Workspace.writing`.
    content : the file's bytes. Make them `Packed` before the transaction, if they may be many.
    """
    file = content if isinstance(content, Packed) else Packed(content)
    db.execute("INSERT OR IGNORE INTO files VALUES (?, ?)", (file.id, file.blob))
    return file.id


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
