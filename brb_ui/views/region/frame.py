"""The job in hand, the page's answer, and its tabs."""

from collections.abc import Callable

import streamlit as st

from brb_core.regional.report import ENSEMBLE
from brb_core.text import counted, quantity
from brb_core.workspace.jobs import list_jobs
from brb_core.workspace.regional import Run
from brb_ui.charts.region import stations_chart
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views import jobs
from brb_ui.views.region import files, forecast, joined, stages, train
from brb_ui.views.region.state import ABOUT_SAMPLE, Shown, region_of, report_of, store_of
from brb_ui.widgets import chart, show_tabs


def job_status(context: Context) -> None:
    """Progress and Stop for each active job, and how the last one ended if it did not end well."""
    recent = list_jobs(context.workspace, context.project.id, "region")
    with st.container():
        for job in reversed(recent):
            if job.active:
                jobs.follow(context, job)
        if recent and not recent[0].active and recent[0].status != "done":
            jobs.outcome(recent[0])


def answer(context: Context) -> Shown | None:
    """One sentence on the chosen run, or before the first run a picture of the data."""
    with st.container(), guarded():
        if not (runs := store_of(context).runs()):
            _introduce(context)
            return None
        sentence, choice = st.columns([4, 1], vertical_alignment="center")
        by_id = {run.id: run for run in runs}
        chosen = choice.selectbox(
            "Run", list(by_id), format_func=lambda name: _label(by_id[name]), key=f"region-run-{runs[0].id}",
            label_visibility="collapsed",
        )  # fmt: skip
        shown = Shown(by_id[chosen], report_of(context, by_id[chosen]))
        sentence.markdown(_verdict(shown))
        return shown
    return None


def tabs(context: Context, shown: Shown | None) -> None:
    """Only the open tab is drawn."""
    views: dict[str, Callable[[], None]] = {}
    if shown:
        views = {
            "Test forecasts": lambda: forecast.test_days(shown),
            "New weather": lambda: forecast.new_weather(context, shown),
            "Stages": lambda: stages.show(shown),
            "Accuracy": lambda: forecast.accuracy(context, shown),
            "Rule base": lambda: joined.show(context, shown),
        }
    views |= {"Train": lambda: train.show(context, shown), "Files": lambda: files.show(context)}
    runs = store_of(context).runs()
    show_tabs(f"region-tab-{runs[0].id if shown else ''}", views)


def _label(run: Run) -> str:
    return f"Run {run.number}: {run.settings.station}"


def _introduce(context: Context) -> None:
    setup = store_of(context).setup()
    region = region_of(context, setup)
    data = f"Your files hold {counted(len(region.stations), 'station')}."
    if not setup.files:
        data = f"The sample is the {ABOUT_SAMPLE}"
    st.markdown(
        "Train a forecaster below. It is an ensemble of learners, **not a rule base**, that forecasts one "
        f"station from weather and its region's trend. {md(data)}"
    )
    chart(stations_chart(region), "region-stations")


def _verdict(shown: Shown) -> str:
    report, plant = shown.report, shown.report.plant
    share = shown.run.validation if shown.run.test is None else report.share(report.tested[ENSEMBLE])
    days = len(set(plant.days(report.times[report.training_rows :])))
    where = f"On {counted(days, 'test day')}" if days else "In validation"
    words = (
        f"{where}, the typical error for **{md(plant.station)}** is "
        f"**{md(quantity(share * plant.capacity, plant.unit, 3))}**, or {share:.1%} of {report.scale_name}"
    )
    if "Persistence" in report.tested and (simple := report.share(report.tested["Persistence"])) > 0:
        words += f"; repeating the day before gives {simple:.1%}"
    words += ". This is an ensemble, not a rule base."
    if "regional" not in report.stages and report.trend is not None:
        words += " The region's trend did not help, so it is not used."
    return words + " The weather is **reanalysis, not a forecast**." * plant.layout.reanalysis
