"""One day of each plant, and of all together: what is issued, what needs attention, and how the last day went."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.options import zone_named
from brb_core.data.quantities import quantity_of
from brb_core.data.units import factor
from brb_core.errors import InputError
from brb_core.forecast.adjustments import Adjustment, suggest_caps
from brb_core.forecast.issued import Points, Spell, standing, times_of, values_at
from brb_core.forecast.portfolio import (
    ERROR,
    RANGE,
    Errors,
    Reaches,
    learn_reaches,
    on_grid,
    total_range,
)
from brb_core.forecast.weather_run import HOUR
from brb_core.metrics import rmse
from brb_core.services.adjusting import unexplained
from brb_core.services.past_errors import kept_errors, read_power, recent_errors
from brb_core.services.plants import present
from brb_core.text import titled
from brb_core.workspace import issues
from brb_core.workspace.issues import Issue
from brb_core.workspace.plants import Plant, plants
from brb_core.workspace.store import Project, Workspace

Status = Literal["Issued", "Partly issued", "Not issued"]
STEPS = (15, 60)  # minutes
_IDLE_DAYS = 7


@dataclass(frozen=True)
class Result:
    """How a day's forecast did, on the rows that have been measured.

    Parameters
    ----------
    forecast, measured : the energy of those rows, in the power's unit times hours.
    rmse : their root mean squared error, in the power's unit.
    held : how many fell inside the 90% range.
    ranged : how many had a range, night aside.
    whole : whether every issued row of the day has been measured.
    """

    forecast: float
    measured: float
    rmse: float
    held: int
    ranged: int
    whole: bool


@dataclass(frozen=True)
class PlantDay:
    """One plant on one day of its calendar.

    Parameters
    ----------
    project, plant : its project and its record.
    day, reviewed : the day, and the one whose result is shown: yesterday, or `day` if that is earlier.
    points : the rows that stand, from before the reviewed day until after the day, in the plant's unit.
    actual : their measured power, with NaN where there is none.
    issues : those that the day's rows come from, the newest first.
    errors : the plant's recent errors, as known when the day was issued.
    suspected : outages and limits that the reviewed day shows, and that nobody has entered.
    """

    project: Project
    plant: Plant
    day: date
    reviewed: date
    points: Points
    actual: Floats
    issues: tuple[Issue, ...]
    errors: Errors
    suspected: tuple[Adjustment, ...]

    @cached_property
    def unit(self) -> str:
        """The unit of its power. A plant that measures energy in each row has its mean power."""
        return self.plant.unit.removesuffix("h") if self._by_energy else self.plant.unit

    @cached_property
    def capacity(self) -> float:
        """In `unit`."""
        return self.plant.capacity * float(self._to_power[0] if len(self.points) else 1)

    @cached_property
    def span(self) -> tuple[int, int]:
        """When the day begins and ends, in seconds since 1970."""
        return day_span(self.plant.tz, self.day)

    @cached_property
    def hours(self) -> Floats:
        """`on_grid` for the hours of the day."""
        return self.on_grid(np.arange(self.span[0], self.span[1] + 1, HOUR))

    @property
    def status(self) -> Status:
        """Whether the day has a forecast."""
        if not self.issues:
            return "Not issued"
        return "Issued" if np.isfinite(self.hours[:, 0]).all() else "Partly issued"

    @cached_property
    def energy(self) -> Floats:
        """The day's energy and the ends of its 90% range, in `unit` times hours; NaN if it is not issued."""
        reach = learn_reaches([self.errors], [1.0], self.span[0]).energy
        return total_range(self.added[None], reach, np.nansum(self.hours[:, 3]))

    @cached_property
    def added(self) -> Floats:
        """The sums of the day's hourly predictions, lower ends and upper ends; NaN if it is not issued."""
        return np.nansum(self.hours[:, :3], axis=0) if self.issues else np.full(3, np.nan)

    @cached_property
    def attention(self) -> tuple[Spell, ...]:
        """The day's hours to look at, each from the issue that stands for it."""
        rows, found = self.points[within(self.points, self.span)], []
        for issue in self.issues:
            begins = rows["begins"][rows["number"] == issue.number]
            for spell in issue.attention:
                if ((begins >= spell.start) & (begins < spell.end)).any():
                    found.append(
                        spell.but(start=max(spell.start, self.span[0]), end=min(spell.end, self.span[1]))
                    )
        return tuple(sorted(found, key=lambda own: own.start))

    @cached_property
    def result(self) -> Result | None:
        """How the reviewed day's forecast did; None if none of it has been measured."""
        rows = within(self.points, day_span(self.plant.tz, self.reviewed))
        if not (known := rows & np.isfinite(self.actual)).any():
            return None
        points, actual, scale = self.points[known], self.actual[known], self._to_power[known]
        hours, ranged = points["step"] / HOUR * scale, ~points["night"] & np.isfinite(points["lower"])
        held = ranged & (points["lower"] <= actual) & (actual <= points["upper"])
        return Result(
            float(points["prediction"] @ hours), float(actual @ hours),
            rmse(points["prediction"] * scale, actual * scale), int(held.sum()), int(ranged.sum()),
            bool(known.sum() == rows.sum()),
        )  # fmt: skip

    def on_grid(self, edges: Ints) -> Floats:
        """The prediction, lower, upper, the most that it can give, and actual, in `unit`: shape (intervals, 5).

        Parameters
        ----------
        edges : of the intervals, rising, in seconds since 1970.
        """
        ceiling = np.minimum(self.points["cap"], self.plant.capacity)
        values = np.column_stack([*(self.points[name] for name in RANGE), ceiling, self.actual])
        noon = self.issues[0].noon if self.issues else None
        return on_grid(self.points, values * self._to_power[:, None], edges, noon)

    @cached_property
    def _by_energy(self) -> bool:
        return quantity_of("", self.plant.unit) == "energy"

    @cached_property
    def _to_power(self) -> Floats:
        return HOUR / self.points["step"] if self._by_energy else np.ones(len(self.points))


@dataclass(frozen=True)
class Portfolio:
    """Some plants on one day.

    Parameters
    ----------
    plants : by name.
    day, reviewed : as in `PlantDay`.
    zone : of the total's days and times: the one that most of the plants have.
    """

    plants: tuple[PlantDay, ...]
    day: date
    reviewed: date
    zone: str

    @cached_property
    def unit(self) -> str:
        """The unit of the total: the largest among those that most plants can be converted to."""
        units = Counter(own.unit for own in self.plants)
        fitting = {unit: sum(n for other, n in units.items() if factor(other, unit)) for unit in units}
        best = max(fitting, key=lambda unit: (fitting[unit], bool(unit)))
        return max(units, key=lambda unit: factor(unit, best) or 0)

    @cached_property
    def summed(self) -> list[tuple[PlantDay, float]]:
        """The plants that are in the total, each with what turns its power into `unit`."""
        return [(own, scale) for own in self.plants if (scale := factor(own.unit, self.unit))]

    @cached_property
    def span(self) -> tuple[int, int]:
        """When the day begins and ends in `zone`, in seconds since 1970."""
        return day_span(zone_named(self.zone), self.day)

    @cached_property
    def reaches(self) -> Reaches:
        """What the joint errors of the plants that are issued say about their total."""
        issued = [
            (own, scale * own.capacity / own.plant.capacity) for own, scale in self.summed if own.issues
        ]
        return learn_reaches([own.errors for own, _ in issued], [scale for _, scale in issued], self.span[0])

    @cached_property
    def energy(self) -> Floats:
        """The energy of the plants' own days together, and the ends of its 90% range, in `unit` times hours."""
        ceiling = sum(scale * np.nansum(own.hours[:, 3]) for own, scale in self.summed)
        return total_range(
            np.array([scale * own.added for own, scale in self.summed]), self.reaches.energy, ceiling
        )

    @cached_property
    def result(self) -> Result | None:
        """How the total of the plants that have been measured did on the reviewed day. Ranges count by plant."""
        measured = [(own, own.result, scale) for own, scale in self.summed if own.result]
        if not measured:
            return None
        start, end = day_span(zone_named(self.zone), self.reviewed)
        grids = np.array([scale * own.on_grid(np.arange(start, end + 1, HOUR)) for own, _, scale in measured])
        misses = grids[:, :, 0] - grids[:, :, 4]
        errors = np.nansum(misses, axis=0)[np.isfinite(misses).any(axis=0)]
        return Result(
            sum(scale * own.forecast for _, own, scale in measured),
            sum(scale * own.measured for _, own, scale in measured),
            rmse(errors, np.zeros(len(errors))),
            sum(own.held for _, own, _ in measured),
            sum(own.ranged for _, own, _ in measured),
            len(measured) == len(self.summed) and all(own.whole for _, own, _ in measured),
        )

    def total(self, minutes: int = 60, first: date | None = None) -> pd.DataFrame:
        """The total: time, prediction, lower, upper, how many `plants` are in it, and `actual` where all have one.

        Parameters
        ----------
        minutes : the step. A time marks its interval's start, and a value is the interval's mean power.
        first : the first day to give. The default is the day alone.
        """
        return self._total(*self._grids(minutes, first))

    def table(self, minutes: int = 60) -> pd.DataFrame:
        """One table for the day: the total with its 90% range, and each plant's forecast. It is empty where none is.

        Parameters
        ----------
        minutes : the step, 15 or 60. A time marks its interval's start, and a value is the interval's mean power.
        """
        edges, grids = self._grids(minutes, None)
        total = self._total(edges, grids)
        names = {"prediction": "total", "lower": "total lower", "upper": "total upper"}
        columns = {"time": total["time"], "plants": total["plants"]}
        columns |= {titled(title, self.unit): total[name].round(9) for name, title in names.items()}
        for own in self.plants:
            scale = factor(own.unit, self.unit)
            name = own.project.name + " (plant)" * (own.project.name in (*names.values(), "time", "plants"))
            values = own.on_grid(edges)[:, 0] * (scale or 1)
            columns[titled(name, self.unit if scale else own.unit)] = pd.Series(values.round(9))
        return pd.DataFrame(columns)

    def _grids(self, minutes: int, first: date | None) -> tuple[Ints, Floats]:
        if minutes not in STEPS:
            raise InputError(f"The step must be 15 or 60 minutes, not {minutes}.")
        start = day_span(zone_named(self.zone), first or self.day)[0]
        edges = np.arange(start, self.span[1] + 1, 60 * minutes)
        return edges, np.array([scale * own.on_grid(edges).T for own, scale in self.summed])

    def _total(self, edges: Ints, grids: Floats) -> pd.DataFrame:
        issued = np.isfinite(grids[:, 0])
        ranged = total_range(grids[:, :3], self.reaches.power, np.nansum(grids[:, 3], axis=0))
        actual = np.where(issued.any(axis=0), np.where(issued, grids[:, 4], 0).sum(axis=0), np.nan)
        columns = dict(zip(RANGE, ranged, strict=True)) | {"plants": issued.sum(axis=0), "actual": actual}
        return pd.DataFrame({"time": times_of(edges[:-1], zone_named(self.zone))} | columns)


def day_span(zone: tzinfo, day: date) -> tuple[int, int]:
    """When a day begins and ends, in seconds since 1970: 23, 24 or 25 hours apart.

    Parameters
    ----------
    zone : the calendar's.
    day : the day.
    """
    start = datetime(day.year, day.month, day.day, tzinfo=zone)
    return int(start.timestamp()), int((start + timedelta(days=1)).timestamp())


def within(points: Points, span: tuple[int, int]) -> np.ndarray:
    """Which rows begin in a span of time.

    Parameters
    ----------
    points : issued rows.
    span : its start and end, in seconds since 1970.
    """
    return np.asarray((points["begins"] >= span[0]) & (points["begins"] < span[1]))


def main_zone(found: Sequence[tuple[Project, Plant]]) -> str:
    """The zone that most plants have.

    Parameters
    ----------
    found : at least one plant, with its project.
    """
    return Counter(plant.zone for _, plant in found).most_common(1)[0][0]


def day_in_view(workspace: Workspace, found: Sequence[tuple[Project, Plant]]) -> date:
    """Tomorrow; or if nothing has been issued for a week, the last day that was.

    Parameters
    ----------
    workspace : the workspace that holds the plants, acting as whoever asks.
    found : at least one plant, with its project.
    """
    today = present().tz_convert(zone_named(main_zone(found))).date()
    with workspace.reading() as db:
        last = max(filter(None, (issues.latest_day(db, project.id) for project, _ in found)), default=today)
    return last if last < today - timedelta(days=_IDLE_DAYS) else today + timedelta(days=1)


def portfolio(workspace: Workspace, day: date | None = None, projects: Sequence[str] = ()) -> Portfolio:
    """Some plants on one day. InputError if there is no plant.

    Parameters
    ----------
    workspace : the workspace that holds the plants, acting as whoever asks.
    day : on each plant's own calendar. The default is `day_in_view`.
    projects : the ids of the plants wanted. The default is all.
    """
    found = [own for own in plants(workspace) if not projects or own[0].id in projects]
    if not found:
        raise InputError("There is no plant in this workspace. `brb new` makes one.")
    zone, day = main_zone(found), day or day_in_view(workspace, found)
    reviewed = min(day, present().tz_convert(zone_named(zone)).date() - timedelta(days=1))
    return Portfolio(tuple(_plant_day(workspace, *own, day, reviewed) for own in found), day, reviewed, zone)


def _plant_day(workspace: Workspace, project: Project, plant: Plant, day: date, reviewed: date) -> PlantDay:
    span, past = day_span(plant.tz, day), day_span(plant.tz, reviewed)
    start, end = (
        min(past[0], span[0] - 24 * HOUR) - 26 * HOUR,
        span[1] + 26 * HOUR,
    )  # the total's zone may differ
    with workspace.reading() as db:
        points = standing(issues.read_points(db, project.id, plant.unit, start, end))
        actual = values_at(points["second"], *read_power(db, project.id, plant, start, end))
        numbers = np.unique(points["number"][within(points, span)])[::-1].tolist()
        records = tuple(issues.read_issue(db, project.id, number) for number in numbers)
        issued = int(records[0].issued.timestamp()) if records else 0
        errors = kept_errors(db, project.id, issued) if numbers else np.empty(0, ERROR)
        entered = [entry.adjustment for entry in issues.read_entries(db, project.id, plant.unit, *past)]
    if errors is None:
        model = workspace.model(project.id, records[0].revision)
        errors = recent_errors(workspace, project.id, plant, model, issued)
    known = within(points, past) & np.isfinite(actual)
    suspected = unexplained(suggest_caps(points[known], actual[known], plant.capacity), entered)
    return PlantDay(project, plant, day, reviewed, points, actual, records, errors, tuple(suspected))
