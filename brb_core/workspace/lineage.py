"""Read and extend a project's line of revisions, inside a transaction that the caller holds."""

import json
import sqlite3
import zlib
from dataclasses import replace
from datetime import datetime

from brb_core.data.prepare import Source
from brb_core.errors import InputError
from brb_core.model.modelfile import to_json
from brb_core.workspace.contents import Packed, now, put_file
from brb_core.workspace.revisions import Change, ConflictError, FileRef, Project, Revision

PROJECTS = """
    SELECT *, (SELECT revision FROM events WHERE project = projects.id
               AND action IN ('approved', 'withdrew approval') ORDER BY id DESC LIMIT 1) AS approved
    FROM projects"""
REVISIONS = "SELECT project, number, parent, created, author, kind, note, sources, scores FROM revisions"


def unused_name(db: sqlite3.Connection, name: str) -> str:
    """`name`, or with a number after it if a project has it already.

    Parameters
    ----------
    db : a connection from `Workspace.writing`.
    name : the name that is wanted.
    """
    if not (name := name.strip()[:120]):
        raise InputError("A project needs a name.")
    taken = {row[0] for row in db.execute("SELECT name FROM projects")}
    return next(n for n in (name, *(f"{name} ({k})" for k in range(2, len(taken) + 2))) if n not in taken)


def as_project(row: sqlite3.Row) -> Project:
    return Project(row["id"], row["name"], row["head"], tuple(json.loads(row["redo"])), row["approved"])


def as_revision(row: sqlite3.Row) -> Revision:
    return Revision(
        row["project"], row["number"], row["parent"], datetime.fromisoformat(row["created"]), row["author"],
        row["kind"], row["note"], tuple(FileRef(*file) for file in json.loads(row["sources"])),
        json.loads(row["scores"]),
    )  # fmt: skip


def find_project(db: sqlite3.Connection, project: str) -> Project:
    if row := db.execute(f"{PROJECTS} WHERE id = ?", (project,)).fetchone():
        return as_project(row)
    raise InputError("This project is not in the workspace. It may have been deleted.")


def find_revision(db: sqlite3.Connection, project: str, number: int) -> Revision:
    if row := db.execute(f"{REVISIONS} WHERE project = ? AND number = ?", (project, number)).fetchone():
        return as_revision(row)
    raise InputError(f"This project has no revision {number}.")


def at_head(db: sqlite3.Connection, project: str, head: int) -> Project:
    state = find_project(db, project)
    if state.head != head:
        raise conflict(db, project)
    return state


def conflict(db: sqlite3.Connection, project: str) -> ConflictError:
    head = find_revision(db, project, find_project(db, project).head)
    return ConflictError(
        f"The project changed while you were working: it is now at revision {head.number}, "
        f"by {head.author} (“{head.note}”). Nothing was overwritten."
    )


def move_head(db: sqlite3.Connection, project: str, head: int, redo: tuple[int, ...]) -> None:
    db.execute(
        "UPDATE projects SET head = ?, redo = ?, changed = ? WHERE id = ?",
        (head, json.dumps(redo), now(), project),
    )


def packed(change: Change) -> Change:
    """A change whose new data files are compressed already. Call it before the transaction."""
    sources = [s if isinstance(s, FileRef) else Source(s.name, Packed(s.content)) for s in change.sources]
    return replace(change, sources=sources)


def add_revision(
    db: sqlite3.Connection, project: str, parent: int | None, change: Change, author: str
) -> int:
    """Store a revision without making it current, and return its number."""
    files = [
        s if isinstance(s, FileRef) else FileRef(s.name, put_file(db, s.content)) for s in change.sources
    ]
    number = next_number(db, "revisions", project)
    db.execute(
        "INSERT INTO revisions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            project, number, parent, now(), author, change.kind, change.note,
            json.dumps(files), json.dumps(dict(change.scores)), zlib.compress(to_json(change.model).encode()),
        ),
    )  # fmt: skip
    return number


def add_project(db: sqlite3.Connection, project: str, name: str, change: Change, author: str) -> Project:
    """Store a project with its first revision. A name that is taken gains a number."""
    db.execute(
        "INSERT INTO projects (id, name, created, changed, head) VALUES (?, ?, ?, ?, 1)",
        (project, unused_name(db, name), now(), now()),
    )
    add_revision(db, project, None, change, author)
    return find_project(db, project)


def add_event(db: sqlite3.Connection, project: str, action: str, revision: int | None, author: str) -> None:
    db.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", (project, now(), author, action, revision))


def next_number(db: sqlite3.Connection, table: str, project: str) -> int:
    """The number after a project's highest in a table, from 1."""
    highest: int | None = db.execute(
        f"SELECT max(number) FROM {table} WHERE project = ?", (project,)
    ).fetchone()[0]
    return (highest or 0) + 1
