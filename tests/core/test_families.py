import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from brb_core import InputError
from brb_core.editing.exchange import read_rules
from brb_core.explain.trace import trace
from brb_core.families import FAMILIES
from brb_core.families.options import BuildOptions
from brb_core.rules.parameters import from_vector, split, to_vector
from brb_core.rules.rulebase import Axis, RuleBase
from brb_core.rules.variables import TrainingData, Variable
from tests.core.conftest import FIXTURES, WORKED, scrambled


def uneven(family, data, random, **faults):
    """A random rule base with one circular input, and unequal attribute weights where there are any."""
    inputs = (*data.inputs[:2], replace(data.inputs[2], period=2 * data.inputs[2].high))
    base = scrambled(family.build(replace(data, inputs=inputs), BuildOptions(size=4)), random, **faults)
    vector = to_vector(base)
    if family.has_grids:
        split(base, vector).attribute_weights[:] = random.uniform(0.3, 0.9, len(base.axes))
    return from_vector(base, vector)


def test_worked_dd_ibrb_inference():
    case = WORKED["dd_ibrb"]
    rules = case["rules"]
    base = RuleBase(
        "dd-ibrb", (Variable("a"), Variable("b")), Variable("y"), case["grades"], tuple("ABCDEF"),
        tuple((Axis(k, (rule["point"],), tuple(rule["interval"])),) for k, rule in enumerate(rules)),
        *([rule[part] for rule in rules] for part in ("beliefs", "weight", "reliability")), [True] * 2, [0] * 2,
    )  # fmt: skip
    (stage,) = trace(base, np.array(case["x"])).stages
    assert_allclose([found.degree for found in stage.matches], case["matching"], atol=1e-12)
    assert_allclose([step.weight for step in stage.fusions[0].steps], case["activation"], atol=1e-12)
    assert_allclose(stage.beliefs, case["fused"], atol=1e-9)
    assert_allclose(FAMILIES["dd-ibrb"].predict(base, np.array([case["x"]])), case["prediction"], atol=1e-9)


def test_worked_brb_f_inference():
    base = read_rules((FIXTURES / "brb_f_optimized.csv").read_bytes(), normalise=True).base
    cases = WORKED["brb_f"]["cases"]
    predicted = FAMILIES["brb-f"].predict(base, np.array([case["x"] for case in cases], dtype=float))
    assert_allclose(predicted, [case["prediction"] for case in cases], atol=1e-9)


def test_classic_agrees_with_desdeo_brb(data):
    from desdeo_brb import BRBModel
    from desdeo_brb import RuleBase as TheirRules

    random, family = np.random.default_rng(0), FAMILIES["classic"]
    scaled = TrainingData.of(data.X / data.X.max(axis=0), data.y / data.y.max())
    base = scrambled(family.build(scaled, BuildOptions(size=3)), random)
    base = base.but(
        groups=(tuple(replace(a, weight=w) for a, w in zip(base.axes, (0.9, 0.4, 0.6), strict=True)),)
    )
    references = [np.array(axis.references) for axis in base.axes]
    rules = TheirRules(
        precedent_referential_values=references,
        consequent_referential_values=base.grades.copy(),
        belief_degrees=base.beliefs.copy(),
        rule_weights=base.weights / base.weights.sum(),
        attribute_weights=np.tile([0.9, 0.4, 0.6], (len(base), 1)),
        rule_antecedent_indices=np.array(list(np.ndindex(3, 3, 3))),
    )
    theirs = BRBModel(references, base.grades.copy(), rules).predict_values(scaled.X)
    assert_allclose(family.predict(base, scaled.X), theirs, atol=1e-9, rtol=0)


@pytest.mark.parametrize("faults", [{}, {"incomplete": True, "off": True}], ids=["plain", "gaps"])
def test_kernel_agrees_with_its_numpy_twin(family, data, faults):
    random = np.random.default_rng(1)
    base, X = uneven(family, data, random, **faults), data.X * random.uniform(-0.3, 1.6, data.X.shape)
    assert_allclose(
        family.predict(base, X), family.infer(base, X)[-1].values(base.grades), atol=1e-10, rtol=0
    )


@pytest.mark.parametrize("inputs", [1, 4, 9])
@pytest.mark.parametrize("name", ["smooth", "dd-ibrb", "ibrb"])
def test_population_kernel_agrees_with_one_at_a_time(name, inputs):
    random, family = np.random.default_rng(2), FAMILIES[name]
    rows = TrainingData.of(random.random((80, inputs)), random.random(80))
    for faults in ({}, {"incomplete": True, "off": True}):
        base = scrambled(family.build(rows, BuildOptions(size=3)), random, **faults)
        totals = base.beliefs.sum(axis=1, keepdims=True)
        others = [scrambled(base, random) for _ in range(75)]  # a full block and part of another
        others = [other.but(beliefs=other.beliefs * totals, active=base.active) for other in others]
        expected = [
            np.mean((family.predict(other, rows.X) - rows.y) ** 2) / rows.target.span**2 for other in others
        ]
        assert_allclose(
            family.evaluator(base, rows.X).errors(np.array([*map(to_vector, others)]), rows.y),
            expected,
            rtol=1e-9,
        )


@pytest.mark.parametrize(
    "name", [name for name in FAMILIES if not FAMILIES[name].has_curve]
)  # see test_twins
def test_gradient_matches_finite_differences(name, data):
    family = FAMILIES[name]
    base, rows = uneven(family, data, np.random.default_rng(3), incomplete=True, off=True), data.spaced(60)
    vector = to_vector(base)
    split(base, vector).references[:] += 1e-3 * family.has_grids  # off the rows that lie exactly on a knot
    evaluator, steps = family.evaluator(base, rows.X), 1e-6 * np.eye(len(vector))
    measured = [
        np.subtract(*(evaluator.errors(own[None], rows.y)[0] for own in (vector + step, vector - step)))
        / 2e-6
        for step in steps
    ]
    assert np.abs(measured).max() > 1e-4
    assert_allclose(evaluator.gradient(vector, rows.y, 0, len(rows)), measured, atol=1e-7, rtol=1e-4)


def test_trace_ends_at_the_prediction(model, data):
    for x in (*data.X[:20], data.X.max(axis=0) * 2, np.array([np.nan, 20, 3])):
        traced = trace(model.base, x)
        assert traced.prediction == pytest.approx(model.predict(x[None])[0], abs=1e-9)
        for stage in traced.stages:
            assert sum(fusion.share * fusion.steps[-1].value for fusion in stage.fusions) == pytest.approx(
                stage.value, abs=1e-9
            )
        assert json.loads(json.dumps(traced.to_dict(), allow_nan=False))["prediction"] == traced.prediction


def test_trace_shows_combinations_and_sub_bases(trained, data):
    assert len(trace(trained("brb-f").base, data.X[0]).stages[0].fusions) == 8
    first, second = trace(trained("dbrb-i").base, data.X[0]).stages
    assert second.matches[0].value == first.value


def test_only_interval_families_jump(family, data):
    base = scrambled(family.build(data, BuildOptions(size=4)), np.random.default_rng(4))
    axis = base.axis_of(0)
    edge = (axis.boundaries or axis.references)[2]
    step = np.ptp(family.predict(base, np.array([[edge - 1e-7, 15, 3], [edge + 1e-7, 15, 3]])))
    assert (step > 1e-3) == family.has_intervals


def test_a_circular_input_joins_up_at_the_seam():
    random, family = np.random.default_rng(5), FAMILIES["smooth"]
    rows = TrainingData.of(random.uniform(0, 360, (200, 1)), random.random(200), ["d"], circular={"d": 360})
    base = scrambled(family.build(rows, BuildOptions(size=5)), random)
    predicted = family.predict(base, np.array([[359.9999], [0], [720], [-10], [350], [180]]))
    assert_allclose(predicted[:3], predicted[1], atol=1e-5)
    assert predicted[3] == pytest.approx(predicted[4])
    assert abs(predicted[5] - predicted[1]) > 1e-3


def test_no_rule_gives_total_ignorance(model, data):
    silent = model.base.but(active=np.zeros(len(model.base), dtype=bool))
    assert_allclose(model.family.predict(silent, data.X[:5]), silent.grades[[0, -1]].mean())
    assert trace(silent, data.X[0]).stages[-1].ignorance == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(("name", "inputs", "limit"), [("classic", 8, "2,000"), ("brb-f", 11, "10 inputs")])
def test_a_request_that_would_explode_names_the_limit_and_a_way_out(name, inputs, limit):
    random = np.random.default_rng(0)
    with pytest.raises(InputError, match=f"{limit}.*smooth"):
        FAMILIES[name].build(TrainingData.of(random.random((50, inputs)), random.random(50)), BuildOptions())


def test_rules_are_named_for_people(data):
    base = FAMILIES["ibrb"].build(data, BuildOptions(size=2))
    moved = base.but(groups=((Axis(0, (650, 800), (610, 700, 1000)),), *base.groups[1:]))
    assert moved.labels[0] == "Irradiance 610–700 W/m²"
