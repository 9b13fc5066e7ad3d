"""Add measurements to a plant: what a file would change, and the files that were added."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.data.added import POWER
from brb_core.data.bundles import gathered
from brb_core.data.continuation import unlike_history
from brb_core.data.measured import NoPowerError
from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.data.rereading import read_near
from brb_core.data.series import Series
from brb_core.errors import InputError
from brb_core.services import adding
from brb_core.services.plants import last_measured, measured_power, plant_of
from brb_core.text import counted, listing, titled
from brb_core.workspace.plants import Plant
from brb_ui.charts.plant import addition_chart
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.data.reading import read_with
from brb_ui.views.data.state import fingerprint
from brb_ui.views.plant import settings, uploads
from brb_ui.widgets import chart, denoised, show_tabs

_PLACE = "add"
_BEFORE = pd.Timedelta(days=4)
_NEAR = pd.Timedelta(days=31)
_SHOWN_CORRECTIONS = 500


def show(context: Context) -> None:
    """An upload of its own, what that would change, and the files that were added."""
    slot, round_ = f"add-files-{context.project.id}", st.session_state.get("add-round", 0)
    key = f"add-upload-{context.project.id}-{round_}"

    def uploaded() -> None:
        with guarded():
            st.session_state[slot] = gathered(
                [Source(own.name, own.getvalue()) for own in st.session_state[key]]
            )
            uploads.keep(context, _PLACE, st.session_state[slot])

    def forget() -> None:
        st.session_state.update({slot: [], "add-round": round_ + 1})
        uploads.keep(context, _PLACE, [])

    st.file_uploader(
        "Measured power, with or without the weather", key=key, on_change=uploaded, accept_multiple_files=True,
        disabled=not context.can_edit,
    )  # fmt: skip
    st.session_state[slot] = st.session_state.get(slot) or uploads.restored(context, _PLACE)
    if sources := st.session_state[slot]:
        offer(context, sources, forget)
    earlier(context)


def beside_data(context: Context, upload: Sequence[Source], forget: Callable[[], None]) -> bool:
    """The plant's part of the Data page. Returns whether the rest of the page follows.

    A file that is uploaded to a plant is for its history if it looks like more of that. The visitor may say otherwise.
    """
    if (plant := context.plant) is None:
        if not upload and context.data and context.data.has_time:
            _panel(
                "Make this project a plant, to add measurements day by day", lambda: settings.show(context)
            )
        return True
    name = f"“{context.project.name}”"
    if not upload:
        last = last_measured(context.workspace, context.project.id)
        views = {"Added files": earlier, "Plant settings": settings.show}
        until = f", measured until {last:%Y-%m-%d %H:%M} ({plant.zone})" if last else ""
        _panel(
            f"The plant {md(name + until)}. Upload a file to add to its history",
            lambda: show_tabs("plant-tab", views, context),
        )
        return True
    uses = {"add": md(f"Add to the history of {name}"), "other": "Use as other data"}
    key = f"data-purpose-{context.project.id}-{fingerprint(upload[0])}"
    if f"{key}-unlike" not in st.session_state:
        st.session_state[f"{key}-unlike"] = _first_look(context, upload)
    unlike: str = st.session_state[f"{key}-unlike"]
    if st.segmented_control(
        "What the file is for", list(uses), default="other" if unlike else "add", format_func=uses.__getitem__,
        required=True, key=key, label_visibility="collapsed", persist_state="session",
    ) == "add":  # fmt: skip
        offer(context, upload, forget)
        return False
    if unlike:
        st.info(
            md(f"{_not_more_of(context)}, so it is opened as other data. {unlike}"), icon=":material/info:"
        )
    return True


def _first_look(context: Context, upload: Sequence[Source]) -> str:
    """Why an upload is not taken for more of the plant's history; empty if it is."""
    try:
        return _unlike(context, adding.read_measurements(context.workspace, context.project.id, upload))
    except NoPowerError:
        target = context.at(context.project.in_use).base.target.name
        return f"It has no measured “{target}”."
    except InputError as refusal:
        return str(refusal)


def _unlike(context: Context, found: adding.Measurements) -> str:
    """Why some measurements seem to be another plant's; empty if they do not."""
    workspace, project, rows, model = context.workspace, context.project.id, found.rows, found.model
    if last_measured(workspace, project) is None:
        return ""
    near = measured_power(workspace, project, rows.index[0] - _NEAR, rows.index[-1] + _NEAR)
    expected = np.full(len(rows), np.nan)
    if not any(own.categories for own in model.base.inputs):
        X = rows.reindex(columns=[own.name for own in model.base.inputs]).to_numpy(float)
        if (whole := np.isfinite(X).all(axis=1)).any():
            expected[whole] = model.predict(X[whole])
    plant = plant_of(workspace, project)
    return unlike_history(rows[POWER], near, expected, plant.capacity, plant.unit)


def _not_more_of(context: Context) -> str:
    return f"This file does not look like more of the history of “{context.project.name}”"


def _panel(title: str, draw: Callable[[], None]) -> None:
    if (
        panel := st.expander(title, icon=":material/solar_power:", key="plant-panel", on_change="rerun")
    ).open:
        with panel, guarded():
            draw()


def offer(context: Context, sources: Sequence[Source], forget: Callable[[], None]) -> None:
    """What some files would change in the history, and the button that adds them. `forget` drops the upload."""
    answer, details, drawn = st.container(), st.container(), False
    with answer, guarded():
        with details:
            reading, renamed = _how_to_read(context, sources)
        try:
            found = adding.read_measurements(
                context.workspace, context.project.id, sources, reading=reading, renamed=renamed()
            )
        except NoPowerError:
            renamed(ask=True)
            raise
        drawn = True
        _decide(context, found, forget)
    if not drawn:
        answer.button("Discard the file", icon=":material/close:", on_click=forget)


def _how_to_read(
    context: Context, sources: Sequence[Source]
) -> tuple[ReadOptions, Callable[..., dict[str, str]]]:
    """The overrides for the first file; and what gives, or asks for, its column of power."""
    model, key = context.at(context.project.in_use).model, f"add-reading-{fingerprint(sources[0])}"
    options: ReadOptions = st.session_state.get(key, ReadOptions())
    if options.day_first is None:  # the history may settle what the file alone leaves open
        latest = last_measured(context.workspace, context.project.id)
        with contextlib.suppress(InputError):
            if not (settled := read_near(sources[0], model.recipe, options, latest)).questions:
                options = options.but(day_first=settled.read_as.day_first)
    table = read_with(
        sources[0], "add-reading", options, lambda new: st.session_state.update({key: new}), model.recipe
    )

    def renamed(*, ask: bool = False) -> dict[str, str]:
        if ask and (columns := Series.of(table).numeric):
            st.selectbox(
                "The column of measured power", columns, None, key=f"{key}-choice",
                on_change=lambda: st.session_state.update({f"{key}-power": st.session_state[f"{key}-choice"]}),
            )  # fmt: skip
        column = st.session_state.get(f"{key}-power")
        return {model.base.target.name: column} if column else {}

    return options, renamed


def _decide(context: Context, found: adding.Measurements, forget: Callable[[], None]) -> None:
    workspace, project = context.workspace, context.project.id
    plant, seen = plant_of(workspace, project), adding.preview_addition(workspace, project, found)
    changes, names = seen.addition.changes, listing((own.name for own in found.sources), 3)
    doubts = found.doubts
    if changes and not doubts and (unlike := _unlike(context, found)):
        doubts = (f"{_not_more_of(context)}. {unlike}",)
    for doubt in doubts:
        st.warning(md(doubt), icon=":material/warning:")
    with st.container(horizontal=True, vertical_alignment="center"):
        said = md(f"for “{context.project.name}”: {' '.join(seen.sentences())}")
        st.markdown(f"**{md(names)}**, {said}", width="stretch")
        add = st.button(
            "Add it all the same" if doubts else "Add to the history", icon=":material/add:",
            type="secondary" if doubts else "primary", disabled=not changes or not context.can_edit,
        )  # fmt: skip
        st.button("Discard", icon=":material/close:", on_click=forget)
    if add:
        added = adding.add_measurements(workspace, project, found, force=True)
        forget()
        confirm("Added " * bool(added.addition.changes) + added.sentences()[0])
        st.rerun()
    times, corrections = found.rows.index, seen.corrections
    history = measured_power(workspace, project, times[0] - _BEFORE, times[-1] + _BEFORE)
    left, right = st.columns([5, 2]) if len(corrections) else (st.container(), st.empty())
    with left:
        chart(addition_chart(history, found.rows[POWER], corrections["before"], plant))
    if len(corrections):
        right.dataframe(
            _corrections_table(corrections, plant),
            hide_index=True,
            height=min(len(corrections), 8) * 28 + 38,
            row_height=28,
        )
    if found.notes:
        st.caption(md(" ".join(found.notes)))


def _corrections_table(corrections: pd.DataFrame, plant: Plant) -> pd.DataFrame:
    shown = corrections.iloc[:_SHOWN_CORRECTIONS]
    columns = {titled(name.title(), plant.unit): shown[name].to_numpy() for name in ("before", "after")}
    return denoised(
        pd.DataFrame({"Corrected at": pd.DatetimeIndex(shown.index).strftime("%Y-%m-%d %H:%M"), **columns})
    )


def earlier(context: Context) -> None:
    """The files that were added, and Undo for the latest."""
    workspace, project = context.workspace, context.project.id
    zone, found = plant_of(workspace, project).tz, adding.additions(workspace, project)
    if latest := next((own for own in found if own.number and not own.undone_by), None):
        with st.container(horizontal=True, vertical_alignment="center"):
            said = f"{counted(latest.new, 'new row')} and {counted(latest.corrected, 'correction')}"
            st.markdown(f"The latest file, **{md(latest.name)}**, brought {said}.", width="stretch")
            undo = st.button(
                "Undo", f"undo-addition-{project}-{latest.number}", icon=":material/undo:",
                disabled=not context.can_edit, help="Its rows go, and the values that it corrected come back.",
            )  # fmt: skip
        with guarded():
            if undo:
                confirm(f"Took back {adding.undo_addition(workspace, project, latest.number).name}.")
                st.rerun()
    rows = [
        {
            "File": own.name,
            **{
                title: f"{time.astimezone(zone):%Y-%m-%d %H:%M}"
                for title, time in (("From", own.first), ("To", own.last), ("Added", own.created))
            },
            "By": own.author, "New": own.new, "Corrected": own.corrected,
            "State": f"Taken back by {own.undone_by}" if own.undone_by else "" if own.number else "The first data",
        }
        for own in found
    ]  # fmt: skip
    if rows:
        st.dataframe(pd.DataFrame(rows), hide_index=True, row_height=30, height=min(len(rows), 7) * 30 + 38)
