import io
import re

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from brb_core.text import quantity
from brb_ui.views.learn.lesson import STEPS
from tests.conftest import INPUTS, made_up_plant
from tests.workspace.test_store import edit


def test_a_click_on_the_forecast_opens_its_trace(project, visitor, workspace, tmp_path):
    edit(workspace, project, 1, 20)
    workspace.approve(project, 1)
    weather = made_up_plant(24, seed=3)[list(INPUTS)]
    weather.iloc[5, 1] = np.nan
    weather.to_csv(tmp_path / "weather.csv")

    visitor.open("forecast").sees("revision 1 (approved)").upload(tmp_path / "weather.csv").sees(
        "24 rows from weather.csv"
    )
    table = pd.read_csv(io.BytesIO(visitor.download("CSV")))
    assert np.allclose(table["prediction"], workspace.model(project, 1).predict(weather.to_numpy()))
    assert table["flags"][5] == "missing Temperature"

    visitor.click_point(series=4, share=0.5)
    expect(visitor.page).to_have_title("Trace · BRB Workbench")
    sentence = f"2024-03-01 12:00. The model predicts {quantity(table['prediction'][12], 'kW')}"
    expect(visitor.main.get_by_role("spinbutton", name="hour")).to_have_text("12")
    visitor.sees(sentence).page.reload()
    visitor.sees(sentence).sees("This trace uses revision 1")

    visitor.settle().go("Home")
    (tmp_path / "report.html").write_bytes(visitor.download("Report"))
    visitor.context.set_offline(True)
    visitor.page.goto((tmp_path / "report.html").as_uri())
    expect(visitor.page.locator(".js-plotly-plot .waterfalllayer .point").first).to_be_visible()


def test_the_lesson_can_be_finished_and_changes_nothing(project, visitor, workspace):
    before = workspace.path.read_bytes()
    visitor.open("learn")
    for number, step in enumerate(STEPS, start=1):
        visitor.sees(f"{number}. {step.title}")
        demonstration = visitor.main.locator(f".st-key-demonstration-{number}")
        drawn = "node => JSON.stringify([node.innerText, node.querySelector('.js-plotly-plot')?.data])"
        expect(demonstration.locator(".js-plotly-plot .main-svg, .picture .beliefs").first).to_be_visible()
        shown = demonstration.evaluate(drawn)
        demonstration.get_by_role("slider").first.press("ArrowLeft")
        visitor.settle()
        assert demonstration.evaluate(drawn) != shown, step.title
        visitor.main.get_by_text(step.answers[step.right], exact=True).last.click()
        visitor.sees(step.because)
        if number < len(STEPS):
            visitor.press(re.compile(r"^Next(?! ›)"))
    assert workspace.path.read_bytes() == before
