"""Continuous like BRB-f, built from data like DD-IBRB, linear in its inputs."""

import numpy as np

from brb_core.construction.beliefs import observed_beliefs
from brb_core.families.base import BUILD_ROWS
from brb_core.families.options import BuildOptions
from brb_core.families.pieces import PieceFamily
from brb_core.rules.constraints import Bounds, Constraints, Shape
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.shapes import single_peaked
from brb_core.rules.variables import TrainingData


class Smooth(PieceFamily):
    """Each input blends its two neighbouring rules into one piece of evidence."""

    name = "smooth"
    gist = "every input alike"
    summary = (
        "Each input blends its two nearest rules. It sizes itself, but only its fused prediction reads true."
    )
    self_tuning = True
    default_size = 10
    most_per_input = 15
    default_grades = (0, 0.2, 0.4, 0.6, 0.8, 1)

    def initial_beliefs(self, base: RuleBase, data: TrainingData, options: BuildOptions) -> RuleBase:
        data = data.spaced(BUILD_ROWS)
        reached = [self.reach(base, data.X, group) for group in range(len(base.groups))]
        rules, shares = np.hstack([r for r, _ in reached]), np.hstack([s for _, s in reached])
        return base.but(
            beliefs=single_peaked(observed_beliefs(rules, shares, data.y, base.grades, base.beliefs)),
            weights=np.full(len(base), 0.7),
            reliabilities=np.full(len(base), 0.9),
        )

    def default_constraints(self, base: RuleBase) -> Constraints:
        # Rules that are wholly reliable make wild predictions on combinations never seen.
        return Shape(), Bounds(parameter="weight", low=0.05), Bounds(parameter="reliability", high=0.999)
