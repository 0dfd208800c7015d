"""Small versions of the trials in benchmarks/calibration/leaders.py."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.analysis.leaders import strength
from support.leader_trials import long_culture, shuffled_within_episodes, with_planted_opener


@pytest.fixture(scope="module")
def cultures():
    made = (ml.simulators.planted(preset="episodes", burst_spikes=3, seed=s) for s in range(8))
    return [ml.find_bursts(recording) for recording in made]


def test_an_opener_of_episodes_leads_and_an_opener_of_later_waves_does_not(cultures):
    rng = np.random.default_rng(0)

    def planted(later):
        changed = (with_planted_opener(each, rng, before_later_waves=later) for each in cultures)
        return pd.DataFrame(ml.find_leaders(each).table.loc["new"] for each in changed)

    first, later = planted(False), planted(True)
    assert first["confirmed"].all() and 0.22 <= first["excess_share"].median() <= 0.36
    assert later["leader"].all() and not later["confirmed"].any()


def test_shuffling_within_episodes_removes_the_leaders_and_keeps_the_episodes(cultures):
    rng = np.random.default_rng(0)
    for bursts in cultures:
        shuffled = ml.find_leaders(shuffled_within_episodes(bursts, rng))
        assert ml.find_leaders(bursts).confirmed and not shuffled.confirmed
        assert shuffled.n_tested == 90 and shuffled.table["p_value"].notna().all()


def test_a_long_recording_has_no_false_leader_and_shows_a_true_one():
    for seed in range(6):
        leaders = ml.find_leaders(long_culture(seed, 6000))
        assert leaders.n_tested > 5000 and not leaders.confirmed
    assert ml.find_leaders(long_culture(0, 6000, share=0.1)).confirmed == ["0"]


def test_a_leader_shows_through_the_background_of_a_dense_array():
    dense = {"electrodes": 1024, "background_hz": 0.5, "burst_spikes": 2, "leaders": 1}
    recording = ml.simulators.planted(burst_rate_hz=0.6, duration=400 * pq.s, **dense)
    truth = recording.labels[recording.electrodes["planted_leader"]].tolist()
    assert ml.find_leaders(recording).confirmed == truth


def test_leaders_that_share_their_episodes_count_them_once():
    fronts = {"electrodes": 1024, "background_hz": 0.5, "speed_mm_per_s": 100, "origins": 1}
    recording = ml.simulators.planted(
        preset="origins", duration=300 * pq.s, burst_rate_hz=0.5, **fronts
    )
    leaders = ml.find_leaders(recording)
    assert leaders.table.loc[leaders.confirmed, "excess_share"].sum() > 0.7
    assert 0.3 < leaders.summary()["confirmed_share"] < 0.6


def test_leader_strength_does_not_grow_with_the_episodes():
    def mean(episodes, seeds, leaders=1):
        plain = {"electrodes": 30, "burst_rate_hz": 0.6, "burst_spikes": 3, "leaders": leaders}
        made = (
            ml.simulators.planted(duration=episodes / 0.6 * pq.s, seed=s, **plain) for s in seeds
        )
        return np.mean([ml.find_leaders(each).summary()["leader_strength"] for each in made])

    many = mean(600, range(10))
    assert mean(60, range(100)) == pytest.approx(many, rel=0.2)
    assert mean(600, range(3), leaders=0) < 0.01 < 0.05 < many


def test_the_chance_of_naming_equals_a_count_of_all_choices():
    hits = np.arange(22) < 5
    choices = np.array([hits[list(chosen)].sum() for chosen in combinations(range(22), 20)])
    found = strength._chance_of_naming(np.full(4, 5.0), 22, np.arange(3, 7))
    assert found == pytest.approx([np.mean(choices >= least) for least in range(3, 7)])


@pytest.mark.parametrize("jitter_s", [0, 0.5])
def test_only_a_strictly_periodic_opener_is_taken_for_a_stimulus(jitter_s):
    rng = np.random.default_rng(0)
    starts = 3.0 * rng.choice(100, 60, replace=False) + rng.uniform(0, jitter_s, 60)
    bursts = np.repeat(starts, 80) + 0.005 + rng.exponential(0.02, 4800)
    times = np.concatenate([starts, bursts, rng.uniform(0, 300, 500)])
    index = np.append(np.zeros(60, int), rng.integers(16, size=5300))
    leaders = ml.find_leaders(ml.Recording(times, index, range(16)))
    warned = [note for note in leaders.notes if note.kind == "periodic_opener"]
    assert leaders.confirmed == ["0"] and len(warned) == (jitter_s == 0)
    assert all("multiples of 3 s" in note for note in warned)
