"""A run of weather to check, and what may be wrong with it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import pandas as pd

from brb_core.arrays import Floats, Ints
from brb_core.data.timestep import time_step
from brb_core.forecast.weather_norms import (
    seconds_of,
)
from brb_core.records import Record
from brb_core.text import number

Cause = Literal["missing hours", "no midday", "stale", "shifted", "units", "constant", "repeated times"]
HOUR = 3600
MIDDAY = 1.5  # hours on each side of noon


class Problem(Record):
    """Something wrong with a weather file.

    Parameters
    ----------
    cause : its kind.
    sentence : what was found, and where.
    stops : whether the file is refused. Otherwise it is a warning.
    """

    cause: Cause
    sentence: str
    stops: bool = True


@dataclass(frozen=True)
class Weather:
    """A run of weather, as the model's inputs.

    Parameters
    ----------
    times : in the plant's zone, shape (rows,), rising, with no repeats.
    X : shape (rows, inputs), in the inputs' units. NaN marks a missing value.
    """

    times: pd.DatetimeIndex
    X: Floats

    @cached_property
    def seconds(self) -> Ints:
        """The times as seconds since 1970."""
        return seconds_of(self.times)

    @cached_property
    def step(self) -> int:
        """The usual time from row to row, in seconds."""
        return max(1, round(time_step(self.times).total_seconds()))

    def when(self, second: float) -> str:
        """A moment on the plant's clock.

        Parameters
        ----------
        second : since 1970 in UTC.
        """
        return f"{pd.Timestamp(int(second), unit='s', tz='UTC').tz_convert(self.times.tz):%Y-%m-%d %H:%M}"


def in_hours(seconds: float) -> str:
    """A length of time, such as "1.5 hours".

    Parameters
    ----------
    seconds : the length.
    """
    return f"{number(seconds / HOUR, 3)} hour{'s' * (seconds != HOUR)}"
