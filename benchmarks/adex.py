"""The adaptive exponential network of 1,000 neurons under Euler's scheme, against Brian2.

Costs are CPU time on one core, without compilation. Ours include building the network and the
``Recording``; Brian2's are of the compiled program alone, on the same network.
"""

import subprocess
import tempfile
import time
from dataclasses import asdict
from pathlib import Path

import numpy as np
import quantities as pq
from harness import Row, peer_python, show

import mea_leaders as ml
from mea_leaders.simulators.adaptive_exponential.model import rebuild_network

SECONDS = 30.0
NETWORK = {"neurons": 1000, "neighbours": 10, "rewiring": 0.1, "integrator": "euler"}


def run() -> list[Row]:
    row = (
        "Adaptive exponential, 1,000 neurons, Euler",
        "Brian2, C++ standalone",
        "no slower, 99% of spikes on the same step",
    )
    if (python := peer_python("brian2")) is None:
        return [Row(*row, "not installed", None)]
    costs = []
    for _ in range(4):
        before = time.process_time()
        recording = ml.simulators.adex(duration=SECONDS * pq.s, **NETWORK)
        costs.append(time.process_time() - before)
    network = rebuild_network(recording)
    numbers = {name: x for name, x in asdict(network.p).items() if isinstance(x, float)}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        arrays = {"synapses": network.synapses, "initial_mv": network.initial_mv}
        np.savez(folder / "network.npz", spike_mv=network.p.spike_mv, **arrays, **numbers)
        script = Path(__file__).with_name("adex_brian2.py")
        subprocess.run([python, script, folder, str(SECONDS)], check=True, stdout=subprocess.PIPE)
        theirs = dict(np.load(folder / "result.npz"))

    def keys(times_s: np.ndarray, neurons: np.ndarray) -> np.ndarray:
        return np.rint(1e3 * times_s / network.p.step_ms) * network.p.neurons + neurons

    mine = keys(recording.times, recording.electrode_index)
    other = keys(theirs["times_s"], theirs["neurons"])
    same = len(np.intersect1d(mine, other)) / len(np.union1d(mine, other))
    ratio = float(theirs["cost"]) / min(costs)
    measured = (
        f"{ratio:.1f}× ({min(costs):.2f} s against {theirs['cost']:.2f} s for {SECONDS:g} s); "
        f"{same:.1%} of {len(mine):,} spikes"
    )
    return [Row(*row, measured, ratio >= 1 and same >= 0.99)]


if __name__ == "__main__":
    show(run())
