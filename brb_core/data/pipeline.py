"""Run a recipe's steps, the same way for training and for prediction."""

from collections.abc import Mapping, Sequence

import numpy as np

from brb_core.arrays import Bools
from brb_core.data.cleaning import blanked, filled, without_repeats
from brb_core.data.columns import require_column
from brb_core.data.derived import with_derived
from brb_core.data.reader import Table
from brb_core.data.reading.remarks import quoted
from brb_core.data.recipe import Night, Steps
from brb_core.data.reshape import (
    day_slots,
    joined,
    no_such_unit,
    resampled,
    unfolded,
    unit_labels,
    unit_rows,
    with_labels,
    with_power,
)
from brb_core.data.series import Ledger, Series, stacked
from brb_core.errors import InputError
from brb_core.text import counted, split_unit, titled


def joined_name(name: str, file: int) -> str:
    """What a joined file's column is called, if an earlier file has the name too. Files count from 1."""
    title, unit = split_unit(name)
    return titled(f"{title} (file {file})", unit)


def select_and_unfold(
    tables: Sequence[Table], steps: Steps, ledger: Ledger, *, training: bool = True
) -> list[Series]:
    """Each file with one unit chosen and its days unfolded, and with no name that another file has."""
    files: list[Series] = []
    chosen = opened = False
    for number, table in enumerate(tables, 1):
        series = Series.of(table)
        if steps.unit and series.find(steps.unit.column):
            if not (own := unit_rows(series, steps.unit)).any():
                raise no_such_unit(series, steps.unit)
            if number == 1:
                ledger.leave(
                    f"{quoted(steps.unit.column)} is not {quoted(steps.unit.value)}", series.frame.index[~own]
                )
            series, chosen = series.take(own), True
        series = with_labels(series, steps.categorical)
        if steps.unfold and not opened and (slots := day_slots(series)):
            series, opened = unfolded(series, slots, steps.unfold, ledger), True
        renamed = {
            name: joined_name(name, number) for name in series.names if any(f.find(name) for f in files)
        }
        units = {renamed.get(name, name): unit for name, unit in series.units.items()}
        files.append(Series(series.frame.rename(columns=renamed), units, series.offsets))
    if training and steps.unit and not chosen:
        require_column(files[0].names, steps.unit.column)
    if training and steps.unfold and not opened:
        raise InputError(
            "There is nothing to unfold: that takes one row a day, with columns such as 00:15 or p1 to p96."
        )
    return files


def clean_and_join(
    files: Sequence[Series], steps: Steps, ledger: Ledger, inputs: Sequence[str] = (),
    circular: Mapping[str, float] | None = None, *, training: bool = True,
) -> Series:  # fmt: skip
    """One table from the files of `select_and_unfold`, with every column that the steps add."""
    if steps.apart and files[0].find(steps.apart) and len(files[0]):
        return _plant_by_plant(files, steps, ledger, inputs, circular, training)
    circular, ready = circular or {}, list[Series]()
    for counter in steps.counters if training else ():
        require_column([name for series in files for name in series.names], counter)
    for number, series in enumerate(files, 1):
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
                series = with_power(series, counter)
        if steps.resample and (training or series.has_time):
            before, series = len(series), resampled(series, steps.resample, circular)
            if len(series) < before:
                own.notes.append(
                    f"{counted(before, 'row')} were averaged into {len(series):,} of {steps.resample} minutes."
                )
        ready.append(series)
    main = ready[0]
    for other in ready[1:]:
        main = joined(main, other, circular, ledger)
    if steps.fill:
        main = filled(main, inputs, steps.fill, circular, ledger)
    return with_derived(main, steps.add, steps.site)


def _plant_by_plant(
    files: Sequence[Series], steps: Steps, ledger: Ledger, inputs: Sequence[str],
    circular: Mapping[str, float] | None, training: bool,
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
        parts.append(clean_and_join(own, alone, account, inputs, circular, training=training))
        places.append(np.flatnonzero(labels[0] == plant))
        ledger.add(account)
    whole = stacked(parts)
    same_rows = len(whole) == len(files[0]) and not steps.resample
    return whole.take(np.argsort(np.concatenate(places) if same_rows else whole.moments(), kind="stable"))


def night_rows(series: Series, night: Night | None) -> Bools:
    """A row whose reading is missing is not night."""
    return np.zeros(len(series), bool) if night is None else series.values(night.column) <= night.threshold
