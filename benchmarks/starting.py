"""How long the product takes to start: `brb predict` on a small file, and the dashboard up to a drawn Home."""

import argparse
import asyncio
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
from playwright.async_api import Browser

from benchmarks.browsing import chromium, dashboard, serving
from benchmarks.common import report
from benchmarks.pages import bare_server
from brb_core.workspace.store import Workspace

_SAMPLE = Path(__file__).resolve().parent.parent / "sample_data" / "simulated_pv.csv"
_SMALL_ROWS = 1_000
_DRAWN = """() => document.querySelector('[data-test-script-state="notRunning"] .js-plotly-plot .main-svg')"""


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


async def seconds_to_draw(browser: Browser, server: AbstractContextManager[str]) -> float:
    """From the start of the process until a browser that is open already has drawn the first page, with its chart."""
    page = await (await browser.new_context(viewport={"width": 1280, "height": 720})).new_page()
    began = time.perf_counter()
    with server as url:
        await page.goto(url, wait_until="commit")
        await page.wait_for_function(_DRAWN, polling=20, timeout=300_000)
        taken = time.perf_counter() - began
        await page.context.close()
    return taken


async def opening(folder: Path, repeats: int) -> None:
    """The very first start trains the sample, and is left out."""
    ours = dashboard(Workspace(folder / "workspace"))
    async with chromium() as browser:
        runs = [
            [
                await seconds_to_draw(browser, server)
                for server in (serving(ours, folder / "ours.log"), bare_server(str(folder)))
            ]
            for _ in range(repeats + 1)
        ]
    own, bare = np.median(runs[1:], axis=0)
    report(
        "From start to a drawn Home ÷ a bare app's",
        own / bare,
        at_most=3,
        detail=f"{own:.2f} s, {bare:.2f} s",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        # Python keeps compiled modules between runs, unless it is told not to.
        if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
            os.environ["PYTHONPYCACHEPREFIX"] = str(Path(name, "bytecode"))
        predicting(Path(name), given.repeats)
        asyncio.run(opening(Path(name), given.repeats))


if __name__ == "__main__":
    main()
