import queue
import threading
import time
from collections import defaultdict
from unittest.mock import Mock

import pytest

from brb_core import InputError
from brb_core.services import runner
from brb_core.services.runner import JobRunner
from brb_core.workspace import jobs
from brb_core.workspace.access import Actor


@pytest.fixture
def submit(workspace, project):
    def submit(line, person, title="Run", request=None, name="Guest"):
        acting = workspace.acting_as(Actor(name, "editor", key=person))
        return line.submit(acting, project, 1, "train", title, request or {})

    return submit


@pytest.fixture
def held(monkeypatch):
    """Stand-in workers. `started` gives each job's title as it starts, and it runs until `ends[title]` is set."""
    started, ends = queue.Queue(), defaultdict(threading.Event)

    def hand_over(worker, workspace, job):
        title = jobs.get_job(workspace, job).title
        end = ends[title]
        started.put(title)
        end.wait(60)

    monkeypatch.setattr(runner, "_start_worker", lambda: Mock(poll=lambda: None))
    monkeypatch.setattr(runner, "_hand_over", hand_over)
    return lambda: started.get(timeout=30), ends


def test_one_person_cannot_fill_the_queue_even_under_another_name(submit):
    line = JobRunner(0, capacity=3, share=2)
    submit(line, "a"), submit(line, "a")
    with pytest.raises(InputError, match="You have 2 jobs waiting"):
        submit(line, "a", name="Someone else")
    submit(line, "b")
    with pytest.raises(InputError, match="The queue is full"):
        submit(line, "c")


def test_places_go_by_turns_and_close_up_when_a_job_is_stopped(submit, workspace):
    line = JobRunner(0)
    waiting = [submit(line, person) for person in "aaabc"]
    assert [line.place(job) for job in waiting] == [1, 4, 5, 2, 3]
    line.stop(workspace, waiting[3])
    assert [line.place(job) for job in waiting] == [1, 3, 4, None, 2]
    assert jobs.get_job(workspace, waiting[3]).status == "stopped"


def test_one_person_leaves_a_worker_free_and_a_newcomer_goes_before_their_backlog(submit, held):
    next_started, ends = held
    line = JobRunner(2)
    backlog = [submit(line, "a", f"a{n}") for n in range(3)]
    assert next_started() == "a0"
    submit(line, "b", "b0")
    assert next_started() == "b0"
    assert line.place(submit(line, "c", "c0")) == 1
    assert [line.place(job) for job in backlog] == [None, 2, 3]
    for ending, starting in [("a0", "c0"), ("b0", "a1"), ("a1", "a2")]:
        ends[ending].set()
        assert next_started() == starting
    line.close()


def test_a_short_job_finishes_while_someone_elses_long_ones_go_on(submit, workspace):
    def wait_for(job, status):
        for _ in range(2400):
            if jobs.get_job(workspace, job).status == status:
                return
            time.sleep(0.05)
        pytest.fail(str(jobs.get_job(workspace, job)))

    line = JobRunner(2)
    try:
        endless = {"settings": {"optimizer": "pso", "iterations": 1_000_000}}
        first, second = submit(line, "a", request=endless), submit(line, "a", request=endless)
        wait_for(first, "running")
        wait_for(submit(line, "b", request={"settings": {"iterations": 2}}), "done")
        assert (jobs.get_job(workspace, first).status, line.place(second)) == ("running", 1)
        line.stop(workspace, second)
        line.stop(workspace, first)
        wait_for(first, "stopped")
    finally:
        line.close()
