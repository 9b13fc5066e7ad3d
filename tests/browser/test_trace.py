"""The picture of a prediction, the lesson's moving parts, and the paper's sample."""

import io
import re
from xml.etree import ElementTree

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.core.test_walkthrough import agrees

# Each equation on the screen, as it would be typed, and its printed result.
READ = """lines => {
    const typed = node => node.matches(".over") ? `((${typed(node.firstChild)}) / (${typed(node.lastChild)}))`
        : node.matches(".power") ? `(${typed(node.firstChild)}) ** (${typed(node.lastChild)})`
        : node.children.length ? [...node.children].map(typed).join("") : node.textContent;
    return lines.map(line => [typed(line.querySelector(".sum")), line.querySelector(".result").textContent]);
}"""
HEIGHTS = "bars => bars.map(bar => bar.offsetHeight)"


def fits(visitor):
    return visitor.main.evaluate("main => main.scrollWidth <= main.clientWidth")


def check_downloads(visitor, picture):
    svg, png, csv = (visitor.download_picture(kind) for kind in ("SVG", "PNG", "CSV"))
    drawn = ElementTree.fromstring(svg)
    assert {part.tag.rpartition("}")[2] for part in drawn} == {"rect", "line", "text"}
    estimate = picture.locator(".estimate").text_content()
    assert {estimate, *picture.locator(".result").all_text_contents()} <= {part.text for part in drawn}
    assert int(drawn.get("width")) > 900 and int.from_bytes(png[16:20]) == 2400 and b"pHYs" in png[:50]
    rows = pd.read_csv(io.BytesIO(csv))
    assert rows[rows["Series"] == "Estimate so far"]["Value"].iloc[1] == estimate
    fused = rows[rows["Series"] == "Fused so far"].astype({"Value": float}).groupby("Piece")["Value"].sum()
    assert list(fused) == pytest.approx([1] * picture.locator(".piece").count())


def test_the_picture_steps_plays_and_keeps_its_place_on_a_phone(project, visitor):
    visitor.page.set_viewport_size({"width": 390, "height": 800})
    assert fits(visitor.open())
    picture = visitor.open("trace?row=9").pick("Step by step").main.locator(".picture")
    expect(picture).to_have_attribute("data-scene", "result")
    shapes, checked = set(), 0
    while picture.get_attribute("data-scene") != "inputs":
        for working, result in picture.locator(".equation:has(.sum)").evaluate_all(READ):
            assert agrees(working.translate(str.maketrans("−×", "-*", ",")), result), working
            checked += 1
        shapes.add(tuple(picture.locator(".bar").evaluate_all(HEIGHTS)))
        assert fits(visitor)
        picture.get_by_role("button", name="Back").click()
    assert checked > 15
    assert len(shapes) >= 3

    picture.locator(".piece").nth(1).click()
    expect(visitor.page).to_have_url(re.compile("tab=step-by-step.*step=piece-2"))
    check_downloads(visitor.settle(), picture)
    visitor.main.locator(".st-key-step-later button").locator("visible=true").click()
    expect(visitor.page).to_have_url(re.compile("row=10"))
    visitor.settle().page.reload()
    expect(picture).to_have_attribute("data-scene", "piece-2")
    visitor.settle().press("Link").sees("tab=step-by-step&step=piece-2").page.keyboard.press("Escape")
    picture.get_by_role("button", name="Play").click()
    expect(visitor.page).to_have_url(re.compile("step=result"))


def test_the_population_moves_when_played(project, visitor):
    plot = visitor.open("learn?step=10").main.locator(".js-plotly-plot")
    dot = plot.locator(".subplot.xy .scatterlayer .point").first
    began = dot.get_attribute("transform")
    plot.locator(".updatemenu-button").first.click()
    expect(dot).not_to_have_attribute("transform", began)
    expect(plot).to_contain_text(re.compile(r"Generation [2-9]"))
