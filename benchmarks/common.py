"""Data sets, timing and reporting for the benchmarks."""

import argparse
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe


@dataclass(frozen=True)
class DataSet:
    """A table whose first `train_rows` rows train, and whose other rows test."""

    name: str
    X: pd.DataFrame
    y: "pd.Series[float]"
    train_rows: int

    @property
    def train(self) -> tuple[pd.DataFrame, "pd.Series[float]"]:
        return self.X.iloc[: self.train_rows], self.y.iloc[: self.train_rows]

    @property
    def test(self) -> tuple[pd.DataFrame, "pd.Series[float]"]:
        return self.X.iloc[self.train_rows :], self.y.iloc[self.train_rows :]

    def shuffled(self, seed: int = 0) -> "DataSet":
        order = np.random.default_rng(seed).permutation(len(self.y))
        return replace(self, X=self.X.iloc[order], y=self.y.iloc[order])

    def by_blocks(self) -> "DataSet":
        """Of 60 blocks in row order, the middle one of every three tests."""
        tests = np.arange(len(self.y)) * 60 // len(self.y) % 3 == 1
        order = np.argsort(tests, kind="stable")
        return replace(self, X=self.X.iloc[order], y=self.y.iloc[order], train_rows=int((~tests).sum()))


def data_folder(description: str | None) -> Path:
    """The folder named on the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="holds benchmarks.json and the files it lists")
    return Path(parser.parse_args().folder)


def data_sets(folder: Path) -> Iterator[DataSet]:
    """The sets listed in benchmarks.json."""
    for name, entry in json.loads((folder / "benchmarks.json").read_text(encoding="utf-8")).items():
        frame = pd.read_csv(folder / entry["file"], index_col=entry["time"], parse_dates=bool(entry["time"]))
        yield DataSet(name, frame[entry["inputs"]], frame[entry["target"]], entry["train_rows"])


def data_set(folder: Path, name: str) -> DataSet:
    """One set, by name."""
    return next(found for found in data_sets(folder) if found.name == name)


def measured_project(folder: Path, name: str = "pv_measured") -> tuple[Source, Recipe]:
    """A set as an upload, with the recipe for its columns."""
    data = data_set(folder, name)
    content = data.X.assign(**{str(data.y.name): data.y}).to_csv().encode()
    return Source(f"{name}.csv", content), Recipe(target=str(data.y.name), inputs=tuple(data.X.columns))


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median time of `repeats` calls."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def geometric_mean(values: list[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def report(
    measure: str,
    value: float,
    *,
    at_most: float | None = None,
    at_least: float | None = None,
    detail: str = "",
) -> None:
    """Print a figure beside its target."""
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    bounds = [f"{sign} {bound:g}" for sign, bound in (("≥", at_least), ("≤", at_most)) if bound is not None]
    verdict = f"target {' and '.join(bounds)}: {'met' if met else 'MISSED'}" if bounds else ""
    print(f"{measure:<62} {value:>9.4g}  {verdict}  {detail}".rstrip(), flush=True)
