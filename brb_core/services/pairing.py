"""A plant's history as rows to train on: its measurements, with the weather that issued forecasts kept."""

import numpy as np
import pandas as pd

from brb_core.arrays import Bools
from brb_core.data.added import ENDING, HELD_BACK, NIGHT, AddedRows
from brb_core.data.prepare import Source
from brb_core.model.model import Model
from brb_core.services.adjusting import held_back
from brb_core.services.issuing import kept_inputs
from brb_core.services.plants import plant_of
from brb_core.workspace import measurements
from brb_core.workspace.store import Workspace


def lacks_weather(rows: pd.DataFrame, model: Model) -> Bools:
    """Which rows of a plant's history are without one of the model's inputs, and not known to be at night.

    Parameters
    ----------
    rows : by time, with the inputs under their names.
    model : the plant's.
    """
    found = rows.reindex(columns=[NIGHT, *(own.name for own in model.base.inputs)])
    return np.asarray(found.iloc[:, 1:].isna().any(axis=1) & (found[NIGHT] != 1))


def with_kept_weather(workspace: Workspace, project: str, rows: pd.DataFrame, model: Model) -> pd.DataFrame:
    """The rows, with each missing input taken from the latest forecast that was issued before its time.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    rows : some of its history, by time with a zone, in order.
    model : the plant's, which names the inputs.
    """
    if not len(bare := pd.DatetimeIndex(rows.index[lacks_weather(rows, model)])):
        return rows
    kept = kept_inputs(workspace, project, bare[0], bare[-1] + pd.Timedelta(1, "us"))
    if not len(kept):
        return rows
    found = kept[[own.name for own in model.base.inputs if own.name in kept]].assign(
        **{NIGHT: kept["night"].astype(float)}
    )
    return rows.combine_first(found.tz_convert(bare.tz).reindex(bare))


def added_sources(workspace: Workspace, project: str, model: Model) -> list[Source]:
    """What the history has besides the plant's first files, as further files for a revision.

    They hold the rows that were added, corrected or paired, and mark those in an outage or under an
    export limit. There is one for each month, so a month that has not changed is stored only once.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    model : the plant's, which names the inputs.
    """
    plant = plant_of(workspace, project)
    with workspace.reading() as db:
        measured = measurements.read_rows(db, project, plant)
        added = measurements.read_rows(db, project, plant, since=1).index
    rows = with_kept_weather(workspace, project, measured, model)
    held = held_back(workspace, project, pd.DatetimeIndex(rows.index))
    paired = lacks_weather(measured, model) & ~lacks_weather(rows, model)
    rows = rows.assign(**{HELD_BACK: held.astype(float)})[rows.index.isin(added) | held | paired]
    times = pd.DatetimeIndex(rows.index).tz_convert("UTC")
    packed = AddedRows(rows.sort_index(axis=1), plant.zone, plant.unit).packed(
        np.asarray(times.year * 100 + times.month)
    )
    return [Source(f"added {month // 100}-{month % 100:02}{ENDING}", own) for month, own in packed.items()]
