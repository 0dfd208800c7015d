"""The reverberating network against the same equations in Brian2, at the same time step.

Costs are CPU time on one core, without compilation, and with the time in which the network settles.
Ours include building the network and the ``Recording``; Brian2's is of the run alone.
"""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import quantities as pq
from harness import Row, peer_python, show

import mea_leaders as ml
from mea_leaders.simulators.reverberation.parameters import ReverberatingParameters
from mea_leaders.simulators.reverberation.simulation import settling_s
from mea_leaders.simulators.spatial.network import build_network

SEED, SECONDS = 1, 600.0


def ours() -> tuple[float, ml.Recording]:
    costs = []
    for _ in range(4):
        before = time.process_time()
        recording = ml.simulators.reverberating(duration=SECONDS * pq.s, seed=SEED)
        costs.append(time.process_time() - before)
    return min(costs), recording


def brian2(python: Path) -> tuple[float, ml.Recording]:
    p = ReverberatingParameters()
    network, settled_s = build_network(p, SEED), settling_s(p)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            Path(folder, "network.npz"),
            threshold=network.neurons["threshold"],
            source=network.source,
            target=network.target,
            weights=network.weight,
            delay_ms=1e3 * network.delay_s,
            **{name: value for name, value in vars(p).items() if isinstance(value, float)},
        )
        script = Path(__file__).with_name("reverberating_brian2.py")
        subprocess.run([python, script, folder, str(settled_s + SECONDS)], check=True)
        result = dict(np.load(Path(folder, "result.npz")))
    kept = result["times_s"] >= settled_s
    spikes = result["times_s"][kept] - settled_s, result["neurons"][kept], network.neurons
    return float(result["cost"]), ml.Recording(*spikes, start_s=0, stop_s=SECONDS)


def run() -> list[Row]:
    row = (
        "Reverberating network, preset mature",
        "Brian2, C++ standalone",
        "5× as fast, rates of spikes and episodes within 10%",
    )
    if (python := peer_python("brian2")) is None:
        return [Row(*row, "not installed", None)]
    (their_cost, theirs), (cost, recording) = brian2(python), ours()
    spikes = theirs.n_spikes / recording.n_spikes - 1
    counts = [len(ml.find_episodes(each, gap=1 * pq.s)) for each in (theirs, recording)]
    episodes = counts[0] / counts[1] - 1
    measured = (
        f"{their_cost / cost:.1f}× ({cost:.2f} s against {their_cost:.1f} s for {SECONDS:g} s); "
        f"its spikes {spikes:+.1%} and episodes {episodes:+.1%}"
    )
    return [Row(*row, measured, their_cost >= 5 * cost and max(abs(spikes), abs(episodes)) <= 0.1)]


if __name__ == "__main__":
    show(run())
