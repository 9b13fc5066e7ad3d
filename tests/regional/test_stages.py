import numpy as np
import pytest
from scipy.stats import spearmanr
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import mutual_info_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR

from brb_core.metrics import rmse
from brb_core.regional.correction import issue_days, limited_correction, similar_day_misses
from brb_core.regional.decomposition import (
    decompose,
    fuzzy_entropy,
    fuzzy_similarity,
    group_by_entropy,
    mutual_information,
    refine,
    template_distances,
)
from brb_core.regional.features import screened, spearman, station_rows, windows
from brb_core.regional.learners import LearnerBudget, apply_learner, fit_learner, forest_arrays
from brb_core.regional.settings import LEARNERS
from brb_core.regional.stacking import fit_stack, halves, winners
from tests.regional.made_up import SUN, needs_deep, region_of

EFFORT = LearnerBudget(epochs=15, seed=0)


def curve(rows, seed):
    X = np.random.default_rng(seed).normal(size=(rows, 4, 4))
    return X, 5 + 2 * np.tanh(X[:, -1, 0]) + X[:, -1, 1]


def test_screening_is_spearmans_and_never_keeps_nothing(frames):
    region = region_of(frames)
    rows = station_rows(region, "north", 0)
    found = spearman(rows, region.weather)
    np.testing.assert_allclose(found, spearmanr(rows.weather, rows.power).statistic)
    assert (
        screened(region.weather, found[-1, :-1], 0.3) == screened(region.weather, found[-1, :-1], 1) == (SUN,)
    )
    assert screened("abc", np.array([-0.3, 0.29, 0.9]), 0.3) == ("a", "c")


def test_windows_never_reach_into_another_day():
    assert windows(np.array([4, 4, 4, 9, 9]), 3).tolist() == [
        [0, 0, 0],
        [0, 0, 1],
        [0, 1, 2],
        [3, 3, 3],
        [3, 3, 4],
    ]


def test_fuzzy_entropy_follows_its_definition():
    series = np.random.default_rng(0).normal(size=40)

    def phi(m):
        own = [series[i : i + m] - series[i : i + m].mean() for i in range(38)]
        distances = np.array([abs(a - b).max() for a in own for b in own if a is not b])
        return np.exp(-np.log(2) * (distances / (0.2 * series.std())) ** 2).mean()

    assert fuzzy_entropy(series) == pytest.approx(np.log(phi(2)) - np.log(phi(3)))
    assert fuzzy_entropy(np.ones(40)) == 0


def test_modes_are_grouped_by_nearness_of_entropy():
    assert group_by_entropy(np.array([1.0, 1.2, 0.5, 0.02, 0.45, 0.0])).tolist() == [0, 0, 1, 2, 1, 2]
    assert group_by_entropy(np.array([0.3])).tolist() == [0]


def test_mutual_information_runs_from_none_to_the_bins_entropy():
    first, second = np.random.default_rng(0).normal(size=(2, 12_000))
    assert mutual_information(first, second) < 0.01
    assert mutual_information(first, -(first**3)) == pytest.approx(np.log(12), abs=0.01)


@needs_deep
def test_ceemdan_parts_add_up_and_sort_noise_from_trend():
    time, noise = np.arange(500), np.random.default_rng(0).normal(0, 0.3, 500)
    slow = 2 * np.sin(time / 60)
    series = slow + np.sin(time / 3) + noise
    parts = decompose(series, trials=3, seed=0).parts()
    np.testing.assert_allclose(sum(parts.values()), series, atol=1e-9)
    assert np.corrcoef(parts["Low"], slow)[0, 1] > 0.95
    assert np.corrcoef(parts["High"], noise)[0, 1] > 0.6


@needs_deep
def test_vmd_keeps_the_regular_mode_of_a_series_of_odd_length():
    tone = np.sin(np.arange(601) * 0.3)
    refined = refine(tone + np.random.default_rng(0).normal(0, 0.5, 601))
    assert np.corrcoef(refined.values[refined.chosen], tone)[0, 1] > 0.95


def test_arrays_predict_what_scikit_learn_does():
    (X, y), new = curve(300, 0), curve(100, 1)[0]
    forest = RandomForestRegressor(10, max_depth=20, random_state=0).fit(X[:, -1], y)
    machine = SVR(gamma=0.125, C=0.5, epsilon=0.25, tol=0.01).fit(X[:, -1], y / y.std())
    for name, fitted, expected in (
        ("RF", forest_arrays(forest), forest.predict(new[:, -1])),
        ("SVM", fit_learner("SVM", X, y, EFFORT), machine.predict(new[:, -1]) * y.std()),
        (
            "KNN",
            fit_learner("KNN", X, y, EFFORT),
            KNeighborsRegressor(5).fit(X[:, -1], y).predict(new[:, -1]),
        ),
    ):
        np.testing.assert_allclose(apply_learner(name, fitted, new), expected, rtol=1e-5)


@needs_deep
@pytest.mark.parametrize("name", LEARNERS)
def test_each_learner_learns_a_curve(name):
    (X, y), (new, actual) = curve(600, 0), curve(200, 1)
    assert rmse(apply_learner(name, fit_learner(name, X, y, EFFORT), new), actual) < 0.55 * actual.std()


def test_the_best_subset_gives_its_three_best_learners():
    assert [own.tolist() for own in halves(np.arange(8))] == [[0, 1, 2, 3], [2, 3, 4, 5], [4, 5, 6, 7]]
    subset, chosen = winners(np.array([[9, 9, 9, 1, 9], [5, 2, 6, 3, 4], [7, 7, 7, 7, 7]]))
    assert (subset, chosen.tolist()) == (1, [1, 3, 4])


@needs_deep
def test_dynamic_stacking_avoids_a_spoilt_stretch_and_is_judged_out_of_fold():
    (X, y), days = curve(480, 0), np.arange(480) // 10
    spoilt = y + np.where(days < 20, np.random.default_rng(1).normal(0, 8, 480), 0)
    _, unseen, contest = fit_stack(X, spoilt, days, days % 3, EFFORT, dynamic=True)
    assert contest.subset == 2
    assert rmse(unseen, y) < 0.6 * y.std()
    noise = np.random.default_rng(2).normal(size=480)
    assert rmse(fit_stack(X, noise, days, days % 3, EFFORT, dynamic=False)[1], noise) > 0.99 * noise.std()


def test_the_correction_is_the_mean_miss_of_five_similar_earlier_days():
    days, slots = np.repeat(np.arange(9), 2), np.tile([0, 1], 9)
    weather = np.repeat([0, 9, 0, 0, 9, 0, 0, 0, 0], 2)[:, None].astype(float)
    misses = days * np.where(slots, -1.0, 1.0)
    shift = similar_day_misses(days, slots, weather, misses, np.minimum(days, 7))
    assert not shift[:10].any()
    np.testing.assert_allclose(shift[-4:], np.mean([0, 2, 3, 5, 6]) * np.array([1, -1, 1, -1]))
    assert issue_days(np.array([10, 11, 12, 13, 17])).tolist() == [10, 10, 10, 13, 16]


def test_similarity_is_one_at_no_distance_and_halves_at_the_radius():
    np.testing.assert_allclose(fuzzy_similarity(np.array([0.0, 3, 6]), 3), [1, 1 / 2, 1 / 16])


def test_stretches_are_compared_by_shape_and_not_by_level():
    series = np.array([0.0, 2, 10, 12, 5, 5])
    assert template_distances(series, 2, np.array([0, 2, 4])).tolist() == [0, 1, 1]


@pytest.mark.parametrize("noise", [0, 0.5, 50])
def test_mutual_information_agrees_with_scikit_learn(noise):
    random = np.random.default_rng(0)
    first = random.normal(size=500).round(1)  # with ties
    second = first + noise * random.normal(size=500)
    bins = [np.digitize(x, np.quantile(x, np.linspace(0, 1, 13)[1:-1])) for x in (first, second)]
    assert mutual_information(first, second) == pytest.approx(mutual_info_score(*bins), abs=1e-12)
    assert mutual_information(np.ones(500), second) == 0


def test_a_correction_stops_at_the_ends_of_the_range():
    moved = limited_correction(np.full(3, 10.0), np.array([-9.0, 1, 9]), np.full(3, 7.0), np.full(3, 12.0))
    assert moved.tolist() == [7, 11, 12]
