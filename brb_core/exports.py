"""Tables as CSV and Excel files, in which no text can become a formula."""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from brb_core.errors import InputError
from brb_core.files import replacing

_FORMULA = re.compile(r"'*\s*[=+\-@]|[\t\r]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_EXCEL_ROWS = 1_048_575


def guard(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run.

    Parameters
    ----------
    cell : any value. Only text is changed.
    """
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard(cell: str) -> str:
    """Undo `guard`, when reading our own CSV files back.

    Parameters
    ----------
    cell : a cell's text.
    """
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def csv_text(frame: pd.DataFrame, *, header: bool = True) -> str:
    """CSV without the index.

    Parameters
    ----------
    frame : the table.
    header : whether the column names come first.
    """
    safe = frame.copy(deep=False)
    for position, kind in enumerate(frame.dtypes):
        if kind.kind not in "fiubMm":
            safe.isetitem(position, frame.iloc[:, position].map(guard).to_numpy())
    names = [str(guard(name)) for name in frame.columns]
    return safe.to_csv(index=False, header=names if header else False, lineterminator="\n")


def to_csv(frame: pd.DataFrame) -> bytes:
    """A CSV download, with the mark that tells Excel it is UTF-8.

    Parameters
    ----------
    frame : the table.
    """
    return csv_text(frame).encode("utf-8-sig")


def _with_offsets(frame: pd.DataFrame) -> pd.DataFrame:
    zoned = [at for at, kind in enumerate(frame.dtypes) if isinstance(kind, pd.DatetimeTZDtype)]
    frame = frame.copy(deep=False)
    for at in reversed(zoned):
        offsets = frame.iloc[:, at].dt.strftime("UTC%z").str.replace(r"(\d\d)$", r":\1", regex=True)
        name = "UTC offset" if len(zoned) == 1 else f"UTC offset of {frame.columns[at]}"
        frame.insert(at + 1, name, offsets.to_numpy(), allow_duplicates=True)
    return frame


def one_table(pieces: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The pieces of a long table, with their `time` in one zone: one with summer time, if any has that.

    Parameters
    ----------
    pieces : frames with the same columns.
    """
    zones = [zone for piece in pieces if "time" in piece and (zone := piece["time"].dt.tz)]
    if zones:
        zone = next((own for own in zones if own.utcoffset(None) is None), zones[0])
        pieces = [piece.assign(time=piece["time"].dt.tz_convert(zone)) for piece in pieces]
    return pd.concat(pieces)


def to_excel(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """A workbook with one sheet per table, without the index. Times are written as on the clock.

    Excel knows no zones, so a column of times that have one is followed by their offsets from UTC.

    Parameters
    ----------
    sheets : each sheet's table, by its title.
    """
    from openpyxl import Workbook
    from openpyxl.cell.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    if max(map(len, sheets.values())) > _EXCEL_ROWS:
        raise InputError(f"An Excel sheet holds at most {_EXCEL_ROWS:,} rows. Use CSV instead.")
    book = Workbook(write_only=True)
    for title, table in sheets.items():
        sheet, frame = book.create_sheet(_NOT_XML.sub(" ", title)), _with_offsets(table)
        sheet.freeze_panes = "A2"
        for position, name in enumerate(frame.columns):
            longest = max([len(str(name)), *(len(str(cell)) for cell in frame.iloc[:50, position])])
            sheet.column_dimensions[get_column_letter(position + 1)].width = min(60, longest + 2)
        for row in [tuple(frame.columns), *frame.itertuples(index=False, name=None)]:
            cells: list[object] = []
            for value in row:
                if isinstance(value, str):
                    cell = WriteOnlyCell(sheet, _NOT_XML.sub(" ", value))
                    cell.data_type = "s"
                    cells.append(cell)
                elif isinstance(value, pd.Timestamp):
                    cells.append(value.tz_localize(None).to_pydatetime(warn=False))
                else:
                    cells.append(None if pd.isna(value) else value)
            sheet.append(cells)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


@contextmanager
def table_writer(path: Path) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Write a table in pieces, as CSV or, for .xlsx, Excel. The file appears only once it is whole.

    Parameters
    ----------
    path : the file to write. Call the function that this yields with each piece.
    """
    with replacing(path) as scratch, scratch.open("wb") as file:
        if path.suffix.lower() == ".xlsx":
            pieces: list[pd.DataFrame] = []
            yield pieces.append
            file.write(to_excel({"table": one_table(pieces)}))
            return
        started = False

        def write(piece: pd.DataFrame) -> None:
            nonlocal started
            if (
                "time" in piece and piece["time"].dt.tz is None
            ):  # or a piece of midnights would lose its clock
                piece = piece.assign(time=piece["time"].dt.strftime("%Y-%m-%d %H:%M:%S"))
            file.write(csv_text(piece, header=not started).encode())
            started = True

        yield write
