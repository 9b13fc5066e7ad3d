"""Fork a writer that adds rows and issues, or one that migrates; kill it at a random moment; and check what is left.

It runs as a process of its own, because forking the threaded test process is not safe.
"""

import json
import random
import shutil
import sys
from pathlib import Path

import pandas as pd

from brb_core.data.prepare import Source
from brb_core.services.adding import add_measurements, read_measurements
from brb_core.services.issuing import issue, issued_table
from brb_core.services.plants import measured_power
from brb_core.workspace import database
from brb_core.workspace.issues import list_issues
from brb_core.workspace.store import Workspace
from tests.plants.made_up import HEAT, POWER, SUN, ZONE, as_logged, weather_and_power
from tests.workspace.killer import killed

ROWS = weather_and_power("2024-10-20", 200)
DAYS = [rows for _, rows in ROWS.groupby(ROWS.index.date)]


def live_a_day(workspace, project, day, confirm):
    rows = DAYS[day]
    at = rows.index[0] - pd.Timedelta(hours=12)
    issue(
        workspace, project, Source("weather.csv", as_logged(rows[[SUN, HEAT]])), at=at, once=True, force=True
    )
    confirm(f"issued {day}")
    found = read_measurements(workspace, project, [Source("power.csv", as_logged(rows[[POWER]]))])
    add_measurements(workspace, project, found)
    confirm(f"added {day}")


def operating(folder, project, kills, seed):
    """Each kill waits for a write to begin, since most of a day is spent between writes."""
    workspace, chance, start = Workspace(folder), random.Random(seed), pd.Timestamp("2024-10-20", tz=ZONE)
    journal, mid_write, lost, day = Path(f"{workspace.path}-journal"), 0, [], 1
    live_a_day(workspace, project, 0, str)

    def work(confirm):
        for own in range(day, len(DAYS)):
            live_a_day(workspace, project, own, confirm)

    confirmed = 0
    for number in range(kills):
        lines = killed(work, chance.uniform(0, 0.002), lines=1 + number % 2, when=journal.exists)
        mid_write, confirmed = mid_write + journal.exists(), confirmed + len(lines)
        workspace = Workspace(folder)
        with workspace.reading() as db:
            issues = list_issues(db, project, 999)
        power = measured_power(workspace, project, start)
        day = len(set(power.index.date))
        assert list(power) == list(pd.concat(DAYS[:day])[POWER])  # whole days, and nothing else
        assert [own.day for own in reversed(issues)] == [rows.index[0].date() for rows in DAYS[: len(issues)]]
        assert len(issued_table(workspace, project, issues[0].number, 99)) == len(DAYS[len(issues) - 1])
        stored = {"added": day, "issued": len(issues)}
        lost += [line for line in lines if int(line.split()[1]) >= stored[line.split()[0]]]
    return {"kills": kills, "confirmed": confirmed, "mid_write": mid_write, "lost": lost}


def migrating(old, scratch, kills, seed):
    chance, path, versions = random.Random(seed), Path(scratch, database.FILE_NAME), []
    journal, whole = Path(f"{path}-journal"), None

    def contents():
        with Workspace(scratch).reading() as db:
            return list(db.iterdump())

    def work(confirm):
        confirm("started")
        Workspace(scratch)
        confirm("migrated")

    for _ in range(kills):
        shutil.copyfile(old, path)
        if whole is None:
            whole = contents()
            shutil.copyfile(old, path)
        killed(
            work,
            chance.uniform(0, 0.002),
            when=lambda: journal.exists() or path.stat().st_size > Path(old).stat().st_size,
        )
        with database.transaction(path, write=True) as db:
            versions.append(db.execute("PRAGMA user_version").fetchone()[0])
            tables = db.execute(
                "SELECT count(*) FROM sqlite_master WHERE name IN ('plants', 'issues')"
            ).fetchone()[0]
        assert tables == 2 * (versions[-1] - 1)
        assert contents() == whole
    return {"undone": versions.count(1), "done": versions.count(2)}


if __name__ == "__main__":
    folder, project, old, scratch = sys.argv[1:5]
    kills, seed = map(int, sys.argv[5:] or (12, 0))
    print(
        json.dumps(
            {
                "operating": operating(folder, project, kills, seed),
                "migrating": migrating(old, scratch, kills, seed),
            }
        )
    )
