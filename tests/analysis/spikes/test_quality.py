import numpy as np
import pytest
import quantities as pq
from hypothesis import given

import mea_leaders as ml
from mea_leaders.analysis.spikes import quality
from mea_leaders.analysis.spikes.quality import flag_electrodes
from support.sampled_trains import TICK_S, from_ticks, origins, tick_trains
from support.second_culture import second_culture

CULTURE = ml.simulators.planted(duration=300 * pq.s, seed=1)
LABELS = list(CULTURE.labels)


def with_spikes(extra):
    trains = CULTURE.trains()
    for row, times in extra.items():
        trains[row] = np.append(trains[row], np.rint(times * 25e3) / 25e3)
    return flag_electrodes(ml.Recording.from_trains(trains, LABELS))


def flags(result):
    return {LABELS.index(label): flag for label, flag in result.table["flag"].items() if flag}


def noise(spikes, seed=0):
    return np.random.default_rng(seed).choice(300 * 25_000, spikes, replace=False) / 25e3


@given(tick_trains, origins)
def test_the_counts_are_their_definition(trains, origin):
    recording = from_ticks(trains, origin)
    spikes = recording.times, recording.electrode_index, len(trains)
    tied, beside, repeated, _ = quality._coincidences(*spikes, TICK_S, 1e-6)[0]
    short, fifty, sixty = quality._mains_intervals(*spikes, 1e-6)
    everyone = {tick for train in trains for tick in train}
    for e, train in enumerate(trains):
        others = {tick for o, other in enumerate(trains) if o != e for tick in other}
        assert tied[e] == sum(tick in others for tick in train)
        assert beside[e] == sum((t - 1 in everyone) + (t + 1 in everyone) for t in train) / 2
        assert repeated[e] == len(train) - len(set(train))
        intervals = [gap for gap in np.diff(train) if 1 <= gap < 21]
        assert short[e] == len(intervals)
        assert fifty[e] == sum(gap % 2 == 0 for gap in intervals)
        assert sixty[e] == sum(gap % 5 == 0 for gap in intervals)


def test_one_electrode_with_most_of_the_spikes():
    result = with_spikes({7: noise(30_000)})
    assert flags(result) == {7: "dominant"}
    assert f"--exclude {LABELS[7]}." in result.notes[0]
    assert not flag_electrodes(result.recording.exclude(result.flagged)).notes


def test_every_note_is_a_warning():
    flagged = with_spikes({7: noise(30_000)})
    coarse = flag_electrodes(ml.Recording(CULTURE.times.round(2), CULTURE.electrode_index, LABELS))
    assert [(note.kind, note.severity) for note in (*flagged.notes, *coarse.notes)] == [
        ("dominant_electrodes", "warning"),
        ("coarse_clock", "warning"),
    ]
    assert flagged.notes[0].values == {"electrodes": [LABELS[7]]}


def test_two_noisy_electrodes_do_not_hide_each_other():
    result = with_spikes({7: noise(20_000), 9: noise(20_000, 1)})
    assert flags(result) == {7: "dominant", 9: "dominant"}
    assert f"--exclude {LABELS[7]},{LABELS[9]}." in result.notes[0]


def test_the_busiest_electrode_of_a_quiet_well_is_not_noise():
    trains = [noise(spikes, spikes) for spikes in (150, 9, 8, 7, 6)]
    assert not flag_electrodes(ml.Recording.from_trains(trains, "abcde")).flagged


def test_an_artefact_on_some_electrodes():
    result = with_spikes(dict.fromkeys(range(10), noise(600)))
    assert flags(result) == dict.fromkeys(range(10), "same-sample")
    assert result.summary()["artefact_moments"] > 550
    assert np.isin(result.artefact_times_s, noise(600)).all()


def test_an_artefact_that_is_a_small_part_of_its_electrodes_spikes():
    result = with_spikes(dict.fromkeys(range(8), noise(40)))
    assert flags(result) == dict.fromkeys(range(8), "same-sample")


def test_a_dead_well_with_nothing_but_artefacts():
    result = flag_electrodes(ml.Recording.from_trains([noise(30)] * 16, range(16)))
    assert len(result.flagged) == 16


def test_a_rare_artefact_on_all_electrodes_is_noted_but_flags_none():
    result = with_spikes(dict.fromkeys(range(60), noise(12)))
    assert not result.flagged
    np.testing.assert_allclose(result.artefact_times_s, np.sort(noise(12)))
    assert "12 moments" in result.describe()


def test_exclusion_is_not_advised_for_the_whole_array():
    result = with_spikes(dict.fromkeys(range(60), noise(600)))
    assert "would lose too much" in result.notes[0]


def test_two_bridged_electrodes():
    assert flags(with_spikes({1: CULTURE.trains()[0]})) == {0: "same-sample", 1: "same-sample"}


def test_spikes_listed_twice():
    assert flags(with_spikes({4: CULTURE.trains()[4]})) == {4: "repeated"}


@pytest.mark.parametrize("mains_hz", [50.03, 59.97])
def test_mains_hum(mains_hz):
    rng = np.random.default_rng(0)
    cycles = np.flatnonzero(rng.random(int(300 * mains_hz)) < 0.2)
    assert flags(with_spikes({3: cycles / mains_hz + rng.normal(0, 1e-4, len(cycles))})) == {
        3: "mains"
    }


@pytest.mark.parametrize("clock_hz", [100, 1000, 10_000, 1e9])
@pytest.mark.parametrize("electrodes", [16, 120, 1000])
def test_no_false_alarm_on_any_clock(clock_hz, electrodes):
    settings = {"electrodes": electrodes, "sampling_rate_hz": clock_hz, "duration": 100 * pq.s}
    for seed in range(4):
        result = flag_electrodes(ml.simulators.planted(seed=seed, **settings))
        assert not result.flagged
        assert not len(result.artefact_times_s)
        assert ("too coarse" in " ".join(result.notes)) == (clock_hz == 100)


def test_no_false_alarm_where_bursts_begin_abruptly():
    assert not any(flag_electrodes(second_culture(seed, 120)).notes for seed in range(10))


def test_no_flag_on_the_real_cultures(recordings):
    for path in sorted((recordings / "charlesworth").glob("*.h5"))[::3]:
        assert not flag_electrodes(ml.load(path)).flagged


def test_a_spell_of_noise_is_flagged_unless_the_whole_array_shares_it():
    rng = np.random.default_rng(0)
    assert flags(with_spikes({7: rng.uniform(30, 60, 5000)})) == {7: "surge"}
    shared = {row: rng.uniform(30, 60, 500) for row in range(len(LABELS))}
    assert flags(with_spikes(shared | {7: rng.uniform(30, 60, 6000)})).get(8) is None
    assert flags(with_spikes({7: rng.uniform(0, 300, 5000)})) == {}
