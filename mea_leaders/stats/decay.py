"""Least-squares fit of y = A exp(−k x) + C, with a confidence interval for the rate k.

With distance as x it is an exponential, and with the logarithm of distance a power law. The
interval holds the rates at which the least-squares condition is met within its sampling error. That
condition is linear in y, so it needs only y's covariance, and where the data hardly bound k the
interval is wide or open.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mea_leaders.utils.arrays import Floats

Margins = Callable[[Floats], Floats]
"""Half the 95% interval of y @ contrast, for each column of contrasts."""

# The fall over the whole range of x, in e-folds: from a steep rise to a very steep fall.
_FALLS = np.sinh(np.linspace(-2.5, 5.5, 160))
_STEEPEST_FIRST_STEP = 5.0


class Decay(NamedTuple):
    """A fit: ``amplitude`` is A, ``rate`` is k with its 95% interval, and ``floor`` is C.

    An end of the interval that the data leave open is infinite.
    """

    amplitude: float = math.nan
    rate: float = math.nan
    low: float = math.nan
    high: float = math.nan
    r_squared: float = math.nan
    floor: float = math.nan


def fit_decay(
    x: Floats, y: Floats, weights: Floats, margins: Margins, *, floor: bool = False
) -> Decay:
    """Weighted least squares with A > 0, for ascending ``x``. All NaN if nothing of the kind fits.

    C is zero, or with ``floor`` zero or more. A fall that is over before the second point has no
    fit either.
    """
    step, weights = x - x[0], weights / weights.sum()
    rates = _FALLS / step[-1]
    rates = rates[rates * step[1] <= _STEEPEST_FIRST_STEP]
    shapes, free, amplitudes, floors = _linear_fits(step, y, weights, rates, floor)
    residual = weights @ (y[:, None] - np.maximum(amplitudes, 0) * shapes - floors) ** 2
    best = int(residual.argmin())
    if amplitudes[best] <= 1e-12 or best == 0:
        return Decay()
    # y @ contrast is positive where the fit would gain from a higher rate. It is the change of
    # shape with the rate, less what a change of A or C could do as well.
    change = -step[:, None] * shapes
    change -= (floors > 0) * (weights @ change)
    along_amplitude = free * (weights @ (free * change)) / (weights @ free**2)
    contrast = weights[:, None] * (change - along_amplitude)
    score, margin = y @ contrast, margins(contrast)
    variance = weights @ (y - weights @ y) ** 2
    rate = _zero_crossing(rates, score, best, 1 if score[best] > 0 else -1)
    if not variance or math.isinf(rate):
        return Decay()
    above = max(1, int(np.searchsorted(rates, rate)))
    low = min(rate, _zero_crossing(rates, score - margin, above, -1))
    high = max(rate, _zero_crossing(rates, score + margin, above - 1, 1))
    shape, _, (height,), (level,) = _linear_fits(step, y, weights, np.array([rate]), floor)
    r_squared = 1 - weights @ (y - height * shape[:, 0] - level) ** 2 / variance
    amplitude = height * math.exp(min(rate * x[0], 700))
    return Decay(float(amplitude), rate, low, high, float(r_squared), float(level))


def _linear_fits(
    step: Floats, y: Floats, weights: Floats, rates: Floats, floor: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each rate: the shape, the part of it that C cannot stand in for, and the best A and C."""
    shapes = np.exp(-np.outer(step, rates))
    mean = weights @ shapes
    amplitudes = (weights * y) @ (shapes - mean) / (weights @ (shapes - mean) ** 2 + 1e-300)
    floors = weights @ y - amplitudes * mean
    # A floor is kept only where it is allowed and positive, under a curve that falls.
    floors *= floor & (floors > 0) & (amplitudes > 0) & (rates > 0)
    free = shapes - (floors > 0) * mean
    return shapes, free, (weights * y) @ free / (weights @ free**2), np.abs(floors)


def _zero_crossing(rates: Floats, values: Floats, start: int, direction: int) -> float:
    """The first rate from ``start`` on at which falling ``values`` cross zero."""
    rates, values = rates[start::direction], direction * values[start::direction]
    past = int((values <= 0).argmax())
    if values[past] > 0:
        return direction * math.inf
    if past == 0:
        return float(rates[0])
    share = values[past - 1] / (values[past - 1] - values[past])
    return float(rates[past - 1] + share * (rates[past] - rates[past - 1]))
