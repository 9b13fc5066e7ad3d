"""What differs between two models."""

import numpy as np
import pandas as pd

from brb_core.model.model import Model
from brb_core.rules.rulebase import RuleBase
from brb_core.text import counted, listing, number


def changed_cells(old: RuleBase, new: RuleBase) -> pd.DataFrame:
    """Every belief, weight and reliability that differs, the largest change first.

    Rules are paired by position if the layouts agree, and else by their condition.

    Parameters
    ----------
    old, new : the rule bases before and after.
    """
    columns = ["Rule", "When", "Cell", "Before", "After"]
    same_layout = old.starts == new.starts and [a.source for a in old.axes] == [a.source for a in new.axes]
    was = {label: rule for rule, label in enumerate(old.labels)}
    pairs = [
        (rule if same_layout else was[label], rule)
        for rule, label in enumerate(new.labels)
        if same_layout or label in was
    ]
    if len(old.grades) != len(new.grades) or not pairs:
        return pd.DataFrame(columns=columns)
    first, second = np.array(pairs).T
    before, after = (
        np.column_stack([b.beliefs, b.weights, b.reliabilities, b.active])[r]
        for b, r in ((old, first), (new, second))
    )
    names, size = [*new.grade_names, "Weight", "Reliability", "Switched on"], np.abs(after - before)
    cells = sorted(np.argwhere(size > 1e-9).tolist(), key=lambda cell: -size[cell[0], cell[1]])
    rows = [(second[r] + 1, new.labels[second[r]], names[c], before[r, c], after[r, c]) for r, c in cells]
    return pd.DataFrame(rows, columns=columns)


def other_changes(old: Model, new: Model) -> list[str]:
    """Everything else that differs, in sentences.

    Parameters
    ----------
    old, new : the models before and after.
    """
    a, b = old.base, new.base

    def grades(base: RuleBase) -> str:
        return listing(
            (f"{name} {number(value)}" for name, value in zip(base.grade_names, base.grades, strict=True)), 15
        )

    def layouts(base: RuleBase) -> dict[str, object]:
        return {
            base.inputs[axis.source].name: (axis.references, axis.boundaries, axis.weight)
            for axis in map(base.axis_of, range(len(base.inputs)))
        }

    def tables(base: RuleBase) -> str:
        after_the_inputs = range(len(base.inputs), len(base.groups) - len(base.overrides))
        return listing(map(base.group_name, after_the_inputs), 32) or "none"

    aspects = {
        "The family": (a.family, b.family),
        "The size": (counted(len(a), "rule"), counted(len(b), "rule")),
        "The inputs": (
            listing((v.heading for v in a.inputs), 32),
            listing((v.heading for v in b.inputs), 32),
        ),
        "The target": (a.target.heading, b.target.heading),
        "The grades": (grades(a), grades(b)),
        "The tables of two inputs": (tables(a), tables(b)),
    }
    said = [f"{name} changed from {was} to {now}." for name, (was, now) in aspects.items() if was != now]
    if moved := [name for name, layout in layouts(b).items() if layouts(a).get(name, layout) != layout]:
        said.append(f"The intervals, reference values or attribute weight of {listing(moved)} changed.")
    said += [f"Constraint added: {c.describe(b)}." for c in new.constraints if c not in old.constraints]
    said += [f"Constraint removed: {c.describe(a)}." for c in old.constraints if c not in new.constraints]
    return said + ["The data's preparation changed."] * (old.recipe != new.recipe)
