import re
import sys

from playwright.sync_api import expect

from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe
from brb_core.data.samples import SAMPLES
from brb_core.services.projects import first_change
from brb_ui.navigation import PAGES
from tests.browser.driver import Server, Visitor
from tests.conftest import made_up_plant

NAMES = [name for group in PAGES.values() for name in group]


def test_every_page_opens_by_deep_link_on_a_fresh_server(visitor, workspace):
    for name in ["trace", *(name for name in NAMES if name != "trace")]:
        visitor.open("" if name == "home" else name)
        expect(visitor.page).to_have_title(f"{name.title()} · BRB Workbench")
        assert visitor.page.get_by_test_id("stSidebarNavLink").count() == len(NAMES)
        assert not visitor.main.get_by_test_id("stAlertContentError").count(), name
        assert f"project={workspace.projects()[0].id}" in visitor.page.url
    visitor.open().sees("Typical error")


def test_streamlit_run_serves_a_deep_link_inside_the_frame(project, browser, workspace):
    server = Server(workspace.folder, env={"BRB_WORKSPACE": str(workspace.folder)})
    server.command = [
        sys.executable,
        "-m",
        "streamlit",
        "run",
        "app.py",
        "--server.headless=true",
        f"--server.port={server.port}",
    ]
    with server:
        visitor = Visitor(browser, server).open("history").sees("Revision 1 is current")
        expect(visitor.page.get_by_test_id("stSidebarNav")).to_contain_text("Review")
        assert not visitor.outside


def test_a_measured_file_goes_from_upload_to_a_traced_prediction(project, visitor, workspace):
    visitor.open("data").upload(SAMPLES["serf_east"].path).press("Train a model on this data").sees(
        "Typical error"
    )
    uploaded = workspace.projects()[0].id
    assert uploaded != project

    visitor.go("Train").choose("Preset", "DD-IBRB").pick("Settings").fill("Iterations", 100_000)
    visitor.page.get_by_role("button", name="Start training").click()
    points = (
        "document.querySelector('.js-plotly-plot')?.data?.find(t => t.name === 'Validation rows')?.y.length"
    )
    seen = visitor.page.wait_for_function(points).json_value()
    plot = visitor.main.locator(".js-plotly-plot").first.element_handle()
    line = plot.wait_for_selector(".scatterlayer .trace", state="attached")
    for _ in range(3):
        visitor.page.wait_for_function(f"{points} > {seen}")
        seen = visitor.page.evaluate(points)
    assert plot.evaluate("plot => plot.isConnected && plot.calcdata[1].length") >= seen
    assert line.evaluate("line => line.isConnected")  # the points were added to the chart that was there
    visitor.page.get_by_test_id("stSidebarNavLink").filter(has_text="Home").click()
    visitor.sees("Typical error").page.goto(f"{visitor.server.url}/train")
    visitor.main.get_by_role("button", name="Stop").click()
    visitor.sees("The best model so far was saved as revision 2")

    visitor.go("Rules").type_cell(0, 3, 0.5).sees("Rows touched").press("Apply").sees("Saved as revision 3")
    model = workspace.model(uploaded, 3)
    assert (model.base.family, model.base.beliefs[0, 0]) == ("dd-ibrb", 0.5)

    visitor.open("trace?row=1").main.get_by_role("spinbutton", name="hour").press("ArrowUp")
    visitor.main.get_by_role("heading", name="Trace").click()
    expect(visitor.page).to_have_url(re.compile("row=5"))  # an hour is four rows
    visitor.settle().main.locator(".st-key-step-later button").locator("visible=true").click()
    visitor.settle().pick("Step by step").press("Back").sees("Conflict with the evidence")
    visitor.main.get_by_role("slider", name="Step").fill("1")
    visitor.sees("exp(").press("Next").sees("0.5 + 0.5 ×")
    expect(visitor.main.get_by_test_id("stAlertContentSuccess")).to_contain_text("These steps give")
    assert "row=6" in visitor.page.url


def test_column_names_stay_text_on_the_pages(workspace, visitor):
    names = [
        "![x](http://127.0.0.1:1/a.png) **b**",
        "<img src=x> :smile: $a$",
        "www.example.org :red[c]",
        "=cmd <b>P</b>",
    ]
    content = made_up_plant(200).set_axis(names, axis=1).to_csv().encode()
    workspace.create_project(
        names[0], first_change([Source("odd.csv", content)], Recipe(target=names[3], inputs=names[:3]))
    )
    visitor.open()
    assert "![x](http://127.0.0.1:1/a.png) **b**" in visitor.main.inner_text().replace("\u2060", "")
    for title, tab in (
        ("Home", ""),
        ("Rules", "Sentences"),
        ("Trace", "Step by step"),
        ("Forecast", ""),
        ("Intervals", ""),
    ):
        visitor.go(title)
        if tab:
            visitor.pick(tab)
        assert not visitor.main.locator("img, .katex, a[href*='example'], a[href*='a.png']").count(), title
        assert not re.search("😄", visitor.main.inner_text())
    visitor.go("Home")
    expect(visitor.main.locator(".ytitle")).to_have_text("=cmd <b>P</b>")
