"""How a file becomes a model's rows. The recipe is saved with the model."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from brb_core.data.building.steps import LONGEST_WITH_POWER, Built, Place, Purpose, Raw, Runs
from brb_core.data.options import ReadOptions, Stamp, ZoneName
from brb_core.data.splits import SplitSettings
from brb_core.records import Record
from brb_core.text import listing

Added = Literal["hour", "sun", "clear-sky"]
Fault = Literal["outliers", "outages", "curtailment"]


def _clock_time(text: str) -> str:
    try:
        time = datetime.fromisoformat(text.strip())
    except ValueError:
        time = datetime.min
    if time.tzinfo or not 1800 <= time.year <= 2250:
        raise ValueError(
            f"“{text}” is not a time on the file's clock, such as 2024-03-25 or 2024-03-25 14:30"
        )
    return text.strip()


ClockTime = Annotated[str, AfterValidator(_clock_time)]


class UnitChoice(Record):
    """One plant or turbine of a long table, or the sum of them all.

    Parameters
    ----------
    column : the one that names each row's plant or turbine.
    value : the name to keep, as text.
    total : add up all of them instead, as a plant's inverters.
    members : the names that the column held in training. `prepare` sets it.
    """

    column: str
    value: str = ""
    total: bool = False
    members: tuple[str, ...] = ()


class Shift(Record):
    """How much later the weather's times are than the power's.

    Parameters
    ----------
    since : the time from which it holds, on the main file's clock; None from the start.
    minutes : negative if they are earlier.
    """

    since: ClockTime | None = None
    minutes: float = Field(ge=-1440, le=1440)


class Realign(Record):
    """Move the weather to the power's clock.

    Parameters
    ----------
    weather : one of the weather's columns. The rest of the weather in its file moves with it.
    target : the power's column.
    shifts : in time order.
    """

    weather: str
    target: str
    shifts: tuple[Shift, ...] = Field(min_length=1)

    @property
    def amounts(self) -> str:
        """The shifts in words."""
        return listing(
            f"{-own.minutes or 0:+g} minutes{f' from {own.since}' if own.since else ''}"
            for own in self.shifts
        )


class Rescale(Record):
    """A change of capacity, which earlier output is scaled to.

    Parameters
    ----------
    before : the time of the change, on the main file's clock.
    factor : what the target is multiplied by until then.
    """

    before: ClockTime
    factor: float = Field(gt=0)


class Unfold(Record):
    """Turn one row a day, with a column for each time of day, into one row for each time.

    Parameters
    ----------
    name : of the column that the values go into.
    multiplier : a column that they are multiplied by, such as a meter's ratio.
    """

    name: str = Field(default="Power", min_length=1)
    multiplier: str | None = None


class Site(Record):
    """Where the sun is worked out for.

    Parameters
    ----------
    latitude : in degrees north.
    longitude : in degrees east.
    zone : of the clock, for times that carry no offset.
    """

    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    zone: ZoneName | None = None


class Night(Record):
    """Rows in which `column` is at most `threshold` are not trained on, and are predicted as zero.

    Parameters
    ----------
    column : usually an irradiance. It need not be an input.
    threshold : in that column's unit.
    """

    column: str
    threshold: float


class Stuck(Record):
    """A reading is stuck if it repeats for `rows` rows, strictly between `low` and `high`, and not at 0.

    Parameters
    ----------
    rows : the shortest run that counts.
    low, high : in the column's unit; None for no limit.
    """

    rows: int = Field(ge=2)
    low: float | None = None
    high: float | None = None


class Steps(Record):
    """Preparation, in the order that it is done. The defaults change nothing.

    Parameters
    ----------
    unit : keep one plant or turbine of a long table.
    categorical : columns whose numbers are codes, such as a status. They are taken as text.
    apart : the input that names each row's plant, where a long table is used whole. Steps that look
        across rows are then done for each plant alone. `prepare` sets it.
    unfold : turn one row a day into one row for each time.
    sentinels : by column, values to blank, such as −9999.
    limits : by column, the lowest and highest possible value, in its unit. Others are blanked.
    stuck : by column, when a repeated reading is blanked.
    repeats : of rows with the same time, "keep" all, the "first" or their "mean". In training only.
    counters : energy counters, each of which gives a column of power.
    restarts : by counter, the minutes of the day at which it starts again, as a forecast's run does.
        `prepare` sets it. None takes every restart for a reset, whose row has no value.
    resample : average to a step of this many minutes. Any further files are joined after this.
    realign : a correction of the weather's clock.
    fill : the longest run of missing inputs to interpolate, in rows.
    add : columns to work out from the time: "hour", "sun" or "clear-sky".
    site : where the plant is, which "sun" and "clear-sky" need.
    night : which rows are not trained on, and are predicted as zero.
    since : train only on the rows from this time on.
    rescale : changes of capacity that the target is corrected for. In training only.
    leave_out : any of "outliers", "outages" and "curtailment". In training only.
    ahead : how many hours before its time a forecast is made. Later weather runs and power are not used.
    runs : the columns that tell weather runs apart, if they were named.
    raw, built, place : the weather's columns, what is worked out from them, and for where. `prepare` sets
        them for a forecast. What needs whole runs or other sites is built first of all, and the rest last.
    """

    unit: UnitChoice | None = None
    categorical: tuple[str, ...] = ()
    apart: str | None = None
    unfold: Unfold | None = None
    sentinels: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    limits: dict[str, tuple[float, float]] = Field(default_factory=dict)
    stuck: dict[str, Stuck] = Field(default_factory=dict)
    repeats: Literal["keep", "first", "mean"] = "keep"
    counters: tuple[str, ...] = ()
    restarts: dict[str, tuple[int, ...]] | None = Field(default_factory=dict)
    resample: int | None = Field(default=None, ge=1, le=1440)
    realign: Realign | None = None
    fill: int = Field(default=0, ge=0, le=100)
    add: tuple[Added, ...] = ()
    site: Site | None = None
    night: Night | None = None
    since: ClockTime | None = None
    rescale: tuple[Rescale, ...] = ()
    leave_out: tuple[Fault, ...] = ()
    ahead: float | None = Field(default=None, gt=0, le=1100)
    runs: Runs | None = None
    raw: dict[str, Raw] = Field(default_factory=dict)
    built: tuple[Built, ...] = ()
    place: Place | None = None

    @model_validator(mode="after")
    def _sun_needs_a_site(self) -> Self:
        if self.site is None and set(self.add) - {"hour"}:
            raise ValueError("The sun's position and clear-sky irradiance need a latitude and a longitude")
        for step in self.built:
            if (step.needs_place and self.place is None) or (
                step.how == "rate" and step.of[0] not in self.raw
            ):
                raise ValueError(f"“{step.name}” lacks the place or the raw column that it is built from")
        return self

    @property
    def power_ahead(self) -> float | None:
        """`ahead`, if it is so short that every row is forecast with the power that was last measured."""
        return self.ahead if self.ahead and self.ahead <= LONGEST_WITH_POWER else None

    @property
    def looks_across_rows(self) -> bool:
        """Whether preparing a new row takes other rows."""
        summed = self.unit and self.unit.total
        own = (self.stuck, self.counters, self.resample, self.fill, self.unfold, self.realign, self.built)
        return bool(summed) or any(own)


class Recipe(Record):
    """Everything chosen on the Data page.

    Parameters
    ----------
    target : the column to predict.
    inputs : the columns to predict it from.
    circular : the period of each input that wraps round, such as 360 for a direction.
    capacity : the plant's, in the target's unit.
    target_unit : in place of the file's. It converts nothing.
    reading : the overrides for reading the main file.
    joined : those for each file that is joined to it.
    day_first : as the main file's dates were, for a later file that leaves it open. `prepare` sets it.
    units : of the columns in use, which later files are converted to. `prepare` sets it.
    zone, stamp, step : the main file's clock: its zone, what its times mark, and its step in seconds, where
        they are known. Later files are brought to it. `prepare` sets them.
    categories : the labels of each categorical input, as the training rows have them. `prepare` sets it.
    keeps_categories : `categories` are those of rules that exist already, and `prepare` leaves them.
    dark_hours : the clock hours, from and to, in which a PV plant never produced. `prepare` sets it, without
        the test rows.
    steps : the cleaning and reshaping.
    split : which rows train, validate and test.
    purpose : a "forecast" uses only what is known in advance, and with no `inputs`, `prepare` builds and
        chooses them. A model of the "plant" takes the columns as they are, as does None.
    known, measured : columns that a person says are, or are not, known in advance.
    only_known : build the inputs from the `known` columns alone.
    """

    target: str
    inputs: tuple[str, ...]
    circular: dict[str, float] = Field(default_factory=dict)
    capacity: float | None = Field(default=None, gt=0)
    target_unit: str = Field(default="", max_length=16)
    reading: ReadOptions = ReadOptions()
    joined: tuple[ReadOptions, ...] = ()
    day_first: bool | None = None
    units: dict[str, str] = Field(default_factory=dict)
    zone: ZoneName | None = None
    stamp: Stamp | None = None
    step: float | None = Field(default=None, gt=0)
    categories: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    keeps_categories: bool = False
    dark_hours: tuple[float, float] | None = None
    steps: Steps = Steps()
    split: SplitSettings = SplitSettings()
    purpose: Purpose | None = None
    known: tuple[str, ...] = ()
    measured: tuple[str, ...] = ()
    only_known: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that a file of new rows needs: the inputs, or the raw weather that they are built from."""
        built = {step.name for step in self.steps.built}
        return tuple(dict.fromkeys([*self.steps.raw, *(name for name in self.inputs if name not in built)]))

    def afresh(self) -> "Recipe":
        """A forecast's recipe without what `prepare` learnt, so that it builds and chooses the inputs again."""
        if self.purpose != "forecast":
            return self
        steps, built = self.steps, {step.name for step in self.steps.built}
        night = None if steps.night and steps.night.column in built else steps.night
        return self.but(
            inputs=(),
            circular={name: period for name, period in self.circular.items() if name not in built},
            steps=steps.but(raw={}, built=(), place=None, night=night),
        )

    def for_file(self, number: int) -> "Recipe":
        """The recipe with only one file's overrides.

        Parameters
        ----------
        number : 0 for the main file; the joined ones follow.
        """
        if number == 0:
            return self.but(joined=())
        own = (
            self.joined[number - 1]
            if number <= len(self.joined)
            else ReadOptions(literal=self.reading.literal)
        )
        return self.but(
            reading=own, joined=(), day_first=None if set(own.given) - {"literal"} else self.day_first
        )


def with_saved_meaning(stored: Any) -> Any:
    """A recipe as a file has it, marked so that one from release 0.1.0 goes on giving the same rows.

    Parameters
    ----------
    stored : the recipe's JSON, parsed. That release wrote every field, and none called `literal`.
    """
    reading = stored.get("reading") if isinstance(stored, dict) else None
    if not isinstance(reading, dict) or "zone" not in reading or "literal" in reading:
        return stored
    steps, joined = stored.get("steps", {}), stored.get("joined", [])
    if not (
        isinstance(steps, dict) and isinstance(joined, list) and all(isinstance(own, dict) for own in joined)
    ):
        return stored
    literal = {"literal": "all"}
    return stored | {
        "reading": reading | literal,
        "joined": [own | literal for own in joined],
        "steps": steps | {"restarts": None},
    }
