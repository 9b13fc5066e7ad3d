"""Does the 90% range of several plants' total hold?

Each station is trained on its first 90 days, and never refitted. Every later day is issued at 10:00 on the day
before, and its total is taken from the portfolio's table, which knows only what was measured by then.
"""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import data_folder, report
from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.data.recipe import Night, Recipe, Steps
from brb_core.data.splits import SplitSettings
from brb_core.forecast.weather_checks import WeatherError
from brb_core.services import adding, issuing, plants, scoring, today
from brb_core.services.projects import first_change
from brb_core.workspace.plants import Plant
from brb_core.workspace.store import Workspace

ZONE, CAPACITY, TRAINING_DAYS = "Asia/Shanghai", 20, 90
RECIPE = Recipe(
    target="power",
    inputs=("nwp_globalirrad", "nwp_directirrad", "nwp_temperature", "nwp_humidity", "Hour of day [h]"),
    target_unit="MW",
    reading=ReadOptions(zone=ZONE),
    steps=Steps(add=("hour",), night=Night(column="nwp_globalirrad", threshold=0)),
    split=SplitSettings(test_share=0),
)


def as_file(name: str, rows: pd.DataFrame) -> Source:
    return Source(f"{name}.csv", rows.to_csv().encode())


def make_station(workspace: Workspace, file: Path) -> tuple[str, pd.DataFrame]:
    """A plant that has all its measurements but was trained on the first; and the later rows."""
    rows = pd.read_csv(file, index_col=0, parse_dates=True).tz_localize("UTC").tz_convert(ZONE)
    first = rows.index < rows.index[0] + pd.Timedelta(days=TRAINING_DAYS)
    change = first_change([as_file("first", rows[first])], RECIPE)
    project = plants.new_plant(workspace, file.stem, change, Plant(zone=ZONE, capacity=CAPACITY)).id
    later = adding.read_measurements(workspace, project, [as_file("later", rows[~first][["power"]])])
    adding.add_measurements(workspace, project, later, force=True)
    return project, rows[~first]


def report_range(title: str, table: pd.DataFrame, *, target: bool = False) -> None:
    held = table["actual"].between(table["lower"], table["upper"]).mean()
    added = table["actual"].between(table["added lower"], table["added upper"]).mean()
    width = (table["upper"] - table["lower"]).sum() / (table["added upper"] - table["added lower"]).sum()
    detail = f"of {len(table):,}; added ranges hold {added:.3f}; width ÷ theirs {width:.2f}"
    report(title, held, at_least=0.87 if target else None, at_most=0.93 if target else None, detail=detail)


def main() -> None:
    files = sorted(data_folder(__doc__).glob("*.csv"))
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(folder)
        stations = dict(make_station(workspace, file) for file in files)
        days: dict[date, dict[str, pd.DataFrame]] = {}
        for project, rows in stations.items():
            dates = pd.DatetimeIndex(rows.index).date
            for day in set(dates):
                days.setdefault(day, {})[project] = rows[dates == day].drop(columns="power")
        totals: dict[int, list[pd.DataFrame]] = {minutes: [] for minutes in today.STEPS}
        energies, refused = [], 0
        for day, weather in sorted(days.items()):
            at = pd.Timestamp(day, tz=ZONE) - pd.Timedelta(hours=14)
            for project, own in weather.items():
                try:
                    issuing.issue(workspace, project, as_file(str(day), own), at=at)
                except WeatherError as error:
                    refused += 1
                    print(error)
            found = today.portfolio(workspace, day)
            if any(plant.status != "Issued" for plant in found.plants):
                continue
            for minutes, parts in totals.items():
                edges = np.arange(found.span[0], found.span[1] + 1, 60 * minutes)
                added = np.sum([plant.on_grid(edges) for plant in found.plants], axis=0)
                total = found.total(minutes).assign(
                    **{"added lower": added[:, 1], "added upper": added[:, 2]}
                )
                parts.append(total[total["upper"] > total["lower"]].dropna())
            added = np.sum([plant.added for plant in found.plants], axis=0)
            energies.append([found.total()["actual"].sum(skipna=False), *found.energy[1:], *added[1:]])
        report("Weather files refused", refused, at_most=0, detail=f"of {sum(map(len, days.values()))}")
        for minutes, parts in totals.items():
            report_range(
                f"The total's range holds, by day, at {minutes} minutes", pd.concat(parts), target=True
            )
        every = pd.concat(totals[15])
        for month, part in every.groupby(every["time"].dt.strftime("%Y-%m")):
            report_range(f"  in {month}", part)
        columns = ["actual", "lower", "upper", "added lower", "added upper"]
        report_range(
            "The range of the day's total energy holds", pd.DataFrame(energies, columns=columns).dropna()
        )
        for file, project in zip(files, stations, strict=True):
            scores = scoring.score(workspace, project).summary
            report(
                f"The range of {file.stem} holds", scores["coverage"], detail=f"skill {scores['skill']:.2f}"
            )


if __name__ == "__main__":
    main()
