"""Time-shifted surrogates, in which each electrode is shifted in time by its own random offset.

Every electrode keeps its rate and its own trains of spikes, so any network bursts that remain are
due to chance.
"""

from collections.abc import Iterator

import numpy as np

from mea_leaders.core.observed import observed_clock, recording_clock
from mea_leaders.core.recording import Recording, RecordingLike, as_recording, with_spikes
from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.seeds import random_generator

# A long recording is shifted stretch by stretch, so that a slow drift in rate stays in the
# surrogate, and only some stretches are used, so that the cost stays bounded.
_STRETCH_SPIKES = 1_000_000
_SHORTEST_STRETCH_S = 30.0
_MOST_STRETCHES = 4
# Three surrogates are made of a recording with fewer spikes than this, and two of the others.
_FEW_SPIKES = 40_000


def time_shifted(recording: RecordingLike, *, seed: int = 0) -> Recording:
    """Make a surrogate recording by shifting each electrode in time by its own random offset.

    The shift is circular: spikes that pass the end of the recording come back at its start, and
    gaps are skipped. Each electrode keeps its own firing pattern, and the timing between electrodes
    is destroyed.

    Parameters
    ----------
    recording
        A recording, or Neo spike trains.
    seed
        For the offsets.

    Returns
    -------
    Recording
        The same electrodes, number of spikes and time span.

    References
    ----------
    The manual's page ``docs/methods/bursts.md`` describes how surrogates measure chance bursts.

    Examples
    --------
    >>> import mea_leaders as ml
    >>> surrogate = ml.time_shifted(ml.simulators.planted())
    >>> len(ml.find_bursts(surrogate, "wf"))
    0
    """
    data = as_recording(recording)
    offsets = random_generator(seed).random(data.n_electrodes)[canonical_rank(data)]
    start, stop = observed_clock(data, np.array([data.start_s, data.stop_s]))
    times = observed_clock(data, data.times)
    times, index = _circular_shift(times, data.electrode_index, offsets, start, stop)
    times = recording_clock(data, np.minimum(times + start, stop))
    return with_spikes(data, times, index, data.electrodes)


def shifted_stretches(
    recording: Recording, rng: np.random.Generator
) -> Iterator[tuple[Floats, Index, float]]:
    """Time-shifted surrogates of stretches of a recording, as (times, electrodes, weight).

    A count in each surrogate, times its weight and summed, estimates the count in one surrogate
    of the whole recording. Gaps are closed first.
    """
    times, index = observed_clock(recording, recording.times), recording.electrode_index
    if not len(times) or times[0] == times[-1]:
        return
    rank = canonical_rank(recording)
    span = times[-1] - times[0]
    parts = max(1, int(min(len(times) / _STRETCH_SPIKES, span / _SHORTEST_STRETCH_S)))
    edges = np.linspace(times[0], times[-1], parts + 1)
    if parts == 1:
        edges = observed_clock(recording, np.array([recording.start_s, recording.stop_s]))
    cuts = [0, *np.searchsorted(times, edges[1:-1]), len(times)]
    used = np.unique(np.linspace(0, parts - 1, _MOST_STRETCHES).round().astype(int))
    surrogates = 3 if len(times) < _FEW_SPIKES else 2
    repeats = -(-surrogates // len(used))
    for part in np.repeat(used, repeats):
        rows = slice(cuts[part], cuts[part + 1])
        offsets = rng.random(recording.n_electrodes)[rank]
        shifted = _circular_shift(times[rows], index[rows], offsets, edges[part], edges[part + 1])
        yield *shifted, parts / (len(used) * repeats)


def canonical_rank(recording: Recording) -> Rows:
    """Each electrode's rank by its spike count, with ties broken by its first and last spike.

    Random numbers assigned in this order depend neither on labels nor on the order of rows.
    """
    first, last = _first_and_last(recording.times, recording.electrode_index, len(recording.labels))
    order = np.lexsort((last, first, -recording.spike_counts))
    return np.argsort(order)


@kernel
def _first_and_last(times: Floats, index: Index, n_electrodes: int) -> tuple[Floats, Floats]:
    first, last = np.full(n_electrodes, np.inf), np.zeros(n_electrodes)
    for i in range(len(times)):
        first[index[i]] = min(first[index[i]], times[i])
        last[index[i]] = times[i]
    return first, last


def _circular_shift(
    times: Floats, index: Index, offsets: Floats, start: float, stop: float
) -> tuple[Floats, Index]:
    """Sorted times from ``start`` on, with electrode e shifted by the share ``offsets[e]``."""
    # A spike is one integer with its time in the high bits and its electrode in the low ones,
    # since a plain sort is several times as fast as an argsort.
    electrode_bits = max(1, len(offsets) - 1).bit_length()
    ticks = 2 ** min(62 - electrode_bits, 52)
    length = float(stop - start) or 1.0
    keys, shifted = np.empty(len(times), np.int64), np.empty(len(times))
    electrodes = np.empty(len(times), np.int32)
    _pack(times, index, offsets, float(start), length, ticks, electrode_bits, keys)
    keys.sort()
    np.bitwise_and(keys, 2**electrode_bits - 1, out=electrodes, casting="unsafe")
    np.multiply(np.right_shift(keys, electrode_bits, out=keys), length / ticks, out=shifted)
    # Read-only like a recording's, so that kernels are compiled for one kind of array.
    shifted.flags.writeable = electrodes.flags.writeable = False
    return shifted, electrodes


@kernel
def _pack(
    times: Floats,
    index: Index,
    offsets: Floats,
    start: float,
    length: float,
    ticks: int,
    bits: int,
    keys: Rows,
) -> None:
    for i in range(len(times)):
        phase = (times[i] - start) / length + offsets[index[i]]
        keys[i] = (np.int64(phase * ticks) & (ticks - 1)) << bits | index[i]
