import gzip
import os
import re
import sqlite3
import sys
import time

import pandas as pd
import pytest
from filelock import FileLock

from brb_core.services import inbox, unattended
from brb_core.services.plants import last_measured
from brb_core.workspace.database import StorageError
from brb_core.workspace.store import Project, Workspace
from tests.meteo_stand_in import StandIn, sunlight
from tests.plants.made_up import HEAT, POWER, SUN, as_logged, ran_well, records, run, written

ONCE = ("run", "--once", "--settle", 0, "--at", "2024-10-21T08:00+02:00")


@pytest.fixture
def box(workspace, rows):
    """The plant's inbox, with yesterday's power and tomorrow's weather."""
    folder = workspace.folder / "inbox" / "Roof"
    written(folder / "weather.csv", rows.loc["2024-10-22", [SUN, HEAT]])
    written(folder / "power.csv", rows.loc["2024-10-20", [POWER]])
    return folder


def files_in(folder):
    return sorted(own.name for own in folder.rglob("*") if own.is_file())


@pytest.mark.parametrize("step", ["add_measurements", "issue", "write_bytes"])
def test_a_pass_that_dies_after_any_step_is_made_good_by_the_next(workspace, roof, box, monkeypatch, step):
    real = getattr(unattended, step)

    def dying(*arguments, **named):
        real(*arguments, **named)
        raise SystemExit(9)

    with monkeypatch.context() as patch:
        patch.setattr(unattended, step, dying)
        assert run(*ONCE).status == 9
    ran_well(*ONCE)
    stored = records(workspace, roof)
    assert (len(stored["issues"]), len(stored["additions"])) == (1, 2)
    assert files_in(box / "done") == files_in(box) == ["power.csv", "weather.csv"]
    assert files_in(workspace.folder / "outbox") == ["2024-10-22-v1.csv", "latest.csv"]
    assert "Nothing new" in ran_well(*ONCE)
    assert records(workspace, roof) == stored


def test_half_written_files_wait(workspace, roof, box, rows, monkeypatch):
    whole = (box / "power.csv").read_bytes()
    (box / "power.csv").write_bytes(whole[: whole.index(b"12:00:00,") + 10])
    (box / "next.csv.part").write_bytes(b"Time,Pow")
    (box / "packed.csv.gz").write_bytes(gzip.compress(whole)[:-20])

    def more_arrives(_):
        with (box / "weather.csv").open("ab") as file:
            file.write(as_logged(rows.loc["2024-10-23", [SUN, HEAT]]).partition(b"\n")[2])

    with monkeypatch.context() as patch:
        patch.setattr(unattended.time, "sleep", more_arrives)
        assert ran_well(*ONCE).count("waiting") == 3
    assert (last_measured(workspace, roof).day, len(files_in(box))) == (19, 4)

    (box / "power.csv").write_bytes(whole.rstrip())  # whole, from a writer that ends no last line
    for name in ("power.csv", "packed.csv.gz"):
        os.utime(box / name, (0, time.time() - inbox.PATIENCE - 1))
    assert run(*ONCE).status == 2
    assert last_measured(workspace, roof) == rows.loc["2024-10-20"].index[-1]
    assert len(pd.read_csv(workspace.folder / "outbox" / "Roof" / "latest.csv")) == 48
    assert files_in(box / "set-aside") == ["packed.csv.gz", "packed.csv.gz.reason.txt"]


def test_a_second_run_leaves_the_work_to_the_first(workspace, box):
    with FileLock(workspace.folder / "run.lock"):
        assert "Another run" in ran_well(*ONCE)
    assert not (box / "done").exists()


def test_the_outbox_gets_every_issue_once_it_can_be_written(workspace, roof, box, rows, tmp_path):
    (workspace.folder / "outbox").mkdir()
    (blocker := workspace.folder / "outbox" / "Roof").touch()
    ran = run(*ONCE)
    assert (ran.status, "Its outbox" in ran.err, (box / "set-aside").exists()) == (1, True, False)
    blocker.unlink()
    ran_well(*ONCE)
    assert (blocker / "latest.csv").exists()
    assert len(records(workspace, roof)["issues"]) == 1
    ran_well(
        "issue",
        "Roof",
        written(tmp_path / "by hand.csv", rows.loc["2024-10-23", [SUN, HEAT]]),
        "--at",
        "2024-10-21 09:00",
    )
    (blocker / "2024-10-22-v1.csv").unlink()  # collected
    ran_well(*ONCE)
    assert files_in(blocker) == ["2024-10-23-v1.csv", "latest.csv"]
    assert (blocker / "latest.csv").read_bytes() == (blocker / "2024-10-23-v1.csv").read_bytes()


def test_a_busy_workspace_leaves_the_files_in_the_inbox(box, monkeypatch):
    def busy(*_, **__):
        raise StorageError("Another program is holding the workspace.")

    monkeypatch.setattr(Workspace, "writing", busy)
    assert run(*ONCE).status == 1
    assert sorted(own.name for own in box.iterdir()) == ["power.csv", "weather.csv"]


def test_no_name_leads_out_of_the_inbox_or_into_anothers_folder(workspace, roof, box):
    names = ["../../etc", "a/b", "a_b", "A_B", "..", "CON", "é" * 120]
    folders = inbox.folder_names(
        [Project(str(n), name, 1, (), None) for n, name in enumerate(names)]
    ).values()
    assert len({own.casefold() for own in folders}) == len(names)
    assert all((box / own).resolve().parent == box and len(own.encode()) < 255 for own in folders)
    workspace.rename(roof, "../Roof")
    ran = run(*ONCE)
    assert (ran.status, "No plant has the folder" in ran.err) == (1, True)
    assert sorted(own.name for own in box.parent.iterdir()) == ["Roof", "_Roof"]


def test_a_settings_file_names_the_folders(workspace, rows, tmp_path):
    (settings := tmp_path / "run.toml").write_text('[run]\ninbox = "in"\noutbox = "out"\nquantiles = 9\n')
    written(tmp_path / "in" / "Roof" / "weather.csv", rows.loc["2024-10-22", [SUN, HEAT]])
    ran_well(*ONCE, "--settings", settings)
    assert "q90" in pd.read_csv(tmp_path / "out" / "Roof" / "latest.csv")
    assert "separate" in run(*ONCE, "--settings", settings, "--outbox", tmp_path / "in").err
    settings.write_text("[run]\nevery = 0\n")
    assert "run.every" in run(*ONCE, "--settings", settings).err


def test_weather_comes_from_the_service_once_a_day(workspace, tmp_path):
    times = pd.date_range("2025-05-01 01:00", "2025-05-29", freq="h", tz="UTC", name="Time")
    light = sunlight(times - pd.Timedelta(minutes=30), 13.4)
    history = pd.DataFrame({"Forecast global irradiance [W/m²]": light, POWER: light / 10}, times)
    ran_well(
        "new", "Field", written(tmp_path / "field.csv", history), "--target", "Power", "--size", 4, "--zone", "UTC",
        "--stamp", "end", "--site", "52.5,13.4",
    )  # fmt: skip
    with StandIn() as service:
        (settings := tmp_path / "run.toml").write_text(
            f"[weather]\naddress = '{service.address}'\nwait = 0\ncache = '{tmp_path / 'cache'}'\n"
        )
        at = ("run", "--once", "--settings", settings, "--at")
        assert "Nothing new" in ran_well(*at, "2025-05-29 05:00")
        assert "Field: issued" in ran_well(*at, "2025-05-29 07:00")
        assert "Nothing new" in ran_well(*at, "2025-05-29 08:00")
        assert len(service.requests) == 1  # and none for the plant whose model reads other weather
        service.fail(500, "Down", 99)
        assert run(*at, "2025-05-30 07:00").status == 1
    issued = pd.read_csv(workspace.folder / "outbox" / "Field" / "latest.csv", parse_dates=["time"])
    expected = sunlight(pd.DatetimeIndex(issued["time"]) - pd.Timedelta(minutes=30), 13.4) / 10
    assert abs(issued["prediction"] - expected).max() < 5


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux tells who has a file open.")
def test_a_writer_that_pauses_between_lines_is_waited_for(workspace, roof, box, rows):
    with (box / "power.csv").open("ab") as file:
        assert "still being written" in ran_well(*ONCE)
        file.write(as_logged(rows.loc["2024-10-21 00:00":"2024-10-21 07:00", [POWER]]).partition(b"\n")[2])
    assert "32 new rows" in ran_well(*ONCE)


def test_a_file_that_is_neither_power_nor_weather_gets_both_reasons(box, rows):
    written(
        box / "other.csv", rows.loc["2024-10-20", [POWER]].rename(columns={POWER: "P_AC"}).assign(P_DC=1.0)
    )
    assert run(*ONCE).status == 2
    reason = (box / "set-aside" / "other.csv.reason.txt").read_text(encoding="utf-8")
    assert all(name in reason for name in (POWER, SUN, "P_AC"))


def test_a_day_reads_the_growing_tables_only_by_key_or_window(workspace, roof, box, rows, monkeypatch):
    ran_well(*ONCE)
    written(box / "power.csv", rows.loc["2024-10-21":"2024-10-22", [POWER]])
    written(box / "weather.csv", rows.loc["2024-10-24", [SUN, HEAT]])
    statements, connect = set(), sqlite3.connect

    def traced(*arguments, **named):
        connection = connect(*arguments, **named)
        connection.set_trace_callback(statements.add)
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", traced)
        assert "scored" in ran_well(*ONCE[:-1], "2024-10-23T08:00+02:00")
    reads = [
        own for own in statements if re.search(r"(?s)^SELECT.*FROM (measurements|additions|issues)", own)
    ]
    assert len(reads) > 10
    with workspace.reading() as db:
        for read in reads:
            plan = " ".join(step["detail"] for step in db.execute(f"EXPLAIN QUERY PLAN {read}"))
            from_the_end = "TEMP B-TREE" not in plan and re.search(r"DESC|max\(", read)
            assert "SCAN" not in plan, read
            assert from_the_end or re.search(r"\(project=\? AND", plan), (read, plan)
