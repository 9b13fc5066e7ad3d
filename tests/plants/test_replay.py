"""Thirty days of three plants, through the commands alone. The scores are worked out again from the issued files."""

import json
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from brb_core.data.prepare import Source
from brb_core.services.plants import measured_power
from brb_core.workspace.archive import export_project, import_project
from brb_core.workspace.refits import list_refits
from brb_core.workspace.store import Workspace, change_ids
from brb_core.workspace.uploads import keep_uploads
from tests.plants.made_up import FLAGS, HEAT, POWER, SUN, ran_well, records, run, weather_and_power, written

# Clocks go back on 27 October in Berlin, and on 3 November in New York. The last plant is run by hand.
ZONES = {"Berlin": "Europe/Berlin", "New York": "America/New_York", "Xining": "UTC+8"}
DAYS = pd.date_range("2024-10-12", periods=30)
OUTAGE, LATE, BAD = "2024-10-18", "2024-10-22", "2024-10-30"
DAY = pd.Timedelta(days=1)


@dataclass
class Replay:
    folder: Path
    truth: dict = field(default_factory=dict)
    issued: dict = field(default_factory=lambda: {name: {} for name in ZONES})  # issue times, by file
    passes: dict = field(default_factory=dict)

    def brb(self, *arguments):
        return ran_well(*arguments, "--workspace", self.folder)


def on(rows, day):
    return rows.loc[f"{day:%Y-%m-%d}"]


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    scratch, random = tmp_path_factory.mktemp("replay"), np.random.default_rng(0)
    done = Replay(scratch / "workspace")
    for seed, (name, zone) in enumerate(ZONES.items()):
        rows = weather_and_power("2024-09-12", 63, "Etc/GMT-8" if zone == "UTC+8" else zone, seed)
        done.truth[name] = rows
        history = rows[:"2024-10-10"].assign(**{SUN: lambda own: own[SUN] * random.normal(1, 0.08, len(own))})
        done.brb(
            "new", name, written(scratch / "history.csv", history), *FLAGS, "--zone", zone, "--capacity", 115
        )
    done.brb("plant", "New York", "--refit-days", 0)
    done.brb("refit", "Berlin", "--rule", "0%")
    berlin = done.truth["Berlin"]
    berlin.loc[f"{OUTAGE} 09:00" : f"{OUTAGE} 14:00", POWER] = 0
    berlin.loc["2024-10-11":, POWER] = (berlin.loc["2024-10-11":, POWER] * 0.9).round(
        3
    )  # dust, for the refits to find
    done.brb(
        "outage", "Berlin", "--from", f"{OUTAGE} 09:00", "--to", f"{OUTAGE} 15:00", "--reason", "Service"
    )

    for day in DAYS:
        at, today = (day + pd.Timedelta(hours=10, minutes=30)).tz_localize("UTC"), f"{day:%Y-%m-%d}"
        for name, rows in done.truth.items():
            box = scratch if name == "Xining" else done.folder / "inbox" / name
            sent = [] if (name, today) == ("New York", LATE) else [day - DAY]
            sent += [day - 3 * DAY] * (name == "New York" and day - 2 * DAY == pd.Timestamp(LATE))
            powers = [written(box / f"power-{own:%m%d}.csv", on(rows, own)[[POWER]]) for own in sent]
            weather = pd.concat([on(rows, day + DAY), on(rows, day + 2 * DAY)])[[SUN, HEAT]]
            weather[SUN] *= random.normal(1, 0.08, len(weather))
            if (name, today) == ("Berlin", BAD):
                weather = weather[(weather.index.hour < 10) | (weather.index.hour > 14)]
            file = written(box / "weather.csv", weather.round(2))
            if name == "Xining":
                done.brb("add", name, *powers)
                out = scratch / f"{today}.csv"
                done.brb("issue", name, file, "--at", at.isoformat(), "--quantiles", 99, "--out", out)
                done.issued[name][out] = at
        done.passes[today] = run(
            "run", "--once", "--settle", 0, "--at", at.isoformat(), "--workspace", done.folder
        )
        for file in done.folder.glob("outbox/*/*-v*.csv"):
            if file.parent.name != "Xining":
                done.issued[file.parent.name].setdefault(file, at)
    return done


def test_only_the_bad_file_fails_and_it_stops_no_other_plant(replay):
    assert {day: ran.status for day, ran in replay.passes.items() if ran.status} == {BAD: 2}
    assert "New York: issued" in replay.passes[BAD].out
    assert "Berlin: added" in replay.passes[BAD].out
    reason = (replay.folder / "inbox" / "Berlin" / "set-aside" / "weather.csv.reason.txt").read_text()
    assert "10:00" in reason
    assert reason.strip() in replay.passes[BAD].err
    assert [len(files) for files in replay.issued.values()] == [29, 30, 30]


def test_the_history_is_whole_with_the_late_file_and_both_long_days(replay):
    workspace = Workspace(replay.folder)
    for name, rows in replay.truth.items():
        power, expected = measured_power(workspace, workspace.find(name).id), rows[POWER][:"2024-11-09"]
        assert list(power.index) == list(expected.index)
        assert list(power) == list(expected)
    assert (
        len(replay.truth["Berlin"].loc["2024-10-27"]),
        len(replay.truth["New York"].loc["2024-11-03"]),
    ) == (25, 25)


@pytest.mark.parametrize("name", ZONES)
def test_the_scores_equal_those_of_the_issued_files(replay, name):
    issued = pd.concat(pd.read_csv(file).copy().assign(issued=at) for file, at in replay.issued[name].items())
    issued["time"] = pd.to_datetime(issued["time"], utc=True)
    latest = issued[issued["issued"] < issued["time"]].sort_values("issued").groupby("time").tail(1)
    actual = replay.truth[name][POWER][:"2024-11-09"].tz_convert("UTC").rename("actual")
    rows = latest.join(actual, on="time", how="inner")
    errors, lit = rows["prediction"] - rows["actual"], rows[~rows["flags"].fillna("").str.contains("night")]

    scores = json.loads(replay.brb("score", name, "--json"))
    assert scores["rows"] == len(rows) == 28 * 24 + (name != "Xining")
    assert scores["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-9)
    assert scores["bias"] == pytest.approx(errors.mean(), rel=1e-9)
    assert scores["coverage"] == pytest.approx(lit["actual"].between(lit["lower"], lit["upper"]).mean())
    assert 0.8 < scores["coverage"] < 0.98
    days_back = np.ceil((rows["time"] - rows["issued"]) / DAY)
    repeated = actual.reindex(rows["time"] - days_back * DAY).to_numpy() - rows["actual"]
    assert scores["skill"] == pytest.approx(1 - np.sqrt(np.mean(errors**2) / np.mean(repeated**2)), rel=1e-9)
    if name == "Xining":
        levels = np.arange(1, 100) / 100
        misses = rows[["actual"]].to_numpy() - rows.filter(regex=r"^q\d\d$").to_numpy()
        assert scores["pinball"] == pytest.approx(np.maximum(levels * misses, (levels - 1) * misses).mean())
    if name == "Berlin":
        out = rows[rows["time"].between(f"{OUTAGE} 07:00Z", f"{OUTAGE} 12:00Z")]
        assert list(out["prediction"]) == list(out["upper"]) == [0] * 6


def test_refits_come_when_due_and_the_rule_puts_them_in_use(replay):
    workspace = Workspace(replay.folder)
    berlin, made = (
        workspace.find("Berlin"),
        [day for day, ran in replay.passes.items() if "refitted" in ran.out],
    )
    second, first = list_refits(workspace, berlin.id)
    assert made == ["2024-10-25", "2024-11-08"]
    assert (first.by_rule, second.against) == (True, first.revision)
    lit = replay.truth["Berlin"][SUN] > 5  # no forecast was issued for the 11th and the 12th
    assert first.rows == lit[:"2024-10-10"].sum() + lit["2024-10-13":"2024-10-24"].sum() - 6
    assert workspace.find("New York").in_use == 1


def test_backup_export_import_copy_and_delete_carry_every_record(replay, tmp_path):
    workspace = Workspace(shutil.copytree(replay.folder, tmp_path / "copy"))
    project = workspace.find("Berlin").id
    keep_uploads(workspace, project, "data", [Source("draft.csv", b"not used yet")])
    stored, scores = records(workspace, project), replay.brb("score", "Berlin", "--json")
    assert all(stored.values()), "Give the replay a row in every table."

    ran_well("backup", tmp_path / "backup", "--workspace", workspace.folder)
    ran_well("restore", tmp_path / "backup", "--workspace", tmp_path / "restored")
    assert records(Workspace(tmp_path / "restored"), project) == stored
    other = Workspace(tmp_path / "other")
    imported = import_project(other, export_project(workspace, project)).id
    assert records(other, imported) == stored | {"uploads": []}
    for folder in ("restored", "other"):
        assert ran_well("score", "Berlin", "--json", "--workspace", tmp_path / folder) == scores

    change_ids(workspace, {project: "moved"})
    assert records(workspace, "moved") == stored
    workspace.delete("moved")
    assert not any(records(workspace, "moved").values())
