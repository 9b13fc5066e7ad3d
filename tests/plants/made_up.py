"""A made-up PV plant with a day and a night, and the `brb` command run in this process."""

import contextlib
import io
import sys
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pandas as pd

from brb_core.workspace.schema import TABLES
from brb_ui.cli import main

ZONE = "Europe/Berlin"
SUN, HEAT, POWER = "Irradiance [W/m²]", "Temperature [°C]", "Power [kW]"
FLAGS = ("--target", "Power", "--night", "Irradiance", "--size", "4")


def weather_and_power(first="2024-09-20", days=70, zone=ZONE, seed=0, capacity=100.0, step="h"):
    """Hourly rows on the plant's clock. The defaults pass through the hour that 27 October repeats."""
    random = np.random.default_rng(seed)
    start = pd.Timestamp(first)
    times = pd.date_range(
        start, start + pd.Timedelta(days=days), freq=step, tz=zone, inclusive="left", name="Time"
    )
    day = (times.tz_localize(None) - start).days.to_numpy()
    hours = ((times - times[0]) / pd.Timedelta(hours=1)).to_numpy()  # the sun keeps no summer time
    height = np.clip(np.sin((hours - 6) / 12 * np.pi), 0, None).round(9)
    sun = 950 * height * random.uniform(0.35, 1, days)[day] * random.uniform(0.85, 1, len(times))
    heat = 8 + 9 * height + random.normal(0, 3, days)[day] + random.normal(0, 0.5, len(times))
    power = capacity * sun / 1000 * (1 - 0.004 * (heat - 25)) * random.normal(1, 0.04, len(times))
    return pd.DataFrame({SUN: sun, HEAT: heat, POWER: power}, times).round(3)


def as_logged(rows):
    """CSV as a logger writes it: local times, with no offset."""
    return rows.tz_localize(None).to_csv().encode()


@dataclass
class Ran:
    status: int
    out: str
    err: str


def run(*arguments):
    """The command's exit status and what it printed."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["brb", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as ended:
            return Ran(ended.code or 0, out.getvalue(), err.getvalue())
    return Ran(0, out.getvalue(), err.getvalue())


def ran_well(*arguments):
    """What a command printed, once it has succeeded."""
    ran = run(*arguments)
    assert ran.status == 0, ran.err
    return ran.out


def written(path, rows):
    """The path of a logger's file with these rows."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(as_logged(rows))
    return path


def records(workspace, project):
    """Every row that a plant has in the tables of schema 2, by table, without its project's id."""
    with workspace.reading() as db:
        return {
            table.name: sorted(
                tuple(row)[1:]
                for row in db.execute(f"SELECT * FROM {table.name} WHERE project = ?", (project,))
            )
            for table in TABLES
        }
