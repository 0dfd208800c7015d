"""Recordings with the network taken out: each electrode is shifted in time by its own offset.

Every electrode keeps its rate and its own trains of spikes, so whatever bursts remain are chance.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mea_leaders.core.recording import Recording, RecordingLike, as_recording
from mea_leaders.utils.arrays import Floats, Index
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.seeds import random_generator

# A long recording is shifted stretch by stretch, so that a slow drift in rate stays in the
# surrogate, and only some stretches are used, so that the cost stays bounded.
_STRETCH_SPIKES = 1_000_000
_SHORTEST_STRETCH_S = 30.0
_MOST_STRETCHES = 4
# Three surrogates are made of a recording with fewer spikes than this, and two of the others.
_FEW_SPIKES = 40_000
_MOST_CROWDING = 100


def time_shifted(recording: RecordingLike, *, seed: int = 0) -> Recording:
    """A surrogate in which each electrode is rotated round the window by its own random offset."""
    data = as_recording(recording)
    offsets = random_generator(seed).random(data.n_electrodes)[canonical_rank(data)]
    times, index = _rotated(data.times, data.electrode_index, offsets, data.start_s, data.stop_s)
    window = {"start_s": data.start_s, "stop_s": data.stop_s}
    times = np.minimum(times + data.start_s, data.stop_s)
    return Recording(times, index, data.electrodes, metadata=data.metadata, **window)


def shifted_stretches(
    recording: Recording, rng: np.random.Generator
) -> Iterator[tuple[Floats, Index, float]]:
    """Sorted surrogate spikes, with the weight that turns a sum over them into a count for one
    whole recording."""
    times, index = recording.times, recording.electrode_index
    if not len(times) or times[0] == times[-1]:
        return
    rank = canonical_rank(recording)
    span = times[-1] - times[0]
    parts = max(1, int(min(len(times) / _STRETCH_SPIKES, span / _SHORTEST_STRETCH_S)))
    edges = np.linspace(times[0], times[-1], parts + 1)
    if parts == 1:
        edges = np.array([recording.start_s, recording.stop_s])
    cuts = [0, *np.searchsorted(times, edges[1:-1]), len(times)]
    used = np.unique(np.linspace(0, parts - 1, _MOST_STRETCHES).round().astype(int))
    repeats = -(-(3 if len(times) < _FEW_SPIKES else 2) // len(used))
    for part in np.repeat(used, repeats):
        rows = slice(cuts[part], cuts[part + 1])
        offsets = rng.random(recording.n_electrodes)[rank]
        shifted = _rotated(times[rows], index[rows], offsets, edges[part], edges[part + 1])
        yield *shifted, parts / (len(used) * repeats)


def canonical_rank(recording: Recording) -> NDArray[np.int64]:
    """A numbering of the electrodes by their spikes alone.

    Random numbers dealt out in this order do not depend on labels or on the order of rows.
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


def _rotated(
    times: Floats, index: Index, offsets: Floats, start: float, stop: float
) -> tuple[Floats, Index]:
    """Sorted times from ``start`` on, after rotating electrode e by the share ``offsets[e]``."""
    # One integer holds the time, and below it the electrode, so that no order need be applied.
    electrode_bits = max(1, len(offsets) - 1).bit_length()
    time_bits = min(62 - electrode_bits, 52)
    length = (stop - start) or 1.0
    keys = _keys(times, index, offsets, start, length, time_bits, electrode_bits)
    keys, is_sorted = _spread(keys, time_bits + electrode_bits)
    if not is_sorted:
        keys.sort()
    shifted, electrodes = _unpacked(keys, length / 2**time_bits, electrode_bits)
    # Read-only like a recording's, so that kernels are compiled for one kind of array.
    shifted.flags.writeable = electrodes.flags.writeable = False
    return shifted, electrodes


@kernel
def _keys(
    times: Floats,
    index: Index,
    offsets: Floats,
    start: float,
    length: float,
    time_bits: int,
    electrode_bits: int,
) -> NDArray[np.int64]:
    keys = np.empty(len(times), np.int64)
    ticks = 1 << time_bits
    for i in range(len(times)):
        tick = int(((times[i] - start) / length + offsets[index[i]]) * ticks) & (ticks - 1)
        keys[i] = tick << electrode_bits | index[i]
    return keys


@kernel
def _spread(keys: NDArray[np.int64], bits: int) -> tuple[NDArray[np.int64], bool]:
    """A bucket sort, which is linear because shifted spikes lie evenly. Otherwise it gives up."""
    bucket_bits = 0
    while 2 << bucket_bits < len(keys):
        bucket_bits += 1
    shift = bits - bucket_bits
    free = np.zeros((1 << bucket_bits) + 1, np.uint32)
    for key in keys:
        free[(key >> shift) + 1] += 1
    crowding = 0.0
    for bucket in range(1, len(free)):
        crowding += float(free[bucket]) ** 2
        free[bucket] += free[bucket - 1]
    if crowding > _MOST_CROWDING * len(keys):
        return keys, False
    spread = np.empty_like(keys)
    for key in keys:
        spread[free[key >> shift]] = key
        free[key >> shift] += 1
    for i in range(1, len(spread)):
        key, place = spread[i], i
        while place > 0 and spread[place - 1] > key:
            spread[place] = spread[place - 1]
            place -= 1
        spread[place] = key
    return spread, True


@kernel
def _unpacked(keys: NDArray[np.int64], tick_s: float, electrode_bits: int) -> tuple[Floats, Index]:
    times, index = np.empty(len(keys)), np.empty(len(keys), np.int32)
    for i in range(len(keys)):
        times[i] = (keys[i] >> electrode_bits) * tick_s
        index[i] = keys[i] & ((1 << electrode_bits) - 1)
    return times, index
