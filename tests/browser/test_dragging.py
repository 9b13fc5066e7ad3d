"""The curve editor, by mouse, keyboard and touch."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from brb_core import Curve
from brb_core.families.curve_reading import readings, rule_places
from brb_core.services.constraints import lock_rules
from tests.browser.driver import Visitor
from tests.pages.test_curve_rules import farm

RULE = 6


@pytest.fixture
def project(workspace):
    return workspace.create_project("Farm", farm()[0]).id


def handle(visitor, rule):
    return visitor.main.get_by_label(f"Rule {rule + 1}, ")


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def value(locator):
    return float(locator.get_attribute("aria-valuenow"))


def drag(visitor, locator, across=0, up=0):
    """Drag a handle by some pixels, and return how far its value had moved just before the release."""
    (x, y), before, mouse = middle(locator), value(locator), visitor.page.mouse
    mouse.move(x, y)
    mouse.down()
    mouse.move(x + across, y - up, steps=4)
    moved = value(locator) - before
    mouse.up()
    return moved


def moves(workspace, project, revision):
    """How far the prediction has moved since the first revision, at each rule of the curve."""
    before, after = (workspace.model(project, number) for number in (1, revision))
    rows = rule_places(before.base, 0)
    return after.predict(rows) - before.predict(rows)


def test_a_dragged_point_moves_the_prediction_by_that_amount(project, visitor, workspace):
    visitor.open("rules")
    start = value(handle(visitor, RULE))
    drawn = start + drag(visitor, handle(visitor, RULE), up=9)
    assert drawn > start + 50
    note = visitor.sees("Rows touched").page.get_by_label("Note for the history").get_attribute("placeholder")
    amount = float(re.search(r"by \+(\d+) kW", note)[1])
    table = visitor.sees(f"(+{amount:.0f} kW)").settle().main.get_by_test_id("stDataFrame")
    table.scroll_into_view_if_needed()
    expect(table.locator("tbody tr").nth(RULE)).to_contain_text(f"{value(handle(visitor, RULE)):,.0f} kW")
    visitor.press("Apply").sees("Saved as revision 2")
    visitor.page.reload()
    visitor.settle()
    assert value(handle(visitor, RULE)) == pytest.approx(drawn, abs=(drawn - start) / 9)  # one pixel
    moved = moves(workspace, project, 2)
    assert moved == pytest.approx(amount * (np.arange(len(moved)) == RULE), abs=0.01)
    assert not visitor.sideways()
    visitor.go("History")
    expect(visitor.main.get_by_test_id("stDataFrame")).to_contain_text(f"Dragged rule 7 by +{amount:.0f} kW")


def test_the_keyboard_moves_a_stretch(project, visitor, workspace):
    visitor.open("rules")
    handle(visitor, 0).focus()
    for key in [*["ArrowRight"] * RULE, "Shift+ArrowRight", *["ArrowDown"] * 5, "Enter"]:
        visitor.page.keyboard.press(key)
    visitor.sees("Rows touched").settle()
    expect(handle(visitor, RULE + 1)).to_be_focused()
    visitor.page.get_by_role("button", name="Apply and refit the rest").press("Enter")
    visitor.sees("Saved as revision 2").page.reload()
    assert moves(workspace, project, 2)[RULE : RULE + 2] == pytest.approx([-50, -50], abs=1)
    visitor.settle().go("History")
    expect(visitor.main.get_by_test_id("stDataFrame")).to_contain_text("Dragged rules 7 and 8 by -50 kW")


def test_locks_touch_statements_maps_and_marks(project, browser, server, workspace):
    lock_rules(workspace, workspace.revision(project, 1), [RULE + 3])
    visitor = Visitor(browser, server, has_touch=True).open("rules")
    assert drag(visitor, handle(visitor, RULE + 3), up=20) == 0
    visitor.sees(", locked").settle()

    (x, y), touch = middle(handle(visitor, RULE)), visitor.context.new_cdp_session(visitor.page)
    for kind, down in (("touchStart", [0]), ("touchMove", [20]), ("touchMove", [8]), ("touchEnd", [])):
        points = [{"x": x, "y": y + by} for by in down]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    visitor.sees("Rows touched").settle()

    (left, y), (right, _) = (middle(handle(visitor, rule)) for rule in (RULE - 1, RULE + 1))
    visitor.page.mouse.move(left - 5, y - 70)
    visitor.page.mouse.down()
    visitor.page.mouse.move(right + 5, y - 70, steps=3)
    visitor.page.mouse.up()
    visitor.sees("Preview on rules 6, 7 and 8").press("Stays as drawn").sees("Saved as revision 4")
    model = workspace.model(project, 4)
    assert isinstance(model.constraints[-1], Curve)
    assert len(model.constraints[-1].points) == 3
    assert moves(workspace, project, 4)[RULE] < -40

    for kind, start in (("SVG", b"<svg"), ("PNG", b"\x89PNG"), ("CSV", b"\xef\xbb\xbfSeries,Wind speed")):
        assert visitor.download_picture(kind).startswith(start)

    table = next(group for group, axes in enumerate(model.base.groups) if len(axes) == 2)
    cell = model.base.starts[table] + 4
    visitor.pick(model.base.group_name(table))
    handle(visitor, cell).click()
    visitor.sees(f"If {model.base.labels[cell]}").settle().type_cell(0, 3, -7).sees("Rows touched").settle()
    visitor.press("Apply").sees("Saved as revision 5")
    assert np.abs(readings(workspace.model(project, 5).base).percent[cell] + 7) < 0.1

    mark = visitor.go("Intervals").main.get_by_label("Reference value 3", exact=True)
    by = drag(visitor, mark, across=20)
    visitor.sees("Rows touched").settle().press("Apply").sees("Saved as revision 6")
    references = [workspace.model(project, number).base.axis_of(0).references[2] for number in (5, 6)]
    assert references[1] - references[0] == pytest.approx(by)
    assert by > 0
    visitor.context.close()
