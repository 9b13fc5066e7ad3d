import numpy as np
import pytest
from numpy.testing import assert_allclose

from brb_core import BRBRegressor, Trend
from brb_core.data.splits import SplitSettings, split_rows
from brb_core.families import FAMILIES
from brb_core.families.options import BuildOptions
from brb_core.metrics import r_squared
from brb_core.model.settings import Smoothing, TrainSettings
from brb_core.rules.parameters import to_vector
from brb_core.rules.shapes import is_single_peaked
from brb_core.rules.variables import TrainingData
from brb_core.training.fitting import build_model, fit_model
from brb_core.training.optimizers import OPTIMIZERS, animated_oat
from brb_core.training.penalty import add_penalty_gradient, penalty_for
from brb_core.training.trainer import train
from tests.conftest import INPUTS, TARGET, made_up_plant
from tests.core.conftest import scrambled

SEARCHES = [name for name in OPTIMIZERS if name != "none" and not OPTIMIZERS[name].needs_curve]


@pytest.mark.parametrize("optimizer", SEARCHES)
def test_each_optimiser_finds_a_known_rule_base(optimizer):
    """With one input and two rules, the best beliefs are known: all Low, then all High."""
    x = np.linspace(0, 1, 40)
    rows, family = TrainingData.of(x[:, None], x), FAMILIES["brb-f"]
    start = family.build(rows, BuildOptions(size=2, grades=2)).but(beliefs=[[0.5, 0.5]] * 2)
    found = train(start, rows, TrainSettings(optimizer=optimizer, iterations=150, population=30)).base
    assert_allclose(found.beliefs, np.eye(2), atol=0.02)


@pytest.mark.parametrize("optimizer", SEARCHES)
def test_the_same_seed_gives_the_same_model(optimizer, data):
    base = FAMILIES["ibrb1"].build(data, BuildOptions(size=4))
    first, again, other = (
        train(base, data, TrainSettings(optimizer=optimizer, iterations=10, population=120, seed=s)).base
        for s in (1, 1, 2)
    )
    assert first == again != other


def test_every_family_learns_the_plant(model):
    fresh = made_up_plant(seed=1)
    assert r_squared(model.predict(fresh[list(INPUTS)].to_numpy()), fresh[TARGET].to_numpy()) > (
        0.88 if model.family.has_intervals else 0.97
    )


def test_stop_keeps_the_best_so_far_and_the_curve_never_rises(family, data):
    base, seen = family.build(data, BuildOptions(size=3)), []
    outcome = train(
        base, data, TrainSettings(optimizer="pso", iterations=100, population=10), validation=data.spaced(50),
        observer=lambda progress: seen.append(progress) or len(seen) == 12,
    )  # fmt: skip
    errors = [point.training for point in outcome.curve]
    assert outcome.stopped
    assert outcome.curve[-1].evaluations < 200
    if family.has_curve:  # it may give some error back for smoothness
        assert max(errors[2:]) < 0.9 * errors[0]
    else:
        assert np.diff(errors).max() <= 0
    assert np.sqrt(np.mean((family.predict(outcome.base, data.X) - data.y) ** 2)) == pytest.approx(errors[-1])


def test_watching_and_validation_rows_do_not_change_the_result(data):
    base, settings = FAMILIES["dd-ibrb"].build(data, BuildOptions(size=4)), TrainSettings(iterations=200)
    assert (
        train(base, data, settings).base
        == train(base, data, settings, validation=data.spaced(30), observer=lambda _: None).base
    )


def test_penalty_gradient_matches_finite_differences(data):
    random = np.random.default_rng(0)
    base = FAMILIES["smooth"].build(data, BuildOptions(size=5))
    penalty = penalty_for(base, base, data, Smoothing(slope=3, curvature=2, anchor=5, drift=True, noise=100))
    vector = to_vector(scrambled(base, random))
    gradient, steps = np.zeros_like(vector), 1e-6 * np.eye(len(vector))
    add_penalty_gradient(penalty, vector, gradient)
    assert_allclose(gradient, (penalty.of(vector + steps) - penalty.of(vector - steps)) / 2e-6, atol=1e-6)


def test_oat_moves_agree_with_their_formulas():
    random = np.random.default_rng(0)
    origins, losses, upper = random.random((21, 6)), random.random(20), random.random(6)
    noise = animated_oat.Noise(*random.uniform(-1, 1, (2, 2**16 + 6)))
    plan, moved = animated_oat.make_plan(np.arange(20) % 5, losses, 6, 0.3, random), np.empty((20, 6))
    animated_oat.make_moves(origins, losses, upper, plan, noise, moved)
    top = losses.argmin()
    for row, (origin, growth, scatter, flight, others, draw) in enumerate(zip(*plan, strict=True)):
        expected = (
            growth * origins[origin]
            + scatter * noise.uniform[draw : draw + 6] * upper
            + flight * noise.levy[draw : draw + 6] * origins[top]
        )
        if others[0] >= 0:
            three = [top, *others]
            parabolas = [np.polyfit(origins[three, k], losses[three], 2) for k in range(6)]
            expected = [-b / (2 * a) for a, b, _ in parabolas]
        assert_allclose(moved[row], expected, rtol=1e-6)


def test_smooth_is_small_single_peaked_and_readable(data):
    base = fit_model(data, "smooth").model.base
    assert max(map(len, base.axes)) <= 15
    assert is_single_peaked(base.beliefs).all()
    irradiance = np.array(base.axes[0].references)
    assert np.abs(base.expected[: len(irradiance)] - 0.05 * irradiance).mean() < 0.1 * base.target.span


def test_an_input_that_only_tells_the_time_is_silenced_unless_a_constraint_names_it():
    random = np.random.default_rng(0)
    x, clock = random.random(900), np.arange(900.0)
    weather = np.repeat(np.tile([0.15, -0.15], 5)[:9], 100)  # spells that no input can predict
    rows = TrainingData.of(
        np.column_stack([x, clock]), x + weather + random.normal(0, 0.02, 900), ["x", "clock"]
    )
    model = BRBRegressor().fit(rows.X, rows.y)
    assert np.ptp(model.predict(np.column_stack([np.full(900, 0.5), clock]))) < 0.15
    assert build_model(rows, constraints=[Trend(input="clock")]).model.base.uses(1)


def test_a_circular_input_is_learnt_across_the_seam():
    direction = np.random.default_rng(0).uniform(0, 360, (600, 1))
    model = BRBRegressor(circular={0: 360}).fit(direction, np.sin(np.radians(direction[:, 0])))
    assert_allclose(model.predict([[359.0], [1], [90], [450]]), [0, 0, 1, 1], atol=0.06)


def test_moving_reference_values_finds_a_bend():
    x = np.linspace(0, 1, 300)[:, None]
    settings = {"size": 3, "placement": "even", "iterations": 800, "validation_share": 0}
    y = np.abs(x[:, 0] - 0.7)
    fixed, moved = (
        BRBRegressor("classic", move_references=flag, **settings).fit(x, y) for flag in (False, True)
    )
    first, middle, last = moved.model_.base.axes[0].references
    assert (first, last) == (0, 1)
    assert 0.65 < middle < 0.8
    assert 1 - moved.score(x, y) < (1 - fixed.score(x, y)) / 2


def test_size_by_validation_grows_with_the_detail_in_the_data():
    random = np.random.default_rng(0)
    x = random.random((600, 1))
    noise = random.normal(0, 0.3, 600)
    sizes = [
        len(BRBRegressor("brb-f", "none", size="validation").fit(x, y + noise).rules())
        for y in (x[:, 0], np.sin(20 * x[:, 0]))
    ]
    assert sizes[0] <= 6 < sizes[1]


def test_outliers_are_replaced_only_on_request(data):
    X = data.X.copy()
    X[0, 1] = 900
    highs = [
        BRBRegressor("brb-f", "none", replace_outliers=flag).fit(X, data.y).model_.base.inputs[1].high
        for flag in (False, True)
    ]
    assert highs[0] == 900
    assert highs[1] < 36


def test_the_default_split_tests_on_the_latest_rows():
    split = split_rows(1000, SplitSettings())
    assert split.test.tolist() == list(range(800, 1000))
    assert sorted([*split.training, *split.validation]) == list(range(800))
    assert len(split.validation) == 160
    assert np.count_nonzero(np.diff(split.validation) > 1) == 4
