"""Check a rule base against its constraints, independently of the code that enforces them."""

from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.families import family_named
from brb_core.model.model import Model
from brb_core.rules.constraints import (
    Band,
    Bounds,
    Constraint,
    Constraints,
    Distance,
    Lock,
    Shape,
    Start,
    Trend,
)
from brb_core.rules.parameters import to_vector
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.shapes import is_single_peaked
from brb_core.rules.statements import Claim
from brb_core.rules.variables import TrainingData
from brb_core.text import counted, number, quantity
from brb_core.training.limits import box_of, rule_of_cells
from brb_core.training.verdicts import TrendOnData as TrendOnData
from brb_core.training.verdicts import stand_in_rows, verdict
from brb_core.training.verdicts import trend_on_data as trend_on_data

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Finding:
    """Whether one constraint is met."""

    constraint: Constraint
    met: bool
    rules: tuple[int, ...] = ()  # indices of the offending rules
    detail: str = ""
    repairable: bool = True  # False where neither repair nor training can make this family obey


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
    base: RuleBase,
    expert: RuleBase,
    constraints: Constraints,
    *,
    from_expert: bool = True,
    X: Floats | None = None,
) -> list[Finding]:
    """One finding per constraint. A statement is judged by the predictions, and never by the table.

    Parameters
    ----------
    base : the rule base.
    expert : the expert's table, a rule base with the same layout.
    constraints : the limits to check.
    from_expert : whether the last training started at the expert's table.
    X : the training rows, shape (rows, inputs). Without them, the rules' own conditions stand in.
    """

    def finding(own: Constraint) -> Finding:
        if isinstance(own, Start):
            return Finding(
                own, from_expert, detail="" if from_expert else "The last training started elsewhere."
            )
        if isinstance(own, Bounds | Band | Lock | Distance | Shape):
            return _check(base, expert, own)
        return _judge(base, own, stand_in_rows(base) if X is None else X)

    return [finding(own) for own in constraints]


def audit_model(model: Model, X: Floats | None = None) -> list[Finding]:
    """Audit a model against its own constraints. Untrained or freshly edited rules have no start to fault.

    Parameters
    ----------
    model : with its constraints.
    X : the training rows, shape (rows, inputs). Without them, the typical rows that the model keeps stand in.
    """
    from_expert = model.training is None or model.training.from_expert or model.base == model.expert
    X = stand_in_rows(model.base, model.calibration) if X is None else X
    return audit(model.base, model.expert, model.constraints, from_expert=from_expert, X=X)


def warnings_for(model: Model, data: TrainingData) -> list[str]:
    """What whoever fitted a model must be told: statements that it breaks, and history above its capacity.

    Parameters
    ----------
    model : newly fitted.
    data : its training rows.
    """
    broken = (own for own in audit_model(model, data.X) if not own.met)
    said = [
        f"The model does not obey “{own.constraint.describe(model.base)}”. {own.detail}" for own in broken
    ]
    target = model.base.target
    if target.capacity and (above := int((data.y > target.capacity).sum())):
        said.append(
            f"{target.title} is above the capacity of {quantity(target.capacity, target.unit)} in "
            f"{counted(above, 'training row')}, by up to {quantity(data.y.max() - target.capacity, target.unit, 3)}. "
            "No prediction or range will pass the capacity, so check that it is right."
        )
    return said


def movement(base: RuleBase, expert: RuleBase) -> Floats:
    """Each rule's Euclidean distance from the expert's table.

    Parameters
    ----------
    base : the rule base.
    expert : the expert's table, a rule base with the same layout.
    """
    owner, moves = rule_of_cells(base).astype(int), (to_vector(base) - to_vector(expert)) ** 2
    return np.sqrt(np.bincount(owner[owner >= 0], moves[owner >= 0], len(base)))


def _judge(base: RuleBase, statement: Claim, X: Floats) -> Finding:
    met, detail = verdict(statement, base, X)
    if met:
        return Finding(statement, True, detail=detail)
    family, rules = family_named(base.family), tuple[int, ...]()
    if isinstance(statement, Trend):
        pairs = np.array(statement.pairs(base), dtype=int).reshape(-1, 2)
        rules = tuple(
            np.unique(pairs[trend_gaps(base.expected, pairs) > TOLERANCE * np.ptp(base.grades)]).tolist()
        )
    if family.has_curve or rules:
        return Finding(statement, False, rules, detail)
    cannot = f"The {family.name} family cannot be made to obey this. The curve family can."
    return Finding(statement, False, detail=f"{detail} {cannot}", repairable=False)


def _check(base: RuleBase, expert: RuleBase, constraint: Bounds | Band | Lock | Distance | Shape) -> Finding:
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
