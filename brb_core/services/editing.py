"""Review an edit of a project's rules, and apply it. `brb_core.editing` makes the edits themselves."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from brb_core.arrays import Bools
from brb_core.data.prepare import Prepared
from brb_core.editing.curve import edited_rules, within_statements
from brb_core.editing.preview import moved_locks, same_predictions
from brb_core.explain.sensitivity import silent_rows
from brb_core.model.model import Model
from brb_core.rules.constraints import described
from brb_core.rules.rulebase import RuleBase
from brb_core.services.projects import RULES_KEPT, open_revision, scored_change
from brb_core.text import listing, quantity
from brb_core.training.audit import audit_model
from brb_core.training.feasible import FeasibleSet
from brb_core.training.limits import ClashError
from brb_core.training.refitting import refitted_around
from brb_core.workspace.store import Revision, Workspace

_PROBE_ROWS = 5_000
_BY_HAND = "edited-by-hand/"  # before a revision's number: the key of a byte for each rule
_Place = tuple[object, ...]


def original_revision(workspace: Workspace, revision: Revision) -> Revision:
    """The revision that a run of edits began from, going back past edits and changes of constraints.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : where to start going back.
    """
    history = {own.number: own for own in workspace.revisions(revision.project)}
    while revision.kind in ("edit", "constraints") and revision.parent:
        revision = history[revision.parent]
    return revision


def edits_in_force(workspace: Workspace, revision: Revision) -> Bools | None:
    """Which of a revision's rules a person has set since it was last trained, shape (rules,).

    None if nobody has shaped its rules at all, so that they may be built afresh.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : where to start going back.
    """
    project, history = revision.project, {own.number: own for own in workspace.revisions(revision.project)}
    edited: set[_Place] = set()
    own, shaped, trained = revision, False, False
    while own.origin and (own.kind != "data" or own.note.startswith(RULES_KEPT)):
        shaped, trained = shaped or own.kind in ("edit", "import"), trained or own.kind == "train"
        if own.kind == "edit" and not trained:
            before, after = (workspace.model(project, number).base for number in (own.origin, own.number))
            noted = workspace.artifact(project, f"{_BY_HAND}{own.number}")
            changed = (
                np.frombuffer(noted, bool)
                if noted and len(noted) == len(after)
                else edited_rules(before, after)
            )
            edited |= set(compress(_places(after), changed))
        own = history[own.origin]
    if not shaped and own.kind != "import":
        return None
    return np.array([place in edited for place in _places(workspace.model(project, revision.number).base)])


def _places(base: RuleBase) -> list[_Place]:
    """What tells each rule from the others, whatever it is numbered or called: where it lies along its axes."""
    places: dict[int, _Place] = {}
    for group, axes in enumerate(base.groups):
        for at, rule in np.ndenumerate(base.grid(group)):
            marks = ((axis.source, axis.references[k]) for axis, k in zip(axes, at, strict=True))
            places[int(rule)] = (group in base.overrides, *marks)
    return [places[rule] for rule in range(len(base))]


def cautions(before: Model, edited: Model, data: Prepared | None) -> list[str]:
    """What an edit does that its author may not have meant, in sentences.

    Parameters
    ----------
    before : the model before the edit.
    edited : the model after the edit.
    data : the prepared rows, or None for a model with no data.
    """
    base, said, X = edited.base, [], data.training.X if data else None
    if locks := moved_locks(before, edited):
        held = described(locks, before.base)
        said.append(f"This changes locked values: {held}. The lock will hold your new values.")
    alike = base.beliefs.shape == before.base.beliefs.shape
    if alike and len(unsure := np.flatnonzero(base.unassigned > before.base.unassigned + 1e-6)):
        middle = quantity((base.grades[0] + base.grades[-1]) / 2, base.target.unit)
        rules = listing((f"rule {rule + 1}" for rule in unsure), 3)
        said.append(
            f"Beliefs now sum to less than 1 in {rules}. The rest is ignorance, which counts as {middle}."
        )
    if data and not base.active.all():
        rows = data.training.spaced(_PROBE_ROWS).X
        if silent := (silent_rows(base, rows) & ~silent_rows(before.base, rows)).mean():
            said.append(f"About {silent:.1%} of the training rows would reach no rule at all.")
    if broken := [finding.constraint for finding in audit_model(edited, X) if not finding.met]:
        already = {finding.constraint for finding in audit_model(before, X) if not finding.met}
        try:
            FeasibleSet.of(base, edited.expert, edited.constraints)
        except ClashError as clash:
            return [*said, f"{clash} Training would refuse these rules."]
        if named := described((own for own in broken if own not in already), base, limit=2):
            said.append(f"This breaks {named}. You can apply it, but training will repair it.")
    return said


def refit_the_rest(before: Model, edited: Model, data: Prepared) -> Model:
    """An edit, with every rule that it did not touch fitted to the training rows again.

    Parameters
    ----------
    before, edited : the model before and after the edit.
    data : the prepared rows.
    """
    return refitted_around(edited, data.training, edited_rules(before.base, edited.base))


def edit_note(steps: Sequence[str], reason: str = "") -> str:
    """An edit's line in the history: the author's reason, if any, and its first few steps.

    Parameters
    ----------
    steps : each step, in words.
    reason : why the edit was made.
    """
    summary = "; ".join(steps if len(steps) <= 4 else (*steps[:3], f"and {len(steps) - 3} more"))
    return f"{reason.strip()} ({summary})" if reason.strip() else summary


def apply_edit(
    workspace: Workspace,
    revision: Revision,
    edited: Model,
    note: str,
    *,
    replacing: int | None = None,
    keep_aside: bool = False,
    by_hand: Model | None = None,
) -> Revision:
    """Score and calibrate an edited model, and save it as a new revision.

    A curve model goes on obeying its statements.

    If the project has moved on since `revision`, this raises ConflictError and saves nothing, unless
    `replacing` or `keep_aside` says what to do.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    revision : the revision that was edited. The new one has its data.
    edited : the model after the edit.
    note : its line in the history, such as from `edit_note`.
    replacing : the current revision, to take over from even if it is not `revision`.
    keep_aside : if the project has moved on, save the edit and leave the current revision as it is.
    by_hand : the edit before `refit_the_rest`, if that followed, so that a refit holds only its rules.
    """
    _, before, data = open_revision(workspace, revision.project, revision.number)
    edited = within_statements(before, edited, data.training if data else None)
    if data is None and not same_predictions(before, edited):
        edited = edited.but(calibration=None)  # with no rows to measure them on, its ranges are void
    change = scored_change(edited, data, revision.sources, "edit", note)
    saved = workspace.commit(revision.project, replacing or revision.number, change, keep_aside=keep_aside)
    if by_hand is not None:
        touched = set(compress(_places(by_hand.base), edited_rules(before.base, by_hand.base)))
        marks = bytes(place in touched for place in _places(edited.base))
        workspace.put_artifact(revision.project, f"{_BY_HAND}{saved.number}", marks)
    return saved
