"""The event loop: Eq. 1 of Zbinden (2011), with no time step.

Spikes on their way wait in a calendar queue: a ring of short time slots, each a sorted list, with
one bit per slot to skip the empty ones. A neuron's synapses are sorted by delay, so a spike holds
one place in the queue and moves on from synapse to synapse.

Events at the same instant take turns: signals in the order of their spikes, then spontaneous
spikes, then noise. A neuron fires on the event that takes it to its threshold.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray

from mea_leaders.simulators.integrate_and_fire.noise import (
    BLOCK,
    NEVER,
    TICKS_PER_S,
    Leak,
    Noise,
    draw,
    gain,
)
from mea_leaders.utils.jit import kernel

REACHED_STOP, OUTPUT_FULL, OVERLONG_BURST, TOO_FAST, QUEUE_FULL = range(5)
WINDOW = TICKS_PER_S // 100
"""The network's rate is watched in consecutive windows of this length."""

Records = NDArray[Any]


def _record(**kinds: str) -> np.dtype[Any]:
    return np.dtype(list(kinds.items()), align=True)


# ``potential`` is times the gain. ``check_at`` is the threshold, or −∞ from a spike until the first
# event after the refractory period, which spares all other events the test for that period.
MEMBRANE = _record(potential="f8", check_at="f8")
CELL = _record(
    threshold="f8", refractory_end="i8", resource="f8", last_spike="i8", first="u4", stop="u4"
)
SYNAPSE = _record(delay="i8", weight="f8", target="u4")
# Row 0 stands for "none". ``spike`` is the running number of the spike.
FLIGHT = _record(due="i8", spike="i8", strength="f8", synapse="u4", stop="u4", next="u4")
SLOT = _record(head="u4", tail="u4")
COUNTERS = _record(
    **dict.fromkeys(
        ["now", "epoch_end", "noise_row", "spontaneous_row", "spikes", "signals"], "i8"
    ),
    **dict.fromkeys(["due", "in_flight", "free", "flights_used"], "i8"),
    **dict.fromkeys(["window", "window_spikes", "burst_windows"], "i8"),
)


class Constants(NamedTuple):
    """Times are in ticks. A window with ``burst_spikes`` is part of a burst."""

    refractory: int
    depression: float
    recovery: float
    burst_spikes: int
    most_burst_windows: int
    most_window_spikes: int


class Queue(NamedTuple):
    """A tick belongs to slot ``tick >> shift``, round a ring that outlasts the longest delay."""

    shift: int
    slots: Records
    occupied: NDArray[np.uint64]
    flights: Records


class Spikes(NamedTuple):
    ticks: NDArray[np.int64]
    neurons: NDArray[np.int32]


@kernel
def advance(
    stop: int,
    membranes: Records,
    cells: Records,
    synapses: Records,
    constants: Constants,
    leak: Leak,
    noise: Noise,
    spontaneous: Spikes,
    queue: Queue,
    counters: Records,
    out: Spikes,
) -> tuple[int, int]:
    """Run up to the tick ``stop``. Gives the reason for returning and the spikes put in ``out``.

    ``spontaneous`` are the spontaneous spikes, ending with ``NEVER``.
    """
    c = counters[0]
    ticks, targets, kicks, gains = noise.ticks, noise.targets, noise.kicks, noise.gains
    shift, slots, occupied, flights = queue
    last_slot = np.uint64(len(slots) - 1)
    row, due, written = np.uint64(c.noise_row), c.due, 0
    pause = min(stop, c.epoch_end)
    planned = min(pause, spontaneous.ticks[c.spontaneous_row])
    one, none = np.uint64(1), np.uint32(0)
    now, neuron, scale, reason = c.now, none, 1.0, -1
    while reason < 0:
        fired, flight = False, none
        horizon = min(due, planned)
        while ticks[row] < horizon:
            fired = _receive(membranes[targets[row]], kicks[row], gains[row])
            if fired:
                break
            row += one

        if fired:
            now, neuron, scale = ticks[row], targets[row], gains[row]
            row += one
        elif row == BLOCK:
            draw(noise, leak)
            row = np.uint64(0)
        elif horizon == pause:
            now = pause
            if pause == stop:
                reason = REACHED_STOP
            else:
                fade = 0.5 ** (leak.epoch * leak.doublings_per_tick)
                for n in range(len(membranes)):
                    membranes[n].potential *= fade
                c.epoch_end += leak.epoch
                pause = min(stop, c.epoch_end)
                planned = min(pause, spontaneous.ticks[c.spontaneous_row])
        elif horizon == due:
            now = due
            slot = np.uint64(now >> shift) & last_slot
            flight = slots[slot].head
            signal = flights[flight]
            slots[slot].head = signal.next
            occupied[slot >> np.uint64(6)] ^= np.uint64(signal.next == 0) << (slot & np.uint64(63))
            synapse = synapses[signal.synapse]
            neuron, scale = synapse.target, gain(now, leak)
            fired = _receive(membranes[neuron], synapse.weight * signal.strength, scale)
            c.signals += 1
            signal.synapse += 1
            if signal.synapse < signal.stop:
                signal.due += synapses[signal.synapse].delay - synapse.delay
                _prefetch(membranes[synapses[signal.synapse].target])  # type: ignore[call-arg]
                _enqueue(flight, shift, slots, occupied, flights)
            else:
                signal.next, c.free = c.free, flight
                c.in_flight -= 1
            due = flights[slots[_next_slot(slot, occupied)].head].due if c.in_flight else NEVER
        else:
            now, neuron = planned, np.uint32(spontaneous.neurons[c.spontaneous_row])
            fired, membranes[neuron].potential = True, math.inf
            c.spontaneous_row += 1
            planned = min(pause, spontaneous.ticks[c.spontaneous_row])
        if not fired:
            continue

        membrane, cell = membranes[neuron], cells[neuron]
        if now < cell.refractory_end:
            membrane.potential = 0.0
            continue
        membrane.check_at = cell.threshold
        if membrane.potential < cell.threshold * scale:
            continue

        membrane.potential = 0.0
        if constants.refractory:
            membrane.check_at, cell.refractory_end = -math.inf, now + constants.refractory
        out.ticks[written], out.neurons[written] = now, neuron
        written += 1
        c.spikes += 1
        if cell.first < cell.stop:
            if c.free:
                flight = np.uint32(c.free)
                c.free = flights[flight].next
            else:
                c.flights_used += 1
                flight = np.uint32(c.flights_used)
            for later in range(cell.first, min(cell.stop, cell.first + 16), 2):
                _prefetch(synapses[later])  # type: ignore[call-arg]
            signal = flights[flight]
            signal.due, signal.spike = now + synapses[cell.first].delay, c.spikes
            signal.synapse, signal.stop = cell.first, cell.stop
            signal.strength = _release(cell, now, constants)
            _enqueue(flight, shift, slots, occupied, flights)
            c.in_flight += 1
            due = min(due, signal.due)
        reason = _watch_rate(c, now, constants)
        if c.in_flight == len(flights) - 1:
            reason = QUEUE_FULL
        elif reason < 0 and written == len(out.ticks):
            reason = OUTPUT_FULL
    c.now, c.noise_row, c.due = now, row, due
    return reason, written


@intrinsic
def _prefetch(typing_context: Any, record: Any) -> Any:
    """Start loading a record that is needed soon. Large networks do not fit in the cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, number = builder.bitcast(arguments[0], ir.IntType(8).as_pointer()), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(prefetch, [address, number(0), number(3), number(1)])

    return types.void(record), emit


@kernel
def _receive(membrane: Any, step: float, gain_now: float) -> bool:
    """Add ``step`` to the potential, and say whether that reaches ``check_at``."""
    membrane.potential += step * gain_now
    return membrane.potential >= membrane.check_at * gain_now


@kernel
def _release(cell: Any, now: int, constants: Constants) -> float:
    """The share of its full weight that this spike carries."""
    if constants.depression == 0:
        return 1.0
    available = 1 - (1 - cell.resource) * math.exp((cell.last_spike - now) / constants.recovery)
    cell.resource, cell.last_spike = available * (1 - constants.depression), now
    return available


@kernel
def _watch_rate(c: Any, now: int, constants: Constants) -> int:
    """Count a spike. Gives a reason to return, or −1."""
    window = now // WINDOW
    if window != c.window:
        if window > c.window + 1 or c.window_spikes < constants.burst_spikes:
            c.burst_windows = 0
        c.window, c.window_spikes = window, 0
    c.window_spikes += 1
    c.burst_windows += c.window_spikes == constants.burst_spikes
    if c.window_spikes > constants.most_window_spikes:
        return TOO_FAST
    return OVERLONG_BURST if c.burst_windows > constants.most_burst_windows else -1


@kernel
def _enqueue(
    flight: Any, shift: int, slots: Records, occupied: NDArray[np.uint64], flights: Records
) -> None:
    signal = flights[flight]
    number = np.uint64(signal.due >> shift) & np.uint64(len(slots) - 1)
    slot = slots[number]
    signal.next = 0
    if slot.head == 0:
        slot.head = slot.tail = flight
        occupied[number >> np.uint64(6)] |= np.uint64(1) << (number & np.uint64(63))
    elif _before(flights[slot.tail], signal):
        flights[slot.tail].next = flight
        slot.tail = flight
    elif _before(signal, flights[slot.head]):
        signal.next, slot.head = slot.head, flight
    else:
        earlier = slot.head
        while _before(flights[flights[earlier].next], signal):
            earlier = flights[earlier].next
        signal.next, flights[earlier].next = flights[earlier].next, flight


@kernel
def _before(a: Any, b: Any) -> bool:
    return (a.due < b.due) | ((a.due == b.due) & (a.spike < b.spike))


@kernel
def _next_slot(slot: Any, occupied: NDArray[np.uint64]) -> Any:
    """The first slot in use from ``slot`` on. There must be one."""
    word, bit = slot >> np.uint64(6), slot & np.uint64(63)
    bits = occupied[word] >> bit << bit
    while bits == 0:
        word = (word + np.uint64(1)) & np.uint64(len(occupied) - 1)
        bits = occupied[word]
    return (word << np.uint64(6)) | trailing_zeros(bits)  # type: ignore[call-arg]
