from itertools import product

import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import hypergeom

import mea_leaders as ml
from mea_leaders.stats.significance import fisher_greater
from support.second_culture import second_culture

SETTINGS = list(product((16, 60, 120), (0.15, 0.5, 2)))


def cultures(leaders, repeats):
    for seed, (n, rate) in enumerate(SETTINGS * repeats):
        yield ml.simulators.planted(seed=seed, electrodes=n, background_hz=rate, leaders=leaders)
        yield second_culture(seed, n, rate, leaders)


def test_planted_leaders_are_confirmed():
    tables = [(ml.find_leaders(r).table, r.electrodes["planted_leader"]) for r in cultures(3, 2)]
    assert np.mean([table["confirmed"][truth].mean() for table, truth in tables]) >= 0.85
    assert np.mean([table["confirmed"][~truth].any() for table, truth in tables]) <= 0.05


def test_leaderless_cultures_fool_the_papers_rule_but_not_the_test():
    named = [ml.find_leaders(r).table[["leader", "confirmed"]].any() for r in cultures(0, 4)]
    by_rule, confirmed = np.mean(named, axis=0)
    assert confirmed <= 0.05 < by_rule


def test_an_electrode_that_is_silent_between_bursts_is_no_leader_for_that():
    rng = np.random.default_rng(0)
    onsets = np.repeat(np.arange(300) * 3.0, 120)
    times = np.append(onsets + rng.exponential(0.02, len(onsets)), rng.uniform(0, 900, 2000))
    index = np.append(rng.integers(12, size=len(onsets)), rng.integers(1, 12, 2000))
    table = ml.find_leaders(ml.Recording(times, index, range(12)), score="eckmann").table
    assert table.loc["0", "quiet_spikes"] < 30 and table.loc["0", "bursts_opened"] > 12
    assert not table["confirmed"].any()


@pytest.mark.parametrize("background_hz", [0.01, 0.5])
def test_the_interval_holds_the_planted_effect(background_hz):
    quiet = {"background_hz": background_hz, "train_share": 0, "rate_spread": 0, "leaders": 1}
    covered = []
    for seed in range(30):
        recording = ml.simulators.planted(seed=seed, **quiet)
        row = ml.find_leaders(recording).table[recording.electrodes["planted_leader"]].iloc[0]
        covered.append(row["excess_low"] <= 0.15 * 59 / 60 <= row["excess_high"])
    assert np.mean(covered) >= 0.9


def test_a_leader_of_one_half_only_is_shown_not_to_hold():
    led = ml.simulators.planted(leaders=1, leader_share=0.5, duration=400 * pq.s)
    plain = ml.simulators.planted(leaders=0, duration=400 * pq.s, seed=1, culture_seed=0)
    joined = ml.Recording(
        np.append(led.times, plain.times + 400),
        np.append(led.electrode_index, plain.electrode_index),
        led.electrodes,
    )
    (label,) = ml.find_leaders(joined).confirmed
    checks = ["holds_in_both_halves", "holds_under_neighbours"]
    assert ml.find_leaders(joined).table.loc[label, checks].tolist() == [False, True]
    assert ml.find_leaders(led).table.loc[label, checks].tolist() == [True, True]


def test_too_few_bursts_are_said_with_a_length_that_suffices():
    short = ml.find_leaders(ml.simulators.planted(leaders=1, duration=60 * pq.s))
    assert "Too few episodes: with 12" in short.notes[0]
    needed = short.bursts_needed / 0.2 * pq.s
    assert f"{float(needed) / 60:.0f} min" in short.notes[0]
    even = {"leaders": 1, "duration": needed, "rate_spread": 0, "train_share": 0}
    found = [ml.find_leaders(ml.simulators.planted(seed=s, **even)).confirmed for s in range(40)]
    assert 0.6 <= np.mean([bool(labels) for labels in found]) <= 0.95


def test_hams_rule_takes_no_account_of_rate():
    leaders = ml.find_leaders(ml.simulators.planted(preset="leaderless", rate_spread=1.5))
    first = leaders.bursts.table["trigger"].value_counts(normalize=True)
    assert set(leaders.table.query("major_leader").index) == set(first.index[first > 0.04]) != set()


@pytest.mark.parametrize("times", [[], [1.0], [1.0] * 50, [0.0, 5.0, 9.0]])
def test_nothing_to_count_gives_empty_values_and_a_reason(times):
    leaders = ml.find_leaders(ml.Recording(times, np.zeros(len(times), int), ["a", "b"]))
    assert leaders.table["score"].isna().all() and not leaders.confirmed
    assert leaders.notes and leaders.describe()


def test_neo_objects_in_any_unit_give_the_same_leaders():
    recording = ml.simulators.planted(duration=300 * pq.s)
    expected = ml.find_leaders(recording).confirmed
    assert expected
    for data in (recording.to_neo(), [train.rescale(pq.ms) for train in recording.spiketrains]):
        assert ml.find_leaders(data).confirmed == expected


@given(st.integers(1, 300), st.floats(0, 1), st.integers(1, 50_000), st.floats(0, 1))
def test_the_fisher_kernel_equals_scipys(draws, share, other_draws, other_share):
    hits, other = round(share * draws), round(other_share * other_draws)
    p = fisher_greater(*np.array([[hits], [draws], [other]], dtype=float), float(other_draws))
    expected = hypergeom.sf(hits - 1, draws + other_draws, hits + other, draws)
    assert p[0] == pytest.approx(expected, rel=1e-6, abs=1e-250)
