"""Shorthand for a plant's days."""

import pandas as pd

from brb_core.data.prepare import Source
from brb_core.services import adding, issuing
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
    found = adding.read_measurements(
        workspace, project, [Source("power.csv", rows[[POWER]].to_csv().encode())]
    )
    adding.add_measurements(workspace, project, found, force=True)
