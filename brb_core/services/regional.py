"""Training a regional forecaster as a background job."""

from brb_core.records import Record
from brb_core.regional.region import read_region
from brb_core.regional.settings import Settings
from brb_core.workspace.jobs import JobContext
from brb_core.workspace.regional import RegionalStore, Setup


class RegionRequest(Record):
    """The files are named here, so that choosing others does not disturb a waiting job.

    Parameters
    ----------
    setup : the stored files, and their columns.
    settings : the station, period and stages.
    """

    setup: Setup
    settings: Settings


def run(context: JobContext) -> str:
    """Train, and keep the forecaster with the job's project.

    Parameters
    ----------
    context : of a job whose request is a `RegionRequest`.
    """
    from brb_core.regional.training import StoppedError, train

    job, store = context.job, RegionalStore(context.workspace, context.job.project)
    request = RegionRequest.checked(**job.request)
    context.report(0, "reading the files", force=True)
    region = read_region(store.sources(request.setup.files), request.setup.layout)
    try:
        trained = train(region, request.settings, context.report)
    except StoppedError:
        return "Stopped before the first forecaster was complete, so none was saved."
    context.stopped = trained.report.stopped
    saved = store.add_run(job.id, job.created, request.setup, trained.report, trained.to_bytes())
    return f"{'Stopped. The best forecaster so far was saved' if context.stopped else 'Saved'} as run {saved.number}."
