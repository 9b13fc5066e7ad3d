"""Categorical inputs, from a file or a frame to the rows that a model sees."""

import numpy as np
import pandas as pd
import pytest

from brb_core import BRBRegressor
from brb_core.data.checks import run_checks
from brb_core.data.new_rows import prepare_new, stream_new
from brb_core.data.pipeline import select_and_unfold
from brb_core.data.prepare import prepare
from brb_core.data.reader import read_table
from brb_core.data.recipe import Recipe, Steps
from brb_core.data.series import Ledger
from brb_core.errors import InputError
from brb_core.model.modelfile import from_json, to_json

RECIPE = Recipe(target="Power", inputs=("Wind", "Turbine"))


def farm(names=("T10", "T2", "T1"), rows=60):
    times = pd.date_range("2031-01-01", periods=rows, freq="10min").repeat(len(names))
    wind = np.random.default_rng(0).uniform(3, 12, len(times)).round(2)
    gain = np.tile(np.arange(1, len(names) + 1), rows)
    return pd.DataFrame({"Time": times, "Turbine": list(names) * rows, "Wind": wind, "Power": wind * gain})


def table_of(frame):
    return read_table(frame.to_csv(index=False).encode())


def test_text_is_categorical_and_new_rows_get_the_same_positions(tmp_path):
    data = prepare(table_of(farm()), RECIPE)
    turbine = data.rows.inputs[1]
    assert (turbine.categories, turbine.low, turbine.high) == (("T1", "T2", "T10"), 0, 2)
    assert [turbine.written(value) for value in data.rows.X[:3, 1]] == ["T10", "T2", "T1"]
    farm(("T2", "T7"), 2).to_csv(path := tmp_path / "new.csv", index=False)
    for rows in (
        prepare_new(read_table(path), RECIPE.inputs, "Power", data.recipe),
        *stream_new(path, data.rows.inputs, data.rows.target, None),
    ):
        np.testing.assert_array_equal(rows.X[:, 1], [1, np.nan, 1, np.nan])
        assert any("“T7”" in note for note in rows.notes)


def test_a_category_of_the_test_rows_alone_is_not_learnt():
    frame = farm()
    frame.loc[170:, "Turbine"] = frame.loc[170:, "Turbine"].replace("T1", "A new one")
    data = prepare(table_of(frame), RECIPE)
    assert data.recipe.categories == {"Turbine": ("T1", "T2", "T10")}
    assert data.dropped == {"No training row has its category": 4}
    assert (len(data.test), len(data.index)) == (32, 176)
    np.testing.assert_allclose(data.rows.y / data.rows.X[:, 0], 3 - data.rows.X[:, 1])


def test_each_plant_is_resampled_alone_and_its_times_are_not_repeats():
    table, recipe = table_of(farm((7, 8, 9))), RECIPE.but(steps=Steps(categorical=("Turbine",)))
    findings = run_checks(select_and_unfold([table], recipe.steps, Ledger()), recipe)
    assert [finding.count for finding in findings if finding.key == "repeats"] == [0]
    data = prepare(table, recipe.but(steps=recipe.steps.but(resample=60)))
    assert (len(data.rows), data.rows.inputs[1].categories) == (30, ("7", "8", "9"))
    np.testing.assert_allclose(data.rows.y / data.rows.X[:, 0], 1 + data.rows.X[:, 1])


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ([f"T{n}" for n in range(51)], "51 different values"),
        (["T1"], "constant"),
        (["1.5", *"abcdefghijklmnopqrstuvwxyz"], "holds text"),
    ],
)
def test_what_cannot_be_categorical_is_refused(names, cause):
    with pytest.raises(InputError, match=f"Turbine.*{cause}"):
        prepare(table_of(farm(names)), RECIPE)


def test_a_family_without_categories_names_the_input():
    with pytest.raises(InputError, match=r"“Turbine” is categorical.*curve family"):
        BRBRegressor("brb-f").fit(farm()[["Wind", "Turbine"]], farm()["Power"])


@pytest.mark.parametrize(
    ("change", "stated"),
    [
        (lambda X: X, None),
        (lambda X: X.astype({"Turbine": "category"}), None),
        (lambda X: X.assign(Turbine=X["Turbine"].str[1:].astype(int)), ["Turbine"]),
        (lambda X: X.to_numpy(), [1]),
    ],
)
def test_the_estimator_encodes_and_its_file_remembers(change, stated):
    X, new = change(farm()[["Wind", "Turbine"]]), change(farm(("T2", "T7"), 1)[["Wind", "Turbine"]])
    fitted = BRBRegressor("curve", categorical=stated).fit(X, farm()["Power"])
    opened = BRBRegressor.from_model(from_json(to_json(fitted.model_)))
    assert [label.lstrip("T") for label in opened.model_.base.inputs[1].categories] == ["1", "2", "10"]
    with pytest.warns(UserWarning, match="7”"):
        predicted = opened.predict(new)
    wind = farm(("T2", "T7"), 1)["Wind"]
    np.testing.assert_array_equal(predicted, fitted.model_.predict(np.column_stack([wind, [1, np.nan]])))
