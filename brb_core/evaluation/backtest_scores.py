"""What a backtest's forecasts scored."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brb_core.errors import InputError
from brb_core.evaluation import scores
from brb_core.evaluation.backtest import LEVEL, REFERENCES, Period
from brb_core.evaluation.diagnostics import grouped_errors
from brb_core.evaluation.leads import lead_bands
from brb_core.exports import one_table
from brb_core.metrics import observed_shares, pinball, rmse
from brb_core.text import counted, quantity
from brb_core.uncertainty.quantiles import levels_in


def forecasts(periods: Sequence[Period]) -> pd.DataFrame:
    """Every forecast row, with the start of its period as "period". InputError if there is none.

    Parameters
    ----------
    periods : from `walk_forward`.
    """
    tables = [own.table.assign(period=f"{own.start:%Y-%m-%d}") for own in periods if len(own.table)]
    if not tables:
        raise InputError(
            next((own.problem for own in periods if own.problem), "There are no rows to forecast.")
        )
    return one_table(tables).reset_index(drop=True)


@dataclass(frozen=True)
class BacktestScores:
    """Errors are in the target's unit, over every row with an actual value. Coverage leaves out the night.

    Parameters
    ----------
    rows : how many rows have an actual value.
    pinball, rmse : over those rows; the pinball loss is the mean over the quantiles.
    coverage : the share that lay between `lower` and `upper`.
    observed : by the level of each quantile, the share that lay below it.
    skill : by reference, its RMSE and the model's on the rows that both have, and the skill in percent.
    by_period, by_lead : the same measures for each period, and by the hours of lead. The last may be empty.
    night_rows, day_rmse : how many of the rows are at night, and the RMSE of the others.
    """

    rows: int
    pinball: float
    rmse: float
    coverage: float
    observed: "pd.Series[float]"
    skill: pd.DataFrame
    by_period: pd.DataFrame
    by_lead: pd.DataFrame
    night_rows: int = 0
    day_rmse: float = np.nan

    def sentence(self, unit: str) -> str:
        """The main figures, for people.

        Parameters
        ----------
        unit : the target's.
        """
        if not self.rows:
            return "No forecast row has an actual value, so nothing could be scored."
        held = f" The {LEVEL:.0%} range held {self.coverage:.1%} of them."
        if self.night_rows:
            held = (
                f" That counts {counted(self.night_rows, 'row')} at night. Night aside, the RMSE is "
                f"{quantity(self.day_rmse, unit)} and the {LEVEL:.0%} range held {self.coverage:.1%}."
            )
        return (
            f"On {counted(self.rows, 'row')} with actual values: pinball loss {quantity(self.pinball, unit)} "
            f"over {counted(len(self.observed), 'quantile')}, RMSE {quantity(self.rmse, unit)}."
            + held
            * bool(np.isfinite(self.coverage))
        )

    def as_json(self) -> dict[str, Any]:
        """Every figure as plain values. Shares are fractions, and one that is not defined is None."""

        def records(table: pd.DataFrame, key: str) -> list[dict[Any, Any]]:
            named = table.rename(columns=str.lower).rename_axis(key).reset_index()
            return named.assign(coverage=named["coverage"] / 100).to_dict("records") if len(table) else []

        gains = dict(zip(self.skill["Reference"], self.skill["Skill"] / 100, strict=True))
        whole = {
            "rows": self.rows, "pinball": self.pinball, "rmse": self.rmse, "coverage": self.coverage,
            "skill": {name: gains.get(title) for name, title in REFERENCES.items()},
            "observed": {f"{level:g}": share for level, share in self.observed.to_dict().items()},
            "by_period": records(self.by_period, "period"), "by_lead": records(self.by_lead, "lead"),
        }  # fmt: skip
        return dict(json.loads(json.dumps(whole), parse_constant=lambda _: None))


def score_backtest(table: pd.DataFrame) -> BacktestScores:
    """Score a backtest's rows.

    Parameters
    ----------
    table : from `forecasts`.
    """
    table, named = table[table["actual"].notna()], levels_in(table.columns)
    levels, day = list(named.values()), table[table["flags"] != "night"]

    def measures(rows: pd.DataFrame) -> dict[str, float]:
        lit = rows.loc[rows["flags"] != "night", ["lower", "upper", "actual"]]
        return {
            "Pinball": pinball(rows[list(named)].to_numpy(float), rows["actual"].to_numpy(float), levels),
            "Coverage": 100 * scores.picp(*lit.to_numpy(float).T),
        }

    def by(groups: np.ndarray, rows: pd.DataFrame) -> pd.DataFrame:
        errors = grouped_errors(groups, *rows[["prediction", "actual"]].to_numpy(float).T)
        return errors.join(
            pd.DataFrame([measures(rows[groups == own]) for own in errors.index], errors.index)
        )

    by_lead = pd.DataFrame()
    if "lead" in table and len(led := table[table["lead"].notna()]):
        bands, names = lead_bands(led["lead"].to_numpy(float))
        by_lead = by(bands, led).rename(index=names)
    skill = []
    for column, title in REFERENCES.items():
        if len(both := table[table[column].notna()]):
            ours, theirs, actual = both[["prediction", column, "actual"]].to_numpy(float).T
            gain = 100 * scores.skill(ours, theirs, actual)
            skill.append((title, gain, rmse(ours, actual), rmse(theirs, actual), len(both)))
    whole = measures(table)
    return BacktestScores(
        rows=len(table),
        pinball=whole["Pinball"],
        rmse=rmse(*table[["prediction", "actual"]].to_numpy(float).T),
        coverage=whole["Coverage"] / 100,
        observed=pd.Series(
            observed_shares(day[list(named)].to_numpy(float), day["actual"].to_numpy(float), levels), levels
        ),
        skill=pd.DataFrame(skill, columns=["Reference", "Skill", "Model RMSE", "Reference RMSE", "Rows"]),
        by_period=by(table["period"].to_numpy(), table),
        by_lead=by_lead,
        night_rows=len(table) - len(day),
        day_rmse=rmse(*day[["prediction", "actual"]].to_numpy(float).T),
    )
