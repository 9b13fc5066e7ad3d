"""What a check finds, and whether a recipe deals with it."""

from dataclasses import dataclass, field

from brb_core.arrays import Bools
from brb_core.data.reading.stamps import DAY, HOUR, MINUTE, SECOND
from brb_core.data.recipe import Realign, Recipe, Rescale
from brb_core.data.reshape import power_name
from brb_core.data.series import Series
from brb_core.text import number

VALUE_CHECKS = {
    "sentinels": "sentinels",
    "impossible": "limits",
    "stuck": "stuck",
}  # each one's field of Steps
TITLES = {
    "gaps": "Gaps",
    "repeats": "Repeated times",
    "sentinels": "Sentinels",
    "impossible": "Impossible values",
    "stuck": "Stuck sensors",
    "outliers": "Outliers",
    "outages": "Outages",
    "curtailment": "Curtailment",
    "lag": "Clocks that differ",
    "change": "Change of capacity",
    "above": "Above capacity",
    "counter": "Counter as power",
    "giveaway": "Giveaway inputs",
}


@dataclass(frozen=True)
class Marked:
    """Some rows of one column, to be drawn over time, or else against another column."""

    series: Series
    column: str
    rows: Bools
    against: str | None = None


@dataclass(frozen=True)
class DataFinding:
    """What one check found.

    Attributes
    ----------
    key : the check, a key of TITLES.
    count : how many rows, values or columns it caught; 0 if all is well.
    text : a sentence for people.
    marked : the rows to draw.
    columns : those at fault, for a counter or a giveaway.
    realign : the correction for clocks that differ.
    changes : the changes of capacity.
    """

    key: str
    count: int
    text: str
    marked: list[Marked] = field(default_factory=list)
    columns: tuple[str, ...] = ()
    realign: Realign | None = None
    changes: tuple[Rescale, ...] = ()

    @property
    def title(self) -> str:
        return TITLES[self.key]

    def is_fixed(self, recipe: Recipe) -> bool:
        """Whether the recipe deals with what was found."""
        steps = recipe.steps
        if self.key in VALUE_CHECKS:
            return bool(getattr(steps, VALUE_CHECKS[self.key]))
        fixed = {
            "gaps": steps.fill > 0,
            "repeats": steps.repeats != "keep" or bool(steps.resample),
            "lag": steps.realign is not None,
            "change": bool(steps.since or steps.rescale),
            "counter": recipe.target in map(power_name, steps.counters),
        }
        return fixed.get(self.key, self.key in steps.leave_out)


def duration(microseconds: float) -> str:
    """Write "15 minutes" or "2.5 days"."""
    sizes = (("day", DAY), ("hour", HOUR), ("minute", MINUTE), ("second", SECOND))
    name, size = next(((name, size) for name, size in sizes if microseconds >= size), sizes[-1])
    return f"{number(microseconds / size, 3)} {name}{'' if microseconds == size else 's'}"
