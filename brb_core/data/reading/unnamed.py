"""Find a time that is spread over columns with no names, from their values alone."""

from collections.abc import Iterator

import numpy as np

from brb_core.data.reading.cells import Block
from brb_core.data.reading.numbers import to_numbers
from brb_core.data.reading.stamps import DAY, NO_TIME
from brb_core.data.reading.times import TimePlan

# The orders that stations use, the shortest first. "-" is a column to pass over, such as a day of the year.
_ORDERS = (
    "date clock", "year day_of_year clock", "year month day", "year day_of_year hour", "year month day hour",
    "day month year hour", "month day year hour", "year month day clock", "year day_of_year hour minute",
    "year month day hour minute", "day month year hour minute", "month day year hour minute",
    "year - month day hour", "year - month day hour minute", "year month day hour minute second",
)  # fmt: skip
_RANGES = {
    "date": (19500101, 21001231), "year": (1950, 2100), "month": (1, 12), "day": (1, 31), "day_of_year": (1, 366),
    "-": (1, 366), "hour": (0, 24), "minute": (0, 59), "second": (0, 59), "clock": (0, 2400),
}  # fmt: skip
_LEADING = 4  # columns that may come first, such as a station's number


def _plans(block: Block) -> Iterator[TimePlan]:
    columns = [to_numbers(cells) for cells in block.columns[: _LEADING + 6]]

    def fits(part: str, at: int) -> bool:
        low, high = _RANGES[part]
        return (
            at < len(columns)
            and np.mean((columns[at] >= low) & (columns[at] <= high) & (columns[at] % 1 == 0)) > 0.95
        )

    for first in range(_LEADING):
        for order in map(str.split, _ORDERS):
            if all(fits(part, at) for at, part in enumerate(order, first)):
                parts = {part: at for at, part in enumerate(order, first) if part != "-"}
                hours = "clock" in parts and np.nanmax(columns[parts["clock"]]) <= 24
                form = "compact" if "date" in parts else "text"
                yield TimePlan(parts, form, "text" if "clock" not in parts else "hours" if hours else "hhmm")


def unnamed_time(block: Block) -> TimePlan | None:
    """The way of reading the first columns that makes the steadiest clock, if any makes one."""
    block, best, steadiest = block.where(np.arange(len(block)) < 3000), None, 0.7
    for plan in _plans(block) if len(block) > 2 else ():
        times = plan.read(block).times("day")
        steps, counts = np.unique(np.diff(times[times != NO_TIME]), return_counts=True)
        if (
            len(steps)
            and 0 < abs(steps[counts.argmax()]) <= DAY
            and counts.max() / (len(block) - 1) > steadiest
        ):
            best, steadiest = plan, counts.max() / (len(block) - 1)
    return best
