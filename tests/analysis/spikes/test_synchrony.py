import numpy as np
import pytest
import quantities as pq
from elephant.spike_train_correlation import spike_time_tiling_coefficient
from hypothesis import given
from hypothesis import strategies as st

import mea_leaders as ml
from mea_leaders.analysis.spikes.synchrony import sttc
from support.sampled_trains import TICKS, from_ticks, origins, tick_trains


def slow_sttc(a, b, window):
    def term(a, b):
        p = np.mean([any(abs(s - t) <= window for t in b) for s in a])
        t = np.mean([any(abs(tick + 0.5 - t) < window for t in b) for tick in range(TICKS)])
        return (p - t) / (1 - p * t) if t < 1 else np.nan

    return (term(a, b) + term(b, a)) / 2 if a and b else np.nan


@given(tick_trains, origins, st.sampled_from([1, 5, 40]))
def test_it_is_the_definition_at_any_time_origin(trains, origin, window):
    result = sttc(from_ticks(trains, origin), window=10 * window * pq.ms)
    expected = [[slow_sttc(a, b, window) for b in trains] for a in trains]
    # Floats near 1.7e9 are 0.2 µs apart, and a P × T close to 1 magnifies that.
    np.testing.assert_allclose(result.values, expected, atol=1e-3 if origin > 1e9 else 1e-7)


def test_it_agrees_with_elephant_on_short_trains():
    rng = np.random.default_rng(0)
    shared = rng.uniform(0.1, 1.9, 8)
    trains = [np.append(shared + rng.normal(0, 0.02, 8), rng.uniform(0, 2, 5)) for _ in range(5)]
    recording = ml.Recording.from_trains(trains, "abcde", start_s=0, stop_s=2)
    trains = recording.spiketrains
    expected = [[spike_time_tiling_coefficient(a, b, 20 * pq.ms) for b in trains] for a in trains]
    np.testing.assert_allclose(sttc(recording, window=20 * pq.ms).values, expected, atol=1e-9)


def test_means_leave_out_the_electrode_itself_and_silent_ones():
    result = sttc(from_ticks([[10, 100], [10, 100], [200], []]))
    apart = result.matrix.loc["0", "2"]
    assert apart == pytest.approx(-0.05)
    expected = [(1 + apart) / 2, (1 + apart) / 2, apart, np.nan]
    np.testing.assert_allclose(result.table["mean_sttc"], expected)
    assert result.summary() == {"mean_sttc": pytest.approx((1 + 2 * apart) / 3)}


def test_an_electrode_that_tiles_everything_has_no_value():
    result = sttc(from_ticks([range(0, TICKS + 1, 5), [10], [12]]))
    assert result.table["mean_sttc"].tolist() == pytest.approx([np.nan, 1, 1], nan_ok=True)
    assert "shorter window" in result.notes[0]


def test_a_large_array_is_sampled_and_the_sampled_pairs_are_exact():
    recording = ml.simulators.planted(electrodes=2100, duration=30 * pq.s, seed=1)
    sampled, full = sttc(recording), sttc(recording, partners=2100)
    assert sampled.values.shape == (2100, 256)
    assert "sample of 256" in sampled.notes[0]
    assert not full.notes
    np.testing.assert_array_equal(sampled.values, full.values[:, sampled.partners])
    np.testing.assert_allclose(sampled.table, full.table, atol=0.02)


def test_the_sample_does_not_depend_on_the_order_of_electrodes():
    recording = ml.simulators.planted(duration=30 * pq.s)
    turned = ml.Recording(recording.times, 59 - recording.electrode_index, recording.labels[::-1])
    assert set(sttc(recording, partners=9).matrix) == set(sttc(turned, partners=9).matrix)


@pytest.mark.parametrize("options", [{"window": 0.05}, {"window": 0 * pq.s}, {"partners": 1}])
def test_bad_options(options):
    with pytest.raises(ml.ParameterError, match=next(iter(options))):
        sttc(from_ticks([[1]]), **options)
