"""How the cost of the Today page's answer grows with the number of plants."""

import tempfile
import time
from datetime import date
from pathlib import Path
from unittest import mock

from benchmarks.common import report
from benchmarks.plant_days import lived
from brb_core.services import today, today_words
from brb_core.workspace.archive import import_project
from brb_core.workspace.store import Workspace

_DAYS, _NOW = 10, "2024-01-10 12:00"


def answer(workspace: Workspace) -> float:
    """The processor's seconds to read every plant, and work out the sentence, the chart and each plant's line."""
    began = time.process_time()
    found = today.portfolio(workspace, date(2024, 1, 11))
    today_words.headline(found)
    found.total(15, found.reviewed)
    if {today_words.plant_line(own)["Status"] for own in found.plants} != {"Issued"} or not found.result:
        raise SystemExit("The plants are not issued and measured as planned.")
    return time.process_time() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as name, mock.patch.dict("os.environ", BRB_NOW=_NOW):
        plant, workspace = lived(Path(name) / "one", (_DAYS,))[0], Workspace(Path(name) / "many")
        seconds = []
        for more in (20, 180):
            for _ in range(more):
                import_project(workspace, plant)
            seconds.append(min(answer(workspace) for _ in range(2)))
    detail = f"{seconds[0]:.2f} s and {seconds[1]:.2f} s"
    report("Today's answer: 200 plants ÷ 20", seconds[1] / seconds[0], at_most=12, detail=detail)


if __name__ == "__main__":
    main()
