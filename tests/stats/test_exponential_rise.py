import numpy as np

from mea_leaders.stats.exponential_rise import fit_rise


def test_the_fit_is_the_maximum_of_the_likelihood():
    edges, rng = 1 - np.geomspace(501, 1, 29), np.random.default_rng(5)
    rates, shares = np.geomspace(0.01, 0.3, 700), np.linspace(0, 0.999, 300)

    def chances(rate, share):
        rise = np.diff(np.exp(rate * edges))
        return np.outer(share, rise / rise.sum()) + np.outer(1 - share, np.diff(edges) / 500)

    samples = rng.multinomial(800, chances(0.06, np.array([0.4]))[0], 5).astype(float)
    heights = [(np.log(chances(rate, shares)) @ samples.T).max(axis=0) for rate in rates]
    found = np.exp(fit_rise(samples, edges, 3.0).log_rates)
    np.testing.assert_allclose(found, rates[np.argmax(heights, axis=0)], rtol=0.01)
