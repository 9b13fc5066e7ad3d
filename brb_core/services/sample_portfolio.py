"""Three sample plants with a week of issued forecasts, moved to the present, so that the routine can be tried."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

import pandas as pd

from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.data.recipe import Night, Recipe, Steps
from brb_core.data.samples import SAMPLES
from brb_core.data.splits import SplitSettings
from brb_core.errors import InputError
from brb_core.forecast.adjustments import Adjustment
from brb_core.services import adding, adjusting, issuing
from brb_core.services.plants import new_plant, present
from brb_core.services.projects import first_change
from brb_core.workspace.plants import Plant
from brb_core.workspace.store import Workspace

ABOUT = (
    "The sample plants are two turbines of La Haute Borne, and the SERF East array scaled 500 times. Their measured "
    "power is real, but its dates are moved to the present, and the weather is observed, not forecast."
)
_ZONE, _POWER, _KEY = "UTC+1", "Power [kW]", "sample-portfolio"
_HISTORY_DAYS, _ISSUED_DAYS = 56, 7


@dataclass(frozen=True)
class _Sample:
    name: str
    turbine: str | None
    capacity: float
    today: date  # the day of the data that becomes today


_SAMPLES = (
    _Sample("Sample solar park", None, 2750, date(2016, 9, 7)),
    _Sample("Sample turbine 1", "R80711", 2050, date(2014, 10, 8)),
    _Sample("Sample turbine 2", "R80790", 2050, date(2014, 10, 8)),
)


def start_sample_portfolio(workspace: Workspace, tell: Callable[[float, str], object] | None = None) -> None:
    """Make the sample plants that are not there. Tomorrow is issued for the turbines, and left open for the park.

    Parameters
    ----------
    workspace : where they are made.
    tell : is called with the share done and a message, as work goes on.
    """
    workspace.actor.require("editor")
    plant = Plant(zone=_ZONE, capacity=1, refit_days=None)
    now = present().tz_convert(plant.tz)
    today = now.date()
    first = today - timedelta(days=_ISSUED_DAYS)
    for position, sample in enumerate(_SAMPLES):
        if workspace.find(sample.name):
            continue
        if tell:
            tell(position / len(_SAMPLES), f"Training {sample.name}, and issuing its last week")
        moved = (today - sample.today).days
        history = _file("history", sample, moved, first - timedelta(days=_HISTORY_DAYS), first)
        change = first_change([history], _recipe(sample))
        project = new_plant(workspace, sample.name, change, plant.but(capacity=sample.capacity)).id
        workspace.put_artifact(project, _KEY, f"{position} {moved}".encode())
        measured = adding.read_measurements(workspace, project, [_file("power", sample, moved, first, today)])
        adding.add_measurements(workspace, project, measured, force=True)
        if sample is _SAMPLES[-1]:
            start = plant.day(today + timedelta(days=1))[0] + pd.Timedelta(hours=9)
            work = Adjustment(
                kind="outage", start=start, end=start + pd.Timedelta(hours=4), reason="Blade inspection"
            )
            adjusting.adjust(workspace, project, work)
        for day in pd.date_range(first, today + timedelta(days=bool(sample.turbine))).date:
            at = min(plant.day(day)[0] - pd.Timedelta(hours=14), now)
            weather = _file("weather", sample, moved, day, day + timedelta(days=1))
            issuing.issue(workspace, project, weather, at=at, force=True)


def sample_file(workspace: Workspace, project: str, kind: str, first: date, last: date) -> Source | None:
    """A sample plant's file for some days; None for any other plant.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    kind : "weather" or "power".
    first, last : the days, both included. InputError if the sample does not reach them.
    """
    if not is_sample(workspace, project):
        return None
    position, moved = map(int, (workspace.artifact(project, _KEY) or b"").split())
    return _file(kind, _SAMPLES[position % len(_SAMPLES)], moved, first, last + timedelta(days=1))


def is_sample(workspace: Workspace, project: str) -> bool:
    """Whether a plant is one of the samples.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    """
    parts = (workspace.artifact(project, _KEY) or b"").split()
    return len(parts) == 2 and all(own.isdigit() and len(own) < 6 for own in parts)


@cache
def _rows(turbine: str | None) -> pd.DataFrame:
    rows = pd.read_csv(
        SAMPLES["haute_borne_farm" if turbine else "serf_east"].path, index_col=0, parse_dates=True
    )
    if turbine:
        return rows[rows["Turbine"] == turbine].drop(columns="Turbine")
    return rows.assign(**{_POWER: rows["Power [W]"].clip(lower=0) / 2}).drop(columns="Power [W]")


def _recipe(sample: _Sample) -> Recipe:
    inputs = tuple(str(name) for name in _rows(sample.turbine) if name != _POWER)
    return Recipe(
        target=_POWER, inputs=inputs, capacity=sample.capacity, reading=ReadOptions(zone=_ZONE),
        circular={name: 360 for name in inputs if "direction" in name}, split=SplitSettings(test_share=0),
        steps=Steps(night=None if sample.turbine else Night(column="Clear-sky irradiance [W/m²]", threshold=5)),
    )  # fmt: skip


def _file(kind: str, sample: _Sample, moved: int, first: date, end: date) -> Source:
    rows = _rows(sample.turbine).shift(freq=pd.Timedelta(days=moved))
    rows = rows[(rows.index >= pd.Timestamp(first)) & (rows.index < pd.Timestamp(end))]
    if not len(rows):
        raise InputError(f"The sample's data does not reach {first}.")
    rows = {"weather": rows.drop(columns=_POWER), "power": rows[[_POWER]]}.get(kind, rows)
    return Source(f"sample {kind} {first}.csv", rows.to_csv().encode())
