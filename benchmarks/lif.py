"""The integrate-and-fire simulator against Brian2 and NEST, and at 40,000 neurons.

Costs are CPU time on one core, without compilation. Ours include building the network and the
``Recording``; the peers' are of the run alone, on the same network.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import quantities as pq
from harness import Row, best_times, peer_python, show

import mea_leaders as ml
from mea_leaders.simulators.integrate_and_fire.parameters import LifParameters
from mea_leaders.simulators.spatial.network import build_network

SEED, SECONDS = 1, 60.0
LARGE, LARGE_SECONDS = 40_000, 10.0
PEERS = {
    "brian2": ("Brian2, C++ standalone, 0.1 ms step", 5),
    "nest": ("NEST, iaf_psc_delta_ps", 25),
}
_PEAK_MEMORY = f"""
import quantities as pq, mea_leaders as ml
recording = ml.simulators.lif(neurons={LARGE}, duration={LARGE_SECONDS} * pq.s)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(1024 * int(peak.split()[1]) - recording.times.nbytes - recording.electrode_index.nbytes)
"""


def case_f(seconds: float, neurons: int = 900) -> tuple[float, ml.Recording]:
    costs = []
    for _ in range(3):
        before = time.process_time()
        recording = ml.simulators.lif(duration=seconds * pq.s, seed=SEED, neurons=neurons)
        costs.append(time.process_time() - before)
    return min(costs), recording


def last_line(*command: object) -> list[float]:
    output = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True)
    return [float(word) for word in output.stdout.splitlines()[-1].split()]


def against(peer: str) -> Row:
    name, factor = PEERS[peer]
    row = "Integrate-and-fire case F", name, f"{factor}× as fast, spike rate within 10%"
    if (python := peer_python(peer)) is None:
        return Row(*row, "not installed", None)
    p = LifParameters()
    network = build_network(p, SEED)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "network.npz"
        np.savez(
            path,
            threshold=network.neurons["threshold"],
            source=network.source,
            target=network.target,
            weight=network.weight,
            delay_ms=1e3 * network.delay_s,
            leak_ms=p.leak_ms,
            noise_kick=p.noise_kick,
            noise_interval_ms=p.noise_interval_ms,
        )
        script = Path(__file__).with_name("lif_peers.py")
        theirs, spikes = last_line(python, script, peer, path, SECONDS)
    ours, recording = case_f(SECONDS)
    difference = spikes / recording.n_spikes - 1
    measured = (
        f"{theirs / ours:.1f}× ({ours:.2f} s against {theirs:.1f} s for {SECONDS:g} s); "
        f"its rate {difference:+.1%}"
    )
    return Row(*row, measured, theirs / ours >= factor and abs(difference) <= 0.1)


def ns_per_event(seconds: float, neurons: int) -> float:
    cost, recording = case_f(seconds, neurons)
    outputs = recording.electrodes[["excitatory_targets", "inhibitory_targets"]].sum(axis=1)
    kicks = neurons * seconds * 1e3 / LifParameters().noise_interval_ms
    return 1e9 * cost / float(kicks + outputs @ recording.spike_counts)


def large_network() -> list[Row]:
    work = f"Integrate-and-fire, {LARGE:,} neurons"
    small, large = ns_per_event(SECONDS, 900), ns_per_event(LARGE_SECONDS, LARGE)
    cost = f"{large / small:.2f}× ({large:.1f} ns against {small:.1f} ns)"
    rows = [Row(work, "900 neurons", "at most 2× the cost per event", cost, large <= 2 * small)]
    memory = work, "peak memory, less the output", "under 1 GB"
    if sys.platform != "linux":
        return [*rows, Row(*memory, "needs Linux", None)]
    (peak,) = last_line(sys.executable, "-c", _PEAK_MEMORY)
    return [*rows, Row(*memory, f"{peak / 1e9:.2f} GB", peak < 1e9)]


def two_threads() -> Row:
    runs = [{"seed": seed, "duration": SECONDS * pq.s} for seed in range(4)]
    one, two = best_times(
        lambda: ml.simulators.lif_many(runs, jobs=1), lambda: ml.simulators.lif_many(runs, jobs=2)
    )
    row = "Integrate-and-fire, 4 seeds on 2 threads", "1 thread, in wall time", "1.5× as fast"
    return Row(*row, f"{one / two:.1f}×", one / two >= 1.5)


def run() -> list[Row]:
    ml.simulators.lif(duration=1 * pq.s)
    return [*map(against, PEERS), *large_network(), two_threads()]


if __name__ == "__main__":
    show(run())
