"""Every view of the model pages draws for every kind of project, without a browser."""

import pytest
from streamlit.testing.v1 import AppTest

from brb_core import Lock, Trend
from brb_core.data.prepare import Source, prepare_sources
from brb_core.editing.by_hand import example_base
from brb_core.families.options import BuildOptions
from brb_core.model.model import Model
from brb_core.model.settings import TrainSettings
from brb_core.services.projects import scored_change
from brb_core.text import quantity
from brb_core.training.fitting import fit_model
from brb_core.workspace.store import Change, Workspace
from tests.conftest import INPUTS, RECIPE, ROOT, made_up_plant

VIEWS = ["home", "intervals", "rules", "constraints", "train", "forecast", "trace", "sensitivity", "history"]


def change_for(kind):
    if kind == "by hand":
        return Change(Model(example_base(), example_base()), "import", "Written by hand")
    timed, recipe = kind != "classic", RECIPE.but(inputs=INPUTS[:1]) if kind == "ibrb" else RECIPE
    sources = [Source("plant.csv", made_up_plant(150).to_csv(index=timed).encode())]
    data, limits = (
        prepare_sources(sources, recipe),
        [Trend(input="Irradiance"), Lock(rules=(1,), parameter="weight")],
    )
    model = fit_model(
        data.training, kind, BuildOptions(size=3), TrainSettings(iterations=50), constraints=limits
    ).model
    return scored_change(model, data, sources, "data", "Trained")


def opened(page, **link):
    app = AppTest.from_file(ROOT / "app.py", default_timeout=200).run().switch_page(f"pages/{page}.py")
    app.query_params.update(link)
    return drawn(app)


def drawn(app):
    app.run()
    assert not app.exception
    assert [error.value for error in app.error] == []
    return app


def press(app, label):
    next(button for button in app.button if button.label.replace("\\", "").startswith(label)).click()
    return drawn(app)


@pytest.mark.parametrize("kind", ["dd-ibrb", "ibrb", "brb-f", "classic", "dbrb-i", "by hand"])
def test_every_tab_draws(kind):
    project = Workspace().create_project(kind, change_for(kind)).id
    app = opened("home")
    for page in VIEWS:
        drawn(app.switch_page(f"pages/{page}.py"))
        assert app.title[0].value == ("BRB Workbench" if page == "home" else page.title())
        for label in [tab.label for tab in app.tabs][1:]:
            app.session_state[f"rules-tab-{project}" if page == "rules" else f"{page}-tab"] = label
            drawn(app)
            if label == "Step by step":
                assert "matches the model's own" in app.success[0].value


@pytest.mark.parametrize("kind", ["dd-ibrb", "dbrb-i"])
def test_tools_on_three_pages_gather_in_one_edit(kind):
    workspace = Workspace()
    project = workspace.create_project(kind, change_for(kind)).id
    app = press(opened("rules"), "Preview on all")
    for label in ("Split", "Split", "Merge"):
        app.switch_page("pages/intervals.py").session_state["intervals-tab"] = "In this model"
        press(drawn(app), label)
    press(drawn(app.switch_page("pages/rules.py")), "Apply")
    assert len(workspace.model(project, 2).base.axis_of(0)) == 4
    assert workspace.revision(project, 2).note.count(";") == 3


def test_a_trace_link_with_a_missing_value_or_a_wrong_count():
    Workspace().create_project("plant", change_for("brb-f"))
    assert "is missing" in opened("trace", x="500__3").warning[0].value
    app = opened("trace")
    app.query_params["x"] = "500"
    assert "one value for each" in app.run().error[0].value


def test_an_edit_with_no_data_to_check_it_drops_the_ranges():
    workspace = Workspace()
    project = workspace.create_project("model file", Change(change_for("brb-f").model, "import", "")).id
    press(press(opened("rules"), "Preview on all"), "Apply")
    assert workspace.model(project, 1).calibration is not None
    assert workspace.model(project, 2).calibration is None


def said(app):
    kinds = (app.markdown, app.caption, app.warning, app.error, app.success)
    return (
        " ".join(element.value for kind in kinds for element in kind).replace("\\", "").replace("\u2060", "")
    )


def on_tab(app, key, label):
    app.session_state[key] = label
    return app


def test_a_model_is_written_and_named_on_the_rules_page():
    workspace = Workspace()
    tab = f"rules-tab-{workspace.create_project('first', change_for('by hand')).id}"
    app = press(
        on_tab(drawn(on_tab(opened("rules"), tab, "Import and export")), tab, "Import and export"), "Create"
    )
    made = workspace.projects()[0]
    assert (made.name, "they say nothing yet" in said(app)) == ("My rule base", True)

    tab = f"rules-tab-{made.id}"
    drawn(on_tab(app, tab, "Names and grades"))
    next(field for field in app.text_input if field.label == "Grade 1").set_value("Idle")
    press(press(on_tab(app, tab, "Names and grades"), "Preview"), "Apply")
    assert workspace.model(made.id, 2).base.grade_names[0] == "Idle"


def test_a_revision_that_breaks_a_constraint_is_approved_only_on_purpose():
    workspace, change = Workspace(), change_for("by hand")
    broken = change.model.but(constraints=(Trend(input="Irradiance", direction="falling"),))
    project = workspace.create_project("plant", Change(broken, "import", "")).id
    app = opened("history")
    assert "Revision 1 breaks" in said(app)
    assert next(button for button in app.button if button.label == "Approve").disabled
    app.checkbox[0].check()
    press(drawn(app), "Approve")
    assert workspace.project(project).approved == 1


def test_new_rules_warn_of_the_locks_that_they_drop():
    Workspace().create_project("plant", change_for("brb-f"))
    app = opened("train")
    assert not app.warning
    app.selectbox("train-rules").set_value("ibrb")
    assert "drop “Every weight of rule 1" in said(drawn(app))


def test_a_trace_link_keeps_the_forecasts_range_and_outlives_its_revision():
    Workspace().create_project("plant", change_for("brb-f"))
    text = said(opened("trace", x="500_20_3", range="11.5_44.5", actual="30", revision="5"))
    assert "90% range of 11.5 to 44.5 kW. It measured 30 kW" in text
    assert "uses the current one, 1" in text


def test_a_forecast_asks_which_column_an_input_is():
    workspace = Workspace()
    project = workspace.create_project("plant", change_for("brb-f")).id
    weather = made_up_plant(24)[list(INPUTS)]
    app = opened("forecast")
    content = weather.rename(columns={INPUTS[0]: "Sun"}).to_csv().encode()
    app.session_state[f"kept-forecast-{project}"] = Source("weather.csv", content)
    assert "is missing" in said(drawn(app))
    app.selectbox[0].set_value(0)
    peak = workspace.model(project, 1).predict(weather.to_numpy()).max()
    assert f"peak is **{quantity(peak, 'kW')}**" in said(drawn(app))
    app.selectbox[0].set_value(-1)
    assert "24 rows are flagged" in said(drawn(app))
