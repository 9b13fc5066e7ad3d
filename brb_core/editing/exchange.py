"""The rule table as a spreadsheet, out and in. docs/expert-guide.md describes the columns."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from brb_core.data.columns import find_column
from brb_core.editing.by_hand import variable_over
from brb_core.editing.rules import normalised
from brb_core.editing.sheet import RuleSheet
from brb_core.errors import InputError
from brb_core.families import family_named
from brb_core.model.model import Model
from brb_core.rules.constraints import Scoped
from brb_core.rules.fusion import SUM_TOLERANCE
from brb_core.rules.rulebase import PREVIOUS, Axis, BeliefSumError, Group, RuleBase
from brb_core.text import listing

PREVIOUS_NAME = "(estimate so far)"
_AXIS_COLUMNS = ("input", "reference", "from", "to", "period", "attribute weight")
_RULE_COLUMNS = ("reliability", "weight", "active", "family", "target", "rule")
_ROUNDING = 0.005


def table_of(base: RuleBase) -> pd.DataFrame:
    """One rule a row, with everything needed to build the rule base again.

    Parameters
    ----------
    base : the rule base.
    """
    family, rows = family_named(base.family), []
    for group in base.groups:
        for places in itertools.product(*(range(len(axis)) for axis in group)):
            row: dict[str, object] = {}
            for k, (axis, at) in enumerate(zip(group, places, strict=True)):
                variable = base.variable(axis)
                cells = {
                    "input": PREVIOUS_NAME if axis.source == PREVIOUS else variable.name,
                    "reference": axis.references[at],
                    "from": axis.boundaries and axis.boundaries[at],
                    "to": axis.boundaries and axis.boundaries[at + 1],
                    "period": variable.period,
                    "attribute weight": axis.weight if family.has_grids else None,
                }
                row |= {_numbered(name, k): value for name, value in cells.items()}
            rows.append(row)
    table = (
        pd.DataFrame(rows)
        .dropna(axis=1, how="all")
        .assign(reliability=base.reliabilities, weight=base.weights)
    )
    for name, value, beliefs in zip(base.grade_names, base.grades.tolist(), base.beliefs.T, strict=True):
        table[f"{name} = {value!r}".removesuffix(".0")] = beliefs
    return table.assign(
        active=np.where(base.active, "yes", "no"), family=base.family, target=base.target.name
    )


@dataclass(frozen=True)
class Imported:
    """A rule base from a sheet.

    Parameters
    ----------
    base : the rules.
    grades_given : whether the sheet gave the grades' values. If not, they run evenly from 0 to 1.
    """

    base: RuleBase
    grades_given: bool


def read_rules(content: bytes, family: str | None = None, *, normalise: bool = False) -> Imported:
    """Read a CSV or Excel rule table. Errors name the cell, and BeliefSumError means that `normalise` would help.

    Parameters
    ----------
    content : the file's bytes.
    family : the family to read it as. By default the one in the file, or else the likeliest.
    normalise : scale rows that sum to more than 1, and those short of 1 by no more than rounding. Any other
        shortfall stays, as ignorance.
    """
    sheet = RuleSheet.read(content)
    sheet.require("input")
    depth = next(k for k in itertools.count(1) if not sheet.has(_numbered("input", k)))
    known = {_numbered(name, k) for name in _AXIS_COLUMNS for k in range(depth)} | set(_RULE_COLUMNS)
    grade_columns = [name for name in sheet.header if name and name.lower() not in known]
    names, values = _grades(sheet, grade_columns)
    grades = values or np.linspace(0, 1, len(names)).tolist()

    beliefs = np.array([[sheet.fraction(row, name, 0.0) for name in grade_columns] for row in sheet.rows])
    totals = beliefs.sum(axis=1)
    over = np.flatnonzero(totals > 1 + SUM_TOLERANCE)
    if normalise:
        beliefs = np.where((totals > 1 - _ROUNDING)[:, None], normalised(beliefs, below=True), beliefs)
    elif len(over):
        row, others = sheet.rows[over[0]], f", as do {len(over) - 1} more rows" if len(over) > 1 else ""
        cells = f"{sheet.address(row, grade_columns[0])} to {sheet.address(row, grade_columns[-1])}"
        raise BeliefSumError(
            f"The beliefs in cells {cells} sum to {totals[over[0]]:.10g}, which is above 1{others}."
        )

    inputs: dict[str, list[float]] = {}
    periods: dict[str, float | None] = {}
    groups, order = _groups(sheet, depth, inputs, periods)
    first, written = sheet.rows[0], sheet.text(sheet.rows[0], "family")
    chained = "dbrb-i" if len(groups) > 1 else "classic"
    guess = chained if depth > 1 else "dd-ibrb" if groups[0][0].boundaries else "brb-f"
    base = RuleBase(
        family=family or written or guess,
        inputs=tuple(variable_over(name, own, periods[name]) for name, own in inputs.items()),
        target=variable_over(sheet.text(first, "target") or "Power", grades),
        grades=np.array(grades),
        grade_names=names,
        groups=groups,
        beliefs=beliefs[[sheet.rows.index(row) for row in order]],
        weights=np.array([sheet.fraction(row, "weight", 1.0) for row in order]),
        reliabilities=np.array([sheet.fraction(row, "reliability", 1.0) for row in order]),
        active=np.array([sheet.yes(row, "active") for row in order]),
        support=np.zeros(len(order)),
    )
    family_named(base.family).check(base)
    return Imported(base, bool(values))


def into_model(model: Model, imported: Imported) -> tuple[Model, int]:
    """The model with imported rules in place of its own, and how many constraints had to go.

    Constraints on numbered rules or grades go if the table no longer has the same ones.

    Parameters
    ----------
    model : a model with the same inputs as the table, in any order.
    imported : from `read_rules`.
    """
    old, new = model.base, imported.base
    names = [variable.name for variable in old.inputs]
    found = [find_column(names, variable.name) for variable in new.inputs]
    if len(found) != len(names) or set(found) != set(names):
        raise InputError(
            f"The table's inputs are {listing(v.name for v in new.inputs)}, but this project's are {listing(names)}."
        )
    sources = {PREVIOUS: PREVIOUS} | {k: names.index(str(name)) for k, name in enumerate(found)}
    same_grades = len(new.grades) == len(old.grades)
    base = new.but(
        inputs=old.inputs,
        target=old.target,
        grades=new.grades
        if imported.grades_given
        else old.grades
        if same_grades
        else old.target.unscale(new.grades),
        groups=tuple(
            tuple(replace(axis, source=sources[axis.source]) for axis in group) for group in new.groups
        ),
    )
    same_rules = [(a.source, len(a)) for a in base.axes] == [
        (a.source, len(a)) for a in old.axes
    ] and base.starts == old.starts
    kept = tuple(
        c
        for c in model.constraints
        if not isinstance(c, Scoped)
        or ((same_rules or not c.rules) and (same_grades or not getattr(c, "grade", None)))
    )
    smoothing = model.smoothing if base.family == old.family else None
    result = model.but(base=base, expert=base, constraints=kept, smoothing=smoothing, training=None)
    return result, len(model.constraints) - len(kept)


def _numbered(column: str, position: int) -> str:
    return f"{column} {position + 1}" if position else column


def _grades(sheet: RuleSheet, columns: Sequence[str]) -> tuple[tuple[str, ...], list[float]]:
    if len(columns) < 2:
        raise InputError(
            "The table needs a column of beliefs for each grade, such as “Low = 0” and “High = 100”."
        )
    parts = [re.fullmatch(r"(.*\S)\s*=\s*(\S+)", column) for column in columns]
    if not any(parts):
        return tuple(columns), []
    values: list[float] = []
    for column, part in zip(columns, parts, strict=True):
        if part is None:
            raise sheet.error(
                sheet.header_row, column, "has no value, as the other grades do. Write it like “Low = 0”"
            )
        values.append(sheet.parse(part[2], sheet.header_row, column))
        if len(values) > 1 and values[-1] <= values[-2]:
            raise sheet.error(sheet.header_row, column, "must have a higher value than the grade on its left")
    return tuple(part[1] for part in parts if part), values


def _groups(
    sheet: RuleSheet, depth: int, inputs: dict[str, list[float]], periods: dict[str, float | None]
) -> tuple[tuple[Group, ...], list[int]]:
    """The groups, and the sheet's rows in rule order. `inputs` receives the values written for each input."""
    members: dict[tuple[str, ...], list[int]] = {}
    for row in sheet.rows:
        names = tuple(sheet.text(row, _numbered("input", k)) for k in range(depth))
        if "" in names:
            raise sheet.error(row, _numbered("input", names.index("")), "is empty, but must name an input")
        members.setdefault(names, []).append(row)
    groups, order = [], []
    for names, rows in members.items():
        axes, places = [], []
        for k, name in enumerate(names):
            axis, own = _axis(sheet, rows, k)
            if name != PREVIOUS_NAME:
                if name in inputs:
                    raise sheet.error(
                        rows[0], _numbered("input", k), "is an input of another group of rules already"
                    )
                axis = replace(axis, source=len(inputs))
                inputs[name] = list(axis.boundaries or axis.references)
                periods[name] = sheet.number(rows[0], _numbered("period", k), 0.0) or None
            axes.append(axis)
            places.append(own)
        row_at: dict[tuple[int, ...], int] = {}
        for row, place in zip(rows, zip(*places, strict=True), strict=True):
            if row_at.setdefault(place, row) != row:
                raise sheet.error(row, "input", f"starts the same condition as row {row_at[place] + 1}")
        for place in itertools.product(*(range(len(axis)) for axis in axes)):
            if place not in row_at:
                lacking = listing(
                    f"{name} = {axis.references[at]:g}"
                    for name, axis, at in zip(names, axes, place, strict=True)
                )
                raise InputError(f"The table has no rule for {lacking}. Every combination needs one.")
            order.append(row_at[place])
        groups.append(tuple(axes))
    return tuple(groups), order


def _axis(sheet: RuleSheet, rows: list[int], k: int) -> tuple[Axis, list[int]]:
    """One condition column of some rows: its axis, and each row's position along it."""
    reference, start, end = (_numbered(name, k) for name in ("reference", "from", "to"))
    weight = sheet.fraction(rows[0], _numbered("attribute weight", k), 1.0)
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
    ordered = sorted(rows, key=lambda row: sheet.number(row, start))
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
    return Axis(PREVIOUS, tuple(points), tuple(edges), weight), [ordered.index(row) for row in rows]
