"""brb fleet"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import Seed, period_of, progress
from brb_ui.cli.preparing import Preparation
from brb_ui.cli.purpose import Ahead, ForWhat, Known, Measured, is_for_forecast
from brb_ui.cli.reading import printable, with_reading

if TYPE_CHECKING:
    import pandas as pd

    from brb_core.data.options import ReadOptions


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@with_reading
def run(
    source: Annotated[
        Path, typer.Argument(metavar="SITES", help="A folder with a file for each site, or one long table.")
    ],
    target: Annotated[str, _option("COLUMN", "The column to predict.")],
    out: Annotated[Path, _option("DIR", "Where to write the models, the predictions and summary.csv.")],
    site: Annotated[str | None, _option("COLUMN", "The column of a long table that names the site.")] = None,
    inputs: Annotated[
        list[str] | None,
        _option("COLUMN", "Repeat for each input. Default: every other column of numbers.", "--input"),
    ] = None,
    predict: Annotated[
        Path | None,
        _option("SITES", "New rows to predict, as a folder or a long table. Default: each site's own."),
    ] = None,
    capacity: Annotated[
        str | None, _option("NUMBER|COLUMN", "Every site's capacity, or the column that holds each one's.")
    ] = None,
    suggest: Annotated[
        bool, typer.Option("--suggest", help="Choose each site's inputs and cleaning as the Data page would.")
    ] = False,
    purpose: ForWhat = None,
    known: Known = None,
    measured: Measured = None,
    ahead: Ahead = None,
    family: Annotated[str, _option("NAME", "As for brb fit.")] = "curve",
    optimizer: Annotated[str, _option("NAME", "As for brb fit.")] = "auto",
    seed: Seed = 0,
    size: Annotated[int | None, _option("N", "Rules per input.")] = None,
    iterations: Annotated[int | None, _option("N", "As for brb fit.")] = None,
    population: Annotated[int | None, _option("N", "As for brb fit.")] = None,
    circular: Annotated[list[str] | None, _option("COLUMN=PERIOD", "An input that wraps round.")] = None,
    rising: Annotated[list[str] | None, _option("COLUMN", "An input that power must rise with.")] = None,
    falling: Annotated[list[str] | None, _option("COLUMN", "An input that power must fall with.")] = None,
    test_share: Annotated[float, _option("SHARE", "Of each site's rows, the latest, to score on.")] = 0.2,
    jobs: Annotated[int | None, _option("N", "Sites at once. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Run on this Dask scheduler's workers.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Fit finished sites again too.")] = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Fit, score and predict for many sites.

    A rerun skips sites whose data and settings are unchanged. If some sites fail, the rest finish, and
    the exit status is 1.
    """
    from brb_core.data.recipe import Recipe, Steps
    from brb_core.data.splits import SplitSettings
    from brb_core.families.options import BuildOptions
    from brb_core.fleet.batch import run_fleet
    from brb_core.fleet.outputs import SUMMARY
    from brb_core.fleet.sites import find_sites
    from brb_core.fleet.work import FleetSettings
    from brb_core.model.settings import TrainSettings
    from brb_core.rules.constraints import Trend

    for given in filter(None, (source, predict)):
        _require_apart(given, out)
    if site and all(given.is_dir() for given in filter(None, (source, predict))):
        raise InputError("--site is for a long table. In a folder, each file's name is its site's.")
    is_for_forecast(
        Preparation(purpose=purpose, known=known, measured=measured, ahead=ahead, circular=circular)
    )
    stated, column = _capacity(capacity)
    settings = FleetSettings.checked(
        recipe=Recipe.checked(
            target=target, inputs=inputs or (), circular=dict(map(period_of, circular or ())), capacity=stated,
            purpose=purpose, known=known or (), measured=measured or (), steps=Steps.checked(ahead=ahead),
            reading=reading, split=SplitSettings.checked(test_share=test_share),
        ),
        capacity_column=column,
        suggest=suggest,
        family=family,
        options=BuildOptions.checked(size=size, seed=seed),
        training=TrainSettings.checked(optimizer=optimizer, iterations=iterations, population=population, seed=seed),
        trends=[Trend(input=name, direction="rising") for name in rising or ()]
        + [Trend(input=name, direction="falling") for name in falling or ()],
    )  # fmt: skip
    sites = find_sites(source, site, reading, _note)
    new = find_sites(predict, site, reading, _note, like=sites) if predict else None
    with progress() as show:
        summary = run_fleet(
            sites, settings, out, new=new, jobs=jobs, scheduler=scheduler, force=force, tell=show
        )
    _report(summary, out / SUMMARY)


def _require_apart(given: Path, out: Path) -> None:
    from brb_core.fleet.outputs import FOLDERS, SUMMARY

    own, folder = given.resolve(), out.resolve()
    if own in (folder, folder / SUMMARY) or any(own.is_relative_to(folder / name) for name in FOLDERS):
        raise InputError(
            f"“{given}” is an input, and the results would be written over it. Choose another --out."
        )


def _capacity(given: str | None) -> tuple[float | None, str | None]:
    try:
        return (None if given is None else float(given)), None
    except ValueError:
        return None, given


def _note(sentence: str) -> None:
    print(f"Note: {printable(sentence)}", file=sys.stderr)


def _report(summary: "pd.DataFrame", written: Path) -> None:
    from brb_core.text import counted

    failed = summary[summary["status"] == "failed"]
    problems = [
        printable(f"“{name}”: {note}") for name, note in zip(failed["site"], failed["note"], strict=True)
    ]
    if len(failed) == len(summary):
        raise InputError(f"No site could be finished; {written} has each cause. The first is {problems[0]}")
    counts = ", ".join(f"{n:,} {status}" for status, n in summary["status"].value_counts().items())
    print(f"{counted(len(summary), 'site')}: {counts}.")
    if len(scored := summary.dropna(subset="nrmse").sort_values("nrmse")):
        worst, scale = scored.iloc[-1], "capacity" if scored["capacity"].notna().all() else "peak"
        print(
            f"On test rows, RMSE is {scored['nrmse'].median():.1%} of {scale} at the median site, "
            f"and {worst['nrmse']:.1%} at the worst, “{printable(worst['site'])}”."
        )
    print(f"Wrote {written}.", flush=True)
    for problem in problems:
        print(f"Failed {problem}", file=sys.stderr)
    if problems:
        raise typer.Exit(1)
