"""How rows are divided for a comparison. Every model is given the same division."""

import hashlib
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from brb_core.arrays import Ints
from brb_core.data.splits import Split, held_out_blocks
from brb_core.errors import InputError
from brb_core.records import Record
from brb_core.rules.variables import MIN_ROWS
from brb_core.text import counted, listing

SHUFFLE_WARNING = (
    "Shuffled splits flatter a time series: each test row has near copies of itself among the training rows."
)
_CALIBRATION_SHARE = 0.2
_Parts = Annotated[int, Field(ge=1, le=1000)]


class Protocol(Record):
    """How the rows are divided for a comparison.

    Parameters
    ----------
    kind : "time" for one split, "rolling" for a backtest, "k-fold", "ratios" for one split at each ratio, or
        "project" for the split that the rows were prepared with.
    test_share : of the rows, for "time".
    folds : how many tests, for "rolling" and "k-fold".
    ratios : pairs of training and test parts, such as (2, 1), for "ratios".
    shuffled : each repeat shuffles by its own seed. "rolling" and "project" are never shuffled.
    """

    kind: Literal["project", "time", "rolling", "k-fold", "ratios"] = "time"
    test_share: float = Field(default=1 / 3, gt=0, le=0.9)
    folds: int = Field(default=5, ge=2, le=50)
    ratios: tuple[tuple[_Parts, _Parts], ...] = Field(default=((1, 2), (1, 1), (2, 1), (3, 1)), min_length=1)
    shuffled: bool = False

    @property
    def shuffles(self) -> bool:
        """Whether the rows are shuffled before they are divided."""
        return self.shuffled and self.kind not in ("project", "rolling")

    def describe(self) -> str:
        """One phrase for a report."""
        order = "shuffled" if self.shuffles else "in time order"
        return {
            "project": "the project's own split",
            "time": f"one split {order}, testing on the last {self.test_share:.0%}",
            "rolling": f"a rolling backtest of {self.folds} steps, each trained on all earlier rows",
            "k-fold": f"{self.folds} folds, {order}",
            "ratios": f"train:test ratios {listing((f'{a}:{b}' for a, b in self.ratios), 99)}, {order}",
        }[self.kind]


def parse_ratio(text: str) -> tuple[int, int]:
    """Read "2:1"."""
    found = re.fullmatch(r"([1-9][0-9]{0,2}):([1-9][0-9]{0,2})", text.strip())
    if not found:
        raise InputError(f"A ratio is TRAIN:TEST in whole numbers from 1 to 999, such as 2:1, not “{text}”.")
    return int(found[1]), int(found[2])


@dataclass(frozen=True)
class Fold:
    """Row positions, each list rising. Ranges are calibrated on rows that no model is fitted on."""

    setting: str  # the ratio, in a sweep of ratios; results are pooled within a setting
    number: int
    training: Ints
    calibration: Ints
    test: Ints

    @cached_property
    def digest(self) -> str:
        """Equal for folds with the same rows in the same roles."""
        roles = (self.training, self.calibration, self.test)
        return hashlib.sha256(
            repr([len(rows) for rows in roles]).encode() + np.concatenate(roles).tobytes()
        ).hexdigest()


def make_folds(
    protocol: Protocol,
    count: int,
    own: Split,
    *,
    seed: int = 0,
    calibrate: bool = False,
    max_rows: int | None = None,
) -> list[Fold]:
    """Divide `count` rows. With `max_rows`, only that many, evenly spaced, may train; all may test."""
    rows = np.arange(count, dtype=np.int64)
    usable = spaced(rows, max_rows)
    if protocol.shuffles:
        rows = np.random.default_rng(seed).permutation(rows)
    folds = []
    for setting, number, known, test in _divisions(protocol, rows, own):
        known = np.intersect1d(known, usable)
        held = held_out_blocks(len(known), _CALIBRATION_SHARE if calibrate else 0)
        training, calibration = known[~held], known[held]
        if protocol.kind == "project":
            training, calibration = known, own.validation
        if not len(test):
            raise InputError(
                "This split leaves no rows to test on. Choose another protocol or a larger test share."
            )
        if len(training) < MIN_ROWS:
            raise InputError(
                f"Too few rows for {protocol.describe()}: one split would train on "
                f"{counted(len(training), 'row')}, and at least {MIN_ROWS} are needed."
            )
        folds.append(Fold(setting, number, training, calibration, np.sort(test)))
    return folds


def spaced(rows: Ints, most: int | None) -> Ints:
    """At most `most` of the rows, spread over them all.

    One is drawn from each equal stretch: a fixed stride could land on the same hour of every day.
    """
    if most is None or len(rows) <= most:
        return rows
    edges = np.arange(most + 1) * len(rows) // most
    return np.asarray(rows[np.random.default_rng(0).integers(edges[:-1], edges[1:])])


def _divisions(protocol: Protocol, rows: Ints, own: Split) -> list[tuple[str, int, Ints, Ints]]:
    def cut(test_share: float) -> tuple[Ints, Ints]:
        at = len(rows) - round(len(rows) * test_share)
        return rows[:at], rows[at:]

    if protocol.kind == "project":
        return [("", 1, own.training, own.test)]
    if protocol.kind == "time":
        return [("", 1, *cut(protocol.test_share))]
    if protocol.kind == "ratios":
        return [(f"{a}:{b}", 1, *cut(b / (a + b))) for a, b in dict.fromkeys(protocol.ratios)]
    if protocol.kind == "rolling":
        blocks = np.array_split(rows, protocol.folds + 1)
        return [("", n, np.concatenate(blocks[:n]), blocks[n]) for n in range(1, len(blocks))]
    blocks = np.array_split(rows, protocol.folds)
    return [("", n + 1, np.setdiff1d(rows, block), block) for n, block in enumerate(blocks)]
