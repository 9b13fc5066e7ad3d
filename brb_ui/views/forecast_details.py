"""Daily energy, ramps, flags and coverage for a forecast."""

from typing import Any

import pandas as pd
import streamlit as st

from brb_core.data.timestep import time_step
from brb_core.evaluation.scores import winkler
from brb_core.forecast import summaries
from brb_core.forecast.flags import flag_rows
from brb_core.forecast.forecaster import band_columns, own_rows
from brb_core.text import counted, number, quantity
from brb_core.uncertainty.quantiles import RANGE_METHODS, levels_in
from brb_ui.charts.series import energy_chart
from brb_ui.safe import md
from brb_ui.session import Context
from brb_ui.views.forecast import MadeForecast, forecast_of, needs_attention, trace_row
from brb_ui.widgets import chart, denoised, downloads, text_table

_SHOWN_ROWS = 5_000
_NEEDS_TIME = "This needs times, and these rows have none."


def _time_column(title: str) -> Any:
    return st.column_config.DatetimeColumn(title, format="YYYY-MM-DD HH:mm", width=122)


def show_energy(context: Context, made: MadeForecast) -> None:
    """Each day's total."""
    if "time" not in made.table:
        st.markdown(_NEEDS_TIME)
        return
    days, unit = (
        summaries.daily_energy(made.table, context.base.target.unit, made.rows.stamp),
        summaries.energy_unit(context.base.target.unit),
    )
    energy, low, high = days[["energy", "low", "high"]].sum(skipna=False)
    said = f"In all, {quantity(energy, unit)} over {counted(len(days), 'day')}"
    said += f", and probably between {number(low)} and {number(high)}." if high > low else "."
    predicted = made.table["prediction"]
    if energy > 0 and (doubtful := predicted[needs_attention(made.table)].sum() / predicted.sum()) >= 0.01:
        said += f" Flagged rows give {doubtful:.0%} of it."
    st.markdown(md(said))
    chart(energy_chart(days, unit))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(
            "The whiskers add up P10 and P90, as if the whole day erred the same way. Gaps in the rows add nothing.",
            width="stretch",
        )
        downloads(lambda: days, "daily-energy")


def show_ramps(context: Context, made: MadeForecast) -> None:
    """Fast rises and falls of the prediction."""
    if "time" not in made.table:
        st.markdown(_NEEDS_TIME)
        return
    target, step = context.base.target, time_step(made.table["time"]) / pd.Timedelta(minutes=1)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        usual = float(f"{0.2 * context.model.capacity:.2g}")
        threshold = st.number_input(
            md(target.error_heading("A change of at least")),
            0.0,
            value=usual,
            step=usual / 4,
            format="%g",
            width=220,
        )
        minutes = st.number_input("Within [minutes]", 1, 10**7, max(60, round(step)), 15, width=180)
        found = summaries.ramps(made.table, threshold, pd.Timedelta(minutes=minutes))
        st.markdown(
            f"{counted(len(found), 'ramp')}: {(found['change'] > 0).sum()} up and {(found['change'] < 0).sum()} down.",
            width="stretch",
        )
        downloads(lambda: found, "ramps")
    if len(found):
        power = {
            name: st.column_config.NumberColumn(target.error_heading(name.title()), format="%.4g")
            for name in ("from", "to", "change")
        }
        st.dataframe(
            denoised(found),
            hide_index=True,
            row_height=30,
            column_order=["start", "change", "end", "from", "to"],  # a phone shows the first three
            column_config={"start": _time_column("Start"), "end": _time_column("End"), **power},
        )
        st.caption("Such changes that follow on from each other are listed as one longer ramp.")


def show_flags(context: Context, made: MadeForecast) -> None:
    """The rows that need attention, and what each flag means."""
    table = made.table[needs_attention(made.table)]
    if nights := int(made.rows.night.sum()):
        st.markdown(f"Night rows give zero: there {'is' if nights == 1 else 'are'} {nights:,}.")
    if table.empty:
        st.markdown(
            "Every input is present and in range, the rules have enough data behind them, and they agree."
        )
        return
    present = table["flags"].str.split("; ").explode().value_counts()
    meanings = {flag.label: flag.sentence for flag in flag_rows(context.model, made.rows.X[:0])}
    text_table(
        {"Flag": label, "Rows": f"{present[label]:,}", "Meaning": meaning[0].upper() + meaning[1:]}
        for label, meaning in meanings.items()
        if label in present
    )
    _rows(
        context, made, table.filter(["time", "flags", "prediction", *band_columns(0.9), "actual"]), "flagged"
    )


def show_rows(context: Context, made: MadeForecast) -> None:
    """The whole table."""
    st.caption(
        md(
            f"Values are in {context.base.target.unit or 'the unit of the target'}. "
            "P10 is the low one: the actual value falls below it one time in ten. The download adds the quantiles."
        )
    )
    _rows(context, made, made.table.drop(columns=list(levels_in(made.table.columns))), "all")


def _rows(context: Context, made: MadeForecast, table: pd.DataFrame, name: str) -> None:
    config = {
        column: st.column_config.NumberColumn(format="%.4g", width=max(46, 14 + 6 * len(column)))
        for column in map(str, table.select_dtypes(float))
    }
    config["time"] = _time_column("time")
    if name == "all":  # a cell opens to its whole text, and Flagged rows has room for it
        config["flags"] = st.column_config.TextColumn(width=60)
    picked = st.dataframe(
        denoised(table.iloc[:_SHOWN_ROWS]), hide_index=True, row_height=30, column_config=config,
        on_select="rerun", selection_mode="single-row", key=f"rows-{name}-{made.key}",
    ).selection.rows  # fmt: skip
    st.caption(
        "Select a row to trace it."
        + f" These are the first {_SHOWN_ROWS:,}; the download has all." * (len(table) > _SHOWN_ROWS)
    )
    if picked:
        trace_row(context, made, int(table.index[picked[0]]))


def show_coverage(context: Context, made: MadeForecast) -> None:
    """Every method's measured coverage, beside the level that it promises."""
    rows, key, kind, preface = made.rows, made.key, "row", ""
    if not made.forecaster.checked_rows:
        if context.data is None or context.model.calibration is None:
            st.markdown("Coverage is measured against actual values, and there are none here.")
            return
        name, positions = context.data.split.judged()
        rows, key = own_rows(context.data, positions), f"{context.key}-{name}"
        kind, preface = f"{name} row", "This file has no actual values, so the project's own are used. "
    adapt, results = made.forecaster.adapted, []
    for name, method in RANGE_METHODS.items():
        forecaster, table = forecast_of(key, name, adapt, context, rows, fan=False)
        day = table[(table["flags"] != "night") & table["actual"].notna()]
        low, high, actual = day[[*band_columns(0.9), "actual"]].to_numpy().T
        results.append(
            {
                "Method": method.title,
                **{f"Promised {level:.0%}": f"{held:.1%}" for level, held in forecaster.coverage.items()},
                context.base.target.error_heading("90% width"): number((high - low).mean(), 3),
                context.base.target.error_heading("Score"): number(winkler(low, high, actual, 0.9), 3),
            }
        )
    st.markdown(
        f"{preface}This is how often each range held on {counted(forecaster.checked_rows, kind)}, "
        f"{'adapting to past errors' if adapt else 'without adapting'}."
    )
    text_table(results)
    st.caption("The score (Winkler's) is the width plus a charge for each miss. Lower is better.")
