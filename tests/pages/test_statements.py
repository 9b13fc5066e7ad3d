"""Statements on the Constraints page, and what Home, Train and History say of a curve model."""

import json
import re
from itertools import chain

import numpy as np
import pandas as pd
import pytest

from brb_core import Effect, Fixed, Point, Slope, Trend
from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe
from brb_core.data.samples import SAMPLES
from brb_core.services.constraints import add_constraint
from brb_core.services.projects import first_change
from brb_core.services.training import is_worse
from brb_core.services.usual_statements import usual_statements
from brb_core.training.audit import audit_model
from brb_core.workspace.store import Change, Workspace
from tests.conftest import INPUTS, RECIPE
from tests.pages.test_every_view import change_for, drawn, on_tab, opened, press, said


def fill(app, **values):
    """Set widgets by their labels, in order. An underscore stands for ": " or a space."""
    for label, value in values.items():
        fields = [*app.number_input, *app.selectbox, *app.multiselect, *app.button_group]
        next(
            own for own in fields if own.label.replace("\\", "").replace(": ", "_").replace(" ", "_") == label
        ).set_value(value)
        drawn(app)
    return app


def legends(app):
    return [
        [trace["name"] for trace in json.loads(own.proto.spec)["data"]] for own in app.get("plotly_chart")
    ]


def test_sentences_become_statements_that_are_drawn_priced_and_removed(plant_change):
    workspace = Workspace()
    project = workspace.create_project("plant", plant_change).id
    app = opened("constraints")
    assert "Assumed] Power never falls as Irradiance rises" in said(app)
    next(button for button in app.button if button.label == "Add statement").click()
    assert "Fill in the range of Irradiance" in said(app.run())

    press(fill(app, Irradiance_side="below", Irradiance_to=200), "Add statement")
    fill(app, Kind_of_statement="Slope", Percent=0.4, Condition_1=INPUTS[0], Irradiance_from=300)
    press(app, "Add statement")
    fill(
        app,
        Kind_of_statement="Point",
        Output=37,
        Irradiance_value=800,
        Condition_2=INPUTS[1],
        Temperature_value=25,
    )
    press(app, "Add statement")
    fill(app, Kind_of_statement="Trend", Input=INPUTS[2], To=8)
    press(app, "Add statement")
    assert workspace.model(project, 5).constraints[1:] == (
        Fixed(value=0, when={INPUTS[0]: (None, 200)}),
        Slope(input=INPUTS[1], percent=-0.4, when={INPUTS[0]: (300, None)}),
        Point(at={INPUTS[0]: 800, INPUTS[1]: 25}, value=37),
        Trend(input=INPUTS[2], between=(None, 8)),
    )
    assert "5 of its 5 constraints" in said(app)
    wind, curve, heat = (legends(own)[0] for own in chain([app], (fill(app, Along=n) for n in (0, 1))))
    assert curve == ["Measured", "Power curve", "1. Trend (assumed)", "2. Fixed output", "4. Point"]
    assert (heat[-1], wind[-1]) == ("3. Slope", "5. Trend")
    cost = float(re.search(r"rows tried\. It costs ([\d.]+) kW", said(app))[1])

    [button for button in app.button if button.label == "Remove"][1].click()
    assert "4 of its 4 constraints" in said(drawn(app))
    assert workspace.model(project, 6).predict(np.array([[150.0, 15, 3]]))[0] == pytest.approx(7.7, abs=1)
    with_it, without = (workspace.revision(project, number).scores["validation"] for number in (5, 6))
    assert cost == pytest.approx(with_it - without, rel=0.1)

    compared = drawn(on_tab(app.switch_page("pages/history.py"), "history-tab", "Compare two"))
    assert list(compared.dataframe[0].value) == ["When", "Said before", "Says after"]


def test_a_category_takes_an_effect_and_a_makers_curve_is_uploaded(plant):
    roofs = plant.assign(Roof=np.resize(["East", "West", "Flat"], len(plant)))
    recipe = RECIPE.but(inputs=(*INPUTS, "Roof"))
    workspace = Workspace()
    project = workspace.create_project(
        "plant", first_change([Source("p.csv", roofs.to_csv().encode())], recipe)
    ).id
    app = fill(
        opened("constraints"),
        Kind_of_statement="Effect",
        Percent=6,
        Condition_1="Roof",
        Roof_categories=["West"],
    )
    press(app, "Add statement")
    assert workspace.model(project, 2).constraints[-1] == Effect(input="Roof", between=("West",), percent=-6)

    slot = f"kept-say-{app.session_state['context'].key}-Maker's curve"
    app.session_state[slot] = Source("maker.csv", b"Sun (kW/m2);Power (W)\n0,1;5000\n0,9;43000\n")
    assert "from 100 W/m² to 900 W/m², with a peak of 43 kW" in said(
        fill(app, Kind_of_statement="Maker's curve")
    )
    assert "3 of its 3 constraints" in said(press(app, "Add statement"))
    assert legends(app)[0][-2:] == ["Band of 3", "3. Maker's curve"]


def test_a_curve_model_without_data_takes_a_statement(plant_change):
    workspace = Workspace()
    project = workspace.create_project("file", Change(plant_change.model, "import", "")).id
    app = press(fill(opened("constraints"), Irradiance_from=900, Output=40), "Add statement")
    assert legends(app) == [["Power curve", "1. Trend (assumed)", "2. Fixed output"]]
    assert workspace.model(project, 2).predict(np.array([[950.0, 0, 1]]))[0] == pytest.approx(40)


def test_a_family_that_cannot_obey_says_so_and_offers_no_repair():
    workspace = Workspace()
    project = workspace.create_project("plant", change_for("ibrb")).id
    add_constraint(workspace, workspace.revision(project, 1), Fixed(value=0, when={INPUTS[0]: (None, 300)}))
    app = opened("constraints")
    assert "Broken] Power is 0 kW" in said(app)
    assert "The ibrb family cannot be made to obey this" in said(app)
    assert "Repair" not in [button.label for button in app.button]


@pytest.mark.parametrize(
    ("sample", "names"),
    [
        ("haute_borne_turbine", ["Cut-in", "Cut-out", "Wake"]),
        ("simulated_pv", ["Night", "Heat loss", "Rated point"]),
    ],
)
def test_the_usual_statements_hold_together_and_cost_little(workspace, sample, names):
    own = SAMPLES[sample]
    project, training = (
        workspace.create_project("plant", first_change([own.source()], own.recipe)).id,
        own.prepare().training,
    )
    first = revision = workspace.revision(project, 1)
    offers = usual_statements(workspace.model(project, 1), training)
    assert [offer.name for offer in offers] == names
    for offer in offers:
        revision = add_constraint(workspace, revision, offer.statement)
    model = workspace.model(project, revision.number)
    assert {offer.statement for offer in offers} < set(model.constraints)
    assert all(finding.met for finding in audit_model(model, training.X))
    assert usual_statements(model, training) == []
    assert revision.scores["validation"] - first.scores["validation"] < 0.005 * training.target.span


def test_home_says_what_was_assumed_and_warns_of_history_above_the_capacity(plant):
    recipe = Recipe(target=RECIPE.target, inputs=INPUTS, capacity=40)
    Workspace().create_project("plant", first_change([Source("p.csv", plant.to_csv().encode())], recipe))
    text = said(opened("home"))
    assert "assumed “Power never falls as Irradiance rises”" in text
    assert "above the capacity of 40 kW" in text


def test_train_offers_only_the_optimisers_that_can_train_the_family(plant_change):
    Workspace().create_project("plant", plant_change)
    app = opened("train")
    assert app.selectbox[1].value == "gauss-newton"
    assert [field.label for field in app.number_input] == ["Iterations", "Seed"]
    optimiser = fill(app, Rules_to_train="smooth").selectbox[1]
    assert optimiser.value == "gradient"
    assert not any("gauss-newton" in option for option in optimiser.options)
    assert fill(app, Preset="DD-IBRB paper").selectbox[1].value == "meaoo"


def test_only_a_rise_beyond_the_noise_counts_as_worse():
    errors, actual = np.random.default_rng(0).normal(size=2000), np.zeros(2000)
    one_bad_spell = errors * pd.Series(1.0, range(2000)).mask(lambda own: own.index < 100, 1.6).to_numpy()
    assert np.std(one_bad_spell) > 1.03 * np.std(errors)
    assert not is_worse(errors, one_bad_spell, actual)
    assert is_worse(errors, 1.03 * errors, actual)
    assert is_worse(errors, errors + 50 * (np.arange(2000) == 7), actual)
