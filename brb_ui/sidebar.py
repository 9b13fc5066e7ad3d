"""The sidebar's project switch, and who the visitor is."""

import streamlit as st

from brb_core.workspace.access import Actor
from brb_ui import cookies, identity
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.weather import LINKED_CREDIT, site_in_use

_POWERS = {
    "viewer": "As a viewer you can see and download everything, and change nothing.",
    "editor": "As an editor you can load data, edit and train. Approving a revision takes an approver.",
    "approver": "As an approver you can load data, edit, train and approve revisions.",
}


def show_sidebar(context: Context) -> None:
    """Which project and revision is open."""
    project = context.project
    names = {own.id: own.name for own in sorted(context.workspace.projects(), key=lambda own: own.name)}
    key = f"switch-{project.id}-{hash(tuple(names.values()))}"  # a browser keeps a keyed list's old labels

    def switch() -> None:
        chosen = st.session_state.pop(key)
        st.query_params.from_dict({"project": chosen})

    with st.sidebar.container(gap="xxsmall"):
        st.selectbox(
            "Project", names, list(names).index(project.id), names.__getitem__, key=key, on_change=switch
        )
        approved = " · approved" if project.approved == project.head else ""
        st.caption(f"Revision {project.head} · {context.base.family}{approved}")
        if site_in_use(context):
            st.caption(LINKED_CREDIT)
        _show_visitor(context.workspace.actor)


def _show_visitor(actor: Actor) -> None:
    """One line, which opens to the account or to the name that History shows."""
    label = f"{actor.role.title()} · {actor.name}" if identity.needs_sign_in() else actor.name
    with st.popover(md(label), type="tertiary", icon=":material/person:", key="visitor", wrap=False):
        if identity.needs_sign_in():
            st.markdown(f"Signed in as **{md(actor.name)}**")
            st.caption(_POWERS[actor.role])
            st.button("Sign out", icon=":material/logout:", on_click=st.logout)
            return
        st.text_input(
            "Your name", cookies.recall("author"), identity.NAME_LENGTH, "author", placeholder=actor.name,
            on_change=lambda: cookies.remember("author", st.session_state["author"].strip()),
        )  # fmt: skip
        st.caption("History shows it beside your changes.")
        if identity.classroom():
            st.caption(
                "Your projects are private to this browser, and are removed after a week without a visit."
            )
