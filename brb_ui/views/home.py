"""The Home page's parts."""

import numpy as np
import streamlit as st

from brb_core.metrics import r_squared, rmse
from brb_core.rules.constraints import described, is_assumed
from brb_core.services.paper_sample import find_paper_sample, open_paper_sample
from brb_core.text import counted, listing, number, quantity
from brb_core.training.audit import warnings_for
from brb_core.workspace.plant_tables import Refit
from brb_core.workspace.refits import list_refits
from brb_ui.charts.series import prediction_chart
from brb_ui.links import trace_clicked
from brb_ui.messages import progress_bar
from brb_ui.safe import md
from brb_ui.scrolling import reveal
from brb_ui.session import Context, open_project
from brb_ui.views.project import report_button
from brb_ui.widgets import chart, spelt_out

_FIRST_VIEW_ROWS = 500
_PAPER = (
    "as in the DD-IBRB paper, on simulated data: intervals by FCM-BIC, points by DWDS, "
    "first beliefs by GIBM and training by MEAOO"
)
# On a phone, Streamlit would give each figure a row of its own.
_TWO_ABREAST = """<style>
.st-key-home-figures [data-testid="stColumn"] { min-width: 140px; }
.st-key-home-figures [data-testid="stMetricLabel"] * { white-space: normal; }
</style>"""


def summary(context: Context) -> None:
    """One sentence and four figures."""
    base, data = context.base, context.data
    used = [v.title for i, v in enumerate(base.inputs) if base.uses(i)]
    opening = (
        f"**{md(context.project.name)}** predicts {md(base.target.title)} from {md(listing(used) or 'no input')} "
        f"with {counted(int(base.active.sum()), 'belief rule')}."
    )
    if idle := [v.title for i, v in enumerate(base.inputs) if used and not base.uses(i)]:
        opening += f" It does not use {md(listing(idle, 4))}."
    if data is None:
        st.markdown(f"{opening} It was written by hand, and has not been checked against data.")
        return
    name, rows = data.split.judged()
    if name == "training" and (refit := _refit_of(context)):
        _refit_summary(context, opening, refit)
        return
    predicted, actual = context.predicted[rows], data.rows.y[rows]
    error, explained = rmse(predicted, actual), r_squared(predicted, actual)
    unseen = ", so new rows will err more" if name == "training" else ", which it never trained on"
    st.markdown(f"{opening} These figures come from its {len(rows):,} {name} rows{unseen}.")
    ends = context.judged_ranges
    held = np.mean((ends[:, 0] <= actual) & (actual <= ends[:, 1]))
    figures = {
        "Variation explained": (
            f"{explained:.1%}" if explained > 0 else "none",
            f"R² is {number(explained, 3)}.",
        ),
        "90% range held": (
            f"{held:.0%}",
            "How often the actual value fell inside the range promised to hold it 90% of the time.",
        ),
    }
    _figures(context, error, figures)
    if held < 0.85 and explained > 0:
        st.caption(
            ":material/warning: These fixed ranges hold less often than promised. "
            "Forecast adapts them to recent errors."
        )
    if not explained > 0:
        cause = "They may hold conditions that the training rows lack, such as snow or an outage."
        if np.mean((actual < base.grades[0]) | (actual > base.grades[-1])) > 0.25:
            cause = (
                f"Its grades run from {number(base.grades[0])} to {quantity(base.grades[-1], base.target.unit)}, "
                f"but the actual values from {number(actual.min())} to {number(actual.max())}. "
                "Change them under Rules, Names and grades."
            )
        st.warning(
            md(f"On the {name} rows the model does no better than their average. {cause}"),
            icon=":material/warning:",
        )


def _refit_of(context: Context) -> Refit | None:
    records = list_refits(context.workspace, context.project.id) if context.plant else []
    return next((own for own in records if own.revision == context.revision.number), None)


def _refit_summary(context: Context, opening: str, refit: Refit) -> None:
    """A refit has trained on every row, so it is judged by its trial on the latest days."""
    st.markdown(
        f"{opening} It was refitted on every row. These figures come from the same fit without the last "
        f"{counted(refit.days, 'day')}, tried on them."
    )
    before = quantity(refit.error_before, context.base.target.unit, 3)
    figures = {
        f"Revision {refit.against}'s error": (
            before,
            "The RMSE of the model that was in use, on those days.",
        ),
        "Rows judged": (f"{refit.judged:,}", "Night and outages are left out."),
    }
    _figures(context, refit.error, figures)


def _figures(context: Context, error: float, more: dict[str, tuple[str, str]]) -> None:
    """The error in two ways, and two more figures, each with its help."""
    scale, unit = context.model.capacity, context.base.target.unit
    share = f"Error ÷ {'capacity' if context.require_data().recipe.capacity else 'peak'}"
    figures = {
        "Typical error": (quantity(error, unit, 3), "The root mean squared error (RMSE)."),
        share: (f"{error / scale:.1%}", f"RMSE as a share of {quantity(scale, unit)}."),
    } | more
    st.html(_TWO_ABREAST)
    with st.container(key="home-figures"):
        for column, (label, (value, tip)) in zip(st.columns(4), figures.items(), strict=True):
            column.metric(label, md(value), help=md(tip), border=True)


def assumptions(context: Context) -> None:
    """What the model took for granted, what it does not obey, and history above the capacity."""
    for warning in _warnings(context.key, context):
        st.warning(md(warning), icon=":material/warning:")
    if assumed := described(filter(is_assumed, context.model.constraints), context.base):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(md(f"From physics and the data, the model assumed {assumed}."), width="content")
            st.page_link("pages/constraints.py", label="Review", icon=":material/fact_check:")


@st.cache_data(max_entries=128, show_spinner=False)
def _warnings(key: str, _context: Context) -> list[str]:
    return warnings_for(_context.model, _context.data.training) if _context.data else []


def recent_predictions(context: Context) -> None:
    """The latest of the judged rows. A click opens the trace."""
    if (data := context.data) is None:
        return
    name, rows = data.split.judged()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption("Click any point to see why the model predicted it.", width="stretch")
        if len(rows) > _FIRST_VIEW_ROWS and not st.toggle(f"Show all {name} rows"):
            rows = rows[-_FIRST_VIEW_ROWS:]
    bands = {0.9: context.judged_ranges[-len(rows) :]}
    drawn = prediction_chart(
        data.index[rows], rows, context.base.target, context.predicted[rows], data.rows.y[rows], bands, 290
    )
    trace_clicked(context, chart(drawn, f"home-{context.key}-{len(rows)}", clickable=True))


def next_steps(context: Context) -> None:
    """Where each kind of user goes from here."""
    sample = find_paper_sample(context.workspace)
    steps = [
        ("data", "table", "Load your own data" if context.data else "Give it data"),
        ("today", "today", "Issue a forecast")
        if context.plant
        else ("forecast", "partly_cloudy_day", "Make a forecast"),
        ("rules", "rule", "Read the rules"),
        ("learn", "school", "Take the lesson"),
    ]
    with st.container(
        horizontal=True, vertical_alignment="center", horizontal_alignment="distribute", border=True
    ):
        st.markdown("**Next**")
        for page, icon, label in steps:
            st.page_link(f"pages/{page}.py", label=label, icon=f":material/{icon}:")
        asked = st.button(
            "The paper's method",
            icon=":material/science:",
            type="tertiary",
            help=f"Open a sample project made {_PAPER}. {spelt_out(_PAPER)}",
            disabled=not (sample or context.can_edit),
        )
        report_button(context)
    if asked:
        with st.container(), progress_bar("Following the DD-IBRB paper") as observer:
            reveal()
            project = open_paper_sample(context.workspace, observer)
        open_project(project.id)
    if sample and sample.id == context.project.id:
        st.caption(
            f"This project began {_PAPER}. Intervals, Rules and Trace show each part. {spelt_out(_PAPER)}"
        )
