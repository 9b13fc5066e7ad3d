"""The editable table of rules.

The table is always drawn from the working model, never from its own output, which would lose every
second edit. It reports all the cells typed so far, and only those that differ are taken.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.arrays import Bools, Floats
from brb_core.editing import rules as edits
from brb_core.editing.outcome import decimals_of
from brb_core.errors import InputError
from brb_core.explain.table import sentence
from brb_core.model.model import Model
from brb_core.rules.constraints import Lock
from brb_core.rules.fusion import SUM_TOLERANCE
from brb_core.rules.parameters import split
from brb_core.rules.rulebase import BeliefSumError, RuleBase
from brb_core.text import listing, number, quantity
from brb_ui.charts.rules import short_labels
from brb_ui.safe import md
from brb_ui.scrolling import reveal
from brb_ui.session import Context
from brb_ui.views import pending_edit
from brb_ui.views.rules import overview, point, sayings, tools

_ROW_HEIGHT = 30
_WIDTH = 960  # pixels: what the table has on a screen 1280 wide


@dataclass
class _Typed:
    """What was typed into the table. It is held here while it is not a valid rule base."""

    numbers: Floats  # (rules, grades + 2): beliefs, weight, reliability
    active: Bools
    cells: list[str]
    refusal: InputError | None = None


def show(context: Context, group: int) -> None:
    """The table, any refusal, and the tools."""
    model = pending_edit.working_model(context)
    base, rules = model.base, model.base.grid(group).ravel()
    slot = f"{pending_edit.version(context, typed=False)}-{group}"
    typed: _Typed | None = st.session_state.get(f"refused-{slot}")
    selected, opened = overview.selection(context), overview.opened_rules(context, group)

    with st.container():
        if typed and typed.refusal:
            _refusal(context, slot, typed)
        elif base.beliefs.shape == context.base.beliefs.shape:
            _offer_to_fill(context)
    fixed, at = group in base.overrides, point.chosen(context)
    with st.container(horizontal=True, vertical_alignment="center"):
        in_words = model.family.has_curve and not st.toggle(
            "Edit the beliefs", key="show-beliefs", persist_state="session"
        )
        if opened:
            st.button("Show all rules", on_click=partial(overview.select, context, group, [], opened=False))
        if len(opened) == 1:
            st.markdown(md(sentence(base, opened[0], at)))
    key = _table_key(f"{context.key}-{group}-{in_words}-{at}-{len(opened)}", slot)
    frame, columns = _frame(model, group, typed.numbers if typed else _numbers(base), selected)
    if in_words:
        own, shown = sayings.columns(base, group, at)
        frame = pd.concat([frame[["pick", "rule", "when"]], own, frame[["support", "on"]]], axis=1)
        columns = {name: (columns | shown)[name] for name in frame.columns}
    elif model.family.has_curve:
        frame = frame.drop(columns=["expected", "support", "on"])
    if opened:
        frame, rules = frame[np.isin(rules, opened)].reset_index(drop=True), np.array(opened)
    take = partial(sayings.take_edits, context, key) if in_words else partial(_take_edits, context, key, slot)
    names = [name for name in columns if name in frame and (name != "ignorance" or frame[name].max() > 1e-9)]
    if not in_words:
        _narrow(columns, names, len(base.grades))
    st.data_editor(
        frame, key=key, hide_index=True, column_config=columns, row_height=_ROW_HEIGHT,
        column_order=names,
        height=min(len(rules), 16) * _ROW_HEIGHT + 35,
        disabled=fixed or not context.can_edit or ["rule", "when", "says", "ignorance", "support"],
        on_change=take, args=(rules.tolist(), selected),
    )  # fmt: skip
    if context.can_edit and not fixed:
        tools.show(context, model, group, [rule for rule in rules.tolist() if rule in selected])
    if in_words or fixed:
        return
    if model.family.has_reliability and (base.reliabilities[base.active] == 1).all():
        st.info(
            "Every reliability is 1, so the weights cancel and changing one has no effect. Lower a reliability first.",
            icon=":material/info:",
        )


def _table_key(shape: str, slot: str) -> str:
    """A table goes on showing what was typed into it, so it starts afresh when the rules or the selection change.

    One with nothing typed just takes the new numbers, which costs the browser far less.
    """
    shows = slot, st.session_state.get("selections", 0)
    showed, number = st.session_state.get("table-shows", (shows, 0))
    key = f"table-{shape}-{number}"
    if showed != shows and (
        st.session_state.get(key, {}).get("edited_rows") or f"taken-{key}" in st.session_state
    ):
        number += 1
    st.session_state["table-shows"] = shows, number
    return f"table-{shape}-{number}"


def _narrow(columns: dict[str, Any], shown: list[str], grades: int) -> None:
    """Narrow the columns of beliefs until the table fits. Their tips give the names in full."""
    beliefs = [columns[f"n{n}"] for n in range(grades)]
    wanted = sum(column["width"] for column in beliefs)
    room = _WIDTH - sum(columns[name]["width"] for name in shown) + wanted
    for column in beliefs:
        column["width"] = max(46, int(column["width"] * min(1, room / wanted)))


def _numbers(base: RuleBase) -> Floats:
    return np.column_stack([base.beliefs, base.weights, base.reliabilities])


def _frame(
    model: Model, group: int, numbers: Floats, selected: set[int]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    base, config = model.base, st.column_config
    rules, count = base.grid(group).ravel(), len(base.grades)
    locked = np.zeros(numbers.shape, dtype=bool)
    for lock in (c for c in model.constraints if isinstance(c, Lock)):
        cells = split(base, lock.own_cells(base))
        locked |= np.column_stack([cells.beliefs, cells.weights, cells.reliabilities])
    marks = np.where(locked.all(axis=1), " · locked", np.where(locked.any(axis=1), " · part locked", ""))
    decimals = decimals_of(base)
    table: dict[str, Any] = {
        "pick": np.isin(rules, list(selected)),
        "rule": rules + 1,
        "when": [
            f"{label}{marks[rule]}" for label, rule in zip(short_labels(base, group), rules, strict=True)
        ],
        **{
            f"n{column}": numbers[rules, column].round(6)
            for column in range(count + 1 + model.family.has_reliability)
        },
        "ignorance": np.maximum(0, 1 - numbers[rules, :count].sum(axis=1)).round(6),
        "expected": base.expected[rules].round(decimals) + 0.0,  # not −0
        "support": base.support[rules].round(),
        "on": base.active[rules],
    }
    fraction = partial(config.NumberColumn, min_value=0.0, max_value=1.0, format="%.3f", required=True)
    unit, heading = base.target.unit, " | ".join(base.variable(axis).heading for axis in base.groups[group])
    columns = {
        "pick": config.CheckboxColumn("", width=32, pinned=True, help="Select rules for the tools below."),
        "rule": config.NumberColumn("Rule", width=42, pinned=True),
        "when": config.TextColumn(
            heading,
            pinned=True,
            help=md(heading),
            width=min(220, max(16 + 7 * max(map(len, table["when"])), min(130, 16 + 7 * len(heading)))),
        ),
        **{
            f"n{n}": fraction(
                name,
                width=min(140, 39 + round(5.2 * len(name)) + 7 * name.count("m")),
                help=md(
                    f"{name}: belief that {base.target.title} is about {quantity(base.grades[n], unit)}."
                ),
            )
            for n, name in enumerate(base.grade_names)
        },
        f"n{count}": fraction("Weight", width=70, help="How much the rule counts against the others."),
        f"n{count + 1}": fraction(
            "Reliability", width=86, help="How far it is trusted. Near 1, it can rule a grade out."
        ),
        "ignorance": config.NumberColumn(
            "Ignorance", format="%.3f", width=72, help="Belief given to no grade."
        ),
        "expected": config.NumberColumn(
            f"Expects {unit}",
            required=True,
            help="What the rule alone would predict. Type a value, and its beliefs slide to it.",
            format=f"%.{decimals}f",
            width=100,
        ),
        "support": config.NumberColumn(
            "Rows", format="%.0f", width=48, help="The training rows behind the rule."
        ),
        "on": config.CheckboxColumn("On", width=50),
    }
    return pd.DataFrame(table), columns


def _take_edits(context: Context, key: str, slot: str, rules: list[int], selected: set[int]) -> None:
    """Move what changed in the table into the selection and the pending edit."""
    model = pending_edit.working_model(context)
    base, names = model.base, (*model.base.grade_names, "weight", "reliability")
    typed: _Typed = st.session_state.get(f"refused-{slot}") or _Typed(_numbers(base), base.active.copy(), [])
    known, in_step = len(typed.cells), True
    touched = st.session_state.setdefault(f"touched-{slot}", np.zeros(base.beliefs.shape, dtype=bool))
    goals: dict[int, float] = st.session_state.setdefault(f"goals-{slot}", {})
    for row, changes in st.session_state[key]["edited_rows"].items():
        rule = rules[int(row)]
        for column, value in changes.items():
            if column == "pick":
                (selected.add if value else selected.discard)(rule)
            elif column == "on" and typed.active[rule] != bool(value):
                typed.active[rule] = bool(value)
                typed.cells.append(f"switched rule {rule + 1} {'on' if value else 'off'}")
            elif column[0] == "n" and value is not None and typed.numbers[rule, int(column[1:])] != value:
                typed.numbers[rule, int(column[1:])] = value
                touched[rule] |= np.arange(len(base.grades)) == int(column[1:])
                typed.cells.append(f"set {names[int(column[1:])]} of rule {rule + 1} to {number(value)}")
        if (goal := changes.get("expected")) is not None and goals.get(rule) != goal:
            goals[rule], slid = goal, edits.expecting(base, [rule], np.array([goal]))
            typed.numbers[rule, :-2], in_step = (
                slid.beliefs[rule],
                in_step and np.isclose(slid.expected[rule], goal),
            )
            typed.cells.append(
                f"made rule {rule + 1} expect {quantity(slid.expected[rule], base.target.unit)}"
            )
    # The table goes on showing what was typed. Where that no longer holds, it must start afresh.
    in_step = in_step and not touched[list(goals)].any()
    if len(typed.cells) > known:
        _offer(context, slot, typed, as_typed=bool(in_step))


def _offer(context: Context, slot: str, typed: _Typed, *, as_typed: bool) -> None:
    """Add the typed numbers to the pending edit, or hold them with the reason that they are refused."""
    model = pending_edit.working_model(context)
    beliefs, (weights, reliabilities) = typed.numbers[:, :-2], typed.numbers[:, -2:].T
    try:
        edited = model.base.but(
            beliefs=beliefs, weights=weights, reliabilities=reliabilities, active=typed.active
        )
    except InputError as refusal:
        typed.refusal, st.session_state[f"refused-{slot}"] = refusal, typed
        return
    st.session_state.pop(f"refused-{slot}", None)
    step = listing(typed.cells, limit=3)
    pending_edit.amend_rules(context, edited, step[:1].upper() + step[1:], typed=as_typed, show=False)


def _offer_to_fill(context: Context) -> None:
    """A lowered belief leaves ignorance, which is seldom what was meant."""
    model = pending_edit.working_model(context)
    less_sure = model.base.unassigned > context.base.unassigned + SUM_TOLERANCE
    kept = (model.base.beliefs != context.base.beliefs) & less_sure[:, None]
    filled = edits.rebalanced(model.base.beliefs, kept)
    if not np.allclose(filled, model.base.beliefs):
        st.button(
            "Keep my values, and scale the other beliefs up to a sum of 1",
            icon=":material/balance:",
            on_click=pending_edit.amend_rules,
            args=(
                context,
                model.base.but(beliefs=filled),
                "Scaled the other beliefs",
            ),
        )


def _refusal(context: Context, slot: str, typed: _Typed) -> None:
    beliefs = typed.numbers[:, :-2]
    too_much = beliefs.sum(axis=1, keepdims=True) > 1 + SUM_TOLERANCE

    def mend(mended: Floats, step: str) -> None:
        typed.numbers[:, :-2] = mended
        typed.cells.append(step)
        _offer(context, slot, typed, as_typed=False)

    with st.container(horizontal=True, vertical_alignment="center"):
        if isinstance(typed.refusal, BeliefSumError):
            kept = st.session_state[f"touched-{slot}"] & too_much
            st.button(
                "Keep my value", type="primary", help="Scale the rule's other beliefs down, so that all sum to 1.",
                on_click=mend, args=(edits.rebalanced(beliefs, kept), "scaled the other beliefs"),
            )  # fmt: skip
            st.button(
                "Normalise", help="Scale all of the rule's beliefs, so that they sum to 1.",
                on_click=mend, args=(edits.normalised(beliefs), "normalised"),
            )  # fmt: skip
        st.button("Put back", on_click=pending_edit.keep, args=(context, pending_edit.current(context)))
        st.error(md(typed.refusal), icon=":material/error:")  # last: the table's toolbar hovers over this end
        reveal(typed.refusal)
