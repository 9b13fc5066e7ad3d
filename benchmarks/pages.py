"""Each page's time to show on a warm server with pv_measured, against a bare page with one Plotly chart."""

import asyncio
import tempfile
from contextlib import AbstractContextManager
from pathlib import Path

from benchmarks.browsing import TITLES, Tally, arrive, chromium, dashboard, serving, tour
from benchmarks.common import data_folder, measured_project, report
from brb_core.services.projects import first_change
from brb_core.workspace.store import Workspace

_TOURS = 5
_BARE = """
import numpy as np, plotly.graph_objects as go, streamlit as st

def show():
    st.title(page.title)
    st.plotly_chart(go.Figure(go.Scatter(y=np.sin(np.arange(500) / 20 * len(page.title)))))

page = st.navigation([st.Page(show, title=name, url_path=name, default=name == "One") for name in ("One", "Three")])
st.set_page_config(page_title=f"{page.title} · bare")
page.run()
"""
_QUIET = ["--server.address=127.0.0.1", "--server.headless=true", "--browser.gatherUsageStats=false"]


def bare_server(folder: str) -> AbstractContextManager[str]:
    """Serve two bare pages, "One" and "Three", from a script written into `folder`."""
    script = Path(folder, "bare.py")
    script.write_text(_BARE, encoding="utf-8")
    command = ["-m", "streamlit", "run", str(script), *_QUIET, "--runner.postScriptGC=false"]
    return serving(lambda port: [*command, f"--server.port={port}"], Path(folder, "bare.log"))


async def measure(ours: str, bare: str) -> tuple[Tally, Tally]:
    """Tours of the two servers take turns. The first of each only warms it."""
    own, plain = Tally(), Tally()
    async with chromium() as browser:
        pages = [await arrive(browser, url, Tally()) for url in (ours, bare)]
        for seed in range(_TOURS + 1):
            await tour(pages[0], own if seed else Tally(), seed, 0.15)
            for _ in range(3):
                await tour(pages[1], plain if seed else Tally(), seed, 0.15, ["One", "Three"])
    return own, plain


def main() -> None:
    source, recipe = measured_project(data_folder(__doc__))
    with tempfile.TemporaryDirectory() as name:
        workspace = Workspace(name)
        workspace.create_project("pv_measured", first_change([source], recipe))
        with serving(dashboard(workspace), Path(name, "ours.log")) as ours, bare_server(name) as bare:
            own, plain = asyncio.run(measure(ours, bare))
    report(
        "Errors",
        len(own.errors + plain.errors),
        at_most=0,
        detail=" ".join(dict.fromkeys(own.errors + plain.errors)),
    )
    for title in TITLES:
        taken, bare_taken = own.percentile(50, title), plain.percentile(50)
        report(
            f"{title} ÷ a bare page",
            taken / bare_taken,
            at_most=5,
            detail=f"{taken:.2f} s, {bare_taken:.2f} s",
        )


if __name__ == "__main__":
    main()
