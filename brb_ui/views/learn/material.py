"""The measured rows that the lesson uses, and the table in which it shows rules."""

import numpy as np
import pandas as pd
import streamlit as st

from brb_core.data.samples import SAMPLES
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.variables import TrainingData
from brb_core.text import number, quantity
from brb_ui.widgets import text_table


@st.cache_resource(show_spinner=False)
def turbine(*, with_temperature: bool = False) -> TrainingData:
    """Wind speed, and optionally air temperature, against power, on some of the turbine sample's rows."""
    inputs = ["Wind speed [m/s]", "Air temperature [°C]"][: 1 + with_temperature]
    frame = pd.read_csv(SAMPLES["haute_borne_turbine"].path).dropna().iloc[::6]
    return TrainingData.of(
        frame[inputs].to_numpy(), frame[["Power [kW]"]].to_numpy()[:, 0], inputs, "Power [kW]"
    )


def rule_table(base: RuleBase) -> None:
    """Every number of every rule."""
    grades = zip(base.grade_names, base.grades, strict=True)
    titles = [
        *(f"{name} ({quantity(value, base.target.unit)})" for name, value in grades),
        "Weight",
        "Reliability",
    ]
    numbers = np.column_stack([base.beliefs, base.weights, base.reliabilities]).round(4)
    text_table(
        {"Rule": str(rule), "If": label} | dict(zip(titles, map(number, own), strict=True))
        for rule, (label, own) in enumerate(zip(base.labels, numbers, strict=True), start=1)
    )
