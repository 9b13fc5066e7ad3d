"""Families whose rules have several conditions: the classic BRB, and a chain of small ones."""

import itertools
import math

import numpy as np

from brb_core.arrays import Floats
from brb_core.construction.beliefs import correlation, observed_beliefs
from brb_core.errors import InputError
from brb_core.families.base import BUILD_ROWS, Family, Inference, blend_evidence
from brb_core.families.options import BuildOptions
from brb_core.rules.activation import classic_activation, joint_match
from brb_core.rules.constraints import Constraints, dbrb_i_limits
from brb_core.rules.evaluators import Evaluator, GridEvaluator
from brb_core.rules.matching import grade_membership, match
from brb_core.rules.rulebase import PREVIOUS, Axis, Group, RuleBase
from brb_core.rules.shapes import single_peaked
from brb_core.rules.variables import TrainingData
from brb_core.text import listing, number

MAX_GRID_RULES = 2_000


class _GridFamily(Family):
    """A rule's activation is θ·Π match^(δ / max δ), normalised, and is also its reliability."""

    has_reliability = False
    has_grids = True

    def stages(self, base: RuleBase) -> list[list[int]]:
        return [[group] for group in range(len(base.groups))]

    def columns(self, base: RuleBase, X: Floats, group: int) -> list[Floats]:
        return [
            self.evaluator(base, X, group - 1).predict() if axis.source == PREVIOUS else X[:, axis.source]
            for axis in base.groups[group]
        ]

    def evaluator(self, base: RuleBase, X: Floats, stage: int = -1) -> Evaluator:
        group = stage % len(base.groups)
        return GridEvaluator(base, group, self.columns(base, X, group))

    def initial_beliefs(self, base: RuleBase, data: TrainingData, options: BuildOptions) -> RuleBase:
        data = data.spaced(BUILD_ROWS)
        for group, axes in enumerate(base.groups):
            # A corner of the grid that no row reaches starts from a straight-line fit.
            columns = self.columns(base, data.X, group)
            centre = np.mean(columns, axis=1)
            line = np.linalg.lstsq(np.column_stack(columns) - centre, data.y - data.y.mean())[0]
            corners = np.array(list(itertools.product(*(axis.references for axis in axes))))
            prior = grade_membership(base.grades, (corners - centre) @ line + data.y.mean())
            rules, shares = self.reach(base, data.X, group)
            own = observed_beliefs(rules - base.starts[group], shares, data.y, base.grades, prior)
            beliefs = base.beliefs.copy()
            beliefs[base.grid(group).ravel()] = single_peaked(own)
            base = base.but(beliefs=beliefs)
        return base

    def infer(self, base: RuleBase, X: Floats) -> list[Inference]:
        stages: list[Inference] = []
        for group, axes in enumerate(base.groups):
            rules, shares = np.zeros((len(X), 1), dtype=np.int64), []
            for axis in axes:
                previous = axis.source == PREVIOUS
                values = stages[-1].values(base.grades) if previous else X[:, axis.source]
                lower, upper, share, _ = match(axis, base.variable(axis).period, values)
                sides = np.column_stack([lower, upper])
                rules = (rules[:, :, None] * len(axis) + sides[:, None]).reshape(len(X), -1)
                shares.append(share)
            rules += base.starts[group]
            matched = joint_match(shares, [axis.weight for axis in axes])
            activation = classic_activation(matched, (base.weights * base.active)[rules])[:, None, :, None]
            rules, blend = rules[:, None, :, None], np.ones(activation.shape)
            evidence = blend_evidence(base, rules, blend, activation, activation)
            stages.append(Inference((group,), rules, blend, matched[:, None], evidence, np.ones((len(X), 1))))
        return stages

    def weight_formula(self, base: RuleBase, stage: Inference, fusion: int, piece: int) -> tuple[str, str]:
        weights = (base.weights * base.active)[stage.rules[0, fusion, :, 0]]
        matched = stage.matched[0, fusion]
        axes = base.groups[stage.groups[0]]
        top = max(axis.weight for axis in axes)
        powers = listing(f"{number(axis.weight / top)} for {base.variable(axis).title}" for axis in axes)
        return (
            "rule weight × joint match ÷ the sum of that over all rules. The joint match is the product of the "
            f"matches, each raised to its input's attribute weight ÷ the largest: {powers}",
            f"{number(weights[piece])} × {number(matched[piece])} ÷ {number(weights @ matched)}",
        )


class Classic(_GridFamily):
    """One rule for every combination of reference values."""

    name = "classic"
    gist = "every combination"
    summary = "One rule for every combination of reference values. Only for a few inputs."

    def size_for(self, inputs: int) -> int:
        return 7 if inputs <= 2 else 5 if inputs == 3 else 4 if inputs == 4 else 3

    def check_size(self, sizes: list[int]) -> None:
        super().check_size(sizes)
        if math.prod(sizes) > MAX_GRID_RULES:
            raise InputError(
                f"A classic rule base needs {' × '.join(map(str, sizes))} = {math.prod(sizes):,} "
                f"rules here, and its limit is {MAX_GRID_RULES:,}. Use fewer inputs or reference "
                f"values, or the smooth family, which needs {sum(sizes)} rules."
            )

    def arrange(self, axes: list[Axis], link: tuple[float, ...]) -> tuple[Group, ...]:
        return (tuple(axes),)


class DbrbI(_GridFamily):
    """A chain of two-input classic bases. Han et al., deep BRB with interpretability."""

    name = "dbrb-i"
    gist = "a chain of small bases"
    summary = "A chain of small rule bases: each adds one input to the estimate so far."
    default_size = 4
    most_per_input = 15
    default_grades = (0, 0.4, 0.8, 1)

    def input_order(self, data: TrainingData) -> list[int]:
        inputs = range(len(data.inputs))
        return sorted(inputs, key=lambda i: -abs(correlation(data.column(i), data.y)))

    def axis(self, data: TrainingData, source: int, options: BuildOptions) -> Axis:
        variable = data.inputs[source]
        if options.placement or variable.period or options.size_of(variable.name) not in (None, 4):
            return super().axis(data, source, options)
        return Axis(source, tuple(variable.unscale(np.array(self.default_grades)).tolist()))

    def arrange(self, axes: list[Axis], link: tuple[float, ...]) -> tuple[Group, ...]:
        return (tuple(axes[:2]), *((Axis(PREVIOUS, link), axis) for axis in axes[2:]))

    def default_constraints(self, base: RuleBase) -> Constraints:
        return dbrb_i_limits(base)
