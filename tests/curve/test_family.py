"""The curve family learns what the data shows, no more, and its rules read true."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from brb_core import (
    Band,
    Bounds,
    BRBRegressor,
    Distance,
    Effect,
    Fixed,
    InputError,
    Lock,
    Shape,
    Start,
    Trend,
    combine,
)
from brb_core.editing import rules as edits
from brb_core.editing.curve import edited_rules
from brb_core.editing.structure import with_expert_rules
from brb_core.explain.table import sentence
from brb_core.families.curve_reading import power_curve, readings, rule_places
from brb_core.rules.tilts import has_ordered_ratios
from brb_core.rules.variables import TrainingData
from brb_core.training.audit import audit_model
from brb_core.training.curve.assumptions import cut_out
from brb_core.training.refitting import refitted_around
from tests.conftest import INPUTS, TARGET, made_up_plant
from tests.core.conftest import FIXTURES
from tests.curve.oracle import anywhere, largest_fall, with_column

SPEED = "Wind speed [m/s]"


def turbine_curve(speed):
    return 2000 * np.clip((speed - 3) / 9, 0, 1) ** 2


def farm(rows=3000, seed=0):
    """Turbine B gives 10% less, and the wind from the north 20% less when it is cold."""
    random = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "Noise": random.normal(size=rows), SPEED: random.uniform(2, 11, rows),
            "Turbine": random.choice(list("ABC"), rows),
            "Direction [°]": random.uniform(0, 360, rows), "Air [°C]": random.uniform(-10, 30, rows),
        }
    )  # fmt: skip
    iced = np.clip(np.cos(np.radians(X["Direction [°]"])), 0, 1) * np.clip((10 - X["Air [°C]"]) / 10, 0, 1)
    y = turbine_curve(X[SPEED]) * np.where(X["Turbine"] == "B", 0.9, 1) * (1 - 0.2 * iced)
    return X, (y + random.normal(0, 15, rows)).rename("Power [kW]")


@pytest.fixture(scope="module")
def fitted():
    return BRBRegressor(circular={"Direction [°]": 360}, capacity=2050).fit(*farm())


@pytest.fixture(scope="module")
def rows(fitted):
    X, y = farm()
    codes = X.assign(Turbine=X["Turbine"].map("ABC".index)).to_numpy(dtype=float)
    return TrainingData(codes, y.to_numpy(), fitted.model_.base.inputs, fitted.model_.base.target)


def test_it_finds_the_curve_a_category_and_a_table_and_ignores_noise(fitted):
    base = fitted.model_.base
    assert [base.group_name(group) for group in (0, len(base.groups) - 1)] == [
        "Wind speed",
        "Direction × Air",
    ]
    assert not base.uses(0)
    assert (base.grades[0], base.grades[-1]) == (0, 2050)
    assert fitted.score(*farm(seed=1)) > 0.997
    said = fitted.rules().set_index("condition")["effect %"]
    assert said["Turbine is B"] - said["Turbine is A"] == pytest.approx(-10, abs=1.5)


def test_the_curves_rules_read_as_the_mean_power(fitted, rows):
    base = fitted.model_.base
    marks = np.array(base.groups[0][0].references)[1:-1]
    means = [rows.y[np.abs(rows.X[:, 1] - at) < 0.15].mean() for at in marks]
    assert_allclose(fitted.rules()["expected"][1 : len(marks) + 1], means, atol=0.03 * np.ptp(rows.y))


def test_an_effect_is_what_the_prediction_loses_without_its_rules(fitted):
    base, read = fitted.model_.base, readings(fitted.model_.base, 9.0)
    for group in range(2, len(base.groups)):
        own, places = base.grid(group).ravel(), rule_places(base, group, 9.0)
        off = fitted.model_.but(base=edits.switch(base, own.tolist(), on=False))
        assert (places[:, 1] == 9).all()
        assert_allclose(read.effect[own], fitted.model_.predict(places) - off.predict(places), atol=1e-5)
    assert "% less" in sentence(base, base.labels.index("Turbine is B"))


def test_near_duplicate_inputs_do_not_pull_the_curve_from_the_data():
    random = np.random.default_rng(0)
    truth = random.uniform(0, 1000, 4000)
    X = pd.DataFrame(
        {
            name: truth + random.normal(0, 60, 4000)
            for name in ("Global irradiance", "Direct irradiance", "Other")
        }
    )
    base = BRBRegressor().fit(X, truth + random.normal(0, 10, 4000)).model_.base
    along = np.arange(100.0, 901, 100)
    means = [truth[np.abs(X.iloc[:, base.groups[0][0].source] - at) < 20].mean() for at in along]
    assert_allclose(power_curve(base, along), means, atol=40)


def test_a_prediction_is_the_er_rule_on_the_pieces_that_its_trace_shows(fitted):
    steps = fitted.explain(farm()[0].iloc[[7]]).stages[0].fusions[0].steps
    beliefs, _ = combine(
        [s.beliefs for s in steps], [min(1, s.weight) for s in steps], [s.reliability for s in steps]
    )
    assert beliefs @ fitted.model_.base.grades == pytest.approx(
        fitted.predict(farm()[0].iloc[[7]])[0], abs=1e-3
    )


def test_ordered_ratios_are_told_from_merely_ordered_rules():
    before, after = np.array([[0.5, 0.3, 0.2], [0.5, 0, 0.5]]), np.array([[0.2, 0.3, 0.5], [0, 0.9, 0.1]])
    assert has_ordered_ratios(before, after).tolist() == [True, False]


@pytest.mark.parametrize("rows", [15, 40, 100])
def test_with_few_rows_it_invents_no_effects(rows):
    spreads = []
    for seed in range(10):
        random = np.random.default_rng(seed)
        X = pd.DataFrame(random.uniform(0, 1000, (rows, 5)), columns=["Irradiance", *"abcd"])
        model = BRBRegressor().fit(X, X["Irradiance"] + random.normal(0, 50, rows))
        spreads.append(model.predict(with_column(anywhere(X.to_numpy(), random), 0, 500)).std())
    assert np.median(spreads) < 1
    assert np.mean(spreads) < 15


def field(name):
    frame = pd.read_csv(FIXTURES / "field" / f"{name}.csv", index_col=0)
    return frame.iloc[:, :-1], frame.iloc[:, -1]


def test_a_storm_cut_out_is_learnt():
    model = BRBRegressor().fit(*field("turbine_storm_cut_out"))
    assert (
        Fixed(value=0, when={"wind_speed_100m (m/s)": (25, None)}, assumed=True) in model.model_.constraints
    )
    assert_allclose(model.predict([[13], [24], [26], [40]]), [2000, 2000, 0, 0], atol=25)
    assert not model.predict_interval([[26]]).any()


def test_an_outage_in_the_strongest_wind_is_no_cut_out():
    speed = np.linspace(0, 14, 500)
    assert cut_out(speed, turbine_curve(speed) * (speed < 13.5)) is None
    assert cut_out(2 * speed, turbine_curve(2 * speed) * (speed < 11)) == 22


def test_storm_control_is_followed_unless_a_person_says_that_power_rises():
    X, y = field("rising_constraint_not_kept")
    free = BRBRegressor().fit(X, y)
    assert free.score(X, y) > 0.99
    assert 12 < free.model_.constraints[0].between[1] < 17
    told = BRBRegressor(constraints=[Trend(input="Wind speed")]).fit(X, y)
    assert (
        np.diff(told.predict(pd.read_csv(FIXTURES / "field" / "rising_constraint_sweep.csv"))) >= -1e-9
    ).all()


@pytest.mark.parametrize("family", ["curve", "smooth", "classic"])
def test_nothing_passes_a_stated_capacity(family):
    X, y = field("history_above_stated_capacity")
    with pytest.warns(UserWarning, match="above the capacity of 4.5 kW in"):
        model = BRBRegressor(family, capacity=4.5).fit(X, y)
    sweep = np.linspace(0, 1500, 100)[:, None]
    assert 4 < model.predict(sweep).max() <= model.predict_interval(sweep, 0.99).max() <= 4.5


def test_a_category_can_be_stated_about():
    stated = [Fixed(value=0, when={"Turbine": "C"}), Effect(input="Turbine", between="A", percent=-5)]
    X, y = farm(600)
    model = BRBRegressor(constraints=stated).fit(X, y)
    a, b, c = (model.predict(X.assign(Turbine=name, **{SPEED: 9})).mean() for name in "ABC")
    assert (100 * (a / b - 1), c) == (pytest.approx(-5, abs=2), 0)


def test_a_missing_input_is_averaged_over(fitted):
    X, y = farm(seed=2)
    assert fitted.score(X.assign(**{"Air [°C]": np.nan}), y) > 0.99
    assert_allclose(fitted.predict(X.assign(**{SPEED: np.nan})).mean(), y.mean(), rtol=0.05)


@pytest.mark.parametrize("amount", [50, -50])
def test_a_shift_moves_the_prediction_there_by_its_amount(fitted, rows, amount):
    model = fitted.model_
    for group, position in ((0, 12), (2, 1), (3, 4), (len(model.base.groups) - 1, 7)):
        rule, place = model.base.starts[group] + position, rule_places(model.base, group)[[position]]
        edited = with_expert_rules(model, edits.shift(model.base, [rule], amount), rows)
        assert edited.predict(place) - model.predict(place) == pytest.approx(amount, abs=1e-6)
        refitted = refitted_around(edited, rows, edited_rules(model.base, edited.base))
        assert refitted.predict(place) - model.predict(place) == pytest.approx(amount, abs=2)
        assert (refitted.base.beliefs[rule] == edited.base.beliefs[rule]).all()
        assert refitted.base != edited.base


def test_a_shift_past_a_neighbour_takes_the_neighbour_along(fitted, rows):
    model, place = fitted.model_, rule_places(fitted.model_.base, 0)[[8]]
    edited = with_expert_rules(model, edits.shift(model.base, [8], 400))
    assert edited.predict(place) - model.predict(place) == pytest.approx(400, abs=0.5)
    assert largest_fall(edited.predict, rows.X[:100], 1, np.linspace(2, 11, 100)) < 1e-6


def test_a_rule_that_is_switched_off_has_no_effect(fitted):
    model, base = fitted.model_, fitted.model_.base
    marks, rule = np.array(base.groups[0][0].references), base.labels.index("Turbine is B")
    off = edits.switch(base, [10, rule], on=False)
    assert power_curve(off, marks[[10]]) == pytest.approx(
        np.interp(marks[10], marks[[9, 11]], base.expected[[9, 11]])
    )
    assert readings(off).effect[rule] == 0
    weightless = base.but(weights=np.where(np.arange(len(base)) == 10, 0, base.weights))
    assert_allclose(power_curve(weightless, marks), power_curve(off, marks))
    assert (
        np.abs(model.but(base=off).predict(np.array(base.usual)) - model.predict(np.array(base.usual))).max()
        < 150
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "settings",
    [
        {
            "constraints": [
                Band(width=0.05),
                Bounds(parameter="weight", low=0.3, high=0.8),
                Lock(rules=[1], grade=1),
            ]
        },
        {"constraints": [Shape(), Distance(limit=0.1), Start(), Lock(rules=[30])]},
        {
            "constraints": [
                Bounds(low=0.15),
                Bounds(grade=6, high=0.2),
                Bounds(parameter="reliability", high=0.9),
            ]
        },
        {"constraints": [Shape(shape="rising"), Lock(input=INPUTS[1])], "default_constraints": False},
        {"size": 2, "grades": 2, "placement": "dwds", "replace_outliers": True, "move_references": True},
        {
            "size": {INPUTS[0]: 15},
            "grades": [0, 10, 60],
            "placement": "fcm",
            "iterations": 500,
            "population": 64,
        },
        {"size": "validation", "optimizer": "gradient", "iterations": 100, "validation_share": 0.3},
    ],
    ids=range(7),
)
def test_calls_written_for_the_earlier_default_still_work(settings):
    plant = made_up_plant()
    model = BRBRegressor(**settings).fit(plant[list(INPUTS)], plant[TARGET])
    assert all(finding.met for finding in audit_model(model.model_))
    cramped = Bounds(low=0.15) in settings.get("constraints", ())  # leaves a tenth of each rule's belief free
    assert np.corrcoef(model.predict(plant), plant[TARGET])[0, 1] > (0.6 if cramped else 0.8)


@pytest.mark.parametrize("optimizer", ["gradient", "meaoo", "aoo", "p-cma-es", "ga", "pso"])
def test_the_other_optimisers_learn_the_effects_too(optimizer):
    plant = made_up_plant(300)

    def error(name, **effort):
        model = BRBRegressor("curve", name, size=4, validation_share=0, **effort).fit(
            plant[list(INPUTS)], plant[TARGET]
        )
        return 1 - model.score(plant, plant[TARGET])

    plain, best = error("none"), error("gauss-newton")
    assert error(optimizer, iterations=100, population=30) < best + 0.5 * (plain - best) < 0.7 * plain


def test_gauss_newton_reports_as_it_converges_and_trains_only_a_curve():
    seen, (X, y) = [], farm(600)
    BRBRegressor(constraints=[Start()]).fit(X, y, progress=seen.append)
    errors = [point.training for point in seen[-1].curve]
    assert len(errors) > 2
    assert errors[-1] < errors[0] / 1.5
    with pytest.raises(InputError, match="only the curve family"):
        BRBRegressor("smooth", "gauss-newton").fit(X[[SPEED]], y)
