"""Survey one table of a file, and then convert it.

A file is gone through twice. The first pass surveys every cell, to settle what depends on a whole
column: its type, its decimal mark, and day-first or month-first. The second converts. Both work
a block at a time, so a file of any length can be streamed with the same result.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from brb_core.arrays import Ints
from brb_core.data.columns import repeats_within, require_column
from brb_core.data.options import ReadOptions, zone_named
from brb_core.data.reading.cells import Block, Cells
from brb_core.data.reading.clock import Clock, settle_clock
from brb_core.data.reading.containers import Content, check_size, unpack
from brb_core.data.reading.dayfirst import Calendar, swapped
from brb_core.data.reading.delimited import Delimited, check_alignment
from brb_core.data.reading.numbers import Column, settle_marks, settle_units, to_numbers
from brb_core.data.reading.opening import open_grid
from brb_core.data.reading.remarks import Remarks, quoted
from brb_core.data.reading.rows import data_rows
from brb_core.data.reading.sections import table_note
from brb_core.data.reading.shapes import Kind
from brb_core.data.reading.sheets import Sheet
from brb_core.data.reading.stamps import NO_TIME, Stamps
from brb_core.data.reading.times import TimePlan, find_time
from brb_core.data.reading.unnamed import unnamed_time
from brb_core.data.reading.zones import Localiser, as_index, clock_changes
from brb_core.data.table import Table
from brb_core.data.units import stated_unit, tidy_unit
from brb_core.errors import InputError
from brb_core.files import FilePath
from brb_core.text import counted, listing

_MOST_OFFSETS = 4  # with more, "00:00-00:15" is a range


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
        source: FilePath | bytes | Content,
        options: ReadOptions,
        usual: ReadOptions | None = None,
        *,
        stream: bool = False,
    ) -> None:
        self._options, self._usual, self._stream = options, usual or ReadOptions(), stream
        content = source if isinstance(source, Content) else unpack(source, limited=not stream)
        if content.kind == "several":
            raise InputError(
                f"The zip holds {listing(map(quoted, content.members))}, but here it must hold one table alone."
            )
        try:
            self._start(content, search=False)
        except InputError:
            if not self._may_hold_more:
                raise
        if self._may_hold_more:
            self._start(content, search=True)

    def _start(self, content: Content, *, search: bool) -> None:
        self._remarks = Remarks(list(content.notes))
        self._opened = open_grid(
            content, self._options, self._usual, self._remarks, limited=not self._stream, search=search
        )
        self._grid, self._layout = self._opened.grid, self._opened.layout
        self._columns = [Column(*named) for named in zip(self._layout.names, self._layout.units, strict=True)]
        self._plan: TimePlan | None = None
        self._calendar, self._offsets, self._ranged = Calendar(), set[float](), False
        self._held: list[tuple[Block, Stamps | None]] = []
        self._clock, self.rows = Clock(), 0
        self._survey()

    @property
    def _may_hold_more(self) -> bool:
        """Whether the rows showed signs of another table, beyond the lines that were looked at first."""
        return self._remarks.inner_header and not self._opened.settled and not self._options.literal_layout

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
        literal = self._options.literal_layout
        for block in (
            data_rows(blocks, self._layout, remarks, legend, literal=literal) if self._grid.head else blocks
        ):
            if not self.rows:
                self.first_rows = block.where(np.arange(len(block)) < 2000) if self._stream else block
                self._plan = find_time(block, self._layout.names, self._options)
                guessed = self._options.time is None and not self._options.time_format and not literal
                if guessed and not self._layout.header_line and self._grid.head:
                    self._plan = (
                        self._plan if self._plan and self._plan.form == "text" else unnamed_time(block)
                    ) or self._plan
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
        timed_names = [self._layout.names[at] for at in timed]
        self._settle_time()
        decimal = settle_marks(numeric, self._grid.separator, options.decimal, self._usual.decimal, remarks)
        settle_units(numeric, remarks)
        if text := [quoted(self._columns[at].name) for at in self._shown if at not in self._numeric]:
            remarks.notes.append(f"Kept as text: {listing(text, 4)}.")
        self.units = self._settled_units(numeric)
        if self._opened.titles:
            self._clock.said["table"] = table_note(self._opened.titles, self._opened.title)
            remarks.notes.append(self._clock.said["table"])
        time = tuple(timed_names)
        lines = {name: getattr(self._layout, name) for name in ("header_line", "units_line", "data_line")}
        self.read_as = options.but(
            encoding=getattr(self._grid, "encoding", None), separator=self._grid.separator or None, decimal=decimal,
            sheet=getattr(self._grid, "name", "") or None, time=time if len(time) > 1 else "".join(time),
            table=self._opened.title if self._opened.titles else None, stamp=self._clock.stamp or None,
            day_first={"day": True, "month": False}.get(self._order or ""), **(lines if self._grid.head else {}),
        )  # fmt: skip
        self.questions = tuple(remarks.questions)

    def _settled_units(self, numeric: list[Column]) -> dict[str, str]:
        units = {
            c.name: c.unit if self._options.literal_layout else stated_unit(c.name, c.unit) for c in numeric
        }
        for name, unit in (self._usual.units or {}).items():
            if name in units and stated_unit(name, ""):  # a name that gave the wrong unit in training
                units[name] = tidy_unit(unit)
        for name, unit in (self._options.units or {}).items():
            units[require_column(self.names, name)] = tidy_unit(unit)
        return {name: unit for name, unit in units.items() if unit}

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
        self._clock = settle_clock(
            self._opened,
            self._plan.columns,
            self.first_rows,
            self._offsets,
            self._ranged,
            options,
            self._usual,
        )
        if self._clock.replaces_offsets:
            self._offsets = set()
        if self._clock.stamp and not self._ranged:
            notes.append(self._clock.said["stamp"])
        if self._clock.zone:
            notes.append(self._clock.said["zone"])
        elif options.zone:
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
        first, placer, stated, remarks = 0, None, None, self._remarks
        for block, stamps in self._held or self._blocks(Remarks(), {}):
            columns = {self._columns[at].name: self._values(at, block.columns[at]) for at in self._shown}
            frame, offsets = pd.DataFrame(columns, pd.RangeIndex(first, first + len(block)), copy=False), None
            if stamps and self._plan:
                times = (replace(stamps, dates=swapped(stamps.dates)) if self._swap else stamps).times(
                    self._order or "day"
                )
                remarks.mend("the time is blank or cannot be read", block.lines[times == NO_TIME].tolist())
                offsets = stamps.offsets if self._offsets else None
                if self._clock.zone:
                    stated = stated or _localiser(self._clock.zone, times)
                    offsets = self._clock.offsets(block, times, stated, partial(self._plants, frame, times))
                if zone := self._options.zone:
                    placer, series = placer or _localiser(zone, times), self._plants(frame, times)
                    frame.index, offsets = placer.place(times, offsets, series), None
                else:
                    frame.index = as_index(times)
                    remarks.notes += [own for own in clock_changes(times) if own not in remarks.notes]
                column = self._plan.columns[0]
                single = len(self._plan.columns) == 1 and column not in self._layout.unnamed
                frame.index.name = self._layout.names[column] if single else "Time"
            frame.attrs["units"] = dict(self.units)
            first += len(block)
            absent = sum(own.skipped for own in (placer, stated) if own)
            late = [
                f"Moved on by the hour that the clock skips in spring: {counted(absent, 'time')}."
            ] * bool(absent)
            yield Table(
                frame, (*remarks.sentences(), *late), self.units, self.read_as, self.questions, remarks.skipped,
                offsets, getattr(self._grid, "names", ()), self._opened.titles,
                self._clock.zone if self._clock.column is None else None, self._clock.stamp, self._clock.said,
                self._opened.from_logger,
            )  # fmt: skip

    def _plants(self, frame: pd.DataFrame, times: Ints) -> np.ndarray | None:
        """In a long table, the labels of the series that each pass through a repeated hour."""
        labels = [name for at, name in zip(self._shown, frame, strict=True) if at not in self._numeric]
        if not labels and not self._options.literal_layout:
            labels = (
                [
                    name
                    for name in frame
                    if repeats_within(pd.Index(times), frame[name]) <= 0.05 * len(times)
                    and frame[name].nunique() <= len(times) / 3
                ]
                if _is_long(times)
                else []
            )
        return frame[labels[0]].to_numpy() if labels and _is_long(times) else None

    def table(self) -> Table:
        """The whole table."""
        chunks = list(self.chunks())
        if len(chunks) == 1:
            return chunks[0]
        frame = pd.concat([chunk.frame for chunk in chunks])
        frame.attrs["units"] = dict(self.units)
        offsets = [chunk.offsets for chunk in chunks if chunk.offsets is not None]
        return replace(chunks[-1], frame=frame, offsets=np.concatenate(offsets) if offsets else None)


def _is_long(times: Ints) -> bool:
    return len(np.unique(times)) <= 0.6 * len(times)


def _localiser(zone: str, times: Ints) -> Localiser:
    known = times[times != NO_TIME]
    return Localiser(zone_named(zone), falling=len(known) > 1 and known[-1] < known[0])
