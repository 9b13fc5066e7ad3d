"""A first recipe for a file, from its columns' names, units and values."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.checks import gives_away, is_counter, sentinels_in, with_value_fixes
from brb_core.data.cleaning import repeated_rows, sentinel_values
from brb_core.data.columns import repeats_within, require_column
from brb_core.data.derived import ELEVATION
from brb_core.data.pipeline import clean_and_join, select_and_unfold
from brb_core.data.quantities import WEATHER, is_total_sunlight, period_of, quantity_of
from brb_core.data.ranking import spearman
from brb_core.data.reader import Table
from brb_core.data.reading.stamps import HOUR
from brb_core.data.reading.timenames import words
from brb_core.data.recipe import Night, Recipe, Steps, Unfold, UnitChoice
from brb_core.data.reshape import day_slots, power_name, unit_labels
from brb_core.data.series import Ledger, Series
from brb_core.errors import InputError

DEFAULT_FIXES = ("sentinels", "impossible")
_MOST_INPUTS, _MOST_ALIKE = 8, 2
_MOST_UNITS = 5_000
_KNOWN_SHARE = 0.8  # suggestions look only at rows that the default split does not test on
_LIKELY_TARGET = re.compile(
    r"active|\bw?ac\b|\dwac|\bpv\b|solar|generat|produc|yield|grid|\btot|turbine|actual|实际|有功"
)
_UNLIKELY_TARGET = re.compile(
    r"consum|load|\bdc|\ddc|theor|expect|forecast|predict|set ?point|limit|rated|nominal|avail|possible|batter"
    r"|\b(?:min|max|phs|phase|from|import)\b|verbrauch|预测|理论"
)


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


def _known(series: Series, name: str) -> Floats:
    """A column's early rows in time order, without sentinels."""
    order = series.order()
    values = series.values(name)[order[: max(1, round(len(order) * _KNOWN_SHARE))]]
    return np.where(sentinel_values(values, sentinels_in(values)), np.nan, values)


def _varies(values: Floats) -> bool:
    return bool(np.isfinite(values).any() and np.nanmax(values) > np.nanmin(values))


def constant_columns(series: Series, skip: Sequence[str] = ()) -> list[str]:
    """Columns with one value throughout, from which nothing can be learnt."""
    frame = series.frame
    return [name for name in series.numeric if name not in skip and frame[name].min() == frame[name].max()]


def suggest_target(series: Series, skip: Sequence[str] = ()) -> str:
    """Power, or else energy, or else the last column of numbers."""
    numeric = set(series.numeric)

    def merit(name: str) -> tuple[bool, bool, bool, bool, int, bool]:
        kind, plain = quantity_of(name, series.units.get(name, "")), words(name)
        named = kind in ("power", "energy") or plain in ("y", "target")
        usable = name in numeric and (not named or _varies(series.values(name)))
        likely = bool(_LIKELY_TARGET.search(plain)) - 2 * bool(_UNLIKELY_TARGET.search(plain))
        return (
            named,
            usable,
            kind == "power" and likely >= 0,
            kind == "" or named,
            likely * named,
            name == last,
        )

    if not (names := [name for name in series.names if name not in skip] or series.names):
        raise InputError("The file has no column besides the time.")
    last = next((name for name in reversed(names) if name in numeric), names[-1])
    best = max(names, key=merit)
    return best if merit(best)[0] else last


def suggest_inputs(series: Series, target: str, skip: Sequence[str] = ()) -> list[str]:
    """Weather, and in a narrow table any other number that does not give the target away."""
    names = [name for name in series.numeric if name != target and name not in skip]
    if target not in series.numeric:
        return names[:_MOST_INPUTS]
    y = _known(series, target)
    kinds = {name: quantity_of(name, series.units.get(name, "")) for name in names}
    weather = [name for name in names if kinds[name] in WEATHER]
    driven = any(kinds[name] in ("irradiance", "wind") for name in weather)
    unknown = [name for name in names if not kinds[name] and (not driven or len(names) <= _MOST_INPUTS)]
    strength = {}
    for name in weather + unknown[:100]:
        x = _known(series, name)
        present = np.isfinite(x[np.isfinite(y)])
        if not _varies(x) or (len(present) and present.mean() < 0.5):
            continue
        if kinds[name] or not ((series.has_time and is_counter(x)) or gives_away(name, "", x, y)):
            strength[name] = abs(np.nan_to_num(spearman(x, y))) + (kinds[name] in ("irradiance", "wind"))
    chosen, alike = [], Counter[str]()
    for name in sorted(strength, key=lambda own: -strength[own]):
        alike[kinds[name]] += 1
        if len(strength) <= _MOST_INPUTS or not kinds[name] or alike[kinds[name]] <= _MOST_ALIKE:
            chosen.append(name)
    return [name for name in names if name in chosen[:_MOST_INPUTS]]


def suggest_circular(series: Series, inputs: Sequence[str]) -> dict[str, float]:
    return {name: period for name in inputs if (period := period_of(name, series.units.get(name, "")))}


def night_threshold(series: Series, column: str) -> float:
    """5 W/m² in the column's own scale, or the horizon."""
    if column == ELEVATION:
        return 0.0
    values = _known(series, column)
    in_kilowatts = series.units.get(column, "").lower().startswith("k") or (
        _varies(values) and np.nanmax(values) < 2
    )
    return 0.005 if in_kilowatts else 5.0


def suggest_night(series: Series, target: str, inputs: Sequence[str]) -> Night | None:
    """For PV: an input of total irradiance, if the plant does stand still when that is dark."""
    if target not in series.numeric:
        return None
    y = _known(series, target)
    lights = [
        name
        for name in inputs
        if name in series.numeric
        and (name == ELEVATION or is_total_sunlight(name, series.units.get(name, "")))
    ]
    for name in sorted(lights, key=lambda own: own != ELEVATION and "clear" not in own.lower()):
        x, threshold = _known(series, name), night_threshold(series, name)
        dark = y[(x <= threshold) & np.isfinite(y)]
        if spearman(x, y) > 0.5 and (not len(dark) or np.mean(np.abs(dark) <= 0.03 * np.nanmax(y)) >= 0.95):
            return Night(column=name, threshold=threshold)
    return None


def suggest_shape(table: Table) -> Steps:
    """The first unit of a long table, and the unfolding of one row a day."""
    series = Series.of(table)
    column = next(iter(unit_columns(series)), None)
    unit = UnitChoice(column=column, value=unit_labels(series, column).dropna().iloc[0]) if column else None
    return Steps(unit=unit, unfold=Unfold() if day_slots(series) and "Power" not in series.names else None)


def not_inputs(tables: Sequence[Table], steps: Steps) -> list[str]:
    """Columns that say when or which, and the counters that power is made from."""
    parts = [name for table in tables for name in table.time_columns]
    return [*parts, *steps.counters, *([steps.unit.column] if steps.unit else [])]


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
    target : the column to predict. None takes power, or else energy, or else the last column of numbers.
    steps : to start from. None takes the first unit of a long table, and unfolds one row a day.
    """
    steps = steps or suggest_shape(tables[0])
    files = select_and_unfold(tables, steps, Ledger())
    series = clean_and_join(files, steps, Ledger())
    if target is not None:
        target = require_column(series.names, target)
    else:
        target = suggest_target(series, not_inputs(tables, steps))
        energy = target in series.numeric and quantity_of(target, series.units.get(target, "")) == "energy"
        if energy and series.has_time and is_counter(_known(series, target)):
            steps, target = steps.but(counters=(*steps.counters, target)), power_name(target)
            series = clean_and_join(files, steps, Ledger())
    inputs = suggest_inputs(series, target, not_inputs(tables, steps))
    if not inputs:  # a constant column is offered all the same, so that the refusal names it
        inputs = [name for name in series.numeric if name != target and quantity_of(name) in WEATHER][:1]
    if not inputs and series.has_time and 0 < series.step() < 6 * HOUR and "hour" not in steps.add:
        return suggest_recipe(tables, target, steps.but(add=(*steps.add, "hour")))
    inputs = inputs or [name for name in series.numeric if name != target][:1]
    recipe = complete_recipe(Recipe(target=target, inputs=tuple(inputs), steps=steps), series, new=inputs)
    return with_value_fixes(files, recipe, DEFAULT_FIXES)
