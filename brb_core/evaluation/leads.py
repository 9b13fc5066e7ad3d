"""How a forecast's error grows with the time since its weather run was issued."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.columns import find_column
from brb_core.data.new_rows import prepare_new
from brb_core.data.prepare import Prepared
from brb_core.data.reader import Table
from brb_core.evaluation.diagnostics import grouped_errors
from brb_core.model.model import Model

_MOST_RUNS = 8  # for each time
_MOST_BANDS = 12


def lead_bands(lead: Floats) -> tuple[Floats, dict[float, str]]:
    """Each row's band, counted from 1, and the name of each band.

    Parameters
    ----------
    lead : shape (rows,), in hours, with no NaN.
    """
    span = float(np.ptp(lead)) if len(lead) else 0
    width = next((hours for hours in (1, 3, 6, 12, 24, 48) if span <= hours * _MOST_BANDS), 168)
    bands = np.ceil(lead / width).clip(min=1)
    return bands, {band: f"{(band - 1) * width:g} to {band * width:g}" for band in np.unique(bands).tolist()}


def by_lead(lead: Floats, predicted: Floats, actual: Floats) -> pd.DataFrame:
    """Errors in bands of the lead, such as "6 to 12", which holds leads above 6 hours and up to 12.

    Parameters
    ----------
    lead : shape (rows,), in hours. Rows with NaN are left out.
    predicted, actual : shape (rows,), in the target's unit.
    """
    known = np.isfinite(lead)
    bands, names = lead_bands(lead[known])
    return grouped_errors(bands, predicted[known], actual[known]).rename(index=names)


def errors_by_lead(model: Model, data: Prepared, rows: Ints, tables: Sequence[Table]) -> pd.DataFrame | None:
    """`by_lead` for some rows, forecast from the run that was used and from older ones. None if there are no runs.

    Parameters
    ----------
    model : a forecast model, with its recipe.
    data : its prepared rows.
    rows : the positions to judge.
    tables : the files that `data` was prepared from.
    """
    if data.lead is None or model.recipe is None:
        return None
    recipe, times, actual = model.recipe, data.index[rows], data.rows.y[rows]
    lead = data.lead[rows]
    found = [(lead, model.predict(data.rows.X[rows]), actual)]
    issues = np.unique((times - times[0]) / pd.Timedelta(hours=1) - lead)
    gaps = np.diff(issues[np.isfinite(issues)])
    # Older runs are judged on the weather alone, which would be unfair to a model that reads the last power.
    if len(gaps) and times.is_unique and not recipe.steps.power_ahead:
        apart, weather = max(float(np.median(gaps)), 6.0), [_without_power(table, data) for table in tables]
        for older in range(1, _MOST_RUNS):
            ahead = float(np.nanmin(found[0][0])) + older * apart
            earlier = recipe.but(steps=recipe.steps.but(ahead=ahead))
            new = prepare_new(weather[0], model.base.inputs, model.base.target, earlier, weather[1:])
            new = new.take(~new.index.duplicated())
            at = new.index.get_indexer(times)
            lead = np.where(at >= 0, np.nan if new.lead is None else new.lead[at], np.nan)
            if not (fresh := (lead >= ahead) & (lead != found[-1][0])).any():
                break
            found.append((np.where(fresh, lead, np.nan), model.predict(new.X[at]), actual))
    return by_lead(*(np.concatenate(part) for part in zip(*found, strict=True)))


def _without_power(table: Table, data: Prepared) -> Table:
    names = (
        find_column(list(table.frame), name) for name in (data.recipe.target, *data.recipe.steps.counters)
    )
    return replace(table, frame=table.frame.assign(**dict.fromkeys(filter(None, names), np.nan)))
