"""All the plants side by side: cards for those that most need a look, a table of all, and their recent scores."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.services import scoring, today_words
from brb_core.services.today import PlantDay, Portfolio
from brb_core.workspace.store import Workspace
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.today.scope import open_plant, state_of
from brb_ui.widgets import downloads, show_tabs

_CARDS = 6
_SCORED_DAYS = 14
_COLOURS = {"Not issued": "orange", "Partly issued": "yellow", "Issued": "green"}


def show(context: Context, found: Portfolio) -> None:
    """The tabs below the answer."""
    show_tabs("portfolio-tab", {"Plants": _plants, "Recent scores": _scores}, context, found)


def _plants(context: Context, found: Portfolio) -> None:
    def urgency(own: PlantDay) -> tuple[int, bool, bool]:
        doubtful = own.suspected or any(issue.problems for issue in own.issues)
        return list(_COLOURS).index(own.status), not doubtful, not own.attention

    ordered, many = sorted(found.plants, key=urgency), len(found.plants) > _CARDS
    shown = ordered[: _CARDS // 2] if many else ordered
    for start in range(0, len(shown), 3):
        for place, own in zip(st.columns(3), shown[start : start + 3], strict=False):
            with place:
                _card(context, own)
    if many:
        _table(ordered)


def _card(context: Context, own: PlantDay) -> None:
    line, project = today_words.plant_line(own), own.project.id
    reviewed, verdict = list(line.items())[-1]
    with st.container(border=True, gap="xsmall", height="stretch"):
        st.markdown(f"**{md(own.project.name)}** :{_COLOURS[own.status]}-badge[{md(line['Status'])}]")
        ends = f" :gray[(90% range {md(line['90% range'])})]" * bool(line["90% range"])
        energy = f"{md(line['Energy'])}{ends}" if own.issues else ":gray[No forecast for this day]"
        st.markdown(f"{energy}  \n:small[{md(reviewed)}: {md(verdict)}. {md(line['Attention'])}]")
        due = own.status != "Issued" and context.can_edit
        st.button(
            "Issue it" if due else "Open", f"open-{project}", type="primary" if due else "secondary",
            on_click=open_plant, args=(project, "outages-and-overrides" if own.suspected and not due else None),
        )  # fmt: skip


def _table(ordered: list[PlantDay]) -> None:
    rows = [
        today_words.plant_line(own)
        | {"Hours": np.nan_to_num(own.hours[:, 0] / own.capacity).round(3).tolist()}
        for own in ordered
    ]
    key = f"plant-table-{hash(tuple(own.project.id for own in ordered))}"

    def picked() -> None:
        for row, _ in st.session_state.pop(key)["selection"]["cells"]:
            open_plant(ordered[row].project.id)

    st.dataframe(
        pd.DataFrame(rows), hide_index=True, key=key, on_select=picked, selection_mode="single-cell", row_height=30,
        column_config={
            "Plant": st.column_config.TextColumn(pinned=True),
            "Hours": st.column_config.AreaChartColumn("Share of capacity, by hour", y_min=0, y_max=1, color="blue"),
        },
    )  # fmt: skip
    st.caption("Click a plant to open it.")


@st.cache_data(max_entries=4, show_spinner="Scoring the plants")
def _recent_scores(state: str, last: date, _workspace: Workspace, _found: Portfolio) -> pd.DataFrame:
    rows = []
    for own in _found.plants:
        start, end = own.plant.day(last - timedelta(days=_SCORED_DAYS - 1))[0], own.plant.day(last)[1]
        scores, capacity = scoring.score(_workspace, own.project.id, start, end).summary, own.plant.capacity
        shares = {
            f"{name} [% of capacity]": scores[name.lower()] / capacity for name in ("RMSE", "Bias", "Pinball")
        }
        shares |= {"In range [%]": scores["coverage"], "Skill [%]": scores["skill"]}
        rows.append(
            {"Plant": own.project.name, "Rows": scores["rows"]}
            | {k: round(100 * v, 1) for k, v in shares.items()}
        )
    return pd.DataFrame(rows)


def _scores(context: Context, found: Portfolio) -> None:
    table = _recent_scores(state_of(context.workspace), found.reviewed, context.workspace, found)
    st.dataframe(
        table,
        hide_index=True,
        row_height=30,
        column_config={"Plant": st.column_config.TextColumn(pinned=True)},
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(
            f"The {_SCORED_DAYS} days to {found.reviewed}. RMSE is the root mean squared error. The range should hold "
            "90%. Skill is the share of the error of repeating the last measured day that is removed.",
            width="stretch",
        )
        downloads(lambda: table, "scores")
