"""The curve editor: one group's rules as a picture to drag, with their beliefs beside it."""

from typing import Any

import streamlit as st

from brb_core.editing.dragging import dragged
from brb_core.editing.outcome import written
from brb_core.editing.stretches import stretch_statement
from brb_core.errors import InputError
from brb_core.services.constraints import add_constraint, rule_numbers
from brb_core.services.editing import apply_edit, edit_note, original_revision
from brb_ui.charts.editor import curve_drawing, density, same_inputs
from brb_ui.messages import confirm
from brb_ui.session import Context
from brb_ui.views import pending_edit
from brb_ui.views.gestures import Gesture, OnRules, show_editor
from brb_ui.views.rules import overview, point


@st.cache_resource(max_entries=128, show_spinner=False)
def _density(key: str, group: int, at: float | None, _context: Context) -> dict[str, Any]:
    data = _context.data
    return density(_context.model, group, at, data.training) if data else {}


def show(context: Context, group: int) -> None:
    """A group of one input is a line, and any other a heat map."""
    model, at, revision = pending_edit.working_model(context), point.chosen(context), context.revision
    base, selected = model.base, overview.selection(context)
    rules, axes = base.grid(group).ravel().tolist(), base.groups[group]
    previous = context
    if revision.kind == "edit" and revision.parent and not pending_edit.current(context):
        previous = context.at(revision.parent)
    original = context.at(original_revision(context.workspace, revision).number)
    earlier = {"Previous": previous.model, "Original": original.model}
    drawn = curve_drawing(model, group, at, earlier)
    if len(axes) == 1 and same_inputs(base, context.base, group):
        drawn["density"] = _density(context.key, group, at, context)
    drawn["selected"] = sorted(selected.intersection(rules))

    def take(gesture: Gesture) -> None:
        if not isinstance(gesture, OnRules) or not set(gesture.rules) <= set(rules):
            raise InputError("Those rules are not in this picture, so nothing was changed.")
        chosen = sorted(set(gesture.rules))
        overview.select(context, group, chosen, opened=len(axes) > 1)
        if gesture.amount:
            data = context.data.training if context.data else None
            made = dragged(pending_edit.working_model(context), chosen, gesture.amount, data, at)
            step = f"Dragged {rule_numbers(chosen)} by {written(base, gesture.amount, signed=True)}"
            pending_edit.add(context, made, step + ", held back" * made.held_back)
        if gesture.statement:
            _state(context, chosen, gesture.statement, at)

    show_editor(context, "curve_editor", f"{context.key}-{group}-{at}-{hash(base.groups)}", drawn, take)


def _state(context: Context, rules: list[int], kind: str, at: float | None) -> None:
    """Save a statement about a stretch as it is drawn, and so any pending edit first."""
    data, revision = context.data.training if context.data else None, context.revision
    statement = stretch_statement(pending_edit.working_model(context), rules, kind, data, at)
    if pending := pending_edit.current(context):
        started = context.at(pending.revision).revision
        revision = apply_edit(context.workspace, started, pending.model, edit_note(pending.steps))
        pending_edit.keep(context, None)
        confirm(f"Your edit was saved as revision {revision.number}.")  # in case the statement is refused
    saved = add_constraint(context.workspace, revision, statement)
    confirm(f"Saved as revision {saved.number}. {saved.note}.")
