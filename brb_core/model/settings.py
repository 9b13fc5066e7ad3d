"""The training settings that a model keeps."""

from typing import Annotated, Literal

from pydantic import Field

from brb_core.records import Record

AUTO = "auto"


class TrainSettings(Record):
    """How to train. Anything left as None takes the optimiser's default.

    Parameters
    ----------
    optimizer : a key of `brb_core.training.optimizers.OPTIMIZERS`, such as "gradient" or "meaoo";
        or "auto", for the family's own.
    iterations : generations, or for "gradient" steps.
    population : candidates in a generation, or for "gradient" rows per step.
    seed : the same seed gives the same model.
    start : where the search begins: the "current" rules, the "expert" table or "random" beliefs.
    move_references : whether "classic" and "dbrb-i" also train their reference values.
    """

    optimizer: str = AUTO
    iterations: int | None = Field(default=None, ge=1, le=1_000_000)
    population: int | None = Field(default=None, ge=4, le=2_000)
    seed: int = Field(default=0, ge=0)
    start: Literal["current", "expert", "random"] = "current"
    move_references: bool = False


class Stiffness(Record):
    """How firmly the rules of one group of a curve model are held together.

    Parameters
    ----------
    sources : the positions of the inputs that the group reads.
    strengths : for the curve, on its bends. For an input, on the slopes and bends of its first shape,
        then of its later ones. For a table, on its size and its steps.
    """

    sources: tuple[int, ...]
    strengths: tuple[Annotated[float, Field(gt=0)], ...]


class Smoothing(Record):
    """A training penalty on differences between neighbouring rules; see docs/methods.md.

    Parameters
    ----------
    slope : the penalty's strength on first differences.
    curvature : its strength on second differences.
    anchor : its strength on what the leading input's rules expect.
    drift : whether rules seen in only a few stretches of time are held more firmly.
    noise : the scaled mean squared error that the penalty is measured against.
    groups : a curve model's strengths, which take the place of the others.
    """

    slope: float = Field(ge=0)
    curvature: float = Field(ge=0)
    anchor: float = Field(default=0, ge=0)
    drift: bool
    noise: float = Field(ge=0)
    groups: tuple[Stiffness, ...] = ()
