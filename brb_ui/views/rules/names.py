"""Name the inputs and grades, and set the grades' values."""

import streamlit as st

from brb_core.editing.structure import renamed
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views import pending_edit


def show(context: Context) -> None:
    """A form whose changes join the pending edit."""
    model, version = pending_edit.working_model(context), pending_edit.version(context)
    base = model.base
    with st.form(f"names-{version}", border=False):
        left, right = st.columns(2, gap="large")
        titles = []
        for position, variable in enumerate((*base.inputs, base.target)):
            role = "Target" if position == len(base.inputs) else "Input"
            name, unit = left.columns([3, 1])
            titles.append(
                (
                    name.text_input(
                        md(f"{role} from “{variable.name}”"),
                        variable.title,
                        80,
                        f"title-{version}-{position}",
                    ),
                    unit.text_input("Unit", variable.unit, 16, f"unit-{version}-{position}"),
                )
            )
        grades = []
        for n, (old_name, old_value) in enumerate(zip(base.grade_names, base.grades.tolist(), strict=True)):
            name, value = right.columns([3, 2])
            grades.append(
                (
                    name.text_input(f"Grade {n + 1}", old_name, 40, f"grade-{version}-{n}"),
                    value.number_input(
                        md(base.target.heading), value=old_value, format="%g", key=f"value-{version}-{n}"
                    ),
                )
            )
        if st.form_submit_button("Preview", disabled=not context.can_edit):
            with guarded():
                inputs = {variable.name: title for variable, title in zip(base.inputs, titles, strict=False)}
                pending_edit.amend(
                    context, renamed(model, inputs, titles[-1], grades), "Changed names or grades"
                )
                st.rerun()
