from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from brb_core import Band, Bounds, Distance, InputError, Lock, Shape, Start, Trend
from brb_core.families import FAMILIES
from brb_core.families.options import BuildOptions
from brb_core.model.model import Model
from brb_core.model.settings import TrainSettings
from brb_core.rules.parameters import from_vector, to_vector
from brb_core.rules.shapes import single_peaked
from brb_core.training.audit import audit, trend_gaps, trend_on_data
from brb_core.training.feasible import FeasibleSet, repaired
from brb_core.training.limits import ClashError
from brb_core.training.optimizers import OPTIMIZERS
from brb_core.training.trainer import train
from tests.conftest import INPUTS, plant_rows
from tests.core.conftest import scrambled


@cache
def random_problem(family, seed):
    """An expert's table, and constraints of every kind that some table can meet."""
    random, data = np.random.default_rng(seed), plant_rows()
    while True:
        expert = scrambled(family.build(data, BuildOptions(size=3)), random, incomplete=True)
        expert = expert.but(beliefs=single_peaked(expert.beliefs))
        rule = random.permutation(len(expert)) + 1
        constraints = (
            Start(),
            Band(width=random.uniform(0.2, 0.6)),
            Bounds(parameter="weight", low=0.1, high=0.96),
            Bounds(rules=(rule[0],), grade=2, high=0.3),
            Shape(),
            Shape(rules=(rule[1],), shape=random.choice(["rising", "falling"])),
            Lock(rules=(rule[2],)),
            Lock(rules=(rule[3],), grade=1),
            Trend(input=INPUTS[0]),
            Trend(input=INPUTS[1], direction="falling"),
            Distance(limit=random.uniform(0.2, 0.4) * len(expert) ** 0.5),
            Distance(rules=(rule[4],), limit=0.25),
        )
        try:
            FeasibleSet.of(expert, expert, constraints)
        except ClashError:
            continue
        return expert, constraints


def assert_met(base, expert, constraints):
    """A trend is checked on the table here. The audit asks more of it: see `tests/curve`."""
    limits = tuple(own for own in constraints if not isinstance(own, Trend))
    assert [f.constraint.describe(base) for f in audit(base, expert, limits) if not f.met] == []
    for trend in set(constraints) - set(limits):
        assert trend_gaps(base.expected, np.array(trend.pairs(base))).max() <= 1e-9 * np.ptp(base.grades)
    assert_allclose(base.beliefs.sum(axis=1), expert.beliefs.sum(axis=1), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "optimizer"),
    [(f, o) for f in FAMILIES for o in OPTIMIZERS if FAMILIES[f].has_curve or not OPTIMIZERS[o].needs_curve],
)
def test_no_optimiser_returns_a_model_that_breaks_a_constraint(name, optimizer, data):
    for seed in range(2):
        expert, constraints = random_problem(FAMILIES[name], seed)
        settings = TrainSettings(
            optimizer=optimizer, iterations=25, population=12, seed=seed, move_references=True
        )
        assert_met(
            train(expert, data.spaced(100), settings, constraints=constraints).base, expert, constraints
        )


def test_repair_meets_everything_from_anywhere_and_then_stays_put(family):
    for seed in range(10, 14):
        expert, constraints = random_problem(family, seed)
        feasible, start = FeasibleSet.of(expert, expert, constraints), to_vector(expert)
        vectors = (
            start
            + np.random.default_rng(seed).normal(size=(30, len(start))) * np.geomspace(1e-3, 5, 30)[:, None]
        )
        feasible.repair(vectors)
        for vector in vectors:
            assert_met(from_vector(expert, vector), expert, constraints)
        again = vectors.copy()
        feasible.repair(again)
        assert_allclose(again, vectors, atol=1e-9)


def test_repair_of_bounds_and_sum_is_the_nearest_point(data):
    random = np.random.default_rng(0)
    expert = scrambled(FAMILIES["ibrb"].build(data, BuildOptions(size=2)), random)
    moved = scrambled(expert, random)
    for own, wanted, centre in zip(
        repaired(moved, expert, (Band(width=0.1),)).beliefs, moved.beliefs, expert.beliefs, strict=True
    ):
        nearest = minimize(
            lambda b, wanted=wanted: np.sum((b - wanted) ** 2),
            centre,
            tol=1e-14,
            bounds=[(max(0, c - 0.1), c + 0.1) for c in centre],
            constraints={"type": "eq", "fun": lambda b: b.sum() - 1},
        )
        assert_allclose(own, nearest.x, atol=1e-6)


def test_repair_of_the_peak_agrees_with_its_numpy_twin(data):
    base = scrambled(FAMILIES["ibrb"].build(data, BuildOptions(size=60)), np.random.default_rng(1))
    assert_allclose(repaired(base, base, (Shape(),)).beliefs, single_peaked(base.beliefs), atol=1e-12)


@pytest.fixture
def small(data):
    base = FAMILIES["smooth"].build(data, BuildOptions(size=3, grades=3))
    return base.but(beliefs=[[0.8, 0.1, 0.1], [0.4, 0.2, 0.4], [0.1, 0.1, 0.8]] * 3)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (
            (Lock(rules=(1,)), Bounds(grade=1, high=0.5)),
            r"rule 1 \(Irradiance.*is locked” needs at least 0.8.*at most 0.5",
        ),
        ((Bounds(rules=(2,), low=0.4),), "rule 2 .*must sum to 1, but the bounds give at least 1.2"),
        ((Bounds(high=0.2),), "rule 1 .*at most 0.6"),
        ((Lock(rules=(2,)), Shape()), "rule 2 .*that shape.*is locked.*one peak"),
        ((Band(width=0.1), Shape(shape="rising")), "rule 1 .*that shape"),
        (
            (Lock(rules=(1, 3)), Trend(input="Irradiance", direction="falling")),
            "never rises as.*rule .* at least.*rule 1 .* at most",
        ),
        ((Distance(limit=0.01), Shape()), "at most 0.01.*nearest table.*rule 2"),
    ],
)
def test_a_clash_is_refused_before_training_naming_the_rule(small, data, constraints, message):
    with pytest.raises(ClashError, match=message):
        train(small, data, TrainSettings(), constraints=constraints)


def test_tight_but_possible_constraints_are_met(small):
    same_ends = small.but(beliefs=[[0.5, 0.3, 0.2], [0, 0, 1], [0.5, 0.3, 0.2]] * 3)
    constraints = (
        Lock(rules=(1, 3)),
        Trend(input="Irradiance"),
        Shape(),
        Shape(rules=(5,), shape="rising"),
        Shape(rules=(5,), shape="falling"),
    )
    mended = repaired(same_ends, same_ends, constraints)
    assert_met(mended, same_ends, constraints)
    assert mended.expected[1] == pytest.approx(mended.expected[0])
    assert_allclose(mended.beliefs[4], 1 / 3)


def test_audit_names_the_offending_rules(small):
    edited = small.but(weights=[0.2, *small.weights[1:]])
    constraints = (
        Shape(),
        Lock(parameter="weight"),
        Trend(input="Irradiance", direction="falling"),
        Distance(limit=0.1),
        Band(),
    )
    assert [(f.met, f.rules) for f in audit(edited, small, constraints)] == [
        (False, (1, 4, 7)), (False, (0,)), (False, (0, 1, 2)), (False, (0,)), (True, ()),
    ]  # fmt: skip


def test_an_ordered_table_can_still_fuse_against_its_trend(small, data):
    trend = Trend(input="Irradiance")
    beliefs = [[0.5, 0, 0.5], [0, 0.9, 0.1], [0, 0.8, 0.2]] + [[0.01, 0.1, 0.89]] * 6
    tricky = small.but(beliefs=beliefs)
    assert (np.diff(tricky.expected[:3]) > 0).all()
    assert not audit(tricky, tricky, (trend,))[0].met
    assert trend_on_data(tricky, trend, data.X).rows_against > 0
    alone = tricky.but(active=np.arange(9) < 3)
    assert trend_on_data(alone, trend, data.X).rows_against == 0


def test_start_constraint_overrides_the_current_rules_and_refuses_a_random_start(small, data):
    other = scrambled(small, np.random.default_rng(0))
    outcome = train(other, data, TrainSettings(optimizer="none"), expert=small, constraints=(Start(),))
    assert outcome.from_expert
    assert_allclose(outcome.base.beliefs, small.beliefs)
    with pytest.raises(InputError, match="random start"):
        train(small, data, TrainSettings(start="random"), constraints=(Start(),))


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [(Lock(rules=(99,)), "rule 99"), (Lock(grade=9), "grade 9"), (Trend(input="Snow"), "Snow")],
)
def test_a_constraint_on_something_absent_is_refused(small, constraint, cause):
    with pytest.raises(InputError, match=cause):
        Model(small, small, (constraint,))
