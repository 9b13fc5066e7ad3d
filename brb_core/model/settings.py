"""The training settings that a model keeps."""

from typing import Literal

from pydantic import Field

from brb_core.records import Record


class TrainSettings(Record):
    """Anything left as None takes the optimiser's default."""

    optimizer: str = "gradient"
    iterations: int | None = Field(default=None, ge=1, le=1_000_000)
    population: int | None = Field(default=None, ge=4, le=2_000)
    seed: int = Field(default=0, ge=0)
    start: Literal["current", "expert", "random"] = "current"
    move_references: bool = False  # classic and dbrb-i only


class Smoothing(Record):
    """A training penalty on differences between neighbouring rules; see docs/methods.md."""

    slope: float = Field(ge=0)  # on first differences
    curvature: float = Field(ge=0)  # on second differences
    anchor: float = Field(default=0, ge=0)  # on what the leading input's rules expect
    drift: bool  # whether rules seen in only a few stretches of time are held more firmly
    noise: float = Field(ge=0)  # the scaled MSE that the penalty is measured against
