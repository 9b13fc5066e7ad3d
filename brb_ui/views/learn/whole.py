"""One whole prediction, on a rule base small enough to work by hand."""

import numpy as np
import streamlit as st

from brb_core.editing.by_hand import example_base
from brb_core.explain.trace import trace
from brb_core.explain.walkthrough import walkthrough
from brb_ui.views.learn.material import rule_table
from brb_ui.views.trace.picture import drawing, show_picture


def worked_prediction() -> None:
    """Five rules, two readings, and every step between them and the power."""
    base = example_base()
    controls, table = st.columns([1, 3], gap="large")
    x = [
        controls.slider(variable.heading, int(variable.low), int(variable.high), start, step)
        for variable, start, step in zip(base.inputs, (800, 20), (50, 5), strict=True)
    ]
    with table:
        rule_table(base)
    traced = trace(base, np.array(x, dtype=float))
    show_picture(drawing(base, traced, walkthrough(base, traced)), "part", "inputs")
