"""Forward Euler, with which the paper's numbers come out. ``circuit`` explains the arguments.

All variables advance from their old values. A neuron that is then above the cut-off is reset, its
spike is stamped at the end of the step, and its targets feel it from the next step on.
"""

import numpy as np
from numpy.typing import NDArray

from mea_leaders.simulators.adaptive_exponential.circuit import (
    RUNAWAY,
    UNSTABLE,
    Circuit,
    Constants,
)
from mea_leaders.utils.jit import inline_kernel, kernel


@inline_kernel
def clamped_exp(x: float) -> float:
    """exp(x) to 13 digits, as exp(x / 256) squared 8 times: a library call would not vectorise.

    The clamp changes no spike: exp(40) crosses any cut-off in one step, and exp(-40) is lost in
    rounding.
    """
    x = x if x < 40.0 else 40.0
    x = (x if x > -40.0 else -40.0) * (1 / 256)
    x2 = x * x
    x4 = x2 * x2
    low = x + x2 * (1 / 2 + x * (1 / 6))
    middle = 1 / 24 + x * (1 / 120) + x2 * (1 / 720 + x * (1 / 5040))
    high = 1 / 40320 + x * (1 / 362880) + x2 * (1 / 3628800)
    y = 1 + (low + x4 * (middle + x4 * high))
    for _ in range(8):
        y *= y
    return y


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
    v, w, excited, inhibited = state[0], state[1], state[2], state[3]
    per_v, per_w, per_slope = c.step / c.capacitance, c.step / c.adaptation_time, 1 / c.slope
    kept = 1 - c.step / c.synapse_time
    most_conductance = c.capacitance / c.step - c.leak
    count = 0
    for row in range(len(drive)):
        current = drive[row]
        for step in range(round(bounds[row] / c.step), round(bounds[row + 1] / c.step)):
            spiking = 0
            for i in range(len(v)):
                old, ge, gi = v[i], excited[i], inhibited[i]
                own = c.leak * (
                    c.slope * clamped_exp((old - c.threshold) * per_slope) + c.rest - old
                )
                synaptic = ge * (c.excitatory_reversal - old) + gi * (c.inhibitory_reversal - old)
                new = old + per_v * (own - w[i] + current[i] + synaptic)
                v[i] = new
                w[i] += per_w * (c.adaptation * (old - c.rest) - w[i])
                # Left to decay into subnormal numbers, a silent network would slow down.
                excited[i] = ge * kept if ge > 1e-200 else 0.0
                inhibited[i] = gi * kept if gi > 1e-200 else 0.0
                spiking += new > c.cutoff
            if count + spiking > len(times):
                return RUNAWAY
            i = -1
            for _ in range(spiking):
                i += 1
                while not v[i] > c.cutoff:
                    i += 1
                v[i] = circuit.reset[i]
                w[i] += c.jump
                times[count], neurons[count] = (step + 1) * c.step, i
                count += 1
                for place in range(circuit.offsets[i], circuit.offsets[i + 1]):
                    target = circuit.targets[place]
                    if circuit.inhibits[i]:
                        inhibited[target] += c.inhibitory
                    else:
                        excited[target] += c.excitatory
                    if excited[target] + inhibited[target] > most_conductance:
                        return UNSTABLE
        if len(trace):
            for i in range(len(v)):
                trace[row, 0, i], trace[row, 1, i] = v[i], w[i]
    return count
