"""No public entry drops a unit: it converts the value or refuses it."""

from collections import deque
from datetime import timedelta

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml


class OtherQuantity(np.ndarray):
    """An array in ms as other libraries of units make it, whose unit NumPy would drop."""

    class Millisecond:
        def __str__(self):
            return "millisecond"

    unit = Millisecond()


ONE_AND_TWO_SECONDS = {
    "plain": [1, 2.0],
    "quantity": [1000, 2000] * pq.ms,
    "list": [1000 * pq.ms, 2000 * pq.ms],
    "two units": (1e6 * pq.us, 2 * pq.s),
    "deque": deque([1000 * pq.ms, 2000 * pq.ms]),
    "objects": pd.Series([1000 * pq.ms, 2000 * pq.ms], dtype=object),
    "samples": [30_000, 60_000] * pq.CompoundUnit("1/30000*s"),
    "timedelta": [timedelta(seconds=1), timedelta(milliseconds=2000)],
    "timedelta64": np.array([1000, 2000], dtype="m8[ms]"),
    "list of timedelta64": [np.timedelta64(1000, "ms"), np.timedelta64(2, "s")],
    "pandas": pd.Series(pd.to_timedelta([1000, 2000], unit="ms")),
    "other library": np.array([1000, 2000]).view(OtherQuantity),
}


@pytest.mark.parametrize("times", ONE_AND_TWO_SECONDS.values(), ids=ONE_AND_TWO_SECONDS)
def test_spike_times_are_converted(times):
    assert ml.Recording(times, [0, 0], ["a"]).times.tolist() == [1, 2]
    assert ml.Recording.from_trains([times, [1.5], []], "abc").times.tolist() == [1, 1.5, 2]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([1000 * pq.ms, 2000], "others have none"),
        ([1 * pq.s, 2 * pq.mV], "must be a time, but is in mV"),
        ([1, 2] * pq.dimensionless, "must be a time"),
        (np.array(["2024-03-01", "2024-03-02"], dtype="M8[s]"), "got dates"),
        ([np.datetime64("2024-03-01"), np.datetime64("2024-03-02")], "got dates"),
        (pd.date_range("2024-03-01", periods=2, tz="UTC"), "must be numbers"),
        (["1 ms", "2 ms"], "must be numbers"),
    ],
)
def test_spike_times_in_doubt_are_refused(times, cause):
    with pytest.raises(ml.ParameterError, match=cause):
        ml.Recording(times, [0, 0], ["a"])
    with pytest.raises(ml.ParameterError, match=cause):
        ml.Recording.from_trains([times], ["a"])


@pytest.mark.parametrize(
    "stop", [120, 2 * pq.min, [2] * pq.min, timedelta(minutes=2), np.timedelta64(2, "m")], ids=repr
)
def test_the_window_is_converted(stop):
    window = {"start_s": 500 * pq.ms, "stop_s": stop}
    for made in (
        ml.Recording([1], [0], "a", **window),
        ml.Recording.from_trains([[]], "a", **window),
    ):
        assert (made.start_s, made.stop_s) == (0.5, 120)


@pytest.mark.parametrize("stop", [2 * pq.mm, [1, 2] * pq.s, "2 min"], ids=repr)
def test_a_window_that_is_not_one_time_is_refused(stop):
    with pytest.raises(ml.ParameterError, match="stop_s must be"):
        ml.Recording([1], [0], "a", stop_s=stop)


def test_a_part_needs_times_with_a_unit():
    recording = ml.Recording([30, 90], [0, 0], "a")
    assert recording.between(1 * pq.min, 100_000 * pq.ms).times.tolist() == [90]
    with pytest.raises(ml.ParameterError, match="start needs a unit"):
        recording.between(60, 100 * pq.s)


@pytest.mark.parametrize(
    "positions",
    [
        [[0, 100], [200, 0]],
        pd.DataFrame({"x": [0, 200], "y": [100, 0]}),
        [[0, 0.1], [0.2, 0]] * pq.mm,
        [[0, 0.1] * pq.mm, [200, 0] * pq.um],
        [(0 * pq.m, 0.1 * pq.mm), (200_000 * pq.nm, 0 * pq.cm)],
    ],
)
def test_a_layout_is_converted(positions):
    assert ml.Layout("mine", "ab", positions).positions.tolist() == [[0, 100], [200, 0]]


def test_a_layout_leaves_the_users_array_writable():
    positions = np.zeros((1, 2))
    layout = ml.Layout("mine", "a", positions)
    positions[0] = 5
    assert layout.positions.tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("positions", "cause"),
    [([[0, 1]] * pq.ms, "must be a length"), ([[0.1 * pq.mm, 0.2]], "others have none")],
)
def test_a_layout_in_doubt_is_refused(positions, cause):
    with pytest.raises(ml.ParameterError, match=cause):
        ml.Layout("mine", "a", positions)


def test_positions_in_an_electrode_table_are_converted():
    columns = {"x_um": [0.2 * pq.mm, 50, None], "y_um": [1 * pq.cm, 0 * pq.mm, pd.NA]}
    table = pd.DataFrame(columns, index=list("abc"))
    for made in (ml.Recording([], [], table), ml.Recording([], [], "xyz").with_electrodes(table)):
        np.testing.assert_array_equal(made.positions, [[200, 10_000], [50, 0], [np.nan, np.nan]])


def test_positions_of_neo_trains_are_converted_or_refused():
    def trains(*xs):
        return [neo.SpikeTrain([] * pq.s, t_stop=1, x_um=x, y_um=0) for x in xs]

    assert ml.Recording.from_neo(trains(0.2 * pq.mm, 50)).positions[:, 0].tolist() == [200, 50]
    with pytest.raises(ml.ParameterError, match="x_um must be a length"):
        ml.Recording.from_neo(trains(1 * pq.s))


@pytest.mark.parametrize("age", [14, 2 * pq.week, 336 * pq.h, timedelta(weeks=2)], ids=repr)
def test_an_age_is_converted_to_days(age):
    made = ml.Recording([], [], "a", metadata={"age_days": age})
    changed = ml.Recording([], [], "a").with_metadata(age_days=age)
    assert float(made.metadata["age_days"]) == float(changed.metadata["age_days"]) == 14


@pytest.fixture
def spike_file(tmp_path):
    (path := tmp_path / "spikes.csv").write_text("time,electrode\n10000,a\n20000,b\n")
    return path


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"sampling_rate": 10 * pq.kHz}, [1, 2]),
        ({"time_unit": pq.ms}, [10, 20]),
        ({"time_unit": 1 * pq.ms}, [10, 20]),
    ],
)
def test_options_of_loading_are_converted(spike_file, options, expected):
    layout = ml.Layout("mine", "ab", [[0, 0], [0.2, 0]] * pq.mm)
    for load in (ml.load, lambda *path, **keywords: ml.load_all(*path, **keywords)[0]):
        recording = load(spike_file, layout=layout, **options)
        assert recording.times.tolist() == expected
        assert recording.positions.tolist() == [[0, 0], [200, 0]]


@pytest.mark.parametrize(
    "options",
    [
        {"time_unit": 0.1 * pq.ms},
        {"time_unit": "10 us"},
        {"sampling_rate": 0.1 * pq.ms},
        {"layout": "8x8@0.2mm"},
    ],
    ids=str,
)
def test_options_of_loading_in_doubt_are_refused(spike_file, options):
    with pytest.raises(ml.ParameterError):
        ml.load(spike_file, **options)
