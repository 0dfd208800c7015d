import numpy as np
import pytest

import mea_leaders as ml
from mea_leaders.analysis.bursts.growth import preburst_growth
from support.shaped_bursts import growing


def measure(recording, params="20,20,15"):
    return preburst_growth(ml.find_bursts(recording, params))


@pytest.mark.parametrize("rate", [0.01, 0.045, 0.2])
@pytest.mark.parametrize(("electrodes", "background_hz"), [(60, 0.15), (120, 2)])
def test_a_known_rate_and_background_are_recovered(rate, electrodes, background_hz):
    recording = growing(1, rate, electrodes, background_hz)
    result = preburst_growth(recording)
    assert result.rate_per_ms == pytest.approx(rate, rel=0.2)
    # The slowest rise fills the whole stretch, and leaves little to tell the background by.
    if rate > 0.01:
        assert result.background_hz == pytest.approx(electrodes * background_hz, rel=0.35)
    assert result.exponential
    assert "doubles every" in result.describe()


def test_the_interval_covers_the_truth():
    results = [measure(growing(seed, 0.045, bursts=60)) for seed in range(60)]
    assert sum(r.low_per_ms < 0.045 < r.high_per_ms for r in results) >= 52
    assert max(r.high_per_ms / r.low_per_ms for r in results) < 1.4


@pytest.mark.parametrize(("electrodes", "background_hz"), [(16, 2), (60, 0.3)])
def test_bursts_that_begin_in_a_step_have_no_growth(electrodes, background_hz):
    for seed in range(20):
        result = preburst_growth(growing(seed, np.inf, electrodes, background_hz, bursts=80))
        assert result.n_bursts > 60
        assert np.isnan(result.rate_per_ms)
        assert "too abrupt" in result.notes[0]


def test_threshold_crossings_in_noise_have_no_growth():
    noise = ml.simulators.planted(preset="noise", background_hz=2, seed=1)
    result = measure(noise, "df")
    assert result.n_bursts > 50
    assert np.isnan(result.rate_per_ms)


def with_more(recording, times):
    index = np.append(recording.electrode_index, np.arange(len(times)) % recording.n_electrodes)
    return ml.Recording(np.append(recording.times, times), index, recording.labels)


def test_a_lull_before_the_rise_does_not_steepen_it():
    recording = growing(2, 0.045, background_hz=0.05)
    rng, feet = np.random.default_rng(0), measure(recording).aligned_s
    earlier = np.repeat(feet, 30) - rng.uniform(0.2, 0.6, 30 * len(feet))
    result = measure(with_more(recording, earlier))
    assert result.lookback_ms < 250
    assert result.rate_per_ms == pytest.approx(0.045, rel=0.1)


def test_a_rise_at_two_rates_is_not_called_exponential():
    recording = growing(3, 0.1, background_hz=0.05)
    rng, feet = np.random.default_rng(0), measure(recording).aligned_s
    slow = np.repeat(feet, 4) - rng.exponential(0.07, 4 * len(feet))
    result = measure(with_more(recording, slow))
    assert result.exponential is False
    assert "not one exponential" in result.notes[0]


def test_the_curve_is_the_mean_count_and_the_fit_follows_it():
    recording = growing(4, 0.045)
    result = measure(recording)
    table = result.table
    width = table["time_ms"].diff().iloc[1]
    edges = np.append(table["time_ms"] - width / 2, table["time_ms"].iloc[-1] + width / 2)
    counts = [np.histogram(1e3 * (recording.times - t) + 5e-7, edges)[0] for t in result.aligned_s]
    np.testing.assert_allclose(table["rate_hz"], 1e3 * np.mean(counts, axis=0) / width)
    rise = table.query("-60 < time_ms < 0")
    assert (abs(rise["rate_hz"] - rise["fitted_hz"]) < 4 * rise["error_hz"]).all()
    assert table.query("time_ms > 0")["fitted_hz"].isna().all()


def test_few_bursts_give_no_rate():
    result = measure(growing(0, 0.045, bursts=8))
    assert np.isnan(list(result.summary().values())).all()
    assert "takes 10 episodes" in result.describe()
