"""The significance level, an exact test, and the correction for multiple tests."""

import numpy as np
from numpy.typing import ArrayLike

from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.jit import kernel

ALPHA = 0.05


def holm(p_values: ArrayLike) -> Floats:
    """Holm's adjustment for multiple tests. NaN is no test, and stays NaN."""
    p = np.array(p_values, dtype=float)
    order = np.argsort(p)[: np.count_nonzero(np.isfinite(p))]
    p[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1)
    return p


@kernel
def fisher_greater(hits: Floats, draws: Floats, other: Floats, other_draws: float) -> Floats:
    """Fisher's exact test that ``hits`` of ``draws`` is a larger share than ``other`` of
    ``other_draws``. SciPy's hypergeometric tail would take most of a whole report's time."""
    p = np.ones(len(hits))
    for e in range(len(hits)):
        total, marked = draws[e], hits[e] + other[e]
        spare = other_draws - marked
        # Terms relative to the one at the mode, summed outwards until they vanish.
        mode = int((total + 1) * (marked + 1) / (total + other_draws + 2))
        everything = term = 1.0
        tail = 1.0 if mode >= hits[e] else 0.0
        for k in range(mode, int(min(total, marked))):
            term *= (marked - k) / (k + 1) * (total - k) / (spare + k + 1)
            everything += term
            tail += term if k + 1 >= hits[e] else 0.0
            if term < 1e-300 or term < 1e-17 * tail:
                break
        term = 1.0
        for k in range(mode, int(max(0, -spare)), -1):
            term *= k / (marked - k + 1) * (spare + k) / (total - k + 1)
            everything += term
            tail += term if k - 1 >= hits[e] else 0.0
            if term < 1e-17:
                break
        p[e] = max(tail / everything, 1e-300)
    return p
