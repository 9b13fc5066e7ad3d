"""A curve model's rules as an editable table of what they say: power, or an effect on it."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.editing import rules as edits
from brb_core.editing.effects import saying
from brb_core.editing.outcome import decimals_of, written
from brb_core.errors import InputError
from brb_core.explain.table import sayings
from brb_core.families.curve_reading import readings
from brb_core.rules.rulebase import RuleBase
from brb_core.text import listing, number, titled
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views import pending_edit
from brb_ui.views.rules import point


def _values(base: RuleBase, at: float | None) -> dict[str, Any]:
    read, decimals = readings(base, at), decimals_of(base)
    return {
        "says": np.where(base.active, sayings(base, read), "no effect"),
        "power": read.power.round(decimals) + 0.0,  # not −0
        "effect": read.effect.round(decimals) + 0.0,
        "percent": read.percent.round(1) + 0.0,
    }


def columns(base: RuleBase, group: int, at: float | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table's columns for what a group's rules say, and how to show them."""
    rules, unit, config = base.grid(group).ravel(), base.target.unit, st.column_config
    amount = f"%.{decimals_of(base)}f"
    if group in base.overrides:
        shown = {}
    elif group == 0:
        tip = "The power curve at this value, before any effect. Type a value, and the beliefs follow."
        shown = {"power": config.NumberColumn(base.target.heading, format=amount, help=tip, width=130)}
    else:
        tip = md(f"How much more or less {base.target.title} is, because of this rule. Type either.")
        shown = {
            "percent": config.NumberColumn("Effect [%]", format="%.1f", help=tip, width=100),
            "effect": config.NumberColumn(titled("Effect", unit), format=amount, help=tip, width=100),
        }
    values = _values(base, at)
    table = {name: values[name][rules] for name in (*shown, "says")}
    return pd.DataFrame(table), shown | {"says": config.TextColumn("Says", width=190)}


def take_edits(context: Context, key: str, rules: list[int], selected: set[int]) -> None:
    """Move what changed in the table into the selection and the pending edit."""
    base, at, steps = pending_edit.working_model(context).base, point.chosen(context), []
    taken: dict[tuple[int, str], float] = st.session_state.setdefault(f"taken-{key}", {})
    try:
        for row, changes in st.session_state[key]["edited_rows"].items():
            rule = rules[int(row)]
            for column, value in changes.items():
                if column == "pick":
                    (selected.add if value else selected.discard)(rule)
                elif value is None:
                    raise InputError(f"Rule {rule + 1} needs a number. To have no effect, switch it off.")
                elif taken.get((rule, column)) != value:
                    taken[rule, column] = value
                    if column == "on":
                        base = edits.switch(base, [rule], on=bool(value))
                        steps.append(f"switched rule {rule + 1} {'on' if value else 'off'}")
                        continue
                    base = saying(base, rule, column, value, at)
                    reached = float(getattr(readings(base, at), column)[rule])
                    size = f"{number(round(reached, 1))}%" if column == "percent" else written(base, reached)
                    steps.append(f"set {'the effect of ' * (column != 'power')}rule {rule + 1} to {size}")
    except InputError as refusal:
        pending_edit.refuse(context, refusal)
        return
    if not steps:
        return
    step = listing(steps, limit=3)
    pending_edit.amend_rules(context, base, step[:1].upper() + step[1:], typed=True, show=False)
    # The table goes on showing what was typed. Where that no longer holds, it must start afresh.
    base = pending_edit.working_model(context).base
    now = _values(base, at) | {"on": base.active}
    if any(rule >= len(base) or now[column][rule] != value for (rule, column), value in taken.items()):
        pending_edit.keep(context, pending_edit.current(context))
