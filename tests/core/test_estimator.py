import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from brb_core import BRBRegressor, InputError, Trend, load
from brb_core.data.prepare import Source
from brb_core.model import modelfile
from brb_core.services.projects import first_change
from brb_core.training import selection
from tests.conftest import INPUTS, RECIPE, TARGET


@pytest.fixture(scope="module")
def fitted(plant):
    return BRBRegressor(constraints=[Trend(input="Irradiance")]).fit(plant[list(INPUTS)], plant[TARGET])


@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_estimator_checks(monkeypatch):
    monkeypatch.setattr(selection, "_STEPS", 20)  # the checks fit some fifty times
    results = check_estimator(BRBRegressor(iterations=200), on_fail=None)
    assert len(results) > 40
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


def test_works_in_a_pipeline_and_a_grid_search(plant):
    pipeline = make_pipeline(StandardScaler(), BRBRegressor("dd-ibrb", iterations=100))
    search = GridSearchCV(
        clone(pipeline), {"brbregressor__size": np.array([2, 8])}, cv=2, error_score="raise"
    )
    assert search.fit(plant[list(INPUTS)], plant[TARGET]).best_params_ == {"brbregressor__size": 8}


def test_columns_match_by_name_whatever_their_order_or_case(fitted, plant):
    renamed = plant.iloc[:, ::-1].rename(columns=lambda name: f" {name.upper()} ")
    assert_array_equal(fitted.predict(renamed), fitted.predict(plant[list(INPUTS)].to_numpy()))
    with pytest.raises(InputError, match=r"Wind.*is missing"):
        fitted.predict(plant.drop(columns=INPUTS[2]))


def test_public_shapes(fitted, plant):
    ends, predicted = fitted.predict_interval(plant, level=0.8), fitted.predict(plant)
    assert ends.shape == (len(plant), 2)
    assert ((ends[:, 0] <= predicted) & (predicted <= ends[:, 1])).all()
    assert fitted.explain(plant.iloc[[3]]).prediction == pytest.approx(predicted[3], abs=1e-9)
    assert fitted.rules().loc[1, "condition"].startswith("Irradiance ≈ ")
    assert len(fitted.rules()) == len(fitted.model_.base)


def test_model_file_round_trips_exactly(model, data, tmp_path):
    BRBRegressor.from_model(model).save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.model_ == model
    assert_array_equal(loaded.predict(data.X), model.predict(data.X))


def test_model_file_is_readable(fitted, plant):
    stored = json.loads(modelfile.to_json(fitted.model_))
    assert (stored["format"], stored["version"]) == ("brb-model", 2)
    assert (stored["inputs"][0]["name"], stored["inputs"][0]["unit"], stored["target"]["unit"]) == (
        INPUTS[0],
        "W/m²",
        "kW",
    )
    assert stored["target"]["high"] == plant[TARGET].max()
    assert "Irradiance" in stored["table"]["rules"][0]["when"]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda raw: raw.update(version=99), "version 99.*newer"),
        (lambda raw: raw.pop("format"), "not a model file"),
        (lambda raw: raw.pop("grades"), "damaged at grades"),
        (lambda raw: raw.update(family="ibrb"), "not grouped"),
        (lambda raw: raw.update(family="magic"), "no family called"),
        (lambda raw: raw["table"]["rules"].pop(), r"needs \d+ rules"),
        (lambda raw: raw["table"]["rules"][1]["beliefs"].pop(), "Rule 2"),
        (lambda raw: raw["table"]["rules"][0].update(weight=7), "weight of rule 1"),
        (lambda raw: raw["table"]["rules"][0].update(weight=float("nan")), "finite"),
        (lambda raw: raw["table"]["groups"][0][0]["references"].reverse(), "rising order"),
        (lambda raw: raw["calibration"]["actual"].pop(), "differ in length"),
    ],
)
def test_a_damaged_model_file_is_refused_by_cause(fitted, damage, cause):
    raw = json.loads(modelfile.to_json(fitted.model_))
    damage(raw)
    with pytest.raises(InputError, match=cause):
        modelfile.from_json(json.dumps(raw))


def test_a_failed_save_leaves_no_litter(fitted, tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(InputError, match="Cannot write"):
        fitted.save(tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


@pytest.mark.parametrize(
    ("spoil", "settings", "cause"),
    [
        (lambda frame: frame.head(5), {}, "Too few rows"),
        (lambda frame: frame.assign(**{TARGET: "high"}), {}, "Power.*holds text, such as “high”"),
        (lambda frame: frame.assign(**{INPUTS[1]: 7.0}), {}, "Temperature.*is constant"),
        (lambda frame: frame.assign(**{TARGET: np.inf}), {}, "infinite"),
        (lambda frame: frame, {"family": "deep"}, "no family called “deep”"),
        (lambda frame: frame, {"optimizer": "sgd"}, "no optimiser called “sgd”"),
        (lambda frame: frame, {"family": "smooth", "size": 16}, "at most 15"),
        (lambda frame: frame, {"size": {"Snow": 4}}, "Snow"),
        (lambda frame: frame, {"grades": [3, 2, 1]}, "must rise"),
        (lambda frame: frame, {"circular": {"Snow": 360}}, "Snow"),
    ],
)
def test_bad_input_names_the_cause(plant, spoil, settings, cause):
    frame = spoil(plant)
    with pytest.raises(InputError, match=cause):
        BRBRegressor(**settings).fit(frame[list(INPUTS)], frame[TARGET])


def test_incomplete_rows_are_left_out_with_a_count(plant):
    frame = plant.copy()
    frame.iloc[:7, 1] = np.nan
    with pytest.warns(UserWarning, match="Left out 7 rows"):
        BRBRegressor("ibrb", "none").fit(frame[list(INPUTS)], frame[TARGET])


def test_test_rows_touch_nothing_in_the_model(plant, plant_change):
    changed = plant.copy()
    changed.iloc[-120:] *= 50
    assert first_change([Source("plant.csv", changed.to_csv().encode())], RECIPE).model == plant_change.model
