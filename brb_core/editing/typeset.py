"""The rule table as LaTeX, for a paper."""

import numpy as np
import pandas as pd

from brb_core.explain.table import sayings
from brb_core.families import family_named
from brb_core.families.curve_reading import reading_point, readings
from brb_core.latex import column_blocks, latex_file, latex_table
from brb_core.rules.rulebase import RuleBase
from brb_core.text import distinct_numbers, listing, with_unit

_DECIMALS = 3
_MOST_COLUMNS = 11


def rules_latex(base: RuleBase) -> str:
    """One rule a row, with its condition, beliefs, expected value, weight and reliability.

    A rule of a curve model has what it says in place of an expected value.

    Parameters
    ----------
    base : the rule base.
    """
    target, switched_off = base.target, np.where(base.active, "", " (off)")
    shares = {f"Belief: {name}": own for name, own in zip(base.grade_names, base.beliefs.T, strict=True)}
    if base.unassigned.round(_DECIMALS).any():
        shares["Ignorance"] = base.unassigned
    trust = {"Weight": base.weights}
    if family_named(base.family).has_reliability:
        trust["Reliability"] = base.reliabilities
    said, meaning = {}, ""
    expected = {target.error_heading("Expected"): base.expected.round(9)}
    if family_named(base.family).has_curve:
        lead, said, expected = base.variable(base.groups[0][0]), {"Then": sayings(base, readings(base))}, {}
        meaning = (
            f" The rules for {lead.title} are the power curve. An effect that does not name {lead.title} "
            f"is read at {lead.written(reading_point(base))}."
        )
    table = pd.DataFrame({
        "Rule": np.arange(1, len(base) + 1), "If": np.char.add(base.labels, switched_off), **said, **shares,
        **expected, **trust,
    })  # fmt: skip
    values = distinct_numbers(base.grades.tolist())
    grades = [
        f"{name} = {with_unit(v, target.unit)}" for name, v in zip(base.grade_names, values, strict=True)
    ]
    subject = f"The {base.family} belief rules for {target.title}"
    first, rest = (
        f"{subject}. The grades are {listing(grades, len(grades))}.{meaning}",
        f"{subject}, continued.",
    )
    decimals = dict.fromkeys([*shares, *trust], _DECIMALS)
    return latex_file(
        latex_table(block, rest if n else first, decimals)
        for n, block in enumerate(column_blocks(table, 2, _MOST_COLUMNS))
    )
