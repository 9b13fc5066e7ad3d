"""One prediction, step by step, with the real numbers. It is computed in plain NumPy."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from brb_core.arrays import Floats, Ints
from brb_core.explain.table import sayings
from brb_core.families import family_named
from brb_core.families.base import Inference
from brb_core.families.curve_reading import Readings
from brb_core.families.missing import filled, stand_ins
from brb_core.rules.fusion import Fused, expected_value
from brb_core.rules.matching import match
from brb_core.rules.rulebase import PREVIOUS, Axis, RuleBase
from brb_core.rules.tilts import LEAST_DOUBT
from brb_core.text import number


@dataclass(frozen=True)
class Match:
    """How well one value matches one interval or reference value.

    Parameters
    ----------
    input, value, unit : the input's title, its value and its unit.
    condition : the interval or reference value, in words.
    degree : how well they match, from 0 to 1.
    formula : the working, with the real numbers.
    written : the value as people read it: with its unit, or a category's name.
    expression : the working at full precision, as Python writes it; empty if there is none.
    """

    input: str
    value: float
    unit: str
    condition: str
    degree: float
    formula: str
    written: str = ""
    expression: str = ""


@dataclass(frozen=True)
class Step:
    """One piece of evidence, and the fused belief once it has been taken in.

    Parameters
    ----------
    label : the piece's rules, in words.
    rules : their numbers, from 1.
    blend : each rule's share of the piece.
    beliefs, unassigned : the piece's belief in each grade, and what is left of 1.
    weight, weight_formula : its weight, and the working.
    reliability : how far it is trusted, from 0 to 1.
    influence : weight ÷ (weight + 1 − reliability).
    support, undecided, doubt, total : the fusion's A (for each grade), B, C and Z so far.
    fused_beliefs, ignorance : the fused belief in each grade so far, and what is left of 1.
    conflict : the share of joint mass that fell on different grades.
    value : the expected value so far, in the target's unit.
    blend_formulas : how several rules become this piece; empty for a lone rule.
    degrees : for each of its rules, how well each of that rule's conditions is matched.
    distrust : 1 − reliability, kept apart because it may be far too small to subtract from 1.
    says : in a curve model, what the piece does to the estimate before it, such as "4% less (35 kW)".
    """

    label: str
    rules: list[int]
    blend: list[float]
    beliefs: list[float]
    unassigned: float
    weight: float
    weight_formula: str
    reliability: float
    influence: float
    support: list[float]
    undecided: float
    doubt: float
    total: float
    fused_beliefs: list[float]
    ignorance: float
    conflict: float
    value: float
    blend_formulas: list[str]
    degrees: list[list[float]] = field(default_factory=list)
    distrust: float = 0.0
    says: str = ""


@dataclass(frozen=True)
class Fusion:
    """Pieces of evidence fused in turn. A brb-f prediction averages several of these.

    Parameters
    ----------
    share : its part in the average, from 0 to 1.
    steps : one for each piece.
    value : its expected value, in the target's unit.
    """

    share: float
    steps: list[Step]
    value: float


@dataclass(frozen=True)
class Stage:
    """One rule base's inference. A dbrb-i prediction has one stage for each sub-base.

    Parameters
    ----------
    name : its heading.
    matches : how each input met the rules' conditions.
    weight_rule : how a piece gets its weight, in words.
    fusions : the largest share first.
    beliefs, ignorance : the resulting belief in each grade, and what is left of 1.
    value, value_formula : the expected value in the target's unit, and the working.
    """

    name: str
    matches: list[Match]
    weight_rule: str
    fusions: list[Fusion]
    beliefs: list[float]
    ignorance: float
    value: float
    value_formula: str


@dataclass(frozen=True)
class StandIn:
    """Values tried in place of missing inputs.

    Parameters
    ----------
    values : by input name.
    share : this case's part in the average, from 0 to 1.
    prediction : the prediction with these values, in the target's unit.
    """

    values: dict[str, float]
    share: float
    prediction: float


@dataclass(frozen=True)
class Trace:
    """How a prediction came about.

    With an input missing, the prediction is the average over `stand_ins`, and `stages` follow the
    stand-in with the largest share.

    Parameters
    ----------
    family : the family's name.
    inputs : the row's values by input name; None for a missing one.
    target, unit : the target's title and unit.
    grades : each grade's value, by name.
    stages : one for each rule base that is consulted, in order.
    stand_ins : empty unless an input is missing.
    prediction : in the target's unit.
    ignorance_bounds : the prediction with all ignorance given to the lowest grade, and to the highest.
    """

    family: str
    inputs: dict[str, float | None]
    target: str
    unit: str
    grades: dict[str, float]
    stages: list[Stage]
    stand_ins: list[StandIn]
    prediction: float
    ignorance_bounds: tuple[float, float]

    def to_dict(self) -> dict[str, Any]:
        """The trace as plain lists, numbers and strings, ready for JSON."""
        return asdict(self)


def trace(base: RuleBase, x: Floats) -> Trace:
    """Trace one row through matching, activation and each step of fusion.

    Parameters
    ----------
    base : the rule base.
    x : one row, shape (inputs,), in the inputs' units. NaN marks a missing input.
    """
    family, missing = family_named(base.family), ~np.isfinite(x)
    base, row, tried = family.as_fused(base), x, []
    if missing.any():
        values, shares = stand_ins(base, missing)
        rows = filled(x[None], missing, values)
        names = [variable.name for variable, lost in zip(base.inputs, missing, strict=True) if lost]
        tried = [
            StandIn(dict(zip(names, own.tolist(), strict=True)), float(share), float(value))
            for own, share, value in zip(values, shares, family.predict(base, rows), strict=True)
        ]
        row = rows[shares.argmax()]
    stages: list[Stage] = []
    inferences = family.infer(base, row[None])
    for index, inference in enumerate(inferences, start=1):
        name = f"Sub-base {index}: {base.group_name(index - 1)}" if len(inferences) > 1 else "Rule base"
        stages.append(_stage(base, name, inference, row, stages[-1].value if stages else np.nan))
    prediction = sum(case.share * case.prediction for case in tried) if tried else stages[-1].value
    slack = stages[-1].ignorance * float(np.ptp(base.grades)) / 2
    return Trace(
        family=base.family,
        inputs={
            v.name: float(value) if np.isfinite(value) else None
            for v, value in zip(base.inputs, x, strict=True)
        },
        target=base.target.title,
        unit=base.target.unit,
        grades=dict(zip(base.grade_names, base.grades.tolist(), strict=True)),
        stages=stages,
        stand_ins=tried,
        prediction=prediction,
        ignorance_bounds=(prediction - slack, prediction + slack),
    )


def _stage(base: RuleBase, name: str, inference: Inference, row: Floats, previous: float) -> Stage:
    fused, shares = inference.fused(), inference.shares[0]
    fusions = []
    found = {
        group: [
            _matches(base, axis, previous if axis.source == PREVIOUS else float(row[axis.source]))
            for axis in base.groups[group]
        ]
        for group in inference.groups
    }

    def degrees(rule: int) -> list[float]:
        group = base.group_of(rule)
        places = np.unravel_index(rule - base.starts[group], [len(axis) for axis in base.groups[group]])
        return [own[int(at)].degree for own, at in zip(found[group], places, strict=True)]

    for fusion in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]:
        matched = inference.matched[0, fusion]
        pieces = np.flatnonzero(matched) if family_named(base.family).has_grids else range(len(matched))
        steps = [_step(base, inference, fused, int(fusion), int(piece), degrees) for piece in pieces]
        steps = _in_words(base, steps) if family_named(base.family).has_curve else steps
        fusions.append(Fusion(float(shares[fusion]), steps, steps[-1].value))
    beliefs, ignorance = shares @ fused.beliefs[0, :, -1], float(shares @ fused.ignorance[0, :, -1])
    terms = [
        f"{number(round(belief, 6), 6)} × {_term(grade, 7)}"
        for belief, grade in zip(beliefs, base.grades, strict=True)
    ]
    if ignorance > 0:
        terms.append(f"{number(ignorance, 6)} × {_term((base.grades[0] + base.grades[-1]) / 2, 7)}")
    return Stage(
        name=name,
        matches=list(dict.fromkeys(m for axes in found.values() for own in axes for m in own.values())),
        weight_rule=family_named(base.family).weight_formula(base, inference, 0, 0)[0],
        fusions=fusions,
        beliefs=beliefs.tolist(),
        ignorance=ignorance,
        value=float(inference.values(base.grades)[0]),
        value_formula=" + ".join(terms),
    )


def _in_words(base: RuleBase, steps: list[Step]) -> list[Step]:
    """A curve model's pieces, each with what it does: the curve's power, an effect, or a fixed output."""
    if steps[-1].total > 1e20 * LEAST_DOUBT:  # the stand-in for no doubt bears on nothing, so it reads as 0
        steps = [
            replace(
                step, undecided=_seen(step.undecided), doubt=_seen(step.doubt), distrust=_seen(step.distrust)
            )
            for step in steps
        ]
    values = np.array([step.value for step in steps])
    before = np.array([np.nan, *values[:-1]])
    fixes = np.array(
        [k in base.overrides and step.weight > 0 and max(step.beliefs) == 1 for k, step in enumerate(steps)]
    )
    effects = np.where(fixes, np.nan, values - before)
    percents = 100 * effects / np.where(before > 1e-3 * np.ptp(base.grades), before, np.nan)
    said = sayings(base, Readings(np.nan, values, effects, percents))
    return [
        replace(step, says="fixed at " * bool(fixed) + own)
        for step, fixed, own in zip(steps, fixes, said, strict=True)
    ]


def _seen(doubt: float) -> float:
    return doubt if doubt > 10 * LEAST_DOUBT else 0.0


def _step(
    base: RuleBase,
    inference: Inference,
    fused: Fused,
    fusion: int,
    piece: int,
    degrees: Callable[[int], list[float]],
) -> Step:
    at, evidence = (0, fusion, piece), inference.evidence
    used = inference.blend[at] > 0
    rules, blend, weight = inference.rules[at][used], inference.blend[at][used], float(evidence.weights[at])
    beliefs = evidence.masses[at] / weight if weight > 0 else blend @ base.beliefs[rules]
    return Step(
        label=" with ".join(base.labels[rule] for rule in rules),
        rules=(rules + 1).tolist(),
        blend=blend.tolist(),
        beliefs=beliefs.tolist(),
        unassigned=float(evidence.unassigned[at] / weight) if weight > 0 else 0.0,
        weight=weight,
        weight_formula=family_named(base.family).weight_formula(base, inference, fusion, piece)[1],
        reliability=float(1 - evidence.doubt[at]),
        influence=float(evidence.influence[at]),
        support=fused.support[at].tolist(),
        undecided=float(fused.undecided[at]),
        doubt=float(fused.doubt[at]),
        total=float(fused.total[at]),
        fused_beliefs=fused.beliefs[at].tolist(),
        ignorance=float(fused.ignorance[at]),
        conflict=float(fused.conflict[at]),
        value=float(expected_value(fused.beliefs[at], fused.ignorance[at], base.grades)),
        blend_formulas=_blend_formulas(base, rules, blend, beliefs, weight)
        if len(rules) > 1 and weight > 0
        else [],
        degrees=[degrees(rule) for rule in rules.tolist()],
        distrust=float(evidence.doubt[at]),
    )


def _blend_formulas(base: RuleBase, rules: Ints, blend: Floats, beliefs: Floats, weight: float) -> list[str]:
    on = base.active[rules]

    def total(*columns: Floats) -> str:
        return " + ".join(" × ".join(map(number, term)) for term in zip(blend, *columns, strict=True))

    reliabilities, weights = base.reliabilities[rules] * on, base.weights[rules] * on
    return [
        f"Reliability = {total(reliabilities)} = {number(float(blend @ reliabilities))}",
        *(
            f"{name} = ({total(weights, column)}) ÷ {number(weight)} = {belief:.4f}"
            for name, column, belief in zip(
                base.grade_names, base.beliefs[rules].T.round(4), beliefs, strict=True
            )
        ),
    ]


def _matches(base: RuleBase, axis: Axis, value: float) -> dict[int, Match]:
    """The conditions that a value matches, by their position along the axis."""
    variable, conditions = base.variable(axis), base.conditions(axis)
    found = match(axis, variable.period, np.array([value]))
    lower, upper, share = int(found.lower[0]), int(found.upper[0]), float(found.share[0])
    x, written = float(variable.wrap(np.array([value]))[0]), variable.written(value)

    def entry(at: int, degree: float, formula: str, expression: str = "") -> dict[int, Match]:
        title, unit = variable.title, variable.unit
        return {at: Match(title, value, unit, conditions[at], degree, formula, written, expression)}

    if variable.categories and share in (0, 1):
        return entry(upper if share else lower, 1.0, "this category")
    if axis.boundaries is not None:
        if not family_named(base.family).minimum_activation:
            return entry(lower, 1.0, "the interval that holds the value, or the nearest")
        point, width = axis.references[lower], axis.boundaries[lower + 1] - axis.boundaries[lower]
        formula = f"exp(−({_term(x)} − {_term(point)})² ÷ {number(width / 4)}²)"
        near = abs(x - point) < 1e6 * width  # or the square could overflow
        expression = f"exp(-(({x} - {point}) ** 2 / {width / 4} ** 2))" if near else "exp(-1e12)"
        return entry(lower, float(found.closeness[0]), formula, expression)
    if share in (0, 1):
        return entry(upper if share else lower, 1.0, "at this reference value, or beyond the last one")
    left, right = axis.references[lower], axis.references[upper]
    if variable.period and right < left:  # across the seam of a circle
        left, right = (left, right + variable.period) if x >= left else (left - variable.period, right)

    def side(at: int, degree: float, high: float, low: float) -> dict[int, Match]:
        formula = f"({_term(high)} − {_term(low)}) ÷ ({_term(right)} − {_term(left)})"
        return entry(at, degree, formula, f"({high} - {low}) / ({right} - {left})")

    return side(lower, 1 - share, right, x) | side(upper, share, x, left)


def _term(value: float, digits: int = 5) -> str:
    return f"({number(value, digits)})" if value < 0 else number(value, digits)
