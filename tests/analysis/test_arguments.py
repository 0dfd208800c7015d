"""A quantity given to an analysis or a figure is converted or refused, and never loses its unit."""

import pytest
import quantities as pq
from matplotlib.figure import Figure

import mea_leaders as ml

CULTURE = ml.simulators.planted(duration=20 * pq.s, electrodes=16)


def raster_limits(**limits):
    return ml.plot.raster(CULTURE, ax=Figure().subplots(), **limits).get_xlim()


# Each gives back, in seconds, the time that it was given.
TAKE_A_TIME = {
    "window": lambda time: ml.BurstParams(10, time, 5 * pq.ms).window_ms / 1e3,
    "max_gap": lambda time: ml.BurstParams(10, 5 * pq.ms, time).max_gap_ms / 1e3,
    "MaxInterval start": lambda time: ml.MaxInterval(start=time).start_s,
    "end": lambda time: ml.MaxInterval(end=time).end_s,
    "merge": lambda time: ml.MaxInterval(merge=time).merge_s,
    "min_duration": lambda time: ml.MaxInterval(min_duration=time).min_duration_s,
    "sttc window": lambda time: ml.sttc(CULTURE, window=time).window_s,
    "raster start": lambda time: raster_limits(start=time)[0],
    "raster stop": lambda time: raster_limits(stop=time)[1],
}
TAKE_A_COUNT = {
    "min_spikes": lambda n: ml.BurstParams(n, 5 * pq.ms, 5 * pq.ms),
    "broad_electrodes": lambda n: ml.BurstParams(10, 5 * pq.ms, 5 * pq.ms, n),
    "MaxInterval min_spikes": lambda n: ml.MaxInterval(min_spikes=n),
    "partners": lambda n: ml.sttc(CULTURE, partners=n),
    "first_spikes": lambda n: ml.predict_bursts(CULTURE, first_spikes=n),
    "max_leaders": lambda n: ml.leader_signatures(CULTURE, max_leaders=n),
}


@pytest.mark.parametrize("name", TAKE_A_TIME)
@pytest.mark.parametrize("time", [0.24 * pq.s, 240 * pq.ms, 0.004 * pq.min], ids=str)
def test_a_time_in_any_unit_is_converted(name, time):
    assert TAKE_A_TIME[name](time) == pytest.approx(0.24)


@pytest.mark.parametrize("name", TAKE_A_TIME)
@pytest.mark.parametrize("value", [0.24, 0.24 * pq.mm, 0.24 * pq.Hz], ids=str)
def test_what_is_no_time_is_refused_by_name(name, value):
    with pytest.raises(
        ml.ParameterError, match=f"{name.split()[-1]} (needs a unit|must be a time)"
    ):
        TAKE_A_TIME[name](value)


@pytest.mark.parametrize("name", TAKE_A_COUNT)
def test_a_count_with_a_unit_is_refused(name):
    with pytest.raises(ml.ParameterError, match=f"{name.split()[-1]} must be a whole number"):
        TAKE_A_COUNT[name](pq.Quantity(5, "ms"))


@pytest.mark.parametrize("entry", [ml.sttc, ml.time_shifted, ml.choose_burst_params, ml.locality])
def test_bare_quantities_are_not_taken_for_spike_trains(entry):
    with pytest.raises(ml.ParameterError):
        entry([[1000, 2000] * pq.ms, [1500] * pq.ms])
