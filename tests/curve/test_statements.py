"""Each statement holds, to its tolerance, on random plants and at random values of the other inputs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from brb_core import BRBRegressor, Curve, Effect, Fixed, InputError, Lock, Point, Slope, Trend, load
from brb_core.families import FAMILIES
from brb_core.training.audit import audit_model
from tests.curve.oracle import anywhere, effects, largest_fall, slopes, with_column

NAMES = ["drive", "heat", "angle", "other"]
SEEDS = range(6)
pytestmark = pytest.mark.filterwarnings("error")


def random_plant(seed):
    """A curve of random shape and scale, with effects and an interaction that statements then contradict."""
    random = np.random.default_rng(seed)
    rows, scale = int(random.choice([300, 900, 2500])), 10 ** random.uniform(-1, 4)
    drive = random.uniform(0, 20, rows)
    heat = random.uniform(-5, 25, rows) + random.uniform(0, 1) * drive
    angle, other = random.uniform(0, 360, rows), random.normal(size=rows)
    curve = [drive / 20, 1 / (1 + np.exp(-(drive - 10) / 2.5)), np.sqrt(drive / 20)][seed % 3]
    wiggle = 0.06 * np.sin(drive) + 0.1 * np.sin(heat / 4) + 0.08 * np.sin(np.radians(angle)) * (1 + other)
    y = scale * np.maximum(0, curve * (1 + wiggle) + random.normal(0, random.uniform(0.005, 0.06), rows))
    return np.column_stack([drive, heat, angle, other]), y, random


def fit(X, y, *constraints, **settings):
    model = BRBRegressor(constraints=list(constraints), circular={"angle": 360}, **settings)
    model.fit(pd.DataFrame(X, columns=NAMES), y)
    assert [finding.detail for finding in audit_model(model.model_, X) if not finding.met] == []
    return model


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fixed_output_holds_exactly_and_has_no_range(seed):
    X, y, random = random_plant(seed)
    low, high, value = random.uniform(1, 4), random.uniform(15, 18), random.uniform(0.2, 0.8) * y.max()
    model = fit(
        X, y, Fixed(value=0, when={"drive": (None, low)}),
        Fixed(value=value, when={"drive": (high, None), "angle": (350, 40)}),
    )  # fmt: skip
    calm = with_column(anywhere(X, random), 0, [low, *random.uniform(-5, low, 299)])
    limited = with_column(anywhere(X, random), 0, [high, *random.uniform(high, 60, 299)])
    limited[:, 2] = [350, 40, *random.uniform(-10, 40, 298)]
    calm[5:20, 1] = np.nan
    for rows, goal in ((calm, 0), (limited, value)):
        assert_allclose(
            np.column_stack([model.predict(rows), model.predict_interval(rows)]),
            goal,
            atol=1e-6 * np.ptp(y),
            rtol=0,
        )
    outside = with_column(limited, 2, 180)
    assert np.ptp(model.predict_interval(outside), axis=1).min() > 0
    assert np.ptp(model.predict(outside)) > 0.01 * np.ptp(y)


@pytest.mark.parametrize("seed", SEEDS)
def test_trends_hold_for_any_other_inputs(seed):
    X, y, random = random_plant(seed)
    sign, between = random.choice([-1, 1]), (random.uniform(0, 5), random.uniform(15, 25))
    heat = Trend(input="heat", direction="rising" if sign > 0 else "falling", between=between)
    model, rows = fit(X, y, Trend(input="drive"), heat, Trend(input="other")), anywhere(X, random)
    assert largest_fall(model.predict, rows, 0, np.linspace(-2, 22, 200)) <= 1e-6 * np.ptp(y)
    assert largest_fall(model.predict, rows, 3, np.linspace(-4, 4, 100)) <= 1e-6 * np.ptp(y)
    assert largest_fall(model.predict, rows, 1, np.linspace(*between, 100)[::sign]) <= 1e-6 * np.ptp(y)
    free = fit(X, y, default_constraints=False)
    assert largest_fall(free.predict, rows, 1, np.linspace(*between, 100)[::sign]) > 0.01 * np.ptp(y)


@pytest.mark.parametrize("seed", SEEDS)
def test_points_hold_where_the_data_says_otherwise(seed):
    X, y, random = random_plant(seed)
    place = np.array([random.uniform(6, 14), random.uniform(5, 25), random.uniform(0, 360), random.normal()])
    value = fit(X, y).predict([place])[0] + random.choice([-1, 1]) * random.uniform(0.04, 0.1) * np.ptp(y)
    model = fit(X, y, Point(at=dict(zip(NAMES, place, strict=True)), value=value))
    assert abs(model.predict([place])[0] - value) <= 0.005 * np.ptp(y)
    assert model.score(X, y) > 0.85


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "when", [None, {"other": (0, None)}, {"drive": (5, 15)}, {"heat": (10, 25)}], ids=str
)
def test_a_slope_holds_in_every_fifth(seed, when):
    X, y, random = random_plant(seed)
    percent = random.choice([-1, 1]) * random.uniform(0.2, 0.9)
    model = fit(X, y, statement := Slope(input="heat", percent=percent, when=when))
    assert_allclose(slopes(model.predict, X, y, 1, meeting(statement, X)), percent, rtol=0.25)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("when", [None, {"heat": (None, 15)}, {"drive": (4, 14)}], ids=str)
def test_an_effect_holds_in_every_fifth(seed, when):
    X, y, random = random_plant(seed)
    start, percent = random.uniform(0, 360), random.uniform(-30, 5)
    model = fit(
        X,
        y,
        statement := Effect(input="angle", between=(start, (start + 50) % 360), percent=percent, when=when),
    )
    inside = (X[:, 2] - start) % 360 <= 50
    for value in start + np.array([0, 17, 50]):
        assert_allclose(
            effects(model.predict, X, y, 2, inside, value, meeting(statement, X)), percent, atol=2
        )


def meeting(statement, X):
    rows = np.ones(len(X), dtype=bool)
    for name, (low, high) in statement.when.items():
        values = X[:, NAMES.index(name)]
        rows &= (values >= (-np.inf if low is None else low)) & (values <= (np.inf if high is None else high))
    return rows


@pytest.mark.parametrize("seed", SEEDS)
def test_the_curve_stays_near_a_given_one(seed):
    X, y, random = random_plant(seed)
    marks, tolerance = np.linspace(1, 24, 24), random.uniform(0.02, 0.06)
    values = 0.85 * y.max() * np.minimum(1, marks / 17) ** 2
    model = fit(
        X, y, Curve(input="drive", points=np.column_stack([marks, values]).tolist(), tolerance=tolerance)
    )
    for at in random.uniform(1, 24, 40):
        near = X[np.argsort(np.abs(X[:, 0] - at))[: len(X) // 10]]
        mean = model.predict(with_column(near, 0, at)).mean()
        assert abs(mean - np.interp(at, marks, values)) <= tolerance * np.ptp(y)


@pytest.mark.parametrize("optimizer", ["gradient", "meaoo", "aoo", "p-cma-es", "ga", "pso", "none"])
def test_every_optimiser_ends_obeying_them_all(optimizer):
    X, y, random = random_plant(1)
    model = fit(
        X, y, Fixed(value=0, when={"drive": (None, 2)}), Trend(input="drive"), Slope(input="heat", percent=-0.5),
        Point(at={"drive": 10, "heat": 15, "angle": 90, "other": 0}, value=0.5 * y.max()),
        optimizer=optimizer, iterations=15, population=20, validation_share=0,
    )  # fmt: skip
    assert largest_fall(model.predict, anywhere(X, random), 0, np.linspace(0, 20, 100)) <= 1e-6 * np.ptp(y)
    assert_allclose(slopes(model.predict, X, y, 1), -0.5, rtol=0.25)
    assert model.predict([[10, 15, 90, 0], [1, 15, 90, 0]]) == pytest.approx(
        [0.5 * y.max(), 0], abs=0.005 * np.ptp(y)
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Fixed(value=0, when={"drive": (None, 5)}), Fixed(value=0.5, when={"heat": (20, None)})),
        (Fixed(value=0, when={"drive": (None, 5)}), Point(at={"drive": 4}, value=0.3)),
        (
            Fixed(value=0, when={"drive": (10, None)}),
            Curve(input="drive", points=[(0, 0), (15, 0.8), (20, 1)]),
        ),
        (Trend(input="heat"), Slope(input="heat", percent=-0.5)),
        (Trend(input="drive"), Curve(input="drive", points=[(5, 0.8), (15, 0.2)])),
        (Point(at={"drive": 10}, value=0.3), Point(at={"drive": 10}, value=0.6)),
        (Curve(input="drive", points=[(0, 0), (20, 1)], tolerance=0.02), Point(at={"drive": 10}, value=0.8)),
        (
            Effect(input="angle", between=(100, 150), percent=-20),
            Effect(input="angle", between=(100, 150), percent=5),
        ),
        (Lock(input="heat"), Slope(input="heat", percent=-0.5)),
    ],
    ids=lambda own: own.kind,
)
def test_a_clash_is_refused_naming_both(first, second):
    X, y, _ = random_plant(0)
    base = fit(X, y / y.max()).model_.base
    with pytest.raises(InputError, match="clash") as refusal:
        fit(X, y / y.max(), Trend(input="other"), first, second)
    assert first.describe(base) in str(refusal.value)
    assert second.describe(base) in str(refusal.value)
    assert "other" not in str(refusal.value).replace("together", "")


def test_a_persons_statement_takes_the_place_of_an_assumed_trend():
    X, y, _ = random_plant(0)
    assert Trend(input="drive", assumed=True) in fit(X, y).model_.constraints
    high, low = (
        Point(at={"drive": at, "heat": 10, "angle": 0, "other": 0}, value=v * y.max())
        for at, v in ((8, 0.6), (12, 0.3))
    )
    assert fit(X, y, high, low).model_.constraints == (high, low)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        (Fixed(value=0, when={"snow": (1, None)}), "no input called “snow”"),
        (Fixed(value=0, when={"drive": (9, 3)}), "runs backwards"),
        (Fixed(value=0, when={"drive": (-1, 99)}), "leave 0 rows"),
        (Fixed(value=0, when={"drive": "low"}), "needs a range"),
        (Fixed(value=5, when={"drive": (18, None)}), "more than the plant's capacity"),
        (Slope(input="angle", percent=1), "circular"),
        (Slope(input="heat", percent=1, when={"drive": (90, None)}), "cannot be met.*No training row"),
        (Point(at={"drive": "calm"}, value=0), "holds numbers"),
    ],
    ids=str,
)
def test_a_statement_that_makes_no_sense_is_refused_by_cause(statement, cause):
    X, y, _ = random_plant(0)
    with pytest.raises(InputError, match=cause):
        fit(X, y / y.max(), statement, capacity=1.5)


def test_statements_are_saved_with_the_model(tmp_path):
    X, y, _ = random_plant(0)
    statements = [
        Fixed(value=0, when={"drive": (None, 1)}), Trend(input="drive", between=(3, 15)),
        Slope(input="heat", percent=0.3),
        Effect(input="angle", between=(340, 20), percent=-8), Point(at={"drive": 10}, value=0.45 * y.max()),
        Curve(input="drive", points=[(2, 0.1 * y.max()), (18, 0.75 * y.max())], tolerance=0.1),
    ]  # fmt: skip
    model = fit(X, y, *statements)
    model.save(tmp_path / "model.json")
    again = load(tmp_path / "model.json")
    assert again.model_ == model.model_
    assert again.constraints == statements


@pytest.mark.parametrize("family", [name for name, own in FAMILIES.items() if not own.has_curve])
def test_another_family_says_what_it_cannot_obey(family):
    X, y, _ = random_plant(0)
    stated = [Fixed(value=0, when={"drive": (None, 5)}), Slope(input="heat", percent=-3)]
    with pytest.warns(UserWarning, match="does not obey") as caught:
        BRBRegressor(family, size=3, iterations=30, constraints=stated).fit(
            pd.DataFrame(X[:150], columns=NAMES), y[:150]
        )
    assert [f"The {family} family cannot be made to obey" in str(own.message) for own in caught] == [
        True,
        True,
    ]
