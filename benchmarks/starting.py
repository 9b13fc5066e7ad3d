"""How long the product takes to start: `brb predict` on a small file, and the dashboard up to a drawn Home."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import report

_SAMPLE = Path(__file__).resolve().parent.parent / "sample_data" / "simulated_pv.csv"
_SMALL_ROWS = 1_000


def run_seconds(arguments: list[str]) -> tuple[float, float]:
    """The time on the clock, and on the processor, of one run of Python."""
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    taken, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    return taken, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def predicting(folder: Path, repeats: int) -> None:
    small, model, brb = folder / "small.csv", str(folder / "model.json"), ["-m", "brb_ui.cli"]
    small.write_bytes(b"".join(_SAMPLE.read_bytes().splitlines(keepends=True)[: _SMALL_ROWS + 1]))
    run_seconds([*brb, "fit", str(_SAMPLE), "--target", "Simulated power [W]", "--out", model])
    commands = [[*brb, "predict", model, str(small), f"--out={folder / 'out.csv'}"], ["-c", "import pandas"]]
    runs = [[run_seconds(command) for command in commands] for _ in range(repeats + 1)]
    ours, theirs = np.median(runs[1:], axis=0)
    for clock, own, rival in zip(("", ", processor time"), ours, theirs, strict=True):
        measure = f"brb predict on {_SMALL_ROWS:,} rows ÷ import pandas{clock}"
        report(measure, own / rival, at_most=2.5, detail=f"{own:.2f} s, {rival:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        # Python keeps compiled modules between runs, unless it is told not to.
        if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
            os.environ["PYTHONPYCACHEPREFIX"] = str(Path(name, "bytecode"))
        predicting(Path(name), given.repeats)


if __name__ == "__main__":
    main()
