"""One prediction from its inputs to its number: a picture to step through, with the arithmetic."""

import numpy as np
import streamlit as st

from brb_core.explain.trace import Stage, Trace, trace
from brb_core.explain.walkthrough import combination_name, followed, walkthrough, written_value
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.trace.moment import Moment
from brb_ui.views.trace.picture import drawing, show_picture
from brb_ui.widgets import query_number


def show(context: Context, moment: Moment) -> None:
    """The picture, which opens on its last step, and a check of its result."""
    base, traced = context.base, trace(context.base, moment.x)
    combination = _pick_combination(context, traced.stages[-1])
    scenes = walkthrough(base, traced, combination)
    show_picture(drawing(base, traced, scenes, combination), "step", scenes[-1].key)
    _check(context, moment, traced)
    if context.revision.number == context.project.head:
        steps = [step for stage in traced.stages for step in followed(stage, combination).steps]
        rules = [rule for step in steps for rule in step.rules]
        rule = st.selectbox(
            "Open a matched rule on Rules", rules, None, lambda k: f"Rule {k}: {base.labels[k - 1]}",
            placeholder="Choose one", width=460,
        )  # fmt: skip
        if rule:
            st.switch_page("pages/rules.py", query_params={"project": context.project.id, "rule": str(rule)})


def _pick_combination(context: Context, stage: Stage) -> int:
    if (count := len(stage.fusions)) == 1:
        return 0
    labels = [
        f"{combination_name(own)}: {own.share:.1%} of the result, at {written_value(context.base, own.value)}"
        for own in stage.fusions
    ]
    key = f"combination-{hash(tuple(labels))}"
    return st.selectbox(
        f"Combination to follow, of {count:,}", range(count), (query_number("combination", 1, count) or 1) - 1,
        labels.__getitem__, key, width=460,
        on_change=lambda: st.query_params.update(combination=str(st.session_state[key] + 1)),
    )  # fmt: skip


def _check(context: Context, moment: Moment, traced: Trace) -> None:
    gap = abs(traced.prediction - float(context.model.predict(moment.x[np.newaxis])[0]))
    said = md(f"These steps give {written_value(context.base, traced.prediction)}")
    if gap <= 1e-9 * max(1.0, context.base.target.span / 1e4):
        st.success(f"{said}, which matches the model's own prediction.", icon=":material/check:")
    else:
        st.error(f"{said}, but the model's own prediction differs by {gap:.0e}.")
