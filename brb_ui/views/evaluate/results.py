"""A study's job: its progress, its tables and its exports."""

import streamlit as st

from brb_core.evaluation import tables
from brb_core.evaluation.design import Part, Study
from brb_core.evaluation.experiment import Results, plan
from brb_core.evaluation.report import conditions, to_latex, to_markdown
from brb_core.evaluation.trials import Subject
from brb_core.exports import to_csv
from brb_core.services.studies import job_results
from brb_core.workspace.jobs import Job, list_jobs
from brb_ui.charts import evaluation as charts
from brb_ui.safe import md
from brb_ui.session import Context, runner
from brb_ui.views.evaluate.grid import show_table
from brb_ui.views.evaluate.references import looks_ahead
from brb_ui.views.jobs import follow, outcome
from brb_ui.widgets import chart, local_time

_SECOND_CHART = {
    "optimisers": "Scaled training MSE",
    "ranges": "PICP",
    "boundaries": "Mean jump",
    "rules": "Rules",
}
_PART_NAMES = {
    "rule-bases": "Rule bases", "black-boxes": "Black boxes", "constraints": "Constraints and reduction",
    "folds": "Five folds",
}  # fmt: skip
_KEYS = {
    "ranges": "PICP is the share of rows inside the range. PINAW is its mean width ÷ the span of the actual values.",
    "boundaries": "A row is near if an input is within 0.5% of its range from a boundary of IBRB's intervals. "
    "A jump is the change in the prediction across that boundary.",
    "rules": "Belief moved is the mean share of a rule's belief that training took from the starting table.",
}


def study_jobs(context: Context, key: str) -> list[Job]:
    """The runs of one study, the newest first."""
    return [
        job
        for job in list_jobs(context.workspace, context.project.id, "study", 100)
        if job.request.get("key") == key
    ]


def start(context: Context, study: Study, revision: int | None = None) -> None:
    """Queue a study, and show its progress. A split that cannot be made is refused here and now."""
    plan(study, Subject("", (context.at(revision) if revision else context).require_data(), context.model))
    runner().submit(
        context.workspace, context.project.id, revision or context.revision.number, "study", study.title,
        study.model_dump(mode="json"),
    )  # fmt: skip
    st.rerun()


@st.cache_resource(max_entries=8, show_spinner=False)
def _results(key: str, _context: Context, _job: Job) -> Results:
    return job_results(_context.workspace, _job)


def show_runs(context: Context, jobs: list[Job]) -> None:
    """Follow the active run, or show the results of a finished one."""
    if not jobs:
        return
    if active := next((job for job in jobs if job.active), None):
        follow(context, active)
        st.caption("You can leave this page. Each fit is kept as it finishes.")
        return
    shown, choice = st.container(), st.container()
    job = jobs[0]
    if len(jobs) > 1:
        labels = [
            f"Run {len(jobs) - n}: {local_time(j.created)}, revision {j.revision}" for n, j in enumerate(jobs)
        ]
        job = jobs[labels.index(choice.selectbox("Results of", labels, key=f"run-{jobs[0].id}", width=360))]
    results = _results(f"{context.key}-{job.id}-{jobs[0].id}", context, job)
    with shown:
        _show_state(context, job, results)
        parts = {_PART_NAMES.get(part.key, part.key.capitalize()): part for part in results.study.parts}
        name = next(iter(parts))
        if len(parts) > 1:
            name = st.pills(
                "Part", list(parts), default=name, required=True, key=f"part-{results.study.key}",
                label_visibility="collapsed",
            )  # fmt: skip
        _show_part(results, parts[name], ahead=looks_ahead(context))
        st.caption(md(" ".join(conditions(results))))
        with st.container(horizontal=True):
            exports = {
                "CSV": (lambda: to_csv(tables.export_frame(results)), "csv", "text/csv"),
                "Markdown": (lambda: to_markdown(results).encode(), "md", "text/markdown"),
                "LaTeX": (lambda: to_latex(results).encode(), "tex", "application/x-tex"),
            }
            for label, (content, suffix, kind) in exports.items():
                st.download_button(
                    label, content, f"{results.study.key}.{suffix}", kind, f"study-{suffix}",
                    icon=":material/download:", on_click="ignore",
                )  # fmt: skip


def _show_state(context: Context, job: Job, results: Results) -> None:
    unfinished = len(results.outcomes) < results.total
    if unfinished or results.failed:
        with st.container(horizontal=True, vertical_alignment="center"):
            with st.container():
                outcome(job)
            if st.button(
                "Resume" if unfinished else "Retry failed fits",
                icon=":material/resume:",
                disabled=not context.can_edit,
            ):
                start(context, results.study, job.revision)
    if job.revision != context.revision.number:
        st.info(
            f"These results are for revision {job.revision}, and the project is now at {context.revision.number}.",
            icon=":material/history:",
        )


def _show_part(results: Results, part: Part, *, ahead: bool) -> None:
    table, unit = tables.summary(results, part), results.subject.data.rows.target.unit
    st.markdown(md(tables.verdict(table, part, unit)))
    if len(table):
        own, title = part.contenders[0].name, f"{tables.heading('RMSE', unit)}; lower is better"
        second = _SECOND_CHART.get(part.focus, "")
        if part.protocol.kind == "ratios":
            chart(charts.by_ratio(table, title))
        else:
            columns = st.columns(2 if second in table else 1)
            with columns[0]:
                chart(charts.ranking(table[table["Ranked"]], "RMSE", title, own))
            if second in table:
                goal = 100 * part.level if part.level else None
                with columns[1]:
                    chart(
                        charts.ranking(
                            table[table["Ranked"]], second, tables.heading(second, unit), own, goal
                        )
                    )
    if notes := tables.notes(results, part):
        st.caption("  \n".join(f":material/info: {md(note)}" for note in notes))
    if len(table):
        (_, scores), *others = tables.narrow_tables(results, part, table)
        if ahead and all(own.key != "persistence" for own in part.contenders):
            scores = scores.drop(columns=tables.heading("Skill over persistence", unit), errors="ignore")
        show_table(scores)
        folds = any(title == "Each fold" for title, _ in others)
        with st.expander("Tests, rows and each fold" if folds else "Tests and rows"):
            for _, other in others:
                show_table(other)
        level = f"Ranges are conformal, at {part.level:.0%}. " if part.level else ""
        spread = (
            "Whiskers are one SD. Each p-value compares a model's MSE with that of "
            f"{part.contenders[0].name}, over seeds or else over folds. "
        ) * (results.study.effort.repeats > 1 or folds)
        st.caption(md(f"Protocol: {part.protocol.describe()}. {spread}{level}{_KEYS.get(part.focus, '')}"))
