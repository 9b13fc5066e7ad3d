"""Train a model: at once on prepared rows, or in a project as a background job."""

from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.prepare import Prepared
from brb_core.data.splits import SplitSettings
from brb_core.errors import InputError
from brb_core.families import DEFAULT_FAMILY, family_named
from brb_core.families.options import BuildOptions
from brb_core.model.model import Model
from brb_core.model.settings import TrainSettings
from brb_core.records import Record
from brb_core.rules.constraints import Constraint
from brb_core.services.projects import open_revision, rebuilt, revision_with_data, scored_change
from brb_core.services.runner import JobRunner
from brb_core.training.curve.layout import for_statements
from brb_core.training.feasible import FeasibleSet
from brb_core.training.fitting import fit_model, train_model
from brb_core.training.optimizers import optimizer_named
from brb_core.training.trainer import Observer, Progress
from brb_core.workspace.jobs import Job, JobContext, checkpoint
from brb_core.workspace.store import Revision, Workspace

_NOISE_BLOCKS = 20
_SLIGHT, _PLAIN = 1.02, 1.1  # ratios of RMSE


class TrainRequest(Record):
    """What a training job is asked to do.

    Parameters
    ----------
    settings : how to train.
    family : build rules of this family afresh from the data first. None trains the present rules.
    options : how to build those rules.
    note : the new revision's line in the history. If empty, one is written.
    """

    settings: TrainSettings = TrainSettings()
    family: str | None = None
    options: BuildOptions = BuildOptions()
    note: str = ""


def fit_prepared(
    data: Prepared,
    family: str = DEFAULT_FAMILY,
    options: BuildOptions | None = None,
    settings: TrainSettings | None = None,
    *,
    constraints: Sequence[Constraint] = (),
    assume: bool = True,
    observer: Observer | None = None,
) -> Model:
    """A trained and calibrated model that carries its recipe, ready for a model file.

    Any rows that calibration needs are kept back from the training rows. The saved recipe has the
    same test share and the usual validation share, so that a project made from it has both.

    Parameters
    ----------
    data : the prepared rows. Only the training rows are used.
    family : a key of `brb_core.families.FAMILIES`.
    options : how to build the rules.
    settings : how to train.
    constraints : added to the family's own.
    assume : False keeps a curve model from assuming a trend or a cut-out.
    observer : called with a `Progress` as work goes on. Returning True stops it.
    """
    fit = fit_model(
        data.training, family, options, settings, constraints=constraints, observer=observer,
        default_constraints=assume or not family_named(family).has_curve,
    )  # fmt: skip
    split = SplitSettings(test_share=data.recipe.split.test_share)
    return fit.model.but(recipe=data.recipe.but(split=split))


def start_training(runner: JobRunner, workspace: Workspace, revision: Revision, request: TrainRequest) -> str:
    """Queue a training job, and return its id. Clashing constraints or too many rules are refused at once.

    Parameters
    ----------
    runner : the queue.
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : the revision to train from.
    request : what to train, and how.
    """
    model = workspace.model(revision.project, revision.number)
    if request.family:
        family = family_named(request.family)
        family.check_request(model.base.inputs, request.options)
    else:
        family = model.family
        FeasibleSet.of(model.base, model.expert, model.constraints)
    title = f"{family.name} with {optimizer_named(request.settings.optimizer, family).name}"
    return runner.submit(
        workspace, revision.project, revision.number, "train", title, request.model_dump(mode="json")
    )


def is_worse(before: Floats, after: Floats, actual: Floats) -> bool:
    """Whether new predictions are worse by more than noise.

    They are if the RMSE rose by over 10%; or by over 2%, and the squared errors of 20 blocks of
    consecutive rows rose by over twice their standard error.

    Parameters
    ----------
    before, after : two models' predictions for rows that neither was trained on, in order; shape (rows,).
    actual : the measured values, in the same unit.
    """
    was, now = (before - actual) ** 2, (after - actual) ** 2
    if now.mean() <= _SLIGHT**2 * was.mean():
        return False
    rises = np.array([block.mean() for block in np.array_split(now - was, min(_NOISE_BLOCKS, len(was)))])
    return bool(now.mean() > _PLAIN**2 * was.mean() or rises.mean() > 2 * rises.std() / np.sqrt(len(rises)))


def keep_checkpoint(workspace: Workspace, job: Job, head: int) -> Revision:
    """Save the best model that an unfinished run had reached, and make it current.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    job : a training job that has a checkpoint.
    head : the current revision's number. If it no longer is, ConflictError is raised.
    """
    if (model := checkpoint(workspace, job.id)) is None:
        raise InputError("This run left no model to keep.")
    started, _, data = open_revision(workspace, job.project, job.revision)
    note = f"Kept the best model of an unfinished run: {job.title}"
    return workspace.commit(job.project, head, scored_change(model, data, started.sources, "train", note))


def run(context: JobContext) -> str:
    """Train from the job's revision, and add the result without overwriting any later edit.

    Parameters
    ----------
    context : the job, whose request is a `TrainRequest`.
    """
    workspace, job = context.workspace, context.job
    request = TrainRequest.model_validate(job.request)
    revision, model, data = revision_with_data(workspace, job.project, job.revision, "train on")
    if request.family:
        model = rebuilt(model, data, request.family, request.options, lambda p: context.report(0, p.message))
    model = for_statements(model, data.training) if model.family.has_curve else model

    def observe(progress: Progress) -> bool:
        fits = progress.best is not None and progress.best.starts == model.expert.starts
        best = model.but(base=progress.best, calibration=None) if fits else None
        first = len(progress.curve) == 1
        return context.report(
            progress.fraction, progress.message, {"curve": progress.curve}, best=best, force=first
        )

    fit = train_model(model, data.training, request.settings, validation=data.validation, observer=observe)
    stopped = bool(fit.model.training and fit.model.training.stopped)
    context.report(1, "Saving", {"curve": fit.curve}, force=True)
    context.stopped = stopped
    note = request.note or f"Trained {job.title}{', stopped early' if stopped else ''}"
    change = scored_change(fit.model, data, revision.sources, "train", note)
    context.result = workspace.commit(job.project, job.revision, change, keep_aside=True).number
    if workspace.project(job.project).head != context.result:
        return (
            f"The project changed during training, so the result was kept aside as revision {context.result}. "
            "The current rules were not overwritten."
        )
    return (
        f"{'Stopped. The best model so far was saved' if stopped else 'Saved'} as revision {context.result}."
    )
