"""Forecasts for the test days and for new weather, and their scores."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.arrays import Floats, Ints
from brb_core.data.options import ReadOptions
from brb_core.data.prepare import Source
from brb_core.evaluation.scores import picp, rmse
from brb_core.regional.correction import issue_days
from brb_core.regional.features import DAY, times_of
from brb_core.regional.forecaster import DEFAULT_METHOD
from brb_core.regional.report import ENSEMBLE, Report
from brb_core.regional.settings import MAX_DAYS
from brb_core.text import counted, listing, quantity
from brb_core.uncertainty.methods import METHODS
from brb_ui.charts.region import forecast_chart, ranking_chart
from brb_ui.messages import guarded
from brb_ui.safe import md
from brb_ui.scrolling import reveal
from brb_ui.session import Context
from brb_ui.views.data.reading import overrides
from brb_ui.views.region.rules import beside
from brb_ui.views.region.state import Shown, forecaster_of, store_of, table
from brb_ui.widgets import chart, downloads

NO_TEST_ROWS = "This run trained on every row, so it has no test days. Give it a file under New weather."
_INNER_LEVEL = 0.5


def _days(key: str) -> int:
    chosen = st.segmented_control(
        "Days ahead",
        range(1, MAX_DAYS + 1),
        default=MAX_DAYS,
        format_func=lambda n: counted(n, "day"),
        key=key,
    )
    return chosen or MAX_DAYS


def _ranges(key: str) -> tuple[float, str]:
    with st.popover("Ranges", icon=":material/tune:"):
        level = st.select_slider("Level", (0.8, 0.9, 0.95, 0.99), 0.9, "{:.0%}".format, key=f"{key}-level")
        method = st.selectbox(
            "Method", list(METHODS), list(METHODS).index(DEFAULT_METHOD), lambda name: METHODS[name].title,
            key=f"{key}-method",
        )  # fmt: skip
    return level, method


def chosen_days(report: Report, key: str) -> Ints:
    """Ask for one of the test period's forecasts, and return its positions among the test rows."""
    plant = report.plant
    days = plant.days(report.times[report.training_rows :])
    issued = issue_days(days)
    chosen = st.selectbox(
        "Issued", np.unique(issued).tolist(), key=f"{key}-issued", width=220,
        format_func=lambda day: f"{times_of([day * DAY + plant.first_hour * 3600])[0]:%Y-%m-%d %H:%M}",
    )  # fmt: skip
    return np.flatnonzero((issued == chosen) & (days < chosen + _days(f"{key}-days")))


def test_days(shown: Shown) -> None:
    """One of the forecasts that were made for the test period, against what happened."""
    report, plant = shown.report, shown.report.plant
    if not report.tested:
        st.info(NO_TEST_ROWS, icon=":material/info:")
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        rows = chosen_days(report, f"region-test-{shown.run.id}")
        level, method = _ranges("region-test")
    index, predicted, actual = report.index[report.training_rows :], report.tested[ENSEMBLE], report.actual
    ends = {
        own: report.errors.interval(predicted, plant.limits, own, method) for own in (_INNER_LEVEL, level)
    }
    lower, upper = ends[level].T
    if len(rows):
        ranges = {own: both[rows] for own, both in ends.items()}
        chart(forecast_chart(index[rows], shown.target, predicted[rows], actual[rows], ranges), "region-test")
        st.caption(
            md(
                f"On these days the RMSE is {quantity(rmse(predicted[rows], actual[rows]), plant.unit, 3)}. Over the "
                f"whole test period, the {level:.0%} range held {picp(lower, upper, actual):.0%} of the time."
            )
        )
    else:
        st.info("These days have no complete row.", icon=":material/info:")
    columns = {"time": index, "prediction": predicted, "lower": lower, "upper": upper, "actual": actual}
    downloads(lambda: pd.DataFrame(columns), "test-forecasts")


def _weather(context: Context, shown: Shown) -> list[Source]:
    """The uploaded files, which an editor's project keeps, or else the ones it kept before."""
    store, run, plant = store_of(context), shown.run, shown.report.plant
    given = st.file_uploader(
        "Weather forecasts, laid out like the training files", accept_multiple_files=True, key=f"region-new-{run.id}",
        help=md(f"The columns are {listing(plant.weather, 32)}. Power is optional. Give every station if you can."),
    )  # fmt: skip
    sources = [Source(file.name, file.getvalue()) for file in given]
    uploads = [file.file_id for file in given]
    if sources and context.can_edit and st.session_state.get("region-kept") != uploads:
        store.update(run.but(weather=store.put_files(sources)))
        st.session_state["region-kept"] = uploads
    if not sources and run.weather:
        st.caption(md(f"From {listing(file.name for file in run.weather)}, given earlier."))
        return store.sources(run.weather)
    return sources


def new_weather(context: Context, shown: Shown) -> None:
    """Forecast from a weather file with the stored forecaster."""
    sources, plant = _weather(context, shown), shown.report.plant
    if not sources:
        after = times_of([plant.trained_until])[0]
        st.markdown(f"Give weather for any days from {after:%Y-%m-%d %H:%M} on, to forecast them.")
        return
    slot = f"region-reading-{shown.run.id}"
    reading = st.session_state.get(slot)
    with st.container(), guarded():
        with st.container(horizontal=True, vertical_alignment="bottom"):
            moment = st.datetime_input(
                "Issue time, if not the default", None, key=f"region-issue-{shown.run.id}", width=260,
                help="Power from this time on is not read. Default: where the file's power ends, or its start.",
            )  # fmt: skip
            days = _days("region-new-days")
            level, method = _ranges("region-new")
        with st.spinner("Forecasting"):
            forecaster = forecaster_of(context, shown.run)
            issued = pd.Timestamp(moment) if moment else None
            forecast = forecaster.forecast(forecaster.read(sources, reading), issued, days, level, method)
        frame, predicted = forecast.frame, forecast.frame["prediction"].to_numpy()
        if np.isfinite(predicted).any():
            night = (frame["flags"] == "night").to_numpy()
            others = {name: np.where(night, 0, own) for name, own in beside(context, shown, frame).items()}
            actual = forecast.actual if np.isfinite(forecast.actual).any() else None
            ranges: Mapping[float, Floats] = {level: frame[["lower", "upper"]].to_numpy()}
            index = pd.DatetimeIndex(frame.index)
            chart(forecast_chart(index, shown.target, predicted, actual, ranges, others), "region-new")
        peak = quantity(float(frame["prediction"].max()), plant.unit, 3)
        st.caption(
            md(
                " ".join(
                    [f"Issued at {forecast.issued:%Y-%m-%d %H:%M}, with a peak of {peak}.", *forecast.notes]
                )
            )
        )
        downloads(frame.reset_index, "station-forecast")
        reveal([source.name for source in sources])
    with st.expander("Say how to read the files"):
        overrides(
            None, f"{slot}-form", reading or ReadOptions(), lambda new: st.session_state.update({slot: new})
        )


def accuracy(context: Context, shown: Shown) -> None:
    """The ensemble beside simpler models, on the test rows."""
    report = shown.report
    if not report.tested:
        st.info(NO_TEST_ROWS, icon=":material/info:")
    else:
        scores = report.accuracy(beside(context, shown))
        names, share = list(scores["Model"]), str(scores.columns[1])
        left, right = st.columns([2, 3])
        with left:
            marked = [name == ENSEMBLE for name in names]
            chart(
                ranking_chart(names, 100 * scores[share].to_numpy(), marked, f"{share} [%]"), "region-ranking"
            )
        with right:
            table(scores, (share,))
        st.caption("Persistence repeats the day before, even on days 2 and 3, which favours it.")
        downloads(lambda: scores, "region-accuracy")
    for note in report.notes:
        st.caption(md(note))
