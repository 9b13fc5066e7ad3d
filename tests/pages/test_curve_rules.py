"""Rules and Intervals on a curve model with a category, a circle, a table and a fixed region."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from brb_core import Fixed, Lock, Trend
from brb_core.data.prepare import Source, prepare_sources
from brb_core.data.recipe import Recipe
from brb_core.editing.dragging import dragged, dragged_mark
from brb_core.editing.effects import saying
from brb_core.editing.outcome import outcome
from brb_core.editing.rules import shift
from brb_core.editing.stretches import statement_kinds, stretch_statement
from brb_core.editing.structure import with_constraint
from brb_core.errors import InputError
from brb_core.families.curve_reading import readings, rule_places
from brb_core.services.projects import scored_change
from brb_core.training.curve.obeying import unmet
from brb_core.training.fitting import fit_model
from brb_core.training.refitting import mended
from brb_core.workspace.store import Workspace
from brb_ui.views.gestures import checked
from tests.pages.test_every_view import change_for, drawn, opened, press

INPUTS = ("Wind speed [m/s]", "Direction [°]", "Turbine")
RISING = Trend(input=INPUTS[0])


@cache
def farm():
    random = np.random.default_rng(0)
    wind, direction, turbine = (
        random.uniform(0, 16, 1500),
        random.uniform(0, 360, 1500),
        random.choice(3, 1500),
    )
    power = 2000 * np.clip((wind - 3) / 10, 0, 1) * (1 - 0.1 * (turbine == 1))
    power *= 1 - 0.6 * (turbine == 2) * (np.abs(direction - 180) < 60)
    columns = (
        wind,
        direction,
        np.array(["North", "Mid <b>", "South"])[turbine],
        power + random.normal(0, 9, 1500),
    )
    frame = pd.DataFrame(dict(zip((*INPUTS, "Power [kW]"), columns, strict=True)))
    sources = [Source("farm.csv", frame.to_csv(index=False).encode())]
    data = prepare_sources(sources, Recipe(target="Power [kW]", inputs=INPUTS, circular={INPUTS[1]: 360}))
    said = [RISING, Fixed(value=0, when={INPUTS[0]: (None, 2.5)})]
    model = fit_model(data.training, "curve", constraints=said).model
    return scored_change(model, data, sources, "data", "Trained"), data.training


def test_every_group_and_input_draws():
    change, _ = farm()
    base, project = change.model.base, Workspace().create_project("Farm", change).id
    assert base.overrides
    assert max(map(len, base.groups)) == 2
    for first in base.starts[:-1]:
        app = opened("rules", rule=str(first + 1))
        assert "says" in app.dataframe[0].value
        drawn(app.toggle("show-beliefs").set_value(True).run())
        assert "expected" not in app.dataframe[0].value
        for label in [tab.label for tab in app.tabs][1:-2]:
            app.session_state[f"rules-tab-{project}"] = label
            drawn(app)
    app = opened("intervals")
    for source in range(len(INPUTS)):
        app.session_state[f"input-{project}-{hash(tuple(v.title for v in base.inputs))}"] = source
        drawn(app)
    assert "one rule for each category" in " ".join(text.value for text in app.markdown)


@pytest.mark.parametrize(("what", "value"), [("percent", -4), ("effect", 35)])
def test_a_typed_effect_reads_as_typed_at_the_chosen_point(what, value):
    base = farm()[0].model.base
    for rule in base.starts[1 : base.overrides[0]]:
        off = base.but(active=np.arange(len(base)) != rule)
        for start in (base, off):
            edited = saying(start, rule, what, value, at=9)
            assert getattr(readings(edited, 9), what)[rule] == pytest.approx(value, abs=1e-3)


def test_the_outcome_names_what_else_moved_and_why():
    change, data = farm()
    model, rule = change.model, change.model.base.starts[1] // 2

    def shifted(amount):
        base = shift(model.base, [rule], amount)
        return outcome(model, model.but(base=base, expert=base), data)

    assert shifted(50).moved.endswith("(+50 kW).")
    assert not shifted(50).besides
    assert shifted(500).moved.endswith("(+500 kW).")
    (said,) = shifted(500).besides
    assert "moved too" in said
    assert RISING.describe(model.base) in said


def test_a_split_and_a_shift_are_applied_with_the_rest_refitted():
    workspace, before = Workspace(), farm()[0].model
    project = workspace.create_project("Farm", farm()[0]).id
    app = opened("intervals")
    next(field for field in app.number_input if field.label.startswith("Add a")).set_value(7.1)
    press(press(app, "Split"), "Apply")
    rule = workspace.model(project, 2).base.axis_of(0).references.index(7.1)
    press(press(opened("rules", rule=str(rule + 1)), "Preview on rule"), "Apply and refit")
    after = workspace.model(project, 3)
    row = rule_places(after.base, 0)[[rule]]
    assert after.predict(row) - before.predict(row) == pytest.approx(100, abs=2)
    assert workspace.revision(project, 3).note.endswith("refitted the rest")


@pytest.mark.parametrize(
    "change",
    [
        {"amount": float("nan")},
        {"amount": "5"},
        {"rules": [1.5]},
        {"picture": "older"},
        {"on": "x"},
        {"more": 1},
    ],
)
def test_a_gesture_that_makes_no_sense_is_refused(change):
    sound = {"on": "rules", "picture": "shown", "rules": [1], "amount": 5}
    assert checked(sound, "shown", can_edit=True).amount == 5
    with pytest.raises(InputError, match="nothing was"):
        checked(sound | change, "shown", can_edit=True)
    with pytest.raises(InputError, match="Only an editor"):
        checked(sound, "shown", can_edit=False)


def test_a_drag_breaks_no_lock_and_no_statement():
    change, data = farm()
    model = with_constraint(change.model, Lock(rules=(8,)))
    for rules, amount in (([7], 50), ([-1], 50), ([6], 1e9), ([len(model.base) - 1], 50)):
        with pytest.raises(InputError):
            dragged(model, rules, amount, data)
    for index, value in ((7, 9.7), (3, 14.0), (99, 1.0)):
        with pytest.raises(InputError):
            dragged_mark(model, 0, 0, index, value, data, boundary=False)
    made = dragged(model, [6], 600, data)
    assert made.model.base.beliefs[7] == pytest.approx(model.base.beliefs[7])
    assert not unmet(made.model, data.X)
    assert "held back" in " ".join(made.besides)
    assert made.held_back

    other = change_for("dd-ibrb").model
    made = dragged(other, [1], 30, None)
    assert "held back" in made.besides[0]
    assert other.base.expected[1] < made.model.base.expected[1] <= other.base.expected[2]
    edge = other.base.axes[0].references[1] + 1
    assert dragged_mark(other, 0, 0, 1, edge, None, boundary=True).model.base.axes[0].boundaries[1] == edge


@pytest.mark.parametrize("amount", [-40, 40])
def test_a_level_stretch_can_be_dragged_under_an_assumed_trend(amount):
    change, data = farm()
    beliefs, stretch = change.model.base.beliefs.copy(), [4, 5, 6]
    beliefs[stretch] = beliefs[5]
    base = change.model.base.but(beliefs=beliefs)
    assumed = tuple(own.but(assumed=True) if own == RISING else own for own in change.model.constraints)
    model, rows = change.model.but(base=base, expert=base, constraints=assumed), rule_places(base, 0)[stretch]
    made = dragged(model, stretch, amount, data)
    assert made.model.predict(rows) - model.predict(rows) == pytest.approx([amount] * 3, rel=0.25)
    assert not unmet(made.model, data.X)


def test_every_statement_about_a_stretch_can_be_obeyed():
    change, data = farm()
    model = change.model
    for rules in ([6], [5, 6, 7]):
        drawn_now = stretch_statement(model, rules, "as drawn", data)
        assert not unmet(with_constraint(model, drawn_now), data.X)
    for group, own in ((0, [12, 13]), (1, [2, 3, 4]), (2, [0])):
        for kind in sorted(set(statement_kinds(model, group)) - {"falling"}):
            said = stretch_statement(model, [model.base.starts[group] + k for k in own], kind, data)
            obeying = mended(with_constraint(model, said), data)
            assert said in obeying.constraints
            assert not unmet(obeying, data.X)
