import json
import re

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from brb_core.data.prepare import Source
from brb_core.services.adding import add_measurements, read_measurements, undo_addition
from brb_core.services.issuing import issue, open_issue
from brb_core.services.plants import last_measured, measured_power
from brb_core.workspace.access import Actor, NotAllowedError
from brb_core.workspace.store import ConflictError
from tests.plants.made_up import (
    FLAGS,
    HEAT,
    POWER,
    SUN,
    ZONE,
    as_logged,
    ran_well,
    records,
    run,
    weather_and_power,
    written,
)


def added(path, *flags):
    return json.loads(ran_well("add", "Roof", path, "--json", *flags))


def assert_history(workspace, roof, expected):
    power = measured_power(workspace, roof)
    assert list(power.index) == list(expected.index)
    assert_allclose(power, expected[POWER], atol=1e-9)


def test_new_rows_join_through_a_clock_change_and_the_same_file_twice_changes_nothing(
    workspace, roof, rows, first_month, tmp_path
):
    file = written(tmp_path / "week.csv", rows["2024-10-19":"2024-10-28"])
    assert "Would add 217 new rows" in ran_well("add", "Roof", file, "--dry-run")
    assert_history(workspace, roof, rows[:"2024-10-19"])
    counts = added(file)
    assert [counts[name] for name in ("new", "corrected", "unchanged")] == [9 * 24 + 1, 0, 24]
    assert_history(workspace, roof, rows[:"2024-10-28"])
    before = records(workspace, roof)
    assert "added before" in ran_well("add", "Roof", file)
    assert "began with" in ran_well("add", "Roof", first_month / "history.csv")
    rows["2024-10-25":"2024-10-28"][::-1].tz_convert("UTC").to_csv(
        tmp_path / "other.csv", sep=";", decimal=","
    )
    assert "in the history already" in ran_well("add", "Roof", tmp_path / "other.csv")
    assert records(workspace, roof) == before


def test_corrections_are_counted_and_undone_in_turn(workspace, roof, rows, tmp_path):
    first = written(tmp_path / "first.csv", rows.loc["2024-10-20"])
    fixed = rows[:"2024-10-21"].copy()
    fixed.loc["2024-10-19 10:00":"2024-10-19 12:00", POWER] += 5
    fixed.loc["2024-10-20 12:00", POWER] = 0
    sent = fixed.loc["2024-10-19":, [POWER]].copy()
    sent.loc["2024-10-19 15:00", POWER] = None  # a blank corrects nothing
    added(first)
    counts = added(written(tmp_path / "fixed.csv", sent))
    assert [counts[name] for name in ("new", "corrected", "unchanged", "unpaired")] == [24, 4, 43, 24]
    assert added(first)["corrected"] == 0  # the older file does not bring its wrong value back
    assert_history(workspace, roof, fixed)

    with pytest.raises(ConflictError, match=r"fixed\.csv"):
        undo_addition(workspace, roof, 1)
    assert "24 new and 4 corrected" in ran_well("add", "Roof", "--undo")
    assert_history(workspace, roof, rows[:"2024-10-20"])
    assert last_measured(workspace, roof) == rows[:"2024-10-20"].index[-1]
    ran_well("add", "Roof", "--undo")
    assert "nothing to undo" in run("add", "Roof", "--undo").err
    assert_history(workspace, roof, rows[:"2024-10-19"])
    assert added(first)["new"] == 24
    assert ran_well("add", "Roof", "--list").count("taken back") == 2


def test_power_alone_takes_the_weather_that_was_issued(workspace, roof, rows, tmp_path):
    weather = written(tmp_path / "weather.csv", rows.loc["2024-10-20", [SUN, HEAT]])
    ran_well("issue", "Roof", weather, "--at", "2024-10-19 10:00")
    counts = added(written(tmp_path / "power.csv", rows.loc["2024-10-20":"2024-10-21", [POWER]]))
    assert (counts["paired"], counts["unpaired"]) == (24, 24)
    assert added(written(tmp_path / "both.csv", rows.loc["2024-10-21"]))["weather"] == 24


def test_other_units_names_steps_and_stamps_come_to_the_plants_own(workspace, roof, rows, tmp_path):
    watts = (rows.loc["2024-10-20", [POWER]] * 1000).rename(columns={POWER: "AC power [W]"})
    assert "was taken for" in run("add", "Roof", written(tmp_path / "watts.csv", watts)).err
    two = rows.loc["2024-10-21", [POWER]].rename(columns={POWER: "P_AC"}).assign(P_DC=1.0)
    assert "--map" in run("add", "Roof", written(tmp_path / "two.csv", two)).err
    added(tmp_path / "two.csv", "--map", "Power=P_AC")
    quarters = weather_and_power("2024-10-22", 1, step="15min")
    added(written(tmp_path / "quarters.csv", quarters))
    assert_history(workspace, roof, pd.concat([rows[:"2024-10-21"], quarters.resample("h").mean()]))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda day: as_logged(day[[SUN, HEAT]]), "no column “Power"),
        (lambda day: as_logged(day.assign(**{POWER: None})), "Power|power"),
        (lambda day: day.to_csv(index=False).encode(), "no time column"),
        (lambda day: as_logged(day.assign(**{POWER: day[POWER] * 1000})), "capacity is 110 kW.*--force"),
        (lambda day: as_logged(day.assign(**{POWER: -day[POWER]})), "sign"),
        (lambda day: as_logged(day[::3]), "every 180 minutes"),
        (lambda day: as_logged(day.shift(freq="30min")), "fall between"),
        (lambda day: as_logged(day.shift(freq="400D")), "still to come"),
        (lambda day: b"", "empty"),
    ],
)
def test_a_file_that_would_spoil_the_history_is_refused(
    workspace, roof, rows, tmp_path, monkeypatch, spoil, cause
):
    monkeypatch.setenv("BRB_NOW", "2024-10-21")
    before = records(workspace, roof)
    (tmp_path / "day.csv").write_bytes(spoil(rows.loc["2024-10-20"]))
    ran = run("add", "Roof", tmp_path / "day.csv")
    assert ran.status == 2
    assert re.search(cause, ran.err), ran.err
    assert records(workspace, roof) == before


def test_a_viewer_adds_nothing(workspace, roof, rows):
    viewer = workspace.acting_as(Actor("v", "viewer"))
    found = read_measurements(viewer, roof, [Source("day.csv", as_logged(rows.loc["2024-10-20"]))])
    with pytest.raises(NotAllowedError):
        add_measurements(viewer, roof, found)


def test_the_history_settles_which_part_of_a_date_is_the_month(workspace, roof, rows, tmp_path):
    def file(day, form):
        rows.loc[day].to_csv(tmp_path / "day.csv", date_format=f"{form} %H:%M")
        return tmp_path / "day.csv"

    assert "ambiguous" in run("add", "Roof", file("2024-11-03", "%m/%d/%Y")).err
    assert_history(workspace, roof, rows[:"2024-10-19"])
    added(written(tmp_path / "until.csv", rows[:"2024-11-02"]))
    added(file("2024-11-03", "%m/%d/%Y"))
    added(file("2024-11-04", "%d/%m/%Y"))
    assert_history(workspace, roof, rows[:"2024-11-04"])
    ran_well(
        "issue",
        "Roof",
        file("2024-11-05", "%m/%d/%Y"),
        "--at",
        "2024-11-04 23:30",
        "--out",
        tmp_path / "out.csv",
    )
    assert pd.read_csv(tmp_path / "out.csv")["time"][0].startswith("2024-11-05")


def test_zeros_for_hours_still_to_come_are_not_measurements(workspace, roof, rows, tmp_path, monkeypatch):
    monkeypatch.setenv("BRB_NOW", "2024-10-20T12:30+02:00")
    day = rows.loc["2024-10-20"].copy()
    day.loc["2024-10-20 13:00":, POWER] = 0
    added(written(tmp_path / "today.csv", day))
    assert_history(workspace, roof, rows[:"2024-10-20 12:00"])


def test_a_file_in_utc_gets_the_hours_of_the_plants_clock(workspace, first_month, rows, tmp_path):
    ran_well("new", "Shed", first_month / "history.csv", *FLAGS, "--add", "hour")
    ran_well("plant", "Shed", "--zone", ZONE)
    shed, day = workspace.find("Shed").id, rows.loc["2024-10-20"]
    files = [as_logged(day), day.tz_convert("UTC").to_csv().encode()]
    local, utc = (read_measurements(workspace, shed, [Source("day.csv", own)]).rows for own in files)
    assert len(local.columns) == 5  # the power, the night, the weather and the hour
    pd.testing.assert_frame_equal(utc, local)
    local, utc = (
        issue(workspace, shed, Source("day.csv", own), at=day.index[0] - pd.Timedelta(hours=1))
        for own in files
    )
    assert (
        open_issue(workspace, shed, utc.number).details.inputs
        == open_issue(workspace, shed, local.number).details.inputs
    )
