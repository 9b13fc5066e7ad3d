"""One step of editing, kept within the model's statements, and what came of it in words."""

from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.editing.curve import edited_rules, within_statements
from brb_core.families.curve_reading import rule_places
from brb_core.model.model import Model
from brb_core.rules.constraints import described
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Fixed
from brb_core.rules.variables import TrainingData
from brb_core.text import listing, quantity
from brb_core.training.curve.layout import for_statements
from brb_core.training.curve.obeying import unmet
from brb_core.training.verdicts import stand_in_rows

_NOTICEABLE = 5e-4  # of the grades' range


@dataclass(frozen=True)
class Outcome:
    """An edit as it can be made.

    Parameters
    ----------
    model : the model after it.
    moved : how far the prediction moved where the edited rules speak; empty if that cannot be said.
    besides : what else moved, or was held back, and by which statement.
    """

    model: Model
    moved: str = ""
    besides: tuple[str, ...] = ()

    @property
    def held_back(self) -> bool:
        """Whether a statement kept the edit from going as far as was asked."""
        return any("held back" in said for said in self.besides)


def decimals_of(base: RuleBase) -> int:
    """How many decimals of the target's unit are worth showing.

    Parameters
    ----------
    base : a rule base.
    """
    return max(0, 3 - int(np.floor(np.log10(np.ptp(base.grades)))))


def written(base: RuleBase, value: float, *, signed: bool = False) -> str:
    """An amount of the target, rounded to `decimals_of`, with its unit.

    Parameters
    ----------
    base : a rule base.
    value : in the target's unit.
    signed : whether to put a plus before a gain.
    """
    value = round(float(value), decimals_of(base))
    return "+" * (signed and value > 0) + quantity(value, base.target.unit, 9)


def outcome(before: Model, asked: Model, data: TrainingData | None, at: float | None = None) -> Outcome:
    """Put an edit through `within_statements`, and say what happened. ClashError refuses the edit.

    Parameters
    ----------
    before, asked : the model before the edit, and with the edit just as it was asked for.
    data : the training rows, if there are any.
    at : the point of a curve at which effects are read; by default near half power.
    """
    kept = within_statements(before, asked, data)
    if not (before.family.has_curve and kept.family.has_curve):
        return Outcome(kept)
    alike = before.base.groups == asked.base.groups == kept.base.groups
    own = edited_rules(before.base, asked.base)
    moved = _moved(before, kept, own, at) if alike else ""
    if kept.base == asked.base:
        return Outcome(kept, moved)
    laid_out, besides = for_statements(asked, data), []
    if laid_out.base.groups != asked.base.groups:
        besides.append("The reference values that the statements need were put back.")
    elif laid_out.base != asked.base:
        fixed = described([c for c in asked.constraints if isinstance(c, Fixed)], asked.base)
        besides.append(f"Rules that carry out {fixed or 'a statement'} were put back.")
    if kept.base != laid_out.base:
        X = data.X if data else stand_in_rows(kept.base, kept.calibration)
        already = unmet(before, X)
        why = described([c for c in unmet(laid_out, X) if c not in already], kept.base) or "the statements"
        besides += _gave_way(laid_out, kept, edited_rules(before.base, laid_out.base), at, why)
    return Outcome(kept, moved, tuple(besides))


def _at_each_rule(places: RuleBase, model: Model, at: float | None) -> Floats:
    """What a model predicts where each rule of `places` speaks."""
    rows = np.vstack([rule_places(places, group, at) for group in range(len(places.groups))])
    return model.predict(rows)


def _moved(before: Model, kept: Model, own: Bools, at: float | None) -> str:
    base = before.base
    if not own.any() or base.inputs != kept.base.inputs:
        return ""
    was, now = (_at_each_rule(base, model, at) for model in (before, kept))
    rule = int(np.argmax(np.where(own, np.abs(now - was), -1)))
    lead, group = base.groups[0][0].source, base.groups[base.group_of(rule)]
    where = base.labels[rule]
    if lead not in [axis.source for axis in group]:
        point = rule_places(base, base.group_of(rule), at)[0, lead]
        where += f" and {base.inputs[lead].title} is {base.inputs[lead].written(point)}"
    return (
        f"Where {where}, the prediction goes from {written(base, was[rule])} to {written(base, now[rule])} "
        f"({written(base, now[rule] - was[rule], signed=True)})."
    )


def _gave_way(asked: Model, kept: Model, own: Bools, at: float | None, why: str) -> list[str]:
    base = asked.base
    if base.groups != kept.base.groups:
        return [f"Other rules moved to keep {why}."]
    gaps = np.abs(_at_each_rule(base, kept, at) - _at_each_rule(base, asked, at))
    changed = (own | edited_rules(base, kept.base)) & (gaps > _NOTICEABLE * np.ptp(base.grades))
    said = []
    for rules, what in (
        (np.flatnonzero(changed & own), "{} held back"),
        (np.flatnonzero(changed & ~own), "moved too"),
    ):
        if len(rules):
            names = f"{'Rule' if len(rules) == 1 else 'Rules'} {listing(rules + 1, 4)}"
            size = f"{'up to ' * (len(rules) > 1)}{written(base, gaps[rules].max())}"
            verb = what.format("was" if len(rules) == 1 else "were")
            said.append(f"{names} {verb}, by {size}, to keep {why}.")
    if len(needed := np.flatnonzero(kept.base.active & ~base.active)):
        said.append(f"To keep {why}, {listing((f'rule {rule + 1}' for rule in needed), 4)} must stay on.")
    return said
