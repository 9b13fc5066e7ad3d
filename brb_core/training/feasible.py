"""The set of rule bases that meet all constraints, and the way back into it."""

from dataclasses import dataclass

import numpy as np
import scipy

from brb_core.arrays import Bools, Floats, Ints
from brb_core.rules.constraints import Constraints, Distance, Trend
from brb_core.rules.parameters import from_vector, split, to_vector
from brb_core.rules.rulebase import RuleBase
from brb_core.text import listing, number, quantity
from brb_core.training.limits import ClashError, rule_limits, rule_of_cells
from brb_core.training.projection import TOLERANCE, RuleLimits, Ties, repair_rules, repair_tied


@dataclass(frozen=True)
class FeasibleSet:
    """Constraints in the form that the repair kernels read."""

    cells: RuleLimits
    ties: Ties | None

    @classmethod
    def of(
        cls, base: RuleBase, expert: RuleBase, constraints: Constraints, *, move_references: bool = False
    ) -> "FeasibleSet":
        """Compile the constraints. ClashError names the rule and the clash if none can be met.

        Parameters
        ----------
        base : the rule base.
        expert : the expert's table, a rule base with the same layout.
        constraints : the limits to meet.
        move_references : whether a grid's inner reference values may move.
        """
        cells = rule_limits(base, expert, constraints, move_references=move_references)
        pairs = [pair for c in constraints if isinstance(c, Trend) for pair in c.pairs(base)]
        distances = [c for c in constraints if isinstance(c, Distance)]
        if not pairs and not distances:
            return cls(cells, None)
        table = to_vector(expert)
        ties = Ties(
            grades=(base.grades - base.grades[0]) / np.ptp(base.grades) - 0.5,
            pairs=np.array(pairs, dtype=np.int64).reshape(-1, 2),
            expert=table,
            balls=np.array([c.cells(base, None) for c in distances], dtype=bool).reshape(-1, len(table)),
            radii=np.array([c.limit for c in distances], dtype=float),
            anchor=table,
            anchor_peaks=np.full(len(base), -1, dtype=np.int64),
        )
        return cls(cells, _with_anchor(base, constraints, cells, ties))

    def repair(self, vectors: Floats) -> None:
        """Move each row of `vectors`, in place, to a nearby one that meets every constraint.

        Parameters
        ----------
        vectors : shape (candidates, entries).
        """
        if self.ties is None:
            repair_rules(vectors, self.cells)
        else:
            repair_tied(vectors, self.cells, self.ties, np.zeros_like(self.ties.anchor_peaks))

    def holding(self, base: RuleBase, vector: Floats, still: Bools, later: Bools) -> "FeasibleSet":
        """The part of the set where some whole rules and axes stay as they are.

        Parameters
        ----------
        base : the rule base.
        vector : parameters that meet the constraints, shape (entries,).
        still : the entries that stay as in `vector`.
        later : the entries that a later stage trains. They get a share of what is left of each distance.
        """
        if not still.any():
            return self
        cells = self.cells._replace(
            lower=np.where(still, vector, self.cells.lower),
            upper=np.where(still, vector, self.cells.upper),
            shaped=self.cells.shaped & ~split(base, still).weights,
        )
        if self.ties is None:
            return FeasibleSet(cells, None)
        anchor, peaks = vector[None].copy(), np.zeros_like(self.ties.anchor_peaks)
        repair_tied(anchor, self.cells, self.ties, peaks)  # a feasible vector stays; this finds its peaks
        balls, used = self.ties.balls, self.ties.balls @ (vector - self.ties.expert) ** 2
        share = (balls & ~still).sum(axis=1) / np.maximum((balls & (~still | later)).sum(axis=1), 1)
        radii = np.sqrt(used + share * np.maximum(self.ties.radii**2 - used, 0))
        return FeasibleSet(cells, self.ties._replace(radii=radii, anchor=anchor[0], anchor_peaks=peaks))


def repaired(base: RuleBase, expert: RuleBase, constraints: Constraints) -> RuleBase:
    """A rule base near `base` that meets every constraint.

    Parameters
    ----------
    base : the rule base.
    expert : the expert's table, a rule base with the same layout.
    constraints : the limits to meet.
    """
    vectors = to_vector(base)[None]
    FeasibleSet.of(base, expert, constraints).repair(vectors)
    return from_vector(base, vectors[0])


def _with_anchor(base: RuleBase, constraints: Constraints, cells: RuleLimits, ties: Ties) -> Ties:
    """Find a vector near the expert's table that meets everything, to fall back on."""
    anchor, peaks = ties.expert[None].copy(), np.zeros_like(ties.anchor_peaks)
    trends_only = ties._replace(balls=ties.balls[:0], radii=ties.radii[:0])
    if repair_tied(anchor, cells, trends_only, peaks):
        ordered, ordered_peaks = _ordered_exactly(base, constraints, cells, ties)
        anchor[0] = ties.expert
        repair_tied(anchor, cells, trends_only._replace(anchor=ordered, anchor_peaks=ordered_peaks), peaks)

    moves = (anchor[0] - ties.expert) ** 2
    for distance, ball in zip((c for c in constraints if isinstance(c, Distance)), ties.balls, strict=True):
        if (needed := float(np.sqrt(moves[ball].sum()))) > distance.limit + TOLERANCE:
            rule = int(rule_of_cells(base)[np.where(ball, moves, -1).argmax()])
            where = f", mostly in {base.rule_name(rule)}" if rule >= 0 else ""
            raise ClashError(
                f"The constraints clash: “{distance.describe(base)}”, but the nearest table found "
                f"that meets the others is {number(needed)} away{where}."
            )
    return ties._replace(anchor=anchor[0], anchor_peaks=peaks)


def _ordered_exactly(
    base: RuleBase, constraints: Constraints, cells: RuleLimits, ties: Ties
) -> tuple[Floats, Ints]:
    """Meet the trends with the lowest expected values that the rules allow, or prove it impossible."""
    vector, peaks = ties.expert[None].copy(), np.zeros_like(ties.anchor_peaks)
    repair_tied(vector, cells, ties._replace(pairs=ties.pairs[:0], balls=ties.balls[:0]), peaks)
    beliefs = split(base, vector[0]).beliefs
    spans = {int(rule): _spans(base, cells, ties.grades, int(rule)) for rule in np.unique(ties.pairs)}

    def lift(rule: int, floor: float) -> bool:
        reachable = [span for span in spans[rule] if span[2] @ ties.grades >= floor - TOLERANCE / 2]
        if reachable:
            peaks[rule], low, high = min(reachable, key=lambda span: float(span[1] @ ties.grades))
            short, room = float(floor - low @ ties.grades), float((high - low) @ ties.grades)
            beliefs[rule] = low + (high - low) * (min(1, short / room) if short > 0 < room else 0)
        return bool(reachable)

    for rule in spans:
        lift(rule, -np.inf)
    while True:
        expected = beliefs @ ties.grades
        gaps = expected[ties.pairs[:, 0]] - expected[ties.pairs[:, 1]]
        if gaps.max() <= TOLERANCE:
            return vector[0], peaks
        before, after = (int(rule) for rule in ties.pairs[gaps.argmax()])
        if not lift(after, expected[before]):
            most = max(float(span[2] @ ties.grades) for span in spans[after])
            least_text, most_text = (
                quantity(base.grades[0] + (value + 0.5) * np.ptp(base.grades), base.target.unit)
                for value in (expected[before], most)
            )
            trends = (c for c in constraints if isinstance(c, Trend) and (before, after) in c.pairs(base))
            raise ClashError(
                f"The constraints clash: {listing(f'“{c.describe(base)}”' for c in trends)}, but the "
                f"others make {base.rule_name(before)} expect at least {least_text} and "
                f"{base.rule_name(after)} at most {most_text}."
            )


def _spans(base: RuleBase, cells: RuleLimits, grades: Floats, rule: int) -> list[tuple[int, Floats, Floats]]:
    """For each possible peak, the beliefs with the lowest and the highest expected value."""
    count, spans = len(grades), []
    for peak in np.flatnonzero(cells.peaks[rule]) if cells.shaped[rule] else [0]:
        if cells.shaped[rule]:
            low, high = cells.floors[rule, peak], cells.ceilings[rule, peak]
            steps = np.diff(np.eye(count), axis=0) * np.where(np.arange(count - 1) < peak, -1, 1)[:, None]
        else:
            low, high = split(base, cells.lower).beliefs[rule], split(base, cells.upper).beliefs[rule]
            steps = np.zeros((count - 1, count))
        ends = [
            scipy.optimize.linprog(
                sign * grades, steps, np.zeros(count - 1), np.ones((1, count)),
                cells.totals[rule : rule + 1], list(zip(low.tolist(), high.tolist(), strict=True)),
                options={"primal_feasibility_tolerance": 1e-10},
            ).x
            for sign in (1, -1)
        ]  # fmt: skip
        if ends[0] is not None and ends[1] is not None:
            spans.append((int(peak), ends[0], ends[1]))
    return spans
