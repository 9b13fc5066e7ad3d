"""A file's contents, and what was understood of them."""

from dataclasses import dataclass, field

import pandas as pd

from brb_core.arrays import Floats
from brb_core.data.options import ReadOptions
from brb_core.data.reading.remarks import Question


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
    tables : the names of the file's tables, if it holds several.
    zone : the one that the file states, or that it was said to be written in.
    stamp : "start", "middle", "end" or "instant": what a time marks. Empty if that is not known.
    assumed : a sentence for each thing that was understood, by the option that changes it.
    from_logger : whether the format or the preamble shows that a data logger wrote the file.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    units: dict[str, str] = field(default_factory=dict)
    read_as: ReadOptions = field(default_factory=ReadOptions)
    questions: tuple[Question, ...] = ()
    skipped: dict[str, int] = field(default_factory=dict)
    offsets: Floats | None = None
    sheets: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    zone: str | None = None
    stamp: str = ""
    assumed: dict[str, str] = field(default_factory=dict)
    from_logger: bool = False

    @property
    def has_time(self) -> bool:
        """Whether the frame is indexed by time."""
        return isinstance(self.frame.index, pd.DatetimeIndex)

    @property
    def time_columns(self) -> tuple[str, ...]:
        """The columns that the time was read from."""
        time = self.read_as.time
        return () if not time else (time,) if isinstance(time, str) else time
