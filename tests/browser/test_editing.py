import pytest
from playwright.sync_api import expect

from brb_core import Lock
from brb_core.data.prepare import Source, prepare_sources
from brb_core.services.projects import scored_change
from brb_core.training.fitting import fit_model
from tests.browser.driver import Visitor
from tests.conftest import RECIPE
from tests.core.conftest import FIXTURES

WEIGHT = 9  # the table's column: after the selector, the number, the condition and six grades


@pytest.fixture
def project(workspace, plant):
    """A model whose beliefs and weights are typed as they are."""
    sources = [Source("plant.csv", plant.to_csv().encode())]
    data = prepare_sources(sources, RECIPE)
    model = fit_model(data.training, "smooth").model
    return workspace.create_project("Plant", scored_change(model, data, sources, "data", "Trained")).id


def test_edits_a_lock_and_the_history_outlast_training_and_a_restart(project, visitor, workspace):
    visitor.open("rules")
    for rule, weight in enumerate((0.31, 0.32, 0.33)):
        visitor.type_cell(rule, WEIGHT, weight).sees(f"of {rule + 1} change")
    visitor.type_cell(4, WEIGHT + 2, 21).sees("of 4 changes").type_cell(5, WEIGHT + 2, 23).sees(
        "of 5 changes"
    )
    visitor.type_cell(0, 8, 0.9).sees("which is above 1").press("Keep my value").sees("of 6 changes")
    visitor.go("Home").go("Rules").fill("Note for the history", "Dusty panels").press("Apply")
    edited = workspace.model(project, 2).base
    assert edited.weights[:3].tolist() == [0.31, 0.32, 0.33]
    assert edited.beliefs[0].sum() == pytest.approx(1)
    assert edited.beliefs[0, 5] == pytest.approx(0.9)
    assert edited.expected[4:6] == pytest.approx([21, 23])

    visitor.go("Constraints").sees("Broken").pick("Add a table constraint")
    visitor.choose("Rules", "2: Irradiance").choose("Cells", "Weight").press("Add constraint").sees(
        "is locked"
    )
    visitor.go("Train").page.get_by_role("button", name="Start training").click()
    visitor.sees("Saved as revision 4")

    visitor.server.stop()
    visitor.server.start()
    visitor.open("constraints").sees("4 of its 4 constraints").sees("is locked")
    trained = workspace.model(project, 4)
    assert trained.constraints[-1] == Lock(rules=(2,), parameter="weight")
    assert trained.base.weights[1] == 0.32 != trained.base.weights[2] != 0.33
    visitor.go("History")
    expect(visitor.main.get_by_test_id("stDataFrame")).to_contain_text("Dusty panels")
    visitor.press("Approve").sees("Forecasts use revision 4").press("Undo").sees("Revision 3 is current")
    visitor.press("Redo").pick("Compare two").sees("numbers changed")
    visitor.pick("Project").press("Delete project").sees("gone for good").press("Keep it")
    assert workspace.project(project).head == 4


def test_the_second_tab_is_told_and_keeps_its_edit(project, browser, visitor, workspace):
    second = Visitor(browser, visitor.server)
    for tab, weight in ((visitor, 0.21), (second, 0.22)):
        tab.open("rules").type_cell(0, WEIGHT, weight).sees("Rows touched").settle()
    visitor.press("Apply")
    second.press("Apply").sees("The project changed while you were editing")
    assert len(workspace.revisions(project)) == 2
    second.press("Save beside it")
    assert [workspace.model(project, number).base.weights[0] for number in (2, 3)] == [0.21, 0.22]
    assert workspace.project(project).head == 2
    second.context.close()

    visitor.go("Rules").pick("Import and export").upload(FIXTURES / "brb_f_optimized.csv").sees("above 1")
    visitor.pick("Normalise these rows").press("Open as a new project")
    visitor.go("Trace").pick("Step by step").sees("These steps give")
    assert workspace.model(workspace.projects()[0].id, 1).base.family == "brb-f"
