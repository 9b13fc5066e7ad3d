"""A small spreadsheet as a grid of text, so that every error can name its cell."""

import csv
import io
import math
import zipfile
import zlib
from dataclasses import dataclass

from openpyxl.utils import get_column_letter

from brb_core.errors import InputError
from brb_core.exports import unguard
from brb_core.zips import open_zip, read_member

_MAX_BYTES = 20_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_YES, _NO = {"", "yes", "true", "1", "1.0", "on"}, {"no", "false", "0", "0.0", "off"}


@dataclass(frozen=True)
class RuleSheet:
    """Rows are indexed from 0 as they stand in the file. Columns are found by name, in any case.

    Parameters
    ----------
    cells : every cell's text, row by row.
    header_row : the index of the row of column names.
    header : the column names.
    rows : the indices of the rows below the header that hold anything.
    """

    cells: list[list[str]]
    header_row: int
    header: list[str]
    rows: list[int]

    @classmethod
    def read(cls, content: bytes) -> "RuleSheet":
        """Read CSV, or a workbook's first sheet. The header is the first row with a cell “input”.

        Parameters
        ----------
        content : the file's bytes, up to 20 MB.
        """
        if len(content) > _MAX_BYTES:
            raise InputError("This file is too large to be a rule table: the limit is 20 MB.")
        grid = _workbook(content) if content.startswith(_WORKBOOK_MARKS) else _delimited(content)
        cells = [[cell.strip() for cell in row] for row in grid]
        filled = [row for row, own in enumerate(cells) if any(own)]
        if not filled:
            raise InputError("The file is empty.")
        top = next((row for row in filled if "input" in map(str.lower, cells[row])), filled[0])
        sheet = cls(cells, top, cells[top], [row for row in filled if row > top])
        for position, name in enumerate(sheet.header):
            if name and sheet._column(name) != position:
                raise InputError(
                    f"Cell {get_column_letter(position + 1)}{top + 1} repeats the column name “{name}”."
                )
        if not sheet.rows:
            raise InputError("The table has a header but no rules.")
        return sheet

    def _column(self, name: str) -> int | None:
        return next((k for k, own in enumerate(self.header) if own.lower() == name.lower()), None)

    def has(self, column: str) -> bool:
        """Whether the header has this column.

        Parameters
        ----------
        column : the column's name, in any case.
        """
        return self._column(column) is not None

    def require(self, column: str) -> None:
        """Refuse a table without this column.

        Parameters
        ----------
        column : the column's name, in any case.
        """
        if not self.has(column):
            raise InputError(
                f"Row {self.header_row + 1} has no column called “{column}”. The template shows the layout."
            )

    def address(self, row: int, column: str) -> str:
        """A cell's name, such as C7.

        Parameters
        ----------
        row : the row's index in the file, from 0.
        column : the column's name, in any case.
        """
        return f"{get_column_letter((self._column(column) or 0) + 1)}{row + 1}"

    def error(self, row: int, column: str, fault: str) -> InputError:
        """The error for a cell.

        Parameters
        ----------
        row : the row's index in the file, from 0.
        column : the column's name, in any case.
        fault : the rest of the sentence, such as "is empty".
        """
        return InputError(f"Cell {self.address(row, column)} ({column}) {fault}.")

    def text(self, row: int, column: str) -> str:
        """A cell's text; empty if there is no such cell.

        Parameters
        ----------
        row : the row's index in the file, from 0.
        column : the column's name, in any case.
        """
        position = self._column(column)
        return "" if position is None or position >= len(self.cells[row]) else self.cells[row][position]

    def parse(self, text: str, row: int, column: str) -> float:
        """A number from some of a cell's text, with a decimal point or comma, or as a percentage.

        Parameters
        ----------
        text : the text to read.
        row, column : the cell that an error should name.
        """
        try:
            value = float(text.replace(",", ".").replace("−", "-").removesuffix("%"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(
                row, column, f"holds “{text[:40]}”, which is not a number" if text else "is empty"
            )
        return value / 100 if text.endswith("%") else value

    def number(self, row: int, column: str, default: float | None = None) -> float:
        """A cell's number. An empty cell gives `default`, if there is one.

        Parameters
        ----------
        row : the row's index in the file, from 0.
        column : the column's name, in any case.
        default : what an empty cell gives.
        """
        text = self.text(row, column)
        return default if default is not None and not text else self.parse(text, row, column)

    def fraction(self, row: int, column: str, default: float) -> float:
        """A cell's number, which must lie between 0 and 1.

        Parameters
        ----------
        row : the row's index in the file, from 0.
        column : the column's name, in any case.
        default : what an empty cell gives.
        """
        if not 0 <= (value := self.number(row, column, default)) <= 1:
            raise self.error(row, column, f"is {value:g}, but must lie between 0 and 1")
        return value

    def yes(self, row: int, column: str) -> bool:
        """A cell's yes or no. Empty means yes.

        Parameters
        ----------
        row : the row's index in the file, from 0.
        column : the column's name, in any case.
        """
        if (text := self.text(row, column).lower()) not in _YES | _NO:
            raise self.error(row, column, f"holds “{text[:40]}”, but must be yes or no")
        return text in _YES


def _workbook(content: bytes) -> list[list[str]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            archive = open_zip(io.BytesIO(content))
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise InputError(
                    "This workbook is too large to be a rule table: the limit is 20 MB, unpacked."
                )
            for name in archive.namelist():  # the workbook's reader trusts their stated sizes
                read_member(archive, name)
        sheet = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0)
        return [[str(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"The workbook cannot be read: {error}.") from None


def _delimited(content: bytes) -> list[list[str]]:
    from brb_core.data.decoding import decode

    text = decode(content)
    header = next((line for line in text.splitlines() if "input" in line.lower()), text)
    try:
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=header.count))
        return [[unguard(cell) for cell in row] for row in rows]
    except csv.Error as error:
        raise InputError(f"The file cannot be read as CSV: {error}.") from None
