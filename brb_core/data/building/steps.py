"""What a recipe stores about building inputs from raw weather."""

from collections.abc import Iterable, Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from brb_core.data.options import ZoneName
from brb_core.records import Record

Purpose = Literal["forecast", "plant"]
How = Literal[
    "rate", "scaled", "speed", "direction", "shear", "mean", "index",
    "hour", "elevation", "azimuth", "blend", "panels", "age", "surplus", "corrected",
]  # fmt: skip
LEAD = "Lead of the weather run [h]"
LONGEST_WITH_POWER = 6.0  # hours ahead for which a model is trained on the last measured power
# These are worked out within each weather run, before one run and one plant are chosen and files are joined.
WITHIN_RUNS: tuple[How, ...] = ("rate", "scaled", "speed", "direction", "shear", "mean", "index")
_NEED_A_PLACE: tuple[How, ...] = ("index", "elevation", "azimuth", "panels")
_SOURCES: dict[How, tuple[int, ...]] = {
    "speed": (2,), "direction": (2,), "shear": (2,), "hour": (0,), "elevation": (0,), "azimuth": (0,),
    "panels": (0, 1), "surplus": (2, 3), "corrected": (3, 4),
}  # fmt: skip


class Raw(Record):
    """A column of the weather file, as training found it.

    Parameters
    ----------
    unit : as the file stated it; empty if it stated none.
    low, high : its range, in that unit.
    kind : what it measures, such as "irradiance", "temperature", "wind", or "east" and "north" for the
        wind's components. Empty if that could not be told.
    accumulates : whether it is a total since the start of its weather run.
    starts : the minutes of the day at which those runs start, if the file does not name its runs.
    """

    unit: str = ""
    low: float = 0.0
    high: float = 1.0
    kind: str = ""
    accumulates: bool = False
    starts: tuple[int, ...] = ()


class Runs(Record):
    """The columns that tell the runs of a weather model apart. One of them is enough.

    Parameters
    ----------
    issued : holds the time at which each row's run was issued.
    lead : holds how long after that the row's time is.
    lead_hours : the hours in one unit of `lead`.
    valid : holds the time that a row is for, in a file whose time column is the issue time.
    """

    issued: str | None = None
    lead: str | None = None
    lead_hours: float = Field(default=1, gt=0)
    valid: str | None = None

    @property
    def columns(self) -> list[str]:
        """Those that are named."""
        return [name for name in (self.issued, self.lead, self.valid) if name]


class Place(Record):
    """Where the sun is worked out for, and how the file's times relate to it.

    Parameters
    ----------
    latitude, longitude : in degrees north and east. An inferred longitude takes the clock for UTC, so it
        also holds the clock's offset.
    zone : of the clock, if it is known.
    late : minutes from a row's time to the middle of its interval, plus any offset of an unknown zone.
    stamped : whether `late` came from what the times were said to mark.
    minutes : the length of a row's interval.
    clearness : the forecast irradiance of a clear day, as a share of the Haurwitz model's.
    inferred : whether the place was found from the daylight in the data, and not given.
    """

    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    zone: ZoneName | None = None
    late: float = Field(default=0, ge=-1440, le=1440)
    stamped: bool = False
    minutes: float = Field(default=60, ge=0, le=1440)
    clearness: float = Field(default=1, gt=0)
    inferred: bool = False


class Built(Record):
    """One column that is worked out from others. docs/forecasting.md gives each formula.

    Parameters
    ----------
    name : of the new column, with its unit in brackets.
    how : the formula.
    of : the columns that it reads: raw ones, or ones built before it.
    hours : the first and last hour that it reads, counted from the row's own time.
    sites : the neighbouring sites that it reads as well as the plant's own.
    scale, offset : the result is multiplied by the one, and the other is added.
    period : 360 for a direction, 24 for an hour.
    weights : of a blend, one for each column.
    tilt, facing : of the panels, in degrees from level and clockwise from north.
    curve : pairs of the main input and the power that is expected at it, rising.
    fade : pairs of the last measurement's age in hours, and the share of its surplus that lasts.
    """

    name: str = Field(min_length=1)
    how: How
    of: tuple[str, ...] = ()
    hours: tuple[float, float] = (0, 0)
    sites: tuple[str, ...] = ()
    scale: float = 1
    offset: float = 0
    period: float | None = Field(default=None, gt=0)
    weights: tuple[float, ...] = ()
    tilt: float = Field(default=0, ge=0, le=90)
    facing: float = 180
    curve: tuple[tuple[float, float], ...] = ()
    fade: tuple[tuple[float, float], ...] = ()

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        counts = (len(self.weights) or -1,) if self.how == "blend" else _SOURCES.get(self.how, (1,))
        if len(self.of) not in counts:
            raise ValueError(f"“{self.name}” does not name the columns that a “{self.how}” takes")
        if not -48 <= self.hours[0] <= self.hours[1] <= 48:
            raise ValueError(f"The hours of “{self.name}” must rise, and lie within 48 of zero")
        if (self.how in ("surplus", "corrected") and len(self.curve) < 2) or (
            self.how == "corrected" and not self.fade
        ):
            raise ValueError(f"“{self.name}” lacks its curve or its fade")
        return self

    @property
    def needs_place(self) -> bool:
        """Whether it rests on the sun's position."""
        return self.how in _NEED_A_PLACE


def needed_for(built: Sequence[Built], names: Iterable[str]) -> tuple[Built, ...]:
    """The steps that some columns rest on, themselves included, in the order that they are done."""
    wanted, kept = set(names), []
    for step in reversed(built):
        if step.name in wanted:
            kept.append(step)
            wanted.update(step.of)
    return tuple(reversed(kept))
