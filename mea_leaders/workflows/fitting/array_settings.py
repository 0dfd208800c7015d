"""Solving for the virtual array through which a candidate looks most like the recording.

The array's gain gives the spikes in episodes, its false spikes those at rest, and its unevenness
gives the inequality of the electrodes' rates. None of that needs the network to be run again.
"""

import math

import numpy as np

from mea_leaders.utils.arrays import Floats
from mea_leaders.workflows.fitting.space import FALSE, HEARD, MISSED, UNEVEN, Values
from mea_leaders.workflows.fitting.target import Target

# About the Gini index of the rates on an even array, whose electrodes hear unequally many neurons.
_EVEN_GINI = 0.22
_MOST_EXCESS = 1.2


def first_guess(target: Target, rates_hz: Floats) -> Values:
    """From the mean neuron's rate in each bin of time."""
    quiet_hz = float(np.median(rates_hz))
    inside, outside = _inside_and_outside(target)
    gain = inside / max(rates_hz.mean() - quiet_hz, 0.1 * rates_hz.mean())
    return _settings(target, gain, outside - gain * quiet_hz, _unevenness(target, 0, None))


def corrected(target: Target, array: Values, found: Floats) -> Values:
    """One step for what the guess leaves out: dead time, and where bursts begin and end."""
    inside, outside = _inside_and_outside(target)
    has_inside, has_outside = _inside_and_outside(target, found)
    if not target.pick("in_burst_share", found) > 0 or not has_inside > 0:
        return array
    unevenness = _unevenness(target, array.get(UNEVEN.name, 0), found)
    gain = _gain(array) * min(inside / has_inside, 3)
    change = _gain(_settings(target, gain, 0, unevenness)) / _gain(array)
    # What is beyond the false spikes is the network's, and changes with the gain. It is below zero
    # where more false spikes were lost in episodes.
    beyond = has_outside - array[FALSE.name] * _kept(array)
    return _settings(target, gain, outside - beyond * (change if beyond > 0 else 1), unevenness)


def _inside_and_outside(target: Target, values: Floats | None = None) -> tuple[float, float]:
    """An electrode's spikes per second that the network should give, and those that are background.

    Spikes in the tails of bursts are the network's: false spikes in their place would fill the
    silences. But the share in bursts must not be missed by far where a model has no such tails.
    """
    rate, share = (target.pick(name, values) for name in ("spike_rate_hz", "in_burst_share"))
    outside = max(target.pick("rest_rate_hz", values), rate * (1 - _MOST_EXCESS * share))
    return rate - outside, outside


def _unevenness(target: Target, now: float, found: Floats | None) -> float:
    """An unevenness k alone has the Gini index k / (k + 2). Squares of such indices roughly add."""
    if UNEVEN not in target.space.array or len(target.labels) < 2:
        return 0.0
    has = _EVEN_GINI if found is None else target.pick("rate_inequality", found)
    square = (now / (now + 2)) ** 2 + target.pick("rate_inequality") ** 2 - has**2
    gini = min(math.sqrt(square), 0.9) if square > 0 else 0.0
    return UNEVEN.within(2 * gini / (1 - gini))


def _settings(target: Target, gain: float, false_hz: float, unevenness: float) -> Values:
    """An electrode hears at least one neuron, so a lower gain means more missed spikes."""
    array = {UNEVEN.name: unevenness} if UNEVEN in target.space.array else {}
    gain, false_hz = gain / _kept(array), false_hz / _kept(array)
    usually_missed = target.space.fixed.mea_missed_fraction
    return array | {
        HEARD.name: HEARD.within(gain / (1 - usually_missed)),
        MISSED.name: MISSED.within(max(usually_missed, 1 - gain)),
        FALSE.name: FALSE.within(false_hz),
    }


def _kept(array: Values) -> float:
    """The mean share of its spikes that an electrode of an uneven array keeps."""
    return 1 / (1 + array.get(UNEVEN.name, 0))


def _gain(array: Values) -> float:
    """An electrode's spikes for each spike of the mean neuron."""
    return array[HEARD.name] * (1 - array[MISSED.name]) * _kept(array)
