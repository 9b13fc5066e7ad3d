"""Make the regional forecast an input of a rule base, and show that model beside the ensemble."""

import streamlit as st

from brb_core.regional.report import ENSEMBLE
from brb_core.services.station_rules import rule_base_change
from brb_core.text import counted
from brb_ui.charts.region import forecast_chart
from brb_ui.messages import confirm, progress_bar
from brb_ui.safe import md
from brb_ui.session import Context, open_project
from brb_ui.views.region.forecast import chosen_days
from brb_ui.views.region.rules import RULE_BASE, beside, joined_context
from brb_ui.views.region.state import Shown, store_of
from brb_ui.widgets import chart


def show(context: Context, shown: Shown) -> None:
    """The one step that joins them, or its result."""
    if (joined := joined_context(context, shown)) is None:
        _offer(context, shown)
        return
    report, others = shown.report, beside(context, shown)
    words = f"**{md(joined.project.name)}**, at revision {joined.revision.number}, has "
    words += f"{counted(int(joined.base.active.sum()), 'belief rule')}."
    compared = bool(report.tested and others)
    if compared:
        words += (
            f" Its test error is **{report.share(others[RULE_BASE]):.1%}** of {report.scale_name}, "
            f"and the ensemble's is {report.share(report.tested[ENSEMBLE]):.1%}."
        )
    st.markdown(words)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        rows = chosen_days(report, f"region-joined-{shown.run.id}") if compared else None
        if st.button("Trace its forecasts", icon=":material/account_tree:"):
            open_project(joined.project.id, "trace")
        if st.button("Edit its rules", icon=":material/rule:"):
            open_project(joined.project.id, "rules")
    if rows is not None and len(rows):
        drawn = forecast_chart(
            report.index[report.training_rows :][rows], shown.target, report.tested[ENSEMBLE][rows],
            report.actual[rows], others={RULE_BASE: others[RULE_BASE][rows]},
        )  # fmt: skip
        chart(drawn.update_traces(name=ENSEMBLE, selector={"name": "Predicted"}), "region-joined")


def _offer(context: Context, shown: Shown) -> None:
    report = shown.report
    st.markdown(
        "The ensemble cannot say why it forecasts a number, and a rule base can. This step makes a new project, "
        "whose rules read the station's weather and the regional forecast. You can then trace and edit them."
    )
    if report.trend is None:
        st.info("This run made no regional forecast. Train again with the regional LSTM on Auto or On.")
    disabled = report.trend is None or not context.can_edit
    if st.button("Join it to a rule base", type="primary", icon=":material/link:", disabled=disabled):
        with progress_bar("Training the rule base") as observer:
            change = rule_base_change(report, observer=observer)
        project = context.workspace.create_project(f"{report.plant.station} with its region", change)
        store_of(context).update(shown.run.but(joined=project.id))
        confirm(f"Made the project “{project.name}”.")
        st.rerun()
