"""Store a plant with its records, for every later release's tests to open: python -m scripts.build_plant_fixture"""

import json
import sys
from pathlib import Path

from brb_core.data.samples import SAMPLES
from brb_core.services.plants import measured_power, new_plant, plant_of, suggested_plant
from brb_core.services.projects import first_change
from brb_core.workspace.access import Actor
from brb_core.workspace.archive import export_project
from brb_core.workspace.database import SCHEMA_VERSION
from brb_core.workspace.store import Workspace

OUT = Path(__file__).resolve().parent.parent / "tests" / "fixtures" / "plants" / f"schema-{SCHEMA_VERSION}"


def facts(workspace: Workspace, project: str) -> dict[str, object]:
    """What a release must read from the plant's records."""
    power = measured_power(workspace, project)
    return {
        "plant": plant_of(workspace, project).model_dump(include={"zone", "capacity", "unit"}),
        "power": [len(power), round(float(power.sum()), 3), power.index[-1].isoformat()],
    }


def main() -> None:
    if OUT.exists():
        sys.exit(f"The fixture of schema {SCHEMA_VERSION} exists, and must not change.")
    sample, workspace = SAMPLES["serf_west"], Workspace(OUT, Actor("fixture"))
    assert sample.recipe is not None
    change = first_change([sample.source()], sample.recipe)
    project = new_plant(workspace, sample.title, change, suggested_plant(change.model)).id
    (OUT / "project.brbproj").write_bytes(export_project(workspace, project))
    (OUT / "expected.json").write_text(json.dumps(facts(workspace, project)) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
