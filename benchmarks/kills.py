"""Kill writers 1,000 times while they commit, add rows, issue and migrate, and count what was confirmed but lost.

It runs the tests' own killers in rounds, each with another seed and a fresh workspace. They check the
workspace after every kill. A kill ends a process; it is no test of a power cut.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from benchmarks.common import report

_ROOT = Path(__file__).resolve().parent.parent
_OLD = _ROOT / "tests" / "fixtures" / "released" / "0.1.0" / "workspace.sqlite"
_ROUND = 100  # kills: half while committing, a quarter while adding and issuing, a quarter while migrating
_PLANT = """
import sys
from pathlib import Path
from tests.plants.made_up import FLAGS, ZONE, as_logged, run, weather_and_power
from brb_core.workspace.store import Workspace
history = Path(sys.argv[1], "history.csv")
history.write_bytes(as_logged(weather_and_power()[:"2024-10-19"]))
made = run("new", "Roof", history, *FLAGS, "--zone", ZONE, "--capacity", 110, "--workspace", sys.argv[1])
sys.exit(made.err) if made.status else print(f'"{Workspace(sys.argv[1]).find("Roof").id}"')
"""


def answer_of(*arguments: object) -> Any:
    """The JSON that a run of Python prints. A failed check ends the benchmark."""
    command = [sys.executable, *map(str, arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, cwd=_ROOT, check=True).stdout)


def one_round(kills: int, seed: int) -> Counter[str]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as scratch:
        project, each = answer_of("-c", _PLANT, folder), kills // 4
        plant = answer_of("-m", "tests.plants.killer", folder, project, _OLD, scratch, each, seed)
        commits = answer_of("-m", "tests.workspace.killer", folder, project, kills - 2 * each, seed)
    day, migrating = plant["operating"], plant["migrating"]
    return Counter(
        committing=commits["kills"], operating=day["kills"], migrating=migrating["undone"] + migrating["done"],
        confirmed=commits["confirmed"] + day["confirmed"], lost=len(commits["lost"] + day["lost"]),
        mid_write=commits["mid_write"] + day["mid_write"] + migrating["undone"],
    )  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1_000)
    kills, total = parser.parse_args().kills, Counter[str]()
    for seed, done in enumerate(range(0, kills, _ROUND)):
        total.update(one_round(min(_ROUND, kills - done), seed))
    for kind, label in {
        "committing": "committing",
        "operating": "adding or issuing",
        "migrating": "migrating",
    }.items():
        report(f"Kills while {label}", total[kind])
    report("Kills that cut a write short", total["mid_write"], at_least=1)
    report("Confirmed writes lost", total["lost"], at_most=0, detail=f"of {total['confirmed']:,}")


if __name__ == "__main__":
    main()
