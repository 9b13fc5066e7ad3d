"""Store what this release writes, for every later release's tests to open: python -m scripts.build_fixtures"""

import ast
import json
import sys
from pathlib import Path

import numpy as np

import brb_core
from brb_core import Fixed, Lock, Trend, __version__
from brb_core.data.samples import SAMPLES
from brb_core.editing.exchange import table_of
from brb_core.editing.rules import shift
from brb_core.editing.structure import with_constraint, with_expert_rules
from brb_core.exports import to_csv, to_excel
from brb_core.families import FAMILIES
from brb_core.families.options import BuildOptions
from brb_core.model.modelfile import to_json
from brb_core.model.settings import TrainSettings
from brb_core.services.projects import first_change, scored_change
from brb_core.services.training import TrainRequest
from brb_core.services.worker import run_job
from brb_core.training.fitting import fit_model
from brb_core.training.refitting import mended
from brb_core.workspace import jobs
from brb_core.workspace.access import Actor
from brb_core.workspace.archive import export_project
from brb_core.workspace.database import SCHEMA_VERSION
from brb_core.workspace.store import Workspace

FIXTURES = Path(__file__).resolve().parent.parent / "tests" / "fixtures"
OUT = FIXTURES / "released" / f"{__version__}-schema-{SCHEMA_VERSION}"
INTERFACE = FIXTURES / "interface" / __version__


def public_names() -> str:
    """A line for each module of the core, with the public names that it defines."""
    package, lines = Path(brb_core.__file__).parent, []
    for path in sorted(package.rglob("*.py")):
        names: list[str] = []
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                names.append(node.name)
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                names += [
                    own.id for target in targets for own in ast.walk(target) if isinstance(own, ast.Name)
                ]
        module = ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
        lines.append(" ".join([f"{module}:", *(name for name in names if not name.startswith("_"))]))
    return "\n".join(lines) + "\n"


def main() -> None:
    if OUT.exists() or INTERFACE.exists():
        sys.exit(f"The fixtures of {__version__} exist, and must not change. Raise the version first.")
    sample = SAMPLES["serf_west"]
    assert sample.recipe is not None
    workspace, data = Workspace(OUT, Actor("fixture")), sample.prepare()
    X = data.rows.spaced(6).X
    expected: dict[str, object] = {"rows": X.tolist()}

    for family in FAMILIES:
        model = fit_model(data.training, family, BuildOptions(size=2), TrainSettings(iterations=200)).model
        (OUT / f"model-{family}.json").write_text(to_json(model.but(recipe=data.recipe)), encoding="utf-8")
        expected[family] = np.column_stack([model.predict(X), model.interval(X)]).tolist()
    (OUT / "rules.csv").write_bytes(to_csv(table_of(model.base)))
    (OUT / "rules.xlsx").write_bytes(to_excel({"rules": table_of(model.base)}))
    expected["rules"] = model.predict(X).tolist()

    project = workspace.create_project(sample.title, first_change([sample.source()], sample.recipe)).id
    model, sources = workspace.model(project, 1), workspace.revision(project, 1).sources
    model = with_constraint(
        with_expert_rules(model, shift(model.base, [0], -20)), Lock(rules=(2,), parameter="weight")
    )
    sun = model.base.inputs[0].name
    for statement in (Trend(input=sun), Fixed(value=0, when={sun: (None, 5)})):
        model = mended(with_constraint(model, statement), data.training, keep_edits=True)
    workspace.commit(project, 1, scored_change(model, data, sources, "edit", "Shifted rule 1"))
    request = TrainRequest(settings=TrainSettings(iterations=100)).model_dump(mode="json")
    run_job(workspace, jobs.add_job(workspace, project, 2, "train", "curve with gauss-newton", request))
    workspace.approve(project, 2)
    workspace.undo(project, 3)
    (OUT / "project.brbproj").write_bytes(export_project(workspace, project))
    expected["revisions"] = [
        {
            "note": revision.note,
            "scores": revision.scores,
            "predictions": workspace.model(project, revision.number).predict(X).tolist(),
        }
        for revision in workspace.revisions(project)
    ]
    (OUT / "expected.json").write_text(json.dumps(expected) + "\n", encoding="utf-8")
    for lock in OUT.glob("*.lock"):
        lock.unlink()
    INTERFACE.mkdir()
    (INTERFACE / "names.txt").write_text(public_names(), encoding="utf-8")


if __name__ == "__main__":
    main()
