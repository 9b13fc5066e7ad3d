import io
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from brb_core import Band, InputError, Lock, Trend
from brb_core.editing import rules as edits
from brb_core.editing import structure
from brb_core.editing.by_hand import blank_model, example_base
from brb_core.editing.differences import changed_cells, other_changes
from brb_core.editing.exchange import into_model, read_rules, table_of
from brb_core.editing.preview import moved_locks, preview
from brb_core.explain.trace import trace
from brb_core.exports import to_csv, to_excel
from brb_core.families.curve_reading import rule_places
from brb_core.families.options import BuildOptions
from brb_core.model.settings import TrainSettings
from brb_core.rules.rulebase import BeliefSumError
from brb_core.rules.shapes import is_single_peaked
from brb_core.training.fitting import train_model
from tests.core.conftest import FIXTURES, scrambled


def test_a_rule_base_cannot_be_changed_in_place():
    with pytest.raises(ValueError, match="read-only"):
        example_base().beliefs[0, 0] = 0.5


def test_a_sum_above_one_is_refused_and_one_below_is_ignorance():
    base = example_base()
    assert base.unassigned[4] == pytest.approx(0.1)
    over = np.vstack([[0.9, 0.6, 0], base.beliefs[1:]])
    with pytest.raises(BeliefSumError, match=r"rule 1 \(Irradiance ≈ 0 W/m²\) sum to 1.5"):
        base.but(beliefs=over)
    assert_allclose(edits.normalised(over), np.vstack([[0.6, 0.4, 0], base.beliefs[1:]]))


def test_tools_give_the_values_worked_by_hand():
    base = example_base()
    assert_allclose(edits.shift(base, [0], 10).beliefs[0], [0.8, 0.2, 0])
    assert_allclose(edits.shift(base, [2], 500).beliefs[2], [0, 0, 1])
    assert_allclose(edits.smooth(base, [1]).beliefs[1], [0.3, 0.425, 0.275])
    assert_allclose(edits.interpolate(base, [0, 2]).beliefs[1], [0.5, 0.05, 0.45])
    assert_allclose(edits.order_beliefs(base, [1], rising=True).beliefs[1], [0.1, 0.45, 0.45])
    assert_allclose(edits.complete(base, [4]).beliefs[4], np.array([4, 3, 2]) / 9)
    with pytest.raises(InputError, match="between them"):
        edits.interpolate(base, [0, 1])


def test_tools_touch_only_the_selected_rules_in_every_family(model, data):
    base = scrambled(model.base, np.random.default_rng(0))
    line = base.lines(0, len(base.groups[0]) - 1)[0].tolist()
    results = {
        "shift": edits.shift(base, line, 3),
        "smooth": edits.smooth(base, line),
        "interpolate": edits.interpolate(base, line),
        "peak": edits.make_single_peaked(base, line),
        "rising": edits.order_rules(base, line, rising=True),
        "falling": edits.order_rules(base, line, rising=False),
        "reset": edits.reset_to_data(base, line, data),
    }
    for name, edited in results.items():
        assert set(changed_cells(base, edited)["Rule"] - 1) <= set(line), name
        assert_allclose(edited.beliefs.sum(axis=1), 1)
    assert is_single_peaked(results["peak"].beliefs[line]).all()
    assert np.diff(results["rising"].expected[line]).min() > -1e-9
    assert np.diff(results["falling"].expected[line]).max() < 1e-9


def test_a_shift_moves_a_curve_models_prediction_where_the_rule_speaks(trained):
    model = trained("curve")
    for group in range(len(model.base.groups)):
        place, rule = rule_places(model.base, group)[[1]], model.base.starts[group] + 1
        moved = model.family.predict(edits.shift(model.base, [rule], -2), place) - model.predict(place)
        assert moved == pytest.approx(-2)


def test_reset_to_the_data_gives_the_gibm_beliefs(trained, data):
    built = trained("dd-ibrb").family.build(data, BuildOptions(size=4))
    reset = edits.reset_to_data(scrambled(built, np.random.default_rng(0)), range(len(built)), data)
    assert_allclose(reset.beliefs, built.beliefs)


def test_split_and_merge_keep_constraints_on_their_rules(model):
    last = len(model.base)
    locked = structure.with_constraint(model, Lock(rules=(last,)))
    group, position = model.base.locate(0)
    axis = model.base.axis_of(0)
    halves = structure.split_at(locked, group, position, np.mean((axis.boundaries or axis.references)[:2]))
    assert len(halves.base.axis_of(0)) == len(axis) + 1
    assert [halves.base.labels[rule - 1] for rule in halves.constraints[-1].rules] == [model.base.labels[-1]]
    whole = structure.merge_next(halves, group, position, 0)
    assert whole.constraints[-1].rules == (last,)
    assert whole.base.axis_of(0).boundaries == axis.boundaries


def test_a_new_reference_value_leaves_a_lone_input_as_it_was():
    base = blank_model("smooth", {"x": [0, 10]}, "y", [0, 100])
    model = structure.with_expert_rules(base, base.base.but(beliefs=[[0.9, 0.1], [0.2, 0.8]]))
    x = np.linspace(0, 10, 21)[:, None]
    assert_allclose(structure.split_at(model, 0, 0, 3).predict(x), model.predict(x))


def test_an_input_can_be_laid_out_afresh(model, data):
    resized = structure.resized(model, 1, data, BuildOptions(size=6))
    assert [len(resized.base.axis_of(source)) for source in range(3)] == [4, 6, 4]


def test_a_bad_layout_is_refused_by_cause(trained):
    model = trained("dd-ibrb")
    axis = model.base.axes[0]
    with pytest.raises(InputError, match="outside its interval"):
        structure.move_axis(model, 0, 0, replace(axis, references=(5000.0, *axis.references[1:])))
    with pytest.raises(InputError, match="must rise"):
        structure.move_axis(model, 0, 0, replace(axis, boundaries=axis.boundaries[::-1]))
    with pytest.raises(InputError, match="Split between"):
        structure.split_at(model, 0, 0, 5000)


def test_renaming_keeps_the_column_and_its_constraints(trained):
    model = structure.with_constraint(trained("brb-f"), Trend(input="Irradiance"))
    grades = [(f"G{n}", 10.0 * n) for n in range(5)]
    renamed = structure.renamed(model, {"Irradiance [W/m²]": ("Sun", "W/m²")}, ("Output", "kW"), grades)
    assert renamed.base.inputs[0].name == "Irradiance [W/m²]"
    assert renamed.constraints[-1].describe(renamed.base) == "Output never falls as Sun rises"
    assert any("G4 40" in sentence for sentence in other_changes(model, renamed))


def test_an_edit_then_a_lock_survives_retraining(model, data):
    edited = structure.with_expert_rules(
        model, edits.make_single_peaked(edits.shift(model.base, [1], 8), [1])
    )
    locked = structure.with_constraint(edited, Lock(rules=(2,)))
    retrained = train_model(locked, data, TrainSettings(iterations=100)).model
    assert_allclose(retrained.base.beliefs[1], edited.base.beliefs[1], atol=1e-9)
    assert retrained.expert == edited.base != retrained.base
    assert moved_locks(locked, structure.with_expert_rules(locked, edits.shift(locked.base, [1], 1))) == [
        Lock(rules=(2,))
    ]


def test_a_lock_on_a_trained_model_holds_the_trained_value(trained, data):
    model = trained("smooth")
    assert model.base.weights[0] != model.expert.weights[0]
    locked = structure.with_constraint(model, Lock(rules=(1,), parameter="weight"))
    assert (
        train_model(locked, data, TrainSettings(iterations=50)).model.base.weights[0] == model.base.weights[0]
    )


def test_preview_counts_and_scores_the_rows_touched(trained, data):
    model = trained("dd-ibrb")
    edited = structure.with_expert_rules(model, edits.shift(model.base, [0], 15))
    seen, inside = preview(model, model, edited, 0, data), data.X[:, 0] < model.base.axes[0].boundaries[1]
    assert seen.touched == inside.sum()
    assert seen.errors["edited"].touched_rows == pytest.approx(
        np.sqrt(np.mean((edited.predict(data.X) - data.y)[inside] ** 2))
    )
    assert seen.errors["original"] == seen.errors["previous"]
    assert ((seen.after != seen.before) == (seen.values < model.base.axes[0].boundaries[1])).all()


@pytest.mark.parametrize("write", [to_csv, lambda table: to_excel({"rules": table})], ids=["csv", "excel"])
def test_the_table_round_trips(model, data, write):
    base = scrambled(model.base, np.random.default_rng(0), incomplete=True, off=True)
    imported = read_rules(
        write(
            table_of(base)
            .sample(frac=1, random_state=0)
            .sort_index(key=lambda rule: np.searchsorted(base.starts, rule, "right"), kind="stable")
        )
    )
    merged, lost = into_model(model, imported)
    assert (lost, merged.base.labels, merged.base.family) == (0, base.labels, base.family)
    assert_allclose(merged.predict(data.X), model.family.predict(base, data.X), atol=1e-9)


@pytest.mark.parametrize("name", ["brb_f_initial.csv", "brb_f_optimized.csv"])
def test_the_papers_tables_import_and_trace_with_no_data(name):
    base = read_rules((FIXTURES / name).read_bytes(), normalise=True).base
    assert (base.family, len(base), base.grade_names) == ("brb-f", 30, ("VL", "L", "M", "H", "VH"))
    assert 0 < trace(base, np.full(6, 0.4)).prediction < 1


def test_rounded_rows_get_an_offer_to_normalise():
    with pytest.raises(BeliefSumError, match=r"cells E6 to I6 sum to 1.003.*8 more rows"):
        read_rules((FIXTURES / "brb_f_optimized.csv").read_bytes())


def test_a_table_saved_by_a_european_spreadsheet_imports():
    text = "My rules\n\nInput;Reference;Low = 0;High = 7,5\nTempérature;0,5;80%;0,1\nTempérature;20;;1\n"
    base = read_rules(text.encode("cp1252")).base
    assert (base.inputs[0].name, base.axes[0].references, base.grades.tolist()) == (
        "Température",
        (0.5, 20),
        [0, 7.5],
    )
    assert_allclose(base.beliefs, [[0.8, 0.1], [0, 1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b\n1,2", "no column called “input”"),
        ("input,reference,L,H\nx,0,1,0\nx,1,lots,0", "Cell C3 .*“lots”"),
        ("input,reference,L,H\nx,0,1,0\nx,1,0,-1", "Cell D3 .*between 0 and 1"),
        ("input,reference,L,H\nx,0,1,0\nx,,0,1", "Cell B3 .*empty"),
        ("input,reference,L,H\nx,0,1,0\n,1,0,1", "Cell A3 .*name an input"),
        ("input,reference,L,H\nx,0,1,0\nx,1,0,1\nx,1,0,1", "Cell A4 .*same condition as row 3"),
        ("input,reference,L = 5,H = 1\nx,0,1,0\nx,1,0,1", "Cell D1 .*higher value"),
        ("input,reference,L,L\nx,0,1,0", "Cell D1 repeats"),
        ("input,from,to,L,H\nx,0,1,1,0\nx,2,3,0,1", "Cell B3 .*must be 1"),
        ("input,reference,input 2,reference 2,L,H\nx,0,z,0,1,0\nx,1,z,1,0,1", "no rule for x = 0 and z = 1"),
    ],
)
def test_import_errors_name_the_cell(text, message):
    with pytest.raises(InputError, match=message):
        read_rules(text.encode())


def test_importing_other_rules_drops_only_constraints_that_lost_their_meaning(trained):
    model = trained("brb-f").but(constraints=(Lock(rules=(2,)), Band()))
    merged, lost = into_model(model, read_rules(to_csv(table_of(structure.split_at(model, 0, 0, 100).base))))
    assert (merged.constraints, lost) == ((Band(),), 1)
    with pytest.raises(InputError, match="this project's are"):
        into_model(model, read_rules(to_csv(table_of(example_base()))))


def test_names_never_become_formulas():
    base = blank_model("smooth", {"=1+1": [0, 1]}, "@SUM(A1)", [0, 1]).base.but(grade_names=("-low", "+high"))
    assert to_csv(table_of(base)).decode("utf-8-sig").splitlines()[1].startswith("'=1+1,")
    sheet = openpyxl.load_workbook(io.BytesIO(to_excel({"rules": table_of(base)}))).active
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=1+1", "s")
    assert read_rules(to_csv(table_of(base))).base == base


def test_a_shift_reaches_its_amount_though_the_top_grade_holds_some_belief_back():
    base = example_base()  # rule 2 has 0.1 on the top grade already
    assert edits.shift(base, [1], 30).expected[1] == pytest.approx(80)
    assert edits.expecting(base, [0, 2], np.array([65, 12])).expected[[0, 2]] == pytest.approx([65, 12])


def test_rebalancing_keeps_the_typed_belief():
    beliefs = np.array([[0.9, 0.3, 0.1], [0.2, 0.1, 0.3], [0.4, 0, 0], [0.1, 0.1, 0.1], [0.8, 0.8, 0.5]])
    kept = np.array([[1, 0, 0], [1, 0, 0], [1, 0, 0], [0, 0, 0], [1, 1, 0]], dtype=bool)
    assert_allclose(
        edits.rebalanced(beliefs, kept),
        [[0.9, 0.075, 0.025], [0.2, 0.2, 0.6], [0.4, 0.3, 0.3], [0.1, 0.1, 0.1], [0.5, 0.5, 0]],
    )


def test_a_new_layout_reports_only_the_locks_that_it_disturbs(trained, data):
    model = structure.with_constraint(trained("smooth"), lock := Lock(rules=(2,)))
    assert moved_locks(model, structure.resized(model, 0, data, BuildOptions(size=3))) == [lock]
    assert moved_locks(model, structure.resized(model, 1, data, BuildOptions(size=3))) == []


def test_unlocking_leaves_the_other_rules_locked(trained):
    model = trained("brb-f").but(
        constraints=(Lock(rules=(1, 2)), Lock(rules=(2,), grade=1), Band(rules=(2,)))
    )
    assert structure.without_locks(model, [1]).constraints == (Lock(rules=(1,)), Band(rules=(2,)))


def test_a_shift_keeps_a_single_peak():
    base = blank_model("smooth", {"x": [0, 1]}, "y", [0, 1, 2, 3]).base.but(
        beliefs=[[0.8, 0.1, 0.05, 0.05]] * 2
    )
    shifted = edits.shift(base, [0], 0.2)
    assert is_single_peaked(shifted.beliefs).all()
    assert shifted.expected[0] == pytest.approx(0.55)
