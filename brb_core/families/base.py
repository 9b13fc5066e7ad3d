"""What every family provides, and what they share."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.compiled import in_chunks
from brb_core.construction.axes import Placement, reference_values
from brb_core.errors import InputError
from brb_core.families.inference import Inference as Inference
from brb_core.families.options import BuildOptions
from brb_core.rules.activation import blend_neighbours
from brb_core.rules.constraints import Constraints
from brb_core.rules.evaluators import Evaluator
from brb_core.rules.fusion import Evidence
from brb_core.rules.matching import match
from brb_core.rules.rulebase import Axis, Group, RuleBase, default_grade_names
from brb_core.rules.variables import TrainingData, Variable

CHUNK_ROWS = 32_768
BUILD_ROWS = 50_000  # initial beliefs need no more rows than this


class Family(ABC):
    """A way to build rules, match inputs to them, and turn them into evidence.

    A subclass sets `name` and `summary`, writes `initial_beliefs`, `evaluator`, `infer` and
    `weight_formula`, and is listed in `FAMILIES`. `PieceFamily` has written the last three.

    Attributes
    ----------
    name : what users and model files call it.
    summary, gist : a sentence about it, and a few words for a list.
    has_intervals : rules own intervals, not reference values.
    has_reliability : if False, a rule's activation is its reliability.
    has_grids : rules have several conditions, and attribute weights.
    clustered : intervals come from FCM-BIC and DWDS.
    self_tuning : size and smoothness come from blocked validation.
    takes_categories : an input may be categorical, such as a turbine's name.
    has_curve : the first group is a power curve, and every other rule an effect on it. Such a family
        is trained through its tilts, and can obey every statement.
    default_optimizer : what trains it, unless another is asked for.
    minimum_activation : ψ, the least that an activated rule weighs.
    default_size, most_per_input : the usual and the largest number of rules along an input.
    default_placement : where reference values go; see `BuildOptions`.
    default_grades : the grades, as shares of the target's range.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    gist: ClassVar[str] = "another family"
    has_intervals: ClassVar[bool] = False
    has_reliability: ClassVar[bool] = True
    has_grids: ClassVar[bool] = False
    clustered: ClassVar[bool] = False
    self_tuning: ClassVar[bool] = False
    takes_categories: ClassVar[bool] = False
    has_curve: ClassVar[bool] = False
    default_optimizer: ClassVar[str] = "gradient"
    minimum_activation: ClassVar[float] = 0.0
    default_size: ClassVar[int] = 5
    most_per_input: ClassVar[int] = 100
    default_placement: ClassVar[Placement] = "fcm"
    default_grades: ClassVar[tuple[float, ...]] = (0, 0.25, 0.5, 0.75, 1)

    @abstractmethod
    def initial_beliefs(self, base: RuleBase, data: TrainingData, options: BuildOptions) -> RuleBase:
        """Return a blank rule base with its rules filled in, as by `base.but(beliefs=...)`.

        Parameters
        ----------
        base : has its axes and grades, equal beliefs, and weights and reliabilities of 1.
        data : the training rows.
        options : the choices for building.
        """

    def evaluator(self, base: RuleBase, X: Floats, stage: int = -1) -> Evaluator:
        """The compiled form of one stage, which predicts and trains. A family with a curve needs none.

        Parameters
        ----------
        base : the rule base.
        X : complete rows, shape (rows, inputs), in the inputs' units.
        stage : an index into `stages`. The last stage gives the prediction.
        """
        raise NotImplementedError(f"The {self.name} family is not trained through its table of beliefs.")

    @abstractmethod
    def infer(self, base: RuleBase, X: Floats) -> list[Inference]:
        """Every stage in plain NumPy: the twin of `evaluator`, and the source of traces.

        Parameters
        ----------
        base : the rule base.
        X : complete rows, shape (rows, inputs), in the inputs' units.
        """

    @abstractmethod
    def weight_formula(self, base: RuleBase, stage: Inference, fusion: int, piece: int) -> tuple[str, str]:
        """How a piece of the first row got its weight: in words, then with the real numbers.

        Parameters
        ----------
        base : the rule base.
        stage : one result of `infer`.
        fusion, piece : the indices of the fusion in that stage, and of the piece in that fusion.
        """

    def as_fused(self, base: RuleBase) -> RuleBase:
        """The rules as they enter a fusion, if a rule that is switched off has a stand-in.

        Parameters
        ----------
        base : the rule base.
        """
        return base

    def fixed_rows(self, base: RuleBase, X: Floats) -> Bools:
        """The rows whose prediction is fixed by a statement, and so is certain.

        Parameters
        ----------
        base : the rule base.
        X : shape (rows, inputs), in the inputs' units. NaN marks a missing input.
        """
        return np.zeros(len(X), dtype=bool)

    def default_constraints(self, base: RuleBase) -> Constraints:
        """The limits that a new model of this family trains under.

        Parameters
        ----------
        base : the rules as built.
        """
        return ()

    def check_size(self, sizes: list[int]) -> None:
        """Refuse a model, given each input's rule count, that would be too large to use.

        Parameters
        ----------
        sizes : the number of rules along each input.
        """
        if max(sizes) > self.most_per_input:
            raise InputError(
                f"The {self.name} family takes at most {self.most_per_input} rules per input, "
                f"not {max(sizes)}."
            )

    def arrange(self, axes: list[Axis], link: tuple[float, ...]) -> tuple[Group, ...]:
        """Put the inputs' axes into groups; by default, one group each.

        Parameters
        ----------
        axes : one for each input, in `input_order`.
        link : the reference values for an axis that reads the previous group's output.
        """
        return tuple((axis,) for axis in axes)

    def rule_count(self, inputs: int, size: int) -> int:
        """How many rules this many inputs need, with `size` positions along every axis.

        Parameters
        ----------
        inputs : the number of inputs.
        size : the positions along each axis.
        """
        marks = tuple(map(float, range(size)))
        groups = self.arrange([Axis(source, marks) for source in range(inputs)], marks)
        return sum(math.prod(map(len, group)) for group in groups)

    def stages(self, base: RuleBase) -> list[list[int]]:
        """The groups that are trained together, in turn.

        Parameters
        ----------
        base : the rule base.
        """
        return [list(range(len(base.groups)))]

    def columns(self, base: RuleBase, X: Floats, group: int) -> list[Floats]:
        """The values that a group's axes read.

        Parameters
        ----------
        base : the rule base.
        X : shape (rows, inputs), in the inputs' units.
        group : the index of a group of rules.
        """
        return [X[:, axis.source] for axis in base.groups[group]]

    def size_for(self, inputs: int) -> int:
        """The default number of rules along each of this many inputs.

        Parameters
        ----------
        inputs : the number of inputs.
        """
        return self.default_size

    def axis(self, data: TrainingData, source: int, options: BuildOptions) -> Axis:
        """Lay rules along one input.

        Parameters
        ----------
        data : the training rows.
        source : the input's index.
        options : the choices for building.
        """
        variable = data.inputs[source]
        size = options.size_of(variable.name) or self.size_for(len(data.inputs))
        placement = options.placement or self.default_placement
        return reference_values(source, variable, data.column(source), size, placement)

    def input_order(self, data: TrainingData) -> list[int]:
        """The order in which the inputs enter the rules.

        Parameters
        ----------
        data : the training rows.
        """
        return list(range(len(data.inputs)))

    def check_request(self, inputs: tuple[Variable, ...], options: BuildOptions) -> None:
        """Refuse, before any work, options that cannot be built on these inputs.

        Parameters
        ----------
        inputs : the variables to build on.
        options : the choices for building.
        """
        names = [variable.name for variable in inputs]
        for variable in inputs:
            if variable.categories and not self.takes_categories:
                raise InputError(
                    f"“{variable.name}” is categorical: it holds text or codes, such as "
                    f"“{variable.categories[0][:40]}”. The {self.name} family takes only measured numbers. "
                    "Use the curve family, which takes it, or leave that input out."
                )
        for unknown in set(options.size if isinstance(options.size, dict) else ()) - set(names):
            raise InputError(f"A size is given for “{unknown}”, which is not an input.")
        usual = 3 if options.size == "validation" else self.size_for(len(names))
        self.check_size([options.size_of(name) or usual for name in names])

    def build(self, data: TrainingData, options: BuildOptions) -> RuleBase:
        """An untrained rule base, from these rows alone.

        Parameters
        ----------
        data : the training rows.
        options : the choices for building.
        """
        self.check_request(data.inputs, options)
        if isinstance(options.grades, tuple):
            grades = np.array(options.grades)
        else:
            even = np.linspace(0, 1, options.grades or 2)
            grades = data.target.reachable.unscale(even if options.grades else np.array(self.default_grades))
            grades[1:-1] = grades[1:-1].round(9 - int(np.log10(data.target.span)))  # not 393.15200000000004
        axes = [self.axis(data, source, options) for source in self.input_order(data)]
        blank = blank_base(
            self.name, data.inputs, data.target, grades, self.arrange(axes, tuple(grades.tolist()))
        )
        base = self.initial_beliefs(blank, data, options)
        return base.but(support=self.support(base, data.X))

    def check(self, base: RuleBase) -> None:
        """Refuse a rule base whose structure does not belong to this family.

        Parameters
        ----------
        base : the rule base.
        """
        own = [axis for axis in base.axes if axis.source >= 0]
        self.check_size([len(axis) for axis in own])
        wanted = [[axis.source for axis in group] for group in self.arrange(own, (0.0, 1.0))]
        if len(own) > len(base.inputs) or wanted != [[a.source for a in group] for group in base.groups]:
            raise InputError(f"The rules are not grouped as the {self.name} family needs.")
        if any((axis.boundaries is not None) != self.has_intervals for axis in base.axes):
            needs = "intervals" if self.has_intervals else "reference values, not intervals"
            raise InputError(f"The {self.name} family needs {needs}.")

    def predict(self, base: RuleBase, X: Floats) -> Floats:
        """Predictions for complete rows, in the target's unit.

        Parameters
        ----------
        base : the rule base.
        X : shape (rows, inputs), in the inputs' units.
        """
        out = np.empty(len(X))

        def fill(rows: slice) -> None:
            out[rows] = self.evaluator(base, X[rows]).predict()

        in_chunks(fill, len(X), CHUNK_ROWS)
        return out

    def reach(self, base: RuleBase, X: Floats, group: int) -> tuple[Ints, Floats]:
        """The rules of a group that each row reaches, and its memberships; shape (rows, reached).

        Parameters
        ----------
        base : the rule base.
        X : shape (rows, inputs), in the inputs' units.
        group : the index of a group of rules.
        """
        rules, shares = np.zeros((len(X), 1), dtype=np.int64), np.ones((len(X), 1))
        for axis, values in zip(base.groups[group], self.columns(base, X, group), strict=True):
            lower, upper, share, _ = match(axis, base.variable(axis).period, values)
            rules = np.hstack([rules * len(axis) + at[:, None] for at in (lower, upper)])
            shares = np.hstack([shares * part[:, None] for part in (1 - share, share)])
        return rules + base.starts[group], shares

    def support(self, base: RuleBase, X: Floats) -> Floats:
        """How many of these rows stand behind each rule, counting each by its membership.

        Parameters
        ----------
        base : the rule base.
        X : shape (rows, inputs), in the inputs' units.
        """
        rows = np.zeros(len(base))
        for start in range(0, len(X), CHUNK_ROWS):
            for group in range(len(base.groups)):
                rules, shares = self.reach(base, X[start : start + CHUNK_ROWS], group)
                rows += np.bincount(rules.ravel(), shares.ravel(), len(base))
        return rows.round(2)


def blank_base(
    family: str, inputs: tuple[Variable, ...], target: Variable, grades: Floats, groups: tuple[Group, ...]
) -> RuleBase:
    """Rules with equal beliefs, and weight and reliability 1.

    Parameters
    ----------
    family : the family's name.
    inputs, target : the variables.
    grades : shape (grades,), rising, in the target's unit.
    groups : the axes, grouped as by `Family.arrange`.
    """
    count = sum(math.prod(map(len, group)) for group in groups)
    return RuleBase(
        family=family,
        inputs=inputs,
        target=target,
        grades=grades,
        grade_names=default_grade_names(len(grades)),
        groups=groups,
        beliefs=np.full((count, len(grades)), 1 / max(1, len(grades))),
        weights=np.ones(count),
        reliabilities=np.ones(count),
        active=np.ones(count, dtype=bool),
        support=np.zeros(count),
    )


def blend_evidence(
    base: RuleBase, rules: Ints, blend: Floats, weights: Floats, reliabilities: Floats
) -> Evidence:
    """Evidence from some of a base's rules, mixed along the last axis by `blend_neighbours`.

    A rule that is switched off has weight 0 and reliability 0, which leaves a fusion unchanged.

    Parameters
    ----------
    base : the rule base.
    rules : rule indices, shape (..., pieces, 1 or 2).
    blend : each rule's share of its piece, in the same shape.
    weights, reliabilities : each rule's as evidence, in the same shape, from 0 to 1.
    """
    on = base.active[rules]
    return blend_neighbours(Evidence.of(base.beliefs[rules], weights * on, reliabilities * on), blend)
