"""Cut a long file into overlapping pieces, so that inputs which read neighbouring rows can be built piece by piece."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from brb_core.data.building.issued import find_runs, with_issue_times
from brb_core.data.reader import Table
from brb_core.data.reading.stamps import HOUR, NO_TIME
from brb_core.data.recipe import Steps
from brb_core.data.series import Series

_BEYOND = 16  # hours that the last measurement and an undone accumulation reach, beyond any mean


@dataclass(frozen=True)
class Window:
    """Some rows, with enough of their neighbours on both sides.

    Attributes
    ----------
    table : all of them.
    after, until : the rows to keep are later than the one, and no later than the other, as in `Series.moments`.
    """

    table: Table
    after: float
    until: float


def in_time_order(chunks: Iterable[Table], steps: Steps) -> bool:
    """Whether every row has a time, which is the time that it is for, and none is earlier than the one before."""
    last = None
    for table in chunks:
        series = Series.of(table)
        moments = series.moments()
        if not table.has_time or not len(moments) or (moments == NO_TIME).any():
            return False
        if last is None:
            placed, _ = with_issue_times(series, table, find_runs(series, table) or steps.runs)
            last = moments[0] if np.array_equal(placed.moments(), moments) else np.inf
        if moments[0] < last or (np.diff(moments) < 0).any():
            return False
        last = moments[-1]
    return True


def windows(chunks: Iterable[Table], steps: Steps) -> Iterator[Window]:
    """Pieces that between them keep every row once, for chunks that are `in_time_order`."""
    reach = (2 * max(abs(hours) for step in steps.built for hours in step.hours) + _BEYOND) * HOUR
    held, done = None, -np.inf
    for table in chunks:
        if held is not None:
            moments = Series.of(held).moments()
            if (until := moments[-1] - reach) > max(done, moments[0]) + reach:
                yield Window(held, done, until)
                done = until
            kept = moments > done - reach
            offsets = None
            if held.offsets is not None and table.offsets is not None:
                offsets = np.append(held.offsets[kept], table.offsets)
            held = replace(table, frame=pd.concat([held.frame[kept], table.frame]), offsets=offsets)
        else:
            held = table
    if held is not None:
        yield Window(held, done, np.inf)
