"""The statements on the curve, the audit, the allowed band, and the cost of the constraints."""

import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from brb_core.rules.constraints import Constraint, Start, is_assumed
from brb_core.rules.parameters import split
from brb_core.rules.statements import Statement
from brb_core.services.constraints import adopt_as_expert_table, meet_constraints, remove_constraint
from brb_core.text import counted, listing, number, quantity
from brb_core.training.audit import Finding
from brb_core.training.cost import constraint_cost, statement_costs
from brb_core.training.limits import allowed_box
from brb_ui.charts.rules import allowed_chart
from brb_ui.charts.statements import leading_input, pictured_inputs, statements_chart
from brb_ui.messages import guarded, progress_bar
from brb_ui.safe import md
from brb_ui.session import Context, show_saved
from brb_ui.views.train_runs import show_movement
from brb_ui.widgets import chart, kept, pick_one, spelt_out, text_table

_RULES_AT_ONCE = 16
_NO_COST = 2e-5  # of the target's range


def _picture(context: Context) -> None:
    """The statements along one input: at first, that of the newest one that a person made."""
    model, data, key = context.model, context.data, f"statements-along-{context.key}"
    lead = kept(f"{key}-lead", lambda: leading_input(model, data.training if data else None))
    pictured = pictured_inputs(model, lead)
    newest = [max((n for n, own in said.items() if not own.assumed), default=0) for said in pictured.values()]
    names = [model.base.inputs[source].heading for source in pictured]
    source = list(pictured)[pick_one("Along", names, key, newest.index(max(newest)))]

    def draw() -> go.Figure:
        training = data.training if data else None
        return statements_chart(model, training, source, pictured[source], leads=source == lead, height=300)

    chart(kept(f"{key}-{source}", draw), "statements")


def show_audit(context: Context) -> None:
    """The statements on the power curve, then the table's constraints: each as met or broken, with a repair."""
    model, findings = context.model, context.findings
    broken = [finding for finding in findings if not finding.met]
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            f"The model meets **{len(findings) - len(broken)} of its {counted(len(findings), 'constraint')}**."
            if findings
            else "This model has no constraints, so only the data shapes it. Add what you know below."
        )
        repairable = any(own.repairable and not isinstance(own.constraint, Start) for own in broken)
        repair = repairable and st.button(
            "Repair", type="primary", icon=":material/build:", disabled=not context.can_edit,
            help="Meet every constraint, and refit the other rules around the fix. History can undo it.",
        )  # fmt: skip
    if repair:
        with guarded(), st.spinner("Refitting around the fix"):
            show_saved(meet_constraints(context.workspace, context.revision))

    stated = [at for at, own in enumerate(model.constraints) if isinstance(own, Statement)]
    picture, words = st.columns([6, 5], gap="medium") if stated else (st.container(), st.container())
    with picture:
        _picture(context)
    with words:
        slots = {at: _finding(context, at, f"**{order}.** ") for order, at in enumerate(stated, start=1)}
    if on_table := [at for at in range(len(findings)) if at not in stated]:
        with st.container(border=True, gap="xsmall"):
            st.caption("Constraints on the rule table")
            for at in on_table:
                _finding(context, at)
    if stated and model.family.has_curve and context.data and context.data.validation:
        with words, guarded():
            costs = _statement_costs(context.key, context)
            for at, slot in slots.items():
                _notes(slot, context, findings[at], _cost_in_words(context, costs[model.constraints[at]]))


@st.cache_resource(max_entries=64, show_spinner="Measuring what each statement costs")
def _statement_costs(key: str, _context: Context) -> dict[Constraint, float]:
    data = _context.require_data()
    return statement_costs(_context.model, data.training, data.validation)


def _cost_in_words(context: Context, cost: float) -> str:
    target = context.base.target
    if abs(cost) < _NO_COST * target.span:
        return "It costs nothing in validation error."
    amount = quantity(abs(cost), target.unit, 2)
    return (
        f"It costs {amount} in validation error." if cost > 0 else f"It lowers validation error by {amount}."
    )


def _notes(slot: DeltaGenerator, context: Context, finding: Finding, cost: str = "") -> None:
    rules = f"See {listing(map(context.base.rule_name, finding.rules), limit=4)}." * bool(finding.rules)
    if notes := " ".join(filter(None, [finding.detail, rules, cost])):
        slot.caption(md(notes))


def _finding(context: Context, position: int, label: str = "") -> DeltaGenerator:
    """One constraint, with its verdict and Remove. It returns the place of its notes."""
    finding = context.findings[position]
    badge = ":green-badge[:material/check: Met]" if finding.met else ":red-badge[:material/close: Broken]"
    badge += " :gray-badge[Assumed]" * is_assumed(finding.constraint)
    with st.container(horizontal=True, vertical_alignment="top", wrap=False):
        with st.container(gap=None):
            st.markdown(f"{label}{badge} {md(finding.constraint.describe(context.base))}")
            _notes(slot := st.empty(), context, finding)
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
    return slot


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
        f"Each row is the same {context.model.family.default_optimizer} run from the current rules. "
        f"Nothing is saved. {spelt_out('RMSE')}"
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
