import os
import subprocess
import sys

from brb_core.data.samples import SAMPLES
from brb_ui.navigation import PAGES
from tests.browser.driver import ROOT, Server, Visitor


def test_the_wheel_serves_the_dashboard_from_any_folder(browser, tmp_path):
    def run(*arguments):
        subprocess.run(
            [sys.executable, "-m", *map(str, arguments)], check=True, capture_output=True, cwd=ROOT
        )

    site = tmp_path / "site"
    run("hatchling", "build", "--target", "wheel", "--directory", tmp_path)
    run("pip", "install", "--no-deps", "--no-index", "--target", site, next(tmp_path.glob("*.whl")))
    assert {path.stem for path in site.glob("brb_ui/bundled/pages/*.py")} == {
        name for group in PAGES.values() for name in group
    }
    assert {path.stem for path in site.glob("brb_core/sample_data/*.csv")} == set(SAMPLES)
    assert sum(path.stat().st_size for path in site.glob("brb_core/sample_data/*")) <= 5_000_000

    command = [sys.executable, next(site.glob("*/brb.exe" if os.name == "nt" else "bin/brb"))]
    with Server(
        tmp_path / "workspace", command=command, cwd=tmp_path, env={"PYTHONPATH": str(site)}
    ) as server:
        visitor = (
            Visitor(browser, server)
            .open("rules")
            .sees("The power curve runs from")
            .go("Home")
            .sees("Typical error")
        )
        assert b"Constraint audit" in visitor.download("Report")
        assert not visitor.outside
    assert list(site.rglob("*.nbi")), "the installed copy ran, and cached its kernels"
