"""The intervals in which a recording was observed, and the clock that skips the gaps between them.

Intervals are an array with a row of start and stop for each, in seconds. Rows are in the order of
time and do not touch. Both ends belong to an interval.
"""

from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mea_leaders.core.units import in_unit
from mea_leaders.utils.arrays import Floats, Mask, Rows
from mea_leaders.utils.errors import ParameterError


class Observed(Protocol):
    @property
    def intervals(self) -> Floats: ...


def observed_clock(recording: Observed, times: Floats) -> Floats:
    """Convert times to a clock that stands still during the recording's gaps.

    It runs from ``start_s`` to ``start_s + duration_s``. Without gaps, ``times`` itself is given
    back, at no cost.
    """
    intervals = recording.intervals
    if len(intervals) == 1:
        return times
    row = interval_of(recording, times)
    stops = np.append(intervals[:-1, 1], np.inf)
    # The last bound keeps rounding from putting the end of an interval after the start of the next.
    skipped = _skipped(intervals)
    resumed = np.append((intervals[:, 0] - skipped)[1:], np.inf)
    return np.minimum(np.minimum(times, stops[row]) - skipped[row], resumed[row])


def recording_clock(recording: Observed, observed: Floats) -> Floats:
    """The inverse of ``observed_clock``. The moment of a gap becomes the gap's end."""
    intervals = recording.intervals
    if len(intervals) == 1:
        return observed
    skipped = _skipped(intervals)
    row = np.searchsorted((intervals[:, 0] - skipped)[1:], observed, side="right")
    return np.clip(observed + skipped[row], intervals[row, 0], intervals[row, 1])


def interval_of(recording: Observed, times: Floats) -> Rows:
    """For each time, the row of the last interval that began by then. Two times have a gap between
    them if their rows differ."""
    return np.searchsorted(recording.intervals[1:, 0], times, side="right")


def _skipped(intervals: Floats) -> Floats:
    """For each interval, the length of all gaps before it."""
    return np.append(0.0, np.cumsum(intervals[1:, 0] - intervals[:-1, 1]))


def merged(intervals: ArrayLike) -> Floats:
    """Check pairs of start and stop, sort them, and join those that touch or overlap."""
    pairs = np.array(in_unit(intervals, "s", "intervals"), dtype=np.float64, ndmin=2)
    if not pairs.size:
        return np.empty((0, 2))
    if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all() or (np.diff(pairs) < 0).any():
        raise ParameterError(
            "intervals must be pairs of a start and a later stop, such as [(0, 10), (90, 100)]."
        )
    pairs = pairs[np.argsort(pairs[:, 0])]
    reached = np.maximum.accumulate(pairs[:, 1])
    is_first = np.append(True, pairs[1:, 0] > reached[:-1])
    return np.column_stack([pairs[is_first, 0], reached[np.roll(is_first, -1)]])


def clipped(intervals: Floats, start: float, stop: float) -> Floats:
    """The parts of the intervals between two times that have some length."""
    parts = np.clip(intervals, start, stop)
    return parts[parts[:, 1] > parts[:, 0]]


def without(intervals: Floats, removed: Any) -> Floats:
    """What is left of the intervals when other intervals are taken out."""
    if not len(intervals):
        return intervals
    outside = merged([*gaps_between(intervals), *merged(removed)])
    bounded = np.vstack([[-np.inf, -np.inf], outside[np.diff(outside)[:, 0] > 0], [np.inf, np.inf]])
    return clipped(gaps_between(bounded), intervals[0, 0], intervals[-1, 1])


def gaps_between(intervals: Floats) -> Floats:
    """A row of start and stop for each gap."""
    return np.column_stack([intervals[:-1, 1], intervals[1:, 0]])


def is_within(intervals: Floats, times: Floats) -> Mask:
    """For each time, whether it lies in one of the intervals."""
    stops = np.append(-np.inf, intervals[:, 1])
    return times <= stops[np.searchsorted(intervals[:, 0], times, side="right")]
