"""Run a recipe's steps, the same way for training and for prediction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from brb_core.arrays import Bools
from brb_core.data.building.plant import with_built
from brb_core.data.building.weather import with_weather
from brb_core.data.cleaning import blanked, filled, without_repeats
from brb_core.data.clocks import in_zone, lateness, with_shared_stamp, zone_of, zoned
from brb_core.data.columns import require_column
from brb_core.data.derived import with_derived
from brb_core.data.plants import names_in, names_other_things, with_choice
from brb_core.data.quantities import is_weather_or_unknown, quantity_of
from brb_core.data.reader import Table
from brb_core.data.recipe import Night, Realign, Steps
from brb_core.data.reshape import (
    day_slots,
    joined,
    resampled,
    unfolded,
    unit_labels,
    with_labels,
    with_power,
)
from brb_core.data.runs import run_starts
from brb_core.data.series import Ledger, Series, stacked
from brb_core.errors import InputError
from brb_core.text import counted, split_unit, titled


def joined_name(name: str, file: int) -> str:
    """What a joined file's column is called, if an earlier file has the name too. Files count from 1."""
    title, unit = split_unit(name)
    return titled(f"{title} (file {file})", unit)


def is_divided(series: Series, steps: Steps, members: Sequence[str], *, main: bool, training: bool) -> bool:
    """Whether the choice among `members` applies to a file: not if its column names something else, such as a mast."""
    if not steps.unit or not series.find(steps.unit.column):
        return False
    if not names_other_things(series, steps.unit, members):
        return True
    # New rows of a plant that the model does not know must be refused, and not taken for its weather.
    powered = any(
        quantity_of(name, series.units.get(name, "")) in ("power", "energy") for name in series.numeric
    )
    return main and not training and (powered or len(names_in(series, steps.unit.column)) > 1)


def opened_file(table: Table, earlier: Sequence[Series], *, training: bool = True) -> Series:
    """A file's rows in the zone of the first of the `earlier` files, where both are known."""
    series = Series.of(table) if table.read_as.literal and training else zoned(Series.of(table), table.zone)
    if earlier and series.in_utc and not table.read_as.literal and (zone := zone_of(earlier[0])):
        return in_zone(series, zone)
    return series


def named_apart(series: Series, earlier: Sequence[Series], steps: Steps | None = None) -> Series:
    """A file with no name that an earlier one has. With `steps`, the columns that they look for keep theirs."""
    looked_for = [steps.unit.column if steps.unit else steps.apart or "", *steps.categorical] if steps else []
    renamed = {
        name: joined_name(name, len(earlier) + 1)
        for name in series.names
        if any(file.find(name) for file in earlier) and name not in map(series.find, looked_for)
    }
    units = {renamed.get(name, name): unit for name, unit in series.units.items()}
    return replace(series, frame=series.frame.rename(columns=renamed), units=units)


def select_and_unfold(
    tables: Sequence[Table], steps: Steps, ledger: Ledger, *, training: bool = True,
    renamed: Mapping[str, str] | None = None, at: pd.Timestamp | None = None,
) -> list[Series]:  # fmt: skip
    """Each file with one run and one unit chosen and its days unfolded, and with no name that another file has.

    `renamed` and `at` are as for `prepare_new`.
    """
    files: list[Series] = []
    chosen = opened = False
    members = list(steps.unit.members) if steps.unit and not training else []
    for number, table in enumerate(tables, 1):
        series = opened_file(table, files, training=training)
        if steps.raw:
            series = with_weather(
                named_apart(series, files, steps), table, steps, ledger, training=training, renamed=renamed,
                taken=[name for file in files for name in file.names], at=at, last=number == len(tables),
            )  # fmt: skip
        if steps.unit and is_divided(series, steps, members, main=number == 1, training=training):
            members = members or names_in(series, steps.unit.column)
            series = with_choice(series, steps.unit, ledger if number == 1 else Ledger(), training=training)
            chosen = True
        series = with_labels(series, steps.categorical)
        if steps.unfold and not opened and (slots := day_slots(series)):
            series, opened = unfolded(series, slots, steps.unfold, ledger), True
        files.append(named_apart(series, files))
    if training and steps.unit and not chosen:
        require_column(files[0].names, steps.unit.column)
    if training and steps.unfold and not opened:
        raise InputError(
            "There is nothing to unfold: that takes one row a day, with columns such as 00:15 or p1 to p96."
        )
    return files


def clean_and_join(
    files: Sequence[Series], steps: Steps, ledger: Ledger, inputs: Sequence[str] = (),
    circular: Mapping[str, float] | None = None, *, training: bool = True, at: pd.Timestamp | None = None,
) -> Series:  # fmt: skip
    """One table from the files of `select_and_unfold`, with every column that the steps add."""
    if steps.apart and files[0].find(steps.apart) and len(files[0]):
        return _plant_by_plant(files, steps, ledger, inputs, circular, training, at)
    circular, ready = circular or {}, list[Series]()
    for counter in steps.counters if training else ():
        require_column([name for series in files for name in series.names], counter)
    for number, series in enumerate(with_shared_stamp(files), 1):
        own = (
            ledger if number == 1 else Ledger(changed=ledger.changed)
        )  # only the main file's rows are counted
        series = blanked(series, steps, own)
        if training or steps.resample:
            timed = np.asarray(series.frame.index.notna())
            own.leave("The time is missing", series.frame.index[~timed])
            series = series if timed.all() else series.take(timed)
        if training:
            series = without_repeats(series, steps.repeats, circular, own)
        for counter in steps.counters:
            if series.find(counter) and (training or series.has_time):
                starts = (
                    ()
                    if steps.restarts is None
                    else run_starts(series, counter) or steps.restarts.get(counter, ())
                )
                series = with_power(series, counter, starts)
        if steps.resample and (training or series.has_time):
            before, series = len(series), resampled(series, steps.resample, circular)
            if len(series) < before:
                own.notes.append(
                    f"{counted(before, 'row')} were averaged into {len(series):,} of {steps.resample} minutes."
                )
        ready.append(series)
    if steps.realign:
        ledger.notes.append(f"The weather was moved to the power's clock, by {steps.realign.amounts}.")
    main, realign = ready[0], steps.realign if ready[0].has_time else None
    if realign and main.find(realign.weather):
        main = _realigned(main, realign, circular, ledger, alone=len(ready) == 1)
    for other in ready[1:]:
        late = lateness(main, realign.shifts) if realign and other.find(realign.weather) else 0
        main = joined(main, other, circular, ledger, late)
    if steps.fill:
        main = filled(main, [*inputs, *(step.name for step in steps.built)], steps.fill, circular, ledger)
    return with_built(with_derived(main, steps.add, steps.site), steps, Ledger() if training else ledger, at)


def _realigned(
    main: Series, realign: Realign, circular: Mapping[str, float], ledger: Ledger, *, alone: bool
) -> Series:
    """The weather moved to the power's clock. With no power beside it, the times move, so that no row is lost."""
    late = lateness(main, realign.shifts)
    if alone and not main.find(realign.target):
        ledger.change("Times moved to the power's clock, as in training", late != 0)
        return replace(main, frame=main.frame.set_axis(main.frame.index - pd.to_timedelta(late, "us")))
    moving = [
        name
        for name in main.numeric
        if name == main.find(realign.weather)
        or (name != main.find(realign.target) and is_weather_or_unknown(name, main.units.get(name, "")))
    ]
    weather = replace(main, frame=main.frame[moving])
    return replace(joined(main, weather, circular, Ledger(), late), outside=main.outside)


def _plant_by_plant(
    files: Sequence[Series], steps: Steps, ledger: Ledger, inputs: Sequence[str],
    circular: Mapping[str, float] | None, training: bool, at: pd.Timestamp | None,
) -> Series:  # fmt: skip
    """`clean_and_join` for each plant of a long table. A joined file that names the plants is divided too."""
    column, alone = steps.apart or "", steps.but(apart=None)
    labels = [
        unit_labels(file, name).fillna("").to_numpy()
        if (name := file.find(joined_name(column, n) if n > 1 else column))
        else None
        for n, file in enumerate(files, 1)
    ]
    assert labels[0] is not None
    parts, places = [], []
    for plant in dict.fromkeys(labels[0]):
        own, account = [
            file.take(names == plant) if names is not None and (names == plant).any() else file
            for file, names in zip(files, labels, strict=True)
        ], Ledger()  # fmt: skip
        parts.append(clean_and_join(own, alone, account, inputs, circular, training=training, at=at))
        places.append(np.flatnonzero(labels[0] == plant))
        ledger.add(account)
    whole = stacked(parts)
    same_rows = len(whole) == len(files[0]) and not steps.resample
    return whole.take(np.argsort(np.concatenate(places) if same_rows else whole.moments(), kind="stable"))


def night_rows(series: Series, night: Night | None) -> Bools:
    """A row whose reading is missing is not night."""
    return np.zeros(len(series), bool) if night is None else series.values(night.column) <= night.threshold
