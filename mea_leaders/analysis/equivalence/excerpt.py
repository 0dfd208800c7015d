"""The few minutes of a recording that a comparison keeps for its rasters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mea_leaders.analysis.bursts.detection import Bursts, grouping, spans
from mea_leaders.analysis.bursts.episodes import episode_spans
from mea_leaders.core.observed import interval_of
from mea_leaders.utils.arrays import Floats, Rows

_LENGTH_S = 180.0
MOST_ROWS = 64


class Excerpt(NamedTuple):
    """Spikes around one episode, with times in seconds from the start of the excerpt."""

    times: Floats
    row: Rows
    """The rank of the spike's electrode among those shown, with the busiest last."""
    classes: NDArray[np.int8]
    rows: int
    length_s: float
    episode_s: tuple[float, float, float] | None
    """The episode's start, the end of its first burst, and its end."""


def excerpt(bursts: Bursts) -> Excerpt:
    """Copy the minutes around an episode of median length, or the middle if there is none.

    Of a large array, electrodes are taken evenly from the quietest to the busiest.
    """
    recording, times = bursts.recording, bursts.recording.times
    marks = None
    if len(bursts):
        first, stop = episode_spans(bursts)
        usual = np.argsort(times[stop - 1] - times[first], kind="stable")[len(first) // 2]
        first_burst_stop = spans(bursts).stop[grouping(bursts).opens][usual]
        marks = times[[first[usual], first_burst_stop - 1, stop[usual] - 1]]
        begin, end = recording.intervals[interval_of(recording, marks[:1])[0]]
    else:
        begin, end = max(recording.intervals.tolist(), key=lambda pair: pair[1] - pair[0])
    centre = (begin + end) / 2 if marks is None else marks[0]
    begin = max(begin, min(centre - _LENGTH_S / 2, end - _LENGTH_S))
    end = min(end, begin + _LENGTH_S)

    by_rate = np.argsort(recording.spike_counts, kind="stable")
    rows = min(len(by_rate), MOST_ROWS)
    row_of = np.full(len(by_rate), -1)
    row_of[by_rate[np.linspace(0, len(by_rate) - 1, rows).round().astype(int)]] = np.arange(rows)
    window = slice(np.searchsorted(times, begin), np.searchsorted(times, end, side="right"))
    row = row_of[recording.electrode_index[window]]
    shown = row >= 0
    spikes = times[window][shown] - begin, row[shown], bursts.spike_classes[window][shown]
    episode_s = None if marks is None else tuple((marks - begin).tolist())
    return Excerpt(*spikes, rows, float(end - begin), episode_s)
