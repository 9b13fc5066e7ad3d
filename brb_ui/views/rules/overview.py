"""One group of rules as a picture and as sentences."""

import numpy as np
import streamlit as st

from brb_core.arrays import Floats
from brb_core.explain.attribution import background
from brb_core.explain.response import response, sweep_values
from brb_core.explain.table import sayings, sentence
from brb_core.families.curve_reading import readings
from brb_core.forecast.flags import LITTLE_SUPPORT
from brb_core.rules.rulebase import RuleBase
from brb_core.text import counted, number, quantity
from brb_ui.charts.rules import beliefs_chart, response_chart
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views import pending_edit
from brb_ui.views.rules import point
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
    with st.container(horizontal=True, vertical_alignment="bottom"):
        group = pick_one("Rules of", names, f"group-{context.project.id}-{rule}", first)
        if context.model.family.has_curve and point.reads_at_a_point(base, group):
            point.pick(context)
    return group


def pictures(context: Context, group: int, source: int) -> None:
    """The beliefs and the response; or with an edit pending, its preview."""
    with st.container():
        pending_edit.review(context, source)
    if pending_edit.current(context):
        return
    base, rule = context.base, linked_rule(context)
    curves = [_curve(context.key, own, context) for own in range(len(base.inputs))]
    own = [axis.source for axis in base.groups[group] if axis.source >= 0]
    with st.container():
        if context.model.family.has_curve:
            st.markdown(md(_of_a_curve(base, group, point.chosen(context))))
        else:
            st.markdown(md(_summary(base, group, [curve for _, curve in curves])))
        if group in base.overrides:
            st.page_link("pages/constraints.py", label="Change it on Constraints", icon=":material/rule:")
            return
        left, right = st.columns([3, 2], gap="medium")
        with left:
            chart(beliefs_chart(base, group, 240, () if rule is None else [rule], point.chosen(context)))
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
    if _context.base.inputs[source].categories:
        values = np.unique(values.round())
    return values, response(_context.base, source, values, background(_context.model)[0])


def _of_a_curve(base: RuleBase, group: int, at: float | None) -> str:
    rules, read = base.grid(group).ravel(), readings(base, at)
    if group in base.overrides:
        return "These rules fix the output where a statement says so, whatever the other rules say."
    if not base.active[rules].any():
        return "These rules are switched off, so they have no effect."
    sizes, words = (read.effect if group else read.power)[rules], sayings(base, read)
    low, high = rules[sizes.argmin()], rules[sizes.argmax()]
    if words[low] == words[high]:
        return f"Each of these rules says the same: {words[low]}."
    return (
        f"{'The effect' if group else 'The power curve'} runs from {words[low]} at {base.labels[low]} "
        f"to {words[high]} at {base.labels[high]}."
    )


def _summary(base: RuleBase, group: int, curves: list[Floats]) -> str:
    """What a group's rules say. Those of a weak input are told by how far they move the prediction."""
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
            f"{quantity(curves[source].max(), unit, 3)}."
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
        lines.append(f"{rule + 1}. {md(sentence(base, rule, point.chosen(context)))}{behind}")
    st.markdown("\n".join(lines))
