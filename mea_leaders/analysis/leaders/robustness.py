"""Robustness checks: the leader test on each half of the data, and under other parameters.

The electrode is named beforehand here, so each check is the test of leadership at 5% with no
correction for the other electrodes.
"""

from collections.abc import Iterator

import numpy as np
import quantities as pq

from mea_leaders.analysis.bursts.detection import (
    Bursts,
    from_rest,
    grouping,
    reclassified,
    spans,
    trigger_credits,
)
from mea_leaders.analysis.bursts.episode_gap import USUAL_GAP_S
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.leaders.confirmation import LeaderTest
from mea_leaders.core.note import Note
from mea_leaders.core.observed import observed_clock
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Floats, Mask
from mea_leaders.utils.words import count, join

_STEP = 1.5
_LEAST_EPISODES = 10
_CLOCK_JITTER_S = 0.005


def holds_in_both_halves(test: LeaderTest) -> Mask:
    """For each electrode, whether it leads the bursts of each half of the observed window."""
    recording = test.bursts.recording
    starts = observed_clock(recording, recording.times[spans(test.bursts).first])
    early = starts < recording.start_s + recording.duration_s / 2
    return _in_all([test.among(early), test.among(~early)])


def holds_under_neighbours(test: LeaderTest) -> Mask:
    """For each electrode, whether it leads under both a looser and a stricter burst definition."""
    others = (_scaled(test.bursts.params, factor) for factor in (1 / _STEP, _STEP))
    return _in_all([LeaderTest(reclassified(test.bursts, params)) for params in others])


def _scaled(params: BurstParams, strictness: float) -> BurstParams:
    """More spikes and a shorter gap, or the reverse."""
    return BurstParams(
        min(max(2, round(params.min_spikes * strictness)), 10**9),
        params.window_ms * pq.ms,
        params.max_gap_ms / strictness * pq.ms,
        params.broad_electrodes,
    )


def _in_all(tests: list[LeaderTest]) -> Mask:
    return np.all([test.evidence.p_single <= ALPHA for test in tests], axis=0)


def dependence_on_limit(test: LeaderTest, confirmed: Mask) -> Note:
    """Whether the same electrodes lead under a clearly longer limit on the pause in an episode."""
    grouped, labels = grouping(test.bursts), test.bursts.recording.labels
    longer_s = 2 * grouped.gap.seconds if grouped.gap.two_classes else USUAL_GAP_S
    strict = test.among(grouped.pause_s >= longer_s)
    remaining = strict.evidence.n_bursts
    left = f"a limit of {longer_s:g} s, which leaves {count(remaining, 'episode')}"
    if remaining < _LEAST_EPISODES:
        return Note("limit_untested", f"The leaders cannot be checked under {left}.")
    lost = labels[confirmed & (strict.evidence.p_single > ALPHA)].tolist()
    gained = labels[~confirmed & (strict.p_values() <= ALPHA)].tolist()
    if not lost and not gained:
        return Note("limit_harmless", f"The answer is the same under {left}.")
    changes = [f"{join(lost)} would not lead"] * bool(lost)
    changes += [f"{join(gained)} would lead"] * bool(gained)
    sentence = f"The leaders depend on the episode gap. Under {left}, {' and '.join(changes)}."
    return Note("limit_matters", sentence, severity="warning")


def periodic_openers(bursts: Bursts, confirmed: Mask) -> Iterator[Note]:
    """Warn of leaders whose openings keep to a clock, as those of a stimulating electrode do."""
    burst, electrode, _ = trigger_credits(bursts)
    starts = bursts.recording.times[spans(bursts).first][burst]
    for row in np.flatnonzero(confirmed):
        intervals = np.diff(starts[(electrode == row) & from_rest(bursts)[burst]])
        if len(intervals) >= _LEAST_EPISODES and (period := _strict_period(intervals)):
            label = bursts.recording.labels[row]
            sentence = (
                f"Electrode {label} opens episodes at multiples of {period:.4g} s, as if it were "
                "stimulated. If it was, give the times with --stimuli."
            )
            yield Note("periodic_opener", sentence, severity="warning", about=label)


def _strict_period(intervals: Floats) -> float | None:
    """A period of which most intervals are multiples, to within 5 ms. Not every stimulus works."""
    typical = np.sort(intervals)[
        np.rint((len(intervals) - 1) * np.array([0.1, 0.3, 0.5])).astype(int)
    ]
    guesses = (typical / [[1], [2], [3]]).ravel()
    multiples = np.maximum(1, np.rint(intervals / guesses[guesses > 50 * _CLOCK_JITTER_S, None]))
    periods = np.median(intervals / multiples, axis=1)
    on_time = np.abs(intervals - multiples * periods[:, None]) <= _CLOCK_JITTER_S
    return next(iter(periods[on_time.mean(axis=1) >= 0.7].tolist()), None)
