"""Which rows train, validate and test. Rows are taken to be in time order."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from brb_core.arrays import Bools, Ints
from brb_core.records import Record

_VALIDATION_BLOCKS = 25


class SplitSettings(Record):
    """The test rows are the last ones, unless the rows are shuffled first.

    Parameters
    ----------
    test_share : of all rows, from 0 to 0.9.
    validation_share : of the rows that are not for testing, from 0 to 0.5, taken in blocks.
    order : "time" or "shuffled". Shuffling flatters a time series.
    seed : of the shuffle.
    """

    test_share: float = Field(default=0.2, ge=0, le=0.9)
    validation_share: float = Field(default=0.2, ge=0, le=0.5)
    order: Literal["time", "shuffled"] = "time"
    seed: int = Field(default=0, ge=0)


@dataclass(frozen=True)
class Split:
    """Row positions, each list in rising order.

    Attributes
    ----------
    training : the rows that a model is built and trained on.
    validation : those that edits are judged and ranges calibrated on.
    test : those that nothing is fitted or chosen on.
    """

    training: Ints
    validation: Ints
    test: Ints

    def among(self, kept: Bools) -> "Split":
        """The same division, with positions counted among the rows that are kept."""
        place = np.cumsum(kept) - 1
        return Split(*(place[rows[kept[rows]]] for rows in (self.training, self.validation, self.test)))

    def judged(self) -> tuple[str, Ints]:
        """The rows that say most about new data, and what they are called."""
        parts = {"test": self.test, "validation": self.validation, "training": self.training}
        return next((name, rows) for name, rows in parts.items() if len(rows))


def split_rows(count: int, settings: SplitSettings) -> Split:
    """Divide rows into training, validation and test rows.

    Parameters
    ----------
    count : how many rows there are.
    settings : the shares, and the order.
    """
    rows = np.arange(count, dtype=np.int64)
    if settings.order == "shuffled":
        rows = np.random.default_rng(settings.seed).permutation(rows)
    known, test = np.split(rows, [count - round(count * settings.test_share)])
    held = held_out_blocks(len(known), settings.validation_share)
    return Split(np.sort(known[~held]), np.sort(known[held]), np.sort(test))


def held_out_blocks(count: int, share: float) -> Bools:
    """Whole stretches of rows, spread over the period, that make up about `share` of it.

    Neighbouring rows are nearly copies of each other, so single rows would flatter the model; and
    one stretch at the end would show only one season.
    """
    block = np.arange(count) * _VALIDATION_BLOCKS // max(count, 1)
    return np.floor((block + 1) * share + 0.5) > np.floor(block * share + 0.5)


def blocked_folds(count: int, folds: int, blocks_per_fold: int = 3) -> Ints:
    """Each row's fold. Stretches of rows are dealt to the folds in turn."""
    return np.arange(count, dtype=np.int64) * (folds * blocks_per_fold) // count % folds
