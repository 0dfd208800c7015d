"""The bound on an electrode's expected share, over mixtures of the baselines."""

import numpy as np
import pytest

from mea_leaders.stats.mixtures import largest_expected_share


@pytest.mark.parametrize("weights", [(0.04, 0, 0, 0.96), (0.5, 0, 0.5, 0), (0.1, 0.3, 0.07, 0.53)])
def test_the_bound_reaches_the_true_mixture_however_long_the_recording(weights):
    shares = np.random.default_rng(0).lognormal(0, 1, (4, 200))
    shares /= shares.sum(axis=1, keepdims=True)
    truth = np.array(weights) @ shares
    bound = largest_expected_share(shares, 1e7 * truth, np.ones(200, bool), 1.0)
    assert (bound > 0.97 * truth).all()
    assert bound.sum() < 0.8 * shares.max(axis=0).sum()
