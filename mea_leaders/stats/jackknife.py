"""Block jackknife for statistics that are functions of sums.

The sums are kept for each block of time, so that leaving out a block is one subtraction.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mea_leaders.utils.arrays import Floats

Statistic = Callable[[Floats], float]
"""A function of sums that have been added up over any choice of blocks."""


def block_jackknife(sums: Floats, statistic: Statistic) -> tuple[float, float]:
    """The jackknife variance of a statistic of (block, term) sums, and its ``drift``."""
    total, n = sums.sum(axis=0), len(sums)
    scaled = deviations([statistic(total - block) for block in sums])
    # Scaled so, the deviations differ from each other as the blocks' pseudo-values do.
    pseudo_values = scaled * math.sqrt(n * (n - 1))
    return float(scaled @ scaled), drift(pseudo_values)


def deviations(replicates: ArrayLike) -> Floats:
    """Leave-one-out values minus their mean, scaled so that their squares add up to the jackknife
    variance. A replicate that is not finite adds nothing."""
    values = np.asarray(replicates, dtype=np.float64)
    known = np.isfinite(values)
    if (n := int(known.sum())) < 2:
        return np.zeros(len(values))
    return np.where(known, values - values[known].mean(), 0) * math.sqrt((n - 1) / n)


def drift(blocks: Floats) -> float:
    """The distance between the means of the two halves, beyond twice its standard error.

    The error is taken from successive differences, which a slow change hardly inflates.
    """
    first, second = np.split(blocks, 2)
    block_variance = np.mean(np.diff(blocks) ** 2) / 2
    variance = block_variance * 4 / len(blocks)
    return math.sqrt(max(0.0, (first.mean() - second.mean()) ** 2 - 4 * variance))


def ratio(sums: Floats) -> float:
    """The second sum over the first, which for (count, sum, sum of squares) is the mean."""
    return float(sums[1] / sums[0]) if sums[0] > 0 else np.nan


def geometric_mean(sums: Floats) -> float:
    """The geometric mean, from the count and the sum of base-10 logarithms."""
    return float(10 ** ratio(sums))


def standard_deviation(sums: Floats) -> float:
    """The sample standard deviation, from (count, sum, sum of squares)."""
    n, total, squares = sums
    return float(np.sqrt(max(squares - total**2 / n, 0) / (n - 1))) if n > 1 else np.nan


def coefficient_of_variation(sums: Floats) -> float:
    """The standard deviation over the mean, from (count, sum, sum of squares)."""
    return standard_deviation(sums) / (ratio(sums) or np.nan)


def gini(counts: Floats) -> float:
    """The Gini index: 0 if all counts are equal, and 1 if only one is above zero."""
    n = len(counts)
    if n < 2 or not counts.any():
        return np.nan
    return float((2 * np.arange(n) - n + 1) @ np.sort(counts) / ((n - 1) * counts.sum()))
