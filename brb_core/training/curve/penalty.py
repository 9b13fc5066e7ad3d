"""What keeps a curve model smooth and its rules true, as a quadratic penalty θᵀΛθ − 2·pullᵀθ.

- Each input's slopes and bends, and each table's size and steps, have a strength that is tuned.
- The curve is drawn towards the plain mean of the data, and each group's mean effect towards zero
  at every point of the curve. Otherwise two inputs could offset each other, and neither read true.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.construction.curve import differences, plain_curve
from brb_core.families.curve import curve_beliefs
from brb_core.model.settings import Smoothing, Stiffness
from brb_core.rules.constraints import Constraint
from brb_core.rules.curve_kernels import blended_rules
from brb_core.rules.statements import Curve, Effect, Point, Slope
from brb_core.rules.tilts import belief_slopes, tilt_basis
from brb_core.rules.variables import Variable
from brb_core.rules.where import is_within
from brb_core.training.curve.layout import stated_range
from brb_core.training.curve.rows import FoldedRows
from brb_core.training.penalty import bunching

_CURVE, _INPUT, _TABLE = (300.0,), (1.0, 10.0, 1.0, 10.0), (1.0, 1.0)  # the strengths before any tuning
_STATED = 0.03  # the most that the slopes of an input with a stated slope are held
_RIGID = 1e4
_RIDGE = 0.3
_TIE, _CENTRING, _FIRM_CENTRING = 0.1, 0.01, 1.0  # each against the weight of the rows themselves
_DRIFT_POWER, _MOST_DRIFT = 3, 3_000


class Term(NamedTuple):
    """One penalty with a strength of its own."""

    sources: tuple[int, ...]
    span: slice
    matrix: Floats
    usual: float  # its strength before tuning


class CurvePenalty:
    """The terms of one model on its rows.

    Parameters
    ----------
    rows : the training rows, with the model's numbers.
    constraints : a stated slope is kept straight, and a stated effect level within its range.

    Attributes
    ----------
    terms : those whose strengths are tuned. They are multiplied by the noise, like a prior.
    plain, support : the plain curve at the curve's rules, scaled, and the rows behind each.
    plain_noise : its mean squared error.
    pull : draws the curve towards it.
    """

    def __init__(self, rows: FoldedRows, constraints: Sequence[Constraint] = ()) -> None:
        self._rows, self._constraints = rows, constraints
        self._in_time = np.argsort(rows.moment, kind="stable")
        space, base = rows.space, rows.space.base
        (axis,), size = base.groups[0], space.size
        lead = blended_rules(rows.pieces, 0)
        self.support = np.bincount(lead[0].ravel(), lead[1].ravel(), size).astype(float)
        self.plain = space.start[:size]
        if len(rows):
            means = plain_curve(axis, base.variable(axis), rows.data.column(axis.source), rows.target)
            self.plain = np.clip(means, 0, 1)
        misses = (self.plain[lead[0]] * lead[1]).sum(axis=1) - rows.target
        self.plain_noise = max(float(misses @ misses) / max(1, len(rows)), 1e-9)

        bends = differences(axis, base.variable(axis))[1]
        self.terms = [Term((axis.source,), space.span(0), bends.T @ bends, _CURVE[0])]
        self._prior, self._fixed = np.zeros((2, len(space.start), len(space.start)))
        self._fixed[:size, :size] = np.diag(_TIE * self.support)
        self.pull = np.zeros(len(space.start))
        self.pull[:size] = _TIE * self.support * self.plain

        # How far the curve moves, at each of its rules, for a unit of each shape.
        beliefs = curve_beliefs(space.levels, np.clip(self.plain, 1e-3, 1 - 1e-3))
        gains = belief_slopes(beliefs, tilt_basis(len(space.levels))) @ space.levels
        stated = any(isinstance(own, Point | Curve) for own in constraints)
        firmness = np.where(space.held[:size] | stated, _FIRM_CENTRING, _CENTRING)
        for piece, group in list(enumerate(space.groups))[1:]:
            span, first, count = space.span(group), base.starts[group], base.grid(group).size
            shapes, (rules, shares) = int(space.count[first]), blended_rules(rows.pieces, piece)
            together = sum(
                np.bincount(row * count + (rule - first), part * share, size * count)
                for row, part in zip(lead[0].T, lead[1].T, strict=True)
                for rule, share in zip(rules.T, shares.T, strict=True)
            )
            weights = np.reshape(together, (size, count)) * np.sqrt(firmness / (self.support + 1))[:, None]
            mean_effect = (weights[:, :, None] * gains[:, None, :shapes]).reshape(size, -1)
            self._fixed[span, span] = mean_effect.T @ mean_effect
            self._prior[span, span] = _RIDGE / count * np.eye(count * shapes)
            if len(base.groups[group]) == 1:
                self._add_input(group, shapes, rules[:, 0] - first)
            else:
                self._add_table(group, shapes)

    def draw_to(self, curve: Floats) -> None:
        """Take another curve for the data's mean, by moving every row's target as far as the curve moves there.

        Where a person has overruled the data, the other inputs would otherwise learn to undo that.

        Parameters
        ----------
        curve : at the curve's rules, scaled.
        """
        rules, shares = blended_rules(self._rows.pieces, 0)
        self._rows.target += ((curve - self.plain)[rules] * shares).sum(axis=1)
        self.plain, self.pull[: len(curve)] = curve, _TIE * self.support * curve

    def draw_effect(self, effect: Effect) -> None:
        """Scale the rows' targets until they show a stated effect, with the same mean along the curve.

        Otherwise the fit would meet it by raising the rules outside its range, wherever few rows object.

        Parameters
        ----------
        effect : on an input other than the curve's.
        """
        rows, base = self._rows, self._rows.space.base
        (rules, shares), source = blended_rules(rows.pieces, 0), base.input_index(effect.input)
        zero, applies = rows.space.scaled(np.zeros(1)), effect.applies(base.inputs, rows.data.X)
        within = is_within(base.inputs[source], effect.between, rows.data.X[:, source])
        usual, inside = (self.plain[rules] * shares).sum(axis=1) - zero, within & applies
        ratios = [
            (rows.target - zero)[own] @ usual[own] / (usual[own] @ usual[own] + 1e-300)
            for own in (inside, applies & ~within)
        ]
        if min(ratios) > 0:
            moves = inside * usual * (ratios[1] * (1 + effect.percent / 100) - ratios[0])
            means = np.bincount(rules.ravel(), (shares * moves[:, None]).ravel(), len(self.plain))
            rows.target += moves - ((means / (self.support + 1e-9))[rules] * shares).sum(axis=1)

    def strengths(self, smoothing: Smoothing | None) -> Floats:
        """Each term's strength, as a model keeps them, or else the usual one.

        Parameters
        ----------
        smoothing : a model's, if it has any.
        """
        kept = {own.sources: list(own.strengths) for own in (smoothing.groups if smoothing else ())}
        found = np.array([(kept.get(term.sources) or [term.usual]).pop(0) for term in self.terms])
        base = self._rows.space.base
        stated = {base.input_index(own.input) for own in self._constraints if isinstance(own, Slope)}
        eased = [term.span.start > 0 and bool(stated & set(term.sources)) for term in self.terms]
        return np.where(eased, np.minimum(found, [_STATED * term.usual for term in self.terms]), found)

    def smoothing(self, strengths: Floats, noise: float) -> Smoothing:
        """Strengths in the form that a model keeps.

        Parameters
        ----------
        strengths : one for each term.
        noise : the scaled mean squared error that they are measured against.
        """
        groups: dict[tuple[int, ...], list[float]] = {}
        for term, strength in zip(self.terms, strengths.tolist(), strict=True):
            groups.setdefault(term.sources, []).append(float(f"{strength:.4g}"))
        own = tuple(Stiffness(sources=sources, strengths=tuple(values)) for sources, values in groups.items())
        return Smoothing(slope=0, curvature=0, drift=True, noise=noise, groups=own)

    def matrix(self, strengths: Floats, noise: float) -> Floats:
        """Λ, shape (numbers, numbers).

        Parameters
        ----------
        strengths : one for each term.
        noise : the scaled mean squared error that they are measured against.
        """
        matrix = self._fixed + noise * self._prior
        for term, strength in zip(self.terms, strengths.tolist(), strict=True):
            matrix[term.span, term.span] += noise * strength * term.matrix
        matrix.flat[:: len(matrix) + 1] += 1e-9
        return np.asarray(matrix)

    def _add_input(self, group: int, shapes: int, gaps: Ints) -> None:
        space, base = self._rows.space, self._rows.space.base
        (axis,), span = base.groups[group], space.span(group)
        variable = base.variable(axis)
        slopes, bends = differences(axis, variable)
        if len(gaps) and not variable.categories:
            in_time = gaps[self._in_time]
            drift = np.minimum(bunching(in_time, len(slopes)) ** _DRIFT_POWER, _MOST_DRIFT)
            slopes = slopes * np.sqrt(drift)[:, None]
        for inside in self._hold_stated(group, shapes):
            # The rules may step, or bend, at the edges of the range.
            slopes, bends = (
                np.where(
                    ((d[:, inside] != 0).any(axis=1) & (d[:, ~inside] != 0).any(axis=1))[:, None], 0.01 * d, d
                )
                for d in (slopes, bends)
            )
        parts = [(d, orders) for orders in _orders(shapes) for d in (slopes, bends)]
        for (d, orders), usual in zip(parts, _INPUT, strict=True):
            self.terms.append(Term((axis.source,), span, np.asarray(np.kron(d.T @ d, orders)), usual))

    def _add_table(self, group: int, shapes: int) -> None:
        space, axes = self._rows.space, self._rows.space.base.groups[group]
        self._hold_stated(group, shapes)
        down, across = (_steps(len(axis), space.base.variable(axis)) for axis in axes)
        steps = np.kron(down, np.eye(len(across))) + np.kron(np.eye(len(down)), across)
        for matrix, usual in zip((np.eye(len(steps)), steps), _TABLE, strict=True):
            whole = np.kron(matrix, sum(_orders(shapes))) if shapes > 1 else matrix
            self.terms.append(Term(tuple(axis.source for axis in axes), space.span(group), whole, usual))

    def _hold_stated(self, group: int, shapes: int) -> list[Bools]:
        """Keep a stated slope straight, and a stated effect level. Returns the positions that each covers."""
        base, span = self._rows.space.base, self._rows.space.span(group)
        axis, across = base.groups[group][0], base.grid(group).size // len(base.groups[group][0])
        variable, marks, ranges = base.variable(axis), np.array(axis.references), []
        for own in self._constraints:
            if isinstance(own, Slope | Effect) and base.input_index(own.input) == axis.source:
                ranges.append(inside := is_within(variable, stated_range(own, base), marks))
                if isinstance(own, Effect):
                    rigid = 4 * np.diff(np.eye(len(marks))[inside], axis=0)
                else:
                    rigid = differences(axis, variable, true_gaps=True)[1]
                    rigid = rigid[~(rigid[:, ~inside] != 0).any(axis=1)]
                self._prior[span, span] += _RIGID * np.kron(rigid.T @ rigid, np.eye(across * shapes))
        return ranges


def _orders(shapes: int) -> tuple[Floats, Floats]:
    """Weights for the first shape, and for the later ones, which are held ever more firmly."""
    order = np.arange(shapes)
    return np.diag(order == 0).astype(float), np.diag((order > 0) * 4.0 ** np.minimum(order - 1, 2))


def _steps(count: int, variable: Variable) -> Floats:
    unit = np.eye(count)
    steps = np.diff(unit, axis=0, append=unit[:1]) if variable.period else np.diff(unit, axis=0)
    return np.asarray(steps.T @ steps * (not variable.categories))
