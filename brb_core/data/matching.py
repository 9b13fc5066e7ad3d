"""Find a model's columns in new rows, and bring them to the units that it was trained in."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.columns import find_column, require_column
from brb_core.data.quantities import likely_unit, quantity_of
from brb_core.data.reading.remarks import quoted
from brb_core.data.reading.stamps import HOUR
from brb_core.data.runs import rate_within_runs, run_starts
from brb_core.data.series import Ledger, Series
from brb_core.data.units import conversion, measure_of, needs_step, stem_of
from brb_core.errors import InputError
from brb_core.rules.variables import Variable
from brb_core.text import number

# The units that are mistaken for one another. The first stands in for a model that was trained without one.
_CONFUSED = {
    "wind": ("m/s", "km/h", "mph", "kn"),
    "temperature": ("°C", "K", "°F"),
    "irradiance": ("W/m²", "kW/m²", "J/m²/h"),
    "air": ("hPa", "Pa", "kPa", "inHg"),
    "humidity": ("%", "fraction"),
    "power": ("kW", "W", "MW"),
    "energy": ("kWh", "Wh", "MWh"),
}


def match_column(columns: Sequence[object], name: str) -> str | None:
    """As `find_column`; or else the one column that has the same name with another unit."""
    same = [str(own) for own in columns if stem_of(str(own)) == stem_of(name)]
    return find_column(columns, name) or (same[0] if len(same) == 1 else None)


def with_names(files: Sequence[Series], renamed: Mapping[str, str]) -> list[Series]:
    """The files with a copy of some columns under the model's name. `renamed` gives the file's name for each."""
    files = list(files)
    for wanted, given in renamed.items():
        names = [name for file in files for name in file.names]
        column = match_column(names, given) or require_column(names, given)
        for at, file in enumerate(files):
            if column in file.names:
                frame = file.frame.assign(**{wanted: file.frame[column].array})
                files[at] = replace(
                    file, frame=frame, units=file.units | {wanted: file.units.get(column, "")}
                )
            elif wanted in file.names:
                files[at] = replace(file, frame=file.frame.drop(columns=wanted))
    return files


def as_trained(
    files: Sequence[Series], variables: Sequence[Variable], target: str, trained_step: int, ledger: Ledger
) -> list[Series]:
    """The files, with each variable's column under its name and in its unit. `trained_step` is in microseconds."""
    files, taken = list(files), {variable.name for variable in variables}
    for variable in variables:
        names = [name for file in files for name in file.names if name == variable.name or name not in taken]
        if column := match_column(names, variable.name):
            at = next(at for at, file in enumerate(files) if column in file.names)
            own = files[at]
            unit = own.units.get(column, "")
            own = replace(own, frame=own.frame.rename(columns={column: variable.name}))
            if variable.name in own.numeric and not variable.categories:
                own = _in_unit(
                    own, variable, column, unit, trained_step, ledger, needed=variable.name != target
                )
            files[at] = replace(own, units=own.units | {variable.name: variable.unit or unit})
    return files


def _in_unit(
    series: Series,
    variable: Variable,
    column: str,
    unit: str,
    trained_step: int,
    ledger: Ledger,
    *,
    needed: bool,
) -> Series:
    name, wanted, values = variable.name, variable.unit, series.values(variable.name)
    if not unit or not wanted:
        if doubt := _unit_doubt(values, variable, column, unit):
            ledger.once.setdefault(name, doubt)
        return series
    if conversion(unit, wanted) and measure_of(unit) == measure_of(wanted):
        return series
    own = measure_of(unit)
    amount = bool(own and own.kind in ("energy", "irradiation"))
    step, how = series.span() if series.has_time else 0, ""
    if needs_step(unit, wanted) and amount and (starts := run_starts(series, name)):
        values, step, how = (
            rate_within_runs(series, name, starts),
            HOUR,
            ", after its accumulation was undone",
        )
    change = conversion(unit, wanted, (step if amount else trained_step or step) / HOUR)
    if change:
        ledger.once[name] = (
            f"{quoted(column)} was converted from {unit} to {wanted}, as the model was trained{how}."
        )
        return series.with_column(name, change(values))
    said = f"{quoted(column)} is in {unit}, which cannot be converted to the model's {wanted}"
    said += " without times to give the step" * needs_step(unit, wanted)
    if needed:
        raise InputError(f"{said}. If it has another unit, set that: on the page, or with --column-unit.")
    ledger.once[name] = f"{said}. It is not compared with the predictions."
    return replace(series, frame=series.frame.drop(columns=name))


def _unit_doubt(values: Floats, variable: Variable, column: str, unit: str) -> str:
    """A warning for values that lie far from the training range, but would fit it if they had another unit."""
    kind, values = quantity_of(variable.name, variable.unit), values[np.isfinite(values)]
    if (
        kind not in _CONFUSED
        or not len(values)
        or ((variable.low, variable.high) == (0, 1) and kind != "humidity")
    ):
        return ""
    trained = (
        variable.unit or likely_unit(kind, np.array([variable.low, variable.high])) or _CONFUSED[kind][0]
    )
    low, high = variable.low - 0.15 * variable.span, variable.high + 0.15 * variable.span

    def misfit(own: Floats) -> float:
        """The share of values outside the range; 1 if many different ones all crowd into a speck at zero."""
        tiny = (
            kind != "temperature"
            and len(np.unique(own)) > 5
            and np.abs(own).max() < 0.011 * abs(variable.high)
        )
        return 1.0 if tiny else float(np.mean((own < low) | (own > high)))

    if unit:
        differs = measure_of(unit) != measure_of(trained) and conversion(unit, trained)
        return (
            f"{quoted(column)} is in {unit}, but the model's training data named no unit, and looks like {trained}. "
            "Nothing was converted."
        ) * bool(differs)
    changes = {own: conversion(own, trained) for own in _CONFUSED[kind]}
    fitting = [own for own, change in changes.items() if change and misfit(change(values)) <= 0.02]
    if misfit(values) < 0.15 or not fitting:
        return ""
    return (
        f"{quoted(column)} names no unit, and its values, {number(values.min(), 3)} to {number(values.max(), 3)}, look "
        f"like {' or '.join(fitting[:2])} and not {trained}. Nothing was converted: set its unit on the page, "
        "or with --column-unit."
    )
