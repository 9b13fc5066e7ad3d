import numpy as np
import pandas as pd
import pytest

from brb_core.editing.by_hand import example_base
from brb_core.explain.attribution import attribute
from brb_core.model.model import Model
from brb_ui.charts.evaluation import predicted_against_actual
from brb_ui.charts.style import thin
from brb_ui.charts.trace import waterfall_chart
from brb_ui.widgets import denoised


def test_thinning_keeps_the_peaks():
    values = np.random.default_rng(0).normal(size=100_003)
    values[[17, 50_000, 100_001]] = 9, -9, 8
    values[60_000:61_000] = np.nan
    kept = thin(values, most=500)
    assert len(kept) <= 502
    assert {17, 50_000, 100_001} <= set(kept)


def test_the_scatter_counts_every_row_once_and_names_the_worst():
    random = np.random.default_rng(0)
    actual = random.uniform(0, 100, 50_000)
    predicted, rows = actual + random.standard_t(3, len(actual)), np.arange(len(actual)) + 7
    cells, handles, worst = predicted_against_actual(predicted, actual, rows, "kW").data
    assert cells.customdata.sum() == sum(handles.text) == len(actual)
    assert np.average(cells.y, weights=cells.customdata.sum(axis=1)) == pytest.approx(
        predicted.mean(), abs=0.1
    )
    assert np.array_equal(handles.x, actual[handles.customdata - 7])
    assert set(worst.customdata) == set(rows[np.argsort(-np.abs(predicted - actual))[:20]])
    assert worst.name == "The 20 worst of 50,000 rows"


def test_a_few_rows_are_all_drawn_as_dots():
    (dots,) = predicted_against_actual(np.ones(9), np.arange(9.0), np.arange(9), "").data
    assert list(dots.customdata) == list(range(9))


def test_a_grid_loses_its_rounding_errors_but_not_its_small_numbers():
    table = pd.DataFrame(
        {"a": [0.1 + 0.2, -3e-17, np.nan], "b": [2e-15, 1e-16, 0], "c": [1234567.1, np.inf, 1]}
    )
    clean = pd.DataFrame({"a": [0.3, 0, np.nan], "b": [2e-15, 1e-16, 0], "c": [1234567, np.inf, 1]})
    pd.testing.assert_frame_equal(denoised(table), clean, rtol=1e-15, atol=0)
    assert denoised(table)["a"][0] == 0.3


def test_the_waterfall_has_no_bar_for_an_input_that_is_not_used():
    base = example_base()
    base = base.but(active=np.arange(len(base)) < base.starts[1])
    x = np.array([axis.references[0] for axis in base.axes])
    found = attribute(Model(base, base), x)
    (bars,) = waterfall_chart(base, x, found).data
    assert list(bars.x[:-1]) == pytest.approx([found.baseline, found.prediction - found.baseline])
