"""Find columns by name, and take their numbers."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.errors import InputError
from brb_core.text import listing, split_unit


class MissingColumnError(InputError):
    """A column that is needed is not there."""

    column = ""


def _plain(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def find_column(columns: Sequence[object], name: str) -> str | None:
    """The column called `name`, whatever its case or spacing, or else with no unit on one side."""
    names = [str(column) for column in columns]
    if name in names:
        return name
    for found in (
        [own for own in names if _plain(own) == _plain(name)],
        [
            own
            for own in names
            if _plain(split_unit(own)[0]) == _plain(name) or _plain(own) == _plain(split_unit(name)[0])
        ],
    ):
        if len(found) > 1:
            raise InputError(
                f"“{name}” could mean {listing(f'“{own}”' for own in found)}. Give the exact name."
            )
        if found:
            return found[0]
    return None


def require_column(columns: Sequence[object], name: str) -> str:
    """As `find_column`, with an error that names a missing column."""
    found = find_column(columns, name)
    if found is None:
        others = listing((f"“{column}”" for column in columns), limit=12) or "none"
        error = MissingColumnError(f"The column “{name}” is missing. The columns are {others}.")
        error.column = name
        raise error
    return found


def numeric_column(column: "pd.Series[Any]") -> Floats:
    """A column as floats, with NaN for blanks. InputError quotes the first cell that is text."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    if column.dtype.kind in "mMc":
        kind = "complex numbers" if column.dtype.kind == "c" else "times"
        raise InputError(f"“{column.name}” holds {kind}, but it must hold plain numbers.")
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    text = column[(numbers.isna() & column.notna()).to_numpy()]
    if len(text):
        raise InputError(
            f"“{column.name}” holds text, such as “{str(text.iloc[0])[:40]}”, but it must hold numbers."
        )
    return numbers.to_numpy(dtype=np.float64, na_value=np.nan)


def pick_columns(frame: pd.DataFrame, names: Sequence[str]) -> Floats:
    """The named columns as floats, shape (rows, names)."""
    columns = [str(column) for column in frame.columns]
    values = np.empty((len(frame), len(names)))
    for position, name in enumerate(names):
        values[:, position] = numeric_column(frame.iloc[:, columns.index(require_column(columns, name))])
    return values


def repeats_within(times: pd.Index, labels: "pd.Series[Any]") -> int:
    """How many rows have both the time and the label of an earlier row: few, if the labels name plants."""
    codes, distinct = labels.factorize()
    pairs = times.factorize()[0].astype(np.int64) * (len(distinct) + 1) + codes
    return len(pairs) - len(np.unique(pairs))
