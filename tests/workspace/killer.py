"""Fork a writer, kill it at a random moment, and check the workspace; fifty times over.

It runs as a process of its own, because forking the threaded test process is not safe.
"""

import json
import os
import random
import signal
import sys
import time
import traceback
from functools import partial
from pathlib import Path

from brb_core.data.prepare import Source
from brb_core.workspace.store import Change, Workspace


def killed(work, delay, lines=1, when=lambda: True):
    """Fork `work`, and kill it `delay` seconds after so many lines, once `when` holds. Return its lines."""
    reading, writing = os.pipe()
    if (writer := os.fork()) == 0:
        try:
            work(lambda line: os.write(writing, f"{line}\n".encode()))
            time.sleep(60)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)
    os.close(writing)
    with os.fdopen(reading) as confirmations:
        first, patience = [confirmations.readline() for _ in range(lines)], time.monotonic() + 10
        while not when() and time.monotonic() < patience:
            time.sleep(0.0002)
        time.sleep(delay)
        os.kill(writer, signal.SIGKILL)
        assert os.waitstatus_to_exitcode(os.waitpid(writer, 0)[1]) == -signal.SIGKILL
        return [*first, *confirmations]


def write_for_ever(folder, project, model, confirm):
    workspace = Workspace(folder)
    while True:
        note = os.urandom(8).hex()
        change = Change(model, "edit", note, [Source("data", note.encode() + os.urandom(50_000))])
        revision = workspace.commit(project, workspace.project(project).head, change)
        confirm(f"{revision.number} {note}")


def main(folder, project, count=50, seed=0):
    model, chance = Workspace(folder).model(project, 1), random.Random(int(seed))
    confirmed, lost, kills, mid_write, checked = {}, [], 0, 0, 1
    for _ in range(int(count)):
        lines = killed(partial(write_for_ever, folder, project, model), chance.uniform(0, 0.04))
        kills += 1
        confirmed |= {int(number): note for number, note in map(str.split, lines)}
        mid_write += Path(folder, "workspace.sqlite-journal").exists()

        workspace = Workspace(folder)
        stored = {revision.number: revision for revision in workspace.revisions(project)}
        lost += [
            number
            for number, note in confirmed.items()
            if number not in stored or stored[number].note != note
        ]
        assert workspace.project(project).head == max(stored)
        for number in range(checked + 1, max(stored) + 1):
            assert workspace.model(project, number) == model
            assert workspace.source(stored[number].sources[0]).content.startswith(
                stored[number].note.encode()
            )
        checked = max(stored)
    print(json.dumps({"kills": kills, "confirmed": len(confirmed), "lost": lost, "mid_write": mid_write}))


if __name__ == "__main__":
    main(*sys.argv[1:])
