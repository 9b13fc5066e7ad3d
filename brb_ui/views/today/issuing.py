"""Issue a forecast: the weather, what its checks found, a preview, and the button."""

from datetime import datetime, time, timedelta
from functools import partial

import pandas as pd
import streamlit as st

from brb_core.data.columns import MissingColumnError
from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.services import issuing, sample_portfolio
from brb_core.services.issuing import Draft
from brb_core.services.today import PlantDay
from brb_core.text import counted, quantity
from brb_core.workspace.store import Workspace
from brb_ui.charts.today import forecast_chart
from brb_ui.messages import confirm
from brb_ui.safe import md
from brb_ui.scrolling import reveal
from brb_ui.session import Context
from brb_ui.views.data.reading import read_with
from brb_ui.views.data.state import fingerprint
from brb_ui.views.forecast_input import template
from brb_ui.views.today.scope import state_of
from brb_ui.views.weather import forecast_form, show_credit
from brb_ui.widgets import chart, keep_upload, kept_upload


@st.cache_resource(max_entries=8, show_spinner="Checking the weather")
def _draft(
    key: str, project: str, at: str | None, renamed: dict[str, str], _workspace: Workspace, _weather: Source,
    _reading: ReadOptions,
) -> Draft:  # fmt: skip
    when = None if at is None else pd.Timestamp(at)
    return issuing.draft(_workspace, project, _weather, at=when, reading=_reading, renamed=renamed)


def show(context: Context, day: PlantDay) -> None:
    """The whole tab."""
    workspace, project, used = context.workspace, context.project.id, context.at(context.project.in_use)
    if not context.can_edit:
        st.info("Issuing takes an editor. Record has everything that was issued.", icon=":material/lock:")
        return
    key = f"issue-{project}-{st.session_state.get('issue-round', 0)}"
    upload, more = st.columns([3, 2], vertical_alignment="bottom")
    with upload:
        weather = kept_upload(f"The weather forecast. Revision {used.revision.number} will use it", key)
    with more, st.container(horizontal=True, gap="small"):
        if sample_portfolio.is_sample(workspace, project) and st.button("Use the sample's weather"):
            st.session_state[f"kept-{key}"] = sample_portfolio.sample_file(
                workspace, project, "weather", day.day, day.day
            )
            st.rerun()
        forecast_form(used, partial(keep_upload, key))
        st.download_button(
            "Template", lambda: template(used.model), "weather.csv", "text/csv", type="tertiary", on_click="ignore",
            icon=":material/download:", help="An empty file with the columns that this model needs.",
        )  # fmt: skip
        at = _issue_time(day)
    if weather is None:
        return
    show_credit([weather])
    answer, slot = st.container(), f"{key}-{fingerprint(weather)}"
    reading: ReadOptions = st.session_state.get(slot, ReadOptions())
    table = read_with(
        weather, "issue-reading", reading, lambda new: st.session_state.update({slot: new}), used.model.recipe
    )
    renamed: dict[str, str] = {}
    with answer:
        while True:
            try:
                about = f"{state_of(workspace)}-{slot}-{reading.model_dump_json()}"
                made = _draft(
                    about, project, None if at is None else str(at), renamed, workspace, weather, reading
                )
                break
            except MissingColumnError as missing:
                if missing.column in renamed:
                    raise
                label, columns = (
                    md(f"Which column is “{missing.column}”?"),
                    [str(name) for name in table.frame],
                )
                if not (
                    column := st.selectbox(label, columns, None, key=f"{slot}-{missing.column}", width=460)
                ):
                    st.warning(md(missing), icon=":material/help:")
                    return
                renamed = renamed | {missing.column: column}
        if _decide(made, weather, slot):
            forced = made.kept.issue.forced
            done = issuing.issue(
                workspace, project, weather, at=at, force=forced, reading=reading, renamed=renamed
            )
            st.session_state.pop(f"kept-{key}", None)
            st.session_state["issue-round"] = st.session_state.get("issue-round", 0) + 1
            st.query_params["day"] = done.day.isoformat()
            confirm(f"Issued version {done.version} for {done.day}.")
            st.rerun()


def _issue_time(day: PlantDay) -> pd.Timestamp | None:
    """None for now; or the time that a past day is replayed at."""
    with st.popover("Issue time", type="tertiary", icon=":material/schedule:"):
        if not st.toggle("Replay a past day", key=f"replay-{day.project.id}"):
            st.caption("The issue time is now. Only the hours after it are scored.")
            return None
        when = st.datetime_input(
            md(f"Issue time ({day.plant.zone})"), datetime.combine(day.day - timedelta(1), time(10)),
            datetime(1970, 1, 2), key=f"replay-at-{day.project.id}-{day.day}", format="YYYY-MM-DD",
        )  # fmt: skip
        st.caption("Nothing that was measured later is used. The record also keeps when it was really saved.")
    return day.plant.moment(when)


def _decide(made: Draft, weather: Source, key: str) -> bool:
    """What would be issued, and whether the visitor has asked for that."""
    issue, table = made.kept.issue, issuing.table_of(made.kept, made.plant)
    for problem in issue.problems:
        (st.error if problem.stops else st.warning)(md(problem.sentence), icon=":material/warning:")
    peak = table.iloc[int(table["prediction"].to_numpy().argmax())]
    verdict = "fails the weather checks" if issue.forced else "passes the weather checks"
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            f"**{md(weather.name)} {verdict}.** It has {counted(len(table), 'row')}, mainly for {issue.day}, with a "
            f"peak of {md(quantity(peak['prediction'], issue.unit, 3))} at {peak['time']:%H:%M}.",
            width="stretch",
        )
        allowed = not issue.forced or st.checkbox("Issue it all the same", key=f"force-{key}")
        pressed = st.button(
            "Issue this forecast", type="primary", icon=":material/send:", disabled=not allowed
        )
    reveal(key)
    chart(forecast_chart(table, issue.unit, 220), "issue-preview")
    if issue.notes:
        st.caption(md(" ".join(issue.notes)))
    return pressed
