"""Settle a table's zone and kind of stamp from its statements and the overrides, and say what was assumed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.options import ReadOptions, offset_name, zone_named
from brb_core.data.reading.cells import Block
from brb_core.data.reading.opening import Opened
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import MINUTE, NO_TIME
from brb_core.data.reading.statements import (
    Stated,
    is_fixed,
    names_zone,
    stated_stamp,
    stated_zone,
    zone_value,
)
from brb_core.data.reading.zones import Localiser, as_numbers
from brb_core.text import listing

STAMPS = {
    "start": "the start of its interval",
    "middle": "the middle of its interval",
    "end": "the end of its interval",
    "instant": "an instant",
}


@dataclass
class Clock:
    """How a table's times are to be understood."""

    zone: str | None = None  # of times that carry no offset
    column: int | None = None  # which gives each row's offset, with its `heading`
    heading: str = ""
    stamp: str = ""
    replaces_offsets: bool = False
    said: dict[str, str] = field(default_factory=dict)

    def offsets(
        self, block: Block, times: Ints, placer: Localiser, plants: Callable[[], np.ndarray | None]
    ) -> Floats | None:
        """Minutes east of UTC for times that carry none, by the column or the zone."""
        if self.column is not None:
            codes, texts = block.columns[self.column].written().to_pandas().factorize()
            zones = [zone_value(self.heading, text) for text in texts]
            minutes = np.array(
                [_minutes(zone) if zone and is_fixed(zone) else np.nan for zone in zones] + [np.nan]
            )
            return np.asarray(minutes[codes])
        if self.zone is None:
            return None
        if is_fixed(self.zone):
            return np.full(len(times), _minutes(self.zone))
        return np.where(
            times == NO_TIME, np.nan, (times - as_numbers(placer.place(times, None, plants()))) / MINUTE
        )


def _minutes(zone: str) -> float:
    return float(pd.Timedelta(zone_named(zone).utcoffset(None) or 0).total_seconds() / 60)


def settle_clock(
    opened: Opened, timed: Sequence[int], first: Block, written: set[float], ranged: bool,
    options: ReadOptions, usual: ReadOptions,
) -> Clock:  # fmt: skip
    """`timed` are the time's columns, `first` the first rows, and `written` the offsets that the times carry."""
    layout, clock = opened.layout, Clock()
    above = [
        row
        for row in opened.grid.head
        if row.line < (layout.header_line or layout.data_line) and any(row.cells)
    ]
    headings = [own for at in timed for own in dict.fromkeys((layout.names[at], layout.hints[at].strip()))]
    zone = stamp = None
    if not options.literal:
        cell = " ".join(first.columns[at].cell(0) for at in timed)
        zone = (
            opened.zone
            or stated_zone([layout.names[at] for at in timed], cell, above)
            or stated_zone(headings, "", [])
        )
        stamp = opened.stamp or stated_stamp([layout.names[at] for at in timed], layout.names, above)
        stamp = Stated("start", "it is written as a range") if ranged else stamp
        for at, name in enumerate(layout.names) if not zone else ():
            if names_zone(name) and (own := zone_value(name, first.columns[at].cell(0))):
                zone = Stated(own, f"the column {quoted(name)} says")
                clock.column, clock.heading = (
                    at if is_fixed(own) and not (written or options.written_in) else None,
                    name,
                )
    if options.written_in:
        zone, clock.replaces_offsets = Stated(options.written_in, "you set"), True
    elif written:
        zone = None
    elif zone is None and usual.written_in:
        zone = Stated(usual.written_in, "in training")
    clock.zone = zone.value if zone and zone.value != "none" else None
    clock.said["zone"] = _zone_sentence(zone, written, clock, options)
    if options.stamp or (usual.stamp and not stamp):
        stamp = Stated(options.stamp or usual.stamp or "", "you set" if options.stamp else "in training")
    clock.stamp = stamp.value if stamp else ""
    clock.said["stamp"] = (
        f"Each time marks {STAMPS[stamp.value]}, as {stamp.where}."
        if stamp
        else "Nothing says whether a time marks the start, middle or end of its interval."
    )
    return clock


def _zone_sentence(zone: Stated | None, written: set[float], clock: Clock, options: ReadOptions) -> str:
    shown = f" They are converted to {options.zone}." if options.zone else ""
    if zone and clock.zone:
        which = f"{clock.zone}, as" if clock.column is None else "the zone that"
        return f"Times are in {which} {zone.where}.{shown}"
    if written and not zone:
        return f"Times are in {listing(map(offset_name, sorted(written)))}, as they say themselves.{shown}"
    if options.zone:
        return f"Times are taken to be in {options.zone}, as you set."
    return f"No time zone is {'used' if zone or options.literal else 'stated'}, so times are taken as they are written."
