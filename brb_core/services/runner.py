"""A bounded queue of jobs, run in worker processes so that the dashboard stays responsive."""

import bisect
import json
import logging
import os
import subprocess
import sys
import threading
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import brb_core
from brb_core.errors import InputError
from brb_core.text import counted
from brb_core.workspace import jobs
from brb_core.workspace.bounded import BoundedWorkspace, unbounded
from brb_core.workspace.store import Workspace

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Entry:
    workspace: Workspace
    job: str
    person: str
    turn: int  # a person's jobs take successive turns, so a newcomer does not wait for all of them


class JobRunner:
    """Runs at most `workers` jobs at once, with at most `capacity` waiting. People take turns.

    Nobody gets more than `share` of the waiting places or, if there are several, the last worker.

    Parameters
    ----------
    workers : how many processes run jobs.
    capacity : the most jobs that may wait.
    share : the most of those that may be one person's.
    """

    def __init__(self, workers: int = 2, capacity: int = 40, share: int = 5) -> None:
        self._capacity, self._share, self._workers_each = capacity, share, max(1, workers - 1)
        self._waiting: list[_Entry] = []
        self._running: list[_Entry] = []
        self._turn = 0
        self._closed = False
        self._changed = threading.Condition()
        self._processes: list[subprocess.Popen[str]] = []
        self._spare: list[subprocess.Popen[str]] = []
        if workers:
            with suppress(OSError):  # the first job tries again, and reports it
                self._spare.append(self._idle_worker())
        for _ in range(workers):
            threading.Thread(target=self._serve, name="job-runner", daemon=True).start()

    def submit(
        self,
        workspace: Workspace,
        project: str,
        revision: int,
        kind: str,
        title: str,
        request: dict[str, Any],
    ) -> str:
        """Queue a job, and return its id.

        Parameters
        ----------
        workspace : the workspace that holds the project, acting as whoever asks.
        project : the project's id.
        revision : the number of the revision that it starts from.
        kind : a key of `brb_core.services.worker.JOB_KINDS`.
        title : what pages call the job.
        request : what its kind of job needs to know, as plain JSON values.
        """
        person = workspace.actor.key or workspace.actor.name
        with self._changed:
            if sum(entry.person == person for entry in self._waiting) >= self._share:
                raise InputError(
                    f"You have {counted(self._share, 'job')} waiting already. Let one finish, or stop one."
                )
            if len(self._waiting) >= self._capacity:
                raise InputError(
                    f"The queue is full, with {counted(self._capacity, 'job')} waiting. Try again in a moment."
                )
            job = jobs.add_job(workspace, project, revision, kind, title, request)
            later = [entry.turn + 1 for entry in self._running + self._waiting if entry.person == person]
            # A job keeps the role that it began with, so that its result is not lost when its owner signs out.
            owner = workspace.acting_as(replace(workspace.actor, present_role=None))
            entry = _Entry(owner, job, person, max([self._turn, *later]))
            bisect.insort(self._waiting, entry, key=lambda own: own.turn)
            self._changed.notify_all()
        return job

    def stop(self, workspace: Workspace, job: str) -> None:
        """Ask a job to stop, and free its place if it is still waiting.

        Parameters
        ----------
        workspace : the workspace that holds the project, acting as whoever asks.
        job : the id from `submit`.
        """
        jobs.request_stop(unbounded(workspace), job)
        with self._changed:
            self._waiting = [e for e in self._waiting if (e.workspace.path, e.job) != (workspace.path, job)]

    def place(self, job: str) -> int | None:
        """A waiting job's place in the queue, from 1.

        Parameters
        ----------
        job : the id from `submit`.
        """
        with self._changed:
            return next((n for n, entry in enumerate(self._waiting, start=1) if entry.job == job), None)

    def close(self) -> None:
        """End the workers, and start nothing more. Without this, they end with this process."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for worker in self._processes:
            worker.kill()
            worker.wait()

    def _next(self) -> _Entry | None:
        busy = Counter(entry.person for entry in self._running)
        return next((entry for entry in self._waiting if busy[entry.person] < self._workers_each), None)

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._next())
                if self._closed or (entry := self._next()) is None:
                    return
                self._waiting.remove(entry)
                self._running.append(entry)
                self._turn = max(self._turn, entry.turn)
            try:
                worker = self._idle_worker()
                failure = _hand_over(worker, entry.workspace, entry.job)
                self._spare.append(worker)
            except OSError:
                _log.exception("No worker for job %s", entry.job)
                failure = "No worker process could be started."
            if failure:
                self._record(entry.workspace, entry.job, failure)
            with self._changed:
                self._running.remove(entry)
                self._changed.notify_all()

    def _idle_worker(self) -> "subprocess.Popen[str]":
        """The worker that was last used, whose kernels are loaded, or else a new one."""
        with self._changed:
            while self._spare:
                if (worker := self._spare.pop()).poll() is None:
                    return worker
                self._processes.remove(worker)
            self._processes.append(_start_worker())
            return self._processes[-1]

    @staticmethod
    def _record(workspace: Workspace, job: str, failure: str) -> None:
        """Record a failure, and keep trying while the disk is full, or the job would seem to run on."""
        try:
            jobs.finish(unbounded(workspace), job, "failed", failure)
        except InputError:
            _log.exception("Could not record that job %s failed: %s", job, failure)
            if workspace.path.exists():
                retry = threading.Timer(10, JobRunner._record, (workspace, job, failure))
                retry.daemon = True
                retry.start()


def _start_worker() -> "subprocess.Popen[str]":
    package_root = str(Path(brb_core.__file__).parent.parent)
    search_path = os.pathsep.join(filter(None, [package_root, os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "brb_core.services.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, "PYTHONPATH": search_path},
    )


def _hand_over(worker: "subprocess.Popen[str]", workspace: Workspace, job: str) -> str | None:
    """Run a job in a worker, and return what went wrong, if anything did."""
    assert worker.stdin is not None
    assert worker.stdout is not None
    bound = workspace.megabytes if isinstance(workspace, BoundedWorkspace) else None
    order = [str(workspace.folder), workspace.actor.name, workspace.actor.role, bound, job]
    print(json.dumps(order), file=worker.stdin, flush=True)
    if not (reply := worker.stdout.readline()):
        worker.wait()
        return "The worker process ended unexpectedly, perhaps for lack of memory."
    failure: str | None = json.loads(reply)
    return failure
