"""A region's files as one series per station, with an account of what is missing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.data.columns import find_column, pick_columns, repeats_within, require_column
from brb_core.data.new_rows import read_for_model
from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.data.quantities import (
    Quantity,
    follows_output,
    is_direction,
    is_total_sunlight,
    other_words,
    quantity_of,
)
from brb_core.data.reader import Table, read_table
from brb_core.data.recipe import Recipe
from brb_core.data.timestep import time_step
from brb_core.errors import InputError
from brb_core.records import Record
from brb_core.text import counted, listing, split_unit

MAX_STATIONS = 200
REANALYSIS = "The weather is reanalysis, not a forecast, so a real forecast would be less accurate than this."
_TOTAL = re.compile(r"total|region", re.IGNORECASE)


class RegionColumns(Record):
    """Which column is what. None means: work it out. An empty name means: there is none.

    Parameters
    ----------
    power : the column of each station's power.
    station_column : the one that names the station, in a long table.
    weather : the columns that are known in advance.
    total : a column of the region's power, or the name of a station or file that is really the total.
    daylight : a weather column that is above zero by day.
    unit : of power, where the files do not say.
    reanalysis : whether the weather was worked out afterwards, and is not a forecast.
    reading : overrides for reading every file.
    day_first : as the training files' dates were, for a later file that leaves it open.
    """

    power: str | None = None
    station_column: str | None = None
    weather: tuple[str, ...] | None = None
    total: str | None = None
    daylight: str | None = None
    unit: str = ""
    reanalysis: bool = False
    reading: ReadOptions = ReadOptions()
    day_first: bool | None = None


@dataclass(frozen=True)
class Region:
    """Each station's weather and power, in time order, with no time twice.

    Attributes
    ----------
    stations : each one's weather and power, indexed by time.
    total : the region's power, if the files give it.
    power : the name of the power column.
    weather : the names of the weather columns.
    layout : which column is what, with every guess filled in.
    units : by column, where the files give one.
    notes : what was doubtful, missing or left out.
    """

    stations: dict[str, pd.DataFrame]
    total: "pd.Series[float] | None"
    power: str
    weather: tuple[str, ...]
    layout: RegionColumns
    units: dict[str, str]
    notes: tuple[str, ...]

    @property
    def unit(self) -> str:
        """The unit of power."""
        return self.layout.unit or self.units.get(self.power, "")

    @property
    def directions(self) -> tuple[str, ...]:
        """The weather columns that hold compass degrees."""
        return tuple(name for name in self.weather if is_direction(name, self.units.get(name, "")))

    def station(self, name: str) -> pd.DataFrame:
        """One station's rows."""
        if name not in self.stations:
            raise InputError(f"There is no station “{name}”. The stations are {_quoted(self.stations)}.")
        return self.stations[name]

    def between(self, start: pd.Timestamp | None, end: pd.Timestamp | None) -> "Region":
        """The rows from `start` up to, but not including, `end`."""
        span = slice(start, None if end is None else end - pd.Timedelta(microseconds=1))
        stations = {name: frame.loc[span] for name, frame in self.stations.items()}
        return replace(self, stations=stations, total=None if self.total is None else self.total.loc[span])

    def coverage(self) -> pd.DataFrame:
        """Each station's span, and what is missing within it."""
        rows = []
        for name, frame in self.stations.items():
            days = pd.DatetimeIndex(frame.dropna().index).normalize().nunique()
            first, last = frame.index[0], frame.index[-1]
            rows.append(
                {
                    "Station": name,
                    "First": first,
                    "Last": last,
                    "Step [min]": time_step(frame.index) / pd.Timedelta(minutes=1),
                    "Rows": len(frame),
                    "Missing days": (last.normalize() - first.normalize()).days + 1 - days,
                    "Rows with blanks": int(frame.isna().any(axis=1).sum()),
                }
            )
        return pd.DataFrame(rows)


def values_at(frame: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
    """The nearest row within half a step of each time, or NaN: stations may log on different clocks."""
    if frame.empty:
        return np.full((len(times), frame.shape[1]), np.nan)
    return frame.reindex(times, method="nearest", tolerance=time_step(frame.index) / 2).to_numpy(dtype=float)


def read_files(
    sources: Sequence[Source], reading: ReadOptions, like: RegionColumns | None = None
) -> dict[str, Table]:
    """Each file's table, under the file's name without its ending. Doubts are settled `like` earlier files."""
    recipe = like and Recipe(
        target=like.power or "", inputs=like.weather or (), reading=like.reading, day_first=like.day_first
    )
    if not sources:
        raise InputError("Give one file per station, or one long table.")
    tables = {}
    for source in sources:
        name = PurePath(source.name).stem
        if name in tables:
            raise InputError(f"Two files are called “{name}”. A file's name is its station's, so rename one.")
        try:
            tables[name] = (
                read_for_model(source, recipe, reading) if recipe else read_table(source.content, reading)
            )
        except InputError as error:
            raise InputError(f"“{source.name}”: {error}") from None
        if not isinstance(tables[name].frame.index, pd.DatetimeIndex):
            raise InputError(f"“{source.name}” has no time column, so it cannot be matched to other days.")
    return tables


def read_region(sources: Sequence[Source], layout: RegionColumns | None = None) -> Region:
    """Read one file per station, or long tables with a station column.

    Parameters
    ----------
    sources : the files. Without a station column, a file's name is its station's.
    layout : which column is what; None works it all out.
    """
    layout = layout or RegionColumns()
    return assemble(read_files(sources, layout.reading), layout)


def assemble(tables: dict[str, Table], layout: RegionColumns, *, only: Sequence[str] | None = None) -> Region:
    """Sort tables into stations.

    Parameters
    ----------
    tables : by file name, from `read_files`.
    layout : which column is what.
    only : to forecast, the stations that are wanted. They then need no power.
    """
    notes = [f"“{name}”: {doubt.text}" for name, table in tables.items() for doubt in table.questions]
    need_power = only is None
    frames = {name: _on_one_clock(name, table.frame, notes) for name, table in tables.items()}
    column = layout.station_column
    if column is None:
        column = next(filter(None, map(_guess_station_column, frames.values())), "")
    elif column and need_power:
        column = require_column(_all_columns(frames), column)
    frames = _by_station(frames, column, notes)
    if only is not None and (strangers := [name for name in frames if name not in only]):
        if len(strangers) == len(frames):
            raise InputError(f"The files hold {_quoted(strangers)}, but the stations are {_quoted(only)}.")
        notes.append(f"Left out, as not among the stations in training: {_quoted(strangers)}.")
        frames = {name: frame for name, frame in frames.items() if name in only}

    given_units = {name: unit for table in tables.values() for name, unit in table.units.items()}
    total_name = _guess_total(frames, layout, given_units) if layout.total is None else layout.total
    total_frame = frames.pop(total_name, None)
    total = None
    if total_name and total_frame is None:
        total_name = require_column(_all_columns(frames), total_name)
        holders = {name: frame for name, frame in frames.items() if total_name in frame}
        total = pd.concat([_numbers(n, f, [total_name])[total_name] for n, f in holders.items()])
        total = total.dropna().groupby(level=0).first()
        frames = {name: frame.drop(columns=total_name, errors="ignore") for name, frame in frames.items()}
        frames = {name: frame for name, frame in frames.items() if _numeric(frame)}
    if not frames:
        raise InputError("The files hold no station with columns of numbers.")

    power = layout.power or _guess_power(_all_columns(frames, numeric=True), given_units)
    if need_power:
        power = require_column(_all_columns(frames), power)
    if total_frame is not None:
        own = find_column(list(total_frame), power) or next(iter(_numeric(total_frame)), power)
        total = _numbers(total_name, total_frame, [own])[own].groupby(level=0).mean()
    # A forecaster knows its weather by the names it was trained with, however a later file spells them.
    trained_with = () if need_power else layout.weather
    weather = trained_with or _weather(frames, layout, power, given_units, notes)
    daylight = _guess_daylight(weather, given_units) if layout.daylight is None else layout.daylight
    daylight = daylight and require_column(weather, daylight)

    stations = {}
    for name, frame in frames.items():
        if not need_power and find_column(list(frame), power) is None:
            frame = frame.assign(**{power: np.nan})
        numbers = _numbers(name, frame, [*weather, power])
        if repeats := int(numbers.index.duplicated().sum()):
            notes.append(f"“{name}” repeats {counted(repeats, 'time')}; such rows are averaged.")
        stations[name] = numbers.groupby(level=0).mean()
    units = _units(tables, [*weather, power])
    orders = (table.read_as.day_first for table in tables.values())
    settled = layout.but(
        day_first=next((order for order in orders if order is not None), None),
        power=power,
        station_column=column,
        weather=weather,
        total=total_name,
        daylight=daylight,
    )
    region = Region(stations, total, power, weather, settled, units, ())
    return replace(region, notes=(*notes, *(_gaps(region) if need_power else ())))


def _quoted(names: Sequence[str] | dict[str, pd.DataFrame]) -> str:
    return listing(f"“{name}”" for name in names)


def _numeric(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name in frame.select_dtypes("number")]


def _all_columns(frames: dict[str, pd.DataFrame], *, numeric: bool = False) -> list[str]:
    return list(dict.fromkeys(str(c) for f in frames.values() for c in (_numeric(f) if numeric else f)))


def _numbers(name: str, frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    try:
        values = pick_columns(frame, columns)
    except InputError as error:
        raise InputError(f"“{name}”: {error}") from None
    return pd.DataFrame(np.where(np.abs(values) < 1e30, values, np.nan), frame.index, columns)


def _on_one_clock(name: str, frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    times = pd.DatetimeIndex(frame.index)
    if times.tz is not None:
        times = times.tz_convert("UTC").tz_localize(None)
        notes.append(f"The times of “{name}” have a zone, and are shown in UTC.")
    if untimed := int(np.count_nonzero(times.isna())):
        notes.append(f"“{name}” has {counted(untimed, 'row')} with no time, left out.")
    return frame.set_axis(times.as_unit("us"))[times.notna()]


def _guess_station_column(frame: pd.DataFrame) -> str:
    """Where most times repeat: the column with the fewest values that tells such rows apart."""
    if frame.index.duplicated(keep=False).mean() < 0.3:
        return ""
    counts = frame.nunique().sort_values(kind="stable")
    for name in counts[counts.between(2, MAX_STATIONS)].index:
        if repeats_within(frame.index, frame[name]) / len(frame) < 0.05:
            return str(name)
    return ""


def _by_station(frames: dict[str, pd.DataFrame], column: str, notes: list[str]) -> dict[str, pd.DataFrame]:
    pieces: dict[str, list[pd.DataFrame]] = {}
    for name, frame in frames.items():
        if not column or (own := find_column(list(frame), column)) is None:
            pieces.setdefault(name, []).append(frame)
            continue
        if unnamed := int(frame[own].isna().sum()):
            notes.append(f"“{name}” has {counted(unnamed, 'row')} with no station, left out.")
        if (count := frame[own].nunique()) > MAX_STATIONS:
            raise InputError(f"“{own}” names {count:,} stations, and the limit is {MAX_STATIONS}.")
        for label, rows in frame.groupby(own):
            station = f"{label:.15g}" if isinstance(label, float) else str(label).strip()
            pieces.setdefault(station, []).append(rows.drop(columns=own))
    return {name: pd.concat(parts) for name, parts in pieces.items()}


def _guess_total(frames: dict[str, pd.DataFrame], columns: RegionColumns, units: dict[str, str]) -> str:
    """A column such as “Regional total”, or a station or file of that name that has no weather."""
    for name, frame in frames.items():
        bare = len(_numeric(frame.dropna(axis=1, how="all"))) == 1
        if len(frames) > 1 and (_TOTAL.fullmatch(name) or (bare and _TOTAL.search(name))):
            return name
    names = [name for name in _all_columns(frames, numeric=True) if name != columns.power]
    own = columns.power or _likeliest_power([name for name in names if not _TOTAL.search(name)], units)
    # Beside a station's power, “Total energy” is its own counter and not the region's output.
    kinds: set[Quantity] = {"power", "energy" if quantity_of(own) == "energy" else "power"}
    for name in names if own else ():
        bare = not other_words(re.sub(r"(?i)total|region(?:al)?", " ", split_unit(name)[0]), *kinds)
        if _TOTAL.search(name) and bare and name not in (columns.weather or ()):
            return name
    return ""


def _likeliest_power(names: list[str], units: dict[str, str]) -> str:
    """Power by name, then power by unit, then energy; of equals, the shortest name. Empty if there is none."""

    def doubt(name: str) -> tuple[bool, bool, bool, int]:
        kind = quantity_of(name, units.get(name, ""))
        return kind not in ("power", "energy"), quantity_of(name) != "power", kind != "power", len(name)

    return min((name for name in names if follows_output(name, units.get(name, ""))), key=doubt, default="")


def _guess_power(names: list[str], units: dict[str, str]) -> str:
    if not (power := _likeliest_power(names, units)):
        raise InputError(f"Name the power column. The columns of numbers are {_quoted(names) or 'none'}.")
    return power


def _guess_daylight(weather: tuple[str, ...], units: dict[str, str]) -> str:
    """The first total irradiance, with one that is named so before one that only has the unit."""
    sunny = [name for name in weather if is_total_sunlight(name, units.get(name, ""))]
    return min(sunny, key=lambda name: not is_total_sunlight(name), default="")


def _weather(
    frames: dict[str, pd.DataFrame],
    columns: RegionColumns,
    power: str,
    units: dict[str, str],
    notes: list[str],
) -> tuple[str, ...]:
    if columns.weather is not None:
        weather = tuple(dict.fromkeys(find_column(_all_columns(frames), n) or n for n in columns.weather))
        if power in weather:
            raise InputError(f"“{power}” is the power, so it cannot be weather as well.")
    else:
        others = [name for name in _all_columns(frames, numeric=True) if name != power]
        weather = tuple(
            name
            for name in others
            if not follows_output(name, units.get(name, ""))
            and all((own := find_column(list(f), name)) and f[own].notna().any() for f in frames.values())
            and find_column([power, *others[: others.index(name)]], name) is None
        )
        if unused := [name for name in others if find_column([power, *weather], name) is None]:
            notes.append(f"Not used as weather, being power or absent at some station: {_quoted(unused)}.")
    if not weather:
        raise InputError("There is no weather column that every station has.")
    return weather


def _units(tables: dict[str, Table], columns: list[str]) -> dict[str, str]:
    units: dict[str, str] = {}
    for name in columns:
        found = {t.units[own] for t in tables.values() if (own := find_column(list(t.units), name))}
        if len(found) > 1:
            raise InputError(f"“{name}” is in {listing(sorted(found))} in different files. Use one unit.")
        units |= dict.fromkeys([name] if found else [], next(iter(found), ""))
    return units


def _gaps(region: Region) -> list[str]:
    table = region.coverage()
    notes = [
        f"“{name}” has {counted(days, 'day')} with no complete row, left out."
        for name, days in zip(table["Station"], table["Missing days"], strict=True)
        if days
    ]
    first, last = table["First"].max(), table["Last"].min()
    if max(first - table["First"].min(), table["Last"].max() - last) >= pd.Timedelta(days=1):
        shared = (
            f"all run only from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
            if first <= last
            else "they never all run"
        )
        notes.append(f"The stations' spans differ: {shared}.")
    return notes
