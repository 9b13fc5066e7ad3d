"""The Checks tab: each check's count, chart and choice."""

from typing import Any

import streamlit as st

from brb_core.data.checks import VALUE_CHECKS, DataFinding
from brb_core.data.reshape import power_name
from brb_ui.charts.data import marked_chart
from brb_ui.safe import md
from brb_ui.views.data.choices import Work
from brb_ui.views.data.state import bound
from brb_ui.widgets import chart

_REPEATS = {"keep": "Keep them all", "first": "Keep the first", "mean": "Average them"}
_FILLED_ROWS = 3


def open_findings(work: Work) -> list[DataFinding]:
    return [finding for finding in work.findings if finding.count and not finding.is_fixed(work.recipe)]


def corrections(finding: DataFinding) -> dict[str, dict[str, Any]]:
    """The changes of steps that deal with a lag or a change of capacity, by what to call them."""
    if finding.realign:
        return {"Correct the clock": {"realign": finding.realign}}
    if finding.changes:
        return {
            "Train on the time since": {"since": finding.changes[-1].before, "rescale": ()},
            "Rescale earlier output": {"since": None, "rescale": finding.changes},
        }
    return {}


def _correction(work: Work, finding: DataFinding) -> None:
    steps = work.recipe.steps
    undone: dict[str, Any] = {"realign": None} if finding.key == "lag" else {"since": None, "rescale": ()}
    offered = {"Leave it as it is": undone} | corrections(finding)
    present = {name: getattr(steps, name) for name in undone}
    if present not in offered.values():
        offered["Keep the saved correction"] = present
    if len(offered) > 1:
        bound(
            st.radio, "What to do", f"data-fix-{finding.key}",
            next(label for label, own in offered.items() if own == present),
            lambda label: work.choices.correct(offered[label]),
            options=list(offered), horizontal=True, label_visibility="collapsed",
        )  # fmt: skip


def checks(work: Work) -> None:
    findings = {finding.key: finding for finding in work.findings}
    left, right = st.columns([1, 3])
    key = st.session_state.get("data-check")
    if key not in findings:
        key = next((own.key for own in [*open_findings(work), *work.findings] if own.count), "gaps")

    def label(key: str) -> str:
        own = findings[key]
        colour = "green" if own.is_fixed(work.recipe) else "orange"
        return f"{own.title} :{colour}-badge[{own.count:,}]" if own.count else f"{own.title} :gray-badge[0]"

    bound(
        left.radio, "Check", "data-check-choice", key, lambda new: st.session_state.update({"data-check": new}),
        options=list(findings), format_func=label, label_visibility="collapsed",
    )  # fmt: skip
    st.session_state["data-check"] = key
    finding = findings[key]
    with right:
        st.markdown(md(finding.text))
        _choice(work, finding)
        for number, marked in enumerate(finding.marked[:6]):
            chart(marked_chart(marked, finding.title), f"data-check-{number}")


def _choice(work: Work, finding: DataFinding) -> None:
    choices, recipe, key = work.choices, work.recipe, finding.key
    steps, widget = recipe.steps, f"data-fix-{key}"

    def blank(on: bool) -> None:
        (choices.fixes.add if on else choices.fixes.discard)(key)
        choices.change()

    def leave_out(on: bool) -> None:
        choices.change_steps(leave_out=[own for own in steps.leave_out if own != key] + [key] * on)

    def differentiate(on: bool) -> None:
        counter = finding.columns[0]
        choices.change_steps(counters=[own for own in steps.counters if own != counter] + [counter] * on)
        choices.change(target=power_name(counter) if on else counter)

    if key in VALUE_CHECKS:
        bound(
            st.toggle,
            "Treat such values as missing, now and in forecasts",
            widget,
            key in choices.fixes,
            blank,
        )
    elif key == "gaps":
        bound(
            st.toggle, f"Interpolate inputs across holes of up to {steps.fill or _FILLED_ROWS} rows", widget,
            steps.fill > 0, lambda on: choices.change_steps(fill=_FILLED_ROWS * on),
            help="Otherwise a row with a missing value is left out of training. The target is never made up.",
        )  # fmt: skip
    elif key == "repeats":
        bound(
            st.radio, "Rows with the same time", widget, steps.repeats, lambda how: choices.change_steps(repeats=how),
            options=list(_REPEATS), format_func=_REPEATS.get, horizontal=True, label_visibility="collapsed",
        )  # fmt: skip
    elif key == "counter" and finding.count:
        bound(st.toggle, "Turn the counter into power", widget, finding.is_fixed(recipe), differentiate)
    elif key == "giveaway" and finding.count:
        rest = [name for name in recipe.inputs if name not in finding.columns]
        st.button("Remove from the inputs", on_click=choices.choose_inputs, args=(work.series, rest))
    elif key in ("lag", "change"):
        _correction(work, finding)
    elif key not in ("counter", "giveaway", "above"):
        bound(
            st.toggle, "Leave these rows out, of testing too: scores then describe normal running only", widget,
            key in steps.leave_out, leave_out,
        )  # fmt: skip
