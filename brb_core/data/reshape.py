"""Steps that change a table's shape: choose a unit, unfold days, differentiate counters, resample, join."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats, Ints
from brb_core.data.categories import as_labels
from brb_core.data.clocks import moved, wall_clock
from brb_core.data.columns import repeats_within, require_column
from brb_core.data.quantities import LOW_SENTINELS, period_of
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import DAY, HOUR, MINUTE, NO_TIME
from brb_core.data.reading.zones import Localiser, as_index, as_numbers
from brb_core.data.recipe import Unfold, UnitChoice
from brb_core.data.runs import rate_within_runs
from brb_core.data.series import Ledger, Series
from brb_core.data.timestep import usual_step
from brb_core.data.units import unit_in_name
from brb_core.errors import InputError
from brb_core.text import counted, listing, split_unit

_SLOTS_A_DAY = (24, 48, 96, 144, 288, 1440)
_MOST_ADDED_ROWS = 1_000_000


def unit_labels(series: Series, column: str) -> "pd.Series[str]":
    """A column's cells as text, so that turbine 3 is "3"."""
    return as_labels(series.frame[require_column(series.names, column)])


def with_labels(series: Series, columns: Sequence[str]) -> Series:
    """The series with these columns as text, so that no step averages or interpolates their codes."""
    frame = series.frame.copy(deep=False)
    for name in filter(None, map(series.find, columns)):
        frame[name] = as_labels(frame[name]).array
    return replace(series, frame=frame)


def plant_column(series: Series, inputs: Sequence[str]) -> str | None:
    """The input of text that tells a long table's plants apart: with it fixed, times hardly repeat."""
    texts = [name for name in map(series.find, inputs) if name and name not in series.numeric]
    if texts and series.has_time and series.frame.index.duplicated().mean() >= 0.25:
        for name in texts:
            if repeats_within(series.frame.index, series.frame[name]) <= 0.05 * len(series):
                return name
    return None


def unit_rows(series: Series, choice: UnitChoice) -> Bools:
    labels, wanted = unit_labels(series, choice.column), choice.value.strip()
    if (exact := labels == wanted).any():
        return exact.to_numpy()
    if series.frame[require_column(series.names, choice.column)].dtype.kind in "fiu":
        wanted = re.sub(r"^0+(?=\d)", "", wanted)
    return (labels.str.casefold() == wanted.casefold()).to_numpy()


def no_such_unit(series: Series, choice: UnitChoice) -> InputError:
    present = listing(map(quoted, unit_labels(series, choice.column).dropna().unique())) or "nothing"
    return InputError(f"No row has {quoted(choice.value)} in {quoted(choice.column)}, which holds {present}.")


def day_slots(series: Series) -> dict[str, int]:
    """The columns that are times of day, such as 00:15 or p1 to p96, each with its time; or none."""
    clocks, numbered = {}, defaultdict[tuple[str, str], dict[str, int]](dict)
    for name in series.numeric if series.has_time else ():
        if found := re.match(r"\D{0,12}(\d\d?):([0-5]\d)(?!\d)", name):
            clocks[name] = int(found[1]) * HOUR + int(found[2]) * MINUTE
        elif found := re.fullmatch(r"(\D*)(\d{1,4})(\D*)", name):
            numbered[found[1], found[3]][name] = int(found[2])
    if not (clocks or numbered) or 0 < series.step() < 23 * HOUR:
        return {}
    if len(set(clocks.values())) == len(clocks) >= 6:
        ends_day = list(clocks.values())[-1] == 0  # 00:15 … 23:45, 00:00
        return {name: time or DAY * ends_day for name, time in clocks.items()}
    for numbers in numbered.values():
        first, count = min(numbers.values()), len(numbers)
        if count in _SLOTS_A_DAY and sorted(numbers.values()) == list(range(first, first + count)):
            if first <= 1:
                return {name: (number - first) * (DAY // count) for name, number in numbers.items()}
        elif count in _SLOTS_A_DAY and max(numbers.values()) <= 2400:  # 0000, 0015, …
            times = {name: n // 100 * HOUR + n % 100 * MINUTE for name, n in numbers.items()}
            if set(np.diff(sorted(times.values()))) == {DAY // count}:
                return times
    return {}


def unfolded(series: Series, slots: Mapping[str, int], how: Unfold, ledger: Ledger) -> Series:
    days = series.times("Unfolding")
    values = series.frame[list(slots)].to_numpy(float)
    if how.multiplier:
        # A sentinel keeps its value, so that it can still be recognised.
        values = np.where(
            np.isin(values, LOW_SENTINELS), values, values * series.values(how.multiplier)[:, None]
        )
    midnight = as_numbers(days.tz_localize(None).normalize())[:, None]
    times = np.where(midnight == NO_TIME, NO_TIME, midnight + np.array(list(slots.values()))).ravel()
    index = Localiser(days.tz).place(times) if days.tz else as_index(times)
    rest = Series(series.frame.drop(columns=list(slots)), series.units, series.offsets)
    if how.name in rest.names:
        raise InputError(
            f"There is a column {quoted(how.name)} already. Give the unfolded values another name."
        )
    rest = rest.take(np.repeat(np.arange(len(series)), len(slots)))
    ledger.notes.append(
        f"{counted(len(series), 'day')} of {len(slots)} values were unfolded into {counted(len(rest), 'row')}."
    )
    unit = unit_in_name(how.name) or series.units.get(next(iter(slots)), "")
    long = Series(rest.frame.set_axis(index.rename(days.name)), rest.units, rest.offsets)
    return long.with_column(how.name, values.ravel(), unit)


def _per_hour(unit: str) -> str:
    return unit[:-1] if unit.lower().endswith("wh") else unit and f"{unit}/h"


def power_name(counter: str) -> str:
    """What the power from a counter is called."""
    title, unit = split_unit(counter)
    return f"Power from {title} [{_per_hour(unit)}]" if unit else f"Power from {title}"


def with_power(series: Series, counter: str, starts: tuple[int, ...] = ()) -> Series:
    """The mean power since the reading before. It is missing after a gap, or a reset that is not one of `starts`."""
    series.times("Turning a counter into power")
    unit = _per_hour(series.units.get(require_column(series.names, counter), ""))
    if starts:
        return series.with_column(power_name(counter), rate_within_runs(series, counter, starts), unit)
    order, energy = series.order(), series.values(counter)
    order = order[np.isfinite(energy[order])]
    gained, elapsed = np.diff(energy[order]), np.diff(series.moments()[order])
    usual = usual_step(series.moments()[order])
    # A counter that reads zero for a moment and then returns has not gained it all in one step.
    after_dip = np.concatenate([[False], (gained[:-1] < 0) & (gained[1:] >= -gained[:-1] * 0.9)])[
        : len(gained)
    ]
    sound = (gained >= 0) & (elapsed > 0) & (elapsed <= 3 * usual) & ~after_dip
    power = np.full(len(series), np.nan)
    power[order[1:][sound]] = gained[sound] / elapsed[sound] * HOUR
    return series.with_column(power_name(counter), power, unit)


def periods(series: Series, circular: Mapping[str, float]) -> dict[str, float]:
    """The columns that wrap round, which must be averaged as angles."""
    known = {
        name: period for name in series.numeric if (period := period_of(name, series.units.get(name, "")))
    }
    return known | {
        found: period
        for name, period in circular.items()
        if (found := series.find(name)) in series.numeric and found
    }


def merged(series: Series, keys: Ints, circular: Mapping[str, float]) -> Series:
    """One row for each key, in rising order: the mean of its numbers, and its first text."""
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    result = series.take(first)
    frame, angles = result.frame.copy(), periods(series, circular)
    for name in series.numeric:
        values = series.frame[name].to_numpy(float)
        known = np.isfinite(values)
        counts = np.bincount(group[known], minlength=len(first))
        if name in angles:
            turns = np.exp(2j * np.pi * values[known] / angles[name])
            sine, cosine = (np.bincount(group[known], part, len(first)) for part in (turns.imag, turns.real))
            means = np.round(np.arctan2(sine, cosine) / (2 * np.pi) * angles[name], 9) % angles[name]
        else:
            means = np.bincount(group[known], values[known], len(first)) / np.maximum(counts, 1)
        frame[name] = np.where(counts > 0, means, np.nan)
    return replace(result, frame=frame)


def resampled(series: Series, minutes: int, circular: Mapping[str, float]) -> Series:
    """Means over stretches of `minutes`, each labelled by its start. Empty stretches give no row."""
    series.times("Resampling")
    series = series.take(series.order())
    if series.stamp in ("start", "middle", "end"):
        if series.span() > minutes * MINUTE:  # its rows are longer already, and keep their own intervals
            return series
        middles = series.times("Resampling") + pd.Timedelta(series.to_middle(), "us")
        series = replace(
            series, frame=series.frame.set_axis(middles), stamp="start", interval=minutes * MINUTE
        )
    index = series.times("Resampling")
    clock = as_numbers(index.tz_localize(None))
    into = clock % (minutes * MINUTE)
    if minutes <= 60:  # by UTC where it is known, so that the hour which autumn repeats stays two hours
        starts, keys = index - pd.to_timedelta(into, "us"), series.moments() - into
    else:
        starts, keys = as_index(clock - into), clock - into
        starts = starts.tz_localize(
            index.tz, ambiguous=np.ones(len(clock), bool), nonexistent="shift_forward"
        )
    return merged(replace(series, frame=series.frame.set_axis(starts.rename(index.name))), keys, circular)


def interpolated(values: Floats, before: Ints, after: Ints, share: Floats, period: float | None) -> Floats:
    """Values part of the way between two rows; an angle goes the short way round."""
    change = values[after] - values[before]
    if period is None:
        return values[before] + share * change
    between = (values[before] + share * ((change + period / 2) % period - period / 2)) % period
    return np.where(before == after, values[before], between)


def _on_one_clock(main: Series, other: Series) -> tuple[Ints, Ints]:
    """The middles of both's rows, in UTC if both know it, and else as their clocks show them."""

    def middles(series: Series) -> Ints:
        series.times("Joining")
        return moved(
            series.moments() if main.in_utc and other.in_utc else wall_clock(series), series.to_middle()
        )

    return middles(main), middles(other)


def continued(main: Series, other: Series) -> Series:
    """`main`, with empty rows at its usual step for as long as `other` goes on after it."""
    own, theirs = _on_one_clock(main, other)
    theirs, step = theirs[theirs != NO_TIME], main.step() or other.step()
    if not step or not len(theirs) or (own == NO_TIME).all():
        return main
    last = int(np.where(own == NO_TIME, np.iinfo(np.int64).min, own).argmax())
    first, end = max(1, -((own[last] - theirs.min()) // step)), (theirs.max() - own[last]) // step + 1
    if end - first > _MOST_ADDED_ROWS:
        raise InputError(
            f"The joined file goes on for {end - first:,} rows after the first one. Give it alone."
        )
    later = main.times("Joining")[last] + pd.to_timedelta(np.arange(first, end) * step, "us")
    frame = main.frame.reset_index(drop=True).reindex(range(len(main) + len(later)))
    offsets = None if main.offsets is None else np.append(main.offsets, [main.offsets[last]] * len(later))
    index = main.frame.index.append(later.rename(main.frame.index.name))
    return replace(main, frame=frame.set_axis(index), offsets=offsets)


def joined(
    main: Series, other: Series, circular: Mapping[str, float], ledger: Ledger, late: Ints | int = 0
) -> Series:
    """Add the other's columns to every row of `main`.

    A time that the other lacks is interpolated between its neighbours if they are one step apart,
    or else takes a row within half a step. Anything further away is missing. Where the times are
    known to mark intervals, their middles are matched, and the other's shorter ones are averaged.
    `late` is how much later the other's times are for each row, in microseconds.
    """
    wanted, own = _on_one_clock(main, other)
    wanted = moved(wanted, late)
    other, own = other.take(own != NO_TIME), own[own != NO_TIME]
    if not len(own):
        raise InputError("The file to join has no readable times.")
    if len(distinct := np.unique(own)) < len(own):
        ledger.notes.append(
            f"In the joined file, rows with the same time were averaged ({len(own) - len(distinct):,} fewer)."
        )
    other, own = merged(other, own, circular), distinct
    step = usual_step(own)
    timed = wanted != NO_TIME
    if main.stamp in ("start", "middle", "end") and timed.any() and 0 < 2 * step <= main.span():
        middles, span = np.unique(wanted[timed]), main.span()
        inside = middles[(np.searchsorted(middles - span // 2, own, "right") - 1).clip(min=0)]
        if (covered := (own >= inside - span // 2) & (own < inside + span // 2)).any():
            other, own, step = (
                merged(other.take(covered), inside[covered], circular),
                np.unique(inside[covered]),
                0,
            )
            ledger.notes.append("The joined file's shorter steps were averaged over each row's interval.")
    wanted = np.where(timed, wanted, own[0])
    after = np.searchsorted(own, wanted).clip(max=len(own) - 1)
    before = (np.searchsorted(own, wanted, "right") - 1).clip(min=0)
    nearest = np.where(np.abs(own[after] - wanted) < np.abs(wanted - own[before]), after, before)
    between = (before < after) & (own[after] - own[before] <= 1.5 * step)
    matched = timed & (between | (2 * np.abs(own[nearest] - wanted) <= step))
    before, after = np.where(between, before, nearest), np.where(between, after, nearest)
    share = np.where(between, (wanted - own[before]) / np.maximum(own[after] - own[before], 1), 0)

    frame, angles, numeric = main.frame.copy(deep=False), periods(other, circular), set(other.numeric)
    for name in other.names:
        if name in numeric:
            values = interpolated(other.values(name), before, after, share, angles.get(name))
            frame[name] = np.where(matched, values, np.nan)
        else:
            frame[name] = other.frame[name].iloc[nearest].where(matched).array
    ledger.change(
        "Rows whose joined values were interpolated or taken from a time close by",
        matched & (own[nearest] != wanted),
    )
    ledger.change("Rows with no match in the joined file", ~matched)
    return replace(main, frame=frame, units=other.units | main.units, outside=main.outside | set(other.names))
