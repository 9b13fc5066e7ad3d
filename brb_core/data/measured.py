"""Turn a file of measurements into rows of a plant's history, by the recipe of its model."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo

import numpy as np
import pandas as pd

from brb_core.data.added import NIGHT, POWER
from brb_core.data.clocks import placed
from brb_core.data.matching import match_column
from brb_core.data.new_rows import NewRows, prepare_new
from brb_core.data.quantities import quantity_of
from brb_core.data.reader import Table
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import DAY, HOUR, SECOND
from brb_core.data.recipe import Recipe, Steps
from brb_core.data.reshape import merged, power_name
from brb_core.data.series import Series
from brb_core.errors import InputError
from brb_core.rules.variables import Variable
from brb_core.text import counted, listing

_POWER_STEPS = ("unit", "unfold", "sentinels", "limits", "stuck", "counters", "restarts", "resample")
_SIDES = {"start": 1, "middle": 0, "end": -1}  # half steps from a time to the middle of its interval
_REGULAR_ROWS = 6  # fewer may be single corrections, and show no step


class NoPowerError(InputError):
    """A file holds no measured power."""


def measured_rows(
    tables: Sequence[Table], inputs: Sequence[Variable], target: Variable, recipe: Recipe, zone: tzinfo,
    renamed: Mapping[str, str] | None = None,
) -> tuple[Series, tuple[str, ...]]:  # fmt: skip
    """One row for each time, in order and in `zone`, and notes on what was done.

    The columns are POWER, whichever of the model's inputs the files give, and NIGHT if they give all.
    The first table has the power, and the others are joined to it. `renamed` is as for `prepare_new`.
    """
    if not tables[0].has_time:
        raise InputError("The file has no time column, so its rows have no place in the history.")
    renamed, notes = dict(renamed or {}), list[str]()
    if stand_in := _only_power(tables, inputs, target, recipe, renamed):
        renamed[target.name] = stand_in
        notes.append(f"{quoted(stand_in)} was taken for {quoted(target.name)}.")
    power = _columns(tables, [], target, recipe, renamed)
    if power.actual is None:
        raise NoPowerError(
            " ".join([f"{quoted(target.name)} has no numbers that can be used.", *power.notes])
        )
    frame = _by_time(pd.DataFrame({POWER: power.actual}), power, zone, recipe, notes)
    notes += power.notes
    given, weather = _weather(tables, inputs, target, recipe, renamed, notes)
    if weather is not None:
        columns = input_frame(weather.X, given)
        if len(given) == len(inputs):
            columns[NIGHT] = np.where(np.isfinite(weather.X).any(axis=1), weather.night, np.nan)
        frame = frame.join(_by_time(columns, weather, zone, recipe, []))
        notes += weather.notes
    return Series(frame, {}, stamp=power.stamp), tuple(dict.fromkeys(notes))


def input_frame(X: np.ndarray, inputs: Sequence[Variable]) -> pd.DataFrame:
    """A model's inputs as columns under their names, with labels in place of a category's position."""
    columns = {
        own.name: [own.categories[int(at)] if np.isfinite(at) else None for at in values]
        if own.categories
        else values
        for own, values in zip(inputs, X.T, strict=True)
    }
    return pd.DataFrame(columns)


def _only_power(
    tables: Sequence[Table], inputs: Sequence[Variable], target: Variable, recipe: Recipe,
    renamed: Mapping[str, str],
) -> str | None:  # fmt: skip
    """The file's one column of power, where it has none under the target's name."""
    names = [str(name) for table in tables for name in table.frame]
    counters = [own for own in recipe.steps.counters if power_name(own) == target.name]
    if (
        recipe.steps.unfold
        or any(match_column(names, own) for own in (target.name, *counters))
        or any(match_column([target.name, *counters], own) for pair in renamed.items() for own in pair)
    ):
        return None
    table, taken = tables[0], {match_column(names, own.name) for own in inputs}
    powers = [
        name
        for name in Series.of(table).numeric
        if name not in taken and quantity_of(name, table.units.get(name, "")) in ("power", "energy")
    ]
    if len(powers) == 1 and len(Series.of(table).numeric) == 1:
        return powers[0]
    others = (
        f"Its columns are {listing(map(quoted, names), 12)}. If one of them is the measured power, say so: "
        "on the page, or with --map."
    )
    raise NoPowerError(
        f"The file has no column {quoted(target.name)}. {others if names else 'It has only times.'}"
    )


def _columns(
    tables: Sequence[Table], inputs: Sequence[Variable], target: Variable, recipe: Recipe,
    renamed: Mapping[str, str],
) -> NewRows:  # fmt: skip
    """Some inputs and the power, by only those steps that need no other column."""
    steps = Steps(**{name: getattr(recipe.steps, name) for name in (*_POWER_STEPS, "categorical")})
    wanted = list(inputs) or [target]
    plain = Recipe(
        target=recipe.target, inputs=tuple(own.name for own in wanted), steps=steps,
        **{name: getattr(recipe, name) for name in ("reading", "target_unit", "units", "zone", "stamp", "step")},
    )  # fmt: skip
    names = list(dict.fromkeys([*plain.inputs, target.name, *steps.counters]))
    own = {a: b for a, b in renamed.items() if match_column(names, a) or match_column(names, b)}
    return prepare_new(tables[0], wanted, target, plain, tables[1:], own)


def _weather(
    tables: Sequence[Table], inputs: Sequence[Variable], target: Variable, recipe: Recipe,
    renamed: Mapping[str, str], notes: list[str],
) -> tuple[Sequence[Variable], NewRows | None]:  # fmt: skip
    """The inputs that the files give, and their rows."""
    names = [*(str(name) for table in tables for name in table.frame), *renamed]
    given = [own for own in inputs if match_column(names, own.name)]
    try:
        return inputs, prepare_new(tables[0], inputs, target, recipe, tables[1:], renamed)
    except InputError as refusal:
        found = [match_column(names, own) for own in recipe.columns]
        if all(found):
            raise
        if any(found) and (recipe.steps.built or recipe.steps.realign):
            notes.append(f"The file's weather is not used. {refusal}")
    if not given or recipe.steps.built or recipe.steps.realign:
        return [], None
    return given, _columns(tables, given, target, recipe, renamed)


def _by_time(
    frame: pd.DataFrame, rows: NewRows, zone: tzinfo, recipe: Recipe, notes: list[str]
) -> pd.DataFrame:
    """The rows on the plant's clock, with the mean of those that share a time."""
    series = Series(frame.set_axis(placed(pd.DatetimeIndex(rows.index), zone).rename("time")), {})
    if untimed := len(series) - len(series.order()):
        notes.append(f"Left out {counted(untimed, 'row')} with no time.")
    series = series.take(series.order())
    if repeats := int(series.frame.index.duplicated().sum()):
        first = recipe.steps.repeats == "first"
        notes.append(
            f"{counted(repeats, 'row')} had the time of an earlier one, and "
            f"{'the first was kept' if first else 'their mean was taken'}."
        )
        if first:
            return series.frame[~series.frame.index.duplicated()]
        return merged(series, series.moments(), recipe.circular).frame
    return series.frame


def on_plant_grid(rows: Series, recipe: Recipe, anchor: pd.Timestamp, notes: list[str]) -> pd.DataFrame:
    """Rows at the times of a plant's history, one of which is `anchor`. Finer rows are averaged.

    InputError if they are coarser, or lie between those times.
    """
    step = round((recipe.steps.resample or 0) * 60 * SECOND or (recipe.step or 0) * SECOND)
    stamp = "start" if recipe.steps.resample and recipe.stamp in _SIDES else recipe.stamp or ""
    if not step or not len(rows) or HOUR < step <= (rows.step() or step):  # summer time moves longer steps
        return rows.frame
    moments, own = rows.moments(), rows.step() or step
    origin = int(Series(pd.DataFrame(index=[anchor]), {}).moments()[0])
    minutes = f"{step / SECOND / 60:g} minutes"
    if own > step and len(rows) >= _REGULAR_ROWS and (np.diff(moments) % own == 0).all() and own < DAY:
        raise InputError(
            f"The file has a row every {own / SECOND / 60:g} minutes, but the plant's history has one every "
            f"{minutes}. Export the measurements at that step, or a finer one."
        )
    own = min(own, step)
    # A row counts for the plant's interval that holds its middle.
    theirs, ours = _SIDES.get(rows.stamp, 1), _SIDES.get(stamp, 1)
    if rows.stamp not in _SIDES or stamp not in _SIDES:
        theirs = ours = _SIDES.get(stamp, _SIDES.get(rows.stamp, 1))
    middles = moments + (theirs * own - ours * step) // 2
    times = origin + (middles - origin + step // 2) // step * step
    if own > 0.9 * step and np.median(np.abs(middles - times)) > 0.25 * step:
        raise InputError(
            f"The file's times, such as {rows.frame.index[0]:%H:%M}, fall between those of the plant's history, "
            f"such as {anchor:%H:%M}. Say what they mark, or which zone they are in: on the page, or with "
            "--stamp or --written-in."
        )
    if np.array_equal(times, moments):
        return rows.frame
    index = (
        pd.DatetimeIndex(times.view("datetime64[us]"), name="time").tz_localize("UTC").tz_convert(anchor.tz)
    )
    frame = merged(Series(rows.frame.set_axis(index), {}), times, recipe.circular).frame
    if len(frame) < len(rows):
        notes.append(f"{counted(len(rows), 'row')} were averaged into {len(frame):,} of {minutes}.")
    else:
        notes.append("The times were moved to mark their intervals as the plant's history does.")
    if NIGHT in frame:
        frame[NIGHT] = np.floor(frame[NIGHT])
    return frame
