"""The tables that schema 2 adds. A table that is listed here is backed up, exported, imported and deleted."""

from brb_core.workspace import issue_tables, plant_tables
from brb_core.workspace.tables import ProjectTable

TABLES: tuple[ProjectTable, ...] = (*plant_tables.TABLES, *issue_tables.TABLES)
