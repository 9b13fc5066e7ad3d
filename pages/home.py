"""Home: what is this model, how good is it, and what do I do next?"""

from brb_ui.navigation import open_page
from brb_ui.views import home

context = open_page(
    "BRB Workbench", "Power predictions from a belief rule base (BRB) that you can read, correct and trace."
)
home.summary(context)
home.assumptions(context)
home.recent_predictions(context)
home.next_steps(context)
