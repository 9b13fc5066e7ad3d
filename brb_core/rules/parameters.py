"""A rule base's trainable numbers as one flat vector, each in [0, 1]."""

from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from brb_core.arrays import Floats
from brb_core.rules.rulebase import RuleBase

Array = TypeVar("Array", bound=NDArray[Any])


class Parts(NamedTuple, Generic[Array]):
    """Views into a vector. Writing to a part writes to the vector."""

    beliefs: Array  # (rules, grades)
    weights: Array  # (rules,)
    reliabilities: Array  # (rules,)
    attribute_weights: Array  # (axes,)
    references: Array  # every axis's reference values in turn, as shares of its variable's range


def split(base: RuleBase, vector: Array) -> Parts[Array]:
    """View a vector, or any array laid out like one, by part.

    Parameters
    ----------
    base : gives the layout.
    vector : shape (entries,).
    """
    rules, cells = len(base), base.beliefs.size
    beliefs, *rest = np.split(vector, np.cumsum([cells, rules, rules, len(base.axes)]))
    parts: list[Any] = [beliefs.reshape(rules, -1), *rest]
    return Parts(*parts)


def to_vector(base: RuleBase) -> Floats:
    """The vector that holds a rule base's own numbers."""
    references = [base.variable(axis).scale(np.array(axis.references)) for axis in base.axes]
    attribute_weights = [axis.weight for axis in base.axes]
    return np.concatenate(
        [base.beliefs.ravel(), base.weights, base.reliabilities, attribute_weights, *references]
    )


def from_vector(base: RuleBase, vector: Floats) -> RuleBase:
    """The rule base with these numbers. Reference values that did not move stay exact.

    Parameters
    ----------
    base : gives the layout and everything that is not trained.
    vector : the parameters, shape (entries,), laid out as by `to_vector`.
    """
    parts = split(base, vector)
    moves = parts.references - split(base, to_vector(base)).references
    per_axis = np.split(moves, np.cumsum([len(axis) for axis in base.axes])[:-1])
    axes = iter(
        replace(
            axis,
            weight=float(weight),
            references=tuple((axis.references + move * base.variable(axis).span).tolist()),
        )
        for axis, weight, move in zip(base.axes, parts.attribute_weights, per_axis, strict=True)
    )
    return base.but(
        beliefs=np.clip(parts.beliefs, 0, 1),
        weights=np.clip(parts.weights, 0, 1),
        reliabilities=np.clip(parts.reliabilities, 0, 1),
        groups=tuple(tuple(next(axes) for _ in group) for group in base.groups),
    )
