"""The audit, the allowed band, and the cost of the constraints."""

import streamlit as st

from brb_core.rules.constraints import Start, Trend
from brb_core.rules.parameters import split
from brb_core.services.constraints import adopt_as_expert_table, meet_constraints, remove_constraint
from brb_core.text import counted, listing, number, quantity
from brb_core.training.audit import Finding, audit_model, trend_on_data
from brb_core.training.cost import constraint_cost
from brb_core.training.limits import allowed_box
from brb_ui.charts.rules import allowed_chart
from brb_ui.messages import guarded, progress_bar
from brb_ui.safe import md
from brb_ui.session import Context, show_saved
from brb_ui.views.train_runs import show_movement
from brb_ui.widgets import chart, pick_one, spelt_out, text_table

_RULES_AT_ONCE = 16


def show_audit(context: Context) -> None:
    """Each constraint as met or broken, with a repair."""
    model = context.model
    findings = audit_model(model)
    broken = [finding for finding in findings if not finding.met]
    if not findings:
        st.markdown(
            "This model has no constraints, so training may change any belief, weight or reliability."
        )
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            f"The model meets **{len(findings) - len(broken)} of its {counted(len(findings), 'constraint')}**."
        )
        repairable = any(not isinstance(finding.constraint, Start) for finding in broken)
        repair = repairable and st.button(
            "Repair", type="primary", icon=":material/build:", disabled=not context.can_edit,
            help="Move the rules as little as possible to meet every constraint. History can undo it.",
        )  # fmt: skip
    with guarded():
        if repair:
            show_saved(meet_constraints(context.workspace, context.revision))
    with st.container(border=True, gap="xsmall"):
        for position, finding in enumerate(findings):
            _finding(context, position, finding)


def _finding(context: Context, position: int, finding: Finding) -> None:
    model, constraint = context.model, finding.constraint
    notes = [finding.detail]
    if finding.rules:
        notes.append(f"See {listing(map(model.base.rule_name, finding.rules), limit=4)}.")
    badge = ":green-badge[:material/check: Met]" if finding.met else ":red-badge[:material/close: Broken]"
    if isinstance(constraint, Trend) and context.data:
        fused = trend_on_data(model.base, constraint, context.data.training.X)
        notes.append(fused.sentence(model.base.target.unit))
        if finding.met and fused.rows_against:
            badge = ":orange-badge[:material/warning: Met by the rules only]"
            notes.append("Weights and reliabilities count too; bounds or locks can hold them.")
    detail = f"  \n:small[:gray[{md(' '.join(notes))}]]" if any(notes) else ""
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.markdown(f"{badge} {md(constraint.describe(model.base))}{detail}", width="stretch", wrap=True)
        remove = st.button(
            "Remove",
            f"remove-{context.key}-{position}",
            type="tertiary",
            icon=":material/delete:",
            disabled=not context.can_edit,
        )
    if remove:
        with guarded():
            show_saved(remove_constraint(context.workspace, context.revision, position))


def show_band(context: Context) -> None:
    """The beliefs, inside what bounds, bands and locks allow."""
    model, base = context.model, context.base
    group = pick_one(
        "Rules of", [base.group_name(g) for g in range(len(base.groups))], f"group-{context.project.id}-None"
    )
    rules = base.grid(group).ravel().tolist()
    pages = -(-len(rules) // _RULES_AT_ONCE)
    page = st.pagination(pages, key=f"band-{group}-{pages}") if pages > 1 else 1
    box = allowed_box(model.expert, model.constraints)
    shown = rules[(page - 1) * _RULES_AT_ONCE : page * _RULES_AT_ONCE]
    chart(
        allowed_chart(
            base, model.expert, split(base, box.lower).beliefs, split(base, box.upper).beliefs, shown
        )
    )


def show_cost(context: Context) -> None:
    """Validation error with and without the constraints."""
    data = context.require_data()
    if not context.model.constraints or not data.validation:
        st.markdown("This needs at least one constraint, and some validation rows.")
        return
    if (slot := f"cost-{context.key}") not in st.session_state:
        with progress_bar("Training with and without the constraints"):
            st.session_state[slot] = constraint_cost(context.model, data.training, data.validation)
    errors, unit = st.session_state[slot], context.base.target.unit
    held, free, *none = (unseen for _, unseen in errors.values())
    which, without = (
        ("The constraints that you added", "without them") if none else ("The constraints", "with none")
    )
    verdict = f"cost {quantity(held - free, unit, 3)}" if held > free else "cost nothing here"
    st.markdown(
        f"**{which} {md(verdict)}.** "
        + md(
            f"Validation error is {quantity(held, unit)} with them all, and {quantity(free, unit)} {without}."
        )
    )
    heading = context.base.target.error_heading
    text_table(
        {"Trained": name, heading("Training RMSE"): number(seen), heading("Validation RMSE"): number(unseen)}
        for name, (seen, unseen) in errors.items()
    )
    st.caption(
        f"Each row is the same gradient run from the current rules. Nothing is saved. {spelt_out('RMSE')}"
    )


def show_distance(context: Context) -> None:
    """How far training moved each rule, with an offer to measure from the present rules instead."""
    show_movement(context)
    model = context.model
    if model.base != model.expert and st.button(
        "Make the current rules the expert's table", disabled=not context.can_edit
    ):
        with guarded():
            show_saved(adopt_as_expert_table(context.workspace, context.revision))
