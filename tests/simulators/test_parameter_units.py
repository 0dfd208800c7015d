"""Model parameters with units are converted or refused, and never lose the unit."""

import numpy as np
import pytest
import quantities as pq

import mea_leaders as ml
from mea_leaders.simulators import adaptive_exponential, percolation


@pytest.mark.parametrize(
    ("model", "name", "given", "expected"),
    [
        ("lif", "leak_ms", 0.05 * pq.s, 50),
        ("lif", "spacing_um", 0.04 * pq.mm, 40),
        ("lif", "spontaneous_hz", 120 / pq.min, 2),
        ("adex", "current_pa", 0.7 * pq.nA, 700),
        ("adex", "initial_mv", [-0.06 * pq.V], [-60]),
        ("adex", "initial_mv", [-0.06] * pq.V, [-60]),
    ],
)
def test_a_quantity_is_converted_to_the_unit_in_the_name(model, name, given, expected):
    recording = getattr(ml.simulators, model)(duration=10 * pq.ms, **{name: given})
    assert recording.metadata["simulation"]["parameters"][name] == pytest.approx(expected)


@pytest.mark.parametrize(
    "settings",
    [
        {"leak_ms": 5 * pq.mm},
        {"weight": 0.1 * pq.mV},
        {"speed_grid_per_ms": 5 * pq.ms},
        {"leak_ms": [5, 6] * pq.ms},
        {"removed_neurons": [1 * pq.s]},
        {"network": np.ones((2, 2)) * pq.nS, "positions": np.eye(2)},
    ],
)
def test_a_quantity_that_cannot_be_converted_is_refused(settings):
    with pytest.raises(ml.ParameterError, match=next(iter(settings))):
        ml.simulators.lif(duration=10 * pq.ms, **settings)


def test_positions_and_function_arguments_keep_their_units():
    own = ml.simulators.lif(network=np.ones((2, 2)), positions=np.eye(2) * pq.mm, duration=pq.ms)
    assert own.electrodes["x_um"].tolist() == [1000, 0]
    patterns = adaptive_exponential.firing_patterns(
        reset_mv=[-0.05 * pq.V], current_pa=[0.7] * pq.nA, duration=10 * pq.ms
    )
    assert patterns.table.columns.tolist() == [-50]
    assert patterns.table.index.tolist() == [700]
    degree = percolation.geometric_in_degree(
        density_per_mm2=500, dendrite_radius_mm=100 * pq.um, axon_length_mm=1
    )
    assert round(degree) == 116
