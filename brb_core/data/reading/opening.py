"""Open content as a grid of cells with its layout: one table, if the file holds several."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from brb_core.data.options import ReadOptions
from brb_core.data.reading.cells import Row
from brb_core.data.reading.containers import Content, in_memory
from brb_core.data.reading.delimited import JSON_START, Delimited, split_lines, without_wrapping
from brb_core.data.reading.formats import Known, known_format
from brb_core.data.reading.jsontables import json_table
from brb_core.data.reading.layout import TableLayout, find_layout
from brb_core.data.reading.remarks import Remarks
from brb_core.data.reading.sections import Section, chosen_table, find_sections
from brb_core.data.reading.sheets import Sheet, open_markup, open_workbook
from brb_core.data.reading.statements import Stated, names_logger
from brb_core.data.units import unit_in_name

_PLACE_KEPT = 400  # a table that starts within this many lines keeps its line numbers


@dataclass(frozen=True)
class Opened:
    """A grid, with what its format says. `grid` is a Delimited, a Sheet or a Parquet."""

    grid: Any
    layout: TableLayout
    zone: Stated | None = None
    stamp: Stated | None = None
    title: str = ""
    titles: tuple[str, ...] = ()
    settled: bool = False  # whether the grid is known to hold one table
    logger: bool = False  # whether its format is a logger's

    @property
    def from_logger(self) -> bool:
        """Whether the format or the preamble shows that a data logger wrote the file."""
        first = self.layout.header_line or self.layout.data_line
        return self.logger or names_logger([row for row in self.grid.head if row.line < first])


def open_grid(
    content: Content,
    options: ReadOptions,
    usual: ReadOptions,
    remarks: Remarks,
    *,
    limited: bool,
    search: bool = False,
) -> Opened:
    """With `search`, the whole file is gone through for further tables, though its first lines show none."""
    if content.kind == "parquet":
        from brb_core.data.reading.parquet import Parquet

        parquet = Parquet(content, remarks, limited=limited)
        return Opened(parquet, parquet.layout, settled=True)
    grid: Delimited | Sheet
    if content.kind == "workbook":
        grid = open_workbook(content, options.sheet, usual.sheet, remarks)
        if pasted := grid.as_text():
            grid = Delimited(pasted, options.but(encoding=None), remarks, limited=limited)
    else:
        grid = Delimited(content, options, remarks, limited=limited)
        start = "\n".join(grid.lines[:20]).lstrip()
        if re.match(r"<(?:\?xml|!doctype|html|table|meta|head|body|div|style)\b", start, re.IGNORECASE):
            remarks.notes[:] = content.notes
            grid = open_markup(content, grid.encoding, remarks)
        elif JSON_START.match(start):
            return _of_known(
                json_table(without_wrapping(grid.text()), options.table, usual.table), content, remarks
            )
        elif not (options.literal_layout or options.header_line) and (
            known := known_format(grid.lines, grid.text)
        ):
            return _of_known(known, content, remarks)
    search = not options.literal_layout and (
        search or bool(options.table) or len(find_sections(grid.head)) > 1
    )
    sections = find_sections(_every_row(grid)) if search else []
    if len(sections) < 2:
        if options.table:
            chosen_table(["1"], [1], options.table, None)
        return Opened(grid, find_layout(grid.head, options, grid.separator, remarks), settled=search)
    titles = tuple(section.title(number) for number, section in enumerate(sections, 1))
    line = options.header_line or options.data_line
    at = chosen_table(titles, [section.rows for section in sections], options.table, usual.table)
    if line and not options.table:
        at = max(n for n, section in enumerate(sections) if section.start <= line)
    grid = _only(grid, sections, at, options)
    layout = find_layout(grid.head, options, grid.separator, remarks)
    return Opened(grid, layout, title=titles[at], titles=titles, settled=True)


def _every_row(grid: Delimited | Sheet) -> Iterator[Row]:
    return grid.rows() if isinstance(grid, Sheet) else split_lines(grid.text().split("\n"), grid.separator, 1)


def _only(
    grid: Delimited | Sheet, sections: list[Section], at: int, options: ReadOptions
) -> Delimited | Sheet:
    """The grid with the file's preamble and one of its tables."""
    own, preamble = sections[at], sections[0].header.line - 1 if at else 0
    in_place = own.start <= _PLACE_KEPT or options.header_line or options.data_line
    blank = own.start - 1 - preamble if in_place else 1
    end = own.end if at < len(sections) - 1 else None
    if isinstance(grid, Sheet):
        rows = [*grid.values[:preamble], *[()] * blank, *grid.values[own.start - 1 : end]]
        return Sheet(rows, grid.name, grid.names)
    lines = grid.text().split("\n")
    text = "\n".join([*lines[:preamble], *[""] * blank, *lines[own.start - 1 : end]])
    settled = options.but(encoding=grid.encoding, separator=grid.separator)
    return Delimited(in_memory(text.encode(grid.encoding, "replace")), settled, Remarks(), limited=False)


def _of_known(known: Known, content: Content, remarks: Remarks) -> Opened:
    remarks.notes[:] = [*content.notes, known.note]
    sheet = Sheet([known.names, *known.rows])
    layout = find_layout(sheet.head, ReadOptions(header_line=1, units_line=0, data_line=2), "", Remarks())
    units = [unit or unit_in_name(name) for name, unit in zip(layout.names, known.units, strict=False)]
    titles = known.titles if len(known.titles) > 1 else ()
    return Opened(
        sheet, replace(layout, units=units), known.zone, known.stamp, known.title, titles, settled=True,
        logger=known.logger,
    )  # fmt: skip
