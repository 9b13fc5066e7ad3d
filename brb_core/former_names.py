"""Where earlier releases kept things. Programs written against those paths and names keep working.

Nothing in the project imports a former name. To move or rename something that has been released,
add a line here.
"""

import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# A former module or package, and its present one. The longest match counts.
MOVED = {
    "brb_core.evaluation.cells": "brb_core.evaluation.trials",
    "brb_core.evaluation.errors": "brb_core.metrics",
    "brb_core.evaluation.job": "brb_core.services.studies",
    "brb_core.explain.narrative": "brb_core.forecast.narrative",
    "brb_core.model.constraints": "brb_core.rules.constraints",
    "brb_core.model.evaluators": "brb_core.rules.evaluators",
    "brb_core.model.families": "brb_core.families",
    "brb_core.model.fusion": "brb_core.rules.fusion",
    "brb_core.model.kernels": "brb_core.rules.kernels",
    "brb_core.model.matching": "brb_core.rules.matching",
    "brb_core.model.missing": "brb_core.families.missing",
    "brb_core.model.options": "brb_core.families.options",
    "brb_core.model.parameters": "brb_core.rules.parameters",
    "brb_core.model.population_kernel": "brb_core.rules.population_kernel",
    "brb_core.model.rulebase": "brb_core.rules.rulebase",
    "brb_core.model.shapes": "brb_core.rules.shapes",
    "brb_core.model.table": "brb_core.explain.table",
    "brb_core.model.variables": "brb_core.rules.variables",
    "brb_core.multilevel": "brb_core.regional",
    "brb_core.multilevel.bridge": "brb_core.services.station_rules",
    "brb_core.multilevel.job": "brb_core.services.regional",
    "brb_core.multilevel.shelf": "brb_core.workspace.regional",
    "brb_core.multilevel.workshop": "brb_core.regional.fitter",
    "brb_core.training.optimizers.oat": "brb_core.training.optimizers.animated_oat",
    "brb_core.training.price": "brb_core.training.cost",
    "brb_core.training.settings": "brb_core.model.settings",
    "brb_core.workspace.classroom": "brb_core.services.classroom",
    "brb_core.workspace.projects": "brb_core.services.projects",
    "brb_core.workspace.runner": "brb_core.services.runner",
    "brb_core.workspace.training_job": "brb_core.services.training",
    "brb_core.workspace.worker": "brb_core.services.worker",
    "brb_ui.views.data.draft": "brb_ui.views.data.choices",
    "brb_ui.views.draft": "brb_ui.views.pending_edit",
}

# By former module: a former name, and its present one. "module:name" is one that lives elsewhere now.
RENAMED = {
    "brb_core.data.checks": {"Finding": "DataFinding"},
    "brb_core.data.pipeline": {"shaped": "select_and_unfold", "combined": "clean_and_join"},
    "brb_core.data.reading.layout": {"Layout": "TableLayout"},
    "brb_core.editing.preview": {"Errors": "PreviewErrors"},
    "brb_core.editing.sheet": {"Sheet": "RuleSheet"},
    "brb_core.editing.structure": {"stated": "with_expert_rules"},
    "brb_core.evaluation.cells": {"Cell": "Trial", "Outcome": "TrialResult", "run_cell": "run_trial"},
    "brb_core.evaluation.experiment": {"Shelf": "TrialStore", "FolderShelf": "FolderTrialStore"},
    "brb_core.evaluation.job": {"WorkspaceShelf": "ProjectTrialStore"},
    "brb_core.fleet.outputs": {"Made": "Fingerprints"},
    "brb_core.fleet.work": {"Outcome": "SiteResult"},
    "brb_core.model.options": {"Smoothing": "brb_core.model.settings:Smoothing"},
    "brb_core.multilevel.ensemble": {"Trend": "RegionalNetwork"},
    "brb_core.multilevel.forecaster": {"Errors": "HeldOutErrors", "Forecaster": "StationForecaster"},
    "brb_core.multilevel.learners": {"Effort": "LearnerBudget"},
    "brb_core.multilevel.region": {"Layout": "RegionColumns", "step_of": "brb_core.data.timestep:time_step"},
    "brb_core.multilevel.report": {"Step": "StageTrial"},
    "brb_core.multilevel.shelf": {"Shelf": "RegionalStore"},
    "brb_core.multilevel.workshop": {"Workshop": "EnsembleFitter"},
    "brb_core.rules.statements": {"Names": "brb_core.rules.where:Names"},
    "brb_core.training.curve.tuning": {"MOST_TABLES": "brb_core.training.curve.detail:MOST_TABLES"},
    "brb_core.training.limits": {"cell_limits": "rule_limits"},
    "brb_core.training.price": {"price": "constraint_cost"},
    "brb_core.training.projection": {"Cells": "RuleLimits", "repair_cells": "repair_rules"},
    "brb_core.training.settings": {
        "CurvePoint": "brb_core.training.trainer:ConvergencePoint",
        "PRESETS": "brb_core.training.optimizers:PRESETS",
    },
    "brb_core.training.trainer": {"Outcome": "TrainingRun"},
    "brb_core.workspace.projects": {
        "carried_constraints": "brb_core.model.model:carried_constraints",
        "dropped_constraints": "brb_core.model.model:dropped_constraints",
    },
    "brb_ui.cli.models": {"project_named": "brb_core.services.projects:project_named"},
    "brb_ui.views.constraints": {"show_price": "show_cost"},
    "brb_ui.views.data.draft": {"Draft": "DataChoices"},
    "brb_ui.views.data.source": {"forget_drafts": "forget_choices"},
    "brb_ui.views.draft": {"Draft": "PendingEdit", "draft_of": "current"},
    "brb_ui.views.forecast": {"Made": "MadeForecast"},
    "brb_ui.views.learn.lesson": {"Step": "LessonStep"},
    "brb_ui.views.region.state": {"shelf_of": "store_of"},
}


def _present_module(former: str) -> str:
    moved = [old for old in MOVED if f"{former}.".startswith(f"{old}.")]
    return MOVED[old := max(moved, key=len)] + former[len(old) :] if moved else former


def _answer_to_former_names(module: ModuleType, present: ModuleType) -> None:
    """Let `module` look a missing name up in RENAMED, and then in `present`."""

    def look_up(name: str) -> Any:
        new = RENAMED.get(module.__name__, {}).get(name, name)
        if ":" in new:
            return pkgutil.resolve_name(new)
        if new in vars(present):
            return vars(present)[new]
        if name == "__all__" and module is not present:
            return [own for own in (*vars(present), *RENAMED.get(module.__name__, ())) if own[0] != "_"]
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = look_up


class _FormerNames(MetaPathFinder, Loader):
    """Makes a thin stand-in for a module that moved, and adds the former names to one that stayed."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (present := _present_module(fullname)) != fullname:
            found = find_spec(present)
            return found and ModuleSpec(fullname, self, is_package=bool(found.submodule_search_locations))
        if fullname in RENAMED and (spec := PathFinder.find_spec(fullname, path)):
            spec.loader_state, spec.loader = spec.loader, self
            return spec
        return None

    def exec_module(self, module: ModuleType) -> None:
        spec = module.__spec__
        assert spec is not None
        if spec.loader_state is None:
            _answer_to_former_names(module, import_module(_present_module(spec.name)))
            return
        module.__loader__ = spec.loader = spec.loader_state
        spec.loader_state.exec_module(module)
        _answer_to_former_names(module, module)


def install() -> None:
    """Start answering to the former names. Importing `brb_core` does this."""
    sys.meta_path.insert(0, _FormerNames())
