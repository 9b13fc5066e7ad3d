"""A curve model as the vector of numbers that training sets.

A rule of the curve has one: what it expects, as a share of the grades' range. Any other rule has
the weights of the first few shapes in its log beliefs.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from brb_core.arrays import Bools, Floats, Ints
from brb_core.errors import InputError
from brb_core.families import family_named
from brb_core.families.curve import doubts_of, matched_pieces, speaking_groups, tilts_to_expect
from brb_core.rules.curve_kernels import Derivatives, Pieces
from brb_core.rules.rulebase import RuleBase
from brb_core.rules.tilts import (
    belief_slopes,
    curve_shape,
    log_beliefs,
    rule_factors,
    tilt_basis,
    tilted_beliefs,
)

_SHAPES = 3  # for the rules of one input; a table's rules have one
_MANY_INPUTS = 8  # from here on they have one fewer, which halves the work
_FAINTEST = 25.0  # a log belief this far below a rule's largest says nothing more about its shape


class TiltSpace:
    """Turns a vector into rules, and gives the slopes of their factors.

    Parameters
    ----------
    base : a rule base of the curve family.
    held : the rules that keep their beliefs, shape (rules,).
    rich : the groups whose rules get every shape, so that an effect can differ freely with the power.
    keep_shapes : tilt each effect from its present beliefs, and keep whatever the shapes cannot express.
    flat_curve : spread the curve's beliefs as evenly as its values allow, as a floor under each belief needs.

    Attributes
    ----------
    base : the rules as they are fused, without any rule of the curve that is switched off.
    origin : for each of those, its index in the given rule base.
    groups : those that are trained. Rows with a fixed output are not trained on, so their groups are left out.
    levels : the grades, scaled to [0, 1].
    start, free : the vector of the given rules, and which of its entries may move.
    column, count : where each rule's numbers start in a vector, and how many it has.
    """

    def __init__(
        self,
        base: RuleBase,
        held: Bools | None = None,
        rich: Collection[int] = (),
        *,
        keep_shapes: bool = False,
        flat_curve: bool = False,
    ) -> None:
        self._given = base
        self.origin = np.flatnonzero(base.active | (np.arange(len(base)) >= base.starts[1]))
        self.base = fused = _without_gaps(family_named(base.family).as_fused(base), self.origin)
        self.groups = [group for group in speaking_groups(fused) if group not in fused.overrides]
        self.size, grades = fused.starts[1], len(fused.grades)
        self.levels = (fused.grades - fused.grades[0]) / np.ptp(fused.grades)

        shapes = [
            0
            if g not in self.groups
            else 1
            if g == 0
            else grades - 1
            if g in rich
            else _SHAPES - (len(base.inputs) >= _MANY_INPUTS)
            if len(axes) == 1
            else 1
            for g, axes in enumerate(fused.groups)
        ]
        self.count: Ints = np.repeat(np.minimum(shapes, grades - 1), np.diff(fused.starts)).astype(np.int64)
        self.column: Ints = np.cumsum(self.count) - self.count
        self._basis = tilt_basis(grades)[: self.count.max()]
        self._used = np.arange(len(self._basis)) < self.count[:, None]
        self.held = (self.count == 0) | ~base.active[self.origin]
        self.held |= False if held is None else held[self.origin]
        self.free = np.repeat(~self.held, self.count)
        self._moving = np.where(self.held, 0, self.count)
        self._totals, self._doubts = (1 - fused.unassigned)[:, None], doubts_of(fused)

        own = (fused.beliefs + 1e-300) / (fused.beliefs + 1e-300).sum(axis=1, keepdims=True)
        logs = log_beliefs(own)
        bounded = np.maximum(logs, logs.max(axis=1, keepdims=True) - _FAINTEST * (1 + 3 * keep_shapes))
        weights = np.zeros(self._used.shape)
        for count in np.unique(self.count[self.size :]).tolist():
            fit = np.linalg.pinv(np.vstack([self._basis[:count], np.ones(grades)]))[:, :count]
            weights[self.count == count, :count] = bounded[self.count == count] @ fit
        # What is left of a rule's log beliefs besides its numbers.
        self.offsets = (bounded - weights @ self._basis) * (self.held | keep_shapes)[:, None]
        self.offsets[: self.size] = curve_shape(grades) * (not flat_curve)
        weights[: self.size, 0] = own[: self.size] @ self.levels
        self.start: Floats = weights[self._used]

    def span(self, group: int) -> slice:
        """Where a group's numbers lie in a vector.

        Parameters
        ----------
        group : one of `groups`.
        """
        first, last = self.base.starts[group], self.base.starts[group + 1] - 1
        return slice(int(self.column[first]), int(self.column[last] + self.count[last]))

    def scaled(self, y: Floats) -> Floats:
        """Values of the target as shares of the grades' range.

        Parameters
        ----------
        y : in the target's unit.
        """
        return np.asarray((y - self.base.grades[0]) / np.ptp(self.base.grades))

    def pieces(self, X: Floats) -> Pieces:
        """Rows matched to the groups that are trained.

        Parameters
        ----------
        X : shape (rows, inputs), in the inputs' units.
        """
        return matched_pieces(self.base, X, self.groups)

    def beliefs(self, vectors: Floats) -> Floats:
        """The beliefs of every rule of `base`, shape (..., rules, grades).

        Parameters
        ----------
        vectors : shape (..., numbers).
        """
        weights = np.zeros((*vectors.shape[:-1], *self._used.shape))
        weights[..., self._used] = vectors
        goals = vectors[..., : self.size]
        shape = np.tile(self.offsets[0], (goals.size, 1))
        weights[..., : self.size, 0] = tilts_to_expect(shape, self.levels, goals.ravel()).reshape(goals.shape)
        moved = tilted_beliefs(self.offsets + weights @ self._basis) * self._totals
        return np.where(self.held[:, None], self.base.beliefs, moved)

    def factors(self, beliefs: Floats) -> Floats:
        """The rules' factors, shape (..., rules, grades + 2).

        Parameters
        ----------
        beliefs : from `beliefs`.
        """
        return rule_factors(beliefs, self.base.weights, self._doubts, self.base.unassigned)

    def slopes(self, beliefs: Floats) -> Floats:
        """How each belief changes with each of its rule's numbers, shape (rules, numbers, grades).

        Parameters
        ----------
        beliefs : from `beliefs`, shape (rules, grades).
        """
        slopes = belief_slopes(beliefs / np.maximum(self._totals, 1e-300), self._basis)
        slopes[: self.size] /= np.maximum(slopes[: self.size, :1] @ self.levels, 1e-300)[..., None]
        return np.asarray(slopes * (self._totals * (self._used & ~self.held[:, None]))[..., None])

    def derivatives(self, slopes: Floats) -> Derivatives:
        """The same for the factors, as the kernel reads them.

        Parameters
        ----------
        slopes : from `slopes`.
        """
        return Derivatives(slopes * self.base.weights[:, None, None], self.column, self._moving)

    def rule_base(self, vector: Floats) -> RuleBase:
        """The given rule base, with these numbers.

        Parameters
        ----------
        vector : shape (numbers,).
        """
        beliefs = self._given.beliefs.copy()
        beliefs[self.origin[~self.held]] = np.clip(self.beliefs(vector)[~self.held], 0, 1)
        return self._given.but(beliefs=beliefs)


def _without_gaps(base: RuleBase, kept: Ints) -> RuleBase:
    """Leave out the curve's rules that are switched off. It runs straight across them anyway."""
    if len(kept) == len(base):
        return base
    (axis,) = base.groups[0]
    if base.variable(axis).categories or (kept < len(axis)).sum() < 2:
        raise InputError(f"Too many rules of {base.group_name(0)} are switched off to train. Switch them on.")
    shorter = replace(axis, references=tuple(np.array(axis.references)[kept[kept < len(axis)]].tolist()))
    columns = {
        name: getattr(base, name)[kept]
        for name in ("beliefs", "weights", "reliabilities", "active", "support")
    }
    return base.but(groups=((shorter,), *base.groups[1:]), **columns)
