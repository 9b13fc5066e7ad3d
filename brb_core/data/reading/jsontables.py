"""Tables in JSON: lists of records or rows, parallel arrays, and values keyed by time."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from brb_core.data.reading.containers import check_size
from brb_core.data.reading.formats import Known
from brb_core.data.reading.sections import chosen_table
from brb_core.data.reading.shapes import Kind, kind_of
from brb_core.data.reading.statements import stamp_of_service, zone_among
from brb_core.data.units import tidy_unit
from brb_core.errors import InputError

Record = dict[str, Any]
_DEEPEST = 12
_NAME_LISTS = ("columns", "fields", "header", "headers", "names", "keys")


@dataclass(frozen=True)
class _Found:
    path: tuple[str, ...]
    records: list[Record]
    parents: tuple[Record, ...]  # the objects around it, the nearest first


def json_table(text: str, wanted: str | None, usual: str | None) -> Known:
    """The table that is `wanted`, or else the first large one, with the units and zone that stand around it."""
    found = list(_tables(_parsed(text), (), ()))
    timed = [own for own in found if any(_is_time(str(value)) for value in own.records[0].values())]
    found = timed or found
    if not found:
        raise InputError(
            "The file is JSON, but it holds no table: no list of records, and no arrays of one length."
        )
    titles = [".".join(own.path) or "the whole file" for own in found]
    at = chosen_table(titles, [len(own.records) for own in found], wanted, usual)
    table = found[at]
    keys = list(dict.fromkeys(key for record in table.records for key in record))
    check_size(rows=len(table.records), columns=len(keys))
    around = [pair for parent in table.parents for pair in _flat(parent).items()]
    labelled = [(key.rpartition(".")[2], str(value), f"“{key[:60]}” says") for key, value in around]
    return Known(
        keys, [_unit(key, keys, table, around) for key in keys],
        [[_cell(record.get(key)) for key in keys] for record in table.records], "The file is JSON.",
        zone_among(labelled), stamp_of_service([key for key, _ in around], keys), titles[at], tuple(titles),
    )  # fmt: skip


def _parsed(text: str) -> Any:
    try:
        try:
            return json.loads(text, parse_int=float)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [
                json.loads(line, parse_int=float) for line in text.splitlines() if line.strip()
            ]  # a record a line
    except (ValueError, RecursionError) as error:
        raise InputError(f"The file begins as JSON, but is damaged or cut short: {error}.") from None


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    return "" if value is None or value != value else value


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _is_time(text: str) -> bool:
    return kind_of(text) == Kind.DATE or bool(re.fullmatch(r"\d{8,14}(?:\.0)?", text))


def _flat(record: Record, prefix: str = "", depth: int = 0) -> Record:
    """A record's plain values, those of the records inside it under names such as "wind.speed"."""
    flat = {}
    for key, value in record.items():
        if _is_plain(value):
            flat[prefix + _cell(key)] = value
        elif isinstance(value, dict) and depth < 4 and not _is_series(value):
            flat |= _flat(value, f"{prefix}{_cell(key)}.", depth + 1)
    return flat


def _is_series(node: Any) -> bool:
    """Whether an object's keys are times, or the row numbers that pandas writes."""
    if not isinstance(node, dict) or len(node) < 2:
        return False
    keys = [key for key, _ in zip(node, range(5), strict=False)]
    return all(map(_is_time, keys)) or keys == [str(n) for n in range(len(keys))]


def _keyed(key: str) -> Record:
    return {"time": key} if _is_time(key) else {}


def _tables(node: Any, path: tuple[str, ...], parents: tuple[Record, ...]) -> Iterator[_Found]:
    if len(path) > _DEEPEST or not node or _is_plain(node):
        return
    if isinstance(node, list):
        yield from _in_list(node, path, parents)
    elif _is_series(node):
        rows = [
            _keyed(key) | _flat(own if isinstance(own, dict) else {path[-1] if path else "value": own})
            for key, own in node.items()
        ]
        yield _Found(path, rows, parents)
    else:
        parents, rest = (node, *parents), dict(node)
        arrays = {
            key: own
            for key, own in node.items()
            if isinstance(own, list) and own and all(map(_is_plain, own))
        }
        length = max(Counter(map(len, arrays.values())).items(), key=lambda own: own[::-1], default=(0, 0))[0]
        arrays = {
            _cell(key): own for key, own in arrays.items() if len(own) == length and key not in _NAME_LISTS
        }
        # Arrays of the same length one level down are columns too, as in {"time": […], "data": {"ghi": […]}}.
        for key, inner in node.items() if arrays else ():
            if (
                isinstance(inner, dict)
                and inner
                and all(
                    isinstance(o, list) and len(o) == length and all(map(_is_plain, o))
                    for o in inner.values()
                )
            ):
                arrays |= {
                    f"{key}.{name}" if name in arrays else name: own for name, own in rest.pop(key).items()
                }
        if len(arrays) > 1:
            yield _Found(
                path,
                [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)],
                parents,
            )
        series = {
            key: own for key, own in node.items() if _is_series(own) and all(map(_is_plain, own.values()))
        }
        if len(series) > 1 and len({tuple(own) for own in series.values()}) == 1:
            times = next(iter(series.values()))
            yield _Found(
                path,
                [_keyed(t) | {_cell(key): own[t] for key, own in series.items()} for t in times],
                parents,
            )
            rest = {key: own for key, own in rest.items() if key not in series}
        for key, value in rest.items():
            yield from _tables(value, (*path, _cell(key)), parents)


def _in_list(items: list[Any], path: tuple[str, ...], parents: tuple[Record, ...]) -> Iterator[_Found]:
    if all(isinstance(item, list) and all(map(_is_plain, item)) for item in items):
        if rows := _from_rows(items, path, parents[0] if parents else {}):
            yield _Found(path, rows, parents)
        return
    if len(items) == 1 and (inside := list(_tables(items[0], path, parents))):
        yield from inside
        return
    if any(isinstance(item, list) for item in items):  # a list for each sensor
        items = [own for item in items if isinstance(item, list) for own in item]
    records = [item for item in items if isinstance(item, dict)]
    inner = [own for record in records[:1] for own in _tables(record, path, parents) if len(own.records) > 1]
    if not inner:
        yield from [_Found(path, rows, parents)] if (rows := [*filter(None, map(_flat, records))]) else ()
    for place in (
        own.path for own in inner
    ):  # each record holds a table: its rows take the record's own values
        parts = [
            (_flat(record), own)
            for record in records
            for own in _tables(record, path, parents)
            if own.path == place
        ]
        yield _Found(place, [outer | row for outer, own in parts for row in own.records], parents)


def _from_rows(rows: list[list[Any]], path: tuple[str, ...], parent: Record) -> list[Record]:
    width = max(map(len, rows))
    given = next(
        (own for key in _NAME_LISTS if isinstance(own := parent.get(key), list) and len(own) == width), None
    )
    if given:
        names = [str(own.get("name", own.get("id", "")) if isinstance(own, dict) else own) for own in given]
    elif len(rows) > 1 and all(isinstance(cell, str) and kind_of(cell) == Kind.TEXT for cell in rows[0]):
        names, rows = rows[0], rows[1:]
    else:
        names = ["time", "value"] if width == 2 and rows[0] and _is_time(str(rows[0][0])) else []
    names = [
        _cell(name) or f"Column {at}" for at, name in enumerate([*names, *[""] * (width - len(names))], 1)
    ]
    index = parent.get("index")
    labels = (
        [_keyed(str(own)) for own in index]
        if isinstance(index, list) and len(index) == len(rows)
        else [{}] * len(rows)
    )
    return [
        label | dict(zip(names, row, strict=False)) for label, row in zip(labels, rows, strict=True) if row
    ]


def _unit(name: str, names: list[str], table: _Found, around: list[tuple[str, Any]]) -> str:
    """From "hourly_units.ghi", "parameters.ghi.units" or "ghi.unit"; or a lone "unit", for a lone value."""
    own = re.escape(name)
    places = [rf"{re.escape(part)}_units\.{own}" for part in table.path[-1:]]
    places += [rf"(?:.*\.)?(?:\w*units?\.{own}|{own}[._](?:units?|uom))"]
    numbers = [
        key
        for key in names
        if any(isinstance(row.get(key), float) and not _is_time(str(row[key])) for row in table.records[:200])
    ]
    places += [r"(?:.*\.)?(?:units?|uom|unit_of_measurement)"] * (numbers == [name])
    beside = list(table.records[0].items()) if name.endswith(".value") else []
    places += [re.escape(name.removesuffix("value")) + "units?"] * bool(beside)
    for place in places:
        for key, value in (*around, *beside):
            if isinstance(value, str) and re.fullmatch(place, key, re.IGNORECASE) and len(value) <= 24:
                return "" if value.lower() in ("iso8601", "unixtime") else tidy_unit(_cell(value))
    return ""
