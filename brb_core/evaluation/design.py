"""What an experiment is: which models, on which splits, with how much effort. All of it is JSON."""

from typing import Literal, Self

from pydantic import Field, model_validator

from brb_core.errors import InputError
from brb_core.evaluation.baselines import BASELINES
from brb_core.evaluation.protocols import Protocol
from brb_core.families import FAMILIES, family_named
from brb_core.families.options import BuildOptions
from brb_core.model.settings import TrainSettings
from brb_core.records import Record
from brb_core.rules.constraints import Constraints
from brb_core.training.optimizers import optimizer_named

SAVED = "saved"  # the project's rules as they stand, which are not fitted again


class Effort(Record):
    """How much work an experiment gets.

    Parameters
    ----------
    repeats : how many seeds each model runs with.
    seed : the first of them; `seed + 1` and so on follow.
    max_rows : thins the rows that may train to this many, for every model alike.
    slow_rows : the most rows that a slow baseline trains on.
    search : the share of its iterations that a population search runs.
    epochs : a cap for the deep networks.
    """

    repeats: int = Field(default=3, ge=1, le=100)
    seed: int = Field(default=0, ge=0, le=2**31)
    max_rows: int | None = Field(default=None, ge=50)
    slow_rows: int = Field(default=5_000, ge=50)
    search: float = Field(default=1, gt=0, le=10)
    epochs: int | None = Field(default=None, ge=1)

    @property
    def seeds(self) -> range:
        """One seed for each repeat."""
        return range(self.seed, self.seed + self.repeats)


class RuleBaseRecipe(Record):
    """How a rule base is built and trained.

    Parameters
    ----------
    options : how it is built.
    training : how it is trained.
    constraints : what training must respect.
    default_constraints : whether the family's own constraints apply too.
    reduction : train, switch off the rules whose effect on the scaled MSE is at most this, and train afresh.
    """

    options: BuildOptions = BuildOptions()
    training: TrainSettings = TrainSettings()
    constraints: Constraints = ()
    default_constraints: bool = True
    reduction: float | None = Field(default=None, ge=0)


class Contender(Record):
    """One model in a comparison. `Contender.named` makes one under its defaults.

    Parameters
    ----------
    name : its label in the tables.
    key : a baseline, a family of rule bases, or SAVED.
    rules : for a family, how it is built and trained.
    epochs : for a deep network.
    """

    name: str
    key: str
    rules: RuleBaseRecipe | None = None
    epochs: int | None = None

    @classmethod
    def named(cls, key: str) -> Self:
        """A baseline, or a family under its defaults."""
        if key in BASELINES:
            return cls(
                name=BASELINES[key].title, key=key, epochs=(BASELINES[key].network or {}).get("epochs")
            )
        if key in FAMILIES:
            return cls(name=f"BRB {key}", key=key, rules=RuleBaseRecipe())
        raise InputError(
            f"There is no model called “{key}”. Choose from {', '.join([*FAMILIES, *BASELINES])}."
        )

    @model_validator(mode="after")
    def _known(self) -> Self:
        if self.rules:
            family_named(self.key)
        elif self.key not in (*BASELINES, SAVED):
            raise ValueError(f"There is no baseline called “{self.key}”")
        return self

    @property
    def seeded(self) -> bool:
        """Whether its fit can depend on the seed."""
        return bool(self.rules) or (self.key != SAVED and BASELINES[self.key].seeded)

    def under(self, effort: Effort) -> Self:
        """With its iterations and epochs cut to the effort."""
        if (
            self.rules
            and effort.search != 1
            and self.rules.training.optimizer not in ("none", "auto", "gradient", "gauss-newton")
        ):
            training = self.rules.training
            full = training.iterations or optimizer_named(training.optimizer).iterations
            shorter = training.but(iterations=max(1, round(full * effort.search)))
            return self.but(rules=self.rules.but(training=shorter))
        return self.but(epochs=min(self.epochs, effort.epochs)) if self.epochs and effort.epochs else self

    def describe(self) -> str:
        """Its settings, for a report."""
        if self.key == SAVED:
            return "the project's rules as they stand, not trained again"
        if not self.rules:
            return BASELINES[self.key].settings + (f", {self.epochs} epochs" if self.epochs else "")
        rules, optimizer = self.rules, optimizer_named(self.rules.training.optimizer, family_named(self.key))
        effort = f"{optimizer.name}, {rules.training.iterations or optimizer.iterations} iterations"
        if optimizer.population_label:
            effort += f" of {rules.training.population or optimizer.population} {optimizer.population_label.lower()}"
        built = rules.options.model_dump(exclude_defaults=True, exclude={"seed"})
        parts = [
            f"family {self.key}",
            *(f"{name.replace('_', ' ')} {value}" for name, value in built.items()),
            "untrained" if optimizer.name == "none" else effort,
            "random start" if rules.training.start == "random" else "",
            "the family's constraints" if rules.default_constraints else "none of the family's constraints",
            *(constraint.model_dump_json(exclude_none=True) for constraint in rules.constraints),
            "" if rules.reduction is None else f"rules with g ≤ {rules.reduction:g} removed",
        ]
        return ", ".join(filter(None, parts))


class Part(Record):
    """One table of a study. The others are tested against the first contender.

    Parameters
    ----------
    key : its name for `--part`.
    title : the table's heading.
    contenders : the models, each with a name of its own.
    protocol : how the rows are divided.
    level : of the ranges, such as 0.9, if they are scored.
    focus : which measures the table shows.
    """

    key: str
    title: str
    contenders: tuple[Contender, ...] = Field(min_length=1)
    protocol: Protocol = Protocol()
    level: float | None = Field(default=None, gt=0, lt=1)
    focus: Literal["errors", "optimisers", "ranges", "boundaries", "rules"] = "errors"

    @model_validator(mode="after")
    def _fair(self) -> Self:
        if len({contender.name for contender in self.contenders}) < len(self.contenders):
            raise ValueError("Each model may take part only once")
        if self.protocol.kind != "project" and any(c.key == SAVED for c in self.contenders):
            raise ValueError(
                "The saved rules can be scored only on their own split, or they would be tested on training rows"
            )
        return self


class Study(Record):
    """A set of tables, and the effort that they get.

    Parameters
    ----------
    key : a short name.
    title : the report's heading.
    parts : one for each table.
    effort : the repeats, and the limits on rows and training.
    notes : sentences for the report.
    """

    key: str
    title: str
    parts: tuple[Part, ...] = Field(min_length=1)
    effort: Effort = Effort()
    notes: tuple[str, ...] = ()
