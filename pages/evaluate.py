"""Evaluate: where is the model wrong, and how does it compare?"""

from brb_ui.navigation import open_page
from brb_ui.views.evaluate import backtest, errors, experiments
from brb_ui.widgets import show_tabs

context = open_page("Evaluate", "Where is the model wrong, and how does it compare?")
context.require_data()
views = {
    "Scores": errors.show_scores,
    "Where it is wrong": errors.show_breakdown,
    "Ranges": errors.show_ranges,
    "Quantiles": errors.show_quantiles,
    "Backtest": backtest.show_backtest,
    "Compare models": experiments.show_comparison,
    "The papers' studies": experiments.show_studies,
}
show_tabs("evaluate-tab", views, context)
