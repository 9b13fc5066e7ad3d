"""Remake every picture in docs, from the dashboard and its samples. It needs Chromium.

python -m scripts.build_pictures
"""

import asyncio
import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.async_api import Locator, Page

from benchmarks.browsing import Tally, arrive, chromium, dashboard, serving
from brb_core.data.samples import FIRST_SAMPLE
from brb_core.services.projects import first_change
from brb_core.services.sample_portfolio import start_sample_portfolio
from brb_core.workspace.store import Workspace

FOLDER = Path(__file__).resolve().parent.parent / "docs" / "pictures"
_MARGIN, _COLOURS = 8, 256
_IDLE = '[data-test-script-state="notRunning"]'


async def save(page: Page, name: str, *parts: Locator, folder: Path = FOLDER) -> None:
    """The smallest picture that holds these parts of the page."""
    await page.mouse.move(0, 0)
    for part in parts:
        await part.wait_for()
    await page.wait_for_selector(_IDLE)
    await page.wait_for_timeout(1500)  # for bars to come to rest
    boxes = [box for part in parts if (box := await part.bounding_box())]
    left, top = min(box["x"] for box in boxes), min(box["y"] for box in boxes)
    right, bottom = (
        max(box["x"] + box["width"] for box in boxes),
        max(box["y"] + box["height"] for box in boxes),
    )
    whole = Image.open(io.BytesIO(await page.screenshot())).convert("RGB")
    picture = whole.crop((left - _MARGIN, top - _MARGIN, right + _MARGIN, bottom + _MARGIN))
    picture.quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(folder / f"{name}.png", optimize=True)
    print(f"Wrote {name}.png", flush=True)


async def expert(page: Page, url: str) -> None:
    await page.goto(f"{url}/rules")
    editor, point = page.locator(".editor"), page.get_by_role("slider").nth(-3)
    await page.get_by_role("radio", name="Air temperature").click()
    await editor.get_by_text("Nearby rows").wait_for()
    await save(page, "effect", editor)
    await page.get_by_role("radio", name="Wind speed").click()
    await editor.get_by_text("Power curve").wait_for()
    await point.focus()
    for key in ("PageUp", "ArrowUp", "ArrowUp", "Enter"):
        await page.keyboard.press(key)
    preview = page.get_by_test_id("stHorizontalBlock").filter(has_text="Rows touched")
    await save(page, "curve-editor", editor, preview.locator("xpath=../.."))


async def teacher(page: Page, url: str) -> None:
    await page.goto(f"{url}/learn?step=9&part=piece-2")
    await save(page, "fusion", page.locator(".picture"))
    await page.goto(f"{url}/learn?step=10")
    chart = page.locator(".js-plotly-plot")
    await chart.get_by_text("Generation 0").wait_for()
    await chart.evaluate("plot => Plotly.animate(plot, [plot.layout.sliders[0].steps[5].args[0][0]])")
    await save(page, "optimiser", chart)


async def operator(page: Page, url: str) -> None:
    await page.goto(f"{url}/forecast")
    headline = page.get_by_test_id("stMarkdown").filter(has_text="peak is")
    await save(page, "forecast", headline, page.locator(".js-plotly-plot").first)
    await page.goto(f"{url}/trace")
    sentence = page.get_by_test_id("stMarkdown").filter(has_text="The model predicts")
    await page.get_by_text("This prediction").wait_for()
    await save(
        page, "trace", sentence.locator("xpath=../.."), page.locator(".js-plotly-plot"), folder=FOLDER.parent
    )


async def portfolio(page: Page, url: str) -> None:
    await page.goto(f"{url}/today")
    await page.locator(".js-plotly-plot").first.wait_for()
    cards = page.get_by_role("tabpanel").locator("visible=true").first
    await save(page, "today", page.get_by_role("heading", name="Today"), cards, folder=FOLDER.parent)


async def take_all(url: str, workspace: Workspace) -> None:
    async with chromium() as browser:
        page = await arrive(browser, url, Tally())
        await page.set_viewport_size({"width": 1280, "height": 1200})
        for guide in (expert, teacher, operator):
            await guide(page, url)
        start_sample_portfolio(workspace)  # last, or the other pages would open on one of its plants
        await portfolio(page, url)


def main() -> None:
    assert FIRST_SAMPLE.recipe is not None
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        workspace = Workspace(name)
        workspace.create_project(
            FIRST_SAMPLE.title, first_change([FIRST_SAMPLE.source()], FIRST_SAMPLE.recipe)
        )
        with serving(dashboard(workspace), Path(name, "server.log")) as url:
            asyncio.run(take_all(url, workspace))


if __name__ == "__main__":
    main()
