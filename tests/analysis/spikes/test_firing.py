import numpy as np
import pytest
import quantities as pq
from elephant import statistics
from hypothesis import given
from hypothesis import strategies as st

import mea_leaders as ml
from mea_leaders.analysis.spikes.firing import MaxInterval, electrode_statistics
from support.sampled_trains import from_ticks, origins, tick_trains


def slow_max_interval(ticks, start, end, merge, min_duration, min_spikes):
    found, inside = [], False
    for i in range(1, len(ticks)):
        interval = ticks[i] - ticks[i - 1]
        if inside and interval <= end:
            found[-1][1] = i
        elif inside := interval <= start:
            found.append([i - 1, i])
    merged = []
    for first, last in found:
        if merged and ticks[first] - ticks[merged[-1][1]] < merge:
            merged[-1][1] = last
        else:
            merged.append([first, last])
    return [
        (ticks[first], ticks[last], last - first + 1)
        for first, last in merged
        if ticks[last] - ticks[first] >= min_duration and last - first + 1 >= min_spikes
    ]


@given(tick_trains, origins, *[st.integers(0, most) for most in (10, 15, 40, 10, 4)])
def test_max_interval_is_its_definition(trains, origin, start, more, merge, duration, spikes):
    ticks = {"start": start + 1, "end": start + 1 + more, "merge": merge, "min_duration": duration}
    limits = MaxInterval(**{k: 10 * v * pq.ms for k, v in ticks.items()}, min_spikes=spikes + 2)
    result = electrode_statistics(from_ticks(trains, origin), limits=limits)
    bursts = result.own_bursts
    for train, (label, row) in zip(trains, result.table.iterrows(), strict=True):
        expected = np.reshape(slow_max_interval(train, *ticks.values(), spikes + 2), (-1, 3))
        found = bursts.loc[bursts["electrode"] == label, ["start_s", "end_s", "spikes"]].to_numpy()
        np.testing.assert_allclose(
            (found - (origin, origin, 0)) * (100, 100, 1), expected, atol=1e-3
        )
        assert row["own_bursts"] == len(expected)
        assert row["own_burst_rate_hz"] == pytest.approx(len(expected) / 3)
        if len(expected):
            first, last, sizes = expected.T
            assert row["own_burst_duration_ms"] == pytest.approx(
                10 * (last - first).mean(), abs=0.01
            )
            assert row["own_burst_spikes"] == pytest.approx(sizes.mean())
            assert row["own_burst_share"] == pytest.approx(sizes.sum() / len(train))
        else:
            assert np.isnan(row["own_burst_duration_ms"])


def test_intervals_agree_with_elephant_on_neo_trains():
    recording = ml.simulators.planted(duration=60 * pq.s, electrodes=8, sampling_rate_hz=1e8)
    table = electrode_statistics(recording).table.filter(like="isi_")
    for train, row in zip(recording.spiketrains, table.to_numpy(), strict=True):
        isi = statistics.isi(train).magnitude
        variation = statistics.cv(isi), statistics.cv2(isi), statistics.lv(isi)
        np.testing.assert_allclose(row, [isi.mean(), np.median(isi), *variation])


def test_short_and_repeated_trains():
    table = electrode_statistics(from_ticks([[], [1], [1, 5], [1, 1, 1], [1, 1, 1, 3, 5]])).table
    assert table.filter(like="isi_").iloc[:4].isna().all(axis=None)
    assert table.filter(like="isi_").iloc[4].tolist() == pytest.approx([0.02, 0.02, 0, 0, 0])


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"start": 0.1}, "needs a unit"),
        ({"start": 1 * pq.s}, "Raise end or lower start"),
        ({"merge": -1 * pq.s}, "0 or more"),
        ({"min_spikes": 1}, "whole number"),
        ({"min_spikes": 2.5}, "whole number"),
    ],
)
def test_bad_limits(limits, message):
    with pytest.raises(ml.ParameterError, match=message):
        MaxInterval(**limits)


def test_limits_of_another_type():
    with pytest.raises(ml.ParameterError, match="must be a MaxInterval"):
        electrode_statistics(from_ticks([[1]]), limits={"min_spikes": 3})
