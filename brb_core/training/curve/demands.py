"""Constraints as inequalities on a curve model's numbers.

Trends are linear, and hold exactly. The rest are linearised at each step, and pull like springs
that are stiffened until they hold. Each aims inside its tolerance, so that a little stretch is harmless.
"""

from collections.abc import Sequence

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.construction.curve import differences
from brb_core.families import family_named
from brb_core.families.curve import EDGE
from brb_core.rules.constraints import Band, Bounds, Constraint, Distance, Lock, Shape
from brb_core.rules.curve_kernels import add_jacobian, blended_rules, fuse_factors
from brb_core.rules.parameters import split, to_vector
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.shapes import is_single_peaked, single_peaked
from brb_core.rules.statements import Curve, Effect, Point, Slope, Trend
from brb_core.rules.tilts import tilt_basis
from brb_core.training.curve.space import TiltSpace
from brb_core.training.curve.steps import Inequalities, solve_step, stacked
from brb_core.training.limits import allowed_box
from brb_core.training.probes import Probe, output_range, probe_for

HARMLESS_STRETCH = 0.15  # of a tolerance
_AIM = {Point: 0.0, Slope: 0.2, Effect: 0.2, Curve: 0.6}  # the share of its tolerance that each may use
_BELIEF = 0.005  # what counts as one tolerance in a belief; a fifth of it is kept as a margin
_NEAR_THE_MEAN, _ROWS_FOR_A_MEAN = 0.025, 30  # the curve, as a share of the range, where a rule has that many


class Demands:
    """Everything that a vector must meet.

    Parameters
    ----------
    space : the model's numbers.
    expert : the table that bands and distances are measured from.
    constraints : of any kinds. Locks are met by the rules that `space` holds.
    X : the training rows, on which statements are measured.
    pins : further predictions to keep.
    sound : rules that sort the rows by level of output, where those of `space` are too far off to do it.
    """

    def __init__(
        self, space: TiltSpace, expert: RuleBase, constraints: Sequence[Constraint], X: Floats,
        pins: Sequence[Probe] = (), sound: RuleBase | None = None,
    ) -> None:  # fmt: skip
        self._space, self._expert, self._constraints = space, expert, constraints
        self._numbers, base = len(space.start), space.base
        curve = np.eye(space.size, self._numbers)
        exact = [
            Inequalities(curve, np.full(space.size, -EDGE)),
            Inequalities(-curve, np.full(space.size, 1 - EDGE)),
        ]
        exact += [self._ordered(own) for own in constraints if isinstance(own, Trend)]
        self._exact = self._movable(stacked(exact, self._numbers))

        measured = [own for own in constraints if isinstance(own, Point | Slope | Effect | Curve)]
        probes = [(probe_for(own, sound or base, X, for_training=True), _AIM[type(own)]) for own in measured]
        self._probes = [
            (probe, aim, space.pieces(probe.X)) for probe, aim in (*probes, *((pin, 0.0) for pin in pins))
        ]
        lead, marks = base.groups[0][0].source, np.array(base.groups[0][0].references)
        self._linear: list[Inequalities] = []
        for own in measured:
            if isinstance(own, Curve) and base.input_index(own.input) == lead:
                along, values = np.array(own.points).T
                covered = (marks >= along[0]) & (marks <= along[-1])
                tolerance = own.tolerance * output_range(base)[1] / np.ptp(base.grades)
                self._hold_curve(
                    covered, space.scaled(np.interp(marks, along, values)), _AIM[Curve], tolerance
                )
        self._points = [
            probe for own, (probe, _) in zip(measured, probes, strict=True) if isinstance(own, Point)
        ]
        self._reshaped = any(
            isinstance(own, Slope | Effect) and base.input_index(own.input) == lead for own in measured
        )
        self._table = [own for own in constraints if isinstance(own, Bounds | Band | Lock | Shape | Distance)]
        if self._table:
            box = allowed_box(expert, tuple(constraints))
            self._box = [split(expert, side).beliefs[space.origin] for side in (box.lower, box.upper)]

    def drawn_curve(self, plain: Floats, support: Floats) -> Floats:
        """The curve nearest to the data's mean that has the stated trends, points and curves, and the held rules.

        From then on the curve is kept near this one wherever it has enough rows.

        Parameters
        ----------
        plain, support : the plain curve at the curve's rules, scaled, and the rows behind each.
        """
        space, size = self._space, self._space.size
        (axis,), unit = space.base.groups[0], np.eye(size)
        asked = [(unit[rule], space.start[rule]) for rule in np.flatnonzero(space.held[:size])]
        for probe in (probe for probe in self._points if len(probe.X)):
            rules, shares = blended_rules(space.pieces(probe.X), 0)
            blend, missed = (
                shares[0] @ unit[rules[0]],
                probe.goals - family_named(space.base.family).predict(space.base, probe.X),
            )
            asked.append((blend, blend @ space.start[:size] + missed[0] / np.ptp(space.base.grades)))
        # A point bends the curve over about a tenth of its length, and not just at one rule.
        slopes, firm = differences(axis, space.base.variable(axis))[0], 100 * (support.sum() + 1)
        curvature = np.diag(support + 1e-3) + bool(self._points) * 0.01 * support.sum() * slopes.T @ slopes
        curvature += sum(firm * np.outer(blend, blend) for blend, _ in asked)
        downhill = sum((firm * blend * (value - blend @ plain) for blend, value in asked), np.zeros(size))
        own = ~self._exact.slopes[:, size:].any(axis=1)
        limits = stacked(
            [Inequalities(self._exact.slopes[own], self._exact.slack[own]), *self._linear], self._numbers
        )
        limits = Inequalities(limits.slopes[:, :size], limits.slack + limits.slopes[:, :size] @ plain)
        curve = plain + solve_step(
            curvature, downhill, limits, (np.arange(len(limits.slack)) >= own.sum()) / firm
        )
        if not (self._reshaped or self._table or self._points or self._linear):
            width = _NEAR_THE_MEAN * output_range(space.base)[1] / np.ptp(space.base.grades)
            self._hold_curve(support >= _ROWS_FOR_A_MEAN, curve, 1.0, width)
        return curve

    def exact(self, vector: Floats) -> Inequalities:
        """The linear inequalities, at a vector.

        Parameters
        ----------
        vector : shape (numbers,).
        """
        return Inequalities(self._exact.slopes, self._exact.slack + self._exact.slopes @ vector)

    def springs(self, vector: Floats, beliefs: Floats, slopes: Floats) -> Inequalities:
        """The others, linearised at a vector, each in units of its tolerance.

        Parameters
        ----------
        vector : shape (numbers,).
        beliefs, slopes : from `TiltSpace`, for that vector.
        """
        parts = [Inequalities(own.slopes, own.slack + own.slopes @ vector) for own in self._linear]
        if self._probes:
            parts += self._probed(beliefs, slopes)
        if self._table:
            parts += self._on_beliefs(beliefs, slopes)
        return self._movable(stacked(parts, self._numbers))

    def _movable(self, own: Inequalities) -> Inequalities:
        kept = (own.slopes[:, self._space.free] != 0).any(axis=1)
        return Inequalities(own.slopes[kept], own.slack[kept])

    def _hold_curve(self, rules: Bools, goals: Floats, aim: float, tolerance: float) -> None:
        curve = np.eye(self._space.size, self._numbers)[rules] / tolerance
        self._linear += [
            Inequalities(side * curve, aim - side * goals[rules] / tolerance) for side in (1, -1)
        ]

    def _ordered(self, trend: Trend) -> Inequalities:
        """On the curve, expected values in order. Elsewhere, log ratios that rise from each grade to the next."""
        space, parts = self._space, []
        rises, own = np.diff(tilt_basis(len(space.levels)), axis=1).T, np.diff(space.offsets, axis=1)
        for before, after in trend.pairs(space.base):
            count = int(space.count[before])
            by_number = np.ones((1, 1)) if before < space.size else rises[:, :count]
            slopes = np.zeros((len(by_number), self._numbers))
            slopes[:, space.column[after] : space.column[after] + count] = by_number
            slopes[:, space.column[before] : space.column[before] + count] = -by_number
            parts.append(Inequalities(slopes, (own[after] - own[before])[: len(slopes)]))
        return stacked(parts, self._numbers)

    def _probed(self, beliefs: Floats, slopes: Floats) -> list[Inequalities]:
        space, parts = self._space, []
        factors, derivatives, grades = (
            space.factors(beliefs),
            space.derivatives(slopes),
            tuple(space.base.grades.tolist()),
        )
        for probe, aim, pieces in self._probes:
            predicted = np.empty(len(probe.X))
            fuse_factors(factors, pieces, grades, predicted)
            values, goals, group, weights = probe.read(predicted)
            if not len(values):
                continue
            sums, slots = (
                np.zeros((len(values), self._numbers)),
                np.repeat(np.maximum(group, 0), weights.shape[1]),
            )
            add_jacobian(
                factors,
                derivatives,
                pieces,
                grades,
                0,
                len(predicted),
                weights.ravel(),
                slots,
                predicted,
                sums,
                sums,
            )
            misses, sums = (values - goals) / probe.tolerance, sums / probe.tolerance
            parts += [Inequalities(side * sums, aim + side * misses) for side in (1, -1)]
        return parts

    def _on_beliefs(self, beliefs: Floats, slopes: Floats) -> list[Inequalities]:
        space, (lower, upper), parts = self._space, self._box, []

        def per_rule(rules: Ints, by_belief: Floats, slack: Floats) -> Inequalities:
            """Inequalities on Σ by_belief·β of one rule each."""
            rows = np.zeros((len(rules), self._numbers + slopes.shape[1]))
            own = np.einsum("rkn,rn->rk", slopes[rules], by_belief)
            np.put_along_axis(rows, space.column[rules, None] + np.arange(slopes.shape[1]), own, axis=1)
            return Inequalities(rows[:, : self._numbers] / _BELIEF, slack / _BELIEF)

        unit, margin = np.eye(beliefs.shape[1]), np.minimum(_BELIEF / 5, (upper - lower) / 2)
        for side, room, binds in ((1, beliefs - lower, lower > 0), (-1, upper - beliefs, upper < 1)):
            rules, grades = np.nonzero(binds & (room < 0.05) & ~space.held[:, None])
            parts.append(per_rule(rules, side * unit[grades], (room - margin)[rules, grades]))
        for own in self._table:
            covered = own.rule_mask(self._expert)[space.origin]
            if isinstance(own, Shape):
                rules = np.flatnonzero(
                    covered & ~space.held & ~(is_single_peaked(beliefs) & (own.shape == "peak"))
                )
                peaks = (
                    single_peaked(beliefs[rules]).argmax(axis=1)
                    if own.shape == "peak"
                    else len(unit) * (own.shape == "rising")
                )
                signs = np.broadcast_to(
                    np.where(np.arange(len(unit) - 1) < np.reshape(peaks, (-1, 1)), 1, -1),
                    (len(rules), len(unit) - 1),
                )
                steps = (signs[:, :, None] * np.diff(unit, axis=0)).reshape(-1, len(unit))
                rules = np.repeat(rules, len(unit) - 1)
                parts.append(per_rule(rules, steps, (steps * beliefs[rules]).sum(axis=1)))
            elif isinstance(own, Distance):
                moves = (beliefs - self._expert.beliefs[space.origin]) * covered[:, None]
                others = (to_vector(space.rule_base(space.start)) - to_vector(self._expert)) * own.cells(
                    self._expert, None
                )
                distance = float(
                    np.sqrt(np.square(moves).sum() + np.square(others[self._expert.beliefs.size :]).sum())
                )
                rules = np.flatnonzero(covered & ~space.held)
                each = per_rule(rules, -moves[rules] / max(distance, 1e-12), np.zeros(len(rules)))
                left = max(own.limit - _BELIEF / 5, 0) - distance
                parts.append(Inequalities(each.slopes.sum(axis=0, keepdims=True), np.array([left / _BELIEF])))
        return parts
