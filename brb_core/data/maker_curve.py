"""Read a maker's power curve, from a sheet or a text file, as a statement about the prediction."""

from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Floats
from brb_core.data.columns import find_column, numeric_column, require_column
from brb_core.data.quantities import quantity_of
from brb_core.data.reader import read_table
from brb_core.data.table import Table
from brb_core.data.units import conversion, stated_unit
from brb_core.errors import InputError
from brb_core.files import FilePath
from brb_core.rules.statements import Curve
from brb_core.rules.variables import Variable
from brb_core.text import listing, number, quantity

_OUT_OF_SCALE = 30  # times the plant's own values. A mistaken prefix is 1,000 times


def read_curve_table(source: FilePath | bytes) -> Table:
    """A curve's file as a table. No column is taken for a time.

    Parameters
    ----------
    source : a path, or the file's bytes, in any format that the reader knows.
    """
    return read_table(source, time="")


def curve_input(inputs: Sequence[Variable], table: Table) -> Variable:
    """The input that a curve runs along: one that the file names, or else the first of a kind that it holds.

    Parameters
    ----------
    inputs : a model's inputs.
    table : the curve's file.
    """
    lines = [own for own in inputs if not (own.period or own.categories)]
    drives = [own for own in lines if quantity_of(own.name, own.unit) in ("wind", "irradiance")]
    named = [own for own in (*drives, *lines) if find_column(list(table.frame), own.name)]
    held = [own for own in drives if _columns_for(table, own)]
    if found := named or held or (drives if len(drives) == 1 else lines if len(lines) == 1 else []):
        return found[0]
    raise InputError("It is not clear which input the curve runs along. Name that input.")


def power_columns(table: Table, variable: Variable, target: Variable) -> list[str]:
    """The columns that may hold the curve's output. A sheet may have one for each air density.

    Parameters
    ----------
    table : the curve's file.
    variable : the input that the curve runs along.
    target : the model's target.
    """
    along = _along(table, variable)
    others = [str(name) for name in table.frame if name != along]
    return [name for name in _columns_for(table, target) if name != along] or others


def maker_curve(
    table: Table, variable: Variable, target: Variable, tolerance: float = 0.05, column: str | None = None
) -> Curve:
    """The statement that the prediction stays near the file's curve. InputError names a unit that does not fit.

    Parameters
    ----------
    table : the curve's file. A column with no unit is taken to be in the model's.
    variable : the input that the curve runs along.
    target : the model's target.
    tolerance : how far the prediction may stray, as a share of the target's range.
    column : the one that holds the output; needed only where several might.
    """
    choices = (
        [require_column(list(table.frame), column)] if column else power_columns(table, variable, target)
    )
    if len(choices) != 1:
        raise InputError(
            f"The curve's output could be in {listing(f'“{name}”' for name in choices)}. Name one column."
            if choices
            else f"A curve needs two columns, one for {variable.title} and one for {target.title}."
        )
    points = np.column_stack(
        [_values(table, _along(table, variable), variable), _values(table, choices[0], target)]
    )
    points = np.unique(points[np.isfinite(points).all(axis=1)], axis=0)
    if len(points) < 2:
        raise InputError("A curve needs at least two rows with a number in both columns.")
    return Curve.checked(input=variable.name, points=points.tolist(), tolerance=tolerance)


def _unit(table: Table, name: str) -> str:
    return stated_unit(name, table.units.get(name, ""))


def _columns_for(table: Table, variable: Variable) -> list[str]:
    """Those with the variable's own name; or else of its kind, and by preference in a unit that converts."""
    names, kind = [str(name) for name in table.frame], quantity_of(variable.name, variable.unit)
    if variable.name in names:
        return [variable.name]
    convertible = [n for n in names if variable.unit and conversion(_unit(table, n), variable.unit)]
    return convertible or [n for n in names if kind and quantity_of(n, _unit(table, n)) == kind]


def _along(table: Table, variable: Variable) -> str:
    if found := _columns_for(table, variable):
        return found[0]
    first, kind = str(table.frame.columns[0]), quantity_of(variable.name, variable.unit)
    if kind and quantity_of(first, _unit(table, first)) not in ("", kind):
        held = listing(f"“{name}”" for name in table.frame)
        raise InputError(f"The curve has no column for {variable.title}. Its columns are {held}.")
    return first


def _values(table: Table, name: str, variable: Variable) -> Floats:
    values, unit = numeric_column(table.frame[name]), _unit(table, name)
    if unit and variable.unit:
        if (convert := conversion(unit, variable.unit)) is None:
            raise InputError(
                f"The curve's column “{name}” is in {unit}, which cannot be converted to {variable.unit}, "
                f"the unit of {variable.title}."
            )
        values = np.round(convert(values), 9)
    peak = float(np.abs(values[np.isfinite(values)]).max(initial=0))
    own = max(abs(variable.low), abs(variable.high))
    if peak and not own / _OUT_OF_SCALE < peak < own * _OUT_OF_SCALE:
        raise InputError(
            f"The curve's column “{name}” reaches {number(peak)}, but {variable.title} reaches "
            f"{quantity(own, variable.unit)}. Check the unit, and put it in the column's heading."
        )
    return values
