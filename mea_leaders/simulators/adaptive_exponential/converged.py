"""Adaptive Dormand-Prince steps, with spikes located in time. ``circuit`` explains the arguments.

The potential runs to infinity at a spike, so the variable is u = exp(-(V - V_T) / Δ_T), which falls
through the cut-off almost in a straight line.

Each neuron keeps its own clock and has one step planned. The plan that ends first is carried out.
If it ends in a spike, only that neuron's targets are brought up to that moment and plan anew. So a
spike costs as much as its synapses, not as much as the network, and no delay is introduced.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mea_leaders.simulators.adaptive_exponential.circuit import (
    OVERFLOW,
    RUNAWAY,
    STIFF,
    Circuit,
    Constants,
)
from mea_leaders.utils.jit import inline_kernel, kernel

Variables = tuple[float, float, float, float]
"""u, w, and the excitatory and inhibitory conductances."""

# The tableau of Dormand and Prince (1980). Its last row gives the fifth-order result.
_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_FIRST_STEP, _SHORTEST_STEP = 0.02, 1e-14
_LARGEST_U = 1e280
# The paper's neuron takes about 10. A kernel cannot be interrupted, so it must not crawl.
_MOST_STEPS_PER_MS = 2000


@inline_kernel
def _potential(c: Constants, u: float) -> float:
    # A trial step may pass u = 0, beyond the cut-off; it is then shortened.
    return c.threshold - c.slope * math.log(abs(u) + 1e-300)


@kernel
def _step(
    c: Constants, start: Variables, current: float, h: float, slopes: NDArray[np.float64]
) -> tuple[Variables, float]:
    """The variables after ``h``, and the estimated error as a multiple of the tolerance."""
    u0, w0, excited, inhibited = start
    u = w = kept = error_u = error_w = 0.0
    per_u, per_w = -1 / (c.capacitance * c.slope), 1 / c.adaptation_time
    for stage in range(7):
        u, w = u0, w0
        for earlier in range(stage):
            u += h * _WEIGHTS[stage, earlier] * slopes[0, earlier]
            w += h * _WEIGHTS[stage, earlier] * slopes[1, earlier]
        v, kept = _potential(c, u), math.exp(-h * _NODES[stage] / c.synapse_time)
        synaptic = excited * (c.excitatory_reversal - v) + inhibited * (c.inhibitory_reversal - v)
        linear = c.leak * (c.rest - v) - w + current + kept * synaptic
        slopes[0, stage] = (c.leak * c.slope + u * linear) * per_u
        slopes[1, stage] = (c.adaptation * (v - c.rest) - w) * per_w
        error_u += _ERRORS[stage] * slopes[0, stage]
        error_w += _ERRORS[stage] * slopes[1, stage]
    # g_L Δ_T is the current that moves u by its own size.
    error = abs(error_u) / (1 + abs(u0)) + abs(error_w) / (c.leak * c.slope + abs(w0))
    return (u, w, excited * kept, inhibited * kept), h * error / c.tolerance


@kernel
def _plan(
    c: Constants,
    start: Variables,
    current: float,
    h: float,
    longest: float,
    slopes: NDArray[np.float64],
) -> tuple[Variables, float, float, bool]:
    """An accurate step that stops at the cut-off: its end, its length, the length to try next, and
    whether it is a spike. The length is NaN if there is no such step."""
    cutoff = math.exp((c.threshold - c.cutoff) / c.slope)
    slack = 1e-2 * c.tolerance * (1 + cutoff)
    if start[0] <= cutoff + slack:
        return start, 0.0, h, True
    length = min(h, longest)
    while True:
        end, error = _step(c, start, current, length, slopes)
        if end[0] < cutoff - slack and math.isfinite(error):
            length *= max(0.1, (start[0] - cutoff) / (start[0] - end[0]))
        elif error <= 1:
            following = length * min(5.0, 0.9 * (error + 1e-30) ** -0.2)
            # A step that was cut short says nothing against a longer one.
            following = max(following, h) if length < h else following
            return end, length, following, end[0] <= cutoff + slack
        else:
            h = length = length * (max(0.1, 0.9 * error**-0.2) if math.isfinite(error) else 0.1)
        if length < _SHORTEST_STEP * c.tolerance:
            return start, np.nan, h, False


@inline_kernel
def _get(table: NDArray[np.float64], i: int) -> Variables:
    return table[0, i], table[1, i], table[2, i], table[3, i]


@inline_kernel
def _set(table: NDArray[np.float64], i: int, values: Variables) -> None:
    table[0, i], table[1, i], table[2, i], table[3, i] = values


@kernel
def advance(
    c: Constants,
    circuit: Circuit,
    state: NDArray[np.float64],
    drive: NDArray[np.float64],
    bounds: NDArray[np.float64],
    times: NDArray[np.float64],
    neurons: NDArray[np.int32],
    trace: NDArray[np.float64],
) -> int:
    n, count, steps = state.shape[1], 0, 0
    planned, slopes = np.empty((4, n)), np.empty((2, 7))
    clock, due, h = np.empty(n), np.empty(n), np.empty(n)
    spikes, waiting = np.zeros(n, dtype=np.bool_), np.empty(n, dtype=np.int64)
    # A knock-out tournament: entry k holds the earlier of entries 2k and 2k + 1.
    first = np.empty(2 * n, dtype=np.int64)
    for i in range(n):
        state[0, i] = math.exp((c.threshold - state[0, i]) / c.slope)
        h[i], first[i], first[n + i] = _FIRST_STEP, 0, i
    for row in range(len(drive)):
        # Clocks count from the start of the stretch, so that a long run loses no precision.
        span, current, unplanned = bounds[row + 1] - bounds[row], drive[row], n
        for i in range(n):
            clock[i], due[i], waiting[i] = 0.0, np.inf, i
        while True:
            for place in range(unplanned):
                i = waiting[place]
                left = span - clock[i]
                due[i] = np.inf
                if left > 0 or spikes[i]:
                    end, length, h[i], spikes[i] = _plan(
                        c, _get(state, i), current[i], h[i], left, slopes
                    )
                    if math.isnan(length) or end[0] > _LARGEST_U:
                        return OVERFLOW
                    _set(planned, i, end)
                    due[i] = span if length == left else min(clock[i] + length, span)
                k = (n + i) // 2
                while k:
                    a, b = first[2 * k], first[2 * k + 1]
                    first[k] = a if due[a] <= due[b] else b
                    k //= 2
            i = first[1]
            now = due[i]
            if now == np.inf:
                break
            steps += 1
            if steps > n * (2 * row + _MOST_STEPS_PER_MS * (5 + bounds[row] + now - bounds[0])):
                return STIFF
            _set(state, i, _get(planned, i))
            clock[i], waiting[0], unplanned = now, i, 1
            if not spikes[i]:
                continue
            if count == len(times):
                return RUNAWAY
            times[count], neurons[count] = bounds[row] + now, i
            count += 1
            state[0, i] = math.exp((c.threshold - circuit.reset[i]) / c.slope)
            state[1, i] += c.jump
            spikes[i] = False
            kind, jump = (3, c.inhibitory) if circuit.inhibits[i] else (2, c.excitatory)
            for place in range(circuit.offsets[i], circuit.offsets[i + 1]):
                j = circuit.targets[place]
                _set(state, j, _step(c, _get(state, j), current[j], now - clock[j], slopes)[0])
                state[kind, j] += jump
                clock[j], waiting[unplanned] = now, j
                unplanned += 1
        if len(trace):
            for i in range(n):
                trace[row, 0, i], trace[row, 1, i] = _potential(c, state[0, i]), state[1, i]
    for i in range(n):
        state[0, i] = _potential(c, state[0, i])
    return count
