"""Revisions: undo, redo, compare, restore and approve."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.editing.differences import changed_cells, other_changes
from brb_core.explain.attribution import background
from brb_core.explain.response import response, sweep_values
from brb_core.explain.table import sayings
from brb_core.families.curve_reading import reading_point, readings
from brb_core.rules.constraints import described
from brb_core.rules.rulebase import RuleBase
from brb_core.text import counted, quantity
from brb_core.workspace.store import Revision
from brb_ui.charts.rules import response_chart
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.widgets import chart, denoised, local_time, pick_one, spelt_out


def _act(action: Callable[[], object], done: str) -> None:
    with guarded():
        action()
        confirm(done)
        st.rerun()


def _label(revision: Revision) -> str:
    return f"{revision.number}: {revision.note[:70]}"


def show_status(context: Context) -> None:
    """Where the project stands, with undo and redo. Their keys tie a click to the revision that was on screen."""
    workspace, project, head = context.workspace, context.project, context.revision
    approval = next((event for event in workspace.events(project.id) if event.action == "approved"), None)
    approved = "No revision is approved, so forecasts use the current one."
    if project.approved and approval:
        approved = (
            f"Forecasts use revision {project.approved}, "
            f"approved by {approval.author} on {local_time(approval.created)}."
        )
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**Revision {head.number}** is current. {md(approved)}", width="stretch")
        undo = st.button(
            "Undo",
            f"undo-{context.key}",
            icon=":material/undo:",
            disabled=head.parent is None or not context.can_edit,
        )
        redo = st.button(
            "Redo",
            f"redo-{context.key}",
            icon=":material/redo:",
            disabled=not project.redo or not context.can_edit,
        )
    if undo:
        _act(lambda: workspace.undo(project.id, head.number), f"Undid revision {head.number}.")
    if redo:
        _act(lambda: workspace.redo(project.id, head.number), "Redone.")


def show_revisions(context: Context) -> None:
    """Every revision, and what can be done with one."""
    workspace, project = context.workspace, context.project
    revisions = {revision.number: revision for revision in workspace.revisions(project.id)}
    scores = {
        part: context.base.target.error_heading(f"{part.title()} RMSE") for part in ("training", "validation")
    }
    rows = [
        {
            "Revision": number,
            "State": ", ".join(
                name
                for name, at in (("current", project.head), ("approved", project.approved))
                if at == number
            ),
            "When": local_time(revision.created),
            "Author": revision.author,
            "Note": revision.note,
            **{title: revision.scores.get(part) for part, title in scores.items()},
            "Follows": revision.parent,
        }
        for number, revision in revisions.items()
    ]
    config = {title: st.column_config.NumberColumn(format="%.4g") for title in scores.values()}
    st.dataframe(
        denoised(pd.DataFrame(rows)),
        hide_index=True,
        row_height=32,
        height=min(len(rows), 10) * 32 + 38,
        placeholder="",
        column_config=config
        | {"Note": st.column_config.TextColumn(width=250), "State": st.column_config.TextColumn(width=124)},
    )
    st.caption(spelt_out("RMSE"))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        number = st.selectbox(
            "Revision",
            list(revisions),
            list(revisions).index(project.head),
            lambda n: _label(revisions[n]),
            f"chosen-{context.key}",
        )
        restore = st.button(
            "Restore",
            icon=":material/history:",
            disabled=number == project.head or not context.can_edit,
            help="Make a copy of it current.",
        )
        withdraw, chosen = number == project.approved, context.at(number).model
        broken = described((f.constraint for f in context.at(number).findings if not f.met), chosen.base)
        doubtful = (
            bool(broken)
            and not withdraw
            and not st.checkbox("Approve it anyway", key=f"anyway-{context.key}-{number}")
        )
        approve = st.button(
            "Withdraw approval" if withdraw else "Approve",
            f"approve-{context.key}-{withdraw}",
            icon=":material/verified:",
            type="secondary" if withdraw else "primary",
            disabled=doubtful or not workspace.actor.can("approver"),
        )
    if broken:
        st.warning(md(f"Revision {number} breaks {broken}."), icon=":material/warning:")
    st.caption(
        md(revisions[number].note)
        + " · It meets all its constraints." * (bool(chosen.constraints) and not broken)
    )
    if restore:
        _act(lambda: workspace.restore(project.id, number, project.head), f"Restored revision {number}.")
    if approve:
        _act(
            lambda: workspace.approve(project.id, None if withdraw else number),
            "Approval withdrawn." if withdraw else f"Approved revision {number}.",
        )


def show_comparison(context: Context) -> None:
    """Any two revisions: their responses, and each cell that differs."""
    revisions = {revision.number: revision for revision in context.workspace.revisions(context.project.id)}
    numbers, head = list(revisions), context.revision
    old, new = (
        context.at(column.selectbox(label, numbers, numbers.index(first), lambda n: _label(revisions[n])))
        for column, label, first in zip(
            st.columns(2), ("Before", "After"), (head.parent or head.number, head.number), strict=True
        )
    )
    cells, said = changed_cells(old.base, new.base), other_changes(old.model, new.model)
    if old.revision.sources != new.revision.sources:
        said.append("The data changed.")
    if len(cells):
        said.insert(
            0, f"{counted(len(cells), 'number')} changed, in {counted(cells['Rule'].nunique(), 'rule')}."
        )
    if "validation" in old.revision.scores.keys() & new.revision.scores.keys():
        was, now = (quantity(own.revision.scores["validation"], own.base.target.unit) for own in (old, new))
        said += [f"Validation error went from {was} to {now}."] * (was != now)
    st.markdown("\n".join(f"- {md(sentence)}" for sentence in said) or "The two models are the same.")
    left, right = st.columns([2, 3], gap="medium")
    if [v.name for v in old.base.inputs] == [v.name for v in new.base.inputs]:
        with left:
            source = pick_one("Input", [v.title for v in new.base.inputs], f"input-{context.project.id}")
            values, rows = (
                np.union1d(sweep_values(old.base, source), sweep_values(new.base, source)),
                background(new.model)[0],
            )
            curves = {
                name: response(own.base, source, values, rows)
                for name, own in (("Before", old), ("After", new))
            }
            chart(response_chart(new.base.inputs[source], new.base.target, values, curves, height=250))
    if old.model.family.has_curve and new.model.family.has_curve:
        if len(differing := _said_differently(old.base, new.base)):
            right.dataframe(
                differing,
                hide_index=True,
                row_height=30,
                height=min(len(differing), 9) * 30 + 38,
                placeholder="–",
            )
        right = right.expander("Each number that changed") if len(cells) else right
    if len(cells):
        three = st.column_config.NumberColumn(format="%.3f")
        right.dataframe(
            denoised(cells),
            hide_index=True,
            row_height=30,
            height=min(len(cells), 9) * 30 + 38,
            column_config={"Before": three, "After": three},
        )


def _said_differently(old: RuleBase, new: RuleBase) -> pd.DataFrame:
    """The rules of two curve models that say different things, matched by their conditions."""
    same_curve = old.inputs[old.groups[0][0].source].name == new.inputs[new.groups[0][0].source].name
    at = reading_point(new) if same_curve else None
    before, after = (
        dict(zip(own.labels, sayings(own, readings(own, at)), strict=True)) for own in (old, new)
    )
    return pd.DataFrame(
        {"When": label, "Said before": before.get(label), "Says after": after.get(label)}
        for label in after | before
        if before.get(label) != after.get(label)
    )


def show_events(context: Context) -> None:
    """Who approved, undid and redid what."""
    events = context.workspace.events(context.project.id)
    rows = [
        {"When": local_time(e.created), "Who": e.author, "Did": e.action, "Revision": e.revision}
        for e in events
    ]
    if rows:
        st.dataframe(pd.DataFrame(rows), hide_index=True, placeholder="")
    else:
        st.markdown("Nothing has been approved or undone yet.")
