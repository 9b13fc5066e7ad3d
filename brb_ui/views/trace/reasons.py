"""The reasons for a prediction: sentences, the waterfall and the flow."""

import streamlit as st

from brb_core.explain.attribution import attribute
from brb_core.explain.trace import Stage, Trace, trace
from brb_core.explain.working import piece_name
from brb_core.forecast.narrative import narrate
from brb_core.text import listing, quantity
from brb_ui.charts.trace import flow_chart, waterfall_chart
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.project import report_button
from brb_ui.views.trace.moment import Moment
from brb_ui.widgets import chart, pick_one, text_table

# On a phone the flow scrolls sideways, or its labels would lie on top of each other.
_WIDE_ENOUGH = (
    "<style>.st-key-trace-flow { overflow-x: auto; } .st-key-trace-flow > * { min-width: 760px; }</style>"
)


def show_sentences(context: Context, moment: Moment) -> None:
    """The prediction, what pushed it, and any warning."""
    first, *rest = narrate(
        context.model, moment.x, attribute(context.model, moment.x), night=moment.night, ends=moment.ends
    )
    actual = (
        "" if moment.actual is None else f" It measured {quantity(moment.actual, context.base.target.unit)}."
    )
    with st.container(border=True):
        st.markdown(f"**{md(moment.title)}.** {md(first + actual)} {md(' '.join(rest[:1]))}")
        for warning in rest[1:]:
            st.warning(md(warning), icon=":material/warning:")


def show_waterfall(context: Context, moment: Moment) -> None:
    """Each input's contribution."""
    attribution = attribute(context.model, moment.x)
    chart(waterfall_chart(context.base, moment.x, attribution))
    with st.container(horizontal=True, vertical_alignment="center"):
        kind = (
            "exact Shapley values" if attribution.exact else "Shapley values, estimated from sampled orders"
        )
        unused = [own.title for i, own in enumerate(context.base.inputs) if not context.base.uses(i)]
        st.caption(
            f"Each input's share adds up from the average prediction to this one. The shares are {kind}."
            + f" The model does not use {md(listing(unused))}." * bool(unused),
            width="stretch",
        )
        report_button(context, () if moment.row is None else (moment.row,))


def pick_stage(traced: Trace) -> Stage:
    """One sub-base of a chain, or the only stage."""
    return traced.stages[pick_one("Sub-base", [stage.name for stage in traced.stages], "trace-stage")]


def show_flow(context: Context, moment: Moment) -> None:
    """From inputs through rules to grades."""
    stage = pick_stage(trace(context.base, moment.x))
    if not any(step.weight > 0 for fusion in stage.fusions for step in fusion.steps):
        st.markdown("No rule gives any evidence here.")
        return
    st.html(_WIDE_ENOUGH)
    with st.container(key="trace-flow"):
        chart(flow_chart(context.base, stage))
    if context.model.family.has_curve:
        st.caption(
            "A wide band is a close match, and its colours are the rule's beliefs. Rules with no effect here are "
            "left out. Below, each piece changes the estimate of the pieces above it."
        )
        text_table(
            {"Piece": context.base.group_name(group), "From": piece_name(step), "Says": step.says}
            for group, step in enumerate(stage.fusions[0].steps)
        )
        return
    st.caption(
        "A wide band has much influence: weight ÷ (weight + 1 − reliability), "
        "with the weights shown under Step by step. "
        "Its colours are the rule's beliefs. Fusion favours the grades that the rules agree on."
    )
