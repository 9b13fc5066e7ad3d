"""An input gets closer reference values where the data has detail, and only there."""

import numpy as np
import pandas as pd
import pytest

from brb_core import BRBRegressor
from brb_core.forecast.flags import flag_rows
from tests.curve.test_family import SPEED, turbine_curve

DIRECTION, WAKES = "Direction [°]", (100, 355)


def waked(rows=4000):
    """Two wakes, each 20° wide, take up to 30%. One lies across north."""
    random = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            SPEED: random.uniform(4, 11, rows), DIRECTION: random.uniform(0, 360, rows),
            "Air [°C]": random.uniform(-10, 30, rows),
        }
    )  # fmt: skip
    off = np.min([np.abs((X[DIRECTION] - centre + 180) % 360 - 180) for centre in WAKES], axis=0)
    y = turbine_curve(X[SPEED]) * (1 - 0.3 * np.clip(1.5 - off / 10, 0, 1)) * (1 - 0.003 * X["Air [°C]"])
    return X, (y + random.normal(0, 30, rows)).rename("Power [kW]")


def test_a_narrow_wake_is_followed_and_a_smooth_effect_keeps_its_few_rules():
    model = BRBRegressor(circular={DIRECTION: 360}).fit(*waked())
    directions = [*WAKES, 75, 125, 20, 230]
    power = model.predict(pd.DataFrame({SPEED: 9.0, DIRECTION: directions, "Air [°C]": 0.0}))
    assert power / turbine_curve(9.0) == pytest.approx([0.7, 0.7, 1, 1, 1, 1], abs=0.05)
    assert len(model.model_.base.axis_of(1)) > 40
    assert len(model.model_.base.axis_of(2)) == 12


def test_a_size_that_was_asked_for_is_kept():
    model = BRBRegressor(circular={DIRECTION: 360}, size={DIRECTION: 9}).fit(*waked())
    assert len(model.model_.base.axis_of(1)) == 9


def test_contradicting_rules_are_flagged_however_many_groups_there_are():
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.random((1500, 12)), columns=list("ABCDEFGHIJKL"))
    y = 100 * X["A"] * (1 + 0.2 * (X.iloc[:, 1:] - 0.5).sum(axis=1)) + 20 * X["B"] * X["C"] * X["A"]
    model = BRBRegressor().fit(X, y).model_
    base, rows = model.base, X[X["A"].between(0.3, 0.8)].to_numpy()  # the curve sides with neither end
    assert sum(base.active[list(base.starts[:-1])]) >= 13
    beliefs = base.beliefs.copy()
    beliefs[base.grid(1)], beliefs[base.grid(2)] = np.eye(8)[0], np.eye(8)[-1]
    opposed = model.but(base=base.but(beliefs=0.999 * beliefs + 0.001 * base.beliefs))

    def share(own):
        return next(flag for flag in flag_rows(own, rows) if flag.label == "conflict").rows.mean()

    assert share(model) < 0.01
    assert share(opposed) > 0.95
