"""A workspace whose file cannot grow beyond a set size."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from brb_core.workspace.access import Role
from brb_core.workspace.database import StorageError
from brb_core.workspace.store import Workspace


class BoundedWorkspace(Workspace):
    """A classroom visitor's workspace. Here `megabytes` also bounds the whole file."""

    @contextmanager
    def writing(self, role: Role = "editor") -> Iterator[sqlite3.Connection]:
        """A transaction that writes, and raises StorageError if the file would grow too large.

        Parameters
        ----------
        role : the least role that may make the change.
        """
        with super().writing(role) as db:
            page_size = db.execute("PRAGMA page_size").fetchone()[0]
            db.execute(f"PRAGMA max_page_count = {int(self.megabytes * 1e6 / page_size)}")
            try:
                yield db
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_FULL:
                    raise
                raise StorageError(
                    f"There is no room for this change: a classroom workspace holds up to {self.megabytes:g} MB. "
                    "Delete a project, and try again."
                ) from None


def bounded(workspace: Workspace, megabytes: float) -> BoundedWorkspace:
    """The same workspace, with a bound.

    Parameters
    ----------
    workspace : an open workspace, acting as whoever asks.
    megabytes : the most that its file may grow to.
    """
    other = object.__new__(BoundedWorkspace)
    vars(other).update(vars(workspace), megabytes=megabytes)
    return other


def unbounded(workspace: Workspace) -> Workspace:
    """The same workspace with no bound, for the few bytes that say that a job has failed or must stop.

    Parameters
    ----------
    workspace : an open workspace, acting as whoever asks.
    """
    other = object.__new__(Workspace)
    vars(other).update(vars(workspace))
    return other
