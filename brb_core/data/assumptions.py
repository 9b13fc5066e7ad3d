"""What was assumed about the files, one plain line each, for the Data page and `brb inspect`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from brb_core.data.building.issued import evident_runs
from brb_core.data.plants import names_in
from brb_core.data.quantities import likely_unit, quantity_of
from brb_core.data.reading.clock import STAMPS
from brb_core.data.reading.remarks import quoted
from brb_core.data.recipe import Recipe
from brb_core.data.series import Series
from brb_core.data.table import Table
from brb_core.text import counted

_MEASURED = ("irradiance", "wind", "temperature", "air", "power", "energy")


@dataclass(frozen=True)
class Assumption:
    """One thing that was taken to be so.

    Attributes
    ----------
    key : what changes it: a field of `ReadOptions`, "plants" or "counters" for a step, or "for" for the purpose.
    text : a sentence for people.
    file : the file that it is about, from 0.
    column : the column that it is about, if any.
    """

    key: str
    text: str
    file: int = 0
    column: str = ""


def assumptions(tables: Sequence[Table], recipe: Recipe | None) -> list[Assumption]:
    """The assumptions about each file's layout and clock, and about the columns in use.

    Parameters
    ----------
    tables : the main file, then any to join to it.
    recipe : it names the columns and steps. With None, only the files are spoken of.
    """
    found = []
    for number, table in enumerate(tables):
        if table.read_as.literal:
            said = "As when this recipe was saved, what the file says about its own clock and layout is not used."
            found.append(Assumption("literal", said, number))
        found += [
            Assumption(key, table.assumed[key], number)
            for key in ("table", "sensors")
            if key in table.assumed
        ]
        found += _of_clock(table, number, tables)
        if recipe and recipe.purpose != "forecast" and (runs := evident_runs(table)):
            said = (
                f"{quoted(table.time_columns[0] if runs.valid else runs.columns[0])} tells the runs of a weather "
                "forecast apart. A model of the plant takes every row; a forecast takes the newest run for each time."
            )
            found.append(Assumption("for", said, number))
        found += _of_columns(Series.of(table), number, recipe) if recipe else ()
    return found


def _of_clock(table: Table, number: int, tables: Sequence[Table]) -> Iterator[Assumption]:
    if "zone" not in table.assumed:
        return
    zone, stamp = table.assumed["zone"], table.assumed["stamp"]
    if not Series.of(table).in_utc and any(Series.of(other).in_utc for other in tables):
        zone = "No time zone is stated, so the times are taken to be on the other file's clock."
    shared = next((other.stamp for other in tables if other.stamp not in ("", "instant")), "")
    if shared and not table.stamp:
        stamp = (
            f"Nothing says what a time marks, so it is taken to be {STAMPS[shared]}, as in the other file."
        )
    yield Assumption("written_in", zone, number)
    yield Assumption("stamp", stamp, number)


def _of_columns(series: Series, number: int, recipe: Recipe) -> Iterator[Assumption]:
    choice = recipe.steps.unit
    if choice and not number and series.find(choice.column):
        count = len(names_in(series, choice.column))
        used = (
            "Their sum is used, at the times when none is missing"
            if choice.total
            else f"Only {quoted(choice.value)} is used"
        )
        yield Assumption(
            "plants", f"{quoted(choice.column)} names {counted(count, 'plant')} or devices. {used}."
        )
    for name in filter(None, map(series.find, recipe.steps.counters)):
        yield Assumption(
            "counters", f"{quoted(name)} accumulates, so its gain per hour is used.", number, name
        )
    for name in dict.fromkeys(
        filter(None, map(series.find, (recipe.target, *recipe.inputs, *recipe.steps.raw)))
    ):
        unit = series.units.get(name, "")
        kind = quantity_of(name, unit)
        label = recipe.target_unit if name == series.find(recipe.target) else ""
        if label and label != unit:
            said = f"is in {unit}, and only labelled {label}" if unit else f"is in {label}"
            yield Assumption("units", f"{quoted(name)} {said}, as you set.", number, name)
        elif name in series.numeric and (unit or kind in _MEASURED):
            looks = likely_unit(kind, series.values(name)) if not unit else ""
            said = f"is in {unit}" if unit else f"names no unit{f', and looks like {looks}' if looks else ''}"
            then = "" if unit else " New rows in another unit can be converted only if you set one."
            yield Assumption("units", f"{quoted(name)} {said}.{then}", number, name)
