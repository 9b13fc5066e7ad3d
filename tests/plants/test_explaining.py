"""What Trace and Evaluate say of a plant."""

from brb_core.forecast.adjustments import Adjustment
from brb_core.services import adjusting, issuing
from brb_ui.links import joined_numbers
from tests.pages.test_every_view import opened
from tests.plants.issued import at, issue_days


def said(app):
    return " ".join(own.value for own in app.markdown).replace("\\", "")


def test_a_trace_names_an_override_only_in_its_hours(workspace, roof, rows):
    issue_days(workspace, roof, rows, "2024-10-21", "2024-10-21")
    hours = {"start": at("2024-10-21 11:00"), "end": at("2024-10-21 14:00")}
    override = Adjustment(kind="override", share=0.5, reason="Snow", **hours)
    adjusting.adjust(workspace, roof, override, at("2024-10-20 12:00"))
    X = issuing.open_issue(workspace, roof, 2).details.X
    for row, inside in ((0, False), (len(X) // 2, True)):
        text = said(opened("trace", issue="2", line=str(row + 1), x=joined_numbers(X[row].tolist())))
        assert "Version 2" in text
        assert ("Override" in text) == inside


def test_a_plant_is_not_judged_against_the_last_measured_value(workspace):
    references = next(own.value for own in opened("evaluate").markdown if "| Reference |" in own.value)
    assert "24 hours earlier" in references
    assert "last measured" not in references
