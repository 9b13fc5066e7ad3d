"""Tell apart several tables that follow one another in a text file or a sheet."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from brb_core.data.reading.cells import Row, trimmed
from brb_core.data.reading.layout import COMMENT, filled_length
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.shapes import VALUES, Kind, kind_of
from brb_core.data.reading.timenames import names_time, parts_named
from brb_core.errors import InputError
from brb_core.text import listing

_HEADER_ROWS = 4  # names, units and the like
_LEADING_CELLS = 8
_TIMED = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d")


@dataclass
class Section:
    """One table's place among the lines."""

    start: int  # the line after the table before
    header: Row
    first_row: list[str]
    end: int  # its last line of data
    rows: int = 1

    def title(self, number: int) -> str:
        names = listing((name[:30] for name in self.header.cells if name), 3)
        return f"{number}: {names}, from line {self.header.line}"


def find_sections(rows: Iterable[Row]) -> list[Section]:
    """The tables with times, and any that follow them. A header that is merely repeated starts none."""
    sections: list[Section] = []
    words: list[Row] = []  # the lines since the last one with values
    gap = False
    for row in rows:
        if sections and not words and row.cells and _TIMED.match(row.cells[0]):  # the usual row, told quickly
            sections[-1].end, sections[-1].rows, gap = row.line, sections[-1].rows + 1, False
            continue
        kinds = [kind_of(trimmed(cell)) for cell in row.cells[:_LEADING_CELLS]]
        if not any(kinds):
            gap = True
        elif not any(kind in VALUES for kind in kinds) or COMMENT.match(row.cells[0]):
            words.append(Row(row.line, [trimmed(cell) for cell in row.cells]))
        else:
            last = sections[-1] if sections else None
            header = _header(words, row, kinds, last, gap) if words else None
            if header and _starts_table(header, row, last, gap or len(words) > 1):
                sections.append(Section(last.end + 1 if last else 1, header, row.cells, row.line))
            elif last:
                last.end, last.rows = row.line, last.rows + 1
            words, gap = [], False
    return sections


def _header(
    words: Sequence[Row], row: Row, kinds: Sequence[Kind], last: Section | None, gap: bool
) -> Row | None:
    """The line of names above a row of data, if one of these is."""
    dated = Kind.DATE in kinds
    if Kind.NUMBER not in kinds:
        return None
    wide = [
        own for own in words[-_HEADER_ROWS:] if filled_length(own.cells) >= max(2, filled_length(row.cells))
    ]
    for own in wide:
        over_date = own.cells[kinds.index(Kind.DATE)] if dated else ""
        timed = names_time(over_date) or len(parts_named(dict(enumerate(own.cells)))) >= 3
        if timed or (last and over_date and over_date in last.header.cells):
            return own
    plain = [
        own
        for own in wide
        if filled_length(own.cells) == sum(map(bool, own.cells)) == filled_length(row.cells)
    ]
    return plain[0] if plain and (gap if last else dated and kinds[0] == Kind.DATE) else None


def _starts_table(header: Row, row: Row, last: Section | None, set_off: bool) -> bool:
    if last is None or list(filter(None, header.cells)) != list(filter(None, last.header.cells)):
        return True
    # The same columns again are another table if they are set off, and go back to the same first time.
    times = [at for at, cell in enumerate(row.cells) if kind_of(trimmed(cell)) in (Kind.DATE, Kind.CLOCK)]
    worded = [at for at, cell in enumerate(row.cells) if kind_of(trimmed(cell)) == Kind.TEXT]
    if not (set_off and times and max(times + worded) < len(last.first_row)):
        return False
    now, then = (
        [re.sub(r"[ T]00:00(?::00)?$", "", cells[at].strip()) for at in times + worded]
        for cells in (row.cells, last.first_row)
    )
    return now == then


def chosen_table(titles: Sequence[str], sizes: Sequence[float], wanted: str | None, usual: str | None) -> int:
    """The position of the table that is `wanted`, by name or number; else the first that is not a small one."""
    for asked in filter(None, (wanted, usual)):
        plain = [title.casefold() for title in titles]
        if asked.strip().casefold() in plain:
            return plain.index(asked.strip().casefold())
        if (number := re.match(r"(\d{1,6})(?::|$)", asked.strip())) and 1 <= int(number[1]) <= len(titles):
            return int(number[1]) - 1
        if wanted:
            raise InputError(
                f"There is no table {quoted(wanted)}. The tables are {listing(map(quoted, titles))}."
            )
    return next(at for at, size in enumerate(sizes) if size > max(sizes) / 10 or size == max(sizes))


def table_note(titles: Sequence[str], read: str) -> str:
    """The sentence that names the table which was read, and the others."""
    others = listing((quoted(title, 90) for title in titles if title != read), 5)
    return f"The file holds {len(titles)} tables. {quoted(read, 90)} was read, and not {others}."
