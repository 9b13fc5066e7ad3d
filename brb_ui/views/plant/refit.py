"""Refit a plant: the latest candidate against the model in use, approval, and the approver's rule."""

import streamlit as st

from brb_core.services.plants import last_measured, plant_of
from brb_core.services.refitting import JUDGED_DAYS, RefitRequest, is_due, start_refit, verdict
from brb_core.text import counted, number, titled
from brb_core.workspace.jobs import list_jobs
from brb_core.workspace.plant_tables import Plant, Refit, RefitRule
from brb_core.workspace.refits import approve_refit, find_rule, list_refits, set_rule
from brb_ui.charts.plant import refit_chart
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.session import Context, runner
from brb_ui.views import jobs
from brb_ui.widgets import chart, spelt_out, text_table


def beside_training(context: Context) -> bool:
    """The plant's part of the Train page. Returns whether the rest of the page follows."""
    if context.plant is None:
        return True
    ways = ["Refit on the plant's history", "Train by hand"]
    training = any(job.active for job in list_jobs(context.workspace, context.project.id, "train", 5))
    if st.segmented_control(
        "How to train", ways, default=ways[training], required=True, key=f"train-way-{context.project.id}",
        label_visibility="collapsed", persist_state="session",
    ) == ways[1]:  # fmt: skip
        return True
    with guarded():
        show(context)
    return False


def show(context: Context) -> None:
    """Where the plant stands, the button, and the latest candidate."""
    workspace, project = context.workspace, context.project
    plant, records = plant_of(workspace, project.id), list_refits(workspace, project.id)
    rule, last = find_rule(workspace, project.id), last_measured(workspace, project.id)
    job = next(iter(list_jobs(workspace, project.id, "refit", 1)), None)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            f"Forecasts use **revision {project.in_use}**."
            + (f" The history runs until {last:%Y-%m-%d %H:%M}." if last else "")
            + " **A refit is due.**" * is_due(workspace, project.id),
            width="stretch",
        )
        with st.popover("Rule: set" if rule else "Rule: none", icon=":material/rule:"):
            _rule_form(context, rule)
        start = st.button(
            "Refit now", type="primary", icon=":material/autorenew:",
            disabled=bool(job and job.active) or not context.can_edit,
        )  # fmt: skip
    if start:
        start_refit(
            runner(), workspace, project.id, RefitRequest(days=max(JUDGED_DAYS, rule.days if rule else 0))
        )
        st.rerun()
    if job and job.active:
        jobs.follow(context, job)
    elif (
        job
        and not job.result
        and (not records or job.created > context.at(records[0].revision).revision.created)
    ):
        jobs.outcome(job)
    if not records:
        st.caption(
            "A refit trains on every row, the newest too, without outages and export limits. It keeps the statements, "
            "locks and edited rules. Forecasts change only once it is approved."
        )
        return
    _latest(context, records[0], plant)
    if len(records) > 1:
        with st.expander("Earlier refits"):
            _table(context, records[1:], plant)


def _latest(context: Context, record: Refit, plant: Plant) -> None:
    project, said = context.project, md(verdict(record, plant))
    lead = f"**Revision {record.revision}**, fitted on {counted(record.rows, 'row')},"
    if project.in_use == record.revision:
        how = " by the approver's rule" * record.by_rule
        st.success(f"{lead} is in use{how}. {said}", icon=":material/verified:")
    elif project.in_use != record.against:
        st.info(
            f"{lead} is not in use, and revision {project.in_use} has come since. {said}",
            icon=":material/info:",
        )
    else:
        good = record.gain >= 0 and not record.broken
        words, button = st.columns([5, 1], vertical_alignment="center")
        (words.info if good else words.warning)(
            f"{lead} awaits approval. {said}", icon=":material/pending_actions:"
        )
        approve = button.button(
            "Approve" if good else "Approve anyway", f"approve-refit-{project.id}-{record.revision}", width="stretch",
            icon=":material/verified:", disabled=not context.workspace.actor.can("approver"),
            help="Forecasts will use it. Only an approver may do this.",
        )  # fmt: skip
        if approve:
            approve_refit(context.workspace, project.id, record)
            confirm(f"Approved revision {record.revision}.")
            st.rerun()
    chart(refit_chart(record, plant.unit))
    st.caption(
        f"The refit that was judged stopped short of these days; revision {record.revision} is the same fit with "
        f"them. {spelt_out('RMSE')}"
    )


def _table(context: Context, records: list[Refit], plant: Plant) -> None:
    approved = {
        own.revision for own in context.workspace.events(context.project.id) if own.action == "approved"
    }
    text_table(
        {
            "Revision": str(own.revision), "Rows until": f"{own.until.astimezone(plant.tz):%Y-%m-%d}",
            "Against": str(own.against), "Days judged": str(own.days),
            titled("RMSE before", plant.unit): number(own.error_before),
            titled("RMSE after", plant.unit): number(own.error),
            "Approved": "by the rule" if own.by_rule else "yes" if own.revision in approved else "no",
        }
        for own in records
    )  # fmt: skip


def _rule_form(context: Context, rule: RefitRule | None) -> None:
    locked, shown = not context.workspace.actor.can("approver"), rule or RefitRule(gain=0.02)
    st.markdown(
        md(f"A refit goes into use if {rule.describe()}. {rule.author} set this rule.")
        if rule
        else "A refit waits for an approver, who may set a rule instead."
    )
    with st.form(f"refit-rule-{context.project.id}-{hash(rule)}", border=False):
        gain = st.number_input("Its error is lower by at least [%]", 0.0, 99.0, 100 * shown.gain, 1.0, "%g")
        days = st.number_input("Judged on at least [days]", 1, 366, shown.days)
        with st.container(horizontal=True):
            save = st.form_submit_button("Set the rule", type="primary", disabled=locked)
            remove = bool(rule) and st.form_submit_button("Remove it", disabled=locked)
    if save or remove:
        set_rule(
            context.workspace, context.project.id, RefitRule(gain=gain / 100, days=days) if save else None
        )
        confirm("The rule is set." if save else "The rule is removed.")
        st.rerun()
