"""The working of each part of a trace: the formula in words, then with one row's numbers in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Floats
from brb_core.explain.equations import Equation, Typeset, formula, sum_of, worked
from brb_core.explain.trace import Match, Step
from brb_core.families import family_named
from brb_core.rules.rulebase import RuleBase
from brb_core.text import listing

_PLACES = 4  # of a belief
_MOST_TERMS = 32
_UNSEEN = 1e-7  # a share this small changes no printed digit


@dataclass(frozen=True)
class Working:
    """One formula, and its uses.

    Parameters
    ----------
    heading : what it finds, in plain words.
    formula : in words; empty if there is nothing to calculate.
    equations : the same with numbers.
    """

    heading: str
    formula: Typeset
    equations: list[Equation]


def _sections(*parts: tuple[str, str, list[Equation]]) -> list[Working]:
    return [Working(heading, text and formula(text), lines) for heading, text, lines in parts if lines]


def piece_name(step: Step) -> str:
    """A piece of evidence by its rules, such as "Rules 3 and 4".

    Parameters
    ----------
    step : the piece.
    """
    return f"Rule{'s' * (len(step.rules) > 1)} {listing(step.rules)}"


def matching(matches: Sequence[Match]) -> list[Working]:
    """How well each value matches the conditions around it.

    Parameters
    ----------
    matches : a stage's matches.
    """
    kinds: dict[str, list[Equation]] = {"": [], "exp": [], "shared": []}
    for found in matches:
        kind = found.expression and ("exp" if found.expression.startswith("exp") else "shared")
        kinds[kind].append(worked(found.condition, found.expression or "1", found.degree, places=_PLACES))
    return _sections(
        (
            "Between two reference values, the nearer matches better",
            "match = distance_to_the_other / distance_between_them",
            kinds["shared"],
        ),
        (
            "In an interval, the match fades away from its representative point",
            "match = exp(-((value - point) ** 2 / quarter_of_the_width**2))",
            kinds["exp"],
        ),
        ("One condition holds the value, or is the nearest, and matches wholly", "", kinds[""]),
    )


def evidence(base: RuleBase, steps: Sequence[Step]) -> list[Working]:
    """How matched rules become pieces of evidence, each with a weight, a reliability and beliefs.

    Parameters
    ----------
    base : the rule base.
    steps : the pieces of one fusion.
    """
    family = family_named(base.family)
    base = family.as_fused(base)
    if not family.has_reliability:
        return _activations(base, steps)
    floor, shares, weights, reliabilities, beliefs = family.minimum_activation, [], [], [], []
    ignorance = []
    for step in steps:
        name, rules = piece_name(step), np.array(step.rules) - 1
        own, trust = (base.weights * base.active)[rules], (base.reliabilities * base.active)[rules]
        blend = [[share] if len(rules) > 1 else [] for share in step.blend]
        for rule, degrees, share in zip(step.rules, step.degrees, step.blend, strict=True):
            if len(degrees) > 1:
                shares.append(worked(f"Rule {rule}", sum_of([degrees]), share, places=_PLACES))
        weight = sum_of([*share, w] for share, w in zip(blend, own, strict=True))
        if floor and step.weight > 0:
            weight = f"{floor} + {1 - floor} * {step.degrees[0][0]} * {own[0]}"
        weights.append(worked(name, weight, step.weight, places=_PLACES))
        trusted = sum_of([*share, r] for share, r in zip(blend, trust, strict=True))
        reliabilities.append(worked(name, trusted, step.reliability, places=_PLACES))
        for n, belief in enumerate(step.beliefs if step.weight > 0 else ()):
            mixed = f"({sum_of(zip(step.blend, own, base.beliefs[rules, n], strict=True))}) / {step.weight}"
            if len(rules) == 1:
                mixed = str(belief)
            elif (own == 1).all():
                mixed = sum_of(zip(step.blend, base.beliefs[rules, n], strict=True))
            beliefs.append(worked(f"{name}, {base.grade_names[n]}", mixed, belief, places=_PLACES, grade=n))
        if step.unassigned > _UNSEEN:
            rest = f"1 - ({sum_of([belief] for belief in step.beliefs)})"
            ignorance.append(worked(name, rest, step.unassigned, places=_PLACES))
    blended = any(len(step.rules) > 1 for step in steps)
    weighing = "weight = Σ(match * rule_weight)" if blended else "weight = rule_weight"
    return _sections(
        ("A rule with two conditions must match both", "match = first_match * second_match", shares),
        (
            "Each piece's belief in a grade",
            "belief = Σ(match * rule_weight * rule_belief) / weight" if blended else "belief = rule_belief",
            beliefs,
        ),
        ("What a piece gives to no grade", "ignorance = 1 - Σ(belief)", ignorance),
        (
            "How much each piece counts",
            "weight = minimum + (1 - minimum) * match * rule_weight" if floor else weighing,
            weights,
        ),
        (
            "How far each piece is trusted",
            "reliability = Σ(match * rule_reliability)" if blended else "reliability = rule_reliability",
            reliabilities,
        ),
    )


def _activations(base: RuleBase, steps: Sequence[Step]) -> list[Working]:
    """Where each rule of a grid is a piece of its own, and the weights sum to 1."""
    axes = base.groups[base.group_of(steps[0].rules[0] - 1)]
    powers = [axis.weight / max(own.weight for own in axes) for axis in axes]
    joint = [math.prod(d**p for d, p in zip(step.degrees[0], powers, strict=True)) for step in steps]
    own = [(base.weights * base.active)[step.rules[0] - 1] for step in steps]
    total, matches, weights = float(np.dot(own, joint)), [], []
    for step, weight, both in zip(steps, own, joint, strict=True):
        factors = (f"{d}" if p == 1 else f"{d} ** {p}" for d, p in zip(step.degrees[0], powers, strict=True))
        matches.append(worked(piece_name(step), " * ".join(factors), both))
        weights.append(
            worked(piece_name(step), f"{weight} * {both} / {total}" if total else "0", step.weight)
        )
    terms = [(weight, both) for weight, both in zip(own, joint, strict=True)]
    return _sections(
        (
            "A rule must match all its conditions",
            "joint_match = Π(match ** (attribute_weight / largest))",
            matches,
        ),
        ("All the rules together", "total = Σ(rule_weight * joint_match)", _long_sum("Total", terms, total)),
        (
            "A rule's share of that is its weight, and its reliability too",
            "weight = rule_weight * joint_match / total",
            weights,
        ),
    )


def fusion(base: RuleBase, step: Step, before: Step | None) -> list[Working]:
    """One step of the evidential reasoning (ER) rule, from the beliefs before it to those after.

    This is `rules.fusion.er_products` for one more piece, divided by the Z before it so that the
    numbers stay readable. With p and u the beliefs and ignorance before, d = C / Z, c = 1 − r, i the
    piece's ignorance and b = c + w·i: support[n] = p[n]·(b + w·β[n]) + (u + d)·w·β[n], and the support
    for no grade is u·b + d·w·i. Terms too small to change a printed digit are left out.

    Parameters
    ----------
    base : the rule base.
    step : the piece that is taken in.
    before : the step before it, if any.
    """
    if step.weight <= 0:
        return []
    names = list(enumerate(base.grade_names))
    if before is None or before.total <= 0:
        given = [
            worked(name, str(step.beliefs[n]), step.fused_beliefs[n], places=_PLACES, grade=n)
            for n, name in names
        ]
        left = f"(1 - {round(step.reliability, 8)}) / {step.weight}"
        doubt = [worked("Doubt", left, step.doubt / step.total, places=_PLACES)]
        return _sections(
            ("With nothing before it, the piece's beliefs are taken as they are", "", given),
            ("Its doubt leaves room for later pieces", "doubt = (1 - reliability) / weight", doubt),
        )
    scale = step.total / before.total

    def seen(value: float) -> float:
        return value if value > _UNSEEN * scale else 0

    w, i, c = step.weight, step.unassigned, seen(step.distrust)
    u, d = seen(before.ignorance), seen(before.doubt / before.total)
    b, room = c + w * i, u + d
    distrust = str(c) if 0 < c < 1e-5 else f"1 - {1 - c}"
    plain = not b and not room
    supports, lines = [], []
    for n, name in names:
        p, belief = seen(before.fused_beliefs[n]), seen(step.beliefs[n])
        supports.append(p * (b + w * belief) + room * w * belief)
        full = f"{p} * ({b} + {w} * {belief}) + {room} * {w} * {belief}"
        lines.append(worked(name, f"{p} * {w} * {belief}" if plain else full, grade=n))
    nowhere = u * b + d * w * i
    total = sum(supports) + nowhere
    shares = [
        worked(name, f"{supports[n]} / {total}", step.fused_beliefs[n], places=_PLACES, grade=n)
        for n, name in names
    ]
    if nowhere:
        shares.append(worked("Ignorance", f"{nowhere} / {total}", step.ignorance, places=_PLACES))
    conflict = f"1 - ({total} + {d} * {c}) / ((1 + {d}) * ({w} + {c}))"
    return _sections(
        (
            "What this piece leaves open",
            "open = 1 - reliability + weight * ignorance",
            [] if plain else [worked("Open", f"{distrust} + {w} * {i}", b)],
        ),
        (
            "What the pieces before it left open",
            "room = ignorance_before + doubt_before",
            [] if plain else [worked("Room", f"{u} + {d}")],
        ),
        (
            "Nothing is left open, so beliefs multiply, as in Bayes' rule"
            if plain
            else "A grade is supported where both sides back it, or one does and the other is open",
            "support = before * weight * belief"
            if plain
            else "support = before * (open + weight * belief) + room * weight * belief",
            lines,
        ),
        (
            "Support for no grade in particular",
            "support = ignorance_before * open + doubt_before * weight * ignorance",
            [worked("No grade", f"{u} * {b} + {d} * {w} * {i}")] if nowhere else [],
        ),
        (
            "Add up all the support",
            "total = Σ(support)",
            [worked("Total", sum_of([own] for own in (*supports, nowhere) if own))],
        ),
        ("Share it out", "fused_belief = support / total", shares),
        (
            "The doubt that is carried on",
            "doubt = doubt_before * (1 - reliability) / total",
            [worked("Doubt", f"{d} * {c} / {total}", step.doubt / step.total, places=_PLACES)]
            if d * c
            else [],
        ),
        (
            "What fell on different grades was set aside",
            "conflict = 1 - total / weight"
            if not (c or d)
            else "conflict = 1 - (total + doubt_before * (1 - reliability))"
            " / ((1 + doubt_before) * (weight + 1 - reliability))",
            # An effect's beliefs are nearly even by design, so most of its mass is set aside though it agrees.
            []
            if step.says
            else [
                worked(
                    "Conflict", conflict if c or d else f"1 - {total} / {w}", step.conflict, places=_PLACES
                )
            ],
        ),
    )


def expectation(base: RuleBase, step: Step) -> list[Working]:
    """From fused beliefs to a value in the target's unit.

    Parameters
    ----------
    base : the rule base.
    step : the last step of a fusion.
    """
    terms = sum_of(term for term in zip(step.fused_beliefs, base.grades, strict=True) if term[0] > _UNSEEN)
    words = "estimate = Σ(belief * grade)"
    if step.ignorance > _UNSEEN:
        terms += f" + {step.ignorance} * (({base.grades[0]} + {base.grades[-1]}) / 2)"
        words += " + ignorance * ((lowest + highest) / 2)"
    line = worked("Estimate", terms, step.value, places=value_places(base.grades), unit=base.target.unit)
    return _sections(("Each grade's value counts by its belief", words, [line]))


def average(
    base: RuleBase, cases: Sequence[tuple[str, Sequence[float], float]], value: float
) -> list[Working]:
    """A weighted average of several estimates.

    Parameters
    ----------
    base : the rule base.
    cases : each one's name, the factors of its share, and its estimate; the largest share first.
    value : the average, in the target's unit.
    """
    places, unit = value_places(base.grades), base.target.unit
    terms = [(math.prod(factors), estimate) for _, factors, estimate in cases]
    shares = [worked(name, sum_of([factors])) for name, factors, _ in cases[:_MOST_TERMS]]
    multiplied = any(len(factors) > 1 for _, factors, _ in cases)
    return _sections(
        (
            "Each estimate counts by its share",
            "average = Σ(share * estimate)",
            _long_sum("Average", terms, value, places, unit),
        ),
        ("The shares", "share = Π(match)" if multiplied else "", shares),
    )


def value_places(grades: Floats) -> int:
    """The decimal places that give five figures across the grades' range.

    Parameters
    ----------
    grades : shape (grades,), in the target's unit.
    """
    return max(0, 4 - math.floor(math.log10(np.ptp(grades))))


def _long_sum(
    label: str, terms: Sequence[Sequence[float]], value: float, places: int | None = None, unit: str = ""
) -> list[Equation]:
    """A sum of products. A long one is added up in parts."""
    if len(terms) <= _MOST_TERMS:
        return [worked(label, sum_of(terms), value, places=places, unit=unit)]
    parts = {start: terms[start : start + _MOST_TERMS] for start in range(0, len(terms), _MOST_TERMS)}
    subtotals = [[sum(map(math.prod, part))] for part in parts.values()]
    return [
        worked(label, sum_of(subtotals), value, places=places, unit=unit),
        *(
            worked(f"Terms {start + 1} to {start + len(part)}", sum_of(part), places=places, unit=unit)
            for start, part in parts.items()
        ),
    ]
