"""Burst classification with scoring against a vectorised NumPy version, on 10 million spikes."""

import numpy as np
import quantities as pq
from harness import Row, best_times, show

import mea_leaders as ml
from mea_leaders.analysis.leaders.scores import leadership_scores


def with_numpy(times, index, n_electrodes, min_spikes=20, window_ns=20_000_000, gap_ns=10_000_000):
    """Each spike's class and each electrode's score, under the ``wf`` parameters."""
    ticks = np.rint(times * 1e9).astype(np.int64)
    opens = np.append(True, np.diff(ticks) > gap_ns)
    run, first = np.cumsum(opens) - 1, np.flatnonzero(opens)
    reach = min_spikes - 1
    dense = (ticks[reach:] - ticks[:-reach] < window_ns) & (run[reach:] == run[:-reach])
    dense = np.flatnonzero(dense)
    onsets = dense[np.append(True, np.diff(run[dense]) > 0)]
    onset_of_run = np.full(len(first), len(times))
    onset_of_run[run[onsets]] = onsets
    lone = np.diff(first, append=len(times)) == 1
    classes = np.where(onset_of_run < len(times), 2, np.where(lone, 0, 1)).astype(np.int8)[run]
    classes += np.arange(len(times)) >= onset_of_run[run]

    starts = first[run[onsets]]
    starts = starts[starts < onsets]
    tied = np.searchsorted(ticks, ticks[starts], side="right") - starts
    led = np.bincount(index[starts[tied == 1]], minlength=n_electrodes).astype(float)
    for start, size in zip(starts[tied > 1], tied[tied > 1], strict=True):
        sharing = np.unique(index[start : start + size])
        led[sharing] += 1 / len(sharing)
    quiet = np.bincount(index[classes < 2], minlength=n_electrodes)
    q = quiet / quiet.sum()
    return classes, (led - len(starts) * q) / np.sqrt(len(starts) * q * (1 - q))


def with_kernel(recording):
    bursts = ml.find_bursts(recording, "wf")
    return bursts.spike_classes, leadership_scores(bursts).score


def run() -> list[Row]:
    recording = ml.simulators.planted(background_hz=0.6, burst_spikes=24, duration=36_000 * pq.s)
    arrays = recording.times, recording.electrode_index, recording.n_electrodes
    for ours, theirs in zip(with_kernel(recording), with_numpy(*arrays), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
    ours, theirs = best_times(lambda: with_kernel(recording), lambda: with_numpy(*arrays))
    work = f"Classifying and scoring {recording.n_spikes / 1e6:.0f} million spikes"
    return [Row.at_least(work, "vectorised NumPy", 4, ours, theirs)]


if __name__ == "__main__":
    show(run())
