"""The tools that act on selected rules."""

from collections.abc import Callable

import numpy as np
import streamlit as st

from brb_core.editing import rules as edits
from brb_core.editing.structure import without_locks
from brb_core.model.model import Model
from brb_core.rules.rulebase import RuleBase
from brb_core.services.constraints import lock_rules, rule_numbers, unlock_rules
from brb_core.text import quantity, titled
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.session import Context, show_saved
from brb_ui.views import pending_edit
from brb_ui.views.rules import point


def _works_along(tool: str) -> bool:
    return any(word in tool for word in ("Smooth", "Interpolate", "along"))


def show(context: Context, model: Model, group: int, selected: list[int]) -> None:
    """With no rule selected, a tool acts on the whole group."""
    base, data, axes = model.base, context.data, model.base.groups[group]
    rules = selected or base.grid(group).ravel().tolist()
    which = rule_numbers(rules) if selected else f"all rules of {base.group_name(group)}"
    with st.container(horizontal=True, vertical_alignment="bottom"):
        tools: dict[str, Callable[[], RuleBase]] = {
            "Shift": lambda: edits.shift(base, rules, amount, at=point.chosen(context)),
            "Smooth with neighbours": lambda: edits.smooth(base, rules, along),
            "Interpolate between the ends": lambda: edits.interpolate(base, rules, along),
            "Make single-peaked": lambda: edits.make_single_peaked(base, rules),
            "Make rising along the input": lambda: edits.order_rules(base, rules, along, rising=True),
            "Make falling along the input": lambda: edits.order_rules(base, rules, along, rising=False),
            "Make beliefs rise over the grades": lambda: edits.order_beliefs(base, rules, rising=True),
            "Make beliefs fall over the grades": lambda: edits.order_beliefs(base, rules, rising=False),
            "Remove ignorance": lambda: edits.complete(base, rules),
            **(
                {"Reset to the data": lambda: edits.reset_to_data(base, rules, data.training)} if data else {}
            ),
            "Switch off": lambda: edits.switch(base, rules, on=False),
            "Switch on": lambda: edits.switch(base, rules, on=True),
        }
        if model.family.has_curve:  # the shape of its beliefs is not what a rule says
            tools = {
                name: own for name, own in tools.items() if "grades" not in name and "peaked" not in name
            }
        if all(base.variable(axis).categories for axis in axes):  # categories have no order
            tools = {name: own for name, own in tools.items() if not _works_along(name)}
        tool = st.selectbox("Tool", list(tools), key="tool", width=270)
        amount, along, step = 0.0, -1, tool
        if tool == "Shift":
            usual = float(f"{np.ptp(base.grades) / 20:.1g}")
            amount = st.number_input(
                md(titled("By", base.target.unit)),
                value=usual,
                step=usual,
                format="%g",
                width=150,
            )
            step = f"Shift by {quantity(amount, base.target.unit)}"
        elif len(axes) > 1 and _works_along(tool):
            along = st.selectbox(
                "Along", range(len(axes)), len(axes) - 1, lambda k: base.variable(axes[k]).title, width=200
            )
        use = st.button(md(f"Preview on {which}"), "use-tool")
        pending, unlocked = bool(pending_edit.current(context)), without_locks(model, selected)
        lock = st.button(
            "Lock",
            icon=":material/lock:",
            disabled=not selected or pending,
            help=(
                "Training will not change the selected rules. "
                "Apply any pending edit first. Constraints can lock single cells."
            ),
        )
        unlock = unlocked.constraints != model.constraints and st.button(
            "Unlock", icon=":material/lock_open:", disabled=pending
        )
    with guarded():
        if use:
            pending_edit.amend_rules(context, tools[tool](), f"{step}: {which}")
            st.rerun()
        if unlock:
            show_saved(unlock_rules(context.workspace, context.revision, selected))
        if lock:
            show_saved(lock_rules(context.workspace, context.revision, selected))
