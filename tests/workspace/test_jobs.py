import subprocess
import sys
import time

import pytest

from brb_core import InputError, Lock, Trend
from brb_core.model.settings import TrainSettings
from brb_core.services.training import TrainRequest
from brb_core.services.worker import run_job
from brb_core.workspace import jobs
from brb_core.workspace.store import Change
from tests.conftest import ROOT
from tests.workspace.test_store import edit

ENDLESS = TrainRequest(settings=TrainSettings(optimizer="pso", iterations=1_000_000, population=8))


def queue(workspace, project, request):
    head = workspace.project(project).head
    return jobs.add_job(workspace, project, head, "train", "a run", request.model_dump(mode="json"))


def wait_for(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.05)
    raise TimeoutError


def test_a_run_adds_a_revision_and_keeps_its_curve(workspace, project):
    job = queue(workspace, project, TrainRequest(settings=TrainSettings(iterations=200), family="dd-ibrb"))
    run_job(workspace, job)
    done, head = jobs.get_job(workspace, job), workspace.revision(project, 2)
    assert (done.status, done.result, workspace.project(project).head, done.has_checkpoint) == (
        "done",
        2,
        2,
        False,
    )
    assert done.state["curve"][-1][2:] == pytest.approx([head.scores["training"], head.scores["validation"]])
    assert workspace.model(project, 2).base.family == "dd-ibrb"


def test_rebuilding_carries_general_constraints_but_not_locks(workspace, project, plant_change):
    trend, model = Trend(input="Irradiance"), plant_change.model
    constrained = model.but(constraints=(*model.constraints, trend, Lock(rules=(1,))))
    workspace.commit(project, 1, Change(constrained, "constraints", "", plant_change.sources))
    run_job(
        workspace,
        queue(workspace, project, TrainRequest(settings=TrainSettings(iterations=20), family="brb-f")),
    )
    assert workspace.model(project, 3).constraints == (trend,)


def test_training_that_ends_after_an_edit_never_overwrites_it(workspace, project):
    job = queue(workspace, project, TrainRequest(settings=TrainSettings(iterations=50)))
    edit(workspace, project, 1)
    run_job(workspace, job)
    assert (workspace.project(project).head, workspace.revision(project, 3).parent) == (2, 1)
    assert "kept aside as revision 3" in jobs.get_job(workspace, job).message


def test_a_job_stopped_while_waiting_never_runs(workspace, project):
    job = queue(workspace, project, ENDLESS)
    jobs.request_stop(workspace, job)
    run_job(workspace, job)
    assert (jobs.get_job(workspace, job).status, len(workspace.revisions(project))) == ("stopped", 1)


def test_a_model_with_no_data_cannot_train(workspace, plant_change):
    project = workspace.create_project("By hand", Change(plant_change.model, "import", "")).id
    with pytest.raises(InputError, match="no data"):
        run_job(workspace, queue(workspace, project, ENDLESS))


def test_a_job_cut_off_with_its_server_is_interrupted_with_its_last_best_model(workspace, project):
    server = (
        "import sys, time\n"
        "from brb_core.workspace.runner import JobRunner\n"
        "from brb_core.workspace.store import Workspace\n"
        "JobRunner().submit(Workspace(sys.argv[1]), sys.argv[2], 1, "
        f"'train', 'a run', {ENDLESS.model_dump(mode='json')})\n"
        "time.sleep(200)"
    )
    with subprocess.Popen([sys.executable, "-c", server, workspace.folder, project], cwd=ROOT) as process:
        try:
            (job,) = wait_for(
                lambda: [job for job in jobs.list_jobs(workspace, project) if job.has_checkpoint]
            )
            assert job.status == "running"
        finally:
            process.kill()
    assert jobs.get_job(workspace, job.id).status == "interrupted"
    assert jobs.checkpoint(workspace, job.id).base.labels == workspace.model(project, 1).base.labels
    assert workspace.project(project).head == 1
