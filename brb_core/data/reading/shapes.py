"""What a cell is, judged by its shape: its text with every digit written as 0.

A column of a million cells has only a few shapes. Each is parsed once here, which gives the
positions of its digits, and then whole arrays are cut at those positions.
"""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from brb_core.data.units import is_unit

Span = tuple[int, int]  # in bytes of UTF-8


class Kind(IntEnum):
    BLANK = 0
    MISSING = 1
    NUMBER = 2
    DATE = 3  # with or without a time of day
    CLOCK = 4  # a time of day alone
    TEXT = 5


VALUES = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)
_LONGEST = 100
_ZEROS = str.maketrans("123456789", "0" * 9)
_MISSING = re.compile(
    r"[-–—−_.?*/\\#]+|[-+]?(?:nan|inf|infinity|∞|0\.#[a-z]+0*)|n[./]?\s?[aev]\.?|n[./]d\.?|k\.\s?a\.|<na>|\\n"
    r"|\(?(?:null|none|nil|nat|missing|undefined|no data|empty|blank)\)?|#[a-z/0]+[!?]?|无|空",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"'?(?P<open>\()?(?P<sign>[-+−–]?)\s?(?P<money>[$€£¥]\s?)?(?P<body>[.,]?0(?:[0.,'’\s]*[0.,])?)"
    r"(?P<power>[eE][-+]?0{1,3})?(?P<minus>-)?(?(open)\))\s*(?P<unit>.*)"
)
_BODIES = {
    mark: re.compile(rf"(?:0*|0{{1,3}}(?:[{other}'’\s]000)+|0{{1,2}}(?:{other}00)+{other}000)(?:{own}0*)?")
    for mark, own, other in ((".", r"\.", ","), (",", ",", r"\."))
}


@dataclass(frozen=True)
class NumberShape:
    digits: tuple[int, ...]  # the bytes to keep: digits, and any exponent
    mark: str  # the decimal mark, or for an ambiguous shape the one mark that it has
    mark_at: int | None
    proves: str  # the decimal mark that this shape shows to be in use
    ambiguous: bool  # like 1,234
    negative: bool
    unit: str
    plain: bool  # as any program would write it


def _bytes_before(shape: str, position: int) -> int:
    return len(shape[:position].encode())


@lru_cache(maxsize=4096)
def number_shape(shape: str) -> NumberShape | None:
    """How to read a number of this shape, or None if it is not one."""
    found = _NUMBER.fullmatch(shape) if len(shape) <= _LONGEST else None
    # Units that hold a digit, such as W/m2, lost it to the shape.
    unit = re.sub(r"(?<=[m^])0$", "3" if "g/" in shape else "2", found["unit"]) if found else ""
    if not found or (unit and not is_unit(unit)):
        return None
    body = found["body"]
    fitting = [mark for mark, pattern in _BODIES.items() if pattern.fullmatch(body)]
    if not fitting:
        return None
    present = [mark for mark in fitting if mark in body]
    ambiguous = len(fitting) == 2 and bool(present) and not found["power"]
    mark = present[0] if present else ""
    kept = [found.start("body") + at for at, letter in enumerate(body) if letter == "0"]
    kept += range(*found.span("power"))
    return NumberShape(
        digits=tuple(_bytes_before(shape, at) for at in kept),
        mark=mark,
        mark_at=_bytes_before(shape, found.start("body") + body.index(mark)) if mark else None,
        proves="" if ambiguous else mark or (fitting[0] if len(fitting) == 1 else ""),
        ambiguous=ambiguous,
        negative=found["sign"] not in ("", "+") or bool(found["open"] or found["minus"]),
        unit=unit or (found["money"] or "").strip(),
        plain=bool(re.fullmatch(r"-?0+(?:\.0+)?(?:[eE][-+]?0+)?", shape)),
    )


_MONTHS = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 60, "bst": 60, "cet": 60, "mez": 60, "cest": 120, "mesz": 120,
    "eet": 120, "eest": 180, "jst": 540, "aest": 600, "aedt": 660, "edt": -240, "est": -300, "cdt": -300,
    "mdt": -360, "mst": -420, "pdt": -420, "pst": -480,
}  # fmt: skip
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>0000|00)(?!0)"
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}\.?,?\s+)?"
_DATES = [
    re.compile(_WEEKDAY + pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>0000)\s?[-/._ 年년]\s?(?P<month>00?)\s?[-/._ 月월]\s?(?P<day>00?)(?!0)[日일]?",
        rf"(?P<first>00?)(?P<joint>[-/. ])\s?(?P<second_part>00?)(?P=joint)\s?{_YEAR}",
        rf"(?P<year>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
        rf"{_DAY}[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_NAME}[-/ ]?{_DAY}(?:,\s?|[-/ ]){_YEAR}(?!:)",
        rf"{_NAME}\s+{_DAY}(?=\s.*\s(?P<year>0000)$)",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[T:_ -]0)",
        r"(?P<year>0000)[-/年](?P<month>00)月?$",
        r"(?P<month>00)/(?P<year>0000)$",
        rf"{_NAME}[- ](?P<year>0000)$",
    )
]
_HALF = r"[ap]\.?\s?m\b\.?|上午|下午"
_CLOCK = re.compile(
    rf"(?P<before>{_HALF})?\s*(?P<hour>00?)"
    r"(?:(?P<colon>[:.h时時_-]?)(?P<minute>00|(?<=:)0)分?(?:(?:(?P=colon)|m|(?<=分))(?P<second>00|(?<=:)0)[秒s]?"
    rf"(?:[.,:](?P<fraction>0+))?)?)?(?!0)(?:\s*(?P<after>{_HALF}))?(?:\s?(?:uhr|h)\b)?",
    re.IGNORECASE,
)
_BETWEEN = re.compile(r"\.?(?:\s+(?:at|um|-)\s+|,?\s+|[T_:,/-])?", re.IGNORECASE)
_ZONE = re.compile(
    r"\s*\(?(?P<zone>Z|[A-Z]{3,4}(?:/[A-Z]{3,4})?)?"
    r"(?:\s?(?P<sign>[-+−])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?![0:./-]))?\)?(?:\[[\w/]+\])?"
)
_UNTIL = re.compile(r"\s*(?:[-–—~/]|to|bis|至)\s*(?=.*0)", re.IGNORECASE)


@dataclass(frozen=True)
class TimeShape:
    spans: dict[
        str, Span
    ]  # year, month, day or first and second_part; hour, minute, second, fraction; zone_*
    month: int = 0  # if it is written as a name
    joint: str = ""  # between a day and a month whose order is open
    half: str = ""  # "am" or "pm"
    zone: int | None = None  # minutes east of UTC, before any written offset
    sign: int = 0  # of a written offset
    ranged: bool = False


def month_named(name: str) -> int:
    """The month, from 1, whose name starts this way; or 0."""
    months = [
        n for n, names in enumerate(_MONTHS, 1) if any(w.startswith(name.lower()) for w in names.split())
    ]
    return months[0] if len(months) == 1 and len(name) >= 3 else 0


@lru_cache(maxsize=4096)
def time_shape(shape: str) -> TimeShape | None:
    """How to read a date, a time of day or both, or None. Of a range, the start is read."""
    if len(shape) > _LONGEST or "0" not in shape:
        return None
    shape = shape.replace("'", " ", 1) if shape.startswith("'") else shape
    start = len(shape) - len(shape.lstrip(" "))
    for pattern in _DATES:
        date = pattern.match(shape, start)
        if date and (read := _with_clock(shape, date, date.end())):
            return read
    if not re.match(rf"(?:{_HALF})?\s*00?(?::0|h00|(?:\.00)?\s*(?:{_HALF}))", shape[start:], re.IGNORECASE):
        return None
    if read := _with_clock(shape, None, start):
        return read
    clock = _CLOCK.match(shape, start)  # the time of day may come first
    gap = clock and re.compile(r",?\s+").match(shape, clock.end())
    date = next(filter(None, (p.fullmatch(shape, gap.end()) for p in _DATES)), None) if gap else None
    return _assembled(shape, [clock, date], ranged=False) if date else None


def _with_clock(shape: str, date: re.Match[str] | None, at: int) -> TimeShape | None:
    between = _BETWEEN.match(shape, at)
    clock = _CLOCK.match(shape, between.end() if between else at)
    end = len(shape) - 5 if date and date.start("year") >= date.end() else len(shape)  # Mon Jan 5 12:00 2024
    for used in (clock, None) if date else (clock,):
        zone = _ZONE.match(shape, used.end() if used else at, end)
        for rest in (zone.end() if zone else at, used.end() if used else at):
            until = _UNTIL.match(shape, rest)
            last = time_shape(shape[until.end() :]) if until else None
            if rest == end or last:
                return _assembled(
                    shape, [date, used, zone if zone and rest == zone.end() else None], bool(last)
                )
    return None


def _assembled(shape: str, matches: list[re.Match[str] | None], ranged: bool) -> TimeShape | None:
    words: dict[str, str] = {}
    spans: dict[str, Span] = {}
    for match in filter(None, matches):
        for group, text in match.groupdict().items():
            if text and text.startswith("0"):
                spans[group] = (
                    _bytes_before(shape, match.start(group)),
                    _bytes_before(shape, match.end(group)),
                )
            elif text:
                words[group] = text.lower()
    month = month_named(words["name"]) if "name" in words else 0
    if not spans or ("name" in words and not month):
        return None
    half = words.get("before") or words.get("after") or ""
    sign = {"": 0, "+": 1}.get(words.get("sign", ""), -1)
    return TimeShape(
        spans, month, words.get("joint", ""), half and ("am" if half[0] in "a上" else "pm"),
        0 if sign else ZONES.get(words.get("zone", "")), sign, ranged,
    )  # fmt: skip


@lru_cache(maxsize=2**14)
def shape_kind(shape: str) -> Kind:
    if not shape:
        return Kind.BLANK
    if _MISSING.fullmatch(shape) and not re.fullmatch(r"#[a-z]*0+[a-z]*", shape, re.IGNORECASE):  # not a #1
        return Kind.MISSING
    if number_shape(shape):
        return Kind.NUMBER
    if time := time_shape(shape):
        return Kind.DATE if "year" in time.spans else Kind.CLOCK
    return Kind.TEXT


def kind_of(cell: str) -> Kind:
    """The kind of one trimmed cell."""
    return shape_kind(cell[: _LONGEST + 1].translate(_ZEROS))
