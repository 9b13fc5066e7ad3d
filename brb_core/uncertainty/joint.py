"""The range of a sum, from the errors that its parts made together.

Adding ranges assumes that every part errs the same way at once. How far the sum really strayed, as
a share of the added ranges, is learnt from the past instead. That keeps whatever the parts have in
common, such as one cloud front, and needs no model of it.
"""

from dataclasses import dataclass

import numpy as np

from brb_core.arrays import Floats, Ints

_FEWEST_CASES = 19  # fewer cannot show what one case in twenty exceeds
_PRESENT = 0.6  # of the parts must have been measured, for a moment to say anything about them all


@dataclass(frozen=True)
class Reach:
    """How much of the added ranges a sum needs.

    Parameters
    ----------
    below, above : what the added distances to the lower and to the upper ends are multiplied by.
    days : how many days they were learnt from; 0 if there were too few, and then both are 1.
    """

    below: float = 1.0
    above: float = 1.0
    days: int = 0

    @property
    def learnt(self) -> bool:
        """Whether there were enough days."""
        return self.days > 0

    def around(self, predicted: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The ends of the sum's range.

        lower end = P − below·(P − L), and upper end = P + above·(U − P).

        Parameters
        ----------
        predicted, lower, upper : P, L and U, the sums of the parts' predictions and of their ranges' ends.
        """
        return predicted - self.below * (predicted - lower), predicted + self.above * (upper - predicted)


def joint_reach(
    days: Ints, predicted: Floats, lower: Floats, upper: Floats, actual: Floats, level: float = 0.9
) -> Reach:
    """Learn how far a sum strays.

    below is a quantile of Σ(P − actual) / Σ(P − L), and above of Σ(actual − P) / Σ(U − P). Errors of one day
    go together, so the level is split conformal prediction's for as many independent cases as `cases` counts.

    Parameters
    ----------
    days : each moment's day, shape (moments,).
    predicted, lower, upper, actual : shape (moments, parts), in one unit. NaN where a part has no error.
    level : the share that the range should hold.
    """
    known = np.isfinite(actual + predicted + lower + upper)
    error, down, up = (
        np.where(known, own, 0).sum(axis=1)
        for own in (actual - predicted, predicted - lower, upper - predicted)
    )
    usable = (known.sum(axis=1) >= _PRESENT * known.any(axis=0).sum()) & (down + up > 0)
    count = len(np.unique(days[usable]))
    if (independent := cases(int(usable.sum()), count)) < _FEWEST_CASES:
        return Reach()
    error, down, up = error[usable], down[usable], up[usable]
    least = 0.02 * (down + up)  # a side of a range may have no width, at zero or at a cap
    share = min(1.0, (1 + level) / 2 * (independent + 1) / independent)
    below, above = (
        max(0.0, float(np.quantile(sign * error / np.maximum(side, least), share, method="inverted_cdf")))
        for sign, side in ((-1, down), (1, up))
    )
    return Reach(below, above, count)


def cases(moments: int, days: int) -> int:
    """How many independent errors some moments are worth: at most three a day.

    Parameters
    ----------
    moments, days : how many there are of each.
    """
    return min(moments, 3 * days)
