"""How a file becomes a model's rows. The recipe is saved with the model."""

from typing import Literal, Self

from pydantic import Field, model_validator

from brb_core.data.options import ReadOptions, ZoneName
from brb_core.data.splits import SplitSettings
from brb_core.records import Record

Added = Literal["hour", "sun", "clear-sky"]
Fault = Literal["outliers", "outages", "curtailment"]


class UnitChoice(Record):
    """One plant or turbine of a long table.

    Parameters
    ----------
    column : the one that names each row's plant or turbine.
    value : the name to keep, as text.
    """

    column: str
    value: str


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
    resample : average to a step of this many minutes. Any further files are joined after this.
    fill : the longest run of missing inputs to interpolate, in rows.
    add : columns to work out from the time: "hour", "sun" or "clear-sky".
    site : where the plant is, which "sun" and "clear-sky" need.
    night : which rows are not trained on, and are predicted as zero.
    leave_out : any of "outliers", "outages" and "curtailment". In training only.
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
    resample: int | None = Field(default=None, ge=1, le=1440)
    fill: int = Field(default=0, ge=0, le=100)
    add: tuple[Added, ...] = ()
    site: Site | None = None
    night: Night | None = None
    leave_out: tuple[Fault, ...] = ()

    @model_validator(mode="after")
    def _sun_needs_a_site(self) -> Self:
        if self.site is None and set(self.add) - {"hour"}:
            raise ValueError("The sun's position and clear-sky irradiance need a latitude and a longitude")
        return self

    @property
    def looks_across_rows(self) -> bool:
        """Whether preparing a new row takes other rows."""
        return bool(self.stuck or self.counters or self.resample or self.fill or self.unfold)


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
    units : as the inputs were, to check later files against. `prepare` sets it.
    categories : the labels of each categorical input, as the training rows have them. `prepare` sets it.
    keeps_categories : `categories` are those of rules that exist already, and `prepare` leaves them.
    dark_hours : the clock hours, from and to, in which a PV plant never produced. `prepare` sets it, without
        the test rows.
    steps : the cleaning and reshaping.
    split : which rows train, validate and test.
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
    categories: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    keeps_categories: bool = False
    dark_hours: tuple[float, float] | None = None
    steps: Steps = Steps()
    split: SplitSettings = SplitSettings()

    def for_file(self, number: int) -> "Recipe":
        """The recipe with only one file's overrides.

        Parameters
        ----------
        number : 0 for the main file; the joined ones follow.
        """
        if number == 0:
            return self.but(joined=())
        own = self.joined[number - 1] if number <= len(self.joined) else ReadOptions()
        return self.but(reading=own, joined=(), day_first=None if own.given else self.day_first)
