"""Which plants and which day are shown. Both are kept in the URL."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import streamlit as st

from brb_core.data.options import zone_named
from brb_core.exports import to_csv, to_excel
from brb_core.services import today
from brb_core.services.plants import present
from brb_core.services.today import Portfolio
from brb_core.workspace.plants import Plant
from brb_core.workspace.store import Project, Workspace
from brb_ui.safe import md
from brb_ui.session import Context

_EARLIEST, _DAYS_AHEAD = date(1971, 1, 1), 16


@dataclass(frozen=True)
class View:
    """The day that is shown; and if one plant is, its context."""

    portfolio: Portfolio
    context: Context | None
    key: str


def state_of(workspace: Workspace) -> str:
    """Changes with every write to the workspace, by anyone, and with the quarter of an hour. For caches' keys."""
    file = workspace.path.stat()
    return f"{workspace.path}-{file.st_mtime_ns}-{file.st_size}-{present().floor('15min')}"


@st.cache_resource(max_entries=8, show_spinner="Reading the plants")
def _portfolio(state: str, day: date, projects: tuple[str, ...], _workspace: Workspace) -> Portfolio:
    return today.portfolio(_workspace, day, projects)


def open_plant(project: str | None, tab: str | None = None) -> None:
    """Put a plant in the URL, or with None all of them."""
    kept = {name: st.query_params[name] for name in ("project", "day") if name in st.query_params}
    chosen = {"project": project, "plant": project} if project else {}
    st.query_params.from_dict(kept | chosen | ({"tab": tab} if tab else {}))


def _linked_day(last: date) -> date | None:
    try:
        return min(max(date.fromisoformat(st.query_params.get("day", "")), _EARLIEST), last)
    except ValueError:
        return None


def choose(context: Context, found: Sequence[tuple[Project, Plant]]) -> View:
    """The controls, and what they ask for."""
    workspace, projects = context.workspace, {project.id: project for project, _ in found}
    chosen = projects.get(st.query_params.get("plant", "")) or (found[0][0] if len(found) == 1 else None)
    shown = [own for own in found if not chosen or own[0].id == chosen.id]
    tomorrow = present().tz_convert(zone_named(today.main_zone(shown))).date() + timedelta(days=1)
    last = tomorrow + timedelta(days=_DAYS_AHEAD)
    day = _linked_day(last) or today.day_in_view(workspace, shown)
    ids = (chosen.id,) if chosen else ()
    key = f"{hash((ids, day, tuple(own.name for own in projects.values())))}"

    def go(new: date | None) -> None:
        st.session_state.pop(f"today-day-{key}", None)
        st.query_params["day"] = (new or tomorrow).isoformat()

    with st.container(horizontal=True, vertical_alignment="center", gap="small"):
        if len(found) > 1:
            options = ["", *projects]
            st.selectbox(
                "Plant", options, options.index(chosen.id if chosen else ""),
                lambda own: projects[own].name if own else f"All {len(found)} plants", f"today-plant-{key}",
                on_change=lambda: open_plant(st.session_state.pop(f"today-plant-{key}")),
                label_visibility="collapsed", width=230,
            )  # fmt: skip
        else:
            st.markdown(f"**{md(found[0][0].name)}**", width="content")
        with st.container(horizontal=True, gap="xxsmall", width="content", wrap=False):
            st.button(
                ":material/chevron_left:",
                "day-before",
                "The day before",
                on_click=go,
                args=(day - timedelta(1),),
            )
            st.date_input(
                "Day", day, _EARLIEST, last, f"today-day-{key}", format="YYYY-MM-DD", label_visibility="collapsed",
                on_change=lambda: go(st.session_state[f"today-day-{key}"]), width=130,
            )  # fmt: skip
            st.button(
                ":material/chevron_right:", "day-after", "The day after", disabled=day >= last, on_click=go,
                args=(day + timedelta(1),),
            )  # fmt: skip
        if day != tomorrow:
            st.button("Tomorrow", type="tertiary", icon=":material/today:", on_click=go, args=(tomorrow,))
        st.space("stretch")
        portfolio = _portfolio(state_of(workspace), day, ids, workspace)
        _downloads(portfolio)
    own = Context(workspace, chosen, workspace.revision(chosen.id, chosen.head)) if chosen else None
    return View(portfolio, own, key)


def _downloads(portfolio: Portfolio) -> None:
    issued = any(own.issues for own in portfolio.plants)
    with st.popover("Download the table", icon=":material/download:", disabled=not issued):
        minutes = st.segmented_control(
            "Step", today.STEPS, default=60, required=True, format_func="{} minutes".format, key="today-step",
            persist_state="session",
        )  # fmt: skip
        st.caption(
            f"The total with its 90% range, and each plant, for {portfolio.day}. A time marks the start of its "
            "interval, and a value is the interval's mean power."
        )
        stem = f"forecast-{portfolio.day}-{minutes}min"
        with st.container(horizontal=True):
            st.download_button(
                "CSV", lambda: to_csv(portfolio.table(minutes)), f"{stem}.csv", "text/csv", "portfolio-csv",
                on_click="ignore", type="primary",
            )  # fmt: skip
            st.download_button(
                "Excel", lambda: to_excel({"forecast": portfolio.table(minutes)}), f"{stem}.xlsx",
                key="portfolio-xlsx", on_click="ignore",
            )  # fmt: skip
