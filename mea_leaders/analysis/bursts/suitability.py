"""Warnings for burst parameters that do not suit a recording."""

import math

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.bursts import runs
from mea_leaders.analysis.bursts.parameters import BROAD_WINDOW_MS, BurstParams
from mea_leaders.analysis.spikes.background import active_electrodes
from mea_leaders.core.note import Note
from mea_leaders.core.recording import Recording
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats, Index
from mea_leaders.utils.jit import kernel

_LEAST_ELECTRODES = 4


def parameter_warnings(
    recording: Recording, params: BurstParams, found: runs.Runs, chance: float, background_hz: float
) -> tuple[Note, ...]:
    """A warning that lists the ways in which the parameters fail this recording, if any."""
    n, faults = len(found.first), []
    if n and chance >= max(1, 0.1 * n):
        faults.append(
            f"they find {chance:,.0f} bursts by chance (with each electrode shifted "
            f"in time) against {n:,} in the recording"
        )
    moments, covered = network_moments(recording, found.classes)
    # On a very busy array half the electrodes fire within the window all the time.
    by_chance = background_hz * BROAD_WINDOW_MS / 1e3 > active_electrodes(recording) / 8
    if moments - covered >= max(5, 0.2 * moments) and not by_chance:
        faults.append(
            f"they miss {moments - covered:,} of the {moments:,} moments at which half the active "
            f"electrodes fire within {BROAD_WINDOW_MS:g} ms"
        )
    busy_s = (recording.times[found.stop - 1] - recording.times[found.first]).sum()
    if recording.duration_s > 10 and busy_s > 0.8 * recording.duration_s:
        faults.append(
            f"bursts and pre-bursts fill {busy_s / recording.duration_s:.0%} of the time, so the "
            "gap is too long to tell where one starts"
        )
    # The presets have 10 ms or more, and only a busy array calls for less.
    could_be_longer = params.max_gap_ms < min(8, 250 / max(background_hz, 1))
    if n >= 20 and could_be_longer:
        faults.append("the gap is so short that it cuts pre-bursts, and their leaders, off")
    sentence = f"The burst parameters {params} do not suit this recording: {'; '.join(faults)}."
    return (Note("unsuitable_parameters", sentence, severity="warning"),) if faults else ()


def network_moments(recording: Recording, classes: NDArray[np.int8]) -> tuple[int, int]:
    """The separate moments at which half the active electrodes fire within 50 ms, and how many of
    them touch a burst."""
    enough = max(_LEAST_ELECTRODES, math.ceil(active_electrodes(recording) / 2))
    window = BROAD_WINDOW_MS / 1e3 - time_tolerance(recording.times)
    spikes = recording.times, recording.electrode_index, classes
    return _moments(*spikes, recording.n_electrodes, enough, window)


@kernel
def _moments(
    times: Floats,
    index: Index,
    classes: NDArray[np.int8],
    n_electrodes: int,
    enough: int,
    window: float,
) -> tuple[int, int]:
    held = np.zeros(n_electrodes, np.int32)
    moments = covered = electrodes = low = 0
    last_in_moment = last_in_burst = -1
    is_covered = False
    for high in range(len(times)):
        while times[high] - times[low] >= window:
            held[index[low]] -= 1
            electrodes -= held[index[low]] == 0
            low += 1
        electrodes += held[index[high]] == 0
        held[index[high]] += 1
        if classes[high] >= runs.PRE_BURST:
            last_in_burst = high
        if electrodes >= enough:
            if last_in_moment < low:
                moments += 1
                is_covered = False
            if last_in_burst >= low and not is_covered:
                covered += 1
                is_covered = True
            last_in_moment = high
    return moments, covered
