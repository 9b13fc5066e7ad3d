"""Set what a rule of a curve model says: its power, or its effect."""

from collections.abc import Sequence

import numpy as np

from brb_core.editing.rules import expecting
from brb_core.errors import InputError
from brb_core.families import family_named
from brb_core.families.curve_reading import readings
from brb_core.rules.rulebase import RuleBase


def woken(base: RuleBase, rules: Sequence[int]) -> RuleBase:
    """Switch rules on so that they can be edited. In a curve model they start from having no effect.

    Parameters
    ----------
    base : the rule base to edit. A new one is returned.
    rules : the rules' indices, from 0.
    """
    asleep = np.isin(np.arange(len(base)), rules) & ~base.active
    if not asleep.any():
        return base
    fused = family_named(base.family).as_fused(base)
    return base.but(
        beliefs=np.where(asleep[:, None], fused.beliefs, base.beliefs),
        weights=np.where(asleep, fused.weights, base.weights),
        reliabilities=np.where(asleep, fused.reliabilities, base.reliabilities),
        active=base.active | asleep,
    )


def saying(base: RuleBase, rule: int, what: str, value: float, at: float | None = None) -> RuleBase:
    """Make a rule read as a value, or as near to it as the end grades allow. It is switched on.

    Parameters
    ----------
    base : a rule base of the curve family. A new one is returned.
    rule : the rule's index, from 0.
    what : "power", "effect" or "percent", as in `Readings`.
    value : in the target's unit, or in percent.
    at : the point of the curve at which effects are read; by default near half power.
    """
    if not np.isfinite(value):
        raise InputError(f"Rule {rule + 1} needs a finite number.")
    base = woken(base, [rule])
    read = readings(base, at)
    without = read.power[rule] - read.effect[rule]
    if what == "percent" and np.isnan(read.percent[rule]):
        raise InputError(
            f"There is almost no output where rule {rule + 1} is read, so a percentage of it means nothing. "
            "Read the effects at another point of the curve, or type an amount."
        )
    goal = {"power": value, "effect": without + value, "percent": without * (1 + value / 100)}[what]
    return expecting(base, [rule], np.array([goal]), at=at)
