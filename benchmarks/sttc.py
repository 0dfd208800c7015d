"""The STTC matrix of 60 electrodes, against Elephant and SpikeLab.

SpikeLab runs in its own environment, with numba, which makes it compiled and parallel.
"""

import subprocess
import tempfile
from itertools import combinations
from pathlib import Path

import numpy as np
import quantities as pq
from harness import Row, best_times, peer_python, show

import mea_leaders as ml
from mea_leaders.analysis.spikes.synchrony import sttc

WORK = "The STTC matrix of 60 electrodes"
WINDOW = 50 * pq.ms

SPIKELAB = """
import sys, timeit
import numpy as np
from spikelab import SpikeData

given = np.load(sys.argv[1])
trains = [1e3 * given["times"][given["index"] == e] for e in np.unique(given["index"])]
data = SpikeData(trains, length=1e3 * float(given["length"]))
job = lambda: data.spike_time_tilings(delt=float(given["window_ms"])).matrix
np.savez(sys.argv[1], matrix=job(), seconds=min(timeit.repeat(job, number=1, repeat=10)))
"""


def against_elephant(recording):
    from elephant.spike_train_correlation import spike_time_tiling_coefficient

    pairs = list(combinations(recording.spiketrains, 2))
    (theirs,) = best_times(
        lambda: [spike_time_tiling_coefficient(a, b, WINDOW) for a, b in pairs], repeats=1
    )
    ratio = theirs / our_time(recording)
    return Row(WORK, "Elephant", "100 times as fast", f"{ratio:,.0f} times as fast", ratio >= 100)


def against_spikelab(recording):
    if not (python := peer_python("spikelab")):
        return Row(WORK, "SpikeLab", "no slower", "SpikeLab is not installed", None)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "exchange.npz"
        spikes = {"times": recording.times, "index": recording.electrode_index}
        np.savez(path, **spikes, length=recording.duration_s, window_ms=float(WINDOW))
        subprocess.run([python, "-c", SPIKELAB, path], check=True)
        with np.load(path) as theirs:
            matrix, seconds = theirs["matrix"], float(theirs["seconds"])
    # Spikes exactly a window apart are left to rounding there, so a few may count differently.
    np.testing.assert_allclose(sttc(recording, window=WINDOW).values, matrix, atol=0.01)
    ratio = seconds / our_time(recording)
    return Row(WORK, "SpikeLab", "no slower", f"{ratio:.1f} times as fast", ratio >= 1)


def our_time(recording):
    return best_times(lambda: sttc(recording, window=WINDOW).matrix, repeats=10)[0]


def run() -> list[Row]:
    recording = ml.simulators.planted(seed=1)
    return [against_elephant(recording), against_spikelab(recording)]


if __name__ == "__main__":
    show(run())
