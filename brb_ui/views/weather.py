"""Weather from coordinates, on the pages. They take a place, and never the service's address."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

from brb_core.data.meteo.columns import CREDIT, site_of
from brb_core.data.meteo.settings import HOME, LICENCE, TERMS
from brb_core.data.prepare import Source
from brb_core.data.recipe import Site
from brb_core.data.series import Series
from brb_core.errors import InputError
from brb_core.services import weather
from brb_core.services.plants import present
from brb_core.workspace.plants import find_plant
from brb_ui import identity
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.session import Context

LINKED_CREDIT = f"[{CREDIT}]({HOME}), under [CC BY 4.0]({LICENCE})."
_ICON, _FETCHES = ":material/cloud_download:", "weather-fetches"
_LEADS = {1: "A day before", 2: "Two days before", 3: "Three days before", 0: "Hours before"}


def site_in_use(context: Context) -> Site | None:
    """Where the project's training weather was fetched for, if it was."""
    return _fetched_site(context.key, context) if len(context.revision.sources) > 1 else None


@st.cache_resource(max_entries=200, show_spinner=False)
def _fetched_site(key: str, _context: Context) -> Site | None:
    return weather.fetched_site(_context.workspace, _context.revision)


def _place(key: str, known: dict[str, Any]) -> Callable[[], Site]:
    """Fields for a place, in a form, and a function that checks what they hold."""
    north, east, clock = st.columns([3, 3, 4])
    typed = {
        "latitude": north.number_input(
            "Latitude, ° north", -90.0, 90.0, known.get("latitude"), format="%g", key=f"{key}-north"
        ),
        "longitude": east.number_input(
            "Longitude, ° east", -180.0, 180.0, known.get("longitude"), format="%g", key=f"{key}-east"
        ),
    }
    zone = clock.text_input(
        "Zone of the plant's clock",
        known.get("zone") or "",
        key=f"{key}-zone",
        placeholder="Europe/Berlin or UTC+8",
    ).strip()

    def checked() -> Site:
        if None in typed.values() or not zone:
            raise InputError("Give the plant's latitude, its longitude, and the time zone of its clock.")
        return Site.checked(**typed, zone=zone)

    return checked


@contextmanager
def _form(key: str) -> Iterator[None]:
    """A button that opens a form, which closes once weather has been fetched."""
    with (
        st.popover("Fetch weather", icon=_ICON, key=f"{key}-{st.session_state.get(_FETCHES, 0)}"),
        st.form(key, border=False, width=540),
    ):
        with guarded():
            yield
        st.caption(f"{TERMS} {LINKED_CREDIT}")


def _use(fetched: weather.Fetched, use: Callable[[Source], object]) -> None:
    use(fetched.source)
    st.session_state[_FETCHES] = st.session_state.get(_FETCHES, 0) + 1
    confirm(" ".join(["The weather was fetched.", *fetched.notes]))
    st.rerun()


def past_form(power: Series, known: dict[str, Any], key: str, use: Callable[[Source], object]) -> None:
    """If the service is on, fetch past forecasts for the days of some measured power, and hand them to `use`."""
    if (settings := identity.weather()) is None or not power.has_time or power.frame.index.isna().all():
        return
    first, last, zone = weather.days_of(power, known.get("zone"))
    with _form(key):
        place = _place(key, {**known, "zone": zone})
        with st.container(horizontal=True, vertical_alignment="bottom"):
            lead = st.selectbox(
                f"Forecasts for {first:%d %b %Y} to {last:%d %b %Y}, made", _LEADS,
                list(_LEADS).index(weather.usual_lead(first, last)), _LEADS.__getitem__, f"{key}-lead",
                help=f"Choose how far ahead you will forecast. {weather.NO_LEAD}",
            )  # fmt: skip
            pressed = st.form_submit_button("Fetch past forecasts", type="primary")
        if pressed:
            site, bar = place(), st.empty()
            first, last, _ = weather.days_of(power, site.zone)
            try:
                fetched = weather.past_weather(
                    settings, site.latitude, site.longitude, first, last, zone=site.zone or "UTC",
                    lead_days=lead, progress=lambda share, phrase: bar.progress(share, md(phrase)),
                )  # fmt: skip
            finally:
                bar.empty()
            _use(fetched, use)


def forecast_form(context: Context, use: Callable[[Source], object]) -> None:
    """If the service is on, fetch the coming days' weather, and hand it to `use`."""
    if (settings := identity.weather()) is None:
        return
    recipe, key = context.model.recipe, f"weather-{context.project.id}"
    known: dict[str, Any] = {"zone": recipe and recipe.zone}
    for own in (
        recipe and recipe.steps.site,
        site_in_use(context),
        find_plant(context.workspace, context.project.id),
    ):
        known |= own.model_dump(exclude_none=True) if own else {}
    with _form(key):
        place = _place(key, known)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            days = st.number_input("Days, today first", 1, weather.MOST_DAYS, 3, key=f"{key}-days")
            pressed = st.form_submit_button("Fetch the forecast", type="primary")
        if pressed:
            site = place()
            with st.spinner("Fetching"):
                fetched = weather.forecast_weather(
                    settings, site.latitude, site.longitude, zone=site.zone or "UTC", days=days, now=present()
                )
            _use(fetched, use)


def show_credit(sources: Iterable[Source]) -> None:
    """The link that the service's licence asks for, if any of these files is from it."""
    if any(site_of(source.content) for source in sources):
        st.caption(LINKED_CREDIT)


def say_how_to_turn_on() -> None:
    """For someone who has no weather file, while the service is off."""
    if identity.weather() is None:
        st.caption("No weather file? Start the dashboard with `--open-meteo` to fetch weather for a place.")
