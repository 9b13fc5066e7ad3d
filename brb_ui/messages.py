"""Errors, confirmations and progress, as a visitor sees them."""

import logging
import uuid
from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

from brb_core.compiled import announce_compiling
from brb_core.errors import InputError
from brb_core.training.trainer import Observer, Progress
from brb_ui.safe import md
from brb_ui.scrolling import reveal

_log = logging.getLogger("brb_ui")


@contextmanager
def guarded() -> Iterator[None]:
    """Show a refusal in place, and go on after the block. Any other error is logged, not shown.

    Use it in fragments, dialogs and callbacks too: they run outside the page's frame.
    """
    try:
        yield
    except InputError as error:
        with st.container():
            st.error(md(error), icon=":material/error:")
            reveal(error)
    except Exception:
        st.error(unexpected(), icon=":material/error:")


def unexpected() -> str:
    """Log the error that is being handled, and return what to tell the visitor."""
    reference = uuid.uuid4().hex[:6]
    _log.exception("Unexpected error %s", reference)
    return f"Something went wrong, and your saved work is safe. The server's log has the details under {reference}."


def confirm(message: str) -> None:
    """Show a short confirmation once the page has run again."""
    st.session_state["confirmation"] = message


def show_confirmation() -> None:
    """Show the confirmation left by the previous run, if any."""
    if message := st.session_state.pop("confirmation", None):
        st.toast(md(message), icon=":material/check_circle:")


@contextmanager
def progress_bar(message: str) -> Iterator[Observer]:
    """A bar for work of a few seconds, which also shows any one-off compiling."""
    bar = st.progress(0.0, md(message))
    shown = [0.0]

    def observe(progress: Progress) -> None:
        if progress.fraction >= shown[0] + 0.02:
            shown[0] = min(1.0, progress.fraction)
            bar.progress(shown[0], md(f"{message}: {progress.message.lower()}"))

    def compiling(sentence: str) -> None:
        bar.progress(shown[0], sentence)

    try:
        with announce_compiling(compiling):
            yield observe
    finally:
        bar.empty()
