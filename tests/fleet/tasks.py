"""Tasks for worker processes, in a module that is quick to import."""

import os
import time


def square_or_die(task):
    """With a `mark`, end the process: once, or with "always" every time."""
    value, mark = task
    if mark == "always":
        os._exit(1)
    if mark and not mark.exists():
        mark.touch()
        os._exit(1)
    return value * value


def stay(folder):
    (folder / str(os.getpid())).touch()
    time.sleep(120)


def leave_mark(path):
    path.touch()
    time.sleep(0.05)
