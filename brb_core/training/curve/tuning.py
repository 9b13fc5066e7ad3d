"""Build a curve model, and choose its smoothness, its tables and its inputs by blocked validation."""

from collections.abc import Callable, Sequence

import numpy as np

from brb_core.errors import InputError
from brb_core.families.curve import CurveFamily, usual_rows
from brb_core.families.curve_reading import with_groups
from brb_core.families.options import BuildOptions
from brb_core.model.model import Model
from brb_core.model.settings import Smoothing
from brb_core.rules.constraints import Constraint, Scoped
from brb_core.rules.rulebase import RuleBase, find_input
from brb_core.rules.statements import Claim, Curve, Effect, Fixed, Slope, Statement, Trend
from brb_core.rules.variables import MIN_ROWS, TrainingData
from brb_core.training.curve.assumptions import assumed_statements
from brb_core.training.curve.demands import Demands
from brb_core.training.curve.detail import Errors
from brb_core.training.curve.layout import for_statements, needed_outputs, relaid
from brb_core.training.curve.newton import Newton, State
from brb_core.training.curve.penalty import CurvePenalty
from brb_core.training.curve.problem import floors_beliefs
from brb_core.training.curve.rows import FoldedRows
from brb_core.training.curve.space import TiltSpace
from brb_core.training.curve.validation import Validation

_MOST_ROWS, _MOST_VALUES = 30_000, 60_000  # that are tuned on; values are rows × inputs
_STEPS = 2
_FIRST_EFFORT, _SECOND_EFFORT = (2, 1), (2, 2)  # rounds by the evidence, and steps down the validation error
_FAMILY = CurveFamily()


def built_curve(
    data: TrainingData,
    options: BuildOptions,
    constraints: Sequence[Constraint],
    *,
    assume: bool,
    report: Callable[[float, str], bool | None],
) -> tuple[Model, RuleBase]:
    """An untrained model, whose rules are the plain curve; and the same rules as tuning left them.

    Parameters
    ----------
    data : the training rows.
    options : the choices for building.
    constraints : a person's.
    assume : whether to add the trend and the cut-out that physics and the data suggest.
    report : told the share done and what is being tried. Returning True ends the search early.
    """
    statements = [own for own in constraints if isinstance(own, Statement)]
    for statement in statements:
        statement.check(data.inputs)
    drawn = [find_input(data.inputs, own.input) for own in statements if isinstance(own, Curve)]
    lead = strongest = _FAMILY.input_order(data)[0]
    lead = drawn[0] if drawn and strongest not in drawn else lead
    constraints = (*(assumed_statements(data, lead, constraints) if assume else ()), *constraints)
    free = np.ones(len(data), dtype=bool)
    for own in constraints:
        free &= ~own.applies(data.inputs, data.X) if isinstance(own, Fixed) else True
    if free.sum() < MIN_ROWS:
        raise InputError(
            f"The fixed outputs leave {free.sum()} rows to train on, and at least {MIN_ROWS} are needed."
        )

    scoped = [own for own in constraints if isinstance(own, Scoped)]
    numbered = max((max(own.rules) for own in scoped if own.rules), default=0)
    building = options
    if options.grades is None and any(
        getattr(own, "grade", None) or floors_beliefs(own) for own in constraints
    ):
        building = options.but(grades=6)  # what constraints on grades were written for, before this family
    base = _FAMILY.build(data if free.all() else data.take(free), building, lead, needed_outputs(constraints))
    if numbered > len(base) and options.size is None:
        base = _FAMILY.build(data.take(free), building.but(size=15), lead, needed_outputs(constraints))
    model = for_statements(
        Model(base, base, tuple(own for own in constraints if isinstance(own, Claim)), options), data
    )

    # A constraint on an input says that it matters, and rule numbers could mean any input.
    named = {base.input_index(own.input) for own in scoped if own.input}
    named |= {
        source for own in statements if not isinstance(own, Fixed) for source in own.sources(base.inputs)
    }
    unsized = {source for source, own in enumerate(base.inputs) if not options.size_of(own.name)}
    model, tuned = _tuned(
        model, _tuning_rows(data), set(range(len(base.inputs))) if numbered else named,
        set() if numbered or options.placement else unsized, report,
    )  # fmt: skip
    extras = {
        "support": _FAMILY.support(tuned, data.X),
        "usual": usual_rows(tuned, data.X) if tuned.groups[0] != base.groups[0] else base.usual,
    }
    plain = model.base.but(active=tuned.active, **extras)
    return model.but(base=plain, expert=plain, constraints=tuple(dict.fromkeys(constraints))), tuned.but(
        **extras
    )


def smoothing_for(model: Model, data: TrainingData) -> Smoothing:
    """Tune the smoothness of rules that came without any, such as imported ones.

    Parameters
    ----------
    model : of the curve family.
    data : the training rows.
    """
    round_ = _Round(model.base, model, _tuning_rows(data))
    round_.fit(3)
    round_.tune(*_FIRST_EFFORT)
    return round_.smoothing


def _tuning_rows(data: TrainingData) -> TrainingData:
    return data.spaced(min(_MOST_ROWS, _MOST_VALUES // len(data.inputs)))


class _Round:
    """Rules in one layout, fitted under their trends alone."""

    def __init__(
        self, base: RuleBase, model: Model, data: TrainingData, smoothing: Smoothing | None = None
    ) -> None:
        self.rows = FoldedRows(space := TiltSpace(base), data)
        self.penalty = CurvePenalty(self.rows)
        demands = Demands(space, base, [own for own in model.constraints if isinstance(own, Trend)], data.X)
        demands.drawn_curve(self.penalty.plain, self.penalty.support)
        self.strengths, self.noise = (
            self.penalty.strengths(smoothing),
            smoothing.noise if smoothing else self.penalty.plain_noise,
        )
        self.newton = Newton(
            self.rows, demands, self.penalty.matrix(self.strengths, self.noise), self.penalty.pull
        )
        self.state: State = self.newton.state(space.start)

    @property
    def smoothing(self) -> Smoothing:
        return self.penalty.smoothing(self.strengths, self.noise)

    @property
    def rules(self) -> RuleBase:
        return self.rows.space.rule_base(self.state.vector)

    def fit(self, steps: int) -> None:
        self.state = self.newton.solved(self.state, steps)

    def tune(self, rounds: int, steps: int) -> None:
        assert self.state.sums is not None
        self.noise = max(self.state.sums.error / max(1, len(self.rows)), 1e-9)
        self.strengths = Validation(self.newton, self.state).tuned(
            self.penalty, self.strengths, self.noise, rounds, steps
        )
        self.newton.penalty = self.penalty.matrix(self.strengths, self.noise)
        self.state = self.newton.state(self.state.vector, self.state.sums)


def _tuned(
    model: Model, data: TrainingData, protected: set[int], open_: set[int],
    report: Callable[[float, str], bool | None],
) -> tuple[Model, RuleBase]:  # fmt: skip
    """`protected` inputs are never switched off, and `open_` ones may gain reference values."""
    own, base = _Round(model.base, model, data), model.base
    stopped = report(0.1, "Validating each input's smoothness")
    own.fit(_STEPS)
    own.tune(*_FIRST_EFFORT)
    if stopped or report(0.4, "Validating each input's worth"):
        return model.but(smoothing=own.smoothing), own.rules
    own.fit(_STEPS)
    assert own.state.sums is not None
    errors, count = Errors(own.rows, own.state.vector, own.state.sums.residuals), len(base.inputs)
    subjects = {base.input_index(c.input) for c in model.constraints if isinstance(c, Slope | Effect)}
    groups = [
        (errors.refined(axes[0]),) if 0 < group < count and axes[0].source in open_ - subjects else axes
        for group, axes in enumerate(base.groups)
    ]
    doubtful = [
        g for g in range(1, count) if groups[g] == base.groups[g] and groups[g][0].source not in protected
    ]
    idle = Validation(own.newton, own.state).idle(own.newton.penalty, doubtful, own.noise)
    rules = with_groups(own.rules, [group for group in range(len(base.groups)) if group not in idle])
    rules = rules.but(beliefs=np.where(rules.active[:, None], rules.beliefs, 1 / len(base.grades)))
    if report(0.6, "Validating tables of two inputs"):
        return model.but(smoothing=own.smoothing), rules
    bound = subjects | {base.input_index(c.input) for c in model.constraints if isinstance(c, Trend)}
    first = len(groups) - len(base.overrides)
    groups[first:first] = errors.tables([a.source for (a,) in base.groups[1:count] if a.source not in bound])
    if grown := tuple(groups) != base.groups:
        rules = relaid(model.but(base=rules, expert=rules), groups, base.grades).base
        model = relaid(model, groups, base.grades)
    if grown or idle:
        own = _Round(rules, model, data, own.smoothing)
    own.tune(*_SECOND_EFFORT)
    return model.but(smoothing=own.smoothing), own.rows.space.rule_base(own.newton.ahead(own.state))
