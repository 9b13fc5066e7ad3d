"""Delimited text: find the separator, and cut the lines into blocks of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from brb_core.arrays import Ints
from brb_core.data.options import SEPARATORS, ReadOptions
from brb_core.data.reading import containers
from brb_core.data.reading.cells import BLANKS, Block, Cells, Row, Typed, trimmed
from brb_core.data.reading.containers import Content, check_size
from brb_core.data.reading.encodings import check_encoding, find_encoding
from brb_core.data.reading.layout import COMMENT, TableLayout, filled_length
from brb_core.data.reading.remarks import Remarks, quoted
from brb_core.data.reading.shapes import VALUES, Kind, kind_of
from brb_core.data.reading.stamps import YEARS
from brb_core.errors import InputError

BLOCK_SIZE = 2**21  # characters
_LONGEST_LINE = 2**20
_HEAD_LINES, _HEAD_SIZE = 600, 150_000
_QUOTED_LINES = 30  # the most that one quoted cell may span
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_WORDS = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\s\])]*[\])])?)')
JSON_START = re.compile(r'(?:\[\s*)?\{\s*"|\[\s*\[')
_SHIFTED = "the cells do not line up with the columns, so the numbers are read as missing"


def without_wrapping(text: str) -> str:
    """JSON without the comment lines or Markdown fence that it may have been pasted with."""
    text = re.sub(r"\A(?:\s*(?://|#|```)[^\n]*\n)+", "", text.lstrip("\ufeff")).strip()
    return text.removesuffix("```")


def _split(line: str, separator: str, *, strict: bool = False) -> list[str]:
    if separator == " ":
        return [inside or bare for inside, bare in _WORDS.findall(line)]
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=strict))


def _left_open(text: str, separator: str) -> bool:
    try:
        _split(text, separator, strict=True)
    except csv.Error as error:
        return "end of data" in str(error)
    return False


def split_lines(lines: Sequence[str], separator: str, first: int) -> Iterator[Row]:
    """Rows of cells. A quoted cell may span lines, but a stray quote does not swallow the rows after it."""
    at = 0
    while at < len(lines):
        line, end = lines[at], at + 1
        if '"' in line and _left_open(line, separator):
            closing = next(
                (n for n in range(end, min(len(lines), at + _QUOTED_LINES)) if '"' in lines[n]), None
            )
            while closing and closing < min(len(lines) - 1, at + _QUOTED_LINES):
                if not _left_open("\n".join(lines[at : closing + 1]), separator):
                    break
                closing += 1
            joined = "\n".join(lines[at : closing + 1]) if closing else line
            marks = line.count(separator)
            swallows = (
                closing and marks and all(own.count(separator) == marks for own in lines[end : closing + 1])
            )
            after_quote = separator in line[line.rfind('"') :]
            if (
                closing
                and not _left_open(joined, separator)
                and not (swallows and (after_quote or marks > 1))
            ):
                line, end = joined, closing + 1
            else:
                line = "".join(line.rsplit('"', 1))
        try:
            yield Row(first + at, _split(line, separator))
        except csv.Error as error:
            raise InputError(f"Line {first + at} cannot be read: {error}.") from None
        at = end


def _find_separator(lines: Sequence[str]) -> str:
    """The mark that leaves the most text in cells that are numbers or times."""
    lines = [line[:2000] for line in lines if line.strip() and not COMMENT.match(line)]
    lines = lines[:60] + lines[60:][-60:]
    scores, steady, widths = {}, {}, {}
    for mark in "\t;|, ":
        rows = [row.cells for row in split_lines(lines, mark, 1)]
        split = [[trimmed(cell) for cell in cells] for cells in rows if len(cells) > 1]
        scores[mark] = sum(len(cell) for cells in split for cell in cells if kind_of(cell) in VALUES)
        steady[mark] = max(Counter(map(len, split)).values(), default=0) / max(1, len(rows))
        widths[mark] = [len(cells) for cells in rows]
    best = max("\t;|,", key=lambda mark: (scores[mark], steady[mark]))
    single = [kind_of(trimmed(line)) in VALUES for line in lines]
    others = [width for width, value in zip(widths[best], single, strict=False) if not value]
    if set(others) == {1} and not single[0] and sum(single) >= max(1, 0.9 * (len(lines) - 1)):
        return ";"  # one column, whose commas are not separators
    # Decimal commas between spaces split every line alike, too.
    spaced = sum(sum(kind_of(word) in VALUES for word in line.split()) > 1 for line in lines) > len(lines) / 2
    regular = steady[best] > 0.8 and (best != "," or not spaced)
    return " " if scores[" "] > 1.5 * scores[best] and not regular else best


class Delimited:
    """A text file whose encoding and separator are settled."""

    def __init__(self, content: Content, options: ReadOptions, remarks: Remarks, *, limited: bool) -> None:
        self._content = content
        if options.encoding:
            check_encoding(content, options.encoding)
        self.encoding, guessed = (options.encoding, False) if options.encoding else find_encoding(content)
        if self.encoding != "utf-8" and not options.encoding:
            name = "GBK" if self.encoding == "gb18030" else self.encoding
            doubt = ", which is a guess: if the names look wrong, set the encoding" if guessed else ""
            remarks.notes.append(f"The text is read as {name}{doubt}.")
        self._wrapped = False
        self.types: list[str] = []  # the Arrow type to try each column as, once the first rows have shown it
        self.lines = self._first_lines(max(options.header_line or 0, options.data_line or 0))
        if limited and content.size / (1 + np.mean([0, *map(len, self.lines)])) > containers.MAX_ROWS / 2:
            self._count_lines()
        declared = _DECLARED.fullmatch(self.lines[0]) if self.lines else None
        lines = ["", *self.lines[1:]] if declared else self.lines
        # A spreadsheet that opened the file with the wrong separator saves each line as one quoted cell.
        whole = [line for line in lines if line.strip()]
        inner = r'"(?:[^"]|"")*[,;\t](?:[^"]|"")*"'
        if len(whole) > 1 and all(len(line) < 10_000 and re.fullmatch(inner, line) for line in whole):
            self._wrapped, lines = True, [_unwrapped(line) for line in lines]
        self._wide = sum("，" in line and not re.search("[,;\t]", line) for line in whole) > 0.8 * len(whole)
        lines = [line.replace("，", ",") for line in lines] if self._wide else lines
        self.separator = options.separator or (declared[1] if declared else _find_separator(lines))
        if self.separator != "," and any(self.separator in line for line in lines):
            name = next((name for name, mark in SEPARATORS.items() if mark == self.separator), "")
            remarks.notes.append(f"Cells are separated by {f'a {name}' if name else quoted(self.separator)}.")
        self.head = [
            Row(row.line, [trimmed(cell) for cell in row.cells])
            for row in split_lines(lines, self.separator, 1)
        ]
        if self.separator == " ":
            self._respace(lines)

    def _respace(self, lines: Sequence[str]) -> None:
        """In columns aligned by spaces, a single space may be part of a name."""
        usual = Counter(len(row.cells) for row in self.head if row.cells).most_common(1)
        for at, row in enumerate(self.head):
            wide = re.split(r"\s{2,}|\t", lines[row.line - 1].strip())
            if (
                usual
                and len(row.cells) != usual[0][0]
                and usual[0][0] - len(wide) in (0, 1)
                and len(wide) > 1
            ):
                self.head[at] = Row(row.line, [cell.strip('"') for cell in wide])

    @contextmanager
    def _open(self) -> Iterator[IO[str]]:
        with self._content.open() as stream:
            yield io.TextIOWrapper(stream, self.encoding, errors="replace", newline=None)

    def text(self) -> str:
        """The whole file, up to the size limit."""
        with io.TextIOWrapper(io.BytesIO(self._content.whole()), self.encoding, "replace") as stream:
            return stream.read().replace("\0", "").lstrip("\ufeff")

    def _first_lines(self, after: int) -> list[str]:
        lines: list[str] = []
        size = 0
        with self._open() as text:
            if JSON_START.match(start := without_wrapping(text.read(2000))):
                return [" ".join(start.split())]  # it may be one line of any length
        with self._open() as text:
            while len(lines) < after + _HEAD_LINES and (size < _HEAD_SIZE or len(lines) < after + 60):
                if not (line := _line(text)):
                    break
                lines.append(line.rstrip("\n").replace("\0", "").lstrip("\ufeff"))
                size += len(line)
        return lines

    def _count_lines(self) -> None:
        """Refuse far too many rows before any is parsed."""
        count = 0
        for piece in self._content.pieces() if not self.encoding.startswith(("utf-16", "utf-32")) else ():
            data = np.frombuffer(piece, np.uint8)
            count += int(
                ((data[1:] == 10) & (data[:-1] > 13)).sum() + ((data[1:] == 13) & (data[:-1] > 13)).sum()
            )
        if count > containers.MAX_ROWS + _HEAD_LINES:
            check_size(rows=count)

    def blocks(self, layout: TableLayout, remarks: Remarks) -> Iterator[Block]:
        with self._open() as stream:
            for _ in range(layout.data_line - 1):
                _line(stream)
            first, text = layout.data_line, _stretch(stream, BLOCK_SIZE // 8)
            while text:
                following = _stretch(stream, BLOCK_SIZE if first > layout.data_line else BLOCK_SIZE // 8)
                if len(following) < BLOCK_SIZE // 8:  # the last block holds all of any footer
                    text, following = text + following, ""
                text = text.replace("\0", "") if "\0" in text else text
                text = text.replace("，", ",") if self._wide else text
                text = text if text.endswith("\n") else text + "\n"
                data = text.encode()
                lines = np.arange(first, first + np.count_nonzero(np.frombuffer(data, np.uint8) == 10))
                yield (
                    (self._quick(data, lines, layout, self.types) if self.types else None)
                    or self._quick(data, lines, layout, ["string"] * layout.fields)
                    or self._careful(text, first, layout, remarks)
                )
                first, text = first + len(lines), following

    def _quick(self, data: bytes, lines: Ints, layout: TableLayout, types: Sequence[str]) -> Block | None:
        """The usual case: one row a line, and every row the same length."""
        quotes = b'"' in data
        if self.separator == " " or self._wrapped or layout.fields > layout.width:
            return None
        if quotes and f'{self.separator} "'.encode() in data:
            return None
        names = [str(column) for column in range(layout.fields)]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(data),
                arrow_csv.ReadOptions(column_names=names, block_size=_LONGEST_LINE // 2),
                arrow_csv.ParseOptions(
                    delimiter=self.separator, newlines_in_values=quotes, ignore_empty_lines=False
                ),
                arrow_csv.ConvertOptions(
                    column_types=dict(zip(names, types, strict=False)), null_values=[""], check_utf8=False
                ),
            )
        except ValueError:
            return None
        arrays = [column.combine_chunks() for column in table.columns]
        if table.num_rows != len(lines) or any(
            own.null_count for own in arrays if pa.types.is_timestamp(own.type)
        ):
            return None
        columns = [_cells(array) for array in arrays]
        if layout.width > layout.fields:
            columns += [Cells.of([""] * len(lines))] * (layout.width - layout.fields)
        return Block(lines, columns)

    def _careful(self, text: str, first: int, layout: TableLayout, remarks: Remarks) -> Block:
        lines = text.split("\n")[:-1]
        lines = [_unwrapped(line) for line in lines] if self._wrapped else lines
        numbers, rows = [], []
        for line, cells in split_lines(lines, self.separator, first):
            if len(cells) != layout.fields and self.separator == " ":
                single = lines[line - first].split(" ")
                cells = single if len(single) == layout.fields else cells
            if len(cells) != layout.fields:
                cells = self._mended(line, [trimmed(cell) for cell in cells], layout, remarks)
            numbers.append(line)
            rows.append(
                cells if len(cells) == layout.width else (cells + [""] * layout.width)[: layout.width]
            )
        return Block(np.array(numbers), [Cells.of(column) for column in zip(*rows, strict=True)])

    def _mended(self, line: int, cells: list[str], layout: TableLayout, remarks: Remarks) -> list[str]:
        """A row with too few or too many cells. Its numbers must not land in the wrong columns."""
        named = filled_length(layout.header)
        used = max(named, filled_length([str(kind or "") for kind in map(int, layout.kinds)]))
        kinds = [kind_of(cell) for cell in cells]
        leading = next((c for c, kind in enumerate(layout.kinds) if kind in VALUES), 0)
        if leading >= len(cells) or kinds[leading] == Kind.TEXT or not any(kind in VALUES for kind in kinds):
            return cells  # a comment or a footer
        if len(cells) < used and self.separator != " ":
            remarks.mend("the line ends early, and the cells it lacks are read as missing", [line])
            return cells
        if len(cells) >= used >= filled_length(cells):
            return cells
        if len(cells) > used and Kind.NUMBER not in kinds[used:]:
            if layout.kinds[used - 1] == Kind.TEXT:
                return [*cells[: used - 1], self.separator.join(cells[used - 1 :])]
            if all(
                kind != Kind.TEXT or own == Kind.TEXT
                for kind, own in zip(kinds[:used], layout.kinds, strict=False)
            ):
                remarks.mend("text after the last column is ignored", [line])
                return cells[:used]
        remarks.mend(_SHIFTED, [line])
        return ["NaN" if own == Kind.NUMBER else cell for cell, own in zip(cells, layout.kinds, strict=False)]


def check_alignment(rows: int, remarks: Remarks) -> None:
    """Refuse a file in which rows of the wrong length are no accident."""
    if remarks.mended.get(_SHIFTED, 0) > max(1, rows / 10):
        sentence = next(own for own in remarks.sentences() if _SHIFTED in own)
        raise InputError(
            sentence.replace(", so the numbers are read as missing", "")
            + " Check the separator, and that it is not also used inside numbers."
        )


def _cells(array: Any) -> Cells:
    if pa.types.is_string(array.type):
        return Cells(array)
    if pa.types.is_timestamp(array.type):
        times = array.to_numpy().view(np.int64)
        years = (
            np.array([times.min(), times.max()]).view("datetime64[us]").astype("datetime64[Y]").astype(int)
            + 1970
        )
        return (
            Typed(times=times)
            if YEARS[0] <= years[0] <= years[1] <= YEARS[1]
            else Cells(array.cast(pa.string()))
        )
    blank = array.is_null().to_numpy(zero_copy_only=False) if array.null_count else np.zeros(len(array), bool)
    return Typed(np.array(array.to_numpy(zero_copy_only=False), float), blank=blank)


def _unwrapped(line: str) -> str:
    return line[1:-1].replace('""', '"') if line.startswith('"') and line.endswith('"') else line


def _line(stream: IO[str]) -> str:
    line = stream.readline(_LONGEST_LINE)
    if len(line) == _LONGEST_LINE and line.strip(BLANKS + "\0"):
        raise InputError(
            f"A line is longer than {_LONGEST_LINE:,} characters, so the file is not a table of at most "
            f"{containers.MAX_COLUMNS:,} columns."
        )
    return line


def _stretch(stream: IO[str], size: int) -> str:
    """About `size` characters, ending with a line, and not inside quotes."""
    text = stream.read(size)
    text += "" if text.endswith("\n") else _line(stream)
    quotes = text.count('"') if '"' in text else 0
    for _ in range(_QUOTED_LINES):
        if quotes % 2 == 0:
            break
        line = _line(stream)
        text, quotes = text + line, quotes + line.count('"')
    return text
