"""One group of rules as a picture and as sentences."""

import numpy as np
import streamlit as st

from brb_core.arrays import Floats
from brb_core.explain.attribution import background
from brb_core.explain.response import response, sweep_values
from brb_core.explain.table import sentence
from brb_core.forecast.flags import LITTLE_SUPPORT
from brb_core.rules.rulebase import RuleBase
from brb_core.text import counted, number, quantity
from brb_ui.charts.rules import beliefs_chart, response_chart
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views import pending_edit
from brb_ui.widgets import chart, pick_one, query_number

_SENTENCES_AT_ONCE = 100
_WEAK = 0.5  # of the strongest input's reach


def linked_rule(context: Context) -> int | None:
    """The index of the rule that a link asked for."""
    number = query_number("rule", 1, len(pending_edit.working_model(context).base))
    return None if number is None else number - 1


def pick_group(context: Context) -> int:
    """Which input's rules to show."""
    base, rule = pending_edit.working_model(context).base, linked_rule(context)
    names = [base.group_name(group) for group in range(len(base.groups))]
    first = 0 if rule is None else base.group_of(rule)
    return pick_one("Rules of", names, f"group-{context.project.id}-{rule}", first)


def pictures(context: Context, group: int, source: int) -> None:
    """The beliefs and the response; or with an edit pending, its preview."""
    if pending_edit.current(context):
        with st.container():
            pending_edit.review(context, source)
        return
    base, rule = context.base, linked_rule(context)
    curves = [_curve(context.key, own, context) for own in range(len(base.inputs))]
    own = [axis.source for axis in base.groups[group] if axis.source >= 0]
    with st.container():
        st.markdown(md(_summary(base, group, [curve for _, curve in curves])))
        left, right = st.columns([3, 2], gap="medium")
        with left:
            chart(beliefs_chart(base, group, 240, () if rule is None else [rule]))
        with right:
            if len(own) > 1:
                source = own[
                    pick_one("Along", [base.inputs[i].title for i in own], f"along-{context.project.id}")
                ]
            values, curve = curves[source]
            drawn = response_chart(
                base.inputs[source],
                base.target,
                values,
                {"Mean prediction": curve},
                height=240 if len(own) == 1 else 190,
            )
            chart(drawn.update_layout(showlegend=True))


@st.cache_resource(max_entries=256, show_spinner=False)
def _curve(key: str, source: int, _context: Context) -> tuple[Floats, Floats]:
    values = sweep_values(_context.base, source)
    return values, response(_context.base, source, values, background(_context.model)[0])


def _summary(base: RuleBase, group: int, curves: list[Floats]) -> str:
    """What a group's rules say. Those of a weak input only tilt the strongest input's beliefs."""
    rules, unit = base.grid(group).ravel(), base.target.unit
    if not base.active[rules].any():
        return "These rules are switched off, so the model ignores this input."
    low, high = rules[base.expected[rules].argmin()], rules[base.expected[rules].argmax()]
    if np.ptp(base.beliefs[rules]) == 0:
        return (
            "These rules believe in every grade alike, so they say nothing yet. "
            "Type their beliefs, or what they expect, under Numbers."
        )
    source, lead = base.groups[group][0].source, int(np.argmax([np.ptp(curve) for curve in curves]))
    if len(base.groups[group]) == 1 and np.ptp(curves[source]) < _WEAK * np.ptp(curves[lead]):
        return (
            f"{base.inputs[source].title} moves the mean prediction between {number(curves[source].min(), 3)} and "
            f"{quantity(curves[source].max(), unit, 3)}. Its rules only tilt what {base.inputs[lead].title} "
            "believes, so compare them with each other, and do not read what they expect as a forecast."
        )
    return (
        f"On their own, these {counted(len(rules), 'rule')} expect from {quantity(base.expected[low], unit, 3)} "
        f"({base.labels[low]}) to {quantity(base.expected[high], unit, 3)} ({base.labels[high]})."
    )


def sentences(context: Context, group: int) -> None:
    """Each rule in words, with the data behind it."""
    base = pending_edit.working_model(context).base
    rules = base.grid(group).ravel().tolist()
    pages = -(-len(rules) // _SENTENCES_AT_ONCE)
    page = st.pagination(pages, key=f"sentences-{group}-{pages}") if pages > 1 else 1
    lines = []
    for rule in rules[(page - 1) * _SENTENCES_AT_ONCE : page * _SENTENCES_AT_ONCE]:
        colour = "orange" if base.support[rule] < LITTLE_SUPPORT else "gray"
        behind = (
            f" :{colour}-badge[{counted(round(base.support[rule]), 'row')}]" if base.support.any() else ""
        )
        lines.append(f"{rule + 1}. {md(sentence(base, rule))}{behind}")
    st.markdown("\n".join(lines))
