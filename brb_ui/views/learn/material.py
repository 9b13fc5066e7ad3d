"""The measured rows that the lesson uses."""

import pandas as pd
import streamlit as st

from brb_core.data.samples import SAMPLES
from brb_core.rules.variables import TrainingData


@st.cache_resource(show_spinner=False)
def turbine(*, with_temperature: bool = False) -> TrainingData:
    """Wind speed, and optionally air temperature, against power, on some of the turbine sample's rows."""
    inputs = ["Wind speed [m/s]", "Air temperature [°C]"][: 1 + with_temperature]
    frame = pd.read_csv(SAMPLES["haute_borne_turbine"].path).dropna().iloc[::6]
    return TrainingData.of(
        frame[inputs].to_numpy(), frame[["Power [kW]"]].to_numpy()[:, 0], inputs, "Power [kW]"
    )
