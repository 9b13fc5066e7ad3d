import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.metrics import mean_pinball_loss

from brb_core import BRBRegressor, Fixed, InputError, load
from brb_core.data.new_rows import NewRows
from brb_core.families import FAMILIES
from brb_core.forecast.forecaster import Forecaster
from brb_core.metrics import observed_shares, pinball
from brb_core.model.modelfile import from_json, to_json
from brb_core.uncertainty.quantiles import even_levels, levels_in, quantile_columns
from brb_core.uncertainty.similar import Condition, inverse_distribution
from brb_core.uncertainty.trees import LEAF, grow_tree, leaves_reached, split_score
from brb_ui.charts.fan import fan_chart
from tests.conftest import ROOT

SUN, CLOUD, LEVELS = "Irradiance [W/m²]", "Cloud", even_levels(99)


def cloudy_plant(rows, seed):
    """Cloud leaves the mean power alone, and makes it up to nine times as uncertain."""
    random = np.random.default_rng(seed)
    X = pd.DataFrame({SUN: random.uniform(-100, 1000, rows).clip(0), CLOUD: random.random(rows)})
    mean = 0.04 * X[SUN].to_numpy()
    spread = mean * (0.02 + 0.16 * X[CLOUD].to_numpy())
    return X, random.normal(mean, spread).clip(0, 45), mean, spread


@pytest.fixture(scope="module")
def fitted():
    return BRBRegressor(capacity=45).fit(*cloudy_plant(3000, 0)[:2])


@pytest.fixture(scope="module")
def unseen():
    return cloudy_plant(3000, 1)


def as_new(X, actual=None):
    times = pd.date_range("2024-01-01", periods=len(X), freq="h")
    return NewRows(times, X.to_numpy(), actual, np.zeros(len(X), bool))


def test_quantiles_are_ordered_bounded_and_zero_at_night(fitted, unseen):
    X = pd.concat([unseen[0], pd.DataFrame({SUN: [5000, np.nan, 400], CLOUD: [7, 0.5, np.nan]})])
    quantiles = fitted.predict_quantiles(X, LEVELS)
    assert quantiles.shape == (len(X), 99)
    assert (np.diff(quantiles) >= 0).all()
    assert (quantiles.min(), quantiles.max()) == (0, 45)
    assert not quantiles[X[SUN] == 0].any()
    assert_array_equal(fitted.predict_quantiles(X, [0.9, 0.1, 0.9]), quantiles[:, [89, 9, 89]])
    assert_array_equal(fitted.predict_quantiles(X[:1], LEVELS), quantiles[:1])


def test_quantiles_follow_an_input_that_moves_only_the_spread(fitted, unseen):
    X, y, mean, spread = unseen
    quantiles, by_level = (fitted.predict_quantiles(X, LEVELS, method=m) for m in ("similar", "conformal"))
    best = pinball((mean[:, None] + spread[:, None] * norm.ppf(LEVELS)).clip(0, 45), y, LEVELS)
    assert best < pinball(quantiles, y, LEVELS) < min(1.03 * best, 0.98 * pinball(by_level, y, LEVELS))
    for sky in (X[CLOUD] < 0.25, X[CLOUD] > 0.75):
        rows = (sky & (X[SUN] > 0)).to_numpy()
        assert np.abs(observed_shares(quantiles[rows], y[rows], LEVELS) - LEVELS).max() < 0.08
        assert np.abs(observed_shares(by_level[rows], y[rows], LEVELS) - LEVELS).max() > 0.1


def test_ranges_and_quantiles_are_the_same_numbers(fitted, unseen):
    X, y = unseen[0][:400], unseen[1][:400]
    day = (X[SUN] > 50).to_numpy()
    assert_allclose(fitted.predict_interval(X)[day], fitted.predict_quantiles(X, [0.05, 0.95])[day])
    still = Forecaster(fitted.model_, quantiles=LEVELS).table(as_new(X))
    assert_allclose(still[quantile_columns(LEVELS)], fitted.predict_quantiles(X, LEVELS), atol=1e-9)
    assert_array_equal(
        Forecaster(fitted.model_).predict_quantiles(as_new(X), LEVELS), fitted.predict_quantiles(X, LEVELS)
    )
    adapted = Forecaster(fitted.model_, quantiles=LEVELS).table(as_new(X, 0.8 * y))
    assert adapted["q10"].sum() < 0.95 * still["q10"].sum()
    assert_array_equal(adapted[["q10", "q50", "q90"]], adapted[["p10", "p50", "p90"]])
    assert (np.diff(adapted[quantile_columns(LEVELS)]) >= 0).all()


def test_quantiles_obey_a_fixed_output():
    X, y = cloudy_plant(800, 2)[:2]
    model = BRBRegressor(constraints=[Fixed(value=12, when={CLOUD: (0.9, None)})]).fit(X, y)
    quantiles, fixed = model.predict_quantiles(X, LEVELS), X[CLOUD] >= 0.9
    assert_allclose(quantiles[fixed], 12, atol=1e-6)
    assert np.ptp(quantiles[~fixed & (X[SUN] > 100)], axis=1).min() > 0.1


@pytest.mark.parametrize(("standby", "negative"), [(0.3, False), (20, True)])
def test_only_a_target_that_goes_well_below_zero_has_negative_quantiles(standby, negative):
    X, y = cloudy_plant(400, 3)[:2]
    X = X.to_numpy()
    assert (BRBRegressor().fit(X, y - standby).predict_quantiles(X, LEVELS).min() < 0) == negative


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "curve"])
def test_every_family_has_quantiles_from_rows_that_it_never_saw(family, unseen):
    model = BRBRegressor(family, "none", size=4).fit(*cloudy_plant(1600, 4)[:2])
    X, y = unseen[0][unseen[0][SUN] > 0], unseen[1][unseen[0][SUN] > 0]
    assert model.model_.calibration.forest
    assert_allclose(observed_shares(model.predict_quantiles(X, LEVELS), y, LEVELS), LEVELS, atol=0.1)


def test_the_model_file_keeps_the_quantiles_and_refuses_damage(fitted, unseen):
    text, X = to_json(fitted.model_), unseen[0][:200].to_numpy()
    assert_array_equal(
        from_json(text).predict_quantiles(X, LEVELS), fitted.model_.predict_quantiles(X, LEVELS)
    )
    for damage, said in [
        (lambda own: own["conditions"].append({"cuts": []}), "same inputs"),
        (lambda own: own["conditions"].pop(), "is not there"),
        (lambda own: own["trees"][0].update(conditions=".0.", cuts="000", errors="1.2."), "fit together"),
        (lambda own: own["trees"][0].update(errors="1.2."), "fit together"),
        (lambda own: own["trees"][0].update(errors="é"), "errors"),
        (lambda own: own["knots"].reverse(), "must rise"),
    ]:
        raw = json.loads(text)
        damage(raw["calibration"]["forest"])
        with pytest.raises(InputError, match=said):
            from_json(json.dumps(raw))


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_released_files_get_quantiles_from_the_errors_that_they_hold(release):
    folder = ROOT / "tests" / "fixtures" / "released" / release
    X = np.array(json.loads((folder / "expected.json").read_text())["rows"])
    for path in folder.glob("model-*.json"):
        model = load(path).model_
        low, high = model.predict_quantiles(X, [0.05, 0.95]).T
        ends = model.interval(X).clip(0, max(model.capacity, model.base.grades[-1]))
        assert (ends[:, 0] <= low).all()
        assert (high <= ends[:, 1]).all()
        assert np.median(high - low) == pytest.approx(np.median(np.ptp(ends, axis=1)), rel=0.25)


@pytest.mark.parametrize("levels", [[], [0], [0.5, 1], [50], [np.nan], ["half"], [[0.1, 0.9]]])
def test_bad_levels_are_refused(fitted, unseen, levels):
    with pytest.raises(InputError, match="level"):
        fitted.predict_quantiles(unseen[0][:2], levels)


def test_the_equations_agree_with_their_definitions():
    random = np.random.default_rng(0)
    quantiles, actual, levels = np.sort(random.random((50, 3))), random.random(50), [0.1, 0.5, 0.8]
    each = [mean_pinball_loss(actual, own, alpha=p) for own, p in zip(quantiles.T, levels, strict=True)]
    assert pinball(quantiles, actual, levels) == pytest.approx(np.mean(each))
    assert_allclose(observed_shares(quantiles, actual, levels), (actual[:, None] < quantiles).mean(axis=0))
    assert_allclose(observed_shares(np.zeros((4, 3)), np.zeros(4), levels), levels)
    assert_allclose(observed_shares(np.zeros((4, 3)), np.full(4, -5.0), levels), levels)  # on standby
    knots, below = np.array([-1.0, 0, 4]), np.array([[0, 0.2, 1], [0, 0.8, 1]])
    assert_allclose(inverse_distribution(knots, below, np.array([0.1, 0.6])), [[-0.5, 2], [-0.875, -0.25]])


def test_conditions_keep_categories_apart_and_wrap_directions():
    codes = np.repeat([0.0, 1, 2], 100)
    assert_array_equal(Condition.of(codes).band_of(codes), codes)
    direction = Condition.of(np.arange(360.0), 360)
    assert_array_equal(direction.band_of(np.arange(360.0) - 720), direction.band_of(np.arange(360.0)))
    assert np.ptp(np.bincount(direction.band_of(np.arange(360.0)))) <= 2


def test_a_tree_takes_the_best_split_that_it_tries():
    random = np.random.default_rng(0)
    bands, draws = random.integers(0, 64, (3, 500), np.uint8), random.random((100, 6, 2))
    classes = (bands[1] // 16 + random.integers(0, 2, 500)).astype(np.int64)
    inputs, cuts, listed = grow_tree(bands, classes, np.arange(500), draws, 5)

    def score(source, cut):
        left = bands[source] <= cut
        return split_score(*(np.bincount(classes[side], minlength=5) for side in (left, ~left)))

    tried = [(int(3 * a), bands[int(3 * a), int(500 * b)]) for a, b in draws[0]]
    assert (inputs[0], cuts[0]) == max(tried, key=lambda own: score(*own))
    leaves = leaves_reached(bands, inputs, cuts)
    assert np.bincount(leaves, minlength=(inputs == LEAF).sum()).min() == 5
    assert_array_equal(leaves[listed[listed != LEAF]], np.cumsum(listed == LEAF)[listed != LEAF])


def test_column_names_give_their_levels_back_and_the_fan_draws_them(fitted, unseen):
    assert quantile_columns([0.01, 0.025, 0.1, 0.999]) == ["q01", "q02.5", "q10", "q99.9"]
    assert_allclose(
        list(levels_in(["quality", *quantile_columns(even_levels(999))]).values()), even_levels(999)
    )
    table = Forecaster(fitted.model_, quantiles=LEVELS).table(as_new(unseen[0][:48]))
    drawn = fan_chart(table, fitted.model_.base.target)
    assert [trace.name for trace in drawn.data] == [
        *(f"{n}% range" for n in (98, 90, 80, 50)),
        "Predicted",
    ]
    assert np.nanmax(drawn.data[0].y) == table["q99"].max()
