"""FCM-BIC, DWDS and GIBM for one input, at any number of intervals."""

from dataclasses import replace

import numpy as np
import streamlit as st

from brb_core.construction.axes import clustered_intervals
from brb_core.construction.clustering import MAX_CLUSTERS, Clustering, best_size, bic_curve
from brb_core.editing.structure import resized
from brb_core.families import family_named
from brb_core.families.base import blank_base
from brb_core.families.options import BuildOptions
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.variables import TrainingData
from brb_core.text import counted
from brb_core.training.selection import errors_by_size
from brb_ui.charts.construction import dwds_chart, membership_chart, size_chart, with_errors
from brb_ui.charts.rules import beliefs_chart
from brb_ui.messages import guarded, progress_bar
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views import pending_edit
from brb_ui.widgets import chart, spelt_out


@st.cache_resource(max_entries=64, show_spinner=False)
def _curve(key: str, source: int, _rows: TrainingData) -> dict[int, Clustering]:
    return bic_curve(_rows.inputs[source].scale(_rows.column(source)))


@st.cache_resource(max_entries=64, show_spinner=False)
def _alone(key: str, source: int, size: int, _base: RuleBase, _rows: TrainingData) -> RuleBase:
    """The DD-IBRB rules of one input, as the data gives them. `key` names the data, names and grades."""
    base, rows = _base, _rows
    family, variable = family_named("dd-ibrb"), base.inputs[source]
    own = replace(rows, X=rows.X[:, [source]], inputs=(variable,))
    axis = clustered_intervals(0, rows.inputs[source], own.column(0), size)
    blank = blank_base(family.name, own.inputs, base.target, base.grades, ((axis,),)).but(
        grade_names=base.grade_names
    )
    built = family.initial_beliefs(blank, own, BuildOptions())
    return built.but(support=family.support(built, own.X))


def show(context: Context, source: int, *, points: bool = False) -> None:
    """With a control for K: the first two steps, or with `points` the last two."""
    with st.container():
        pending_edit.review(context, source)
    rows, model = context.require_data().training, pending_edit.working_model(context)
    variable, values = model.base.inputs[source], rows.column(source)
    curve, own = _curve(context.key, source, rows), len(model.base.axis_of(source))
    best, most = best_size(curve), max(curve)
    key, found = f"k-{pending_edit.version(context)}-{source}", f"k-errors-{context.key}-{source}"

    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        st.session_state.setdefault(key, int(np.clip(own, 2, most)))
        size = st.slider("Number of intervals, K", 2, most, key=key, width=330) if most > 2 else 2
        validate = st.button(
            "Compare by validation error", help="Trains briefly at several K, on blocks of the training rows."
        )
        use = st.button(f"Use K = {size} in the model", disabled=not context.can_edit)
    with guarded():
        if validate:
            with progress_bar("Comparing") as observer:
                st.session_state[found] = errors_by_size(model, rows, source, observer)
        if use:
            pending_edit.amend(
                context,
                resized(model, source, rows, model.options.but(size=size)),
                f"Laid out {variable.title} afresh with K = {size}",
            )
            st.rerun()
    errors: dict[int, float] | None = st.session_state.get(found)

    cap = ", the most that is tried; with one input it nearly always is" if best == MAX_CLUSTERS else ""
    said = f"The Bayesian information criterion (BIC) is lowest at K = {best}{cap}."
    if errors:
        said += (
            f" Validation error is lowest at K = {min(errors, key=errors.__getitem__)}. {spelt_out('RMSE')}"
        )
    if model.family.clustered:
        said += f" This model has {counted(own, 'interval')} for {variable.title}."
    else:
        kind = "intervals" if model.family.has_intervals else "reference values"
        said += f" This {model.base.family} model has {own} {kind} of its own, shown under In this model."
    st.markdown(md(said))

    look = f"{context.key}{variable}{model.base.target}{model.base.grades.tolist()}{model.base.grade_names}"
    alone, centres = (
        _alone(look, source, size, model.base, rows),
        rows.inputs[source].unscale(curve[size].centres),
    )
    left, right = st.columns([2, 3], gap="medium")
    if points:
        with left:
            st.markdown(
                "**3. Which row is typical?** One with many neighbours, near the centre: "
                "density-weighted distance selection (DWDS)."
            )
            chart(dwds_chart(variable, alone.axes[0], values, centres, 300))
        with right:
            st.markdown(
                "**4. What happened there?** The rows around each point, "
                "weighted by a bell curve, give its rule's first beliefs: "
                "Gaussian membership interval function (GIBM)."
            )
            chart(beliefs_chart(alone, 0, 300))
        return
    with left:
        st.markdown("**1. How many?** BIC weighs the fit against the count.")
        bic = size_chart({k: found.bic for k, found in curve.items()}, size, "BIC", 320)
        chart(with_errors(bic, errors, model.base.target.error_heading("Validation RMSE")) if errors else bic)
    with right:
        st.markdown("**2. Where?** Fuzzy c-means finds centres, and boundaries lie halfway between.")
        chart(membership_chart(variable, alone.axes[0], values, centres, 320))
