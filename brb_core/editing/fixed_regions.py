"""From the rules that fix an output back to the statements that they carry out."""

import math

import numpy as np

from brb_core.arrays import Bools
from brb_core.errors import InputError
from brb_core.rules.rulebase import Axis, RuleBase
from brb_core.rules.statements import Fixed
from brb_core.rules.where import Where


def fixed_statements(base: RuleBase) -> tuple[Fixed, ...]:
    """Statements that between them fix what the base's intervals fix, each as wide as it can be.

    Parameters
    ----------
    base : a rule base of any family. InputError names an interval that neither fixes nor leaves the output.
    """
    found = []
    for group in base.overrides:
        axes, rules = base.groups[group], base.grid(group)
        speaks = (base.active & (np.ptp(base.beliefs, axis=1) > 1e-9))[rules]
        certain = ((base.beliefs.max(axis=1) == 1) & (base.reliabilities == 1) & (base.weights > 0))[rules]
        for rule in rules[speaks & ~certain].tolist():
            raise InputError(
                f"In a curve model an interval fixes the output, so {base.rule_name(rule)} needs a belief "
                "of 1 in one grade, and a reliability of 1. For no effect, give it equal beliefs."
            )
        grades, left = np.where(speaks, base.beliefs.argmax(axis=1)[rules], -1), speaks.copy()
        while left.any():
            cell = np.argwhere(left)[0].tolist()
            box = _widest_box(base, axes, grades == grades[tuple(cell)], cell)
            left[np.ix_(*box)] = False
            when = {
                base.variable(axis).name: _where(base, axis, run)
                for axis, run in zip(axes, box, strict=True)
                if len(run) < len(axis)
            }
            if not when:
                raise InputError(f"The rules of “{base.group_name(group)}” fix the output everywhere.")
            found.append(Fixed(value=float(base.grades[grades[tuple(cell)]]), when=when))
    return tuple(found)


def _widest_box(base: RuleBase, axes: tuple[Axis, ...], alike: Bools, cell: list[int]) -> list[list[int]]:
    """Positions along each axis, grown from one cell while every combination of them is alike."""
    box = [[at] for at in cell]
    for k, axis in enumerate(axes):
        variable, run = base.variable(axis), box[k]
        fits = alike[np.ix_(*box[:k], range(len(axis)), *box[k + 1 :])]
        free = set(np.flatnonzero(np.moveaxis(fits, k, 0).reshape(len(axis), -1).all(axis=1)).tolist())
        if variable.categories:
            box[k] = sorted(free)
            continue
        lap = len(axis) if variable.period else len(axis) + 1  # a line has a gap after its last interval
        while (after := (run[-1] + 1) % lap) in free - set(run):
            run.append(after)
        while (before := (run[0] - 1) % lap) in free - set(run):
            run.insert(0, before)
    return box


def _where(base: RuleBase, axis: Axis, run: list[int]) -> Where:
    variable, edges = base.variable(axis), axis.boundaries or ()
    if variable.categories:
        return tuple(variable.categories[code] for code in run)
    low, edge = edges[run[0]], edges[run[-1] + 1]
    # An interval stops short of its upper edge, and a statement includes its end.
    places = 10 - math.ceil(math.log10(max(abs(edge), variable.span)))
    high = round(edge, places) if round(edge, places) < edge else edge - 10.0**-places
    if variable.period:
        return low, edge if edge == variable.period else high
    return None if run[0] == 0 else low, None if run[-1] == len(axis) - 1 else high
