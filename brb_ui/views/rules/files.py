"""Rule tables and model files, out and in; and a new model written by hand."""

import re

import streamlit as st

from brb_core.editing.by_hand import blank_model, example_curve
from brb_core.editing.exchange import into_model, read_rules, table_of
from brb_core.editing.typeset import rules_latex
from brb_core.errors import InputError
from brb_core.families import FAMILIES
from brb_core.model.model import Model
from brb_core.model.modelfile import from_json, to_json
from brb_core.rules.rulebase import BeliefSumError
from brb_core.services.projects import import_model
from brb_core.text import counted, listing
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.session import Context, open_project
from brb_ui.views import pending_edit
from brb_ui.widgets import downloads, kept_upload


def show(context: Context) -> None:
    """Downloads on the left, uploads on the right."""
    out, into = st.columns([2, 3], gap="large")
    model = context.model
    with out:
        st.markdown(f"**The rule table** of revision {context.revision.number}")
        downloads(lambda: table_of(model.base), "rules", lambda: rules_latex(model.base))
        st.markdown("**The whole model**, for Python and the `brb` command")
        st.download_button(
            "Model file",
            lambda: to_json(model),
            "model.json",
            "application/json",
            icon=":material/download:",
            on_click="ignore",
        )
        st.markdown("**A template** to fill in")
        downloads(lambda: table_of(example_curve()), "template")
    if not context.can_edit:
        return
    with into:
        with guarded():
            _import(context)
        with st.expander("Write a new model by hand"), guarded():
            _by_hand(context)


def _import(context: Context) -> None:
    source = kept_upload(
        "Import a rule table or a model file", "rule-file", ["csv", "tsv", "txt", "xlsx", "xls", "json"]
    )
    if source is None:
        return
    note = f"Imported {source.name}"
    if source.name.lower().endswith(".json"):
        model = from_json(source.content)
        st.markdown(md(f"A {model.base.family} model with {counted(len(model.base), 'rule')}."))
        _offer_project(context, model, source.name, note)
        return
    family = st.selectbox(
        "Read as",
        [None, *FAMILIES],
        format_func=lambda name: name or "The family in the file, or else the likeliest",
    )
    try:
        imported = read_rules(source.content, family)
    except BeliefSumError as refusal:
        notice = st.empty()
        if not st.checkbox(
            "Normalise these rows", help="Rows short of 1 by more than rounding keep their ignorance."
        ):
            notice.error(md(refusal), icon=":material/error:")
            return
        imported, note = read_rules(source.content, family, normalise=True), f"{note}, normalised"
    base = imported.base
    spacing = "" if imported.grades_given else " The file gives no grade values, so they are evenly spaced."
    st.markdown(
        md(
            f"{counted(len(base), f'{base.family} rule')} on {listing(v.title for v in base.inputs)}.{spacing}"
        )
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        _offer_project(context, imported.model, source.name, note)
        try:
            merged, lost = into_model(
                pending_edit.working_model(context), imported, context.data.training if context.data else None
            )
        except InputError as mismatch:
            st.caption(md(mismatch))
            return
        if st.button("Preview in this project", type="primary"):
            dropped = f", dropping {counted(lost, 'constraint')} on rules that are gone" if lost else ""
            pending_edit.amend(context, merged, note + dropped)
            st.rerun()


def _offer_project(context: Context, model: Model, name: str, note: str) -> None:
    if st.button("Open as a new project"):
        st.session_state.pop("kept-rule-file", None)
        project = import_model(context.workspace, name.rpartition(".")[0] or name, model, note)
        open_project(project.id, "rules")


def _by_hand(context: Context) -> None:
    with st.form("by-hand", border=False):
        name = st.text_input("Project name", "My rule base")
        lines = st.text_area(
            "Inputs, one a line",
            "Irradiance [W/m²]: 0 500 1000\nModule temperature [°C]: 10 35 60",
            help="A name, a colon, and its reference values. For curve, the first input is the power curve's. "
            "For an interval family, give the boundaries.",
        )
        target = st.text_input("Target and its grades", "Power [kW]: 0 1.5 3 4.5 6")
        family = st.selectbox("Family", list(FAMILIES))
        if st.form_submit_button("Create"):
            inputs = [_values(line) for line in lines.splitlines() if line.strip()]
            if len(dict(inputs)) < len(inputs):
                raise InputError("Two inputs have the same name.")
            model = blank_model(family, dict(inputs), *_values(target))
            confirm(f"Made the project “{name}”.")
            open_project(import_model(context.workspace, name, model, "Written by hand").id, "rules")


def _values(line: str) -> tuple[str, list[float]]:
    name, _, values = line.rpartition(":")
    try:
        if name.strip():
            return name.strip(), [float(value) for value in re.split(r"[,;]?\s+|;", values.strip())]
    except ValueError:
        pass
    raise InputError(
        f"“{line}” must be a name, a colon and numbers with spaces between, like “Wind speed: 0 5.5 12”."
    )
