"""Store a plant with its records, for every later release's tests to open: python -m scripts.build_plant_fixture"""

import io
import json
import sys
from pathlib import Path

import pandas as pd

from brb_core.data.prepare import Source
from brb_core.data.recipe import Recipe
from brb_core.data.samples import SAMPLES
from brb_core.forecast.adjustments import Adjustment
from brb_core.services.adding import add_measurements, additions, read_measurements, undo_addition
from brb_core.services.adjusting import adjust
from brb_core.services.issuing import issue, issued_table
from brb_core.services.plants import measured_power, new_plant, plant_of
from brb_core.services.projects import first_change, open_revision
from brb_core.services.refitting import refit
from brb_core.services.scoring import score
from brb_core.workspace.access import Actor
from brb_core.workspace.archive import export_project
from brb_core.workspace.database import SCHEMA_VERSION
from brb_core.workspace.plant_tables import Plant, RefitRule
from brb_core.workspace.refits import approve_refit, find_rule, list_refits, set_rule
from brb_core.workspace.store import Workspace

OUT = Path(__file__).resolve().parent.parent / "tests" / "fixtures" / "plants" / f"schema-{SCHEMA_VERSION}"


def facts(workspace: Workspace, project: str) -> dict[str, object]:
    """What a release must read from the plant's records."""
    power, scores = measured_power(workspace, project), score(workspace, project)
    found, rule = workspace.project(project), find_rule(workspace, project)
    rows = open_revision(workspace, project, found.in_use)[2]
    return {
        "plant": plant_of(workspace, project).model_dump(include={"zone", "capacity", "unit"}),
        "power": [len(power), round(float(power.sum()), 3), power.index[-1].isoformat()],
        "additions": [
            [own.name, own.new, own.corrected, own.undone_by] for own in additions(workspace, project)
        ],
        "issued": round(
            float(issued_table(workspace, project, 1, 9)[["prediction", "q90"]].to_numpy().sum()), 3
        ),
        "scores": [scores.rows, round(scores.rmse, 6)],
        "refits": [[own.revision, own.days, round(own.gain, 6)] for own in list_refits(workspace, project)],
        "refitted": [found.in_use, rule and rule.gain, rows and len(rows.rows)],
    }


def main() -> None:
    if OUT.exists():
        sys.exit(f"The fixture of schema {SCHEMA_VERSION} exists, and must not change.")
    sample, workspace = SAMPLES["haute_borne_turbine"], Workspace(OUT, Actor("fixture"))
    rows = pd.read_csv(io.BytesIO(sample.source().content), index_col=0, parse_dates=True).iloc[:720, :]
    wind, power = (
        next(name for name in map(str, rows) if name.startswith(own)) for own in ("Wind speed", "Power")
    )

    def file(name: str, part: pd.DataFrame) -> Source:
        return Source(name, part.to_csv().encode())

    change = first_change(
        [file("history.csv", rows[[wind, power]][:500])], Recipe(target=power, inputs=(wind,))
    )
    plant = Plant(zone="Europe/Paris", capacity=2050)
    project, times = new_plant(workspace, sample.title, change, plant).id, plant.local(rows.index)
    adjust(
        workspace,
        project,
        Adjustment(kind="outage", start=times[520], end=times[530], reason="Service"),
        at=times[490],
    )
    issue(workspace, project, file("weather.csv", rows[[wind]][500:]), at=times[499], force=True)
    for name, part in (("power.csv", rows[[power]][500:]), ("wrong.csv", rows[[power]][490:510] / 2)):
        add_measurements(workspace, project, read_measurements(workspace, project, [file(name, part)]))
    undo_addition(workspace, project)
    set_rule(workspace, project, RefitRule(gain=0.5))
    approve_refit(workspace, project, refit(workspace, project))
    (OUT / "project.brbproj").write_bytes(export_project(workspace, project))
    (OUT / "expected.json").write_text(json.dumps(facts(workspace, project)) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
