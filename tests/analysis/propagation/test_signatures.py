import numpy as np
import pytest

import mea_leaders as ml
from mea_leaders.analysis.bursts.detection import spans
from mea_leaders.analysis.propagation.led_bursts import led_bursts, strongest_leaders
from mea_leaders.analysis.propagation.signatures import leader_signatures
from support.burst_starts import drifting, planted_rows, rebuilt, with_signatures
from support.second_culture import second_culture


@pytest.fixture(scope="module")
def signed():
    return leader_signatures(ml.simulators.planted(signature=0.3, seed=1))


def test_planted_signatures_are_found(signed):
    assert signed.p_value < 0.01
    assert signed.ratio == pytest.approx(np.diag(signed.table).mean())
    assert signed.ratio > 2
    assert signed.table.sum(axis=1).tolist() == pytest.approx([3, 3, 3])
    assert set(signed.table.index) == set(signed.leaders.confirmed)
    assert signed.bursts_used.sum() == signed.summary()["signature_bursts"]


@pytest.mark.parametrize("electrodes", [16, 120])
def test_signatures_of_another_kind_are_found(electrodes):
    assert leader_signatures(with_signatures(second_culture(1, electrodes), 1)).p_value < 0.01


def test_the_in_sample_matrix_is_the_papers(signed):
    bursts = signed.leaders.bursts
    numbers, led_by = led_bursts(signed.leaders, strongest_leaders(signed.leaders))
    index, found = bursts.recording.electrode_index, spans(bursts)
    counts = [np.bincount(index[found.onset[b] : found.stop[b]], minlength=60) for b in numbers]
    vectors = np.array([count / np.linalg.norm(count) for count in counts])
    means = [vectors[led_by == leader].mean(axis=0) for leader in range(3)]
    matrix = np.zeros((3, 3))
    for vector, leader in zip(vectors, led_by, strict=True):
        matrix[leader, np.argmax([vector @ mean for mean in means])] += 1
    assert signed.in_sample.to_numpy() == pytest.approx(3 * matrix / matrix.sum(axis=1)[:, None])
    assert signed.in_sample_chance > 1.4


def with_own_spikes(seed):
    """Each leader fires far more in the bursts that it leads, and nothing else differs."""
    recording = second_culture(seed)
    index = recording.electrode_index.copy()
    for first, stop in planted_rows(recording):
        index[first + 10 : stop : 8] = index[first]
    return rebuilt(recording, index=index)


def with_local_prebursts(seed):
    return ml.simulators.planted(locality_um=100, seed=seed)


@pytest.mark.parametrize("make", [with_own_spikes, with_local_prebursts, drifting])
def test_trivial_differences_are_no_signature(make):
    results = [leader_signatures(make(seed)) for seed in range(8)]
    assert sum(found.p_value > 0.05 for found in results) >= 6
    assert np.nanmean([found.ratio for found in results]) == pytest.approx(1, abs=0.2)


def test_bursts_go_to_their_true_leader_on_a_busy_array():
    recording = ml.simulators.planted(background_hz=1.5, seed=2)
    leaders = ml.find_leaders(recording)
    rows = np.flatnonzero(recording.electrodes["planted_leader"])
    numbers, led_by = led_bursts(leaders, rows)
    truth = recording.metadata["planted_bursts"]
    planted = np.searchsorted(truth["end_s"], leaders.bursts.table["onset_s"].to_numpy()[numbers])
    assert np.mean(np.array(truth["trigger"])[planted] == recording.labels[rows[led_by]]) > 0.75
    assert len(numbers) > 0.6 * np.isin(truth["trigger"], recording.labels[rows]).sum()


def test_the_number_of_leaders_is_an_option(signed):
    assert list(leader_signatures(signed.leaders, max_leaders=2).table) == list(signed.table)[:2]
    with pytest.raises(ml.ParameterError, match="max_leaders must be a whole number, 2 or more"):
        leader_signatures(signed.leaders, max_leaders=1)


def test_fronts_that_start_at_the_leaders_are_no_signature():
    def p_values(signature):
        made = (
            ml.simulators.planted(speed_mm_per_s=50, signature=signature, seed=s) for s in range(8)
        )
        return np.array([ml.leader_signatures(recording).p_value for recording in made])

    assert (p_values(0) > 0.05).sum() >= 7 and (p_values(0.3) <= 0.05).all()
