"""A page that waits for a kernel says so, whichever thread compiles it, and even inside a cached function."""

from contextlib import suppress

from streamlit.errors import NoSessionContext
from streamlit.testing.v1 import AppTest


def page():
    import threading

    import streamlit as st

    from brb_core import compiled
    from brb_ui.compiling import compiling_shown

    def nothing():
        return 0

    @st.cache_data
    def cached():
        nothing.__module__ = "brb_core.compiled"
        other = threading.Thread(target=compiled._numba().njit(nothing))
        other.start(), other.join()
        return compiled._numba().njit(nothing)()

    st.session_state["block"] = block = compiling_shown()  # left open, so that the notice can be seen
    block.__enter__()
    st.text(cached())


def test_a_waiting_page_shows_each_step_and_a_later_one_shows_none():
    app, seen = AppTest.from_function(page, default_timeout=120), []
    for _ in range(2):
        assert not app.run().exception
        seen.append([notice.value.partition(":")[0] for notice in app.info])
        with suppress(NoSessionContext):  # it tries to clear the notice
            app.session_state["block"].__exit__(None, None, None)
    assert seen == [["Compiling for this computer, needed only once"], []]
