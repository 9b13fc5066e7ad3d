"""Files that someone has uploaded to a project and not yet used, kept so that a refresh does not lose them."""

import zlib
from collections.abc import Sequence

from brb_core.data.prepare import Source
from brb_core.workspace.contents import unpack
from brb_core.workspace.lineage import find_project
from brb_core.workspace.store import Workspace

_MOST_KEPT = 8  # uploads for one project; the oldest gives way, since a visitor may never come back


def keep_uploads(workspace: Workspace, project: str, place: str, sources: Sequence[Source]) -> None:
    """Keep the actor's files for one place on the pages, instead of any earlier ones."""
    packed = [(own.name, zlib.compress(own.content, 1)) for own in sources]
    with workspace.writing() as db:
        find_project(db, project)
        db.execute("DELETE FROM uploads WHERE project = ? AND owner = ?", (project, _owner(workspace, place)))
        db.executemany(
            "INSERT INTO uploads VALUES (?, ?, ?, ?, ?)",
            [(project, _owner(workspace, place), position, *own) for position, own in enumerate(packed)],
        )
        db.execute(
            "DELETE FROM uploads WHERE project = ?1 AND owner NOT IN (SELECT owner FROM uploads WHERE project = ?1 "
            "GROUP BY owner ORDER BY max(rowid) DESC LIMIT ?2)",
            (project, _MOST_KEPT),
        )


def kept_uploads(workspace: Workspace, project: str, place: str) -> list[Source]:
    """The files that the actor last kept there."""
    with workspace.reading() as db:
        found = db.execute(
            "SELECT name, content FROM uploads WHERE project = ? AND owner = ? ORDER BY position",
            (project, _owner(workspace, place)),
        ).fetchall()
    return [Source(name, unpack(content)) for name, content in found]


def _owner(workspace: Workspace, place: str) -> str:
    return f"{place} {workspace.actor.key or workspace.actor.name}"
