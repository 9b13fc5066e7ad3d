"""The point of the power curve at which a curve model's effects are read, typed and shifted."""

import streamlit as st

from brb_core.families.curve_reading import reading_point
from brb_core.rules.rulebase import RuleBase
from brb_ui.safe import md
from brb_ui.session import Context


def _slot(context: Context) -> str:
    return f"reading-point-{context.project.id}"


def chosen(context: Context) -> float | None:
    """The visitor's point, or else the one near half power. None for a model with no curve."""
    if not context.model.family.has_curve:
        return None
    base = context.base
    name, at = st.session_state.get(_slot(context), (None, None))
    return at if name == base.variable(base.groups[0][0]).name else reading_point(base)


def reads_at_a_point(base: RuleBase, group: int) -> bool:
    """Whether a group of a curve model has effects that depend on the point."""
    lead = base.groups[0][0].source
    return group not in base.overrides and all(axis.source != lead for axis in base.groups[group])


def pick(context: Context) -> None:
    """A list of the curve's reference values."""
    if (at := chosen(context)) is None:
        return
    axis = context.base.groups[0][0]
    lead, options, key = context.base.variable(axis), sorted({*axis.references, at}), f"at-{context.key}"
    st.selectbox(
        md(f"Read the effects where {lead.title} is"), options, options.index(at),
        lambda value: f"At {lead.title} {lead.written(value)}", key, width=250, label_visibility="collapsed",
        on_change=lambda: st.session_state.update({_slot(context): (lead.name, st.session_state[key])}),
    )  # fmt: skip
