"""What the page reads from the workspace. Files and runs never change, so they are cached by name."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.data.options import ReadOptions
from brb_core.data.reader import Table
from brb_core.regional.forecaster import StationForecaster, load_forecaster
from brb_core.regional.region import Region, assemble, read_files
from brb_core.regional.report import Report, load_report
from brb_core.rules.variables import Variable
from brb_core.text import number
from brb_core.workspace.regional import SAMPLE, RegionalStore, Run, Setup
from brb_core.workspace.store import FileRef
from brb_ui.session import Context, read_only

ABOUT_SAMPLE = (
    f"{SAMPLE.title}: a year of four turbines, hourly, measured by ENGIE. Each turbine counts as a station. "
    "The ERA5 weather is reanalysis, not a forecast."
)


@dataclass(frozen=True)
class Shown:
    """The run that the visitor is looking at."""

    run: Run
    report: Report

    @property
    def target(self) -> Variable:
        """The station's power, for an axis."""
        return Variable("Power", self.report.plant.unit)


def store_of(context: Context) -> RegionalStore:
    """The project's regional artifacts."""
    return RegionalStore(context.workspace, context.project.id)


def tables_of(context: Context, setup: Setup) -> dict[str, Table]:
    """Each file as it was read."""
    return _tables(context.workspace.folder, context.project.id, setup.files, setup.layout.reading)


def region_of(context: Context, setup: Setup) -> Region:
    """The files, sorted into stations."""
    return _region(context.workspace.folder, context.project.id, setup)


def report_of(context: Context, run: Run) -> Report:
    """A run's report."""
    return _report(context.workspace.folder, context.project.id, run.id)


def forecaster_of(context: Context, run: Run) -> StationForecaster:
    """A run's forecaster. Opening it imports JAX, so only a new forecast asks for it."""
    return _forecaster(context.workspace.folder, context.project.id, run.id)


@lru_cache(maxsize=4)
def _tables(folder: Path, project: str, files: tuple[FileRef, ...], reading: ReadOptions) -> dict[str, Table]:
    return read_files(RegionalStore(read_only(folder), project).sources(files), reading)


@lru_cache(maxsize=4)
def _region(folder: Path, project: str, setup: Setup) -> Region:
    return assemble(_tables(folder, project, setup.files, setup.layout.reading), setup.layout)


@lru_cache(maxsize=16)
def _report(folder: Path, project: str, run: str) -> Report:
    return load_report(RegionalStore(read_only(folder), project).content(run))


@lru_cache(maxsize=4)
def _forecaster(folder: Path, project: str, run: str) -> StationForecaster:
    return load_forecaster(RegionalStore(read_only(folder), project).content(run))


def table(frame: pd.DataFrame, percent: tuple[str, ...] = ()) -> None:
    """A small table. Shares in the `percent` columns are shown as percentages."""
    written = frame.copy()
    for name in frame.select_dtypes("float"):
        written[name] = [
            f"{value:.1%}" if name in percent and np.isfinite(value) else number(value, 3)
            for value in frame[name]
        ]
    st.dataframe(written, hide_index=True, height="content" if len(frame) <= 12 else "auto")
