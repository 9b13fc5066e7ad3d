"""Zones and stamps that a file states, and clocks and capacities that only its data shows."""

import io

import numpy as np
import pandas as pd
import pytest

from brb_core import read_table
from brb_core.data.checks import run_checks, with_corrections
from brb_core.data.clocks import zone_of, zoned
from brb_core.data.new_rows import prepare_new
from brb_core.data.pipeline import select_and_unfold
from brb_core.data.prepare import prepare
from brb_core.data.recipe import Recipe, Shift, Steps
from brb_core.data.samples import SAMPLES
from brb_core.data.series import Ledger, Series
from brb_core.data.suggest import suggest_recipe
from brb_core.exports import to_excel
from brb_core.forecast.summaries import daily_energy
from tests.data.plants import LIGHT, POWER, WIND, solar, table


def small(heading="Time", preamble="", **options):
    return read_table(f"{preamble}{heading},P\n2031-06-01 10:00,1\n2031-06-01 11:00,2\n".encode(), **options)


def findings(tables, recipe):
    return {own.key: own for own in run_checks(select_and_unfold(tables, recipe.steps, Ledger()), recipe)}


@pytest.mark.parametrize(
    ("heading", "preamble", "minutes"),
    [
        ("timestamp_utc", "", 0),
        ("DateTimeUTC", "", 0),
        ("Time (GMT-5)", "", -300),
        ("Zeit [MEZ]", "", 60),
        ("MTU (CET/CEST)", "", 120),
        ("Time (UTC+05:30)", "", 330),
        ("Time [Asia/Tokyo]", "", 540),
        ("时间(北京时间)", "", 480),
        ("Time", "# All times are in UTC\n", 0),
        ("Time", "Zeitzone,Europe/Berlin\n", 120),
        ("Time", "tz=-7\n", -420),
        ("Time", "Lat,Lon,Time Zone,Local Time Zone\n40.5,-108.5,0,-7\n", 0),
        ("Time", "UTC offset: +09:30\n", 570),
        ("Time", "# Time reference: Universal time (UT)\n", 0),
        ("Time", "Timezone: (UTC+01:00) Amsterdam\n", 60),
        ("Time", "", None),
        ("Time", "Exported at 2031-06-02 08:00 UTC\n", None),
        ("Time West", "", None),
        ("Local time", "Plant West\n", None),
    ],
)
def test_a_zone_is_used_wherever_it_is_stated(heading, preamble, minutes):
    read = small(heading, preamble)
    assert str(read.frame.index[0]) == "2031-06-01 10:00:00"
    assert (None if read.offsets is None else read.offsets[0]) == minutes


def test_a_stated_zone_is_converted_by_zone_and_replaced_by_written_in():
    assert str(small("time(UTC)", zone="Europe/Berlin").frame.index[0]) == "2031-06-01 12:00:00+02:00"
    assert small("time(UTC)", written_in="UTC+8").offsets[0] == 480
    assert small("time(UTC)", written_in="none").offsets is None


@pytest.mark.parametrize(
    ("heading", "preamble", "stamp"),
    [
        ("PeriodEnd", "", "end"),
        ("interval_start_utc", "", "start"),
        ("Hour Ending", "", "end"),
        ("EndTime", "", "end"),
        ("Zeit von", "", "start"),
        ("time_mid", "", "middle"),
        ("Time", "Timestamps mark the end of the interval\n", "end"),
        ("Time", "Values are means over the preceding hour\n", "end"),
        ("Time", "Start: 2031-06-01\nEnd: 2031-06-02\n", ""),
        ("Time", "Weather\nUTC Offset Seconds,Timezone\n0,GMT\n\n", ""),
        ("Calendar time", "", ""),
        ("Time (Central Time)", "", ""),
    ],
)
def test_what_a_time_marks_is_read_and_can_be_overridden(heading, preamble, stamp):
    assert small(heading, preamble).stamp == stamp
    assert small(heading, preamble, stamp="instant").stamp == "instant"


def test_resampling_joining_and_daily_energy_follow_the_stamp():
    ends = pd.date_range("2031-06-01 00:15", periods=192, freq="15min", name="period_end")
    fine = table(pd.DataFrame({LIGHT: np.arange(192.0), POWER: np.arange(192.0) ** 2}, ends))
    hourly = prepare(fine, Recipe(target=POWER, inputs=(LIGHT,), steps=Steps(resample=60)))
    assert (str(hourly.index[0]), len(hourly.rows), hourly.stamp) == ("2031-06-01 00:00:00", 48, "start")
    np.testing.assert_allclose(hourly.rows.X[:, 0], np.arange(48) * 4 + 1.5)
    output = table(pd.DataFrame({"Output": np.arange(48.0)}, hourly.index.rename("period_start")))
    np.testing.assert_allclose(
        prepare(output, Recipe(target="Output", inputs=(LIGHT,)), [fine]).rows.X, hourly.rows.X
    )
    days = daily_energy(pd.DataFrame({"time": ends, "prediction": 1.0}), "kW", "end")
    assert days["energy"].tolist() == [24, 24]


def test_an_excel_export_keeps_its_offsets_through_a_clock_change():
    times = pd.date_range("2031-10-26", periods=6, freq="h", tz="Europe/Berlin")
    book = to_excel({"table": pd.DataFrame({"time": times, "Power\uffff": np.arange(6.0)})})
    assert (
        pd.read_excel(io.BytesIO(book), engine="openpyxl")["UTC offset"].tolist()
        == ["UTC+02:00"] * 3 + ["UTC+01:00"] * 3
    )
    series = zoned(Series.of(read_table(book)))
    assert (series.frame.index == times).all()
    assert zone_of(series) == "Europe/Berlin"


@pytest.mark.parametrize(
    ("sample", "weather", "rows"),
    [("serf_east", LIGHT, 4), ("serf_east", LIGHT, -28), ("haute_borne_turbine", WIND, 6)],
)
def test_a_lag_in_measured_data_is_found_and_undone(sample, weather, rows):
    frame = read_table(SAMPLES[sample].path).frame[:4000]
    recipe = Recipe(target=frame.columns[-1], inputs=(weather,))
    assert not findings([table(frame)], recipe)["lag"].count
    late = frame[[weather]].set_axis(frame.index + rows * (frame.index[1] - frame.index[0]))
    tables = [table(frame.iloc[:, -1:]), table(late)]
    corrected = with_corrections(select_and_unfold(tables, recipe.steps, Ledger()), recipe, align=True)
    data, right = prepare(tables[0], corrected, tables[1:]), prepare(table(frame), recipe)
    np.testing.assert_array_equal(data.rows.X, right.rows.X)
    assert prepare_new(tables[1], recipe.inputs, recipe.target, data.recipe).index.equals(frame.index)


def test_a_clock_that_jumps_to_summer_time_is_found_within_one_file():
    frame = solar(24).shift(-74, "D")  # from 19 March
    power = frame[POWER].set_axis(frame.index + pd.to_timedelta((frame.index >= "2024-03-31 02:00") * 1, "h"))
    tables, recipe = [table(frame[[LIGHT]].join(power))], Recipe(target=POWER, inputs=(LIGHT,))
    found = findings(tables, recipe)["lag"]
    first, second = found.realign.shifts
    assert (first, second.minutes) == (Shift(minutes=0), -60)
    assert "2024-03-30 17:00" < second.since < "2024-03-31 07:00"
    assert "summer time" in found.text
    rows = prepare(tables[0], recipe.but(steps=Steps(realign=found.realign))).rows
    np.testing.assert_allclose(rows.y, rows.X[:, 0] * 0.1, rtol=0.1, atol=0.01)


@pytest.mark.parametrize("sample", SAMPLES)
def test_no_sample_is_accused_of_a_lag_or_a_change(sample):
    tables = [read_table(SAMPLES[sample].path)]
    found = findings(tables, suggest_recipe(tables))
    assert (found["lag"].count, found["change"].count) == (0, 0)


@pytest.mark.parametrize(
    ("factors", "expected"),
    [
        ([1] * 25 + [0.7] * 15, [("2024-06-26 00:00", 0.7)]),
        ([1] * 12 + [1.5] * 14 + [3] * 14, [("2024-06-13 00:00", 1.5), ("2024-06-27 00:00", 2)]),
        ([1] * 15 + [0.5] * 8 + [1] * 17, []),  # snow, or a repair
        (np.linspace(1, 0.7, 40), []),  # soiling
    ],
)
def test_only_a_sudden_and_lasting_change_is_one_of_capacity(factors, expected):
    frame = solar(40)
    frame[POWER] *= np.repeat(factors, 96)
    changes = findings([table(frame)], Recipe(target=POWER, inputs=(LIGHT,)))["change"].changes
    assert [(own.before, pytest.approx(own.factor, rel=0.02)) for own in changes] == expected


def test_history_above_the_capacity_is_said_to_be_left_out_only_if_it_is():
    tables, recipe = [table(solar())], Recipe(target=POWER, inputs=(LIGHT,), capacity=60)
    assert "They are used as they are." in findings(tables, recipe)["above"].text
    assert prepare(tables[0], recipe).rows.y.max() > 90
    blanking = recipe.but(steps=Steps(limits={POWER: (-12, 78)}))
    assert "count as impossible" in findings(tables, blanking)["above"].text
