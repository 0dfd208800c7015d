"""Mutual information, in bits, between pairs of binary variables, and its bias."""

import math

import numpy as np

from mea_leaders.utils.arrays import Floats, Rows
from mea_leaders.utils.jit import inline_kernel, kernel

# Above this expected count in every cell of a pair's table, the series for the bias is within 3%.
_LARGE_CELL = 5.0


def pair_information(joint: Rows, n: int) -> Floats:
    """The matrix of each pair's mutual information over ``n`` observations.

    ``joint[i, j]`` is the number of observations in which both i and j are true.
    """
    return _observed(joint, n, _x_log_x(n))


def chance_information(counts: Rows, n: int) -> Floats:
    """The matrix of each pair's mean information over all shuffles of one of its variables.

    ``counts[i]`` is the number of the ``n`` observations in which i is true.
    """
    return _shuffled(counts, n, _x_log_x(n))


def _x_log_x(n: int) -> Floats:
    """A table of x log₂ x for the counts 0 to ``n``."""
    x = np.arange(n + 1.0)
    return x * np.log2(np.maximum(x, 1))


@inline_kernel
def _bits(both: int, one: int, other: int, n: int, x_log_x: Floats) -> float:
    """The information of two variables that are true ``one``, ``other`` and ``both`` times."""
    cells = x_log_x[both] + x_log_x[one - both] + x_log_x[other - both]
    margins = x_log_x[one] + x_log_x[n - one] + x_log_x[other] + x_log_x[n - other]
    return (cells + x_log_x[n - one - other + both] - margins + x_log_x[n]) / n


@kernel
def _observed(joint: Rows, n: int, x_log_x: Floats) -> Floats:
    bits = np.zeros(joint.shape)
    for i in range(len(joint)):
        for j in range(i):
            bits[i, j] = bits[j, i] = _bits(joint[i, j], joint[i, i], joint[j, j], n, x_log_x)
    return bits


@kernel
def _shuffled(counts: Rows, n: int, x_log_x: Floats) -> Floats:
    bits = np.zeros((len(counts), len(counts)))
    for i in range(len(counts)):
        for j in range(i):
            # Information does not change when true and false swap names.
            one, other = min(counts[i], n - counts[i]), min(counts[j], n - counts[j])
            if one * other > _LARGE_CELL * n:
                # Williams (1976) gives the mean of the G statistic.
                excess = (n / one + n / (n - one) - 1) * (n / other + n / (n - other) - 1) / (6 * n)
                mean = (1 + excess) / (2 * n * math.log(2))
            else:
                # The exact mean over the hypergeometric distribution of ``both``.
                mean, weights, weight = 0.0, 0.0, 1.0
                for both in range(min(one, other) + 1):
                    mean += weight * _bits(both, one, other, n, x_log_x)
                    weights += weight
                    weight *= (one - both) * (other - both)
                    weight /= (both + 1) * (n - one - other + both + 1)
                    if weight < 1e-6 * weights:
                        break
                mean /= weights
            bits[i, j] = bits[j, i] = mean
    return bits
