"""Change a project's constraints.

Each function saves a new revision and returns it. If the revision that it was given is no longer
current, it raises ConflictError and saves nothing.
"""

from collections.abc import Sequence

from brb_core.editing.structure import with_constraint, with_expert_rules, without_locks
from brb_core.errors import InputError
from brb_core.model.model import Model
from brb_core.rules.constraints import Constraint, Lock, described, is_assumed
from brb_core.rules.statements import Statement
from brb_core.services.projects import open_revision, save_model
from brb_core.text import listing
from brb_core.training.curve.layout import for_statements
from brb_core.training.feasible import FeasibleSet
from brb_core.training.refitting import mended
from brb_core.workspace.store import Revision, Workspace


def add_constraint(workspace: Workspace, revision: Revision, constraint: Constraint) -> Revision:
    """Add one constraint. ClashError refuses one that no rules could meet beside the others.

    A curve model is refitted to obey a statement at once.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : the current revision.
    constraint : one that the model does not have yet.
    """
    model = _model(workspace, revision)
    added = _feasible(with_constraint(model, constraint))
    if model.family.has_curve and isinstance(constraint, Statement):
        added = _mended(workspace, revision, added)
    given_up = described(
        [own for own in model.constraints if is_assumed(own) and own not in added.constraints], model.base
    )
    note = (
        f"Added “{constraint.describe(model.base)}”{f', in place of the assumed {given_up}' * bool(given_up)}"
    )
    return _save(workspace, revision, added, note)


def add_preset(workspace: Workspace, revision: Revision, name: str, preset: Sequence[Constraint]) -> Revision:
    """Add those of a set of constraints that the model lacks. ClashError refuses them all.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : the current revision.
    name : what the history calls the set.
    preset : the constraints.
    """
    model = _model(workspace, revision)
    merged = _feasible(model.but(constraints=tuple(dict.fromkeys((*model.constraints, *preset)))))
    return _save(workspace, revision, merged, f"Added the preset “{name}”")


def remove_constraint(workspace: Workspace, revision: Revision, position: int) -> Revision:
    """Remove one constraint. The rules stay as they are, but a curve model is refitted without a statement.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : the current revision.
    position : its index in the model's `constraints`.
    """
    model = _model(workspace, revision)
    if not 0 <= position < len(model.constraints):
        raise InputError(f"The model has no constraint at position {position}.")
    removed, (_, _, data) = (
        model.constraints[position],
        open_revision(workspace, revision.project, revision.number),
    )
    rest = model.but(constraints=(*model.constraints[:position], *model.constraints[position + 1 :]))
    if model.family.has_curve and isinstance(removed, Statement):
        rest = _mended(
            workspace, revision, for_statements(rest, data.training if data else None, freed=[removed])
        )
    return _save(workspace, revision, rest, f"Removed “{removed.describe(model.base)}”")


def lock_rules(workspace: Workspace, revision: Revision, rules: Sequence[int]) -> Revision:
    """Have training keep every number of some rules as it is now.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : the current revision.
    rules : the rules' indices, from 0.
    """
    lock = Lock(rules=tuple(rule + 1 for rule in rules))
    locked = with_constraint(_model(workspace, revision), lock)
    return _save(workspace, revision, locked, f"Locked {rule_numbers(rules)}")


def unlock_rules(workspace: Workspace, revision: Revision, rules: Sequence[int]) -> Revision:
    """Take some rules out of every lock that lists them.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : the current revision.
    rules : the rules' indices, from 0.
    """
    unlocked = without_locks(_model(workspace, revision), rules)
    return _save(workspace, revision, unlocked, f"Unlocked {rule_numbers(rules)}")


def meet_constraints(workspace: Workspace, revision: Revision) -> Revision:
    """Repair the rules to meet every constraint, and refit the rest around the fix.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : the current revision.
    """
    moved = _mended(workspace, revision, _model(workspace, revision))
    return _save(workspace, revision, moved, "Repaired the rules to meet the constraints")


def adopt_as_expert_table(workspace: Workspace, revision: Revision) -> Revision:
    """Make the present rules the expert's table, which bands, locks and distances are measured from.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : the current revision.
    """
    model = _model(workspace, revision)
    adopted = with_expert_rules(model, model.base)
    return _save(workspace, revision, adopted, "Made the current rules the expert's table")


def rule_numbers(rules: Sequence[int]) -> str:
    """Rules as a note in the history names them, such as "rules 1 and 3".

    Parameters
    ----------
    rules : the rules' indices, from 0.
    """
    return f"rule{'s' * (len(rules) > 1)} {listing(rule + 1 for rule in rules)}"


def _model(workspace: Workspace, revision: Revision) -> Model:
    return workspace.model(revision.project, revision.number)


def _mended(workspace: Workspace, revision: Revision, model: Model) -> Model:
    """Rules that a person has edited or imported since they were last trained keep their predictions."""
    _, _, data = open_revision(workspace, revision.project, revision.number)
    history = {own.number: own for own in workspace.revisions(revision.project)}
    while revision.kind in ("constraints", "restore") and revision.origin:
        revision = history[revision.origin]
    trained = revision.kind == "train" or (revision.kind == "data" and not revision.parent)
    return mended(model, data.training if data else None, keep_edits=not trained)


def _feasible(model: Model) -> Model:
    """The same model, unless its constraints clash."""
    if not all(isinstance(own, Statement) for own in model.constraints):
        FeasibleSet.of(model.base, model.expert, model.constraints)
    return model


def _save(workspace: Workspace, revision: Revision, model: Model, note: str) -> Revision:
    return save_model(workspace, revision, model, "constraints", note)
