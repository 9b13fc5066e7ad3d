"""Interval families: one rule per interval, and each input activates exactly one."""

import numpy as np

from brb_core.construction.axes import clustered_intervals, even_intervals
from brb_core.construction.beliefs import gibm
from brb_core.families.options import BuildOptions
from brb_core.families.pieces import PieceFamily
from brb_core.rules.constraints import Bounds, Constraints, dd_ibrb_limits
from brb_core.rules.rulebase import Axis, RuleBase
from brb_core.rules.variables import TrainingData


class _IntervalFamily(PieceFamily):
    has_intervals = True
    default_size = 15
    default_grades = (0, 0.13, 0.41, 0.64, 0.82, 1)


class DdIbrb(_IntervalFamily):
    """Wang et al. (2026), Sensors 26(6), 1957."""

    name = "dd-ibrb"
    gist = "intervals from the data"
    summary = "Intervals from FCM-BIC, points from DWDS, beliefs from GIBM, as in the DD-IBRB paper."
    minimum_activation = 0.5
    clustered = True

    def axis(self, data: TrainingData, source: int, options: BuildOptions) -> Axis:
        variable = data.inputs[source]
        return clustered_intervals(source, variable, data.column(source), options.size_of(variable.name))

    def initial_beliefs(self, base: RuleBase, data: TrainingData, options: BuildOptions) -> RuleBase:
        tables = [
            gibm(data.column(a.source), data.y, np.array(a.boundaries), np.array(a.references), base.grades)
            for a in base.axes
        ]
        return base.but(beliefs=np.vstack(tables))

    def default_constraints(self, base: RuleBase) -> Constraints:
        return dd_ibrb_limits()


class Ibrb(_IntervalFamily):
    """The interval rule base that the DD-IBRB paper improves on."""

    name = "ibrb"
    gist = "equal intervals"
    summary = "Intervals of equal width and random first beliefs. The prediction moves in steps."

    def axis(self, data: TrainingData, source: int, options: BuildOptions) -> Axis:
        variable = data.inputs[source]
        return even_intervals(source, variable, options.size_of(variable.name) or self.default_size)

    def initial_beliefs(self, base: RuleBase, data: TrainingData, options: BuildOptions) -> RuleBase:
        random = np.random.default_rng(options.seed)
        return base.but(beliefs=random.dirichlet(np.ones(len(base.grades)), len(base)))

    def default_constraints(self, base: RuleBase) -> Constraints:
        # No band: it would tie the model to its random start.
        return Bounds(parameter="weight", low=0.5), Bounds(parameter="reliability", low=0.5)


class Ibrb1(Ibrb):
    """IBRB with the DD-IBRB activation, and each representative point at its interval's midpoint."""

    name = "ibrb1"
    gist = "equal intervals, graded match"
    summary = "As ibrb, but a rule weighs more when the input is near the middle of its interval."
    minimum_activation = 0.5
