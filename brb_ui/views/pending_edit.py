"""An edit that is not applied yet. It lives in the session, so it survives a page switch."""

from dataclasses import dataclass, replace

import numpy as np
import streamlit as st

from brb_core.editing.preview import Preview, moved_locks, preview, same_predictions
from brb_core.explain.sensitivity import silent_rows
from brb_core.model.model import Model
from brb_core.rules.constraints import described
from brb_core.services.projects import scored_change
from brb_core.text import counted, listing, number, quantity
from brb_core.training.audit import audit_model
from brb_core.training.feasible import FeasibleSet
from brb_core.training.limits import ClashError
from brb_ui.charts.rules import response_chart
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.scrolling import reveal
from brb_ui.session import Context
from brb_ui.widgets import chart, text_table

_PROBE_ROWS = 5_000


@dataclass(frozen=True)
class PendingEdit:
    """Edits made to one revision."""

    revision: int
    models: tuple[Model, ...]  # after each step
    steps: tuple[str, ...]


def _slot(context: Context) -> str:
    return f"draft-{context.project.id}"


def current(context: Context) -> PendingEdit | None:
    """The project's pending edit, if there is one."""
    draft: PendingEdit | None = st.session_state.get(_slot(context))
    return draft


def working_model(context: Context) -> Model:
    """The model as the editor sees it: with the pending edit."""
    draft = current(context)
    return draft.models[-1] if draft else context.model


def version(context: Context, *, typed: bool = True) -> str:
    """Changes whenever the working model does, so a widget keyed by it never replays an old edit.

    Without `typed`, it stays as it is through cells typed into the rule table, which keeps its focus.
    """
    return f"{context.key}-{st.session_state.get(f'draft-version-{typed}', 0)}"


def refused(context: Context) -> bool:
    """Whether the rule table holds typed numbers that are not a valid rule base."""
    return any(str(key).startswith(f"refused-{version(context, typed=False)}-") for key in st.session_state)


def keep(context: Context, draft: PendingEdit | None, *, typed: bool = False) -> None:
    """Set or drop the pending edit."""
    st.session_state[_slot(context)] = draft
    for counter in {"draft-version-True", f"draft-version-{typed}"}:
        st.session_state[counter] = st.session_state.get(counter, 0) + 1


def amend(context: Context, model: Model, step: str, *, typed: bool = False, show: bool = True) -> None:
    """Add a step to the pending edit, unless it changes nothing. With `show`, scroll to its preview."""
    st.session_state["reveal-draft"] = show
    draft = current(context)
    if model.base == working_model(context).base:
        confirm("That would change nothing.")
        keep(context, draft, typed=typed)
        return
    draft = draft or PendingEdit(context.revision.number, (), ())
    keep(context, replace(draft, models=(*draft.models, model), steps=(*draft.steps, step)), typed=typed)


def review(context: Context, source: int) -> None:
    """Show what the pending edit would do to the response to one input, and offer to apply it."""
    if (draft := current(context)) is None:
        return
    started, edited = context.at(draft.revision), draft.models[-1]
    rows = (started.data.validation or started.data.training) if started.data else None
    source = min(source, len(edited.base.inputs) - 1)
    original = _original(started)
    seen = preview(original.model, started.model, edited, source, rows)
    numbers = {"original": original.revision.number, "previous": draft.revision}
    with st.container(border=True):
        picture, figures = st.columns([1, 1], gap="medium")
        with picture:
            st.markdown(f"**Preview** of {counted(len(draft.steps), 'change')}, not yet applied")
            curves = {"Before": seen.before, "After": seen.after}
            chart(
                response_chart(
                    edited.base.inputs[source], edited.base.target, seen.values, curves, height=240
                )
            )
        with figures:
            _errors(
                seen,
                numbers,
                edited.base.target.error_heading(),
                "validation" if started.data and started.data.validation else "training",
            )
            _decide(context, started, draft, seen)
        if st.session_state.pop("reveal-draft", False):
            reveal(version(context))


def _original(context: Context) -> Context:
    """The revision that this run of edits began from."""
    history = {revision.number: revision for revision in context.workspace.revisions(context.project.id)}
    revision = context.revision
    while revision.kind in ("edit", "constraints") and revision.parent:
        revision = history[revision.parent]
    return context.at(revision.number)


def _errors(seen: Preview, revisions: dict[str, int], heading: str, rows: str) -> None:
    if not seen.errors:
        st.markdown("This model has no data, so there are no errors to compare.")
        return
    st.markdown(f"It changes the prediction on **{seen.touched:,}** of {seen.rows:,} {rows} rows.")
    parts = {"All rows": "all_rows", "Rows touched": "touched_rows"}
    text_table(
        {heading: part}
        | {
            name.title() + (f" (rev. {revisions[name]})" if name in revisions else ""): number(
                getattr(errors, field)
            )
            for name, errors in seen.errors.items()
        }
        for part, field in parts.items()
    )


def _cautions(started: Context, edited: Model) -> list[str]:
    """What the edit does that its author may not have meant."""
    before, base, said = started.model, edited.base, []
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
    if started.data and not base.active.all():
        rows = started.data.training.spaced(_PROBE_ROWS).X
        if silent := (silent_rows(base, rows) & ~silent_rows(before.base, rows)).mean():
            said.append(f"About {silent:.1%} of the training rows would reach no rule at all.")
    if broken := [finding.constraint for finding in audit_model(edited) if not finding.met]:
        already = {finding.constraint for finding in audit_model(before) if not finding.met}
        try:
            FeasibleSet.of(base, edited.expert, edited.constraints)
        except ClashError as clash:
            return [*said, f"{clash} Training would refuse these rules."]
        if named := described((own for own in broken if own not in already), base, limit=2):
            said.append(f"This breaks {named}. You can apply it, but training will repair it.")
    return said


def _decide(context: Context, started: Context, draft: PendingEdit, seen: Preview) -> None:
    edited, stale = draft.models[-1], draft.revision != context.revision.number
    cautions, held = _cautions(started, edited), refused(context)
    if cautions:
        st.warning("  \n".join(map(md, cautions)), icon=":material/warning:")
    if stale:
        head = context.revision
        st.warning(
            md(
                "The project changed while you were editing: "
                f"{head.author} saved revision {head.number} (“{head.note}”). "
                f"Your edit of revision {draft.revision} is kept here, and nothing was overwritten."
            ),
            icon=":material/call_split:",
        )
    summary = "; ".join(
        draft.steps if len(draft.steps) <= 4 else (*draft.steps[:3], f"and {len(draft.steps) - 3} more")
    )
    note = st.text_input(
        "Note for the history",
        key=f"note-{context.key}",
        placeholder=f"Why? ({summary})",
        label_visibility="collapsed",
    )
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        if stale:
            aside = st.button(
                "Save beside it", type="primary", help="Keep both. History can compare and restore either."
            )
            current = st.button("Make mine current", help="The other revision stays in History.")
        else:
            aside, current = (
                False,
                st.button(
                    "Apply", type="primary", icon=":material/check:", disabled=held or not context.can_edit
                ),
            )
        if len(draft.steps) > 1:
            shorter = replace(draft, models=draft.models[:-1], steps=draft.steps[:-1])
            st.button("Step back", icon=":material/undo:", on_click=keep, args=(context, shorter))
        st.button("Discard", icon=":material/close:", on_click=keep, args=(context, None))
        # This row may be all that shows of the preview while someone types far down the table.
        errors = [number(seen.errors[name].all_rows) for name in ("previous", "edited") if seen.errors]
        brief = (
            ["First mend the refused rule."]
            if held
            else [" → ".join(errors), ":orange[:material/warning:]" * bool(cautions)]
        )
        st.caption(" ".join(brief), width="content")
    if aside or current:
        with guarded():
            text = f"{note.strip()} ({summary})" if note.strip() else summary
            if started.data is None and not same_predictions(started.model, edited):
                edited = edited.but(calibration=None)  # with no rows to measure them on, its ranges are void
            change = scored_change(edited, started.data, started.revision.sources, "edit", text)
            parent = draft.revision if aside else context.revision.number
            saved = context.workspace.commit(context.project.id, parent, change, keep_aside=aside)
            keep(context, None)
            confirm(f"Saved as revision {saved.number}{', beside the current one' if aside else ''}.")
            st.rerun()
