"""Read a file as a table: the one reader behind the dashboard, the command and Python.

A file is gone through twice. The first pass surveys every cell, to settle what depends on a whole
column: its type, its decimal mark, and day-first or month-first. The second converts. Both work
a block at a time, so a file of any length can be streamed with the same result.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from brb_core.arrays import Floats
from brb_core.data.options import ReadOptions as ReadOptions
from brb_core.data.options import zone_named
from brb_core.data.reading.cells import Block, Cells
from brb_core.data.reading.containers import Content, check_size, unpack
from brb_core.data.reading.dayfirst import Calendar, swapped
from brb_core.data.reading.delimited import Delimited, check_alignment
from brb_core.data.reading.layout import find_layout
from brb_core.data.reading.numbers import Column, settle_marks, settle_units, to_numbers
from brb_core.data.reading.remarks import Question, Remarks, quoted
from brb_core.data.reading.rows import data_rows
from brb_core.data.reading.shapes import Kind
from brb_core.data.reading.sheets import Sheet, open_markup, open_workbook
from brb_core.data.reading.stamps import NO_TIME, Stamps
from brb_core.data.reading.times import TimePlan, find_time
from brb_core.data.reading.zones import Localiser, as_index, clock_changes
from brb_core.errors import InputError
from brb_core.files import FilePath
from brb_core.text import counted, listing

_MOST_OFFSETS = 4  # with more, "00:00-00:15" is a range


@dataclass(frozen=True)
class Table:
    """A file's contents, in the file's order.

    Attributes
    ----------
    frame : numbers as floats, indexed by time where the file has it; NaT where a row has none.
    notes : what was guessed, skipped or ambiguous.
    units : by column, where the file gives one.
    read_as : the options that were used, whether given or guessed.
    questions : the guesses that the file could not settle.
    skipped : how many lines are not rows, by reason.
    offsets : shape (rows,), minutes east of UTC, if the file says and no zone is given.
    sheets : the names of a workbook's sheets.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    units: dict[str, str] = field(default_factory=dict)
    read_as: ReadOptions = field(default_factory=ReadOptions)
    questions: tuple[Question, ...] = ()
    skipped: dict[str, int] = field(default_factory=dict)
    offsets: Floats | None = None
    sheets: tuple[str, ...] = ()

    @property
    def has_time(self) -> bool:
        """Whether the frame is indexed by time."""
        return isinstance(self.frame.index, pd.DatetimeIndex)

    @property
    def time_columns(self) -> tuple[str, ...]:
        """The columns that the time was read from."""
        time = self.read_as.time
        return () if not time else (time,) if isinstance(time, str) else time


def read_table(source: FilePath | bytes, options: ReadOptions | None = None, **overrides: Any) -> Table:
    """Read delimited text, a workbook or Parquet. InputError names the cause of a refusal.

    Parameters
    ----------
    source : a path, or the file's bytes. The content decides the format.
    options : overrides for the reader's guesses.
    **overrides : any field of `ReadOptions`, in place of the one in `options`.
    """
    return Reading(source, (options or ReadOptions()).but(**overrides)).table()


class Reading:
    """A file that has been surveyed.

    Parameters
    ----------
    source : a path, or the file's bytes.
    options : overrides for the reader's guesses.
    usual : answers to fall back on where the file leaves a doubt.
    stream : keep no rows in memory. Only the limit on columns then applies.
    """

    def __init__(
        self,
        source: FilePath | bytes,
        options: ReadOptions,
        usual: ReadOptions | None = None,
        *,
        stream: bool = False,
    ) -> None:
        self._options, self._usual, self._stream = options, usual or ReadOptions(), stream
        content = unpack(source, limited=not stream)
        self._remarks = Remarks(list(content.notes))
        self._open(content)
        self._columns = [Column(*named) for named in zip(self._layout.names, self._layout.units, strict=True)]
        self._plan: TimePlan | None = None
        self._calendar, self._offsets, self._ranged = Calendar(), set[float](), False
        self._held: list[tuple[Block, Stamps | None]] = []
        self.rows = 0
        self._survey()

    def _open(self, content: Content) -> None:
        options, remarks, limited = self._options, self._remarks, not self._stream
        self._grid: Any
        if content.kind == "parquet":
            from brb_core.data.reading.parquet import Parquet

            self._grid = Parquet(content, remarks, limited=limited)
            self._layout = self._grid.layout
            return
        if content.kind == "workbook":
            self._grid = open_workbook(content, options.sheet, self._usual.sheet, remarks)
            if pasted := self._grid.as_text():
                self._grid = Delimited(pasted, options.but(encoding=None), remarks, limited=limited)
        else:
            self._grid = Delimited(content, options, remarks, limited=limited)
            start = "\n".join(self._grid.lines[:20]).lstrip()
            if re.match(r"<(?:\?xml|!doctype|html|table|meta|head|body|div|style)\b", start, re.IGNORECASE):
                remarks.notes[:] = content.notes
                self._grid = open_markup(content, self._grid.encoding, remarks)
            elif re.match(r'(?:\[\s*)?\{\s*"|\[\s*\[', start):
                raise InputError("The file is JSON, not a table. Export it as CSV, Excel or Parquet.")
        self._layout = find_layout(self._grid.head, options, self._grid.separator, remarks)

    @property
    def streams(self) -> bool:
        """Whether `chunks` holds only a part of the file at a time."""
        return not isinstance(self._grid, Sheet)

    @property
    def names(self) -> list[str]:
        """The columns of the frame."""
        return [self._columns[column].name for column in self._shown]

    def _blocks(self, remarks: Remarks, legend: dict[str, str]) -> Iterator[tuple[Block, Stamps | None]]:
        blocks: Iterable[Block] = self._grid.blocks(self._layout, remarks)
        last_date = 0
        if missing := self._options.missing:
            blocks = (Block(own.lines, [cells.without(missing) for cells in own.columns]) for own in blocks)
        for block in data_rows(blocks, self._layout, remarks, legend) if self._grid.head else blocks:
            if not self.rows:
                self._plan = find_time(block, self._layout.names, self._options)
            stamps = self._plan.read(block) if self._plan else None
            if stamps and self._plan and {"date", "clock"} <= set(self._plan.parts):
                blank = (block.columns[self._plan.parts["date"]].kinds == Kind.BLANK) & (
                    stamps.clock != NO_TIME
                )
                remarks.mend(
                    "the date is blank, and is taken from the row above", block.lines[blank].tolist()
                )
                latest = np.maximum.accumulate(np.where(blank, 0, np.arange(1, len(block) + 1)))
                stamps.dates = np.concatenate([[last_date], stamps.dates])[latest]
                last_date = int(stamps.dates[-1])
            yield block, stamps

    def _survey(self) -> None:
        remarks, options, legend = self._remarks, self._options, dict[str, str]()
        for block, stamps in self._blocks(remarks, legend):
            self.rows += len(block)
            if not self._stream:
                check_size(rows=self.rows, columns=len(block.columns))
            if not self._stream or not self.streams:
                self._held.append((block, stamps))
            for column, cells in zip(self._columns, block.columns, strict=True):
                column.survey(cells, block.lines)
            if stamps and stamps.settled is None:
                self._calendar.survey(stamps)
                self._offsets.update(pd.unique(stamps.offsets[~np.isnan(stamps.offsets)])[:9].tolist())
                self._ranged |= stamps.ranged
            if isinstance(self._grid, Delimited):
                self._grid.types = self._plain_types(block)
        if not self.rows:
            raise InputError("The file has a header but no rows.")
        check_alignment(self.rows, remarks)

        timed = self._plan.columns if self._plan else []
        # Numbered parts such as the hour stay as columns too, because they may be wanted as inputs.
        parts = (
            [at for part, at in self._plan.parts.items() if part not in ("date", "clock")]
            if self._plan
            else []
        )
        self._shown = [
            at
            for at, column in enumerate(self._columns)
            if (at not in timed or at in parts) and not (column.empty and at in self._layout.unnamed)
        ]
        self._numeric = {at for at in self._shown if self._columns[at].numeric}
        numeric = [self._columns[at] for at in sorted(self._numeric)]
        for column in numeric:
            column.unit = column.unit or legend.get(column.name, "")
        self._settle_time()
        decimal = settle_marks(numeric, self._grid.separator, options.decimal, self._usual.decimal, remarks)
        settle_units(numeric, remarks)
        if text := [quoted(self._columns[at].name) for at in self._shown if at not in self._numeric]:
            remarks.notes.append(f"Kept as text: {listing(text, 4)}.")
        self.units = {column.name: column.unit for column in numeric if column.unit}
        time = tuple(self._layout.names[at] for at in timed)
        lines = {name: getattr(self._layout, name) for name in ("header_line", "units_line", "data_line")}
        self.read_as = options.but(
            encoding=getattr(self._grid, "encoding", None), separator=self._grid.separator or None, decimal=decimal,
            sheet=getattr(self._grid, "name", "") or None, time=time if len(time) > 1 else "".join(time),
            day_first={"day": True, "month": False}.get(self._order or ""), **(lines if self._grid.head else {}),
        )  # fmt: skip
        self.questions = tuple(remarks.questions)

    def _plain_types(self, block: Block) -> list[str]:
        """Clean columns can go straight to Arrow's parsers, which are faster. A block that fails is read again."""
        if self._options.missing or self._options.decimal == ",":
            return []
        types = [column.plain_type for column in self._columns]
        for at in self._plan.columns if self._plan else ():
            iso = all(
                re.fullmatch(r"0000-00-00(?:[T ]00:00(?::00)?)?", own) for own in block.columns[at].shapes
            )
            types[at] = "timestamp[us]" if iso and self._plan == TimePlan({"date": at}) else "string"
        return types if set(types) != {"string"} else []

    def _settle_time(self) -> None:
        options, notes = self._options, self._remarks.notes
        self._order, self._swap = None, False
        if self._plan is None:
            unread = [c for c in self._columns if c.kinds[Kind.CLOCK] > self.rows / 2]
            why = f" {quoted(unread[0].name)} gives a time of day but no date." if unread else ""
            notes.append(
                f"No time column {'is used' if options.time == '' else 'was found'}, so the rows are numbered.{why}"
            )
            return
        notes.append(self._plan.describe(self._layout.names))
        hint = self._layout.hints[self._plan.columns[0]]
        self._order = self._calendar.settle(options.day_first, self._usual.day_first, hint, self._remarks)
        if self._order and not self.streams and self._calendar.half_converted(self._order):
            self._swap = True
            notes.append("The spreadsheet had swapped day and month in some dates. They were swapped back.")
        if len(self._offsets) > _MOST_OFFSETS:
            self._offsets, self._ranged = set(), True
        if self._ranged:
            notes.append("Each time is a range, and its start is used.")
        if options.zone:
            notes.append(f"Times are {'converted to' if self._offsets else 'taken to be in'} {options.zone}.")
        elif self._offsets and not self._plan.form.startswith("epoch"):
            written = (
                f"UTC{'-' if m < 0 else '+'}{abs(m) // 60:02.0f}:{abs(m) % 60:02.0f}"
                for m in sorted(self._offsets)
            )
            notes.append(
                f"Times are in {listing(written)}. The clock time is kept as written; give a zone to convert it."
            )

    def _values(self, at: int, cells: Cells) -> Any:
        if at not in self._numeric:
            return (
                pc.if_else(cells.kinds > Kind.MISSING, cells.written(), pa.scalar(None, pa.string()))
                .to_pandas()
                .array
            )
        values = to_numbers(cells, self._columns[at].grouping, self._columns[at].unit)
        if self._options.missing:
            values[np.isin(values, to_numbers(Cells.of(self._options.missing)))] = np.nan
        return values

    def chunks(self) -> Iterator[Table]:
        """The table, a block at a time. Each chunk carries the notes so far."""
        first, placer, remarks = 0, None, self._remarks
        for block, stamps in self._held or self._blocks(Remarks(), {}):
            columns = {self._columns[at].name: self._values(at, block.columns[at]) for at in self._shown}
            frame, offsets = pd.DataFrame(columns, pd.RangeIndex(first, first + len(block)), copy=False), None
            if stamps and self._plan:
                times = (replace(stamps, dates=swapped(stamps.dates)) if self._swap else stamps).times(
                    self._order or "day"
                )
                remarks.mend("the time is blank or cannot be read", block.lines[times == NO_TIME].tolist())
                offsets = stamps.offsets if self._offsets else None
                if zone := self._options.zone:
                    known = times[times != NO_TIME]
                    placer = placer or Localiser(
                        zone_named(zone), falling=len(known) > 1 and known[-1] < known[0]
                    )
                    labels = [
                        name for at, name in zip(self._shown, columns, strict=True) if at not in self._numeric
                    ]
                    series = frame[labels[0]].to_numpy() if labels and self._is_long(times) else None
                    frame.index, offsets = placer.place(times, offsets, series), None
                else:
                    frame.index = as_index(times)
                    remarks.notes += [own for own in clock_changes(times) if own not in remarks.notes]
                column = self._plan.columns[0]
                single = len(self._plan.columns) == 1 and column not in self._layout.unnamed
                frame.index.name = self._layout.names[column] if single else "Time"
            frame.attrs["units"] = dict(self.units)
            first += len(block)
            absent = placer.skipped if placer else 0
            late = [
                f"Moved on by the hour that the clock skips in spring: {counted(absent, 'time')}."
            ] * bool(absent)
            yield Table(
                frame, (*remarks.sentences(), *late), self.units, self.read_as, self.questions, remarks.skipped,
                offsets, getattr(self._grid, "names", ()),
            )  # fmt: skip

    @staticmethod
    def _is_long(times: np.ndarray) -> bool:
        return len(np.unique(times)) <= 0.6 * len(times)

    def table(self) -> Table:
        """The whole table."""
        chunks = list(self.chunks())
        if len(chunks) == 1:
            return chunks[0]
        frame = pd.concat([chunk.frame for chunk in chunks])
        frame.attrs["units"] = dict(self.units)
        offsets = [chunk.offsets for chunk in chunks if chunk.offsets is not None]
        return replace(chunks[-1], frame=frame, offsets=np.concatenate(offsets) if offsets else None)
