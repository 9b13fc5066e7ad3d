"""Browser visitors move through every page while one more trains: errors, and page time against one visitor.

A page's time runs from the click on its link until the server has finished it and the browser has
drawn it. The browsers share this computer's cores with the server, so that includes their waiting.
"""

import argparse
import asyncio
import tempfile
from pathlib import Path

from playwright.async_api import Page

from benchmarks.browsing import TITLES, Tally, arrive, chromium, dashboard, serving, tour
from benchmarks.common import data_set, report
from brb_core.compiled import CORES
from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe
from brb_core.services.projects import first_change
from brb_core.workspace.jobs import list_jobs
from brb_core.workspace.store import Workspace


async def start_training(page: Page) -> None:
    """Start a run on the Train page that outlasts the benchmark."""
    await page.get_by_role("combobox", name="Optimiser").fill("meaoo")
    await page.get_by_role("option", name="meaoo").click()
    await page.get_by_text("Settings", exact=True).click()
    await page.get_by_text("meaoo:").wait_for()
    await page.wait_for_selector('[data-test-script-state="notRunning"]')
    await page.get_by_role("spinbutton", name="Iterations").fill("1000000")
    await page.keyboard.press("Enter")
    await page.get_by_role("button", name="Start training").click()
    await page.get_by_role("button", name="Stop").and_(page.locator('[kind="secondary"]')).wait_for()


async def measure(
    url: str, workspace: Workspace, projects: list[str], count: int, reading: float
) -> list[Tally]:
    """A first tour of a fresh server, one visitor alone, and the crowd."""
    shared, trained = projects
    first, alone, crowd = Tally(), Tally(), Tally()
    async with chromium() as browser:
        for seed, tally in enumerate([first, alone, alone]):
            page = await arrive(browser, f"{url}/?project={shared}", tally)
            await tour(page, tally, seed, 0.2)
            await page.context.close()

        pages = [await arrive(browser, f"{url}/?project={shared}", crowd) for _ in range(count)]
        await start_training(await arrive(browser, f"{url}/train?project={trained}", crowd))
        await asyncio.gather(*(tour(page, crowd, 100 + n, reading) for n, page in enumerate(pages)))
        if [job.status for job in list_jobs(workspace, trained)] != ["running"]:
            crowd.errors.append("The training did not last as long as the visits.")
    return [first, alone, crowd]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds benchmarks.json and the files it lists")
    parser.add_argument("--visitors", type=int, default=20)
    parser.add_argument("--reading", type=float, default=10, help="mean seconds spent on a page")
    given = parser.parse_args()
    rows = data_set(given.folder, "wind_turbine")
    source = Source("turbine.csv", rows.X.join(rows.y).to_csv().encode())
    change = first_change([source], Recipe(target=str(rows.y.name), inputs=tuple(rows.X.columns)))
    with tempfile.TemporaryDirectory() as name:
        workspace, log = Workspace(name), Path(name) / "server.log"
        projects = [workspace.create_project(title, change).id for title in ("Trained", "Shared")][::-1]
        with serving(dashboard(workspace), log) as url:
            first, alone, crowd = asyncio.run(
                measure(url, workspace, projects, given.visitors, given.reading)
            )
        logged = ["A traceback in the server's log."] * log.read_text().count("Traceback (most recent")

    print(f"{len(rows.y):,} rows, {CORES} cores, {given.reading:g} s of reading for each page")
    print(f"{'Median seconds':<14} {'first':>7} {'alone':>7} {'crowd':>7}")
    for title in TITLES:
        print(f"{title:<14}", *(f"{tally.percentile(50, title):7.2f}" for tally in (first, alone, crowd)))
    errors = [*first.errors, *alone.errors, *crowd.errors, *logged]
    for error in dict.fromkeys(errors):
        print(error)
    views = sum(len(tally.seconds) for tally in (first, alone, crowd))
    report("Errors", len(errors), at_most=0, detail=f"in {views} page views")
    for label, share in (("Median", 50), ("95th-percentile", 95)):
        many, one = crowd.percentile(share), alone.percentile(share)
        measured = f"{label} page time, {given.visitors} visitors and a training ÷ one"
        report(measured, many / one, detail=f"{many:.2f} s and {one:.2f} s")


if __name__ == "__main__":
    main()
