"""A study's outcomes as tables and sentences."""

from typing import Any

import numpy as np
import pandas as pd

from brb_core.evaluation.design import Part
from brb_core.evaluation.experiment import Results
from brb_core.evaluation.protocols import SHUFFLE_WARNING
from brb_core.evaluation.statistics import mann_whitney, paired_t, standard_deviation
from brb_core.latex import column_blocks
from brb_core.text import counted, listing, quantity
from brb_core.version import __version__

_IN_TARGET_UNIT = (
    "RMSE", "SD of RMSE", "MAE", "Bias", "Winkler", "IS", "Pinball", "MAE near", "SD near", "MAE elsewhere",
    "Mean jump", "Largest jump",
)  # fmt: skip
_IN_PERCENT = (
    "MAPE", "SMAPE", "nRMSE", "nMAE", "nBias", "Accuracy", "PICP", "PINAW", "Skill over persistence",
    "Skill over climatology", "Single-peaked", "Belief moved", "No rule fires",
)  # fmt: skip
_FOCUS = {
    "errors": ("MAE", "R²", "MAPE", "SMAPE", "Skill over persistence", "Skill over climatology"),
    "optimisers": ("Scaled training MSE", "MAE", "R²"),
    "ranges": ("MAE", "R²", "PICP", "PINAW", "Winkler"),
    "boundaries": ("Rows near", "MAE near", "SD near", "MAE elsewhere", "Mean jump", "Largest jump"),
    "rules": ("Rules", "Single-peaked", "Belief moved", "No rule fires"),
}
_EVIDENCE = (
    "p (Mann-Whitney)", "p (paired t)", "Scaled MSE", "SD of Scaled MSE", "Runs", "Training rows", "Test rows",
)  # fmt: skip
_FOLDS_ACROSS = 8


def heading(measure: str, unit: str) -> str:
    """A measure's name with its unit, given the target's."""
    if measure in _IN_PERCENT:
        return f"{measure} [%]"
    if unit and measure == "MSE":
        return f"MSE [({unit})²]"
    return f"{measure} [{unit}]" if unit and measure in _IN_TARGET_UNIT else measure


def runs(results: Results, part: Part | None = None) -> pd.DataFrame:
    """One row for each trial, finished or not, with its settings and seed.

    Parameters
    ----------
    results : from `run_study`.
    part : one of the study's parts; None for all.
    """
    rows = []
    for own, trial in results.trials:
        if part is None or own.key == part.key:
            outcome = results.outcomes.get(trial.key)
            rows.append({
                "Part": own.key, "Ratio": trial.fold.setting, "Fold": trial.fold.number,
                "Model": trial.contender.name, "Seed": trial.seed,
                "Status": "not run" if outcome is None else outcome.failure or "done",
                "Training rows": len(trial.training), "Rows offered": len(trial.fold.training),
                "Test rows": len(trial.fold.test), **(outcome.measures if outcome else {}),
            })  # fmt: skip
    return pd.DataFrame(rows)


def export_frame(results: Results) -> pd.DataFrame:
    """`runs`, with units in the headings, and all that is needed to run each again.

    Parameters
    ----------
    results : from `run_study`.
    """
    target, capacity = results.subject.data.rows.target, results.subject.data.recipe.capacity
    frame = runs(results).rename(columns=lambda name: heading(name, target.unit))
    frame["Settings"] = [trial.contender.describe() for _, trial in results.trials]
    frame["Protocol"] = [part.protocol.describe() for part, _ in results.trials]
    frame["Range level"] = [part.level or np.nan for part, _ in results.trials]
    return frame.assign(
        Effort=results.study.effort.model_dump_json(), Data=results.subject.name, Target=target.name,
        Inputs=", ".join(v.name for v in results.subject.data.rows.inputs),
        Capacity=capacity or "the training rows' peak", Version=__version__,
    )  # fmt: skip


def summary(results: Results, part: Part) -> pd.DataFrame:
    """Each model's mean measures at each ratio, with its MSE tested against the part's first model.

    The sample is the seeds. With several folds it is the folds, each averaged over its seeds, since
    seeds on one fold are not independent evidence. A model is ranked only if it has every sample
    that any other has: otherwise it might be spared a hard fold.

    Parameters
    ----------
    results : from `run_study`.
    part : one of the study's parts.
    """
    every = runs(results, part)
    done, rows = every[every["Status"] == "done"], []
    unit = "Fold" if every["Fold"].nunique() > 1 else "Seed"
    for ratio, group in done.groupby("Ratio", sort=False):
        samples = {name: own.groupby(unit).mean(numeric_only=True) for name, own in group.groupby("Model")}
        first = samples.get(part.contenders[0].name)
        for name in (c.name for c in part.contenders if c.name in samples):
            own = samples[name]
            row = {"Ratio": ratio, "Model": name, "Runs": int((group["Model"] == name).sum())}
            row |= {
                str(key): value for key, value in own.mean().drop(["Fold", "Seed"], errors="ignore").items()
            }
            row["Ranked"] = unit == "Seed" or len(own) == group["Fold"].nunique()
            for measure in ("RMSE", "Scaled MSE"):
                row[f"SD of {measure}"] = (
                    standard_deviation(own[measure].to_numpy()) if measure in own else np.nan
                )
            if first is not None and own is not first:
                both = own.index.intersection(first.index)
                errors = own.loc[both, "MSE"].to_numpy(), first.loc[both, "MSE"].to_numpy()
                row["U"], row["p (Mann-Whitney)"] = mann_whitney(*errors)
                row["t"], row["p (paired t)"] = paired_t(*errors)
            rows.append(row | _rounding_errors(row))
    return pd.DataFrame(rows)


def _rounding_errors(row: dict[str, Any]) -> dict[str, float]:
    """Zero for each measure that is only a rounding error, such as the spread of seeds that all agree."""
    scales = dict.fromkeys(_IN_TARGET_UNIT, "RMSE") | {"SD of Scaled MSE": "Scaled MSE"}
    return {
        name: 0.0
        for name, scale in scales.items()
        if abs(row.get(name, np.nan)) < 1e-10 * row.get(scale, np.nan)
    }


def shown(table: pd.DataFrame, part: Part, unit: str) -> pd.DataFrame:
    """The columns of a summary that the part is about, with units."""
    wanted = [
        *(["Ratio"] if part.protocol.kind == "ratios" else []), "Model", "RMSE", "SD of RMSE", *_FOCUS[part.focus],
        *_EVIDENCE,
    ]  # fmt: skip
    present = [name for name in wanted if name in table and table[name].notna().any()]
    return table[present].rename(columns=lambda name: heading(name, unit))


def narrow_tables(results: Results, part: Part, table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """A part's columns in tables that each fit a page, with their titles. The scores come first.

    Parameters
    ----------
    results : from `run_study`.
    part : one of the study's parts.
    table : that part's `summary`.
    """
    if not len(table):
        return []
    every = shown(table, part, results.subject.data.rows.target.unit)
    keys, evidence = (every.filter(names).columns for names in (("Ratio", "Model"), _EVIDENCE))
    found = [("Scores", every.drop(columns=evidence)), ("Tests and rows", every[[*keys, *evidence]])]
    if (folds := by_fold(results, part)) is not None:
        found += [("Each fold", block) for block in column_blocks(folds, 1, _FOLDS_ACROSS)]
    return found


def by_fold(results: Results, part: Part) -> pd.DataFrame | None:
    """Each model's RMSE on each fold, averaged over seeds; None for a single split."""
    every = runs(results, part)
    if every["Fold"].nunique() < 2 or "RMSE" not in every:
        return None
    table = every.pivot_table("RMSE", "Model", "Fold", sort=False).sort_index(axis=1)
    unit = results.subject.data.rows.target.unit
    return (
        table.rename(columns=lambda n: f"Fold {n}: {heading('RMSE', unit)}")
        .rename_axis(columns=None)
        .reset_index()
    )


def verdict(table: pd.DataFrame, part: Part, unit: str) -> str:
    """Where the part's first model stands, win or lose."""
    name = part.contenders[0].name
    ranked = table[table["Ranked"]] if len(table) else table
    if not len(ranked) or name not in set(ranked["Model"]):
        return f"{name} has no complete result yet."
    groups = [
        g.set_index("Model")["RMSE"]
        for _, g in ranked.groupby("Ratio", sort=False)
        if name in set(g["Model"])
    ]
    if len(groups) > 1:
        winners = pd.Series([errors.idxmin() for errors in groups]).value_counts()
        others = [f"{model} at {count}" for model, count in winners.items() if model != name]
        lowest = f"{name} has the lowest RMSE at {winners.get(name, 0)} of {len(groups)} ratios"
        return f"{lowest}; {listing(others)}." if others else f"{lowest}."
    own, rest = groups[0][name], groups[0].drop(name)
    if rest.empty:
        return f"{name} has an RMSE of {quantity(own, unit, 3)}."
    rival = f"{rest.idxmin()}, with {quantity(rest.min(), unit, 3)}"
    if quantity(own, unit, 3) == quantity(rest.min(), unit, 3):
        return (
            f"{name} is level with {rest.idxmin()} for the lowest RMSE of "
            f"{len(rest) + 1} models, {quantity(own, unit, 3)}."
        )
    if own <= rest.min():
        return f"{name} has the lowest RMSE of {len(rest) + 1} models, {quantity(own, unit, 3)}. Next is {rival}."
    place = 1 + int((rest < own).sum())
    return (
        f"{name} is number {place} of {len(rest) + 1}, with an RMSE of {quantity(own, unit, 3)}. "
        f"The best is {rival}."
    )


def notes(results: Results, part: Part) -> list[str]:
    """What a reader must know before trusting the part's table."""
    every, found = runs(results, part), []
    if part.protocol.shuffles or (
        part.protocol.kind == "project" and results.subject.data.recipe.split.order != "time"
    ):
        found.append(SHUFFLE_WARNING)
    thinned = every[every["Training rows"] < every["Rows offered"]]
    for (used, offered), names in (
        thinned.groupby("Model", sort=False)[["Training rows", "Rows offered"]]
        .max()
        .groupby(["Training rows", "Rows offered"])
    ):
        found.append(
            f"Subsampled for speed, to {used:,} of {offered:,} training rows: {listing(names.index)}."
        )
    if any(contender.key == "persistence" for contender in part.contenders):
        order = "" if results.subject.data.has_time else " With no time column, that is the row above."
        found.append(f"Persistence repeats the last measured value, which no other model sees.{order}")
    if part.level and part.protocol.kind == "project" and not len(results.subject.data.split.validation):
        found.append(
            "Ranges were not scored, because the project has no validation rows to calibrate them on."
        )
    failures = every[~every["Status"].isin(["done", "not run"])]
    for name, own in failures.groupby("Model", sort=False):
        found.append(f"{name} failed in {counted(len(own), 'run')}: {own['Status'].iloc[0]}")
    if waiting := int((every["Status"] == "not run").sum()):
        found.append(f"Not finished: {waiting:,} of {counted(len(every), 'run')}.")
    return found
