"""Choose a station and the stages, start training, and compare the runs."""

from typing import Any

import pandas as pd
import streamlit as st

from brb_core.regional.region import Region
from brb_core.regional.settings import STAGES, Settings
from brb_core.services.regional import RegionRequest
from brb_core.text import listing, titled
from brb_core.workspace.regional import SAMPLE_CAPACITY
from brb_ui.messages import confirm, guarded
from brb_ui.safe import md
from brb_ui.session import Context, runner
from brb_ui.views.region.state import Shown, region_of, store_of, table

_SWITCHES = {"auto": "Auto", "on": "On", "off": "Off"}


def show(context: Context, shown: Shown | None) -> None:
    """The form starts from the shown run's settings, so that one stage can be changed at a time."""
    with guarded():
        _form(context, shown)
    if shown:
        _runs(context, shown)


def _form(context: Context, shown: Shown | None) -> None:
    setup = store_of(context).setup()
    region = region_of(context, setup)
    names = list(region.stations)
    last = Settings(station=names[0], capacity=None if setup.files else SAMPLE_CAPACITY)
    if shown and shown.run.setup.files == setup.files and shown.run.settings.station in names:
        last = shown.run.settings
    form = st.form(f"region-train-{hash(setup)}-{shown and shown.run.id}", border=False)
    with form, st.container(horizontal=True, vertical_alignment="bottom"):
        station = st.selectbox("Station", names, names.index(last.station), width=260)
        capacity = st.number_input(
            md(titled("Capacity", region.unit)), 0.0, value=last.capacity,
            format="%g", placeholder="Its peak", width=200,
        )  # fmt: skip
        with st.popover("Stages to use"):  # unlike an expander, a closed popover draws nothing
            stages = _switches(last)
        with st.popover("Period and effort"):
            more = _effort(region, last)
        pressed = st.form_submit_button(
            "Train the forecaster",
            type="primary",
            icon=":material/play_arrow:",
            disabled=not context.can_edit,
        )
    if pressed:
        from brb_core.regional.training import divide, require_libraries

        require_libraries()
        settings = Settings.checked(station=station, capacity=capacity, stages=stages, **more)
        divide(region, settings)
        request = RegionRequest(setup=setup, settings=settings).model_dump(mode="json")
        title = f"Forecaster for {station}"
        runner().submit(
            context.workspace, context.project.id, context.revision.number, "region", title, request
        )
        st.rerun()


def _switches(last: Settings) -> dict[str, str]:
    st.caption("An Auto stage is tried, and kept only if it lowers the validation error.")
    with st.container(horizontal=True, gap="medium"):
        return {
            stage: st.segmented_control(
                title, list(_SWITCHES), default=last.switch(stage), format_func=_SWITCHES.__getitem__
            )
            or "auto"
            for stage, title in STAGES.items()
        }


def _effort(region: Region, last: Settings) -> dict[str, Any]:
    first = min(frame.index[0] for frame in region.stations.values()).date()
    final = max(frame.index[-1] for frame in region.stations.values()).date()
    with st.container(horizontal=True):
        period = {
            name: st.date_input(label, min(max(day, first), final), first, final)
            for name, label, day in (
                ("start", "First day", last.start or first),
                ("end", "Last day", last.end or final),
            )
        }
        share = st.number_input(
            "Test rows [%]", 0, 50, round(100 * last.test_share), 5, help="Use 0 to train on every row."
        )
        threshold = st.number_input("Least |Spearman|", 0.0, 1.0, last.threshold, 0.05)
    with st.container(horizontal=True):
        return period | {
            "test_share": share / 100,
            "threshold": threshold,
            "regimes": st.number_input("Regimes", 2, 8, last.regimes, placeholder="By validation"),
            "trials": st.number_input("CEEMDAN trials", 2, 500, last.trials),
            "epochs": st.number_input("Epochs", 1, 2_000, last.epochs),
            "seed": st.number_input("Seed", 0, 2**31 - 1, last.seed),
        }


def _runs(context: Context, shown: Shown) -> None:
    store = store_of(context)
    st.caption(
        "Every run is kept. Errors are RMSE ÷ capacity, and compare only for the same station and period."
    )
    rows = [
        {
            "Run": run.number,
            "Station": run.settings.station,
            "Validation": run.validation,
            "Test": float("nan") if run.test is None else run.test,
            "Stages used": (listing(STAGES[stage] for stage in run.stages) or "None")
            + " (stopped)" * run.stopped,
        }
        for run in store.runs()
    ]
    table(pd.DataFrame(rows), ("Validation", "Test"))
    number, content = shown.run.number, lambda: store.content(shown.run.id)
    with st.container(horizontal=True):
        st.download_button(
            f"Download run {number}", content, f"forecaster-{number}.npz", icon=":material/download:",
            on_click="ignore", help="For brb region --model.",
        )  # fmt: skip
        with st.popover(f"Remove run {number}", icon=":material/delete:", disabled=not context.can_edit):
            if st.button("Remove it for good"):
                store.remove(shown.run)
                confirm(f"Removed run {number}.")
                st.rerun()
