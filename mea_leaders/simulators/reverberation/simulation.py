"""Sets up the time steps, lets the network settle, and watches for runaway and for silence."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from mea_leaders.simulators.memory import require_memory
from mea_leaders.simulators.reverberation import dynamics
from mea_leaders.simulators.reverberation.parameters import ReverberatingParameters
from mea_leaders.simulators.spatial.network import Network
from mea_leaders.simulators.virtual_array import Spikes

# The network's streams are 0 to 2, and it may have the same seed.
_NOISE_STREAM = 10
NOISE_VALUES = 2**16
STRETCH_S = 5.0
LONGEST_SILENCE_S = 300.0

_FOR_RUNAWAY = "Lower weight, slow_ratio or drive, raise adaptation, or raise the limit."
_FOR_SILENCE = "Raise drive or noise."


def settling_s(p: ReverberatingParameters) -> float:
    """How long the network runs before time 0: the slowest variable forgets its start by then."""
    slowest_s = max(p.adaptation_s, p.recovery_ms / 1e3, p.facilitation_ms / 1e3)
    return STRETCH_S * math.ceil(1 + 3 * slowest_s / STRETCH_S)


class Simulation:
    """A ``NetworkSimulation``, whose clock begins at minus ``settling_s``."""

    def __init__(self, network: Network, p: ReverberatingParameters, seed: int) -> None:
        n = len(network.neurons)
        self.stopped, self.remedy, self.is_silent, self.spikes = "", "", False, 0
        self._p, self._step_s = p, p.step_ms / 1e3
        self._rng = np.random.default_rng([seed, _NOISE_STREAM])
        self._noise = _noise_table(p, n, self._rng)
        self._constants = constants_of(p)
        self._neurons = _at_rest(network)
        self._synapses = _outputs(network, p)
        self._arrivals = _arrivals(self._synapses, n)
        self._stretch = round(STRETCH_S / self._step_s)
        self._now = -self._stretch * round(settling_s(p) / STRETCH_S)
        self._last_spike, self._has_fired = self._now, False
        self._offsets, self._stretch_spikes = np.empty(0, np.int64), 0
        room = 2**16 + n
        self._times, self._fired = np.empty(room), np.empty(room, np.int32)
        self._stop_s = 0.0

    @property
    def now_s(self) -> float:
        return min(max(self._now * self._step_s, 0.0), self._stop_s)

    def metadata(self) -> dict[str, Any]:
        return {"settling_s": settling_s(self._p)}

    def run(self, stop_s: float) -> Iterator[Spikes]:
        """The spikes from time 0 up to ``stop_s``. A longer run begins like a shorter one."""
        self._stop_s, stop = stop_s, math.ceil(stop_s / self._step_s)
        while self._now < stop and not self.stopped:
            times, fired = self._advance(stop)
            if self._now > 0:
                kept = times <= stop_s
                self.spikes += int(kept.sum())
                yield times[kept], fired[kept]
            self._check(is_end=self._now >= stop)

    def _advance(self, stop: int) -> Spikes:
        """Go on to the end of the stretch, or to ``stop``, or until the output is full."""
        if not len(self._offsets):
            self._offsets = self._rng.integers(len(self._noise) // 2, size=self._stretch)
            self._stretch_spikes = 0
        steps, written = dynamics.advance(
            self._now,
            self._offsets[: stop - self._now],
            self._noise,
            self._neurons,
            self._synapses,
            self._arrivals,
            self._constants,
            self._times,
            self._fired,
        )
        self._now, self._offsets = self._now + steps, self._offsets[steps:]
        self._stretch_spikes += written
        if written:
            self._last_spike, self._has_fired = self._now, True
        order = np.argsort(self._times[:written], kind="stable")
        return self._times[order] * self._step_s, self._fired[order]

    def _check(self, is_end: bool) -> None:
        p, n = self._p, len(self._neurons.potential)
        silence_s = (self._now - self._last_spike) * self._step_s
        if self._stretch_spikes > p.max_rate_hz * STRETCH_S * n:
            self.stopped = (
                f"activity ran away: the mean neuron passed max_rate_hz = {p.max_rate_hz:g} "
                f"over {STRETCH_S:g} s"
            )
            self.remedy = _FOR_RUNAWAY
        elif self.spikes >= p.max_spikes:
            self.stopped = f"the network reached max_spikes = {p.max_spikes:,}"
            self.remedy = _FOR_RUNAWAY
        elif silence_s >= LONGEST_SILENCE_S or (is_end and not self._has_fired):
            self.stopped = f"the network is silent: no neuron fired for {silence_s:.0f} s"
            self.remedy, self.is_silent = _FOR_SILENCE, True


def constants_of(p: ReverberatingParameters) -> dynamics.Constants:
    """The parameters in steps. A spike delivers the same charge whatever the step."""
    leak, fast, slow, afterpotential, adaptation = (
        -math.expm1(-p.step_ms / ms)
        for ms in (
            p.leak_ms,
            p.fast_synapse_ms,
            p.slow_synapse_ms,
            p.afterpotential_ms,
            1e3 * p.adaptation_s,
        )
    )
    return dynamics.Constants(
        leak=np.float32(leak),
        drive=np.float32(p.drive),
        fast_decay=np.float32(1 - fast),
        slow_decay=np.float32(1 - slow),
        afterpotential_decay=np.float32(1 - afterpotential),
        adaptation_loss=np.float32(adaptation),
        fast_gain=np.float32(fast * p.leak_ms / p.step_ms),
        slow_gain=np.float32(p.slow_ratio * slow * p.leak_ms / p.step_ms),
        afterpotential=p.afterpotential * afterpotential * p.afterpotential_ms / p.step_ms,
        adaptation=p.adaptation,
        refractory=p.refractory_ms / p.step_ms,
        release=p.release,
        facilitation_steps=p.facilitation_ms / p.step_ms,
        recovery_steps=p.recovery_ms / p.step_ms,
    )


def _noise_table(p: ReverberatingParameters, n: int, rng: np.random.Generator) -> dynamics.Singles:
    """Gaussian steps of the fast current, in random order, twice over.

    Each time step reads a run of them from a random place. That costs a twentieth of drawing fresh
    numbers. A neuron's steps are independent, and two neurons' correlate by about 0.004.
    """
    a, b = math.exp(-p.step_ms / p.leak_ms), math.exp(-p.step_ms / p.fast_synapse_ms)
    # The variance of a potential that is driven by steps of variance 1, through both filters.
    variance = (1 - a) ** 2 * (1 + a * b) / ((1 - a**2) * (1 - b**2) * (1 - a * b))
    values = rng.permutation(_normal_quantiles(max(NOISE_VALUES, n)))
    return np.tile(values * np.float32(p.noise / math.sqrt(variance)), 2)


@cache
def _normal_quantiles(size: int) -> dynamics.Singles:
    from scipy.special import ndtri

    return np.asarray(ndtri((np.arange(size) + 0.5) / size), np.float32)


def _at_rest(network: Network) -> dynamics.Neurons:
    n = len(network.neurons)
    singles = [_aligned_zeros(n) for _ in range(7)]
    singles[0][:] = network.neurons["threshold"]
    synapses = np.zeros(n), np.ones(n), np.full(n, -np.inf)
    return dynamics.Neurons._make([*singles, *synapses])


def _aligned_zeros(n: int) -> dynamics.Singles:
    """An array that begins at a cache line, so that no vector of its values straddles two."""
    padded = np.zeros(n + 16, np.float32)
    start = -padded.ctypes.data % 64 // padded.itemsize
    return padded[start : start + n]


def _outputs(network: Network, p: ReverberatingParameters) -> dynamics.Synapses:
    n, order = len(network.neurons), np.argsort(network.source, kind="stable")
    return dynamics.Synapses(
        first=np.searchsorted(network.source[order], np.arange(n + 1)),
        target=network.target[order].astype(np.uint32),
        weight=network.weight[order].astype(np.float32),
        delay=(network.delay_s[order] * 1e3 / p.step_ms).astype(np.float32),
    )


def _arrivals(synapses: dynamics.Synapses, n: int) -> dynamics.Arrivals:
    slots = 2 ** (int(synapses.delay.max(initial=0)) + 2).bit_length()
    require_memory(4 * n * slots, "the signals on their way", "Raise speed_grid_per_ms or step_ms.")
    return dynamics.Arrivals(np.zeros((slots, n), np.float32), np.zeros(slots, np.bool_))
