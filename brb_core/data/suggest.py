"""A first recipe for a file, from its columns' names, units and values."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.building.issued import evident_runs, find_runs, with_issue_times
from brb_core.data.building.steps import Purpose
from brb_core.data.checks import gives_away, is_counter, is_other_weather, with_value_fixes
from brb_core.data.cleaning import repeated_rows
from brb_core.data.columns import find_column, repeats_within, require_column
from brb_core.data.derived import ELEVATION
from brb_core.data.pipeline import clean_and_join, joined_name, select_and_unfold
from brb_core.data.plants import names_in
from brb_core.data.quantities import (
    WEATHER,
    is_total_sunlight,
    is_weather_or_unknown,
    likely_unit,
    period_of,
    quantity_of,
)
from brb_core.data.ranking import spearman
from brb_core.data.reader import Table
from brb_core.data.reading.stamps import HOUR
from brb_core.data.reading.timenames import words
from brb_core.data.recipe import Night, Recipe, Steps, Unfold, UnitChoice
from brb_core.data.reshape import day_slots, power_name
from brb_core.data.runs import run_starts
from brb_core.data.series import Ledger, Series
from brb_core.data.targets import early_values, names_output, varies
from brb_core.data.targets import suggest_target as suggest_target
from brb_core.data.units import conversion

DEFAULT_FIXES = ("sentinels", "impossible")
_MOST_INPUTS, _MOST_ALIKE = 8, 2
_MOST_UNITS = 5_000
_DEVICE = re.compile(r"invert|\binv|device|source key|serial|string|mppt|wechselrichter|\bwr|逆变器|设备")


def unit_columns(series: Series) -> list[str]:
    """Columns that tell the plants of a long table apart: with one of them fixed, times hardly repeat."""
    repeats = int(repeated_rows(series).sum())
    if repeats < 0.25 * len(series):
        return []
    rows = series.frame.iloc[:100_000]
    found = []
    for name in series.names:
        labels = rows[name].dropna().unique()
        whole = name not in series.numeric or bool((np.asarray(labels) % 1 == 0).all())
        few = 0 < len(labels) <= min(_MOST_UNITS, len(rows) / 3)
        if whole and few and repeats_within(rows.index, rows[name]) <= 0.05 * len(rows):
            found.append((name in series.numeric, len(labels), name))
    return [name for *_, name in sorted(found, key=lambda own: own[:2])]


def constant_columns(series: Series, skip: Sequence[str] = ()) -> list[str]:
    """Columns with one value throughout, from which nothing can be learnt."""
    frame = series.frame
    return [name for name in series.numeric if name not in skip and frame[name].min() == frame[name].max()]


def suggest_inputs(series: Series, target: str, skip: Sequence[str] = ()) -> list[str]:
    """Weather, and in a narrow table any other number that does not give the target away."""
    names = [name for name in series.numeric if name != target and name not in skip]
    if target not in series.numeric:
        return names[:_MOST_INPUTS]
    y = early_values(series, target)
    kinds = {name: quantity_of(name, series.units.get(name, "")) for name in names}
    weather = [name for name in names if kinds[name] in WEATHER]
    driven = any(kinds[name] in ("irradiance", "wind") for name in weather)
    unknown = [name for name in names if not kinds[name] and (not driven or len(names) <= _MOST_INPUTS)]
    unknown = [name for name in unknown if not names_output(name, series.units.get(name, ""))]
    strength = {}
    for name in weather + unknown[:100]:
        x = early_values(series, name)
        present = np.isfinite(x[np.isfinite(y)])
        if not varies(x) or (len(present) and present.mean() < 0.5):
            continue
        leaks = not is_other_weather(series, name, target) and gives_away(name, "", x, y)
        if kinds[name] or not (leaks or (series.has_time and is_counter(x)) or _counts_rows(x)):
            strength[name] = abs(np.nan_to_num(spearman(x, y))) + (kinds[name] in ("irradiance", "wind"))
    chosen, alike = [], Counter[str]()
    for name in sorted(strength, key=lambda own: -strength[own]):
        alike[kinds[name]] += 1
        if len(strength) <= _MOST_INPUTS or not kinds[name] or alike[kinds[name]] <= _MOST_ALIKE:
            chosen.append(name)
    return [name for name in names if name in chosen[:_MOST_INPUTS]]


def _counts_rows(values: Floats) -> bool:
    return len(values) > 10 and bool((np.diff(values) == 1).all())


def suggest_accumulated(files: Sequence[Series], target: str, skip: Sequence[str] = ()) -> list[str]:
    """The weather that accumulates within each run of a forecast. Its gain per hour is the input."""
    return [
        name
        for file in files
        for name in file.numeric[:200]
        if name != target and name not in skip and not file.find(power_name(name))
        and quantity_of(name, unit := file.units.get(name, "")) in ("", "irradiance", "air")
        and is_weather_or_unknown(name, unit) and not names_output(name, unit) and run_starts(file, name)
    ]  # fmt: skip


def suggest_circular(series: Series, inputs: Sequence[str]) -> dict[str, float]:
    return {name: period for name in inputs if (period := period_of(name, series.units.get(name, "")))}


def night_threshold(series: Series, column: str) -> float:
    """5 W/m² in the column's own scale; or the sun so low that it stays down for all of a row's interval."""
    values = early_values(series, column)
    if column == ELEVATION:
        reach = {"instant": 0, "": 1}.get(
            series.stamp, 0.5
        )  # of a step, from the time that the sun is placed at
        climb = np.abs(np.diff(values))[np.abs(values[1:]) < 15]
        climb = climb[np.isfinite(climb)]
        most = min(np.quantile(climb, 0.9), 15 * series.span() / HOUR) if len(climb) else 0
        return 0.0 - round(float(reach * most), 1)
    unit = series.units.get(column) or likely_unit("irradiance", values)
    if change := conversion("W/m²", unit, series.span() / HOUR if series.has_time else 1):
        return float(f"{change(np.array([5.0]))[0]:.3g}")
    in_kilowatts = series.units.get(column, "").lower().startswith("k") or (
        varies(values) and np.nanmax(values) < 2
    )
    return 0.005 if in_kilowatts else 5.0


def suggest_night(series: Series, target: str, inputs: Sequence[str]) -> Night | None:
    """For PV: an input of total irradiance, if the plant does stand still when that is dark."""
    if target not in series.numeric:
        return None
    y = early_values(series, target)
    lights = [
        name
        for name in inputs
        if name in series.numeric
        and (name == ELEVATION or is_total_sunlight(name, series.units.get(name, "")))
    ]
    found = []
    for name in sorted(lights, key=lambda own: own != ELEVATION and "clear" not in own.lower()):
        x, threshold = early_values(series, name), night_threshold(series, name)
        dark = y[(x <= threshold) & np.isfinite(y)]
        if spearman(x, y) > 0.5 and (not len(dark) or np.mean(np.abs(dark) <= 0.03 * np.nanmax(y)) >= 0.95):
            lit = len(dark) and np.mean(dark > 0.01 * np.nanmax(y)) > 0.005  # as at dawn, with hourly rows
            found.append((bool(lit), Night(column=name, threshold=threshold)))
    return min(found, key=lambda own: own[0])[1] if found else None


def suggest_shape(table: Table, purpose: Purpose | None = None) -> Steps:
    """A long table's first plant, or the sum of its inverters; and the unfolding of one row a day."""
    series, unit = Series.of(table), None
    # Runs of the weather repeat the times too, but are no plants.
    if purpose == "forecast" or series.frame.index.has_duplicates:
        found = find_runs(series, table) if purpose == "forecast" else evident_runs(table)
        series, issued = with_issue_times(series, table, found)
        if issued is not None:
            runs, counts = np.unique(issued, return_counts=True)
            series = series.take(issued == runs[counts.argmax()])
    if column := next(iter(unit_columns(series)), None):
        labels = names_in(series, column)
        devices = _DEVICE.search(words(column)) or all(_DEVICE.search(words(label)) for label in labels[:20])
        total = len(labels) > 1 and series.has_time and bool(devices) and not day_slots(series)
        unit = UnitChoice(column=column, value="" if total else labels[0], total=total)
    return Steps(unit=unit, unfold=Unfold() if day_slots(series) and "Power" not in series.names else None)


def not_inputs(tables: Sequence[Table], steps: Steps) -> list[str]:
    """Columns that say when or which, and the counters that power is made from."""
    parts = [name for table in tables for name in table.time_columns]
    which = (
        [steps.unit.column, *(joined_name(steps.unit.column, n + 1) for n in range(1, len(tables)))]
        if steps.unit
        else []
    )
    return [*parts, *steps.counters, *which]


def complete_recipe(
    recipe: Recipe,
    series: Series,
    skip: Sequence[str] = (),
    *,
    suggest: bool = True,
    new: Sequence[str] | None = None,
) -> Recipe:
    """Fill in what a recipe leaves open: its inputs, which of them are circular, and the night filter.

    Parameters
    ----------
    recipe : with its target named as in `series`. What it states is kept.
    series : the rows after the recipe's steps, from `clean_and_join`.
    skip : columns that must not become inputs, such as those of `not_inputs`.
    suggest : False fills in only the inputs, with every other column that holds numbers.
    new : inputs that were just added. Only they may become circular or mark the night, and the
        recipe's inputs stay as they are, even if there are none.
    """
    target, inputs = recipe.target, list(recipe.inputs)
    if not inputs and new is None:
        others = (n for n in series.numeric if n not in (target, *skip) and series.frame[n].notna().any())
        inputs = suggest_inputs(series, target, skip) if suggest else list(others)
    if not suggest:
        return recipe.but(inputs=inputs)
    new = inputs if new is None else new
    return recipe.but(
        inputs=inputs,
        circular=suggest_circular(series, new) | recipe.circular,
        steps=recipe.steps.but(night=recipe.steps.night or suggest_night(series, target, new)),
    )


def suggest_recipe(tables: Sequence[Table], target: str | None = None, steps: Steps | None = None) -> Recipe:
    """The recipe that the Data page starts from.

    Parameters
    ----------
    tables : the main file, then any to join to it.
    target : the column to predict. None takes the one that looks most like the plant's measured AC output.
    steps : to start from. None takes the first plant of a long table or the sum of its inverters,
        and unfolds one row a day.
    """
    steps = steps or suggest_shape(tables[0])
    files = select_and_unfold(tables, steps, Ledger())
    series = clean_and_join(files, steps, Ledger())
    if target is not None:
        if not series.find(target) and (
            counter := find_column(list(map(power_name, series.numeric)), target)
        ):
            steps = steps.but(
                counters=(*steps.counters, *(n for n in series.numeric if power_name(n) == counter))
            )
            series = clean_and_join(files, steps, Ledger())
        target = require_column(series.names, target)
    else:
        target = suggest_target(series, not_inputs(tables, steps))
        energy = target in series.numeric and quantity_of(target, series.units.get(target, "")) == "energy"
        if energy and series.has_time and is_counter(early_values(series, target)):
            steps, target = steps.but(counters=(*steps.counters, target)), power_name(target)
            series = clean_and_join(files, steps, Ledger())
    if (
        runs := suggest_accumulated(files, target, not_inputs(tables, steps))
        if steps.restarts is not None
        else []
    ):
        steps = steps.but(counters=(*steps.counters, *runs))
        series = clean_and_join(files, steps, Ledger())
    inputs = suggest_inputs(series, target, not_inputs(tables, steps))
    steps = steps.but(
        counters=[name for name in steps.counters if name not in runs or power_name(name) in inputs]
    )
    if not inputs:  # a constant column is offered all the same, so that the refusal names it
        inputs = [name for name in series.numeric if name != target and quantity_of(name) in WEATHER][:1]
    if not inputs and series.has_time and 0 < series.step() < 6 * HOUR and "hour" not in steps.add:
        return suggest_recipe(tables, target, steps.but(add=(*steps.add, "hour")))
    others = [
        name
        for name in series.numeric
        if name != target and not names_output(name, series.units.get(name, ""))
    ]
    y = early_values(series, target) if target in series.numeric else None
    inputs = (
        inputs
        or [
            n
            for n in others
            if y is None
            or (not quantity_of(n) and not series.has_time)
            or not gives_away(n, "", early_values(series, n), y)
        ][:1]
    )
    recipe = complete_recipe(Recipe(target=target, inputs=tuple(inputs), steps=steps), series, new=inputs)
    return with_value_fixes(files, recipe, DEFAULT_FIXES)
