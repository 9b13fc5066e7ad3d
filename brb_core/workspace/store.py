"""Projects and their revisions. Nothing is overwritten: every change adds a revision."""

import copy
import hashlib
import json
import os
import sqlite3
import uuid
import zlib
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self

import platformdirs

from brb_core.data.prepare import Source
from brb_core.errors import InputError
from brb_core.files import FilePath
from brb_core.model.model import Model
from brb_core.model.modelfile import from_json, to_json
from brb_core.workspace import database
from brb_core.workspace.access import Actor, Role, local_actor


class ConflictError(InputError):
    """Someone else changed the project first."""


class FileRef(NamedTuple):
    """A stored data file.

    Parameters
    ----------
    name : the name that it was given under.
    id : the SHA-256 of its content.
    """

    name: str
    id: str


_RESTORED = "Restored revision "


@dataclass(frozen=True)
class Project:
    """A named line of work.

    Parameters
    ----------
    id : what links and the workspace's methods know it by.
    name : what people know it by.
    head : the current revision.
    redo : revisions that were undone; the last comes back first.
    approved : the approved revision, if any.
    """

    id: str
    name: str
    head: int
    redo: tuple[int, ...]
    approved: int | None

    @property
    def in_use(self) -> int:
        """The revision that forecasts come from: the approved one, or else the current one."""
        return self.approved or self.head


@dataclass(frozen=True)
class Revision:
    """One saved state of a project. `Workspace.model` gives its model.

    Parameters
    ----------
    project : the project's id.
    number : the revision's number, from 1.
    parent : the revision that it follows; None for the first.
    created, author : when it was saved, and by whom.
    kind : "data", "import", "edit", "constraints", "train" or "restore".
    note : its line in the history.
    sources : its data files; empty for a model with no data.
    scores : the root mean squared error on the "training" and "validation" rows.
    """

    project: str
    number: int
    parent: int | None
    created: datetime
    author: str
    kind: str
    note: str
    sources: tuple[FileRef, ...]
    scores: dict[str, float]

    @property
    def origin(self) -> int | None:
        """The revision that its model came from: the one that was restored, or else its parent."""
        restored = self.note.removeprefix(_RESTORED)
        return int(restored) if self.kind == "restore" and restored.isdecimal() else self.parent


@dataclass(frozen=True)
class Event:
    """An undo, a redo, an approval or its withdrawal.

    Parameters
    ----------
    created, author : when it was done, and by whom.
    action : "undid", "redid", "approved" or "withdrew approval".
    revision : the revision concerned; None for a withdrawal.
    """

    created: datetime
    author: str
    action: str
    revision: int | None


@dataclass(frozen=True)
class Change:
    """What a new revision holds. A source is a new file, or one that is stored already.

    Parameters
    ----------
    model : the model to store.
    kind, note, scores : as in `Revision`.
    sources : the data files, the main one first.
    """

    model: Model
    kind: str
    note: str
    sources: Sequence[Source | FileRef] = ()
    scores: Mapping[str, float] = field(default_factory=dict)


def default_folder() -> Path:
    """BRB_WORKSPACE, or the user's data folder."""
    return Path(
        os.environ.get("BRB_WORKSPACE") or platformdirs.user_data_dir("brb-workbench", appauthor=False)
    )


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


_PROJECTS = """
    SELECT *, (SELECT revision FROM events WHERE project = projects.id
               AND action IN ('approved', 'withdrew approval') ORDER BY id DESC LIMIT 1) AS approved
    FROM projects"""
_REVISIONS = "SELECT project, number, parent, created, author, kind, note, sources, scores FROM revisions"


class Workspace:
    """A folder with one SQLite file. Any number of threads and processes may use it at once.

    Parameters
    ----------
    folder : made if it is not there. The default is `default_folder()`.
    actor : who makes the changes. The default is whoever is logged in to this computer.
    """

    megabytes: float = 2_000  # the most that an imported project may unpack to

    def __init__(self, folder: FilePath | None = None, actor: Actor | None = None) -> None:
        self.folder = Path(folder or default_folder()).expanduser().resolve()
        self.path = self.folder / database.FILE_NAME
        self.actor = actor or local_actor()
        database.open_file(self.path)

    def acting_as(self, actor: Actor) -> Self:
        """The same workspace, for someone else.

        Parameters
        ----------
        actor : whose name and role apply.
        """
        other = copy.copy(self)
        other.actor = actor
        return other

    def reading(self) -> AbstractContextManager[sqlite3.Connection]:
        """A transaction that only reads."""
        return database.transaction(self.path)

    def writing(self, role: Role = "editor") -> AbstractContextManager[sqlite3.Connection]:
        """A transaction that writes. Every change comes through here, so this is where roles are checked.

        Parameters
        ----------
        role : the least role that may make the change.
        """
        self.actor.require(role)
        return database.transaction(self.path, write=True)

    def projects(self) -> list[Project]:
        """Every project, the most recently changed first."""
        with self.reading() as db:
            return [_project(row) for row in db.execute(f"{_PROJECTS} ORDER BY changed DESC")]

    def project(self, project: str) -> Project:
        """One project.

        Parameters
        ----------
        project : the project's id.
        """
        with self.reading() as db:
            return _find_project(db, project)

    def revisions(self, project: str) -> list[Revision]:
        """Every revision, the newest first.

        Parameters
        ----------
        project : the project's id.
        """
        with self.reading() as db:
            return [
                _revision(row)
                for row in db.execute(f"{_REVISIONS} WHERE project = ? ORDER BY number DESC", (project,))
            ]

    def revision(self, project: str, number: int) -> Revision:
        """One revision.

        Parameters
        ----------
        project : the project's id.
        number : the revision's number, from 1.
        """
        with self.reading() as db:
            return _find_revision(db, project, number)

    def events(self, project: str) -> list[Event]:
        """Every undo, redo and approval, the newest first.

        Parameters
        ----------
        project : the project's id.
        """
        with self.reading() as db:
            rows = db.execute("SELECT * FROM events WHERE project = ? ORDER BY id DESC", (project,))
            return [
                Event(datetime.fromisoformat(r["created"]), r["author"], r["action"], r["revision"])
                for r in rows
            ]

    def model(self, project: str, number: int) -> Model:
        """A revision's model.

        Parameters
        ----------
        project : the project's id.
        number : the revision's number, from 1.
        """
        with self.reading() as db:
            _find_revision(db, project, number)
            row = db.execute(
                "SELECT model FROM revisions WHERE project = ? AND number = ?", (project, number)
            ).fetchone()
        return from_json(unpack(row[0]))

    def source(self, file: FileRef) -> Source:
        """A stored data file, exactly as it was given.

        Parameters
        ----------
        file : one of a revision's `sources`.
        """
        with self.reading() as db:
            row = db.execute("SELECT content FROM files WHERE id = ?", (file.id,)).fetchone()
        if row is None:
            raise database.StorageError(f"The data file “{file.name}” is no longer in the workspace.")
        return Source(file.name, unpack(row[0]))

    def create_project(self, name: str, change: Change) -> Project:
        """A project with its first revision. A name that is taken gains a number.

        Parameters
        ----------
        name : cut to 120 characters.
        change : what the first revision holds.
        """
        project = new_id()
        with self.writing() as db:
            db.execute(
                "INSERT INTO projects (id, name, created, changed, head) VALUES (?, ?, ?, ?, 1)",
                (project, unused_name(db, name), now(), now()),
            )
            self._add_revision(db, project, None, change)
            return _find_project(db, project)

    def commit(self, project: str, parent: int, change: Change, *, keep_aside: bool = False) -> Revision:
        """Add a revision that follows `parent`, and make it current.

        Parameters
        ----------
        project : the project's id.
        parent : the revision that the change began from. If it is no longer current, this raises
            ConflictError and saves nothing.
        change : what the new revision holds.
        keep_aside : in that case, save the revision all the same, and leave the current one as it is.
        """
        with self.writing() as db:
            current = _find_project(db, project).head == parent
            if not current and not keep_aside:
                raise _conflict(db, project)
            number = self._add_revision(db, project, parent, change)
            if current:
                _move_head(db, project, number, ())
            return _find_revision(db, project, number)

    def undo(self, project: str, head: int) -> None:
        """Go back from `head` to the revision that it followed.

        Parameters
        ----------
        project : the project's id.
        head : the revision that the caller takes to be current. If it is not, ConflictError is raised.
        """
        with self.writing() as db:
            state, parent = _at_head(db, project, head), _find_revision(db, project, head).parent
            if parent is None:
                raise InputError("There is nothing to undo.")
            _move_head(db, project, parent, (*state.redo, head))
            self._log(db, project, "undid", head)

    def redo(self, project: str, head: int) -> None:
        """Bring back the revision that was last undone.

        Parameters
        ----------
        project : the project's id.
        head : the revision that the caller takes to be current. If it is not, ConflictError is raised.
        """
        with self.writing() as db:
            state = _at_head(db, project, head)
            if not state.redo:
                raise InputError("There is nothing to redo.")
            _move_head(db, project, state.redo[-1], state.redo[:-1])
            self._log(db, project, "redid", state.redo[-1])

    def restore(self, project: str, number: int, head: int) -> Revision:
        """Make a copy of an earlier revision current.

        Parameters
        ----------
        project : the project's id.
        number : the revision to copy.
        head : the revision that the caller takes to be current. If it is not, ConflictError is raised.
        """
        old = self.revision(project, number)
        change = Change(
            self.model(project, number), "restore", f"{_RESTORED}{number}", old.sources, old.scores
        )
        return self.commit(project, head, change)

    def approve(self, project: str, number: int | None) -> None:
        """Mark the revision that forecasts use, or with None withdraw the approval.

        Parameters
        ----------
        project : the project's id.
        number : the revision's number, or None.
        """
        with self.writing("approver") as db:
            if number is not None:
                _find_revision(db, project, number)
            self._log(db, project, "withdrew approval" if number is None else "approved", number)

    def rename(self, project: str, name: str) -> None:
        """Give a project another name.

        Parameters
        ----------
        project : the project's id.
        name : the new name. One that is taken gains a number.
        """
        with self.writing() as db:
            if _find_project(db, project).name != name.strip():
                db.execute("UPDATE projects SET name = ? WHERE id = ?", (unused_name(db, name), project))

    def delete(self, project: str) -> None:
        """Remove a project for good. One with an approved revision takes an approver.

        Parameters
        ----------
        project : the project's id.
        """
        with self.writing() as db:
            if _find_project(db, project).approved is not None:
                self.actor.require("approver")
            db.execute("DELETE FROM projects WHERE id = ?", (project,))
            used = {
                file
                for (row,) in db.execute("SELECT DISTINCT sources FROM revisions")
                for _, file in json.loads(row)
            }
            stored = {file for (file,) in db.execute("SELECT id FROM files")}
            db.executemany("DELETE FROM files WHERE id = ?", [(file,) for file in stored - used])

    def put_artifact(self, project: str, key: str, content: bytes) -> None:
        """Keep a result, such as a trial of a study, with a project. Never store code or pickles.

        Parameters
        ----------
        project : the project's id.
        key : the result's name within the project.
        content : replaces anything that is under this key.
        """
        with self.writing() as db:
            _find_project(db, project)
            db.execute("REPLACE INTO artifacts VALUES (?, ?, ?)", (project, key, zlib.compress(content, 1)))

    def artifact(self, project: str, key: str) -> bytes | None:
        """A kept result, if there is one.

        Parameters
        ----------
        project : the project's id.
        key : the result's name within the project.
        """
        with self.reading() as db:
            row = db.execute(
                "SELECT content FROM artifacts WHERE project = ? AND key = ?", (project, key)
            ).fetchone()
        return unpack(row[0]) if row else None

    def artifact_keys(self, project: str, prefix: str = "") -> list[str]:
        """The keys that start with `prefix`, oldest first.

        Parameters
        ----------
        project : the project's id.
        prefix : empty for every key.
        """
        with self.reading() as db:
            rows = db.execute("SELECT key FROM artifacts WHERE project = ? ORDER BY rowid", (project,))
            return [key for (key,) in rows if key.startswith(prefix)]

    def _add_revision(self, db: sqlite3.Connection, project: str, parent: int | None, change: Change) -> int:
        files = [
            s if isinstance(s, FileRef) else FileRef(s.name, put_file(db, s.content)) for s in change.sources
        ]
        number: int = (
            1
            + db.execute(
                "SELECT coalesce(max(number), 0) FROM revisions WHERE project = ?", (project,)
            ).fetchone()[0]
        )
        db.execute(
            "INSERT INTO revisions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                project, number, parent, now(), self.actor.name, change.kind, change.note,
                json.dumps(files), json.dumps(dict(change.scores)), zlib.compress(to_json(change.model).encode()),
            ),
        )  # fmt: skip
        return number

    def _log(self, db: sqlite3.Connection, project: str, action: str, revision: int | None) -> None:
        db.execute(
            "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)",
            (project, now(), self.actor.name, action, revision),
        )


def change_ids(workspace: Workspace, ids: Mapping[str, str]) -> None:
    """Give other ids to projects that have nothing but revisions.

    Parameters
    ----------
    workspace : the workspace that holds them.
    ids : each project's new id, by its old one.
    """
    pairs = [(new, old) for old, new in ids.items()]
    with workspace.writing() as db:
        db.execute("PRAGMA defer_foreign_keys = ON")
        db.executemany("UPDATE projects SET id = ? WHERE id = ?", pairs)
        db.executemany("UPDATE revisions SET project = ? WHERE project = ?", pairs)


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


def _project(row: sqlite3.Row) -> Project:
    return Project(row["id"], row["name"], row["head"], tuple(json.loads(row["redo"])), row["approved"])


def _revision(row: sqlite3.Row) -> Revision:
    return Revision(
        row["project"], row["number"], row["parent"], datetime.fromisoformat(row["created"]), row["author"],
        row["kind"], row["note"], tuple(FileRef(*file) for file in json.loads(row["sources"])),
        json.loads(row["scores"]),
    )  # fmt: skip


def _find_project(db: sqlite3.Connection, project: str) -> Project:
    if row := db.execute(f"{_PROJECTS} WHERE id = ?", (project,)).fetchone():
        return _project(row)
    raise InputError("This project is not in the workspace. It may have been deleted.")


def _find_revision(db: sqlite3.Connection, project: str, number: int) -> Revision:
    if row := db.execute(f"{_REVISIONS} WHERE project = ? AND number = ?", (project, number)).fetchone():
        return _revision(row)
    raise InputError(f"This project has no revision {number}.")


def _at_head(db: sqlite3.Connection, project: str, head: int) -> Project:
    state = _find_project(db, project)
    if state.head != head:
        raise _conflict(db, project)
    return state


def _conflict(db: sqlite3.Connection, project: str) -> ConflictError:
    head = _find_revision(db, project, _find_project(db, project).head)
    return ConflictError(
        f"The project changed while you were working: it is now at revision {head.number}, "
        f"by {head.author} (“{head.note}”). Nothing was overwritten."
    )


def _move_head(db: sqlite3.Connection, project: str, head: int, redo: tuple[int, ...]) -> None:
    db.execute(
        "UPDATE projects SET head = ?, redo = ?, changed = ? WHERE id = ?",
        (head, json.dumps(redo), now(), project),
    )
