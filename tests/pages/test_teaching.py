"""The lesson, links into Trace, and the paper's sample, without a browser."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from scipy.optimize import minimize

from brb_core.data.samples import SAMPLES
from brb_core.editing.by_hand import example_base
from brb_core.model.model import Model
from brb_core.services.classroom import Classroom, sample_of
from brb_core.services.paper_sample import find_paper_sample, open_paper_sample
from brb_core.training.optimizers import PRESETS
from brb_core.workspace.access import Actor, NotAllowedError
from brb_core.workspace.store import Change, Workspace
from brb_ui.views.learn import searching
from brb_ui.views.learn.lesson import STEPS
from tests.pages.test_every_view import change_for, opened, press


@pytest.fixture
def by_hand():
    return Workspace().create_project("By hand", change_for("by hand"))


def test_released_links_lead_to_the_same_lessons():
    assert [step.title for step in STEPS[:8]] == [
        "A belief rule", "Intervals from the data", "Representative points", "Weight and reliability",
        "Conflict and ignorance", "Jumps and smooth changes", "Rule explosion", "Training against the expert",
    ]  # fmt: skip


def test_the_conflict_follows_from_the_numbers_on_the_page(by_hand):
    app = opened("learn", step="5")
    first, second = (
        [float(cell.replace("\\", "")) for cell in row[1:]] for row in app.table[0].value.to_numpy()[:2]
    )
    one, other = (np.array(own[:3]) * own[4] / (own[4] + 1 - own[5]) for own in (first, second))
    conflict = one.sum() * other.sum() - one @ other
    assert any(f"Conflict is {conflict:.0%}" in said.value for said in app.markdown)


def test_the_rings_have_the_errors_written_on_them():
    for level in (100, 400):
        ring = searching._rings()[level]
        errors = [searching.error_at(point) for point in ring[np.isfinite(ring[:, 0])][::10]]
        assert len(errors) > 3
        assert errors == pytest.approx([level] * len(errors), abs=1)


@pytest.mark.parametrize("name", searching._SEARCHES)
def test_each_population_finds_the_lowest_point_of_the_drawn_surface(name):
    lowest = minimize(searching.error_at, [0.5, 0.5], bounds=[(0, 1)] * 2, method="Nelder-Mead")
    generations = searching.search(name, 30)
    assert generations[0].error == pytest.approx(min(map(searching.error_at, generations[0].tried)), rel=1e-6)
    assert generations[-1].best == pytest.approx(lowest.x, abs=0.03)


@pytest.mark.parametrize(
    ("when", "shown"),
    [("2031-07-01 09:30", datetime(2031, 7, 1, 9, 30)), ("0001-01-01 00:00", None), ("x", None)],
)
def test_a_forecasts_time_is_filled_in(when, shown):
    Workspace().create_project("Plant", change_for("brb-f"))
    assert opened("trace", x="500_20_3", when=when).datetime_input[0].value == shown


def test_a_link_names_its_tab_and_a_garbled_one_is_harmless(by_hand):
    assert opened("trace", tab="step-by-step", step="<b>", combination="99").success
    assert not opened("trace", tab="nothing").success


def test_categories_are_chosen_and_told_by_name():
    base = example_base()
    state = replace(base.inputs[1], name="State", unit="", low=0, high=1, categories=("Clean", "Snowy"))
    axis = replace(base.groups[1][0], references=(0.0, 1.0))
    base = base.but(inputs=(base.inputs[0], state), groups=(base.groups[0], (axis,)))
    Workspace().create_project("States", Change(Model(base, base), "import", ""))
    app = opened("trace", x="900_1", tab="what-if")
    assert [box.options for box in app.selectbox if box.label == "State"] == [["Clean", "Snowy"]] * 2
    assert any("Snowy" in said.value for said in app.markdown)


def test_the_papers_sample_is_one_click_from_home_and_private_in_a_class(by_hand, tmp_path):
    workspace = Workspace()
    with pytest.raises(NotAllowedError):
        open_paper_sample(workspace.acting_as(Actor("guest", "viewer")))
    app = press(opened("home"), "The paper's method")
    own = find_paper_sample(workspace)
    model = workspace.model(own.id, 1)
    assert app.session_state["project"] == own.id
    assert (model.base.family, model.training.settings) == ("dd-ibrb", PRESETS["DD-IBRB paper"])
    assert 0 < np.abs(model.base.beliefs - model.expert.beliefs).max() <= 0.15 + 1e-9
    assert open_paper_sample(workspace) == own

    room = Classroom(tmp_path / "room", samples=[SAMPLES["serf_west"]])
    mine, theirs = (open_paper_sample(room.workspace(name, Actor(name))) for name in "ab")
    assert mine.id != theirs.id
    assert sample_of(mine.id) == sample_of(theirs.id) != ""
