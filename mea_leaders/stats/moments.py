"""The mean and the standard deviation of the values that are known, without NumPy's warnings."""

import math

from mea_leaders.utils.arrays import Floats


def mean_of(values: Floats) -> float:
    """The mean of the values that are not NaN; NaN if there is none."""
    known = values[values == values]
    return float(known.sum() / len(known)) if len(known) else math.nan


def sd_of(values: Floats) -> float:
    """The sample standard deviation of the values that are not NaN; NaN for fewer than two."""
    known = values[values == values]
    if len(known) < 2:
        return math.nan
    deviations = known - known.sum() / len(known)
    return math.sqrt((deviations * deviations).sum() / (len(known) - 1))
