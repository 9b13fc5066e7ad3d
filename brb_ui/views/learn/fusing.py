"""Demonstrations of fusing two pieces of evidence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import streamlit as st

from brb_core.arrays import Floats
from brb_core.editing.by_hand import blank_model
from brb_core.explain.trace import trace
from brb_core.explain.walkthrough import walkthrough
from brb_core.text import number
from brb_ui.charts.trace import belief_rows_chart
from brb_ui.views.learn.building import GRADE_VALUES, GRADES
from brb_ui.views.trace.picture import drawing, show_picture
from brb_ui.widgets import chart, text_table

_NAMES = ("Irradiance", "Temperature")


def _show(beliefs: Floats, weights: Sequence[float], reliabilities: Sequence[float]) -> None:
    """Each piece as the one rule that its input matches, so that Trace's own working applies."""
    blank = blank_model("smooth", dict.fromkeys(_NAMES, (0, 1)), "Power [kW]", GRADE_VALUES.tolist()).base
    twice = [0, 0, 1, 1]
    base = blank.but(
        beliefs=beliefs[twice], weights=np.array(weights)[twice], reliabilities=np.array(reliabilities)[twice]
    )
    traced = trace(base, np.zeros(2))
    steps = traced.stages[0].fusions[0].steps
    last = steps[-1]
    rows = {name: (s.beliefs, s.unassigned) for name, s in zip(_NAMES, steps, strict=True)}
    rows["Fused"] = (last.fused_beliefs, last.ignorance)
    trust = [*((number(s.weight), number(s.reliability)) for s in steps), ("", "")]
    picture, numbers = st.columns([2, 3], gap="medium", vertical_alignment="center")
    with picture:
        chart(belief_rows_chart(list(GRADES), rows))
    with numbers:
        text_table(
            {"Piece": name}
            | {
                title: number(round(b, 4))
                for title, b in zip((*GRADES, "Ignorance"), (*own, rest), strict=True)
            }
            | {"Weight": weight, "Reliability": reliability}
            for (name, (own, rest)), (weight, reliability) in zip(rows.items(), trust, strict=True)
        )
        st.markdown(
            f"The prediction is **{last.value:.1f} kW**. "
            f"Conflict is {last.conflict:.0%}, and ignorance {last.ignorance:.0%}."
        )
    with st.expander("Work it by hand"):
        fusing = [scene for scene in walkthrough(base, traced) if scene.reached >= 3]
        whole = replace(fusing[-1], working=[part for scene in fusing for part in scene.working])
        show_picture(drawing(base, traced, [whole]), "working", whole.key, working_only=True)


def weight_and_reliability() -> None:
    """Two fixed pieces, with their weights and reliabilities free."""
    columns = iter(st.columns(4, gap="medium"))
    weights, reliabilities = [], []
    for name in _NAMES:
        weights.append(next(columns).slider(f"{name} weight", 0.05, 1.0, 0.8, 0.05))
        reliabilities.append(next(columns).slider(f"{name} reliability", 0.0, 1.0, 0.5, 0.05))
    _show(np.array([[0.1, 0.3, 0.6], [0.5, 0.4, 0.1]]), weights, reliabilities)


def conflict_and_ignorance() -> None:
    """A second piece that disagrees, or holds back."""
    columns = st.columns(4, gap="medium")
    against = columns[0].slider("How far the second disagrees", 0.0, 1.0, 0.6, 0.05)
    unsure = columns[1].slider("How much it does not know", 0.0, 1.0, 0.0, 0.05)
    weight = columns[2].slider("Weight of both", 0.05, 1.0, 0.9, 0.05)
    reliability = columns[3].slider("Reliability of both", 0.0, 1.0, 0.9, 0.05)
    first = np.array([0.0, 0.0, 1.0])
    second = (1 - unsure) * ((1 - against) * first + against * first[::-1])
    _show(np.array([first, second]), [weight] * 2, [reliability] * 2)
