"""The model's own errors: its scores, where it is wrong, and whether its ranges hold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from brb_core.arrays import Floats, Ints
from brb_core.data.building.steps import LEAD
from brb_core.data.prepare import Prepared, read_sources
from brb_core.evaluation import diagnostics, scores
from brb_core.evaluation.leads import errors_by_lead
from brb_core.evaluation.protocols import SHUFFLE_WARNING, spaced
from brb_core.evaluation.tables import heading
from brb_core.exports import to_csv
from brb_core.metrics import observed_shares, pinball
from brb_core.text import counted, listing, number, quantity, titled
from brb_core.uncertainty.quantiles import RANGE_METHODS, SIMILAR, even_levels
from brb_ui.charts import evaluation as charts
from brb_ui.charts.fan import coverage_chart
from brb_ui.links import trace_clicked
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.evaluate.grid import show_figures, show_table
from brb_ui.views.evaluate.references import looks_ahead
from brb_ui.widgets import chart, downloads, kept

_RANGE_ROWS = 20_000
_FEW_ROWS = 10
_PERCENTILES = even_levels(99)
_CAVEATS = {
    "Validation": "The ranges were calibrated on these rows, and edits were judged on them.",
    "Training": "The model was fitted to these rows, so they flatter it.",
}


@dataclass(frozen=True)
class Judged:
    """The rows that the model is judged on."""

    name: str
    data: Prepared
    rows: Ints
    predicted: Floats
    actual: Floats
    unit: str

    @property
    def phrase(self) -> str:
        return self.counted(len(self.rows))

    def counted(self, count: int) -> str:
        """So many of these rows, such as "781 test rows, night aside,"."""
        return counted(count, f"{self.name.lower()} row") + ", night aside," * bool(
            self.data.recipe.steps.night
        )

    def frame(self) -> pd.DataFrame:
        """Each row's time or number, with its actual and predicted value."""
        place = {"Time": self.data.index[self.rows]} if self.data.has_time else {"Row": self.rows + 1}
        values = {titled("Actual", self.unit): self.actual, titled("Predicted", self.unit): self.predicted}
        return pd.DataFrame({**place, **values})


def _judged(context: Context) -> Judged:
    """Let the visitor choose the rows. This belongs in a horizontal container."""
    data = context.require_data()
    parts = {"Test": data.split.test, "Validation": data.split.validation, "Training": data.split.training}
    names = [name for name, rows in parts.items() if len(rows)]
    name = st.segmented_control(
        "Rows", names, default=names[0], required=True, key=f"evaluate-rows-{'-'.join(names)}",
        label_visibility="collapsed", persist_state="session",
    )  # fmt: skip
    rows = parts[name]
    return Judged(name, data, rows, context.predicted[rows], data.rows.y[rows], context.base.target.unit)


def _open(context: Context) -> tuple[DeltaGenerator, Judged]:
    """A place for the tab's sentence, with the choice of rows beside it."""
    with st.container(horizontal=True, vertical_alignment="center"):
        sentence, judged = st.container(), _judged(context)
    if judged.data.recipe.split.order == "shuffled":
        st.warning(SHUFFLE_WARNING, icon=":material/shuffle:")
    if judged.name in _CAVEATS:
        st.caption(_CAVEATS[judged.name])
    return sentence, judged


@st.cache_data(max_entries=32, show_spinner=False)
def _skill(key: str, _context: Context, _rows: Ints, *, latest: bool) -> pd.DataFrame:
    return diagnostics.skill_table(
        _context.require_data(), _context.predicted, _rows, linear=True, latest=latest
    )


def show_scores(context: Context) -> None:
    """Predicted against actual, every score, and skill."""
    sentence, on = _open(context)
    whole = "capacity" if on.data.recipe.capacity else "training peak"
    found = scores.point_scores(
        on.predicted, on.actual, unit=on.unit, capacity=context.model.capacity, capacity_name=whole
    )
    ahead = looks_ahead(context)
    skill = _skill(f"{context.key}-{on.name}", context, on.rows, latest=not ahead)
    sentence.markdown(
        f"On {on.phrase} the typical error is **{md(quantity(found['RMSE'].value, on.unit, 3))}**, "
        f"or {md(number(found['nRMSE'].value, 2))}% of {whole}. {_skill_sentence(skill, on.unit)}"
    )
    left, right = st.columns([2, 3])
    with left:
        key = f"evaluate-scatter-{context.key}-{on.name}"
        drawn = kept(key, lambda: charts.predicted_against_actual(on.predicted, on.actual, on.rows, on.unit))
        trace_clicked(context, chart(drawn, key, clickable=True))
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption("Click a point to see why the model predicted it.", width="stretch")
            st.download_button(
                "Every row", lambda: to_csv(on.frame()), "predicted-and-actual.csv", "text/csv", type="tertiary",
                icon=":material/download:", on_click="ignore",
            )  # fmt: skip
    with right:
        table = scores.scores_frame(found.values())
        show_figures(table)
        st.caption(
            "Error is predicted minus actual. Accuracy is 100% minus nRMSE."
            + " Night is left out. A backtest counts it too, which lowers its errors."
            * bool(on.data.recipe.steps.night)
        )
    st.subheader("Skill against simple forecasts", anchor=False)
    units = {"Skill": "%", "Model RMSE": on.unit, "Reference RMSE": on.unit}
    show_figures(skill.rename(columns=lambda name: titled(name, units.get(name, ""))))
    known = (
        "The last measured value is no reference here, because it is not known when a forecast is made."
        if ahead
        else "Persistence is given measured power, which the model never sees."
    )
    st.caption(
        f"Skill is 1 − the model's RMSE ÷ the reference's, on the same rows; above 0 the model wins. {known}"
    )
    gains = [
        scores.Score(f"Skill. {r[0]}", r[1], "%", "the reference's RMSE", r[4]) for r in skill.to_numpy()
    ]
    downloads(lambda: scores.scores_frame([*found.values(), *gains]), "scores")


def _skill_sentence(skill: pd.DataFrame, unit: str) -> str:
    """Against the reference that knows what the model knows."""
    gain, error = skill.loc[skill["Reference"] == diagnostics.LINEAR, ["Skill", "Reference RMSE"]].to_numpy()[
        0
    ]
    if pd.isna(gain):
        return ""
    change = f"{abs(gain):.0f}% {'better' if gain > 0 else 'worse'}"
    standing = change if abs(gain) > 0.5 else "level with it"
    return f"A straight-line fit to the same inputs gives {md(quantity(error, unit, 3))}, so the model is {standing}."


@st.cache_data(max_entries=32, show_spinner="Forecasting from older weather runs")
def _by_lead(key: str, _context: Context, _rows: Ints) -> pd.DataFrame | None:
    data = _context.require_data()
    if data.lead is None:
        return None
    tables = read_sources(
        [_context.workspace.source(file) for file in _context.revision.sources], data.recipe
    )
    return errors_by_lead(_context.model, data, _rows, tables)


def show_breakdown(context: Context) -> None:
    """Errors by power level, hour, month and lead, and against each input."""
    sentence, on = _open(context)
    groups = {titled("Predicted level", on.unit): diagnostics.by_level(on.predicted, on.actual)}
    phrases = [f"at predictions of {{}} {md(on.unit)}".strip()]
    if isinstance(times := on.data.index[on.rows], pd.DatetimeIndex):
        groups["Hour of the day"] = diagnostics.by_hour(times, on.predicted, on.actual)
        groups["Month"] = diagnostics.by_month(times, on.predicted, on.actual)
        phrases += ["in the hour from {}", "in {}"]
    if (leads := _by_lead(f"{context.key}-{on.name}", context, on.rows)) is not None:
        groups[LEAD] = leads
        phrases.append("{} hours after the weather was issued")
    worst = []
    for phrase, table in zip(phrases, groups.values(), strict=True):
        if len(errors := table.loc[table["Rows"] >= _FEW_ROWS, "RMSE"]) > 1:
            place = phrase.replace("{}", f"**{md(errors.idxmax())}**", 1)
            worst.append(f"{place} (RMSE {md(quantity(errors.max(), on.unit, 3))})")
    sentence.markdown(
        f"On {on.phrase} the error is largest {listing(worst)}." if worst
        else f"With {on.phrase.rstrip(',')}, there are too few to say where the error is largest."
    )  # fmt: skip
    if leads is not None:
        chart(charts.grouped(leads, LEAD, on.unit).update_layout(height=240))
        st.caption(
            "Where the file has older runs for the same times, those are forecast too, for the longer leads."
        )
    beside = {title: table for title, table in groups.items() if title != LEAD}
    drawable = {title: table for title, table in beside.items() if len(table) > 1} or beside
    for column, (title, table) in zip(st.columns([3, 3, 2][: len(drawable)]), drawable.items(), strict=True):
        with column:
            chart(charts.grouped(table, title, on.unit))
    if not on.data.has_time:
        st.caption("Errors by hour and month need a time column.")
    st.subheader("Errors against each input", anchor=False)
    st.caption(
        "Where the orange line leaves zero, the rules there lean too high or too low. Click a point to trace it."
    )
    columns = st.columns(min(3, len(context.base.inputs)) if len(context.base.inputs) != 4 else 2)
    for source, variable in enumerate(context.base.inputs):
        values = variable.wrap(on.data.rows.X[on.rows, source])
        trend = diagnostics.error_trend(values, on.predicted, on.actual)
        drawn = charts.residuals(variable, values, on.predicted - on.actual, on.rows, trend, on.unit)
        with columns[source % len(columns)]:
            trace_clicked(
                context, chart(drawn, f"residuals-{context.key}-{on.name}-{source}", clickable=True)
            )
    downloads(
        lambda: (
            pd.concat(groups, names=["By", "Group"])
            .reset_index()
            .rename(columns=lambda n: heading(n, on.unit))
        ),
        "errors",
    )


@st.cache_data(max_entries=32, show_spinner="Checking the ranges")
def _reliability(key: str, method: str, _context: Context, _rows: Ints) -> pd.DataFrame:
    rows = _context.require_data().rows.take(_rows)
    return diagnostics.reliability(_context.model, rows.X, rows.y, method)


@st.cache_data(max_entries=32, show_spinner="Checking the quantiles")
def _quantile_scores(key: str, method: str, _context: Context, _rows: Ints) -> tuple[Floats, float]:
    rows = _context.require_data().rows.take(_rows)
    quantiles = _context.model.predict_quantiles(rows.X, _PERCENTILES, method)
    return observed_shares(quantiles, rows.y, _PERCENTILES), pinball(quantiles, rows.y, _PERCENTILES)


def show_quantiles(context: Context) -> None:
    """Whether the actual value falls below each quantile as often as its level says."""
    sentence, on = _open(context)
    rows, key = spaced(on.rows, _RANGE_ROWS), f"{context.key}-{on.name}"
    found = {method: _quantile_scores(key, method, context, rows) for method in (SIMILAR, "conformal")}
    shares, loss = found[SIMILAR]
    worst = int(np.abs(shares - _PERCENTILES).argmax())
    sentence.markdown(
        f"On {on.counted(len(rows))} the pinball loss over 99 quantiles is "
        f"**{md(quantity(loss, on.unit, 3))}**. The {_PERCENTILES[worst]:.0%} quantile is furthest from its level: "
        f"**{shares[worst]:.0%}** of the actual values fell below it."
    )
    table = pd.DataFrame({"Stated level [%]": (100 * _PERCENTILES).round(), "Rows below [%]": 100 * shares})
    left, right = st.columns([3, 2])
    with left:
        chart(coverage_chart(_PERCENTILES, shares, 380))
    with right:
        show_figures(table.iloc[[0, 4, 9, 24, 49, 74, 89, 94, 98]])
    past = context.model.calibration
    basis = (
        "The quantiles come from held-out errors in similar conditions. By the predicted level alone, the loss "
        f"would be {md(quantity(found['conformal'][1], on.unit, 3))}."
        if past and past.forest
        else "These quantiles depend on the predicted level alone. To follow the inputs too, they need a model "
        "that is trained in this release, with 300 validation rows."
    )
    st.caption(f"Above the dashed line, the quantiles are too high; below it, too low. {basis}")
    downloads(lambda: table, "quantiles")


def show_ranges(context: Context) -> None:
    """Whether the ranges hold as often as they promise."""
    sentence, on = _open(context)
    left, right = st.columns([2, 3])
    with st.expander("Interval method"):
        method = st.selectbox(
            "Method", list(RANGE_METHODS), format_func=lambda key: RANGE_METHODS[key].title, width=320
        )
        st.caption(RANGE_METHODS[method].summary)
    rows = spaced(on.rows, _RANGE_ROWS)
    table = _reliability(f"{context.key}-{on.name}", method, context, rows)
    held = float(table["PICP"].iloc[diagnostics.LEVELS.index(0.9)])
    judgement = "too narrow" if held < 87 else "wider than they need be" if held > 93 else "about right"
    sentence.markdown(
        f"The 90% range held the actual value on **{held:.1f}%** of {on.counted(len(rows)).rstrip(',')}, "
        f"so here the ranges are {judgement}."
    )
    with left:
        chart(charts.reliability_chart(table))
    named = table.rename(
        columns=lambda name: "Promised [%]" if name == "Promised" else heading(name, on.unit)
    )
    spread = quantity(float(on.data.rows.y[rows].max() - on.data.rows.y[rows].min()), on.unit)
    with right:
        show_table(named)
    st.caption(
        f"PICP is the share of rows held. PINAW is the mean width ÷ the range of the actual values, {md(spread)}. "
        "Winkler adds a price for each miss to the width. Winkler, IS and pinball loss are best near zero."
    )
    downloads(lambda: named.assign(Method=method, Rows=len(rows)), "ranges")
