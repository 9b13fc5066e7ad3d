"""A rule base as a table and as sentences, for people to read."""

import numpy as np
import pandas as pd

from brb_core.families import family_named
from brb_core.families.curve_reading import Readings, readings
from brb_core.rules.rulebase import RuleBase
from brb_core.text import listing, number, quantity

_WORTH_SAYING = 0.005


def rules_frame(base: RuleBase) -> pd.DataFrame:
    """One rule a row, numbered from 1, with a belief column for each grade.

    For a curve model, "expected", "effect" and "effect %" are its `Readings`, and "says" puts them in words.

    Parameters
    ----------
    base : the rule base.
    """
    read = readings(base) if family_named(base.family).has_curve else None
    groups = np.repeat([base.group_name(g) for g in range(len(base.groups))], np.diff(base.starts))
    columns = [
        ("input", groups),
        ("condition", list(base.labels)),
        *zip(base.grade_names, base.beliefs.T, strict=True),
        ("ignorance", base.unassigned),
        ("weight", base.weights),
        ("reliability", base.reliabilities),
        ("expected", read.power if read else base.expected),
        *(
            [("effect", read.effect), ("effect %", read.percent), ("says", sayings(base, read))]
            if read
            else []
        ),
        ("support", base.support),
        ("active", base.active),
    ]
    index = pd.RangeIndex(1, len(base) + 1, name="rule")
    return pd.concat([pd.Series(values, index, name=name, copy=True) for name, values in columns], axis=1)


def sayings(base: RuleBase, read: Readings) -> list[str]:
    """What each rule of a curve model says, in a few words: "880 kW", "4% less (35 kW)" or "no effect".

    Parameters
    ----------
    base : a rule base of the curve family.
    read : its readings.
    """
    unit, finest = base.target.unit, 10.0 ** np.floor(np.log10(np.ptp(base.grades) / 1_000))

    def amount(value: float) -> str:
        return quantity(round(value / finest) * finest, unit, 4)

    def saying(power: float, effect: float, percent: float) -> str:
        if np.isnan(effect):
            return amount(power)
        if round(effect / finest) == 0:
            return "no effect"
        side = "less" if effect < 0 else "more"
        if np.isnan(percent):
            return f"{amount(abs(effect))} {side}"
        return f"{number(round(abs(percent), 1 if abs(percent) < 10 else 0))}% {side} ({amount(abs(effect))})"

    return list(map(saying, read.power.tolist(), read.effect.tolist(), read.percent.tolist()))


def sentence(base: RuleBase, rule: int, at: float | None = None) -> str:
    """A rule in words: what it says of a curve model's prediction, or else its beliefs, the strongest first.

    Parameters
    ----------
    base : the rule base.
    rule : the rule's index, from 0.
    at : the point of a curve at which an effect is read; by default near half power.
    """
    if family_named(base.family).has_curve:
        return _of_a_curve(base, rule, at)
    order = np.argsort(-base.beliefs[rule], kind="stable")
    parts = [
        f"{base.grade_names[n]} ({base.beliefs[rule, n]:.0%})"
        for n in order
        if base.beliefs[rule, n] >= _WORTH_SAYING
    ]
    if base.unassigned[rule] >= _WORTH_SAYING:
        parts.append(f"unknown ({base.unassigned[rule]:.0%})")
    said = f"If {base.labels[rule]}, then {base.target.title} is {listing(parts, limit=20)}."
    if not base.active[rule]:
        return f"{said} This rule is switched off."
    expected = quantity(base.expected[rule], base.target.unit, 3)
    return f"{said} On its own it expects {expected}, with weight {number(base.weights[rule], 2)}."


def _of_a_curve(base: RuleBase, rule: int, at: float | None) -> str:
    read, group, lead = readings(base, at), base.group_of(rule), base.groups[0][0].source
    saying, start = sayings(base, read)[rule], f"If {base.labels[rule]},"
    if not base.active[rule]:
        return f"{start} this rule has no effect, because it is switched off."
    if saying == "no effect":
        return f"{start} that has no effect on {base.target.title}."
    if group in base.overrides:
        return f"{start} then {base.target.title} is {saying}, whatever the other rules say."
    on_the_curve = lead in [axis.source for axis in base.groups[group]]
    where = (
        "" if on_the_curve else f" where {base.inputs[lead].title} is {base.inputs[lead].written(read.at)}"
    )
    return f"{start} then {base.target.title} is {saying}{where}."
