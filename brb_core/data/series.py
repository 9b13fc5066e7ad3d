"""A table on its way through preparation, and the account of what was done to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats, Ints
from brb_core.data.columns import find_column, numeric_column, require_column
from brb_core.data.reader import Table
from brb_core.data.reading.stamps import MINUTE, NO_TIME
from brb_core.data.reading.zones import as_numbers
from brb_core.data.timestep import usual_step
from brb_core.errors import InputError


@dataclass
class Ledger:
    """Every row that was left out and every value that was changed."""

    left_out: dict[str, pd.Index] = field(default_factory=dict)  # times or positions, by reason
    changed: dict[str, int] = field(default_factory=dict)  # values, by what was done to them
    notes: list[str] = field(default_factory=list)
    once: dict[str, str] = field(default_factory=dict)  # by subject, notes that hold for all of a long file
    unseen: dict[str, list[str]] = field(
        default_factory=dict
    )  # categories that a model does not know, by input

    def leave(self, reason: str, rows: pd.Index) -> None:
        if len(rows):
            self.left_out[reason] = rows

    def change(self, what: str, values: Bools) -> None:
        if values.any():
            self.changed[what] = self.changed.get(what, 0) + int(values.sum())

    def add(self, other: "Ledger") -> None:
        """Take in the account of other rows."""
        for reason, rows in other.left_out.items():
            self.left_out[reason] = self.left_out[reason].append(rows) if reason in self.left_out else rows
        for what, count in other.changed.items():
            self.changed[what] = self.changed.get(what, 0) + count
        self.notes += [note for note in other.notes if note not in self.notes]

    def sentences(self) -> list[str]:
        return [
            *self.once.values(),
            *self.notes,
            *(f"{what}: {count:,}." for what, count in self.changed.items()),
        ]


@dataclass(frozen=True)
class Series:
    """Rows with their units, and their offsets from UTC in minutes if the index does not carry those."""

    frame: pd.DataFrame
    units: dict[str, str]
    offsets: Floats | None = None
    stamp: str = ""  # what a time marks, as in `Table`
    interval: int = 0  # microseconds that a row stands for, if the times cannot show it
    outside: frozenset[str] = frozenset()  # the columns that came from a joined file

    @classmethod
    def of(cls, table: Table) -> "Series":
        return cls(table.frame, dict(table.units), table.offsets, table.stamp)

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def names(self) -> list[str]:
        return [str(name) for name in self.frame.columns.tolist()]

    @property
    def numeric(self) -> list[str]:
        return [
            name
            for name, kind in zip(self.names, self.frame.dtypes.tolist(), strict=True)
            if kind.kind in "fiub"
        ]

    @property
    def has_time(self) -> bool:
        return isinstance(self.frame.index, pd.DatetimeIndex)

    def times(self, step: str) -> pd.DatetimeIndex:
        """The index, for a step that cannot do without times."""
        if not isinstance(self.frame.index, pd.DatetimeIndex):
            raise InputError(f"{step} needs a time column, and the file has none.")
        return self.frame.index

    @property
    def in_utc(self) -> bool:
        """Whether `moments` are in UTC, and not just on some clock."""
        return self.offsets is not None or getattr(self.frame.index, "tz", None) is not None

    def moments(self) -> Ints:
        """Microseconds since 1970, in UTC where that is known; or row numbers."""
        if not isinstance(self.frame.index, pd.DatetimeIndex):
            return np.arange(len(self))
        clock = as_numbers(self.frame.index)
        if self.offsets is None:
            return clock
        return np.where(
            clock == NO_TIME, NO_TIME, clock - np.nan_to_num(self.offsets).astype(np.int64) * MINUTE
        )

    def order(self) -> Ints:
        """Positions in time order, without rows that have no time."""
        moments = self.moments()
        order = np.argsort(moments, kind="stable")
        return np.asarray(order[moments[order] != NO_TIME])

    def step(self) -> int:
        """The usual step between times, in microseconds; 0 if there is only one."""
        return self._step

    @cached_property
    def _step(self) -> int:
        return usual_step(self.moments(), observed=True)

    def span(self) -> int:
        """The time that a row stands for, in microseconds."""
        return self.interval or self.step()

    def to_middle(self) -> int:
        """From a row's time to the middle of its interval, in microseconds; 0 if that is not known."""
        side = {"start": 1, "end": -1}.get(self.stamp, 0)
        return side and side * self.span() // 2

    def find(self, name: str) -> str | None:
        return find_column(self.names, name)

    def values(self, name: str) -> Floats:
        return numeric_column(self.frame[require_column(self.names, name)])

    def with_column(self, name: str, values: Floats, unit: str = "") -> "Series":
        frame = self.frame.copy(deep=False)
        frame[name] = values
        return replace(self, frame=frame, units={**self.units, name: unit} if unit else self.units)

    def take(self, rows: Bools | Ints) -> "Series":
        return replace(
            self, frame=self.frame.iloc[rows], offsets=None if self.offsets is None else self.offsets[rows]
        )


def stacked(parts: Sequence[Series]) -> Series:
    """The rows of several series that have the same columns and clock, one after another."""
    offsets = [part.offsets for part in parts if part.offsets is not None]
    frame = pd.concat([part.frame for part in parts])
    return replace(parts[0], frame=frame, offsets=np.concatenate(offsets) if offsets else None)


def run_lengths(changes: Bools) -> Ints:
    """The length of the run that each row is in, where True marks the first row of a run."""
    runs = np.cumsum(changes)
    return np.asarray(np.bincount(runs)[runs], np.int64)
