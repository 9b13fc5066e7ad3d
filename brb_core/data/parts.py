"""One table from several files, such as one for each month."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from brb_core.data.categories import as_labels, in_order
from brb_core.data.options import ReadOptions
from brb_core.data.reading.containers import check_size
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.sections import chosen_table
from brb_core.data.table import Table
from brb_core.data.units import conversion, stem_of
from brb_core.errors import InputError
from brb_core.text import counted, listing

Read = Callable[[bytes, ReadOptions, ReadOptions], Table]
FILE = "File"


def alike(tables: dict[str, Table]) -> list[list[str]]:
    """The files' names, grouped so that those with mostly the same columns are together."""
    groups: list[tuple[set[str], bool, list[str]]] = []
    for name, table in tables.items():
        own = {stem_of(str(column)) for column in table.frame if column not in table.time_columns}
        for columns, timed, names in groups:
            if timed == table.has_time and len(own & columns) >= 0.75 * len(own | columns):
                names.append(name)
                break
        else:
            groups.append((own, table.has_time, [name]))
    return [names for *_, names in groups]


def read_parts(
    files: Sequence[tuple[str, bytes]],
    options: ReadOptions,
    usual: ReadOptions,
    read: Read,
    *,
    every: bool = False,
) -> Table:
    """The files that hold the main table, as one. The others are named; with `every`, they are refused."""
    contents, inner = dict(files), options.but(table=options.table if every else None, units=None)
    if len(contents) < len(files):
        contents = {f"{name} ({number})": content for number, (name, content) in enumerate(files, 1)}
    tables, refusals, cells = {}, {}, 0
    for name in in_order(contents):
        try:
            tables[name] = read(contents[name], inner, usual.but(table=None))
        except InputError as error:
            refusals[name] = f"{quoted(name)}: {error}"
        else:
            check_size(size=(cells := cells + 2 * tables[name].frame.size))  # each may be packed once more
    if refusals and (every or not tables):
        raise InputError(next(iter(refusals.values())))
    groups = alike(tables)
    if every and len(groups) > 1:
        raise InputError(
            f"{quoted(groups[1][0])} has other columns than {quoted(groups[0][0])}. Join it instead."
        )
    titles = [names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} like it" for names in groups]
    sizes = [sum(_weight(tables[name]) for name in names) for names in groups]
    groups, titles = (
        groups + [[name] for name in tables if name not in titles],
        titles + [n for n in tables if n not in titles],
    )
    largest = [size * (size == max(sizes)) for size in sizes]
    at = (
        0
        if every
        else chosen_table(titles, largest, options.table, usual.table if usual.table in titles else None)
    )
    parts = {name: tables[name] for name in groups[at]}
    # One day's file cannot show whether the day comes first, but another may.
    for option in ("day_first", "decimal"):
        doubting = [name for name, own in parts.items() if any(q.option == option for q in own.questions)]
        sure = {getattr(own.read_as, option) for name, own in parts.items() if name not in doubting} - {None}
        if len(sure) == 1:
            usual = usual.but(table=None, **{option: sure.pop()})
            parts |= {name: read(contents[name], inner, usual) for name in doubting}
    table = _stacked(parts)
    said = table.assumed.get("table", "") if len(parts) > 1 else f"The table is {quoted(groups[at][0], 80)}."
    if others := [quoted(name) for name in contents if name not in parts]:
        said += f" Not read: {listing(others, 5)}."
    units = table.units | {name: unit for name, unit in (options.units or {}).items() if name in table.frame}
    unread = [f"Could not read {why}" for why in list(refusals.values())[:5]]
    table.frame.attrs["units"] = units = {name: unit for name, unit in units.items() if unit}
    return replace(
        table, notes=(said, *unread, *table.notes), units=units,
        assumed=table.assumed | {"table": said}, tables=() if every else tuple(titles),
        read_as=table.read_as.but(table=None if every else titles[at], units=options.units),
    )  # fmt: skip


def _weight(table: Table) -> float:
    """About how much data a file holds. A station's description has few rows, and often no times."""
    numbers = table.frame.select_dtypes("number").notna().to_numpy().sum()
    return (float(numbers) + 0.1) * (1 if table.has_time else 0.01)


def _like(first: Table, name: str, table: Table, notes: list[str]) -> pd.DataFrame:
    """A part's rows, with the first part's names and units."""
    frame, known = table.frame.copy(deep=False), {stem_of(str(column)): str(column) for column in first.frame}
    unique = len(known) == first.frame.shape[1]
    frame.attrs = {}
    names = {}
    for column in map(str, table.frame):
        names[column] = column if column in first.frame or not unique else known.get(stem_of(column), column)
        own, wanted = table.units.get(column), first.units.get(names[column])
        if own and wanted and own != wanted:
            if (change := conversion(own, wanted)) is None:
                raise InputError(
                    f"{quoted(column)} is in {own} in {quoted(name)}, which cannot be converted to {wanted}."
                )
            frame[column] = change(frame[column].to_numpy(float))
            notes.append(f"In {quoted(name)}, {quoted(column)} was converted from {own} to {wanted}.")
    return frame.rename(columns=names) if len(set(names.values())) == len(names) else frame


def _stacked(parts: dict[str, Table]) -> Table:
    if len(parts) == 1:
        return next(iter(parts.values()))
    if all(own.has_time and own.frame.index.notna().any() for own in parts.values()):
        parts = dict(sorted(parts.items(), key=lambda part: part[1].frame.index.min()))
    first, notes = next(iter(parts.values())), list[str]()
    if len({own.offsets is None for own in parts.values()}) > 1:
        raise InputError("Only some of the files state a time zone. Give the zone of the others.")
    if len({own.stamp for own in parts.values()} - {""}) > 1:
        raise InputError(
            "The files' times mark different ends of their intervals, so their rows cannot be mixed."
        )
    frames = [_like(first, name, own, notes) for name, own in parts.items()]
    check_size(rows=sum(map(len, frames)), columns=first.frame.shape[1])
    worded = {name for own in frames for name in own if own[name].dtype.kind != "f"}
    frames = [own.assign(**{str(n): as_labels(own[n]).array for n in worded if n in own}) for own in frames]
    frame = pd.concat(frames, ignore_index=not first.has_time)
    frame.index.name = first.frame.index.name
    offsets = (
        None if first.offsets is None else np.concatenate([np.asarray(own.offsets) for own in parts.values()])
    )
    said = f"{counted(len(parts), 'file')} are read as one table: {listing(map(quoted, parts), 3)}."
    if first.has_time:
        origin = np.repeat(np.arange(len(frames)), [len(own) for own in frames])
        earlier = [
            pd.Series(origin).groupby(key).transform("min").to_numpy() < origin
            for key in (
                pd.util.hash_pandas_object(frame).to_numpy(),
                frame.index.to_numpy("datetime64[us]").view(np.int64),
            )
        ]
        copied, clashing = earlier[0], earlier[1] & ~earlier[0]
        if clashing.sum() > 0.2 * (origin > 0).sum() and FILE not in frame:
            frame.insert(0, FILE, np.array([PurePosixPath(name).stem for name in parts])[origin])
            said += f" They cover the same times, so the column {quoted(FILE)} tells them apart."
        elif copied.any():
            frame, offsets = frame[~copied], None if offsets is None else offsets[~copied]
            said += (
                f" {counted(int(copied.sum()), 'row').capitalize()} that an earlier file has too: left out."
            )
    skipped = {
        why: sum(own.skipped.get(why, 0) for own in parts.values())
        for t in parts.values()
        for why in t.skipped
    }
    flaws = [
        f"{quoted(name)}: {note}"
        for name, own in list(parts.items())[1:]
        for note in own.notes
        if note.startswith("In ")
    ]
    return replace(
        first, frame=frame, offsets=offsets, notes=(*first.notes, *notes[:5], *flaws[:5]), skipped=skipped,
        units={name: unit for own in reversed(parts.values()) for name, unit in own.units.items() if name in frame},
        questions=tuple({q.option: q for own in parts.values() for q in own.questions}.values()),
        zone=first.zone if len({own.zone for own in parts.values()}) == 1 else None,
        stamp=max(own.stamp for own in parts.values()), assumed=first.assumed | {"table": said},
    )  # fmt: skip
