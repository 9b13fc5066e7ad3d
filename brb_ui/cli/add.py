"""brb add"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import AsJson, JoinedFiles, WorkspaceFolder, existing_workspace
from brb_ui.cli.plant import PlantName
from brb_ui.cli.reading import JoinedReading, data_sources, joined_reading, pairs, printable, with_reading

if TYPE_CHECKING:
    from brb_core.data.options import ReadOptions
    from brb_core.workspace.store import Workspace


@with_reading
def run(
    project: PlantName,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Measured power by time, with or without the weather."),
    ] = None,
    workspace: WorkspaceFolder = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the latest added file.")] = False,
    show: Annotated[bool, typer.Option("--list", help="List the files that were added.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would change, and change nothing.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Add rows that look wrong, such as power far above the capacity.")
    ] = False,
    renamed: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="NAME=COLUMN", help="Read one of the model's columns from another."),
    ] = None,
    join: JoinedFiles = None,
    join_reading: JoinedReading = None,
    as_json: AsJson = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Add measurements to a plant's history.

    New rows join it, and a value for a time that it has replaces the old one. The same file twice changes nothing.
    """
    from brb_core.services import adding
    from brb_core.services.projects import project_named

    if bool(files) + undo + show != 1:
        raise InputError("Give one of these: the files to add, --undo or --list.")
    if dry_run and not files:
        raise InputError("--dry-run goes with files to add.")
    store = existing_workspace(workspace)
    plant = project_named(store, project).id
    if not files:
        _earlier(store, plant, undo=undo, as_json=as_json)
        return
    joined = joined_reading(join_reading, join or files[1:])
    found = adding.read_measurements(
        store, plant, data_sources(files, join, reading, joined), reading=reading, joined=joined,
        renamed=pairs(renamed, "--map", "NAME=COLUMN, such as Power=P_AC"),
    )  # fmt: skip
    try:
        added = (
            adding.preview_addition(store, plant, found)
            if dry_run
            else adding.add_measurements(store, plant, found, force=force)
        )
    except adding.DoubtfulError as doubt:
        raise InputError(printable(f"{doubt} --force adds the rows all the same.")) from None
    for kind, said in (("Note", found.notes), ("Warning", found.doubts)):
        for sentence in said:
            print(printable(f"{kind}: {sentence}"), file=sys.stderr)
    if as_json:
        counts = added.addition.model_dump(mode="json", exclude={"undone_by"})
        print(json.dumps(counts | {"paired": added.paired, "unpaired": added.unpaired}, indent=1))
        return
    lead = ("Would add " if dry_run else "Added ") * bool(added.addition.changes)
    print(lead + "\n".join(added.sentences()))
    if added.addition.corrected and not dry_run:
        print("--undo brings the old values back.")


def _earlier(store: "Workspace", project: str, *, undo: bool, as_json: bool) -> None:
    from brb_core.services.adding import additions, undo_addition
    from brb_core.services.plants import plant_of

    zone = plant_of(store, project).tz
    found = [undo_addition(store, project)] if undo else additions(store, project)
    if as_json:
        print(json.dumps([own.model_dump(mode="json") for own in found], indent=1))
        return
    for own in found:
        when = f"{own.created.astimezone(zone):%Y-%m-%d %H:%M}"
        counts = f"{own.new:,} new and {own.corrected:,} corrected"
        fate = f", taken back by {own.undone_by}" * bool(own.undone_by)
        said = (
            f"Took back “{own.name}”: {counts}."
            if undo
            else f"{when}  {own.name}: {counts}, by {own.author}{fate}"
        )
        print(printable(said))
