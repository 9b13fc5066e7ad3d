"""A private workspace for each visitor, with copies of samples that are trained once."""

import hashlib
import os
import shutil
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from brb_core.data.samples import SAMPLES, Sample
from brb_core.errors import InputError
from brb_core.services.projects import first_change
from brb_core.version import __version__
from brb_core.workspace import database, jobs
from brb_core.workspace.access import SAMPLE_AUTHOR, Actor
from brb_core.workspace.bounded import BoundedWorkspace, bounded
from brb_core.workspace.store import Workspace, change_ids, new_id


@dataclass(frozen=True)
class Limits:
    """What keeps a classroom's use of the disk bounded.

    Parameters
    ----------
    visitors : the most workspaces at once.
    megabytes : the most for each visitor.
    kept_seconds : how long a workspace is kept after the last visit.
    safe_seconds : in a full room, anyone away for longer may lose their place.
    """

    visitors: int = 200
    megabytes: float = 100
    kept_seconds: float = 7 * 86_400
    safe_seconds: float = 2 * 3_600


class Classroom:
    """A folder of workspaces. Each is found by a secret token that its visitor's browser keeps.

    Parameters
    ----------
    folder : where the workspaces are kept.
    limits : the default is `Limits()`.
    samples : what each visitor starts with. The default is every sample that has a recipe.
    """

    def __init__(
        self, folder: Path, limits: Limits | None = None, samples: Sequence[Sample] | None = None
    ) -> None:
        self.folder, self._limits = folder, limits or Limits()
        self._samples = [sample for sample in samples or SAMPLES.values() if sample.recipe]
        self._open: dict[Path, BoundedWorkspace] = {}
        self._lock = threading.RLock()

    def prepare(self, tell: Callable[[float, str], None] | None = None) -> Path:
        """Train the samples, unless this release has done so already, and return their workspace file.

        Parameters
        ----------
        tell : called with the share done, and a message, before each sample.
        """
        made_from = repr([__version__, database.SCHEMA_VERSION, *self._samples])
        trained = self.folder / f"samples-{_digest(made_from)}"
        with self._lock, _disk_errors():
            if not trained.is_dir():
                for old in self.folder.glob("samples-*"):
                    shutil.rmtree(old)
                scratch = Workspace(self.folder / "samples-unfinished", SAMPLE_AUTHOR)
                for done, sample in enumerate(reversed(self._samples)):  # the last one made opens first
                    assert sample.recipe is not None
                    if tell:
                        tell(done / len(self._samples), f"Training on the sample “{sample.title}”")
                    made = scratch.create_project(
                        sample.title, first_change([sample.source()], sample.recipe)
                    )
                    change_ids(scratch, {made.id: sample.key})
                scratch.folder.rename(trained)
        return trained / database.FILE_NAME

    def workspace(self, token: str, actor: Actor) -> Workspace:
        """The workspace that goes with a token. The first visit makes it.

        Parameters
        ----------
        token : the visitor's secret.
        actor : the visitor's name and role.
        """
        prefix = f"visitor-{_digest(token)}-"
        with self._lock, _disk_errors():
            # A new name each time, so that nothing cached about a cleared workspace applies to its successor.
            folder = next(self.folder.glob(f"{prefix}*"), None) or self._admit(prefix + new_id())
            os.utime(folder)
            if folder not in self._open:
                self._open[folder] = bounded(Workspace(folder, actor), self._limits.megabytes)
            return self._open[folder].acting_as(actor)

    def tidy(self) -> list[Path]:
        """Remove the workspaces that have expired, and return the rest, the longest unused first."""
        with self._lock, _disk_errors():
            for folder in self.folder.glob("visitor-*"):
                if _idle_seconds(folder) > self._limits.kept_seconds:
                    self._remove(folder)
            return sorted(self.folder.glob("visitor-*"), key=_idle_seconds, reverse=True)

    def _admit(self, name: str) -> Path:
        samples, present = self.prepare(), self.tidy()
        for folder in present[: max(0, len(present) + 1 - self._limits.visitors)]:
            if _idle_seconds(folder) < self._limits.safe_seconds:
                raise InputError(f"This classroom is full, with {len(present)} visitors. Try again later.")
            self._remove(folder)
        scratch = self.folder / "arriving"
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        shutil.copyfile(samples, scratch / database.FILE_NAME)
        copy = Workspace(scratch, SAMPLE_AUTHOR)
        change_ids(copy, {project.id: f"{project.id}-{new_id()}" for project in copy.projects()})
        return scratch.rename(self.folder / name)

    def _remove(self, folder: Path) -> None:
        self._open.pop(folder, None)
        if any(folder.glob("running-*.lock")):  # or a file would stay open for each visitor who ran a job
            jobs.own_lock(folder)[1].release()
        shutil.rmtree(folder, ignore_errors=True)


def sample_of(project: str) -> str:
    """The key of the sample that a project is a classroom's copy of, or "" for any other project.

    Parameters
    ----------
    project : the project's id.
    """
    return project.rpartition("-")[0]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _idle_seconds(folder: Path) -> float:
    return time.time() - folder.stat().st_mtime


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise database.StorageError(f"The classroom's folder cannot be used: {error.strerror}.") from error
