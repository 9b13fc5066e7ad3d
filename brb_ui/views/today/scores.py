"""A plant's issued forecasts against what happened."""

from datetime import date, timedelta

import streamlit as st

from brb_core.forecast.scorecard import Scorecard, in_sentences, written
from brb_core.services import scoring
from brb_core.services.today import PlantDay
from brb_core.workspace.plants import Plant
from brb_core.workspace.store import Workspace
from brb_ui.charts.today import score_chart
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.today.scope import state_of
from brb_ui.widgets import chart, downloads

_PERIODS = {"7 days": 7, "30 days": 30, "90 days": 90, "All": None}
_SAME_HOURS = " If you issue at the same hour each day, a lead is a time of day too, so midday's errs most."


@st.cache_resource(max_entries=8, show_spinner="Scoring")
def _card(
    state: str, project: str, last: date, days: int | None, _workspace: Workspace, _plant: Plant
) -> Scorecard:
    if days is None:
        return scoring.score(_workspace, project)
    return scoring.score(_workspace, project, _plant.day(last - timedelta(days))[0], _plant.day(last)[1])


def show(context: Context, day: PlantDay) -> None:
    """Sentences, then the error by day or by lead, as a chart and a table."""
    said, workspace = st.container(), context.workspace
    with st.container(horizontal=True, vertical_alignment="center"):
        period = st.segmented_control(
            "Period",
            list(_PERIODS),
            default="30 days",
            required=True,
            key="score-period",
            label_visibility="collapsed",
        )
        by = st.segmented_control(
            "Split",
            ["By day", "By lead"],
            default="By day",
            required=True,
            key="score-by",
            label_visibility="collapsed",
        )
        last = min(day.day, day.reviewed + timedelta(1))
        card = _card(state_of(workspace), context.project.id, last, _PERIODS[period], workspace, day.plant)
        st.space("stretch")
        downloads(lambda: card.table, "scored-rows")
    said.markdown(md(" ".join(in_sentences(card))))
    if not card.rows:
        return
    scores = card.by_day if by == "By day" else card.by_lead
    if by == "By lead" and scores["coverage"].notna().any():
        scores = scores[scores["coverage"].notna()]  # the others are all night
    picture, table = st.columns(2)
    with picture:
        chart(score_chart(scores, card.unit), "score-chart")
    rows = written(scores.iloc[::-1] if by == "By day" else scores, card.unit)
    table.dataframe(rows, hide_index=True, row_height=28, height=min(len(rows), 7) * 28 + 38)
    st.caption(
        "Each time counts once, night too, from the latest issue before it. Bias is forecast minus measured. The "
        "pinball loss judges all 99 quantiles, and lower is better. Skill is the share of the error that is removed."
        + _SAME_HOURS
        * bool(by == "By lead" and card.table["night"].any())
    )
