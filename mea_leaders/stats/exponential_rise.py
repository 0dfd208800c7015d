"""Maximum-likelihood fit of a constant background plus an exponential rise to binned counts.

Given their total, the counts are multinomial with two parameters: the exponential's rate, and its
share of the events. The likelihood is profiled over the share, on a grid of rates.
"""

from typing import NamedTuple

import numpy as np

from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.jit import kernel

# The step of the grid, in the logarithm of the rate.
_GRID_STEP = 0.15


class Rise(NamedTuple):
    """The fit to the data, and its rate in each bootstrap resample."""

    log_rates: Floats
    """The logarithm of the rate in the data, and then in each resample."""
    share: float
    """The share of the data's events that are in the exponential, and not in the background."""
    inside: bool
    """Whether the data's rate is off the ends of the range that was searched."""


def rise_contrasts(edges: Floats, rates: Floats) -> Floats:
    """Per rate and bin: an exponential's share of events over a constant's share, less 1."""
    rise = np.diff(np.exp(np.outer(rates, edges - edges[-1])), axis=1)
    return rise / rise.sum(axis=1, keepdims=True) * (np.ptp(edges) / np.diff(edges)) - 1


def fit_rise(samples: Floats, edges: Floats, fastest: float) -> Rise:
    """Fit each row of counts, the data and then its resamples, with a rate of up to ``fastest``."""
    grid = np.arange(np.log(1 / np.ptp(edges)), np.log(fastest), _GRID_STEP)
    contrasts = rise_contrasts(edges, np.exp(grid))
    places, share = _best_places(np.ascontiguousarray(samples), contrasts)
    return Rise(grid[0] + _GRID_STEP * places, share, bool(0 < places[0] < len(grid) - 1))


@kernel
def _best_places(samples: Floats, contrasts: Floats) -> tuple[Floats, float]:
    """Where along the grid each sample's likelihood peaks, and the first sample's share.

    The first sample searches the whole grid. The others climb from where it peaked.
    """
    places, last = np.empty(len(samples)), len(contrasts) - 1
    start, best, share = 0, -np.inf, 0.0
    for place in range(last + 1):
        height, its_share = _profile(samples[0], contrasts[place], 0.5)
        if height > best:
            start, best, share = place, height, its_share
    for row in range(len(samples)):
        counts, place = samples[row], min(max(start, 1), last - 1)
        below = _profile(counts, contrasts[place - 1], share)[0]
        here = _profile(counts, contrasts[place], share)[0]
        above = _profile(counts, contrasts[place + 1], share)[0]
        while above > here and place < last - 1:
            place += 1
            below, here, above = here, above, _profile(counts, contrasts[place + 1], share)[0]
        while below > here and place > 1:
            place -= 1
            below, here, above = _profile(counts, contrasts[place - 1], share)[0], below, here
        if here > above and here > below:
            # The top of the parabola through the three points.
            places[row] = place + (above - below) / (2 * (2 * here - above - below))
        else:
            places[row] = last if above > below else 0
    return places, share


@kernel
def _profile(counts: Floats, contrast: Floats, share: float) -> tuple[float, float]:
    """The highest log-likelihood at one rate and the share that gives it, by Newton's method."""
    low, high = 0.0, 1 - 1e-9
    for _ in range(40):
        slope = curvature = 0.0
        for j in range(len(counts)):
            term = contrast[j] / (1 + share * contrast[j])
            slope += counts[j] * term
            curvature += counts[j] * term * term
        if slope * slope <= 1e-4 * curvature:
            break
        low, high = (share, high) if slope > 0 else (low, share)
        share += slope / curvature
        if not low < share < high:
            share = (low + high) / 2
        if high - low < 1e-7:
            break
    height = 0.0
    for j in range(len(counts)):
        height += counts[j] * np.log(1 + share * contrast[j])
    return height, share
