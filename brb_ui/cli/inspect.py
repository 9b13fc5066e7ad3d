"""brb inspect"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import AsJson, DataFile
from brb_ui.cli.preparing import remedy
from brb_ui.cli.reading import JoinedReading, MoreFiles, data_files, joined_reading, printable, with_reading

if TYPE_CHECKING:
    from brb_core.data.options import ReadOptions
    from brb_core.data.reader import Table
    from brb_core.data.recipe import Recipe


@with_reading
def run(
    file: DataFile,
    as_json: AsJson = False,
    target: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The target to check against. Default: a guess.")
    ] = None,
    join: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A file, such as weather, to join on time.")
    ] = None,
    join_reading: JoinedReading = None,
    more: MoreFiles = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Show how a file is read, what it holds, and what is wrong with it."""
    from brb_core.data.reader import read_table

    joined = joined_reading(join_reading, join or more)
    main, *others = data_files([file, *(more or ())], join, reading, joined)
    tables = [read_table(main, reading), *(read_table(own, joined) for own in others)]
    report = _contents(tables[0]) | _advice(tables, target)
    print(json.dumps(report, indent=2, allow_nan=False) if as_json else printable("\n".join(_lines(report))))


def _contents(table: "Table") -> dict[str, Any]:
    import numpy as np

    from brb_core.data.clocks import zone_of, zoned
    from brb_core.data.series import Series

    frame, series, details = table.frame, Series.of(table), {}
    for name in series.names:
        known = frame[name].dropna()
        about: dict[str, Any] = {"type": "number" if name in series.numeric else "text"}
        about |= {"unit": table.units.get(name, ""), "missing": len(frame) - len(known)}
        if name not in series.numeric:
            about["distinct"] = int(known.nunique())
        elif len(known):
            with np.errstate(over="ignore"):
                figures = {"min": known.min(), "mean": known.mean(), "max": known.max(), "sum": known.sum()}
            about |= {key: float(f"{own:.14g}") if np.isfinite(own) else None for key, own in figures.items()}
        details[name] = about
    times = frame.index.dropna()
    time = None
    if table.has_time and len(times):
        time = {"first": str(times.min()), "last": str(times.max()), "step_seconds": series.step() / 1e6}
        zone = zone_of(zoned(series, table.zone))
        time |= {"zone": zone, "stamp": table.stamp or None}
    return {
        "rows": len(frame),
        "columns": series.names,
        "time": time,
        "details": details,
        "read_as": table.read_as.given,
        "skipped": table.skipped,
        "notes": table.notes,
        "ambiguous": [question.option for question in table.questions],
    }


def _assumed(tables: list["Table"], recipe: "Recipe | None") -> list[dict[str, Any]]:
    from brb_core.data.assumptions import assumptions

    flags = {"units": "--column-unit", "plants": "--unit or --sum", "counters": "--counter"}
    found = []
    for own in assumptions(tables, recipe):
        flag = flags.get(own.key, f"--{own.key.replace('_', '-')}")
        flag = f"--join-reading {flag[2:]}=" if own.file and own.key != "counters" else flag
        found.append({"file": own.file + 1, "about": own.key, "text": own.text, "flag": flag})
    return found


def _advice(tables: list["Table"], target: str | None) -> dict[str, Any]:
    from brb_core.data.checks import run_checks
    from brb_core.data.pipeline import select_and_unfold
    from brb_core.data.series import Ledger
    from brb_core.data.suggest import suggest_recipe

    try:
        recipe = suggest_recipe(tables, target)
    except InputError:
        if target or tables[1:]:
            raise
        return {"assumptions": _assumed(tables, None), "suggested": None, "checks": []}
    findings = run_checks(select_and_unfold(tables, recipe.steps, Ledger()), recipe)
    steps = recipe.steps.model_dump(
        include={"unit", "unfold", "counters", "add", "night"}, exclude_defaults=True
    )
    return {
        "assumptions": _assumed(tables, recipe),
        "suggested": {"target": recipe.target, "inputs": recipe.inputs, "circular": recipe.circular, **steps},
        "checks": [{"check": own.key, "count": own.count, "text": own.text} for own in findings],
    }


def _lines(report: dict[str, Any]) -> list[str]:
    import pandas as pd

    from brb_core.data.checks import TITLES, duration
    from brb_core.text import counted, listing, number

    period = ""
    if time := report["time"]:
        step = f", every {duration(time['step_seconds'] * 1e6)}" if time["step_seconds"] else ""
        period = f", from {time['first']} to {time['last']}{step}"
    rows = {
        name: [about["unit"] if about["type"] == "number" else "(text)", f"{about['missing']:,}"]
        + ["" if about.get(key) is None else number(about[key]) for key in ("min", "mean", "max")]
        for name, about in report["details"].items()
    }
    lines = [f"{counted(report['rows'], 'row')} and {counted(len(rows), 'column')}{period}."]
    if rows:
        grid = pd.DataFrame(rows, ["unit", "missing", "min", "mean", "max"]).T
        with pd.option_context("display.unicode.east_asian_width", True, "display.max_colwidth", 80):
            lines += ["", grid.to_string()]
    assumed = report["assumptions"]
    notes = [note for note in report["notes"] if all(note != own["text"] for own in assumed)]
    lines += ["", "How it was read:", *(f"  {note}" for note in notes)]
    if assumed:
        lines += ["", "What was assumed, and the flag that changes it:"]
        lines += [f"  {'Joined file: ' * (own['file'] > 1)}{own['text']} ({own['flag']})" for own in assumed]
    if suggested := report["suggested"]:
        inputs = listing(f"“{name}”" for name in suggested["inputs"]) or "no column of this file"
        one = suggested.get("unit", {}).get("value")
        only = f" Only “{one}” is checked." if one else ""
        found = [
            f"  {TITLES[own['check']]}: {own['text']}{remedy(own['check'])}"
            for own in report["checks"]
            if own["count"]
        ]
        lines += ["", f"Suggested: predict “{suggested['target']}” from {inputs}.{only}"]
        lines += ["", "Checks on those columns:", *(found or ["  Nothing was found."])]
    return lines
