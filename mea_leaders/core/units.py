"""Durations are ``quantities`` at the public boundary and float seconds inside."""

import math
from typing import Any

import numpy as np
import quantities as pq
from numpy.typing import NDArray

from mea_leaders.utils.errors import ParameterError

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def to_seconds(values: pq.Quantity, name: str) -> NDArray[np.float64]:
    """Times with any unit as a new float64 array of seconds."""
    if not isinstance(values, pq.Quantity):
        raise ParameterError(
            f"{name} needs a unit of time, got {values!r}. "
            "Write it as 20 * pq.ms or 600 * pq.s, after `import quantities as pq`."
        )
    # Looked up by name, since quantities takes a millisecond to convert a unit.
    unit = values.dimensionality.string
    if (factor := _SECONDS.get(unit)) is None:
        try:
            factor = float(values.units.rescale(pq.s).magnitude)
        except ValueError:
            raise ParameterError(f"{name} must be a time, but is in {unit}.") from None
    magnitude = np.asarray(values.magnitude, dtype=np.float64)
    # 0.001 has no exact binary form and 1000 has: dividing gives the float nearest the true time.
    per_second = round(1 / factor)
    if per_second > 1 and math.isclose(per_second * factor, 1, rel_tol=1e-12):
        return magnitude / per_second
    return magnitude * factor


def seconds(value: Any, name: str) -> float:
    """One finite time in seconds. A bare number is refused, since its unit would be a guess."""
    converted = to_seconds(value, name)
    if converted.size != 1 or not np.isfinite(converted).all():
        raise ParameterError(f"{name} must be one finite time, got {value}.")
    return float(converted.item())


def duration_seconds(value: Any, name: str, *, zero_ok: bool = False) -> float:
    """Like ``seconds``, for a length of time."""
    length = seconds(value, name)
    if length < 0 or (length == 0 and not zero_ok):
        raise ParameterError(
            f"{name} must be {'0 or more' if zero_ok else 'above 0'}, got {value}."
        )
    return length


def time_tolerance(times: NDArray[np.float64]) -> float:
    """The difference, in seconds, below which two of these sorted times count as equal.

    Sampled data hit limits such as "within 20 ms" exactly, and floating-point noise must not
    decide. The tolerance is half a nanosecond, or more on a clock so far from zero that floats are
    coarser than that.
    """
    reach = max(abs(times[0]), abs(times[-1])) if len(times) else 0.0
    return max(0.5e-9, 2 * float(np.spacing(reach)))
