"""Grouping of bursts into episodes, and the stretches of rest between the episodes."""

from typing import NamedTuple

import numpy as np

from mea_leaders.analysis.bursts.episode_gap import Gap, choose_gap
from mea_leaders.analysis.bursts.runs import Runs
from mea_leaders.core.recording import Recording, stimulus_times
from mea_leaders.core.units import time_tolerance
from mea_leaders.utils.arrays import Floats, Index, Mask, Rows
from mea_leaders.utils.jit import kernel

EVOKED_WITHIN_S = 0.3
# The array is still busy while spikes follow each other within this share of the mean interval
# between bursts, and within this many seconds.
_BUSY_SHARE, _BUSY_S = 0.3, 0.05


class Grouping(NamedTuple):
    """How a recording's bursts fall into episodes. The first four arrays have a value per burst."""

    gap: Gap
    pause_s: Floats
    """The quiet time before it. Infinite for the first burst of each observed interval."""
    opens: Mask
    """Whether it is the first of an episode."""
    evoked: Mask
    """Whether its episode follows a stimulus."""
    from_rest: Mask
    """Whether it opens an episode by itself, after a silence that was observed."""
    at_rest: Mask
    """For each spike, whether a burst that started with it would be from rest."""


def group_bursts(
    recording: Recording, found: Runs, gap: Gap | None, background_hz: float
) -> Grouping:
    """Group bursts by a limit on the pause between them, which is chosen if ``gap`` is None.

    Some cultures keep firing for seconds after a burst, and then burst again without having come to
    rest. So with a chosen limit, only the quiet time in a pause counts.
    """
    times, index = recording.times, recording.electrode_index
    slack = time_tolerance(times)
    start, end = times[found.first], times[found.stop - 1]
    is_chosen = gap is None or gap.two_classes is not None
    busy_s = min(_BUSY_S, _BUSY_SHARE / max(background_hz, 1e-9)) + slack if is_chosen else -1.0
    between_bursts = times, index, found.first, found.stop, busy_s

    # Each observed interval begins with an episode of its own.
    begins, ends = recording.intervals.T
    interval = np.searchsorted(begins, start, side="right") - 1
    is_first = np.diff(interval, prepend=-1) > 0
    is_last = np.roll(is_first, -1)
    pause_s = np.roll(_quiet_times(*between_bursts, np.inf)[0], 1)
    pause_s[is_first] = np.inf
    observed_before = start - begins[interval]
    if gap is None:
        open_ended = np.append(observed_before[is_first], (ends[interval] - end)[is_last])
        gap = choose_gap(pause_s[~is_first], open_ended, recording.duration_s)
    opens = pause_s >= gap.seconds - slack

    # A run may begin with a background spike just before the stimulus, but not its onset.
    stimuli = stimulus_times(recording)
    recent = np.searchsorted(stimuli, start - EVOKED_WITHIN_S)
    decided = times[np.minimum(found.onset + 3, found.stop - 1)]
    follows_stimulus = np.searchsorted(stimuli, decided + slack) > recent
    evoked = follows_stimulus[opens][np.cumsum(opens) - 1]
    # Just after a gap in the recording, an episode may have been under way unseen.
    is_unseen = (interval > 0) & (observed_before < gap.seconds)

    at_rest = np.ones(len(times), dtype=bool)
    resumed = _quiet_times(*between_bursts, gap.seconds - slack)[1]
    after_stimuli = np.searchsorted(times, [stimuli - slack, stimuli + EVOKED_WITHIN_S])
    after_gaps = np.searchsorted(times, [begins[1:], begins[1:] + gap.seconds])
    _clear(at_rest, *np.hstack([[found.first, resumed], after_stimuli, after_gaps]))
    return Grouping(gap, pause_s, opens, evoked, opens & ~evoked & ~is_unseen, at_rest)


@kernel
def _quiet_times(
    times: Floats, index: Index, first: Rows, stop: Rows, busy_s: float, enough_s: float
) -> tuple[Floats, Rows]:
    """The quiet time after each burst, and the spike at which it reaches ``enough_s``.

    Time is quiet in intervals longer than ``busy_s``. An interval ends only when another electrode
    fires, so that one noisy electrode cannot keep the array busy. Where the next burst comes
    before there is enough quiet time, the spike is that burst's first.
    """
    quiet, reached = np.zeros(len(first)), np.empty(len(first), np.int64)
    for burst in range(len(first)):
        following = first[burst + 1] if burst + 1 < len(first) else len(times)
        since, ended = times[stop[burst] - 1], 0.0
        reached[burst] = following
        for i in range(stop[burst], min(following + 1, len(times))):
            interval = times[i] - since
            quiet[burst] = ended + (interval if interval > busy_s else 0.0)
            if quiet[burst] >= enough_s:
                reached[burst] = i
                break
            if index[i] != index[i - 1]:
                since, ended = times[i], quiet[burst]
    return quiet, reached


@kernel
def _clear(mask: Mask, first: Rows, stop: Rows) -> None:
    """Set each span ``first:stop`` of the mask to False."""
    for span in range(len(first)):
        mask[first[span] : stop[span]] = False
