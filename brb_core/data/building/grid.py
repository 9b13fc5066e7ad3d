"""A weather file by site, run and time: what is worked out before one site and one run are chosen."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from brb_core.arrays import Bools, Floats, Ints
from brb_core.data.building.issued import find_runs, with_issue_times
from brb_core.data.reader import Table
from brb_core.data.reading.stamps import HOUR, NO_TIME, SECOND
from brb_core.data.recipe import Steps
from brb_core.data.reshape import unit_labels, unit_rows
from brb_core.data.runs import ROUNDING, rate_within_runs, run_starts
from brb_core.data.series import Series
from brb_core.data.timestep import usual_step

_GROUP = 1 << 35  # seconds: more than lie between any two times
_REVISED = 0.2  # of the times that several runs have
_LONG_AGO = 1e6  # hours: more than any lead


@dataclass(frozen=True)
class Grid:
    """The rows of one file, each with its site and its run.

    Attributes
    ----------
    series : under the times that the rows are for.
    site : shape (rows,), a position in `labels`.
    labels : the sites' names.
    own : shape (rows,), True for the plant's own site, or for all if none is chosen.
    issued : shape (rows,), when each row's run was issued, as in `Series.moments`; None if that is not said.
    """

    series: Series
    site: Ints
    labels: tuple[str, ...]
    own: Bools
    issued: Ints | None
    _windows: dict[object, tuple[Ints, Ints, Ints]] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, series: Series, table: Table, steps: Steps) -> "Grid":
        """A later file may name its runs in another way than the one that was trained on."""
        series.times("A forecast")
        placed, issued = with_issue_times(series, table, steps.runs)
        if issued is None:
            placed, issued = with_issue_times(series, table, find_runs(series, table))
        site, labels, own = np.zeros(len(series), np.int64), [""], np.ones(len(series), bool)
        if column := series.find(steps.unit.column if steps.unit else steps.apart or ""):
            site, names = unit_labels(series, column).fillna("").factorize()
            labels = list(names)
            if steps.unit and not steps.unit.total and (chosen := unit_rows(series, steps.unit)).any():
                own = chosen
        return cls(placed, site, tuple(labels), own, issued)

    def of_sites(self, sites: Sequence[str]) -> Bools:
        """The rows of the plant's own site and of these."""
        return self.own | np.isin(self.site, [at for at, label in enumerate(self.labels) if label in sites])

    @cached_property
    def moments(self) -> Ints:
        """Each row's time."""
        return self.series.moments()

    @cached_property
    def step(self) -> int:
        """The usual time between rows, in microseconds."""
        return usual_step(self.moments, observed=True)

    @cached_property
    def _run(self) -> Ints:
        return np.zeros(len(self.site), np.int64) if self.issued is None else pd.factorize(self.issued)[0]

    def _keys(self, *, by_site: bool) -> Ints:
        """Numbers that rise with the time in seconds, and lie far apart for different runs."""
        timed = self.moments != NO_TIME
        group = self._run * len(self.labels) + self.site * by_site
        seconds = np.where(timed, self.moments, 0) // SECOND
        return np.asarray(np.where(timed, group, -1 - np.arange(len(timed))) * _GROUP + seconds)

    def mean(self, values: Floats, hours: tuple[float, float], sites: Sequence[str] = ()) -> Floats:
        """For the plant's own rows, the mean of the same run's values within these hours, here and at `sites`.

        A file's first and last rows take the mean of what there is. It is NaN only if there is nothing.
        """
        if (key := (hours, tuple(sites))) not in self._windows:
            keys, rows = self._keys(by_site=not sites), np.flatnonzero(self.of_sites(sites))
            rows, own = rows[np.argsort(keys[rows], kind="stable")], np.flatnonzero(self.own)
            own = own[np.argsort(keys[own], kind="stable")]
            first = np.searchsorted(keys[rows], keys[own] + round(hours[0] * 3600))
            end = np.searchsorted(keys[rows], keys[own] + round(hours[1] * 3600), "right")
            self._windows[key] = rows, own[end > first], np.column_stack([first, end])[end > first].ravel()
        rows, own, ends = self._windows[key]
        known, means = np.isfinite(values[rows]), np.full(len(values), np.nan)
        if len(own):
            sums, counts = (
                np.add.reduceat(np.append(part, 0.0), ends)[::2]
                for part in (np.where(known, values[rows], 0), known)
            )
            means[own] = sums / np.where(counts > 0, counts, np.nan)
        return means

    def _gains(self, totals: Floats) -> tuple[Ints, Floats, Floats, Bools]:
        """Rows in the order of their runs, what each gained, in how many microseconds, and which are the first."""
        assert self.issued is not None
        keys = self._keys(by_site=True)
        rows = np.flatnonzero(np.isfinite(totals) & (self.issued != NO_TIME) & (self.moments != NO_TIME))
        rows = rows[np.unique(keys[rows], return_index=True)[1]]
        first = np.diff(keys[rows], prepend=-2 * _GROUP) > _GROUP // 2
        gained = np.where(first, totals[rows], np.diff(totals[rows], prepend=0))
        elapsed = np.where(first, (self.moments - self.issued)[rows], np.diff(self.moments[rows], prepend=0))
        return rows, gained, elapsed.astype(float), first

    def accumulation(self, name: str) -> tuple[int, ...] | None:
        """None unless a column accumulates within runs; then the minutes of the day at which unnamed runs start."""
        if self.issued is None:
            one = self.site == self.site[self.own][0]
            return run_starts(replace(self.series, frame=self.series.frame[[name]]).take(one), name) or None
        totals = self.series.values(name)
        rows, gained, _, first = self._gains(totals)
        noise = ROUNDING * totals[rows].max(initial=0)
        rises, falls = gained[~first] > noise, gained[~first] < -noise
        uneven = len(np.unique(gained[~first][rises].round(9))) >= 3
        return () if uneven and falls.sum() <= 0.01 * rises.sum() and totals[rows].min() >= -noise else None

    def is_revised(self, name: str) -> bool:
        """Whether runs often give a column different values for one time, as they never would a measurement."""
        if self.issued is None:
            return False
        runs = pd.Series(self.series.values(name)).groupby([self.site, self.moments, self.issued]).first()
        times = runs.groupby(level=[0, 1]).agg(["count", "min", "max"])
        return bool((times["max"] > times["min"])[times["count"] > 1].mean() > _REVISED)

    def rate(self, name: str, starts: tuple[int, ...], sites: Sequence[str] = ()) -> Floats:
        """What an accumulating column gained per hour, at the plant's own site and at `sites`."""
        totals, rate = self.series.values(name), np.full(len(self.site), np.nan)
        if self.issued is not None:
            rows, gained, elapsed, first = self._gains(totals)
            # The total in a run's first row is of one step only if the run has just begun.
            sound = (elapsed > 0) & (gained >= -ROUNDING * totals[rows].max(initial=0))
            sound &= ~first | (elapsed <= 1.5 * (self.step or HOUR))
            rate[rows[sound]] = gained[sound].clip(min=0) / elapsed[sound] * HOUR
            return rate
        column = replace(self.series, frame=self.series.frame[[name]])
        for site in np.unique(self.site[self.of_sites(sites)]):
            one = column.take(self.site == site)
            if own := run_starts(one, name) or starts:
                rate[self.site == site] = rate_within_runs(one, name, own)
        return rate

    def newest(self, ahead: float, at: int | None, filled: Bools, *, strict: bool) -> Bools:
        """For each site and time, the rows of the newest run that was known then.

        Parameters
        ----------
        ahead : the hours before a row's time by which its run must have been issued.
        at : the moment after which no run is known.
        filled : the rows that have their weather. The others are taken only where there are none.
        strict : False takes the oldest run for a time that has none so far ahead, as long as it came before.
        """
        assert self.issued is not None
        timed = (self.issued != NO_TIME) & (self.moments != NO_TIME)
        lead = np.where(timed, (self.moments - self.issued) / HOUR, np.nan)
        known = (lead >= (ahead if strict else 0)) & (True if at is None else self.issued <= at)
        rank = np.where(lead >= ahead, lead, _LONG_AGO / 2 - lead) + _LONG_AGO * ~filled
        rank = np.where(known, rank, np.inf)
        best = pd.Series(rank).groupby([self.site, self.moments]).transform("min").to_numpy()
        undated = (self.issued == NO_TIME) & np.isinf(best)  # such as past power with no weather beside it
        return np.asarray((known & (rank == best)) | undated)
