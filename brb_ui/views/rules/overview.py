"""One group of rules as charts and as sentences, and which of them are selected."""

import numpy as np
import streamlit as st

from brb_core.arrays import Floats
from brb_core.explain.attribution import background
from brb_core.explain.response import response, sweep_values
from brb_core.explain.table import sayings, sentence
from brb_core.families.curve_reading import readings
from brb_core.forecast.flags import LITTLE_SUPPORT
from brb_core.model.model import Model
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


def selection(context: Context) -> set[int]:
    """The selected rules, which the curve editor and the table share. Changes to the set are kept."""
    linked, starts = linked_rule(context), pending_edit.working_model(context).base.starts
    selected: set[int] = st.session_state.setdefault(
        f"selected-{context.project.id}-{starts}-{linked}", {linked} - {None}
    )
    return selected


def select(context: Context, group: int, rules: list[int], *, opened: bool) -> None:
    """Select just these rules of a group. If they are `opened`, the table shows no others."""
    selected = selection(context)
    selected.difference_update(pending_edit.working_model(context).base.grid(group).ravel().tolist())
    selected.update(rules)
    st.session_state["selections"] = st.session_state.get("selections", 0) + 1  # the table starts afresh
    st.session_state["opened-rules"] = (context.project.id, group, rules if opened else [])


def opened_rules(context: Context, group: int) -> list[int]:
    """The rules that a click on a heat map has opened."""
    project, own, rules = st.session_state.get("opened-rules", (None, None, []))
    selected = selection(context)
    return (
        [rule for rule in rules if rule in selected] if (project, own) == (context.project.id, group) else []
    )


def summary(context: Context, group: int) -> None:
    """What a group's rules say, unless a preview stands in its place."""
    if pending_edit.current(context):
        return
    base = context.base
    rules = base.grid(group).ravel()
    if base.active[rules].any() and np.ptp(base.beliefs[rules]) == 0:
        said = "These rules believe in every grade alike, so they say nothing yet. Drag them, or type under Numbers."
    elif context.model.family.has_curve:
        said = _of_a_curve(base, group, point.chosen(context))
    else:
        said = _summary(
            base, group, [_curve(context.key, own, context)[1] for own in range(len(base.inputs))]
        )
    st.markdown(md(said))
    if group in base.overrides:
        st.page_link("pages/constraints.py", label="Change it on Constraints", icon=":material/rule:")


def pictures(context: Context, group: int, source: int) -> None:
    """The summary and the charts together; or with an edit pending, its preview along `source`."""
    if pending_edit.current(context):
        pending_edit.review(context, source)
        return
    summary(context, group)
    charts(context, group)


def charts(context: Context, group: int) -> None:
    """The beliefs as bars, and the mean prediction along the input."""
    model = pending_edit.working_model(context)
    base, own = model.base, [axis.source for axis in model.base.groups[group] if axis.source >= 0]
    left, right = st.columns([3, 2], gap="medium")
    with left:
        chart(beliefs_chart(base, group, 260, sorted(selection(context)), point.chosen(context)))
    with right:
        source = own[pick_one("Along", [base.inputs[i].title for i in own], f"along-{context.project.id}")]
        values, curve = _response(model, source)
        curves, height = {"Mean prediction": curve}, 260 if len(own) == 1 else 210
        drawn = response_chart(base.inputs[source], base.target, values, curves, height=height)
        chart(drawn.update_layout(showlegend=True))


@st.cache_resource(max_entries=256, show_spinner=False)
def _curve(key: str, source: int, _context: Context) -> tuple[Floats, Floats]:
    return _response(_context.model, source)


def _response(model: Model, source: int) -> tuple[Floats, Floats]:
    values = sweep_values(model.base, source)
    if model.base.inputs[source].categories:
        values = np.unique(values.round())
    return values, response(model.base, source, values, background(model)[0])


def _of_a_curve(base: RuleBase, group: int, at: float | None) -> str:
    rules, read = base.grid(group).ravel(), readings(base, at)
    if group in base.overrides:
        return "These rules fix the output where a statement says so, whatever the other rules say."
    if not base.active[rules].any():
        return (
            "These rules are switched off, so they have no effect. Training does that where an input does not "
            "help. Moving a rule switches it on."
        )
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
