"""Check a rule base against its constraints, independently of the code that enforces them."""

from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.families import family_named
from brb_core.model.model import Model
from brb_core.rules.constraints import Constraint, Constraints, Distance, Shape, Start, Trend
from brb_core.rules.parameters import to_vector
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.shapes import is_single_peaked
from brb_core.text import counted, number, quantity
from brb_core.training.limits import box_of, rule_of_cells

TOLERANCE = 1e-9
_SWEEP_ROWS = 200
_WORTH_COUNTING = 0.002  # of the target's range


@dataclass(frozen=True)
class Finding:
    """Whether one constraint is met."""

    constraint: Constraint
    met: bool
    rules: tuple[int, ...] = ()  # indices of the offending rules
    detail: str = ""


@dataclass(frozen=True)
class TrendOnData:
    """Whether the fused prediction follows a trend. An ordered table alone does not prove it."""

    rows: int
    rows_against: int
    largest_reversal: float  # in the target's unit
    where: str = ""  # the stretch of the input over which the largest runs

    def sentence(self, unit: str) -> str:
        """The verdict in words."""
        if not self.rows_against:
            slack = f", to within {quantity(self.largest_reversal, unit, 2)}" * (self.largest_reversal > 0)
            return f"The fused prediction follows this trend in all {self.rows} rows tried{slack}."
        return (
            f"The fused prediction goes against this trend in {self.rows_against} of {self.rows} rows tried, "
            f"by up to {quantity(self.largest_reversal, unit, 3)}, {self.where}."
        )


def bound_excess(vector: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far each number lies outside its bounds; 0 or less where it is inside.

    max(lower − x, x − upper) ≤ 0. DBRB-I paper, equation (8); DD-IBRB paper, section 4.2.

    Parameters
    ----------
    vector : the parameters, shape (entries,), each from 0 to 1.
    lower, upper : their bounds, in the same shape; infinite where there is none.
    """
    return np.maximum(lower - vector, vector - upper)


def expert_distance(vector: Floats, expert: Floats) -> float:
    """How far the parameters have moved from the expert's table.

    ρ = √Σ(x − x′)², which may not exceed d. DBRB-I paper, equations (9) and (23).

    Parameters
    ----------
    vector : the parameters that the limit covers, shape (entries,), each from 0 to 1.
    expert : the same entries of the expert's table.
    """
    return float(np.linalg.norm(vector - expert))


def trend_gaps(expected: Floats, pairs: Ints) -> Floats:
    """How far each pair of rules is out of order; 0 or less where it is in order.

    expected[first] − expected[second] ≤ 0. Ours.

    Parameters
    ----------
    expected : each rule's expected value, shape (rules,).
    pairs : rule indices, shape (pairs, 2). The first must not expect more than the second.
    """
    return np.asarray(expected[pairs[:, 0]] - expected[pairs[:, 1]])


def audit(
    base: RuleBase, expert: RuleBase, constraints: Constraints, *, from_expert: bool = True
) -> list[Finding]:
    """One finding per constraint.

    Parameters
    ----------
    base : the rule base.
    expert : the expert's table, a rule base with the same layout.
    constraints : the limits to check.
    from_expert : whether the last training started at the expert's table.
    """
    return [
        Finding(c, from_expert, detail="" if from_expert else "The last training started elsewhere.")
        if isinstance(c, Start)
        else _check(base, expert, c)
        for c in constraints
    ]


def audit_model(model: Model) -> list[Finding]:
    """Audit a model against its own constraints. Untrained or freshly edited rules have no start to fault."""
    from_expert = model.training is None or model.training.from_expert or model.base == model.expert
    return audit(model.base, model.expert, model.constraints, from_expert=from_expert)


def movement(base: RuleBase, expert: RuleBase) -> Floats:
    """Each rule's Euclidean distance from the expert's table.

    Parameters
    ----------
    base : the rule base.
    expert : the expert's table, a rule base with the same layout.
    """
    owner, moves = rule_of_cells(base).astype(int), (to_vector(base) - to_vector(expert)) ** 2
    return np.sqrt(np.bincount(owner[owner >= 0], moves[owner >= 0], len(base)))


def trend_on_data(base: RuleBase, trend: Trend, X: Floats) -> TrendOnData:
    """Sweep the input across its range in a spread of rows, holding the other inputs as they were.

    Parameters
    ----------
    base : the rule base.
    trend : names the input and the direction.
    X : shape (rows, inputs), in the inputs' units.
    """
    source = base.input_index(trend.input)
    axis, variable = base.axis_of(source), base.inputs[source]
    sweep = np.union1d(np.linspace(variable.low, variable.high, 60), axis.references)
    rows = X[:: -(-len(X) // _SWEEP_ROWS)]
    grid = np.repeat(rows, len(sweep), axis=0)
    grid[:, source] = np.tile(sweep, len(rows))
    curves = family_named(base.family).predict(base, grid).reshape(len(rows), -1)
    curves *= 1 if trend.direction == "rising" else -1
    drops = np.maximum.accumulate(curves, axis=1) - curves
    row, end = np.unravel_index(drops.argmax(), drops.shape)
    start, largest = curves[row, : end + 1].argmax(), float(drops.max())
    return TrendOnData(
        len(rows),
        int((drops.max(axis=1) > _WORTH_COUNTING * base.target.span).sum()),
        largest if largest > 1e-6 * base.target.span else 0.0,
        f"from {number(sweep[start], 3)} to {quantity(sweep[end], variable.unit, 3)}",
    )


def _check(base: RuleBase, expert: RuleBase, constraint: Constraint) -> Finding:
    assert not isinstance(constraint, Start)
    if isinstance(constraint, Distance):
        covered = constraint.cells(base, None)
        distance = expert_distance(to_vector(base)[covered], to_vector(expert)[covered])
        met = distance <= constraint.limit + TOLERANCE
        moved = movement(base, expert) * constraint.rule_mask(base)
        furthest = () if met else tuple(int(r) for r in np.argsort(-moved)[:5] if moved[r] > 0)
        return Finding(constraint, met, furthest, f"The distance is {number(distance)}.")
    if isinstance(constraint, Shape):
        steps = np.diff(base.beliefs, axis=1)
        fits = {
            "peak": is_single_peaked(base.beliefs, TOLERANCE),
            "rising": (steps >= -TOLERANCE).all(axis=1),
            "falling": (steps <= TOLERANCE).all(axis=1),
        }[constraint.shape]
        return _finding(constraint, constraint.rule_mask(base) & ~fits, "of another shape")
    if isinstance(constraint, Trend):
        pairs = np.array(constraint.pairs(base), dtype=int).reshape(-1, 2)
        gaps = trend_gaps(base.expected, pairs)
        broken = np.isin(np.arange(len(base)), pairs[gaps > TOLERANCE * np.ptp(base.grades)])
        worst = quantity(gaps.max(initial=0), base.target.unit)
        return _finding(constraint, broken, f"out of order, by up to {worst}")
    box, vector = box_of(constraint, expert), to_vector(base)
    excess = bound_excess(vector, box.lower, box.upper)
    if excess.max() <= TOLERANCE:
        return Finding(constraint, True)
    rules = {int(rule) for rule in rule_of_cells(base)[excess > TOLERANCE] if rule >= 0}
    detail = (
        f"{counted(int((excess > TOLERANCE).sum()), 'number')} outside, by up to {number(excess.max(), 3)}."
    )
    return Finding(constraint, False, tuple(sorted(rules)), detail)


def _finding(constraint: Constraint, broken: Bools, fault: str) -> Finding:
    rules = tuple(int(rule) for rule in np.flatnonzero(broken))
    return Finding(constraint, not rules, rules, f"{counted(len(rules), 'rule')} {fault}." if rules else "")
