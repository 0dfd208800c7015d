"""Compiled kernels that split spikes into runs, and classify and measure the runs.

A run is a sequence of spikes, on any electrodes, with no gap above the limit. Sampled data hit the
limits of the burst definition exactly, and floating-point noise must not decide. So intervals are
compared as whole nanoseconds: ``slack``, from ``time_tolerance``, is half of one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.bursts.parameters import BROAD_WINDOW_MS, BurstParams
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Rows
from mea_leaders.utils.jit import inline_kernel, kernel

ISOLATED, ABORTED, PRE_BURST, IN_BURST = range(4)


class Runs(NamedTuple):
    """A classified recording. Spikes ``first:onset`` are a pre-burst, ``onset:stop`` a burst."""

    classes: NDArray[np.int8]
    first: Rows
    onset: Rows
    stop: Rows
    quiet_spikes: Rows
    """Per electrode, its spikes in runs without a burst."""
    quiet_starts: Floats
    """Per electrode, how many of those runs it opened."""
    n_aborted: int
    n_isolated: int


def classify(times: Floats, index: Index, n_electrodes: int, params: BurstParams) -> Runs:
    """Find the bursts and the class of each spike, as in section 2.3.2 of Eckmann et al. (2008)."""
    slack = time_tolerance(times)
    limits = params.window_ms / 1e3 - slack, params.max_gap_ms / 1e3 + slack, slack
    broad = params.broad_electrodes or len(times) + 1
    classes, spans, quiet, starts, aborted, isolated = _classify(
        times, index, n_electrodes, params.min_spikes, broad, *limits
    )
    first, onset, stop = spans.T.copy()
    return Runs(classes, first, onset, stop, quiet, starts, aborted, isolated)


@kernel
def _classify(
    times: Floats,
    index: Index,
    n_electrodes: int,
    min_spikes: int,
    broad_electrodes: int,
    window: float,
    max_gap: float,
    slack: float,
) -> tuple[NDArray[np.int8], Rows, Rows, Floats, int, int]:
    """The fields of ``Runs``, with ``first``, ``onset`` and ``stop`` as columns of one array."""
    n = len(times)
    classes = np.zeros(n, np.int8)
    # Only the rows that are written take up memory.
    spans = np.empty((n // min(min_spikes, broad_electrodes) + 1, 3), np.int64)
    quiet, starts = np.zeros(n_electrodes, np.int64), np.zeros(n_electrodes)
    spikes_of = np.zeros(n_electrodes, np.int32)
    # A literal 0 would have numba compile the functions that take ``first`` twice.
    bursts = aborted = isolated = first = n - n
    while first < n:
        stop = first + 1
        while stop < n and times[stop] - times[stop - 1] <= max_gap:
            stop += 1
        onset = _dense_onset(times, first, stop, min_spikes, window)
        if onset == stop and stop - first >= broad_electrodes:
            broad = BROAD_WINDOW_MS / 1e3 - slack
            most, where = _widest(times, index, first, stop, broad, broad_electrodes, spikes_of)
            if most >= broad_electrodes:
                onset = where
        if onset < stop:
            for i in range(first, stop):
                classes[i] = PRE_BURST if i < onset else IN_BURST
            spans[bursts, 0], spans[bursts, 1], spans[bursts, 2] = first, onset, stop
            bursts += 1
        elif stop - first == 1:
            isolated += 1
            quiet[index[first]] += 1
            starts[index[first]] += 1
        else:
            aborted += 1
            for i in range(first, stop):
                classes[i] = ABORTED
                quiet[index[i]] += 1
            # Most runs start without a tie, and need no list of electrodes.
            if times[first + 1] - times[first] >= slack:
                starts[index[first]] += 1
            else:
                tied = _tied_electrodes(times, index, first, slack)
                for electrode in tied:
                    starts[electrode] += 1 / len(tied)
        first = stop
    return classes, spans[:bursts], quiet, starts, aborted, isolated


@inline_kernel
def _dense_onset(times: Floats, first: int, stop: int, min_spikes: int, window: float) -> int:
    """The paper's i*: the first spike of the run that meets Eq. 1, or ``stop``."""
    for i in range(first, stop - min_spikes + 1):
        if times[i + min_spikes - 1] - times[i] < window:
            return i
    return stop


@inline_kernel
def _widest(
    times: Floats, index: Index, first: int, stop: int, window: float, enough: int, spikes_of: Index
) -> tuple[int, int]:
    """The most electrodes in any window of a run, and the spike that starts that window.

    The search ends once there are ``enough``. ``spikes_of`` is scratch space, left all zero.
    """
    most = electrodes = 0
    where = low = first
    for high in range(first, stop):
        while times[high] - times[low] >= window:
            spikes_of[index[low]] -= 1
            electrodes -= spikes_of[index[low]] == 0
            low += 1
        electrodes += spikes_of[index[high]] == 0
        spikes_of[index[high]] += 1
        if electrodes > most:
            most, where = electrodes, low
            if most >= enough:
                stop = high + 1
                break
    for i in range(low, stop):
        spikes_of[index[i]] = 0
    return most, where


@kernel
def peaks(
    times: Floats, index: Index, n_electrodes: int, window: float, broad: float, max_gap: float
) -> Rows:
    """The peak, width and size of each run of four or more spikes, as three columns.

    The peak is the most spikes within ``window``, the width the most electrodes within ``broad``,
    and the size the number of spikes.
    """
    found = np.empty((len(times) // 4 + 1, 3), np.int64)
    spikes_of = np.zeros(n_electrodes, np.int32)
    count = first = 0
    while first < len(times):
        stop, most = first + 1, 1
        while stop < len(times) and times[stop] - times[stop - 1] <= max_gap:
            if stop - most >= first and times[stop] - times[stop - most] < window:
                most += 1
            stop += 1
        if stop - first >= 4:
            widest = _widest(times, index, first, stop, broad, n_electrodes, spikes_of)[0]
            found[count, 0], found[count, 1], found[count, 2] = most, widest, stop - first
            count += 1
        first = stop
    return found[:count]


@kernel
def _tied_electrodes(times: Floats, index: Index, first: int, slack: float) -> list[int]:
    """The distinct electrodes that fire at the time of spike ``first``, which opens a run."""
    tied = [index[first]]
    for i in range(first + 1, len(times)):
        if times[i] - times[first] >= slack:
            break
        if index[i] not in tied:
            tied.append(index[i])
    return tied


@kernel
def triggers(times: Floats, index: Index, first: Rows, slack: float) -> tuple[Rows, Rows]:
    """The electrode of each run's first spike, as (run, electrode) pairs; ties give several."""
    runs, electrodes = [0][:0], [0][:0]  # empty lists, of a type that numba can infer
    for run in range(len(first)):
        for electrode in _tied_electrodes(times, index, first[run], slack):
            runs.append(run)
            electrodes.append(electrode)
    return np.array(runs), np.array(electrodes)


@kernel
def participation(
    index: Index, n_electrodes: int, first: Rows, stop: Rows
) -> tuple[Rows, Floats, Floats]:
    """The number of electrodes in each span ``first:stop``, and two null models of who starts it.

    For each electrode, the models give how many spans it would start if each were started by a
    random one of the span's spikes, or by a random one of the span's electrodes.
    """
    sizes = np.zeros(len(first), np.int64)
    by_spikes, by_presence = np.zeros(n_electrodes), np.zeros(n_electrodes)
    spikes_of, present = np.zeros(n_electrodes, np.int64), np.empty(n_electrodes + 1, np.int64)
    for span in range(len(first)):
        size = 0
        for i in range(first[span], stop[span]):
            present[size] = index[i]
            size += spikes_of[index[i]] == 0
            spikes_of[index[i]] += 1
        for electrode in present[:size]:
            by_spikes[electrode] += spikes_of[electrode] / (stop[span] - first[span])
            by_presence[electrode] += 1 / size
            spikes_of[electrode] = 0
        sizes[span] = size
    return sizes, by_spikes, by_presence


@kernel
def aborted(
    times: Floats, classes: NDArray[np.int8], n_aborted: int, max_gap: float, min_spikes: int
) -> tuple[Rows, Rows]:
    """The spans ``first:stop`` of the aborted bursts with at least ``min_spikes`` spikes."""
    firsts, stops = np.empty(n_aborted, np.int64), np.empty(n_aborted, np.int64)
    found = first = 0
    while first < len(times):
        stop = first + 1
        if classes[first] == ABORTED:
            while stop < len(times) and times[stop] - times[stop - 1] <= max_gap:
                stop += 1
            if stop - first >= min_spikes:
                firsts[found], stops[found] = first, stop
                found += 1
        first = stop
    return firsts[:found].copy(), stops[:found].copy()
