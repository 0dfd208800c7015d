import itertools

import numpy as np
import pytest

import mea_leaders as ml
from mea_leaders.analysis.propagation import prediction
from mea_leaders.analysis.propagation.prediction import predict_bursts
from support.burst_starts import planted_rows, rebuilt
from support.second_culture import second_culture


@pytest.fixture(scope="module")
def predicted():
    return predict_bursts(ml.simulators.planted(seed=1))


def test_planted_leaders_predict_bursts(predicted):
    found, table = predicted.summary(), predicted.table.set_index("leaders")
    assert found["prediction_p"] < 0.01
    assert 0.55 < found["prediction_auc_low"] < predicted.auc < found["prediction_auc_high"]
    assert table.loc[0, "high"] < 1 < table.loc[1, "low"]
    assert table["expected_bursts"].sum() == pytest.approx(table["bursts"].sum())
    assert np.average(table["paper_ratio"], weights=table["runs"]) == pytest.approx(1)
    assert set(predicted.leaders.confirmed) <= set(predicted.chosen[-1])


@pytest.mark.parametrize("electrodes", [16, 60, 120])
def test_so_do_those_of_the_second_culture(electrodes):
    assert predict_bursts(second_culture(1, electrodes)).p_value <= 0.05


def test_the_test_holds_its_level_without_leaders():
    cultures = itertools.chain(
        (ml.simulators.planted(leaders=0, electrodes=30, seed=seed) for seed in range(25)),
        (second_culture(seed, 30, leaders=0) for seed in range(25)),
    )
    auc, low, high, p = np.array([list(predict_bursts(c).summary().values()) for c in cultures]).T
    assert np.count_nonzero(p > 0.05) >= 45
    assert auc.mean() == pytest.approx(0.5, abs=0.02)
    assert np.mean((low < 0.5) & (high > 0.5)) >= 0.88


def test_leaders_are_not_chosen_on_the_bursts_that_they_predict():
    recording = second_culture(3, leaders=0)
    index = recording.electrode_index.copy()
    for first, _ in list(planted_rows(recording))[-17:]:
        index[first] = 7
    before, after = predict_bursts(recording), predict_bursts(rebuilt(recording, index=index))
    assert "7" in after.leaders.confirmed
    assert after.chosen == before.chosen


def test_the_auc_is_the_share_of_like_pairs_ranked_rightly(predicted):
    runs, shares, weights = predicted._runs, [], []
    for stratum in np.unique(runs.stratum):
        bursts, aborted = (
            runs.score[(runs.stratum == stratum) & (runs.burst == b)] for b in (1, 0)
        )
        if pairs := list(itertools.product(bursts, aborted)):
            shares.append(np.mean([(b > a) + (b == a) / 2 for b, a in pairs]))
            weights.append(len(pairs) / (len(bursts) + len(aborted)))
    assert predicted.auc == pytest.approx(np.average(shares, weights=weights))


def test_first_electrodes_are_distinct_and_ties_share_a_place():
    recording = ml.Recording(
        [0, 0, 1, 2, 3, 3, 4, 9, 10, 11, 12, 13], [0, 1, 0, 2, 3, 4, 5, 1, 1, 1, 1, 0], "abcdef"
    )
    run, electrode, weight = prediction._first_electrodes(
        recording.times, recording.electrode_index, 6, np.array([0, 7]), 5, 1e-9
    )
    assert run.tolist() == [0, 0, 0, 0, 0, 1, 1]
    assert electrode.tolist() == [0, 1, 2, 3, 4, 1, 0]
    assert weight == pytest.approx([1, 1, 1 / 3, 1 / 4, 1 / 4, 1, 1 / 2])


def test_spikes_are_counted_by_stretch_and_kind(predicted):
    bursts = predicted.leaders.bursts
    index, classes = bursts.recording.electrode_index, bursts.spike_classes
    at_rest = (classes < ml.SpikeClass.PRE_BURST) & (np.arange(len(index)) % 3 > 0)
    slow = np.zeros((2, 2, 60), int)
    for i in range(3000):
        if at_rest[i] or classes[i] >= ml.SpikeClass.PRE_BURST:
            slow[int(i >= 1000), int(not at_rest[i]), index[i]] += 1
    edges = np.array([0, 1000, 3000])
    assert (prediction._spikes_by_stretch(index, classes, at_rest, edges, 60) == slow).all()


def test_options(predicted):
    found = predict_bursts(predicted.leaders, first_spikes=3, max_leaders=1)
    assert found.table["leaders"].tolist() == [0, 1]
    assert found.table["runs"].sum() > predicted.table["runs"].sum()
    assert "it takes 10 bursts" in predict_bursts(predicted.leaders, first_spikes=10**30).notes[0]
    with pytest.raises(ml.ParameterError, match="first_spikes"):
        predict_bursts(predicted.leaders, first_spikes=2.5)
