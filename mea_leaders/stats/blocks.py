"""Bursts in blocks, as the units of resampling."""

import numpy as np
from numpy.typing import NDArray

_MOST_BLOCKS = 40


def block_sums(per_burst: NDArray[np.float64]) -> NDArray[np.float64]:
    """The rows summed in at most 40 stretches of consecutive bursts.

    Neighbouring bursts are alike, so they are resampled together. It also bounds the cost.
    """
    blocks = min(len(per_burst), _MOST_BLOCKS)
    return np.add.reduceat(per_burst, np.arange(blocks) * len(per_burst) // blocks)
