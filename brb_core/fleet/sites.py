"""Find a fleet's sites: the files of a folder, or the groups of a long table."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brb_core.arrays import Ints
from brb_core.data.columns import require_column
from brb_core.data.options import ReadOptions
from brb_core.data.reader import Reading, Table, read_table
from brb_core.data.reading.cells import Cells
from brb_core.data.reading.numbers import OTHER_MARK, to_numbers
from brb_core.data.reading.shapes import Kind
from brb_core.errors import InputError
from brb_core.files import FilePath, read_bytes
from brb_core.text import counted, listing

Rows = bytes | Table  # a file's content, or a part of a long table
Site = Callable[[], Rows]  # fetches a site's rows when they are needed
_TABLES = {
    ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet",
    ".gz", ".bz2", ".xz", ".zip", ".epw",
}  # fmt: skip


def find_sites(
    source: FilePath,
    column: str | None = None,
    reading: ReadOptions | None = None,
    note: Callable[[str], None] = lambda _: None,
    *,
    like: Mapping[str, Site] | None = None,
) -> dict[str, Site]:
    """Sites by name. Each is a function that fetches the site's rows when they are needed.

    Parameters
    ----------
    source : a folder with one table for each site, or one long table.
    column : the one that names the site, in a long table.
    reading : overrides for reading a long table.
    note : called with a sentence for each thing that is guessed or passed over.
    like : sites found earlier. Ambiguous dates or numbers in a long table are read as theirs were.
    """
    path = Path(source)
    if path.is_dir():
        return _in_folder(path, note)
    if not path.exists():
        raise InputError(f"Cannot read “{path}”: there is no such file or folder.")
    if column is None:
        raise InputError(f"“{path}” is one file, so --site must say which of its columns names the site.")
    return _in_table(_LongReading(path, column, reading or ReadOptions(), _conventions(like or {})), note)


def fingerprint(rows: Rows) -> bytes:
    """Content that changes whenever the rows do."""
    if isinstance(rows, bytes):
        return rows
    about = f"{list(rows.frame)}{sorted(rows.units.items())}{rows.frame.index.dtype}{rows.read_as.day_first}"
    about += rows.stamp
    offsets = b"" if rows.offsets is None else rows.offsets.tobytes()
    return about.encode() + pd.util.hash_pandas_object(rows.frame).to_numpy().tobytes() + offsets


def _in_folder(folder: Path, note: Callable[[str], None]) -> dict[str, Site]:
    try:
        found = sorted(p for p in folder.iterdir() if not p.is_dir() and not p.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"Cannot read “{folder}”: {error.strerror}.") from None
    files = [path for path in found if path.suffix.lower() in _TABLES]
    if not files:
        raise InputError(f"“{folder}” holds no tables, such as .csv or .xlsx files.")
    if others := [f"“{path.name}”" for path in found if path.suffix.lower() not in _TABLES]:
        note(f"Not taken for sites: {listing(others)}.")
    stems = Counter(name for path in files for name in {path.stem, path.name})
    names = (path.stem if stems[path.stem] == 1 else path.name for path in files)
    return {
        name.encode(errors="backslashreplace").decode(): partial(read_bytes, path)
        for name, path in zip(names, files, strict=True)
    }


class _LongReading(Reading):
    """Keeps site names as written, so that 1.1 and 1.10 differ, and one site's text from spoiling a column."""

    def __init__(self, path: Path, column: str, options: ReadOptions, usual: ReadOptions | None) -> None:
        super().__init__(path, options, usual, stream=True)
        self.site = require_column(self.names, column)
        own = [self._columns[at] for at in self._shown]
        self.mixed = [c.name for c in own if c.name != self.site and not c.numeric and c.kinds[Kind.NUMBER]]
        self.units |= {c.name: c.unit for c in own if c.name in self.mixed and c.unit}

    def _values(self, at: int, cells: Cells) -> Any:
        column = self._columns[at]
        if column.name == self.site:
            return cells.written().to_pandas().array
        if column.name in self.mixed:
            return to_numbers(cells, OTHER_MARK[self.read_as.decimal or "."], column.unit)
        return super()._values(at, cells)


def _in_table(reading: _LongReading, note: Callable[[str], None]) -> dict[str, Site]:
    table = reading.table()
    for sentence in dict.fromkeys([*(question.text for question in table.questions), *table.notes]):
        note(sentence)

    def part(rows: Ints) -> Table:
        frame = table.frame.iloc[rows]
        text = [name for name in reading.mixed if frame[name].notna().mean() < 0.5]
        frame = frame.drop(columns=[reading.site, *text])
        offsets = None if table.offsets is None else table.offsets[rows]
        frame = frame if table.has_time else frame.reset_index(drop=True)
        return Table(
            frame, units=table.units, read_as=table.read_as, offsets=offsets, questions=table.questions,
            zone=table.zone, stamp=table.stamp, from_logger=table.from_logger,
        )  # fmt: skip

    groups = table.frame.groupby(table.frame[reading.site].fillna("").to_numpy()).indices
    if len(unnamed := groups.pop("", ())):
        note(f"Left out {counted(len(unnamed), 'row')} with no site.")
    if not groups:
        raise InputError(f"“{reading.site}” names no site.")
    return {str(name): partial(part, np.asarray(rows)) for name, rows in groups.items()}


def _conventions(sites: Mapping[str, Site]) -> ReadOptions | None:
    """How these sites write dates and numbers. One day's forecast cannot show whether the day comes first."""
    for site in sites.values():
        with suppress(InputError):
            rows = site()
            used = (read_table(rows) if isinstance(rows, bytes) else rows).read_as
            return ReadOptions(day_first=used.day_first, decimal=used.decimal)
    return None
