"""Why the rules of a curve model read true."""

import numpy as np
import streamlit as st

from brb_core.editing.by_hand import example_curve
from brb_core.editing.rules import shift
from brb_core.explain.table import sayings
from brb_core.explain.trace import trace
from brb_core.families.curve_reading import readings
from brb_core.text import quantity
from brb_ui.charts.trace import belief_rows_chart
from brb_ui.widgets import chart, text_table

_HOT = 5  # the rule for 60 °C
_SUN, _HEAT = 500.0, 60.0


def curve_and_effect() -> None:
    """One effect, set in kW: its beliefs, their product with the curve's, and the prediction."""
    controls, picture = st.columns([2, 3], gap="large")
    wanted = controls.slider("What 60 °C does at 500 W/m², in kW", -20, 20, -10, 2)
    base = example_curve()
    base = shift(base, [_HOT], wanted - readings(base, _SUN).effect[_HOT], at=_SUN)
    curve, heat = trace(base, np.array([_SUN, _HEAT])).stages[0].fusions[0].steps
    with controls:
        text_table(
            {"If": label, "Then": said}
            for label, said in zip(base.labels, sayings(base, readings(base, _SUN)), strict=True)
        )
    rows = {"Curve at 500 W/m²": curve.beliefs, "Effect of 60 °C": heat.beliefs, "Fused": heat.fused_beliefs}
    names = [f"{name} ({quantity(at, 'kW')})" for name, at in zip(base.grade_names, base.grades, strict=True)]
    with picture:
        chart(belief_rows_chart(names, {name: (beliefs, 0.0) for name, beliefs in rows.items()}))
        products = ", ".join(f"{a:.3f} × {b:.3f}" for a, b in zip(curve.beliefs, heat.beliefs, strict=True))
        st.markdown(
            f"The fused beliefs are {products}, scaled to sum to 1. "
            f"The curve gives {curve.value:.1f} kW, and at 60 °C the prediction is **{heat.value:.1f} kW**."
        )
