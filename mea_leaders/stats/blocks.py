"""Blocks of consecutive observations as the units of resampling, and errors from them."""

import math

import numpy as np

from mea_leaders.utils.arrays import Floats

_MOST_BLOCKS = 40


def block_sums(rows: Floats) -> Floats:
    """The rows summed in at most 40 blocks of consecutive rows.

    Neighbouring bursts are alike, so they are resampled together. It also bounds the cost.
    """
    blocks = min(len(rows), _MOST_BLOCKS)
    return np.add.reduceat(rows, np.arange(blocks) * len(rows) // blocks)


def jackknife_deviations(replicates: Floats) -> Floats:
    """From a row per leave-one-out estimate, the matrix D for which DᵀD is their covariance."""
    return (replicates - replicates.mean(axis=0)) * math.sqrt(1 - 1 / len(replicates))


def t_quantile(degrees_of_freedom: float) -> float:
    """The number of standard errors on each side of Student's 95% interval."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 0.975))
