"""How long a writer waits while a large project is downloaded, backed up or uploaded, against that work's time."""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from benchmarks.common import data_folder, measured_project, report
from benchmarks.pages import lengthened
from brb_core.data.prepare import Source
from brb_core.services.projects import first_change
from brb_core.workspace.archive import export_project, import_project
from brb_core.workspace.backup import back_up
from brb_core.workspace.store import Workspace

_FILES, _ROWS = 8, 500_000


def longest_wait(work: Callable[[], object], write: Callable[[], object]) -> tuple[float, float]:
    """The slowest of the writes that are made while `work` runs, and how long that runs."""
    with ThreadPoolExecutor(1) as pool:
        began, running, waits = time.perf_counter(), pool.submit(work), []
        while not running.done():
            asked = time.perf_counter()
            write()
            waits.append(time.perf_counter() - asked)
            time.sleep(0.02)
        running.result()
    return max(waits), time.perf_counter() - began


def main() -> None:
    source, recipe = measured_project(data_folder(__doc__))
    change, large = first_change([source], recipe), lengthened(source, _ROWS).content
    with tempfile.TemporaryDirectory() as name:
        workspace = Workspace(name)
        project, other = (workspace.create_project(title, change).id for title in ("Large", "Other"))
        for number in range(1, _FILES + 1):
            workspace.commit(
                project, number, replace(change, sources=[Source("large.csv", large + b"\n" * number)])
            )
        print(f"{_FILES * len(large) / 1e6:.0f} MB of data files")
        packed = export_project(workspace, project)
        works: dict[str, Callable[[], object]] = {
            "download": lambda: export_project(workspace, project),
            "backup": lambda: back_up(workspace, Path(name, "backup")),
            "upload": lambda: import_project(workspace, packed),
        }
        for title, work in works.items():
            wait, taken = longest_wait(work, lambda: workspace.put_artifact(other, "note", b"1"))
            report(
                f"A writer's longest wait ÷ the {title}'s time",
                wait / taken,
                detail=f"{wait:.2f} s, {taken:.2f} s",
            )


if __name__ == "__main__":
    main()
