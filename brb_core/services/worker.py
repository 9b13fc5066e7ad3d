"""The worker process: reads one job a line, runs it, and answers with a line. It ends with its parent."""

import json
import logging
import os
import pkgutil
import queue
import signal
import sys
import threading

from brb_core.compiled import announce_compiling
from brb_core.errors import InputError
from brb_core.workspace import jobs
from brb_core.workspace.access import Actor
from brb_core.workspace.bounded import bounded
from brb_core.workspace.store import Workspace

# Each function takes a JobContext, and returns the sentence to show when the job has ended.
JOB_KINDS = {
    "train": "brb_core.services.training:run",
    "refit": "brb_core.services.refitting:run",
    "study": "brb_core.services.studies:run",
    "backtest": "brb_core.services.backtesting:run",
    "region": "brb_core.services.regional:run",
}


def run_job(workspace: Workspace, job: str) -> None:
    """Run a waiting job to its end.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    job : the job's id. One that is no longer waiting is left alone.
    """
    if not jobs.begin(workspace, job):
        return
    context = jobs.JobContext(workspace, jobs.get_job(workspace, job))

    def tell(message: str) -> None:
        context.report(0, message, force=True)

    with announce_compiling(tell):
        message = pkgutil.resolve_name(JOB_KINDS[context.job.kind])(context)
    jobs.finish(workspace, job, "stopped" if context.stopped else "done", message, context.result)


def _listen(descriptor: int, orders: "queue.Queue[str]") -> None:
    for line in os.fdopen(descriptor):
        orders.put(line)
    os._exit(0)  # the server has gone, and the job shows as interrupted


def main() -> None:
    """Serve jobs, below the dashboard's priority."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)
    # The pipes move aside, so that neither a stray print nor a child process can disturb them.
    replies, incoming = os.fdopen(os.dup(1), "w"), os.dup(0)
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    orders: queue.Queue[str] = queue.Queue()
    threading.Thread(target=_listen, args=(incoming, orders), daemon=True).start()
    pkgutil.resolve_name(JOB_KINDS["train"])
    while True:
        folder, name, role, bound, job = json.loads(orders.get())
        failure = None
        try:
            workspace = Workspace(folder, Actor(name, role))
            run_job(workspace if bound is None else bounded(workspace, bound), job)
        except InputError as error:
            failure = str(error)
        except Exception:
            logging.exception("Job %s failed", job)
            failure = "The job failed unexpectedly. The details are in the server's log."
        sys.stdout.flush()
        print(json.dumps(failure), file=replies, flush=True)


if __name__ == "__main__":
    main()
