"""Shorthand for a plant's days."""

import pandas as pd

from brb_core.data.added import POWER as MEASURED
from brb_core.data.added import AddedRows
from brb_core.data.prepare import Source
from brb_core.services import issuing
from brb_core.services.plants import plant_of
from brb_core.workspace import measurements
from tests.plants.made_up import POWER, ZONE, as_logged


def at(time):
    return pd.Timestamp(time, tz=ZONE)


def weather_of(rows, day):
    return Source(f"{day}.csv", as_logged(rows.loc[day].drop(columns=POWER)))


def issue_days(workspace, project, rows, first, last):
    """Issue each day at 10:00 on the day before."""
    for day in pd.date_range(first, last):
        when = at(day - pd.Timedelta(hours=14))
        issuing.issue(workspace, project, weather_of(rows, f"{day:%F}"), at=when)


def measure(workspace, project, rows):
    plant = plant_of(workspace, project)
    with workspace.writing() as db:
        number = measurements.list_additions(db, project, 1)[0].number + 1
        addition = measurements.Addition(
            number=number, created=rows.index[0], author="tester", name="power.csv", first=rows.index[0],
            last=rows.index[-1], new=len(rows),
        )  # fmt: skip
        added = AddedRows(rows[[POWER]].rename(columns={POWER: MEASURED}), plant.zone, plant.unit)
        measurements.write_addition(db, project, addition, added, str(number))
