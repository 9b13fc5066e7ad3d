import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from brb_core.editing.by_hand import example_base
from brb_core.explain import sensitivity
from brb_core.explain.attribution import attribute, background
from brb_core.explain.response import nearest_rows
from brb_core.families import FAMILIES
from brb_core.families.options import BuildOptions
from brb_core.forecast.narrative import narrate
from brb_core.model.model import Model
from brb_core.rules.variables import TrainingData
from brb_core.training.fitting import measured


def test_contributions_sum_to_the_prediction(model, data):
    for x in (*data.X[:5], np.array([500, np.nan, 3])):
        found = attribute(model, x)
        assert found.baseline + found.contributions.sum() == pytest.approx(
            model.predict(x[None])[0], abs=1e-9
        )


def test_contributions_are_the_mean_over_every_order(trained, data):
    model, x, expected = trained("classic"), data.X[0], np.zeros(3)
    for order in itertools.permutations(range(3)):
        rows = background(model)[0]
        for source in order:
            before = model.predict(rows).mean()
            rows[:, source] = x[source]
            expected[source] += (model.predict(rows).mean() - before) / 6
    assert_allclose(attribute(model, x).contributions, expected, atol=1e-10)


@pytest.mark.parametrize(("inputs", "exact"), [(12, True), (13, False)])
def test_many_inputs_still_sum_and_an_unused_one_gets_nothing(inputs, exact):
    random = np.random.default_rng(0)
    X = random.random((100, inputs))
    rows = TrainingData.of(X, X.sum(axis=1))
    base = FAMILIES["smooth"].build(rows, BuildOptions(size=3))
    base = base.but(active=np.arange(len(base)) >= 3)
    model = measured(Model(base, base), rows, None)
    found = attribute(model, X[0])
    assert found.exact == exact
    assert found.contributions[0] == pytest.approx(0, abs=1e-12)
    assert found.baseline + found.contributions.sum() == pytest.approx(model.predict(X[:1])[0], abs=1e-9)


def test_sentences_give_the_number_the_pushes_and_the_warning(plant_change):
    model, x = plant_change.model, np.array([950.0, 60, 3])
    first, pushes, warning = narrate(model, x, attribute(model, x))
    assert "kW, with a 90% range of" in first
    assert "Irradiance (950 W/m²) raises it" in pushes
    assert "Temperature (60 °C) lowers it" in pushes
    assert "Temperature is outside the training range" in warning


def test_a_model_with_no_data_is_explained_too():
    model, x = Model(example_base(), example_base()), np.array([900.0, 20])
    assert "range" not in narrate(model, x, attribute(model, x))[0]
    assert attribute(model, x).contributions[0] > 0


def test_the_nearest_row_is_the_row_itself(trained, data):
    assert nearest_rows(trained("smooth").base, data.X[17], data.X)[0] == 17


def test_weight_sweep_equals_predicting_everything_again(model, data):
    base, sweep = model.base, sensitivity.weight_sweep(model.base, data, steps=3)
    for rule in (0, len(base) // 2, len(base) - 1):
        halved = base.but(weights=np.where(np.arange(len(base)) == rule, 0.5, base.weights))
        error = np.mean((model.family.predict(halved, data.X) - data.y) ** 2) / base.target.span**2
        assert sweep.errors[rule, 1] == pytest.approx(error, rel=1e-9)


def test_threshold_zero_drops_only_rules_with_no_effect(model, data):
    dim = data.take((data.X[:, 0] < 200) & (data.X[:, 1] < 15))
    smaller = sensitivity.reduced(model.base, sensitivity.weight_sweep(model.base, dim, steps=3), 0)
    assert 0 < smaller.active.sum() < len(smaller)
    assert_allclose(model.family.predict(smaller, dim.X), model.predict(dim.X), atol=1e-3)


def test_rules_whose_weights_cancel_are_not_mistaken_for_useless(data):
    base = FAMILIES["dd-ibrb"].build(data, BuildOptions(size=4))
    sweep = sensitivity.weight_sweep(base, data)
    assert np.abs(sweep.errors - sweep.initial).max() < 1e-8
    assert sensitivity.reduced(base, sweep, 1e-3).active[:4].all()


def test_a_row_that_reaches_no_rule_is_found(trained, data):
    base = trained("ibrb").base
    only_first = base.but(active=np.arange(len(base)) == 0)
    assert (sensitivity.silent_rows(only_first, data.X) == (data.X[:, 0] >= base.axes[0].boundaries[1])).all()


def test_each_interval_fires_on_its_share_of_rows(trained, data):
    base = trained("ibrb").base
    often, strongly = sensitivity.firing(base, data.X)
    assert_allclose(often[:4], np.histogram(data.X[:, 0], base.axes[0].boundaries)[0] / len(data), atol=0.01)
    assert_allclose(strongly[:4], (base.weights / (base.weights + 1 - base.reliabilities))[:4], atol=1e-6)


def test_sobol_indices_find_the_main_input(plant_change, data):
    indices = sensitivity.sobol_indices(plant_change.model.base, data.X, 256)
    assert indices.loc["Irradiance", "alone"] > 0.9
    assert indices.loc["Wind", "total"] < 0.02
