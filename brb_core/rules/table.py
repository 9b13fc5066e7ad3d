"""A rule base as a table and as sentences, for people to read."""

import numpy as np
import pandas as pd

from brb_core.rules.rulebase import RuleBase
from brb_core.text import listing, number, quantity

_WORTH_SAYING = 0.005


def rules_frame(base: RuleBase) -> pd.DataFrame:
    """One rule a row, numbered from 1, with a belief column for each grade."""
    groups = np.repeat([base.group_name(g) for g in range(len(base.groups))], np.diff(base.starts))
    columns = [
        ("input", groups),
        ("condition", list(base.labels)),
        *zip(base.grade_names, base.beliefs.T, strict=True),
        ("ignorance", base.unassigned),
        ("weight", base.weights),
        ("reliability", base.reliabilities),
        ("expected", base.expected),
        ("support", base.support),
        ("active", base.active),
    ]
    index = pd.RangeIndex(1, len(base) + 1, name="rule")
    return pd.concat([pd.Series(values, index, name=name, copy=True) for name, values in columns], axis=1)


def sentence(base: RuleBase, rule: int) -> str:
    """A rule in words, strongest belief first.

    Parameters
    ----------
    base : the rule base.
    rule : the rule's index, from 0.
    """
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
