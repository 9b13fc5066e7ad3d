"""The rule table as a spreadsheet, out and in. docs/expert-guide.md describes the columns."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from brb_core.data.columns import find_column
from brb_core.editing.by_hand import variable_over
from brb_core.editing.conditions import FIXES, PREVIOUS_NAME, has_curve_layout, numbered, read_conditions
from brb_core.editing.curve import within_statements
from brb_core.editing.fixed_regions import fixed_statements
from brb_core.editing.rules import normalised
from brb_core.editing.sheet import RuleSheet
from brb_core.errors import InputError
from brb_core.explain.table import sayings
from brb_core.families import DEFAULT_FAMILY, family_named
from brb_core.families.curve_reading import readings
from brb_core.model.model import Model
from brb_core.rules.constraints import Scoped, is_assumed
from brb_core.rules.fusion import SUM_TOLERANCE
from brb_core.rules.rulebase import PREVIOUS, BeliefSumError, RuleBase
from brb_core.rules.variables import TrainingData, Variable
from brb_core.text import listing

_AXIS_COLUMNS = ("input", "reference", "category", "from", "to", "period", "attribute weight")
_RULE_COLUMNS = ("reliability", "weight", "active", "family", "target", "rule", "says", FIXES)
_ROUNDING = 0.005


def table_of(base: RuleBase) -> pd.DataFrame:
    """One rule a row, with everything needed to build the rule base again.

    A curve model also has the column "says", which is for the reader and is not read back.

    Parameters
    ----------
    base : the rule base.
    """
    family, rows = family_named(base.family), []
    for index, group in enumerate(base.groups):
        for places in itertools.product(*(range(len(axis)) for axis in group)):
            row: dict[str, object] = {}
            for k, (axis, at) in enumerate(zip(group, places, strict=True)):
                variable = base.variable(axis)
                labels, edges = variable.categories, None if variable.categories else axis.boundaries
                cells = {
                    "input": PREVIOUS_NAME if axis.source == PREVIOUS else variable.name,
                    "reference": None if labels else axis.references[at],
                    "category": labels[at] if labels else None,
                    "from": edges and edges[at],
                    "to": edges and edges[at + 1],
                    "period": variable.period,
                    "attribute weight": axis.weight if family.has_grids else None,
                }
                row |= {numbered(name, k): value for name, value in cells.items()}
            rows.append(row | {FIXES: "yes" if index in base.overrides else None})
    conditions = [numbered(name, k) for k in range(max(map(len, base.groups))) for name in _AXIS_COLUMNS]
    table = pd.DataFrame(rows, columns=[*conditions, FIXES]).dropna(axis=1, how="all")
    if family.has_curve:
        table["says"] = sayings(base, readings(base))
    table = table.assign(reliability=base.reliabilities, weight=base.weights)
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

    @property
    def model(self) -> Model:
        """The rules as a model of their own, in which each fixed region is a statement."""
        return Model(self.base, self.base, fixed_statements(self.base))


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
    depth = next(k for k in itertools.count(1) if not sheet.has(numbered("input", k)))
    known = {numbered(name, k) for name in _AXIS_COLUMNS for k in range(depth)} | set(_RULE_COLUMNS)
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

    first = sheet.rows[0]
    family = family or sheet.text(first, "family") or DEFAULT_FAMILY * has_curve_layout(sheet, depth)
    found = read_conditions(sheet, depth, curve=bool(family) and family_named(family).has_curve)
    groups, order = found.groups, found.order
    chained = "dbrb-i" if len(groups) > 1 else "classic"
    guess = chained if depth > 1 else "dd-ibrb" if groups[0][0].boundaries else "brb-f"
    base = RuleBase(
        family=family or guess,
        inputs=found.inputs,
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
    fixed_statements(base)  # refuses an interval that no statement could stand for
    return Imported(base, bool(values))


def into_model(model: Model, imported: Imported, data: TrainingData | None = None) -> tuple[Model, int]:
    """The model with imported rules in place of its own, and how many constraints had to go.

    Constraints on numbered rules or grades go if the table no longer has the same ones. Statements stay, a
    curve model goes on obeying them, and a region that only the table fixes becomes one more.

    Parameters
    ----------
    model : a model with the same inputs as the table, in any order.
    imported : from `read_rules`.
    data : the training rows, on which statements are measured.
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
    new = _with_categories(new, [old.inputs[sources[k]] for k in range(len(names))])
    same_curve = family_named(new.family).has_curve and sources[0] == old.groups[0][0].source
    base = new.but(
        inputs=old.inputs,
        usual=old.usual if same_curve else (),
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
    lost, smoothing = len(model.constraints) - len(kept), model.smoothing
    if base.family != old.family:
        kept, smoothing = tuple(c for c in kept if not is_assumed(c)), None
    if same_curve and base.labels == old.labels:
        base = base.but(support=old.support)
    stated = (*fixed_statements(old), *kept)
    kept += tuple(own for own in fixed_statements(base) if own not in stated)
    result = model.but(base=base, expert=base, constraints=kept, smoothing=smoothing, training=None)
    return within_statements(model, result, data), lost


def _with_categories(base: RuleBase, inputs: Sequence[Variable]) -> RuleBase:
    """The rules of each categorical input in the order of the categories of its match in `inputs`."""
    moves = {}
    for source, (own, theirs) in enumerate(zip(base.inputs, inputs, strict=True)):
        if set(own.categories) != set(theirs.categories):
            table, project = (listing(v.categories) or "numbers" for v in (own, theirs))
            raise InputError(f"“{own.title}” holds {table} in the table, but {project} in this project.")
        moves[source] = [own.categories.index(label) for label in theirs.categories]
    order = np.concatenate([
        base.grid(group)[np.ix_(*(moves.get(axis.source) or range(len(axis)) for axis in axes))].ravel()
        for group, axes in enumerate(base.groups)
    ])  # fmt: skip
    return base.but(
        **{name: getattr(base, name)[order] for name in ("beliefs", "weights", "reliabilities", "active")}
    )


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
