"""Whether two models' errors differ by more than their scatter. Both tests are two-sided."""

import warnings

import numpy as np
from scipy import stats

from brb_core.arrays import Floats


def standard_deviation(values: Floats) -> float:
    """The sample standard deviation, in the values' unit; NaN for fewer than two values.

    SD = √(Σ (value − mean)² / (n − 1)). BRB-f paper, section 5.1, step 3 of the t-test.

    Parameters
    ----------
    values : shape (repeats,), a score from each repeat.
    """
    if len(values) < 2:
        return np.nan
    return float(np.std(values, ddof=1)) if np.ptp(values) else 0.0


def mann_whitney(first: Floats, second: Floats) -> tuple[float, float]:
    """U of the first sample, and its p-value. NaN if neither sample varies: copies are not evidence.

    U = the number of pairs in which the first is larger, plus half the ties. The DD-IBRB paper uses the
    test in section 5.6, and gives no formula. SciPy computes it.

    Parameters
    ----------
    first, second : shape (repeats,), two models' scores in one unit. The lengths may differ.
    """
    if min(len(first), len(second)) < 2 or not (np.ptp(first) or np.ptp(second)):
        return np.nan, np.nan
    found = stats.mannwhitneyu(first, second, alternative="two-sided")
    return float(found.statistic), float(found.pvalue)


def paired_t(first: Floats, second: Floats) -> tuple[float, float]:
    """t of first − second, and its p-value. NaN if the differences do not vary.

    t = mean(Δ) / (SD(Δ) / √n), with Δ = first − second and n − 1 degrees of freedom. BRB-f paper,
    section 5.1, steps 1 to 5 of the t-test. SciPy computes it.

    Parameters
    ----------
    first, second : shape (repeats,), two models' scores on the same repeats, in one unit.
    """
    if len(first) < 2 or not np.ptp(first - second):
        return np.nan, np.nan
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # for nearly equal differences
        found = stats.ttest_rel(first, second)
    return float(found.statistic), float(found.pvalue)
