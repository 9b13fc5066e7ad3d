"""Overrides for the reader's guesses. None means: work it out from the file."""

import codecs
import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator

from brb_core.records import Record

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+\-−])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


def zone_named(name: str) -> tzinfo:
    """A zone from a name such as Europe/Berlin, or an offset such as UTC+8. ValueError if it is neither."""
    if found := _OFFSET.fullmatch(name.strip()):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        if offset <= timedelta(hours=14):
            return timezone(offset if found[1] == "+" else -offset)
    try:
        return ZoneInfo("UTC" if name.strip().upper() in ("UTC", "GMT", "Z") else name.strip())
    except (KeyError, ValueError, OSError):
        raise ValueError(f"“{name}” is not a time zone such as Europe/Berlin, UTC or UTC+8") from None


def offset_name(minutes: float) -> str:
    """The name of a fixed zone, such as UTC+02:00, from its minutes east."""
    hours, rest = divmod(round(abs(minutes)), 60)
    return f"UTC{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}" if minutes else "UTC"


def _known_zone(name: str) -> str:
    zone_named(name)
    return name


ZoneName = Annotated[str, AfterValidator(_known_zone)]
Stamp = Literal["start", "middle", "end", "instant"]


class ReadOptions(Record):
    """Overrides for the reader's guesses. None means: work it out from the file.

    Lines are counted from 1, as an editor or a spreadsheet shows them.

    Parameters
    ----------
    encoding : such as "utf-8", "cp1252" or "gbk".
    separator : one character, or "comma", "semicolon", "tab", "bar" or "space" (any run of blanks).
    decimal : "." or ",". The other mark then groups thousands.
    sheet : a name, or a number from 1.
    header_line, units_line : the line of the names, and of the units; 0 for none.
    data_line : the first line of data.
    missing : more ways of writing "no value".
    time : the time column, or the columns that it is spread over; "" for none.
    time_format : a strptime pattern, "excel", "epoch" or "epoch-ms".
    day_first : whether 03/04 is the 3rd of April.
    zone : of the clock, such as "Europe/Berlin" or "UTC+8". Times with offsets are converted to it.
        So are those whose zone the file states.
    written_in : the zone that the times are written in, whatever the file says; "none" for no zone.
    stamp : whether a time marks the "start", "middle" or "end" of its interval, or an "instant".
    table : which of several tables in a text file, a sheet, JSON or a zip: a name, or a number from 1.
    sensors : the column that names each row's sensor, where their values share one column; "" for none.
    units : by column, in place of what the file gives; "" for none.
    literal : pass over what the file says about its "clock", or about "all" of its clock, units and tables,
        where release 0.1.0 did. Its recipes are opened with this, so that they give the same rows.
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    header_line: int | None = Field(default=None, ge=0)
    units_line: int | None = Field(default=None, ge=0)
    data_line: int | None = Field(default=None, ge=1)
    missing: tuple[str, ...] = ()
    time: str | tuple[str, ...] | None = None
    time_format: str | None = None
    day_first: bool | None = None
    zone: ZoneName | None = None
    written_in: str | None = None
    stamp: Stamp | None = None
    table: str | None = None
    sensors: str | None = None
    units: dict[str, Annotated[str, Field(max_length=24)]] | None = None
    literal: Literal["all", "clock"] | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(name)
                codecs.getincrementaldecoder(name)
        except (LookupError, ValueError):
            raise ValueError(f"“{name}” is not an encoding such as utf-8, utf-16, cp1252 or gbk") from None
        return name

    @field_validator("written_in")
    @classmethod
    def _zone_or_none(cls, name: str | None) -> str | None:
        return name and ("none" if name.strip().lower() == "none" else _known_zone(name))

    @field_validator("separator")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        mark = given and {**SEPARATORS, "\\t": "\t"}.get(given.lower(), given)
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0'):
            raise ValueError(f"give one punctuation mark, or one of {', '.join(SEPARATORS)}")
        return mark

    @property
    def literal_layout(self) -> bool:
        """Whether the layout and units are to be taken as release 0.1.0 took them."""
        return self.literal == "all"

    @property
    def given(self) -> dict[str, object]:
        """The options that are set."""
        return {name: value for name, value in self if value is not None and value != ()}
