"""Serve pages, and time them in real browsers."""

import asyncio
import random
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from playwright.async_api import Browser, Error, Page, async_playwright

from brb_core.workspace.store import Workspace
from brb_ui.navigation import PAGES

TITLES = [name.title() for group in PAGES.values() for name in group]
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_PATIENCE = 120_000  # milliseconds
_ERRORS = '[data-testid="stException"], [data-testid="stAlertContentError"]'
# Timed inside the page, so that the driver's own delays are left out.
_VISIT = """async ([title, patience]) => {
    const find = (id) => [...document.querySelectorAll(`[data-testid="${id}"]`)];
    const pause = () => new Promise((resume) => setTimeout(resume, 20));
    const heading = () => find("stMain")[0].querySelector("h1")?.textContent;
    const left = heading();
    const ready = () => document.title.startsWith(title + " ·") && (heading() ?? left) !== left
        && find("stApp")[0].dataset.testScriptState === "notRunning"
        && !find("stSkeleton").length && !document.querySelector('[data-stale="true"]')
        && find("stPlotlyChart").every((chart) => chart.querySelector(".main-svg"));
    const began = performance.now();
    find("stSidebarNavLink").find((link) => link.textContent.endsWith(title)).click();
    do {
        await pause();
        if (performance.now() - began > patience) throw new Error("The page did not finish.");
    } while (!ready());
    return (performance.now() - began) / 1000;
}"""


@dataclass
class Tally:
    """What a group of visitors met."""

    seconds: list[tuple[str, float]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def percentile(self, share: float, title: str | None = None) -> float:
        times = [taken for own, taken in self.seconds if title in (None, own)]
        return float(np.percentile(times, share)) if times else np.nan


@contextmanager
def serving(command: Callable[[int], list[str]], log: Path) -> Iterator[str]:
    """The address of a server on loopback. `command` gives Python's arguments for a port."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with log.open("w") as written:
        server = subprocess.Popen([sys.executable, *command(port)], stdout=written, stderr=written)
    try:
        while server.poll() is None:
            with socket.socket() as knock:
                if knock.connect_ex(("127.0.0.1", port)) == 0:
                    yield f"http://127.0.0.1:{port}"
                    return
            time.sleep(0.02)
        sys.exit(log.read_text())
    finally:
        server.kill()
        server.wait()


async def arrive(browser: Browser, link: str, tally: Tally) -> Page:
    """A visitor with a browser profile of their own, on a page that has loaded."""
    page = await (await browser.new_context(viewport={"width": 1280, "height": 720})).new_page()
    page.set_default_timeout(_PATIENCE)
    page.on("pageerror", lambda error: tally.errors.append(f"In the browser: {error.message}"))
    await page.goto(link)
    await page.wait_for_selector('[data-test-script-state="notRunning"] [data-testid="stMain"] h1')
    return page


async def tour(
    page: Page, tally: Tally, seed: int, reading_seconds: float, titles: list[str] = TITLES
) -> None:
    """Open every page once, in an order of one's own, and read each for a while."""
    chance = random.Random(seed)
    order = chance.sample(titles, len(titles))
    if (await page.title()).startswith(order[0]):
        order.reverse()
    for title in order:
        await asyncio.sleep(chance.uniform(0, 2 * reading_seconds))
        try:
            tally.seconds.append((title, await page.evaluate(_VISIT, [title, _PATIENCE])))
            tally.errors += [f"{title}: {text}" for text in await page.locator(_ERRORS).all_inner_texts()]
        except Error as error:
            tally.errors.append(f"{title}: {error.message}")


def dashboard(workspace: Workspace) -> Callable[[int], list[str]]:
    """The arguments of `brb app`."""
    return lambda port: [
        "-m",
        "brb_ui.cli",
        "app",
        "--no-browser",
        f"--port={port}",
        f"--workspace={workspace.folder}",
    ]


@asynccontextmanager
async def chromium() -> AsyncIterator[Browser]:
    """The Chromium on PATH."""
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=found, args=_QUIET)
        yield browser
        await browser.close()
