"""Choices made when a rule base is built from data."""

from typing import Annotated, Literal

from pydantic import Field

from brb_core.construction.axes import Placement
from brb_core.records import Record
from brb_core.rules.rulebase import MAX_GRADES

Size = Annotated[int, Field(ge=2, le=100)]


class BuildOptions(Record):
    """Anything left as None takes the family's default."""

    # Intervals or reference values per input: one count, a count by input, or by validation error.
    size: Size | dict[str, Size] | Literal["validation"] | None = None
    # How many evenly spaced grades, or their values in the target's unit.
    grades: Annotated[int, Field(ge=2, le=MAX_GRADES)] | tuple[float, ...] | None = None
    placement: Placement | None = None
    # As in the BRB-f paper: a training input beyond three standard deviations becomes the mean.
    replace_outliers: bool = False
    seed: int = Field(default=0, ge=0)

    def size_of(self, name: str) -> int | None:
        """The count asked for one input, if any."""
        if isinstance(self.size, dict):
            return self.size.get(name)
        return self.size if isinstance(self.size, int) else None
