"""Simple forecasts of the test rows, for the ensemble to beat."""

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from brb_core.arrays import Floats
from brb_core.evaluation.elm import ELMRegressor
from brb_core.regional.ensemble import Inputs
from brb_core.regional.features import Rows, hours
from brb_core.regional.forecaster import Plant
from brb_core.regional.learners import LearnerBudget, apply_learner, fit_learner
from brb_core.regional.region import Region, values_at

_ELM_UNITS = 25


def baselines(
    region: Region, plant: Plant, training: Rows, test: Rows, effort: LearnerBudget
) -> dict[str, Floats]:
    """Persistence repeats the day before. The others read every weather column and the time of day."""
    inputs = Inputs.fitted(training, plant.weather, plant.weather, None, plant.directions)
    known, new = inputs.windows(training, None), inputs.windows(test, None)
    known_table, new_table = (
        np.column_stack([r.weather, hours(r.times, plant.first_hour)]) for r in (training, test)
    )
    boosting = HistGradientBoostingRegressor(early_stopping=False, random_state=effort.seed)
    elm = ELMRegressor(_ELM_UNITS, seed=effort.seed)
    learnt = {
        "Gradient boosting": boosting.fit(known_table, training.power).predict(new_table),
        "LSTM": apply_learner("LSTM", fit_learner("LSTM", known, training.power, effort), new),
        "ELM": elm.fit(known[:, -1], training.power).predict(new[:, -1]),
    }
    yesterday = values_at(region.station(plant.station)[[region.power]], test.times - pd.Timedelta(days=1))
    return {"Persistence": yesterday[:, 0]} | {
        name: np.clip(own, *plant.limits) for name, own in learnt.items()
    }
