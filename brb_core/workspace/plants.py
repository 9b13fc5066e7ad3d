"""Which projects are plants, and their settings."""

import sqlite3

from brb_core.workspace.lineage import PROJECTS, as_project, find_project
from brb_core.workspace.plant_tables import Plant as Plant
from brb_core.workspace.store import Project, Workspace


def find_plant(workspace: Workspace, project: str) -> Plant | None:
    """A project's plant record, if it has one."""
    with workspace.reading() as db:
        return read_plant(db, project)


def plants(workspace: Workspace) -> list[tuple[Project, Plant]]:
    """Every plant with its project, by name."""
    with workspace.reading() as db:
        rows = db.execute(f"SELECT * FROM ({PROJECTS}) JOIN plants ON project = id ORDER BY name").fetchall()
    return [(as_project(row), Plant.model_validate_json(row["plant"])) for row in rows]


def note_highest(workspace: Workspace, project: str, power: float) -> None:
    """Let a higher measured power stand in for a capacity that is not known."""
    with workspace.writing() as db:
        if (plant := read_plant(db, project)) and not plant.capacity_known and power > plant.capacity:
            write_plant(db, project, plant.but(capacity=power))


def read_plant(db: sqlite3.Connection, project: str) -> Plant | None:
    """As `find_plant`, inside a transaction."""
    row = db.execute("SELECT plant FROM plants WHERE project = ?", (project,)).fetchone()
    return Plant.model_validate_json(row[0]) if row else None


def write_plant(db: sqlite3.Connection, project: str, plant: Plant) -> None:
    """Store a plant's record, in place of any earlier one."""
    find_project(db, project)
    db.execute("REPLACE INTO plants VALUES (?, ?)", (project, plant.model_dump_json()))
