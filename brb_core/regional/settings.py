"""What to train, and which stages to use."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from brb_core.records import Record

Stage = Literal["screening", "regional", "regimes", "dynamic", "ceemdan", "vmd", "correction"]
Switch = Literal["auto", "on", "off"]

# In the order in which validation tries them.
STAGES: dict[Stage, str] = {
    "screening": "Spearman screening",
    "regional": "Regional LSTM",
    "regimes": "Weather regimes",
    "dynamic": "Dynamic stacking",
    "ceemdan": "CEEMDAN",
    "vmd": "VMD",
    "correction": "Similar-day correction",
}
LEARNERS = ("CNN", "BP", "KNN", "SVM", "RF")
SUBSETS = ("First half", "Middle half", "Last half")
PARTS = ("High", "Middle", "Low")
WHOLE = "Whole"  # the one part of a series that is not decomposed
FOLDS = 3
MAX_DAYS = 3


class Settings(Record):
    """What to train, and which stages to use.

    Parameters
    ----------
    station : the one to forecast.
    capacity : its capacity, in the unit of power; None for the peak of the training rows.
    start, end : the first and the last day that are used; None for no limit.
    test_share : of the rows, taken in whole days from the end.
    stages : "auto", "on" or "off" for keys of STAGES. A stage that is not named is "auto": it stays if it
        lowers the validation error.
    threshold : the least |Spearman| that screening keeps.
    regimes : how many weather regimes; None to choose by validation.
    trials : noisy copies in CEEMDAN.
    epochs : of each network.
    seed : of everything that is random.
    """

    station: str
    capacity: float | None = Field(default=None, gt=0)
    start: date | None = None
    end: date | None = None
    test_share: float = Field(default=0.2, ge=0, le=0.5)
    stages: dict[Stage, Switch] = Field(default_factory=dict)
    threshold: float = Field(default=0.3, ge=0, le=1)
    regimes: int | None = Field(default=None, ge=2, le=8)
    trials: int = Field(default=20, ge=2, le=500)
    epochs: int = Field(default=15, ge=1, le=2_000)
    seed: int = Field(default=0, ge=0, lt=2**31)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("The last day comes before the first")
        if self.switch("vmd") == "on" and self.switch("ceemdan") != "on":
            raise ValueError("VMD splits CEEMDAN's high part, so it can be on only when CEEMDAN is on")
        return self

    def switch(self, stage: Stage) -> Switch:
        """How a stage is set."""
        return self.stages.get(stage, "auto")
