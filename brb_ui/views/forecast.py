"""Make a forecast from new rows, and show it."""

import hashlib
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from brb_core.arrays import Floats, Ints
from brb_core.data.building.workings import working_names
from brb_core.data.new_rows import NewRows
from brb_core.evaluation.scores import picp
from brb_core.forecast import summaries
from brb_core.forecast.forecaster import Forecaster, band_columns, own_rows
from brb_core.forecast.night import with_night
from brb_core.text import counted, listing, number, quantity
from brb_core.uncertainty.quantiles import RANGE_METHODS, SIMILAR, even_levels
from brb_ui.charts.fan import fan_chart
from brb_ui.charts.series import mark_rows
from brb_ui.links import clicked_row, joined_numbers, trace_link
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.forecast_input import template, uploaded_rows
from brb_ui.views.weather import forecast_form, show_credit
from brb_ui.widgets import chart, downloads, keep_upload, kept, kept_upload, spelt_out

_FIRST_VIEW_ROWS, _FAN_DAYS = 300, 7
_MANY_ROWS = 5_000
_POOR_COVERAGE = 0.85


@dataclass(frozen=True)
class MadeForecast:
    """A forecast, and what it was made from."""

    key: str
    origin: str
    rows: NewRows
    forecaster: Forecaster
    table: pd.DataFrame
    method: str
    adapt: bool
    positions: Ints | None  # where the rows are in the project's data, if they come from it


def _quantiles_for(rows: NewRows, method: str) -> Floats:
    """Every percentile; every fifth for a long file, and for a method that fits each level apart."""
    return even_levels(99 if len(rows.X) <= _MANY_ROWS and RANGE_METHODS[method].banded else 19)


@st.cache_resource(max_entries=12, show_spinner="Forecasting")
def forecast_of(
    key: str, method: str, adapt: bool, _context: Context, _rows: NewRows, fan: bool = True
) -> tuple[Forecaster, pd.DataFrame]:
    """The forecast table. `key` names the revision and the rows, and `fan` adds quantiles."""
    forecaster = Forecaster(
        _context.model, method, adapt=adapt, quantiles=_quantiles_for(_rows, method) if fan else ()
    )
    if _context.data:
        forecaster.recall(_context.data, _rows)
    return forecaster, forecaster.table(_rows)


def make(context: Context) -> MadeForecast | None:
    """The controls, and the forecast for the uploaded rows or else for the project's own."""
    model, project, base = context.model, context.project, context.base
    upload, settings, blank = st.columns([9, 9, 2.6], vertical_alignment="bottom")
    with upload:
        source = kept_upload("New weather or sensor rows; the target is not needed", f"forecast-{project.id}")
    which = "approved" if project.approved else "current; none is approved"
    maps = md(f"It maps {listing(v.title for v in base.inputs)} to {base.target.title}, ")
    needs = f"{maps} so **a forecast needs forecast inputs**."
    if model.recipe and model.recipe.steps.built:
        needs = md(
            f"It needs only the raw weather: {listing(model.recipe.columns, 4)}. "
            f"Add the latest {base.target.title} to correct the next few hours."
        )
    settings.caption(f"Using revision {context.revision.number} ({which}). {needs}")
    with upload, st.container(horizontal=True, vertical_alignment="center"):
        forecast_form(context, partial(keep_upload, f"forecast-{project.id}"))
        show_credit([source] if source else [])
    blank.download_button(
        "Template", lambda: template(model), "weather.csv", "text/csv", type="tertiary", icon=":material/download:",
        on_click="ignore", help="An empty file with the columns that this model needs.",
    )  # fmt: skip
    method, adapt = st.session_state.get("range-method", SIMILAR), st.session_state.get("adapt", True)
    positions = None
    if source:
        rows = with_night(model, context.in_plants_zone(uploaded_rows(context, source)))
        parts = (
            rows.X,
            rows.night,
            rows.index.to_numpy().astype(str)[:: max(1, len(rows.X) // 500)],
            np.array([]) if rows.actual is None else rows.actual,
        )
        name, origin = hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest(), source.name
    elif data := context.data:
        name, judged = data.split.judged()
        positions = judged
        rows = kept(f"{context.key}-own-rows", lambda: with_night(model, own_rows(data, judged)))
        origin = f"the project's own {name} rows, until you upload a file"
    else:
        st.info("Upload rows with the model's inputs to get a forecast.", icon=":material/upload:")
        return None
    key = f"{context.key}-{name}"
    return MadeForecast(
        key, origin, rows, *forecast_of(key, method, adapt, context, rows), method, adapt, positions
    )


def trace_row(context: Context, made: MadeForecast, row: int) -> None:
    """Open the trace of one forecast row."""
    moment = made.rows.index[row]
    link = trace_link(
        context,
        row=None if made.positions is None or made.rows.night[row] else int(made.positions[row]),
        x=made.rows.X[row],
        pin=context.revision.number != context.project.head,
        night=bool(made.rows.night[row]),
        when=f"{moment:%Y-%m-%d %H:%M}"
        if isinstance(moment, pd.Timestamp)
        else f"Row {row + 1:,} of the file",
    )
    low, high = made.table[band_columns(0.9)].to_numpy()[row].tolist()
    link |= {"range": joined_numbers([low, high])} if np.isfinite(low) else {}
    if made.rows.actual is not None and made.positions is None and np.isfinite(made.rows.actual[row]):
        link["actual"] = joined_numbers([float(made.rows.actual[row])])
    if made.rows.workings is not None and context.model.recipe and "x" in link:
        values = made.rows.workings.iloc[row].reindex(working_names(context.model.recipe.steps))
        link["weather"] = joined_numbers([float(f"{value:.7g}") for value in values])
    st.switch_page("pages/trace.py", query_params=link)


def needs_attention(table: pd.DataFrame) -> "pd.Series[bool]":
    """Rows with a flag that says something about that row."""
    return ~table["flags"].isin(["", "night", "no range"])


def _of_interest(context: Context, made: MadeForecast) -> tuple[Ints, int]:
    """The rows to draw first, in time order, and how many at their end the headline is about.

    In a file with past values, those are the rows still to come.
    """
    rows = np.argsort(made.rows.index.to_numpy(), kind="stable").astype(np.int64)
    if made.positions is not None:
        rows, times = rows[-_FIRST_VIEW_ROWS:], made.rows.index
        if (
            context.model.recipe and context.model.recipe.purpose == "forecast"
        ):  # few enough days to show the fan
            rows = rows[times[rows] > times.max() - pd.Timedelta(days=_FAN_DAYS)]
        return rows, len(rows)
    known = (
        np.flatnonzero(np.isfinite(made.rows.actual[rows])) if made.rows.actual is not None else np.array([])
    )
    if len(known) and (coming := len(rows) - 1 - int(known[-1])):
        return rows[-max(2 * coming, coming + 50) :], coming
    return rows, len(rows)


def _headline(context: Context, made: MadeForecast, rows: Ints) -> str:
    table, unit = made.table.iloc[rows], context.base.target.unit
    said = md(f"{counted(len(made.table), 'row')} from {made.origin}.")
    which = "The" if len(rows) == len(made.table) else f"In the last {len(rows):,}, the"
    peak = table.iloc[int(table["prediction"].to_numpy().argmax())]
    when = f" on {peak['time']:%d %b at %H:%M}" if pd.notna(peak.get("time")) else ""
    low, high = peak[band_columns(0.9)]
    spread = f" (90% range {number(low)} to {number(high)})" if high > low else ""
    said += f" {which} peak is **{md(quantity(peak['prediction'], unit))}**{spread}{when}"
    if "time" in table and table["time"].notna().any():
        energy = summaries.daily_energy(table, unit)["energy"].sum()
        said += f", and the energy **{md(quantity(energy, summaries.energy_unit(unit)))}**"
    flagged = int(needs_attention(made.table).sum())
    if not flagged:
        return f"{said}. No row is flagged{', night aside' * bool(made.rows.night.any())}."
    return f"{said}. {counted(flagged, 'row')} {'are' if flagged > 1 else 'is'} flagged."


def _range_caveat(context: Context, made: MadeForecast) -> str:
    past = context.model.calibration
    if past is None:
        return "This model has never been checked against data, so it has no ranges."
    if not past.held_out:
        return "No rows were kept back when this model was trained, so its ranges are too narrow."
    if made.forecaster.adapted or (held := _held(context.key, made.method, context)) >= _POOR_COVERAGE:
        return ""
    remedy = (
        "Add recent days with their actual values to the file"
        if made.adapt
        else "Turn on adapting under Ranges"
    )
    return f"These ranges may be too narrow: on the test rows, the 90% range held {held:.0%}. {remedy}."


@st.cache_data(max_entries=64, show_spinner=False)
def _held(key: str, method: str, _context: Context) -> float:
    """How often the 90% range held on the test rows; 1 if there are none."""
    if not (_context.data and (test := _context.data.test)):
        return 1.0
    lower, upper = _context.model.interval(test.X, 0.9, method).T
    return picp(lower, upper, test.y)


def _picture(context: Context, made: MadeForecast, rows: Ints) -> go.Figure:
    """The fan of some rows, with the flagged ones marked."""
    table = made.table
    drawn, flagged = fan_chart(table, context.base.target, 260, rows), needs_attention(table).to_numpy()[rows]
    marked = rows[flagged][:: max(1, int(flagged.sum()) // 400)]
    predicted, flags = (table[name].to_numpy()[marked] for name in ("prediction", "flags"))
    mark_rows(drawn, made.rows.index[marked], marked, predicted, flags.tolist())
    return drawn


def show(context: Context, made: MadeForecast) -> None:
    """A sentence, any notices, and the chart."""
    table, key = made.table, f"{made.key}-{made.method}-{made.adapt}"
    rows, summed = kept(f"{key}-rows", partial(_of_interest, context, made))
    st.markdown(kept(f"{key}-headline-{made.origin}", partial(_headline, context, made, rows[-summed:])))
    if notices := " ".join([*made.forecaster.notices, _range_caveat(context, made)]).strip():
        st.warning(md(notices), icon=":material/warning:")
    if made.rows.notes:
        st.caption(md(" ".join(made.rows.notes)))

    picture = st.container()
    with st.container(horizontal=True, vertical_alignment="center"):
        adapted = " The ranges have adapted to recent errors." * made.forecaster.adapted
        issued = " Today issues it, with any outages." * bool(context.plant)
        st.caption(f"Click a point to trace it.{adapted}{issued}", width="stretch")
        if len(rows) < len(table) and st.toggle("Show all rows", key=f"all-{made.key}"):
            rows = np.argsort(made.rows.index.to_numpy(), kind="stable").astype(np.int64)
        with st.popover("Ranges", icon=":material/tune:"):
            st.selectbox(
                "Method",
                list(RANGE_METHODS),
                format_func=lambda name: RANGE_METHODS[name].title,
                key="range-method",
                persist_state="session",
            )
            method = RANGE_METHODS[st.session_state["range-method"]]
            st.caption(f"{method.summary} {spelt_out(method.title)}")
            st.toggle(
                "Adapt to past errors",
                True,
                "adapt",
                help=(
                    "It uses actual values in the file, and the project's test rows from the 60 days before it. "
                    "Only errors at least a day old count."
                ),
                persist_state="session",
            )
        downloads(lambda: table, "forecast")
    drawn = kept(f"{key}-fan-{len(rows)}", partial(_picture, context, made, rows))
    with picture:
        if (row := clicked_row(chart(drawn, f"forecast-{made.key}-{len(rows)}", clickable=True))) is not None:
            trace_row(context, made, row)
