"""Keep an upload in the workspace until it is used, because a refresh drops the session."""

import contextlib
from collections.abc import Sequence

import streamlit as st

from brb_core.data.prepare import Source
from brb_core.errors import InputError
from brb_core.workspace.uploads import keep_uploads, kept_uploads
from brb_ui.session import Context


def keep(context: Context, place: str, sources: Sequence[Source]) -> None:
    """Keep some files, or with none drop those that were kept. If the workspace refuses, the session still has them."""
    held = f"uploads-held-{place}"
    earlier: str | None = st.session_state.get(held)
    with contextlib.suppress(InputError):
        if earlier and earlier != context.project.id:
            keep_uploads(context.workspace, earlier, place, [])
    with contextlib.suppress(InputError):
        if sources or earlier == context.project.id:
            keep_uploads(context.workspace, context.project.id, place, sources)
    st.session_state[held] = context.project.id if sources else None


def restored(context: Context, place: str) -> list[Source]:
    """The files that were kept for this project, the first time that a session asks."""
    asked = f"uploads-asked-{place}-{context.project.id}"
    if st.session_state.get(asked):
        return []
    st.session_state[asked] = True
    if sources := kept_uploads(context.workspace, context.project.id, place):
        st.session_state[f"uploads-held-{place}"] = context.project.id
    return sources
