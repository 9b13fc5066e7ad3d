"""MEAOO against numbers worked from the DD-IBRB paper's equations, in a separate calculation with awk.

The case: P = 30, dim = 2, t = 30, T = 100, ub = (1, 0.8), and the best candidate at (0.5, 0.2).
The random numbers are q = 0.4 for m and for expansion, 0.6 for ξ, ϑ, X and Y, 0.05 for l and Δl, and
0.2 for φ; 15 for ι; (0.75, 0.1) for the coordinates; and (1.2, −0.7) over (−0.5, 2) for the Lévy steps.
Where the paper is silent, it takes g = 9.8/dim and β = 1.5, and counts ranks from 0.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from brb_core.training.optimizers import oat_equations as oat
from brb_core.training.optimizers.animated_oat import (
    DISPERSE,
    EJECT,
    EXPAND,
    INTERPOLATE,
    ROLL,
    Noise,
    make_moves,
    make_plan,
    moved_population,
)
from brb_core.training.problem import seeded_population

UPPER = np.array([1, 0.8])
UNIFORM = np.array([0.5, -0.8])
LEVY = np.array([0.0132689172, -0.0030717011])
POPULATION = np.array([[0.5, 0.2], [0.3, 0.4], [0.9, 0.1], *[[0.6, 0.7]] * 27])  # errors 1, 2, 3, …


def assert_worked(found, worked):
    assert_allclose(found, worked, atol=1e-9, rtol=0)


class Scripted:
    """Gives the case's random numbers, and the lowest whole number on offer."""

    def random(self, shape):
        return 1 - np.broadcast_to(np.array([0.4, 0.6, 0.05, 0.6, 0.2, 0.5])[:, None], shape)

    def integers(self, low, high, size):
        return np.full(size, low)


def test_the_start_is_scattered_around_the_seed():
    start = seeded_population(POPULATION[0], np.array([UNIFORM] * 2), 0.1, np.array([0.2, 0]), UPPER)
    assert_worked(start, [[0.5, 0.2], [0.54, 0.136]])


def test_the_coefficients():
    assert_worked(oat.seed_traits(0.4, 0.05, 0.6, 30, 2), [0.1, 0.75, 0.15])
    assert_worked(oat.step_decay(0.3), 0.343)
    assert_worked(oat.ejection_traits(0.6, 0.05, 0.2, 2), [0.8, 0.075, 0.6283185307])
    assert_worked(oat.air_resistance(0.5, 0.3), 0.3698233256)
    assert_worked(oat.rolling_reach(0.6, 0.3) * UPPER, [0.8236644243, 0.6589315394])
    assert_worked(oat.ejection_reach(0.6, 0.3) * UPPER, [0.7572949017, 0.6058359214])


def test_the_levy_steps():
    assert_worked(oat.levy_sigma(1.5), 0.6965745026)
    assert_worked(oat.levy_steps(np.array([1.2, -0.7]), np.array([-0.5, 2])), LEVY)


def test_the_vectors_g_h_and_z():
    roll = oat.rolling_scale(0.1, 0.75, 0.15, 0.8236644243, 2)
    throw = oat.ejection_scale(0.1, 0.8, 0.075, 0.6283185307, 0.3698233256, 0.7572949017, 2)
    assert_worked(roll * UNIFORM * UPPER, [0.1189165513, -0.1522131856])
    assert_worked(throw * UNIFORM * UPPER, [0.0020841075, -0.0026676576])
    assert_worked(oat.dispersal_scale(0.343) * UNIFORM * UPPER, [0.0545901455, -0.0698753862])


@pytest.mark.parametrize(
    ("move", "rank", "worked"),
    [
        pytest.param(ROLL, 3, [0.6211921706, 0.0475760957], id="rolling"),
        pytest.param(EJECT, 4, [0.5043597268, 0.1971216237], id="ejection"),
        pytest.param(INTERPOLATE, 5, [0.55, 0.27], id="vertex"),
        pytest.param(DISPERSE, 15, [0.6512568121, 0.5834579471], id="dispersal from the mean"),
        pytest.param(DISPERSE, 16, [0.5545901455, 0.1301246138], id="dispersal from the best"),
        pytest.param(DISPERSE, 17, [0.6545901455, 0.6301246138], id="dispersal from itself"),
        pytest.param(EXPAND, 18, [0.84, 0.98], id="expansion"),
    ],
)
def test_each_move_from_plan_to_new_candidate(move, rank, worked):
    ranks = np.random.default_rng(0).permutation(30)  # rows are in no order, as during a search
    origins, losses = np.vstack([POPULATION[ranks], POPULATION.mean(axis=0)]), ranks + 1.0
    plan = make_plan(np.where(np.arange(30) == rank, move, ROLL), losses, 2, 0.3, Scripted())
    noise, moved = Noise(UNIFORM, LEVY), np.empty((30, 2))
    make_moves(origins, losses, UPPER, plan, noise, moved)
    assert_worked(moved[ranks == rank][0], worked)
    assert_worked(moved_population(origins, losses, UPPER, plan, noise)[ranks == rank][0], worked)


def test_three_points_on_a_line_give_a_coordinate_of_the_best():
    origins, losses = np.array([[0.5, 0.25], [0.75, 0.5], [1, 0.75], [0.75, 0.5]]), np.array([1.0, 2, 3])
    plan, moved = make_plan(np.full(3, INTERPOLATE), losses, 2, 0.3, Scripted()), np.empty((3, 2))
    make_moves(origins, losses, UPPER, plan, Noise(UNIFORM, LEVY), moved)
    assert moved.tolist() == [[0.25, 0.5]] * 3
