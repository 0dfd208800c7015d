import pickle

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st

import mea_leaders as ml
from mea_leaders.utils.files import atomic_path


@pytest.fixture
def recording():
    electrodes = pd.DataFrame(
        {"x_um": [0, 200, 400], "y_um": [0, 0, np.nan], "threshold": [1.0, 0.9, 1.1]},
        index=["01", "1E2", "silent"],
    )
    metadata = {"culture": "a", "age_days": 14, "simulation": {"seed": 1}, "name": "mine"}
    window = {"start_s": 0, "stop_s": 2}
    return ml.Recording([0.3, 0.1, 0.1], [0, 1, 0], electrodes, metadata=metadata, **window)


@given(st.lists(st.tuples(st.integers(-5, 20), st.integers(0, 4)), max_size=400))
def test_spikes_are_sorted_by_time_and_then_electrode(spikes):
    times, index = np.array(spikes, dtype=int).reshape(-1, 2).T
    recording = ml.Recording(times, index, range(5))
    assert list(zip(recording.times, recording.electrode_index, strict=True)) == sorted(spikes)
    assert [list(train) for train in recording.trains()] == [
        sorted(times[index == e]) for e in range(5)
    ]


def test_it_cannot_be_changed(recording):
    for copy in (recording, pickle.loads(pickle.dumps(recording))):
        with pytest.raises(ValueError, match="read-only"):
            copy.times[0] = 9
    table = recording.electrodes
    table["threshold"] = 0
    recording.metadata["simulation"]["seed"] = 2
    assert recording.electrodes["threshold"].min() == 0.9
    assert recording.metadata["simulation"] == {"seed": 1}


@pytest.mark.parametrize(
    ("times", "index", "labels", "window", "cause"),
    [
        ([np.nan], [0], "a", {}, "NaN"),
        ([1, 2], [0], "a", {}, "one entry per spike"),
        ([1], [1], "a", {}, "rows of the electrode table"),
        ([1], [0], "aa", {}, "unique"),
        ([1], [0], "a", {"stop_s": 0.5, "start_s": 0}, "outside the observed window"),
        ([1] * pq.mV, [0], "a", {}, "must be a time"),
    ],
)
def test_bad_input_is_named(times, index, labels, window, cause):
    with pytest.raises(ml.ParameterError, match=cause):
        ml.Recording(times, index, labels, **window)


def test_parts_share_out_the_spikes(recording):
    early, late = (recording.between(a * pq.ms, b * pq.ms) for a, b in [(0, 300), (300, 2000)])
    assert (early.n_spikes, late.n_spikes, late.start_s) == (2, 1, 0.3)
    assert recording.exclude(["01"]).spike_counts.tolist() == [1, 0]
    assert recording.select("01").times.tolist() == [0.1, 0.3]
    with pytest.raises(ml.ParameterError, match="silent"):
        recording.exclude(["silnt"])


def test_the_bridge_to_neo_loses_nothing(recording):
    segment, block = recording.to_neo(), neo.Block()
    block.segments.append(segment)
    assert ml.Recording.from_neo(segment) == recording == ml.Recording.from_neo(block)
    assert all(isinstance(train, neo.SpikeTrain) for train in recording.spiketrains)


def test_foreign_trains_may_be_unsorted_and_in_any_unit():
    trains = [
        neo.SpikeTrain([30, 10] * pq.ms, t_stop=1 * pq.s, name="a"),
        neo.SpikeTrain([20_000] * pq.us, t_stop=1 * pq.s, name="b"),
    ]
    recording = ml.Recording.from_neo(trains)
    assert recording.times.tolist() == [0.01, 0.02, 0.03]
    assert (list(recording.labels), recording.stop_s) == (["a", "b"], 1)


def test_a_block_of_several_segments_is_refused(recording):
    block = neo.Block()
    block.segments.extend([recording.to_neo(), recording.to_neo()])
    with pytest.raises(ml.ParameterError, match="segment"):
        ml.Recording.from_neo(block)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(ml.OutputError, match="free space"), atomic_path(path) as partial:
        partial.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("table.csv", "old")]
