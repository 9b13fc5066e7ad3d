import numpy as np

from brb_ui.charts.style import thin


def test_thinning_keeps_the_peaks():
    values = np.random.default_rng(0).normal(size=100_003)
    values[[17, 50_000, 100_001]] = 9, -9, 8
    values[60_000:61_000] = np.nan
    kept = thin(values, most=500)
    assert len(kept) <= 502
    assert {17, 50_000, 100_001} <= set(kept)
