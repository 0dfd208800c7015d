import numpy as np
import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.simulators import lif, through_array

FAULTLESS = {
    "mea_missed_fraction": 0,
    "mea_false_hz": 0,
    "mea_dead_time_ms": 0,
    "mea_sampling_rate_hz": None,
}


def sheet(rate_hz=2.0, spacing_um=50.0, side=40, seconds=100):
    """Poisson neurons on a grid, on a clock that starts at 10 s."""
    rng, n = np.random.default_rng(0), side * side
    y, x = np.divmod(np.arange(n), side)
    table = pd.DataFrame({"x_um": x * spacing_um, "y_um": y * spacing_um, "threshold": x + 0.5})
    count = round(rate_hz * n * seconds)
    times, index = 10 + rng.uniform(0, seconds, count), rng.integers(n, size=count)
    return ml.Recording(times, index, table, start_s=10, stop_s=10 + seconds)


def test_an_electrode_hears_its_nearest_neurons():
    neurons = sheet()
    seen, trains = through_array(neurons, "mcs-8x8@190", **FAULTLESS), neurons.trains()
    sites = seen.positions - seen.positions.mean(axis=0) + neurons.positions.mean(axis=0)
    heard = [[int(n) for n in names.split("+")] for names in seen.electrodes["neurons"]]
    for site, rows, train in zip(sites, heard, seen.trains(), strict=True):
        distance = np.hypot(*(neurons.positions - site).T)
        assert distance[rows] == pytest.approx(np.sort(distance)[: len(rows)])
        assert np.array_equal(train, np.sort(np.concatenate([trains[n] for n in rows])))
    assert np.mean([len(rows) for rows in heard]) == pytest.approx(3, abs=0.6)
    assert list(seen.electrodes["nearest_threshold"]) == [rows[0] % 40 + 0.5 for rows in heard]
    assert "assumptions" not in seen.metadata


def test_close_electrodes_share_a_neuron():
    seen = through_array(sheet(side=3), "1x2@5", **FAULTLESS, mea_neurons=1)
    assert list(seen.electrodes["neurons"]) == ["4", "4"]
    assert np.array_equal(*seen.trains())


def test_missed_and_false_spikes_come_at_their_rates():
    neurons = sheet()
    clean, lossy, noisy = (
        through_array(neurons, "mcs-8x8", **FAULTLESS | fault)
        for fault in ({}, {"mea_missed_fraction": 0.3}, {"mea_false_hz": 2})
    )
    assert np.isin(lossy.times, clean.times).all()
    assert lossy.n_spikes / clean.n_spikes == pytest.approx(0.7, abs=0.01)
    assert noisy.n_spikes - clean.n_spikes == pytest.approx(2 * 60 * 100, rel=0.04)


def test_dead_time_follows_recorded_spikes_only():
    neurons = sheet(rate_hz=100, side=4, seconds=10)
    sampled = FAULTLESS | {"mea_sampling_rate_hz": 1000}
    clean = through_array(neurons, "2x2@50", **sampled)
    deaf = through_array(neurons, "2x2@50", **sampled | {"mea_dead_time_ms": 3})
    assert clean.times * 1000 == pytest.approx(np.rint(clean.times * 1000), abs=1e-8)
    for every, train in zip(clean.trains(), deaf.trains(), strict=True):
        kept = [every[0]]
        for time in every:
            if round(1000 * (time - kept[-1])) >= 3:
                kept.append(time)
        assert list(train) == kept


def test_a_wide_array_is_shrunk_and_says_so():
    seen = through_array(sheet(spacing_um=700 / 39), "mcs-8x8")
    assert "50% of its size" in seen.metadata["assumptions"][0]
    assert np.ptp(seen.positions) == 1400
    assert seen.electrodes["neurons"].str.split("+").str[0].nunique() == 60


def test_electrodes_out_of_reach_hear_nothing():
    layout = ml.Layout("mine", ("on", "off", "far"), [[0, 0], [500, 500], [2000, 2000]])
    seen = through_array(sheet(spacing_um=1000, side=3), layout, **FAULTLESS)
    assert list(seen.electrodes["neurons"]) == ["0", "", "8"]
    assert seen.spike_counts[1] == 0
    assert np.isnan(seen.electrodes.at["off", "nearest_threshold"])
    assert "1 of 3 electrodes" in seen.metadata["assumptions"][0]
    assert not through_array(sheet(spacing_um=1000, side=2), "1x1", **FAULTLESS).n_spikes


def test_the_subset_is_sixty_neurons_as_they_are():
    neurons = sheet()
    seen = through_array(neurons, "subset", seed=1)
    assert seen.n_electrodes == 60
    assert seen == neurons.select(seen.labels).with_metadata(**seen.metadata)
    assert set(seen.labels) != set(through_array(neurons, "subset", seed=2).labels)


@pytest.mark.parametrize("mea", ["mcs-8x8", "subset"])
def test_recording_during_a_run_equals_recording_afterwards(mea):
    run = {"duration": 10 * pq.s, "seed": 5}
    during, after = lif(mea=mea, **run), through_array(lif(**run), mea, seed=5)
    assert during.with_metadata(**after.metadata) == after


def test_bad_input_is_named():
    with pytest.raises(ml.ParameterError, match="position of every neuron"):
        through_array(ml.Recording([1.0], [0], ["a"]), "mcs-8x8")
    with pytest.raises(ml.ParameterError, match='Did you mean "mea_false_hz"'):
        through_array(sheet(side=2), "mcs-8x8", false_hz=1)


def test_an_uneven_array_keeps_a_share_of_each_electrodes_spikes():
    network = ml.simulators.lif(duration=10 * pq.s)
    even, uneven = (
        ml.simulators.through_array(network, "mcs-8x8", mea_dead_time_ms=0, mea_unevenness=power)
        for power in (0, 2)
    )
    assert uneven.electrodes.equals(even.electrodes)
    kept = np.sort(uneven.spike_counts / even.spike_counts)
    assert kept == pytest.approx(np.linspace(0, 1, 60) ** 2, abs=0.08)
