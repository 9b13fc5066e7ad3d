"""A project's regional files and trained forecasters, kept in the workspace as JSON and plain arrays."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from pydantic import ValidationError

from brb_core.data.prepare import Source
from brb_core.data.samples import SAMPLES
from brb_core.errors import InputError
from brb_core.records import Record
from brb_core.regional.region import RegionColumns
from brb_core.regional.report import ENSEMBLE, Report
from brb_core.regional.settings import Settings, Stage
from brb_core.workspace.store import FileRef, Project, Workspace

SAMPLE = SAMPLES["haute_borne_farm"]
SAMPLE_CAPACITY = 2050.0
Stored = TypeVar("Stored", bound=Record)


class Setup(Record):
    """Stored files, and how to read them. No files means the sample.

    Parameters
    ----------
    files : from `RegionalStore.put_files`.
    layout : which column is what.
    """

    files: tuple[FileRef, ...] = ()
    layout: RegionColumns = RegionColumns()


SAMPLE_SETUP = Setup(layout=RegionColumns(reanalysis=True))


class Run(Record):
    """A trained forecaster in a few figures. Errors are shares of capacity."""

    id: str
    number: int
    created: datetime
    setup: Setup
    settings: Settings
    stages: tuple[Stage, ...]
    stopped: bool
    validation: float
    test: float | None
    joined: str | None = None  # the project of the rule base that was made from it
    weather: tuple[FileRef, ...] = ()  # the files that it last forecast from


@dataclass(frozen=True)
class RegionalStore:
    """One project's regional artifacts. A new run never replaces an earlier one.

    Parameters
    ----------
    workspace : where they are kept.
    project : the project's id.
    """

    workspace: Workspace
    project: str

    def setup(self) -> Setup:
        """The files that the next run will use."""
        return self._record("setup", Setup) or SAMPLE_SETUP

    def set_setup(self, setup: Setup) -> None:
        """Choose the files for the next run. Uploaded files that they replace become the `earlier` ones."""
        if (old := self.setup()).files not in ((), setup.files):
            self._put("earlier", old.model_dump_json().encode())
        self._put("setup", setup.model_dump_json().encode())

    def earlier(self) -> Setup | None:
        """The uploaded files that were last replaced."""
        return self._record("earlier", Setup)

    def put_files(self, sources: Sequence[Source]) -> tuple[FileRef, ...]:
        """Keep files exactly as they were given."""
        files = tuple(FileRef(source.name, hashlib.sha256(source.content).hexdigest()) for source in sources)
        for file, source in zip(files, sources, strict=True):
            self._put(f"file/{file.id}", source.content)
        return files

    def sources(self, files: Sequence[FileRef]) -> list[Source]:
        """Stored files, or for none the sample."""
        stored = [Source(file.name, self._needed(f"file/{file.id}", f"“{file.name}”")) for file in files]
        return stored or [SAMPLE.source()]

    def runs(self) -> list[Run]:
        """Every run, the newest first."""
        keys = self.workspace.artifact_keys(self.project, "region/run/")
        found = (self._record(key.removeprefix("region/"), Run) for key in keys)
        return sorted(filter(None, found), key=lambda run: -run.number)

    def add_run(self, name: str, created: datetime, setup: Setup, report: Report, content: bytes) -> Run:
        """Keep a trained forecaster."""
        validation = next(step.validation for step in reversed(report.steps) if step.kept)
        run = Run(
            id=name, number=1 + len(self.workspace.artifact_keys(self.project, "region/run/")), created=created,
            setup=setup, settings=report.settings, stages=report.stages, stopped=report.stopped,
            validation=validation / report.plant.capacity,
            test=report.share(report.tested[ENSEMBLE]) if report.tested else None,
        )  # fmt: skip
        self._put(f"forecaster/{name}", content)
        self.update(run)
        return run

    def update(self, run: Run) -> None:
        """Write a run's figures and links."""
        self._put(f"run/{run.id}", run.model_dump_json().encode())

    def remove(self, run: Run) -> None:
        """Free a run's space. Its number is not used again."""
        self._put(f"run/{run.id}", b"")
        self._put(f"forecaster/{run.id}", b"")

    def content(self, run: str) -> bytes:
        """The file that `load_forecaster` and `load_report` open."""
        return self._needed(f"forecaster/{run}", "This forecaster")

    def joined(self, run: Run) -> Project | None:
        """The rule base's project, if it is in this workspace."""
        return next((project for project in self.workspace.projects() if project.id == run.joined), None)

    def _put(self, key: str, content: bytes) -> None:
        self.workspace.put_artifact(self.project, f"region/{key}", content)

    def _needed(self, key: str, what: str) -> bytes:
        if not (content := self.workspace.artifact(self.project, f"region/{key}")):
            raise InputError(f"{what} is no longer in the workspace.")
        return content

    def _record(self, key: str, kind: type[Stored]) -> Stored | None:
        """None if it is absent, removed or unreadable: one bad record must not lock the page."""
        try:
            return kind.model_validate_json(self.workspace.artifact(self.project, f"region/{key}") or b"")
        except ValidationError:
            return None
