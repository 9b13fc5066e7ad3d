"""Raw files as they stood at some time, before any step has looked at them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Ints
from brb_core.data.building.issued import find_runs, with_issue_times
from brb_core.data.clocks import moment_of
from brb_core.data.columns import find_column
from brb_core.data.pipeline import opened_file
from brb_core.data.reader import Table
from brb_core.data.reading.stamps import DAY, NO_TIME
from brb_core.data.recipe import Recipe
from brb_core.data.reshape import day_slots, power_name
from brb_core.data.series import Series
from brb_core.errors import InputError


class Timeline:
    """Cuts a main file, and those that are joined to it, at times on the main file's clock.

    A row that has no time is in no cut.

    Parameters
    ----------
    tables : the main file, then any to join to it, as they were read.

    Attributes
    ----------
    first, last : the main file's earliest time, and the latest that any file reaches.
    """

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tuple(tables)
        self._files: list[Series] = []
        self._spans: list[tuple[Ints, Ints]] = []  # the first and last moment that each row speaks of
        for table in tables:
            series = opened_file(table, self._files)
            if not series.has_time or not len(series.order()):
                raise InputError("A backtest needs a time column in every file. Name it with --time.")
            own = series.moments()
            valid = with_issue_times(series, table, find_runs(series, table))[0].moments()
            self._spans.append((own, np.maximum(own, valid) + (DAY - 1) * bool(day_slots(series))))
            self._files.append(series)
        main = self._files[0]
        self._zone = getattr(main.frame.index, "tz", None) or ("UTC" if main.in_utc else None)
        self.first = self._time(main, int(self._spans[0][0][main.order()[0]]))
        self.last = max(
            self._time(file, int(span[1].max())) for file, span in zip(self._files, self._spans, strict=True)
        )

    def on_clock(self, time: pd.Timestamp) -> pd.Timestamp:
        """A time as the main file has its own. One with no zone is taken to be on that clock.

        Parameters
        ----------
        time : with or without a zone.
        """
        if time.tzinfo is None:
            return time.tz_localize(self._zone, ambiguous=True, nonexistent="shift_forward")
        return time.tz_convert(self._zone) if self._zone else time.tz_localize(None)

    def before(self, time: pd.Timestamp) -> list[Table]:
        """Each file with only the rows that lie wholly before a time.

        Parameters
        ----------
        time : from `on_clock`.
        """
        return [
            _taken(table, (first != NO_TIME) & (last < moment_of(file, time)))
            for table, file, (first, last) in zip(self.tables, self._files, self._spans, strict=True)
        ]

    def between(
        self, start: pd.Timestamp, end: pd.Timestamp, hidden: tuple[Recipe, pd.Timestamp] | None = None
    ) -> list[Table]:
        """Each file with the rows that reach into a stretch of time.

        Parameters
        ----------
        start, end : from `on_clock`. The end is not included.
        hidden : a recipe, and the time from which its target is blanked.
        """
        cut = []
        for table, file, (first, last) in zip(self.tables, self._files, self._spans, strict=True):
            rows = (first != NO_TIME) & (last >= moment_of(file, start)) & (first < moment_of(file, end))
            own = _taken(table, rows)
            if hidden:
                frame = own.frame.copy()
                frame.loc[last[rows] >= moment_of(file, hidden[1]), _target_columns(file, hidden[0])] = np.nan
                own = replace(own, frame=frame)
            cut.append(own)
        return cut

    def _time(self, file: Series, moment: int) -> pd.Timestamp:
        time = pd.Timestamp(moment, unit="us")
        return self.on_clock(time.tz_localize("UTC") if file.in_utc else time)


def _taken(table: Table, rows: Bools) -> Table:
    return replace(
        table, frame=table.frame[rows], offsets=None if table.offsets is None else table.offsets[rows]
    )


def _target_columns(file: Series, recipe: Recipe) -> list[str]:
    """The raw columns that the target is made from: itself, its counter, or a day's slots."""
    if recipe.steps.unfold and (slots := day_slots(file)):
        return list(slots)
    counters = [own for own in recipe.steps.counters if find_column([power_name(own)], recipe.target)]
    return [name for name in map(file.find, counters or [recipe.target]) if name]
