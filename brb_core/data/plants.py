"""Long tables, which hold several plants, turbines or inverters: choose one, or add them up."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from brb_core.arrays import Bools
from brb_core.data.quantities import follows_output, quantity_of
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import DAY, MINUTE, NO_TIME
from brb_core.data.recipe import UnitChoice
from brb_core.data.reshape import merged, no_such_unit, unit_labels, unit_rows
from brb_core.data.series import Ledger, Series
from brb_core.data.timestep import usual_step
from brb_core.errors import InputError
from brb_core.text import counted, listing

_NOT_INSTALLED = 14 * DAY  # absent for longer at either end of the file
_TOTAL = re.compile(r"total|sum|all|gesamt|summe|合计|总计", re.IGNORECASE)


def names_in(series: Series, column: str) -> list[str]:
    """The distinct labels of a column, in the order that they first appear."""
    return [str(label) for label in unit_labels(series, column).dropna().unique()]


def names_other_things(series: Series, choice: UnitChoice, members: Sequence[str]) -> bool:
    """Whether a file's column of that name names none of these members, as a weather mast's own does."""
    own = {label.casefold().lstrip("0") for label in names_in(series, choice.column)}
    return bool(members) and not own & {label.casefold().lstrip("0") for label in members}


def with_choice(series: Series, choice: UnitChoice, ledger: Ledger, *, training: bool) -> Series:
    """One plant's rows, or the sum of them all."""
    if choice.total:
        return _totalled(series, choice, () if training else choice.members, ledger)
    if not (own := unit_rows(series, choice)).any():
        raise no_such_unit(series, choice)
    ledger.leave(f"{quoted(choice.column)} is not {quoted(choice.value)}", series.frame.index[~own])
    return series.take(own)


def _adds_up(series: Series, name: str, times: np.ndarray) -> bool:
    """Output and current add up, and weather does not. Nor does an unknown column that all devices share."""
    unit = series.units.get(name, "")
    kind = quantity_of(name, unit)
    if (
        "%" in unit
        or re.search(r"(?i)factor|percent|pct|\bpf\b|effici", name)
        or kind in ("statistic", "label")
    ):
        return False
    if kind:
        return kind == "current" or follows_output(name, unit)
    return bool((series.frame[name].groupby(times).nunique() > 1).any())


def _devices(series: Series, choice: UnitChoice, ledger: Ledger) -> Bools:
    """The rows to add: those with a time and a device, but not those that are the others' total already."""
    labels = unit_labels(series, choice.column)
    totals = [label for label in labels.dropna().unique() if _TOTAL.fullmatch(label)]
    kept = labels.notna().to_numpy() & (series.moments() != NO_TIME)
    ledger.leave(f"The time or {quoted(choice.column)} is missing", series.frame.index[~kept])
    if totals and labels.nunique() > len(totals) + 1:
        ledger.notes.append(
            f"{listing(map(quoted, totals))} is not added, as it seems to be a total already."
        )
        kept = kept & ~labels.isin(totals).to_numpy()
    return np.asarray(kept)


def _totalled(series: Series, choice: UnitChoice, expected: Sequence[str], ledger: Ledger) -> Series:
    """One row for each time. A sum that lacks a device is missing, because that device's output is not known."""
    series.times("Adding up the devices")
    series = series.take(_devices(series, choice, ledger))
    if not len(series):
        raise InputError(f"No row has both a time and a device in {quoted(choice.column)}.")
    device, labels = unit_labels(series, choice.column).factorize()
    moments = series.moments()
    step = usual_step(moments[device == np.bincount(device).argmax()])
    if (
        step >= MINUTE and len(np.unique(moments)) > 1.5 * np.bincount(device).max()
    ):  # polled one after another
        step = round(step / MINUTE) * MINUTE
        nearest = (moments + step // 2) // step * step
        index = series.frame.index + pd.to_timedelta(nearest - moments, "us")
        series, moments = replace(series, frame=series.frame.set_axis(index)), nearest
    times, place = np.unique(moments, return_inverse=True)
    spans = pd.Series(moments).groupby(device).agg(["min", "max"]).to_numpy()
    came = np.where(spans[:, 0] - times[0] > _NOT_INSTALLED, spans[:, 0], times[0])
    went = np.where(times[-1] - spans[:, 1] > _NOT_INSTALLED, spans[:, 1], times[-1])
    due = np.searchsorted(np.sort(came), times, "right") - np.searchsorted(np.sort(went), times, "left")
    due += len({own for own in expected if not _TOTAL.fullmatch(own)} - set(labels))
    result, lacking = merged(series, moments, {}), np.zeros(len(times), bool)
    column = series.find(choice.column)
    for name in series.numeric:
        if name != column and _adds_up(series, name, place):
            each = series.frame[name].groupby([place, device]).mean().groupby(level=0)
            whole = each.count().to_numpy() >= due
            result, lacking = result.with_column(name, np.where(whole, each.sum(), np.nan)), lacking | ~whole
    ledger.notes.append(
        f"The output is the sum of {counted(len(labels), 'device')} in {quoted(choice.column)}."
    )
    if partly := [
        quoted(own) for own, a, b in zip(labels, came, went, strict=True) if a > times[0] or b < times[-1]
    ]:
        ledger.notes.append(
            f"Counted only from their first row to their last, being long absent: {listing(partly, 4)}."
        )
    ledger.change("Times at which a device is missing, so that the sum is too", lacking)
    return replace(result, frame=result.frame.assign(**{str(column): "Sum"}))


def present_members(series: Series, choice: UnitChoice) -> tuple[str, ...]:
    """The plants that a choice is among; for a sum, those that have not been gone for long."""
    if choice.total and series.has_time:
        series = series.take(series.moments() >= series.moments().max() - _NOT_INSTALLED)
    return tuple(names_in(series, choice.column)[:5000])
