"""The time step of the reverberating network.

Most of the time nothing fires, so the cost lies in one loop over all neurons. It is in single
precision and has no branch, which lets the compiler work on eight neurons at once. A spike's time
is interpolated within its step, and so is the end of the refractory period.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.jit import kernel

Singles = NDArray[np.float32]

_ZERO, _ONE = np.float32(0), np.float32(1)
# It keeps a decaying current from becoming a subnormal number, which is slow on many processors.
_TINY = np.float32(1e-20)


class Constants(NamedTuple):
    """Times are in steps. A ``decay`` is the share that is left after one step."""

    leak: np.float32
    """The share of the way to its resting level that a potential goes in one step."""
    drive: np.float32
    fast_decay: np.float32
    slow_decay: np.float32
    afterpotential_decay: np.float32
    adaptation_loss: np.float32
    fast_gain: np.float32
    slow_gain: np.float32
    afterpotential: float
    adaptation: float
    refractory: float
    release: float
    facilitation_steps: float
    recovery_steps: float


class Neurons(NamedTuple):
    """A value for each neuron. The currents are in units of the potential that they would hold."""

    threshold: Singles
    potential: Singles
    fast: Singles
    slow: Singles
    afterpotential: Singles
    adaptation: Singles
    refractory_left: Singles
    utilisation: Floats
    resource: Floats
    last_spike: Floats


class Synapses(NamedTuple):
    """Neuron i has the rows ``first[i]:first[i + 1]``."""

    first: Rows
    target: NDArray[np.uint32]
    weight: Singles
    delay: Singles


class Arrivals(NamedTuple):
    """A ring of future steps, whose length is a power of two."""

    charge: Singles
    pending: NDArray[np.bool_]


@kernel
def advance(
    now: int,
    offsets: Rows,
    noise: Singles,
    neurons: Neurons,
    synapses: Synapses,
    arrivals: Arrivals,
    c: Constants,
    times: Floats,
    fired: Index,
) -> tuple[int, int]:
    """Take a step for each of ``offsets``, which is where that step's noise begins in ``noise``.

    Spikes go into ``times`` (in steps) and ``fired``, and the run ends before those can overflow.
    Gives the number of steps taken and of spikes written.
    """
    threshold, potential, fast, slow, afterpotential, adaptation, refractory_left = neurons[:7]
    utilisation, resource, last_spike = neurons[7:]
    first, target, weight, delay = synapses
    charge, pending = arrivals
    n, last_slot, written = len(potential), len(pending) - 1, 0
    for step in range(len(offsets)):
        if written + n > len(times):
            return step, written
        slot = np.uint32((now + step) & last_slot)
        if pending[slot]:
            pending[slot] = False
            for i in range(n):
                arriving, charge[slot, i] = charge[slot, i], _ZERO
                fast[i] += c.fast_gain * arriving
                slow[i] += c.slow_gain * arriving

        offset, any_crossed = np.uint64(offsets[step]), False
        for i in range(n):
            # Each value is read before any is written, so that none is loaded twice.
            v, left = potential[i], refractory_left[i] - _ONE
            quick, lingering = fast[i], slow[i]
            brief, lasting = afterpotential[i], adaptation[i]
            free = -left if left < _ZERO else _ZERO
            v += free * c.leak * (c.drive + quick + lingering - brief - lasting - v)
            any_crossed |= v >= threshold[i]
            potential[i], refractory_left[i] = v, left + free
            fast[i] = quick * c.fast_decay + noise[offset + np.uint64(i)]
            slow[i] = lingering * c.slow_decay + _TINY
            afterpotential[i] = brief * c.afterpotential_decay + _TINY
            adaptation[i] = lasting - lasting * c.adaptation_loss + _TINY
        if not any_crossed:
            continue

        for i in range(n):
            if potential[i] < threshold[i]:
                continue
            current = c.drive + fast[i] / c.fast_decay + slow[i] - afterpotential[i] - adaptation[i]
            slope = max(c.leak * (current - threshold[i]), 1e-9)
            # The share of the step that has passed since the threshold was crossed.
            since = min(max((potential[i] - threshold[i]) / slope, 1e-3), 0.999)
            time = now + step + 1 - since
            times[written], fired[written] = time, i
            written += 1
            potential[i], refractory_left[i] = 0, max(c.refractory - since, 0)
            afterpotential[i] += c.afterpotential
            adaptation[i] += c.adaptation

            # The Tsodyks-Markram synapse. A spike after a long rest releases 1.
            elapsed, last_spike[i] = time - last_spike[i], time
            used = utilisation[i] * math.exp(-elapsed / c.facilitation_steps)
            used += c.release * (1 - used)
            available = 1 - (1 - resource[i]) * math.exp(-elapsed / c.recovery_steps)
            utilisation[i], resource[i] = used, available * (1 - used)
            released = np.float32(used * available / c.release)

            # A signal acts from the start of the step that is nearest to its arrival.
            rounding = np.float32(0.5 - since)
            for row in range(np.uint64(first[i]), np.uint64(first[i + 1])):
                due = np.uint64((slot + 1 + np.int32(delay[row] + rounding)) & last_slot)
                charge[due, target[row]] += released * weight[row]
                pending[due] = True
    return len(offsets), written
