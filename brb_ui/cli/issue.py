"""brb issue, brb issues"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import AsJson, WorkspaceFolder, check_output, existing_workspace
from brb_ui.cli.plant import PlantName
from brb_ui.cli.reading import pairs, printable, with_reading

if TYPE_CHECKING:
    from brb_core.data.options import ReadOptions
    from brb_core.workspace.issues import Issue
    from brb_core.workspace.plants import Plant
    from brb_core.workspace.store import Workspace

At = Annotated[
    str | None,
    typer.Option(
        "--at",
        metavar="TIME",
        help="When this is done, on the plant's clock or with an offset. Default: now.",
    ),
]
Out = Annotated[
    Path | None, typer.Option(metavar="OUT.csv", help="Where to write: CSV, or Excel if it ends in .xlsx.")
]
Quantiles = Annotated[
    int, typer.Option(metavar="N", help="Add N evenly spaced quantiles: 99 adds q01 to q99.")
]


def open_plant(folder: Path | None, name: str) -> tuple["Workspace", str, "Plant"]:
    """The workspace, and a plant's id and record."""
    from brb_core.services.plants import plant_of
    from brb_core.services.projects import project_named

    store = existing_workspace(folder)
    project = project_named(store, name).id
    return store, project, plant_of(store, project)


@with_reading
def issue(
    project: PlantName,
    weather: Annotated[
        Path, typer.Argument(metavar="WEATHER", help="The weather forecast for the coming hours.")
    ],
    at: At = None,
    out: Out = None,
    quantiles: Quantiles = 0,
    force: Annotated[
        bool, typer.Option("--force", help="Issue even if the weather fails its checks.")
    ] = False,
    renamed: Annotated[
        list[str] | None,
        typer.Option(
            "--map", metavar="NAME=COLUMN", help="Read one of the model's columns from another. Repeat."
        ),
    ] = None,
    workspace: WorkspaceFolder = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Check the weather, forecast it with the revision in use, and keep the forecast for good."""
    from brb_core.data.columns import MissingColumnError
    from brb_core.data.prepare import Source
    from brb_core.files import read_bytes
    from brb_core.forecast.weather_checks import WeatherError
    from brb_core.services import issuing

    if out:
        check_output(out, weather)
    issuing.quantile_levels(quantiles)
    store, found, plant = open_plant(workspace, project)
    source, names = (
        Source(weather.name, read_bytes(weather)),
        pairs(renamed, "--map", "NAME=COLUMN, such as Wind=ws100"),
    )
    try:
        made = issuing.issue(
            store,
            found,
            source,
            at=None if at is None else plant.moment(at),
            force=force,
            reading=reading,
            renamed=names,
        )
    except MissingColumnError as error:
        raise InputError(f"{error} If one goes by another name, add --map NAME=COLUMN.") from None
    except WeatherError as error:
        past = at is None and any(problem.cause == "stale" for problem in error.problems)
        advice = (
            "To replay a past day, give its issue time with --at. " * past + "--force issues it all the same."
        )
        raise InputError(printable(f"{error} {advice}")) from None
    for label, sentences in (("Warning", made.warnings), ("Note", made.notes)):
        for sentence in sentences:
            print(printable(f"{label}: {sentence}"), file=sys.stderr)
    print(printable(f"Issued {in_words(made, plant)}."))
    _show(store, found, plant, made, out, quantiles)


def record(
    project: PlantName,
    number: Annotated[
        int | None, typer.Argument(metavar="[NUMBER]", help="One issue, to show in full.")
    ] = None,
    out: Out = None,
    quantiles: Quantiles = 0,
    weather: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write that issue's weather file.")
    ] = None,
    last: Annotated[int, typer.Option(metavar="N", min=1, max=10**9, help="How many issues to list.")] = 20,
    as_json: AsJson = False,
    workspace: WorkspaceFolder = None,
) -> None:
    """List a plant's issued forecasts, or write one again exactly as it was issued."""
    import json

    from brb_core.files import replacing
    from brb_core.services import issuing
    from brb_core.workspace.issues import IssueStore

    store, found, plant = open_plant(workspace, project)
    if number is None:
        if out or weather:
            raise InputError("--out and --weather need the number of an issue.")
        listed = IssueStore(store).recent(found, last)
        lines = [in_words(own, plant) for own in listed] or ["Nothing has been issued."]
        as_data = json.dumps([own.model_dump(mode="json") for own in listed], indent=1)
        print(as_data if as_json else printable("\n".join(lines)))
        return
    for path in filter(None, (out, weather)):
        check_output(path)
    kept = issuing.open_issue(store, found, number)
    if weather:
        with replacing(weather) as scratch:
            scratch.write_bytes(kept.weather)
    if as_json:
        print(kept.issue.model_dump_json(indent=1))
    else:
        print(printable("\n".join([f"This is {in_words(kept.issue, plant)}.", *kept.issue.warnings])))
    _show(store, found, plant, kept.issue, out, quantiles, quietly=as_json)


def in_words(made: "Issue", plant: "Plant") -> str:
    """An issue on one line."""
    origin = made.note.lower() or f"from {made.source}"
    return (
        f"number {made.number}, version {made.version} for {made.day}, "
        f"at {made.issued.astimezone(plant.tz):%Y-%m-%d %H:%M} by {made.author} "
        f"with revision {made.revision} ({origin}{'; weather checks overridden' * made.forced})"
    )


def _show(
    store: "Workspace", project: str, plant: "Plant", made: "Issue", out: Path | None, quantiles: int,
    quietly: bool = False,
) -> None:  # fmt: skip
    from brb_core.exports import table_writer
    from brb_core.forecast.issued import span_in_words
    from brb_core.services.issuing import issued_table
    from brb_core.text import counted, quantity

    table = issued_table(store, project, made.number, quantiles)
    if out:
        with table_writer(out) as write:
            write(table)
    if quietly:
        return
    peak = table.iloc[int(table["prediction"].to_numpy().argmax())]
    print(f"The peak is {quantity(peak['prediction'], made.unit)} at {peak['time']:%Y-%m-%d %H:%M}.")
    for spell in made.attention[:12]:
        print(printable(f"  {span_in_words(spell.start, spell.end, plant.tz)}  {spell.kind}. {spell.detail}"))
    if out:
        print(f"Wrote {counted(len(table), 'row')} to {out}.")
