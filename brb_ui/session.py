"""What a visitor is looking at. The truth is in the workspace, and the project's id is in the URL."""

import hashlib
import threading
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple, NoReturn, TypeVar

import pandas as pd
import streamlit as st

from brb_core.arrays import Floats
from brb_core.data.new_rows import NewRows
from brb_core.data.options import zone_named
from brb_core.data.prepare import Prepared
from brb_core.data.samples import FIRST_SAMPLE, Sample
from brb_core.model.model import Model
from brb_core.rules.rulebase import RuleBase
from brb_core.services.classroom import sample_of
from brb_core.services.plants import known_zone
from brb_core.services.projects import first_change, prepared_data, save_model
from brb_core.services.runner import JobRunner
from brb_core.training.audit import Finding, audit_model
from brb_core.workspace.access import SAMPLE_AUTHOR, Actor
from brb_core.workspace.backup import generation
from brb_core.workspace.plants import Plant, find_plant
from brb_core.workspace.store import Change, Project, Revision, Workspace, default_folder
from brb_ui import identity
from brb_ui.messages import confirm, progress_bar, show_confirmation

Rows = TypeVar("Rows", Prepared, NewRows)
_first_visit = threading.Lock()
_starting = threading.Lock()
_generations: dict[Path, tuple[int, int]] = {}


class _Stored(NamedTuple):
    """A revision, as the caches that all visitors share know it."""

    folder: Path
    project: str
    number: int
    created: datetime


@dataclass(frozen=True)
class Context:
    """One revision of one project, as a visitor sees it."""

    workspace: Workspace
    project: Project
    revision: Revision

    @property
    def key(self) -> str:
        """Names this revision. Put it in the key of a cache, or of a widget that must start afresh.

        It names the workspace too, because a classroom's visitors share the server's caches, and
        when the revision was made, because after a restore its number may be given again.
        """
        place = hashlib.sha256(
            bytes(self.workspace.folder) + f"{self.revision.created}{self._other_zone}".encode()
        ).hexdigest()[:12]
        return f"{place}-{self.project.id}-{self.revision.number}"

    @property
    def _stored(self) -> _Stored:
        return _Stored(self.workspace.folder, self.project.id, self.revision.number, self.revision.created)

    @property
    def can_edit(self) -> bool:
        """Whether to offer changes. The workspace checks the role again when it is written."""
        return self.workspace.actor.can("editor")

    @property
    def model(self) -> Model:
        return _model(self._stored)

    @property
    def base(self) -> RuleBase:
        return self.model.base

    @cached_property
    def data(self) -> Prepared | None:
        """The prepared rows, or None for a model written by hand. A plant's times are in its zone."""
        data = prepared_data(self.workspace, self.revision, self.model)
        return self.in_plants_zone(data) if data else None

    def in_plants_zone(self, rows: Rows) -> Rows:
        """Rows whose times have a zone, shown in the plant's. Times without one are on its clock already."""
        if self._other_zone and isinstance(rows.index, pd.DatetimeIndex) and rows.index.tz:
            return replace(rows, index=rows.index.tz_convert(zone_named(self._other_zone)))
        return rows

    @cached_property
    def _other_zone(self) -> str:
        if self.plant and known_zone(self.model.recipe) not in (None, self.plant.zone):
            return self.plant.zone
        return ""

    @cached_property
    def plant(self) -> Plant | None:
        """The project's zone, capacity and place, if it is a plant."""
        return find_plant(self.workspace, self.project.id)

    @property
    def predicted(self) -> Floats:
        """The model's prediction for every row of `data`. Shared between visitors: do not change it."""
        return _predicted(self._stored)

    @property
    def judged_ranges(self) -> Floats:
        """The 90% range of each row of `data.split.judged()`, shape (rows, 2). Shared: do not change it."""
        return _judged_ranges(self._stored)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The audit of each constraint, on the training rows if there are any."""
        return _findings(self._stored)

    def at(self, number: int) -> "Context":
        """Another revision of the same project."""
        return Context(self.workspace, self.project, self.workspace.revision(self.project.id, number))

    def require_data(self) -> Prepared:
        """The prepared rows; without any, the page says so and ends."""
        if self.data is None:
            st.info("This model was written by hand and has no data yet.", icon=":material/info:")
            st.page_link("pages/data.py", label="Give it data", icon=":material/table:")
            st.stop()
        return self.data

    def save(self, model: Model, kind: str, note: str) -> NoReturn:
        """Add a revision with the same data, and show it. ConflictError if this one is no longer current."""
        show_saved(save_model(self.workspace, self.revision, model, kind, note))

    def commit(self, change: Change) -> NoReturn:
        """Add a revision, and show it."""
        show_saved(self.workspace.commit(self.project.id, self.revision.number, change))


def show_saved(revision: Revision) -> NoReturn:
    """Say that a revision was saved, and draw the page again with it."""
    confirm(f"Saved as revision {revision.number}.")
    st.rerun()


@lru_cache(maxsize=256)
def _workspace(folder: Path) -> Workspace:
    return Workspace(folder)


def read_only(folder: Path) -> Workspace:
    """A workspace for filling the caches that all visitors share. It refuses every change."""
    return _workspace(folder).acting_as(Actor("cache", "viewer"))


@lru_cache(maxsize=128)
def _model(stored: _Stored) -> Model:
    return read_only(stored.folder).model(stored.project, stored.number)


def _data(stored: _Stored) -> Prepared | None:
    workspace = read_only(stored.folder)
    return prepared_data(workspace, workspace.revision(stored.project, stored.number), _model(stored))


@lru_cache(maxsize=48)
def _predicted(stored: _Stored) -> Floats:
    data = _data(stored)
    assert data is not None
    predicted = _model(stored).predict(data.rows.X)
    predicted.flags.writeable = False
    return predicted


@lru_cache(maxsize=48)
def _judged_ranges(stored: _Stored) -> Floats:
    data = _data(stored)
    assert data is not None
    ranges = _model(stored).interval(data.rows.X[data.split.judged()[1]])
    ranges.flags.writeable = False
    return ranges


@lru_cache(maxsize=128)
def _findings(stored: _Stored) -> tuple[Finding, ...]:
    data = _data(stored)
    return tuple(audit_model(_model(stored), data.training.X if data else None))


def _forget_if_restored(workspace: Workspace) -> None:
    """After a restore, nothing that was cached about the workspace holds."""
    present = generation(workspace)
    if _generations.setdefault(workspace.path, present) != present:
        _generations[workspace.path] = present
        st.cache_data.clear()
        st.cache_resource.clear()


def runner() -> JobRunner:
    """The server's one queue of background jobs."""
    with _starting:
        return _runner()


@cache
def _runner() -> JobRunner:
    return JobRunner(identity.job_workers())


def sample_change(sample: Sample) -> Change:
    """The first revision of a project on a sample."""
    assert sample.recipe is not None
    with progress_bar(f"Training on the sample “{sample.title}”") as observer:
        return first_change([sample.source()], sample.recipe, observer)


def visitor_workspace() -> Workspace:
    """The workspace, acting as this visitor."""
    actor = identity.actor()
    if room := identity.classroom():
        return room.workspace(identity.browser_token(), actor)
    return _workspace(default_folder()).acting_as(actor)


def establish() -> Context:
    """Work out the visitor's project for this run. The first visit gets a trained sample."""
    workspace = visitor_workspace()
    _forget_if_restored(workspace)
    if not (projects := workspace.projects()):
        _train_first_sample(workspace)
        projects = workspace.projects()
    by_id = {project.id: project for project in projects}
    linked = st.query_params.get("project")
    project = by_id.get(linked) or _stand_in(linked, projects) if linked else None
    project = project or by_id.get(st.session_state.get("project", "")) or projects[0]
    st.session_state["project"] = project.id
    if linked != project.id:
        st.query_params["project"] = project.id
    context = st.session_state["context"] = Context(
        workspace, project, workspace.revision(project.id, project.head)
    )
    show_confirmation()
    return context


def _train_first_sample(workspace: Workspace) -> None:
    welcome = st.empty()
    with welcome.container():
        st.subheader("Welcome to BRB Workbench", anchor=False)
        st.markdown("A sample model is being trained for you to explore. This happens once.")
        with _first_visit:
            if not workspace.projects():
                owner = workspace.acting_as(SAMPLE_AUTHOR)
                owner.create_project(FIRST_SAMPLE.title, sample_change(FIRST_SAMPLE))
    welcome.empty()


def _stand_in(linked: str, projects: list[Project]) -> Project | None:
    """Say that a link cannot be followed. One to a classmate's sample opens the visitor's own copy."""
    sample = sample_of(linked)
    own = next((project for project in projects if sample and sample_of(project.id) == sample), None)
    st.query_params.pop("revision", None)  # it is another project's
    if own:
        st.info(
            "This link is to someone else's copy of the sample, so your own is shown, with your rules.",
            icon=":material/link:",
        )
    else:
        st.warning(
            "The project in this link is not in the workspace, so another is shown.",
            icon=":material/link_off:",
        )
    return own


def current() -> Context:
    """The context that `establish` made for this run."""
    context: Context = st.session_state["context"]
    return context


def open_project(project: str, page: str = "home") -> NoReturn:
    """Switch to a project, on the given page."""
    st.session_state["project"] = project
    st.switch_page(f"pages/{page}.py", query_params={"project": project})
