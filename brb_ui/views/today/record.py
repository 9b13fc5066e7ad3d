"""The forecasts that were issued for a day, each as it was, with its weather and the way to its trace."""

import streamlit as st

from brb_core.forecast.issued import QUANTILES
from brb_core.rules.variables import Variable
from brb_core.services import issuing
from brb_core.services.today import PlantDay
from brb_core.workspace import issues
from brb_core.workspace.issues import Issue, IssueStore
from brb_ui.charts.fan import fan_chart
from brb_ui.links import clicked_row
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.trace.issued import provenance, trace_issued
from brb_ui.widgets import chart, downloads

_RECENT = 30


def show(context: Context, day: PlantDay) -> None:
    """Those for the day shown come first, and then the latest of the others."""
    workspace, project, zone = context.workspace, context.project.id, day.plant.tz
    with workspace.reading() as db:
        for_day = issues.issues_within(db, project, *day.span)
    found = {own.number: own for own in (*for_day, *IssueStore(workspace).recent(project, _RECENT))}
    if not found:
        st.markdown("Nothing has been issued for this plant yet.")
        return

    def title(own: Issue) -> str:
        return f"{own.day}, version {own.version}, issued {own.issued.astimezone(zone):%d %b %H:%M}"

    with st.container(horizontal=True, vertical_alignment="bottom"):
        key = f"record-{project}-{hash(tuple(found))}"
        number = st.selectbox("Issue", list(found), 0, lambda own: title(found[own]), key, width=330)
        kept = issuing.open_issue(workspace, project, number)
        table = issuing.table_of(kept, day.plant, QUANTILES)
        times = table["time"].dt.strftime("%d %b %H:%M").tolist()
        row = st.selectbox(
            "Time", range(len(times)), int(table["prediction"].to_numpy().argmax()), times.__getitem__,
            f"{key}-{number}", width=160,
        )  # fmt: skip
        if st.button("Trace it", icon=":material/account_tree:"):
            trace_issued(context, number, row)
        st.space("stretch")
        downloads(lambda: table, f"issue-{kept.issue.day}-v{kept.issue.version}")
        st.download_button(
            "Weather", lambda: kept.weather, kept.issue.source, key="issue-weather", on_click="ignore",
            icon=":material/download:", help="The weather file, exactly as it was given.",
        )  # fmt: skip
    st.markdown(md(provenance(kept.issue, zone)))
    for sentence in kept.issue.warnings:
        st.warning(md(sentence), icon=":material/warning:")
    drawn = fan_chart(table, Variable("Power", kept.issue.unit), 250)
    if (clicked := clicked_row(chart(drawn, f"{key}-{number}-chart", clickable=True))) is not None:
        trace_issued(context, number, clicked)
    st.caption("Click a point to trace it as it was issued. For an older issue, choose its day at the top.")
