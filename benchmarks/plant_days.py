"""How the cost of an unattended day grows with the number of plants, and with the length of their record."""

import argparse
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import report
from brb_core.data.prepare import Source
from brb_core.data.recipe import Night, Recipe, Steps
from brb_core.services.plants import new_plant
from brb_core.services.projects import first_change
from brb_core.services.unattended import run_once
from brb_core.workspace.archive import export_project, import_project
from brb_core.workspace.plants import Plant, plants
from brb_core.workspace.run_settings import RunSettings
from brb_core.workspace.store import Workspace

_FIRST, _DAY, _ZONE = pd.Timestamp("2024-01-01"), pd.Timedelta(days=1), "Europe/Berlin"
_WEATHER, _POWER = ["Irradiance [W/m²]", "Temperature [°C]"], "Power [kW]"
_MONTH, _YEAR = 30, 365


def rows_of(day: int) -> pd.DataFrame:
    """A made-up PV plant's quarter hours on one day, counted from the first that is forecast."""
    start, random = _FIRST + day * _DAY, np.random.default_rng(day + 1000)
    times = pd.date_range(start, start + _DAY, freq="15min", tz=_ZONE, inclusive="left", name="Time")
    height = np.sin((np.asarray(times.tz_convert("UTC").hour + times.minute / 60) - 5) / 12 * np.pi).clip(
        min=0
    )
    sun = 950 * height * random.uniform(0.35, 1) * random.uniform(0.85, 1, len(times))
    heat = 8 + 9 * height + random.normal(0, 3) + random.normal(0, 0.5, len(times))
    power = sun / 10 * (1 - 0.004 * (heat - 25)) * random.normal(1, 0.08, len(times))
    return pd.DataFrame(dict(zip([*_WEATHER, _POWER], (sun, heat, power), strict=True)), times).round(2)


def timed_day(folder: Path, day: int) -> tuple[float, float]:
    """The processor's and the clock's seconds to open a workspace, then add, score, issue and write for each plant."""
    every = plants(Workspace(folder))
    files = {
        "power.csv": rows_of(day - 1)[[_POWER]].to_csv(),
        "weather.csv": rows_of(day + 1)[_WEATHER].to_csv(),
    }
    for project, _ in every:
        (inbox := folder / "inbox" / project.name).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (inbox / name).write_text(text, encoding="utf-8")
    at = (_FIRST + day * _DAY + pd.Timedelta(hours=9)).tz_localize(_ZONE)
    began = time.process_time(), time.perf_counter()
    steps = run_once(Workspace(folder), RunSettings(settle=0), at=at)
    spent = time.process_time() - began[0], time.perf_counter() - began[1]
    done = [step.outcome for step in steps]
    if any(done.count(outcome) != len(every) for outcome in ("added", "issued", "wrote")):
        raise SystemExit(f"Day {day} did not go as planned: {steps[:6]}")
    return spent


def lived(folder: Path, days: Sequence[int]) -> list[bytes]:
    """The project file of one plant, after each of these numbers of days."""
    workspace, history = Workspace(folder), pd.concat(map(rows_of, range(-60, -1)))
    recipe = Recipe(
        target=_POWER,
        inputs=tuple(_WEATHER),
        capacity=120,
        steps=Steps(night=Night(column=_WEATHER[0], threshold=5)),
    )
    change = first_change([Source("history.csv", history.to_csv().encode())], recipe)
    project = new_plant(workspace, "Plant", change, Plant(zone=_ZONE, capacity=120, refit_days=None)).id
    kept = []
    for day in range(max(days)):
        timed_day(folder, day)
        kept += [export_project(workspace, project)] if day + 1 in days else []
    return kept


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--plants", type=int, default=20, help="the smaller fleet; the larger has ten times as many"
    )
    parser.add_argument("--days", type=int, default=3, help="days to time, of which the median is taken")
    given = parser.parse_args()
    few, many = given.plants, 10 * given.plants
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        files = dict(zip((_MONTH, _YEAR), lived(scratch / "one", (_MONTH, _YEAR)), strict=True))
        folders = {case: scratch / str(case) for case in ((few, _MONTH), (few, _YEAR), (many, _MONTH))}
        for (count, age), folder in folders.items():
            workspace = Workspace(folder)
            for _ in range(count):
                import_project(workspace, files[age])
        # The cases take turns, so that a busy moment falls on all of them.
        times = [
            [timed_day(folder, age + day) for (_, age), folder in folders.items()]
            for day in range(given.days)
        ]
    month, year, fleet = np.median(times, axis=0)
    for at, clock in enumerate(("processor time", "time")):
        detail = f"{month[at]:.2f} s and {fleet[at]:.2f} s"
        report(f"A day's {clock}: {many} plants ÷ {few}", fleet[at] / month[at], at_most=12, detail=detail)
        detail = f"{1000 * month[at] / few:.0f} ms and {1000 * year[at] / few:.0f} ms a plant"
        report(
            f"A day's {clock}: after a year ÷ after a month", year[at] / month[at], at_most=1, detail=detail
        )


if __name__ == "__main__":
    main()
