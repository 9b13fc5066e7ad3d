"""Choices made when a rule base is built from data."""

from typing import Annotated, Literal

from pydantic import Field

from brb_core.construction.axes import Placement
from brb_core.records import Record
from brb_core.rules.rulebase import MAX_GRADES

Size = Annotated[int, Field(ge=2, le=100)]


class BuildOptions(Record):
    """How to build a rule base. Anything left as None takes the family's default.

    Parameters
    ----------
    size : intervals or reference values per input, from 2 to 100: one count, counts by column name,
        or "validation" to choose by validation error.
    grades : how many evenly spaced grades, from 2 to 15, or their values in the target's unit.
    placement : where reference values go: "fcm" (cluster centres), "dwds" (typical rows) or "even".
    replace_outliers : as in the BRB-f paper, a training input beyond three standard deviations
        becomes the mean.
    seed : for random first beliefs, and for the fits that compare settings.
    """

    size: Size | dict[str, Size] | Literal["validation"] | None = None
    grades: Annotated[int, Field(ge=2, le=MAX_GRADES)] | tuple[float, ...] | None = None
    placement: Placement | None = None
    replace_outliers: bool = False
    seed: int = Field(default=0, ge=0)

    def size_of(self, name: str) -> int | None:
        """The count asked for one input, if any.

        Parameters
        ----------
        name : the input's column name.
        """
        if isinstance(self.size, dict):
            return self.size.get(name)
        return self.size if isinstance(self.size, int) else None
