"""A sample project made by the method of the data-driven interval belief rule base (DD-IBRB) paper."""

import threading

from brb_core.data.samples import SAMPLES
from brb_core.services.classroom import sample_of
from brb_core.services.projects import scored_change
from brb_core.training.fitting import fit_model
from brb_core.training.optimizers import PRESETS
from brb_core.training.trainer import Observer, Progress
from brb_core.workspace.store import Change, Project, Workspace, change_ids

_KEY = "dd_ibrb_paper"
_TITLE = "DD-IBRB method on simulated PV"
_SAMPLE = SAMPLES["simulated_pv"]  # it has the paper's four inputs, over ten weeks as there
_trained: list[Change] = []
_training = threading.Lock()


def find_paper_sample(workspace: Workspace) -> Project | None:
    """The workspace's copy of the sample, whatever it is now called, if it has one.

    Parameters
    ----------
    workspace : the workspace to look in.
    """
    return next((project for project in workspace.projects() if sample_of(project.id) == _KEY), None)


def open_paper_sample(workspace: Workspace, observer: Observer | None = None) -> Project:
    """The workspace's copy, which is made if there is none. A class shares one training.

    Parameters
    ----------
    workspace : the workspace, acting as whoever asks. Only an editor may make the copy.
    observer : called with a `Progress` as training goes on. It cannot stop it.
    """
    with _training:
        if found := find_paper_sample(workspace):
            return found
        workspace.actor.require("editor")
        if not _trained:
            _trained.append(_first_revision(observer))
        made = workspace.create_project(_TITLE, _trained[0])
        change_ids(workspace, {made.id: f"{_KEY}-{made.id}"})
        return workspace.project(f"{_KEY}-{made.id}")


def _first_revision(observer: Observer | None) -> Change:
    data, settings = _SAMPLE.prepare(), PRESETS["DD-IBRB paper"]

    def watch(progress: Progress) -> None:  # others get this model too, so it is never stopped early
        if observer:
            observer(progress)

    fit = fit_model(
        data.training, "dd-ibrb", settings=settings, validation=data.validation or 0.2, observer=watch
    )
    note = (
        "As in the DD-IBRB paper: intervals by FCM-BIC, points by DWDS, first beliefs by GIBM, then "
        f"{settings.iterations} generations of MEAOO with {settings.population} candidates"
    )
    return scored_change(fit.model, data, [_SAMPLE.source()], "data", note)
