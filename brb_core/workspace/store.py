"""Projects and their revisions. Nothing is overwritten: every change adds a revision."""

import copy
import os
import sqlite3
import zlib
from collections.abc import Mapping
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path
from typing import Self

import platformdirs

from brb_core.data.prepare import Source
from brb_core.errors import InputError
from brb_core.files import FilePath
from brb_core.model.model import Model
from brb_core.model.modelfile import from_json
from brb_core.workspace import database
from brb_core.workspace.access import Actor, Role, local_actor
from brb_core.workspace.contents import drop_unused_files, new_id, now, put_file, unpack
from brb_core.workspace.lineage import (
    PROJECTS,
    REVISIONS,
    add_event,
    add_project,
    add_revision,
    as_project,
    as_revision,
    at_head,
    conflict,
    find_project,
    find_revision,
    move_head,
    packed,
    unused_name,
)
from brb_core.workspace.revisions import RESTORED, Change, ConflictError, Event, FileRef, Project, Revision
from brb_core.workspace.schema import TABLES

__all__ = [
    "Change", "ConflictError", "Event", "FileRef", "Project", "Revision", "Workspace", "change_ids",
    "default_folder", "new_id", "now", "put_file", "unpack", "unused_name",
]  # fmt: skip


def default_folder() -> Path:
    """BRB_WORKSPACE, or the user's data folder."""
    return Path(
        os.environ.get("BRB_WORKSPACE") or platformdirs.user_data_dir("brb-workbench", appauthor=False)
    )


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
        """A transaction that only reads. Writers wait for it, so take the rows, and work on them after the block."""
        self.actor.require("viewer")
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
            return [as_project(row) for row in db.execute(f"{PROJECTS} ORDER BY changed DESC")]

    def project(self, project: str) -> Project:
        """One project.

        Parameters
        ----------
        project : the project's id.
        """
        with self.reading() as db:
            return find_project(db, project)

    def find(self, name: str) -> Project | None:
        """The project with this name or id, if there is one.

        Parameters
        ----------
        name : its exact name, or its id.
        """
        with self.reading() as db:
            row = db.execute(f"{PROJECTS} WHERE name = ?1 OR id = ?1", (name,)).fetchone()
        return as_project(row) if row else None

    def revisions(self, project: str) -> list[Revision]:
        """Every revision, the newest first.

        Parameters
        ----------
        project : the project's id.
        """
        with self.reading() as db:
            return [
                as_revision(row)
                for row in db.execute(f"{REVISIONS} WHERE project = ? ORDER BY number DESC", (project,))
            ]

    def revision(self, project: str, number: int) -> Revision:
        """One revision.

        Parameters
        ----------
        project : the project's id.
        number : the revision's number, from 1.
        """
        with self.reading() as db:
            return find_revision(db, project, number)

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
            find_revision(db, project, number)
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
        change = packed(change)
        with self.writing() as db:
            return add_project(db, new_id(), name, change, self.actor.name)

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
        change = packed(change)
        with self.writing() as db:
            current = find_project(db, project).head == parent
            if not current and not keep_aside:
                raise conflict(db, project)
            number = add_revision(db, project, parent, change, self.actor.name)
            if current:
                move_head(db, project, number, ())
            return find_revision(db, project, number)

    def undo(self, project: str, head: int) -> None:
        """Go back from `head` to the revision that it followed.

        Parameters
        ----------
        project : the project's id.
        head : the revision that the caller takes to be current. If it is not, ConflictError is raised.
        """
        with self.writing() as db:
            state, parent = at_head(db, project, head), find_revision(db, project, head).parent
            if parent is None:
                raise InputError("There is nothing to undo.")
            move_head(db, project, parent, (*state.redo, head))
            add_event(db, project, "undid", head, self.actor.name)

    def redo(self, project: str, head: int) -> None:
        """Bring back the revision that was last undone.

        Parameters
        ----------
        project : the project's id.
        head : the revision that the caller takes to be current. If it is not, ConflictError is raised.
        """
        with self.writing() as db:
            state = at_head(db, project, head)
            if not state.redo:
                raise InputError("There is nothing to redo.")
            move_head(db, project, state.redo[-1], state.redo[:-1])
            add_event(db, project, "redid", state.redo[-1], self.actor.name)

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
            self.model(project, number), "restore", f"{RESTORED}{number}", old.sources, old.scores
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
                find_revision(db, project, number)
            add_event(
                db, project, "withdrew approval" if number is None else "approved", number, self.actor.name
            )

    def rename(self, project: str, name: str) -> None:
        """Give a project another name.

        Parameters
        ----------
        project : the project's id.
        name : the new name. One that is taken gains a number.
        """
        with self.writing() as db:
            if find_project(db, project).name != name.strip():
                db.execute("UPDATE projects SET name = ? WHERE id = ?", (unused_name(db, name), project))

    def delete(self, project: str) -> None:
        """Remove a project for good. One with an approved revision takes an approver.

        Parameters
        ----------
        project : the project's id.
        """
        with self.writing() as db:
            if find_project(db, project).approved is not None:
                self.actor.require("approver")
            db.execute("DELETE FROM projects WHERE id = ?", (project,))
            drop_unused_files(db)

    def put_artifact(self, project: str, key: str, content: bytes) -> None:
        """Keep a result, such as a trial of a study, with a project. Never store code or pickles.

        Parameters
        ----------
        project : the project's id.
        key : the result's name within the project.
        content : replaces anything that is under this key.
        """
        blob = zlib.compress(content, 1)
        with self.writing() as db:
            find_project(db, project)
            db.execute("REPLACE INTO artifacts VALUES (?, ?, ?)", (project, key, blob))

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


def change_ids(workspace: Workspace, ids: Mapping[str, str]) -> None:
    """Give projects other ids. Everything that they hold follows.

    Parameters
    ----------
    workspace : the workspace that holds them.
    ids : each project's new id, by its old one.
    """
    pairs = [(new, old) for old, new in ids.items()]
    with workspace.writing() as db:
        db.execute("PRAGMA defer_foreign_keys = ON")
        db.executemany("UPDATE projects SET id = ? WHERE id = ?", pairs)
        for table in ("revisions", "events", "jobs", "artifacts", *(own.name for own in TABLES)):
            db.executemany(f"UPDATE {table} SET project = ? WHERE project = ?", pairs)
