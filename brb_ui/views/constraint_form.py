"""Add a constraint on the rule table, or a paper's set of them."""

from typing import Any

import streamlit as st

from brb_core.errors import InputError
from brb_core.model.model import Model
from brb_core.rules import constraints as kinds
from brb_core.rules.rulebase import RuleBase
from brb_core.services.constraints import add_constraint, add_preset
from brb_ui.messages import guarded
from brb_ui.session import Context, show_saved
from brb_ui.widgets import spelt_out

_KINDS: dict[str, tuple[type[kinds.Constraint], str]] = {
    "Lock": (kinds.Lock, "Training keeps these numbers exactly as they are now."),
    "Shape": (kinds.Shape, "Each rule's beliefs have one peak, rise or fall over the grades."),
    "Band": (kinds.Band, "Each number stays near the expert's table: the rules as last built or edited."),
    "Bounds": (kinds.Bounds, "Each number stays between two values."),
    "Distance": (
        kinds.Distance,
        "All the numbers together stay within a straight-line distance of the expert's table.",
    ),
    "Start": (kinds.Start, "The search always begins at the expert's table."),
}


def show(context: Context) -> None:
    """The form, and the presets."""
    model, base = context.model, context.base
    name = st.segmented_control(
        "Kind", list(_KINDS), default="Lock", required=True, label_visibility="collapsed"
    )
    kind, meaning = _KINDS[name]
    st.caption(meaning)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields = _fields(name, model)
        add = st.button("Add constraint", type="primary", disabled=not context.can_edit)
    with guarded():
        if add:
            if fields.get("rules") == ():
                raise InputError("Choose at least one rule.")
            show_saved(add_constraint(context.workspace, context.revision, kind.checked(**fields)))

    presets = {
        "DD-IBRB paper": kinds.dd_ibrb_limits(),
        "DBRB-I paper": kinds.dbrb_i_limits(base),
        "This family's defaults": model.family.default_constraints(base),
    }
    st.space("xsmall")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("Or add a preset:")
        pressed = [
            label
            for label, own in presets.items()
            if own and st.button(label, disabled=not context.can_edit or set(own) <= set(model.constraints))
        ]
    st.caption(spelt_out(" ".join(presets)))
    with guarded():
        for label in pressed:
            show_saved(add_preset(context.workspace, context.revision, label, presets[label]))


def _input(base: RuleBase) -> str | None:
    titles = {v.name: v.title for v in base.inputs}
    return st.selectbox("Input", list(titles), format_func=titles.__getitem__, width=220)


def _fields(name: str, model: Model) -> dict[str, Any]:
    base = model.base
    if name == "Start":
        return {}
    fields: dict[str, Any] = {}
    scope = st.selectbox(
        "Applies to", ["Chosen rules", "One input", "The whole model"], 0 if name == "Lock" else 2, width=170
    )
    if scope == "One input":
        fields["input"] = _input(base)
    elif scope == "Chosen rules":
        chosen = st.multiselect(
            "Rules", range(1, len(base) + 1), format_func=lambda n: f"{n}: {base.labels[n - 1]}", width=330
        )
        fields["rules"] = tuple(sorted(chosen))
    if name == "Shape":
        return fields | {
            "shape": st.selectbox(
                "Shape",
                ["peak", "rising", "falling"],
                format_func=lambda s: s.replace("peak", "one peak"),
                width=140,
            )
        }
    if name == "Distance":
        return fields | {"limit": st.number_input("At most", 0.0, value=0.5, step=0.1, width=140)}
    cells: dict[str, dict[str, Any]] = {"Every number": {}} if name == "Lock" else {}
    cells["All beliefs"] = {"parameter": "belief"}
    cells |= {f"Belief in {grade}": {"grade": n} for n, grade in enumerate(base.grade_names, start=1)}
    cells["Weight"] = {"parameter": "weight"}
    if model.family.has_reliability:
        cells["Reliability"] = {"parameter": "reliability"}
    if model.family.has_grids and scope != "Chosen rules":
        cells["Attribute weight"] = {"parameter": "attribute weight"}
    fields |= cells[st.selectbox("Cells", list(cells), width=190)]
    if name == "Band":
        fields["width"] = st.number_input("Within ±", 0.0, 1.0, 0.15, 0.05, width=130)
    if name == "Bounds":
        fields["low"] = st.number_input("At least", 0.0, 1.0, 0.0, 0.05, width=130)
        fields["high"] = st.number_input("At most", 0.0, 1.0, 1.0, 0.05, width=130)
    return fields
