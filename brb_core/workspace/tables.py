"""How a module declares a table of records that belong to projects."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from brb_core.workspace.access import Role


@dataclass(frozen=True)
class ProjectTable:
    """A table that is created, exported, imported and deleted with its project, once it is in `schema.TABLES`.

    Parameters
    ----------
    name : the table's name.
    columns : their definitions in SQL, of types INTEGER, REAL, TEXT and BLOB. `project` is added, first.
    key : the columns that tell one project's rows apart; empty if a project has one row at most.
    indexes : the columns of each further index, after `project`.
    check : is given each row of an imported file, and raises ValueError or InputError for a bad one.
    role : the least role whose import brings the rows along.
    exported : False leaves the rows out of a project file.
    """

    name: str
    columns: str
    key: str = ""
    indexes: tuple[str, ...] = ()
    check: Callable[[dict[str, Any]], object] | None = None
    role: Role = "editor"
    exported: bool = True

    @property
    def statements(self) -> tuple[str, ...]:
        """The SQL that creates the table and its indexes, if they are not there."""
        return (
            f"CREATE TABLE IF NOT EXISTS {self.name} (project TEXT NOT NULL REFERENCES projects ON DELETE CASCADE, "
            f"{self.columns}, PRIMARY KEY ({', '.join(filter(None, ('project', self.key)))}))",
            *(
                f"CREATE INDEX IF NOT EXISTS {self.name}_index_{number} ON {self.name} (project, {columns})"
                for number, columns in enumerate(self.indexes, 1)
            ),
        )
