"""Random numbers from a user's seed."""

from numbers import Integral

import numpy as np

from mea_leaders.utils.errors import ParameterError


def check_seed(seed: int) -> None:
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise ParameterError(f"the seed must be a whole number, 0 or more, got {seed}.")


def random_generator(seed: int, *stream: int) -> np.random.Generator:
    """Each use has its own ``stream``, so that no two steps draw the same numbers."""
    check_seed(seed)
    return np.random.default_rng([seed, *stream])
