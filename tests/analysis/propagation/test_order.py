import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy.stats import rankdata, spearmanr

import mea_leaders as ml
from mea_leaders.analysis.propagation import order
from mea_leaders.analysis.propagation.order import firing_order
from support.sampled_trains import from_ticks, origins, tick_trains
from support.shaped_bursts import ordered


def measure(recording, params="15,20,15"):
    return firing_order(ml.find_bursts(recording, params))


def from_latencies(latencies_ms):
    """A burst per row, in which every electrode fires once."""
    times = np.arange(len(latencies_ms))[:, None] + latencies_ms / 1e3
    return ml.Recording.from_trains(times.T, range(times.shape[1]))


@given(tick_trains, origins)
def test_the_kernel_is_its_definition(trains, origin):
    recording, n = from_ticks(trains, origin), len(trains)
    first, stop = np.zeros(2, int), np.full(2, recording.n_spikes)
    spikes = recording.times, recording.electrode_index
    latency, rank, joined, by_count = order._ranks(*spikes, n, first, stop, 1e-6)
    present = [e for e in range(n) if trains[e]]
    assert joined.tolist() == [2 * bool(train) for train in trains]
    step = 1 / max(len(present) - 1, 1)
    firsts = [trains[e][0] for e in present]
    for e, place in zip(present, rankdata(firsts), strict=True):
        assert latency[e] == pytest.approx(0.01 * (trains[e][0] - min(firsts)), abs=1e-6)
        assert rank[:, e] == pytest.approx((place - (len(present) + 1) / 2) * step)
        ahead = [len(trains[o]) / (len(trains[o]) + len(trains[e])) for o in present if o != e]
        assert by_count[e] / 2 == pytest.approx((sum(ahead) - len(ahead) / 2) * step)


def test_a_fixed_order():
    result = measure(from_latencies(np.tile(np.arange(20.0) / 2, (30, 1))))
    assert result.consistency == pytest.approx(1)
    assert result.p_value == 0.001
    np.testing.assert_allclose(result.table["latency_ms"], np.arange(20) / 2, atol=1e-9)
    np.testing.assert_allclose(result.table["mean_rank"], np.arange(20) / 19, atol=1e-12)
    assert "0, 1 and 2 the earliest" in result.describe()


def test_consistency_is_the_mean_spearman_correlation_and_latency_the_median():
    latencies = np.random.default_rng(0).uniform(0, 8, (24, 20)) + np.arange(20) / 4
    result = measure(from_latencies(latencies))
    pairs = spearmanr(latencies.T).statistic[np.triu_indices(24, 1)]
    assert result.consistency == pytest.approx(pairs.mean())
    delays = latencies - latencies.min(axis=1, keepdims=True)
    np.testing.assert_allclose(result.table["latency_ms"], np.median(delays, axis=0), atol=1e-9)


def test_false_positive_rate_in_random_order():
    rng = np.random.default_rng(1)
    results = [measure(from_latencies(rng.uniform(0, 10, (30, 20)))) for _ in range(300)]
    assert 0.02 <= np.mean([r.p_value <= 0.05 for r in results]) <= 0.08
    assert np.mean([r.beyond_rate_p <= 0.05 for r in results]) <= 0.08
    assert np.mean([r.consistency for r in results]) == pytest.approx(0, abs=0.002)


@pytest.mark.parametrize("trains", [False, True])
def test_an_order_that_comes_from_rates_is_put_down_to_them(trains):
    results = [measure(ordered(seed, 0, 60, 2, 100, trains)[0], "35,20,12") for seed in range(30)]
    assert sum(r.p_value <= 0.05 for r in results) >= 20
    assert sum(r.beyond_rate_p <= 0.05 for r in results) <= 4
    assert max(abs(r.beyond_rate) for r in results) < 0.01


def test_planted_delays_are_found_behind_the_rates():
    recording, delays = ordered(0, 8)
    result = measure(recording)
    assert result.beyond_rate_p == 0.001
    assert spearmanr(result.table.eval("mean_rank - rank_from_rate"), delays).statistic > 0.85


def test_reverberations_are_left_out():
    recording = from_latencies(np.tile(np.arange(20.0) / 2, (30, 1)))
    echoed = ml.Recording(
        np.append(recording.times, recording.times + 0.06),
        np.append(recording.electrode_index, 19 - recording.electrode_index),
        recording.labels,
    )
    pd.testing.assert_frame_equal(measure(echoed).table, measure(recording).table)


def test_bursts_are_sampled_where_the_table_of_ranks_would_be_too_large(monkeypatch):
    monkeypatch.setattr(order, "_MOST_CELLS", 60 * 50)
    result = measure(ordered(0, 8)[0])
    assert result.n_bursts == 50
    assert "uses 50 of the" in result.notes[0]


def test_few_bursts_or_electrodes_are_not_tested():
    few_bursts = measure(from_latencies(np.tile(np.arange(20.0) / 2, (6, 1))))
    assert np.isnan(few_bursts.p_value)
    assert few_bursts.table["mean_rank"].notna().all()
    few_electrodes = measure(from_latencies(np.tile(np.arange(6.0), (30, 1))), "6,20,15")
    assert few_electrodes.p_value == 0.001
    assert np.isnan(few_electrodes.beyond_rate)
    assert "takes 10 electrodes" in few_electrodes.notes[0]
