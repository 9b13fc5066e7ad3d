"""Today: what did we issue for each plant and for all of them, and how did yesterday's do?"""

from brb_core.workspace.plants import plants
from brb_ui.navigation import open_page
from brb_ui.views.today import answer, every_plant, one_plant, scope, start

context = open_page(
    "Today", "What did we issue for each plant and for all of them, and how did yesterday's do?"
)
if found := plants(context.workspace):
    view = scope.choose(context, found)
    answer.show(view)
    if view.context:
        one_plant.show(view.context, view.portfolio.plants[0])
    else:
        every_plant.show(context, view.portfolio)
    start.offer_more(context, found)
else:
    start.show(context)
