"""Recognise units in names, units rows and cells, and convert between them."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from brb_core.arrays import Floats
from brb_core.text import split_unit

_SCALED = re.compile(r"([kKMGm]?)(Wh|Wp|W|VAh|VA|[vV][aA][rR]h?|V|A)(/m²)?")
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_UNIT = re.compile(
    r"[kmg]?(?:wh|wp|w|vah|va|varh?|v|a|j|pa|hz|ohms?|ω|nm)(?:\s?(?:ac|dc))?"
    r"(?:\s?/\s?(?:m\^?[²2]|k?wp?|sqm)(?:/(?:d|day))?|[ ·.]?m(?:\^?-2|⁻²))?"
    r"|[°º]\s?[cfk]?|℃|℉|[cfk]|deg(?:rees?)?\.?[ _]?(?:[cfkt]|celsius)?|celsius|kelvin|grad|rad|%\s?(?:rh)?"
    r"|m/s(?:ec)?|m[ ·]?s(?:\^?-1|⁻¹)|met(?:er|re)s(?:/second)?|km/h|kph|mph|kn|kts?|knots|hpa|m?bar|mb|psi"
    r"|k?g/m\^?[³3]|[cmk]?m|mm/h|h|hrs?|min|s|sec|rpm|1/min|u/min|p\.?u\.?|lux|lx|okta"
    r"|(?:m|kilo)?(?:volts?|amps?|watts?)|percent|[$€£¥]|eur|usd|度|千瓦时?|兆瓦时?",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[\[(（]\s*([^\[\]()（）]{1,16}?)\s*[\])）]")
_ENDING = re.compile(r"(?:[\s_/,]|\bin\s)\s*([kM]Wh?|Wh?|kwh?|W/m[²2]|m/s|°C|hPa)$")
_SPELLINGS = {"w/m2": "W/m²", "w/m^2": "W/m²", "kw": "kW", "kwh": "kWh", "℃": "°C", "ºc": "°C"}


def is_unit(text: str) -> bool:
    """Whether the text is a familiar unit."""
    return bool(_UNIT.fullmatch(text))


def tidy_unit(text: str) -> str:
    """A unit without its brackets, in its usual spelling."""
    found = _BRACKETED.fullmatch(text)
    unit = found[1] if found else text
    return _SPELLINGS.get(unit.lower(), unit) if unit.strip("-–[]() ") else ""


def unit_in_name(name: str) -> str:
    """The unit that a column's name carries, or ""."""
    if unit := split_unit(name)[1]:
        return unit
    if known := [unit for unit in _BRACKETED.findall(name) if is_unit(unit)]:
        return tidy_unit(known[-1])
    return tidy_unit(found[1]) if (found := _ENDING.search(name)) else ""


def factor(unit: str, wanted: str) -> float | None:
    """What turns a value in `unit` into one in `wanted`, if they differ only by a prefix such as k."""
    unit, wanted = tidy_unit(unit), tidy_unit(wanted)
    if unit == wanted:
        return 1.0
    own, other = _SCALED.fullmatch(unit), _SCALED.fullmatch(wanted)
    if own and other and own.groups()[1:] == other.groups()[1:]:
        return _PREFIXES[own[1]] / _PREFIXES[other[1]]
    return None


@dataclass(frozen=True)
class Measure:
    """What a unit measures, and its size: the value in the base unit is (value + zero) × scale."""

    kind: str
    scale: float = 1.0
    zero: float = 0.0


# Spellings as `unit_key` leaves them.
_MEASURES = {
    r"m/s(?:ec)?|ms-1|mps|met(?:er|re)s?/sec(?:ond)?|米/秒": Measure("speed"),
    r"km/?h(?:r|our)?|kmh-1|km?ph|kilomet(?:er|re)s?/hour": Measure("speed", 1 / 3.6),
    r"mph|mp/h|mi(?:les?)?/h(?:r|our)?": Measure("speed", 0.44704),
    r"kn|kts?|knots?|knoten": Measure("speed", 1852 / 3600),
    r"f(?:ee)?t/s|fps": Measure("speed", 0.3048),
    r"c|celsius|centigrade|gradc|摄氏度": Measure("temperature"),
    r"f|fahrenheit": Measure("temperature", 5 / 9, -32),
    r"k|kelvin": Measure("temperature", 1, -273.15),
    r"pa|pascals?|n/m2": Measure("pressure"),
    r"hpa|mbar|mb|millibars?|hectopascals?": Measure("pressure", 100),
    r"kpa": Measure("pressure", 1000),
    r"bar": Measure("pressure", 1e5),
    r"atm": Measure("pressure", 101_325),
    r"psi": Measure("pressure", 6894.757293),
    r"inhg": Measure("pressure", 3386.389),
    r"mmhg|torr": Measure("pressure", 133.322387),
    r"deg|grad|t|n|度": Measure("angle"),
    r"rad|radians?": Measure("angle", 180 / math.pi),
    r"%(?:rh)?|percent|pct": Measure("share", 0.01),
    r"fraction|0-1|pu": Measure("share"),
    r"tenths?": Measure("share", 0.1),
    r"oktas?": Measure("share", 1 / 8),
    r"m|met(?:er|re)s?": Measure("length"),
    r"mm": Measure("length", 0.001),
    r"cm": Measure("length", 0.01),
    r"km": Measure("length", 1000),
    r"in|inch(?:es)?": Measure("length", 0.0254),
    r"ft|feet": Measure("length", 0.3048),
    r"kg/m3|kgm-3": Measure("density"),
    r"g/m3|gm-3": Measure("density", 0.001),
}
_ENERGETIC = re.compile(r"([kmg]?)(wh|w|j|v|a)(?:p|ac|dc|el?)?(/c?m2|c?m-2|/sqm|/qm)?(/h)?")
_RATES = {"energy": "power", "irradiation": "irradiance"}
_WORDS = {
    "kilo": "k",
    "mega": "M",
    "giga": "G",
    "千": "k",
    "兆": "M",
    "瓦时": "Wh",
    "瓦": "W",
    "watt": "W",
    "joule": "J",
}
_SUFFIXES = {
    r"m_?s|m_?per_?s|mps|ms-1": "m/s", r"km_?h|km_?per_?h|km?ph|km/h": "km/h", "mph": "mph", r"kn|kts?|knots": "kn",
    r"deg_?c|celsius": "°C", r"deg_?f|fahrenheit|°f": "°F", "kelvin": "K", r"w_?m_?2|w_?per_?m2": "W/m²",
    r"kw_?m_?2|kw/m[2²]": "kW/m²", r"wh_?m_?2|wh/m[2²]": "Wh/m²", r"j_?m_?2|j/m[2²]": "J/m²",
    "hpa": "hPa", "kpa": "kPa", "pa": "Pa", "mbar": "mbar", "inhg": "inHg",
    "w": "W", "kw": "kW", "mw": "MW", "wh": "Wh", "kwh": "kWh", "mwh": "MWh",
}  # fmt: skip


def unit_key(unit: str) -> str:
    """The same for the usual spellings of one unit, such as W/m² and W/m2, or °C and deg C."""
    plain = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower().replace("−", "-")
    plain = re.sub(r"\bper\b", "/", plain.replace("_", " "))
    return re.sub(r"degrees?|deg|[\s°^.·*]", "", plain) or "deg" * bool(unit.strip())


@lru_cache(maxsize=1024)
def measure_of(unit: str) -> Measure | None:
    """What a unit measures, or None if it is not one that can be converted."""
    for word, short in _WORDS.items():
        unit = re.sub(f"{word}s?", short, unit, flags=re.IGNORECASE)
    key = unit_key(re.sub(r"(?i)(?<=W)[ -]?hours?", "h", unit))
    for spellings, measure in _MEASURES.items():
        if re.fullmatch(spellings, key):
            return measure
    if not (found := _ENERGETIC.fullmatch(key)):
        return None
    prefix, base, area, hourly = found.groups()
    # No plant is measured in milliwatts, so "mw" is megawatts; "mW" is taken at its word.
    milli = prefix == "m" and (base in "va" or unit.strip().startswith("mW"))
    scale = 1e-3 if milli else _PREFIXES[prefix.upper()]
    scale *= (1 / 3600 if base == "j" else 1) * (1e4 if area and "cm" in area else 1)
    kind = {"v": "voltage", "a": "current", "w": "power"}.get(base, "energy")
    kind = {"power": "irradiance", "energy": "irradiation"}.get(kind, "") if area else kind
    kind = _RATES.get(kind, "") if hourly else kind
    return Measure(kind, scale) if kind else None


def needs_step(unit: str, wanted: str) -> bool:
    """Whether one unit is an amount for each row, such as kWh, and the other its rate, such as kW."""
    own, other = measure_of(unit), measure_of(wanted)
    return bool(own and other and (_RATES.get(own.kind) == other.kind or _RATES.get(other.kind) == own.kind))


def conversion(unit: str, wanted: str, hours: float = 0) -> Callable[[Floats], Floats] | None:
    """What turns values in `unit` into `wanted`, or None if nothing does.

    Parameters
    ----------
    unit, wanted : in any usual spelling.
    hours : the time that an amount such as kWh is gathered in. With it, amounts and rates convert too.
    """
    own, other = measure_of(unit), measure_of(wanted)
    if own == other and (own or unit_key(unit) == unit_key(wanted)):
        return lambda values: values
    if not own or not other or (own.kind != other.kind and not (hours and needs_step(unit, wanted))):
        return None
    scale = (
        own.scale
        / other.scale
        * (1 if own.kind == other.kind else 1 / hours if own.kind in _RATES else hours)
    )
    return lambda values: (values + own.zero) * scale - other.zero


def _unit_at_end(name: str) -> tuple[str, str]:
    """A name's stem and unit, as in "Wind (knots)", "wind_speed_kmh" or "temp_f"."""
    for found in reversed(list(re.finditer(r"[\[(（]\s*([^\[\]()（）]{1,24}?)\s*[\])）]", name))):
        plane = re.fullmatch(r"(?:G[bdr]?|H|IR)\([a-z](?:_opt)?\)", name[: found.end()])
        lone = len(found[1]) == 1 and (found[1] in "tnTN" or (found[1].islower() and found[1] in "acfkv"))
        if measure_of(found[1]) and not plane and not lone:
            return name[: found.start()] + name[found.end() :], tidy_unit(found[1])
    for spellings, unit in _SUFFIXES.items():
        found_end = re.search(rf"(?:\s+in\s+|[\s_,/.-]+)(?:{spellings})$", name, re.IGNORECASE)
        if found_end and (unit != "m/s" or re.search(r"(?i)wind|speed|gust|ws|vel", name)):
            return name[: found_end.start()], unit
    if scaled := re.fullmatch(r"(.*(?:temp|dew).*?)[_ ]\(?([cfk])\)?", name, re.IGNORECASE):
        return scaled[1], {"c": "°C", "f": "°F", "k": "K"}[scaled[2].lower()]
    if (ending := re.search(r"(?:\s+in\s+|[\s_,]+)(\S*[/°%]\S*)$", name)) and measure_of(ending[1]):
        return name[: ending.start()], tidy_unit(ending[1])
    return name, ""


def stated_unit(name: str, found: str) -> str:
    """A column's unit, given the one `found` by its place. In "G(h)", the letter names a plane and is no unit."""
    if re.fullmatch(r"\w{1,3}\([a-z]\)", name) and found == name[-2]:
        found = ""
    own = _unit_at_end(name)[1]
    return own if own and (not found or found == unit_in_name(name) != split_unit(name)[1]) else found


def stem_of(name: str) -> str:
    """A name without its unit, case or spacing, by which one column is known in files with different units."""
    stem, unit = split_unit(name)
    stem = stem if unit else _unit_at_end(name)[0]
    return "".join(unicodedata.normalize("NFKC", stem).casefold().replace("_", " ").split())
