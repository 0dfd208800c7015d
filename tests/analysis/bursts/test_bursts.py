import numpy as np
import pandas as pd
import pytest
import quantities as pq
from hypothesis import given, settings
from hypothesis import strategies as st

import mea_leaders as ml
from mea_leaders.analysis.bursts.suitability import network_moments
from mea_leaders.analysis.spikes.surrogates import shifted_stretches
from support.second_culture import burst_f1, second_culture
from support.slow_bursts import slow_classes, slow_scores

MS = 1_000_000
ELECTRODES = 6

# Whole milliseconds, so that ties and intervals exactly at a limit are common.
steps = st.lists(
    st.tuples(st.sampled_from([0, 0, 1, 1, 2, 3, 5, 10, 11, 25]), st.integers(0, ELECTRODES - 1)),
    max_size=90,
)
definitions = st.tuples(
    st.integers(2, 7), st.integers(1, 12), st.integers(1, 25), st.none() | st.integers(2, 6)
)


def spikes_of(steps):
    times = np.cumsum([gap for gap, _ in steps], dtype=np.int64) * MS
    return sorted(zip(times.tolist(), [electrode for _, electrode in steps], strict=True))


def recording_of(spikes, origin=0.0):
    times = [origin + time / 1e9 for time, _ in spikes]
    return ml.Recording(times, np.array([e for _, e in spikes], dtype=int), range(ELECTRODES))


@settings(max_examples=300)
@given(steps, definitions, st.sampled_from([0.0, 0.1, -7.3, 86_400.0, 1.7e9]))
def test_classes_and_scores_equal_the_definition_at_any_time_origin(steps, definition, origin):
    n, window, gap, broad = definition
    spikes = spikes_of(steps)
    classes, runs = slow_classes(spikes, n, window * MS, gap * MS, broad)
    params = ml.BurstParams(n, window * pq.ms, gap * pq.ms, broad)
    bursts = ml.find_bursts(recording_of(spikes, origin), params)

    assert [ml.SpikeClass(value).name for value in bursts.spike_classes] == classes
    found = [(run, onset) for run, onset in runs if onset is not None]
    assert bursts.table["spikes"].tolist() == [len(run) - onset for run, onset in found]
    assert bursts.n_aborted == sum(len(run) > 1 for run, onset in runs if onset is None)
    assert bursts.n_isolated == classes.count("ISOLATED")
    for variant in ("eckmann", "zbinden"):
        table = ml.find_leaders(bursts, score=variant).table
        expected = np.array(slow_scores(runs, ELECTRODES, variant))
        np.testing.assert_allclose(table[["bursts_led", "score", "leader"]].astype(float), expected)


@pytest.fixture(scope="module")
def culture():
    return ml.simulators.planted(preset="rich", duration=200 * pq.s, sampling_rate_hz=1000)


@settings(max_examples=12)
@given(
    st.integers(0, 10**6),
    st.sampled_from([0.0, 12.345, 86_400.0]),
    st.sampled_from([pq.s, pq.ms, pq.us, pq.min]),
)
def test_row_order_labels_origin_and_unit_change_nothing(culture, seed, origin, unit):
    rng = np.random.default_rng(seed)
    rows, place = rng.permutation(culture.n_spikes), rng.permutation(culture.n_electrodes)
    changed = ml.Recording(
        ((culture.times[rows] + origin) * pq.s).rescale(unit),
        place[culture.electrode_index[rows]],
        [f"e{number}" for number in range(culture.n_electrodes)],
        start_s=origin - 1e-10,
        stop_s=origin + culture.stop_s + 1e-10,
    )
    before, after = ml.find_leaders(culture), ml.find_leaders(changed)

    assert before.confirmed
    assert after.bursts.summary() == before.bursts.summary()
    pd.testing.assert_frame_equal(
        after.table.iloc[place].reset_index(drop=True), before.table.reset_index(drop=True)
    )


def test_the_table_and_the_epoch_of_a_small_case():
    times = [0, 100, 100, 108, 116, 117, 118, 125, 140, 141, 142, 500, 505]
    recording = ml.Recording(times * pq.ms, [0, 1, 2, 0, 0, 1, 1, 0, 2, 2, 0, 1, 1], "abc")
    bursts = ml.find_bursts(recording, "3,5,10", min_quiet=50 * pq.ms)

    table = bursts.table
    assert table["trigger"].tolist() == ["b+c", "c"]
    np.testing.assert_allclose(
        table[["start_s", "onset_s", "end_s", "spikes", "electrodes", "quiet_before_s"]],
        [[0.1, 0.116, 0.125, 4, 2, np.nan], [0.14, 0.14, 0.142, 3, 2, 0.015]],
    )
    assert table["reverberation"].tolist() == [False, True]
    assert ml.find_leaders(bursts, score="zbinden").bursts_led.tolist() == [0, 0.5, 0.5]
    epoch = bursts.to_epoch()
    np.testing.assert_allclose(epoch.durations.rescale(pq.ms).magnitude, [9, 2])
    assert bursts.to_epoch(with_preburst=True).times[0] == 0.1 * pq.s


@pytest.mark.parametrize(
    "text", ["", "fast", "20,20", "1,20,10", "20,0,10", "20,20,-1", "2.5,20,10", "20,nan,10"]
)
def test_senseless_parameters_are_refused(culture, text):
    with pytest.raises(ml.ParameterError):
        ml.find_bursts(culture, text)


def test_a_duration_needs_its_unit(culture):
    with pytest.raises(ml.ParameterError, match=r"pq\.ms"):
        ml.find_bursts(culture, min_quiet=100)


@pytest.mark.parametrize(("electrodes", "rate"), [(16, 0.15), (16, 2), (60, 0.5), (120, 2)])
def test_automatic_parameters_find_planted_bursts_and_none_in_noise(electrodes, rate):
    array = {"electrodes": electrodes, "background_hz": rate}
    for make in (ml.simulators.planted, second_culture):
        found = [ml.find_bursts(make(seed=seed, **array)) for seed in range(5)]
        scores = [burst_f1(b.table["start_s"], b.table["end_s"], b.recording) for b in found]
        assert np.mean(scores) >= 0.97
        assert [bursts.notes for bursts in found] == [()] * 5
    noise = [ml.simulators.planted(preset="noise", seed=seed, **array) for seed in range(4)]
    assert np.mean([len(ml.find_bursts(recording)) for recording in noise]) < 0.5


def test_automatic_parameters_serve_thousands_of_electrodes():
    recording = ml.simulators.planted(electrodes=4096, background_hz=0.1, duration=60 * pq.s)
    table = ml.find_bursts(recording).table
    assert burst_f1(table["start_s"], table["end_s"], recording) == 1


def test_reverberations_are_told_from_bursts_that_start_from_rest(culture):
    planted = culture.metadata["planted_bursts"]["reverberation"]
    assert 0 < sum(planted) == ml.find_bursts(culture).table["reverberation"].sum()


@pytest.mark.parametrize(
    ("params", "fault"),
    [
        ("4,40,50", "by chance"),
        ("900,20,10", "they miss"),
        ("20,20,2000", "gap is too long"),
        ("20,20,2", "cuts pre-bursts"),
    ],
)
def test_unsuitable_parameters_are_warned_of(culture, params, fault):
    (warning,) = ml.find_bursts(culture, params).notes
    assert fault in warning


def test_a_shifted_recording_keeps_each_electrodes_spikes_and_loses_the_bursts(culture):
    shifted = ml.time_shifted(culture, seed=3)
    np.testing.assert_array_equal(shifted.spike_counts, culture.spike_counts)
    bursts = ml.find_bursts(culture)
    assert len(ml.find_bursts(shifted, bursts.params)) <= 1 < 40 < len(bursts)


def test_the_presets_match_the_independent_counts_and_scores(recordings):
    expected = pd.read_csv(recordings / "expected-leaders.csv", keep_default_na=False)
    assert len(expected) > 100
    for path, rows in expected.groupby("path"):
        recording = ml.load(recordings / path)
        for row in rows.itertuples():
            leaders = ml.find_leaders(ml.find_bursts(recording, row.preset))
            counts = len(leaders.bursts), leaders.bursts.n_with_preburst
            assert counts == (row.bursts, row.bursts_with_preburst), row
            pairs = [pair.split(":") for pair in row.leaders_and_scores.split()]
            scores = leaders.table.query("leader")["score"].to_dict()
            assert scores == pytest.approx({e: float(score) for e, score in pairs}, abs=0.006), row


def test_automatic_bursts_cover_the_network_moments_of_real_cultures(recordings):
    found = [ml.find_bursts(r) for r in ml.load_all(recordings / "charlesworth")]
    moments, covered = np.sum(
        [network_moments(b.recording, b.spike_classes) for b in found], axis=0
    )
    assert covered >= 0.97 * moments > 1000


@pytest.mark.parametrize("width_s", [100, 1e-4], ids=["even", "crowded"])
@pytest.mark.parametrize("n", [2, 3, 5000])
def test_surrogates_are_sorted_and_keep_each_electrodes_spikes(n, width_s):
    rng = np.random.default_rng(n)
    spikes = rng.uniform(0, width_s, n), rng.integers(3, size=n)
    recording = ml.Recording(*spikes, "abc", start_s=0, stop_s=100)
    for times, index, _ in shifted_stretches(recording, rng):
        assert (np.diff(times) >= 0).all()
        assert np.bincount(index, minlength=3).tolist() == recording.spike_counts.tolist()


def test_aborted_bursts_are_no_bursts_in_a_well_that_seldom_bursts():
    """With so few events, the widths of the aborted ones have gaps that look like a valley."""
    wells = (
        ml.simulators.planted(electrodes=16, burst_rate_hz=60 / 900, culture_seed=n, seed=n)
        for n in range(20)
    )
    assert all(57 <= len(ml.find_bursts(well)) <= 63 for well in wells)
