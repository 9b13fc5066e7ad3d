"""Training as a background job."""

from brb_core.families.options import BuildOptions
from brb_core.model.settings import TrainSettings
from brb_core.records import Record
from brb_core.services.projects import rebuilt, revision_with_data, scored_change
from brb_core.training.fitting import train_model
from brb_core.training.trainer import Progress
from brb_core.workspace.jobs import JobContext


class TrainRequest(Record):
    """With a `family`, the rules are first built afresh from the data."""

    settings: TrainSettings = TrainSettings()
    family: str | None = None
    options: BuildOptions = BuildOptions()
    note: str = ""


def run(context: JobContext) -> str:
    """Train from the job's revision, and add the result without overwriting any later edit."""
    workspace, job = context.workspace, context.job
    request = TrainRequest.model_validate(job.request)
    revision, model, data = revision_with_data(workspace, job.project, job.revision, "train on")
    if request.family:
        model = rebuilt(model, data, request.family, request.options, lambda p: context.report(0, p.message))

    def observe(progress: Progress) -> bool:
        best = model.but(base=progress.best, calibration=None) if progress.best else None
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
