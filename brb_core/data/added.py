"""Rows that joined a plant's history after its first files, prepared already, and their stored form."""

import json
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import model_validator

from brb_core.data.clocks import on_clock
from brb_core.data.options import ZoneName, zone_named
from brb_core.data.reading.zones import as_index, as_numbers
from brb_core.data.recipe import Recipe
from brb_core.data.series import Ledger, Series
from brb_core.data.units import factor
from brb_core.errors import InputError
from brb_core.records import Record

# Columns beside the model's inputs. No reader gives a column a name that starts with a blank.
POWER, NIGHT, HELD_BACK = " power", " night", " held back"
ENDING = ".brbrows"  # of a revision's file that holds such rows
_REASONS = {HELD_BACK: "An outage or an export limit was in force", NIGHT: "Night, in added rows"}
_LATEST = 9 * 10**15  # microseconds since 1970, in the year 2255


class _Stored(Record):
    """Times are microseconds since 1970 in UTC. `unit` is the power's."""

    zone: ZoneName
    unit: str
    times: list[int]
    columns: dict[str, list[float | None] | list[str | None]]

    @model_validator(mode="after")
    def _is_a_table(self) -> "_Stored":
        if any(len(own) != len(self.times) for own in self.columns.values()):
            raise ValueError("its columns differ in length")
        if max(map(abs, self.times), default=0) > _LATEST:
            raise ValueError("a time is out of range")
        if any(isinstance(value, str) for name in (POWER, *_REASONS) for value in self.columns.get(name, ())):
            raise ValueError("text stands where a number must")
        return self


@dataclass(frozen=True)
class AddedRows:
    """Rows by time, with a zone: a model's inputs, POWER in `unit`, and the marks NIGHT and HELD_BACK."""

    frame: pd.DataFrame
    zone: str
    unit: str

    def packed(self, parts: np.ndarray) -> dict[int, bytes]:
        """The stored form of each run of rows, by the number that `parts` gives its rows. They must be in order."""
        times = as_numbers(pd.DatetimeIndex(self.frame.index)).tolist()
        columns = {
            str(name): [
                own if isinstance(own, str) or math.isfinite(own) else None for own in values.tolist()
            ]
            for name, values in self.frame.where(self.frame.notna(), np.nan).items()
        }
        keys, starts = np.unique(parts, return_index=True)
        return {
            int(key): json.dumps(
                {
                    "zone": self.zone, "unit": self.unit, "times": times[start:end],
                    "columns": {name: values[start:end] for name, values in columns.items()},
                },
                separators=(",", ":"),
            ).encode()
            for key, start, end in zip(keys, starts, [*starts[1:], len(times)], strict=False)
        }  # fmt: skip


def rows_from_json(content: bytes) -> _Stored:
    """Check the stored form of some rows. InputError if it is damaged."""
    try:
        return _Stored.model_validate_json(content)
    except ValueError:
        raise InputError("Some added measurements are damaged, and cannot be read.") from None


def overlaid(
    contents: Iterable[bytes], unit: str, zone: str | None = None, only: Collection[str] | None = None
) -> AddedRows:
    """Stored rows as one table in time order. A later value replaces an earlier one; a missing value does not.

    The power is converted to `unit`. The zone is `zone`, or else the stored one. `only` names the columns wanted.
    """
    columns: dict[str, dict[int, Any]] = {POWER: {}}
    for stored in map(rows_from_json, contents):
        zone, scale = zone or stored.zone, stored.unit == unit or factor(stored.unit, unit) or 1
        for name, values in stored.columns.items():
            if only is None or name in only:
                known = {t: own for t, own in zip(stored.times, values, strict=True) if own is not None}
                if name == POWER and scale != 1:
                    known = {t: float(own) * scale for t, own in known.items()}
                columns.setdefault(name, {}).update(known)
    times = sorted(set().union(*columns.values()))
    index = as_index(np.array(times, np.int64)).tz_localize("UTC").tz_convert(zone_named(zone or "UTC"))
    filled = {name: [values.get(t, np.nan) for t in times] for name, values in columns.items()}
    frame = pd.DataFrame(filled, index.rename("time"))
    return AddedRows(frame if times else frame.astype(float), zone or "UTC", unit)


def with_added(series: Series, contents: Sequence[bytes], recipe: Recipe, ledger: Ledger) -> Series:
    """A prepared table with stored rows in place of its own at those times, and after them.

    Rows that are marked as night or held back are left out.
    """
    if not contents or not series.has_time or not (target := series.find(recipe.target)):
        return series
    added = overlaid(contents, recipe.target_unit or series.units.get(target, ""))
    zone = getattr(series.frame.index, "tz", None)
    own = on_clock(series, zone or zone_named(added.zone)).frame
    later = added.frame.tz_convert(pd.DatetimeIndex(own.index).tz).rename(columns={POWER: target})
    own = own[~own.index.isin(later.index)]
    for mark, reason in _REASONS.items():
        if mark in later:
            marked = (later[mark] == 1).to_numpy()
            times = pd.DatetimeIndex(later.index[marked])
            ledger.leave(reason, times if series.in_utc else times.tz_localize(None))
            later = later[~marked]
    frame = pd.concat([own, later[[name for name in later if name in own]]]).sort_index(kind="stable")
    frame = frame if series.in_utc else frame.tz_localize(None)
    return replace(series, frame=frame.set_axis(frame.index.rename(series.frame.index.name)), offsets=None)
