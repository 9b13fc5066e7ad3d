"""Issuing, adjusting and scoring, through the commands."""

import json
import sqlite3

import numpy as np
import pandas as pd
import pytest

from brb_core.data.prepare import Source
from brb_core.errors import InputError
from brb_core.forecast.adjustments import Adjustment
from brb_core.services import adjusting, issuing, scoring
from brb_core.workspace import database
from brb_core.workspace.access import Actor, NotAllowedError
from brb_core.workspace.archive import export_project, import_project
from brb_core.workspace.issues import IssueStore
from tests.plants.issued import at, issue_days, measure, weather_of
from tests.plants.made_up import HEAT, POWER, SUN, ZONE, as_logged, run

QUANTILES = [f"q{level:02}" for level in range(1, 100)]


@pytest.fixture
def issued(tmp_path, workspace):
    """Run `brb issue` on some rows, and return how it ended with the table that it wrote."""

    def issue(weather, when, *flags):
        (tmp_path / "weather.csv").write_bytes(as_logged(weather.drop(columns=POWER)))
        (out := tmp_path / "out.csv").unlink(missing_ok=True)
        ran = run("issue", "Roof", tmp_path / "weather.csv", "--at", when, "--out", out, *flags)
        return ran, read(out) if out.exists() else None

    return issue


def read(path):
    table = pd.read_csv(path, converters={"flags": str, "prediction": float}).copy()
    return table.set_index(pd.to_datetime(table.pop("time"), utc=True).dt.tz_convert(ZONE))


def test_an_issue_is_what_predict_gives_and_is_kept_when_the_model_changes(
    issued, rows, workspace, roof, tmp_path
):
    ran, first = issued(rows.loc["2024-10-27"], "2024-10-26 10:00", "--quantiles", 99)
    assert (ran.status, len(first)) == (0, 25)
    assert first.index.equals(rows.loc["2024-10-27"].index.rename("time"))
    run(
        "predict",
        "Roof",
        tmp_path / "weather.csv",
        "--workspace",
        workspace.folder,
        "--out",
        tmp_path / "p.csv",
    )
    assert first["prediction"].equals(read(tmp_path / "p.csv")["prediction"])
    assert (np.diff(first[QUANTILES], axis=1) >= 0).all()
    assert (first["q95"] > first["q05"]).sum() >= 10

    workspace.restore(roof, 1, 1)
    ran, second = issued(rows.loc["2024-10-27"].assign(**{SUN: lambda own: own[SUN] / 2}), "2024-10-26 18:00")
    assert "version 2 for 2024-10-27" in ran.out
    assert second["prediction"].sum() < 0.6 * first["prediction"].sum()
    run(
        "issues",
        "Roof",
        1,
        "--out",
        tmp_path / "again.csv",
        "--quantiles",
        99,
        "--weather",
        tmp_path / "kept.csv",
    )
    pd.testing.assert_frame_equal(read(tmp_path / "again.csv"), first)
    assert (tmp_path / "kept.csv").read_bytes() == weather_of(rows, "2024-10-27").content
    listed = json.loads(run("issues", "Roof", "--json").out)
    assert [(own["revision"], own["issued"]) for own in listed] == [
        (2, "2024-10-26T16:00:00Z"),
        (1, "2024-10-26T08:00:00Z"),
    ]


BROKEN = {
    "no midday": lambda day: day.drop(day.between_time("10:00", "14:00").index),
    "There is no midday": lambda day: day.iloc[:10],
    "Hours are missing": lambda day: day.drop(day.between_time("14:00", "16:00").index),
    "Temperature is missing": lambda day: day.assign(**{HEAT: day[HEAT].mask(day.index.hour > 9)}),
    "Irradiance is zero": lambda day: day.assign(
        **{SUN: day[SUN].mask(day.index.hour.isin([11, 12, 13]), 0)}
    ),
    "stale": lambda day: day.shift(freq="-2D"),
    "2 hours later": lambda day: day.shift(freq="2h"),
    "Irradiance seems to be in the wrong unit": lambda day: day.assign(**{SUN: day[SUN] / 1000}),
    "kelvin": lambda day: day.assign(**{HEAT: day[HEAT] + 273.15}),
    "Temperature is constant": lambda day: day.assign(**{HEAT: 12.0}),
    "share a time": lambda day: pd.concat([day, day * 0.9]),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_broken_weather_is_refused_by_name_unless_forced(cause, issued, rows, workspace, roof):
    broken = BROKEN[cause](rows.loc["2024-10-21"])
    ran, table = issued(broken, "2024-10-20 10:00")
    assert (ran.status, table, IssueStore(workspace).latest(roof)) == (2, None, None)
    assert cause in ran.err
    ran, table = issued(broken, "2024-10-20 10:00", "--force")
    assert (ran.status, len(table)) == (0, broken.index.nunique())
    assert cause in ran.err
    assert IssueStore(workspace).latest(roof).forced


def test_usable_weather_passes_and_an_old_run_under_new_dates_does_not(issued, rows):
    day = rows.loc["2024-10-21"]
    usable = [
        (day[day[SUN] > 0], "2024-10-20 09:00"),
        (day.drop(day.between_time("01:00", "04:00").index), "2024-10-20 09:30"),
        (rows["2024-10-20 14:00":"2024-10-22 13:00"], "2024-10-20 09:45"),
        (day.assign(**{SUN: day[SUN] / 15, HEAT: day[HEAT] - 14}), "2024-10-20 09:50"),
        (day, "2024-10-20 10:00"),
        (day.iloc[9:13], "2024-10-21 08:30"),
    ]
    for weather, when in usable:
        ran, _ = issued(weather, when)
        assert (ran.status, ran.err.count("Warning")) == (0, 0), ran.err
    ran, _ = issued(day.shift(freq="1D"), "2024-10-21 10:00")
    assert ran.status == 2
    assert "stale: under new dates" in ran.err


def test_caps_and_overrides_make_new_versions_and_leave_the_past_alone(issued, rows, workspace, roof):
    _, free = issued(rows.loc["2024-10-21"], "2024-10-20 10:00", "--quantiles", 99)

    def enter(command, start, end, when, *flags):
        times = "--from", f"2024-10-21 {start}", "--to", f"2024-10-21 {end}"
        ran = run(command, "Roof", *times, "--at", when, *flags)
        assert ran.status == 0, ran.err
        return issuing.issued_table(workspace, roof, IssueStore(workspace).latest(roof).number, 99).set_index(
            "time"
        )

    enter("outage", "08:00", "10:00", "2024-10-20 11:00")
    enter("limit", "11:00", "13:00", "2024-10-20 12:00", "--cap", 12.3456789)
    table = enter("override", "12:00", "15:00", "2024-10-20 13:00", "--percent", 50, "--reason", "Fog")
    expected = free["prediction"].to_numpy().copy()
    expected[12:15] /= 2
    expected[8:10], expected[11:13] = 0, 12.3456789
    assert table["prediction"].tolist() == expected.tolist()
    assert table["model"].tolist() == free["prediction"].tolist()
    assert not table.iloc[8:10][["lower", "upper", *QUANTILES]].to_numpy().any()
    assert table.iloc[11:13][["upper", *QUANTILES]].to_numpy().max() == 12.3456789
    assert np.allclose(
        table.iloc[14][QUANTILES].to_numpy(float), free.iloc[14][QUANTILES].to_numpy(float) / 2, atol=1e-3
    )
    assert table["flags"].iloc[12].endswith("export limit; override")
    assert issued(rows.loc["2024-10-21"], "2024-10-20 14:00")[1]["prediction"].tolist() == expected.tolist()

    assert run("override", "Roof", "--withdraw", 3, "--at", "2024-10-21 13:30").status == 0
    measure(workspace, roof, rows.loc["2024-10-21"])
    card, actual = scoring.score(workspace, roof), rows.loc["2024-10-21", POWER].to_numpy()
    expected[14] *= 2
    assert card.table["prediction"].tolist() == expected.tolist()
    alone = [12.3456789, free["prediction"].iloc[13]]
    assert card.overrides == pytest.approx(
        {
            "rows": 2,
            "rmse": np.sqrt(np.mean((expected[12:14] - actual[12:14]) ** 2)),
            "model_rmse": np.sqrt(np.mean((alone - actual[12:14]) ** 2)),
        }
    )


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["override", "--from", "2024-10-21", "--to", "2024-10-22", "--power", 5], "needs a reason"),
        (
            ["override", "--from", "2024-10-01", "--to", "2024-10-02", "--power", 5, "--reason", "x"],
            "had passed",
        ),
        (
            ["override", "--from", "2024-10-21", "--to", "2024-10-22", "--power", 500, "--reason", "x"],
            "capacity",
        ),
        (["outage", "--from", "2024-10-22", "--to", "2024-10-21"], "after the start"),
        (["outage", "--from", "soon"], "not a time"),
        (["limit", "--from", "2024-10-21"], "needs the most"),
        (["limit", "--from", "2024-10-21", "--cap", "nan"], "finite"),
        (["limit", "--withdraw", 9], "number 9"),
    ],
)
def test_a_bad_adjustment_is_refused(flags, said, workspace, roof):
    ran = run(flags[0], "Roof", *flags[1:], "--at", "2024-10-20")
    assert (ran.status, adjusting.adjustments(workspace, roof)) == (2, [])
    assert said in ran.err


def test_scores_equal_those_worked_out_from_the_issued_files(issued, rows, workspace, roof):
    assert json.loads(run("score", "Roof", "--json").out)["rmse"] is None
    files = []
    for number, day in enumerate(pd.date_range("2024-10-25", "2024-10-28")):
        weather = rows[f"{day:%F}" : f"{day + pd.Timedelta(days=1):%F}"]
        _, table = issued(weather * (1 - 0.03 * number), f"{day:%F} 11:00", "--quantiles", 99)
        files.append(table[table.index > at(f"{day:%F} 11:00")].assign(issued=at(f"{day:%F} 11:00")))
    measure(workspace, roof, rows["2024-10-20":"2024-10-28"])
    table = pd.concat(files).groupby(level=0).tail(1).join(rows.loc[:"2024-10-28", POWER], how="inner")
    misses, levels = table["prediction"] - table[POWER], np.arange(1, 100) / 100
    above = table[[POWER]].to_numpy() - table[QUANTILES].to_numpy()
    by_day = table[table["flags"] != "night"]
    back = np.ceil((table.index - pd.DatetimeIndex(table["issued"])) / pd.Timedelta(days=1))
    repeated = rows[POWER].reindex(table.index - pd.to_timedelta(24 * back, "h")).to_numpy()
    expected = {
        "rows": 12 + 24 + 25 + 24,
        "rmse": np.sqrt(np.mean(misses**2)),
        "bias": misses.mean(),
        "pinball": np.maximum(levels * above, (levels - 1) * above).mean(),
        "coverage": by_day[POWER].between(by_day["lower"], by_day["upper"]).mean(),
        "skill": 1 - np.sqrt(np.mean(misses**2) / np.mean((repeated - table[POWER]) ** 2)),
    }
    scores = json.loads(run("score", "Roof", "--json").out)
    assert {name: scores[name] for name in expected} == pytest.approx(expected)
    assert [own["rows"] for own in scores["by_day"]] == [12, 24, 25, 24]
    assert sum(own["rows"] for own in scores["by_lead"]) == expected["rows"]
    assert scores["by_lead"][0] | {"lead": "0–6 h", "rows": 24} == scores["by_lead"][0]
    assert (
        json.loads(run("score", "Roof", "--json", "--from", "2024-10-27", "--to", "2024-10-28").out)["rows"]
        == 25
    )
    assert "2024-10-27" in run("score", "Roof").out


def test_ranges_follow_past_errors_but_not_an_outage_or_the_future(rows, workspace, roof):
    def next_range(when="2024-10-30 10:00"):
        points = issuing.draft(workspace, roof, weather_of(rows, "2024-10-31"), at=at(when)).kept.points
        return points["lower"].sum() / points["model"].sum()

    calibrated = next_range()
    issue_days(workspace, roof, rows, "2024-10-20", "2024-10-29")
    broken = rows["2024-10-20":"2024-10-29"].copy()
    broken.loc["2024-10-23 09:00":"2024-10-25 14:00", POWER] = 0
    broken.loc["2024-10-28", POWER] = broken.loc["2024-10-28", POWER].clip(upper=20)
    measure(workspace, roof, broken)
    assert next_range() < 0.6 * calibrated
    assert next_range("2024-10-19 10:00") == calibrated

    outage, limit = adjusting.suggestions(workspace, roof)
    assert (outage.kind, outage.start, outage.end) == (
        "outage",
        at("2024-10-23 09:00"),
        at("2024-10-25 15:00"),
    )
    assert (limit.kind, limit.value, limit.start.astimezone(broken.index.tz).day) == ("limit", 20, 28)
    assert run("outage", "Roof", "--accept").status == run("limit", "Roof", "--accept").status == 0
    assert adjusting.suggestions(workspace, roof) == []
    assert next_range() == pytest.approx(calibrated, abs=0.05)
    held = broken[adjusting.held_back(workspace, roof, broken.index)]
    assert len(held) == 54 + (broken[POWER] == 20).sum()


def test_a_standing_limit_holds_back_only_the_rows_that_reach_it_and_ends_when_withdrawn(
    rows, workspace, roof
):
    adjusting.adjust(
        workspace, roof, Adjustment(kind="limit", start=at("2024-10-01"), value=50), at("2024-10-20")
    )
    adjusting.withdraw(workspace, roof, 1, at("2024-10-10"))
    past = rows[:"2024-10-19"]
    expected = (past[POWER] >= 47.5) & (past.index >= at("2024-10-01")) & (past.index < at("2024-10-10"))
    assert expected.any()
    assert adjusting.held_back(workspace, roof, past.index).tolist() == expected.tolist()


def test_kept_weather_once_roles_and_a_project_file(rows, workspace, roof):
    first = issuing.issue(workspace, roof, weather_of(rows, "2024-10-21"), at=at("2024-10-20 10:00"))
    assert issuing.issue(workspace, roof, weather_of(rows, "2024-10-21"), once=True) == first
    issuing.issue(workspace, roof, weather_of(rows * 0.8, "2024-10-21"), at=at("2024-10-21 11:30"))
    kept = issuing.kept_inputs(workspace, roof, at("2024-10-21 11:00"), at("2024-10-21 13:00"))
    assert np.allclose(kept[SUN], rows.loc["2024-10-21 11:00":"2024-10-21 12:00", SUN] * [1, 0.8])

    outage = Adjustment(kind="outage", start=at("2024-10-21 14:00"), end=at("2024-10-21 16:00"))
    viewer = workspace.acting_as(Actor("guest", "viewer"))
    with pytest.raises(NotAllowedError):
        adjusting.adjust(viewer, roof, outage)
    with pytest.raises(NotAllowedError):
        issuing.issue(viewer, roof, weather_of(rows, "2024-10-22"), at=at("2024-10-21"))
    with pytest.raises(InputError, match="no time column"):
        issuing.issue(workspace, roof, Source("w.csv", rows[[SUN, HEAT]].to_csv(index=False).encode()))

    adjusting.adjust(workspace, roof, outage, at("2024-10-21 12:00"))
    copy = import_project(workspace, export_project(workspace, roof)).id
    assert adjusting.adjustments(workspace, copy) == adjusting.adjustments(workspace, roof)
    pd.testing.assert_frame_equal(*(issuing.issued_table(workspace, own, 3, 99) for own in (roof, copy)))
    with workspace.writing() as db:
        db.execute(
            "UPDATE issues SET details = (SELECT details FROM issues WHERE number = 1) WHERE number = 3"
        )
    with pytest.raises(InputError, match=r"records/issues\.json"):
        import_project(workspace, export_project(workspace, roof))


def test_a_day_reads_no_more_from_a_long_record(rows, workspace, roof, monkeypatch):
    """SQLite counts its steps, so this needs no clock."""
    issue_days(workspace, roof, rows, "2024-10-20", "2024-10-26")
    measure(workspace, roof, rows["2024-10-20":"2024-10-26"])
    steps, connect = [], sqlite3.connect

    def counting(*arguments, **named):
        db = connect(*arguments, **named)
        db.set_progress_handler(lambda: steps.append(1), 1)
        return db

    def day():
        steps.clear()
        issuing.issued_from(workspace, roof, weather_of(rows, "2024-10-28"))
        issuing.draft(workspace, roof, weather_of(rows, "2024-10-28"), at=at("2024-10-27 10:00"))
        scoring.score(workspace, roof, at("2024-10-26"))
        return len(steps)

    monkeypatch.setattr(database.sqlite3, "connect", counting)
    short = day()
    with workspace.writing() as db:
        db.executemany(
            "INSERT INTO issues SELECT project, -?1, day, first - ?1 * 86400, last - ?1 * 86400, revision, ?1, unit, "
            "points, issue, details, quantiles, weather FROM issues WHERE number = 1",
            [(back,) for back in range(40, 400)],
        )
    assert day() <= short + 100
