"""Workbooks, and the web pages that some portals pass off as workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from html.parser import HTMLParser
from typing import Any

import numpy as np

from brb_core.data.reading.cells import Block, Cells, Row, trimmed
from brb_core.data.reading.containers import Content, check_size, in_memory
from brb_core.data.reading.layout import TableLayout
from brb_core.data.reading.remarks import Remarks, quoted
from brb_core.data.reading.shapes import VALUES, kind_of
from brb_core.errors import InputError
from brb_core.text import listing
from brb_core.zips import read_member

_HEAD_ROWS = 600
_MAX_AREA = 30_000_000  # a sheet is loaded as a full rectangle, however few cells are filled
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')
_FILLED = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')

Values = Sequence[Sequence[Any]]


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, datetime):  # a serial number is exact only to a few microseconds
        rounded = value + timedelta(milliseconds=5)
        return rounded.isoformat(" ", "seconds") if rounded.microsecond <= 10_000 else value.isoformat(" ")
    if isinstance(value, time):
        return _text(datetime.combine(date(2000, 1, 1), value))[11:]
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return f"{value:.15g}" if isinstance(value, float | int) else str(value)


class Sheet:
    """Cells that are text, numbers or times already."""

    separator = ""

    def __init__(self, values: Values, name: str = "", names: Sequence[str] = ()) -> None:
        self.values, self.name, self.names = values, name, tuple(names)
        check_size(rows=len(values) - _HEAD_ROWS)
        width = max(map(len, values[:_HEAD_ROWS]), default=0)
        self.head = [
            Row(line, [trimmed(_text(value)) for value in row] + [""] * (width - len(row)))
            for line, row in enumerate(values[:_HEAD_ROWS], 1)
        ]

    def rows(self) -> Iterator[Row]:
        """Every row as text."""
        return (Row(line, [_text(value) for value in row]) for line, row in enumerate(self.values, 1))

    @property
    def weight(self) -> float:
        """About how many numbers and times it holds."""
        count = sum(kind_of(cell) in VALUES for row in self.head for cell in row.cells)
        return count * len(self.values) / max(1, len(self.head))

    def as_text(self) -> Content | None:
        """The lines of a delimited file that was pasted into the first column, if that is what this is."""
        filled = [row.cells for row in self.head if any(row.cells)]
        lines = [cells[0] for cells in filled if not any(cells[1:]) and kind_of(cells[0]) not in VALUES]
        if len(filled) < 2 or len(lines) < len(filled) or not re.search(r"\d[,;\t]", lines[len(lines) // 2]):
            return None
        return in_memory("\n".join(_text(row[0]) if row else "" for row in self.values).encode())

    def blocks(self, layout: TableLayout, remarks: Remarks) -> Iterator[Block]:
        rows, columns = self.values[layout.data_line - 1 :], []
        for column in range(layout.width):
            values = [row[column] if column < len(row) else "" for row in rows]
            exact = np.array([value if isinstance(value, float | int) else np.nan for value in values], float)
            text = ["0" if isinstance(value, float | int) else _text(value) for value in values]
            columns.append(Cells.of(text, exact))
        yield Block(np.arange(len(rows)) + layout.data_line, columns)


def _chosen(names: Sequence[str], wanted: str) -> str | None:
    plain = [name.strip().casefold() for name in names]
    if wanted.strip().casefold() in plain:
        return wanted if wanted in names else names[plain.index(wanted.strip().casefold())]
    return names[int(wanted) - 1] if wanted.isdecimal() and 1 <= int(wanted) <= len(names) else None


def open_workbook(content: Content, wanted: str | None, usual: str | None, remarks: Remarks) -> Sheet:
    """The sheet that is `wanted`; else the `usual` one; else the first that holds much of the data."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    data = content.whole()
    if data.startswith(b"PK"):
        _check_areas(in_memory(data))
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        about = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in about]
        name = _chosen(names, wanted or usual or "") if wanted or usual else None
        if wanted and name is None:
            raise InputError(
                f"There is no sheet {quoted(wanted)}. The sheets are {listing(map(quoted, names))}."
            )
        visible = [sheet.name for sheet in about if sheet.visible == SheetVisibleEnum.Visible]
        sheets = [
            Sheet(book.get_sheet_by_name(own).to_python(skip_empty_area=False), own, names)
            for own in ([name] if name else visible or names)
        ]
    except CalamineError as error:
        raise InputError(
            f"The workbook cannot be read; it may be damaged or have a password ({error})."
        ) from None
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how the Rust library gives up; it cannot be imported
            raise
        raise InputError("The workbook cannot be read: it is damaged.") from None
    sheet = _fullest(sheets)
    if len(names) > 1:
        others = listing(quoted(own) for own in names if own != sheet.name)
        remarks.notes.append(f"The sheet {quoted(sheet.name)} was read, and not {others}.")
    return sheet


def _fullest(sheets: Sequence[Sheet]) -> Sheet:
    if not sheets:
        raise InputError("The file holds no table. Export it as CSV, Excel or Parquet.")
    weights = [sheet.weight + 0.1 * any(any(row.cells) for row in sheet.head) for sheet in sheets]
    return next(sheet for sheet, weight in zip(sheets, weights, strict=True) if weight >= max(weights) / 2)


def _check_areas(content: Content) -> None:
    def extent(cells: Sequence[tuple[bytes, bytes]]) -> tuple[int, int]:
        letters = max((column for column, _ in cells), key=lambda own: (len(own), own), default=b"")
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
        return max((int(row) for _, row in cells), default=0), columns

    with content.open() as stream, zipfile.ZipFile(stream) as archive:
        for name in archive.namelist():
            part = read_member(archive, name)  # every one, as the workbook's reader trusts their stated sizes
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                rows, columns = extent(_EXTENT.findall(part[:4096]))
                if not 1 < rows * columns <= _MAX_AREA:  # formatting alone may stretch the stated extent
                    rows, columns = extent(_FILLED.findall(part))
                if rows * columns > _MAX_AREA:
                    raise InputError(
                        f"A sheet is too large: it spans {rows:,} rows and {columns:,} columns, "
                        f"and the limit is {_MAX_AREA:,} cells. Save it as CSV."
                    )


class _Tables(HTMLParser):
    """The cells of HTML tables, or of an XML spreadsheet."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self._span = 0  # of the open cell

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        sizes = {key: min(int(v), 2000) for key, v in attrs if v and v.isdecimal() and len(v) < 9}
        if tag in ("table", "tr", "row", "td", "th", "cell"):
            self.handle_endtag("td")
        if tag == "table":
            self.tables.append([])
        elif tag in ("tr", "row") and self.tables:
            self.tables[-1].append([])
        elif tag in ("td", "th", "cell") and self.tables and self.tables[-1]:
            row = self.tables[-1][-1]
            row += [""] * max(1, sizes.get("ss:index", 0) - len(row))
            self._span = max(1, sizes.get("colspan", 1 + sizes.get("ss:mergeacross", 0)))
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "cell", "tr", "table") and self._span:
            self.tables[-1][-1] += [""] * (self._span - 1)
            self._span = 0

    def handle_data(self, data: str) -> None:
        if self._span:
            self.tables[-1][-1][-1] += data


def open_markup(content: Content, encoding: str, remarks: Remarks) -> Sheet:
    parser = _Tables()
    parser.feed(content.whole().decode(encoding, "replace"))
    sheet = _fullest([Sheet(table) for table in parser.tables])
    remarks.notes.append("The file is HTML or XML, and its main table was read.")
    return sheet
