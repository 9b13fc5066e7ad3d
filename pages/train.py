"""Train: is it converging, and what did it change?"""

from brb_ui.navigation import open_page
from brb_ui.views import train_runs, train_setup
from brb_ui.views.plant import refit

context = open_page("Train", "Is it converging, and what did it change?")
context.require_data()
if refit.beside_training(context):
    runs = train_runs.runs_of(context)
    train_setup.show(context, busy=any(job.active for job in runs))
    train_runs.latest(context, runs)
    train_runs.details(context, runs)
