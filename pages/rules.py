"""Rules: what does the model believe, and what if I change it?"""

from functools import partial

from brb_ui.navigation import open_page
from brb_ui.views import pending_edit
from brb_ui.views.rules import editor, files, names, overview
from brb_ui.widgets import show_tabs

context = open_page("Rules", "What does the model believe, and what if I change it?")
group = overview.pick_group(context)
source = pending_edit.working_model(context).base.groups[group][-1].source
overview.pictures(context, group, source)

views = {
    "Numbers": partial(editor.show, context, group),
    "Sentences": partial(overview.sentences, context, group),
    "Names and grades": partial(names.show, context),
    "Import and export": partial(files.show, context),
}
show_tabs(f"rules-tab-{context.project.id}", views)
