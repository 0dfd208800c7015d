"""One drawn network, and running it with either integrator."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mea_leaders.simulators.adaptive_exponential import converged, euler
from mea_leaders.simulators.adaptive_exponential.circuit import (
    OVERFLOW,
    RUNAWAY,
    STIFF,
    UNSTABLE,
    Circuit,
    Constants,
)
from mea_leaders.simulators.adaptive_exponential.parameters import AdexParameters
from mea_leaders.simulators.adaptive_exponential.wiring import synapses
from mea_leaders.simulators.memory import require_memory
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.errors import ParameterError
from mea_leaders.utils.progress import Progress

_RUNAWAY_PER_MS = 2
_BYTES_PER_SPIKE = 60
_FAILURES = {
    RUNAWAY: f"the firing ran away, to more than {_RUNAWAY_PER_MS * 1000:,} spikes a second in "
    "each neuron. Lower excitatory_ns, current_pa or reset_mv, or raise adaptation_jump_pa.",
    UNSTABLE: "a neuron's conductance grew beyond what Euler's scheme can follow. Lower step_ms or "
    'the synaptic conductances, or set integrator to "converged".',
    STIFF: "the equations became too stiff to follow. Lower the conductances or the currents, or "
    "raise capacitance_pf.",
    OVERFLOW: "a potential or an adaptation current overflowed. Check the size and sign of "
    "current_pa, noise_pa, adaptation_ns and adaptation_jump_pa, or raise slope_mv.",
}


@dataclass(frozen=True, eq=False)
class Run:
    """Spikes in ms. ``trace`` is (samples, 2, neurons): V and w after each ``step_ms``."""

    times_ms: Floats
    neurons: NDArray[np.int32]
    trace: Floats

    def trains(self, neurons: int) -> list[Floats]:
        grouped = self.times_ms[np.argsort(self.neurons, kind="stable")]
        return np.split(grouped, np.bincount(self.neurons, minlength=neurons).cumsum()[:-1])


@dataclass(frozen=True, eq=False)
class Network:
    """``synapses`` has rows of source and target; the other arrays have one value a neuron."""

    p: AdexParameters
    seed: int
    synapses: NDArray[np.int64]
    inhibitory: NDArray[np.bool_]
    initial_mv: Floats
    reset_mv: Floats
    current_pa: Floats

    @classmethod
    def build(cls, p: AdexParameters, seed: int) -> Network:
        # A stream each, so that changing one part of a set-up leaves the others as they were.
        graph, kinds, starts = (np.random.default_rng([seed, stream]) for stream in range(3))
        links, n = synapses(p, graph), p.neurons
        inhibitory = kinds.permutation(n) < round(p.inhibitory_fraction * n)
        inhibitory[list(p.inhibitory_neurons or ())] = True
        drawn = p.rest_mv + starts.random(n) * (p.threshold_mv - p.rest_mv)
        initial = drawn if p.initial_mv is None else np.full(n, p.initial_mv)
        reset, current = np.full(n, p.reset_mv), np.full(n, p.current_pa)
        return cls(p, seed, links, inhibitory, initial, reset, current)

    @property
    def degree(self) -> NDArray[np.int64]:
        """The number of inputs to each neuron."""
        return np.bincount(self.synapses[:, 1], minlength=self.p.neurons)

    def uncoupled(self) -> Network:
        """The same neurons, potentials and noise, without the synapses."""
        return replace(self, synapses=self.synapses[:0])

    def run(
        self, length_ms: float, *, traced: bool = False, progress: Progress | None = None
    ) -> Run:
        p, n = self.p, self.p.neurons
        advance = euler.advance if p.integrator == "euler" else converged.advance
        offsets = np.searchsorted(self.synapses[:, 0], np.arange(n + 1))
        circuit = Circuit(offsets, self.synapses[:, 1].copy(), self.inhibitory, self.reset_mv)
        if traced:
            require_memory(100 * n * length_ms / p.step_ms, "these traces", "Shorten the duration.")
        state = np.zeros((4, n))
        state[0] = self.initial_mv
        parts, total = [], 0
        for bounds, drive in self._stretches(length_ms, traced):
            room = n * (20 + int(_RUNAWAY_PER_MS * (bounds[-1] - bounds[0])))
            times, neurons = np.empty(room), np.empty(room, dtype=np.int32)
            trace = np.empty((len(drive) if traced else 0, 2, n))
            count = advance(_constants(p), circuit, state, drive, bounds, times, neurons, trace)
            # A potential of a kilovolt is on its way to overflow, and means nothing already.
            if count >= 0 and not (np.isfinite(state).all() and state[0].min() > -1e6):
                count = OVERFLOW
            if count < 0:
                raise ParameterError(f"within the first {bounds[-1]:,g} ms, {_FAILURES[count]}")
            parts.append((times[:count].copy(), neurons[:count].copy(), trace))
            total += count
            done = min(bounds[-1] / length_ms, 1.0)
            # At 1, 2, 4, ... blocks, which refuses a run early and at almost no cost.
            if len(parts).bit_count() == 1 and bounds[-1] >= 500:
                what = f"about {total / done:,.0f} spikes"
                require_memory(_BYTES_PER_SPIKE * total / done, what, "Shorten the duration.")
            if progress:
                progress(done)
        times, neurons, trace = (np.concatenate(column) for column in zip(*parts, strict=True))
        inside = times <= length_ms * (1 + 1e-12)
        return Run(np.minimum(times[inside], length_ms), neurons[inside], trace)

    def _stretches(self, length_ms: float, traced: bool) -> Iterator[tuple[Floats, Floats]]:
        """Blocks of stretches of constant current: their bounds, and a row of currents for each."""
        p, rng = self.p, np.random.default_rng([self.seed, 3])
        block_ms = float(np.clip(2e5 / p.neurons, 10, 1000))
        hold_ms = p.noise_hold_ms if p.noise_pa else p.step_ms * math.ceil(block_ms / p.step_ms)
        steps = round(hold_ms / p.step_ms)
        if (traced or p.integrator == "euler") and not math.isclose(steps * p.step_ms, hold_ms):
            raise ParameterError(
                f"noise_hold_ms must be a whole multiple of step_ms ({p.step_ms:g}), "
                f"got {hold_ms:g}."
            )
        split = steps if traced else 1
        stretch_ms, holds = hold_ms / split, max(1, int(min(block_ms / hold_ms, 1e6 / p.neurons)))
        stretches = max(1, math.ceil(length_ms / stretch_ms - 1e-9))
        for first in range(0, stretches, holds * split):
            drive = np.tile(self.current_pa, (holds, 1))
            if p.noise_pa:
                drive += p.noise_pa * rng.standard_normal(drive.shape)
            drive = np.repeat(drive, split, axis=0)[: stretches - first]
            bounds = stretch_ms * np.arange(first, first + len(drive) + 1.0)
            if not traced:
                bounds[-1] = min(bounds[-1], length_ms)
            yield bounds, drive


def _constants(p: AdexParameters) -> Constants:
    return Constants(
        capacitance=p.capacitance_pf,
        leak=p.leak_ns,
        rest=p.rest_mv,
        threshold=p.threshold_mv,
        slope=p.slope_mv,
        cutoff=p.spike_mv,
        adaptation_time=p.adaptation_ms,
        adaptation=p.adaptation_ns,
        jump=p.adaptation_jump_pa,
        synapse_time=p.synapse_ms,
        excitatory=p.excitatory_ns,
        excitatory_reversal=p.excitatory_reversal_mv,
        inhibitory=p.inhibitory_ns,
        inhibitory_reversal=p.inhibitory_reversal_mv,
        step=p.step_ms,
        tolerance=p.tolerance,
    )
