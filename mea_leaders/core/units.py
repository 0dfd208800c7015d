"""Conversion of values with units to plain numbers, at the public boundary.

Inside the package, times are floats in seconds and positions are floats in µm. NumPy drops a unit
without a word when it makes an array, so every number from a user passes through this module.
"""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import quantities as pq

from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.errors import ParameterError

_DIMENSIONS = dict.fromkeys(["ms", "s", "h", "day"], "a time") | {"um": "a length"}
# Conversion factors by the names of both units, since quantities takes a millisecond to find one.
_FACTORS = {("s", "s"): 1.0, ("ms", "s"): 1e-3, ("us", "s"): 1e-6}


def in_unit(values: Any, unit: str, name: str) -> Floats:
    """Convert values to a float64 array in the given unit.

    Parameters
    ----------
    values
        A quantity, a time span such as a ``timedelta``, or nested lists of them. Plain numbers are
        taken to be in ``unit`` already.
    unit
        The name of a unit in ``quantities``, such as ``"s"`` or ``"um"``.
    name
        What an error message calls the values.

    Returns
    -------
    numpy.ndarray
        The numbers, in the shape of ``values``.
    """
    if own_unit := unit_of(values):
        return _rescaled(values, own_unit, unit, name)
    items: Any = values if isinstance(values, Sequence) else np.asarray(values)
    if _may_hold_units(items):
        if len({bool(unit_of(item)) for item in items}) > 1:
            raise ParameterError(f"some {name} have a unit and others have none. Give each one.")
        items = [in_unit(item, unit, name) for item in items]
    try:
        if isinstance(items, np.ndarray) and items.dtype.kind == "M":
            raise TypeError("got dates; subtract the start of the recording from them")
        return np.asarray(items, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ParameterError(f"{name} must be numbers ({error}).") from None


def _may_hold_units(items: Any) -> bool:
    """Whether a list or array has elements other than plain numbers and text."""
    if isinstance(items, np.ndarray) and (items.dtype != object or items.ndim == 0):
        return False
    return not set(map(type, items)) <= {float, int, str, np.float64, np.float32, np.int64}


def unit_of(values: Any) -> str | None:
    """The name of the unit that a value or array carries, or None if it is plain."""
    if isinstance(values, pq.Quantity):
        return str(values.dimensionality.string)
    if isinstance(values, timedelta) or getattr(getattr(values, "dtype", 0), "kind", "") == "m":
        return "timedelta"
    # The quantities of Pint, Astropy and Brian2, in that order. A string there is only a label.
    found = (getattr(values, attribute, "") for attribute in ("units", "unit", "dimensions"))
    return next((str(unit) for unit in found if not isinstance(unit, str | None)), None)


def _rescaled(values: Any, own_unit: str, unit: str, name: str) -> Floats:
    if own_unit == "timedelta":
        # NumPy 2.0 cannot divide one of Python's time spans by one of its own.
        second = timedelta(seconds=1) if isinstance(values, timedelta) else np.timedelta64(1, "s")
        values, own_unit = values / second, "s"
    if (own_unit, unit) not in _FACTORS:
        try:
            one = values.units if isinstance(values, pq.Quantity) else pq.Quantity(1.0, own_unit)
            _FACTORS[own_unit, unit] = float(one.rescale(unit).magnitude)
        except (LookupError, TypeError, ValueError):
            wanted = _DIMENSIONS.get(unit, f"convertible to {unit}")
            raise ParameterError(f"{name} must be {wanted}, but is in {own_unit}.") from None
    factor = _FACTORS[own_unit, unit]
    magnitude = np.asarray(getattr(values, "magnitude", values), dtype=np.float64)
    # 0.001 has no exact binary form and 1000 has: dividing gives the float nearest the true value.
    if math.isclose(1 / factor, round(1 / factor), rel_tol=1e-12):
        return magnitude / round(1 / factor)
    is_whole = math.isclose(factor, round(factor), rel_tol=1e-12)
    return magnitude * (round(factor) if is_whole else factor)


def to_seconds(values: pq.Quantity, name: str) -> Floats:
    """Convert times to seconds. Bare numbers are refused, since their unit would be a guess."""
    if not isinstance(values, pq.Quantity):
        raise ParameterError(
            f"{name} needs a unit of time, got {values!r}. "
            "Write it as 20 * pq.ms or 600 * pq.s, after `import quantities as pq`."
        )
    return in_unit(values, "s", name)


def seconds(value: Any, name: str) -> float:
    """Convert one finite time, which must have a unit, to seconds."""
    converted = to_seconds(value, name)
    if converted.size != 1 or not np.isfinite(converted).all():
        raise ParameterError(f"{name} must be one finite time, got {value}.")
    return float(converted.item())


def duration_seconds(value: Any, name: str, *, zero_ok: bool = False) -> float:
    """Convert a length of time to seconds. It must be above 0, or with ``zero_ok`` at least 0."""
    length = seconds(value, name)
    if length < 0 or (length == 0 and not zero_ok):
        allowed = "0 or more" if zero_ok else "above 0"
        raise ParameterError(f"{name} must be {allowed}, got {value}.")
    return length


def time_tolerance(times: Floats) -> float:
    """The difference, in seconds, below which two of these sorted times count as equal.

    Sampled data hit limits such as "within 20 ms" exactly, and floating-point noise must not
    decide. The tolerance is half a nanosecond, or more on a clock so far from zero that floats are
    coarser than that.
    """
    largest = max(abs(times[0]), abs(times[-1])) if len(times) else 0.0
    return max(0.5e-9, 2 * float(np.spacing(largest)))
