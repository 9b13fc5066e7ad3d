"""Rules: what does the model believe, and what if I change it?"""

from functools import partial

import streamlit as st

from brb_ui.navigation import open_page, without_frame
from brb_ui.views import pending_edit
from brb_ui.views.rules import curve, editor, files, names, overview
from brb_ui.widgets import show_tabs

context = open_page("Rules", "What does the model believe, and what if I change it?")


def body() -> None:
    group = overview.pick_group(context)
    base = pending_edit.working_model(context).base
    picture = st.container()
    with st.container():  # sent before the picture, which has followed a drag by itself
        # A curve model's line is its prediction, so the editor shows the edit already.
        drawn = context.model.family.has_curve and len(base.groups[group]) == 1
        pending_edit.review(context, base.groups[group][-1].source, with_chart=not drawn)
        overview.summary(context, group)
    with picture:
        if group not in base.overrides:
            curve.show(context, group)
    views = {
        "Numbers": partial(editor.show, context, group),
        "Sentences": partial(overview.sentences, context, group),
        "Charts": partial(overview.charts, context, group),
        "Names and grades": partial(names.show, context),
        "Import and export": partial(files.show, context),
    }
    show_tabs(f"rules-tab-{context.project.id}", views)


without_frame(context, body)
