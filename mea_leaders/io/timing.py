"""Units of time, and checks of spike times against what neurons and amplifiers can do."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mea_leaders.core.note import Note
from mea_leaders.core.recording import Recording
from mea_leaders.utils.arrays import Floats, Index
from mea_leaders.utils.words import join, span

UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds"}
_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_SECONDS_IN = {"min": 60.0, "h": 3600.0}
_SPIKES_CHECKED = 500_000
_LONG_RECORDING_S = 3 * 3600
# The slowest systems sample at 7 kHz, so a coarser step is rounding.
_COARSEST_SAMPLING_STEP_S = 0.0002
_RESTARTS_CHECKED, _LEAST_RUN = 2, 10
_SILENCE_S = 0.02
_VOLLEY_S = 0.1
_VOLLEY_SPIKES = 5
_TWIN_SPIKES, _TWINS_CHECKED, _TWINS_NAMED = 10, 20_000, 6


def to_seconds(times: Floats, unit: str) -> Floats:
    """Times in a named unit, as seconds."""
    if unit in _SECONDS_IN:
        return times * _SECONDS_IN[unit]
    return times if unit == "s" else times / _PER_SECOND[unit]


def only_seconds_fit(times: Floats, index: NDArray[np.integer]) -> bool:
    """Whether inter-spike intervals are possible as seconds, and too short as milliseconds.

    No detector fires again within 0.1 ms a quarter of the time, or within 0.5 ms half of the time.
    """
    intervals = _interspike_intervals(times[:200_000], index[:200_000])
    if len(intervals) < 30:
        return False
    shortest, quartile, median = np.quantile(intervals, [0.05, 0.25, 0.5])
    return bool(shortest >= 5e-4 and (quartile < 0.1 or median < 0.5))


def timing_doubts(recording: Recording) -> list[Note]:
    """Warnings that the times are in a wrong unit, or too coarse to tell who fired first."""
    times, index = recording.times[:_SPIKES_CHECKED], recording.electrode_index[:_SPIKES_CHECKED]
    doubts = [
        _unit_doubt(recording.times, recording.electrode_index, recording.duration_s),
        _rounding_doubt(times, index),
        _twin_doubt(times[:_TWINS_CHECKED], index[:_TWINS_CHECKED], recording.labels),
    ]
    return [doubt for doubt in doubts if doubt]


def restart_doubts(times: NDArray[Any], index: NDArray[np.integer]) -> list[Note]:
    """A warning if spikes, in the order of their file, are those of one recording after another.

    The first electrodes stand for all. Each must run through the same time more than once.
    """
    rows = pd.unique(index[:_SPIKES_CHECKED])[:_RESTARTS_CHECKED]
    for row in rows:
        own = times[index == row]
        restarts = np.flatnonzero(own[1:] < own[:-1]) + 1
        if not 0 < len(restarts) <= len(own) / _LEAST_RUN:
            return []
        first, second, *_ = np.split(own, restarts)
        overlap = min(first[-1], second[-1]) - max(float(first[0]), float(second[0]))
        if overlap < 0.5 * np.ptp(own):
            return []
    sentence = (
        "The times of an electrode start again partway through the file, as if several wells or "
        "recordings followed each other. They are analysed as one network. If they are several, "
        "tell them apart by a column or variable called well or recording."
    )
    return [Note("times_restart", sentence, severity="warning")] if len(rows) else []


def _interspike_intervals(times: Floats, index: NDArray[np.integer]) -> Floats:
    """The intervals above 0 between successive spikes of one electrode, for all electrodes."""
    order = np.lexsort((times, index))
    intervals = np.diff(times[order])[np.diff(index[order]) == 0]
    return intervals[intervals > 0]


def too_slow(times: Floats, index: NDArray[np.integer], least_intervals: int = 30) -> bool:
    """Whether spikes span hours with hardly a short interval, as milliseconds taken for s do."""
    if not len(times) or np.ptp(times) <= _LONG_RECORDING_S:
        return False
    intervals = _interspike_intervals(times[:_SPIKES_CHECKED], index[:_SPIKES_CHECKED])
    return len(intervals) >= least_intervals and bool(np.mean(intervals < 0.5) < 0.05)


def _unit_doubt(times: Floats, index: Index, duration_s: float) -> Note | None:
    if duration_s <= _LONG_RECORDING_S or len(times) < 1000 or not too_slow(times, index, 500):
        return None
    sentence = (
        f"Times look too large: they span {span(duration_s)}, and electrodes seldom fire twice "
        "within half a second. Check the unit of time or the sampling rate; if they are "
        "milliseconds, pass --time-unit ms."
    )
    return Note("times_too_large", sentence, severity="warning", duration_s=duration_s)


def _rounding_step(steps: Floats) -> float | None:
    """The step of which the shortest intervals are multiples, if it is coarser than sampling."""
    if not steps.any() or (shortest := steps[steps > 0].min()) < _COARSEST_SAMPLING_STEP_S:
        return None
    # Few spikes lie far apart on any clock, so the shortest interval may be several steps.
    short = np.unique(steps[steps > 0].round(9))[:30]
    for parts in range(1, min(int(shortest / _COARSEST_SAMPLING_STEP_S), 20) + 1):
        multiples = short * parts / shortest
        if np.mean(np.abs(multiples - np.rint(multiples)) < 0.1) >= 0.9:
            return float(shortest / parts)
    return None


def _twin_doubt(times: Floats, index: Index, labels: pd.Index) -> Note | None:
    """A warning if two electrodes have the very same spikes, as when a column is pasted twice."""
    counts, sums = np.bincount(index), np.bincount(index, weights=times)
    first_with: dict[tuple[int, float], int] = {}
    pairs = []
    for row in np.flatnonzero(counts >= _TWIN_SPIKES).tolist():
        first = first_with.setdefault((counts[row], sums[row]), row)
        if first != row and np.array_equal(times[index == first], times[index == row]):
            pairs.append(f"{labels[row]} repeats {labels[first]}")
        if len(pairs) == _TWINS_NAMED:
            break
    if not pairs:
        return None
    sentence = (
        f"Some electrodes have the very same spikes as others ({join(pairs)}), so they tie "
        "for the first spike of a burst. Check whether they were exported twice."
    )
    return Note("repeated_trains", sentence, severity="warning")


def _rounding_doubt(times: Floats, index: Index) -> Note | None:
    """A warning if rounding often ties the first two spikes of a volley that follows a silence."""
    steps = np.diff(times)
    if (step := _rounding_step(steps)) is None:
        return None
    after_silence = np.flatnonzero(steps[: -_VOLLEY_SPIKES + 1] > _SILENCE_S) + 1
    lengths = times[after_silence + _VOLLEY_SPIKES - 1] - times[after_silence]
    onsets = after_silence[lengths <= max(_VOLLEY_S, 2.5 * step)]
    ties = int(np.count_nonzero((steps[onsets] == 0) & (index[onsets] != index[onsets + 1])))
    if ties < max(3, 0.05 * len(onsets)):
        return None
    share = ties / len(onsets)
    sentence = (
        f"Times are rounded to {1000 * step:.3g} ms, so in {share:.0%} of the volleys that follow "
        "a silence the first spike is a tie between electrodes. Export them with more digits if "
        "you can."
    )
    return Note("times_rounded", sentence, severity="warning", step_s=step, tied_share=share)
