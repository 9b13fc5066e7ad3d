"""Training runs: the live one, past ones side by side, and what the last one moved."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from brb_core.explain.table import sayings
from brb_core.families.curve_reading import reading_point, readings
from brb_core.services.training import is_worse, keep_checkpoint
from brb_core.text import number, quantity
from brb_core.training.audit import movement
from brb_core.training.trainer import ConvergencePoint
from brb_core.workspace.jobs import Job, list_jobs
from brb_ui.charts.rules import per_rule_chart
from brb_ui.charts.training import curves_chart
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.session import Context, show_saved
from brb_ui.views import jobs
from brb_ui.widgets import chart, live_chart, local_time, show_tabs, spelt_out, text_table


def runs_of(context: Context) -> list[Job]:
    """The project's training jobs, the newest first."""
    return list_jobs(context.workspace, context.project.id, "train")


def _curve(job: Job) -> list[ConvergencePoint]:
    return [ConvergencePoint(*point) for point in job.state.get("curve", ())]


def _draw(context: Context, job: Job) -> None:
    if not (curve := _curve(job)):
        return
    first, last, unit = curve[0], curve[-1], context.base.target.unit
    said = f"Training error went from {quantity(first.training, unit)} to {quantity(last.training, unit)}"
    if first.validation is not None and last.validation is not None:
        said += f", and validation error from {quantity(first.validation, unit)} to {quantity(last.validation, unit)}"
    st.markdown(md(f"{said}, in {last.seconds:.1f} s. {spelt_out('RMSE')}"))
    show = live_chart if job.active else chart
    show(curves_chart({job.title: curve}, context.base.target), f"curve-{job.id}")


def latest(context: Context, runs: list[Job]) -> None:
    """The newest run: live while it lasts, and reattached after a refresh."""
    if not runs:
        return
    job = next((run for run in runs if run.active), runs[0])
    if job.active:
        jobs.follow(context, job, lambda latest: _draw(context, latest))
        st.caption("You can leave this page: the run goes on.")
        return
    with guarded():
        _verdict(context, job)
        if job.has_checkpoint and st.button("Use its last best model", disabled=not context.can_edit):
            show_saved(keep_checkpoint(context.workspace, job, context.revision.number))
        if (
            job.result
            and job.result > context.revision.number
            and st.button(f"Make revision {job.result} current", disabled=not context.can_edit)
        ):
            context.workspace.restore(context.project.id, job.result, context.revision.number)
            st.rerun()
    _draw(context, job)


def _verdict(context: Context, job: Job) -> None:
    """How the run ended, and how its model compares with the one that it replaced."""
    if job.result in context.project.redo:
        st.info(
            md(f"The last run, {job.title}, was undone. Revision {context.revision.number} is current."),
            icon=":material/undo:",
        )
        return
    if job.result is None or job.result > context.revision.number:
        jobs.outcome(job)
        return
    if job.result < context.revision.number:
        st.caption(
            md(f"The last run, {job.title}, gave revision {job.result}. The project has changed since.")
        )
        return
    before, unit = context.at(job.revision).revision, context.base.target.unit
    was, now = (own.scores.get("validation") for own in (before, context.revision))
    if was is None or now is None:
        jobs.outcome(job)
        return
    said = md(
        f"{job.title}. {job.message} Its validation error is {quantity(now, unit)}, "
        f"against {quantity(was, unit)} for revision {before.number}."
    )
    data = context.require_data()
    rows = data.split.validation
    if not is_worse(context.at(job.revision).predicted[rows], context.predicted[rows], data.rows.y[rows]):
        noise = " That difference is within the noise." * (now > was and number(now) != number(was))
        st.success(said + noise, icon=":material/check_circle:")
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.warning(f"{said} **That is worse.**", icon=":material/warning:")
        if st.button("Undo", f"undo-{context.key}", icon=":material/undo:", disabled=not context.can_edit):
            context.workspace.undo(context.project.id, context.revision.number)
            st.rerun()


def details(context: Context, runs: list[Job]) -> None:
    """What training moved, and an overlay of runs."""
    finished = [job for job in runs if _curve(job) and not job.active]
    views: dict[str, Callable[[Context], None]] = {
        "What training changed": show_movement,
        "Compare runs": partial(_compare, runs=finished),
    }
    show_tabs("train-tab", views, context)


def show_movement(context: Context) -> None:
    """How far each rule is from the expert's table."""
    base, expert = context.base, context.model.expert
    distances = movement(base, expert)
    if distances.max() < 1e-9:
        st.markdown(
            "The rules are the expert's table: training has not moved them since they were last built or edited."
        )
        return
    rule, unit = int(distances.argmax()), base.target.unit
    if context.model.family.has_curve:
        was, now = (sayings(own, readings(own, reading_point(base)))[rule] for own in (expert, base))
        change = f"It said {was}, and now says {now}."
    else:
        was, now = (quantity(own.expected[rule], unit, 3) for own in (expert, base))
        change = f"It expected {was}, and now expects {now}."
    st.markdown(
        md(
            f"Of all the rules, {base.rule_name(rule)} is furthest from the expert's table, "
            f"which is the table as last built or edited. {change}"
        )
    )
    chart(per_rule_chart(base, distances, "Distance moved"))


def _compare(context: Context, runs: list[Job]) -> None:
    if not runs:
        st.markdown("Finished runs appear here. To compare optimisers fairly, train new rules with each.")
        return
    named = {f"Run {len(runs) - order}: {job.title}": job for order, job in enumerate(runs)}
    left, right = st.columns([3, 1], vertical_alignment="bottom")
    chosen = left.multiselect("Runs", list(named), list(named)[:4], max_selections=8)
    against = right.segmented_control(
        "Against", ["Evaluations", "Time"], default="Evaluations", required=True
    )
    chart(
        curves_chart(
            {name: _curve(named[name]) for name in chosen}, context.base.target, by_time=against == "Time"
        )
    )
    st.caption(f"Solid lines are training rows, and dashed lines are validation rows. {spelt_out('RMSE')}")
    heading = context.base.target.error_heading
    text_table(
        {
            "Run": name, "Started": local_time(job.created), "Status": job.status, "Revision": str(job.result or "–"),
            "Evaluations": f"{last.evaluations:,.0f}", "Time [s]": number(last.seconds, 3),
            heading("Training RMSE"): number(last.training),
            heading("Validation RMSE"): "–" if last.validation is None else number(last.validation),
        }
        for name, job in named.items()
        for last in _curve(job)[-1:]
    )  # fmt: skip
