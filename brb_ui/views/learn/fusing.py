"""Demonstrations of fusing two pieces of evidence."""

from collections.abc import Sequence

import numpy as np
import streamlit as st

from brb_core.arrays import Floats
from brb_core.rules.fusion import Evidence, expected_value, fuse, unassigned_belief
from brb_ui.charts.trace import belief_rows_chart
from brb_ui.views.learn.building import GRADE_VALUES, GRADES
from brb_ui.widgets import chart

_NAMES = ("Irradiance says", "Temperature says")


def _show(
    beliefs: Floats, weights: Sequence[float], reliabilities: Sequence[float], *, conflict: bool = False
) -> None:
    fused = fuse(Evidence.of(beliefs, np.array(weights), np.array(reliabilities)))
    rows = {
        name: (own.tolist(), float(rest))
        for name, own, rest in zip(_NAMES, beliefs, unassigned_belief(beliefs), strict=True)
    }
    chart(
        belief_rows_chart(
            list(GRADES), rows | {"Fused": (fused.beliefs[-1].tolist(), float(fused.ignorance[-1]))}
        )
    )
    value = float(expected_value(fused.beliefs[-1], fused.ignorance[-1], GRADE_VALUES))
    clash = f" Conflict is {fused.conflict[-1]:.0%}, and ignorance {fused.ignorance[-1]:.0%}."
    st.markdown(f"The prediction is **{value:.1f} kW**.{clash * conflict}")


def weight_and_reliability() -> None:
    """Two fixed pieces, with their weights and reliabilities free."""
    controls, picture = st.columns([2, 3], gap="large")
    weights, reliabilities = [], []
    for column, name in zip(controls.columns(2, gap="medium"), ("Irradiance", "Temperature"), strict=True):
        weights.append(column.slider(f"{name} weight", 0.05, 1.0, 0.8, 0.05))
        reliabilities.append(column.slider(f"{name} reliability", 0.0, 1.0, 0.5, 0.05))
    with picture:
        _show(np.array([[0.1, 0.3, 0.6], [0.5, 0.4, 0.1]]), weights, reliabilities)


def conflict_and_ignorance() -> None:
    """A second piece that disagrees, or holds back."""
    controls, picture = st.columns([2, 3], gap="large")
    against = controls.slider("How far the second piece disagrees", 0.0, 1.0, 0.6, 0.05)
    unsure = controls.slider("How much it admits it does not know", 0.0, 1.0, 0.0, 0.05)
    first = np.array([0.0, 0.0, 1.0])
    with picture:
        _show(
            np.array([first, (1 - unsure) * ((1 - against) * first + against * first[::-1])]),
            (0.9, 0.9),
            (0.9, 0.9),
            conflict=True,
        )
