import numpy as np
import pytest
from scipy.optimize import curve_fit

from mea_leaders.stats.decay import fit_decay


@pytest.mark.parametrize("floor", [0.0, 0.3])
def test_the_fit_is_least_squares_and_its_interval_covers(floor):
    rng, x = np.random.default_rng(0), np.linspace(200, 1600, 12)
    held = []
    for _ in range(200):
        y = 2 * np.exp(-x / 300) + floor + rng.normal(0, 0.03, len(x))
        margins = lambda contrasts: 1.96 * 0.03 * np.linalg.norm(contrasts, axis=0)  # noqa: E731
        fit = fit_decay(x, y, np.ones(len(x)), margins, floor=floor > 0)
        held.append(fit.low < 1 / 300 < fit.high)
    start = [2, 1 / 300, floor][: 2 + (floor > 0)]
    best = curve_fit(lambda x, a, k, c=0: a * np.exp(-k * x) + c, x, y, start)[0]
    assert [fit.amplitude, fit.rate, fit.floor][: len(best)] == pytest.approx(best, rel=0.01)
    assert 0.9 < np.mean(held) < 0.99
