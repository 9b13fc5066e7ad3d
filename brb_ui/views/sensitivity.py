"""The Sensitivity page's parts."""

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.arrays import Floats
from brb_core.editing.structure import with_expert_rules
from brb_core.explain import sensitivity as analysis
from brb_core.metrics import rmse
from brb_core.model.model import Model
from brb_core.text import counted, listing, quantity
from brb_ui.charts.rules import per_rule_chart
from brb_ui.charts.sensitivity import reduction_chart, sobol_chart, sweep_chart
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views import pending_edit
from brb_ui.views.data.state import bound
from brb_ui.widgets import chart, denoised, kept, spelt_out

_FAINTEST = 1e-4  # of the largest effect: a smaller one would only stretch the logarithmic axis


@st.cache_resource(max_entries=16, show_spinner="Sweeping every rule's weight")
def _sweep(key: str, _context: Context) -> tuple[analysis.Sweep, Floats, Floats]:
    assert _context.data is not None
    rows = _context.data.training
    return analysis.weight_sweep(_context.base, rows), *analysis.firing(_context.base, rows.spaced(2_000).X)


@st.cache_resource(max_entries=16, show_spinner="Varying the inputs")
def _sobol(key: str, _context: Context) -> pd.DataFrame:
    return analysis.sobol_indices(_context.base, _context.data.training.X if _context.data else None)


@st.cache_resource(max_entries=16, show_spinner="Trying thresholds")
def _reductions(key: str, _context: Context) -> pd.DataFrame:
    assert _context.data is not None
    return analysis.reduction_curve(
        _context.base,
        _sweep(key, _context)[0],
        _context.data.validation or _context.data.training,
        constraints=_context.model.constraints,
    )


@st.cache_resource(max_entries=16, show_spinner="Reducing")
def _reduced(key: str, threshold: float, _context: Context) -> Model:
    assert _context.data is not None
    smaller = analysis.reduced(_context.base, _sweep(key, _context)[0], threshold, _context.model.constraints)
    return with_expert_rules(_context.model, smaller, _context.data.training)


def show_rules(context: Context) -> None:
    """Every rule's effect and firing, and one rule's sweep."""
    context.require_data()
    base = context.base
    sweep, often, strongly = _sweep(context.key, context)
    order, moves = np.argsort(-sweep.effect, kind="stable"), sweep.rmse_effect * base.target.span
    idle = int((base.active & (sweep.rmse_effect < 0.01 * np.sqrt(sweep.initial))).sum())
    heading = base.target.error_heading("Moves RMSE by")
    st.markdown(
        md(
            f"The rule that matters most is {base.rule_name(int(order[0]))}. "
            f"Changed one at a time, {idle} of the {base.active.sum()} "
            "rules in use move the training error by under 1%. "
            f"Others may be needless together: see Fewer rules. {spelt_out('RMSE')}"
        )
    )
    left, right = st.columns([3, 2], gap="medium")
    with left:
        visible = (sweep.effect > 1e-12) & (moves > _FAINTEST * moves.max())
        bars = np.where(visible, moves, np.nan)
        chart(kept(f"{context.key}-effects", lambda: per_rule_chart(base, bars, heading, log=True)))
    table = pd.DataFrame(
        {
            "Rule": np.arange(1, len(base) + 1),
            "When": base.labels,
            "moves": moves,
            "effect": sweep.effect,
            "often": 100 * often,
            "strongly": strongly,
            "Training rows": base.support.round(),
        }
    ).iloc[order]
    config = st.column_config
    picked = st.dataframe(
        denoised(table),
        hide_index=True,
        height=250,
        row_height=30,
        on_select="rerun",
        selection_mode="single-row",
        key=f"effects-{context.key}",
        column_config={
            "moves": config.NumberColumn(heading, format="%.3g"),
            "effect": config.NumberColumn(
                "Effect, g",
                format="%.1e",
                help=(
                    "The largest change in mean squared error, with the target scaled to 0–1, "
                    "as the rule's weight goes from 0 to 1 or it is switched off."
                ),
            ),
            "often": config.ProgressColumn(
                "Fires on", format="%.1f%%", min_value=0, max_value=100, help="The share of training rows."
            ),
            "strongly": config.NumberColumn(
                "Mean strength",
                format="%.3f",
                help="Match × weight ÷ (weight + 1 − reliability), on the rows where it fires.",
            ),
        },
    ).selection.rows
    st.caption(
        "Select a rule to see its weight sweep."
        + " The power curve runs straight across a rule that is off, so Off can cost less than a low weight."
        * context.model.family.has_curve
    )
    with right:
        rule = int(order[picked[0] if picked else 0])
        chart(kept(f"{context.key}-sweep-{rule}", lambda: sweep_chart(base, sweep, rule)))


def show_inputs(context: Context) -> None:
    """Sobol indices."""
    indices = _sobol(context.key, context)
    top = indices.sort_values("total").iloc[-1]
    if top["total"] <= 0:
        st.markdown("The prediction is the same whatever the inputs are.")
        return
    st.markdown(
        md(
            f"{top.name} matters most: with its interactions, "
            f"it accounts for about {min(1, top['total']):.0%} of the prediction's variance."
        )
    )
    chart(sobol_chart(indices))
    st.caption(
        "Sobol indices vary the inputs independently, so inputs that move together in nature are also tried apart."
    )


def _rules_to_keep(curve: pd.DataFrame, key: str, threshold: float) -> None:
    """A slider that sets the threshold kept under `key`."""
    thresholds = curve.groupby("rules")["threshold"].min()
    if len(thresholds) > 1:
        bound(
            st.select_slider, "Rules to keep", f"{key}-rules", int(thresholds.index[thresholds <= threshold].min()),
            lambda count: st.session_state.update({key: float(thresholds[count])}),
            options=thresholds.index.tolist(), width=340,
        )  # fmt: skip


def show_reduction(context: Context) -> None:
    """Choose a threshold, see what it costs, and preview it."""
    data, model, base = context.require_data(), context.model, context.base
    if pending_edit.current(context):
        pending_edit.review(context, 0)
        return
    curve = _reductions(context.key, context)
    rows, name = (data.validation, "Validation") if data.validation else (data.training, "Training")
    now = rmse(model.predict(rows.X), rows.y)
    suggested = float(curve["threshold"][curve["rmse"] <= max(1.01 * now, curve["rmse"].iloc[0])].max())
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        key = f"threshold-{context.key}"
        _rules_to_keep(curve, key, st.session_state.setdefault(key, suggested))
        threshold = st.number_input(
            "Or a threshold on the effect, g",
            0.0,
            step=max(suggested / 2, 1e-6),
            format="%.2e",
            width=230,
            key=key,
            help=(
                "The suggestion costs at most 1% of error. The DBRB-I paper uses 0.001; "
                f"0 drops only rules with no effect. {spelt_out('DBRB-I')}"
            ),
        )
        lean = _reduced(context.key, threshold, context)
        smaller, was_on = lean.base, set(np.array(base.labels)[base.active])
        gone = np.flatnonzero(~smaller.active & np.isin(smaller.labels, list(was_on)))
        if st.button(
            "Preview this reduction", type="primary", disabled=not len(gone) or not context.can_edit
        ):
            pending_edit.amend(
                context,
                lean,
                f"Reduced to {counted(int(smaller.active.sum()), 'rule')} at threshold {threshold:.2g}",
            )
            st.rerun()
    error, unit = rmse(model.family.predict(smaller, rows.X), rows.y), base.target.unit
    st.markdown(
        md(
            f"This keeps {smaller.active.sum()} of {counted(int(base.active.sum()), 'rule')}, "
            f"and takes {name.lower()} error from {quantity(now, unit)} to {quantity(error, unit)}. "
            + spelt_out("RMSE")
        )
    )
    if silent := int(analysis.silent_rows(smaller, rows.X).sum()):
        st.warning(
            f"{counted(silent, 'row')} would then reach no rule at all. Forecasts flag such rows.",
            icon=":material/warning:",
        )
    chart(reduction_chart(base, curve, int(smaller.active.sum()), error, name))
    if len(gone):
        st.caption(
            f"Rules that go: {listing(gone + 1, limit=40)}. They are switched off, "
            "not deleted, and History can undo it."
            + " Rules that the power curve or a statement needs are kept."
            * model.family.has_curve
        )
