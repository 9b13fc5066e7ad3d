"""A study as a background job, with its trials kept in the workspace."""

import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path

from joblib import cpu_count

from brb_core.evaluation.design import Study
from brb_core.evaluation.experiment import Results, kept_results, run_study
from brb_core.evaluation.trials import Subject
from brb_core.services.projects import revision_with_data
from brb_core.text import counted
from brb_core.workspace.jobs import Job, JobContext
from brb_core.workspace.store import Workspace

_POLL_SECONDS = 0.4


@dataclass(frozen=True)
class ProjectTrialStore:
    """Trials as a project's artifacts.

    Parameters
    ----------
    workspace : where they are kept.
    project : the project's id.
    """

    workspace: Workspace
    project: str

    def get(self, key: str, /) -> bytes | None:
        """A finished trial's result as JSON, or None.

        Parameters
        ----------
        key : the trial's.
        """
        return self.workspace.artifact(self.project, f"study/{key}")

    def __setitem__(self, key: str, content: bytes, /) -> None:
        self.workspace.put_artifact(self.project, f"study/{key}", content)


def job_results(workspace: Workspace, job: Job) -> Results:
    """Whatever a job's study has finished, in this run or an earlier one.

    Parameters
    ----------
    workspace : the one that holds the job's project.
    job : a study's job, finished or not.
    """
    return kept_results(*_setup(workspace, job))


def run(context: JobContext) -> str:
    """Run the study in the job's request, on all cores but one.

    Parameters
    ----------
    context : of a job whose request is a `Study`.
    """
    setup = _setup(context.workspace, context.job)
    status, over = [(0.0, "starting")], threading.Event()

    def watch(stop_file: Path) -> None:
        """A fit can take minutes, so Stop is watched for beside it, and passed on through a file."""
        try:
            while not context.report(*status[-1]) and not over.wait(_POLL_SECONDS):
                pass
        finally:
            stop_file.touch()

    with tempfile.TemporaryDirectory(prefix="brb-study-") as folder, ThreadPoolExecutor(1) as helper:
        stop_file = Path(folder) / "stop"
        watching = helper.submit(watch, stop_file)
        try:
            results = run_study(
                *setup,
                jobs=max(1, cpu_count() - 1),
                progress=lambda *now: status.append(now),
                stop_file=stop_file,
            )
        finally:
            over.set()
            wait([watching])
    watching.result()
    done, total = len(results.outcomes), results.total
    context.report(done / total, "", force=True)
    context.stopped = done < total
    failed = f" {counted(results.failed, 'fit')} failed." if results.failed else ""
    if context.stopped:
        return f"Stopped after {done:,} of {counted(total, 'fit')}, which are kept.{failed}"
    return f"Finished {counted(total, 'fit')}.{failed}"


def _setup(workspace: Workspace, job: Job) -> tuple[Study, Subject, ProjectTrialStore]:
    revision, model, data = revision_with_data(workspace, job.project, job.revision, "compare on")
    subject = Subject(revision.sources[0].name, data, model)
    return Study.checked(**job.request), subject, ProjectTrialStore(workspace, job.project)
