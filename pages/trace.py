"""Trace: why this number?"""

from brb_ui.links import keep_tab_in_link
from brb_ui.navigation import open_page
from brb_ui.views.trace import explore, issued, moment, reasons, steps, weather
from brb_ui.widgets import show_tabs

context = moment.linked_revision(open_page("Trace", "Why this number?"))
views = {
    "Why": reasons.show_waterfall,
    **({"From the weather": weather.show} if weather.builds_inputs(context) else {}),
    "Step by step": steps.show,
    "Flow": reasons.show_flow,
    "What if": explore.show_what_if,
    "Two moments": explore.show_two,
    "Similar rows": explore.show_similar,
}
keep_tab_in_link("trace-tab", list(views))
chosen = moment.choose(context)
issued.show(context, chosen)
reasons.show_sentences(context, chosen)
if not chosen.night:
    show_tabs("trace-tab", views, context, chosen)
