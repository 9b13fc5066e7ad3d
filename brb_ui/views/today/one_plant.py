"""One plant's routine, as tabs in its order."""

from datetime import timedelta

import streamlit as st

from brb_core.services import adding, sample_portfolio
from brb_core.services.plants import last_measured, present
from brb_core.services.today import PlantDay
from brb_ui.links import keep_tab_in_link
from brb_ui.messages import confirm
from brb_ui.session import Context
from brb_ui.views.plant import measurements, refit, settings
from brb_ui.views.today import adjusting, issuing, record, scores
from brb_ui.widgets import show_tabs


def show(context: Context, day: PlantDay) -> None:
    """The tabs below the answer."""
    views = {
        "Issue": issuing.show,
        "Outages and overrides": adjusting.show,
        "Add measurements": _measurements,
        "Scores": scores.show,
        "Record": record.show,
        "Refit": lambda context, _: refit.show(context),
        "Settings": lambda context, _: settings.show(context),
    }
    keep_tab_in_link("today-tab", list(views))
    show_tabs("today-tab", views, context, day)


def _measurements(context: Context, day: PlantDay) -> None:
    workspace, project = context.workspace, context.project.id
    last, yesterday = (
        last_measured(workspace, project),
        present().tz_convert(day.plant.tz).date() - timedelta(1),
    )
    behind = (
        last
        and last.date() < yesterday
        and context.can_edit
        and sample_portfolio.is_sample(workspace, project)
    )
    if (
        last
        and behind
        and st.button("Add the sample's measurements until yesterday", icon=":material/science:")
    ):
        file = sample_portfolio.sample_file(
            workspace, project, "power", last.date() + timedelta(1), yesterday
        )
        assert file is not None
        adding.add_measurements(
            workspace, project, adding.read_measurements(workspace, project, [file]), force=True
        )
        confirm("Added the sample's measurements.")
        st.rerun()
    measurements.show(context)
