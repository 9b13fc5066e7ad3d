"""Score a plant's issued forecasts against its measurements. Nothing is stored, so corrections count at once."""

import numpy as np
import pandas as pd

from brb_core.forecast.issued import QUANTILES, times_of
from brb_core.forecast.scorecard import Scorecard, persistence
from brb_core.forecast.weather_norms import DAY
from brb_core.metrics import pinball
from brb_core.services.past_errors import read_outcomes, read_power, read_quantiles
from brb_core.services.plants import plant_of
from brb_core.uncertainty.quantiles import even_levels
from brb_core.workspace.issues import EVER
from brb_core.workspace.store import Workspace


def score(
    workspace: Workspace, project: str, start: pd.Timestamp | None = None, end: pd.Timestamp | None = None
) -> Scorecard:
    """Score every time that has a measurement, once, by the latest forecast that was issued before it.

    Parameters
    ----------
    workspace : the workspace that holds the project, acting as whoever asks.
    project : the plant's id.
    start, end : with a zone. Only rows from `start` until before `end` are read; None sets no limit.
    """
    plant = plant_of(workspace, project)
    window = [int(np.ceil(own.timestamp())) if own else limit for own, limit in ((start, -EVER), (end, EVER))]
    with workspace.reading() as db:
        found = read_outcomes(db, project, plant, window[0], window[1])
        points, reference = found.points, np.empty(0)
        quantiles = read_quantiles(db, project, plant.unit, points).issued
        if len(points):
            before = read_power(
                db, project, plant, int(points["issued"].min()) - DAY, int(points["issued"].max()) + 1
            )
            reference = persistence(points["second"], points["issued"], *before)
    levels = even_levels(QUANTILES)
    losses = [
        pinball(quantiles[row : row + 1], found.actual[row : row + 1], levels) for row in range(len(points))
    ]
    table = pd.DataFrame(
        {
            "time": times_of(points["second"], plant.tz),
            "day": times_of(points["begins"], plant.tz).date,
            "issue": points["number"],
            "lead": (points["second"] - points["issued"]) / 3600,
            **{name: points[name] for name in ("prediction", "lower", "upper")},
            "model": points["planned"],
            "actual": found.actual,
            "persistence": reference,
            "pinball": np.array(losses, dtype=float),
            "night": points["night"],
            "overridden": points["overridden"],
        }
    )
    return Scorecard(table, plant.unit, plant.capacity)
