"""Aborted bursts that are more than a coincidence of background spikes.

By the paper's rule any two spikes close together are an aborted burst, so on a busy array nearly
all of them are chance, and their number says little about how often the network fails to ignite.
"""

from itertools import pairwise

import numpy as np

from mea_leaders.analysis.bursts import runs
from mea_leaders.analysis.bursts.detection import Bursts, from_rest, grouping, spans
from mea_leaders.analysis.equivalence.block_sums import BlockSums, block_rows
from mea_leaders.analysis.spikes.surrogates import canonical_rank
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats, Index
from mea_leaders.utils.jit import kernel
from mea_leaders.utils.seeds import random_generator

_ELECTRODES, _WINDOW_S = 5, 0.02
# Far beyond the window, and short beside the slow changes of rate between two bursts.
_SHIFT_S, _SURROGATES = 0.15, 4


def wide_aborted(bursts: Bursts, seed: int) -> BlockSums:
    """Those at rest with 5 electrodes within 20 ms, less those of slightly shifted electrodes."""
    recording, rows = bursts.recording, block_rows(bursts.recording)
    n, slack = recording.n_electrodes, time_tolerance(recording.times)
    shifts = np.zeros((_SURROGATES, n))
    fired = np.flatnonzero(recording.spike_counts)
    rng = random_generator(seed, 23)
    shifts[:, fired[np.argsort(canonical_rank(recording)[fired])]] = rng.uniform(
        -_SHIFT_S, _SHIFT_S, (_SURROGATES, len(fired))
    )
    limits = _WINDOW_S - slack, bursts.params.max_gap_ms / 1e3 + slack
    excess = []
    for low, high in pairwise(rows):
        quiet = np.isin(bursts.spike_classes[low:high], (runs.ISOLATED, runs.ABORTED))
        quiet &= grouping(bursts).at_rest[low:high]
        times, index = recording.times[low:high][quiet], recording.electrode_index[low:high][quiet]
        chance = 0
        for shift in shifts:
            order = np.argsort(moved := times + shift[index])
            chance += _wide_runs(moved[order], index[order], n, *limits)
        excess.append(_wide_runs(times, index, n, *limits) - chance / _SURROGATES)
    begun = np.diff(np.searchsorted(spans(bursts).first[from_rest(bursts)], rows))
    return BlockSums(np.column_stack([begun, excess]), _share, begun.sum(), "episodes")


def _share(sums: Floats) -> float:
    """Below zero where chance gave more, so that the error is not cut off there."""
    begun, excess = sums
    return float(excess / (abs(excess) + begun)) if begun else np.nan


@kernel
def _wide_runs(times: Floats, index: Index, n: int, window: float, max_gap: float) -> int:
    """The number of runs in which ``_ELECTRODES`` electrodes fire within one window."""
    held = np.zeros(n, np.int64)
    found = low = distinct = start = 0
    counted = -1
    for i in range(len(times)):
        if i > 0 and times[i] - times[i - 1] > max_gap:
            start = i
        distinct += held[index[i]] == 0
        held[index[i]] += 1
        while low < start or times[i] - times[low] >= window:
            held[index[low]] -= 1
            distinct -= held[index[low]] == 0
            low += 1
        if distinct >= _ELECTRODES and counted < start:
            found, counted = found + 1, start
    return found
