"""The rows on which a statement is measured, and how their predictions become its readings."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.construction.curve import usual_at
from brb_core.families import family_named
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.statements import Curve, Effect, Point, Slope
from brb_core.rules.where import ends_of, is_within

Measured = Point | Slope | Effect | Curve
POINT_TOLERANCE = 0.005  # of the target's range
SLOPE_TOLERANCE = 0.25  # of the stated slope
EFFECT_TOLERANCE = 2.0  # percentage points
# Levels of the prediction, as shares of the range, that part the rows into groups. Training aims at
# narrower groups that reach a little further, so that the fifths hold however the rows fall into them.
_JUDGED = np.array([0.1, 0.2, 0.4, 0.6, 0.8, 0.9])
_AIMED = np.array([0.08, 0.14, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.86, 0.91])


class Reading(NamedTuple):
    """A probe's result. Each group of cases gives one value."""

    values: Floats  # (groups,)
    goals: Floats  # (groups,)
    group: Ints  # (cases,): −1 for a case that is left out
    slopes: Floats  # (cases, variants): how a case's group's value changes with each prediction


@dataclass(frozen=True)
class Probe:
    """Cases, each a few variants of one row. A case's value is Σ top·prediction ÷ Σ bottom·prediction.

    Parameters
    ----------
    rows : shape (cases, variants, inputs). The first variant's prediction is the case's level.
    top, bottom : shape (variants,). With no `bottom`, the value is not a ratio.
    goals : shape (cases,).
    tolerance : how far a value may be from its goal.
    levels : predictions that part the cases into groups. With None, each case stands alone.
    """

    rows: Floats
    top: Floats
    bottom: Floats | None
    goals: Floats
    tolerance: float
    levels: Floats | None = None

    @property
    def X(self) -> Floats:
        """Every variant of every case, shape (rows, inputs)."""
        return self.rows.reshape(-1, self.rows.shape[-1])

    def read(self, predicted: Floats) -> Reading:
        """The values, from predictions in the target's unit.

        Parameters
        ----------
        predicted : one for each row of `X`.
        """
        predicted = predicted.reshape(self.rows.shape[:2])
        each, slopes = predicted @ self.top, np.tile(self.top, (len(predicted), 1))
        group = np.arange(len(predicted), dtype=np.int64)
        if self.bottom is not None and self.levels is not None:
            against = predicted @ self.bottom
            band = np.searchsorted(self.levels, predicted[:, 0])
            kept = (band > 0) & (band < len(self.levels)) & (against > 0)
            against = np.where(kept, against, 1)
            each = each / against
            slopes = (slopes - each[:, None] * self.bottom) / against[:, None]
            group = np.full(len(predicted), -1, dtype=np.int64)
            group[kept] = np.unique(band[kept], return_inverse=True)[1]
        kept = group >= 0
        sizes = np.bincount(group[kept])
        slopes[kept] /= sizes[group[kept], None]
        values, goals = (np.bincount(group[kept], own[kept]) / sizes for own in (each, self.goals))
        return Reading(values, goals, group, slopes * kept[:, None])


def output_range(base: RuleBase) -> tuple[float, float]:
    """The bottom and the width of the range that tolerances are shares of: what the plant has produced.

    Parameters
    ----------
    base : the rule base.
    """
    target = base.target.reachable
    return target.low, target.span


def probe_for(statement: Measured, base: RuleBase, X: Floats, *, for_training: bool = False) -> Probe:
    """The probe of a statement. It has no cases if no row meets the statement's conditions.

    Parameters
    ----------
    statement : what is to be measured.
    base : the rule base.
    X : the training rows, shape (rows, inputs), in the inputs' units.
    for_training : take fewer rows, evenly from every level of the prediction.
    """
    family, (bottom, span) = family_named(base.family), output_range(base)
    if isinstance(statement, Point):
        row = usual_at(base.inputs, X, statement.place(base.inputs))[None]
        row = row[~family.fixed_rows(base, row)] if for_training else row
        return pinned(base, row, np.full(len(row), statement.value))
    source = base.input_index(statement.input)
    if isinstance(statement, Curve):
        marks, values = np.array(statement.points).T
        own = np.array(base.axis_of(source).references)
        along = np.union1d(marks, own[(own > marks[0]) & (own < marks[-1])])
        along = np.union1d(along, (along[1:] + along[:-1]) / 2)
        rows = np.array([usual_at(base.inputs, X, {source: at}) for at in own])
        rows = rows[np.abs(own - along[:, None]).argmin(axis=1)]
        rows[:, source] = along
        free = ~family.fixed_rows(base, rows)
        if (
            not for_training
        ):  # a fixed region must agree with the curve's own points, though not at its very edge
            hair = np.eye(X.shape[1])[source] * 1e-6 * base.inputs[source].span
            free |= (
                np.isin(along, marks)
                & family.fixed_rows(base, rows - hair)
                & family.fixed_rows(base, rows + hair)
            )
        goals = np.interp(along, marks, values)
        return Probe(rows[free, None], np.ones(1), None, goals[free], statement.tolerance * span)

    X = X[:: -(-len(X) // 20_000)]
    X = X[~family.fixed_rows(base, X)]
    cases = X[statement.applies(base.inputs, X)]
    if for_training:
        cases = _from_every_level(cases, (family.predict(base, cases) - bottom) / span)
    cases = cases[:: max(1, -(-len(cases) // 1_500))]
    levels, variable = bottom + span * (_AIMED if for_training else _JUDGED), base.inputs[source]
    if isinstance(statement, Slope):
        own_range = next(
            (w for name, w in statement.when.items() if base.input_index(name) == source), (None, None)
        )
        low, high = ends_of(variable, own_range)
        low, high, step = max(low, variable.low), min(high, variable.high), variable.span / 400
        centres = np.clip(cases[:, source], low + step, max(low + step, high - step))
        variants = np.column_stack([cases[:, source], centres - step, centres + step])
        top, against = np.array([0, -1, 1]) * 100 / (2 * step), np.array([1.0, 0, 0])
        tolerance = max(SLOPE_TOLERANCE * abs(statement.percent), 0.25 / variable.span)
    else:
        within = is_within(variable, statement.between, X[:, source])
        inside, outside = (
            _evenly(X[within, source], 3),
            _evenly(X[~within, source], 24 if for_training else 96),
        )
        if not len(inside):
            marks = np.array(base.axis_of(source).references)
            inside = marks[is_within(variable, statement.between, marks)]
        cases = cases[: len(cases) * bool(len(inside) and len(outside))]
        variants = np.column_stack([cases[:, source], np.tile([*inside, *outside], (len(cases), 1))])
        share_in, share_out = (np.full(len(own), 1 / max(1, len(own))) for own in (inside, outside))
        top = 100 * np.concatenate([[0], share_in, -share_out])
        against, tolerance = np.concatenate([[0], 0 * share_in, share_out]), EFFECT_TOLERANCE
    rows = np.repeat(cases[:, None], len(top), axis=1)
    rows[:, :, source] = variants
    rows = rows[~family.fixed_rows(base, rows.reshape(-1, X.shape[1])).reshape(rows.shape[:2]).any(axis=1)]
    return Probe(rows, top, against, np.full(len(rows), statement.percent), tolerance, levels)


def pinned(base: RuleBase, X: Floats, values: Floats) -> Probe:
    """A probe that asks for given predictions, as closely as a `Point` does.

    Parameters
    ----------
    base : the rule base.
    X : shape (rows, inputs), in the inputs' units.
    values : shape (rows,), in the target's unit.
    """
    return Probe(X[:, None], np.ones(1), None, values, POINT_TOLERANCE * output_range(base)[1])


def _evenly(values: Floats, count: int) -> Floats:
    """Values that stand for equal shares of all of them."""
    return (
        np.sort(values)[((np.arange(count) + 0.5) * len(values) / count).astype(int)]
        if len(values)
        else values
    )


def _from_every_level(X: Floats, levels: Floats, each: int = 16) -> Floats:
    bands = np.floor(np.clip(levels, 0, 1) * 20)
    chosen = [
        _evenly(rows, min(each, len(rows)))
        for band in np.unique(bands)
        if len(rows := np.flatnonzero(bands == band).astype(float))
    ]
    return X[np.concatenate(chosen).astype(int)] if chosen else X
