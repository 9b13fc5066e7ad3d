from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from brb_core import InputError, read_table
from brb_core.data.new_rows import NewRows
from brb_core.data.prepare import prepare
from brb_core.editing.by_hand import example_base
from brb_core.forecast import summaries
from brb_core.forecast.forecaster import Forecaster
from brb_core.model.model import Model
from brb_core.uncertainty.methods import METHODS, bandwidth, fit_offsets, tails
from tests.conftest import INPUTS, RECIPE, TARGET, made_up_plant


def new_rows(count=3000, *, timed=True, scale=1.0):
    frame = made_up_plant(count, seed=7)
    index = frame.index if timed else pd.RangeIndex(count)
    return NewRows(
        index,
        frame[list(INPUTS)].to_numpy(copy=True),
        frame[TARGET].to_numpy() * scale,
        np.zeros(count, dtype=bool),
    )


def piece(rows, part):
    return NewRows(rows.index[part], rows.X[part], rows.actual[part], rows.night[part])


@pytest.fixture
def model(plant_change):
    return plant_change.model


@pytest.mark.parametrize("method", METHODS)
def test_every_method_covers_what_it_promises(method):
    random = np.random.default_rng(0)
    predicted = random.uniform(0, 10, 22_000)
    actual = predicted + random.normal(0, 0.2 + predicted / 10)
    ends = predicted[2000:, None] + fit_offsets(method, predicted[:2000], actual[:2000], tails(0.9)).at(
        predicted[2000:]
    )
    assert np.mean((ends[:, 0] <= actual[2000:]) & (actual[2000:] <= ends[:, 1])) == pytest.approx(
        0.9, abs=0.025
    )
    if method != "kde":
        widths = np.ptp(
            fit_offsets(method, predicted[:2000], actual[:2000], tails(0.9)).at(np.array([2.0, 8])), axis=1
        )
        assert_allclose(widths, 2 * norm.ppf(0.95) * np.array([0.4, 1.0]), rtol=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_copes_with_no_error_at_all(method):
    assert_allclose(fit_offsets(method, np.ones(12), np.ones(12), tails(0.9)).at(np.ones(1)), 0, atol=1e-12)


def test_bandwidth_is_silvermans():
    assert bandwidth(np.arange(5.0)) == pytest.approx(1.06 * 2**0.5 * 5**-0.2)


def test_a_bad_level_or_method_is_refused(model):
    with pytest.raises(InputError, match="between 0 and 1"):
        Forecaster(model, levels=[90])
    with pytest.raises(InputError, match="no interval method"):
        Forecaster(model, "guess")


def test_bands_nest_and_stay_within_what_the_plant_can_give(model):
    capped = model.but(recipe=model.recipe.but(capacity=model.base.target.high))
    rows = new_rows()
    rows.X[::2, 1] = np.nan  # wide ranges, which reach the limits
    rows.actual[:] *= 1.2
    table = Forecaster(capped).table(rows)
    order = [
        "lower_95",
        "lower_90",
        "lower_80",
        "lower_50",
        "prediction",
        "upper_50",
        "upper_80",
        "upper_90",
        "upper_95",
    ]
    assert (np.diff(table[order], axis=1) >= 0).all()
    assert (np.diff(table[["p10", "p50", "p90"]], axis=1) >= 0).all()
    assert (table["lower_95"].min(), table["upper_95"].max()) == (0, model.base.target.high)


def test_no_row_vanishes_and_each_trouble_is_flagged(model):
    rows = new_rows(5)
    rows.X[:] = [[500, 15, 3], [500, np.nan, 3], [2000, 15, 3], [np.nan] * 3, [0, 15, 3]]
    rows.night[4] = True
    table = Forecaster(model).table(rows)
    assert table["flags"].tolist()[:2] == ["", "missing Temperature"]
    assert "out of range Irradiance" in table["flags"][2]
    assert table["flags"][3].count("missing") == 3
    assert table.loc[4, ["prediction", "upper_95", "flags"]].tolist() == [0, 0, "night"]
    assert np.isfinite(table.select_dtypes(float)).all(axis=None)


def test_darkness_is_night_only_for_a_model_that_expects_nothing_then(model):
    rows = new_rows(2)
    rows.X[:, 0] = -1, 3
    assert (Forecaster(model).table(rows)["flags"] == "night").tolist() == [True, False]
    windy = model.but(base=model.base.but(beliefs=model.base.beliefs[:, ::-1]))
    assert Forecaster(windy).table(rows)["prediction"].min() > 10


def test_thin_rules_conflict_and_a_lack_of_ranges_are_flagged():
    base = example_base().but(
        support=[3, 50, 50, 50, 50],
        reliabilities=[1] * 5,
        beliefs=[[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.3, 0.3, 0.4], [1, 0, 0]],
    )
    rows = NewRows(
        pd.RangeIndex(3), np.array([[500.0, 10], [1, 10], [1000, 60]]), None, np.zeros(3, dtype=bool)
    )
    assert Forecaster(Model(base, base)).table(rows)["flags"].tolist() == [
        "no range",
        "little data; no range",
        "conflict; no range",
    ]


def test_a_missing_sensor_widens_the_range_by_what_it_costs(model):
    rows, widths = new_rows(), []
    for lost in ([], [1], [0]):
        X = rows.X.copy()
        X[:, lost] = np.nan
        ends = model.interval(X)
        widths.append(np.ptp(ends, axis=1).mean())
        assert np.mean((ends[:, 0] <= rows.actual) & (rows.actual <= ends[:, 1])) > 0.85
    assert 1.2 * widths[0] < widths[1] < widths[2] / 3


@pytest.mark.parametrize("timed", [True, False])
def test_adapting_restores_coverage_after_drift_and_says_so(model, timed):
    fixed, adapted = Forecaster(model, adapt=False), Forecaster(model)
    tables = [forecaster.table(new_rows(6000, timed=timed, scale=0.9)) for forecaster in (fixed, adapted)]
    assert fixed.coverage[0.9] < 0.5
    assert 0.88 < adapted.coverage[0.9] < 0.95  # no miss is above: a range always holds the prediction
    assert tables[0]["prediction"].equals(tables[1]["prediction"])
    assert "error has drifted" in adapted.notices[0]
    assert "too high" in adapted.notices[0]


def test_no_notice_without_drift_and_one_for_a_drifting_input(model):
    steady, hot, rows = Forecaster(model), Forecaster(model), new_rows()
    steady.table(rows)
    hot.table(replace(rows, X=rows.X + np.array([0, 20, 0]), actual=None))
    assert steady.notices == []
    assert [notice.split(":")[0] for notice in hot.notices] == ["Temperature has drifted"]


def test_a_range_uses_no_error_from_the_last_day(model):
    rows = new_rows(500)
    changed = replace(rows, actual=np.where(np.arange(500) >= 300, rows.actual + 30, rows.actual))
    before, after = (Forecaster(model).table(own).drop(columns="actual") for own in (rows, changed))
    assert before[: 300 + 25].equals(after[: 300 + 25])
    assert not before[360:].equals(after[360:])


@pytest.mark.parametrize("timed", [True, False])
def test_pieces_give_the_same_forecast_as_the_whole(model, timed):
    rows, streaming = new_rows(700, timed=timed, scale=0.95), Forecaster(model)
    pieces = [streaming.table(piece(rows, slice(start, start + 97))) for start in range(0, 700, 97)]
    pd.testing.assert_frame_equal(pd.concat(pieces, ignore_index=True), Forecaster(model).table(rows))


def test_a_frozen_meter_widens_no_range_even_across_pieces(model):
    rows, streaming = new_rows(700), Forecaster(model)
    stuck = np.arange(700) // 100 == 3
    frozen = replace(rows, actual=np.where(stuck, 0.6 * model.capacity, rows.actual))
    unknown = replace(frozen, actual=np.where(stuck & (np.arange(700) >= 305), np.nan, frozen.actual))
    pieces = [streaming.table(piece(frozen, slice(start, start + 50))) for start in range(0, 700, 50)]
    assert pd.concat(pieces, ignore_index=True)["upper_95"].equals(
        Forecaster(model).table(unknown)["upper_95"]
    )


def test_rows_that_arrive_out_of_order_learn_nothing_from_their_future(model):
    rows, streaming = new_rows(600, scale=0.8), Forecaster(model)
    streaming.table(piece(rows, slice(300, None)))
    early = piece(rows, slice(0, 300))
    pd.testing.assert_frame_equal(streaming.table(early), Forecaster(model, adapt=False).table(early))


def test_daily_energy_and_ramps_worked_by_hand():
    power = np.array([0.0, 0, 10, 40, 40, 40, 5, 5])
    times = pd.date_range("2024-01-01 22:00", periods=8, freq="30min")
    table = pd.DataFrame({"time": times, "prediction": power, "p10": power / 2, "p90": power * 2})
    days = summaries.daily_energy(table, "kW")
    assert days[["energy", "low", "high", "hours"]].to_numpy().tolist() == [
        [25, 12.5, 50, 2],
        [45, 22.5, 90, 2],
    ]
    assert summaries.daily_energy(table, "kWh")["energy"].tolist() == [50, 90]
    found = summaries.ramps(table, 30, pd.Timedelta(hours=1))
    assert found[["start", "end", "change"]].to_numpy().tolist() == [
        [times[1], times[3], 40],
        [times[5], times[6], -35],
    ]
    assert summaries.ramps(table, 50, pd.Timedelta(hours=1)).empty


@pytest.mark.parametrize(("later", "adapts"), [("1h", True), ("70D", False), ("-200D", False)])
def test_ranges_recall_only_the_projects_recent_test_rows(model, later, adapts):
    frame = made_up_plant()
    frame.iloc[480:, -1] *= 0.8  # the test rows
    data = prepare(read_table(frame.to_csv().encode()), RECIPE)
    rows = replace(new_rows(24), actual=None)
    rows = replace(rows, index=rows.index - rows.index[0] + frame.index[-1] + pd.Timedelta(later))
    forecaster = Forecaster(model)
    forecaster.recall(data, rows)
    fixed, recalled = Forecaster(model).table(rows), forecaster.table(rows)
    assert (forecaster.adapted, forecaster.checked_rows) == (adapts, 0)
    assert (recalled["lower_90"] < fixed["lower_90"]).any() == adapts
    assert_allclose(recalled["prediction"], fixed["prediction"])


def test_adapting_moves_a_range_no_further_where_a_sensor_is_missing(model):
    rows = new_rows(1000, scale=0.95)
    rows.X[-1, 0] = np.nan
    fixed, adapted = (Forecaster(model, adapt=adapt).table(rows)["lower_50"] for adapt in (False, True))
    moved = (adapted - fixed).abs()
    assert 0 < moved.iloc[-1] <= moved.iloc[:-1].max()
