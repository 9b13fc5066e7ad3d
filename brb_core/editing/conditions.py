"""The condition columns of a rule table, read into inputs and groups of rules."""

import itertools
from dataclasses import dataclass, replace

from brb_core.editing.by_hand import variable_over
from brb_core.editing.sheet import RuleSheet
from brb_core.errors import InputError
from brb_core.rules.rulebase import PREVIOUS, Axis, Group
from brb_core.rules.variables import Variable
from brb_core.text import listing

PREVIOUS_NAME = "(estimate so far)"
FIXES = "fixes output"


@dataclass(frozen=True)
class Conditions:
    """What a table's condition columns say.

    Parameters
    ----------
    inputs : in the order in which the groups first read them.
    groups : the groups of rules.
    order : the sheet's rows, in the order of the rules.
    """

    inputs: tuple[Variable, ...]
    groups: tuple[Group, ...]
    order: list[int]


def numbered(column: str, position: int) -> str:
    """The column for one of a rule's conditions: "input", then "input 2".

    Parameters
    ----------
    column : its name for the first condition.
    position : the condition's position, from 0.
    """
    return f"{column} {position + 1}" if position else column


def has_curve_layout(sheet: RuleSheet, depth: int) -> bool:
    """Whether the table has categories, or an input with rules of its own that another group reads too.

    Parameters
    ----------
    sheet : the table.
    depth : the most conditions that a rule can have.
    """
    keys = {_key(sheet, row, depth) for row in sheet.rows}
    own = {names[0] for sharp, names in keys if len(names) == 1 and not sharp}
    named = {name for _, names in keys for name in names}
    return own == named and (len(keys) > len(own) or any(sheet.text(row, "category") for row in sheet.rows))


def read_conditions(sheet: RuleSheet, depth: int, *, curve: bool) -> Conditions:
    """Sort the rows into groups, each with one rule for every combination of its conditions.

    Parameters
    ----------
    sheet : the table.
    depth : the most conditions that a rule can have.
    curve : whether the family has a curve, so that tables and intervals may follow the inputs' own rules.
    """
    members: dict[tuple[bool, tuple[str, ...]], list[int]] = {}
    for row in sheet.rows:
        sharp, names = _key(sheet, row, depth)
        if "" in (padded := names if curve else (*names, "")[:depth]):
            raise sheet.error(row, numbered("input", padded.index("")), "is empty, but must name an input")
        members.setdefault((sharp and curve, names), []).append(row)
    inputs: dict[str, Variable] = {}
    groups, order = [], []
    for sharp, names in sorted(members, key=lambda key: (key[0], len(key[1]) > 1)):
        rows, axes, places = members[sharp, names], [], []
        for k, name in enumerate(names):
            first, shared = (rows[0], numbered("input", k)), curve and (sharp or len(names) > 1)
            if shared and name not in inputs:
                raise sheet.error(*first, "names an input that has no reference values of its own")
            if name in inputs and not shared:
                raise sheet.error(*first, "is an input of another group of rules already")
            if inputs[name].categories if shared else sheet.text(rows[0], numbered("category", k)):
                if not curve:
                    raise sheet.error(*first, "has categories, which only the curve family takes")
                axis, own = _categories(sheet, rows, k, inputs.setdefault(name, _named(sheet, rows, k)))
                edges = tuple(code - 0.5 for code in range(len(axis) + 1))
                axis = replace(axis, boundaries=edges if sharp else None)
            else:
                axis, own = _axis(sheet, rows, k)
            if name != PREVIOUS_NAME:
                if name not in inputs:
                    period = sheet.number(rows[0], numbered("period", k), 0.0) or None
                    inputs[name] = variable_over(name, axis.boundaries or axis.references, period)
                axis = replace(axis, source=list(inputs).index(name))
            axes.append(axis)
            places.append(own)
        row_at: dict[tuple[int, ...], int] = {}
        for row, place in zip(rows, zip(*places, strict=True), strict=True):
            if row_at.setdefault(place, row) != row:
                raise sheet.error(row, "input", f"starts the same condition as row {row_at[place] + 1}")
        for place in itertools.product(*(range(len(axis)) for axis in axes)):
            if place not in row_at:
                lacking = listing(
                    f"{name} = {inputs[name].categories[at]}"
                    if name in inputs and inputs[name].categories
                    else f"{name} = {axis.references[at]:g}"
                    for name, axis, at in zip(names, axes, place, strict=True)
                )
                raise InputError(f"The table has no rule for {lacking}. Every combination needs one.")
            order.append(row_at[place])
        groups.append(tuple(axes))
    return Conditions(tuple(inputs.values()), tuple(groups), order)


def _key(sheet: RuleSheet, row: int, depth: int) -> tuple[bool, tuple[str, ...]]:
    """What a row shares with the rest of its group: whether it has intervals, and its inputs."""
    names = [sheet.text(row, numbered("input", k)) for k in range(depth)]
    while len(names) > 1 and not names[-1]:
        names.pop()
    marked = bool(sheet.text(row, FIXES)) and sheet.yes(row, FIXES)
    return marked or any(sheet.text(row, numbered("from", k)) for k in range(depth)), tuple(names)


def _named(sheet: RuleSheet, rows: list[int], k: int) -> Variable:
    labels = tuple(filter(None, dict.fromkeys(sheet.text(row, numbered("category", k)) for row in rows)))
    return Variable(sheet.text(rows[0], numbered("input", k)), high=len(labels) - 1.0, categories=labels)


def _categories(sheet: RuleSheet, rows: list[int], k: int, variable: Variable) -> tuple[Axis, list[int]]:
    column, labels = numbered("category", k), variable.categories
    sheet.require(column)
    for row in rows:
        if sheet.text(row, column) not in labels:
            raise sheet.error(row, column, f"must be one of {listing(f'“{label}”' for label in labels)}")
    if len(labels) < 2:
        raise sheet.error(rows[0], column, "is this input's only category, and it needs two or more")
    codes = tuple(map(float, range(len(labels))))
    return Axis(PREVIOUS, codes), [labels.index(sheet.text(row, column)) for row in rows]


def _axis(sheet: RuleSheet, rows: list[int], k: int) -> tuple[Axis, list[int]]:
    """One condition column of some rows: its axis, and each row's position along it."""
    reference, start, end = (numbered(name, k) for name in ("reference", "from", "to"))
    weight = sheet.fraction(rows[0], numbered("attribute weight", k), 1.0)
    if not sheet.text(rows[0], start):
        sheet.require(reference)
        values = [sheet.number(row, reference) for row in rows]
        points = sorted(set(values))
        if len(points) < 2:
            raise sheet.error(
                rows[0], reference, "is this input's only reference value, and it needs two or more"
            )
        return Axis(PREVIOUS, tuple(points), None, weight), [points.index(value) for value in values]
    sheet.require(end)
    spans = [(sheet.number(row, start), sheet.number(row, end)) for row in rows]
    firsts = dict(sorted(zip(spans, rows, strict=True), key=lambda pair: (pair[0], -pair[1])))
    ordered = list(firsts.values())
    edges, points = [sheet.number(ordered[0], start)], []
    for row in ordered:
        low, high = sheet.number(row, start), sheet.number(row, end)
        if low != edges[-1]:
            raise sheet.error(row, start, f"must be {edges[-1]:g}, where the interval before it ends")
        if high <= low:
            raise sheet.error(row, end, f"must be above {low:g}, where the interval starts")
        points.append(sheet.number(row, reference, (low + high) / 2))
        if not low <= points[-1] <= high:
            raise sheet.error(row, reference, f"must lie in its interval, {low:g} to {high:g}")
        edges.append(high)
    return Axis(PREVIOUS, tuple(points), tuple(edges), weight), [
        ordered.index(firsts[span]) for span in spans
    ]
