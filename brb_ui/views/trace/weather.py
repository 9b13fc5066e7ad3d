"""How the inputs of a forecast model came from the raw weather."""

import numpy as np
import streamlit as st

from brb_core.data.building.steps import LEAD
from brb_core.data.building.workings import working_names, workings_for
from brb_core.text import quantity
from brb_ui.links import linked_numbers
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.trace.moment import Moment
from brb_ui.widgets import pick_one, text_table


def builds_inputs(context: Context) -> bool:
    """Whether there is anything to show."""
    return bool(context.model.recipe and context.model.recipe.steps.built)


def _values(context: Context, moment: Moment) -> dict[str, float]:
    """The moment's raw and built columns: a row of the project's, or what a link from Forecast carries."""
    assert context.model.recipe is not None
    names, linked = working_names(context.model.recipe.steps), linked_numbers("weather")
    if moment.row is not None and context.data and (workings := context.data.workings) is not None:
        return {str(name): float(value) for name, value in workings.iloc[moment.row].items()}
    return dict(zip(names, linked.tolist(), strict=True)) if len(linked) == len(names) else {}


def show(context: Context, moment: Moment) -> None:
    """One input at a time: the raw columns, and each step with its value."""
    assert context.model.recipe is not None
    inputs, values = context.base.inputs, _values(context, moment)
    source = pick_one("Input", [variable.title for variable in inputs], "trace-built")
    variable = inputs[source]
    lines = workings_for(
        variable.name, context.model.recipe.steps, values | {variable.name: float(moment.x[source])}
    )
    value = variable.written(moment.x[source]) if np.isfinite(moment.x[source]) else "missing"
    lead = values.get(LEAD, np.nan)
    run = f" The weather is from the run issued {quantity(lead, 'h')} before." if np.isfinite(lead) else ""
    how = "It is built in these steps." if lines else "It is read from the file as it is."
    st.markdown(f"**{md(variable.title)}** is **{md(value)}**. {how}{run}")
    if lines:
        text_table({"Column": line.title, "Value": line.written, "How": line.said} for line in lines)
    if lines and not values:
        st.caption("This moment came without its raw weather, so the steps before the last have no values.")
