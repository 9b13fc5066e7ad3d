"""What a file says about its own clock: the zone, and which end of its interval a time marks."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from zoneinfo import available_timezones

from brb_core.data.options import Stamp, offset_name, zone_named
from brb_core.data.reading.cells import Row
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.shapes import ZONES

# Names that take in summer time. The others in ZONES stand for one offset all year.
_CHANGING = {
    r"CET ?/ ?CEST|MEZ ?/ ?MESZ|CE\(S\)T|CET|(?:Central European|W\. Europe Standard) Time": "Europe/Berlin",
    r"EET ?/ ?EEST|EET": "Europe/Athens",
    r"WET ?/ ?WEST|GMT ?/ ?BST": "Europe/London",
    r"EST ?/ ?EDT|EPT|Eastern (?:Prevailing )?Time": "America/New_York",
    r"CST ?/ ?CDT|CPT|Central (?:Prevailing )?Time": "America/Chicago",
    r"MST ?/ ?MDT|MPT|Mountain (?:Prevailing )?Time": "America/Denver",
    r"PST ?/ ?PDT|PPT|Pacific (?:Prevailing )?Time": "America/Los_Angeles",
    r"AEST ?/ ?AEDT": "Australia/Sydney",
    r"北京时间?|Beijing Time|BJT": "UTC+08:00",
}
_OFFSET = re.compile(r"(?:UTC|GMT|UT)\s?([-+−])\s?(\d{1,2})(?:[:h]?([0-5]\d)|(\.\d+))?(?!\d)", re.IGNORECASE)
_ZONE_KEY = re.compile(
    r"(?:local |data |site |station )?(?:time ?zone|tz|zeitzone|fuseau horaire|zona horaria|fuso orario|时区"
    r"|(?:utc|gmt|tz|time ?zone) ?offset|offset (?:from|to) (?:utc|gmt)|time (?:standard|reference|basis))"
    r"(?: (?:name|id|abbreviation|(?:in )?(?:seconds|s|minutes|min|hours|h)))?"
)
_ABOUT_TIMES = re.compile(
    r"time ?zone|zeitzone|时区|time (?:reference|standard|basis)"
    r"|\b(?:times|time ?stamps?|dates|hours|zeiten|zeitangaben|zeitstempel|time is|time in|data (?:is|are) in)\b",
    re.IGNORECASE,
)
_ABOUT_THE_FILE = re.compile(
    r"export(?:ed)? (?:\w+ )?(?:at|on|date|time)|created|generated|erstellt|download", re.IGNORECASE
)
_STAMP_WORDS: dict[Stamp, str] = {
    "end": r"end(?:ing|e)?|until|bis|fin|stop|结束|截止",
    "start": r"start(?:ing)?|begin(?:n|ning)?|from|von|anfang|début|debut|inicio|开始|起始",
    "middle": r"mid(?:dle|point)?|cent(?:er|re)(?:ed|d)?|mitte",
}
_LOGGER = re.compile(
    r"^(?:TOA5|TOACI1)\b|\b(?:data ?|daten)?logger\b|\b(?:symphonie(?:pro)?|ammonit|windcube|zephir)\b",
    re.IGNORECASE,
)
_PERIOD = r"(?:averaging |integration |measurement |time )?(?:interval|period|hour|step)"


@dataclass(frozen=True)
class Stated:
    """A zone or a kind of stamp, and where the file gives it."""

    value: str
    where: str


def _spaced(name: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower().split())


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _known(minutes: float) -> str | None:
    return offset_name(minutes) if abs(minutes) <= 14 * 60 and minutes % 15 == 0 else None


def zone_in(text: str) -> str | None:
    """The zone that a name or a sentence mentions, as `zone_named` takes it."""
    for place in re.findall(r"[A-Za-z]{3,}(?:/[A-Za-z][\w+-]*){1,2}", text):
        if place.lower() in _places():
            return _places()[place.lower()]
    if found := _OFFSET.search(text.replace("_", " ")):
        minutes = 60 * (int(found[2]) + float(found[4] or 0)) + int(found[3] or 0)
        return _known(minutes if found[1] == "+" else -minutes)
    plain = re.sub(r"(?<=[a-z])(?=[A-Z]{3})|_", " ", text)
    for names, zone in _CHANGING.items():
        if re.search(rf"(?<![A-Za-z])(?:{names})(?![A-Za-z])", plain, re.IGNORECASE):
            return zone
    if re.search(r"universal time|\bzulu\b|\bUT\b|世界时", plain, re.IGNORECASE):
        return "UTC"
    for word in re.findall(r"[A-Za-z]{3,4}\b", re.sub(r"[A-Za-z]{5,}", " ", plain)):
        if word.lower() in ZONES and (word.isupper() or word.lower() not in ("west", "wet", "est")):
            return offset_name(ZONES[word.lower()])
    return None


def names_zone(key: str) -> bool:
    """Whether a label such as "Time zone" or "utc_offset_seconds" announces a zone."""
    return bool(_ZONE_KEY.fullmatch(_spaced(key)))


def zone_value(key: str, value: str) -> str | None:
    """The zone that stands under such a label: a name, an offset, or a number of hours, minutes or seconds."""
    if found := re.fullmatch(r"([-+−]?)(\d\d?):([0-5]\d)|([-+−])(\d\d)([03]0|45)", value.strip()):
        sign, hours, minutes = (part for part in found.groups() if part is not None)
        if "sec" not in key.lower():
            return _known((int(hours) * 60 + int(minutes)) * (1 if sign in ("", "+") else -1))
    if re.fullmatch(r"[-+]?\d+(?:[.,]\d+)?", value.strip()):
        amount = float(value.replace(",", "."))
        in_seconds = "sec" in key.lower() or abs(amount) > 14 * 60
        return _known(amount / 60 if in_seconds else amount if abs(amount) > 14 else amount * 60)
    return "UTC" if value.strip() == "Z" else zone_in(value)


def _labelled(above: Sequence[Row]) -> Iterator[tuple[str, str, int]]:
    """A preamble's labels, each with what follows it, stands beside it or stands under it."""
    for row, following in zip(above, [*above[1:], None], strict=False):
        for cell in (*row.cells, " ".join(filter(None, row.cells))):
            for part in re.split(r"[|;,]", cell):
                if found := re.fullmatch(r"([^:=：]+)[:=：]\s*(.+)", part):
                    yield found[1], found[2], row.line
        for column, cell in enumerate(row.cells):
            beside = row.cells[column + 1 : column + 2]
            under = following.cells[column : column + 1] if following else []
            for value in (*beside, *under) if sum(map(bool, row.cells)) <= 2 else (*under, *beside):
                yield cell, value, row.line


def zone_among(labelled: Sequence[tuple[str, str, str]]) -> Stated | None:
    """The zone among labels, values and their places. The offset in force counts for more than the site's zone."""
    ranked = sorted(
        labelled,
        key=lambda own: ("local" in own[0].lower(), "sec" not in own[0].lower(), "abbr" in own[0].lower()),
    )
    for key, value, where in ranked:
        if names_zone(key) and (zone := zone_value(key, value)):
            return Stated(zone, where)
    return None


def _text_of(row: Row) -> str:
    return " ".join(filter(None, row.cells))[:2000]


def names_logger(above: Sequence[Row]) -> bool:
    """Whether a preamble is a data logger's, such as a Campbell's, a wind mast's or a lidar's."""
    return any(_LOGGER.search(_text_of(row)) for row in above)


def stated_zone(time_names: Sequence[str], first_cell: str, above: Sequence[Row]) -> Stated | None:
    """The zone in the time's own heading, after its first cell, in the preamble, or in a well-known format."""
    for name in time_names:
        bare = re.search(r"[(\[]([-+]\d\d:?\d\d|Z)[)\]]", name)
        if zone := zone_value("", bare[1]) if bare else zone_in(name):
            return Stated(zone, f"the heading {quoted(name)} says")
    if zone := zone_in(first_cell):
        return Stated(zone, "the times say")
    if any(re.search(r"\blocal\b|\blst\b", _spaced(name)) for name in time_names):
        above = [
            row for row in above if not _ABOUT_TIMES.search(_text_of(row)) or zone_in(_text_of(row)) != "UTC"
        ]
    if found := zone_among([(key, value, f"line {line} says") for key, value, line in _labelled(above)]):
        return found
    for row in above:
        text = _text_of(row)
        if _ABOUT_TIMES.search(text) and not _ABOUT_THE_FILE.search(text) and (zone := zone_in(text)):
            return Stated(zone, f"line {row.line} says")
        if re.match(r"Radiation database:?\s+PVGIS", text):
            return Stated("UTC", "in every PVGIS file")
    if _is_tmy3(time_names, above) and (zone := zone_value("", above[0].cells[3])):
        return Stated(zone, "line 1 says")
    return None


def _is_tmy3(time_names: Sequence[str], above: Sequence[Row]) -> bool:
    headed = [name[:12] for name in time_names[:2]] == ["Date (MM/DD/", "Time (HH:MM)"]
    return headed and len(above) == 1 and sum(map(bool, above[0].cells)) == 7


def stated_stamp(time_names: Sequence[str], names: Sequence[str], above: Sequence[Row]) -> Stated | None:
    """Whether times mark the start, middle or end of their interval: from their heading, a preamble or the format."""
    for name in time_names:
        for stamp, pattern in _STAMP_WORDS.items():
            joined = rf"\b(?:period|interval|hour|time|date)?(?:{pattern})(?:time|date|zeit|时间|时刻)?\b"
            if re.search(joined, _spaced(name)) or (stamp == "end" and name.strip() == "HE"):
                return Stated(stamp, f"the heading {quoted(name)} says")
    for row in above:
        text = _spaced(_text_of(row))
        for stamp, pattern in _STAMP_WORDS.items():
            told = rf"\b(?:{pattern}) of (?:the |each |its |an? )?{_PERIOD}"
            told += rf"|\b{_PERIOD} (?:{pattern})(?:$|(?<=ing)\b)"
            if re.search(told, text) and re.search(r"stamp|label|times?\b|values|hour (?:end|begin)", text):
                return Stated(stamp, f"line {row.line} says")
        if re.search(
            r"(?:over|of|for) the (?:preceding|previous|past) (?:hour|interval|period|\d+ min)", text
        ):
            return Stated("end", f"line {row.line} says")
    if (
        above
        and above[0].cells[0] == "TOA5"
        and any(name.lower().endswith(("_avg", "_tot")) for name in names)
    ):
        return Stated("end", "in a Campbell logger's averages")
    if _is_tmy3(time_names, above):
        return Stated("end", "in every TMY3 file")
    return stamp_of_service([cell for row in above for cell in row.cells], names)


def stamp_of_service(labels: Sequence[str], names: Sequence[str]) -> Stated | None:
    """Open-Meteo gives radiation as the mean of the step before, unless the name says "instant"."""
    means = [name for name in names if re.search(r" (?:radiation|irradiance)\b(?! instant)", _spaced(name))]
    return (
        Stated("end", "in Open-Meteo's radiation")
        if means and "utc offset seconds" in map(_spaced, labels)
        else None
    )


def is_fixed(zone: str) -> bool:
    """Whether a zone has one offset all year."""
    return zone_named(zone).utcoffset(None) is not None
