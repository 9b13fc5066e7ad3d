"""Formats whose columns are fixed by convention: EPW, SURFRAD, and a logger's script lines."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brb_core.data.options import offset_name
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.statements import Stated
from brb_core.errors import InputError

# By pvlib's name: ours, the unit, and the least value that stands for "missing".
_EPW = {
    "temp_air": ("Dry bulb temperature", "°C", 99.9),
    "temp_dew": ("Dew point temperature", "°C", 99.9),
    "relative_humidity": ("Relative humidity", "%", 999),
    "atmospheric_pressure": ("Atmospheric station pressure", "Pa", 999_999),
    "etr": ("Extraterrestrial horizontal radiation", "W/m²", 9999),
    "ghi_infrared": ("Horizontal infrared radiation", "W/m²", 9999),
    "ghi": ("Global horizontal radiation", "W/m²", 9999),
    "dni": ("Direct normal radiation", "W/m²", 9999),
    "dhi": ("Diffuse horizontal radiation", "W/m²", 9999),
    "wind_direction": ("Wind direction", "°", 999),
    "wind_speed": ("Wind speed", "m/s", 999),
    "total_sky_cover": ("Total sky cover", "tenths", 99),
    "opaque_sky_cover": ("Opaque sky cover", "tenths", 99),
    "visibility": ("Visibility", "km", 9999),
    "precipitable_water": ("Precipitable water", "mm", 999),
    "snow_depth": ("Snow depth", "cm", 999),
    "albedo": ("Albedo", "", 999),
    "liquid_precipitation_depth": ("Liquid precipitation depth", "mm", 999),
}
_SURFRAD = {
    "zen": ("Solar zenith angle", "°"),
    "dw_solar": ("Global horizontal irradiance", "W/m²"),
    "direct_n": ("Direct normal irradiance", "W/m²"),
    "diffuse": ("Diffuse irradiance", "W/m²"),
    "dw_ir": ("Thermal infrared irradiance", "W/m²"),
    "temp": ("Air temperature", "°C"),
    "rh": ("Relative humidity", "%"),
    "windspd": ("Wind speed", "m/s"),
    "winddir": ("Wind direction", "°"),
    "pressure": ("Pressure", "hPa"),
}
_SURFRAD_FIELDS = 48
_SCRIPT_LINE = re.compile(
    r"""\s*(?:var )?(\w+)(?:\[[^\]]*\]\s*=|\.push\()\s*(["'])(\d[^"']*[|;][^"']*)\2\)?;?\s*"""
)


@dataclass(frozen=True)
class Known:
    """A table whose names and units need no guessing."""

    names: list[str]
    units: list[str]
    rows: Sequence[Sequence[Any]]
    note: str
    zone: Stated | None = None
    stamp: Stated | None = None
    title: str = ""  # among the file's tables
    titles: tuple[str, ...] = ()
    logger: bool = False  # whether its values are measured on the spot


def known_format(lines: Sequence[str], text: Callable[[], str]) -> Known | None:
    """The table, if the first lines show one of these formats. `text` gives the whole file."""
    filled = [line for line in lines if line.strip()]
    if (
        filled
        and filled[0].startswith("LOCATION,")
        and any(line.startswith("DATA PERIODS") for line in filled[:9])
    ):
        return _epw(text())
    if (
        len(filled) > 2
        and re.search(r"\bm +version \d", filled[1])
        and len(filled[2].split()) == _SURFRAD_FIELDS
    ):
        return _surfrad(text())
    if filled and 2 * sum(bool(_SCRIPT_LINE.fullmatch(line[:5000])) for line in filled[:50]) > len(
        filled[:50]
    ):
        return _script(text())
    return None


def _rows(times: "pd.Index | pd.Series[Any]", values: Sequence[Any]) -> list[list[Any]]:
    numbers = np.column_stack(values).astype(float).tolist()
    return [
        [str(time), *(v if v == v else "" for v in row)] for time, row in zip(times, numbers, strict=True)
    ]


def _epw(text: str) -> Known:
    from pvlib.iotools import read_epw

    try:
        data, about = read_epw(io.StringIO(re.sub(r"\n\s*\n", "\n", text.strip())))
        minutes = data["minute"].replace(0, 60) if data["minute"].nunique() > 1 else np.full(len(data), 60)
        ends = data.index.tz_localize(None) + pd.to_timedelta(
            np.asarray(minutes), "min"
        )  # pvlib gives the start
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"The EnergyPlus weather (EPW) file is damaged: {quoted(error, 120)}.") from None
    numbers = data[list(_EPW)].apply(pd.to_numeric, errors="coerce")
    values = [numbers[key].where(numbers[key] < missing) for key, (*_, missing) in _EPW.items()]
    years = " Its months come from different years, which are kept." * (not ends.is_monotonic_increasing)
    return Known(
        ["Time", *(own[0] for own in _EPW.values())], ["", *(own[1] for own in _EPW.values())], _rows(ends, values),
        f"The file is EnergyPlus weather (EPW). Its codes for no value are read as missing.{years}",
        Stated(offset_name(about["TZ"] * 60), "line 1 says"), Stated("end", "in every EPW file"),
    )  # fmt: skip


def _surfrad(text: str) -> Known:
    from pvlib.iotools.surfrad import SURFRAD_COLUMNS

    try:
        data = pd.read_csv(
            io.StringIO(text.strip()), sep=r"\s+", skiprows=2, names=SURFRAD_COLUMNS, dtype=float
        )
        times = pd.to_datetime(data[["year", "month", "day", "hour", "minute"]], errors="coerce")
    except ValueError as error:
        raise InputError(f"The SURFRAD file is damaged: {quoted(error, 120)}.") from None
    values = [data[key].where(data[key] != -9999.9) for key in _SURFRAD]
    return Known(
        ["Time", *(own[0] for own in _SURFRAD.values())], ["", *(own[1] for own in _SURFRAD.values())],
        _rows(times, values), "The file is from a SURFRAD station, and its weather was read.",
        Stated("UTC", "in every SURFRAD file"), logger=True,
    )  # fmt: skip


def _inverter_columns(count: int) -> list[tuple[str, str]]:
    """A Solar-Log gives AC power, each string's DC power, the day's yield, each voltage, and perhaps a temperature."""
    strings = [f" {n}" * (count > 5) for n in range(1, count // 2)]
    return [
        ("AC power", "W"),
        *((f"DC power{n}", "W") for n in strings),
        ("Day's yield", "Wh"),
        *((f"DC voltage{n}", "V") for n in strings),
        *[("Temperature", "°C")] * (count % 2),
    ][:count]


def _script(text: str) -> Known:
    found = list(filter(None, map(_SCRIPT_LINE.fullmatch, text.splitlines())))
    lines = [[group.split(";") for group in own[3].split("|")] for own in found]
    lines = [[groups[0][:1], groups[0][1:], *groups[1:]] if groups[0][1:] else groups for groups in lines]
    shapes = [tuple(map(len, groups)) for groups in lines]
    shape = max(set(shapes), key=shapes.count)
    by_minute = found[0][1] == "m"
    columns = [("Time", "")]
    for device, count in enumerate(shape[1:], 1):
        own = _inverter_columns(count) if by_minute else [(f"Value {n}", "") for n in range(1, count + 1)]
        columns += [
            (f"{name} of {'inverter' if by_minute else 'device'} {device}", unit) for name, unit in own
        ]
    rows: list[list[Any]] = []
    summed = by_minute and len(shape) > 2
    for groups in lines:
        row: list[Any] = [re.sub(r"^(\d\d)\.(\d\d)\.(\d\d)(?!\d)", r"20\3-\2-\1", groups[0][0])]
        powers = []
        for at, count in enumerate(shape[1:], 1):
            cells = groups[at] if at < len(groups) and len(groups[at]) == count else [""] * count
            row += cells
            powers.append(cells[0])
        whole = all(re.fullmatch(r"-?\d+(?:\.\d+)?", power) for power in powers)
        rows.append(row + [sum(map(float, powers)) if whole else ""] * summed)
    columns += [("Total AC power", "W")] * summed
    named = (
        "named in the order that a Solar-Log writes them" if by_minute else "numbered, as nothing names them"
    )
    note = f"The file is a logger's script. Its values are {named}.{' The total is their sum.' * summed}"
    return Known([name for name, _ in columns], [unit for _, unit in columns], rows, note, logger=True)
