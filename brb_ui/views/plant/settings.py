"""Make a project a plant, or change a plant's zone, capacity, place and refits."""

from functools import cache
from zoneinfo import available_timezones

import streamlit as st

from brb_core.services.plants import capacity_doubt, known_zone, make_plant, suggested_plant
from brb_core.text import number, titled
from brb_core.workspace.plants import Plant
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.session import Context


@cache
def _zones() -> tuple[str, ...]:
    return (
        "UTC",
        *sorted(name for name in available_timezones() if "/" in name and not name.startswith("Etc/")),
    )


def show(context: Context) -> None:
    """The form, filled with the plant's settings or with what its model knows."""
    workspace, project = context.workspace, context.project
    model, stored = context.at(project.in_use).model, context.plant
    plant = stored or suggested_plant(model)
    zones = list(dict.fromkeys([plant.zone, *_zones()]))
    if not stored:
        st.markdown(
            "A plant keeps a history that grows day by day, and a record of every forecast that is issued. "
            "This project's data begins that history."
        )
    elif doubt := capacity_doubt(workspace, project.id):
        st.warning(md(doubt), icon=":material/warning:")
    with st.form(f"plant-{project.id}-{hash(plant)}", border=False):
        places = st.columns([5, 3, 3, 3, 4], vertical_alignment="bottom")
        zone = places[0].selectbox(
            "Time zone", zones, 0 if stored or known_zone(model.recipe) else None, accept_new_options=True,
            placeholder="Such as Europe/Berlin",
            help="Days and times are shown in it, with summer time. Times that state no zone are taken to be in it. "
            "For a clock without summer time, type an offset such as UTC+1.",
        )  # fmt: skip
        capacity = places[1].number_input(
            md(titled("Capacity", plant.unit)), 0.0, value=plant.capacity if plant.capacity_known else None,
            format="%g", placeholder=number(plant.capacity),
            help="Its rated power. If this is empty, the highest measured power stands in.",
        )  # fmt: skip
        latitude = places[2].number_input(
            "Latitude [°N]", -90.0, 90.0, plant.latitude, format="%g", placeholder="If known"
        )
        longitude = places[3].number_input(
            "Longitude [°E]", -180.0, 180.0, plant.longitude, format="%g", placeholder="If known"
        )
        days = places[4].number_input(
            "Refit every [days]", 0, 3660, plant.refit_days or 0,
            help="The unattended run makes a candidate once this many days of measurements have come. 0 is never.",
        )  # fmt: skip
        save = st.form_submit_button(
            "Save the settings" if stored else "Make it a plant",
            type="primary",
            disabled=not context.can_edit,
        )
    if save and zone is None:
        st.error(
            "Choose the time zone: the data does not say which its times are in.", icon=":material/error:"
        )
    elif save:
        with guarded():
            wanted = Plant.checked(
                zone=zone,
                capacity=plant.capacity if capacity is None else capacity,
                capacity_known=capacity is not None,
                latitude=latitude,
                longitude=longitude,
                refit_days=days or None,
            )
            with st.spinner("Reading the history"):
                make_plant(workspace, project.id, wanted)
            confirm("Saved the settings." if stored else f"{project.name} is now a plant.")
            st.rerun()
