"""Split a power series into a high, a middle and a low part: CEEMDAN, fuzzy entropy, then VMD."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import pdist
from sklearn.metrics import mutual_info_score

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
        return int(np.argmin(self.entropy / np.maximum(self.information, 1e-12)))


def fuzzy_entropy(series: Floats, dimension: int = 2, tolerance: float = 0.2) -> float:
    """ln Φ(m) − ln Φ(m+1), with similarity exp(−ln 2·(d/r)²) and r = tolerance × SD.

    The pairs grow with the square of the length, so a long series is judged by evenly spaced templates.
    """
    radius, count = tolerance * float(np.std(series)), len(series) - dimension
    if radius == 0 or count < 2:
        return 0.0
    starts = np.linspace(0, count - 1, min(count, _TEMPLATES)).round().astype(np.int64)

    def similarity(length: int) -> float:
        templates = sliding_window_view(series, length)[starts]
        distance = pdist(templates - templates.mean(axis=1, keepdims=True), "chebyshev")
        return max(float(np.exp2(-((distance / radius) ** 2)).mean()), 1e-300)

    return float(np.log(similarity(dimension) / similarity(dimension + 1)))


def mutual_information(first: Floats, second: Floats) -> float:
    """In nats, from bins of equal count."""
    cuts = np.linspace(0, 1, _MI_BINS + 1)[1:-1]
    return float(mutual_info_score(*(np.digitize(x, np.quantile(x, cuts)) for x in (first, second))))


def group_by_entropy(entropy: Floats) -> Ints:
    """Cut the modes, in falling order of entropy, into the three groups with the least spread."""
    order = np.argsort(-entropy, kind="stable")
    cuts = min(
        combinations(range(1, len(order)), min(len(PARTS), len(order)) - 1),
        key=lambda at: sum(len(group) * float(group.var()) for group in np.split(entropy[order], at)),
    )
    part = np.empty(len(order), dtype=np.int64)
    part[order] = np.searchsorted(cuts, np.arange(len(order)), side="right")
    return part


def decompose(series: Floats, trials: int, seed: int, tick: Callable[[], object] = lambda: None) -> Modes:
    """CEEMDAN by EMD-signal. `tick` is called before every EMD, and may raise to stop the work."""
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
    """VMD by PySDKit, with each mode's fuzzy entropy and mutual information."""
    from pysdkit import VMD  # type: ignore[import-untyped, unused-ignore]

    if (spread := float(np.std(high))) < 1e-9:
        values = high[None]
    else:
        even = np.pad(high / spread, (0, len(high) % 2), mode="edge")  # the library drops an odd last row
        solver = VMD(_VMD_PENALTY, _VMD_MODES, tau=0.0, max_iter=200, store_history=False)
        values = spread * np.asarray(solver.fit_transform(even))[:, : len(high)]
    entropy = np.array([fuzzy_entropy(mode) for mode in values])
    return Refined(values, entropy, np.array([mutual_information(mode, high) for mode in values]))
