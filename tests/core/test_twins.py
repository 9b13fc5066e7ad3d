"""Every kernel that Python code calls has a plain NumPy twin, and the two agree."""

import ast
import inspect
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from brb_core import Band, Shape
from brb_core.families import FAMILIES
from brb_core.families.options import BuildOptions
from brb_core.model.model import Model
from brb_core.model.settings import Smoothing
from brb_core.rules import curve_kernels, kernels, tilts, twins
from brb_core.rules.evaluators import match_inputs
from brb_core.rules.matching import Matching, _match_neighbours, empty_matching, match, match_fast, row_of
from brb_core.rules.parameters import to_vector
from brb_core.rules.population_kernel import Sums, score_population
from brb_core.rules.rulebase import Axis
from brb_core.rules.variables import TrainingData
from brb_core.training.curve.layout import relaid
from brb_core.training.curve.rows import NO_SLOTS
from brb_core.training.curve.space import TiltSpace
from brb_core.training.feasible import FeasibleSet
from brb_core.training.optimizers import animated_oat
from brb_core.training.optimizers.gradient import _adam_step, adam_update
from brb_core.training.penalty import add_penalty_gradient, penalty_for, penalty_gradient
from brb_core.training.problem import _gather, _spread, free_entries, whole_vectors
from brb_core.training.projection import repair_rules, repair_tied
from brb_core.training.projection_twins import within_all_limits, within_rule_limits
from brb_core.uncertainty import trees
from tests.conftest import ROOT
from tests.core.conftest import scrambled
from tests.core.test_constraints import random_problem

TWINS = {}
assert_same = partial(assert_allclose, atol=1e-10, rtol=0)


def compares(kernel, twin):
    """Record that the test below holds a kernel against its twin."""
    TWINS[kernel.py_func] = twin
    return lambda test: test


def entry_kernels(source):
    """A module's kernels, without the private ones that only its other kernels use."""
    tree = ast.parse(source)
    compiled = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        and any(word in ast.unparse(mark) for mark in node.decorator_list for word in ("kernel", "jit"))
    ]

    def used_by(nodes):
        return {name.id for node in nodes for name in ast.walk(node) if isinstance(name, ast.Name)}

    inner = used_by(compiled) - used_by(node for node in tree.body if node not in compiled)
    return {node.name for node in compiled if not (node.name.startswith("_") and node.name in inner)}


def test_every_entry_kernel_is_compared_with_a_twin():
    found = {
        (".".join(path.relative_to(ROOT).with_suffix("").parts), name)
        for path in (ROOT / "brb_core").rglob("*.py")
        for name in entry_kernels(path.read_text("utf-8"))
    }
    assert found == {(kernel.__module__, kernel.__name__) for kernel in TWINS}


def test_a_new_kernel_counts_as_an_entry_unless_only_kernels_call_it():
    source = (
        "@kernel\ndef _inner(): ...\n@kernel\ndef _shared(): ...\n@kernel\ndef new(): _inner(_shared())\n"
    )
    assert entry_kernels(source + "def plain(): _shared()") == {"new", "_shared"}


def test_each_kernel_names_its_twin_and_the_teachers_guide_lists_both():
    guide = (ROOT / "docs" / "teacher-guide.md").read_text("utf-8").splitlines()
    for kernel, twin in TWINS.items():
        assert inspect.isfunction(twin)  # not compiled
        assert f"Twin: `{twin.__name__}`" in kernel.__doc__
        assert any(f"`{kernel.__name__}`" in line and f"`{twin.__name__}`" in line for line in guide)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def with_gaps(name, data, random):
    """Random rules, some incomplete and some switched off."""
    return scrambled(FAMILIES[name].build(data, BuildOptions(size=3)), random, incomplete=True, off=True)


def rules_of(base):
    return kernels.Rules(*(getattr(base, part).copy() for part in kernels.Rules._fields))


def assert_fusion_agrees(run, twin, base, y):
    """Compare the predictions, and the gradient by each rule's numbers. Returns the kernel's gradient."""
    rules, out, scale = rules_of(base), np.empty(len(y)), 1 / (len(y) * base.target.span**2)
    slopes = kernels.Slopes(*map(np.zeros_like, rules[:3]), np.zeros(3), np.zeros((3, 3)))
    run(rules, 0, len(y), y, scale, out, slopes)
    assert_same(out, twin(rules))
    for part in ("beliefs", "weights", "reliabilities"):
        measured = twins.central_differences(
            lambda own, part=part: scale * np.sum((twin(rules._replace(**{part: own})) - y) ** 2),
            getattr(rules, part),
        )
        assert_allclose(getattr(slopes, part), measured, atol=1e-8, rtol=0)
    assert np.abs(slopes.beliefs).max() > 1e-3
    return slopes


@compares(kernels.fuse_pieces, twins.predict_pieces)
@pytest.mark.parametrize("name", ["smooth", "dd-ibrb", "ibrb"])
def test_fusing_pieces(name, data, random):
    base, rows, floor = with_gaps(name, data, random), data.spaced(40), FAMILIES[name].minimum_activation
    matching = match_inputs(base, rows.X, graded=floor > 0)
    assert_fusion_agrees(
        lambda rules, *rest: kernels.fuse_pieces(rules, matching, floor, *rest),
        lambda rules: twins.predict_pieces(rules, matching, floor),
        base,
        rows.y,
    )


@compares(kernels.fuse_combinations, twins.predict_combinations)
def test_fusing_combinations(data, random):
    base, rows = with_gaps("brb-f", data, random), data.spaced(40)
    matching = match_inputs(base, rows.X)
    assert_fusion_agrees(
        lambda rules, *rest: kernels.fuse_combinations(rules, matching, *rest),
        lambda rules: twins.predict_combinations(rules, matching),
        base,
        rows.y,
    )


@compares(kernels.fuse_grid, twins.predict_grid)
def test_fusing_a_grid(data, random):
    base, X, y = with_gaps("classic", data, random), random.random((3, 40)), data.y[:40]
    knots, exponents, strides = np.tile([0, 0.4, 1], (3, 1)), np.array([0.5, 1, 0.8]), np.array([9, 3, 1])

    def matched(knots):
        each = [match(Axis(i, tuple(knots[i])), None, X[i]) for i in range(3)]
        return Matching(*map(np.array, zip(*each, strict=True)))

    def error(knots, exponents):
        predicted = twins.predict_grid(rules_of(base), matched(knots), strides, exponents)
        return np.mean((predicted - y) ** 2) / base.target.span**2

    gaps = np.diff(knots, append=0.0)
    slopes = assert_fusion_agrees(
        lambda rules, *rest: kernels.fuse_grid(rules, matched(knots), strides, exponents, gaps, *rest),
        lambda rules: twins.predict_grid(rules, matched(knots), strides, exponents),
        base,
        y,
    )
    by_knot = twins.central_differences(lambda own: error(own, exponents), knots)
    # The twin divides by the largest exponent, which the kernel leaves to its caller.
    by_exponent = twins.central_differences(lambda own: error(knots, np.insert(own, 1, 1)), exponents[::2])
    assert_allclose(slopes.knots, by_knot, atol=1e-7, rtol=0)
    assert_allclose(slopes.exponents[::2], by_exponent, atol=1e-8, rtol=0)


@compares(score_population, twins.population_errors)
@pytest.mark.parametrize(("name", "inputs"), [("smooth", 3), ("dd-ibrb", 4), ("dd-ibrb", 5), ("smooth", 11)])
def test_scoring_a_population(name, inputs, data, random):
    data = TrainingData.of(np.column_stack([data.X, random.random((len(data), 8))])[:, :inputs], data.y)
    base, rows, floor = with_gaps(name, data, random), data.spaced(40), FAMILIES[name].minimum_activation
    matching, totals = match_inputs(base, rows.X), base.beliefs.sum(axis=1, keepdims=True)
    others = [scrambled(base, random) for _ in range(100)]
    others = [other.but(beliefs=other.beliefs * totals, active=base.active) for other in others]
    found = score_population(
        np.array([*map(to_vector, others)]), base.unassigned, base.active.copy(),
        Sums.of(base.grades, complete=False), matching, floor, random.permutation(40), rows.y,
    )  # fmt: skip
    assert_allclose(
        found, twins.population_errors([*map(rules_of, others)], matching, floor, rows.y), rtol=1e-9
    )


@compares(_match_neighbours, match)
@pytest.mark.parametrize("period", [None, 360])
def test_matching(period, random):
    references = np.array([20.0, 90, 200, 300])
    values = np.concatenate([references, random.uniform(-400, 800, 200)])
    out = row_of(empty_matching(1, len(values)), 0)
    match_fast(references, period, values, out)
    assert_same(out, match(Axis(0, tuple(references)), period, values))


def strayed(expert, random, count):
    """Vectors from very near the expert's table to far outside every bound."""
    start = to_vector(expert)
    return start + random.normal(size=(count, len(start))) * np.geomspace(1e-3, 5, count)[:, None]


@compares(repair_rules, within_rule_limits)
@pytest.mark.parametrize("name", ["smooth", "dbrb-i"])
def test_repairing_single_rules(name, random):
    expert, every_kind = random_problem(FAMILIES[name], 10)
    for constraints in ((), (Band(width=0.1),), (Shape(),), every_kind):
        cells = FeasibleSet.of(expert, expert, constraints, move_references=True).cells
        vectors = strayed(expert, random, 12)
        plain = [within_rule_limits(vector, cells)[0] for vector in vectors]
        repair_rules(vectors, cells)
        assert_same(vectors, plain)


@compares(repair_tied, within_all_limits)
@pytest.mark.parametrize("name", ["smooth", "dbrb-i"])
@pytest.mark.parametrize("tight", [False, True], ids=["roomy", "falls back on the anchor"])
def test_repairing_tied_rules(name, tight, random):
    expert, constraints = random_problem(FAMILIES[name], 10)
    feasible = FeasibleSet.of(expert, expert, constraints)
    cells, ties, vectors = feasible.cells, feasible.ties, strayed(expert, random, 4 if tight else 8)
    if tight:
        ties = ties._replace(radii=np.sqrt(ties.balls @ (ties.anchor - ties.expert) ** 2) + 1e-6)
    plain = [within_all_limits(vector, cells, ties) for vector in vectors]
    fallbacks = repair_tied(vectors, cells, ties, np.zeros_like(ties.anchor_peaks))
    assert_same(vectors, plain)
    assert (fallbacks > 0) == tight


@compares(add_penalty_gradient, penalty_gradient)
def test_the_gradient_of_the_penalty(data, random):
    base = FAMILIES["smooth"].build(data, BuildOptions(size=5))
    penalty = penalty_for(base, base, data, Smoothing(slope=3, curvature=2, anchor=5, drift=True, noise=100))
    vector = to_vector(scrambled(base, random))
    gradient = np.ones_like(vector)
    add_penalty_gradient(penalty, vector, gradient)
    assert_same(gradient, 1 + penalty_gradient(penalty, vector))


@compares(_adam_step, adam_update)
def test_a_step_of_adam(random):
    rules, grades, entries = 5, 4, 36
    free, pace = random.random(entries) > 0.2, random.uniform(0.1, 1, entries)
    free[:grades] = False  # a locked rule
    mean, square = np.zeros((2, entries))
    for step in range(1, 6):
        vector, gradient = random.random(entries), random.normal(size=entries)
        arguments = (vector, gradient, mean, square, free, pace, rules, grades, 0.05, step)
        plain = adam_update(*arguments)
        _adam_step(*arguments)
        assert_same([vector, mean, square], plain)


@compares(animated_oat.make_moves, animated_oat.moved_population)
def test_the_oat_moves(random):
    origins, losses, upper = random.random((41, 6)), random.random(40), random.random(6)
    origins[:, 2] = 0.5  # no parabola runs through this coordinate
    noise = animated_oat.Noise(*random.uniform(-1, 1, (2, 2**16 + 6)))
    plan, moved = animated_oat.make_plan(np.arange(40) % 5, losses, 6, 0.3, random), np.empty((40, 6))
    animated_oat.make_moves(origins, losses, upper, plan, noise, moved)
    assert_same(moved, animated_oat.moved_population(origins, losses, upper, plan, noise))


@compares(_spread, whole_vectors)
@compares(_gather, free_entries)
def test_between_candidates_and_whole_vectors(random):
    candidates, free, rest = random.normal(0, 12, (6, 3)), np.array([1, 4, 5]), random.random(8)
    vectors = np.empty((6, 8))
    _spread(candidates, free, rest, vectors)
    assert_array_equal(vectors, whole_vectors(candidates, free, rest))
    _gather(vectors, free, candidates)
    assert_array_equal(candidates, free_entries(vectors, free))


@pytest.fixture
def tilted(data, random):
    """A curve model with a table and random numbers, as its kernels see it."""
    base = FAMILIES["curve"].build(data, BuildOptions(size=4))
    groups = (*base.groups, (*base.groups[1], *base.groups[2]))
    space = TiltSpace(relaid(Model(base, base), groups, base.grades).base)
    vector = space.start + random.normal(size=len(space.start)) * (np.arange(len(space.start)) >= space.size)
    vector[: space.size] = random.uniform(0.1, 0.9, space.size)
    return space, vector, space.pieces(data.spaced(40).X)


@compares(curve_kernels.fuse_factors, curve_kernels.predict_from_factors)
def test_fusing_factors(tilted):
    space, vector, pieces = tilted
    factors, out = space.factors(space.beliefs(vector)), np.empty(pieces.share.shape[1])
    curve_kernels.fuse_factors(factors, pieces, tuple(space.levels.tolist()), out)
    assert_same(out, curve_kernels.predict_from_factors(factors, pieces, space.levels))
    assert np.ptp(out) > 0.2
    uncompiled = np.empty_like(out)
    curve_kernels.fuse_factors_uncompiled(factors, pieces, tuple(space.levels.tolist()), uncompiled)
    assert uncompiled.tobytes() == out.tobytes()


@compares(curve_kernels.add_jacobian, curve_kernels.jacobian)
def test_the_sums_of_a_gauss_newton_step(tilted, random):
    space, vector, pieces = tilted
    beliefs, size, y = space.beliefs(vector), len(vector), random.random(pieces.share.shape[1])
    given = space.factors(beliefs), space.derivatives(space.slopes(beliefs)), pieces
    J = curve_kernels.jacobian(*given, space.levels, size)

    def predicted(own):
        return curve_kernels.predict_from_factors(space.factors(space.beliefs(own)), pieces, space.levels)

    measured = [(predicted(vector + step) - predicted(vector - step)) / 2e-6 for step in 1e-6 * np.eye(size)]
    assert_allclose(J, np.transpose(measured), atol=1e-6)
    out, sums, squares = np.empty(len(y)), np.zeros((1, size)), np.zeros((size, size))
    curve_kernels.add_jacobian(
        *given, tuple(space.levels.tolist()), 0, len(y), y, NO_SLOTS, out, sums, squares
    )
    assert_same(sums[0], J.T @ (y - predicted(vector)))
    assert_same(squares + squares.T, J.T @ J)

    slopes, column, counts = given[1]  # with two shapes, J is packed another way
    fewer = given[0], curve_kernels.Derivatives(slopes[:, :2].copy(), column, np.minimum(counts, 2)), pieces
    J, squares = curve_kernels.jacobian(*fewer, space.levels, size), np.zeros((size, size))
    curve_kernels.add_jacobian(
        *fewer, tuple(space.levels.tolist()), 0, len(y), y, NO_SLOTS, out, sums, squares
    )
    assert_same(squares + squares.T, J.T @ J)


@compares(curve_kernels.add_transpose, curve_kernels.plus_transpose)
def test_adding_a_transpose_in_place(random):
    matrix = random.random((19, 19))
    wanted = curve_kernels.plus_transpose(matrix)
    curve_kernels.add_transpose(matrix)
    assert_same(matrix, wanted)


@compares(trees.grow_tree, trees.grown_tree)
@compares(trees.leaves_reached_compiled, trees.leaves_reached)
def test_growing_a_tree_and_finding_its_leaves(random):
    bands = random.integers(0, 64, (3, 500), np.uint8)
    given = bands, bands[1] // 16 + random.integers(0, 2, 500), np.arange(500), random.random((100, 6, 2)), 5
    inputs, cuts, _ = grown = trees.grow_tree(*given)
    assert len(inputs) > 50
    for own, wanted in zip(grown, trees.grown_tree(*given), strict=True):
        assert_same(own, wanted)
    assert_same(trees.leaves_reached_compiled(bands, inputs, cuts), trees.leaves_reached(bands, inputs, cuts))


@compares(curve_kernels.solve_tilts, tilts.tilt_for)
def test_tilting_to_an_expected_value(random):
    given = random.normal(0, 3, (30, 6)), np.array([0.0, 1, 3, 4, 8, 10]), random.uniform(0.01, 9.99, 30)
    assert_allclose(curve_kernels.solve_tilts(*given), tilts.tilt_for(*given), atol=1e-7)
