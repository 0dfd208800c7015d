import numpy as np
import pytest

import mea_leaders as ml
from mea_leaders.analysis.bursts.activity import activity_statistics


def burstiness(times, stop_s):
    recording = ml.Recording(times, np.zeros(len(times), int), "a", start_s=0, stop_s=stop_s)
    return activity_statistics(ml.find_bursts(recording, "wf")).summary()["burstiness_index"]


def test_every_statistic_of_a_recording_worked_by_hand():
    spikes = {
        "a": [1.0, 1.041, 5.0, 10.0, 10.004, 20.0],
        "b": [1.02, 1.04, 5.02, 10.001, 20.001],
        "c": [1.042, 7.0, 10.002, 20.002],
        "d": [30.0],
        "silent": [],
    }
    recording = ml.Recording.from_trains(spikes.values(), spikes, start_s=0, stop_s=40)
    result = activity_statistics(ml.find_bursts(recording, "3,5,25"))
    intervals = np.array([10 - 1.042, 20 - 10.004])
    assert result.summary() == pytest.approx(
        {
            "firing_electrodes": 4,
            "active_electrodes": 3,
            "array_rate_hz": 16 / 40,
            "spike_rate_hz": 16 / 4 / 40,
            "quiet_rate_hz": 4 / 4 / (40 - 0.048),
            "burst_rate_hz": 3 / 40,
            "burst_duration_ms": 8 / 3,
            "burst_duration_median_ms": 2,
            "burst_interval_s": intervals.mean(),
            "burst_interval_cv": intervals.std(ddof=1) / intervals.mean(),
            "burst_electrodes": 3,
            "burst_electrode_share": 3 / 4,
            "in_burst_share": 10 / 16,
            "preburst_share": 1 / 3,
            "preburst_duration_ms": 40,
            "preburst_electrodes": 2,
            "aborted_share": 1 / 4,
            "burstiness_index": 1,
        }
    )
    assert result.table["value"].to_dict() == result.summary()


def test_burstiness_is_zero_for_steady_firing_of_any_length():
    assert burstiness(np.arange(0, 33.5, 0.1), 33.5) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("spikes", [60, 5000])
def test_burstiness_is_its_definition(spikes):
    times = 200 * np.random.default_rng(0).random(spikes) ** 3
    counts = np.sort(np.bincount(times.astype(int), minlength=200))
    assert burstiness(times, 200.5) == pytest.approx((counts[-30:].sum() / spikes - 0.15) / 0.85)


def test_burstiness_of_a_very_short_or_very_long_window():
    assert np.isnan(burstiness([1.0, 2.0], 5))
    assert burstiness([1.0, 2.0], 1e12) == 1


def test_planted_bursts_are_measured():
    summary = activity_statistics(ml.simulators.planted(seed=1, background_hz=0.15)).summary()
    assert summary["burst_rate_hz"] == pytest.approx(0.2, rel=0.02)
    assert summary["quiet_rate_hz"] == pytest.approx(0.15 + 0.2 * 6 / 60, rel=0.1)
    assert summary["burst_electrode_share"] == pytest.approx(0.85, abs=0.03)
