"""Robustness checks: the leader test on each half of the data, and under other parameters.

The electrode is named beforehand here, so each check is the test of leadership at 5% with no
correction for the other electrodes.
"""

import numpy as np
import quantities as pq

from mea_leaders.analysis.bursts.detection import reclassified, spans
from mea_leaders.analysis.bursts.parameters import BurstParams
from mea_leaders.analysis.leaders.confirmation import LeaderTest
from mea_leaders.core.observed import observed_clock
from mea_leaders.stats.significance import ALPHA
from mea_leaders.utils.arrays import Mask

_STEP = 1.5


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
