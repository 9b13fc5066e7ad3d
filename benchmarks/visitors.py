"""A crowd moves through every page while one more visitor trains: errors, and page time against one visitor.

The visitors are light clients that speak Streamlit's protocol, so the times are the server's. A page's
time runs from asking for it until its last message has arrived.
"""

import argparse
import asyncio
import tempfile
from contextlib import AsyncExitStack, closing
from pathlib import Path

from benchmarks.browsing import TITLES, Tally, dashboard, serving
from benchmarks.clients import client
from benchmarks.common import measured_project, report
from brb_core.compiled import CORES
from brb_core.services.projects import first_change
from brb_core.services.runner import JobRunner
from brb_core.workspace.jobs import get_job
from brb_core.workspace.store import Workspace

_ENDLESS = {"settings": {"optimizer": "meaoo", "iterations": 1_000_000}}
_TOURS_ALONE = 5


async def measure(
    url: str, workspace: Workspace, projects: list[str], count: int, reading: float
) -> list[Tally]:
    """A first tour of a fresh server, one visitor alone, and the crowd."""
    shared, trained = (f"project={project}" for project in projects)
    first, alone, crowd, untimed = Tally(), Tally(), Tally(), Tally()
    for seed, tally in enumerate([first, *[alone] * _TOURS_ALONE]):
        async with client(url, shared) as visitor:
            await visitor.open("Home", untimed)
            await visitor.tour(tally, seed, 0.2)

    async with AsyncExitStack() as stack:
        runner = stack.enter_context(closing(JobRunner(1)))  # a worker like the server's own
        job = runner.submit(workspace, projects[1], 1, "train", "Training", _ENDLESS)
        while (state := get_job(workspace, job)).active and not state.has_checkpoint:
            await asyncio.sleep(0.2)
        trainer = await stack.enter_async_context(client(url, trained))
        await trainer.open("Train", untimed)
        watching = asyncio.create_task(trainer.watch("Train", untimed))
        visitors = [await stack.enter_async_context(client(url, shared)) for _ in range(count)]
        for visitor in visitors:
            await visitor.open("Home", untimed)
        await asyncio.gather(*(own.tour(crowd, 100 + n, reading) for n, own in enumerate(visitors)))
        watching.cancel()
        if get_job(workspace, job).status != "running":
            crowd.errors.append("The training did not last as long as the visits.")
    crowd.errors += untimed.errors
    return [first, alone, crowd]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds benchmarks.json and the files it lists")
    parser.add_argument("--visitors", type=int, default=50)
    parser.add_argument("--reading", type=float, default=10, help="mean seconds spent on a page")
    given = parser.parse_args()
    source, recipe = measured_project(given.folder, "wind_turbine")
    change = first_change([source], recipe)
    with tempfile.TemporaryDirectory() as name:
        workspace, log = Workspace(name), Path(name) / "server.log"
        projects = [workspace.create_project(title, change).id for title in ("Trained", "Shared")][::-1]
        with serving(dashboard(workspace), log) as url:
            first, alone, crowd = asyncio.run(
                measure(url, workspace, projects, given.visitors, given.reading)
            )
        logged = ["A traceback in the server's log."] * log.read_text().count("Traceback (most recent")

    print(f"wind_turbine, {CORES} cores, {given.reading:g} s of reading for each page")
    print(f"{'Median seconds':<14} {'first':>7} {'alone':>7} {'crowd':>7}")
    for title in TITLES:
        print(f"{title:<14}", *(f"{tally.percentile(50, title):7.3f}" for tally in (first, alone, crowd)))
    errors = [*first.errors, *alone.errors, *crowd.errors, *logged]
    for error in dict.fromkeys(errors):
        print(error)
    views = sum(len(tally.seconds) for tally in (first, alone, crowd))
    report("Errors", len(errors), at_most=0, detail=f"in {views} page views")
    for label, share, most in (("Median", 50, None), ("95th-percentile", 95, 4)):
        many, one = crowd.percentile(share), alone.percentile(share)
        measured = f"{label} page time, {given.visitors} visitors and a training ÷ one"
        report(measured, many / one, at_most=most, detail=f"{many:.3f} s and {one:.3f} s")


if __name__ == "__main__":
    main()
