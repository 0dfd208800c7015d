"""Names for the kinds of array that most modules pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.int32]
"""For each spike, its electrode's row in the electrode table."""
Rows = NDArray[np.int64]
"""Row numbers or counts."""


def place_among(chosen: Rows, n: int) -> Rows:
    """For each of ``n`` rows, its index in ``chosen``. All others get the index ``len(chosen)``."""
    places = np.full(n, len(chosen))
    places[chosen] = np.arange(len(chosen))
    return places
