"""A model written from nothing but knowledge."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from brb_core.errors import InputError
from brb_core.families import DEFAULT_FAMILY, family_named
from brb_core.families.base import blank_base
from brb_core.model.model import Model
from brb_core.rules.rulebase import Axis, RuleBase
from brb_core.rules.variables import Variable
from brb_core.text import split_unit


def variable_over(name: str, values: Sequence[float], period: float | None = None) -> Variable:
    """A variable whose range is that of the values written for it.

    Parameters
    ----------
    name : its name, with any unit in brackets, such as "Power [kW]".
    values : at least two different values, in that unit.
    period : where a circular input wraps round, such as 360.
    """
    if len(set(values)) < 2:
        raise InputError(f"“{name}” needs at least two different values.")
    return Variable(name, split_unit(name)[1], min(values), max(values), period)


def blank_model(
    family: str, inputs: Mapping[str, Sequence[float]], target: str, grades: Sequence[float]
) -> Model:
    """Rules with equal beliefs, ready to be filled in.

    Parameters
    ----------
    family : a key of `brb_core.families.FAMILIES`.
    inputs : by name, each input's rising reference values, or for an interval family its boundaries.
        In a family with a curve, the first input is the curve's.
    target : the target's name, with any unit in brackets.
    grades : the grades' rising values, in the target's unit.
    """
    kind = family_named(family)
    if not inputs:
        raise InputError("A model needs at least one input.")
    variables = tuple(variable_over(name, values) for name, values in inputs.items())
    axes = [
        Axis(source, tuple((a + b) / 2 for a, b in pairwise(values)), tuple(values))
        if kind.has_intervals
        else Axis(source, tuple(values))
        for source, values in enumerate(inputs.values())
    ]
    kind.check_size([len(axis) for axis in axes])
    base = blank_base(
        family, variables, variable_over(target, grades), np.array(grades), kind.arrange(axes, tuple(grades))
    )
    return Model(base, base)


def example_base() -> RuleBase:
    """A small, made-up PV rule base, whose rules are not wholly reliable."""
    inputs = {"Irradiance [W/m²]": [0.0, 500, 1000], "Module temperature [°C]": [10.0, 60]}
    beliefs = [[1, 0, 0], [0.1, 0.8, 0.1], [0, 0.1, 0.9], [0.3, 0.3, 0.4], [0.4, 0.3, 0.2]]
    base = blank_model("smooth", inputs, "Power [kW]", [0, 50, 100]).base
    return base.but(beliefs=beliefs, weights=[1, 1, 1, 0.5, 0.5], reliabilities=[0.9, 0.9, 0.9, 0.5, 0.5])


def example_curve() -> RuleBase:
    """A small, made-up PV power curve, which heat lowers: the template that people fill in."""
    inputs = {"Irradiance [W/m²]": [0.0, 500, 1000], "Module temperature [°C]": [10.0, 25, 60]}
    curve, heat = (
        [[1, 0, 0], [0.25, 0.5, 0.25], [0, 0.2, 0.8]],
        [[0.31, 0.33, 0.36], [1 / 3] * 3, [0.38, 0.34, 0.28]],
    )
    return blank_model(DEFAULT_FAMILY, inputs, "Power [kW]", [0, 50, 100]).base.but(beliefs=curve + heat)
