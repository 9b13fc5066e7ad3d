"""Find the model that a command was given."""

import sys
from pathlib import Path

from brb_core.data.prepare import Prepared
from brb_core.model.model import Model
from brb_core.model.modelfile import read_model
from brb_ui.cli.common import existing_workspace


def open_model(path: Path) -> Model:
    """A model file."""
    return read_model(path)


def open_project(name: str, folder: Path) -> tuple[Model, Prepared | None]:
    """The named project's approved revision, or else its current one, with its rows."""
    from brb_core.services.projects import open_revision, project_named

    workspace = existing_workspace(folder)
    project = project_named(workspace, name)
    which = "the approved one" if project.approved else "the current one, as none is approved"
    print(f"Using revision {project.in_use} of “{project.name}”: {which}.", file=sys.stderr)
    _, model, data = open_revision(workspace, project.id, project.in_use)
    return model, data
