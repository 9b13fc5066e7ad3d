"""Outages, export limits and overrides: those that the data shows, a form for a new one, and those entered."""

from datetime import datetime, time, timedelta

import streamlit as st

from brb_core.forecast.adjustments import TITLES, Adjustment, Kind
from brb_core.services import adjusting
from brb_core.services.adjusting import Adjusted
from brb_core.services.today import PlantDay
from brb_core.text import titled
from brb_core.workspace.store import Workspace
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.today.scope import state_of

_KINDS: tuple[Kind, ...] = ("outage", "limit", "override")
_SHOWN = 12
_HELP = {
    "outage": "It caps the forecast and its range. Past outages stay out of training and of the ranges.",
    "limit": "The forecast and its range are capped. With no end, it holds until you end it.",
    "override": "Only coming hours can be overridden. Your number and the model's are scored separately.",
}


def show(context: Context, day: PlantDay) -> None:
    """The whole tab."""
    _suggested(context, day)
    if context.can_edit:
        with guarded():
            _form(context, day)
    _entered(context, day)


def _done(done: Adjusted, said: str) -> None:
    versions = " ".join(f"Version {own.version} for {own.day} is issued." for own in done.reissued)
    confirm(f"{said} {versions}")
    st.rerun()


@st.cache_resource(max_entries=8, show_spinner="Looking for outages")
def _suggestions(state: str, project: str, _workspace: Workspace) -> list[Adjustment]:
    return adjusting.suggestions(_workspace, project)


def _line(own: Adjustment, day: PlantDay, colour: str, more: str = "") -> None:
    effect = own.effect(day.plant.unit)
    facts = own.when(day.plant.tz) + f", {effect}" * (not own.reason.lower().startswith(effect)) + "."
    st.markdown(
        f":{colour}-badge[{TITLES[own.kind]}] {md(facts)} :gray[{md(f'{own.reason} {more}')}]",
        width="stretch",
    )


def _suggested(context: Context, day: PlantDay) -> None:
    workspace, project = context.workspace, context.project.id
    if not (found := _suggestions(state_of(workspace), project, workspace)):
        return
    with st.container(border=True, gap="xsmall"):
        st.markdown(
            "**The measurements suggest these.** Once entered, they stay out of training and of the ranges."
        )
        for own in found[::-1][:_SHOWN]:
            key = f"{project}-{own.kind}-{own.span}"
            with st.container(horizontal=True, vertical_alignment="center"):
                _line(own, day, "orange")
                if st.button("Enter it", f"accept-{key}", disabled=not context.can_edit):
                    _done(adjusting.adjust(workspace, project, own), "Entered.")
                if st.button(
                    "It ran normally", f"dismiss-{key}", type="tertiary", disabled=not context.can_edit
                ):
                    _done(adjusting.adjust(workspace, project, own.but(kind="normal", value=None)), "Noted.")


def _form(context: Context, day: PlantDay) -> None:
    project, unit = context.project.id, day.plant.unit
    kind = st.segmented_control(
        "What to enter", _KINDS, default="outage", required=True, format_func=TITLES.__getitem__, key="adjust-kind",
        label_visibility="collapsed",
    )  # fmt: skip
    entered = st.session_state.get("adjustments-entered", 0)  # the form empties once its entry is accepted
    key, first = f"adjust-{project}-{kind}-{day.day}-{entered}", datetime(1970, 1, 2)
    with st.form(key, border=False):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            start = st.datetime_input(
                "From", datetime.combine(day.day, time(10)), first, format="YYYY-MM-DD", width=180
            )
            end = st.datetime_input(
                "Until", datetime.combine(day.day, time(14)), first, format="YYYY-MM-DD", width=180
            )
            label = {"outage": "Power left", "limit": "At most", "override": "Power"}[kind]
            value = st.number_input(
                md(titled(label, unit)), 0.0, value=0.0 if kind == "outage" else None, format="%g", width=130
            )
            percent = (
                st.number_input("Or % of the model's", 0.0, value=None, format="%g", width=140)
                if kind == "override"
                else None
            )
            endless = kind != "override" and st.checkbox("No end yet")
        with st.container(horizontal=True, vertical_alignment="bottom"):
            reason = st.text_input("Reason", max_chars=500, width=380)
            save = st.form_submit_button(f"Enter the {TITLES[kind].lower()}", type="primary")
        st.caption(
            f"{_HELP[kind]} Hours that are issued already get a new version. Times are in {md(day.plant.zone)}."
        )
    if save:
        new = Adjustment.checked(
            kind=kind, start=day.plant.moment(start), end=None if endless else day.plant.moment(end), value=value,
            share=None if percent is None else percent / 100, reason=reason,
        )  # fmt: skip
        done = adjusting.adjust(context.workspace, project, new)
        st.session_state["adjustments-entered"] = entered + 1
        _done(done, "Entered.")


def _entered(context: Context, day: PlantDay) -> None:
    workspace, project = context.workspace, context.project.id
    every = st.session_state.get("every-adjustment", False)
    entries = adjusting.adjustments(
        workspace, project, None if every else day.plant.day(day.day - timedelta(28))[0]
    )
    if not entries:
        st.caption("None was entered for the last four weeks or later.")
    for entry in entries[::-1][: None if every else _SHOWN]:
        with st.container(horizontal=True, vertical_alignment="center"):
            _line(entry.adjustment, day, "violet", f"({entry.author})")
            label = "Withdraw" if entry.adjustment.end else "End it"
            if st.button(
                label, f"withdraw-{project}-{entry.number}", type="tertiary", disabled=not context.can_edit
            ):
                _done(adjusting.withdraw(workspace, project, entry.number), "Taken back.")
    st.toggle("Show older ones too", key="every-adjustment")
