"""The first visit, and the way to one more plant."""

from collections.abc import Sequence

import pandas as pd
import streamlit as st

from brb_core.forecast.forecaster import Forecaster, band_columns, own_rows
from brb_core.forecast.issued import LEVEL
from brb_core.services import sample_portfolio
from brb_core.workspace.plants import Plant
from brb_core.workspace.store import Project
from brb_ui.charts.today import forecast_chart
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.plant import settings
from brb_ui.widgets import chart


def show(context: Context) -> None:
    """What the page will show, and two ways to begin."""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(
            "**There is no plant yet.** A plant's forecasts are checked, issued and kept here each day, then scored "
            "against what it measured.",
            width="stretch",
        )
        begin = st.button(
            "Try it with three sample plants", type="primary", icon=":material/play_arrow:",
            disabled=not context.can_edit, help=sample_portfolio.ABOUT,
        )  # fmt: skip
    if begin:
        with guarded():
            bar = st.progress(0.0)
            sample_portfolio.start_sample_portfolio(
                context.workspace, lambda done, said: bar.progress(done, said)
            )
            confirm("Three sample plants were added. One still needs tomorrow's forecast.")
            st.rerun()
    if (data := context.data) and isinstance(data.index, pd.DatetimeIndex):
        rows = data.split.judged()[1]
        rows = rows[data.index[rows] > data.index[rows].max() - pd.Timedelta(days=3)]
        table = Forecaster(context.model, levels=[LEVEL], adapt=False).table(own_rows(data, rows))
        table = table.rename(columns=dict(zip(band_columns(LEVEL), ("lower", "upper"), strict=True)))
        chart(forecast_chart(table, context.base.target.unit, 230))
        st.caption(
            f"How the last days of {md(context.project.name)} would have looked. They were never issued."
        )
    if not context.can_edit:
        st.caption("An editor can make a plant.")
    elif data and data.has_time:
        st.markdown(f"**Or make {md(context.project.name)} a plant**")
        settings.show(context)
    else:
        st.page_link("pages/data.py", label="Or load a plant's history, with times", icon=":material/table:")


def offer_more(context: Context, found: Sequence[tuple[Project, Plant]]) -> None:
    """The form for the open project, if it is no plant; and what the samples are, if they are there."""
    if context.can_edit and all(project.id != context.project.id for project, _ in found):
        title = f"Make {md(context.project.name)} a plant too"
        if (panel := st.expander(title, icon=":material/add:", key="one-more-plant", on_change="rerun")).open:
            with panel, guarded():
                settings.show(context)
    named = [project for project, _ in found if project.name.startswith("Sample ")]
    if named and sample_portfolio.is_sample(context.workspace, named[0].id):
        st.caption(sample_portfolio.ABOUT)
