"""Issued forecasts against what happened: in all, by day and by lead."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.forecast.issued import values_at
from brb_core.metrics import rmse
from brb_core.text import counted, number, quantity, titled

LEADS = (0, 6, 12, 24, 36, 48, 72)  # hours at which each band of lead begins
_DAY = 86_400


def persistence(wanted: Ints, issued: Ints, seconds: Ints, measured: Floats) -> Floats:
    """The reference for skill: the power at the same time of day, on the last day that had it by the issue time.

    reference(t) = measured(t − ⌈(t − issue time) / 24 h⌉ · 24 h); NaN if that was not measured.

    Parameters
    ----------
    wanted, issued : each row's time and its issue time, in seconds since 1970.
    seconds, measured : the measurements' times, rising, and their power.
    """
    return values_at(wanted - _DAY * -((issued - wanted) // _DAY), seconds, measured)


def measures(rows: pd.DataFrame) -> dict[str, float]:
    """The scores of some rows. One that has no rows to rest on is NaN.

    bias = mean(prediction − actual), and skill = 1 − RMSE / persistence's RMSE, where both have a value.
    Coverage leaves out the night, when any range holds.

    Parameters
    ----------
    rows : some of `Scorecard.table`.
    """
    predicted, actual, reference, planned, lower, upper = (
        rows[name].to_numpy() for name in ("prediction", "actual", "persistence", "model", "lower", "upper")
    )
    both, ranged = np.isfinite(reference), ~rows["night"].to_numpy() & np.isfinite(lower)
    theirs = rmse(reference[both], actual[both])
    return {
        "rows": len(rows),
        "rmse": rmse(predicted, actual),
        "mae": _mean(np.abs(predicted - actual)),
        "bias": _mean(predicted - actual),
        "pinball": _mean(rows["pinball"].dropna().to_numpy()),
        "coverage": _mean(((lower <= actual) & (actual <= upper))[ranged]),
        "skill": 1 - rmse(predicted[both], actual[both]) / theirs if theirs > 0 else np.nan,
        "model_rmse": rmse(planned, actual),
    }


def _mean(values: np.ndarray) -> float:
    return float(np.mean(values)) if len(values) else np.nan


@dataclass(frozen=True)
class Scorecard:
    """The scores of a plant's issued forecasts.

    Parameters
    ----------
    table : one row for each time that was forecast and measured, with its `day`, `issue`, `lead` in hours,
        `prediction`, `lower`, `upper`, `actual`, `persistence`, `pinball` loss, and the marks `night` and
        `overridden`. `model` is the prediction without overrides.
    unit : of the power.
    capacity : the plant's, in that unit.
    """

    table: pd.DataFrame
    unit: str
    capacity: float

    @property
    def rows(self) -> int:
        """How many rows were scored."""
        return len(self.table)

    @property
    def rmse(self) -> float:
        """The root mean squared error of the issued numbers; NaN for no rows."""
        return self.summary["rmse"]

    @cached_property
    def summary(self) -> dict[str, float]:
        """The `measures` of all rows."""
        return measures(self.table)

    @cached_property
    def overrides(self) -> dict[str, float]:
        """The overridden `rows`, with the `rmse` of the overrides and the `model_rmse` that they replaced."""
        own = measures(self.table[self.table["overridden"]])
        return {name: own[name] for name in ("rows", "rmse", "model_rmse")}

    @cached_property
    def by_day(self) -> pd.DataFrame:
        """The `measures` of each `day`, on the plant's calendar."""
        found = [{"day": day, **measures(rows)} for day, rows in self.table.groupby("day")]
        return pd.DataFrame(found, columns=["day", *self.summary])

    @cached_property
    def by_lead(self) -> pd.DataFrame:
        """The `measures` of each band of `lead`, which is the time from the issue to the row."""
        names = [*(f"{a}–{b} h" for a, b in pairwise(LEADS)), f"over {LEADS[-1]} h"]
        bands = np.searchsorted(LEADS, self.table["lead"].to_numpy()) - 1
        found = [{"lead": names[band], **measures(self.table[bands == band])} for band in np.unique(bands)]
        return pd.DataFrame(found, columns=["lead", *self.summary])

    def as_json(self) -> dict[str, Any]:
        """Every score, with None for one that is not defined."""

        def plain(scores: dict[Any, Any]) -> dict[str, Any]:
            return {name: None if pd.isna(value) else value for name, value in scores.items()}

        days = self.by_day.assign(day=self.by_day["day"].map(str))
        return plain(self.summary) | {
            "unit": self.unit,
            "capacity": self.capacity,
            "overrides": plain(self.overrides),
            "by_day": [plain(own) for own in days.to_dict("records")],
            "by_lead": [plain(own) for own in self.by_lead.to_dict("records")],
        }


def percent(share: float) -> str:
    """A share as a whole percentage, or a dash if it is not defined.

    Parameters
    ----------
    share : such as 0.9.
    """
    return f"{share:.0%}" if np.isfinite(share) else "–"


def written(scores: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Scores as text, under headings for people.

    Parameters
    ----------
    scores : `Scorecard.by_day` or `Scorecard.by_lead`.
    unit : of the power.
    """
    first = str(scores.columns[0])
    columns = {first.title(): scores[first].map(str), "Rows": scores["rows"].map("{:,}".format)}
    for name, title in {"rmse": "RMSE", "bias": "Bias", "pinball": "Pinball"}.items():
        columns[titled(title, unit)] = scores[name].map(lambda value: number(value, 3))
    return pd.DataFrame(
        columns | {"In range": scores["coverage"].map(percent), "Skill": scores["skill"].map(percent)}
    )


def in_sentences(card: Scorecard) -> list[str]:
    """The scores of all rows, and of any overrides.

    Parameters
    ----------
    card : the scores.
    """
    if not card.rows:
        return [
            "No issued forecast has been measured yet. A row counts only if it was issued before its time."
        ]
    own, unit, overrides = card.summary, card.unit, card.overrides
    said = [
        f"Over {counted(card.table['day'].nunique(), 'day')} and {counted(card.rows, 'row')}, the root mean squared "
        f"error (RMSE) is {quantity(card.rmse, unit, 3)}, or {card.rmse / card.capacity:.1%} of capacity. "
        f"The forecasts were {quantity(abs(own['bias']), unit, 3)} too {'high' if own['bias'] > 0 else 'low'} "
        "on average."
    ]
    if np.isfinite(own["coverage"]):
        said.append(
            f"The 90% range held {own['coverage']:.1%} of the time, night aside, and the pinball loss is "
            f"{quantity(own['pinball'], unit, 3)}."
        )
    if np.isfinite(own["skill"]):
        said.append(f"The skill over repeating the last measured day is {own['skill']:.0%}.")
    if overrides["rows"]:
        said.append(
            f"On the {counted(int(overrides['rows']), 'overridden row')}, the overrides' RMSE is "
            f"{quantity(overrides['rmse'], unit, 3)} and the model's {quantity(overrides['model_rmse'], unit, 3)}."
        )
    return said
