"""Edits to the numbers in rules. `rules` holds indices, and `along` is an axis's position in its group."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy

from brb_core.arrays import Bools, Floats, Ints
from brb_core.construction.beliefs import gibm, observed_beliefs
from brb_core.editing.curve import retilted
from brb_core.errors import InputError
from brb_core.families import family_named
from brb_core.families.curve_reading import expectations
from brb_core.rules.fusion import SUM_TOLERANCE
from brb_core.rules.matching import grade_membership
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.shapes import is_single_peaked, monotone, single_peaked
from brb_core.rules.variables import TrainingData
from brb_core.training.curve.obeying import refitted_rules


def normalised(beliefs: Floats, *, below: bool = False) -> Floats:
    """Scale rows that sum to more than 1, and with `below` those that sum to less, so that they sum to 1.

    Parameters
    ----------
    beliefs : shape (rules, grades).
    below : whether rows short of 1 are scaled too. A row of zeros never is.
    """
    totals = beliefs.sum(axis=1, keepdims=True)
    scaled = (totals > 1 + SUM_TOLERANCE) | (below & (totals > 0))
    return beliefs / np.where(scaled, totals, 1)


def rebalanced(beliefs: Floats, kept: Bools) -> Floats:
    """Scale the beliefs that are not `kept`, so that each row with a kept belief sums to 1 if it can.

    Parameters
    ----------
    beliefs : shape (rules, grades).
    kept : the same shape; True where a belief must stay as it is.
    """
    room = np.maximum(0, 1 - (beliefs * kept).sum(axis=1, keepdims=True))
    rest = beliefs * ~kept
    rest = np.where(rest.any(axis=1, keepdims=True), rest, ~kept)  # with nothing to scale, share evenly
    scaled = room * rest / np.maximum(rest.sum(axis=1, keepdims=True), 1e-300)
    return normalised(np.where(kept | ~kept.any(axis=1, keepdims=True), beliefs, scaled))


def shift(base: RuleBase, rules: Sequence[int], amount: float, *, at: float | None = None) -> RuleBase:
    """In a curve model, move the prediction where each rule speaks. In any other, what each rule expects.

    Parameters
    ----------
    base : the rule base to edit. A new one is returned.
    rules : the rules' indices, from 0.
    amount : in the target's unit; negative for less.
    at : the point of a curve at which its effects are shifted by exactly that; by default near half power.
    """
    if family_named(base.family).has_curve:
        return retilted(base, rules, np.full(len(rules), amount), relative=True, at=at)
    return expecting(base, rules, base.expected[list(rules)] + amount)


def expecting(base: RuleBase, rules: Sequence[int], goals: Floats, *, at: float | None = None) -> RuleBase:
    """Slide each rule's beliefs along the grades until it expects its goal, or the end grade stops it.

    Parameters
    ----------
    base : the rule base to edit. A new one is returned.
    rules : the rules' indices, from 0.
    goals : one expected value for each of `rules`, in the target's unit, as `expectations` gives them.
    at : the point of a curve at which its effects are read; by default near half power.
    """
    if family_named(base.family).has_curve:
        return retilted(base, rules, goals, at=at)
    beliefs, reach = base.beliefs.copy(), float(np.ptp(base.grades))

    one_peak = is_single_peaked(base.beliefs)

    def slid(rule: int, amount: float) -> Floats:
        moved = base.beliefs[[rule]] @ grade_membership(base.grades, base.grades + amount)
        # An end grade piles belief up, which could make a second peak.
        return np.asarray((single_peaked(moved) if one_peak[rule] else moved)[0])

    def excess(amount: float, rule: int, goal: float) -> float:
        return float(base.expected[rule] + (slid(rule, amount) - base.beliefs[rule]) @ base.grades - goal)

    for case in zip(rules, goals, strict=True):
        if abs(start := excess(0, *case)) > 1e-12 * reach:
            end = -reach if start > 0 else reach
            amount = (
                scipy.optimize.brentq(excess, 0, end, case, xtol=1e-14 * reach)
                if start * excess(end, *case) < 0
                else end
            )
            beliefs[case[0]] = slid(case[0], amount)
    return base.but(beliefs=np.clip(beliefs, 0, 1))


def make_single_peaked(base: RuleBase, rules: Sequence[int]) -> RuleBase:
    """The nearest beliefs with one peak.

    Parameters
    ----------
    base : the rule base to edit. A new one is returned.
    rules : the rules' indices, from 0.
    """
    return _replacing(base, rules, single_peaked)


def order_beliefs(base: RuleBase, rules: Sequence[int], *, rising: bool) -> RuleBase:
    """The nearest beliefs that rise, or fall, from the lowest grade to the highest.

    Parameters
    ----------
    base : the rule base to edit. A new one is returned.
    rules : the rules' indices, from 0.
    rising : True to rise, False to fall.
    """
    return _replacing(base, rules, lambda rows: monotone(rows, rising=rising))


def complete(base: RuleBase, rules: Sequence[int]) -> RuleBase:
    """Scale beliefs to sum to 1, which removes the ignorance.

    Parameters
    ----------
    base : the rule base to edit. A new one is returned.
    rules : the rules' indices, from 0.
    """
    return _replacing(base, rules, lambda rows: normalised(rows, below=True))


def switch(base: RuleBase, rules: Sequence[int], *, on: bool) -> RuleBase:
    """Switch rules on or off.

    Parameters
    ----------
    base : the rule base to edit. A new one is returned.
    rules : the rules' indices, from 0.
    on : False makes the rules give no evidence. They keep their numbers.
    """
    return base.but(active=np.where(np.isin(np.arange(len(base)), rules), on, base.active))


def smooth(base: RuleBase, rules: Sequence[int], along: int = -1) -> RuleBase:
    """Mix each rule half and half with the mean of its two neighbours.

    Parameters
    ----------
    base : the rule base to edit. A new one is returned.
    rules : the rules' indices, from 0.
    along : in a grid of rules, the position of the axis to work along. The default is the last.
    """
    beliefs = base.beliefs.copy()
    for line, chosen, _, circular in _lines(base, rules, along):
        padded = base.beliefs[np.pad(line, 1, "wrap" if circular else "edge")]
        beliefs[line[chosen]] = ((padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4)[chosen]
    return base.but(beliefs=beliefs)


def interpolate(base: RuleBase, rules: Sequence[int], along: int = -1) -> RuleBase:
    """Keep the first and last selected rule, and blend every rule between them from those two.

    Parameters
    ----------
    base : the rule base to edit. A new one is returned.
    rules : the rules' indices, from 0.
    along : in a grid of rules, the position of the axis to work along. The default is the last.
    """
    table, done = np.column_stack([base.beliefs, base.weights, base.reliabilities]), False
    for line, chosen, places, _ in _lines(base, rules, along):
        first, last = chosen[0], chosen[-1]
        if last - first >= 2:
            share = ((places[first : last + 1] - places[first]) / (places[last] - places[first]))[:, None]
            table[line[first : last + 1]] = (1 - share) * table[line[first]] + share * table[line[last]]
            done = True
    if not done:
        raise InputError("To interpolate, select two rules of one input that have other rules between them.")
    table = np.clip(table, 0, 1)
    return base.but(beliefs=table[:, :-2], weights=table[:, -2], reliabilities=table[:, -1])


def order_rules(base: RuleBase, rules: Sequence[int], along: int = -1, *, rising: bool) -> RuleBase:
    """Shift beliefs until the rules' expected values rise, or fall, along the input.

    Rules with more data behind them move less.

    Parameters
    ----------
    base : the rule base to edit. A new one is returned.
    rules : the rules' indices, from 0.
    along : in a grid of rules, the position of the axis to work along. The default is the last.
    rising : True to rise, False to fall.
    """
    goals = np.nan_to_num(expectations(base))
    for line, chosen, _, _ in _lines(base, rules, along):
        own = line[chosen]
        goals[own] = scipy.optimize.isotonic_regression(
            goals[own], weights=base.support[own] + 1, increasing=rising
        ).x
    return expecting(base, rules, goals[list(rules)])


def reset_to_data(base: RuleBase, rules: Sequence[int], data: TrainingData) -> RuleBase:
    """Set beliefs to what the target did on the training rows that reach each rule.

    Parameters
    ----------
    base : the rule base to edit. A new one is returned.
    rules : the rules' indices, from 0.
    data : the training rows.
    """
    family, beliefs = family_named(base.family), base.beliefs.copy()
    if family.has_curve:  # an effect is no average of the target, so these rules are fitted around the others
        return refitted_rules(base, data, np.isin(np.arange(len(base)), rules))
    for group, (axis, *_) in enumerate(base.groups):
        own = base.grid(group).ravel()
        chosen = np.isin(own, rules)
        if not chosen.any():
            continue
        if axis.boundaries is not None:
            seen = gibm(
                data.column(axis.source),
                data.y,
                np.array(axis.boundaries),
                np.array(axis.references),
                base.grades,
            )
        else:
            reached, shares = family.reach(base, data.X, group)
            seen = observed_beliefs(reached - own[0], shares, data.y, base.grades, base.beliefs[own] + 1e-9)
        beliefs[own[chosen]] = seen[chosen]
    return base.but(beliefs=beliefs)


def _replacing(base: RuleBase, rules: Sequence[int], change: Callable[[Floats], Floats]) -> RuleBase:
    beliefs, chosen = base.beliefs.copy(), list(rules)
    beliefs[chosen] = np.clip(change(beliefs[chosen]), 0, 1)
    return base.but(beliefs=beliefs)


def _lines(base: RuleBase, rules: Sequence[int], along: int) -> Iterator[tuple[Ints, Ints, Floats, bool]]:
    """Each line with selected rules: its rules, the selected positions, the references, and if it wraps."""
    for group, axes in enumerate(base.groups):
        position = along % len(axes)
        for line in base.lines(group, position):
            if len(chosen := np.flatnonzero(np.isin(line, rules))):
                yield (
                    line,
                    chosen,
                    np.array(axes[position].references),
                    bool(base.variable(axes[position]).period),
                )
