"""What a column measures, as far as its name and unit tell."""

import re
from typing import Literal

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.reading.timenames import parts_named, words
from brb_core.data.units import measure_of

Quantity = Literal[
    "statistic", "sun", "direction", "wind", "irradiance", "temperature", "humidity", "air", "hour",
    "electrical", "current", "energy", "power", "label", "",
]  # fmt: skip
WEATHER: tuple[Quantity, ...] = (
    "irradiance",
    "wind",
    "direction",
    "temperature",
    "humidity",
    "air",
    "sun",
    "hour",
)

# What loggers write for "no value".
LOW_SENTINELS = (
    -99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -9999.99, -32767, -32768, -99999, -999999,
)  # fmt: skip
HIGH_SENTINELS = (
    99.9, 99.99, 999, 999.9, 999.99, 6553.5, 9999, 9999.9, 32767, 65535, 99999, 999999, 2**31 - 1, 2**32 - 1,
)  # fmt: skip

# Each quantity's words, then its units. The first to match wins.
_SIGNS: tuple[tuple[Quantity, str, str], ...] = (
    ("statistic", r"\b(?:std|stdev|stddev|sd|dev|deviation|flag|status|code)\b", ""),
    (
        "label",
        r"^(?:record|recno|index|row|no|nr|unnamed.*)$|\b(?:id|serial|cnt|count)\b|编号|序号|倍率",
        "",
    ),
    ("sun", r"zenith|(?:sun|solar) (?:elev|height|azim|altit)|^h sun$", ""),
    ("direction", r"wind ?dir|direction|\b(?:wd|wdir)(?:\b|\d)|windrichtung|风向", ""),
    ("wind", r"^wind$|wind ?(?:sp|vel|gust|gesch)|\b(?:ws|wspd)(?:\b|\d)|风速", r"m/s|km/h|mph|kn|knots"),
    (
        "irradiance",
        r"irrad|radiat|insol|\b(?:ghi|dni|dhi|gti|poa|irr|ssrd)\b|\bglob ?(?:inc|hor|eff)"
        r"|strahlung|pyrano|辐照|辐射|光照",
        r"k?w/m[²2]",
    ),
    (
        "temperature",
        r"temp(?!o)|\bt ?(?:amb|mod|air|cell|array|2m)|dew ?point|温度|气温",
        r"[°º] ?[cf]|deg ?[cf]|℃",
    ),
    ("humidity", r"humid|\brh(?:\b|\d)|feuchte|湿度", ""),
    ("air", r"pressure|density|cloud|luftdruck|precip|气压|云量", r"hpa|mbar|kg/m[³3]"),
    ("hour", r"^hour(?: of day)?$", ""),
    (
        "electrical",
        r"volt|\b[vu] ?[ad]c\b|\dv[ad]c|freq|react|appar|factor|\bpf|\bvar(?! ?\d)|spannung|电压|无功",
        r"k?v|hz|[km]?va?r?h?|[km]?va|ohm",
    ),
    ("current", r"current(?! power)|\bamps?\b|\bi ?[ad]c\b|\di[ad]c|电流", r"m?a"),
    ("power", "", r"[kmg]?w"),
    ("energy", r"energy|yield|ertrag|energie|\b[km]?wh\b|电量", r"[kmg]?wh"),
    (
        "power",
        r"power|\b[pw] ?[ad]c\b|\dw[ad]c|^p$|leistung|puissance|potencia|potenza"
        r"|generation|production|output|\b[km]w\b|功率|出力",
        "",
    ),
)
# Further words, for a name that those above leave open.
_RARER_SIGNS: tuple[tuple[Quantity, str], ...] = (
    (
        "irradiance",
        r"^g[bdr]?$|^ir$|\b(?:swdown|dswrf|rsds|sw dwn|glo|gh|gi)\b|shortwave|solar ?rad|rayonnement|radiaci",
    ),
    ("wind", r"\b(?:ff|[uv]10+|wind ?vel|vitesse (?:du )?vent|viento)\b"),
    ("air", r"^(?:sp|ps|msl|tcc|pres|baro)$|sky cover"),
    ("electrical", r"\d[km]?va(?:r|r?ac)\b"),
)
_NOT_ALL_SUNLIGHT = re.compile(
    r"direct|diffus|beam|reflect|\b(?:dni|dhi|g[bdr]|ir)\b|\blong|thermal|infrared|heat flux|直射|散射"
)
_BY_MEASURE: dict[str, Quantity] = {
    "irradiance": "irradiance", "irradiation": "irradiance", "speed": "wind", "temperature": "temperature",
    "pressure": "air", "power": "power", "energy": "energy",
}  # fmt: skip
_BEARING = re.compile(r"azimuth|\bdir(?:\b|\d)")


def _named_in(name: str) -> list[Quantity]:
    """Every quantity that has a word in the name, in the order of _SIGNS."""
    plain = words(name)
    return [kind for kind, pattern, _ in _SIGNS if pattern and re.search(pattern, plain)]


def quantity_of(name: str, unit: str = "", *, literal: bool = False) -> Quantity:
    """What a column measures, or "" if it cannot be told. A unit counts for more than a word.

    Parameters
    ----------
    name : the column's name, such as "Globalstrahlung" or "P_AC". Anything in brackets is passed over.
    unit : its unit, if that is known.
    literal : know only the words and units that release 0.1.0 knew.
    """
    if not literal and name.startswith("Power from "):  # an accumulated amount's rate is of its own kind
        kind = quantity_of(name.removeprefix("Power from "), unit)
        return "power" if kind == "energy" else kind
    by_word = _named_in(name)
    by_unit = [kind for kind, _, pattern in _SIGNS if pattern and re.fullmatch(pattern, unit.lower())]
    if by_word[:1] in (["statistic"], ["label"]) or (by_word[:1] == ["irradiance"] and by_unit != ["power"]):
        return by_word[0]
    if by_unit or by_word or literal:
        return next(iter(by_unit + by_word), "")
    measure = measure_of(unit) if unit else None
    rarer = (kind for kind, pattern in _RARER_SIGNS if re.search(pattern, words(name)))
    return next(rarer, _BY_MEASURE.get(measure.kind, "") if measure else "")


def is_module_temperature(name: str, unit: str = "") -> bool:
    """Whether a column is the temperature of a PV plant's modules, and not of the air.

    Parameters
    ----------
    name, unit : as for `quantity_of`.
    """
    return quantity_of(name, unit) == "temperature" and bool(
        re.search("mod(?!el)|cell|panel|array", name.lower())
    )


def is_weather_or_unknown(name: str, unit: str = "") -> bool:
    """Whether a column may be weather: it is not the plant's own reading, a label or a part of the time."""
    return quantity_of(name, unit) in ("", *WEATHER) and not parts_named({0: name})


def likely_unit(kind: Quantity, values: Floats) -> str:
    """The unit that the size of some weather's values suggests, or "" if it leaves that open."""
    values = values[np.isfinite(values) & (values > -90)]
    if not len(values):
        return ""
    middle, top = np.quantile(values, [0.5, 0.99])
    match kind:
        case "temperature":
            return "K" if middle > 200 else "°F" if middle > 50 else "°C" if top < 45 else ""
        case "irradiance":
            return "kW/m²" if 0.2 < top < 2 else "W/m²" if 100 < top < 2000 else "J/m²" if top > 1e5 else ""
        case "wind":
            return "km/h" if middle > 16 else ""
        case "air":
            return "Pa" if 5e4 < middle < 1.1e5 else "hPa" if 500 < middle < 1100 else ""
    return ""


def follows_output(name: str, unit: str = "") -> bool:
    """Whether a column is power or energy, or comes from them, as "Reactive power" and "Power SD" do."""
    kind = quantity_of(name, unit)
    return kind not in WEATHER and bool(
        {kind, *_named_in(name.removeprefix("Power from "))} & {"power", "energy"}
    )


def other_words(name: str, *kinds: Quantity) -> str:
    """A name's words, less those that stand for these quantities."""
    signs = "|".join(pattern for kind, pattern, _ in _SIGNS if pattern and kind in kinds)
    return re.sub(signs, "", words(name)).strip()


def is_total_sunlight(name: str, unit: str = "") -> bool:
    """Whether a column is an irradiance that is zero only at night: not one part of the light, nor heat."""
    return quantity_of(name, unit) == "irradiance" and not _NOT_ALL_SUNLIGHT.search(words(name))


def is_direction(name: str, unit: str = "") -> bool:
    """Whether a column holds compass degrees: the wind's direction, or another bearing such as the sun's."""
    kind = quantity_of(name, unit)
    bearing = kind in ("", "sun") and bool(_BEARING.search(words(name)))
    return (kind == "direction" or bearing) and unit.lower() != "rad"


def possible_range(name: str, unit: str, capacity: float | None = None) -> tuple[float, float] | None:
    """What a working sensor can report. The range is wider where the unit is not known."""
    unit = unit.lower()
    match quantity_of(name, unit):
        case "irradiance" if unit in ("", "w/m²", "w/m2", "kw/m²", "kw/m2"):
            return (-0.05, 2.0) if unit.startswith("k") else (-50, 2000)
        case "temperature":
            return (-70, 150) if unit.endswith(("c", "℃")) else (-90, 400)
        case "wind" if not re.search(
            r"\b[uv]\d*m?\b|component|east|north|vertical|zonal|meridional", words(name)
        ):
            return (0, 75) if unit == "m/s" else (0, 270)
        case "direction":
            return -360, 360
        case "humidity":
            return 0, 105
    return None if capacity is None else (-0.2 * capacity, 1.3 * capacity)


def period_of(name: str, unit: str = "") -> float | None:
    """360 for a direction."""
    return 360 if quantity_of(name, unit) == "direction" and unit.lower() != "rad" else None
