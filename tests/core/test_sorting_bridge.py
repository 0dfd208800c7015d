"""SpikeInterface's objects are accepted wherever a recording is."""

import numpy as np
import pytest

import mea_leaders as ml

si = pytest.importorskip("spikeinterface.core")


def test_a_sorting_and_its_analyzer(tmp_path):
    signal, sorting = si.generate_ground_truth_recording([3.0], num_units=3, seed=0)
    sorting.register_recording(signal)
    ml.save(sorting, tmp_path / "a.h5")
    found = ml.load(tmp_path / "a.h5")
    assert (found.duration_s, list(found.labels)) == (3, list(sorting.unit_ids))
    expected = sorting.get_unit_spike_train(sorting.unit_ids[1], return_times=True)
    np.testing.assert_allclose(found.trains()[1], expected)
    analyzer = si.create_sorting_analyzer(sorting, signal, sparse=False)
    assert np.array_equal(ml.sttc(analyzer).recording.times, found.times)


def test_segments_and_wells_are_not_merged():
    with pytest.raises(ml.ParameterError, match="2 segments"):
        ml.find_bursts(si.generate_sorting(durations=[1.0, 1.0], seed=0))
    sorting = si.generate_sorting(num_units=2, durations=[1.0], seed=0)
    sorting.set_property("well", ["A1", "A2"])
    with pytest.raises(ml.ParameterError, match="several wells"):
        ml.find_bursts(sorting)
