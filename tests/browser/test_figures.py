"""Charts leave the page as pictures and numbers, and the pages fit their screens."""

import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe
from brb_core.editing.typeset import rules_latex
from brb_core.services.projects import first_change, prepared_data
from tests.browser.driver import PHONE, Visitor
from tests.conftest import INPUTS, made_up_plant

HOSTILE = '=cmd "a", <b>P</b> & $x$'


def read(content):
    return pd.read_csv(io.BytesIO(content))


def test_charts_download_for_print_from_the_dark_theme(workspace, browser, server):
    content = made_up_plant(3_000).set_axis([*INPUTS, HOSTILE], axis=1).to_csv().encode()
    change = first_change([Source("plant.csv", content)], Recipe(target=HOSTILE, inputs=INPUTS))
    project = workspace.create_project("Plant", change).id
    test = prepared_data(workspace, workspace.revision(project, 1), change.model).test
    visitor = Visitor(browser, server, scheme="dark").open("forecast")

    picture = Image.open(io.BytesIO(visitor.download_chart("PNG")))
    assert (picture.width, round(picture.info["dpi"][0])) == (2400, 350)
    pixels = np.asarray(picture.convert("RGBA"))
    assert (pixels[0, 0] == 255).all()
    assert (pixels[:, :200, :3].max(axis=2) < 60).sum() > 1_000  # the axis is lettered in black
    drawing = ElementTree.fromstring(visitor.download_chart("SVG"))
    assert HOSTILE in ["".join(text.itertext()) for text in drawing.findall(".//{*}text")]

    points, whole = read(visitor.download_chart("CSV")), read(visitor.download("CSV")).tail(300)
    assert list(points) == ["Series", "Time", f"'{HOSTILE}"]
    series = points.pivot_table(f"'{HOSTILE}", "Time", "Series")
    assert series.index.tolist() == whole["time"].tolist()
    for name, column in {"Predicted": "prediction", "90% range, low": "lower_90", "Actual": "actual"}.items():
        assert series[name].to_numpy() == pytest.approx(whole[column].to_numpy())
    assert visitor.pick("Every row").sideways() == []

    visitor.go("Rules").pick("Import and export")
    assert visitor.download("LaTeX").decode() == rules_latex(change.model.base)

    drawn = read(visitor.go("Constraints").download_chart("CSV"))
    assert drawn["Series"].nunique() > 1
    assert drawn[f"'{HOSTILE}"].max() > 0.9 * test.y.max()

    visitor.go("Evaluate").sees(f"The 15 worst of {len(test)} rows")
    visitor.main.get_by_role("button", name="Download plot").press("Enter")
    with visitor.page.expect_download() as started:
        visitor.page.keyboard.press("ArrowUp")
        visitor.page.keyboard.press("Enter")
    assert started.value.suggested_filename == "evaluate-predicted-actual.csv"
    assert pd.read_csv(started.value.path())["Rows"].sum() == len(test)
    visitor.click_point(series=0)
    expect(visitor.page).to_have_title("Trace · BRB Workbench")
    assert not visitor.outside


def test_forecast_is_reached_and_read_on_a_phone(project, browser, server):
    visitor = Visitor(browser, server, **PHONE).open("history")
    visitor.page.get_by_test_id("stExpandSidebarButton").click()
    visitor.go("Forecast")
    expect(visitor.page.get_by_test_id("stSidebarNav")).not_to_be_in_viewport()
    expect(visitor.main.get_by_text("peak is")).to_be_in_viewport(ratio=1)
    assert visitor.main.locator(".js-plotly-plot").bounding_box()["width"] > 350
    visitor.main.get_by_role("button", name="Download plot").tap()
    expect(visitor.page.get_by_role("menu")).to_be_in_viewport(ratio=1)
    visitor.page.keyboard.press("Escape")
    assert all("DataFrame" in part for part in visitor.sideways())  # only the grid of flagged rows is swiped
    for tab in ("Daily energy", "Do the ranges hold?"):
        assert visitor.pick(tab).sideways() == [], tab
