"""The raw columns that a forecast could be built from, and the runs and neighbouring sites that they come in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brb_core.data.building.grid import Grid
from brb_core.data.building.issued import find_runs, names_lead
from brb_core.data.building.purpose import names_forecast
from brb_core.data.building.steps import Built, Raw, Runs
from brb_core.data.building.weather import unjoined
from brb_core.data.cleaning import blanked, is_counter, limits_for, sentinel_values, sentinels_in
from brb_core.data.clocks import wall_clock
from brb_core.data.columns import find_column, require_column
from brb_core.data.pipeline import named_apart, opened_file
from brb_core.data.quantities import is_weather_or_unknown, quantity_of
from brb_core.data.reader import Table
from brb_core.data.reading.stamps import DAY, HOUR
from brb_core.data.recipe import Recipe, Steps
from brb_core.data.reshape import day_slots, power_name
from brb_core.data.series import Ledger, Series
from brb_core.data.targets import names_output, varies

_MOST_COLUMNS = 60
_MOST_NEIGHBOURS, _MOST_SITES = 4, 200
_NEIGHBOURLY = 0.5  # the least correlation of two sites' weather, beyond the daily cycle


@dataclass(frozen=True)
class Sources:
    """What the files offer.

    Attributes
    ----------
    steps : the recipe's, reading every possible column, and undoing accumulation in its own unit.
    grids : by possible column, its file.
    plant : the plant's own readings, which are never known in advance.
    names : every column of every file.
    logged : the possible columns from a file that a data logger wrote.
    """

    steps: Steps
    grids: dict[str, Grid]
    plant: list[str]
    names: list[str]
    logged: tuple[str, ...] = ()

    def column(self, name: str) -> str:
        """Where a raw column's values are: in itself, or if it accumulates in its rate."""
        return power_name(name) if self.steps.raw[name].accumulates else name

    def hours(self, name: str) -> float:
        """The step of a raw column's file."""
        return (self.grids[name].step or HOUR) / HOUR


def _opened(tables: Sequence[Table], steps: Steps) -> list[Series]:
    files: list[Series] = []
    for table in tables:
        files.append(named_apart(opened_file(table, files), files, steps))
    return files


def _runs(files: Sequence[Series], tables: Sequence[Table], stated: Runs | None) -> Runs | None:
    names = [
        name for file, table in zip(files, tables, strict=True) for name in (*file.names, *table.time_columns)
    ]
    for name in stated.columns if stated else ():
        require_column(names, name)
    if stated and stated.valid:
        return stated
    found = (
        find_runs(file, table, stated) for file, table in reversed(list(zip(files, tables, strict=True)))
    )
    return next(filter(None, found), None)


def find_sources(tables: Sequence[Table], recipe: Recipe) -> Sources:
    """Every column of numbers that may be weather, with the checks that it needs and how it accumulates."""
    files = _opened(tables, recipe.steps)
    steps = recipe.steps.but(runs=_runs(files, tables, recipe.steps.runs))
    names = [name for file in files for name in file.names]
    known = [require_column(names, name) for name in recipe.known]
    skipped = [recipe.target, *steps.categorical, *(steps.runs.columns if steps.runs else ())]
    skipped += [name for name in steps.counters if power_name(name) == recipe.target]
    skipped += [steps.unit.column] if steps.unit else []
    skip = {find_column(names, name) for name in skipped}
    raw, grids, plant = dict[str, Raw](), dict[str, Grid](), list[str]()
    sentinels, limits = dict(steps.sentinels), dict(steps.limits)
    for file, table in zip(files, tables, strict=True):
        own, slots = list[str](), day_slots(file) if steps.unfold else {}
        for name in file.numeric:
            unit, values = file.units.get(name, ""), file.values(name)
            kind = quantity_of(name, unit)
            if skip & {name, unjoined(name)} or name in slots or not varies(values):
                continue
            if recipe.only_known and name not in known:
                continue
            weather = (
                is_weather_or_unknown(name, unit) and kind not in ("sun", "hour") and not names_lead(name)
            )
            if (
                name in known
                or (weather and not names_output(name, unit))
                or (kind == "statistic" and names_forecast(name))
            ):
                sentinels.setdefault(name, sentinels_in(values))
                values = values[np.isfinite(values) & ~sentinel_values(values, sentinels[name])]
                if ends := limits_for(name, unit, values):
                    limits.setdefault(name, ends)
                own.append(name)
            elif kind in ("electrical", "statistic") or names_output(name, unit):
                plant.append(name)
        if not own:
            continue
        grid = Grid.of(blanked(file, Steps(sentinels=sentinels), Ledger()), table, steps)
        for name in own[: _MOST_COLUMNS - len(raw)]:
            unit = file.units.get(name, "")
            gathers = quantity_of(name, unit) in ("", "irradiance", "air", "energy")
            starts = grid.accumulation(name) if gathers else None
            if starts is None and name not in known and _counts_up(grid, name):
                continue
            if starts is not None:
                limits.pop(name, None)
            raw[name], grids[name] = Raw(unit=unit, accumulates=starts is not None, starts=starts or ()), grid
    rates = [
        Built(name=power_name(name), how="rate", of=(name,)) for name, own in raw.items() if own.accumulates
    ]
    counters = [name for name in steps.counters if name not in raw]
    steps = steps.but(raw=raw, built=rates, sentinels=sentinels, limits=limits, counters=counters)
    loggers = [file for file, table in zip(files, tables, strict=True) if table.from_logger]
    logged = tuple(name for file in loggers for name in file.names if name in raw)
    return Sources(steps, grids, plant, names, logged)


def _counts_up(grid: Grid, name: str) -> bool:
    """Whether a column only counts rows or energy."""
    return grid.issued is None and is_counter(grid.series.values(name)[grid.own])


def neighbours(sources: Sources, name: str, until: int) -> tuple[str, ...]:
    """The other sites whose weather is most like the plant's, without being the same.

    Parameters
    ----------
    sources : the files.
    name : the raw column to compare, such as the irradiance.
    until : the last time to look at, on the wall clock.
    """
    grid, raw = sources.grids[name], sources.steps.raw[name]
    if grid.own.all():
        return ()
    others = [label for label in grid.labels[:_MOST_SITES] if label]
    values = grid.rate(name, raw.starts, others) if raw.accumulates else grid.series.values(name)
    clock, own = wall_clock(grid.series), int(grid.site[grid.own][0])
    rows = grid.of_sites(others) & (clock <= until) & np.isfinite(values)
    table = pd.Series(values[rows]).groupby([clock[rows], grid.site[rows]]).mean().unstack()
    if own not in table:
        return ()
    table = table - table.groupby(table.index.to_numpy() % DAY).transform("mean")
    with np.errstate(invalid="ignore", divide="ignore"):
        likeness = table.corrwith(table[own])[table.count() >= table[own].count() / 2]
    near = likeness[(likeness >= _NEIGHBOURLY) & (likeness < 1 - 1e-9)].nlargest(_MOST_NEIGHBOURS)
    return tuple(grid.labels[site] for site in sorted(near.index))
