"""Start the real server, and drive it in Chromium."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect

ROOT = Path(__file__).resolve().parents[2]
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PHONE = {
    "width": 390, "height": 844, "is_mobile": True, "has_touch": True,
    "user_agent": "Mozilla/5.0 (Linux; Android 14; Pixel 8) AppleWebKit/537.36 Chrome/130.0 Mobile Safari/537.36",
}  # fmt: skip
PATIENCE = 120_000  # milliseconds; the first run compiles the kernels
expect.set_options(timeout=PATIENCE)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Server:
    """`brb app` on a free loopback port."""

    def __init__(self, workspace, *flags, command=(sys.executable, "-m", "brb_ui.cli"), cwd=ROOT, env=None):
        self.workspace, self.port = Path(workspace), free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = self.workspace.with_suffix(".log")
        self.command = [
            *command,
            "app",
            "--no-browser",
            "--port",
            self.port,
            "--workspace",
            workspace,
            *flags,
        ]
        self._cwd, self._env = cwd, {**os.environ, **(env or {})}

    def start(self):
        with self.log.open("a") as log:
            command = [str(part) for part in self.command]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self._cwd, env=self._env)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for _ in range(600):
            try:
                direct.open(f"{self.url}/_stcore/health", timeout=5).close()
                return self
            except OSError:
                assert self.process.poll() is None, self.log.read_text()
                time.sleep(0.1)
        raise TimeoutError("The server did not start.")

    def stop(self):
        self.process.kill()
        self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()


class Visitor:
    """One browser tab, at the size of a projector, or with `**PHONE` a phone."""

    def __init__(self, browser, server, *, scheme="light", width=1280, height=720, **device):
        self.server, self.outside = server, []
        self.context = browser.new_context(
            viewport={"width": width, "height": height},
            color_scheme=scheme,
            reduced_motion="reduce",
            **device,
        )
        self.context.on("request", self._watch)
        self.page = self.context.new_page()
        self.page.set_default_timeout(PATIENCE)
        self.main = self.page.get_by_test_id("stMain")

    def _watch(self, request):
        address = urlsplit(request.url)
        if address.scheme in ("http", "https") and address.hostname != "127.0.0.1":
            self.outside.append(request.url)

    def settle(self):
        """Wait until the page has been idle for a moment, and check that it has not crashed."""
        self.page.wait_for_function(
            """() => {
                const app = document.querySelector('[data-testid="stApp"]');
                const idle = app?.dataset.testScriptState === 'notRunning'
                    && document.querySelector('[data-testid="stMain"] :is(h1, [data-testid="stAlert"])')
                    && !document.querySelector('[data-testid="stSkeleton"]');
                const now = performance.now();
                if (!idle || now - (window.lastLook ?? 0) > 300) window.idleSince = now;
                window.lastLook = now;
                if (now - window.idleSince < 450) return false;
                window.lastLook = 0;
                return true;
            }""",
            polling=40,
        )
        crashed = self.page.get_by_test_id("stException").or_(self.page.get_by_text("Something went wrong"))
        assert not crashed.count(), self.server.log.read_text()[-3000:]
        return self

    def open(self, path=""):
        self.page.goto(f"{self.server.url}/{path}")
        return self.settle()

    def go(self, title):
        """Follow a link in the sidebar."""
        self.page.get_by_test_id("stSidebarNav").get_by_role("link", name=title, exact=True).click()
        expect(self.page).to_have_title(f"{title} · BRB Workbench")
        return self.settle()

    def press(self, label):
        self.page.get_by_role("button", name=label).locator("visible=true").first.click()
        return self.settle()

    def pick(self, label):
        """Click a tab, a radio option, a segment, a checkbox or an expander by its text."""
        self.main.get_by_text(label, exact=True).locator("visible=true").first.click()
        return self.settle()

    def choose(self, label, option):
        """Choose from a select box."""
        box = self.page.get_by_test_id("stSelectbox").or_(self.page.get_by_test_id("stMultiSelect"))
        field = (
            box.filter(has=self.page.get_by_text(label, exact=True))
            .locator("input")
            .locator("visible=true")
            .first
        )
        field.click()
        field.fill(option)
        self.page.get_by_role("option").filter(has_text=option).first.click()
        field.blur()
        return self.settle()

    def fill(self, label, value):
        field = (
            self.page.get_by_label(label, exact=True)
            .and_(self.page.locator("input"))
            .locator("visible=true")
            .first
        )
        field.fill(str(value))
        field.press("Tab")
        return self.settle()

    def upload(self, path, position=0):
        self.main.locator("input[type=file]").nth(position).set_input_files(path)
        expect(
            self.main.get_by_test_id("stFileUploader").nth(position).get_by_test_id("stFileChip").first
        ).to_be_visible()
        return self.settle()

    def sees(self, text):
        expect(self.page.get_by_text(text).locator("visible=true").first).to_be_visible()
        return self

    def download(self, label):
        with self.page.expect_download() as started:
            self.page.get_by_test_id("stDownloadButton").get_by_role("button", name=label).locator(
                "visible=true"
            ).first.click()
        return Path(started.value.path()).read_bytes()

    def download_chart(self, kind, chart=0):
        """Download a chart as "SVG", "PNG" or "CSV" from its toolbar."""
        plot = self.main.locator(".js-plotly-plot").nth(chart)
        plot.hover()
        return self.download_picture(kind, plot.get_by_role("button", name="Download plot"))

    def download_picture(self, kind, button=None):
        """The same from a `button`; by default that of an editor or the Trace picture."""
        (button or self.main.get_by_role("button", name="Download", exact=True)).click()
        with self.page.expect_download() as started:
            self.page.get_by_role("menuitem", name=kind).click()
        return Path(started.value.path()).read_bytes()

    def sideways(self):
        """The parts of the page that scroll sideways."""
        return self.main.evaluate(
            """main => [main, ...main.querySelectorAll('*')]
                .filter(part => part.scrollWidth > part.clientWidth + 2 && part.clientWidth > 50
                    && /auto|scroll/.test(getComputedStyle(part).overflowX) && !part.closest('[role=tablist]'))
                .map(part => `${part.className}: ${part.scrollWidth} in ${part.clientWidth}`)"""
        )

    def type_cell(self, row, column, value):
        """Type into the editable table, reaching the cell by keyboard. Both count from 0."""
        grid = self.main.get_by_test_id("stDataFrame").locator("visible=true").first
        grid.scroll_into_view_if_needed()
        grid.click(position={"x": 55, "y": 48})
        for key in ["Control+Home", *["ArrowDown"] * row, *["ArrowRight"] * column, "Enter"]:
            self.page.keyboard.press(key, delay=40)
        field = self.page.locator("#portal input")
        field.fill(str(value))
        self.page.wait_for_timeout(100)
        field.press("Enter")
        return self

    def click_point(self, chart=0, series=-1, share=0.5):
        """Click a drawn point of a Plotly chart."""
        plot = self.main.locator(".js-plotly-plot").nth(chart)
        plot.scroll_into_view_if_needed()
        points = plot.locator(".scatterlayer .trace").nth(series).locator(".point")
        box = points.nth(int(points.count() * share)).bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.page.mouse.move(x - 1, y)
        self.page.mouse.move(x, y)
        expect(plot.locator(".hovertext").first).to_be_visible()
        self.page.mouse.click(x, y)
        return self


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()
