"""Rules: what does the model believe, and what if I change it?"""

from functools import partial

import streamlit as st

from brb_ui.navigation import open_page
from brb_ui.views import pending_edit
from brb_ui.views.rules import curve, editor, files, names, overview
from brb_ui.widgets import show_tabs

context = open_page("Rules", "What does the model believe, and what if I change it?")
group = overview.pick_group(context)
base = pending_edit.working_model(context).base
source = base.groups[group][-1].source
with st.container():
    if group not in base.overrides:
        curve.show(context, group)
with st.container():
    # A curve model's line is its prediction, so the editor shows the edit already.
    drawn = context.model.family.has_curve and len(base.groups[group]) == 1
    pending_edit.review(context, source, with_chart=not drawn)
    overview.summary(context, group)

views = {
    "Numbers": partial(editor.show, context, group),
    "Sentences": partial(overview.sentences, context, group),
    "Charts": partial(overview.charts, context, group),
    "Names and grades": partial(names.show, context),
    "Import and export": partial(files.show, context),
}
show_tabs(f"rules-tab-{context.project.id}", views)
