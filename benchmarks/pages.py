"""Each page's time to show on a warm server with pv_measured, against a bare page with one Plotly chart.

It is measured again with the set lengthened to 500,000 rows.
"""

import asyncio
import io
import tempfile
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.browsing import TITLES, Tally, arrive, chromium, dashboard, serving, tour
from benchmarks.common import data_folder, measured_project, report
from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe
from brb_core.services.projects import first_change
from brb_core.workspace.store import Workspace

_TOURS = 9
_LONG = 500_000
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


async def measure(ours: str, bare: str) -> tuple[Tally, Tally, Tally]:
    """Tours of the two servers take turns. Our first tour, which fills the caches, is tallied apart."""
    first, own, plain = Tally(), Tally(), Tally()
    async with chromium() as browser:
        pages = [await arrive(browser, url, Tally()) for url in (ours, bare)]
        for seed in range(_TOURS + 1):
            await tour(pages[0], own if seed else first, seed, 0.15)
            for _ in range(3):
                await tour(pages[1], plain if seed else Tally(), seed, 0.15, ["One", "Three"])
    return first, own, plain


def lengthened(source: Source, rows: int) -> Source:
    """So many rows, from copies of a file's, each with a little noise and later than the last."""
    table = pd.read_csv(io.BytesIO(source.content), index_col=0, parse_dates=True)
    span = (table.index[-1] - table.index[0]).ceil("D") + pd.Timedelta(days=1)
    copies = pd.concat(table.set_axis(table.index + span * n) for n in range(rows // len(table) + 1)).iloc[
        :rows
    ]
    noise = np.random.default_rng(0).normal(1, 0.002, copies.shape)
    return Source(source.name, (copies * noise).round(3).to_csv().encode())


def compare(source: Source, recipe: Recipe, label: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        workspace = Workspace(name)
        workspace.create_project("pv_measured", first_change([source], recipe))
        with serving(dashboard(workspace), Path(name, "ours.log")) as ours, bare_server(name) as bare:
            first, own, plain = asyncio.run(measure(ours, bare))
    errors, bare_taken = first.errors + own.errors + plain.errors, plain.percentile(50)
    report(f"Errors, {label}", len(errors), at_most=0, detail=" ".join(dict.fromkeys(errors)))
    for title in TITLES:
        taken = own.percentile(50, title)
        detail = f"{taken:.2f} s, {bare_taken:.2f} s; the first visit {first.percentile(50, title):.2f} s"
        report(f"{title} ÷ a bare page, {label}", taken / bare_taken, at_most=3, detail=detail)


def main() -> None:
    source, recipe = measured_project(data_folder(__doc__))
    compare(source, recipe, "pv_measured")
    compare(lengthened(source, _LONG), recipe, f"{_LONG:,} rows")


if __name__ == "__main__":
    main()
