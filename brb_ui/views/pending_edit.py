"""An edit that is not applied yet. It lives in the session, so it survives a page switch."""

import time
from dataclasses import dataclass, replace
from functools import partial

import streamlit as st

from brb_core.editing.outcome import Outcome, outcome
from brb_core.editing.preview import Preview, preview
from brb_core.errors import InputError
from brb_core.model.model import Model
from brb_core.rules.rulebase import RuleBase
from brb_core.services.editing import apply_edit, cautions, edit_note, original_revision, refit_the_rest
from brb_core.text import counted, number
from brb_ui.charts.rules import response_chart
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.scrolling import reveal
from brb_ui.session import Context
from brb_ui.views.rules import point
from brb_ui.widgets import chart, plain_table, spelt_out

_HEAD_START = 0.08  # seconds. The browser draws a batch of changes at once, so a new preview is sent alone


@dataclass(frozen=True)
class PendingEdit:
    """Edits made to one revision."""

    revision: int
    outcomes: tuple[Outcome, ...]  # after each step
    steps: tuple[str, ...]

    @property
    def model(self) -> Model:
        """The model after the last step."""
        return self.outcomes[-1].model


def _slot(context: Context) -> str:
    return f"pending-{context.project.id}"


def current(context: Context) -> PendingEdit | None:
    """The project's pending edit, if there is one."""
    pending: PendingEdit | None = st.session_state.get(_slot(context))
    return pending


def working_model(context: Context) -> Model:
    """The model as the editor sees it: with the pending edit."""
    pending = current(context)
    return pending.model if pending else context.model


def version(context: Context, *, typed: bool = True) -> str:
    """Changes whenever the working model does, so a widget keyed by it never replays an old edit.

    Without `typed`, it stays as it is through cells typed into the rule table, which keeps its focus.
    """
    return f"{context.key}-{st.session_state.get(f'pending-version-{typed}', 0)}"


def refused(context: Context) -> bool:
    """Whether the rule table holds typed numbers that are not a valid rule base."""
    return any(str(key).startswith(f"refused-{version(context, typed=False)}-") for key in st.session_state)


def keep(context: Context, draft: PendingEdit | None, *, typed: bool = False) -> None:
    """Set or drop the pending edit."""
    st.session_state[_slot(context)] = draft
    for counter in {"pending-version-True", f"pending-version-{typed}"}:
        st.session_state[counter] = st.session_state.get(counter, 0) + 1


def refuse(context: Context, refusal: InputError) -> None:
    """Leave the pending edit as it is, and have the page say why a step was not taken."""
    st.session_state["edit-refusal"] = refusal
    keep(context, current(context))


def amend_rules(
    context: Context, base: RuleBase, step: str, *, typed: bool = False, show: bool = True
) -> None:
    """`amend`, with rules that a person has set, which makes them the expert's table too."""
    amend(context, working_model(context).but(base=base, expert=base), step, typed=typed, show=show)


def amend(context: Context, model: Model, step: str, *, typed: bool = False, show: bool = True) -> None:
    """Add a step to the pending edit, within the model's statements. With `show`, scroll to its preview."""
    data = context.data.training if context.data else None
    try:
        made = outcome(working_model(context), model, data, point.chosen(context))
    except InputError as refusal:
        refuse(context, refusal)
    else:
        add(context, made, step, typed=typed and made.model.base == model.base, show=show)


def add(context: Context, made: Outcome, step: str, *, typed: bool = False, show: bool = True) -> None:
    """Add a step that keeps the statements already, unless it changes nothing."""
    st.session_state["reveal-pending"] = show
    pending = current(context)
    if made.model.base == working_model(context).base:
        confirm(" ".join(["That would change nothing.", *made.besides]))
        keep(context, pending, typed=typed)
        return
    pending = pending or PendingEdit(context.revision.number, (), ())
    longer = replace(pending, outcomes=(*pending.outcomes, made), steps=(*pending.steps, step))
    keep(context, longer, typed=typed)


def review(context: Context, source: int, *, with_chart: bool = True) -> None:
    """Show what the pending edit would do to the response to one input, and offer to apply it."""
    if refusal := st.session_state.pop("edit-refusal", None):
        with guarded():
            raise refusal
    if (pending := current(context)) is None:
        return
    started, edited = context.at(pending.revision), pending.model
    rows = (started.data.validation or started.data.training) if started.data else None
    source = min(source, len(edited.base.inputs) - 1)
    original = started.at(original_revision(started.workspace, started.revision).number)
    seen = preview(original.model, started.model, edited, source, rows, point.chosen(context))
    numbers = {"original": original.revision.number, "previous": pending.revision}
    errors = partial(
        _errors, seen, numbers, edited.base.target.error_heading(),
        "validation" if started.data and started.data.validation else "training",
    )  # fmt: skip
    with st.container(border=True):
        left, right = st.columns([1, 1], gap="medium")
        with left:
            if with_chart:
                _heading(pending)
                curves, base = {"Before": seen.before, "After": seen.after}, edited.base
                chart(response_chart(base.inputs[source], base.target, seen.values, curves, height=200))
            else:
                errors()
        with right:
            if with_chart:
                errors()
            else:
                _heading(pending)
            _decide(context, started, pending, seen)
        if st.session_state.pop("reveal-pending", False):
            reveal(version(context))
            time.sleep(_HEAD_START)


def _heading(pending: PendingEdit) -> None:
    changes = counted(len(pending.steps), "change")
    st.markdown(f"**Preview** of {changes}, not yet applied. {md(pending.outcomes[-1].moved)}")


def _errors(seen: Preview, revisions: dict[str, int], heading: str, rows: str) -> None:
    if not seen.errors:
        st.markdown("This model has no data, so there are no errors to compare.")
        return
    shown = dict(seen.errors)
    if revisions["original"] == revisions["previous"]:
        del shown["original"]
    names = [name.title() + (f" (rev. {revisions[name]})" if name in revisions else "") for name in shown]
    lines = [
        [heading, *names],
        ["All rows", *(number(errors.all_rows) for errors in shown.values())],
        ["Rows touched", *(number(errors.touched_rows) for errors in shown.values())],
    ]
    said = f"This edit changes the prediction on **{seen.touched:,}** of {seen.rows:,} {rows} rows."
    plain_table(lines, [False, *[True] * len(names)], f"{said} {spelt_out('RMSE')}")


def _decide(context: Context, started: Context, pending: PendingEdit, seen: Preview) -> None:
    edited, stale = pending.model, pending.revision != context.revision.number
    warnings, held = cautions(started.model, edited, started.data), refused(context)
    if besides := dict.fromkeys(said for made in pending.outcomes for said in made.besides):
        st.info("  \n".join(map(md, besides)), icon=":material/rule:")
    if warnings:
        st.warning("  \n".join(map(md, warnings)), icon=":material/warning:")
    if stale:
        head = context.revision
        st.warning(
            md(
                "The project changed while you were editing: "
                f"{head.author} saved revision {head.number} (“{head.note}”). "
                f"Your edit of revision {pending.revision} is kept here, and nothing was overwritten."
            ),
            icon=":material/call_split:",
        )
    note = st.text_input(
        "Note for the history",
        key=f"note-{context.key}",
        placeholder=f"Why? ({edit_note(pending.steps)})",
        label_visibility="collapsed",
    )
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        refit = False
        if stale:
            aside = st.button(
                "Save beside it", type="primary", help="Keep both. History can compare and restore either."
            )
            mine = st.button("Make mine current", help="The other revision stays in History.")
        else:
            aside, mine = (
                False,
                st.button(
                    "Apply", type="primary", icon=":material/check:", disabled=held or not context.can_edit
                ),
            )
            refit = started.data is not None and st.button(
                "Apply and refit the rest",
                help="Keep the rules that you changed, and fit all the others to the training rows again.",
                disabled=held or not context.can_edit,
            )
        if len(pending.steps) > 1:
            shorter = replace(pending, outcomes=pending.outcomes[:-1], steps=pending.steps[:-1])
            st.button("Step back", icon=":material/undo:", on_click=keep, args=(context, shorter))
        st.button("Discard", icon=":material/close:", on_click=keep, args=(context, None))
        # This row may be all that shows of the preview while someone types far down the table.
        errors = [number(seen.errors[name].all_rows) for name in ("previous", "edited") if seen.errors]
        brief = (
            ["First mend the refused rule."]
            if held
            else [" → ".join(errors), ":orange[:material/warning:]" * bool(warnings)]
        )
        st.caption(" ".join(brief), width="content")
    if aside or mine or refit:
        with guarded():
            if refit and started.data:
                with st.spinner("Refitting the other rules"):
                    edited = refit_the_rest(started.model, edited, started.data)
            saved = apply_edit(
                context.workspace,
                started.revision,
                edited,
                edit_note(pending.steps, note) + "; refitted the rest" * refit,
                replacing=None if aside else context.revision.number,
                keep_aside=aside,
                by_hand=pending.model if refit else None,
            )
            keep(context, None)
            confirm(f"Saved as revision {saved.number}{', beside the current one' if aside else ''}.")
            st.rerun()
