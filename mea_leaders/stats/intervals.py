"""Confidence intervals for shares."""

from statistics import NormalDist

import numpy as np

from mea_leaders.utils.arrays import Floats

_Z = NormalDist().inv_cdf(0.975)


def wilson_interval(share: Floats, n: Floats | float) -> Floats:
    """The two ends of Wilson's 95% interval for a share of ``n``."""
    half = _Z * np.sqrt(n * np.maximum(share * (1 - share), 0) + _Z**2 / 4)
    return np.maximum(0, share * n + _Z**2 / 2 + np.array([-half, half])) / (n + _Z**2)
