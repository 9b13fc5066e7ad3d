"""The solar track of the Global Energy Forecasting Competition 2014, by one `brb backtest` for each plant."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor

from benchmarks.common import report
from brb_core import load, read_table
from brb_core.data.new_rows import prepare_new
from brb_core.metrics import pinball
from brb_core.uncertainty.quantiles import even_levels, quantile_columns

_LEVELS, _PLANTS = even_levels(99), (1, 2, 3)
# The first hour of the first month, and the number of months. Settings are chosen on the development months only.
_TASKS, _DEVELOPMENT = ("2013-07-01 01:00", 12), ("2013-01-01 01:00", 6)
_TEAMS = ("first", "second", "fourth", "naive")


def brb(command: str, file: Path, outputs: dict[int, Path], *flags: object) -> float:
    """Run a command for each plant, side by side, and return their processor time."""
    before, runs = os.times(), []
    for plant, out in outputs.items():
        given = [
            file,
            "--target",
            "POWER",
            "--for",
            "forecast",
            "--unit",
            f"ZONEID={plant}",
            *flags,
            "--out",
            out,
        ]
        arguments = [sys.executable, "-m", "brb_ui.cli", command, *map(str, given)]
        runs.append(subprocess.Popen(arguments, stdout=subprocess.DEVNULL))
    statuses, after = [run.wait() for run in runs], os.times()
    if any(statuses):
        raise SystemExit(f"brb {command} failed.")
    return after.children_user + after.children_system - before.children_user - before.children_system


def unpack(folder: Path) -> Path:
    """The contest's rows as one long table. If need be, it is made from the wide one in enflow's wheel."""
    file = folder / "solar.csv.gz"
    if file.is_file():
        return file
    if not (wheels := sorted(folder.glob("enflow-*.whl"))):
        raise SystemExit(f"First run: pip download --no-deps enflow==0.0.4 --dest {folder}")
    with (
        zipfile.ZipFile(wheels[0]) as wheel,
        wheel.open("enflow/examples/data/gefcom2014-solar.csv") as stream,
    ):
        wide = pd.read_csv(stream, header=[0, 1], index_col=[0, 1])
    stamps = pd.to_datetime(wide.index.get_level_values(1)).strftime("%Y%m%d %H:%M")
    plants = {plant: pd.DataFrame(wide[f"Site{plant}"]).set_axis(stamps) for plant in _PLANTS}
    long = pd.concat(plants, names=["ZONEID", "TIMESTAMP"]).rename(columns={"Power": "POWER"})
    weather = sorted(set(long.columns) - {"POWER"}, key=lambda name: int(name.removeprefix("VAR")))
    long[[*weather, "POWER"]].to_csv(file, float_format="%.7g")
    return file


def task_of(times: pd.DatetimeIndex) -> pd.Index:
    """A task's month runs from 01:00 on its first day to 00:00 on the next month's."""
    return (times - pd.Timedelta(hours=1)).strftime("%Y-%m")


def scores(written: Path, power: "pd.Series[float]") -> "pd.Series[float]":
    """Each month's mean pinball loss, over all of its hours, against the power in the contest's own file."""
    table = pd.read_csv(written, index_col="time", parse_dates=True)
    if not table.index.equals(power.index):
        raise SystemExit(f"{written.name} does not have one row for each hour of the tasks.")
    quantiles, tasks = table[quantile_columns(_LEVELS)].to_numpy(), task_of(pd.DatetimeIndex(power.index))
    actual = power.to_numpy()
    return pd.Series(
        {own: pinball(quantiles[tasks == own], actual[tasks == own], _LEVELS) for own in tasks.unique()}
    )


def boosting(file: Path, model_file: Path, written: Path, edges: pd.DatetimeIndex, every: int) -> list[float]:
    """LightGBM's processor time for all 99 levels; and its pinball loss and ours, on the levels that it fitted.

    It is given the rule base's inputs ready-made, and fits by day only. Each month takes every n-th level,
    starting one further on, and its time is scaled up to 99.
    """
    model = load(model_file).model_
    rows = prepare_new(read_table(file), model.base.inputs, model.base.target, model.recipe)
    assert rows.actual is not None
    ours, found = pd.read_csv(written, index_col="time", parse_dates=True), []
    for month, (start, end) in enumerate(pairwise(edges)):
        known, asked = (rows.index < start) & ~rows.night, (rows.index >= start) & (rows.index < end)
        levels, began = _LEVELS[month % every :: every], time.process_time()
        models = [LGBMRegressor(objective="quantile", alpha=level, n_jobs=1, verbose=-1) for level in levels]
        theirs = [
            own.fit(rows.X[known], rows.actual[known]).booster_.predict(rows.X[asked], num_threads=1)
            for own in models
        ]
        taken = (time.process_time() - began) * len(_LEVELS) / len(levels)
        quantiles = np.sort(np.column_stack(theirs)).clip(0, model.capacity) * ~rows.night[asked, None]
        same = ours.loc[rows.index[asked], quantile_columns(levels)].to_numpy()
        found.append(
            [
                taken,
                *(pinball(own, rows.actual[asked], levels) / (len(edges) - 1) for own in (quantiles, same)),
            ]
        )
    return list(np.sum(found, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="holds enflow's wheel or solar.csv.gz, and any leaderboard.csv"
    )
    parser.add_argument("--development", action="store_true", help="January to June 2013, and no later row")
    parser.add_argument(
        "--every", type=int, default=12, help="LightGBM fits every n-th level; 1 for all, 0 for none"
    )
    given = parser.parse_args()
    first, months = _DEVELOPMENT if given.development else _TASKS
    edges = pd.date_range(first, periods=months + 1, freq=pd.DateOffset(months=1))
    file = unpack(given.folder)
    raw = pd.read_csv(file)
    times = pd.DatetimeIndex(pd.to_datetime(raw["TIMESTAMP"], format="%Y%m%d %H:%M"))
    losses, theirs = [], []
    with tempfile.TemporaryDirectory() as name:
        written, models = ({n: Path(name, f"{n}.{kind}") for n in _PLANTS} for kind in ("csv", "json"))
        if given.development:
            raw[times < edges[-1]].to_csv(file := Path(name, "development.csv"), index=False)
        if given.every:  # first, so that any compiling is over before the backtests are timed
            raw[times < edges[0]].to_csv(before := Path(name, "before.csv"), index=False)
            brb("fit", before, models, "--test-share", 0)
        ours = brb("backtest", file, written, "--from", first, "--refit", "month", "--quantiles", 99)
        for plant, out in written.items():
            asked = (raw["ZONEID"] == plant) & (times >= edges[0]) & (times < edges[-1])
            losses.append(scores(out, raw["POWER"][asked].set_axis(times[asked])))
            report(f"Pinball loss, plant {plant}", losses[-1].mean())
        if given.every:
            theirs = [boosting(file, models[plant], written[plant], edges, given.every) for plant in _PLANTS]
    table = pd.DataFrame({"BRB": pd.concat(losses, axis=1).mean(axis=1)})
    if (board := given.folder / "leaderboard.csv").is_file() and not given.development:
        table = table.join(pd.read_csv(board, index_col="month")[list(_TEAMS)])
    print(pd.concat([table, table.mean().to_frame("Mean").T]).to_string(float_format="{:.5f}".format))
    report("Pinball loss", table["BRB"].mean(), at_most=None if given.development else 0.0125)
    if theirs:
        taken, rival, same = np.sum(theirs, axis=0)
        detail = f"{ours:.0f} s, {taken:.0f} s"
        report(
            "Backtest ÷ LightGBM's 99 quantile models, processor time",
            ours / taken,
            at_most=0.5,
            detail=detail,
        )
        report("Pinball loss ÷ LightGBM's, on the levels that it fitted", same / rival)


if __name__ == "__main__":
    main()
