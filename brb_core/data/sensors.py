"""Give each sensor a column of its own, where a file stacks their values in one."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.categories import as_labels
from brb_core.data.columns import require_column
from brb_core.data.quantities import quantity_of
from brb_core.data.reading.containers import check_size
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import MINUTE, NO_TIME, SECOND
from brb_core.data.reading.timenames import words
from brb_core.data.reading.zones import as_numbers
from brb_core.data.table import Table
from brb_core.data.timestep import usual_step
from brb_core.data.units import stated_unit, tidy_unit, unit_in_name
from brb_core.errors import InputError
from brb_core.text import counted, listing

_VALUE = re.compile(
    r"(?:\w+ )?(?:state|values?|val|wert|messwert|valeur|valor|reading|result)|measurement|mean|数?值"
)
_SENSOR = re.compile(
    r"entity|sensor|variable|param|metric|measure|\btag|channel|kanal|field|signal|quantity|element|series"
    r"|statistic|topic|point|messgr|测点"
)
_UNIT = re.compile(r"units?(?: of measure(?:ment)?)?|uom|einheit|单位")
_HELD_STEPS = 3


def may_be_stacked(names: Sequence[str]) -> bool:
    """Whether a column has a name such as "value", which says nothing of what it measures, beside another."""
    return len(names) > 1 and any(_is_value(name) for name in names)


def _is_value(name: str) -> bool:
    return bool(_VALUE.fullmatch(words(name))) and not quantity_of(name)


def _sensor_column(table: Table, value: str) -> str | None:
    """The column whose labels name different quantities, or else one that is called as sensors are."""
    frame, found = table.frame, []
    for name in map(str, frame):
        called = bool(_SENSOR.search(words(name)))
        if name == value or _UNIT.fullmatch(words(name)) or (frame[name].dtype.kind == "f" and not called):
            continue
        labels = as_labels(frame[name]).dropna().unique()
        kinds = {quantity_of(label) for label in labels[:200]}
        if 2 <= len(labels) <= len(frame) / 2 and (called or len(kinds - {"label"}) > 1):
            found.append((len(kinds) > 1, called, name))
    return max(found, key=lambda own: own[:2])[2] if found else None


def unstacked(table: Table, column: str | None) -> Table:
    """The table with a column for each sensor that `column` names. With None, it is looked for, and may be absent."""
    frame = table.frame
    numbers = [
        str(name) for name in frame if frame[name].dtype.kind == "f" and name not in table.time_columns
    ]
    column = column and require_column([str(name) for name in frame], column)
    values = [name for name in numbers if _is_value(name)] or [n for n in numbers if column and n != column]
    if column and not (values and table.has_time):
        raise InputError(f"Sensors named in {quoted(column)} need a time and a column of numbers beside it.")
    if not column:
        measures = any(quantity_of(name) not in ("", "label", "statistic") for name in numbers)
        column = _sensor_column(table, values[0]) if values and table.has_time and not measures else None
    if not column:
        return table
    moments = as_numbers(pd.DatetimeIndex(frame.index))
    timed = moments != NO_TIME
    if table.offsets is not None:
        moments = moments - np.nan_to_num(table.offsets).astype(np.int64) * MINUTE
    labels = _told_apart(frame, column, values[0], moments)
    order = np.flatnonzero(timed)[np.argsort(moments[timed], kind="stable")]
    groups = pd.Series(order).groupby(labels.to_numpy()[order], sort=False).indices
    sensors = {str(name): order[groups[name]] for name in labels.dropna().unique() if name in groups}
    if not sensors:
        raise InputError(f"No row has both a time and a sensor in {quoted(column)}.")
    unit_column = next((name for name in frame if _UNIT.fullmatch(words(str(name)))), None)
    units = {}
    for name, rows in sensors.items():
        given = frame[unit_column].iloc[rows].dropna() if unit_column else ()
        units[name] = (
            tidy_unit(str(next(iter(given)))) if len(given) else stated_unit(name, unit_in_name(name))
        )
    distinct = order[np.unique(moments[order], return_index=True)[1]]
    lead = max(sensors, key=lambda name: (quantity_of(name, units[name]) == "power", len(sensors[name])))
    together = len(distinct) <= 1.25 * max(map(len, sensors.values()))
    rows = distinct if together else sensors[lead]
    check_size(rows=len(rows), columns=len(sensors))
    readings, reach = frame[values[0]].to_numpy(float), 0 if together else usual_step(moments[rows])
    columns = {name: _at(moments[rows], moments[own], readings[own], reach) for name, own in sensors.items()}
    index = pd.DatetimeIndex(frame.index[rows])
    wide = pd.DataFrame(columns, index - pd.to_timedelta(as_numbers(index) % SECOND * (reach > MINUTE), "us"))
    wide.index.name = frame.index.name
    wide.attrs["units"] = units = {name: unit for name, unit in units.items() if unit}
    timing = (
        ""
        if together
        else f" The rows are at the times of {quoted(lead)}, with the others' nearest readings."
    )
    said = (
        f"{quoted(column)} names {counted(len(sensors), 'sensor')}, and each has a column of its own: "
        f"{listing(map(quoted, sensors), 4)}.{timing}"
    )
    return replace(
        table, frame=wide, units=units, notes=(*table.notes, said), assumed=table.assumed | {"sensors": said},
        offsets=None if table.offsets is None else table.offsets[rows], read_as=table.read_as.but(sensors=column),
    )  # fmt: skip


def _told_apart(frame: pd.DataFrame, column: str, value: str, moments: Ints) -> "pd.Series[str]":
    """The sensors' names, with their device's or site's in front if several report the same thing at once."""
    labels = as_labels(frame[column])

    def repeats(own: "pd.Series[str]") -> float:
        return float(pd.MultiIndex.from_arrays([moments, own.to_numpy()]).duplicated().mean())

    for name in frame if repeats(labels) > 0.25 else ():
        if name not in (column, value) and frame[name].nunique() <= len(frame) / 4:
            longer = as_labels(frame[name]).fillna("") + " " + labels
            if repeats(longer) <= 0.05:
                return longer
    return labels


def _at(wanted: Ints, own: Ints, values: Floats, step: int) -> Floats:
    """The reading within half a step. Else the last one, briefly, or for long if 0: logs record only changes."""
    before = (np.searchsorted(own, wanted, "right") - 1).clip(min=0)
    after = (before + 1).clip(max=len(own) - 1)
    nearest = np.where(np.abs(own[after] - wanted) < np.abs(wanted - own[before]), after, before)
    age = wanted - own[before]
    held = (
        (age >= 0) & (step > 0) & ((age <= _HELD_STEPS * max(step, usual_step(own))) | (values[before] == 0))
    )
    close = 2 * np.abs(own[nearest] - wanted) <= step
    return np.where(close, values[nearest], np.where(held, values[before], np.nan))
