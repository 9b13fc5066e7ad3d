"""Tell every visitor whose page is waiting that kernels are being compiled."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context

import streamlit as st
from streamlit.runtime.scriptrunner import add_script_run_ctx, get_script_run_ctx

from brb_core.compiled import watch_compiling


@contextmanager
def compiling_shown() -> Iterator[None]:
    """While the block runs, show here what any thread is compiling: the block may be waiting for that."""
    place, run, own, shown = st.empty(), get_script_run_ctx(), threading.get_ident(), []
    outside = copy_context()

    def show(sentence: str, announced: bool) -> None:
        if announced and threading.get_ident() == own:  # a progress bar is saying so already
            return
        # From a new thread, as a cached function would record the notice, and a rerun would break off the compiler.
        notice = threading.Thread(
            target=outside.copy().run, args=(place.info, sentence), kwargs={"icon": "spinner"}
        )
        add_script_run_ctx(notice, run).start()
        notice.join()
        shown.append(sentence)

    try:
        with watch_compiling(show):
            yield
    finally:
        if shown:
            place.empty()
