"""Checks on what the history says about the plant: its clock against the weather's, and its capacity."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from brb_core.data.alignment import find_shifts
from brb_core.data.capacity import find_changes
from brb_core.data.clocks import from_time, lateness, wall_clock
from brb_core.data.columns import find_column
from brb_core.data.derived import ADDED_COLUMNS
from brb_core.data.findings import DataFinding, Marked, duration
from brb_core.data.pipeline import clean_and_join
from brb_core.data.prepare import usable_rows
from brb_core.data.quantities import is_total_sunlight, is_weather_or_unknown, quantity_of
from brb_core.data.ranking import spearman
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import MINUTE
from brb_core.data.recipe import Realign, Recipe, Shift
from brb_core.data.series import Ledger, Series
from brb_core.errors import InputError
from brb_core.text import counted, listing, quantity

_OVER_CAPACITY = 1.05  # a turbine's own meter reads a little above its rating
_LEAST_CORRELATION = 0.7


def history_findings(files: Sequence[Series], series: Series, recipe: Recipe) -> list[DataFinding]:
    """`series` is the `files` after the recipe's steps."""
    bare = series
    if recipe.steps.realign:
        bare = clean_and_join(files, recipe.steps.but(realign=None), Ledger(), recipe.inputs, recipe.circular)
    return [_lag_finding(bare, recipe), _change_finding(series, recipe), *_capacity_finding(files, recipe)]


def _driver(series: Series, recipe: Recipe) -> str | None:
    """The measured input that the output follows: sunlight or wind, or else the one that it rises with most."""
    added = [name for names in ADDED_COLUMNS.values() for name in names]
    added += [step.name for step in recipe.steps.built if step.how in ("elevation", "azimuth")]
    names = [
        name
        for name in map(series.find, recipe.inputs)
        if name and name in series.numeric and name not in added and "clear" not in name.lower()
        and is_weather_or_unknown(name, series.units.get(name, ""))
    ]  # fmt: skip
    kinds = {name: quantity_of(name, series.units.get(name, "")) for name in names}
    known = [n for n in names if kinds[n] == "wind" or is_total_sunlight(n, series.units.get(n, ""))]
    y = series.values(recipe.target)

    def strength(name: str) -> tuple[bool, float]:
        """A lag of hours can turn sunlight's correlation round, but a plant that is dark half the time is PV."""
        x = series.values(name)
        return kinds[name] != "wind" and bool(
            np.mean(x <= 0) > 0.25 and np.mean(y <= 0) > 0.25
        ), np.nan_to_num(spearman(x, y))

    return max(known or [n for n in names if kinds[n] in ("", "irradiance")], key=strength, default=None)


def _late(minutes: float) -> str:
    return (
        f"{duration(abs(minutes) * MINUTE)} {'later' if minutes > 0 else 'earlier'}"
        if minutes
        else "the same"
    )


def _lag_text(weather: str, target: str, shifts: Sequence[Shift]) -> str:
    subject = f"The times of {quoted(weather)}, against those of {quoted(target)}, are"
    if len(shifts) == 1:
        minutes = shifts[0].minutes
        cause = (
            "a time zone, or which end of its interval a time marks"
            if minutes % 30 == 0 or abs(minutes) <= 15
            else "a clock"
        )
        return f"{subject} {_late(minutes)} throughout. The cause may be {cause}."
    parts = [f"{_late(own.minutes)} {f'from {own.since}' if own.since else 'at first'}" for own in shifts]
    hourly = all(abs(a.minutes - b.minutes) == 60 for a, b in pairwise(shifts))
    seasonal = hourly and all((own.since or "")[5:7] in ("03", "04", "10", "11") for own in shifts[1:])
    cause = "summer time; if so, set that file's zone" if seasonal else "a logger's reset"
    return f"A clock jumps. {subject} {listing(parts, 5)}. The cause may be {cause}."


def _lag_finding(series: Series, recipe: Recipe) -> DataFinding:
    target, weather = series.find(recipe.target), _driver(series, recipe)
    if not (target and weather and series.has_time):
        return DataFinding("lag", 0, "Not checked: that takes times, and an input of sunlight or wind.")
    if not (shifts := find_shifts(series, weather, target)):
        return DataFinding(
            "lag", 0, f"No shift in time makes {quoted(weather)} fit the output clearly better."
        )
    rows = lateness(series, shifts) != 0
    return DataFinding(
        "lag", int(rows.sum()), _lag_text(weather, target, shifts), [Marked(series, target, rows, weather)],
        realign=Realign(weather=weather, target=target, shifts=shifts),
    )  # fmt: skip


def _change_finding(series: Series, recipe: Recipe) -> DataFinding:
    unchecked = DataFinding(
        "change", 0, "Not checked: that takes times, and an input that the target clearly rises with."
    )
    weather = _driver(series, recipe)
    if not (weather and series.has_time) or recipe.steps.apart:
        return unchecked
    try:
        usable = usable_rows(series, recipe.but(steps=recipe.steps.but(since=None, rescale=())), Ledger())
    except InputError:
        return unchecked
    rows, x = usable.series, usable.series.values(weather)
    if not spearman(x, usable.y) >= _LEAST_CORRELATION:
        return unchecked
    if not (changes := find_changes(wall_clock(rows), x, usable.y)):
        return DataFinding(
            "change", 0, f"For the same {quoted(weather)}, the output shows no sudden, lasting change."
        )
    steps = listing(
        f"{own.factor:.2f} times as much from {own.before.removesuffix(' 00:00')}" for own in changes
    )
    text = f"For the same {quoted(weather)}, the plant gives {steps}. A model of all the rows would average them."
    earlier = ~from_time(rows, changes[-1].before)
    return DataFinding(
        "change", int(earlier.sum()), text, [Marked(rows, usable.target, earlier, weather)], changes=changes
    )


def _capacity_finding(files: Sequence[Series], recipe: Recipe) -> list[DataFinding]:
    """History above the stated capacity. It is blanked only if the check for impossible values is acted on."""
    file = next((own for own in files if own.find(recipe.target) in own.numeric), None)
    if not recipe.capacity or file is None:
        return []
    target, values = file.find(recipe.target) or "", file.values(recipe.target)
    unit, over = recipe.target_unit or file.units.get(target, ""), values > _OVER_CAPACITY * recipe.capacity
    capacity = quantity(recipe.capacity, unit)
    if over.mean() <= 0.001:
        return [DataFinding("above", 0, f"The output keeps to the capacity of {capacity}.")]
    limit = find_column(list(recipe.steps.limits), target)
    blanked = int((values > recipe.steps.limits[limit][1]).sum()) if limit else 0
    fate = (
        f"The {blanked:,} that are over 30% above it count as impossible, and are left out."
        if blanked
        else "They are used as they are."
    )
    text = (
        f"The target is above the capacity of {capacity} in {counted(int(over.sum()), 'row')}, up to "
        f"{quantity(float(np.nanmax(values)), unit)}. Is the capacity right, and in {unit or 'the same unit'}? {fate}"
    )
    return [DataFinding("above", int(over.sum()), text, [Marked(file, target, over)])]
