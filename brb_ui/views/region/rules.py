"""The joined rule base's forecasts, to show beside the ensemble's."""

import pandas as pd
import streamlit as st

from brb_core.arrays import Floats
from brb_core.errors import InputError
from brb_core.services.station_rules import joined_table, rule_base_forecast
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.region.state import Shown, store_of

RULE_BASE = "Rule base"


def joined_context(context: Context, shown: Shown) -> Context | None:
    """The joined project at its current revision, so that edits to its rules show here."""
    if (project := store_of(context).joined(shown.run)) is None:
        return None
    return Context(context.workspace, project, context.workspace.revision(project.id, project.head))


def beside(context: Context, shown: Shown, rows: pd.DataFrame | None = None) -> dict[str, Floats]:
    """Its predictions for `rows`, or for the test rows. Empty if there is no joined rule base."""
    if (joined := joined_context(context, shown)) is None:
        return {}
    if rows is None:
        rows = joined_table(shown.report).iloc[shown.report.training_rows :]
    try:
        return {RULE_BASE: rule_base_forecast(joined.model, rows)}
    except InputError as error:
        st.warning(md(f"The joined rule base now has other inputs, so it is not shown. {error}"))
        return {}
