"""What each column of raw weather is: by its name and unit, or failing those by its values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.building.sun import has_nights
from brb_core.data.quantities import is_total_sunlight, likely_unit, quantity_of
from brb_core.data.ranking import spearman
from brb_core.data.reading.timenames import words
from brb_core.data.series import Series
from brb_core.data.units import conversion, measure_of

TITLES = {
    "irradiance": "Irradiance", "wind": "Wind speed", "direction": "Wind direction", "temperature": "Air temperature",
    "humidity": "Humidity", "pressure": "Air pressure", "cloud": "Cloud cover", "rain": "Precipitation",
    "east": "Eastward wind", "north": "Northward wind",
}  # fmt: skip
_UNITS = {
    "irradiance": "W/m²", "wind": "m/s", "east": "m/s", "north": "m/s", "direction": "°", "temperature": "°C",
    "humidity": "%", "cloud": "%", "pressure": "hPa",
}  # fmt: skip
_COMPONENTS = {
    side: re.compile(
        rf"(?<![a-z]){letter}(?:grd|as?|wnd|wind|comp\w*)?(?![a-z])|{side}(?:ward)?|{word}"
        rf"|(?<=wind ){axis}\b|\b{axis}(?= wind)"
    )
    for side, letter, word, axis in (("east", "u", "zonal", "x"), ("north", "v", "meridional", "y"))
}
_BY_WORD = {
    "cloud": r"cloud ?(?:cover|frac|amount|iness)|^clouds?$|\b[tlmh]cc\b|sky cover|云量",
    "pressure": r"press|\b(?:sp|ps|msl|pres|baro)\b|luftdruck|气压",
    "rain": r"precip|\brain|\b(?:tp|apcp)\b|niederschlag|降水",
    "temperature": r"\b(?:t2m?|2t)\b",
}
_STRONGEST_WIND = 80


@dataclass(frozen=True)
class Column:
    """One column of raw weather, as it is understood.

    Attributes
    ----------
    kind : a key of TITLES, or empty if it cannot be told.
    unit : the one that it is shown in.
    scale, offset : bring its values, or their rate if it accumulates, to that unit.
    guessed : whether only its values tell its kind.
    partner : of a wind's eastward component, the northward one.
    """

    kind: str = ""
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    guessed: bool = False
    partner: str = ""


def height_of(name: str) -> float | None:
    """The height in a name such as "u100" or "Wind speed at 80 m". A pressure level such as 850 counts as high."""
    found = [
        float(own)
        for own in re.findall(r"(?<![\d.])(\d{2,3})(?![\d.])", words(re.sub(r"\((\d+ ?m)\)", r" \1", name)))
    ]
    return found[-1] if found else None


def _is_signed(values: Floats) -> bool:
    return bool(
        min(np.mean(values < 0), np.mean(values > 0)) > 0.02 and np.abs(values).max() < 4 * _STRONGEST_WIND
    )


def _pairs(columns: Mapping[str, Floats], units: Mapping[str, str]) -> dict[str, tuple[str, bool]]:
    """By eastward component, the northward one, and whether only their values say so."""
    stems: dict[str, dict[str, str]] = {"east": {}, "north": {}}
    for name in columns:
        for side, pattern in _COMPONENTS.items():
            if pattern.search(plain := words(re.sub(r"[()]", " ", name))) and quantity_of(
                name, units.get(name, "")
            ) in ("", "wind"):
                stems[side][pattern.sub("", plain)] = name
    pairs = {
        east: (stems["north"][stem], False) for stem, east in stems["east"].items() if stem in stems["north"]
    }
    for first, second in pairwise(columns):
        used = {*pairs, *(north for north, _ in pairs.values())}
        if used & {first, second} or any(
            quantity_of(own, units.get(own, "")) not in ("", "wind") for own in (first, second)
        ):
            continue
        one, other = columns[first], columns[second]
        if (
            _is_signed(one)
            and _is_signed(other)
            and 0.4 < one.std() / other.std() < 2.5
            and 0.7 < one.std() < 20
        ):
            pairs[first] = second, True
    return pairs


def _by_name(name: str, unit: str) -> str:
    kind, measure = quantity_of(name, unit), measure_of(unit)
    if worded := next((own for own, pattern in _BY_WORD.items() if re.search(pattern, words(name))), ""):
        return worded
    if measure and measure.kind == "pressure":
        return "pressure"
    return kind if kind in TITLES else ""


def _by_values(values: Floats, against_power: float) -> str:
    low, middle, high = np.quantile(values, [0.001, 0.5, 0.999])
    if 200 < low < high < 335 and high - low > 5:
        return "temperature"
    if (5e4 < low < high < 1.1e5 and high < 1.15 * low) or (600 < low < high < 1100 and high < 1.15 * low):
        return "pressure"
    if 0 <= low < 0.01 and 0.99 < high < 1.01 and against_power < 0:
        return "cloud"
    return "humidity" if 1 < low < 50 < middle and 92 < high < 110 and against_power < -0.1 else ""


def _in_usual_unit(column: Column, stated: str, values: Floats, hours: float, *, accumulates: bool) -> Column:
    """`hours` is the time that an amount, such as J/m², is gathered in."""
    kind, wanted = column.kind, _UNITS.get(column.kind)
    if not stated and kind in ("cloud", "humidity"):
        stated = "fraction" if values.max() < 1.5 else "%" if values.max() > 12 else ""
    elif not stated and kind == "irradiance":
        top = np.quantile(values, 0.99) / hours
        stated = "J/m²" if 2e5 < top < 6e6 else likely_unit("irradiance", values)
    elif not stated and kind == "pressure":
        stated = likely_unit("air", values)
    elif not stated and kind == "temperature":
        stated = likely_unit("temperature", values) or "°C"
    elif not stated and kind == "wind":
        stated = likely_unit("wind", values) or "m/s"
    elif not stated and kind == "direction" and np.abs(values).max() < 7:
        stated = "rad"
    elif not stated and kind in ("east", "north", "direction"):
        stated = wanted or ""
    if not (wanted and stated and (change := conversion(stated, wanted, hours))):
        return replace(column, unit=f"{stated}/h" if accumulates and stated else stated)
    offset, one = change(np.array([0.0, 1.0]))
    return replace(column, unit=wanted, scale=float(f"{one - offset:.12g}"), offset=float(f"{offset:.12g}"))


def understand(
    series: Series, columns: Mapping[str, Floats], power: Floats, hours: Mapping[str, float | None]
) -> dict[str, Column]:
    """Each column's kind and unit.

    Parameters
    ----------
    series : the rows, which give the times and the stated units.
    columns : by name, the values; for a column that accumulates, its gain per hour.
    power : shape (rows,), the target.
    hours : by name, the step of its file in hours; None for a column that accumulates.
    """
    finite = {name: values[np.isfinite(values)] for name, values in columns.items()}
    pairs, found = _pairs(finite, series.units), {}
    norths = dict(pairs.values())
    for name, values in columns.items():
        unit = series.units.get(name, "")
        kind, against = _by_name(name, unit), float(np.nan_to_num(spearman(values, power)))
        if name in pairs:
            column = Column("east", guessed=pairs[name][1], partner=pairs[name][0])
        elif name in norths:
            column = Column("north", guessed=norths[name])
        elif kind == "irradiance":  # heat from the sky is given in W/m² too
            column = Column(kind if is_total_sunlight(name, unit) or has_nights(series, values) else "")
        elif kind == "wind" and _is_signed(finite[name]):
            column = Column()
        elif kind or quantity_of(name, unit):
            column = Column(kind)
        elif against > 0.3 and has_nights(series, values):
            column = Column("irradiance", guessed=True)
        else:
            guess = "" if unit or hours[name] is None else _by_values(finite[name], against)
            column = Column(guess, guessed=bool(guess))
        found[name] = _in_usual_unit(
            column, unit, finite[name], hours[name] or 1, accumulates=hours[name] is None
        )
    return found
