"""The reverberating network in Brian2. ``reverberating.py`` runs this in Brian2's environment.

    python reverberating_brian2.py FOLDER SECONDS

It reads FOLDER/network.npz, and writes the spikes and the best CPU time to FOLDER/result.npz.
"""

import os
import sys
from pathlib import Path

import brian2 as b
import numpy as np

# The equations are linear, so Brian2 integrates them exactly. Release depends on the source alone,
# so it is worked out once for each spike, which is far cheaper than once for each synapse.
EQUATIONS = """
dv/dt = (drive + fast + slow - brief - lasting - v) / leak_ms / ms : 1 (unless refractory)
dfast/dt = -fast / fast_synapse_ms / ms : 1
dslow/dt = -slow / slow_synapse_ms / ms : 1
dbrief/dt = -brief / afterpotential_ms / ms : 1
dlasting/dt = -lasting / adaptation_s / second : 1
theta : 1 (constant)
used : 1
available : 1
released : 1
released_1 : 1
released_2 : 1
previous : second
previous_1 : second
"""
NOISE = "fast += noise * sqrt(2 * dt/ms * (leak_ms + fast_synapse_ms)) / fast_synapse_ms * randn()"
RESET = """
v = 0
brief += afterpotential
lasting += adaptation
used *= exp((previous - t) / facilitation_ms / ms)
used += release * (1 - used)
available = 1 - (1 - available) * exp((previous - t) / recovery_ms / ms)
released_2 = released_1
released_1 = released
released = used * available / release
available *= 1 - used
previous_1 = previous
previous = t
"""
# The source may have fired twice more while a signal was on its way.
ON_SPIKE = """
later = int(t - previous_pre < lag) + int(t - previous_1_pre < lag)
earlier = int(later == 1) * released_1_pre + int(later == 2) * released_2_pre
size = w * (int(later == 0) * released_pre + earlier)
fast += size * leak_ms / fast_synapse_ms
slow += size * slow_ratio * leak_ms / slow_synapse_ms
"""


def main(folder: Path, seconds: float) -> None:
    net = np.load(folder / "network.npz")
    numbers = {name: float(values) for name, values in net.items() if not values.ndim}
    b.set_device("cpp_standalone", build_on_run=False)
    b.seed(1)
    b.defaultclock.dt = numbers["step_ms"] * b.ms
    neurons = b.NeuronGroup(
        len(net["threshold"]),
        EQUATIONS,
        threshold="v >= theta",
        reset=RESET,
        refractory=numbers["refractory_ms"] * b.ms,
        method="exact",
    )
    neurons.theta, neurons.available, neurons.previous = net["threshold"], 1, -1e6 * b.second
    neurons.run_regularly(NOISE)
    synapses = b.Synapses(
        neurons, neurons, "w : 1 (constant)\nlag : second (constant)", on_pre=ON_SPIKE
    )
    synapses.connect(i=net["source"], j=net["target"])
    # Brian2 finds a spike half a step late, on average.
    steps = np.rint(net["delay_ms"] / numbers["step_ms"] - 0.5)
    synapses.w, synapses.delay = net["weights"], steps * b.defaultclock.dt
    synapses.lag = (steps - 0.5) * b.defaultclock.dt
    spikes = b.SpikeMonitor(neurons)
    b.Network(neurons, synapses, spikes).run(seconds * b.second, namespace=numbers)
    b.device.build(directory=str(folder / "program"), run=False)
    costs = []
    for _ in range(3):
        before = os.times()
        b.device.run()
        costs.append(sum(os.times()[2:4]) - sum(before[2:4]))
    np.savez(folder / "result.npz", cost=min(costs), times_s=spikes.t_[:], neurons=spikes.i[:])


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
