"""Split a power series into a high, a middle and a low part: CEEMDAN, fuzzy entropy, then VMD.

CEEMDAN is complete ensemble empirical mode decomposition (EMD) with adaptive noise, and VMD is
variational mode decomposition. The multi-level paper is Kuang et al. 2025, doi:10.3390/electronics14153068.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import pdist

from brb_core.arrays import Floats, Ints
from brb_core.regional.settings import PARTS

_NOISE = 0.1  # of the series' standard deviation
_SIFTS = 8  # a fixed count: the library's stopping test takes many times longer
_TEMPLATES = 800
_VMD_MODES, _VMD_PENALTY = 4, 2_000
_MI_BINS = 12


@dataclass(frozen=True)
class Modes:
    """CEEMDAN's modes, which add up to the series, and the part that each belongs to."""

    values: Floats  # (modes, rows)
    entropy: Floats
    part: Ints  # positions in PARTS

    def parts(self) -> dict[str, Floats]:
        """The sum of each part's modes."""
        return {PARTS[part]: self.values[self.part == part].sum(axis=0) for part in np.unique(self.part)}


@dataclass(frozen=True)
class Refined:
    """VMD's modes of the high part."""

    values: Floats  # (modes, rows)
    entropy: Floats
    information: Floats  # mutual information with the high part, in nats

    @property
    def chosen(self) -> int:
        """The mode with the least entropy for its information."""
        return int(np.argmin(entropy_per_information(self.entropy, self.information)))


def template_distances(series: Floats, length: int, starts: Ints) -> Floats:
    """How unlike in shape each two stretches of a series are, shape (pairs,), in the series' unit.

    d_ij = max_k |(x(i + k) − u(i)) − (x(j + k) − u(j))|, where u(i) is the mean of the stretch that
    starts at i. Multi-level paper, equations (7) to (9).

    Parameters
    ----------
    series : shape (rows,), in any unit.
    length : m, the rows in a stretch.
    starts : shape (stretches,), the position at which each begins.
    """
    templates = sliding_window_view(series, length)[starts]
    return np.asarray(pdist(templates - templates.mean(axis=1, keepdims=True), "chebyshev"))


def fuzzy_similarity(distance: Floats, radius: float) -> Floats:
    """How alike two stretches are: 1 at no distance, and a half at the radius.

    A = exp(−ln 2 · (d / r)²). Multi-level paper, equation (10).

    Parameters
    ----------
    distance : d, shape (pairs,), in the series' unit.
    radius : r, above zero, in the same unit.
    """
    return np.exp2(-((distance / radius) ** 2))


def fuzzy_entropy(series: Floats, dimension: int = 2, tolerance: float = 0.2) -> float:
    """How irregular a series is, in nats: 0 for a constant, and more for noise than for a smooth wave.

    FE = ln Φ(m) − ln Φ(m + 1), where Φ(m) is the mean `fuzzy_similarity` of all pairs of stretches of m
    rows. Multi-level paper, equations (11) to (14). The pairs grow with the square of the length, so a
    long series is judged by 800 evenly spaced stretches.

    Parameters
    ----------
    series : shape (rows,), in any unit.
    dimension : m, the rows in a stretch.
    tolerance : the radius r, in standard deviations of the series.
    """
    radius, count = tolerance * float(np.std(series)), len(series) - dimension
    if radius == 0 or count < 2:
        return 0.0
    starts = np.linspace(0, count - 1, min(count, _TEMPLATES)).round().astype(np.int64)
    shorter, longer = (
        max(float(fuzzy_similarity(template_distances(series, length, starts), radius).mean()), 1e-300)
        for length in (dimension, dimension + 1)
    )
    return float(np.log(shorter / longer))


def mutual_information(first: Floats, second: Floats) -> float:
    """How much one series tells about another, in nats, from 12 bins of equal count in each.

    I = Σ p(x, y) · ln(p(x, y) / (p(x) · p(y))). Multi-level paper, equation (15).

    Parameters
    ----------
    first, second : shape (rows,), each in any unit.
    """
    cuts = np.linspace(0, 1, _MI_BINS + 1)[1:-1]
    first_bin, second_bin = (np.digitize(series, np.quantile(series, cuts)) for series in (first, second))
    counts = np.bincount(first_bin * _MI_BINS + second_bin, minlength=_MI_BINS**2).reshape(_MI_BINS, -1)
    joint = counts / len(first)
    independent = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(first) ** 2
    seen = counts > 0
    return max(float(np.sum(joint[seen] * np.log(joint[seen] / independent[seen]))), 0.0)


def entropy_per_information(entropy: Floats, information: Floats) -> Floats:
    """The ratio that picks a mode of the high part: the least is the most regular and telling one.

    FE / MI. Multi-level paper, section 2.1.2, where it has no number.

    Parameters
    ----------
    entropy : shape (modes,), each mode's fuzzy entropy FE, in nats.
    information : shape (modes,), its mutual information MI with the high part, in nats.
    """
    return np.asarray(entropy / np.maximum(information, 1e-12))


def group_by_entropy(entropy: Floats) -> Ints:
    """Each mode's part, shape (modes,): 0 for high, 1 for middle and 2 for low frequency.

    The modes, in falling order of entropy, are cut where Σ (FE − its group's mean FE)² is least. The
    multi-level paper groups by "the proximity of entropy" (section 2.1.2), and gives no formula.

    Parameters
    ----------
    entropy : shape (modes,), each mode's fuzzy entropy FE, in nats.
    """
    order = np.argsort(-entropy, kind="stable")
    cuts = min(
        combinations(range(1, len(order)), min(len(PARTS), len(order)) - 1),
        key=lambda at: sum(len(group) * float(group.var()) for group in np.split(entropy[order], at)),
    )
    part = np.empty(len(order), dtype=np.int64)
    part[order] = np.searchsorted(cuts, np.arange(len(order)), side="right")
    return part


def decompose(series: Floats, trials: int, seed: int, tick: Callable[[], object] = lambda: None) -> Modes:
    """Split a series into modes by CEEMDAN, and group them by fuzzy entropy.

    F = Σ IMF_k + R: each intrinsic mode function is the mean first EMD mode of noisy copies of what the
    earlier ones leave. Multi-level paper, equations (1) to (6), computed by the EMD-signal library.

    Parameters
    ----------
    series : F, shape (rows,), in the unit of power.
    trials : n, the number of noisy copies.
    seed : of the noise.
    tick : called before every EMD; it may raise to stop the work.
    """
    from PyEMD import CEEMDAN, EMD

    class Sifter(EMD):  # type: ignore[misc]
        def emd(self, *arguments: Any, **named: Any) -> Any:
            tick()
            return super().emd(*arguments, **named)

    if np.std(series) < 1e-9:
        values = series[None]
    else:
        values = CEEMDAN(trials, _NOISE, Sifter(FIXE=_SIFTS), parallel=False, seed=seed)(series)
    entropy = np.array([fuzzy_entropy(mode) for mode in values])
    return Modes(values, entropy, group_by_entropy(entropy))


def refine(high: Floats) -> Refined:
    """Split the high part again by VMD, and give each mode's fuzzy entropy and mutual information.

    Multi-level paper, section 2.1.2, computed by the PySDKit library.

    Parameters
    ----------
    high : shape (rows,), the sum of the high-frequency modes, in the unit of power.
    """
    from pysdkit import VMD  # type: ignore[import-untyped, unused-ignore]

    if (spread := float(np.std(high))) < 1e-9:
        values = high[None]
    else:
        even = np.pad(high / spread, (0, len(high) % 2), mode="edge")  # the library drops an odd last row
        solver = VMD(_VMD_PENALTY, _VMD_MODES, tau=0.0, max_iter=200, store_history=False)
        values = spread * np.asarray(solver.fit_transform(even))[:, : len(high)]
    entropy = np.array([fuzzy_entropy(mode) for mode in values])
    return Refined(values, entropy, np.array([mutual_information(mode, high) for mode in values]))
