"""Where a statement applies along one input: a range of numbers, or some categories."""

from typing import Annotated

import numpy as np
from pydantic import Field

from brb_core.arrays import Bools, Floats
from brb_core.errors import InputError
from brb_core.rules.variables import Variable
from brb_core.text import listing, number, quantity

Range = tuple[float | None, float | None]  # both ends included; None is an open end
Names = Annotated[tuple[str, ...], Field(min_length=1)]  # of categories
Where = Range | str | Names
DIGITS = 6  # significant, in a sentence


def is_within(variable: Variable, where: Where, values: Floats) -> Bools:
    """Which values of an input lie in a range, or are among some categories. NaN never does.

    Parameters
    ----------
    variable : the input.
    where : a range, which on a circle may run over the seam, such as (350, 10); or names of categories.
    values : of any shape, in the input's unit.
    """
    if variable.categories:
        return np.isin(values, category_codes(variable, where))
    low, high = ends_of(variable, where)
    values = variable.wrap(values)
    return (values >= low) | (values <= high) if low > high else (values >= low) & (values <= high)


def ends_of(variable: Variable, where: Where) -> tuple[float, float]:
    """A range's two ends, infinite where open. On a circle the first may be the larger.

    Parameters
    ----------
    variable : an input that holds numbers.
    where : the range.
    """
    low, high = ("", "") if isinstance(where, str) else (*where, "")[:2]
    if isinstance(low, str) or isinstance(high, str):
        raise InputError(
            f"“{variable.title}” holds numbers, so it needs a range such as (3, 25), not a name."
        )
    start, end = -np.inf if low is None else low, np.inf if high is None else high
    if period := variable.period:
        if low is not None and high is not None and high - low >= period:
            return -np.inf, np.inf
        return (start if low is None else low % period), (end if high in (None, period) else end % period)
    if start > end:
        raise InputError(
            f"The range of “{variable.title}” runs backwards, from {number(start)} to {number(end)}."
        )
    return start, end


def category_codes(variable: Variable, where: Where) -> list[int]:
    """The positions of some categories.

    Parameters
    ----------
    variable : a categorical input.
    where : a name, or several.
    """
    names = (where,) if isinstance(where, str) else where
    for name in names:
        if name not in variable.categories:
            known = listing(f"“{own}”" for own in variable.categories)
            raise InputError(f"“{variable.title}” has no category “{name}”. Name one of {known}.")
    return [variable.categories.index(str(name)) for name in names]


def in_words(variable: Variable, where: Where) -> str:
    """A condition as the end of a sentence, such as "25 m/s or more".

    Parameters
    ----------
    variable : the input.
    where : a range, or names of categories.
    """
    if variable.categories:
        return " or ".join(variable.categories[code] for code in category_codes(variable, where))
    low, high = ends_of(variable, where)
    if np.isfinite(low) and np.isfinite(high):
        span = f"between {number(low, DIGITS)} and " * (low != high)
        return span + quantity(high, variable.unit, DIGITS)
    if np.isfinite(low):
        return f"{quantity(low, variable.unit, DIGITS)} or more"
    return f"{quantity(high, variable.unit, DIGITS)} or less" if np.isfinite(high) else "anything"
