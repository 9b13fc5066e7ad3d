"""Intervals: why these intervals and representative points?"""

from collections.abc import Callable
from functools import partial

from brb_ui.navigation import open_page
from brb_ui.views import intervals, layout, pending_edit
from brb_ui.widgets import pick_one, show_tabs

context = open_page("Intervals", "Why these intervals and representative points?")
model = pending_edit.working_model(context)
inputs = model.base.inputs
source = pick_one("Input", [variable.title for variable in inputs], f"input-{context.project.id}")

views: dict[str, Callable[..., None]] = {
    "Intervals from the data": intervals.show,
    "Points and first beliefs": partial(intervals.show, points=True),
    "In this model": layout.show,
}
if inputs[source].categories:
    layout.categories(context, source)
else:
    own_first = model.family.has_curve or not context.data
    show_tabs("intervals-tab", views, context, source, first="In this model" if own_first else None)
