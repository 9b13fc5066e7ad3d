"""Constraints: what do I know about this plant, what may training not touch, and does the model comply?"""

from brb_ui.navigation import open_page
from brb_ui.views import constraint_form, constraints, statement_form
from brb_ui.widgets import show_tabs

context = open_page(
    "Constraints", "What do I know about this plant, what may training not touch, and does the model comply?"
)
constraints.show_audit(context)

views = {
    "Add a statement": statement_form.show,
    "Add a table constraint": constraint_form.show,
    "Allowed beliefs": constraints.show_band,
    "What they cost": constraints.show_cost,
    "Distance from the expert's table": constraints.show_distance,
}
show_tabs("constraints-tab", views, context)
