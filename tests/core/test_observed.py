import pickle

import neo
import numpy as np
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.analysis.spikes.background import background_rate_hz
from mea_leaders.core import observed

PAUSED = ml.Recording(
    [1, 2, 9.99, 90.01, 91, 92, 100],
    [0, 0, 0, 1, 0, 0, 1],
    ["a", "b"],
    intervals=[(90, 100), (0, 6), (5, 10)],
    stimuli={"time_s": [95, 0.5], "electrode": [None, "b"]},
)


def test_intervals_are_merged_and_set_the_window():
    assert PAUSED.intervals.tolist() == [[0, 10], [90, 100]]
    assert (PAUSED.start_s, PAUSED.stop_s, PAUSED.duration_s) == (0, 100, 20)
    assert PAUSED.stimuli.to_numpy().tolist() == [[0.5, "b"], [95, None]]
    assert not pickle.loads(pickle.dumps(PAUSED)).intervals.flags.writeable
    with pytest.raises(ml.ParameterError, match="1 of 1 spikes lie outside"):
        ml.Recording([50], [0], ["a"], intervals=PAUSED.intervals)


def test_parts_keep_their_intervals_and_stimuli():
    part = PAUSED.between(5 * pq.s, 96 * pq.s).select("a").with_electrodes(["c"])
    assert part.intervals.tolist() == [[5, 10], [90, 96]]
    assert part.stimuli["time_s"].tolist() == [95]
    assert PAUSED.with_electrodes("xy").stimuli["electrode"].tolist() == ["y", None]
    assert [epoch.start_s for epoch in ml.cut_epochs(PAUSED, 20 * pq.s)] == [0, 90]
    with pytest.raises(ml.ParameterError, match="nothing lies between"):
        PAUSED.between(20 * pq.s, 30 * pq.s)


def test_the_observed_clock_stands_still_in_gaps():
    clock = observed.observed_clock(PAUSED, np.array([3.0, 50, 90, 100]))
    assert clock.tolist() == [3, 10, 10, 20]
    assert observed.recording_clock(PAUSED, clock).tolist() == [3, 90, 90, 100]
    left = observed.without(PAUSED.intervals, [(-1, 1), (4, 4), (8, 92), (99, 200)])
    assert left.tolist() == [[1, 8], [92, 99]]


def test_neo_keeps_intervals_and_stimuli_and_does_not_guess_at_other_events():
    segment = PAUSED.to_neo()
    assert ml.Recording.from_neo(segment) == PAUSED
    segment.events = [neo.Event([3] * pq.s, name="medium"), neo.Event([4] * pq.s, name="Stim 1")]
    recording = ml.Recording.from_neo(segment)
    assert recording.stimuli["time_s"].tolist() == [4]
    assert [note.kind for note in recording.metadata["assumptions"]] == ["events_left_out"]


def test_no_interspike_interval_or_coincidence_spans_a_gap():
    assert ml.electrode_statistics(PAUSED).table.loc["a", "isi_mean_s"] == pytest.approx(9.99 / 3)
    tiled_a, tiled_b = (4 * 0.1 + 0.06) / 20, (0.06 + 0.05) / 20
    assert ml.sttc(PAUSED).mean == pytest.approx(-(tiled_a + tiled_b) / 2)


def test_a_pause_changes_neither_the_background_nor_the_chance_bursts():
    rng = np.random.default_rng(0)
    times, index = rng.uniform(0, 100, 9000), rng.integers(0, 20, 9000)
    whole = ml.Recording(times, index, range(20), start_s=0, stop_s=100)
    paused = ml.Recording(
        times + 900 * (times > 50), index, range(20), intervals=[(0, 50), (950, 1000)]
    )
    assert background_rate_hz(paused) == background_rate_hz(whole)
    loose = ml.BurstParams(5, 20 * pq.ms, 20 * pq.ms)
    chance = [ml.find_bursts(each, loose).chance_bursts for each in (whole, paused)]
    assert chance[0] > 10 and chance[1] == pytest.approx(chance[0], abs=1)
    shifted = observed.observed_clock(paused, ml.time_shifted(paused).times)
    assert shifted == pytest.approx(ml.time_shifted(whole).times)
