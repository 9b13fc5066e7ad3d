"""A small solar region, whose stations share their clouds."""

from functools import cache
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

from brb_core.data.prepare import Source
from brb_core.regional.region import RegionColumns, read_region
from brb_core.regional.settings import STAGES, Settings
from brb_core.regional.training import train

POWER, SUN = "Power [kW]", "Irradiance [W/m²]"
ALL_ON, ALL_OFF = dict.fromkeys(STAGES, "on"), dict.fromkeys(STAGES, "off")
QUICK = Settings(station="north", capacity=100, regimes=2, trials=2, epochs=5)
needs_deep = pytest.mark.skipif(
    not all(map(find_spec, ("jax", "PyEMD", "pysdkit"))), reason="The deep extra is not installed."
)


def made_up_frames(days=36, seed=0):
    """Each station's forecast of the cloud is noisy, so the region's mean knows more than any one."""
    random = np.random.default_rng(seed)
    times = pd.date_range("2024-04-01", periods=24 * days, freq="h", name="Time")
    sun = np.clip(np.sin((times.hour.to_numpy() - 6) * np.pi / 12), 0, None).round(6)
    clear = np.repeat(random.uniform(0.3, 1, days), 24)
    frames = {}
    for name, size in (("north", 100), ("south", 60), ("east", 40)):
        guessed = np.clip(clear + random.normal(0, 0.2, len(times)), 0.05, None)
        columns = {
            SUN: 1000 * sun * guessed,
            "Pressure [hPa]": random.normal(1000, 5, len(times)),
            POWER: 0.9 * size * sun * clear * random.normal(1, 0.03, len(times)),
        }
        frames[name] = pd.DataFrame(columns, times).round(3)
    return frames


def sources_of(frames):
    return [Source(f"{name}.csv", frame.to_csv().encode()) for name, frame in frames.items()]


def region_of(frames, **layout):
    return read_region(sources_of(frames), RegionColumns(**layout))


@cache
def fully_trained():
    """A forecaster with every stage on, trained once for all the tests."""
    return train(region_of(made_up_frames()), QUICK.but(stages=ALL_ON))
