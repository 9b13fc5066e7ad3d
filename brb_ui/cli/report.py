"""brb report"""

from pathlib import Path
from typing import Annotated

import typer

from brb_core.errors import InputError
from brb_ui.cli.common import JoinedFiles, WorkspaceFolder, check_output, existing_workspace


def run(
    model_file: Annotated[
        Path | None,
        typer.Argument(metavar="[MODEL.json]", help="A model file. Without one, a project is reported."),
    ] = None,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="The data that it was trained on, for scores and traces."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="REPORT.html", help="Where to write the report.")] = Path(
        "report.html"
    ),
    project: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the project changed last.")
    ] = None,
    revision: Annotated[
        int | None,
        typer.Option(min=1, max=2**31, help="Default: the approved revision, or else the current one."),
    ] = None,
    row: Annotated[
        list[int] | None, typer.Option(help="A prepared row to trace, counted from 0. Repeat for each.")
    ] = None,
    join: JoinedFiles = None,
    workspace: WorkspaceFolder = None,
) -> None:
    """Write one HTML file with a model's data, rules, audit, scores, coverage, history and traces."""
    from brb_core.data.prepare import Source, prepare_sources
    from brb_core.data.recipe import Recipe
    from brb_core.files import read_bytes, write_bytes
    from brb_core.services.projects import open_revision, project_named
    from brb_ui.cli.models import open_model
    from brb_ui.report import Provenance, report_html

    files = [file, *(join or ())] if file else []
    check_output(out, *filter(None, [model_file]), *files)
    if model_file:
        if project or revision:
            raise InputError("Give either a model file or a project, not both.")
        model, provenance = open_model(model_file), None
        recipe = model.recipe or Recipe(
            target=model.base.target.name, inputs=tuple(v.name for v in model.base.inputs)
        )
        data = (
            prepare_sources([Source(path.name, read_bytes(path)) for path in files], recipe)
            if files
            else None
        )
    else:
        store = existing_workspace(workspace)
        check_output(out, store.path)
        found = project_named(store, project or next((own.id for own in store.projects()), ""))
        number = revision or found.in_use
        _, model, data = open_revision(store, found.id, number)
        provenance = Provenance.of(store, found, number)
    write_bytes(out, report_html(model, data, provenance, row or ()).encode())
    print(f"Wrote {out}.")
