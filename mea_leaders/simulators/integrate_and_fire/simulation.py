"""Sets up the event loop, and runs it in stretches that are short enough for Ctrl-C."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mea_leaders.simulators.integrate_and_fire import events
from mea_leaders.simulators.integrate_and_fire.noise import BLOCK, NEVER, TICKS_PER_S, Leak, Noise
from mea_leaders.simulators.integrate_and_fire.parameters import LifParameters
from mea_leaders.simulators.spatial.network import Network, build_network

# The network's streams are 0 to 3, and it may have the same seed.
_RATE_STREAM = 3
NOISE_STREAM, POTENTIAL_STREAM, SPONTANEOUS_STREAM = 10, 11, 12
BURST_RATE_HZ = 20.0
"""A burst, for ``longest_burst_ms``, lasts while the mean neuron fires at least this fast."""

_WINDOW_S = events.WINDOW / TICKS_PER_S
_EVENTS_PER_STRETCH = 4_000_000
_MOST_IN_FLIGHT = 2**23
_MOST_SLOTS = 2**15
# Slots are so short that each holds about one signal when every neuron fires at this rate.
_SLOT_RATE_HZ = 400.0


def to_ticks(seconds: float) -> int:
    return round(seconds * TICKS_PER_S)


def lif_network(
    p: LifParameters, seed: int, matrix: Any = None, positions: ArrayLike | None = None
) -> Network:
    """The network of ``build_network``, with each neuron's ``spontaneous_hz`` in its table."""
    network = build_network(p, seed, matrix, positions)
    n, rng = len(network.present), np.random.default_rng([seed, _RATE_STREAM])
    active = rng.permutation(n) < round(p.spontaneous_fraction * n)
    rates = np.exp(p.spontaneous_spread * rng.standard_normal(n)) * active
    if active.any():
        rates *= p.spontaneous_hz / rates[active].mean()
    return replace(network, neurons=network.neurons.assign(spontaneous_hz=rates[network.present]))


class Simulation:
    """``restarts`` counts the overlong bursts, and ``stopped`` says why the run ended early."""

    remedy = "Lower weight or noise_kick, add depression or refractory_ms, or raise the limit."
    is_silent = False

    def __init__(self, network: Network, p: LifParameters, seed: int) -> None:
        n = len(network.neurons)
        self.restarts, self.stopped = 0, ""
        self._p = p
        self._potential_rng = np.random.default_rng([seed, POTENTIAL_STREAM])
        self._spontaneous_rng = np.random.default_rng([seed, SPONTANEOUS_STREAM])
        self._summed_rates = np.cumsum(network.neurons["spontaneous_hz"].to_numpy())
        self._leak = Leak.of(p.leak_ms / 1e3)
        noise_rng = np.random.default_rng([seed, NOISE_STREAM])
        self._noise = Noise.start(n, p.noise_interval_ms / 1e3, p.noise_kick, noise_rng)
        self._membranes = np.zeros(n, events.MEMBRANE)
        self._cells, self._synapses = _outputs(network)
        self._constants = _constants(p, n)
        self._queue = _queue(self._synapses, self._constants)
        self._counters = np.zeros(1, events.COUNTERS)
        self._counters["epoch_end"], self._counters["noise_row"] = self._leak.epoch, BLOCK
        self._initialise()

    def count(self, name: str) -> int:
        """One of ``events.COUNTERS``, such as ``spikes`` or ``signals``."""
        return int(self._counters[name][0])

    @property
    def now_s(self) -> float:
        return float(self.count("now")) / TICKS_PER_S  # rounded as the spikes' times are

    @property
    def spikes(self) -> int:
        return self.count("spikes")

    def metadata(self) -> dict[str, Any]:
        return {"reinitialisations": self.restarts}

    def potentials(self) -> NDArray[np.float64]:
        return self._membranes["potential"] / self._gain()

    def run(self, stop_s: float) -> Iterator[tuple[NDArray[np.float64], NDArray[np.int32]]]:
        """The times and neurons of the spikes up to ``stop_s``, a stretch at a time."""
        p, n, stop = self._p, len(self._membranes), to_ticks(stop_s)
        # Stretches do not depend on the duration, so a longer run begins like a shorter one.
        work_hz = n * (1e3 / p.noise_interval_ms + 1e2 / p.leak_ms) + 20 * self._summed_rates[-1]
        stretch = to_ticks(min(_EVENTS_PER_STRETCH / work_hz, 1000))
        room = min(2**17, 1 + _EVENTS_PER_STRETCH * n // (len(self._synapses) + 1))
        ticks, neurons = np.empty(room, np.int64), np.empty(room, np.int32)
        for start in range(self.count("now"), stop, stretch):
            spontaneous, reason = self._spontaneous_spikes(start, stretch), events.OUTPUT_FULL
            self._counters["spontaneous_row"] = 0
            while reason != events.REACHED_STOP:
                allowed = min(room, p.max_spikes - self.count("spikes"))
                reason, written = events.advance(
                    min(start + stretch, stop),
                    self._membranes,
                    self._cells,
                    self._synapses,
                    self._constants,
                    self._leak,
                    self._noise,
                    spontaneous,
                    self._queue,
                    self._counters,
                    events.Spikes(ticks[:allowed], neurons[:allowed]),
                )
                self.stopped = self._limit_reached(reason)
                yield ticks[:written] / TICKS_PER_S, neurons[:written].copy()
                if self.stopped:
                    return
                if reason == events.OVERLONG_BURST:
                    self.restarts += 1
                    self._initialise()

    def _gain(self) -> float:
        elapsed = self.count("now") - self.count("epoch_end") + self._leak.epoch
        return 2 ** (elapsed * self._leak.doublings_per_tick)

    def _initialise(self) -> None:
        """Potentials uniform below their thresholds, and no signal on its way."""
        share = self._potential_rng.random(len(self._membranes))
        self._membranes["potential"] = share * self._cells["threshold"] * self._gain()
        self._membranes["check_at"], self._cells["refractory_end"] = self._cells["threshold"], 0
        self._queue.slots["head"] = self._queue.occupied[:] = 0
        for name in ("in_flight", "free", "flights_used", "burst_windows"):
            self._counters[name] = 0
        self._counters["due"] = NEVER

    def _spontaneous_spikes(self, start: int, length: int) -> events.Spikes:
        rng, total_hz = self._spontaneous_rng, self._summed_rates[-1]
        count = rng.poisson(total_hz * length / TICKS_PER_S)
        ticks = np.sort(rng.integers(start, start + length, count))
        neurons = np.searchsorted(self._summed_rates, total_hz * rng.random(count), side="right")
        return events.Spikes(np.append(ticks, NEVER), neurons.astype(np.int32))

    def _limit_reached(self, reason: int) -> str:
        if reason == events.TOO_FAST:
            return f"the mean neuron fired faster than max_rate_hz = {self._p.max_rate_hz:,g}"
        if reason == events.QUEUE_FULL:
            return f"{self.count('in_flight'):,} spikes were on their way at once"
        if self.count("spikes") >= self._p.max_spikes:
            return f"the network had fired max_spikes = {self._p.max_spikes:,} spikes"
        return ""


def _outputs(network: Network) -> tuple[events.Records, events.Records]:
    """The cells with their spans of synapses, and the synapses by source, delay and target."""
    delay = np.rint(network.delay_s * TICKS_PER_S).astype(np.int64)
    order = np.lexsort((network.target, delay, network.source))
    synapses = np.zeros(len(order), events.SYNAPSE)
    synapses["delay"], synapses["weight"] = delay[order], network.weight[order]
    synapses["target"] = network.target[order]
    counts = np.bincount(network.source, minlength=len(network.neurons))
    cells = np.zeros(len(counts), events.CELL)
    cells["threshold"] = network.neurons["threshold"]
    cells["stop"], cells["resource"] = np.cumsum(counts), 1
    cells["first"] = cells["stop"] - counts
    return cells, synapses


def _constants(p: LifParameters, neurons: int) -> events.Constants:
    longest = NEVER if p.longest_burst_ms is None else to_ticks(p.longest_burst_ms / 1e3)
    return events.Constants(
        refractory=to_ticks(p.refractory_ms / 1e3),
        depression=p.depression,
        recovery=p.recovery_s * TICKS_PER_S,
        burst_spikes=math.ceil(round(BURST_RATE_HZ * _WINDOW_S * neurons, 6)),
        most_burst_windows=longest // events.WINDOW,
        most_window_spikes=math.ceil(round(p.max_rate_hz * _WINDOW_S * neurons, 6)),
    )


def _queue(synapses: events.Records, constants: events.Constants) -> events.Queue:
    longest = int(synapses["delay"].max(initial=0))
    shift = max(
        int(TICKS_PER_S / (_SLOT_RATE_HZ * max(len(synapses), 1))).bit_length(),
        (longest // (_MOST_SLOTS - 2)).bit_length(),
    )
    slots = max(64, 2 ** ((longest >> shift) + 1).bit_length())
    # Only the rows that come into use take up memory.
    in_flight = min(
        _MOST_IN_FLIGHT, constants.most_window_spikes * (longest // events.WINDOW + 2) + 2
    )
    return events.Queue(
        shift,
        np.zeros(slots, events.SLOT),
        np.zeros(slots // 64, np.uint64),
        np.zeros(in_flight + 1, events.FLIGHT),
    )
