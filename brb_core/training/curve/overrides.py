"""The rules that carry out `Fixed` statements: all belief on one grade inside a region, and even beliefs outside."""

import itertools
from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Bools, Floats
from brb_core.rules.constraints import Constraint
from brb_core.rules.rulebase import Axis, Group, RuleBase, find_input
from brb_core.rules.statements import Fixed
from brb_core.rules.variables import Variable
from brb_core.rules.where import category_codes, ends_of, is_within
from brb_core.training.limits import ClashError

_MOST_RULES = 2_000


def override_groups(
    base: RuleBase, statements: Sequence[Fixed], grades: Floats
) -> tuple[list[Group], Floats]:
    """One group of intervals for each set of inputs that statements name, and those groups' beliefs.

    Parameters
    ----------
    base : gives the inputs. ClashError names two statements that fix the same rows differently.
    statements : the fixed outputs.
    grades : shape (grades,), with each statement's value among them.
    """
    for first, second in itertools.combinations(statements, 2):
        if first.value != second.value and overlap(base.inputs, first, second):
            raise ClashError(
                f"The statements clash: “{first.describe(base)}” and “{second.describe(base)}” can both apply at once."
            )
    by_inputs: dict[tuple[int, ...], list[Fixed]] = {}
    for own in statements:
        by_inputs.setdefault(tuple(sorted(own.sources(base.inputs))), []).append(own)
    groups, tables = [], [np.empty((0, len(grades)))]
    for sources, alike in by_inputs.items():
        axes = tuple(_intervals(base, source, alike) for source in sources)
        if np.prod([len(axis) for axis in axes]) > _MOST_RULES:
            raise ClashError(
                f"“{alike[-1].describe(base)}” would need over {_MOST_RULES:,} rules. Use fewer conditions."
            )
        X = np.zeros((int(np.prod([len(axis) for axis in axes])), len(base.inputs)))
        X[:, sources] = list(itertools.product(*(axis.references for axis in axes)))
        beliefs = np.full((len(X), len(grades)), 1 / len(grades))
        for own in alike:
            beliefs[own.applies(base.inputs, X)] = grades == own.value
        groups.append(axes)
        tables.append(beliefs)
    return groups, np.vstack(tables)


def overlap(inputs: Sequence[Variable], first: Fixed, second: Fixed) -> bool:
    """Whether some row meets the conditions of both.

    Parameters
    ----------
    inputs : a model's inputs.
    first, second : the statements.
    """
    theirs = {find_input(inputs, name): where for name, where in second.when.items()}
    for name, where in first.when.items():
        if (source := find_input(inputs, name)) in theirs:
            variable, both = inputs[source], (where, theirs[source])
            marks = (
                category_codes(variable, where)
                if variable.categories
                else [e for w in both for e in ends_of(variable, w)]
            )
            values = np.clip(np.array([*marks, 0], dtype=float), -1e300, 1e300)
            if not (is_within(variable, both[0], values) & is_within(variable, both[1], values)).any():
                return False
    return True


def fixed_along(base: RuleBase, constraints: Sequence[Constraint], source: int, values: Floats) -> Bools:
    """Which values of one input fix the output on their own.

    Parameters
    ----------
    base : gives the inputs.
    constraints : of any kinds.
    source : the input's position.
    values : shape (values,), in its unit.
    """
    fixed = np.zeros(len(values), dtype=bool)
    for own in constraints:
        if isinstance(own, Fixed) and own.sources(base.inputs) == [source]:
            fixed |= is_within(base.inputs[source], next(iter(own.when.values())), values)
    return fixed


def _intervals(base: RuleBase, source: int, statements: Sequence[Fixed]) -> Axis:
    variable = base.inputs[source]
    if variable.categories:
        codes = np.arange(len(variable.categories), dtype=float)
        return Axis(source, tuple(codes.tolist()), tuple((np.arange(len(codes) + 1) - 0.5).tolist()))
    ranges = [
        ends_of(variable, w)
        for own in statements
        for name, w in own.when.items()
        if base.input_index(name) == source
    ]
    # A boundary belongs to the interval on its right, so a range's upper end needs a hair more.
    cuts = {low for low, _ in ranges} | {high + 1e-12 * max(abs(high), variable.span) for _, high in ranges}
    if period := variable.period:
        edges = np.array([0, *sorted(cut for cut in cuts if 0 < cut < period), period], dtype=float)
    else:
        inner, margin = sorted(cut for cut in cuts if np.isfinite(cut)), variable.span / 10
        edges = np.array(
            [min(variable.low, inner[0] - margin), *inner, max(variable.high, inner[-1] + margin)]
        )
    return Axis(source, tuple(((edges[1:] + edges[:-1]) / 2).tolist()), tuple(edges.tolist()))
