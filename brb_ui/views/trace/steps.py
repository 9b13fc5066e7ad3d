"""The arithmetic of one prediction, with the real numbers in each formula."""

import numpy as np
import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from brb_core.explain.trace import Fusion, Stage, Step, Trace, trace
from brb_core.rules.fusion import MAX_RELIABILITY
from brb_core.text import number, quantity, titled
from brb_ui.charts.trace import belief_rows_chart
from brb_ui.safe import md
from brb_ui.scrolling import reveal
from brb_ui.session import Context
from brb_ui.views.trace.moment import Moment
from brb_ui.views.trace.reasons import pick_stage
from brb_ui.widgets import chart, pick_one, text_table

_MOST_TERMS = 16


def show(context: Context, moment: Moment) -> None:
    """Matching, activation, fusion and the result."""
    traced = trace(context.base, moment.x)
    stage = pick_stage(traced)
    if traced.stand_ins:
        st.caption(
            "An input is missing, so the model averages over its usual values. These steps follow the likeliest."
        )
    controls = st.container(horizontal=True, vertical_alignment="center", gap="medium")
    with controls:
        step = pick_one(
            "Step", ["1. Matching", "2. Rules and weights", "3. Fusion", "4. Result"], "trace-step"
        )
    if step == 0:
        st.markdown("How well does each input match the rules around it?")
        text_table(
            {
                "Input": m.input,
                "Value": quantity(m.value, m.unit, 5),
                "Condition": m.condition,
                "How": m.formula,
                "Match": number(m.degree),
            }
            for m in stage.matches
        )
    elif step == 1:
        fusion = _pick_fusion(stage)
        st.markdown(
            md(f"The matching rules give pieces of evidence. A piece's weight is: {stage.weight_rule}.")
        )
        text_table(
            {
                "Rules": ", ".join(map(str, s.rules)),
                "When": s.label,
                "How": s.weight_formula,
                "Weight": number(s.weight),
                "Reliability": number(s.reliability),
            }
            for s in fusion.steps
        )
        pieces = {f"Rule {' + '.join(map(str, s.rules))}": (s.beliefs, s.unassigned) for s in fusion.steps}
        chart(belief_rows_chart(list(traced.grades), pieces))
        _blends(fusion)
    elif step == 2:
        _fusion(context, traced, _pick_fusion(stage), controls)
    else:
        _result(context, moment, traced, stage)
    reveal(step)


def _blends(fusion: Fusion) -> None:
    if blended := [step for step in fusion.steps if step.blend_formulas]:
        with st.expander("How two neighbouring rules become one piece"):
            st.markdown(
                "Reliability is Σ match × reliability. "
                "Each belief is Σ match × rule weight × belief ÷ the piece's weight."
            )
            for step in blended:
                st.code("\n".join([step.label, *step.blend_formulas]), None, wrap_lines=True)


def _combination(fusion: Fusion) -> str:
    return "rules " + ", ".join(str(step.rules[0]) for step in fusion.steps)


def _pick_fusion(stage: Stage) -> Fusion:
    if len(stage.fusions) == 1:
        return stage.fusions[0]
    labels = [f"{fusion.share:.1%} of the result: {_combination(fusion)}" for fusion in stage.fusions]
    return stage.fusions[
        st.selectbox(
            f"Combination, of {len(labels)}", range(len(labels)), format_func=labels.__getitem__, width=460
        )
    ]


def _fusion(context: Context, traced: Trace, fusion: Fusion, controls: DeltaGenerator) -> None:
    grades, steps = list(traced.grades), fusion.steps
    with controls:
        names = [f"Piece {k}" for k in range(1, len(steps) + 1)]
        at = pick_one("Piece", names, "trace-piece", first=min(1, len(steps) - 1))  # the first fuses nothing
        step, before = steps[at], steps[at - 1] if at else None
        for rule in step.rules if context.revision.number == context.project.head else ():
            st.page_link(
                "pages/rules.py",
                label=f"Edit rule {rule}",
                icon=":material/edit:",
                query_params={"project": context.project.id, "rule": str(rule)},
            )
    st.markdown(
        md(
            f"{step.label}, with weight {number(step.weight, 3)} and reliability {number(step.reliability, 3)}. "
            f"Conflict with the evidence before it is {step.conflict:.0%}. Ignorance is then {step.ignorance:.1%}, "
            f"and the estimate {quantity(step.value, traced.unit)}."
        )
    )
    earlier = (before.fused_beliefs, before.ignorance) if before else ([0.0] * len(grades), 1.0)
    picture, sums = st.columns([5, 6], gap="medium")
    bars = {
        "Before": earlier,
        "This piece": (step.beliefs, step.unassigned),
        "After": (step.fused_beliefs, step.ignorance),
    }
    with picture:
        chart(belief_rows_chart(grades, bars).update_layout(height=270))
    with sums:
        _sums(step, before)
    weight, open_mass = number(step.weight), number(1 - step.reliability + step.weight * step.unassigned)
    support = before.support if before else [1.0] * len(grades)
    text_table(
        {
            "Grade": grade,
            "A, its support: A before × (b + weight × belief)": (
                f"{number(old)} × ({open_mass} + {weight} × {number(belief)}) = {number(new)}"
            ),
            "Fused belief: (A − B) ÷ Z": (
                f"({number(new)} − {number(step.undecided)}) ÷ {number(step.total)} = {fused:.4f}"
            )
            if step.total > 0
            else "0",
        }
        for grade, old, belief, new, fused in zip(
            grades, support, step.beliefs, step.support, step.fused_beliefs, strict=True
        )
    )


def _sums(step: Step, before: Step | None) -> None:
    """The running products that all grades share."""
    doubt, weight = number(1 - step.reliability), number(step.weight)
    open_mass = number(1 - step.reliability + step.weight * step.unassigned)
    undecided, all_doubt, kept = (
        (before.undecided, before.doubt, before.total + before.doubt) if before else (1, 1, 1)
    )
    lines = {
        "b, this piece's mass on no grade: (1 − reliability) + weight × ignorance": (
            f"{doubt} + {weight} × {number(step.unassigned)} = {open_mass}"
        ),
        "B, all mass on no grade: B before × b": f"{number(undecided)} × {open_mass} = {number(step.undecided)}",
        "C, all doubt: C before × (1 − reliability)": f"{number(all_doubt)} × {doubt} = {number(step.doubt)}",
        "Z, the mass to share out: Σ (A − B) + (B − C)": (
            f"{number(step.total - step.undecided + step.doubt)} + "
            f"{number(step.undecided - step.doubt)} = {number(step.total)}"
        ),
        "Conflict: 1 − (Z + C) ÷ ((Z + C) before × (weight + 1 − reliability))": (
            f"1 − {number(step.total + step.doubt)} ÷ ({number(kept)} × "
            f"{number(step.weight + 1 - step.reliability)}) = {step.conflict:.0%}"
        ),
    }
    text_table({"Quantity": name, "Here": line} for name, line in lines.items())
    if step.reliability >= MAX_RELIABILITY:
        st.caption(
            "A reliability of 1 counts as 1 − 1e-09, so that pieces that share no grade do not give 0 ÷ 0."
        )


def _result(context: Context, moment: Moment, traced: Trace, stage: Stage) -> None:
    unit = traced.unit
    if len(stage.fusions) > 1:
        st.markdown("Each combination is fused, and counts by the product of its matches.")
        table = [(_combination(fusion), fusion.share, fusion.value) for fusion in stage.fusions]
        st.dataframe(
            pd.DataFrame(table, columns=["Combination", "Share", titled("Value", unit)]),
            hide_index=True,
            height=180,
            row_height=28,
        )
        terms = [
            f"{number(fusion.share)} × {number(fusion.value, 5)}" for fusion in stage.fusions[:_MOST_TERMS]
        ]
        rest = " + …" * (len(stage.fusions) > _MOST_TERMS)
        st.code(f"{' + '.join(terms)}{rest} = {quantity(stage.value, unit)}", None, wrap_lines=True)
    chart(belief_rows_chart(list(traced.grades), {"Fused belief": (stage.beliefs, stage.ignorance)}))
    st.markdown(
        "The expected value is each grade's value times its belief. Any ignorance counts as the middle grade value."
    )
    st.code(f"{stage.value_formula} = {quantity(stage.value, unit, 5)}", None, wrap_lines=True)
    if stage is not traced.stages[-1]:
        st.markdown("This estimate is an input of the next sub-base.")
        return
    if traced.stand_ins:
        table_of_cases = [
            {**case.values, "Share ": case.share, "Prediction ": case.prediction} for case in traced.stand_ins
        ]
        st.dataframe(pd.DataFrame(table_of_cases), hide_index=True, height=180, row_height=28)
    elif stage.ignorance > 0:
        low, high = traced.ignorance_bounds
        st.markdown(
            md(
                "Giving the ignorance to the lowest or highest grade bounds it "
                f"between {number(low)} and {quantity(high, unit)}."
            )
        )
    gap = abs(traced.prediction - float(context.model.predict(moment.x[np.newaxis])[0]))
    said = md(f"These steps give {quantity(traced.prediction, unit, 5)}")
    if gap <= 1e-9 * max(1.0, context.base.target.span / 1e4):
        st.success(f"{said}, which matches the model's own prediction.", icon=":material/check:")
    else:
        st.error(f"{said}, but the model's own prediction differs by {gap:.0e}.")
