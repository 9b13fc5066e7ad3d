"""The trace of an issued number: the way there, and what was done to the model's number."""

from datetime import timedelta, tzinfo

import numpy as np
import streamlit as st

from brb_core.data.building.workings import working_names
from brb_core.data.units import factor
from brb_core.errors import InputError
from brb_core.forecast.adjustments import TITLES
from brb_core.forecast.issued import UPPER, times_of
from brb_core.services.issuing import open_issue
from brb_core.services.plants import measured_power, plant_of
from brb_core.text import counted, number, quantity
from brb_core.workspace.issues import Issue
from brb_ui.links import joined_numbers, trace_link
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.trace.moment import Moment
from brb_ui.widgets import query_number


def provenance(issue: Issue, zone: tzinfo, *, why: bool = True) -> str:
    """Who issued a forecast, when, from what and, with `why`, what made it a new version."""
    late = abs(issue.created - issue.issued) > timedelta(hours=1)
    return (
        f"Version {issue.version} for {issue.day} was issued on {issue.issued.astimezone(zone):%Y-%m-%d at %H:%M} "
        f"by {issue.author}, with revision {issue.revision} and the weather in {issue.source}."
        + f" {issue.note}." * (why and bool(issue.note))
        + f" It was saved on {issue.created.astimezone(zone):%Y-%m-%d at %H:%M}." * late
        + " The weather checks were overridden." * issue.forced
        + f" Its ranges follow the errors of {counted(issue.adapted_days, 'day')}." * bool(issue.adapted_days)
    )


def trace_issued(context: Context, issue: int, row: int) -> None:
    """Open the trace of one row of an issue, in the revision that made it."""
    workspace, project = context.workspace, context.project.id
    kept, plant = open_issue(workspace, project, issue), plant_of(workspace, project)
    point, made = kept.points[row], context.at(kept.issue.revision)
    time = times_of(kept.points["second"], plant.tz)[row]
    link = trace_link(
        made, x=kept.details.X[row], pin=True, when=f"{time:%Y-%m-%d %H:%M}", night=bool(point["night"])
    )
    upper = np.maximum(kept.quantiles.model[row, UPPER], point["model"])
    link |= {
        "issue": str(issue),
        "line": str(row + 1),
        "range": joined_numbers([float(point["model_lower"]), float(upper)]),
    }
    if len(measured := measured_power(workspace, project, time, time + timedelta(seconds=1))):
        link["actual"] = joined_numbers(
            [float(measured.iloc[0]) * (factor(plant.unit, kept.issue.unit) or 1)]
        )
    if made.model.recipe and (steps := made.model.recipe.steps).built:
        columns = kept.details.inputs | kept.details.weather
        names = working_names(steps)
        values = [columns[name][row] if name in columns else None for name in names]
        link["weather"] = joined_numbers([np.nan if own is None else own for own in values])
    st.switch_page("pages/trace.py", query_params=link)


def show(context: Context, moment: Moment) -> None:
    """If the link names an issued row: the number that went out, and each cap or override on the way to it."""
    if (issue := query_number("issue", 1, 2**31)) is None:
        return
    try:
        kept, plant = (
            open_issue(context.workspace, context.project.id, issue),
            plant_of(context.workspace, context.project.id),
        )
    except InputError as absent:
        st.warning(md(absent))
        return
    row = (query_number("line", 1, len(kept.points)) or 1) - 1
    if kept.issue.revision != context.revision.number or not np.array_equal(
        kept.details.X[row], moment.x, equal_nan=True
    ):
        st.warning(f"This link's values are not those of issue {issue}, so they are traced alone.")
        return
    point, unit = kept.points[row : row + 1], kept.issue.unit
    value, lower, upper, model = (float(point[name][0]) for name in ("prediction", "lower", "upper", "model"))
    ends = f", with a 90% range of {number(lower, 3)} to {quantity(upper, unit, 3)}" * (upper > lower)
    with st.container(border=True, gap="xsmall"):
        # The reason for a version may lie in other hours. What applies to this row follows below.
        origin = provenance(kept.issue, plant.tz, why=False)
        st.markdown(f"**Issued: {md(quantity(value, unit))}**{md(ends)}. {md(origin)}")
        for entry in sorted(kept.issue.applied, key=lambda own: own.adjustment.caps):
            if (own := entry.adjustment).covers(point["begins"], point["step"])[0]:
                reason = f": {own.reason}" * bool(own.reason)
                facts = f"{own.when(plant.tz)}, {own.effect(unit)}{reason} ({entry.author})."
                alone = f" The model alone gave {quantity(model, unit)}." * (model != value)
                st.markdown(f":violet-badge[{TITLES[own.kind]}] {md(facts + alone)}")
        for sentence in kept.issue.warnings:
            st.warning(md(sentence), icon=":material/warning:")
