"""Projects, revisions and events, as values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from brb_core.data.added import ENDING
from brb_core.data.prepare import Source
from brb_core.errors import InputError
from brb_core.model.model import Model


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


RESTORED = "Restored revision "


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
    kind : "data", "import", "edit", "constraints", "train", "refit" or "restore".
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
    def given(self) -> tuple[FileRef, ...]:
        """The data files that a person gave: `sources`, without a plant's added rows."""
        return tuple(file for file in self.sources if not file.name.endswith(ENDING))

    @property
    def origin(self) -> int | None:
        """The revision that its model came from: the one that was restored, or else its parent."""
        restored = self.note.removeprefix(RESTORED)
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
