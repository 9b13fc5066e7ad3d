"""Choose the data: the open project's, a sample, or an upload."""

from functools import partial
from pathlib import PurePath

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from brb_core.data.bundles import gathered
from brb_core.data.prepare import Source
from brb_core.data.reader import Table
from brb_core.data.samples import SAMPLES
from brb_core.errors import InputError
from brb_core.text import listing
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.session import Context, current
from brb_ui.views.data.choices import DataChoices
from brb_ui.views.data.reading import ask, overrides, table_of
from brb_ui.views.data.state import bound
from brb_ui.views.plant import uploads

_NEW, _OWN, _UPLOADS = "data-new", "data-own", "data-uploads"
_PLACE = "data"
_SEEN, _USED = "data-uploads-seen", "data-uploads-used"


def forget_choices() -> None:
    """Go back to the open project's data as it is saved, and empty the upload control."""
    st.session_state.pop(_NEW, None)
    st.session_state.pop(_OWN, None)
    uploads.keep(current(), _PLACE, [])
    st.session_state[_UPLOADS] = st.session_state.get(_UPLOADS, 0) + 1


def choose_source(context: Context) -> DataChoices | None:
    """The choices to work on; None for a model with no data while nothing is chosen."""
    upload_key = f"data-upload-{st.session_state.get(_UPLOADS, 0)}"

    def take(sources: list[Source]) -> None:
        if sources:
            title = PurePath(sources[0].name).stem or sources[0].name
            st.session_state[_NEW] = DataChoices.of("upload", title, sources)

    def use(files: list[UploadedFile]) -> None:
        st.session_state.pop(_NEW, None)
        st.session_state[_USED] = [file.file_id for file in files]
        with guarded():
            take(sources := gathered([Source(file.name, file.getvalue()) for file in files]))
            uploads.keep(context, _PLACE, sources)

    def uploaded() -> None:
        """Files that come together are used together, and in place of earlier ones."""
        files, used = st.session_state[upload_key], st.session_state.get(_USED, [])
        added = [file for file in files if file.file_id not in st.session_state.get(_SEEN, ())]
        st.session_state[_SEEN] = [file.file_id for file in files]
        now = added or [file for file in files if file.file_id in used] or files
        if [file.file_id for file in now] != used:
            use(now)

    def picked(origin: str) -> None:
        forget_choices()
        if sample := SAMPLES.get(origin):
            st.session_state[_NEW] = DataChoices.of(origin, sample.title, [sample.source()], sample.recipe)

    if _NEW not in st.session_state:
        take(uploads.restored(context, _PLACE))
    choices: DataChoices | None = st.session_state.get(_NEW)
    names = {"": "This project's data" if context.revision.sources else "No data yet"}
    names |= (
        {"upload": f"Uploaded: {choices.sources[0].name}"} if choices and choices.origin == "upload" else {}
    )
    names |= {key: f"Sample: {sample.title}" for key, sample in SAMPLES.items() if sample.recipe}
    left, right = st.columns([3, 2])
    held = left.file_uploader(
        "Upload a file", key=upload_key, on_change=uploaded, accept_multiple_files=True,
        help="CSV, TSV, TXT, DAT, Excel, Parquet, JSON or EPW; also gzipped or zipped. Give several at once, such as "
        "one for each month, or power and weather.",
    )  # fmt: skip
    with right:
        origin = choices.origin if choices else ""
        bound(
            st.selectbox,
            "Or choose data",
            "data-origin",
            origin,
            picked,
            options=list(names),
            format_func=names.get,
        )
    if idle := [file.name for file in held if file.file_id not in st.session_state.get(_USED, ())]:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(md(f"Uploaded earlier, and not used: {listing(idle, 3)}."), width="content")
            st.button("Use all the files together", type="tertiary", on_click=use, args=(held,))
    if choices and choices.origin in SAMPLES:
        st.caption(md(SAMPLES[choices.origin].about))
    return choices or _own_choices(context)


def _own_choices(context: Context) -> DataChoices | None:
    if not context.revision.sources or context.model.recipe is None:
        return None
    choices: DataChoices | None = st.session_state.get(_OWN)
    if choices is None or choices.origin != context.key:
        sources = [context.workspace.source(file) for file in context.revision.sources]
        choices = st.session_state[_OWN] = DataChoices.of(
            context.key, context.project.name, sources, context.model.recipe
        )
    return choices


def read_files(draft: DataChoices) -> list[Table]:
    """Each file's table, and any question about it. A refusal ends the page, with the overrides on show."""
    tables = []
    for number, (source, options) in enumerate(zip(draft.sources, draft.readings, strict=True)):
        key, change = f"data-file-{number}", partial(draft.read_as, number)
        try:
            tables.append(table_of(source, key, options))
        except InputError as error:
            st.error(md(f"{source.name}: {error}" if number else error), icon=":material/error:")
            with st.expander("Say how to read the file", expanded=bool(options.given)):
                overrides(None, key, options, change)
            if number:
                st.button("Stop joining", on_click=draft.join, args=(None,))
            st.stop()
        ask(tables[-1], key, options, change)
    return tables
