"""A curve model with every kind of rule: in spreadsheets, traces and sweeps."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from brb_core import Effect, Fixed, InputError
from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe
from brb_core.editing import rules as edits
from brb_core.editing import structure
from brb_core.editing.by_hand import blank_model, example_curve
from brb_core.editing.differences import other_changes
from brb_core.editing.exchange import into_model, read_rules, table_of
from brb_core.editing.typeset import rules_latex
from brb_core.evaluation.baselines import fit_baseline
from brb_core.explain.sensitivity import reduced, weight_sweep
from brb_core.explain.trace import trace
from brb_core.explain.walkthrough import walkthrough
from brb_core.exports import to_csv, to_excel
from brb_core.families.curve_reading import power_curve
from brb_core.families.options import BuildOptions
from brb_core.forecast.flags import flag_rows
from brb_core.rules.rulebase import Axis
from brb_core.rules.variables import TrainingData
from brb_core.services.projects import same_rules_change
from brb_core.training.audit import audit_model
from brb_core.training.curve.layout import relaid
from brb_core.training.fitting import fit_model

WIND, DIRECTION, TURBINE = NAMES = ("Wind [m/s]", "Direction [°]", "Turbine")
FIXED = (
    Fixed(value=0, when={WIND: (None, 3)}),
    Fixed(value=0, when={WIND: (25, None)}),
    Fixed(value=0, when={DIRECTION: (350, 10), TURBINE: ("=B",)}),
    Fixed(value=0, when={TURBINE: ("7",)}),
)


def farm_rows(seed):
    random = np.random.default_rng(seed)
    X = np.column_stack(
        [random.uniform(0, 28, 1500), random.uniform(0, 360, 1500), random.integers(0, 4, 1500)]
    )
    y = (
        2000
        * np.clip((X[:, 0] - 3) / 10, 0, 1) ** 2
        * (0.9 + 0.1 * np.cos(np.radians(X[:, 1])))
        * (1 - X[:, 2] / 20)
    )
    return TrainingData.of(
        X, y + random.normal(0, 5, 1500), NAMES, "Power [kW]",
        circular={DIRECTION: 360}, categories={TURBINE: ("North", "=B", "7", "A, east")}, capacity=2050,
    )  # fmt: skip


@pytest.fixture(scope="module")
def rows():
    return farm_rows(0)


@pytest.fixture(scope="module")
def farm(rows):
    model = fit_model(rows, "curve", BuildOptions(size=7)).model
    table = (Axis(1, (0.0, 120.0, 240.0)), model.base.axis_of(2))
    model = relaid(model, [*model.base.groups[:3], table], model.base.grades, rows)
    cells = model.base.grid(3).ravel()
    model = structure.with_expert_rules(model, edits.shift(model.base, cells[::5].tolist(), -40), rows)
    for statement in FIXED:
        model = structure.with_constraint(model, statement)
    off = [int(model.base.grid(0)[-2]), int(model.base.grid(1)[2])]
    return structure.with_expert_rules(model, edits.switch(model.base, off, on=False), rows)


@pytest.mark.parametrize("write", [to_csv, lambda table: to_excel({"rules": table})], ids=["csv", "excel"])
def test_every_kind_of_rule_goes_out_and_comes_back(farm, rows, write):
    table = table_of(farm.base)
    assert (len(farm.base.groups), (~farm.base.active).sum()) == (7, 2)
    assert {"0 kW", "no effect"} <= set(table["says"])
    shuffled = table.sample(frac=1, random_state=0).sort_index(key=lambda rule: rule > 0, kind="stable")
    imported = read_rules(write(shuffled))
    X = np.vstack([rows.X, [[3, 90, 0], [25, 90, 0], [12, 10, 1], [12, 350, 1]]])

    merged, lost = into_model(farm, imported, rows)
    assert (lost, merged.constraints, merged.base.usual) == (0, farm.constraints, farm.base.usual)
    assert merged.base.target.capacity == 2050
    assert_allclose(merged.predict(X), farm.predict(X), atol=1e-6)

    alone = imported.model
    assert {own.describe(alone.base).count("0 kW") for own in alone.constraints} == {1}
    assert len(alone.constraints) == len(FIXED)
    assert {*FIXED[:2], FIXED[3]} <= set(alone.constraints)
    codes = [
        alone.base.inputs[alone.base.input_index(TURBINE)].categories.index(c)
        for c in rows.inputs[2].categories
    ]
    theirs = np.column_stack([X[:, :2], np.take(codes, X[:, 2].astype(int))])
    theirs = theirs[:, [NAMES.index(variable.name) for variable in alone.base.inputs]]
    assert_allclose(alone.predict(theirs), farm.predict(X), atol=1e-6)
    assert_allclose(
        structure.with_expert_rules(alone, alone.base).predict(theirs), farm.predict(X), atol=1e-6
    )


def test_statements_outlive_a_table_that_lacks_them_and_a_new_region_joins_them(farm, rows):
    table = table_of(farm.base)
    merged, _ = into_model(farm, read_rules(to_csv(table[table["fixes output"].isna()])), rows)
    assert_allclose(merged.predict(rows.X), farm.predict(rows.X), atol=1e-6)
    earlier = table.replace({"from": {25: 22}, "to": {25: 22}}).assign(
        reference=table["reference"].where(table["fixes output"].isna())
    )
    merged, _ = into_model(farm, read_rules(to_csv(earlier)), rows)
    assert merged.constraints == (*farm.constraints, Fixed(value=0, when={WIND: (22, None)}))
    assert merged.predict(np.array([[23.0, 90, 0]])) == 0


HEAD = "input,reference,category,from,to,L = 0,H = 10\nx,0,,,,0.9,0.1\nx,9,,,,0.1,0.9\n"


def test_a_table_written_by_hand_is_known_for_a_curve():
    model = read_rules(
        f"{HEAD}t,,A,,,0.5,0.5\nt,,B,,,0.8,0.2\nx,,,0,12,0.5,0.5\nx,,,12,20,1,0".encode()
    ).model
    assert model.constraints == (Fixed(value=0, when={"x": (12, None)}),)
    assert_allclose(model.predict(np.array([[4.5, 0], [4.5, 1], [30, 0]])), [5, 2, 0])


@pytest.mark.parametrize(
    ("more", "family", "message"),
    [
        ("x,,,0,12,0.5,0.5\nx,,,12,20,0.7,0.3", None, r"rule 4 \(x from 12\) needs a belief of 1"),
        ("z,,,0,12,0.5,0.5\nz,,,12,20,1,0", "curve", "Cell A4 .*no reference values of its own"),
        ("t,,A,,,0.5,0.5", None, "Cell C4 .*only category"),
        ("t,,A,,,0.5,0.5\nt,,B,,,0.5,0.5", "smooth", "Cell A4 .*only the curve family"),
    ],
)
def test_a_faulty_curve_table_is_refused_by_cause(more, family, message):
    with pytest.raises(InputError, match=message):
        read_rules((HEAD + more).encode(), family)


def test_other_categories_are_refused(farm):
    with pytest.raises(InputError, match=r"“Turbine” holds South.* but North"):
        into_model(farm, read_rules(to_csv(table_of(farm.base).replace("North", "South"))))


def test_a_blank_curve_model_takes_the_values_that_are_typed():
    base = blank_model("curve", {"Wind": [3, 8, 13], "Air": [0, 30]}, "Power [kW]", [0, 1000, 2000]).base
    base = edits.expecting(base, [0, 1, 2], np.array([10.0, 800, 1990]))
    base = edits.shift(base, [4], -40)
    assert list(table_of(base)["says"]) == ["10 kW", "800 kW", "1,990 kW", "no effect", "5% less (40 kW)"]


def test_latex_gives_what_each_rule_says():
    text = rules_latex(example_curve())
    assert "no effect" in text
    assert "is read at 500" in text
    assert "Expected" not in text


def test_a_lost_table_is_named_among_the_changes(farm):
    groups = farm.base.groups
    said = other_changes(farm, relaid(farm, [*groups[:3], *groups[4:]], farm.base.grades))
    assert said[1:] == ["The tables of two inputs changed from Direction × Turbine to none."]


def test_a_trace_says_what_each_piece_does(farm):
    traced = trace(farm.base, np.array([26.0, 200, 3]))
    said = [step.says for step in traced.stages[0].fusions[0].steps]
    assert said[4:] == ["fixed at 0 kW", "no effect", "no effect"]
    assert "less" in said[1]
    scenes = walkthrough(farm.base, traced)
    assert "Fixed by Wind: fixed at 0 kW. The estimate goes from" in scenes[7].sentence
    assert "onflict" not in repr(scenes)
    assert {(step.doubt, step.distrust) for step in traced.stages[0].fusions[0].steps} == {(0, 0)}


def test_rules_swept_together_give_what_each_gives_alone(farm, rows):
    base, sweep = farm.base, weight_sweep(farm.base, rows, steps=3)

    def error(**changes):
        return np.mean((farm.family.predict(base.but(**changes), rows.X) - rows.y) ** 2) / base.target.span**2

    for rule, own in enumerate(np.eye(len(base), dtype=bool)):
        assert sweep.without[rule] == pytest.approx(error(active=base.active & ~own))
        assert sweep.errors[rule, 1] == pytest.approx(error(weights=np.where(own, 0.5, base.weights)))


def test_the_hardest_reduction_keeps_the_curve_and_the_statements(rows):
    wake = Effect(input=DIRECTION, between=(140, 180), percent=-15)
    model = fit_model(rows, constraints=[FIXED[0], wake]).model
    sweep = weight_sweep(model.base, rows)
    lean = structure.with_expert_rules(model, reduced(model.base, sweep, 1, model.constraints), rows)
    assert lean.base.active.sum() < model.base.active.sum()
    assert all(finding.met for finding in audit_model(lean, rows.X))
    wind = np.linspace(0, 28, 200)
    assert_allclose(power_curve(lean.base, wind), power_curve(model.base, wind), atol=0.02 * 2050)


def test_an_imported_table_with_categories_can_be_given_data(farm, rows):
    frame = pd.DataFrame(rows.X, columns=NAMES).assign(Power=rows.y)
    frame[TURBINE] = np.take(rows.inputs[2].categories, rows.X[:, 2].astype(int))
    alone = read_rules(to_csv(table_of(farm.base))).model
    source, recipe = Source("farm.csv", frame.to_csv().encode()), Recipe(target="Power", inputs=NAMES)
    kept = same_rules_change(alone, [source], recipe).model
    assert kept.base.usual
    assert_allclose(kept.predict(rows.X), farm.predict(rows.X), atol=1e-6)


def test_a_baseline_reads_categories_in_no_order(rows):
    rows = replace(rows, y=np.array([5.0, 900, 20, 400])[rows.X[:, 2].astype(int)])
    assert_allclose(fit_baseline("linear", rows, 0, None, None)(rows.X), rows.y)


def test_conflict_is_rare_on_ordinary_rows(rows):
    flags = flag_rows(fit_model(rows).model, farm_rows(1).X)
    assert next(flag for flag in flags if flag.label == "conflict").rows.mean() < 0.005


def test_equal_beliefs_are_no_conflict_but_an_effect_against_the_curve_is():
    model = blank_model("curve", dict.fromkeys("abcdef", (0, 1)), "y", [0, 1, 2, 3])
    beliefs = model.base.beliefs.copy()
    beliefs[0], beliefs[3] = [1, 0, 0, 0], [0.001, 0.001, 0.001, 0.997]
    X = np.array([[0.0, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0]])
    flags = flag_rows(model.but(base=model.base.but(beliefs=beliefs)), X)
    assert next(flag for flag in flags if flag.label == "conflict").rows.tolist() == [False, True]
