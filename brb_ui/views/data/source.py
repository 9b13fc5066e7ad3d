"""Choose the data: the open project's, a sample, or an upload."""

from functools import partial
from pathlib import PurePath

import streamlit as st

from brb_core.data.prepare import Source
from brb_core.data.reader import Table
from brb_core.data.samples import SAMPLES
from brb_core.errors import InputError
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.data.choices import DataChoices
from brb_ui.views.data.reading import ask, overrides, table_of
from brb_ui.views.data.state import bound

_NEW, _OWN, _UPLOADS = "data-new", "data-own", "data-uploads"


def forget_choices() -> None:
    """Go back to the open project's data as it is saved, and empty the upload control."""
    st.session_state.pop(_NEW, None)
    st.session_state.pop(_OWN, None)
    st.session_state[_UPLOADS] = st.session_state.get(_UPLOADS, 0) + 1


def choose_source(context: Context) -> DataChoices | None:
    """The choices to work on; None for a model with no data while nothing is chosen."""
    upload_key = f"data-upload-{st.session_state.get(_UPLOADS, 0)}"

    def uploaded() -> None:
        st.session_state.pop(_NEW, None)
        if file := st.session_state[upload_key]:
            source = Source(file.name, file.getvalue())
            st.session_state[_NEW] = DataChoices.of("upload", PurePath(file.name).stem or file.name, [source])

    def picked(origin: str) -> None:
        forget_choices()
        if sample := SAMPLES.get(origin):
            st.session_state[_NEW] = DataChoices.of(origin, sample.title, [sample.source()], sample.recipe)

    choices: DataChoices | None = st.session_state.get(_NEW)
    names = {"": "This project's data" if context.revision.sources else "No data yet"}
    names |= (
        {"upload": f"Uploaded: {choices.sources[0].name}"} if choices and choices.origin == "upload" else {}
    )
    names |= {key: f"Sample: {sample.title}" for key, sample in SAMPLES.items() if sample.recipe}
    left, right = st.columns([3, 2])
    left.file_uploader(
        "Upload a file", key=upload_key, on_change=uploaded,
        help="CSV, TSV, TXT, DAT, Excel or Parquet; also gzipped, or alone in a zip.",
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
