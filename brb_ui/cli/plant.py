"""brb new, brb plant"""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import AsJson, DataFile, WorkspaceFolder, existing_workspace
from brb_ui.cli.fit import Fitting, describe, trained, with_fitting
from brb_ui.cli.preparing import Preparation, prepared, with_preparation
from brb_ui.cli.reading import data_sources, joined_reading, printable, with_reading
from brb_ui.cli.statements import Said, statements, with_statements

if TYPE_CHECKING:
    from brb_core.data.options import ReadOptions
    from brb_core.workspace.plants import Plant

PlantName = Annotated[str, typer.Argument(metavar="PROJECT", help="The plant's name.")]
RefitDays = Annotated[
    int | None,
    typer.Option(
        metavar="DAYS",
        min=0,
        help="`brb run` refits after this many days of new rows; 0 for never. Default: 14.",
    ),
]


@with_reading
@with_preparation
@with_statements
@with_fitting
def new(
    project: PlantName,
    file: DataFile,
    target: Annotated[str, typer.Option(metavar="COLUMN", help="The column of measured power.")],
    workspace: WorkspaceFolder = None,
    test_share: Annotated[
        float, typer.Option(help="The share of rows, the latest, kept back to score the model.")
    ] = 0.0,
    refit_days: RefitDays = None,
    *,
    fitting: Fitting,
    said: Said,
    preparation: Preparation,
    reading: "ReadOptions",
) -> None:
    """Make a plant from its history, and train its first model.

    It takes the flags of `brb fit`. --zone gives the plant's zone, --capacity its capacity and --site its place.
    """
    from brb_core.services import plants
    from brb_core.workspace.store import Workspace

    store = Workspace(workspace)
    if store.find(project.strip()):
        raise plants.name_taken(project)
    if not project.strip():
        raise InputError("A project needs a name.")
    data = prepared(file, target, reading, preparation, test_share)
    plants.require_one_plant(data.recipe, timed=data.has_time)
    stated = statements(said, data.training)
    model = trained(data, fitting, said, stated)
    joined = joined_reading(preparation.join_reading, preparation.join or preparation.more)
    sources = data_sources([file, *(preparation.more or ())], preparation.join, reading, joined)
    plant = plants.suggested_plant(model)
    plant = plant if refit_days is None else plant.but(refit_days=refit_days or None)
    made = plants.new_plant(store, project, plants.fitted_change(model, data, sources), plant)
    describe(model, data, stated)
    if not plants.known_zone(model.recipe):
        print(
            "Note: The times state no zone, so they are taken as UTC. --zone gives another.", file=sys.stderr
        )
    if not preparation.capacity:
        print(
            "Note: The highest power in the file stands for the capacity. --capacity gives it.",
            file=sys.stderr,
        )
    print(printable(f"Made the plant “{made.name}” in {store.folder}: {_in_words(plant)}."))


def settings(
    project: PlantName,
    workspace: WorkspaceFolder = None,
    zone: Annotated[
        str | None, typer.Option("--zone", metavar="ZONE", help="Such as Europe/Berlin or UTC+8.")
    ] = None,
    capacity: Annotated[float | None, typer.Option(help="In the unit of the model's power.")] = None,
    site: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="Degrees north and east; '' for not known.")
    ] = None,
    refit_days: RefitDays = None,
    as_json: AsJson = False,
) -> None:
    """Show a plant's settings, change them, or make a project a plant."""
    from brb_core.services import plants
    from brb_core.services.projects import project_named
    from brb_core.workspace.plants import find_plant

    store = existing_workspace(workspace)
    found = project_named(store, project)
    changes: dict[str, Any] = {"zone": zone, "capacity": capacity}
    changes = {name: value for name, value in changes.items() if value is not None}
    if capacity is not None:
        changes["capacity_known"] = True
    if site is not None:
        if len(parts := site.split(",") if site else [None, None]) != 2:
            raise InputError(f"--site takes LAT,LON, such as 39.7,-105.2, not “{site}”.")
        changes |= dict(zip(("latitude", "longitude"), parts, strict=True))
    if refit_days is not None:
        changes["refit_days"] = refit_days or None
    if changes:
        before = find_plant(store, found.id) or plants.suggested_plant(store.model(found.id, found.in_use))
        plants.make_plant(store, found.id, before.but(**changes))
    plant = plants.plant_of(store, found.id)
    if as_json:
        print(plant.model_dump_json(indent=1))
        return
    print(printable(f"“{found.name}”: {_in_words(plant)}."))
    if last := plants.last_measured(store, found.id):
        print(f"Measured until {last:%Y-%m-%d %H:%M}. Forecasts use revision {found.in_use}.")
    if doubt := plants.capacity_doubt(store, found.id):
        print(f"Note: {doubt}", file=sys.stderr)


def _in_words(plant: "Plant") -> str:
    from brb_core.text import counted, quantity

    place = "" if plant.latitude is None else f", at {plant.latitude:g}, {plant.longitude:g}"
    refit = (
        f"refitted every {counted(plant.refit_days, 'day')}"
        if plant.refit_days
        else "refitted only on request"
    )
    return f"{quantity(plant.capacity, plant.unit)}{place}, in the zone {plant.zone}, {refit}"
