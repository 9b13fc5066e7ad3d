"""The default family: a power curve, and evidence that tilts it. This project's own.

The first group is the curve: its rules read as power. Each other input has a group of its own,
whose rules read as effects. Tables of two inputs may follow, and then the groups that fix the
output in stated regions. Every piece is fused by the ER rule, once.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.compiled import in_chunks, worth_compiling
from brb_core.construction.axes import reference_values
from brb_core.construction.curve import (
    explained_by_each,
    plain_curve,
    plant_grades,
    spread_references,
    usual_at,
)
from brb_core.data.quantities import quantity_of
from brb_core.errors import InputError
from brb_core.families.base import BUILD_ROWS, CHUNK_ROWS, Family, Inference, blank_base
from brb_core.families.options import BuildOptions
from brb_core.rules.activation import blend_neighbours
from brb_core.rules.curve_kernels import (
    Pieces,
    blended_rules,
    fuse_factors,
    fuse_factors_uncompiled,
    solve_tilts,
)
from brb_core.rules.fusion import Evidence
from brb_core.rules.matching import Matching, interval_of, match_fast
from brb_core.rules.rulebase import Axis, RuleBase
from brb_core.rules.tilts import LEAST_DOUBT, curve_shape, rule_factors, tilted_beliefs
from brb_core.rules.variables import TrainingData
from brb_core.text import number

EDGE = 1e-6  # of the grades' range: how near to an end grade a rule of the curve may expect
_GRADE_NAMES = ("Lowest", "Very low", "Low", "Mid-low", "Mid-high", "High", "Very high", "Highest")
_CURVE_SIZE = 20
_NEARLY_AS_STRONG = 0.8
_MOST_PIECES = 64


class CurveFamily(Family):
    """Wholly reliable rules, whose beliefs are multiplied."""

    name = "curve"
    gist = "a power curve and its effects"
    summary = "A power curve, and rules that say how each other input changes it. It obeys statements."
    self_tuning = True
    has_curve = True
    takes_categories = True
    default_optimizer = "gauss-newton"
    default_size = 12
    most_per_input = 60
    default_grades: ClassVar[tuple[float, ...]] = tuple(np.linspace(0, 1, len(_GRADE_NAMES)).tolist())

    def input_order(self, data: TrainingData) -> list[int]:
        """The curve's input comes first: the strongest, or a wind speed or irradiance that is nearly as strong."""
        explained = explained_by_each(data) * [1e-6 if v.categories else 1 for v in data.inputs]
        drives = np.array([quantity_of(v.name, v.unit) in ("wind", "irradiance") for v in data.inputs])
        lead = int(np.argmax(explained * np.where(drives, 1, _NEARLY_AS_STRONG)))
        return [lead, *(source for source in range(len(data.inputs)) if source != lead)]

    def axis(self, data: TrainingData, source: int, options: BuildOptions, *, leads: bool = False) -> Axis:
        variable, values = data.inputs[source], data.spaced(BUILD_ROWS).column(source)
        most = _CURVE_SIZE if leads else self.default_size
        size = options.size_of(variable.name) or int(np.clip(len(data) ** 0.5 / 2, 4, most))
        if options.placement and not variable.categories:
            return reference_values(source, variable, values, size, options.placement)
        return spread_references(source, variable, values, size, 0.7)

    def build(
        self, data: TrainingData, options: BuildOptions, lead: int | None = None, needed: Sequence[float] = ()
    ) -> RuleBase:
        """The plain curve through the data's mean, with no effects yet.

        Parameters
        ----------
        data : the training rows.
        options : the choices for building.
        lead : the position of the curve's input; by default the strongest.
        needed : values that the grades must reach.
        """
        self.check_request(data.inputs, options)
        if isinstance(options.grades, tuple):
            grades = np.array(options.grades)
        else:
            grades = plant_grades(data.target, data.y, options.grades or len(self.default_grades), needed)
        lead = self.input_order(data)[0] if lead is None else lead
        order = [lead, *(source for source in range(len(data.inputs)) if source != lead)]
        groups = tuple((self.axis(data, source, options, leads=source == lead),) for source in order)
        base = blank_base(self.name, data.inputs, data.target, grades, groups)
        base = self.initial_beliefs(base, data, options)
        names = _GRADE_NAMES if len(grades) == len(_GRADE_NAMES) else base.grade_names
        return base.but(grade_names=names, support=self.support(base, data.X), usual=usual_rows(base, data.X))

    def initial_beliefs(self, base: RuleBase, data: TrainingData, options: BuildOptions) -> RuleBase:
        (axis,), data = base.groups[0], data.spaced(BUILD_ROWS)
        means = plain_curve(axis, base.variable(axis), data.column(axis.source), data.y)
        return base.but(beliefs=np.vstack([curve_beliefs(base.grades, means), base.beliefs[len(axis) :]]))

    def check(self, base: RuleBase) -> None:
        count = len(base.inputs)
        self.check_size([len(axis) for axis in base.axes])
        own = sorted(
            axis.source for group in base.groups[:count] for axis in group if axis.boundaries is None
        )
        if own != list(range(count)) or base.starts[count] != sum(len(g[0]) for g in base.groups[:count]):
            raise InputError("The curve family needs one group of reference values for each input, first.")
        for index, group in enumerate(base.groups[count:], start=count):
            sources, sharp = {axis.source for axis in group}, {axis.boundaries is not None for axis in group}
            fits = sharp == {index in base.overrides} and (index in base.overrides or len(group) == 2)
            if not fits or len(sources) < len(group) or min(sources) < 0:
                raise InputError(
                    "After those, the curve family takes only tables of two inputs, and intervals."
                )
        if len(base.groups) > _MOST_PIECES:
            raise InputError(f"The curve family takes at most {_MOST_PIECES} groups of rules.")

    def as_fused(self, base: RuleBase) -> RuleBase:
        """A rule that is switched off has no effect: the curve runs straight across it, and an effect is even.

        A group with no rule left stays out of the fusion. A rule of the curve with no weight counts as off.
        """
        if (weightless := base.active & (base.weights == 0) & (np.arange(len(base)) < base.starts[1])).any():
            base = base.but(active=base.active & ~weightless)
        speaking = np.repeat(np.logical_or.reduceat(base.active, base.starts[:-1]), np.diff(base.starts))
        if (speaking == base.active).all():
            return base
        table = np.column_stack([base.beliefs, base.weights, base.reliabilities])
        table[~base.active] = [*np.full(len(base.grades), 1 / len(base.grades)), 1, 1]
        (axis,), on = base.groups[0], np.flatnonzero(base.active[: base.starts[1]])
        if 0 < len(on) < len(axis):
            marks, period = np.array(axis.references), base.variable(axis).period
            table[: len(axis)] = np.column_stack(
                [np.interp(marks, marks[on], own, period=period) for own in table[on].T]
            )
        table = np.clip(table, 0, 1)
        return base.but(
            beliefs=table[:, :-2], weights=table[:, -2], reliabilities=table[:, -1], active=speaking
        )

    def reach(self, base: RuleBase, X: Floats, group: int) -> tuple[Ints, Floats]:
        if group in base.overrides:
            return super().reach(base, X, group)
        return blended_rules(matched_pieces(base, X, [group]), 0)

    def fixed_rows(self, base: RuleBase, X: Floats) -> Bools:
        certain = (
            base.active & (base.reliabilities == 1) & (base.weights > 0) & (base.beliefs.max(axis=1) == 1)
        )
        fixed = np.zeros(len(X), dtype=bool)
        for group in base.overrides:
            known = np.isfinite(X[:, [axis.source for axis in base.groups[group]]]).all(axis=1)
            fixed[known] |= certain[matched_pieces(base, X[known], [group]).lower[0]]
        return fixed

    def predict(self, base: RuleBase, X: Floats) -> Floats:
        base, out = self.as_fused(base), np.empty(len(X))
        factors = rule_factors(base.beliefs, base.weights, doubts_of(base), base.unassigned)
        groups, grades = speaking_groups(base), tuple(base.grades.tolist())
        fuse = fuse_factors if worth_compiling(len(X)) else fuse_factors_uncompiled

        def fill(rows: slice) -> None:
            fuse(factors, matched_pieces(base, X[rows], groups), grades, out[rows])

        in_chunks(fill, len(X), CHUNK_ROWS // 2)
        return out

    def infer(self, base: RuleBase, X: Floats) -> list[Inference]:
        base, groups = self.as_fused(base), list(range(len(base.groups)))
        pieces = matched_pieces(base, X, groups)
        reached = [blended_rules(pieces, group) for group in groups]
        width = max(rules.shape[1] for rules, _ in reached)
        rules, blend = (
            np.empty((len(X), 1, len(groups), width), dtype=np.int64),
            np.zeros((len(X), 1, len(groups), width)),
        )
        for group, (own, shares) in enumerate(reached):
            rules[:, 0, group] = np.tile(own, width // own.shape[1])
            blend[:, 0, group, : own.shape[1]] = shares
        weights, doubts = base.weights * base.active, np.where(base.active, doubts_of(base), 1)
        each = Evidence(
            (weights[:, None] * base.beliefs)[rules], (weights * base.unassigned)[rules], doubts[rules]
        )
        evidence = blend_neighbours(each, blend)
        return [
            Inference(tuple(groups), rules, blend, np.ones(rules.shape[:-1]), evidence, np.ones((len(X), 1)))
        ]

    def weight_formula(self, base: RuleBase, stage: Inference, fusion: int, piece: int) -> tuple[str, str]:
        base, rules, blend = self.as_fused(base), stage.rules[0, fusion, piece], stage.blend[0, fusion, piece]
        parts = zip(blend, (base.weights * base.active)[rules], strict=True)
        return "Σ match × rule weight", " + ".join(
            f"{number(part)} × {number(w)}" for part, w in parts if part
        )


def curve_beliefs(grades: Floats, expected: Floats) -> Floats:
    """Rules of the power curve that expect given values, shape (rules, grades).

    β[n] ∝ exp(a·u[n] − 16·u[n]²), with the tilt a chosen for each.

    Parameters
    ----------
    grades : shape (grades,), rising.
    expected : shape (rules,), in the same unit. They are kept just inside the end grades.
    """
    logs = np.tile(curve_shape(len(grades)), (len(expected), 1))
    return tilted_beliefs(
        logs + np.outer(tilts_to_expect(logs, grades, expected), np.linspace(0, 1, len(grades)))
    )


def tilts_to_expect(logs: Floats, grades: Floats, goals: Floats) -> Floats:
    """`tilt_for`, compiled, with each goal kept just inside the end grades.

    Parameters
    ----------
    logs : log beliefs, shape (rules, grades).
    grades : shape (grades,), rising.
    goals : shape (rules,), in the same unit.
    """
    levels = (grades - grades[0]) / np.ptp(grades)
    return solve_tilts(logs, levels, np.clip((goals - grades[0]) / np.ptp(grades), EDGE, 1 - EDGE))


def doubts_of(base: RuleBase) -> Floats:
    """Each rule's 1 − r. Only a rule that fixes the output may have none at all, so it always prevails.

    Parameters
    ----------
    base : a rule base of the curve family.
    """
    least = np.repeat(
        [LEAST_DOUBT * (g not in base.overrides) for g in range(len(base.groups))], np.diff(base.starts)
    )
    return np.asarray(np.maximum(1 - base.reliabilities, least))


def speaking_groups(base: RuleBase) -> list[int]:
    """The groups that have a rule switched on.

    Parameters
    ----------
    base : a rule base.
    """
    return np.flatnonzero(np.logical_or.reduceat(base.active, base.starts[:-1])).tolist()


def matched_pieces(base: RuleBase, X: Floats, groups: Sequence[int]) -> Pieces:
    """Complete rows, matched to some groups. A group of intervals counts as one axis.

    Parameters
    ----------
    base : a rule base of the curve family.
    X : shape (rows, inputs), in the inputs' units.
    groups : the groups that give a piece each.
    """
    first = np.cumsum(
        [0, *(1 if g in base.overrides else len(base.groups[g]) for g in groups)], dtype=np.int64
    )
    lower, upper = np.empty((2, first[-1], len(X)), dtype=np.int64)
    share = np.empty((first[-1], len(X)))
    for at, group in zip(first.tolist(), groups, strict=False):
        axes = base.groups[group]
        if group in base.overrides:
            places = [
                interval_of(np.array(a.boundaries), base.variable(a).wrap(X[:, a.source])) for a in axes
            ]
            lower[at] = upper[at] = np.ravel_multi_index(places, [len(axis) for axis in axes])
            share[at] = 0
        else:
            for k, axis in enumerate(axes, start=at):
                out = Matching(lower[k], upper[k], share[k], share[k])
                match_fast(np.array(axis.references), base.variable(axis).period, X[:, axis.source], out)
            if len(axes) == 2:
                lower[at] *= len(axes[1])
                upper[at] *= len(axes[1])
        lower[at] += base.starts[group]
        upper[at] += base.starts[group]
    return Pieces(lower, upper, share, first)


def usual_rows(base: RuleBase, X: Floats) -> tuple[tuple[float, ...], ...]:
    """For each reference value of the curve, the inputs as they usually are there.

    Parameters
    ----------
    base : a rule base of the curve family.
    X : the training rows, shape (rows, inputs), in the inputs' units.
    """
    (axis,), X = base.groups[0], X[:: -(-len(X) // 2_000)]
    return tuple(tuple(usual_at(base.inputs, X, {axis.source: at}).tolist()) for at in axis.references)
