"""The number of active electrodes, and the array's firing rate between bursts."""

import numpy as np

from mea_leaders.core.observed import observed_clock
from mea_leaders.core.recording import Recording
from mea_leaders.utils.arrays import Floats
from mea_leaders.utils.jit import kernel

ACTIVE_HZ = 5 / 60
_BINS_PER_OCTAVE, _OCTAVES = 8, 24
# In a Poisson process, half the time passes in intervals longer than this many mean intervals.
_HALF_TIME_INTERVAL = 1.678


def active_electrodes(recording: Recording) -> int:
    """How many electrodes fire at least 5 spikes a minute."""
    counts = recording.spike_counts
    return int(np.count_nonzero((counts > 0) & (counts >= ACTIVE_HZ * recording.duration_s)))


def background_rate_hz(recording: Recording) -> float:
    """The firing rate of the whole array between bursts, in Hz.

    It is estimated from the time-weighted median of the intervals between spikes. Bursts hold many
    spikes but little time, so they hardly move that median, and no burst parameters are needed.
    """
    spent = _time_by_interval(observed_clock(recording, recording.times))
    if not spent.any():
        return 0.0
    median_bin = np.searchsorted(np.cumsum(spent), spent.sum() / 2)
    median_s = 2 ** ((median_bin + 0.5) / _BINS_PER_OCTAVE - _OCTAVES)
    return float(_HALF_TIME_INTERVAL / median_s)


@kernel
def _time_by_interval(times: Floats) -> Floats:
    """The time spent in intervals between spikes, binned by the logarithm of their length."""
    spent = np.zeros(2 * _OCTAVES * _BINS_PER_OCTAVE)
    # Intervals this short fill under half the time, so the median is not among them.
    short = max(2.0**-_OCTAVES, 0.4 * (times[-1] - times[0]) / len(times)) if len(times) else 0.0
    for i in range(1, len(times)):
        interval = times[i] - times[i - 1]
        if interval <= short:
            spent[0] += interval
        else:
            # The offset keeps round intervals, such as 0.5 s, off the edge of a bin.
            place = int((np.log2(interval) + _OCTAVES) * _BINS_PER_OCTAVE + 1e-4)
            spent[min(place, len(spent) - 1)] += interval
    return spent
