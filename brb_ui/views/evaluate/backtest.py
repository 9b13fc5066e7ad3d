"""A backtest: how would the model have done, refitted as time went by?"""

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.evaluation.backtest import REFERENCES, Schedule
from brb_core.evaluation.backtest_scores import BacktestScores, score_backtest
from brb_core.evaluation.tables import heading
from brb_core.services.backtesting import keeps_inputs, kept_forecasts, start_backtest
from brb_core.text import titled
from brb_core.workspace.jobs import Job, list_jobs
from brb_ui.charts.evaluation import grouped
from brb_ui.charts.fan import coverage_chart, fan_chart
from brb_ui.charts.style import BELOW_TOOLBAR
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.session import Context, runner
from brb_ui.views.evaluate.grid import show_figures
from brb_ui.views.jobs import follow, outcome
from brb_ui.widgets import chart, downloads, local_time

_SHOWN_DAYS = 7
_MONTHLY_FROM, _WEEKLY_FROM = 90, 21  # days to forecast


def show_backtest(context: Context) -> None:
    """Start a backtest, follow it, and show the latest one's results."""
    data = context.require_data()
    if not isinstance(data.index, pd.DatetimeIndex):
        st.markdown("A backtest walks forward in time, and these rows have no time column.")
        return
    jobs = list_jobs(context.workspace, context.project.id, "backtest")
    active = next((job for job in jobs if job.active), None)
    done = next((job for job in jobs if job.state.get("kept") and not job.active), None)
    results = st.container()
    _form(context, data.index, busy=active is not None)
    with results, guarded():
        if active:
            follow(context, active)
            st.caption("You can leave this page while it runs.")
            return
        if jobs and (jobs[0] is not done or jobs[0].status != "done"):
            outcome(jobs[0])
        if done and (found := _scored(f"{context.project.id}-{done.id}", context)):
            _show_results(context, done, *found)
        else:
            st.markdown(
                "How would this model have done in service? A backtest fits it on the rows before a date, "
                "forecasts the next day, week or month, and moves on."
            )


def _form(context: Context, times: pd.DatetimeIndex, *, busy: bool) -> None:
    first, last = times.min().date(), times.max().date()
    usual = first + (last - first) * 2 // 3
    days = (last - usual).days
    with st.container(horizontal=True, vertical_alignment="bottom"):
        start = st.date_input(
            "Forecast from", usual, first, last, f"backtest-from-{context.project.id}-{first}-{last}",
            format="YYYY-MM-DD", width=160,
        )  # fmt: skip
        refit = st.segmented_control(
            "Refit each", ["day", "week", "month"], required=True, key=f"backtest-refit-{context.project.id}",
            default="month" if days >= _MONTHLY_FROM else "week" if days >= _WEEKLY_FROM else "day",
        )  # fmt: skip
        pressed = st.button(
            "Run the backtest", type="primary", icon=":material/play_arrow:", disabled=busy or not context.can_edit,
            help=None if context.can_edit else "Viewers can read results, but not start a run.",
        )  # fmt: skip
    recipe = context.require_data().recipe
    if keeps_inputs(context.model):
        inputs = (
            "Your statements name the built inputs, so those stay, though later rows helped to choose them."
        )
    elif recipe.purpose == "forecast":
        inputs = "The inputs are built and chosen anew each time."
    else:
        inputs = "The inputs are those chosen on Data. If they are sensors, this flatters a forecast."
    st.caption(
        "Each fit repeats this model's preparation, settings and statements on earlier rows only, "
        f"without edits to its rules. {inputs}"
    )
    if pressed:
        with guarded():
            schedule = Schedule.checked(start=str(start), refit=refit)
            start_backtest(runner(), context.workspace, context.revision, schedule)
            st.rerun()


@st.cache_resource(max_entries=4, show_spinner="Scoring the backtest")
def _scored(key: str, _context: Context) -> tuple[pd.DataFrame, BacktestScores] | None:
    table = kept_forecasts(_context.workspace, _context.project.id)
    return None if table is None else (table, score_backtest(table))


def _show_results(context: Context, job: Job, table: pd.DataFrame, found: BacktestScores) -> None:
    target = context.at(job.revision).base.target
    unit, gains = target.unit, found.skill.set_index("Reference")["Skill"].dropna()
    skill = " and ".join(
        f"**{abs(gains[title]):.0f}% {'below' if gains[title] >= 0 else 'above'}** that of {name}"
        for title, name in zip(REFERENCES.values(), ("the day before", "climatology"), strict=True)
        if title in gains
    )
    whole = "Over all rows, the" if found.night_rows else "The"
    st.markdown(md(found.sentence(unit)) + f" {whole} RMSE is {skill}." * bool(skill))
    if found.night_rows:
        st.caption("The other tabs leave night out, so compare them with the RMSE without it.")
    if problems := job.state.get("problems"):
        st.warning(md(" ".join(map(str, problems))), icon=":material/warning:")
    left, right = st.columns([2, 1])
    with left:
        picture, days = st.container(), table["time"].dt.date
        first, latest = days.min(), days.max() - pd.Timedelta(days=_SHOWN_DAYS - 1)
        if first < latest:
            first = st.slider(
                "The week from", first, latest, first, format="YYYY-MM-DD", key=f"week-{job.id}"
            )
        rows = np.flatnonzero((days >= first) & (days < first + pd.Timedelta(days=_SHOWN_DAYS)))
        with picture:
            chart(fan_chart(table, target, 304, rows.astype(np.int64)).update_layout(margin_t=BELOW_TOOLBAR))
    if found.observed.notna().any():
        with right:
            drawn = coverage_chart(found.observed.index.tolist(), found.observed.tolist(), 364)
            chart(drawn.update_layout(margin_t=BELOW_TOOLBAR))
    groups = {"Period": found.by_period, "Lead [h]": found.by_lead}
    groups = {title: own for title, own in groups.items() if len(own) > 1}
    for column, (title, own) in zip(st.columns(len(groups) or 1), groups.items(), strict=False):
        with column:
            chart(grouped(own, title, unit))
    with st.expander("Skill, and the scores of each period"):
        units = {"Skill": "%", "Model RMSE": unit, "Reference RMSE": unit}
        show_figures(found.skill.rename(columns=lambda name: titled(name, units.get(name, ""))))
        st.caption("Skill is 1 − the model's RMSE ÷ the reference's. Persistence is given each day's power.")
        names = {"Pinball": titled("Pinball loss", unit), "Coverage": "90% range held [%]"}
        for title, own in groups.items():
            named = own.rename(columns=lambda name: names.get(name) or heading(name, unit))
            show_figures(named.rename_axis(title).reset_index())
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(md(f"{job.title}: revision {job.revision}, {local_time(job.created)}."), width="stretch")
        downloads(lambda: table, "backtest")
