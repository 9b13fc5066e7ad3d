"""The reading flags, for any subcommand that reads a table.

@with_reading
def run(file: DataFile, *, reading: "ReadOptions") -> None: ...
"""

import functools
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brb_core.errors import InputError

if TYPE_CHECKING:
    from brb_core.data.options import ReadOptions
    from brb_core.data.prepare import Source


def _flag(kind: Any, names: str, metavar: str | None, text: str) -> Any:
    return Annotated[kind | None, typer.Option(names, metavar=metavar, help=f"Reading: {text}")]


_FLAGS = {
    "encoding": _flag(str, "--encoding", "NAME", "such as utf-8, utf-16, cp1252 or gbk."),
    "separator": _flag(str, "--separator", "MARK", "one character, or comma, semicolon, tab, bar or space."),
    "decimal": _flag(str, "--decimal", "MARK", "the decimal mark, . or ,"),
    "sheet": _flag(str, "--sheet", "NAME", "a workbook's sheet, by name or by number from 1."),
    "header_line": _flag(int, "--header-line", "N", "the line with the column names, from 1; 0 for none."),
    "units_line": _flag(int, "--units-line", "N", "the line with the units; 0 for none."),
    "data_line": _flag(int, "--data-line", "N", "the first line of data."),
    "missing": _flag(list[str], "--missing", "TEXT", "one more way of writing no value. Repeat for each."),
    "time": _flag(list[str], "--time", "COLUMN", "the time column; repeat if it is spread; '' for none."),
    "time_format": _flag(str, "--time-format", "FORMAT", "a strptime pattern, excel, epoch or epoch-ms."),
    "day_first": _flag(bool, "--day-first/--month-first", None, "whether 01/02 is 1 February or January 2."),
    "zone": _flag(str, "--zone", "ZONE", "the clock's time zone, such as Europe/Berlin or UTC+8."),
    "written_in": _flag(
        str, "--written-in", "ZONE", "the zone of the times, whatever the file says; or none."
    ),
    "stamp": _flag(
        str, "--stamp", "WHERE", "a time marks its interval's start, middle or end, or an instant."
    ),
    "table": _flag(
        str, "--table", "NAME", "one of several tables in a file or zip, by name or by number from 1."
    ),
    "sensors": _flag(str, "--sensors", "COLUMN", "the column that names each row's sensor; '' for none."),
    "units": _flag(
        list[str], "--column-unit", "COLUMN=UNIT", "a column's unit, whatever the file says. Repeat for each."
    ),
}


JoinedReading = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FLAG=VALUE",
        help="Reading: one of these flags for the joined files, such as zone=UTC or day-first=no. Repeat for each.",
    ),
]
MoreFiles = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[FILE]...",
        help="More files, such as one for each month. Those with other columns are joined.",
    ),
]
Command = Callable[..., None]


def with_flags(
    parameter: str, flags: Mapping[str, tuple[Any, Any]], build: Callable[..., object]
) -> Callable[[Command], Command]:
    """Replace a command's parameter by flags, each an annotation and a default. `build` gathers their values."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(*arguments: Any, **named: Any) -> None:
            gathered = build(**{name: named.pop(name, default) for name, (_, default) in flags.items()})
            command(*arguments, **named, **{parameter: gathered})

        every = [p for p in inspect.signature(command).parameters.values() if p.name != parameter]
        every += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=flag)
            for name, (flag, default) in flags.items()
        ]
        run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
        run.__annotations__ = {own.name: own.annotation for own in every}
        return run

    return decorate


def _options(**flags: Any) -> "ReadOptions":
    from brb_core.data.options import ReadOptions

    given = {name.removeprefix("read_"): value for name, value in flags.items() if value is not None}
    if len(given.get("time", ())) == 1:
        given["time"] = given["time"][0]
    if "units" in given:
        given["units"] = pairs(given["units"], "--column-unit", "COLUMN=UNIT, such as Wind=km/h")
    return ReadOptions.checked(**given)


def pairs(settings: Sequence[str] | None, flag: str, form: str) -> dict[str, str]:
    """The values of a repeated NAME=VALUE flag, by name."""
    for setting in settings or ():
        if "=" not in setting.lstrip("="):
            raise InputError(f"{flag} takes {form}, not “{setting}”.")
    return {name.strip(): value.strip() for name, _, value in (own.rpartition("=") for own in settings or ())}


def data_files(
    files: Sequence[Path], join: Sequence[Path] | None, reading: "ReadOptions", joined: "ReadOptions"
) -> list[Path | bytes]:
    """The main table's content, then that of each one to join. Files with the same columns are one table."""
    kinds = ((files, reading, False), (join or (), joined, True))
    return [
        own
        for paths, options, apart in kinds
        for own in (paths if len(paths) < 2 else [s.content for s in _gathered(paths, options, apart)])
    ]


def data_sources(
    files: Sequence[Path], join: Sequence[Path] | None, reading: "ReadOptions", joined: "ReadOptions"
) -> list["Source"]:
    """As `data_files`, each with a name, to be stored."""
    return [*_gathered(files, reading, False), *_gathered(join or (), joined, True)]


def _gathered(paths: Sequence[Path], options: "ReadOptions", apart: bool) -> list["Source"]:
    from brb_core.data.bundles import gathered
    from brb_core.data.prepare import Source
    from brb_core.files import read_bytes

    sources = [Source(path.name, read_bytes(path)) for path in paths]
    return sources if len(sources) < 2 else gathered(sources, options, apart=apart)


with_reading = with_flags(
    "reading", {f"read_{name}": (flag, None) for name, flag in _FLAGS.items()}, _options
)


def joined_reading(settings: list[str] | None, files: list[Path] | None) -> "ReadOptions":
    """The overrides that --join-reading gives."""
    if settings and not files:
        raise InputError("--join-reading needs --join.")
    given: dict[str, Any] = {}
    for setting in settings or ():
        flag, equals, value = setting.partition("=")
        name = flag.strip().lstrip("-").replace("-", "_").replace("column_unit", "units")
        if not equals or name not in _FLAGS:
            known = ", ".join(_FLAGS).removesuffix("units").replace("_", "-") + "column-unit"
            raise InputError(f"--join-reading takes FLAG=VALUE, not “{setting}”. The flags are {known}.")
        given[name] = [*given.get(name, ()), value] if name in ("missing", "time", "units") else value
    return _options(**given)


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)
