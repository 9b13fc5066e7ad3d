"""Read a file as a table: the one reader behind the dashboard, the command and Python."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from brb_core.data.options import ReadOptions as ReadOptions
from brb_core.data.parts import read_parts
from brb_core.data.reading.containers import members, unpack
from brb_core.data.reading.remarks import Question
from brb_core.data.sensors import may_be_stacked, unstacked
from brb_core.data.survey import Reading as Reading
from brb_core.data.table import Table as Table
from brb_core.errors import InputError
from brb_core.files import FilePath, read_bytes


def read_table(
    source: FilePath | bytes | Sequence[FilePath], options: ReadOptions | None = None, **overrides: Any
) -> Table:
    """Read delimited text, a workbook, Parquet, JSON or a weather format. InputError names the cause of a refusal.

    Parameters
    ----------
    source : a path, or the file's bytes. The content decides the format. A list of paths, or a zip, may
        hold one table in several files, such as one for each month.
    options : overrides for the reader's guesses.
    **overrides : any field of `ReadOptions`, in place of the one in `options`.
    """
    options = (options or ReadOptions()).but(**overrides)
    if not isinstance(source, list | tuple):
        return survey(source, options).table()  # type: ignore[arg-type]
    if not source:
        raise InputError("Give at least one file.")
    files = [(Path(path).name, read_bytes(path)) for path in source]
    return read_parts(files, options, ReadOptions(), _read_part, every=True)


class Whole:
    """A table that could not be read a part at a time. It answers as a `Reading` does."""

    streams = False

    def __init__(self, table: Table) -> None:
        self._table = table
        self.names = [str(name) for name in table.frame]
        self.read_as, self.units = table.read_as, table.units
        self.questions: tuple[Question, ...] = table.questions

    def table(self) -> Table:
        return self._table

    def chunks(self) -> Iterator[Table]:
        yield self._table


def survey(
    source: FilePath | bytes, options: ReadOptions, usual: ReadOptions | None = None, *, stream: bool = False
) -> Reading | Whole:
    """Go through a file once, so that its columns are known and its rows can be fetched.

    Parameters
    ----------
    source : a path, or the file's bytes.
    options : overrides for the reader's guesses.
    usual : answers to fall back on where the file leaves a doubt.
    stream : keep no rows in memory, where the format allows that.
    """
    content = unpack(source, limited=not stream)
    if content.kind == "several":
        return Whole(read_parts(list(members(content)), options, usual or ReadOptions(), _read_part))
    return _with_sensors(Reading(content, options, usual, stream=stream), options)


def _with_sensors(reading: Reading, options: ReadOptions) -> Reading | Whole:
    if options.sensors or (
        options.sensors is None and not options.literal_layout and may_be_stacked(reading.names)
    ):
        return Whole(unstacked(reading.table(), options.sensors))
    return reading


def _read_part(content: bytes, options: ReadOptions, usual: ReadOptions) -> Table:
    return _with_sensors(Reading(content, options, usual), options).table()
