"""Inputs that name something, such as a turbine or a status, and do not measure it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from brb_core.arrays import Floats
from brb_core.data.columns import numeric_column, require_column
from brb_core.text import counted, listing

_NUMBER = r"\s*[-+−]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?\s*"


def as_labels(cells: "pd.Series[Any]") -> "pd.Series[str]":
    """A column's cells as text, so that turbine 3 is "3" however it was stored. Blanks stay blank."""
    codes, distinct = cells.factorize()
    written = [
        f"{own:.15g}" if isinstance(own, float | np.floating) else str(own).strip() for own in distinct
    ]
    labels = pd.array([own or None for own in written], dtype="str").take(codes, allow_fill=True)
    return pd.Series(labels, cells.index, name=cells.name)


def holds_names(cells: "pd.Series[Any]") -> bool:
    """Whether a column is a pandas category, or wholly text. Numbers with a few stray words are not."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return True
    distinct = cells.dropna().unique() if cells.dtype.kind in "OU" else ()
    return len(distinct) > 0 and all(
        isinstance(own, str) and not re.fullmatch(_NUMBER, own) for own in distinct
    )


def in_order(labels: Iterable[str]) -> tuple[str, ...]:
    """Labels as people sort them: T2 comes before T10."""
    return tuple(
        sorted(labels, key=lambda own: (re.sub(r"\d+", lambda n: n[0].zfill(20), own.casefold()), own))
    )


def categories_of(cells: "pd.Series[Any]") -> tuple[str, ...]:
    """The distinct labels of a column, in order."""
    return in_order(as_labels(cells).dropna().unique())


def encoded(cells: "pd.Series[Any]", categories: Sequence[str]) -> tuple[Floats, list[str]]:
    """Each cell's position among the categories, and the labels that are not among them, which give NaN."""
    codes, distinct = as_labels(cells).factorize()
    loosely = {_loose(label): position for position, label in enumerate(categories)}
    exactly = {label: position for position, label in enumerate(categories)}
    positions = np.array([exactly.get(own, loosely.get(_loose(own), np.nan)) for own in distinct] + [np.nan])
    return positions[codes], [own for own, at in zip(distinct, positions, strict=False) if np.isnan(at)]


def _loose(label: str) -> str:
    """The same for "T1" and "t1", and for "07", "7" and "7.0", as one file has text where another has numbers."""
    return f"{float(label):.15g}" if re.fullmatch(r"-?\d{1,15}(?:\.0*)?", label) else label.casefold()


def input_matrix(
    frame: pd.DataFrame, names: Sequence[str], categories: Mapping[str, Sequence[str]]
) -> tuple[Floats, dict[str, list[str]]]:
    """The named columns as floats, shape (rows, names), and by column the labels that are not known."""
    columns, X, unseen = [str(name) for name in frame.columns], np.empty((len(frame), len(names))), {}
    for position, name in enumerate(names):
        cells = frame.iloc[:, columns.index(require_column(columns, name))]
        if name in categories:
            X[:, position], unseen[name] = encoded(cells, categories[name])
        else:
            X[:, position] = numeric_column(cells)
    return X, {name: labels for name, labels in unseen.items() if labels}


def unseen_notes(unseen: Mapping[str, Sequence[str]]) -> list[str]:
    """A sentence for each input that holds labels which the model does not know."""
    return [
        f"“{name}” has {counted(len(labels), 'value')} that the model was not trained on: "
        f"{listing(f'“{label[:40]}”' for label in labels)}. Such rows are predicted without that input."
        for name, labels in unseen.items()
    ]
