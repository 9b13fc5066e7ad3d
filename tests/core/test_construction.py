import numpy as np
import pytest
from numpy.testing import assert_allclose

from brb_core.construction.axes import clustered_intervals, reference_values
from brb_core.construction.beliefs import gibm, leaning_beliefs
from brb_core.construction.clustering import best_size, bic_curve, cluster, fuzzy_c_means
from brb_core.construction.points import density, representative_points
from brb_core.rules.matching import interval_of
from brb_core.rules.variables import Variable
from tests.core.conftest import WORKED


def test_worked_construction():
    case = WORKED["construction"]
    x, y = np.array(case["x"]), np.array(case["y"])
    found = cluster(x, 3, tolerance=1e-18)
    assert_allclose(found.centres, case["centres"], atol=1e-8)
    assert_allclose([found.sse, found.bic], [case["sse"], case["bic"]], rtol=1e-9)
    assert_allclose(found.boundaries, case["boundaries"], atol=1e-8)
    points = representative_points(x, found.boundaries, found.centres)
    assert points.tolist() == case["points"]
    assert_allclose(
        gibm(x, y, found.boundaries, points, np.array(case["grades"])), case["beliefs"], atol=1e-8
    )
    assert_allclose(cluster(x, 3).centres, case["centres"], atol=2e-3)


def test_running_sums_equal_the_pairwise_density():
    x = np.sort(np.random.default_rng(0).random(300).round(2))
    assert_allclose(density(x), np.exp(-np.abs(x[:, None] - x) / 0.05).sum(axis=1), rtol=1e-10)


def test_a_row_on_a_boundary_counts_for_both_intervals():
    x, y = np.array([0.25, 0.5, 0.75]), np.array([0.0, 1.0, 0.0])
    beliefs = gibm(x, y, np.array([0, 0.5, 1]), np.array([0.25, 0.75]), np.array([0.0, 1.0]))
    shared = np.exp(-(0.25**2) / (2 * 0.125**2))
    assert_allclose(beliefs[:, 1], shared / (1 + shared))
    assert interval_of(np.array([0, 0.5, 1]), np.array([0.5])) == [1]


def test_k_never_exceeds_the_distinct_values():
    curve = bic_curve(np.repeat([0.0, 0.4, 1.0], 20))
    assert max(curve) == best_size(curve) == 3


@pytest.mark.parametrize("seed", range(5))
def test_every_interval_holds_two_rows_despite_outliers(seed):
    values = np.append(np.random.default_rng(seed).lognormal(0, 2, 200), 1e6)
    axis = clustered_intervals(0, Variable("x", low=values.min(), high=1e6), values, 12)
    assert np.bincount(interval_of(np.array(axis.boundaries), values)).min() >= 2


def test_a_long_column_clusters_like_its_rows():
    values = np.sort(np.random.default_rng(0).beta(2, 5, 6_000))
    assert_allclose(cluster(values, 5).centres, fuzzy_c_means(values, np.ones(len(values)), 5), atol=1e-3)


@pytest.mark.parametrize("placement", ["fcm", "dwds", "even"])
def test_reference_values_rise_from_end_to_end(placement):
    values = np.random.default_rng(0).gamma(2, 3, 500)
    axis = reference_values(0, Variable("x", low=values.min(), high=values.max()), values, 7, placement)
    assert len(axis) == 7
    assert (np.diff(axis.references) > 0).all()
    assert (axis.references[0], axis.references[-1]) == (values.min(), values.max())


def test_first_beliefs_lean_with_the_correlation():
    places = grades = np.linspace(0, 1, 5)
    strong, weak, negative = (leaning_beliefs(places, r, grades) @ grades for r in (0.9, 0.2, -0.9))
    assert (np.diff(weak) > 0).all()
    assert (np.diff(negative) < 0).all()
    assert np.ptp(strong) > np.ptp(weak)
