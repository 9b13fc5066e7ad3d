"""Carry the rows of `schema.TABLES` into a project file, and out of one."""

import json
import sqlite3
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from brb_core.errors import InputError
from brb_core.workspace.access import Actor
from brb_core.workspace.schema import TABLES
from brb_core.workspace.tables import ProjectTable

_TYPES: dict[str, tuple[type, ...]] = {
    "INTEGER": (int,),
    "REAL": (int, float),
    "TEXT": (str,),
    "BLOB": (bytes,),
}


def write_records(tables: Mapping[str, Sequence[sqlite3.Row]], archive: zipfile.ZipFile) -> list[str]:
    """Write each table that has rows as records/TABLE.json, and return their names.

    A value that is bytes goes into records/TABLE.bin, and the JSON gives its start and length there.
    """
    written = []
    for table, stored in tables.items():
        blobs, rows = bytearray(), []
        for found in stored:
            row = {name: value for name, value in dict(found).items() if name != "project"}
            for name, value in row.items():
                if isinstance(value, bytes):
                    row[name] = [len(blobs), len(value)]
                    blobs += value
            rows.append(row)
        if rows:
            archive.writestr(f"records/{table}.json", json.dumps(rows, ensure_ascii=False))
            archive.writestr(f"records/{table}.bin", bytes(blobs))
            written.append(table)
    return written


def add_records(
    db: sqlite3.Connection, project: str, names: Sequence[str], members: Mapping[str, bytes], actor: Actor
) -> None:
    """Add a project file's records to a new project. InputError names a table that is damaged or unknown."""
    if unknown := sorted(set(names) - {table.name for table in TABLES}):
        raise InputError(
            f"The project file has records of a kind that this release does not know, “{unknown[0]}”. "
            "Open it with a newer BRB Workbench."
        )
    for table in (own for own in TABLES if own.name in names and actor.can(own.role)):
        try:
            _add_rows(db, project, table, members)
        except (
            InputError, ValueError, KeyError, TypeError, OverflowError, RecursionError, zlib.error,
            sqlite3.IntegrityError,
        ):  # fmt: skip
            raise InputError(
                f"The project file is damaged: records/{table.name}.json cannot be used."
            ) from None


def _add_rows(
    db: sqlite3.Connection, project: str, table: ProjectTable, members: Mapping[str, bytes]
) -> None:
    types = {own["name"]: _TYPES[own["type"]] for own in db.execute(f"PRAGMA table_info({table.name})")}
    blobs = members[f"records/{table.name}.bin"]
    left = len(blobs)  # each byte belongs to one value, so a small file cannot fill the disk
    for entry in json.loads(members[f"records/{table.name}.json"]):
        row: dict[str, Any] = dict(entry) | {"project": project}
        for name, value in row.items():
            if isinstance(value, list):
                start, length = value
                row[name], left = blobs[start : start + length], left - length
                if len(row[name]) != length or left < 0:
                    raise ValueError(name)
            if not isinstance(row[name], (*types[name], type(None))):
                raise TypeError(name)
        if table.check:
            table.check(row)
        db.execute(
            f"INSERT INTO {table.name} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})",
            tuple(row.values()),
        )
