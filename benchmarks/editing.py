"""What an edit's preview costs: in predictions of the whole data set, and after a drag, in bare pages."""

import asyncio
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.browsing import Tally, arrive, chromium, dashboard, serving, tour
from benchmarks.common import data_folder, measured_project, report, seconds
from benchmarks.pages import bare_server
from brb_core.data.prepare import prepare_sources
from brb_core.editing.preview import preview
from brb_core.editing.rules import shift
from brb_core.editing.structure import with_expert_rules
from brb_core.services.projects import first_change
from brb_core.workspace.store import Workspace

_DRAGS = 10
# Timed inside the page, from the release to the frame after the preview's errors and buttons are there.
_WATCH = """() => {
    window.previewed = new Promise((resolve) => addEventListener("pointerup", () => {
        const began = performance.now();
        const main = document.querySelector('[data-testid="stMain"]');
        const look = () => ["Rows touched", "Discard"].every((text) => main.textContent.includes(text))
            ? requestAnimationFrame(() => resolve((performance.now() - began) / 1000)) : setTimeout(look, 10);
        look();
    }, {capture: true, once: true}));
}"""
_IDLE = '[data-test-script-state="notRunning"]'


async def drags(ours: str, bare: str) -> tuple[float, float]:
    """The median seconds from release to preview, and for a bare page. The first round only warms up."""
    own, plain = [], Tally()
    async with chromium() as browser:
        page, other = await arrive(browser, f"{ours}/rules", Tally()), await arrive(browser, bare, Tally())
        for turn in range(_DRAGS + 1):
            handle = page.get_by_role("slider").nth(5 + turn % 6)
            await handle.hover()
            box = await handle.bounding_box()
            assert box is not None
            await page.evaluate(_WATCH)
            await page.mouse.down()
            await page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2 - 15, steps=3)
            await page.mouse.up()
            own.append(await page.evaluate("window.previewed"))
            await page.wait_for_selector(_IDLE)
            await page.get_by_role("button", name="Discard").click()
            await page.get_by_text("Rows touched").wait_for(state="detached")
            await page.wait_for_selector(_IDLE)
            await tour(other, plain if turn else Tally(), turn, 0.3, ["One", "Three"])
    return float(np.median(own[1:])), plain.percentile(50)


def main() -> None:
    source, recipe = measured_project(data_folder(__doc__))
    data, change = prepare_sources([source], recipe), first_change([source], recipe)
    original = change.model
    previous = with_expert_rules(original, shift(original.base, [2], 50))

    def edit_and_preview() -> None:
        preview(
            original,
            previous,
            with_expert_rules(previous, shift(previous.base, [5, 6], 50)),
            0,
            data.validation,
        )

    own, full = seconds(edit_and_preview, 200), seconds(lambda: original.predict(data.rows.X), 200)
    report(
        "An edit and its preview ÷ one full prediction",
        own / full,
        at_most=3,
        detail=f"{1000 * own:.1f} ms, {1000 * full:.1f} ms",
    )
    with tempfile.TemporaryDirectory() as name:
        workspace = Workspace(name)
        workspace.create_project("pv_measured", change)
        with serving(dashboard(workspace), Path(name, "ours.log")) as ours, bare_server(name) as bare:
            own, plain = asyncio.run(drags(ours, bare))
    report(
        "From release to preview ÷ a bare page", own / plain, at_most=2, detail=f"{own:.2f} s, {plain:.2f} s"
    )


if __name__ == "__main__":
    main()
