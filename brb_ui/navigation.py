"""The list of pages, and the frame that every page runs in."""

from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path

import streamlit as st

from brb_core.errors import InputError
from brb_core.workspace.access import NotAllowedError
from brb_ui import cookies, identity, signin
from brb_ui.browser import run_script
from brb_ui.compiling import compiling_shown
from brb_ui.gate import guard_downloads
from brb_ui.messages import guarded, show_confirmation
from brb_ui.session import Context, current, establish
from brb_ui.sidebar import show_sidebar
from brb_ui.warm import page_drawn

# Group, then each page's script in pages/ and its icon.
PAGES = {
    "Start": {"home": "home", "learn": "school"},
    "Build": {
        "data": "table",
        "intervals": "straighten",
        "rules": "rule",
        "constraints": "lock",
        "train": "model_training",
    },
    "Use": {"today": "today", "forecast": "partly_cloudy_day", "trace": "account_tree", "region": "map"},
    "Review": {"evaluate": "analytics", "sensitivity": "tune", "history": "history"},
}

_STYLE = """<style>
[data-testid="stMainBlockContainer"] { padding: 3.2rem 2.2rem 4rem; max-width: 1500px; }
[data-testid="stSidebarHeader"] { height: 2.6rem; margin-bottom: 0; }
[data-testid="stSidebarNavLink"] { margin-block: 0; line-height: 1.75; }
[data-testid="stSidebarUserContent"] { padding-top: 0.5rem; }
[data-testid="stSidebar"] input { text-overflow: ellipsis; }
[data-testid="stHeader"] { height: 2.9rem; min-height: 0; }
[data-testid="stVerticalBlock"] { scroll-margin: 6rem 0 1rem; }
div:has(> .st-key-cookies), .st-key-cookies, div:has(> .stHtml > .reveal) { display: none; }
[data-testid="stToastContainer"] { top: auto; bottom: 0; }
h1 { padding-block: 0 0.2rem !important; }
.st-key-heading [data-testid="stCaptionContainer"] { padding-bottom: 0.35rem; }
[class*="st-key-unseen-"] { display: none; }
.modebar:focus-within .modebar-group { opacity: 1 !important; }
.figure-menu { inset: auto; margin: 0; padding: 0.3rem; border: 1px solid #8a909980; border-radius: 0.5rem; }
.figure-menu button { display: block; width: 100%; padding: 0.4rem 0.7rem; border: 0; border-radius: 0.3rem;
  background: none; color: inherit; font: inherit; font-size: 0.93rem; text-align: left; cursor: pointer; }
.figure-menu button:is(:hover, :focus-visible) { background: #8a909933; }
[data-testid="stTable"] :is(th, td) { font-variant-numeric: tabular-nums; }
.stMarkdown table { width: 100%; margin-bottom: 1rem; font-size: 0.875rem; font-variant-numeric: tabular-nums; }
.stMarkdown :is(th, td) { border-inline: 0 !important; font-weight: 400; }
@media (max-width: 640px) {
  [data-testid="stMainBlockContainer"] { padding-inline: 0.9rem; }
  [data-testid="stSidebarNavLink"] { line-height: 2.2; }
  [data-testid="stTable"] :is(th, td) { padding-inline: 0.15rem !important; }
  [data-testid="stTable"] :is(th, td) * { font-size: 0.8rem !important; }
  .st-key-heading { flex-direction: column; align-items: stretch; gap: 0; }
  .st-key-heading > div { flex: none; }
  /* A phone always shows a chart's toolbar, which would cover the legend. Its camera fits in the free corner. */
  .js-plotly-plot .plotly .modebar { left: 0 !important; right: auto !important; }
  .js-plotly-plot .modebar-group:not(:has([data-title^="Download plot"])) { display: none !important; }
  [data-testid="stHorizontalBlock"] > [data-testid="stElementContainer"]:has(> .stMarkdown) { min-width: 60%; }
}
</style>"""
_ICON = (Path(__file__).parent / "icon.svg").read_text(encoding="utf-8")
_framed: ContextVar[bool] = ContextVar("framed", default=False)


def navigate() -> None:
    """Route to the page that was asked for, and run it."""
    st.set_page_config(page_icon=_ICON, layout="wide", initial_sidebar_state=230)
    st.html(_STYLE)
    guard_downloads()
    pages = {
        group: [
            st.Page(f"pages/{name}.py", title=name.title(), icon=f":material/{icon}:", default=name == "home")
            for name, icon in members.items()
        ]
        for group, members in PAGES.items()
    }
    try:
        identity.actor()
    except NotAllowedError as refusal:
        st.session_state.pop("context", None)
        st.set_page_config(page_title="BRB Workbench")
        signin.show_door(refusal, st.navigation(pages, position="hidden").url_path)
        return
    st.logo(_ICON)
    page = st.navigation(pages, expanded=True)
    signin.resume_link([name for members in PAGES.values() for name in members])
    cookies.send()
    run_script("figure_data", "figure_print", "figure_menu", key="figure-menu")
    st.set_page_config(page_title=f"{page.title} · BRB Workbench")
    token = _framed.set(True)
    try:
        with guarded(), compiling_shown():
            show_sidebar(establish())
            page.run()
    finally:
        _framed.reset(token)
        page_drawn.set()


def open_page(title: str, question: str) -> Context:
    """Begin a page: every script in pages/ calls this first.

    Until `st.navigation` has run once, Streamlit routes a deep link straight to the script, past
    app.py. The page then enters the frame by itself.
    """
    if not _framed.get():
        navigate()
        st.stop()
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium", key="heading"):
        st.title(title, anchor=False, width="content")
        st.caption(question, width="stretch")
    return current()


def without_frame(context: Context, body: Callable[[], None]) -> None:
    """Show a page's body, whose widgets then run it alone, as long as the frame around it still holds."""
    framed = True

    def outdated() -> bool:
        try:
            now = identity.actor(), context.workspace.project(context.project.id).head
        except InputError:
            return True
        return now != (context.workspace.actor, context.project.head)

    @st.fragment
    def run() -> None:
        if not framed and outdated():
            st.rerun()
        with guarded():
            body()
        show_confirmation()

    run()
    framed = False
